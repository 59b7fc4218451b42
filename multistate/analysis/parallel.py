"""Work on pieces of large arrays, on all cores."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from multistate.engine.threads import default_threads

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


def in_order(work: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Generator[Outcome, None, None]:
    """Like `map`, on threads that are never more than a few pieces ahead. A lone piece needs no thread."""
    pieces, threads = iter(pieces), default_threads()
    if len(first := list(islice(pieces, 2))) < 2:
        yield from map(work, first)
        return
    waiting: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for piece in chain(first, pieces):
                waiting.append(pool.submit(work, piece))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def slices(length: int, each: float, most: float) -> list[slice]:
    """An axis in runs whose size is at most `most`, where an entry has the size `each`; but at least one entry."""
    size = max(int(most // max(each, 1)), 1)
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]
