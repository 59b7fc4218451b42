"""Migration from and to the outside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from leslie.arrays import Floats, Integers, packed, ratio
from leslie.projection import elements
from multistate.components import age_profiles
from multistate.components.migration import cohorts
from multistate.components.migration.cohorts import Halves
from multistate.components.migration.history import net_history, rate_history
from multistate.components.migration.included_flows import included_flows
from multistate.components.migration.models import (
    NET_RATE_LIMITS,
    SyntheticModel,
    fit_model,
    inferred_levels,
    with_model,
)
from multistate.components.migration.residuals import read_residuals
from multistate.components.migration.shares import GroupSplit, group_split, national_shares, prevails
from multistate.components.migration.stated_levels import level_settings, states_level
from multistate.components.migration.tables import Tables, read_tables, with_bundled
from multistate.components.migration.unusual import screen
from multistate.components.single_ages import on_single_ages
from multistate.drivers import resolution
from multistate.drivers.driver import Driver
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs, narrowed
from multistate.inputs.timeline import Timeline
from multistate.problems import Kind, Log
from multistate.spec import scenario
from multistate.spec.base import Window
from multistate.spec.drivers import Driver as DriverKeys
from multistate.spec.scenario import MIGRANT_TABLES

TOTAL_KEY = "migration.total"
RESHARED = 0.01
"""The share of the tables' migrants below which a difference is not pointed out."""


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
    split: GroupSplit | None = None
    """How a driver that is for whole regions reaches their groups."""
    model: SyntheticModel | None = None
    """With it, the step's migrants come from `settling`, and not from `halves`."""

    @property
    def random(self) -> bool:
        return any(part is not None and part.random for part in (self.total, self.rate, self.model))

    def amounts(self, streams: Streams) -> Floats:
        """Migrants per year by which `total` exceeds the tables, [periods, K, 1|S, 1|D]."""
        if self.total is None:
            return np.zeros((*self.levels.shape, 1))
        totals = self.total.values(streams)
        return (totals if self.shares is None else totals * self.shares[:, None, None]) - self.levels[..., None]

    @cached_property
    def _left_to_tables(self) -> Floats:
        """[periods, K, 1, 1]: the weight of the tables in `rate`."""
        assert self.rate is not None
        return self.rate.tables_share[..., None]

    def _beyond_by_rate(self, period: int, rates: Floats, people: Floats) -> Floats:
        """Migrants per year [K, 1, 1|D] by which `rates` of the people [K, 1|D] exceed the tables.

        What is left to the tables stays a count, and does not grow with the people.
        """
        assert self.rate is not None
        left = self._left_to_tables[period]
        own_rates = rates - left * self.rate.base[period][..., None]
        return own_rates * people[:, None] - (1 - left) * self.levels[period][..., None]

    def _beyond_tables(self, streams: Streams) -> Callable[[int, Floats], Floats]:
        """Migrants per year [K, 1|S, 1|D] by which the driver exceeds the tables, by period and people [K, 1|D]."""
        amounts, rates = self.amounts(streams), None if self.rate is None else self.rate.values(streams)

        def at(period: int, people: Floats) -> Floats:
            amount = amounts[period] + (0 if rates is None else self._beyond_by_rate(period, rates[period], people))
            return amount if self.split is None else self.split.applied(period, amount)

        return at

    def settling(self, streams: Streams) -> Callable[[int, Floats, Floats, elements.Step], elements.Step]:
        """Under the `model`: a step with its migration, from its period, the people per year [K] who are counted as
        flows, the batch that starts it, and the step without."""
        model, drivers = self.model, filter(None, (self.total, self.rate))
        assert model is not None
        beyond, tilts = self._beyond_tables(streams), model.tilts(streams)
        national = None if model.national is None else model.national.values(streams)[:, 0, 0]
        exact = model.chance is None or streams.seed is None  # beside chance, what a trial would mend is nothing
        undriven = reduce(np.multiply, (driver.tables_share for driver in drivers), np.ones(self.levels.shape))

        def at(period: int, net_moves: Floats, n: Floats, step: elements.Step) -> elements.Step:
            def wanted(people: Floats) -> Floats:
                net = self.levels[period] + beyond(period, people)[:, 0] - net_moves[:, None]
                if model.people is not None:  # an inferred level is a rate
                    net = net + undriven[period] * self.levels[period] * (ratio(people, model.people[:, None], 1.0) - 1)
                net = net + np.zeros(people.shape)
                return self.grid.step * (net if national is None else model.shifted(net, people, national[period]))

            return model.turnover_in(period).settled(n, step, wanted, tilts(period), exact=exact)

        return at

    def draw(self, streams: Streams) -> Callable[[int, Floats, Floats], Halves]:
        """The migrants of a batch, by period, people per year [K] who are counted as flows, and people [K] to take
        rates of."""
        beyond = self._beyond_tables(streams)

        def at(period: int, net_moves: Floats, people: Floats) -> Halves:
            amount = beyond(period, people[:, None])
            amount = amount - net_moves[:, None, None] / self.levels.shape[2]
            amount = packed(np.broadcast_to(amount, (*self.grid.shape[:2], amount.shape[2])))
            early, late = (half and half._replace(amount=amount) for half in self.halves[period])
            return early, late

        return at


def build(inputs: Inputs, population: Floats) -> Migration | None:
    spec, grid = with_bundled(inputs), inputs.grid
    if not spec.given(*MIGRANT_TABLES, "emigration_rates", "total", "rate", "model", "national"):
        if inputs.scenario.migration:
            fix = "add `net`, `immigration` or `total`, or `model: synthetic` to infer them; or remove migration"
            raise inputs.refuse("migration", "there are no figures", fix, Kind.NO_FIGURES)
        inputs.log.note("migration", "none with the outside")
        return None
    shares = national_shares(inputs, spec, population)
    if spec.shares == "population" and narrowed(inputs):
        inputs.log.warn(
            "migration.shares: by `population`, the whole total goes to the regions of this run; "
            "give the shares as numbers if it is that of more regions"
        )
    undriven = spec.model_copy(
        update={"total": None, "rate": None, "includes_flows": None, "model": None, "national": None}
    )
    read = Log()
    with read.gathering():
        tables = replace(inputs, log=read).remember("migration", undriven, make=lambda r: read_tables(r, spec, shares))
        spec = with_model(inputs, spec, tables)
    if spec.model and not spec.profile and read_residuals(inputs).intervals:
        read.notes.pop("migration.profile", None)  # the default ages give way to inferred ones
    inputs.log.absorb(read)
    read.stop_at_problems()
    by_sex = spec.total is not None and spec.total.splits_by("by_sex")
    over = (2,) if by_sex else (1, 2)
    levels = tables.net.map(lambda net: net.sum(over).reshape(len(net), -1)).stacked()
    if spec.model and not spec.given(*MIGRANT_TABLES):
        levels = levels + inferred_levels(inputs, spec, population)[:, None]
    if spec.total and spec.rate:
        level_settings(inputs, spec)  # refuses a region that has both
    total = None
    if spec.total:
        _check_groups(inputs, spec.total, shares)
        if grid.omits_men:
            inputs.log.note(TOTAL_KEY, "the model has no men, so its numbers count women alone")
        total = _total(inputs, spec, spec.total, levels, shares)
        if shares is None:
            _warn_if_meant_for_all(inputs, spec.total, total)
        else:
            _warn_if_only_reshared(inputs, total, levels, shares)
    rate = _rate(inputs, spec.rate, levels, population) if spec.rate else None
    screen(inputs, population).held([spec.net, spec.immigration, spec.emigration], total or rate)
    included, split = included_flows(inputs, spec), group_split(inputs, spec, tables, over)
    if spec.model:
        model = fit_model(inputs, spec, tables, population, levels, rate or total)
        nobody: Timeline[Halves] = Timeline.constant((None, None), grid.clock)
        return Migration(grid, nobody, levels, None, total, shares, included, rate, split, model)
    if cohorts.follows_single_ages(inputs, spec):
        inputs.log.note("migration", "each single age is followed through the step, to the age group that it ends in")
        reader = on_single_ages(inputs)
        single = reader.quiet().remember("migration", undriven, make=lambda r: read_tables(r, spec, shares))
        shape = _shape(reader, spec, single, over)
        halves, emigration = cohorts.by_single_ages(inputs, spec, single.net, shape, single.emigration)
        return Migration(grid, halves, levels, emigration, total, shares, included, rate, split)
    halves = cohorts.by_groups(inputs, spec, tables.net, _shape(inputs, spec, tables, over), tables.emigration)
    migration = Migration(grid, halves, levels, tables.emigration, total, shares, included, rate, split)
    if tables.emigration is not None:
        first, people = grid.clock.lag, population.sum(axis=(1, 2))
        migrants = migration.draw(Streams())(first, np.zeros(len(people)), people)
        cohorts.warn_if_arrivals_stay_too_long(inputs, spec, migrants, tables.emigration[first], people)
    return migration


def _total(
    inputs: Inputs, spec: scenario.Migration, given: DriverKeys, levels: Floats, shares: Floats | None
) -> Driver:
    """The driver of migrants per year."""
    national, by_sex = shares is not None, given.splits_by("by_sex")
    covered = _share_of_nation(shares)
    base = levels.sum(1, keepdims=True) / covered if national else levels
    if not spec.given(*MIGRANT_TABLES) and not given.by_region:
        base = np.full(base.shape, np.nan)

    def measure(net: Floats) -> Floats:
        """The driven quantity, from net migrants [K, S]."""
        summed = [axis for axis, together in enumerate((national, not by_sex)) if together]
        return np.asarray(net.sum(tuple(summed)) / covered)

    def past(window: Window) -> tuple[Integers, Floats]:
        return net_history(inputs, spec, shares, window).table(measure)

    return resolution.resolve(inputs, TOTAL_KEY, given, base, past=past)


def _share_of_nation(shares: Floats | None) -> float:
    """A national total is that of all regions, also where the run has only some of them."""
    if shares is None or not shares.any():
        return 1.0
    return float(shares.sum().round(12))


def _check_groups(inputs: Inputs, given: DriverKeys, shares: Floats | None) -> None:
    says_which = shares is not None or given.splits_by("by_group") or given.relative or given.value == 0
    if inputs.grid.groups and not says_which:
        fix = "use by_group, `relative: true` or `shares`"
        raise inputs.refuse(TOTAL_KEY, "it does not say which group the migrants are in", fix)


def _warn_if_meant_for_all(inputs: Inputs, given: DriverKeys, total: Driver) -> None:
    """One number without `shares` may well be meant as the total of all regions."""
    same_everywhere = not given.splits_by("by_region") and not (given.relative or given.additive) and given.value != 0
    same_everywhere &= given.law is None or states_level(given.law)
    differs_from_tables = (total.values(Streams()) != np.nan_to_num(total.base)[..., None]).any()
    if same_everywhere and differs_from_tables and len(inputs.grid.regions) > 1:
        inputs.log.warn(f"{TOTAL_KEY} holds for each region on its own; add `shares` if it is the total of all")


def _warn_if_only_reshared(inputs: Inputs, total: Driver, levels: Floats, shares: Floats) -> None:
    """A national total that starts at the tables' level looks harmless, but `shares` overrule the tables' regions."""
    grid, first = inputs.grid, inputs.grid.clock.lag
    national = total.values(Streams())[first].sum()
    if not np.isclose(national, total.base[first].sum(), rtol=RESHARED):
        return
    own = grid.by_region(levels[first])
    shared = total.base[first].sum() * grid.by_region(shares)
    worst = int(np.abs(shared - own).argmax())
    if national and abs(shared[worst] - own[worst]) > RESHARED * np.abs(own).sum():
        inputs.log.warn(
            f"migration.shares overrule the tables' own regions: in {grid.clock.first_year} {grid.regions[worst]} gets "
            f"{shared[worst]:,.0f} migrants instead of {own[worst]:,.0f}; to keep the tables' split, "
            "remove `shares` and give `total` with `relative: true`"
        )


def _rate(inputs: Inputs, given: DriverKeys, levels: Floats, population: Floats) -> Driver:
    key = "migration.rate"
    if given.splits_by("relative"):
        raise inputs.refuse(key, "a rate cannot be relative", "use `additive: true`, or `total` with `relative: true`")
    base = ratio(levels, population.sum(axis=(1, 2))[:, None])
    return resolution.resolve(inputs, key, given, base, NET_RATE_LIMITS, partial(rate_history, inputs, population))


def _shape(inputs: Inputs, spec: scenario.Migration, tables: Tables, over: tuple[int, ...]) -> Timeline[Floats]:
    """Shares [K, S, A] of the migrants by which a total differs from the tables, summing to 1 `over` some axes.

    The net figures are scaled where one direction clearly prevails. Elsewhere that would blow up small
    differences, so the arrivals' ages are used, or else those of the net gains and losses together.
    """
    if spec.profile or not tables.by_age:
        profile = age_profiles.shares(inputs, "migration.profile", spec.profile)
        return profile.map(lambda shares: ratio(shares, shares.sum(over, keepdims=True)))

    def shares(net: Floats, gross: Floats, labour: Floats) -> Floats:
        gross = np.where(gross.any(over, keepdims=True), np.abs(gross), labour)
        clear = prevails(net, over)
        if spec.given("total", "rate") and not clear.all():
            inputs.log.note(
                "migration.total",
                "where net migration has no clear direction, the change has the ages of gross migration",
            )
        chosen = np.where(clear, net, gross)
        return ratio(chosen, chosen.sum(over, keepdims=True))

    silent = inputs.quiet()
    return Timeline.combine(shares, tables.net, tables.arrivals or tables.net, age_profiles.shares(silent, "", None))
