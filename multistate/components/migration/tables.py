"""From tables of migration with the outside to migrants by state, sex and age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats, packed, ratio
from leslie.rates import ages
from multistate.components import age_profiles
from multistate.components.migration.un_ages import with_un_ages
from multistate.inputs.grid import Grid
from multistate.inputs.panel import Panel, Role
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import Log, refusal
from multistate.spec import scenario
from multistate.spec.base import Source
from multistate.spec.scenario import MIGRANT_TABLES


def with_bundled(inputs: Inputs) -> scenario.Migration:
    """The scenario's keys, with the UN's net migration where `data: wpp` stands in for them, and with its ages."""
    spec = inputs.scenario.migration or scenario.Migration()
    own = spec.given(*MIGRANT_TABLES, "emigration_rates", "shares")
    bundled = inputs.scenario.data and not own and inputs.grid.known.codes != ("All",)
    spec = spec.model_copy(update={"net": BUNDLED}) if bundled else spec
    return with_un_ages(inputs, spec)


def migrants_panel(part: Inputs, key: str, source: Source) -> Panel:
    """All years of one of the MIGRANT_TABLES."""
    return part.panel(key, source, Role(counts=True, signed=key.endswith("net")))


def counts_both_sexes(grid: Grid, panel: Panel) -> bool:
    return not panel.axes[2] and (len(grid.sexes) > 1 or grid.omits_men)


def regional_split(part: Inputs, key: str, source: Source, panel: Panel, shares: Floats | None) -> Floats:
    """[states or 1, 1, 1]: each state's share of a table without regions."""
    if panel.axes[0] or source.by_region or (len(part.regions) == 1 and shares is None):
        return np.ones((1, 1, 1))
    if shares is None:
        fix = "add a column `region`, or split the figures with `shares`"
        raise refusal(panel.table.place(1), f"{key} has one figure for {len(part.regions)} regions", fix)
    return np.repeat(shares.reshape(-1, part.grid.layers).sum(1), part.grid.layers)[:, None, None]


@dataclass(frozen=True)
class Tables:
    net: Timeline[Floats]
    """[K, S, A] per year."""
    arrivals: Timeline[Floats] | None
    """The same for immigration, where it is given by age."""
    by_age: bool
    emigration: Timeline[Floats] | None


def read_tables(inputs: Inputs, spec: scenario.Migration, shares: Floats | None) -> Tables:
    grid, log = inputs.grid, Log()
    found: dict[str, Timeline[Floats]] = {}
    aged: dict[str, bool] = {}
    for name in spec.given(*MIGRANT_TABLES):
        with log.gathering():
            found[name], aged[name] = _counts(inputs, f"migration.{name}", getattr(spec, name), spec, shares)
    emigration = None
    if spec.emigration_rates:
        with log.gathering():
            emigration = _emigration(inputs, spec.emigration_rates, at_end=age_at_end(inputs, spec))
    log.stop_at_problems()
    signs = [-1 if name == "emigration" else 1 for name in found]
    none = Timeline.constant(np.zeros(grid.shape), grid.clock)
    net = Timeline.combine(
        lambda none, *parts: none + sum(sign * part for sign, part in zip(signs, parts)),
        none,
        *found.values(),
    )
    if found:
        inputs.log.note(
            "migration",
            f"{net[grid.clock.lag].sum():,.8g} net migrants per year in the tables' first step",
            uses=f"migration.{next(iter(found))}",
        )
    return Tables(net, found["immigration"] if aged.get("immigration") else None, any(aged.values()), emigration)


def _counts(
    inputs: Inputs, key: str, source: Source, spec: scenario.Migration, shares: Floats | None
) -> tuple[Timeline[Floats], bool]:
    """Migrants per year [K, S, A], and whether the table had ages."""
    grid, aged = inputs.grid, []

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.used(key, source, migrants_panel(part, key, source))
        part.demand_axes(key, panel, "group")
        split = regional_split(part, key, source, panel, shares)
        aged.append(panel.has_age)
        both = counts_both_sexes(grid, panel)
        if both and grid.omits_men:
            part.log.note(key, "the table has no sexes and the model no men, so half of its people are taken")
        if panel.has_age:
            note_regrouping(part, key, panel.edges)
            counts = part.timeline(key, source, panel, panel.counts(grid.edges))
            return counts.map(lambda values: part.on_states(values) * split / (1 + both))

        def spread(totals: Floats, profile: Floats) -> Floats:
            profile = profile[part.states]
            if panel.axes[2]:
                profile = ratio(profile, profile.sum(2, keepdims=True))
            return part.on_states(totals) * split * profile / (1 + (both and len(grid.sexes) == 1))

        totals = part.timeline(key, source, panel, panel.map(lambda values, *_: values))
        return Timeline.combine(spread, totals, age_profiles.shares(inputs, "migration.profile", spec.profile))

    return inputs.gather(source, read=read), any(aged)


def _emigration(inputs: Inputs, source: Source, *, at_end: bool) -> Timeline[Floats]:
    key, grid = "migration.emigration_rates", inputs.grid

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.used(key, source, part.panel(key, source, Role()))
        refuse_per_thousand(panel, key, 1.0)
        rates = panel.map(lambda values, edges, _: ages.regroup_rates(values, edges, grid.edges))
        return part.timeline(key, source, panel, rates).map(part.on_states)

    def probabilities(rates: Floats) -> Floats:
        if at_end:  # shares of a cohort per year, by the age that it reaches
            return packed(1 - (1 - np.concatenate([rates, rates[..., -1:]], -1)) ** grid.step)
        return packed(-np.expm1(-grid.step * ages.by_cohort(rates)))

    return inputs.gather(source, read=read).map(probabilities)


def early_share(spec: scenario.Migration | None) -> float:
    """The share of a step's migrants who join at its start."""
    return 0.0 if spec and spec.timing == "end" else 0.5


def age_at_end(inputs: Inputs, spec: scenario.Migration) -> bool:
    return (spec.age_at or ("end" if inputs.scenario.scheme == "destatis" else "event")) == "end"
