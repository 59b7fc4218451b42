"""Worker processes on this machine."""

from __future__ import annotations

import asyncio
import logging
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

LOOPBACK = "127.0.0.1"
GRACE_SECONDS = 0.5
"""How long a worker may go on when its run has stopped early."""
SETTINGS = {
    # Dask would have the C library hand back every freed array, whose pages each step must then fetch again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Its profiler stops each process a hundred times a second, for a dashboard that is not shown.
    "distributed.worker.profile.enabled": False,
}


def local_cluster(workers: int) -> Any:
    """Worker processes of one thread each, which no other machine can reach."""
    import dask.config
    from distributed import LocalCluster

    with dask.config.set(SETTINGS):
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
            preload=["multistate.engine.workers.preload"],
        )


@contextmanager
def starting(workers: int) -> Iterator[Callable[[], Any]]:
    """Start a cluster while the caller goes on. Yields a function that waits for it and returns its client."""
    with ExitStack() as stack, ThreadPoolExecutor(1) as background:

        def start() -> Any:
            from distributed import Client

            _deafen_new_processes()
            cluster = stack.enter_context(local_cluster(workers))
            stack.push(lambda failure, *_: failure and cluster.sync(_stop_at_once, cluster))
            client = Client(cluster, set_as_default=False, direct_to_workers=True)
            stack.callback(client.close)
            return client

        yield background.submit(start).result


def _deafen_new_processes() -> None:
    """Ctrl-C reaches all processes of a terminal, and each worker would print a traceback. They are stopped from here.

    Threads and processes that this thread starts inherit its mask of signals.
    """
    if hasattr(signal, "pthread_sigmask"):
        multiprocessing.get_context("spawn").Lock()  # starts the resource tracker, which would lift the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


async def _stop_at_once(cluster: Any) -> None:
    await asyncio.gather(*(nanny.close(GRACE_SECONDS) for nanny in cluster.workers.values()), return_exceptions=True)
