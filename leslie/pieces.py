"""Long arrays in pieces that stay in the processor's cache, and the pieces on all processors.

Where the pieces begin depends on the arrays alone, so no result depends on the number of threads.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import chain, islice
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


def default_threads() -> int:
    """NUMBA_NUM_THREADS if it is set, and otherwise the processors that this process may use."""
    if (given := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(given), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(function: Callable[[T], U], items: Iterable[T], most: int = MOST_THREADS) -> Generator[U, None, None]:
    """`map` on at most so many threads, which are never more than a few items ahead. A lone item needs no thread.

    It is for a function that spends its time in compiled code, numpy, scipy or Arrow, which let others run.
    """
    items, count = iter(items), min(default_threads(), most)
    if len(first := list(islice(items, 2))) < 2 or count == 1:
        yield from map(function, chain(first, items))
        return
    context = copy_context()  # has numpy's settings for errors
    waiting: deque[Future[U]] = deque()
    with ThreadPoolExecutor(count) as pool:
        try:
            for item in chain(first, items):
                waiting.append(pool.submit(context.copy().run, function, item))
                if len(waiting) > 2 * count:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def side_by_side(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """All that `in_order` yields."""
    return list(in_order(function, items))


def slices(length: int, each: float, most: float) -> list[slice]:
    """An axis in runs whose size is at most `most`, where an entry has the size `each`; but at least one entry."""
    size = max(int(most // max(each, 1)), 1)
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]


def in_pieces(function: Callable[[slice], U], rows: int, width: int = 1) -> list[U]:
    """The results for consecutive slices of some rows, each of `width` numbers. No rows are one piece."""
    return side_by_side(function, slices(rows, width, PIECE) or [slice(0, 0)])


def looked_up(values: NDArray[Any], codes: Integers) -> NDArray[Any]:
    """`values[codes]` for one axis. Indexing is several times slower with codes of less than 64 bits."""
    out = np.empty(len(codes), values.dtype)
    for first in range(0, len(codes), PIECE):
        out[first : first + PIECE] = values.take(codes[first : first + PIECE])
    return out
