"""Long arrays in pieces that stay in the processor's cache, and the pieces on all processors.

Where the pieces begin depends on the arrays alone, so no result depends on the number of threads.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import Integers

T = TypeVar("T")
U = TypeVar("U")
PIECE = 2**16
"""Numbers that are worked on at once."""
MOST_THREADS = 8
"""More would only wait for each other between numpy's calls."""


def threads() -> int:
    """NUMBA_NUM_THREADS if it is set, as for the draws, and otherwise the processors that this process may use."""
    if (given := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(given), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`map` on threads, for a function that spends its time in numpy, scipy or Arrow, which let others run."""
    items = list(items)
    if len(items) < 2 or (count := min(threads(), MOST_THREADS)) == 1:
        return [function(item) for item in items]
    context = copy_context()  # has numpy's settings for errors
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))


def in_pieces(function: Callable[[slice], U], rows: int, width: int = 1) -> list[U]:
    """The results for consecutive slices of some rows, each of `width` numbers. No rows are one piece."""
    size = max(PIECE // max(width, 1), 1)
    return side_by_side(function, (slice(first, first + size) for first in range(0, max(rows, 1), size)))


def looked_up(values: NDArray[Any], codes: Integers) -> NDArray[Any]:
    """`values[codes]` for one axis. Indexing is several times slower with codes of less than 64 bits."""
    out = np.empty(len(codes), values.dtype)
    for first in range(0, len(codes), PIECE):
        out[first : first + PIECE] = values.take(codes[first : first + PIECE])
    return out
