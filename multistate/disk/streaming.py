"""A long file that is written once and not read again."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

WINDOW = 2**24
"""Bytes that are sent on to the disk at once."""


@contextmanager
def appending(path: Path) -> Iterator[Callable[[Any], None]]:
    """Yields a function that appends bytes to a file.

    The system is told that they need not stay in its cache, so the same few pages of memory serve for the whole file.
    Another thread tells it, and a slow disk holds up only that one.
    """
    with path.open("ab") as file, ThreadPoolExecutor(1) as behind:
        released = file.tell()

        def append(data: Any) -> None:
            nonlocal released
            file.write(data)
            while released + WINDOW <= file.tell():
                released += WINDOW
                behind.submit(_release, file.fileno(), released)

        try:
            yield append
        finally:
            behind.shutdown(cancel_futures=True)


def _release(descriptor: int, end: int) -> None:
    """The advice starts the writing of the last window, and frees the pages of earlier ones that have been written."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(descriptor, 0, end, os.POSIX_FADV_DONTNEED)
