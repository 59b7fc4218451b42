"""The tables of a scenario, each read once and shared by its variants."""

from __future__ import annotations

import gc
import hashlib
import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow

from leslie.pieces import default_threads
from multistate.inputs.cutoff import Cutoff, Known
from multistate.inputs.panel import Panel
from multistate.inputs.years.absent_cells import completed
from multistate.problems import InputError, Log, Place, choose_from, refusal
from multistate.spec.base import Source
from multistate.spec.scenario import Scenario
from multistate.tables import bundled, wpp
from multistate.tables.read import read_file, read_object, without_overlaps
from multistate.tables.table import Selection, Table

T = TypeVar("T")
LONG_FILE = 10_000_000
"""Bytes from which a file is worth reading ahead."""
KEPT_ROWS = 2_500_000
"""Of the tables and panels that a model keeps: about 70 MB."""


class MigrantsByAge(Source):
    """The bundled net migrants with their sexes and ages. A plain source gives their totals."""


@dataclass
class TableCache:
    """Finds, reads and remembers tables."""

    folders: tuple[Path, ...]
    """Where relative paths are looked for, in order."""
    objects: dict[str, Any] = field(default_factory=dict)
    """pandas and xarray objects, by the name that stands for them in the scenario."""
    hashes: dict[str, str] = field(default_factory=dict)
    """SHA-256 of each input that was read."""
    paths: set[Path] = field(default_factory=set)
    credits: dict[str, None] = field(default_factory=dict)
    depth: int = 0
    """How many scenarios this one controls, each through the one before."""
    for_maps: bool = True
    """Whether results may be drawn on the `boundaries`, which can take long to read."""
    cutoff: Cutoff | None = None
    """In a backtest: hides the later rows of every table."""
    whole: TableCache | None = None
    """With a cutoff: the cache that reads the files, once for all origins."""
    _memory: dict[Hashable, tuple[Any, Log]] = field(default_factory=dict)
    _ahead: dict[Hashable, Future[Table]] = field(default_factory=dict)

    def until(self, cutoff: Cutoff) -> TableCache:
        """A cache with the same tables, as far as they were known at a cutoff."""
        return replace(self, cutoff=cutoff, whole=self, for_maps=False, _memory={})

    def aside(self) -> TableCache:
        """A cache with what this one has read. What it goes on to read does not count among the scenario's inputs."""
        return replace(self, hashes=dict(self.hashes), paths=set(), credits={}, _memory=dict(self._memory))

    def remember(self, key: Hashable, log: Log, make: Callable[[Log], T]) -> T:
        """Make something once, and repeat what was logged on the way each time that it is asked for."""
        if key not in self._memory:
            own = Log()
            try:
                self._memory[key] = make(own), own
            finally:
                log.absorb(own)
        else:
            log.absorb(self._memory[key][1])
        return self._memory[key][0]

    def forget_tables(self) -> None:
        """Free long tables, which have been turned into arrays. Short ones stay, for the history beside the results."""
        tables = {key: kept.table if isinstance(kept, Panel) else kept for key, (kept, _) in self._memory.items()}
        rows = {key: len(table.rows) for key, table in tables.items() if isinstance(table, Table)}
        shortest_first = sorted(rows, key=rows.__getitem__)
        totals = accumulate(rows[key] for key in shortest_first)
        if forgotten := {key for key, total in zip(shortest_first, totals) if total > KEPT_ROWS}:
            left = [weakref.ref(tables[key].rows) for key in forgotten]
            del tables
            self._memory = {key: kept for key, kept in self._memory.items() if key not in forgotten}
            if any(frame() is not None for frame in left):  # a collection is slow, and only a cycle needs it
                gc.collect()
        pyarrow.default_memory_pool().release_unused()

    def table(self, source: Source, key: str, place: Place, countries: Sequence[str] = ()) -> Table:
        """The table that a scenario's `key` names, scaled. Bundled ones are made for the `countries`."""
        identity, table = _identity(source, key, countries), self.known(source, key, place, countries).table
        if table.credit:
            self.credits[table.credit] = None
        if source.absent:
            identity = identity, source.absent
            table = self.remember(identity, Log(), lambda _: _with_zeros(table, source, key, place))
        if source.sum_over:
            table = self.remember((identity, source.sum_over), Log(), lambda _: _summed(table, source, key, place))
        if source.scale != 1:
            table = replace(table, rows=table.rows.assign(value=table.rows["value"] * source.scale))
        return table

    def known(self, source: Source, key: str, place: Place, countries: Sequence[str] = ()) -> Known:
        """A table as it was read, less the rows that the cutoff hides."""
        identity, cutoff = _identity(source, key, countries), self.cutoff
        table = (self.whole or self).remember(identity, Log(), lambda _: self._read(source, key, place, countries))
        if cutoff is None:
            return Known(table)
        return self.remember(
            (identity, cutoff, source.twelve_months), Log(), lambda _: cutoff.known(table, key, source)
        )

    def _read(self, source: Source, key: str, place: Place, countries: Sequence[str]) -> Table:
        if source.data:
            self.hashes[bundled.NAME] = _bundled_digest()
            return _bundled(source, key, place, countries)
        assert source.file is not None
        selection = selection_of(source, key)
        if source.file in self.objects:
            table = read_object(self.objects[source.file], source.file, selection)
            self.hashes[source.file] = hashlib.sha256(
                pd.util.hash_pandas_object(table.rows, index=False).to_numpy().tobytes()
            ).hexdigest()
            return table
        if (ahead := self._ahead.pop(_identity(source, key, ()), None)) is None:
            return read_file(self.locate(source.file, place), source.file, selection)
        self.locate(source.file, place)
        table = ahead.result()
        pyarrow.default_memory_pool().release_unused()
        return table

    @contextmanager
    def reading_ahead(self, sources: Mapping[str, Source]) -> Iterator[None]:
        """Meanwhile another thread reads the long files of some keys, in turn. A file counts among the inputs, and
        its faults are told, only when its table is asked for."""
        reader, pool = self.whole or self, ThreadPoolExecutor(1)
        try:
            for key, source in sources.items() if default_threads() > 1 else ():
                identity = _identity(source, key, ())
                if not source.file or source.file in self.objects or identity in reader._memory:
                    continue
                with suppress(InputError, OSError):
                    path = self.find(source.file, Place(key))
                    if path.stat().st_size > LONG_FILE and identity not in self._ahead:
                        self._ahead[identity] = pool.submit(read_file, path, source.file, selection_of(source, key))
            yield
        finally:
            self._ahead.clear()
            pool.shutdown(wait=False, cancel_futures=True)

    def credit_bundled(self) -> None:
        """Count the bundled figures among the inputs."""
        if wpp.CREDIT not in self.credits:
            self.hashes[bundled.NAME], self.credits[wpp.CREDIT] = _bundled_digest(), None

    def demand(self, scenario: Scenario, place: Place) -> None:
        """Name all of a scenario's missing files at once, with where to get them."""

        def named(part: Any) -> list[str]:
            if isinstance(part, dict):
                return [
                    name for key, item in part.items() for name in ([item] if key == "file" and item else named(item))
                ]
            return [name for item in part for name in named(item)] if isinstance(part, list | tuple) else []

        files = dict.fromkeys(named(scenario.model_dump(exclude={"variants"})))
        if missing := [
            name
            for name in files
            if name not in self.objects and not any((folder / name).is_file() for folder in self.folders)
        ]:
            fix = f"{scenario.downloads} Then name the folder that holds them with --data."
            raise refusal(place, "these files are missing:" + "".join(f"\n      {name}" for name in missing), fix)

    def locate(self, name: str, place: Place) -> Path:
        """The file that a scenario names, which from now on counts among its inputs."""
        path = self.find(name, place)
        try:
            self.hashes[name] = _digest(path)
        except OSError as error:
            raise _unopened(name, place, error) from None
        self.paths.add(path.resolve())
        return path

    def find(self, name: str, place: Place) -> Path:
        """The file that a scenario names, without reading it."""
        tried = [folder / Path(name.replace("\\", "/")).expanduser() for folder in self.folders]
        try:
            path = next((path for path in tried if path.is_file()), None)
            if path is not None:
                return path
            beside = [other.name for other in tried[0].parent.iterdir()] if tried[0].parent.is_dir() else []
        except (OSError, ValueError) as error:
            raise _unopened(name, place, error) from None
        fix = choose_from(tried[0].name, beside)
        if not fix.startswith("did"):
            fix = "paths are relative to the scenario file; or name the folder that holds it with --data"
        raise refusal(place, f"there is no file '{name}'", fix)


def _unopened(name: str, place: Place, error: Exception) -> InputError:
    return refusal(place, f"cannot open '{name}': {error}", "check its name and permissions")


def _identity(source: Source, key: str, countries: Sequence[str]) -> Hashable:
    if source.data:
        by_age = isinstance(source, MigrantsByAge)
        return key, tuple(countries), tuple(sorted(source.where.items())), by_age
    return source.file, repr(selection_of(source, key))


def _with_zeros(table: Table, source: Source, key: str, place: Place) -> Table:
    if not selection_of(source, key).counts or key.endswith(("tfr_table", "e0_table")):
        raise refusal(place, f"{key}: only counts can be 0 where they have no row", "remove `absent`")
    return completed(table, from_birth=key == "population")


def _summed(table: Table, source: Source, key: str, place: Place) -> Table:
    column, rows = str(source.sum_over), table.rows
    if not (table.has(column) and selection_of(source, key).counts):
        raise refusal(place, f"{key}: only counts with a column {column} can be summed over it", "remove sum_over")
    rows = without_overlaps(table) if column == "region" else rows
    keys = [name for name in rows.columns if name not in (column, "value", "line")]
    groups = rows.groupby(keys or [0] * len(rows), observed=True, dropna=False)
    if rows.duplicated([*keys, column]).any():
        raise refusal(
            table.place(rows["line"][rows.duplicated([*keys, column])].iloc[0]), "duplicate row", "remove one of them"
        )
    # A sum that lacks one of its parts is missing, not smaller.
    doubled = pd.Series([year for _, year in table.doubled if column == "region"], dtype=int).value_counts()
    left_out = groups["year"].first().map(doubled).fillna(0) if len(doubled) else 0
    values = groups["value"].sum().where(groups["value"].count() == rows[column].nunique() - left_out)
    summed = values.to_frame().assign(line=groups["line"].first()).reset_index(drop=not keys)
    notes = (*table.notes, f"{rows[column].nunique()} {column}s are summed")
    return replace(table, rows=summed, notes=notes, hidden=frozenset(), doubled=frozenset(), around={})


def selection_of(source: Source, key: str) -> Selection:
    return Selection(
        source.where,
        source.columns,
        source.sheet,
        source.decimal,
        source.encoding,
        key,
        source.labels,
        source.header,
        source.cells,
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _bundled_digest() -> str:
    return _digest(wpp.path())


def _bundled(source: Source, key: str, place: Place, countries: Sequence[str]) -> Table:
    if key not in bundled.FIGURES:
        raise refusal(place, f"the bundled figures have no {key}", f"they fill {', '.join(bundled.FIGURES)}")
    if (
        set(source.where) - {"region"}
        or source.columns
        or source.sheet
        or source.labels
        or source.given("header", "cells")
    ):
        raise refusal(place, "bundled figures can be picked by region only", "write `where: {region: DEU}`")
    codes = []
    for name in source.where.get("region", countries) or wpp.codes():
        if (code := wpp.find(name)) is None:
            close = wpp.suggest(name)
            fix = (
                f"did you mean {' or '.join(close[:3])}?" if close else "use a country's ISO3 code or name, such as DEU"
            )
            raise refusal(place, f"unknown region '{name}': the bundled figures have no such country", fix)
        codes.append(code)
    by_age = isinstance(source, MigrantsByAge)
    return bundled.bundled_table(key, list(dict.fromkeys(codes)), migrants_by_age=by_age)
