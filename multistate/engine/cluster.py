"""Blocks of draws on dask.distributed. Workers return their blocks, so they need no disk in common with the client."""

from __future__ import annotations

import logging
import math
import pickle
import re
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec
from typing import Any, NamedTuple

from numpy.typing import NDArray

from multistate import __version__
from multistate.engine.jobs import Job
from multistate.engine.memory import SPAN_DRAWS, is_light, spans
from multistate.engine.tally.tally import Packed
from multistate.engine.threads import run_on_threads
from multistate.problems import refusal

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 5.0
WORKER_SECONDS = 120.0
"""How long a run waits while the scheduler has no worker."""


class Span(NamedTuple):
    """Successive blocks that were run into one tally."""

    firsts: range
    arrays: dict[str, NDArray[Any]]
    tally: Packed


Blocks = Callable[[Job, range], Generator[Span, None, None]]
"""Yields in order the spans of the blocks that start at the draws of a range, whose step is the block size."""


def require_extra(setting: str) -> None:
    if missing := [name for name in ("dask", "distributed", "zarr") if find_spec(name) is None]:
        cause = f"this needs the extra `cluster`, and these packages are not installed: {', '.join(missing)}"
        raise refusal(setting, cause, 'in the folder of multistate\'s source, run: pip install ".[cluster]"')


def check_choice(workers: int | None, scheduler: str | None, prefix: str = "") -> None:
    """Refuse what cannot name a cluster. On the command line, the settings' names have the `prefix` --."""
    if scheduler is not None:
        if workers is not None:
            cause = f"it starts a cluster here, and {prefix}scheduler names one that is running"
            raise refusal(f"{prefix}workers", cause, "give only one of the two")
        match = re.fullmatch(r"((tcp|tls|wss?)://)?[^\s/]+:(?P<port>\d+)", str(scheduler))
        if not (isinstance(scheduler, str) and match and 0 < int(match["port"]) < 2**16):
            raise refusal(f"{prefix}scheduler", f"{scheduler!r} is no address", "write it like tcp://HOST:8786")
    if workers is not None or scheduler is not None:
        require_extra(prefix + ("scheduler" if workers is None else "workers"))


def local_cluster(workers: int) -> Any:
    """Worker processes of one thread each, which no other machine can reach."""
    from distributed import LocalCluster

    # Dask serves health checks over HTTP even without a dashboard, so that address is pinned as well.
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=LOOPBACK,
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        memory_limit=0,  # checked beforehand; a worker that Dask pauses would stall the run
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def connect(workers: int | None, scheduler: str | None, prefix: str = "") -> Iterator[Blocks]:
    """Start a cluster of `workers`, or join a `scheduler`, which is left running."""
    from distributed import Client

    with ExitStack() as stack:
        if workers is not None:
            client = Client(stack.enter_context(local_cluster(workers)), set_as_default=False)
        else:
            try:
                client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                fix = "check the address that `dask scheduler` printed, and that it is still running"
                raise refusal(f"{prefix}scheduler", f"no scheduler answers at {scheduler} ({error})", fix) from None
        stack.callback(client.close)
        yield partial(_on_cluster, client)


def on_threads(threads: int, job: Job, firsts: range) -> Generator[Span, None, None]:
    """The spans that a cluster would yield, from threads of this process. They share a tally that is not light."""
    job.prepare()
    if not is_light(job):
        length = firsts.step * threads * math.ceil(SPAN_DRAWS / (firsts.step * threads))
        for start in range(firsts.start, firsts.stop, length):
            yield _span(job, range(start, min(start + length, firsts.stop), firsts.step), threads)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Span]] = deque()
        for span in spans(job, firsts, threads):
            running.append(pool.submit(_span, job, span))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _span(job: Job, firsts: range, threads: int = 1) -> Span:
    arrays, tally = run_on_threads(job, firsts, threads, lambda _: None)
    return Span(firsts, arrays, tally.pack())


@dataclass
class _Parcel:
    """A pickled job, which each worker unpacks once."""

    version: str
    packed: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self.version, self.packed)

    @cached_property
    def job(self) -> Job:
        if self.version != __version__:
            cause = f"a worker has multistate {__version__}, and this is {self.version}"
            raise refusal("scheduler", cause, "install the same version on all machines")
        return pickle.loads(self.packed)


def _work(parcel: _Parcel, firsts: range) -> Span:
    return _span(parcel.job, firsts)


def _on_cluster(client: Any, job: Job, firsts: range) -> Generator[Span, None, None]:
    """At most two spans for each worker thread are under way, and they wait on the workers for their turn."""
    import cloudpickle
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    job.prepare()
    running = deque[Any]()
    try:
        with warnings.catch_warnings():
            # Scattered data would die with its workers. The scheduler keeps a task, and can run it again.
            warnings.filterwarnings("ignore", "Sending large graph")
            parcel = client.submit(_Parcel, __version__, cloudpickle.dumps(job), pure=False)
        waiting = deque(enumerate(spans(job, firsts, len(_slots(client)))))
        while waiting or running:
            slots = _slots(client)
            while waiting and len(running) < 2 * len(slots):
                at, span = waiting.popleft()
                # Left to itself, Dask would queue the blocks on the one worker that holds the plan.
                where = {"workers": [slots[at % len(slots)]], "allow_other_workers": True}
                running.append(client.submit(_work, parcel, span, pure=False, **where))
            try:
                running[0].exception(timeout=1)
            except TimeoutError:
                continue
            yield running.popleft().result()
    except KilledWorker:
        raise ConnectionError("one block killed several workers in turn; they may lack memory") from None
    except (CancelledError, CommClosedError):
        raise ConnectionError("the connection to the scheduler was lost") from None
    finally:
        for future in running:
            future.release()


def _slots(client: Any) -> list[str]:
    """The address of each worker thread's worker, once there is any."""
    deadline = time.monotonic() + WORKER_SECONDS
    while client.status == "running" and client.scheduler is not None:
        if threads := client.nthreads():
            return [address for address, count in threads.items() for _ in range(count)]
        if time.monotonic() > deadline:
            raise ConnectionError(f"the scheduler had no worker for {WORKER_SECONDS:g} s; start one with `dask worker`")
        time.sleep(0.1)
    raise CancelledError
