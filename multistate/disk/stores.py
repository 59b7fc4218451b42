"""A Zarr store as files on disk."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path, PurePosixPath

from leslie.pieces import side_by_side
from multistate.disk.record import (
    Finding,
    Origin,
    digest,
    entries,
    is_clutter,
    is_plain_file,
    is_plain_folder,
    read_record,
    write_record,
)

RECORD = ".multistate-store.json"
METADATA = (".zarray", ".zattrs", ".zgroup")
_PART = re.compile(r"(\.z(array|attrs|group|metadata)|\d+(\.\d+)*)(\.\w+\.partial)?")
"""Metadata and chunks, also while they are being written."""


def is_part(path: Path) -> bool:
    """Whether a file has one of the names that a store's own files have."""
    return is_plain_file(path) and (path.name == RECORD or _PART.fullmatch(path.name) is not None)


def strays(store: Path) -> list[Path]:
    """The files in a store that are no part of it."""
    return [path for path in entries(store) if not (is_part(path) or is_plain_folder(path))]


def remove(store: Path) -> None:
    """Delete a store's own files, and file managers' clutter. Any other stays, and so do the folders that hold it."""
    if is_plain_folder(store):
        for path in *entries(store), store:
            if is_part(path):
                path.unlink()
            elif is_plain_folder(path):
                with suppress(OSError):
                    for clutter in filter(is_clutter, list(path.iterdir())):
                        clutter.unlink()
                    path.rmdir()


def remove_half_written(store: Path) -> None:
    """Delete the files that a killed run was writing."""
    for path in entries(store):
        if path.suffix == ".partial" and is_part(path):
            path.unlink()


def record_parts(store: Path) -> None:
    parts = [path for path in entries(store) if is_part(path) and path.name != RECORD]
    digests = dict(zip((path.relative_to(store).as_posix() for path in parts), side_by_side(digest, parts)))
    write_record(store / RECORD, digests)


def against_record(store: Path) -> Finding | None:
    """How a store compares with the record inside it; None if it has none that can be read."""
    if (digests := read_record(store / RECORD)) is None:
        return None
    folders = {parent.as_posix() for name in digests for parent in PurePosixPath(name).parents}
    for path in entries(store):
        name = path.relative_to(store).as_posix()
        if name == RECORD or (name in folders and is_plain_folder(path)):
            continue
        if not (name in digests and is_plain_file(path)):
            return Finding(Origin.FOREIGN, path)
        if digest(path) != digests[name]:
            return Finding(Origin.CHANGED, path)
    return Finding(Origin.UNCHANGED, store)
