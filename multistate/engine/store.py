"""Draws in a Zarr store, written block by block so that a run can resume.

Until a run ends, its store lies in a folder of its own, the room, beside a record of what is being run and
each variant's tally of the blocks so far. A block counts as finished once that tally includes it.
"""

from __future__ import annotations

import json
import math
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from multistate import __version__
from multistate.engine import memory
from multistate.engine.cluster import Block
from multistate.engine.dataset import FORMAT_VERSION, assemble
from multistate.engine.record import Job, Tally
from multistate.model.resolved import ResolvedScenario
from multistate.problems import refusal

NAME = "draws.zarr"
CHUNK_BYTES = 1e6
_RECORD = "run.json"


@dataclass(frozen=True)
class Run:
    """One variant's job, and the draws in each of its blocks."""

    resolved: ResolvedScenario
    job: Job
    block: int


def is_store(path: Path) -> bool:
    """Whether a run wrote this store."""
    try:
        return {"multistate_version", "groups"} <= set(json.loads((path / ".zattrs").read_text("utf-8")))
    except (OSError, ValueError):
        return False


class Store:
    """The store of a run under way. It takes up what a stopped run of the same kind left in `room`.

    Args:
        room: A folder that is the store's alone, and that the caller has locked.
        runs: By variant.
        restart: Discard an unfinished run.
        hint: How the user asks for a restart.
        copies: How many times the draws must fit on the disk.
    """

    def __init__(self, room: Path, runs: Mapping[str, Run], restart: bool, hint: str, copies: int = 1) -> None:
        import zarr

        self.room, self.path, self.runs, self.groups = room, room / NAME, runs, _group_names(list(runs))
        record = _record(runs)
        if restart or not (self.path.exists() and (room / _RECORD).exists() and any(room.glob("*.npz"))):
            self.discard()
            memory.check_disk([run.job for run in runs.values()], room.parent, copies)
            room.mkdir()
            attributes = {"format_version": FORMAT_VERSION, "multistate_version": __version__, "groups": self.groups}
            zarr.create_group(self.path, zarr_format=2, attributes=attributes)
            (room / _RECORD).write_text(json.dumps(record))
        earlier = json.loads((room / _RECORD).read_text())
        if changed := [topic for topic, value in record.items() if earlier.get(topic) != value]:
            what = "variants" if "variants" in changed else ", ".join(changed)
            cause = f"the unfinished run here cannot be resumed, because of a change in: {what}"
            raise refusal(str(room.parent), cause, f"undo the change to resume it, or discard its draws with {hint}")

    def discard(self) -> None:
        (self.room / _RECORD).unlink(missing_ok=True)
        if self.room.exists():
            shutil.rmtree(self.room)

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

    def fill(self, variant: str, blocks: Iterator[Block]) -> Tally:
        """Store the blocks that follow the finished ones, in order. Returns the tally of all draws."""
        import zarr

        run, total = self.runs[variant], self._load_tally(variant)
        group: Any = zarr.open_group(self.path, path=self.groups[variant], zarr_format=2, use_consolidated=False)
        for arrays, tally in blocks:
            first = 0 if total is None else total.draws
            if total is None:
                total = deepcopy(tally)  # `assemble` uses up the tally that it is given
            else:
                total.add(tally)
            part = assemble(run.resolved, replace(run.job, draws=tally.draws), arrays, tally)
            for name, values in _drawn(part).items():
                if first == 0:
                    _create(group, name, values, run)
                group[name][..., first : total.draws] = values.to_numpy()
            self._save_tally(variant, total)
        assert total is not None
        return total

    def complete(self, variant: str, tally: Tally) -> xr.Dataset:
        """Add labels and statistics to a variant's draws. Returns its result, whose draws are read when needed."""
        run = self.runs[variant]
        blank = np.zeros((), run.job.dtype)
        arrays = {name: np.broadcast_to(blank, (*shape, run.job.draws)) for name, shape in run.job.shapes().items()}
        result = assemble(run.resolved, run.job, arrays, tally)
        self.add(variant, result.drop_vars(_drawn(result)))
        return reading(result, self.path / self.groups[variant])

    def add(self, variant: str, result: xr.Dataset) -> None:
        """Store variables that are in memory, such as a central path."""
        result.to_zarr(self.path, mode="a", group=self.groups[variant], zarr_format=2, consolidated=False)

    def seal(self) -> None:
        """Call it after the last variant."""
        import zarr

        zarr.consolidate_metadata(self.path, zarr_format=2)

    def _tally_file(self, variant: str) -> Path:
        return self.room / f"{list(self.runs).index(variant)}.npz"

    def _save_tally(self, variant: str, tally: Tally) -> None:
        with (partial := self.room / "tally.partial").open("wb") as file:
            flags = json.dumps(tally.flags)
            np.savez(file, draws=tally.draws, moments=tally.moments, shortfall=tally.shortfall, flags=flags)
        os.replace(partial, self._tally_file(variant))

    def _load_tally(self, variant: str) -> Tally | None:
        if not self.finished(variant):
            return None
        with np.load(self._tally_file(variant)) as saved:
            return Tally(int(saved["draws"]), saved["moments"], saved["shortfall"], json.loads(saved["flags"].item()))


def reading(result: xr.Dataset, group: Path) -> xr.Dataset:
    """The result with its draws read lazily from a group.

    Each Dask chunk holds all draws of its cells, so that sums over draws round as they do in memory.
    """
    import dask.array
    import zarr

    lazy = {}
    for name, values in _drawn(result).items():
        array = zarr.open_array(group / name, mode="r", zarr_format=2)
        lazy[name] = values.copy(deep=False, data=dask.array.from_array(array, (*array.chunks[:-1], -1), name=False))
    return result.assign(lazy)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A room beside `path`. If the block ends well, the store in that room takes the place of `path`."""
    if path.exists() and not (is_store(path) or (path.is_dir() and not any(path.iterdir()))):
        raise refusal(str(path), "the draws would replace this, which no run wrote", "choose another path as store")
    beside = path.with_name(f".{path.name}.unfinished")
    lock = FileLock(beside / "lock")
    try:
        beside.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise refusal(str(path), "another run is writing here", "wait for it, or choose another store") from None
    except OSError as error:
        raise refusal(str(path), f"cannot write here: {error.strerror}", "choose another path as store") from None
    try:
        if (earlier := beside / "earlier").exists() and not path.exists():  # a run was killed between the two moves
            os.replace(earlier, path)
        shutil.rmtree(earlier, ignore_errors=True)
        yield beside / "draws"
        if path.exists():
            os.replace(path, earlier)
        os.replace(beside / "draws" / NAME, path)
        shutil.rmtree(beside, ignore_errors=True)
    finally:
        lock.release()
        if not (any(beside.glob("draws/*.npz")) or (beside / "earlier").exists()):  # nothing to resume or put back
            shutil.rmtree(beside, ignore_errors=True)


def _drawn(result: xr.Dataset) -> dict[str, xr.Variable]:
    """The variables that are written block by block."""
    return {str(name): array.variable for name, array in result.items() if "draw" in array.dims and array.size}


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


def _group_names(variants: list[str]) -> dict[str, str]:
    """The variants' own names, as far as every file system can hold them and tell them apart."""
    groups: dict[str, str] = {}
    for variant in variants:
        name = re.sub(r'[\x00-\x1f/\\:*?"<>|]|^\.|[. ]$', "_", variant[:60])
        while not name or name.casefold() in map(str.casefold, groups.values()):
            name += "_"
        groups[variant] = name
    return groups


def _record(runs: Mapping[str, Run]) -> dict[str, Any]:
    """All that the stored draws depend on, by the word for it in a message."""
    from dask.tokenize import tokenize

    return {
        "variants": list(runs),
        "scenario": [run.resolved.plan.scenario.model_dump_json() for run in runs.values()],
        "inputs": [[run.resolved.cache.hashes, tokenize(run.resolved.cache.objects)] for run in runs.values()],
        "seed": [run.job.seed for run in runs.values()],
        "draws": [run.job.draws for run in runs.values()],
        "kept years": [list(run.job.kept) for run in runs.values()],
        "block size": [run.block for run in runs.values()],
        "version": [__version__, FORMAT_VERSION, np.__version__],
    }
