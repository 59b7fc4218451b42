"""Tables without ages, which set the level of rates: births and deaths, TFRs and life expectancies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leslie.arrays import FitError, Floats, Integers, ratio
from multistate.inputs import history
from multistate.inputs.districts.past_people import past_residents
from multistate.inputs.exposure import people_at_risk
from multistate.inputs.history import LOOK_BACK, History
from multistate.inputs.panel import Panel, Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.inputs.years.dates import tell_dates
from multistate.problems import InputError, refusal
from multistate.spec.base import Source


def totals_panel(part: Inputs, key: str, source: Source) -> Panel:
    """Deaths as they are given, or births of both sexes together."""
    table = part.table(key, source)
    if key == "fertility.births" and table.has("sex"):
        return part.panel(key, source, Role(counts=True), tuple(table.labels("sex"))).both_sexes()
    panel = part.panel(key, source, Role(counts=True))
    if part.grid.omits_men and key == "mortality.deaths":
        part.demand_axes(key, panel, "sex")
    return panel


def _dated(part: Inputs, panel: Panel) -> Panel:
    """A table without years is that of the last year before the start."""
    return replace(panel, years=np.array([part.grid.clock.first_year - 1])) if panel.years[0] == TIMELESS else panel


def lacks_ages(inputs: Inputs, key: str, source: Source) -> bool:
    """Whether a source of events gives totals only. Nothing is logged, since its tables are read again for use."""
    parts = inputs.quiet().parts(source)
    return not any(part.table(key, source).has("age") for part in parts)


def events_over_expected(
    inputs: Inputs, key: str, source: Source, sexes: int, rates: Callable[[Integers], Floats]
) -> History:
    """Levels [Y, K, sexes]: the events of each year up to the first step's, over those that `rates` [Y, sexes, A]
    would give. Births, with one sex, are those of both. Years far from any population are left out."""
    grid, section = inputs.grid, key.split(".")[0]
    if getattr(inputs.scenario, section).exposure is not None:
        raise inputs.refuse(f"{section}.exposure", "events without ages are set against the population", "remove it")
    counted = past_residents(inputs).years

    def panel_of(part: Inputs) -> Panel:
        return _dated(part, totals_panel(part, key, source))

    def convert(part: Inputs, panel: Panel) -> Floats:
        lived = people_at_risk(part, key, panel.years, grid.edges, panel.table)[:, :, :, :sexes]
        expected, events = (lived * rates(panel.years)[:, None, None]).sum(-1), panel.map(lambda own, *_: own[:, 0])
        lacking = tuple(axis for axis in (1, 2, 3) if events.shape[axis] == 1)
        return ratio(events, expected.sum(lacking, keepdims=True), np.nan)

    for part in inputs.parts(source):
        _tell(part, key, source, panel_of(part))
    window = max(int(counted[0]) - grid.step, grid.clock.first_year - LOOK_BACK), grid.clock.first_year
    try:
        found = history.gather(inputs, window, (source,), panel_of, convert, sexes)
    except FitError:
        fix = f"add rows for {window[0]} to {window[1]}, or the population of the table's years"
        raise inputs.refuse(key, "none of its years lies near a population up to the start", fix) from None
    levels = found.values
    if not 0.1 < (usual := float(np.median(levels[np.isfinite(levels)]))) < 10:
        cause = f"there are {usual:.3g} times as many as the rates of {inputs.scenario.country} would give"
        raise inputs.refuse(key, cause, "count them per year, in the unit of the population; `scale` converts")
    return History(found.years, levels)


def _tell(part: Inputs, key: str, source: Source, panel: Panel) -> None:
    """Say how the table's years are read, and that those within the run are not."""
    tell_dates(key, panel.table, part.own(key, source), part.grid.clock, part.log)
    if (later := panel.years[panel.years > part.grid.clock.first_year + part.grid.step]).size:
        part.log.warn(
            f"{key}: the rows from {later[0]} on are not used, since totals set only the level of past rates; "
            "to meet them in the run, give the table under `controls`"
        )


def levels_by_year(inputs: Inputs, key: str, source: Source, sexes: int, limits: tuple[float, float]) -> History:
    """A table's values [Y, K, sexes or 1] up to the run's end. One without years is that of the last before it."""
    clock, by_sex = inputs.grid.clock, []

    def panel_of(part: Inputs) -> Panel:
        panel = part.panel(key, source, Role(), None if sexes > 1 else ("female",))
        if panel.has_age:
            raise refusal(panel.table.place(1), f"{key} cannot have ages", "give a table by age under `rates`")
        beyond = (panel.values < limits[0]) | (panel.values > limits[1])
        cause, fix = "{value} for {where} is out of range", f"give values from {limits[0]:g} to {limits[1]:g}"
        if problems := panel.faults(beyond & panel.present[..., None], cause, fix):
            raise InputError(problems)
        by_sex.append(bool(panel.axes[2]))
        return _dated(part, panel)

    for part in inputs.parts(source):
        part.used(key, source, panel_of(part))
    values = history.gather(
        inputs,
        (0, int(clock.years[-1])),
        (source,),
        panel_of,
        lambda _, panel: panel.map(lambda own, *_: own[:, 0]),
        sexes,
    )
    return History(values.years, values.values if any(by_sex) else values.values[:, :, :1])
