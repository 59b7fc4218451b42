"""A span is a run of blocks that share a tally. It is what a worker is given, and what a store takes in at once."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multistate.engine.jobs import Job
from multistate.engine.memory import span_blocks, spans
from multistate.engine.tally.tally import Packed, Tally
from multistate.engine.threads import reserve, run_on_threads

Arrays = dict[str, NDArray[Any]]


class Span(NamedTuple):
    firsts: range
    """The first draw of each block. The step is the block size."""
    packed: Packed
    """What `run_span` returned. Read the draws first, and then add it to a tally."""

    def copy_draws(self, zeros: Arrays, start: int = 0) -> Arrays:
        """Into arrays of the job's shapes, from a place on their last axis. Returns the parts that were filled."""
        stop = start + self.firsts.stop - self.firsts.start
        out = {name: array[..., start:stop] for name, array in zeros.items()}
        for name, rows in out.items():
            for at, row in enumerate(rows):
                if (values := self.packed[f"draws_of_{name}_{at}"]).size:
                    row[...] = values
        return out

    def make_room(self, tally: Tally, zeros: Arrays | None) -> None:
        """Fetch the pages for all spans while the first is still being run, so that no worker waits for that."""
        if self.firsts.start == 0 and self.firsts.stop < tally.layout.draws:
            reserve(tally, {"moments": tally.moments, "quantiles": tally.quantiles, **(zeros or {})}, 1)


Spans = Callable[[Job, range], Generator[Span, None, None]]
"""Yields in order the spans of the blocks that start at the draws of a range, whose step is the block size."""


def run_span(job: Job, firsts: range, threads: int = 1) -> Arrays:
    """The job's arrays by their first axis, without the values of those that are all zero; and then the tally's."""
    arrays, tally = run_on_threads(job, firsts, threads, lambda _: None)
    draws = {
        f"draws_of_{name}_{at}": row if row.any() else np.zeros(0)
        for name, rows in arrays.items()
        for at, row in enumerate(rows)
    }
    return draws | tally.pack()


def piece(arrays: Arrays, at: int, pieces: int) -> Arrays:
    """One of some runs of the arrays, which have about equally many bytes."""
    ends = list(accumulate(array.nbytes for array in arrays.values()))
    return {name: arrays[name] for name, end in zip(arrays, ends) if end * pieces // (ends[-1] + 1) == at}


@dataclass
class Arriving:
    """Arrays that are fetched piece by piece as they are asked for, to need little memory. Each is given once."""

    pieces: Iterator[Arrays]
    held: Arrays = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        while name not in self.held:
            self.held |= next(self.pieces)
        return self.held.pop(name)


def on_threads(threads: int, job: Job, firsts: range) -> Generator[Span, None, None]:
    """Spans from the threads of this process. Where a tally outweighs a block's draws, all threads share one span."""
    job.prepare()
    if (blocks := span_blocks(job, firsts.step)) > 1:
        length = firsts.step * threads * math.ceil(blocks / threads)
        for start in range(firsts.start, firsts.stop, length):
            shared = range(start, min(start + length, firsts.stop), firsts.step)
            yield Span(shared, run_span(job, shared, threads))
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Span]] = deque()
        for span in spans(job, firsts, threads):
            running.append(pool.submit(lambda own: Span(own, run_span(job, own)), span))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
