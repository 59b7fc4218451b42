"""Migration from and to the outside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leslie import elements
from leslie.arrays import Floats, Integers, packed, ratio
from multistate.model import drivers, profiles
from multistate.model.areas import narrowed
from multistate.model.drivers import Driver
from multistate.model.grid import Grid
from multistate.model.migration_tables import (
    Tables,
    age_at_end,
    national_shares,
    net_history,
    rate_history,
    read_tables,
    with_bundled,
)
from multistate.model.reader import Reader
from multistate.model.streams import Streams
from multistate.model.timeline import Timeline
from multistate.problems import Log
from multistate.spec import scenario
from multistate.spec.base import Source, Window
from multistate.spec.drivers import Driver as DriverKeys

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


def build(reader: Reader, population: Floats) -> Migration | None:
    spec, grid = with_bundled(reader), reader.grid
    if not spec.given("net", "immigration", "emigration", "emigration_rates", "total", "rate"):
        if reader.scenario.migration:
            fix = "add `net`, `immigration` or `total`, or remove migration"
            raise reader.refuse("migration", "there are no figures", fix)
        reader.log.note("migration", "none with the outside")
        return None
    shares = national_shares(reader, spec, population)
    if spec.shares == "population" and narrowed(reader):
        reader.log.warn(
            "migration.shares: by `population`, the whole total goes to the regions of this run; "
            "give the shares as numbers if it is that of more regions"
        )
    tables = reader.remember(
        "migration", spec.model_copy(update={"total": None, "rate": None}), make=lambda r: read_tables(r, spec, shares)
    )
    by_sex = spec.total is not None and spec.total.splits_by("by_sex")
    over = (2,) if by_sex else (1, 2)
    levels = tables.net.map(lambda net: net.sum(over).reshape(len(net), -1)).stacked()
    total, includes = None, _from_the_un(reader, spec.net) * np.ones((len(levels), 1))
    if spec.total:
        total, includes = _total(reader, spec, spec.total, levels, shares, includes)
    rate = _rate(reader, spec.rate, levels, population) if spec.rate else None
    if rate and not rate.random and includes.any() and reader.scenario.flows:
        reader.log.warn(
            "migration.rate replaces the UN's net migration, which contains the flows, so their net is taken off it; "
            "use `total` for migration with the outside alone"
        )
    shape = _shape(reader, spec, tables, over)
    staying = Timeline.constant(np.ones(1), grid.clock)
    if tables.emigration is not None and age_at_end(reader, spec):
        staying = tables.emigration.map(lambda leaving: 1 - leaving)
    halves = Timeline.combine(partial(_halves, reader, spec), tables.net, shape, staying)
    return Migration(grid, halves, levels, tables.emigration, total, shares, includes, rate)


def _total(
    reader: Reader, spec: scenario.Migration, given: DriverKeys, levels: Floats, shares: Floats | None, includes: Floats
) -> tuple[Driver, Floats]:
    """The driver of migrants per year, and what is left of `Migration.includes_flows` under it."""
    key, grid = "migration.total", reader.grid
    if grid.groups and shares is None and not (given.splits_by("by_group") or given.relative or given.value == 0):
        raise reader.refuse(
            key, "it does not say which group the migrants are in", "use by_group, `relative: true` or `shares`"
        )
    if grid.omits_men:
        reader.log.note(key, "the model has no men, so its numbers count women alone")
    # A national total is that of all regions, also where the run has only some of them.
    covered = 1.0 if shares is None else float(shares.sum().round(12)) or 1.0
    base = levels if shares is None else levels.sum(1, keepdims=True) / covered
    if not spec.given("net", "immigration", "emigration") and not given.by_region:
        base = np.full(base.shape, np.nan)
    summed = (0,) * (shares is not None) + (1,) * (not given.splits_by("by_sex"))

    def resolved(reader: Reader, more: float) -> Driver:
        """As if the tables had `more` migrants in every year."""

        def past(window: Window) -> tuple[Integers, Floats]:
            return net_history(reader, spec, shares, window).table(lambda net: net.sum(summed) / covered + more)

        return drivers.resolve(reader, key, given, base + more, past=past)

    total = resolved(reader, 0)
    central = total.values(Streams())
    if includes.any():  # a driver contains the flows as far as its level is the UN's
        raised = resolved(replace(reader, log=Log()), 1).values(Streams())
        includes = includes * (raised - central).mean(axis=(2, 3)).round(6)
    alike = shares is None and not given.splits_by("by_region") and not given.relative and given.value != 0
    if alike and len(grid.regions) > 1 and (central != np.nan_to_num(base)[..., None]).any():
        reader.log.warn(f"{key} holds for each region on its own; add `shares` if it is the total of all")
    return total, includes


def _rate(reader: Reader, given: DriverKeys, levels: Floats, population: Floats) -> Driver:
    key = "migration.rate"
    if given.splits_by("relative"):
        raise reader.refuse(key, "a rate cannot be relative", "use `total` with `relative: true`")
    base = ratio(levels, population.sum(axis=(1, 2))[:, None])
    return drivers.resolve(reader, key, given, base, (-MAX_RATE, MAX_RATE), partial(rate_history, reader, population))


def _from_the_un(reader: Reader, net: Source | None) -> Floats:
    """[K]: 1 where a state's net migration is the UN's figure for that very country, and otherwise 0."""
    found = []
    for part in reader.parts(net):
        own = net and part.own("migration.net", net)
        picked = [reader.grid.known.find(name) for name in own.where.get("region", part.regions)] if own else []
        found += [bool(own and own.data) and region in picked for region in part.regions]
    return np.repeat(found, reader.grid.layers).astype(float)


def _shape(reader: Reader, spec: scenario.Migration, tables: Tables, over: tuple[int, ...]) -> Timeline[Floats]:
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

    silent = replace(reader, log=Log())
    return Timeline.combine(shares, tables.net, tables.arrivals or tables.net, profiles.shares(silent, "", None))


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
