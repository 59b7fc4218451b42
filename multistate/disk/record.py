"""The record of what was written: the SHA-256 of each file, by its name."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from multistate.disk.full import writing

T = TypeVar("T")

SETTLED_SECONDS = 2.5
"""File systems keep times to 2 s at worst, so a younger file can change again without a new time."""
_PIECE_BYTES = 1 << 20
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_ABOUT = "multistate replaces these files only while they have these SHA-256 digests"


class Origin(Enum):
    """What is known of a file that stands where results go."""

    UNCHANGED = auto()
    """A run wrote it, just as it is."""
    UNPROVEN = auto()
    """It has every mark of a run's file, but a change might not show."""
    CHANGED = auto()
    FOREIGN = auto()
    INPUT = auto()


class Finding(NamedTuple):
    origin: Origin
    path: Path
    """The file that was examined or, in a folder, the one that decided."""


def is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def is_clutter(path: Path) -> bool:
    """Whether it is a file that Finder or Explorer leaves in a folder which it has shown."""
    return path.name in _CLUTTER and is_plain_file(path)


def entries(folder: Path) -> Iterator[Path]:
    """All that is in a folder but clutter, each folder after its content. Links are not followed."""
    for path in sorted(folder.iterdir()):
        if is_plain_folder(path):
            yield from entries(path)
        if not is_clutter(path):
            yield path


def digest(file: Path, size: int | None = None) -> str:
    """The SHA-256 of a file, or of its first `size` bytes."""
    return read_once(_read_digest, file, file.stat().st_size if size is None else size)


def read_once(read: Callable[..., T], file: Path, *arguments: Hashable) -> T:
    """What `read` finds in a file, which is read again only if it may have changed."""
    status = file.stat()
    if time.time() - max(status.st_mtime, status.st_ctime) < SETTLED_SECONDS:
        return read(file, *arguments)
    state = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return _remembered(read, str(file.absolute()), arguments, state)


@lru_cache(maxsize=1 << 16)
def _remembered(read: Callable[..., Any], file: str, arguments: tuple[Hashable, ...], _state: Hashable) -> Any:
    return read(Path(file), *arguments)


def _read_digest(file: Path, size: int) -> str:
    total = hashlib.sha256()
    with file.open("rb") as stream:
        while piece := stream.read(min(_PIECE_BYTES, size - stream.tell())):
            total.update(piece)
    return total.hexdigest()


def fingerprint(path: Path) -> str:
    """A text that changes with any byte or name in a file or folder."""
    if not is_plain_folder(path):
        return _own_fingerprint(path)
    return _digest_of({entry.relative_to(path).as_posix(): _own_fingerprint(entry) for entry in entries(path)})


def _own_fingerprint(path: Path) -> str:
    return digest(path) if is_plain_file(path) else "folder" if is_plain_folder(path) else "neither"


def write_record(path: Path, digests: Mapping[str, str]) -> None:
    content = {"about": _ABOUT, "files": dict(digests), "check": _digest_of(digests)}
    with writing(path):
        path.write_text(json.dumps(content, indent=1) + "\n", encoding="ascii")


def read_record(path: Path) -> dict[str, str] | None:
    """None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes()) if is_plain_file(path) else {}
        return dict(content["files"]) if content["check"] == _digest_of(content["files"]) else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _digest_of(digests: Mapping[str, str]) -> str:
    return hashlib.sha256(json.dumps(digests, sort_keys=True).encode()).hexdigest()
