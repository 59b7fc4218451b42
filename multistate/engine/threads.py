"""Blocks of draws on the threads of this process."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numba
from numpy.typing import NDArray

from multistate.engine.jobs import Job, Tally, run_block

Progress = Callable[[int], None]
"""Called with the number of draws that have just been finished."""


def default_threads() -> int:
    """NUMBA_NUM_THREADS if it is set, and otherwise the processors that this process may use."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def run_on_threads(job: Job, block: int, threads: int, progress: Progress) -> tuple[dict[str, NDArray[Any]], Tally]:
    """All draws of a job. Tallies are added in the order of the blocks, whichever finishes first."""
    arrays = job.allocate(job.draws)
    job.prepare()

    def run(first: int) -> Tally:
        own = {name: array[..., first : first + block] for name, array in arrays.items()}
        return run_block(job, first, min(block, job.draws - first), own)

    firsts, total = deque(range(0, job.draws, block)), None
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Tally]] = deque()
        try:
            while firsts or running:
                while firsts and len(running) <= threads:
                    running.append(pool.submit(run, firsts.popleft()))
                tally = running.popleft().result()
                progress(tally.draws)
                if total is None:
                    total = tally
                else:
                    total.add(tally)
                del tally  # as large as the mean population at all dates
        finally:
            pool.shutdown(cancel_futures=True)
    assert total is not None
    return arrays, total
