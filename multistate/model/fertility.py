"""Fertility: from tables and drivers to each period's rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from leslie import elements
from leslie.ages import midpoints, regroup_rates
from leslie.arrays import Flags, Floats, Integers, packed, ratio
from leslie.schedules import mean_age, tilt
from multistate.model import drivers
from multistate.model.drivers import Driver
from multistate.model.grid import Grid
from multistate.model.occurrences import occurrences, refuse_per_thousand
from multistate.model.panel import Panel, Role
from multistate.model.population import note_regrouping, source_of
from multistate.model.reader import BUNDLED, Reader
from multistate.model.streams import Streams
from multistate.model.timeline import TIMELESS, Timeline
from multistate.problems import InputError, listing, refusal
from multistate.spec.base import Source

SEX_RATIO = 1.055
MAX_TFR = 20.0
WOMEN = ("female",)


@dataclass(frozen=True)
class Fertility:
    grid: Grid
    rates: Timeline[Floats]
    """[K, A] births per woman-year."""
    sex_shares: Timeline[Floats]
    """[K, S]."""
    tfr: Driver | None = None
    mean_age: Driver | None = None

    @property
    def random(self) -> bool:
        return any(driver is not None and driver.random for driver in (self.tfr, self.mean_age))

    def draw(self, streams: Streams) -> Callable[[int], elements.Fertility]:
        """The rates of a batch, by period."""
        tfr, age = (None if driver is None else driver.values(streams)[:, :, 0] for driver in (self.tfr, self.mean_age))

        def at(period: int) -> elements.Fertility:
            schedule = self.rates[period][..., None]
            if age is not None:
                schedule = tilt(schedule, midpoints(self.grid.edges), age[period])
            level = np.ones((len(schedule), 1)) if tfr is None else ratio(tfr[period], self.grid.step * schedule.sum(1))
            return elements.Fertility(packed(schedule), packed(level), self.sex_shares[period])

        return at


def build(reader: Reader) -> Fertility:
    spec, grid = reader.scenario.fertility, reader.grid
    with reader.log.gathering():
        shares = reader.remember("sex_ratio", spec.sex_ratio, spec.rates, spec.births, make=_sex_shares)
    rates = reader.remember("fertility", spec.rates, spec.births, spec.exposure, make=_rates)
    reader.log.stop_at_problems()
    fertility = Fertility(grid, rates, shares)
    levels = rates.map(lambda values: grid.step * values.sum(1, keepdims=True)).stacked()
    if (spec.tfr or spec.mean_age) and (empty := np.flatnonzero((levels == 0).any(axis=(0, 2)))).size:
        cause = f"all rates of {listing(map(grid.state, empty))} are 0, so there is no age pattern to drive"
        raise reader.refuse("fertility", cause, "pool more years, or use the rates of a larger region")
    if spec.tfr:
        fertility = replace(fertility, tfr=drivers.resolve(reader, "fertility.tfr", spec.tfr, levels, (0, MAX_TFR)))
    if spec.mean_age:
        centres = midpoints(grid.edges)
        fertile = np.array([values > 0 for values in rates.values])
        youngest = np.where(fertile, centres, np.inf).min(-1).max()
        oldest = np.where(fertile, centres, -np.inf).max(-1).min()
        ages = rates.map(lambda values: mean_age(values, centres)[:, None]).stacked()
        driver = drivers.resolve(reader, "fertility.mean_age", spec.mean_age, ages, (youngest + 0.5, oldest - 0.5))
        fertility = replace(fertility, mean_age=driver)
    return fertility


def table_of(reader: Reader) -> tuple[str, Source]:
    """The key and source of the scenario's fertility figures."""
    spec = reader.scenario.fertility
    if not (spec.births or spec.rates or reader.scenario.data):
        raise reader.refuse("fertility", "there are no figures", "add `rates` or `births` under fertility")
    return ("fertility.births", spec.births) if spec.births else ("fertility.rates", spec.rates or BUNDLED)


def fertility_panel(part: Reader) -> Panel:
    """All years of the table, for one of a reader's parts. Births by sex of child are summed."""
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


def yearly_rates(part: Reader, panel: Panel, *, pool: bool) -> tuple[Integers, Floats]:
    """Years, and rates [Y, U, G, 1, A] on the model's ages."""
    key, grid = table_of(part)[0], part.grid

    def convert(rates: Floats, edges: Floats, _: Flags | None = None) -> Floats:
        if rates[..., edges[1:] > grid.open_age + grid.step].any():
            cause = f"there are births above the open age, {grid.open_age}"
            raise refusal(part.place("open_age"), cause, f"set open_age to {edges[-1]:g} or more")
        return regroup_rates(rates, edges, grid.edges)

    note_regrouping(part, key, panel.edges)
    if not panel.role.counts:
        rates = panel.map(convert)
        return (np.array([TIMELESS]), panel.mean(rates)) if pool else (panel.years, panel.held(rates))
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


def _rates(reader: Reader) -> Timeline[Floats]:
    (key, source), exposure = table_of(reader), reader.scenario.fertility.exposure

    def read(part: Reader) -> Timeline[Floats]:
        panel = part.used(key, source, fertility_panel(part))
        years, rates = yearly_rates(part, panel, pool=bool(part.own(key, source).years))
        return part.periods(years, rates).map(lambda values: part.on_states(values, 1)[:, 0])

    population = source_of(reader.scenario) if key.endswith("births") and exposure is None else None
    rates = reader.gather(source, exposure, population, read=read)
    tfr = reader.grid.step * rates[reader.grid.clock.lag].sum(1)
    reader.log.note(
        key,
        f"TFR in the first step: {' to '.join(dict.fromkeys(f'{x:.3f}' for x in (tfr.min(), tfr.max())))}",
    )
    if tfr.max() > MAX_TFR:
        cause = f"the TFR of {reader.grid.state(tfr.argmax())} is {tfr.max():.3g}"
        raise reader.refuse(key, cause, "give figures per year and per woman; `scale: 0.001` converts rates per 1,000")
    if (odd := np.flatnonzero((tfr > 10) | ((tfr > 0) & (tfr < 0.2)))).size:
        reader.log.warn(f"{key}: the TFR of {reader.grid.state(odd[0])} is {tfr[odd[0]]:.3g}; check the table's unit")
    return rates


def _sex_shares(reader: Reader) -> Timeline[Floats]:
    key, spec, grid = "fertility.sex_ratio", reader.scenario.fertility, reader.grid
    source = spec.sex_ratio or (BUNDLED if reader.scenario.data and not (spec.births or spec.rates) else None)
    fix = "give boys per girl, such as 1.055; `scale: 0.01` converts a table per 100 girls"

    def read(part: Reader) -> Timeline[Floats]:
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
            raise reader.refuse(key, f"{number:g} is no sex ratio for this population", fix)
        reader.log.note(key, f"{number:g} boys per girl" + (" (the default)" if source is None else ""))
        if number == 0:
            reader.log.note(key, "births are daughters, so the TFR counts daughters only")
        boys = Timeline.constant(np.full(grid.shape[0], number), grid.clock)
    else:
        boys = reader.gather(source, read=read)
    return boys.map(
        lambda boys: packed((np.stack([np.ones_like(boys), boys], 1) / (1 + boys[:, None]))[:, : len(grid.sexes)])
    )
