"""Ctrl-C and SIGTERM: never lost, and held back where a step must not be cut short."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

REMINDER_SECONDS = 0.1


class _Listener:
    """Raises KeyboardInterrupt at a signal, and again and again until the program has stopped.

    Once is not enough. Python drops an exception that arises in a finalizer or in a callback from C, and h5py and
    numba spend much of their time in those.
    """

    def __init__(self) -> None:
        self.signalled, self.reminding, self.ended = False, False, threading.Event()
        self.reminder: threading.Thread | None = None

    def hear(self, number: int, _frame: object) -> None:
        reminded, self.reminding = self.reminding, False
        if not self.signalled:
            self.signalled = True
            reminder = threading.Thread(target=self._remind, args=(number,), daemon=True)
            reminder.start()
            self.reminder = reminder
        clearing_up = reminded and sys.exception() is not None
        if not (clearing_up or self.ended.is_set()):
            raise KeyboardInterrupt

    def _remind(self, number: int) -> None:
        while not self.ended.wait(REMINDER_SECONDS):
            self.reminding = True
            signal.raise_signal(number)


_listeners: list[_Listener] = []


@contextmanager
def heeded() -> Iterator[None]:
    """A block that ends in KeyboardInterrupt if a signal comes, whatever a library makes of that exception."""
    listener, report = _Listener(), sys.unraisablehook

    def report_unless_interrupted(unraisable: Any) -> None:
        if not listener.signalled:  # half-made objects fail in their finalizers
            report(unraisable)

    _listeners.append(listener)
    sys.unraisablehook = report_unless_interrupted
    try:
        with _handled_by(listener.hear):
            try:
                yield
            finally:
                listener.ended.set()
                if listener.reminder:
                    listener.reminder.join()
    finally:
        sys.unraisablehook = report
        _listeners.remove(listener)
        if listener.signalled:
            raise KeyboardInterrupt


def stop_if_signalled() -> None:
    """Call it before a step that cannot be undone."""
    if any(listener.signalled for listener in _listeners):
        raise KeyboardInterrupt


@contextmanager
def deferred() -> Iterator[list[int]]:
    """A block that no signal cuts short. Yields the signals that are waiting, which take effect at its end."""
    waiting: list[int] = []
    try:
        with _handled_by(lambda number, _frame: waiting.append(number)):
            yield waiting
    finally:
        for number in dict.fromkeys(waiting):
            signal.raise_signal(number)


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Only the main thread gets signals. One that is ignored, as in a background job, stays so."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}
    taken = [number for number in numbers if before[number] not in (signal.SIG_IGN, None)]
    try:
        for number in taken:
            signal.signal(number, handler)
        yield
    finally:
        for number in taken:
            signal.signal(number, before[number])
