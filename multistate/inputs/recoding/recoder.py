"""A scenario's tables on its new regions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import TypeVar

import numpy as np
import pandas as pd

from multistate.inputs.cache import TableCache
from multistate.inputs.recoding.ages import upper_bounds
from multistate.inputs.recoding.changes import KEY, Change, comparable, in_stages, read_changes
from multistate.inputs.recoding.links import ENDS, Census, Linker, Links, totals_of
from multistate.inputs.recoding.measures import Measure
from multistate.inputs.recoding.rows import Carrier
from multistate.problems import InputError, Log, Problem, abridged, choose_from, listing, refusal
from multistate.spec.base import Source
from multistate.spec.document import Document
from multistate.spec.scenario import Scenario
from multistate.tables.labels.column_names import column_role
from multistate.tables.table import CODES, Table

T = TypeVar("T")
NEARLY = 0.8
"""The likeness of two names, from 0 to 1, at which one may be a slip for the other."""
POPULATION = "population"


@dataclass(frozen=True)
class Recoder:
    """Reads tables from the cache, and makes the changes of the scenario's `recode` in them."""

    scenario: Scenario
    document: Document
    cache: TableCache
    log: Log

    def table(self, source: Source, key: str, countries: Sequence[str] = ()) -> Table:
        """As `TableCache.table`. Bundled figures, and one region that `where` picks as a pattern, stay as they are."""
        table = self.cache.table(source, key, self.document.place(key), countries)
        if not self.scenario.recode:
            return table
        changes, places = self._changes(), _places(table)
        picked = len(places) == 1 and any(column_role(name) == "region" for name in source.where)
        if source.data or picked or not places or table.has("origin") != table.has("destination"):
            return table
        if key == POPULATION:
            return self._population()[0]
        return self._remember(key, repr(source), make=lambda own: own._recoded(table, key, changes)[0])

    def check_names(self) -> None:
        """Once all tables are read: tell of old regions that none of them has. A lookup file may cover more places."""
        if not self.scenario.recode or self.cache.cutoff:
            return
        self._warn_of_near_names()
        changes, seen = self._changes(), self._seen()
        heirs = {new for change in changes for new in change.heirs}
        acting = [change for change in changes if change.heirs]
        idle = [change for change in acting if change.old not in seen and change.old not in heirs]
        if isinstance(self.scenario.recode, dict) or len(idle) == len(acting):
            known = _places(self._people())
            for change in idle[:20]:
                cause = f"{KEY}: unknown region '{change.old}': no table has it"
                self.log.problems.append(Problem(change.place, cause, choose_from(change.old, known)))
        elif near := [f"{change.old} ({change.place})" for change in idle if seen & change.shares.keys()]:
            self.log.warn(f"{KEY}: no table has {listing(near, 5)}; correct or remove those rows")
        elif idle:
            self.log.note(KEY, f"no table has {listing(change.old for change in idle)}")

    def refuse_unknown_heirs(self, uncounted: Collection[str]) -> None:
        """Some regions have no people at the start. Those that only `recode` has brought in are its fault."""
        if not self.scenario.recode:
            return
        problems = [
            Problem(
                change.place,
                f"{KEY}: unknown region '{new}': {self._people().name} does not have it, and its parts, such as "
                f"{change.old}, do not give its people in {self.scenario.start}",
                choose_from(new, set(_places(self._population()[0])) - set(uncounted)),
            )
            for new, change in self._new_names().items()
            if new in uncounted
        ]
        if problems:
            raise InputError(abridged(problems, len(problems)))

    def _new_names(self) -> dict[str, Change]:
        """The heirs that the population table does not have, each with a change that leads to it."""
        find = _finder(self._people())
        return {new: change for change in self._changes() for new in change.heirs if not find(new)}

    def _warn_of_near_names(self) -> None:
        """A new name that is nearly that of another region may be a slip, which would found a region."""
        olds = {comparable(change.old) for change in self._changes() if change.heirs}
        others = [name for name in _places(self._people()) if comparable(name) not in olds]
        for new, change in self._new_names().items():
            is_name = not any(map(str.isdigit, new)) and new not in self._seen()  # codes are all alike
            if is_name and change.old in self._seen() and (near := get_close_matches(new, others, 1, NEARLY)):
                self.log.warn(
                    f"{KEY}: no table has '{new}' ({change.place}), so it is a new region beside '{near[0]}'; "
                    f"correct it if {change.old} went to that"
                )

    def _remember(self, *what: str, make: Callable[[Recoder], T]) -> T:
        key = KEY, repr((self.scenario.recode, self.scenario.population, self.scenario.start)), *what
        return self.cache.remember(key, self.log, lambda log: make(replace(self, log=log)))

    def _seen(self) -> set[str]:
        """The lookup's names that were found in a table."""
        return self._remember("seen", make=lambda _: set())

    def _people(self) -> Table:
        """The population table as it was read."""
        source, table = self.scenario.population, None
        if source and source.file and not source.by_region:
            table = self.cache.table(source, POPULATION, self.document.place(POPULATION))
        if table is None or not table.has("region"):
            fix = "give the population as one table with a column `region`; `aggregates` sums any regions' results"
            raise refusal(self.document.place(KEY), f"{KEY} needs a table of the old regions' people", fix)
        table.demand("age", "the population needs figures by age")
        return table

    def _changes(self) -> list[Change]:
        def read(own: Recoder) -> list[Change]:
            assert own.scenario.recode is not None
            changes = read_changes(own.scenario.recode, own.document, own.cache, _places(own._people()), own.log)
            own.log.note(KEY, listing((change for change in changes if change.heirs), 20) or "no region changes")
            return changes

        return self._remember("changes", make=read)

    def _population(self) -> tuple[Table, list[Census]]:
        return self._remember(POPULATION, make=lambda own: own._recoded(own._people(), POPULATION, own._changes()))

    def _recoded(self, table: Table, key: str, changes: list[Change]) -> tuple[Table, list[Census]]:
        """The table, and if it is the population, what each stage found of it."""
        names = list(dict.fromkeys(name for change in changes for name in (change.old, *change.shares)))
        codes, labels = _spellings(names, self._people(), table)
        present = set(labels.values())
        self._seen().update(name for name in names if codes[name] in present)
        changes = _respelled(changes, codes)
        stages, unchanged = in_stages(changes), {change.old for change in changes if not change.heirs}
        olds = {change.old for stage in stages for change in stage}
        involved = olds | {new for stage in stages for change in stage for new in change.shares}
        labels = {label: code for label, code in labels.items() if code in involved}
        if key != POPULATION and not olds & present:
            return table, []

        touched = table.rows[[end for end in ENDS if table.has(end)]].isin(list(labels)).any(axis=1)
        if table.has("origin"):  # all links out of a region have the same age groups
            touched[:] = True
        rows, measure = self._plain_rows(table, touched, labels), Measure.of(key, table)
        censuses = [] if key == POPULATION else self._population()[1]
        made: Links = {}
        for at, stage in enumerate(stages):
            census, by_old = None if key == POPULATION else censuses[at], {change.old: change for change in stage}
            regions = {name for change in stage for name in (change.old, *change.shares)}
            inside = rows["region"].isin(regions) if table.has("region") else np.ones(len(rows), bool)
            totals = totals_of(rows[inside])
            links = Linker(by_old, totals, measure, census, table.around, unchanged, self.log).links()
            if key == POPULATION:
                censuses.append(_census(rows[inside], totals, links, table, self.scenario.start))
            if by_old.keys() & totals.keys():
                carried = Carrier(table, measure, links, regions, census, self.log).carried(rows[inside])
                rows = pd.concat([rows[~inside], carried], ignore_index=True)
                rows["row"] = np.arange(len(rows))
            made |= {at: parts for at, parts in links.items() if set(parts) != {at[0]}}
        self._tell(table, measure, made, changes)
        ended = {change.old for change in changes if not change.keeps_code}
        return _rebuilt(table, touched, rows, involved, ended), censuses

    def _plain_rows(self, table: Table, touched: pd.Series, labels: dict[str, str]) -> pd.DataFrame:
        """The rows with labels as text, a year, the `end` of their ages, and a number for each `row`."""
        rows = table.rows[touched].reset_index(drop=True)
        rows = rows.astype({name: str for name in (*CODES, "sex") if table.has(name)})
        for end in (end for end in ENDS if table.has(end)):
            rows[end] = rows[end].map(labels).fillna(rows[end]).astype(str)
        rows["year"] = rows["year"].astype(int) if table.has("year") else self.scenario.start
        if table.has("age"):
            place = "region" if table.has("region") else "origin"
            rows["end"] = upper_bounds(rows, place, np.unique(table.rows["age"]).astype(float))
        return rows.assign(row=np.arange(len(rows)))

    def _tell(self, table: Table, measure: Measure, made: Links, changes: list[Change]) -> None:
        if not made:
            return
        years = sorted({year for _, year in made})
        when = f" in {years[0]}" + (f" to {years[-1]}" if len(years) > 1 else "") if table.has("year") else ""
        how = "shared and summed" if measure.counts else "averaged over the old regions' people"
        self.log.note(KEY, f"{measure.key}: {how} for {listing(sorted({new for new, _ in made}))}{when}")
        merged = sorted({new for (new, _), parts in made.items() if len(parts) > 1})
        taken = {part for parts in made.values() for part in parts}
        split = sorted({change.old for change in changes if len(change.shares) > 1} & taken)
        if merged and table.has("origin"):
            self.log.note(KEY, f"{measure.key}: moves within {listing(merged)} are no flow")
        if split and table.has("origin"):
            self.log.warn(
                f"{KEY}: {measure.key} has no moves between the parts of {listing(split)}{when}; "
                "pool later years with `years`, if it has any"
            )
        if merged and measure.name in ("immigration", "emigration", "emigration_rates"):
            said = f"{measure.key} of {listing(merged)}{when} is too high by any moves between their parts"
            inner_moves = self.scenario.migration and self.scenario.migration.includes_flows
            if inner_moves is False or (self.scenario.flows and not inner_moves):
                self.log.note(KEY, f"{said} that it contains")
            else:
                self.log.warn(
                    f"{KEY}: {said}; arrivals less departures are right, so give `net`, "
                    f"or write `includes_flows: false` if it has no such moves"
                )


def _places(table: Table) -> list[str]:
    return sorted({label for end in ENDS if table.has(end) for label in table.rows[end].unique()})


def _finder(table: Table) -> Callable[[str], str | None]:
    """A table's label for a name: itself, or else the only one that it can stand for."""
    labels, alike = set(_places(table)), defaultdict(set)
    for label in labels:
        for name in (label, *table.aliases.get(label, ())):
            alike[comparable(name)].add(label)

    def find(name: str) -> str | None:
        found = {name} if name in labels else alike.get(comparable(name), set())
        if len(found) > 1:
            cause = f"{KEY}: '{name}' could be any of {listing(sorted(found))}"
            raise refusal(table.place(), cause, "write the code as this table does")
        return next(iter(found), None)

    return find


def _spellings(names: list[str], people: Table, table: Table) -> tuple[dict[str, str], dict[str, str]]:
    """The population's code for each name of the lookup, and for each label of the table that stands for one."""
    among_people, in_table = _finder(people), _finder(table)
    codes, labels = {name: among_people(name) or name for name in names}, {}
    for name, code in codes.items():
        if label := in_table(code) or in_table(name):
            labels[label] = code
    by_name = {comparable(label): label for label in _places(table) if label not in labels}
    for code in codes.values():  # a table may have the names where the population has both
        labels |= {by_name[name]: code for name in map(comparable, people.aliases.get(code, ())) if name in by_name}
    return codes, labels


def _respelled(changes: list[Change], codes: dict[str, str]) -> list[Change]:
    found: dict[tuple[str, float], Change] = {}
    for change in changes:
        old, shares = codes[change.old], {codes[new]: share for new, share in change.shares.items()}
        if (old, change.until) in found or len(shares) < len(change.shares):
            cause = f"{KEY}: the change of {old} has one region under two names"
            raise refusal(change.place, cause, "call each region by its code")
        found[old, change.until] = replace(change, old=old, shares=shares)
    return list(found.values())


def _census(rows: pd.DataFrame, totals: dict[str, dict[int, float]], links: Links, table: Table, start: int) -> Census:
    peopled = {region: {year: total for year, total in own.items() if total > 0} for region, own in totals.items()}
    years = np.unique(table.rows["year"]).tolist() if table.has("year") else [start]
    return Census(rows, {region: own for region, own in peopled.items() if own}, links, tuple(years))


def _rebuilt(table: Table, touched: pd.Series, rows: pd.DataFrame, involved: set[str], ended: set[str]) -> Table:
    """The table with new rows for those that were touched, and without what it said of the regions that ended."""
    texts = [name for name in (*CODES, "sex") if table.has(name)]
    kept = table.rows[~touched].astype(dict.fromkeys(texts, str))
    rows = pd.concat([kept, rows[kept.columns].astype(kept.dtypes)], ignore_index=True)
    return replace(
        table,
        rows=rows.astype(dict.fromkeys(texts, "category")),
        aliases={code: names for code, names in table.aliases.items() if code not in ended},
        around={code: outer for code, outer in table.around.items() if code not in ended},
        hidden=table.hidden - involved,
    )
