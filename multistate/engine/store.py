"""Draws in a Zarr store, written block by block so that a run can resume.

Until a run ends, its store lies in a folder of its own, the room, beside a record of what is being run and
each variant's tally of the blocks so far. A block counts as finished once that tally includes it.
"""

from __future__ import annotations

import json
import math
import os
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from multistate import __version__
from multistate.disk import stores
from multistate.disk.full import writing
from multistate.disk.record import is_plain_folder
from multistate.engine import memory
from multistate.engine.dataset import FORMAT_VERSION, assemble, drawn_variables
from multistate.engine.finished import NAME, RUN_RECORD, array_names, clear_room, group_names
from multistate.engine.jobs import Job
from multistate.engine.tally.tally import Tally
from multistate.engine.workers.spans import Arrays, Span
from multistate.model.resolved import ResolvedScenario
from multistate.problems import refusal

CHUNK_BYTES = 1e6
SAVED_BYTES = 30e6
"""What is spent on saving the tally for each second of a run. A smaller one is saved after every span."""


@dataclass(frozen=True)
class Run:
    """One variant's job, and the draws in each of its blocks."""

    resolved: ResolvedScenario
    job: Job
    block: int


class _Pace:
    """When to save the tally of a run that goes from some draws to all."""

    def __init__(self, done: int, draws: int) -> None:
        self.done, self.draws = done, draws
        self.began = self.saved_at = time.monotonic()

    def note_saving(self) -> None:
        self.saved_at = time.monotonic()

    def is_worth_saving(self, tally: Tally) -> bool:
        """Whether enough time has passed for its size, and as much is still to come."""
        now, size = time.monotonic(), sum(array.nbytes for array in tally.pack().values())
        to_come = (now - self.began) * (self.draws - tally.draws) / (tally.draws - self.done)
        return size <= SAVED_BYTES * (1 + min(now - self.saved_at, to_come))


class Store:
    """The store of a run under way. It takes up what a stopped run of the same kind left in `room`.

    Args:
        room: A folder that is the store's alone, and that the caller has locked.
        runs: By variant.
        restart: Discard an unfinished run.
        hint: How the user asks for a restart.
        copies: How many times the draws must fit on the disk.
    """

    def __init__(self, room: Path, runs: Mapping[str, Run], restart: bool, hint: str, copies: float = 1) -> None:
        import zarr

        self.room, self.path, self.runs, self.groups = room, room / NAME, runs, group_names(list(runs))
        record = _record(runs)
        if in_the_way := _strays(room):
            cause = "a run keeps its unfinished draws here, and no run wrote this"
            raise refusal(str(in_the_way[0]), cause, "move it out of this folder")
        if restart or not (self.path.exists() and (room / RUN_RECORD).exists() and any(room.glob("*.npz"))):
            self.discard()
            memory.check_disk([run.job for run in runs.values()], room.parent, copies)
            room.mkdir(exist_ok=True)
            attributes = {"format_version": FORMAT_VERSION, "multistate_version": __version__, "groups": self.groups}
            if record["names of arrays"]:
                attributes["arrays"] = record["names of arrays"]
            zarr.create_group(self.path, zarr_format=2, attributes=attributes)
            with writing(room / RUN_RECORD):
                (room / RUN_RECORD).write_text(json.dumps(record))
        if what := _changes(json.loads((room / RUN_RECORD).read_text()), record):
            cause = f"the unfinished run here cannot be resumed, because of a change in: {what}"
            raise refusal(str(room.parent), cause, f"undo the change to resume it, or discard its draws with {hint}")

    def discard(self) -> None:
        clear_room(self.room)

    def finished(self, variant: str) -> int:
        """How many of a variant's draws are stored."""
        if not self._tally_file(variant).exists():
            return 0
        with np.load(self._tally_file(variant)) as saved:
            return int(saved["draws"])

    def resumption(self) -> str | None:
        """What to tell the user if draws were found."""
        done, total = sum(map(self.finished, self.runs)), sum(run.job.draws for run in self.runs.values())
        return f"Resuming an unfinished run: {done:,} of {total:,} draws are already stored" if done else None

    def fill(self, variant: str, spans: Iterator[Span], held: Arrays | None = None) -> Tally:
        """Store the spans that follow the finished ones, in order. Returns the tally of all draws.

        A large tally is saved only now and then, and when the run is stopped other than by force. The draws
        are also put into `held`, if such zeros for all draws are given.
        """
        job, tally, is_whole = self.runs[variant].job, self._load_tally(variant), True
        pace = _Pace(tally.draws, job.draws)
        unwritten: deque[Future[None]] = deque()

        def wait_for_writes(left: int = 0) -> None:
            while len(unwritten) > left:
                unwritten[0].result()
                unwritten.popleft()

        def save() -> None:
            wait_for_writes()
            if tally.draws > self.finished(variant):
                self._save_tally(variant, tally)
            pace.note_saving()

        with ThreadPoolExecutor(1) as writer:  # a worker gets its next span only when its last one has been fetched
            try:
                for span in spans:
                    start, stop = span.firsts.start, span.firsts.stop
                    wait_for_writes(left=1)
                    span.make_room(tally, held)
                    draws = span.copy_draws(held, start) if held else span.copy_draws(job.allocate(stop - start))
                    unwritten.append(writer.submit(self._write_span, variant, start, draws))
                    del draws
                    is_whole = False
                    tally.add(span.packed)
                    is_whole = True
                    if pace.is_worth_saving(tally):
                        save()
            except (KeyboardInterrupt, ConnectionError):
                if is_whole:
                    save()
                raise
            save()
        return tally

    def _write_span(self, variant: str, start: int, arrays: Arrays) -> None:
        import zarr

        run, stop = self.runs[variant], start + arrays["indicators"].shape[-1]
        group: Any = zarr.open_group(self.path, path=self.groups[variant], zarr_format=2, use_consolidated=False)
        renamed = array_names(run.job.indicators)
        for name, values in _drawn(drawn_variables(run.job, arrays)).items():
            array = renamed.get(name, name)
            every_chunk = zarr.config.set({"array.write_empty_chunks": True})  # saves looking for empty ones
            with writing(self.path / self.groups[variant] / array), every_chunk:
                if start == 0:
                    _create(group, array, values, run)
                group[array][..., start:stop] = values.to_numpy()

    def complete(self, variant: str, tally: Tally, held: Arrays | None = None) -> xr.Dataset:
        """Add labels and statistics to a variant's draws. Returns its result, whose draws are those
        `held`, or else are read when needed."""
        job, blank = self.runs[variant].job, np.zeros((), self.runs[variant].job.dtype)
        arrays = {name: np.broadcast_to(blank, (*shape, job.draws)) for name, shape in job.shapes().items()}
        drawn = drawn_variables(job, held or arrays)
        if not held:
            drawn |= _lazy(drawn, job.indicators, self.path / self.groups[variant])
        result = assemble(self.runs[variant].resolved, job, drawn, tally)
        self.add(variant, result.drop_vars(_drawn(drawn)))
        return result

    def add(self, variant: str, result: xr.Dataset) -> None:
        """Store variables that are in memory, such as a central path."""
        renamed = array_names(self.runs[variant].job.indicators)
        stored = result.rename_vars({name: array for name, array in renamed.items() if name in result})
        with writing(self.path / self.groups[variant]):
            stored.to_zarr(self.path, mode="a", group=self.groups[variant], zarr_format=2, consolidated=False)

    def seal(self) -> None:
        """Call it after the last variant."""
        import zarr

        (self.path / stores.RECORD).unlink(missing_ok=True)  # of a run that stopped after this step
        stores.remove_half_written(self.path)
        with writing(self.path):
            zarr.consolidate_metadata(self.path, zarr_format=2)
        stores.record_parts(self.path)

    def _tally_file(self, variant: str) -> Path:
        return self.room / f"{list(self.runs).index(variant)}.npz"

    def _save_tally(self, variant: str, tally: Tally) -> None:
        with writing(partial := self.room / "tally.partial"), partial.open("wb") as file:
            np.savez(file, **tally.pack())  # type: ignore[arg-type]
        os.replace(partial, self._tally_file(variant))

    def _load_tally(self, variant: str) -> Tally:
        tally = Tally(self.runs[variant].job.layout, self.runs[variant].block)
        if self.finished(variant):
            with np.load(self._tally_file(variant)) as saved:
                tally.add(saved)
        return tally


def reading(result: xr.Dataset, group: Path) -> xr.Dataset:
    """The result with its draws read lazily from a group."""
    variables = {str(name): array.variable for name, array in result.items()}
    return result.assign(_lazy(variables, result["indicator"].to_numpy().tolist(), group))


def _lazy(variables: Mapping[str, xr.Variable], indicators: list[str], group: Path) -> dict[str, xr.Variable]:
    """Each Dask chunk holds all draws of its cells, so that sums over draws round as they do in memory."""
    import dask.array
    import zarr

    lazy, renamed = {}, array_names(indicators)
    for name, values in _drawn(variables).items():
        array = zarr.open_array(group / renamed.get(name, name), mode="r", zarr_format=2)
        lazy[name] = values.copy(deep=False, data=dask.array.from_array(array, (*array.chunks[:-1], -1), name=False))
    return lazy


def _strays(room: Path) -> list[Path]:
    """What stands in an unfinished store, or in its place, and is no part of it."""
    if is_plain_folder(room / NAME):
        return stores.strays(room / NAME)
    return [room / NAME] if os.path.lexists(room / NAME) else []


def _drawn(variables: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The variables that are written block by block."""
    return {name: values for name, values in variables.items() if "draw" in values.dims and values.size}


def _create(group: Any, name: str, values: xr.Variable, run: Run) -> None:
    """An array whose chunks hold one block's draws, and whole trailing axes up to about CHUNK_BYTES."""
    chunks = [min(run.block, run.job.draws)]
    for size in reversed(values.shape[:-1]):
        chunks.insert(0, int(np.clip(CHUNK_BYTES // (math.prod(chunks) * values.dtype.itemsize), 1, size)))
    group.create_array(
        name,
        shape=(*values.shape[:-1], run.job.draws),
        chunks=tuple(chunks),
        dtype=values.dtype,
        fill_value=np.nan,
        compressors=None,  # random digits hardly compress
        attributes={"_ARRAY_DIMENSIONS": list(values.dims)},
        overwrite=True,
    )


def _record(runs: Mapping[str, Run]) -> dict[str, Any]:
    """All that the stored draws depend on, by the word for it in a message."""
    from dask.tokenize import tokenize

    groups = {variant: group for variant, group in group_names(list(runs)).items() if group != variant}
    arrays = {variant: names for variant, run in runs.items() if (names := array_names(run.job.indicators))}
    return {
        "variants": list(runs),
        "scenario": [run.resolved.plan.scenario.model_dump_json() for run in runs.values()],
        "inputs": [[run.resolved.cache.hashes, tokenize(run.resolved.cache.objects)] for run in runs.values()],
        "seed": [run.job.seed for run in runs.values()],
        "draws": [run.job.draws for run in runs.values()],
        "kept years": [list(run.job.kept) for run in runs.values()],
        "block size": [run.block for run in runs.values()],
        "names of groups": groups or None,
        "names of arrays": arrays or None,
        "version": [__version__, FORMAT_VERSION, np.__version__],
    }


def _changes(earlier: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    """The topics in which two records differ, without those that only follow from another."""
    changed = [topic for topic, value in record.items() if earlier.get(topic) != value]
    for root in "version", "variants":
        if root in changed:
            return root
    return ", ".join([topic for topic in changed if not topic.startswith("names")] or changed)
