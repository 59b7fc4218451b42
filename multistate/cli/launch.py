"""The command as a process of its own, which can cut corners at its start and end that a library cannot."""

from __future__ import annotations

import gc
import os

from multistate.engine.allowance import of_process


def launch() -> None:
    """Run `main` without the garbage collection and idle threads that would slow a short run."""
    gc.set_threshold(500_000)  # imports make many objects and no garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine has threads of its own
    if any(of_process()):  # under `ulimit`, the gigabyte that Arrow's own allocator reserves would count as used
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from multistate.cli.main import main

    try:
        main()
    finally:
        gc.freeze()
