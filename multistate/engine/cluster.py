"""Blocks of draws on dask.distributed. Workers return their blocks, so they need no disk in common with the client."""

from __future__ import annotations

import math
import pickle
import re
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec
from typing import Any

from multistate import __version__
from multistate.engine.jobs import Job
from multistate.engine.memory import span_blocks, span_bytes, spans
from multistate.engine.workers import local
from multistate.engine.workers.spans import Arrays, Arriving, Span, Spans, piece, run_span
from multistate.problems import refusal

PIECE_BYTES = 24e6
"""What is fetched at once. Small pieces reuse the client's memory."""
CONNECT_SECONDS = 5.0
WORKER_SECONDS = 120.0
"""How long a run waits while the scheduler has no worker."""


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


@contextmanager
def connect(workers: int | None, scheduler: str | None, prefix: str = "") -> Iterator[Spans]:
    """Start a cluster of `workers`, or join a `scheduler`, which is left running."""
    if workers is not None:
        with local.starting(workers) as started:
            yield partial(_on_cluster, started)
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        fix = "check the address that `dask scheduler` printed, and that it is still running"
        raise refusal(f"{prefix}scheduler", f"no scheduler answers at {scheduler} ({error})", fix) from None
    with closing(client):
        yield partial(_on_cluster, lambda: client)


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


def _work(parcel: _Parcel, firsts: range) -> Arrays:
    return run_span(parcel.job, firsts)


def _on_cluster(connected: Callable[[], Any], job: Job, firsts: range) -> Generator[Span, None, None]:
    """Each worker thread has one span under way, or two of a single block. They wait on the workers for their turn."""
    import cloudpickle

    job.prepare()
    packed, client = cloudpickle.dumps(job), connected()
    each_slot = 2 if span_blocks(job, firsts.step) == 1 else 1
    running: deque[tuple[range, deque[Any]]] = deque()
    try:
        with _losses_explained():
            with warnings.catch_warnings():
                # Scattered data would die with its workers. The scheduler keeps a task, and can run it again.
                warnings.filterwarnings("ignore", "Sending large graph")
                parcel = client.submit(_Parcel, __version__, packed, pure=False)
            waiting = deque(enumerate(spans(job, firsts, len(_slots(client)))))
            while waiting or running:
                slots = _slots(client)
                while waiting and len(running) < each_slot * len(slots):
                    at, span = waiting.popleft()
                    running.append((span, _submit(client, parcel, job, span, slots[at % len(slots)])))
                span, pieces = running[0]
                yield Span(span, Arriving(_fetched(client, pieces)))
                running.popleft()
    finally:
        for _, pieces in running:
            for future in pieces:
                future.release()


def _submit(client: Any, parcel: Any, job: Job, span: range, worker: str) -> deque[Any]:
    """The futures of a span's pieces."""
    # Left to itself, Dask would queue the spans on the one worker that holds the plan.
    options = {"workers": [worker], "allow_other_workers": True, "pure": False}
    whole = client.submit(_work, parcel, span, **options)
    count = math.ceil(span_bytes(job, span) / PIECE_BYTES)
    return deque(client.map(piece, [whole] * count, range(count), [count] * count, priority=1, **options))


def _fetched(client: Any, pieces: deque[Any]) -> Iterator[Arrays]:
    """If a worker dies, Dask runs its span again, and the remaining pieces come from there."""
    with _losses_explained():
        while pieces:
            try:
                pieces[0].exception(timeout=1)
            except TimeoutError:
                _slots(client)
                continue
            yield pieces.popleft().result()


@contextmanager
def _losses_explained() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        raise ConnectionError("one block killed several workers in turn; they may lack memory") from None
    except (CancelledError, CommClosedError):
        raise ConnectionError("the connection to the scheduler was lost") from None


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
