"""From a table of fertility, of any kind, to birth rates on the model's ages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Floats, Integers, packed, ratio
from leslie.rates.ages import regroup_rates
from multistate.inputs.events import occurrences
from multistate.inputs.panel import Panel, Role
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import InputError, Kind, refusal
from multistate.spec.base import Source

SEX_RATIO = 1.055
MAX_TFR = 20.0
WOMEN = ("female",)


def table_of(inputs: Inputs) -> tuple[str, Source]:
    """The key and source of the scenario's fertility figures."""
    spec = inputs.scenario.fertility
    if not (spec.births or spec.rates or inputs.scenario.data):
        raise inputs.refuse(
            "fertility", "there are no figures", "add `rates` or `births` under fertility", Kind.NO_FIGURES
        )
    return ("fertility.births", spec.births) if spec.births else ("fertility.rates", spec.rates or BUNDLED)


def fertility_panel(part: Inputs) -> Panel:
    """All years of the table, for one of a inputs's parts. Births by sex of child are summed."""
    key, source = table_of(part)
    counts = part.scenario.fertility.births is not None
    table = part.table(key, source)
    sexes = tuple(table.labels("sex")) if counts and table.has("sex") else WOMEN
    panel = part.panel(key, source, Role(counts=counts, closed=True), sexes)
    part.demand_axes(key, panel, "age")
    if len(sexes) > 1:
        part.log.note(key, "boys and girls are summed")
        first = {name: getattr(panel, name)[:, :, :, :1] for name in ("lines", "layout")}
        panel = replace(panel, values=panel.values.sum(3, keepdims=True), axes=(*panel.axes[:2], ()), **first)
    if not counts:
        refuse_per_thousand(panel, key, 1.0)
    layouts = tuple((columns, _fertile(edges)) for columns, edges in panel.layouts)
    return replace(panel, layouts=layouts)


def _fertile(edges: Floats) -> Floats:
    """Groups such as `under 15` and `50+` are taken to be as wide as their neighbours, or five years."""
    edges = edges.copy()
    if np.isinf(edges[-1]):
        edges[-1] = edges[-2] + (edges[-2] - edges[-3] if len(edges) > 2 else 5)
    if edges[0] == 0 and len(edges) > 2 and 10 < edges[1] <= 20 and edges[2] - edges[1] < 10:
        edges[0] = edges[1] - (5 if edges[1] > 15 else min(edges[2] - edges[1], 5))
    return edges


def yearly_rates(part: Inputs, panel: Panel, *, pool: bool) -> tuple[Integers, Floats]:
    """Years, and rates [Y, U, G, 1, A] on the model's ages."""
    key, grid = table_of(part)[0], part.grid

    def convert(rates: Floats, edges: Floats, _: Flags | None = None) -> Floats:
        if rates[..., edges[1:] > grid.open_age + grid.step].any():
            cause = f"there are births above the open age, {grid.open_age}"
            raise refusal(part.place("open_age"), cause, f"set open_age to {edges[-1]:g} or more")
        return regroup_rates(rates, edges, grid.edges)

    note_regrouping(part, key, panel.edges)
    if not panel.role.counts:
        return panel.pooled_or_held(panel.map(convert), pool=pool)
    found = occurrences(part, key, panel, part.scenario.fertility.exposure, WOMEN, pool=pool)
    if (orphans := (found.events > 0) & ~(found.exposure > 0)).any():
        at = np.argwhere(orphans)[0]
        cause = f"{panel.describe(at[:4].tolist())}: there are births at age {found.edges[at[4]]:g}, but no women"
        raise refusal(panel.table.place(), cause, "check the population, or pool years with `years`")
    last = int(np.flatnonzero(np.nan_to_num(found.events).any(axis=(0, 1, 2, 3))).max(initial=0)) + 1
    if np.isinf(found.edges[last]):
        raise refusal(
            panel.table.place(),
            "there are births in the population's open age group",
            "give `exposure` by age",
        )
    rates = np.where(np.isnan(found.events), np.nan, ratio(found.events, np.nan_to_num(found.exposure)))
    return found.years, convert(rates[..., :last], found.edges[: last + 1])


def period_rates(inputs: Inputs) -> Timeline[Floats]:
    (key, source), exposure = table_of(inputs), inputs.scenario.fertility.exposure

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.used(key, source, fertility_panel(part))
        years, rates = yearly_rates(part, panel, pool=bool(part.own(key, source).years))
        return part.periods(years, rates).map(lambda values: part.on_states(values, 1)[:, 0])

    population = source_of(inputs.scenario) if key.endswith("births") and exposure is None else None
    rates = inputs.gather(source, exposure, population, read=read)
    tfr = inputs.grid.step * rates[inputs.grid.clock.lag].sum(1)
    inputs.log.note(
        key,
        f"TFR in the first step: {' to '.join(dict.fromkeys(f'{x:.3f}' for x in (tfr.min(), tfr.max())))}",
    )
    if tfr.max() > MAX_TFR:
        cause = f"the TFR of {inputs.grid.state(tfr.argmax())} is {tfr.max():.3g}"
        raise inputs.refuse(key, cause, "give figures per year and per woman; `scale: 0.001` converts rates per 1,000")
    if (odd := np.flatnonzero((tfr > 10) | ((tfr > 0) & (tfr < 0.2)))).size:
        inputs.log.warn(f"{key}: the TFR of {inputs.grid.state(odd[0])} is {tfr[odd[0]]:.3g}; check the table's unit")
    return rates


def sex_shares(inputs: Inputs) -> Timeline[Floats]:
    key, spec, grid = "fertility.sex_ratio", inputs.scenario.fertility, inputs.grid
    source = spec.sex_ratio or (BUNDLED if inputs.scenario.data and not (spec.births or spec.rates) else None)
    fix = "give boys per girl, such as 1.055; `scale: 0.01` converts a table per 100 girls"

    def read(part: Inputs) -> Timeline[Floats]:
        assert source is not None
        panel = part.used(key, source, part.panel(key, source, Role(), WOMEN))
        if panel.has_age:
            raise refusal(panel.table.place(1), "the sex ratio at birth cannot have ages", "remove the column")
        if problems := panel.faults(panel.values > 2, "{value} for {where} is no sex ratio", fix):
            raise InputError(problems)
        values = panel.map(lambda values, *_: values)
        return part.timeline(key, source, panel, values).map(lambda values: part.on_states(values, 1).ravel())

    if source is None or getattr(source, "value", None) is not None:
        number = SEX_RATIO if source is None else getattr(source, "value", 0.0)
        if number > 2 or (number == 0 and len(grid.sexes) > 1):
            raise inputs.refuse(key, f"{number:g} is no sex ratio for this population", fix)
        inputs.log.note(key, f"{number:g} boys per girl" + (" (the default)" if source is None else ""))
        if number == 0:
            inputs.log.note(key, "births are daughters, so the TFR counts daughters only")
        boys = Timeline.constant(np.full(grid.shape[0], number), grid.clock)
    else:
        boys = inputs.gather(source, read=read)
    return boys.map(
        lambda boys: packed((np.stack([np.ones_like(boys), boys], 1) / (1 + boys[:, None]))[:, : len(grid.sexes)])
    )
