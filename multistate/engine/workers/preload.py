"""What Dask runs in each local worker before it takes work."""

import atexit
import gc
import os
from importlib import import_module


def dask_setup(_worker: object) -> None:
    gc.disable()  # imports make many objects and no garbage
    import_module("multistate.engine.cluster")  # in all workers at once, and not in each when the model reaches it
    gc.freeze()
    gc.enable()
    atexit.register(os._exit, 0)  # the run waits for its workers, and taking their libraries apart would take a second
