"""How a command ends: its exit status, and a true word on what became of the user's files."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from multistate.disk import interrupts
from multistate.problems import InputError

if TYPE_CHECKING:
    from multistate.disk.swap import Swap

_watched: list[Swap] = []


def watch(swap: Swap) -> Swap:
    """If the command stops early, it says how far this swap came."""
    _watched.append(swap)
    return swap


def exit_status(command: Callable[[], object]) -> int | str | None:
    """Run a command. The status is 2 for bad input, 1 where the system refuses, and 130 when interrupted."""
    _watched.clear()
    _prepare_streams()
    status: int | str | None = 0
    try:
        with interrupts.heeded():
            try:
                command()
            except SystemExit as ended:
                status = ended.code
            sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except InputError as error:
        _say(str(error), _outcome(if_unchanged=False))
        return 2
    except BrokenPipeError:
        status = 1
    except (OSError, MemoryError) as error:
        where = "" if _flushes(sys.stdout) else "cannot write to standard output: "
        _say(f"Stopped: {where}{str(error) or 'out of memory'}.", _outcome(), between=" ")
        return 1
    if status == 130:
        _say("Interrupted.", _outcome(), between=" ")
    elif status:
        _say(_outcome(if_unchanged=False))
    return status


def _outcome(*, if_unchanged: bool = True) -> str:
    if not _watched:
        return ""
    from multistate.disk.swap import State

    swap = _watched[-1]
    if swap.state is State.NEW:
        return " ".join([f"The new files are complete, and in place in {swap.folder}.", *swap.remarks()])
    if swap.state is State.BETWEEN:
        return f"Some earlier files are in {swap.staging}; the next command that writes here puts them back."
    return "Earlier results are unchanged." * if_unchanged


def _prepare_streams() -> None:
    for name in "stdout", "stderr":
        if getattr(sys, name) is None:  # closed before the start
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(getattr(sys, name), "reconfigure", lambda **_: None)(errors="backslashreplace")


def _say(*parts: str, between: str = "\n") -> None:
    """On standard error or, if that cannot be written, on standard output."""
    _flushes(sys.stdout)
    if message := between.join(filter(None, parts)):
        try:
            print(message, file=sys.stderr, flush=True)
        except OSError:
            with suppress(OSError):
                print("Cannot write to standard error, so warnings may be missing.", message, sep="\n")
    _flushes(sys.stdout)
    _flushes(sys.stderr)


def _flushes(stream: TextIO) -> bool:
    """A stream that cannot be written is turned off, or Python would try again at its exit and print that error."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return False
    return True
