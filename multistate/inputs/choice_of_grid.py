"""The model's grid, from what the scenario says and otherwise from what the population table has."""

from __future__ import annotations

import numpy as np

from multistate.inputs.cache import TableCache
from multistate.inputs.grid import TOTAL, Gazetteer, Grid, folded
from multistate.inputs.population import KEY, source_of
from multistate.inputs.recoding.recoder import Recoder
from multistate.inputs.scenario_inputs import age_range, picks_region
from multistate.inputs.years.dates import clock_for
from multistate.problems import InputError, Kind, Log, Problem, listing, refusal
from multistate.spec.document import Document
from multistate.spec.scenario import Scenario
from multistate.tables import wpp
from multistate.tables.table import SEXES, Table

MAX_CELLS = 20_000_000
MAX_CELL_DATES = 1_000_000_000


def make_grid(scenario: Scenario, document: Document, cache: TableCache, log: Log) -> Grid:
    """The model's axes: what the scenario says, and otherwise what the population table has."""
    place, source = document.place(KEY), source_of(scenario)
    if scenario.population is None and not scenario.data:
        raise refusal(
            place,
            "there is no population",
            "add `population: FILE`, or `data: wpp` for the bundled countries",
            Kind.NO_FIGURES,
        )
    if source.by_region and not source.given("file", "data"):
        tables = [cache.table(source.for_region(name), KEY, place, [name]) for name in source.by_region]
        known = Gazetteer(tuple(source.by_region), countries=bool(scenario.data))
    elif source.by_region:
        raise refusal(place, "the population cannot have both by_region and a table for the rest", "keep one of them")
    elif source.data and not source.where:
        tables, known = [], Gazetteer(wpp.codes(), countries=True)
    else:
        tables = [Recoder(scenario, document, cache, log).table(source, KEY)]
        known = _gazetteer(tables[0], scenario)
    regions = _choose(scenario, document, known)
    tables = tables or [cache.table(source, KEY, place, regions)]
    for table in tables:
        if not table.has("age") or table.rows.empty:
            fix = "add a column `age`, or name yours with `columns: {age: ...}`"
            raise InputError(table.problems or [Problem(table.place(1), "the population needs figures by age", fix)])
    sexes = scenario.sexes or _sexes(tables[0])
    step, open_age = _ages(tables, scenario, known, regions)
    step = scenario.step or step
    open_age = open_age // step * step if scenario.open_age is None else scenario.open_age
    clock = clock_for(scenario, source, tables[0], step, log)
    if scenario.scheme == "destatis" and (step, clock.date) != (1, "end"):
        raise refusal(
            document.place("scheme"),
            "the destatis scheme steps single years from 31 December",
            "write `step: 1` and `population_date: end`",
        )
    omits_men = len(sexes) == 1 and tables[0].has("sex") and "male" in tables[0].labels("sex")
    grid = Grid(regions, sexes, open_age, clock, known, _groups(scenario, document, tables[0]), omits_men)
    _check(grid, document)
    log.note("grid", f"regions: {listing(regions, 20)}; sexes: {listing(sexes)}; {age_range(grid.edges)}")
    when = f"on {clock.day}" if clock.has_odd_day else f"at the {clock.date} of the year"
    log.note("grid", f"{clock.start} to {clock.end} in steps of {step}, {when}; scheme {scenario.scheme}")
    return grid


def _groups(scenario: Scenario, document: Document, table: Table) -> tuple[str, ...]:
    if scenario.groups is None:
        return ()
    names = scenario.groups.names or tuple(table.labels("group") if table.has("group") else ())
    if len({folded(name) for name in names} - {folded(TOTAL)}) != len(names) or len(names) < 2:
        fix = f"give the population table a column `group` with two or more different names, none of them {TOTAL}"
        raise refusal(document.place("groups"), f"these cannot be the groups: {listing(names) or 'none'}", fix)
    return names


def _gazetteer(table: Table, scenario: Scenario) -> Gazetteer:
    codes = table.labels("region") if table.has("region") else []
    picked = picks_region(source_of(scenario))
    if len(codes) < 2 and len(scenario.regions or ()) == 1 and (picked or not codes):
        codes = list(scenario.regions or ())
    distinct = {folded(code): code for code in reversed(codes)}
    aliases = tuple((code, name) for code in distinct.values() for name in table.aliases.get(code, ()))
    if scenario.data:
        names = (*((code, code) for code in distinct.values()), *aliases)
        aliases += tuple({(code, found): None for code, name in names if (found := wpp.find(name))})
    around = tuple((code, outer) for code, outers in table.around.items() for outer in outers)
    codes = sorted(distinct.values()) or ["All"]
    return Gazetteer(
        tuple(codes), tuple(dict.fromkeys(aliases)), bool(scenario.data), table.hidden_in(scenario.start), around
    )


def _choose(scenario: Scenario, document: Document, known: Gazetteer) -> tuple[str, ...]:
    regions: dict[str, None] = {}
    problems = []
    for at, name in enumerate(scenario.regions or known.everywhere):
        place, code = document.place(("regions", str(at))), known.find(name)
        if code is None:
            problems.append(Problem(place, f"unknown region '{name}'", known.advice(name), Kind.UNKNOWN_REGION, name))
        elif code in regions:
            problems.append(Problem(place, f"region {code} is listed twice", "keep one of them"))
        elif folded(code) == folded(TOTAL):
            problems.append(Problem(place, f"'{code}' is the name of the sum of all regions", "rename or remove it"))
        regions[code or name] = None
    problems += [
        Problem(
            document.place("regions"), f"{inner} lies within {outer}, and would be counted twice", "keep one of them"
        )
        for inner, outer in known.around
        if inner in regions and outer in regions
    ]
    if problems:
        raise InputError(problems)
    return tuple(regions)


def _sexes(table: Table) -> tuple[str, ...]:
    if not table.has("sex") or "female" not in table.labels("sex"):
        fix = "add a column `sex` with female and male; or write `sexes: [female]` if these are women"
        raise InputError([*table.problems, Problem(table.place(1), "the population has no rows for women", fix)])
    return tuple(sex for sex in SEXES if sex in table.labels("sex"))


def _ages(tables: list[Table], scenario: Scenario, known: Gazetteer, regions: tuple[str, ...]) -> tuple[int, int]:
    """The width and the open age of the base year's rows."""
    step, tops, chosen = 1, [], set(regions)
    for table in tables:
        rows = np.ones(len(table.rows), bool)
        if table.has("year") and (base := table.rows["year"].to_numpy() == scenario.start).any():
            rows = base
        if table.has("region") and (wanted := {name for name in table.labels("region") if known.find(name) in chosen}):
            labels, codes = table.categories("region")
            rows = rows & np.array([label in wanted for label in labels])[codes]
        ages, ends = (table.rows[name].to_numpy()[rows] for name in ("age", "age_end"))
        bounds = np.unique(ages)
        step = max(step, 1 if len(bounds) < 2 or np.median(np.diff(bounds)) == 1 else 5)
        tops.append(ages[np.isinf(ends)].min(initial=bounds[-1]))
    return step, int(min(tops))


def _check(grid: Grid, document: Document) -> None:
    clock, problems = grid.clock, []
    if over := (clock.end - clock.start) % clock.step:
        ends = [year for year in (clock.end - over, clock.end - over + clock.step) if year > clock.start]
        cause = f"steps of {clock.step} years from {clock.start} do not reach {clock.end}"
        problems.append(
            Problem(document.place("end"), cause, f"end in {' or '.join(map(str, ends))}, or write `step: 1`")
        )
    if grid.open_age % clock.step or grid.open_age == 0:
        cause = f"the open age group cannot begin at {grid.open_age}"
        problems.append(
            Problem(document.place("open_age"), cause, f"set open_age to a positive multiple of {clock.step}")
        )
    cells = int(np.prod(grid.shape))
    if cells > MAX_CELLS or cells * (clock.steps + 1) > MAX_CELL_DATES:
        cause = (
            f"the model has {cells:,} cells at {clock.steps + 1:,} dates; "
            f"the limits are {MAX_CELLS:,} cells and {MAX_CELL_DATES:,} in all"
        )
        problems.append(Problem(document.place("regions"), cause, "choose fewer regions, an earlier end or `step: 5`"))
    if problems:
        raise InputError(problems)
