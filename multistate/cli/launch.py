"""The command as a process of its own, which can cut corners at its start and end that a library cannot."""

from __future__ import annotations

import gc
import os
import sys


def launch() -> None:
    """Run `main` without what would double the time of a short run."""
    if not any(word.startswith(("--workers", "--scheduler")) for word in sys.argv):
        # xarray imports these whenever they are installed, only to ask whether an array is theirs.
        sys.modules.update(dict.fromkeys({"dask", "distributed"} - set(sys.modules)))  # type: ignore[arg-type]
    gc.set_threshold(500_000)  # imports make many objects and no garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine has threads of its own
    from multistate.cli.main import main

    try:
        main()
    finally:
        gc.freeze()
