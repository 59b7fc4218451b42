"""The national figures that `country` lends: the bundled ones of the years before the start."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.rates import lifetable
from leslie.rates.ages import SINGLE, regroup, regroup_rates
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Kind
from multistate.tables import wpp

KEY = "country"


def code_of(inputs: Inputs) -> str:
    """The ISO3 code of the scenario's country."""
    name = str(inputs.scenario.country)
    if (code := wpp.find(name)) is None:
        close = wpp.suggest(name)
        fix = f"did you mean {' or '.join(close[:3])}?" if close else "give an ISO3 code or a name, such as DEU"
        raise inputs.refuse(KEY, f"the bundled figures have no country '{name}'", fix)
    return code


def demand(inputs: Inputs, key: str, lacking: str, otherwise: str, kind: Kind = Kind.OTHER) -> None:
    """Refuse a scenario that needs a country and names none."""
    if not inputs.scenario.country:
        raise inputs.refuse(
            key, lacking, f"add `country: DEU`, with your country's code, to borrow its ages; or {otherwise}", kind
        )


def _rows(inputs: Inputs, years: Integers) -> tuple[wpp.Figures, Integers]:
    """The figures, and their rows for some years. The last year before the start stands for all later ones."""
    code = code_of(inputs)
    figures = inputs.cache.remember((KEY, code), inputs.log, lambda _: wpp.figures([code]))
    inputs.cache.credit_bundled()
    known = np.clip(years, figures.years[0], min(inputs.grid.clock.first_year - 1, figures.years[-1]))
    return figures, np.maximum(known - figures.years[0], 0)


def birth_rates(inputs: Inputs, years: Integers) -> Floats:
    """[Y, A] births per woman-year."""
    figures, rows = _rows(inputs, years)
    edges = np.append(figures.fertility_ages, figures.fertility_ages[-1] + 5).astype(float)
    return regroup_rates(figures.fertility[0, rows], edges, inputs.grid.edges)


def death_rates(inputs: Inputs, years: Integers) -> Floats:
    """[Y, S, 2, A]: deaths per person-year, and their separation."""
    (figures, rows), grid = _rows(inputs, years), inputs.grid
    rates = figures.mortality[0, rows, : len(grid.sexes)]
    edges = np.append(figures.mortality_ages, np.inf)
    return np.stack(lifetable.regroup_mortality(rates, edges, grid.edges, grid.male), axis=2)


def people(inputs: Inputs, years: Integers) -> Floats:
    """[Y, S, single ages] at the run's time of year."""
    figures = _rows(inputs, years)[0]
    rows, grid = np.clip(years - figures.years[0], 1, len(figures.years) - 2), inputs.grid
    later = grid.clock.time_of_year - 0.5
    own, other = (figures.population[0, at, : len(grid.sexes)] for at in (rows, rows + int(np.sign(later))))
    return regroup(own + abs(later) * (other - own), np.append(figures.population_ages, np.inf), SINGLE)


def migration_rate(inputs: Inputs, years: Integers) -> float:
    """The mean of net migrants per person and year."""
    figures, rows = _rows(inputs, years)
    return float(ratio(figures.net_migration[0, rows].sum(), figures.population[0, rows].sum()))
