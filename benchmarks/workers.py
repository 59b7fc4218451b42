"""Two workers against two threads: python -m benchmarks.workers simulate|command|traffic [SCENARIO]

Without a scenario, it takes the made-up country of workload B. Run it twice if the code has not been compiled yet.
"""

import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import multistate as ms
from benchmarks import engine, synthetic
from multistate.api.projecting import make_job
from multistate.engine import memory
from multistate.engine.tally.tally import Tally
from multistate.engine.workers.spans import Span, run_span

DRAWS = 1000


def compare(threads: float, workers: float) -> None:
    print(f"two threads {threads:.1f} s, two workers {workers:.1f} s: {workers / threads:.2f} times")


def simulate(scenario: Path, _: Path) -> None:
    """The workers' time includes their start and their end."""
    model = engine.ready(scenario)
    compare(*engine.in_turns(*(partial(ms.simulate, model, DRAWS, **{kind: 2}) for kind in ("threads", "workers"))))


def command(scenario: Path, folder: Path) -> None:
    """With the report. Workers also write draws.zarr."""
    run = partial(engine.command, scenario, folder, "--draws", DRAWS, NUMBA_NUM_THREADS="2")
    compare(*engine.in_turns(run, partial(run, "--workers", 2)))


def traffic(scenario: Path, _: Path) -> None:
    """What a worker sends for a span, how long it takes to run, and how long the client takes to add it."""
    job = make_job(ms.load(scenario), DRAWS, 1, None)
    job.prepare()
    block = memory.block_size(job)
    tally, arrays = Tally(job.layout, block), job.allocate(DRAWS)
    for firsts in memory.spans(job, range(0, DRAWS, block), 1)[:2]:  # the first also finds memory and code
        start = time.perf_counter()
        span = Span(firsts, run_span(job, firsts))
        middle = time.perf_counter()
        span.copy_draws(arrays, firsts.start)
        tally.add(span.packed)
        end = time.perf_counter()
    sent = sum(array.nbytes for array in span.packed.values()) / 1e6
    draws = sum(array.nbytes for name, array in span.packed.items() if name.startswith("draws_of")) / 1e6
    print(f"a span of {len(firsts)} blocks of {block}: {sent:.0f} MB, of which draws {draws:.0f} MB")
    print(f"a block: {sent / len(firsts):.0f} MB")
    print(f"the span runs in {middle - start:.2f} s, and is added in {end - middle:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.ProjectionWarning)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(sys.argv[2]) if sys.argv[2:] else synthetic.write_country(Path(scratch), 400)
        {"simulate": simulate, "command": command, "traffic": traffic}[sys.argv[1]](path, Path(scratch))
