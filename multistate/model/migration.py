"""Migration from and to the outside."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from leslie import ages, elements
from leslie.arrays import FitError, Floats, Integers, packed, ratio
from multistate.model import drivers, history, profiles
from multistate.model.drivers import Driver
from multistate.model.grid import Grid
from multistate.model.history import History
from multistate.model.occurrences import refuse_per_thousand
from multistate.model.panel import Panel, Role
from multistate.model.population import note_regrouping, population_panel, source_of
from multistate.model.reader import BUNDLED, Reader
from multistate.model.streams import Streams
from multistate.model.timeline import Timeline, in_force
from multistate.problems import Log, listing, refusal
from multistate.spec import scenario
from multistate.spec.base import Source, Window

MAX_RATE = 0.5
Halves = tuple[elements.Migrants | None, elements.Migrants | None]


@dataclass(frozen=True)
class Migration:
    """Net migrants per year are those of the tables, plus `shape` times the amount by which a total differs."""

    grid: Grid
    halves: Timeline[Halves]
    """Early and late migrants of a step, with no amount."""
    levels: Floats
    """[periods, K, 1|S]: the tables' totals per year."""
    emigration: Timeline[Floats] | None
    """[K, S, A + 1] probabilities of leaving."""
    total: Driver | None
    shares: Floats | None
    """[K]: the states' shares of a national total."""
    includes_flows: Floats
    """[periods, K]: the share of the moves between the model's regions that the state's figures already contain."""
    rate: Driver | None = None

    @property
    def random(self) -> bool:
        return any(driver is not None and driver.random for driver in (self.total, self.rate))

    def amounts(self, streams: Streams) -> Floats:
        """Migrants per year beyond the tables', [periods, K, 1|S, 1|D]."""
        if self.total is None:
            return np.zeros((*self.levels.shape, 1))
        totals = self.total.values(streams)
        return (totals if self.shares is None else totals * self.shares[:, None, None]) - self.levels[..., None]

    def draw(self, streams: Streams) -> Callable[[int, Floats, Floats], Halves]:
        """The migrants of a batch, by period, people per year [K] who are counted as flows, and people [K] to take
        rates of."""
        amounts, rates = self.amounts(streams), None if self.rate is None else self.rate.values(streams)

        def at(period: int, counted: Floats, people: Floats) -> Halves:
            amount = amounts[period]
            if self.rate is not None and rates is not None:
                beyond = rates[period] * people[:, None, None] - self.levels[period][..., None]
                amount = np.where(self.rate.driven[..., None], beyond, 0)
            amount = amount - counted[:, None, None] / amounts.shape[2]
            amount = packed(np.broadcast_to(amount, (*self.grid.shape[:2], amount.shape[2])))
            early, late = (half and half._replace(amount=amount) for half in self.halves[period])
            return early, late

        return at


def with_bundled(reader: Reader) -> scenario.Migration:
    """The scenario's keys, with the UN's net migration where `data: wpp` stands in for them."""
    spec = reader.scenario.migration or scenario.Migration()
    own = spec.given("net", "immigration", "emigration", "emigration_rates", "shares")
    bundled = reader.scenario.data and not own and reader.grid.known.codes != ("All",)
    return spec.model_copy(update={"net": BUNDLED}) if bundled else spec


def rate_history(reader: Reader, population: Floats, window: Window) -> tuple[Integers, Floats]:
    """Years, and net migrants per year [years, K] over the people of that year, or of the nearest earlier ones."""
    spec, start = with_bundled(reader), reader.grid.clock.start
    net = net_history(reader, spec, _shares(reader, spec, population), window)
    people = [population.sum(axis=(1, 2))] * len(net.years)
    with suppress(FitError):  # a population table may have the start alone
        source, sexes = source_of(reader.scenario), len(reader.grid.sexes)
        past = history.gather(
            reader,
            (0, start),
            (source,),
            population_panel,
            lambda _, panel: panel.map(lambda values, *_: values.sum(-1)),
            sexes,
        )
        known = past.values.sum(2)[in_force(past.years, net.years - reader.grid.clock.lag)]
        people = list(np.where(np.isnan(known), people, known))
    return net.years, ratio(net.values.sum(2), people, np.nan)


def build(reader: Reader, population: Floats) -> Migration | None:
    spec, grid = with_bundled(reader), reader.grid
    if not spec.given("net", "immigration", "emigration", "emigration_rates", "total", "rate"):
        if reader.scenario.migration:
            fix = "add `net`, `immigration` or `total`, or remove migration"
            raise reader.refuse("migration", "there are no figures", fix)
        reader.log.note("migration", "none with the outside")
        return None
    shares = _shares(reader, spec, population)
    tables = reader.remember(
        "migration", spec.model_copy(update={"total": None, "rate": None}), make=lambda r: _tables(r, spec, shares)
    )
    by_sex = spec.total is not None and spec.total.splits_by("by_sex")
    over = (2,) if by_sex else (1, 2)
    levels = tables.net.map(lambda net: net.sum(over).reshape(len(net), -1)).stacked()
    total, includes = None, _from_the_un(reader, spec.net) * np.ones((len(levels), 1))
    if spec.total:
        if (
            grid.groups
            and shares is None
            and not (spec.total.splits_by("by_group") or spec.total.relative or spec.total.value == 0)
        ):
            raise reader.refuse(
                "migration.total",
                "it does not say which group the migrants are in",
                "use by_group, `relative: true` or `shares`",
            )
        base = levels if shares is None else levels.sum(1, keepdims=True)
        if not spec.given("net", "immigration", "emigration") and not spec.total.by_region:
            base = np.full(base.shape, np.nan)

        def past(window: Window) -> tuple[Integers, Floats]:
            places = (0,) * (shares is not None)
            return net_history(reader, spec, shares, window).table(lambda net: net.sum(places + (1,) * (not by_sex)))

        total = drivers.resolve(reader, "migration.total", spec.total, base, past=past)
        if includes.any():  # a driver contains the flows as far as its level is the UN's
            raised = drivers.resolve(
                replace(reader, log=Log()),
                "migration.total",
                spec.total,
                base + 1,
                past=lambda window: (past(window)[0], past(window)[1] + 1),
            )
            includes = includes * (raised.values(Streams()) - total.values(Streams())).mean(axis=(2, 3)).round(6)
        alike = shares is None and not spec.total.splits_by("by_region") and not spec.total.relative
        if (
            alike
            and len(grid.regions) > 1
            and (total.values(Streams()) != np.nan_to_num(base)[..., None]).any()
            and spec.total.value != 0
        ):
            reader.log.warn("migration.total holds for each region on its own; add `shares` if it is the total of all")
    rate = None
    if spec.rate:
        if spec.rate.splits_by("relative"):
            raise reader.refuse("migration.rate", "a rate cannot be relative", "use `total` with `relative: true`")
        base = ratio(levels, population.sum(axis=(1, 2))[:, None])
        rate = drivers.resolve(
            reader, "migration.rate", spec.rate, base, (-MAX_RATE, MAX_RATE), partial(rate_history, reader, population)
        )
    shape = _shape(reader, spec, tables, over)
    staying = Timeline.constant(np.ones(1), grid.clock)
    if tables.emigration is not None and age_at_end(reader, spec):
        staying = tables.emigration.map(lambda leaving: 1 - leaving)
    halves = Timeline.combine(partial(_halves, reader, spec), tables.net, shape, staying)
    return Migration(grid, halves, levels, tables.emigration, total, shares, includes, rate)


def net_history(reader: Reader, spec: scenario.Migration, shares: Floats | None, window: Window) -> History:
    """Net migrants per year [Y, K, S] in the years that all the tables have."""
    grid, parts = reader.grid, []
    for name in spec.given("net", "immigration", "emigration"):
        key, source = f"migration.{name}", getattr(spec, name)

        def totals(part: Reader, panel: Panel, key: str = key, source: Source = source) -> Floats:
            values = panel.map(lambda values, *_: values.sum(-1)) / (1 + _counts_both_sexes(grid, panel))
            split = _split(part, key, source, panel, shares)
            return values * (split.reshape(-1, grid.layers, 1) if split.size > 1 else split)

        def panel_of(part: Reader, key: str = key, source: Source = source) -> Panel:
            return part.panel(key, source, Role(counts=True, signed=key.endswith("net")))

        parts.append((name, history.gather(reader, window, (source,), panel_of, totals, len(grid.sexes))))
    if not parts:
        raise FitError("no table has a history of it")
    years = reduce(np.intersect1d, (part.years for _, part in parts))
    signed = (part.values[np.isin(part.years, years)] * (-1 if name == "emigration" else 1) for name, part in parts)
    return History(years, np.asarray(sum(signed)))


def _counts_both_sexes(grid: Grid, panel: Panel) -> bool:
    return not panel.axes[2] and (len(grid.sexes) > 1 or grid.omits_men)


def _split(part: Reader, key: str, source: Source, panel: Panel, shares: Floats | None) -> Floats:
    """[states or 1, 1, 1]: each state's share of a table without regions."""
    if panel.axes[0] or source.by_region or (len(part.regions) == 1 and shares is None):
        return np.ones((1, 1, 1))
    if shares is None:
        fix = "add a column `region`, or split the figures with `shares`"
        raise refusal(panel.table.place(1), f"{key} has one figure for {len(part.regions)} regions", fix)
    return np.repeat(shares.reshape(-1, part.grid.layers).sum(1), part.grid.layers)[:, None, None]


def _from_the_un(reader: Reader, net: Source | None) -> Floats:
    """[K]: 1 where a state's net migration is the UN's figure for that very country, and otherwise 0."""
    found = []
    for part in reader.parts(net):
        own = net and part.own("migration.net", net)
        picked = [reader.grid.known.find(name) for name in own.where.get("region", part.regions)] if own else []
        found += [bool(own and own.data) and region in picked for region in part.regions]
    return np.repeat(found, reader.grid.layers).astype(float)


@dataclass(frozen=True)
class _Tables:
    net: Timeline[Floats]
    """[K, S, A] per year."""
    arrivals: Timeline[Floats] | None
    """The same for immigration, where it is given by age."""
    by_age: bool
    emigration: Timeline[Floats] | None


def _shares(reader: Reader, spec: scenario.Migration, population: Floats) -> Floats | None:
    """The states' shares. Within a region, groups share in proportion to their people."""
    if spec.shares is None:
        return None
    people = population.sum(axis=(1, 2)).reshape(len(reader.regions), -1)
    if spec.shares == "population":
        return people.ravel() / people.sum()
    given = reader.by_code(dict(spec.shares), "migration.shares")
    if lacking := [region for region in reader.regions if region not in given]:
        raise reader.refuse("migration.shares", f"there is no share for {listing(lacking)}", "add it; write 0 for none")
    return (
        np.array([given[region] for region in reader.regions])[:, None]
        * ratio(people, people.sum(1, keepdims=True), 1 / people.shape[1])
    ).ravel()


def _tables(reader: Reader, spec: scenario.Migration, shares: Floats | None) -> _Tables:
    grid, log = reader.grid, Log()
    found: dict[str, Timeline[Floats]] = {}
    aged: dict[str, bool] = {}
    for name in spec.given("net", "immigration", "emigration"):
        with log.gathering():
            found[name], aged[name] = _counts(reader, f"migration.{name}", getattr(spec, name), spec, shares)
    emigration = None
    if spec.emigration_rates:
        with log.gathering():
            emigration = _emigration(reader, spec.emigration_rates, at_end=age_at_end(reader, spec))
    log.stop_at_problems()
    signs = [-1 if name == "emigration" else 1 for name in found]
    none = Timeline.constant(np.zeros(grid.shape), grid.clock)
    net = Timeline.combine(
        lambda none, *parts: none + sum(sign * part for sign, part in zip(signs, parts)),
        none,
        *found.values(),
    )
    if found:
        reader.log.note(
            "migration", f"{net[grid.clock.lag].sum():,.8g} net migrants per year in the tables' first step"
        )
    return _Tables(net, found["immigration"] if aged.get("immigration") else None, any(aged.values()), emigration)


def _counts(
    reader: Reader, key: str, source: Source, spec: scenario.Migration, shares: Floats | None
) -> tuple[Timeline[Floats], bool]:
    """Migrants per year [K, S, A], and whether the table had ages."""
    grid, aged = reader.grid, []

    def read(part: Reader) -> Timeline[Floats]:
        panel = part.used(key, source, part.panel(key, source, Role(counts=True, signed=key.endswith("net"))))
        part.demand_axes(key, panel, "group")
        first = grid.position[part.regions[0]] * grid.layers
        states, split = slice(first, first + len(part.regions) * grid.layers), _split(part, key, source, panel, shares)
        aged.append(panel.has_age)
        both = _counts_both_sexes(grid, panel)
        if panel.has_age:
            note_regrouping(part, key, panel.edges)
            counts = part.timeline(key, source, panel, panel.counts(grid.edges))
            return counts.map(lambda values: part.on_states(values) * split / (1 + both))

        def spread(totals: Floats, profile: Floats) -> Floats:
            profile = profile[states]
            if panel.axes[2]:
                profile = ratio(profile, profile.sum(2, keepdims=True))
            return part.on_states(totals) * split * profile / (1 + (both and len(grid.sexes) == 1))

        totals = part.timeline(key, source, panel, panel.map(lambda values, *_: values))
        return Timeline.combine(spread, totals, profiles.shares(reader, "migration.profile", spec.profile))

    return reader.gather(source, read=read), any(aged)


def _emigration(reader: Reader, source: Source, *, at_end: bool) -> Timeline[Floats]:
    key, grid = "migration.emigration_rates", reader.grid

    def read(part: Reader) -> Timeline[Floats]:
        panel = part.used(key, source, part.panel(key, source, Role()))
        refuse_per_thousand(panel, key, 1.0)
        rates = panel.map(lambda values, edges, _: ages.regroup_rates(values, edges, grid.edges))
        return part.timeline(key, source, panel, rates).map(part.on_states)

    def probabilities(rates: Floats) -> Floats:
        if at_end:  # shares of a cohort per year, by the age that it reaches
            return packed(1 - (1 - np.concatenate([rates, rates[..., -1:]], -1)) ** grid.step)
        return packed(-np.expm1(-grid.step * ages.by_cohort(rates)))

    return reader.gather(source, read=read).map(probabilities)


def _shape(reader: Reader, spec: scenario.Migration, tables: _Tables, over: tuple[int, ...]) -> Timeline[Floats]:
    """Shares [K, S, A] of the migrants by which a total differs from the tables, summing to 1 `over` some axes.

    The net figures are scaled where one direction clearly prevails. Elsewhere that would blow up small
    differences, so the arrivals' ages are used, or else those of the net gains and losses together.
    """
    if spec.profile or not tables.by_age:
        profile = profiles.shares(reader, "migration.profile", spec.profile)
        return profile.map(lambda shares: ratio(shares, shares.sum(over, keepdims=True)))

    def shares(net: Floats, gross: Floats, labour: Floats) -> Floats:
        gross = np.where(gross.any(over, keepdims=True), np.abs(gross), labour)
        clear = np.abs(net.sum(over, keepdims=True)) > 0.5 * np.abs(net).sum(over, keepdims=True)
        if spec.given("total", "rate") and not clear.all():
            reader.log.note(
                "migration.total",
                "where net migration has no clear direction, the change has the ages of gross migration",
            )
        chosen = np.where(clear, net, gross)
        return ratio(chosen, chosen.sum(over, keepdims=True))

    silent = Reader(reader.scenario, reader.document, reader.shelf, Log(), reader.grid, reader.regions)
    return Timeline.combine(shares, tables.net, tables.arrivals or tables.net, profiles.shares(silent, "", None))


def age_at_end(reader: Reader, spec: scenario.Migration) -> bool:
    return (spec.age_at or ("end" if reader.scenario.scheme == "destatis" else "event")) == "end"


def _halves(reader: Reader, spec: scenario.Migration, net: Floats, shape: Floats, staying: Floats) -> Halves:
    """Where emigration is a share of the people at the start, those who arrive early are raised so that it
    spares them."""

    def split(yearly: Floats) -> tuple[Floats, Floats]:
        early, late = profiles.by_cohort(reader.grid.step * yearly)
        if spec.timing == "end":
            return early, 2 * late
        return (ratio(late, staying), late) if age_at_end(reader, spec) else (early, late)

    early, late = (
        elements.Migrants(packed(base), packed(part), np.zeros((0, 0, 0)))
        for base, part in zip(split(net), split(shape))
    )
    return None if spec.timing == "end" else early, late
