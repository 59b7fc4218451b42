"""Whether the tables of migrants are a sound basis: against chance, and against the populations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.forecasting.defaults import known_means
from multistate.checks.joins import MIGRATION_YEARS, MOVERS
from multistate.checks.subject import CHANCE, Subject, count, worst
from multistate.components.migration.history import net_history
from multistate.components.migration.residuals import read_residuals
from multistate.components.migration.tables import with_bundled
from multistate.inputs.districts.kinds import are_districts, counts_persons
from multistate.inputs.districts.past_people import past_residents
from multistate.inputs.timeline import in_force
from multistate.problems import finding
from multistate.spec.base import Source
from multistate.spec.scenario import MIGRANT_TABLES

STRAY_RATE, STRAY_SHARE = 0.01, 0.05
"""Of a region's people: what the chance in a held year must come to, in a year and over the run, to matter."""
MISCOUNTED = 0.005
"""Net migrants per person and year that errors in the counts and in the rates of births and deaths explain.

Tables of all moves into and out of each region have as much error again of their own."""


def held_by_chance(subject: Subject) -> Iterator[str]:
    """The tables' last year holds for the whole run, though chance explains how far it is from the years before."""
    inputs, grid, migration, clock = subject.inputs, subject.grid, subject.migration, subject.grid.clock
    tables = _tables(subject)
    if migration is None or migration.shares is not None or not tables or not counts_persons(inputs):
        return
    if any(source.years or any(own.years for own in (source.by_region or {}).values()) for source in tables.values()):
        return
    years, net = _net(subject, clock.first_year - MIGRATION_YEARS, clock.end)
    if len(years) < 2 or years[-1] > clock.first_year:  # later rows are an assumption
        return
    people, usual = grid.by_region(subject.population), known_means(net)
    stray, span = np.abs(net[-1] - usual), clock.end - clock.start
    by_chance = stray < CHANCE * np.sqrt(MOVERS * people)
    excess = ratio(stray, people) - max(STRAY_RATE, STRAY_SHARE / span)

    def describe(at: int) -> str:
        return (
            f"{grid.regions[at]} ({count(net[-1, at])} a year among {count(people[at])} people, "
            f"against a mean of {count(usual[at])})"
        )

    if cases := worst(np.where(by_chance & _rests_on_tables(subject), excess, 0), describe):
        first, last = _labels(subject, tables)
        yield finding(
            "migration: the last year's net migration holds for the whole run, though it may be mostly chance",
            cases,
            f"Pool years with `years: [{first}, {last}]` under {' and '.join(tables)}, or add `forecast: auto`",
        )


def unexplained(subject: Subject) -> Iterator[str]:
    """The populations show another net migration than the tables, in most of the last years that both have.

    `flows` are known for the run and not for the past, so nothing can be told beside them.
    """
    inputs, grid, migration = subject.inputs, subject.grid, subject.migration
    if migration is None or migration.emigration is not None or subject.flows is not None:
        return
    if not _tables(subject) or not are_districts(inputs):
        return
    lag, last = grid.clock.lag, grid.clock.first_year - 1
    years, net = _net(subject, last + 1 - MIGRATION_YEARS, last)
    intervals, past = read_residuals(inputs).intervals, past_residents(inputs)
    shown, given, covered = [], [], set[int]()
    for one in intervals:
        within = (years >= one.first + lag) & (years < one.last + lag)
        if within.sum() >= min(one.years, MIGRATION_YEARS) / 2:
            shown.append(grid.by_region(one.net) / grid.step)
            given.append(net[within].mean(0))
            covered.update(years[within].tolist())
    if not covered:
        return
    gaps = np.ma.masked_invalid(np.subtract(shown, given))
    # A census that went unnoticed is in one interval only, and errors that a later one puts right do not add up.
    typical = np.minimum(np.abs(np.ma.median(gaps, axis=0)), np.abs(gaps.mean(0))).filled(0)
    people = np.fmax(
        grid.by_region(subject.population), grid.by_region(past.values[in_force(past.years, min(covered))])
    )
    chance = CHANCE * np.sqrt(MOVERS * people / len(covered))
    of_all_moves = bool(with_bundled(inputs).includes_flows) and migration.shares is None
    excess = typical - (1 + of_all_moves) * MISCOUNTED * people - chance
    of_people, of_tables = (known_means(np.where(np.ma.getmaskarray(gaps), np.nan, own)) for own in (shown, given))
    asked = subject.asked_to_change(migration.total) | subject.asked_to_change(migration.rate)

    def describe(at: int) -> str:
        return (
            f"{grid.regions[at]} ({count(of_people[at])} a year by its people, against {count(of_tables[at])}, "
            f"in {min(covered)} to {max(covered)})"
        )

    if cases := worst(np.where(grid.by_region(asked) > 0, 0, excess), describe):
        yield finding(
            "migration: the populations show another net migration than the tables, and the run follows the tables",
            cases,
            "If these lack the moves within the country, add `flows`, give each region's whole net with "
            "`includes_flows: true`, or have it inferred with `model: synthetic` in place of the tables",
        )


def _tables(subject: Subject) -> dict[str, Source]:
    """The scenario's own tables of migrants, by key."""
    spec = with_bundled(subject.inputs)
    tables: dict[str, Source] = {f"migration.{name}": getattr(spec, name) for name in spec.given(*MIGRANT_TABLES)}
    return {} if any(source.data for source in tables.values()) else tables


def _net(subject: Subject, first: int, last: int) -> tuple[Integers, Floats]:
    """Years, and the tables' net migrants [years, regions]."""
    assert subject.migration is not None
    past = net_history(subject.inputs, with_bundled(subject.inputs), subject.migration.shares, (first, last))
    return past.years, np.array([subject.grid.by_region(year) for year in past.values])


def _labels(subject: Subject, tables: dict[str, Source]) -> tuple[int, int]:
    """The last years that all the tables have, as they name them."""
    inputs = subject.inputs
    years = [part.table(key, source).rows["year"] for key, source in tables.items() for part in inputs.parts(source)]
    last = int(min(own.max() for own in years))
    return int(max(last + 1 - MIGRATION_YEARS, *(own.min() for own in years))), last


def _rests_on_tables(subject: Subject) -> Flags:
    """[regions]: no driver sets another level."""
    assert subject.migration is not None
    rests = np.ones(subject.grid.shape[0], bool)
    for driver in filter(None, (subject.migration.total, subject.migration.rate)):
        rests &= driver.rests_on_tables.any(1)
    return subject.grid.by_region(rests) > 0
