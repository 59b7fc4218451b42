"""A finished store of draws: its names, how it is read, and when a run may replace it."""

from __future__ import annotations

import json
import math
import os
import posixpath
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os.path import lexists
from pathlib import Path
from typing import Any

import xarray as xr

from multistate.boundaries import shapes
from multistate.disk import stores
from multistate.disk.names import file_names
from multistate.disk.record import Finding, Origin, entries, is_plain_folder
from multistate.disk.swap import State, Swap
from multistate.engine.dataset import ATTRIBUTES, FORMAT_VERSION, READ_VERSIONS, QuantileNames, with_shortcuts
from multistate.model.indicators import RESERVED
from multistate.problems import InputError, ProjectionWarning, choose_from, refusal

NAME = "draws.zarr"
ROOM = "draws"
"""In the hidden folder of a swap: where a store lies until its run ends."""
RUN_RECORD = "run.json"
_ZARRS_OWN = ("zarr.json",)


def group_names(variants: Sequence[str]) -> dict[str, str]:
    """The group that holds each variant."""
    return file_names(variants, 60, _ZARRS_OWN)


def array_names(indicators: Sequence[str]) -> dict[str, str]:
    """The arrays of those indicators whose own name is not safe as a path."""
    taken = [*RESERVED, *QuantileNames.beside(indicators), *_ZARRS_OWN]
    chosen = file_names([name for name in indicators if name not in RESERVED], 100, taken)
    return {name: array for name, array in chosen.items() if array != name}


def is_store(path: Path) -> bool:
    return (path / ".zgroup").is_file()


def open_store(path: Path, variant: str | None) -> xr.Dataset:
    """One variant, by default the first, whose draws are read and verified when they are needed."""
    from multistate.disk.verified import RESTORE, VerifiedStore

    try:
        attrs = _json(path / ".zattrs")
        version, groups = attrs["format_version"], dict(attrs["groups"])
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        cause = "this is no store of draws, or it is damaged"
        raise refusal(str(path), cause, "give the store that a run wrote") from None
    if version not in READ_VERSIONS:
        cause = f"it has format version {version}, and this release reads up to {FORMAT_VERSION}"
        raise refusal(str(path), cause, "upgrade multistate")
    if variant is not None and variant not in groups:
        raise refusal(str(path), f"there is no variant '{variant}'", choose_from(variant, groups))
    group = groups[next(iter(groups)) if variant is None else variant]
    verified = VerifiedStore(path)
    try:
        verified.survey(group)
        stored = xr.open_zarr(verified, group=group, zarr_format=2, consolidated=True)
        names = RESERVED.union(QuantileNames.of(stored) if version > 1 else ())
        built_in = stored[[name for name in stored.variables if name in names]]
        return with_shortcuts(built_in.chunk({"draw": -1}) if "draw" in stored.dims else built_in.load())
    except InputError:
        raise
    except (FileNotFoundError, ValueError, LookupError, TypeError, RuntimeError) as error:  # the last is a codec's
        raise refusal(str(path), "this store is damaged", RESTORE) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A room beside `path`. If the block ends well, the store in that room takes the place of `path`."""
    beside = path.with_name(f".{path.name}.unfinished")
    room = beside / ROOM
    swap = Swap(path.parent, beside, {path.name: room / NAME}, "choose another path as store", path)
    with swap.opened():
        if is_store(beside / "earlier") and not lexists(path):  # release 0.1.0 was killed between its two moves
            os.replace(beside / "earlier", path)
        swap.claim([path.name], [], _examine_place)
        try:
            yield room
            swap.commit()
        finally:
            if swap.state is State.NEW or not any(room.glob("*.npz")):  # nothing to resume
                clear_room(room)
    for remark in swap.remarks():
        warnings.warn(remark, ProjectionWarning, stacklevel=4)


def clear_room(room: Path) -> None:
    """Delete what a run keeps in a room: its record, tallies and store. Any other file stays."""
    if not is_plain_folder(room):
        return
    (room / RUN_RECORD).unlink(missing_ok=True)  # first: without it, nothing is resumed
    for path in room.iterdir():
        if re.fullmatch(r"\d+\.npz|tally\.partial", path.name):
            path.unlink()
    stores.remove(room / NAME)
    if not any(room.iterdir()):
        room.rmdir()


def _examine_place(path: Path) -> Finding:
    is_empty = is_plain_folder(path) and not any(entries(path))
    return Finding(Origin.UNCHANGED, path) if is_empty else examine_store(path)


def examine_store(path: Path) -> Finding:
    """By the record inside it or, without one, by its layout, which does not show a change of numbers."""
    if not is_plain_folder(path):
        return Finding(Origin.FOREIGN, path)
    if finding := stores.against_record(path):
        return finding
    try:
        odd = next(_oddities(path), None)
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        odd = path
    return Finding(Origin.UNPROVEN, path) if odd is None else Finding(Origin.FOREIGN, odd)


def _oddities(store: Path) -> Iterator[Path]:
    """The files in a store that a run would not have written so."""
    import zarr

    metadata = _json(store / ".zmetadata")["metadata"]
    groups = metadata[".zattrs"]["groups"].values()
    if set(metadata[".zattrs"]) - {"arrays"} != {"format_version", "multistate_version", "groups"}:
        yield store / ".zattrs"
    arrays: set[str] = set()
    for group in groups:
        if set(metadata[f"{group}/.zattrs"]) - {shapes.ATTRIBUTE} != ATTRIBUTES:
            yield store / group / ".zattrs"
        labels: Any = zarr.open_array(store / group / "indicator", mode="r", zarr_format=2)
        indicators = [str(name) for name in labels[:]]
        names = [*RESERVED, *QuantileNames.beside(indicators), *indicators, *array_names(indicators).values()]
        arrays |= {posixpath.normpath(f"{group}/{name}".replace("\\", "/")) for name in names}
    folders = {".", *(parent.as_posix() for array in arrays for parent in Path(array).parents)}
    for path in entries(store):
        name, folder = path.relative_to(store).as_posix(), path.parent.relative_to(store).as_posix()
        if is_plain_folder(path):
            is_expected = name in arrays or name in folders
        elif not stores.is_part(path) or not (folder in arrays or folder in folders):
            is_expected = False
        elif path.name in stores.METADATA:
            is_expected = _is_as_listed(path, metadata.get(name), is_array=folder in arrays)
        else:
            is_expected = name in (".zmetadata", stores.RECORD) or _is_chunk(path, metadata.get(f"{folder}/.zarray"))
        if not is_expected:
            yield path


def _is_as_listed(file: Path, listed: dict[str, Any] | None, *, is_array: bool) -> bool:
    """Whether a file of metadata says what the store's consolidated copy of it says."""
    if is_array and file.name == ".zattrs" and set(_json(file)) - {"_ARRAY_DIMENSIONS"}:
        return False
    return listed is not None and (file.name != ".zattrs" or _json(file) == listed)


def _is_chunk(file: Path, array: dict[str, Any] | None) -> bool:
    if array is None or not re.fullmatch(r"[\d.]+", file.name):
        return False
    counts = [math.ceil(size / max(chunk, 1)) for size, chunk in zip(array["shape"], array["chunks"])]
    index = [int(part) for part in file.name.split(".")]
    return len(index) == len(counts) and all(at < count for at, count in zip(index, counts))


def _json(file: Path) -> Any:
    return json.loads(file.read_bytes())
