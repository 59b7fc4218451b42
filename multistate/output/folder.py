"""A results folder that is written whole or not at all."""

from __future__ import annotations

import os
import shutil
import signal
import threading
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from multistate.analysis.statistics import indicator_statistics
from multistate.engine import store
from multistate.engine.threads import default_threads
from multistate.output import csvfile, netcdf
from multistate.output.tables import ResultTable, result_tables
from multistate.problems import refusal

REPORT = "report.html"
FILES = ("summary.csv", "population.csv", "components.csv", REPORT, "results.xlsx", netcdf.NAME)
_REPLACED = (*FILES, store.NAME)
BACKTEST_FILES = ("scores.csv", "details.csv", "calibration.png")
_STAGING = ".unfinished"
_JOURNAL = "swapping"
"""Names the new files while they take the place of the earlier ones."""
_ELSEWHERE = "choose another folder with --out"


@contextmanager
def staged(folder: Path, inputs: Collection[Path] = (), names: Sequence[str] = _REPLACED) -> Iterator[Path]:
    """An empty folder to write into. If the block ends well, its files replace those of the earlier run.

    `names` are a run's files, or BACKTEST_FILES. Others in `folder` stay, and no `inputs` are ever replaced.
    What a killed run left behind is cleared first, but for its `store_room`, which stays until a run ends well.
    """
    with _locked(folder) as room:
        staging = room / "files"
        _clear(staging, folder)
        for path in (folder / name for name in names):
            if path.exists() and (path.resolve() in inputs or not _is_result(path)):
                raise refusal(str(path), "the results would replace this file, which no run wrote", _ELSEWHERE)
        staging.mkdir()
        try:
            yield staging
            with _uninterrupted():
                _swap(staging, folder, names)
                if store.NAME in names:
                    shutil.rmtree(store_room(staging), ignore_errors=True)
        finally:
            with _uninterrupted():
                _clear(staging, folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of one file of a run if the block ends well."""
    with _locked(path.parent) as room:
        try:
            yield room / path.name
            os.replace(room / path.name, path)
        finally:
            (room / path.name).unlink(missing_ok=True)


def store_room(staging: Path) -> Path:
    """Where a run keeps its store of draws while it is unfinished."""
    return staging.with_name("draws")


def include_store(staging: Path) -> None:
    """Count the store in `store_room` among the new results. It moves only with them, so a failure cannot lose it."""
    (staging / store.NAME).touch()


@contextmanager
def _locked(folder: Path) -> Iterator[Path]:
    """A hidden folder within `folder`, for one run at a time. The system frees the lock of a run that is killed."""
    room = folder / _STAGING
    lock = FileLock(room / "lock")
    try:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        room.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise refusal(str(folder), "another run is writing here", f"wait for it, or {_ELSEWHERE}") from None
    except OSError as error:
        raise refusal(str(folder), f"cannot write here: {error.strerror}", _ELSEWHERE) from None
    try:
        yield room
    finally:
        lock.release()
        with suppress(OSError):  # only empty folders go
            Path(lock.lock_file).unlink(missing_ok=True)
            for path in room, *made:
                path.rmdir()


def _is_result(path: Path) -> bool:
    if path.name == store.NAME:
        return store.is_store(path)
    if not path.is_file():
        return False
    of_backtest = path.name in BACKTEST_FILES
    if path.suffix != ".csv":
        return (path.parent / (BACKTEST_FILES[0] if of_backtest else netcdf.NAME)).exists()
    head = b"origin,horizon," if of_backtest else b"variant"
    with path.open("rb") as file:
        return file.read(len(head)) == head


def _moves(staging: Path, folder: Path) -> list[tuple[Path, Path]]:
    """The earlier files go before any new one comes, so that the folder never holds files of two runs."""
    new = (staging / _JOURNAL).read_text().split()
    replaced = BACKTEST_FILES if set(new) & set(BACKTEST_FILES) else _REPLACED  # either command may clear up
    away = [(folder / name, staging / f"earlier-{name}") for name in replaced]
    homes = dict.fromkeys((*FILES, *BACKTEST_FILES), staging) | {store.NAME: store_room(staging)}
    return away + [(home / name, folder / name) for name, home in homes.items() if name in new]


def _swap(staging: Path, folder: Path, names: Sequence[str]) -> None:
    (staging / _JOURNAL).write_text(" ".join(name for name in names if (staging / name).exists()))
    for source, target in _moves(staging, folder):
        try:
            if source.exists():
                os.replace(source, target)
        except OSError as error:
            cause = f"cannot replace it: {error.strerror}"
            raise refusal(str(folder / source.name), cause, "close it in other programs") from None
    (staging / _JOURNAL).unlink()


def _clear(staging: Path, folder: Path) -> None:
    """Remove unfinished files. If they had begun to take the place of the earlier ones, put those back first."""
    if (staging / _JOURNAL).exists():
        for source, target in reversed(_moves(staging, folder)):
            if target.exists() and not source.exists():
                os.replace(target, source)
        (staging / _JOURNAL).unlink()
    shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in signals}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


class Writer:
    """Writes the variants of a run one after another, so that only one variant's draws are in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.overviews: list[xr.Dataset] = []
        self.headers: dict[str, list[str]] = {}

    def add(self, result: xr.Dataset) -> None:
        summary = indicator_statistics(result)
        for table in result_tables(result, summary):
            self._append(table)
        if "draw" in result.dims:
            netcdf.write_draws(self.folder / netcdf.NAME, len(self.overviews), result)
        self.overviews.append(netcdf.overview(result, summary))

    def add_uncertainty(self, shares: xr.Dataset) -> None:
        netcdf.write_uncertainty(self.folder / netcdf.NAME, shares)

    def finish(self) -> None:
        netcdf.write_root(self.folder / netcdf.NAME, self.overviews)

    def add_context(self, context: netcdf.Context) -> None:
        netcdf.write_context(self.folder / netcdf.NAME, context)

    def add_workbook(self, warnings: Sequence[str]) -> None:
        """Call it after the last variant."""
        from multistate.output.workbook import write_workbook

        write_workbook(self.folder, list(self.headers), [part.attrs for part in self.overviews], warnings)

    def _append(self, table: ResultTable) -> None:
        threads = default_threads()
        with (self.folder / f"{table.name}.csv").open("ab") as file, ThreadPoolExecutor(threads) as pool:
            if table.name not in self.headers:
                csvfile.write_header(file, self.headers.setdefault(table.name, table.header))
            if table.header != self.headers[table.name]:
                raise refusal(
                    "variants",
                    "the variants differ in their quantiles or groups",
                    "set these outside `variants`",
                )
            waiting: deque[Future[Any]] = deque()
            for piece in table.pieces:
                waiting.append(pool.submit(lambda make: csvfile.encode_rows(*make()), piece))
                if len(waiting) > threads:
                    file.write(waiting.popleft().result())
            for rows in waiting:
                file.write(rows.result())
