"""What all bundled countries had shown before the start. Each region leans on this, and not on its companions."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from leslie.arrays import Floats
from leslie.forecasting import defaults
from leslie.forecasting.defaults import RECENT, SPAN, World
from leslie.rates.ages import midpoints
from leslie.rates.lifetable import life_table
from multistate.inputs.districts.kinds import are_countries
from multistate.inputs.scenario_inputs import Inputs
from multistate.tables import wpp

CREDIT = (
    "The automatic forecast leans on the world's trends in the United Nations' World Population Prospects 2024 and "
    "2022 (Department of Economic and Social Affairs, Population Division), CC BY 3.0 IGO, adapted."
)
EARLY_GAIN = 0.25
"""Years of life expectancy that the leading countries gained in a year, for a start before the bundled figures."""


def world_before(inputs: Inputs) -> World:
    """From the years before the run's first, for its sexes."""
    inputs.cache.credits[CREDIT] = None
    world = _up_to(inputs.grid.clock.first_year - 1)
    return replace(world, frontier=world.frontier[: len(inputs.grid.sexes)])


def share_of_world(inputs: Inputs) -> float:
    """Of the bundled countries' people, the share that lives in the run's countries; 0 for districts."""
    codes = set(map(wpp.find, inputs.grid.regions)) if are_countries(inputs) else set()
    return float(_shares()[[code in codes for code in wpp.codes()]].sum()) if len(codes) > 1 else 0.0


@cache
def _shares() -> Floats:
    figures = wpp.figures(wpp.codes())
    people = figures.population[:, wpp.LAST_ESTIMATE - figures.years[0]].sum(axis=(1, 2))
    return np.asarray(people / people.sum())


@cache
def _all_countries() -> wpp.Figures:
    """Kept for all start years: 15 MB of rates."""
    return wpp.figures(wpp.codes())


@cache
def _up_to(last: int) -> World:
    figures = _all_countries()
    first = int(figures.years[0])
    end = int(np.clip(last, first, figures.years[-1])) - first + 1
    periods = [slice(max(stop - SPAN, 0), stop) for stop in range(end, 0, -SPAN)[: RECENT + 1]][::-1]

    def means(yearly: Floats) -> Floats:
        return np.array([yearly[:, period].mean(1) for period in periods])

    death_rates, edges = means(figures.mortality), np.append(figures.mortality_ages, np.inf)
    e0 = life_table(death_rates, edges, np.array([False, True])).expectancy[..., 0]
    frontier, drift = defaults.frontier(e0)
    logs = np.log(death_rates).reshape(len(periods), -1, death_rates.shape[-1])
    tfr = 5 * means(figures.fertility).sum(-1)
    return World(
        low_fertility=defaults.low_fertility(tfr),
        e0_by_tfr=defaults.e0_by_tfr(tfr[-1], e0[-1, :, 0]),
        frontier=frontier - EARLY_GAIN * max(first - last, 0),
        drift=drift,
        pattern=defaults.mortality_pattern(logs, midpoints(edges)),
    )
