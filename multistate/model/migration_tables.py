"""From tables of migration with the outside to migrants by state, sex and age, and their history."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np

from leslie import ages
from leslie.arrays import FitError, Floats, Integers, packed, ratio
from multistate.model import history, profiles
from multistate.model.grid import Grid
from multistate.model.history import History
from multistate.model.occurrences import refuse_per_thousand
from multistate.model.panel import Panel, Role
from multistate.model.population import note_regrouping, population_panel, source_of
from multistate.model.reader import BUNDLED, Reader
from multistate.model.timeline import Timeline, in_force
from multistate.problems import Log, listing, refusal
from multistate.spec import scenario
from multistate.spec.base import Source, Window


def with_bundled(reader: Reader) -> scenario.Migration:
    """The scenario's keys, with the UN's net migration where `data: wpp` stands in for them."""
    spec = reader.scenario.migration or scenario.Migration()
    own = spec.given("net", "immigration", "emigration", "emigration_rates", "shares")
    bundled = reader.scenario.data and not own and reader.grid.known.codes != ("All",)
    return spec.model_copy(update={"net": BUNDLED}) if bundled else spec


def rate_history(reader: Reader, population: Floats, window: Window) -> tuple[Integers, Floats]:
    """Years, and net migrants per year [years, K] over the people of that year, or of the nearest earlier ones."""
    spec, start = with_bundled(reader), reader.grid.clock.start
    net = net_history(reader, spec, national_shares(reader, spec, population), window)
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


@dataclass(frozen=True)
class Tables:
    net: Timeline[Floats]
    """[K, S, A] per year."""
    arrivals: Timeline[Floats] | None
    """The same for immigration, where it is given by age."""
    by_age: bool
    emigration: Timeline[Floats] | None


def national_shares(reader: Reader, spec: scenario.Migration, population: Floats) -> Floats | None:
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


def read_tables(reader: Reader, spec: scenario.Migration, shares: Floats | None) -> Tables:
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
    return Tables(net, found["immigration"] if aged.get("immigration") else None, any(aged.values()), emigration)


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
        if both and grid.omits_men:
            part.log.note(key, "the table has no sexes and the model no men, so half of its people are taken")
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


def age_at_end(reader: Reader, spec: scenario.Migration) -> bool:
    return (spec.age_at or ("end" if reader.scenario.scheme == "destatis" else "event")) == "end"
