"""A results folder that is written whole or not at all."""

from __future__ import annotations

import os
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from multistate.analysis.statistics import indicator_statistics
from multistate.engine.threads import default_threads
from multistate.output import csvfile, netcdf
from multistate.output.tables import ResultTable, result_tables
from multistate.problems import refusal

FILES = ("summary.csv", "population.csv", "components.csv", "report.html", "results.xlsx", netcdf.NAME)
_STAGING = ".unfinished-"


@contextmanager
def staged(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """An empty folder to write into. If the block ends well, its files replace those of the earlier run.

    Files in `folder` that are not a run's stay as they are. None of the `inputs` is ever replaced.
    """
    earlier = [folder / name for name in FILES if (folder / name).exists()]
    for path in earlier:
        if path.resolve() in inputs or not (path.is_file() and _is_result(path)):
            raise refusal(
                str(path),
                "the results would replace this file, which no run wrote",
                "choose another folder with --out",
            )
    new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
    except OSError as error:
        raise refusal(str(folder), f"cannot write here: {error.strerror}", "choose another folder with --out") from None
    try:
        yield staging
        _swap(staging, folder, earlier)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if new and not any(folder.iterdir()):
            folder.rmdir()


def _is_result(path: Path) -> bool:
    if path.suffix != ".csv":
        return (path.parent / netcdf.NAME).exists()
    with path.open("rb") as file:
        return file.read(7) == b"variant"


def _swap(staging: Path, folder: Path, earlier: list[Path]) -> None:
    """Rename the earlier files away and the new ones in. If one cannot be renamed, undo the others."""
    moves = [(path, staging / f"earlier-{path.name}") for path in earlier]
    moves += [(staging / name, folder / name) for name in FILES if (staging / name).exists()]
    done: list[tuple[Path, Path]] = []
    with _uninterrupted():
        try:
            for source, target in moves:
                os.replace(source, target)
                done.append((source, target))
        except OSError as error:
            for moved_from, moved_to in reversed(done):
                os.replace(moved_to, moved_from)
            raise refusal(
                str(folder / source.name),
                f"cannot replace it: {error.strerror}",
                "close it in other programs",
            ) from None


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

    def finish(self) -> None:
        netcdf.write_root(self.folder / netcdf.NAME, self.overviews)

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
