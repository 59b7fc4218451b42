"""What a run stores, and whether that fits."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

from leslie.arrays import WIDTH
from multistate.engine.allowance import Allowance, allowances
from multistate.engine.jobs import Job
from multistate.problems import Place, refusal

KEEP_BYTES = 300e6
"""What `keep: auto` spends on the age detail of draws."""
KEEP_HALVED_FROM = 16_000
"""States times dates from which `keep: auto` reckons with 4 bytes for a number, and not 8."""
BLOCK_BYTES = 1e6
"""Size that the population of a block aims at: large enough to outweigh Python's overhead, and within the cache."""
DOUBLED_BYTES, DOUBLED_FROM_DRAWS = 40e6, 512
"""A block that outgrows the cache anyway is doubled, up to this size and if enough blocks remain for the threads.
That halves the time in Python, during which they wait for each other."""
ABREAST_FROM = 200e6
"""Bytes from which histograms are worth saving."""
BYTE_DRAWS, MOST_SPAN_DRAWS = 256, 2048
"""The draws that a histogram counts in single bytes, and the most that a worker runs before it sends them."""
WORKER_BYTES = 250e6
"""What a worker process takes before it has any work."""
THREAD_BYTES = 76e6
"""Addresses that Linux's C library reserves for a thread: 8 MiB of stack and 64 MiB of heap."""
CODE_BYTES = 60e6
"""Addresses for the compiled stages and the libraries that are loaded with them."""


def block_size(job: Job) -> int:
    """Draws in a block. It depends on the job alone, so that sums over blocks always come out the same."""
    least_bytes = 8 * WIDTH * math.prod(job.plan.grid.shape)
    is_doubled = 2 * least_bytes <= DOUBLED_BYTES and job.draws >= DOUBLED_FROM_DRAWS
    return WIDTH * int(np.clip(BLOCK_BYTES // least_bytes, 2 if is_doubled else 1, 16))


def steps_abreast(job: Job, block: int) -> bool:
    """Whether to hold all blocks at one date, which for few draws takes less than the histograms of all dates."""
    histograms = job.layout.histogram_bytes(job.draws)
    return histograms > max(ABREAST_FROM, math.ceil(job.draws / block) * _block_bytes(job, block))


def span_blocks(job: Job, block: int) -> int:
    """The most blocks that share a tally: as many as make their draws weigh as much as it does."""
    draws = _packed_tally_bytes(job, BYTE_DRAWS) // _bytes_per_draw(job)
    most = MOST_SPAN_DRAWS if draws > 2 * BYTE_DRAWS else BYTE_DRAWS
    return max(min(draws, most) // block, 1)


def span_bytes(job: Job, span: range) -> int:
    """About what a worker sends."""
    draws = span.stop - span.start
    return _packed_tally_bytes(job, draws) + draws * _bytes_per_draw(job)


def _packed_tally_bytes(job: Job, draws: int) -> int:
    return job.layout.histogram_bytes(draws) + job.layout.moment_bytes


def spans(job: Job, firsts: range, slots: int) -> list[range]:
    """Blocks in the runs that share a tally. They are as long as may be while `slots` workers get equally many."""
    longest = span_blocks(job, firsts.step)
    count = min(slots * math.ceil(len(firsts) / (slots * longest)), len(firsts))
    edges = [firsts[-(-len(firsts) * at // count)] for at in range(count)] + [firsts.stop]
    return [range(start, stop, firsts.step) for start, stop in pairwise(edges)]


def _block_bytes(job: Job, block: int) -> int:
    """A block's people, and as much again for stepping them."""
    return 2 * 8 * block * math.prod(job.plan.grid.shape)


def with_kept(job: Job, keep: str | tuple[int, ...], place: Place) -> Job:
    """The job with the dates that `simulation.keep` asks for."""
    clock = job.plan.grid.clock
    dates = clock.dates.tolist()
    if keep == "auto":
        room = int(
            KEEP_BYTES // (math.prod(job.plan.grid.shape) * job.draws * (4 if job.size > KEEP_HALVED_FROM else 8))
        )
        stride = math.ceil(clock.steps / room) if 0 < room < len(dates) else 1
        kept = range(len(dates)) if room >= len(dates) else range(clock.steps, 0, -stride) if room else []
        return replace(job, kept=tuple(sorted(kept)))
    if keep in ("all", "none"):
        return replace(job, kept=tuple(range(len(dates))) if keep == "all" else ())
    if strays := [year for year in keep if year not in dates]:
        fix = f"choose years from {clock.start} to {clock.end}, in steps of {clock.step}"
        raise refusal(place, f"simulation.keep: the run has no year {strays[0]}", fix)
    return replace(job, kept=tuple(sorted({dates.index(int(year)) for year in keep})))


def check_fits(
    job: Job, threads: int, place: Place, *, in_memory: bool = True, workers: int = 0, block: int | None = None
) -> None:
    """Refuse a run that needs more memory than it may have, and name the setting to change.

    Args:
        job: What is to run.
        threads: Blocks that this machine steps at once.
        place: Of the scenario's `simulation`.
        in_memory: Whether all draws are held. If not, the statistics still need one year's draws at a time.
        workers: Worker processes on this machine.
        block: Draws in a block. Default: `block_size`.
    """
    block = min(block or block_size(job), -(-job.draws // WIDTH) * WIDTH)
    asked = _Demand(job, block, min(threads, -(-job.draws // block)), workers, in_memory)
    limits = allowances()

    def fits(demand: _Demand) -> bool:
        return all(demand.bytes_under(limit) <= limit.free for limit in limits)

    if fits(asked):
        return
    too_low = [limit for limit in limits if limit.limit and limit.free <= _least_under(limit)]
    tightest = min(too_low or limits, key=lambda limit: limit.free - asked.bytes_under(limit))
    needed = asked.bytes_under(tightest)
    cause = f"this run needs {needed / 1e9:,.1f} GB of memory, and {tightest.free / 1e9:,.1f} GB are free"
    cause += f" under {tightest.limit}" * bool(tightest.limit)
    if too_low:
        raise refusal(place, cause, "raise that limit; no smaller run would fit")
    serial = replace(asked, threads=1, workers=min(workers, 1))
    if fits(replace(asked, job=replace(job, kept=()))):
        fix = "list fewer years under simulation.keep, or write `keep: none`"
    elif fits(serial):
        fix = "lower --workers" if workers else "use fewer threads, by setting NUMBA_NUM_THREADS"
    elif fits(replace(serial, job=replace(job, kept=(), draws=1))):
        on_disk = in_memory and fits(replace(serial, workers=1, in_memory=False))
        fix = "lower simulation.draws (--draws)" + on_disk * ", or keep the draws on disk with --workers (store=)"
    else:
        fix = "choose fewer `regions`, or an earlier `end`"
    raise refusal(place, cause, fix + "; or raise that limit" * bool(tightest.limit))


def fits_easily(job: Job) -> bool:
    """Whether the draws and their tally take no more than a quarter of the free memory."""
    return all(4 * span_bytes(job, range(job.draws)) <= limit.free for limit in allowances())


def _least_under(limit: Allowance) -> float:
    """What even the smallest run takes of an allowance."""
    return _still_to_reserve(1) if limit.counts_reserved else 0


@dataclass(frozen=True)
class _Demand:
    """One way to run a job, with the arguments of `check_fits`."""

    job: Job
    block: int
    threads: int
    workers: int
    in_memory: bool

    def bytes_under(self, limit: Allowance) -> float:
        """What the run takes of an allowance, beyond what this process holds already."""
        job, size = self.job, np.dtype(self.job.dtype).itemsize
        cells = math.prod(job.plan.grid.shape)
        working = job.layout.result_bytes + self._tally_bytes(job.draws)
        if self.workers or not self.in_memory:
            working += self._span_bytes(limit)
        elif steps_abreast(job, self.block):
            working = job.layout.result_bytes + math.ceil(job.draws / self.block) * _block_bytes(job, self.block)
        else:
            working += self.threads * (_block_bytes(job, self.block) + job.layout.moment_bytes)
        indicators = job.shapes()["indicators"]
        one_year = max(math.prod(indicators) // indicators[1], cells * bool(job.kept))
        draws = job.draws * (_bytes_per_draw(job) if self.in_memory else 3 * one_year * size)
        workers = 0 if limit.per_process else self.workers * WORKER_BYTES
        return working + draws + workers + (_still_to_reserve(self.threads) if limit.counts_reserved else 0)

    def _tally_bytes(self, draws: int) -> int:
        waiting_sums = (math.ceil(draws / self.block) - 1).bit_length()
        return self.job.layout.histogram_bytes(draws) + waiting_sums * self.job.layout.moment_bytes

    def _span_bytes(self, limit: Allowance) -> int:
        """Of the spans that are being run, and the draws of two that are being stored."""
        job = self.job
        span = spans(job, range(0, job.draws, self.block), self.workers or 1)[0]
        draws = span.stop - span.start
        arrays = draws * _bytes_per_draw(job)
        if self.workers and limit.per_process:
            return 2 * arrays
        at_once = 2 * self.threads if span_blocks(job, self.block) == 1 else self.workers or 1
        return 2 * arrays + at_once * (self._tally_bytes(draws) + arrays) + self.threads * _block_bytes(job, self.block)


def _still_to_reserve(threads: int) -> float:
    """Addresses for threads and code. A process keeps them, so what it has gained since its first run is taken off."""
    gained = psutil.Process().memory_info().vms - _reserved_at_first_run()
    return max(CODE_BYTES + threads * THREAD_BYTES - max(gained, 0), 0)


@cache
def _reserved_at_first_run() -> int:
    return int(psutil.Process().memory_info().vms)


def check_disk(jobs: Sequence[Job], folder: Path, copies: float = 1) -> None:
    """Refuse a run whose draws, written `copies` times, need more of the folder's disk than is free."""
    needed = copies * sum(job.draws * _bytes_per_draw(job) for job in jobs)
    if needed > (free := shutil.disk_usage(folder).free):
        cause = f"this run needs at least {needed / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB are free"
        fix = "lower simulation.draws (--draws), list fewer years under simulation.keep, or write to another disk"
        raise refusal(str(folder), cause, fix)


def _bytes_per_draw(job: Job) -> int:
    return sum(map(math.prod, job.shapes().values())) * np.dtype(job.dtype).itemsize
