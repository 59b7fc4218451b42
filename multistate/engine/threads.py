"""Blocks of draws on the threads of this process."""

from __future__ import annotations

import mmap
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice
from typing import Any

from numpy.typing import NDArray

from leslie.pieces import in_order, slices
from multistate.engine.jobs import Job, block_by_date, run_block
from multistate.engine.memory import steps_abreast
from multistate.engine.tally.tally import Tally

Progress = Callable[[int], None]
"""Called with the number of draws that have just been finished."""
RESERVED_AT_ONCE = 32e6
"""Bytes."""


def run_on_threads(job: Job, firsts: range, threads: int, progress: Progress) -> tuple[dict[str, NDArray[Any]], Tally]:
    """The draws and the tally of the blocks that start at the draws of a range, whose step is the block size."""
    draws, block = firsts.stop - firsts.start, firsts.step
    arrays, tally = job.allocate(draws), Tally(job.layout, block, draws, threads)
    counts = [min(block, firsts.stop - first) for first in firsts]

    def arguments(at: int) -> tuple[Any, ...]:
        own = {name: array[..., at * block : (at + 1) * block] for name, array in arrays.items()}
        return job, firsts[at], counts[at], own, tally

    with ThreadPoolExecutor(threads) as pool:
        try:
            if draws == job.draws and steps_abreast(job, block):
                _abreast(pool, [block_by_date(*arguments(at)) for at in range(len(firsts))], job, counts, progress)
            else:
                if min(threads, len(firsts)) > 1:  # the first blocks would wait for each other at every new page
                    reserve(tally, arrays, threads)
                _in_turn(pool, threads, lambda at: run_block(*arguments(at)), counts, progress)
        finally:
            pool.shutdown(cancel_futures=True)
    return arrays, tally


def reserve(tally: Tally, zeros: dict[str, NDArray[Any]], threads: int) -> None:
    """Fetch the pages that the blocks will write. Components that stay zero never take any, so they are left out."""
    tally.reserve()
    for name in zeros.keys() - {"components"}:
        numbers = zeros[name].reshape(-1)
        pieces = slices(len(numbers), numbers.itemsize, RESERVED_AT_ONCE)
        list(in_order(_touch, (numbers[piece] for piece in pieces), threads))


def _touch(zeros: NDArray[Any]) -> None:
    zeros[:: mmap.PAGESIZE // zeros.itemsize] = 0


def _in_turn(pool: Executor, threads: int, run: Callable[[int], object], counts: list[int], progress: Progress) -> None:
    """Take each block through all dates."""
    waiting = iter(range(len(counts)))
    running = deque(pool.submit(run, at) for at in islice(waiting, threads + 1))
    for count in counts:
        running.popleft().result()
        progress(count)
        running.extend(pool.submit(run, at) for at in islice(waiting, 1))


def _abreast(pool: Executor, blocks: list[Iterator[None]], job: Job, counts: list[int], progress: Progress) -> None:
    """Take all blocks to one date before any goes on. Progress is told as if they finished one by one."""
    rounds, told = job.plan.grid.clock.steps + 2, 0
    for done in range(1, rounds + 1):
        list(pool.map(lambda block: next(block, None), blocks))
        while told < len(counts) * done // rounds:
            progress(counts[told])
            told += 1
