"""From a table of fertility, of any kind, to birth rates on the model's ages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Floats, Integers, packed
from leslie.rates.ages import OLDEST, SINGLE, regroup, regroup_rates
from leslie.rates.splitting import single_birth_rates, spread
from multistate.components.borrowing import borrowed
from multistate.inputs.events import Occurrences, occurrences
from multistate.inputs.panel import Panel, Role
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import InputError, Kind, listing, refusal, value_range
from multistate.spec.base import Source

SEX_RATIO = 1.055
MAX_TFR = 20.0
WOMEN = ("female",)
MOTHERS = (15, 50)
"""The ages of childbearing, where a table does not say."""


def table_of(inputs: Inputs) -> tuple[str, Source]:
    """The key and source of the scenario's fertility figures."""
    spec = inputs.scenario.fertility
    if not (spec.births or spec.rates or inputs.scenario.data):
        raise inputs.refuse(
            "fertility",
            "there are no figures",
            "add `rates` or `births` under fertility; or add `country`, to infer them from the children counted",
            Kind.NO_FIGURES,
        )
    return ("fertility.births", spec.births) if spec.births else ("fertility.rates", spec.rates or BUNDLED)


def fertility_panel(part: Inputs) -> Panel:
    """All years of the table, for one part of the inputs. Births by sex of child are summed."""
    key, source = table_of(part)
    counts = part.scenario.fertility.births is not None
    table = part.table(key, source)
    sexes = tuple(table.labels("sex")) if counts and table.has("sex") else WOMEN
    panel = part.panel(key, source, Role(counts=counts, closed=True), sexes)
    part.demand_axes(key, panel, "age")
    if len(sexes) > 1:
        part.log.note(key, "boys and girls are summed")
        panel = panel.both_sexes()
    if not counts:
        refuse_per_thousand(panel, key, 1.0)
    layouts = tuple((columns, _fertile(edges, counts=counts)) for columns, edges in panel.layouts)
    for (_, given), (_, taken) in zip(panel.layouts, layouts):
        if not np.array_equal(given, taken):
            part.log.note(
                key, f"the first and last groups of mothers are taken to span {taken[0]:g} to {taken[-1] - 1:g}"
            )
    return replace(panel, layouts=layouts)


def _fertile(edges: Floats, *, counts: bool) -> Floats:
    """Edges whose first and last groups keep to the ages of childbearing.

    A first group from 0 begins at 15. One such as `under 15` is as wide as the next, up to five years. An open last
    group is as wide as the one before, but ends by 50, or after five years. Births can be set against the
    women of any ages, so their last group also reaches 45 if it is open, and is cut short if it runs into old age.
    """
    edges, first, last = edges.copy(), edges[1], edges[-2]
    latest = max(MOTHERS[1], last + 5)
    if np.isinf(edges[-1]):
        edges[-1] = min(2 * last - edges[-3], latest) if len(edges) > 2 else latest
        edges[-1] = max(edges[-1], 45) if counts else edges[-1]
    elif counts and edges[-1] > latest + 5:
        edges[-1] = latest
    if edges[0] < 10 < first:
        edges[0] = MOTHERS[0] if first > MOTHERS[0] else first - np.diff(edges[1:3]).min(initial=5)
    return edges


def yearly_rates(part: Inputs, panel: Panel, *, pool: bool) -> tuple[Integers, Floats]:
    """Years, and rates [Y, U, G, 1, A] on the model's ages."""
    key = table_of(part)[0]
    note_regrouping(part, key, panel.edges)
    if not panel.role.counts:
        return panel.pooled_or_held(panel.map(lambda rates, edges, _: _on_grid(part, rates, edges)), pool=pool)
    found = occurrences(part, key, panel, part.scenario.fertility.exposure, WOMEN, pool=pool)
    nobody = np.isnan(found.exposure) if found.split else ~(found.exposure > 0)
    if (orphans := (found.events > 0) & nobody).any():
        at = np.argwhere(orphans)[0]
        cause = f"{panel.describe(at[:4].tolist())}: there are births at age {found.edges[at[4]]:g}, but no women"
        raise refusal(panel.table.place(), cause, "check the population, or pool years with `years`")
    unknown = np.isnan(found.rates()) & np.isfinite(found.events) & _childbearing(part, found)
    rates = np.nan_to_num(borrowed(part, key, panel, found, fertility_panel, unknown))
    last = int(np.flatnonzero(rates.any(axis=(0, 1, 2, 3))).max(initial=0)) + 1
    women = spread(regroup(np.nan_to_num(found.singles), SINGLE, found.detail), found.detail, np.ones(OLDEST))
    on_grid = _on_grid(part, rates[..., :last], found.edges[: last + 1], women)
    return found.years, np.where(np.isnan(found.events).any(-1, keepdims=True), np.nan, on_grid)


def _childbearing(part: Inputs, found: Occurrences) -> Flags:
    """The age groups that need a rate: those with births, and those of MOTHERS that a table of exposure covers."""
    fertile = (found.edges[1:] > MOTHERS[0]) & (found.edges[:-1] < MOTHERS[1])
    if part.scenario.fertility.exposure is not None:
        fertile &= found.exposure.any(axis=(0, 1, 2, 3))
    return fertile | (found.events > 0).any(axis=(0, 1, 2, 3))


def _on_grid(part: Inputs, rates: Floats, edges: Floats, women: Floats | None = None) -> Floats:
    """Rates in the model's age groups. Split rates give back their group's births among `women` [..., single ages]."""
    grid = part.grid
    if rates[..., edges[1:] > grid.open_age + grid.step].any():
        cause = f"there are births above the open age, {grid.open_age}"
        raise refusal(part.place("open_age"), cause, f"set open_age to {edges[-1]:g} or more")
    if np.isin(grid.edges[(grid.edges > edges[0]) & (grid.edges < edges[-1])], edges).all():
        return regroup_rates(rates, edges, grid.edges)
    return regroup_rates(single_birth_rates(rates, edges, women)[..., :-1], SINGLE[:-1], grid.edges)


def period_rates(inputs: Inputs) -> Timeline[Floats]:
    (key, source), exposure = table_of(inputs), inputs.scenario.fertility.exposure

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.used(key, source, fertility_panel(part))
        years, rates = yearly_rates(part, panel, pool=bool(part.own(key, source).years))
        return part.periods(panel, years, rates).map(lambda values: part.on_states(values, 1)[:, 0])

    population = source_of(inputs.scenario) if key.endswith("births") and exposure is None else None
    rates = inputs.gather(source, exposure, population, read=read)
    tfr = inputs.grid.step * rates[inputs.grid.clock.lag].sum(1)
    inputs.log.note(key, f"TFR in the first step: {value_range(tfr, '.3f')}", uses=f"{key}.years")
    if tfr.max() > MAX_TFR:
        cause = f"the TFR of {inputs.grid.state(tfr.argmax())} is {tfr.max():.3g}"
        raise inputs.refuse(key, cause, "give figures per year and per woman; `scale: 0.001` converts rates per 1,000")
    leaning = inputs.scenario.fertility.borrow_strength
    if key.endswith("births") and not leaning and (childless := np.flatnonzero(tfr == 0)).size:
        inputs.log.warn(
            f"{key}: the women of {listing(map(inputs.grid.state, childless), 4)} had no births in the years that "
            "are used, so the TFR there is 0; if that is chance, pool years with `years`, or give `tfr`"
        )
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

    def of_births(per_girl: Floats) -> Floats:
        both = np.stack([np.ones_like(per_girl), per_girl], 1) / (1 + per_girl[:, None])
        return packed(both[:, : len(grid.sexes)])

    return boys.map(of_births)
