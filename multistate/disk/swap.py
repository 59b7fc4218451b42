"""New files take the place of earlier ones: all together or not at all, and never of a file that is not a run's.

The work is done in a hidden folder, the room:

    lock                 held by the one command that may write; the system frees it if that is killed
    files/NAME           a new file
    files/earlier-NAME   an earlier file on its way out
    files/kept-NAME      an earlier file that is not proven unchanged, on its way to another name
    files/swapping       the new files' fingerprints; while it exists, the swap is undone by whoever comes next

Only these names are ever deleted there.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum, auto
from itertools import chain, count
from os.path import lexists
from pathlib import Path

from filelock import FileLock, Timeout

from multistate.disk import interrupts, stores
from multistate.disk.record import (
    Finding,
    Origin,
    fingerprint,
    is_plain_file,
    is_plain_folder,
    read_record,
    write_record,
)
from multistate.problems import InputError, Place, Problem, refusal

STAGING = "files"
_JOURNAL = "swapping"
_SCRATCH = re.compile(r"tmp[a-z0-9_]{8}")
"""What libraries call their temporary files."""
_WHY_NOT = {
    Origin.CHANGED: "which has changed since a run wrote it",
    Origin.FOREIGN: "which no run wrote as it is now",
    Origin.INPUT: "which the scenario reads",
}


class State(Enum):
    EARLIER = auto()
    """The folder's files are as they were."""
    BETWEEN = auto()
    """The swap failed, and so did undoing it."""
    NEW = auto()


class Swap:
    """One command's writing into a folder: `opened`, `claim`, write the new files, `commit`.

    Args:
        folder: Where the files go.
        room: The hidden folder, on the same file system.
        homes: Where each file is written, by its name in `folder`. It lists those of all commands that share the room.
        elsewhere: How the user chooses another place.
        place: What the user named, if that is not the folder.
    """

    def __init__(
        self, folder: Path, room: Path, homes: Mapping[str, Path], elsewhere: str, place: Path | None = None
    ) -> None:
        self.folder, self.room, self.homes, self.elsewhere = folder, room, homes, elsewhere
        self.staging, self.state = room / STAGING, State.EARLIER
        self.left: list[str] = []
        """Files that have the name of a result, and stay although they are not from this run."""
        self.kept: dict[str, str] = {}
        """The new names of earlier files that were not proven unchanged."""
        self.fingerprints: dict[str, str] = {}
        """Those of the new files, as far as they are known. A writer that knows one spares the reading of its file."""
        self._place = str(place or folder)
        self._journal = self.staging / _JOURNAL
        self._writes: Collection[str] = ()
        self._retires: Collection[str] = ()
        self._claimed: dict[str, tuple[Origin, str]] = {}

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Lock the room, and clear up after a command that was killed. At the end, clear up after this one."""
        with self._locked() as after_kill:
            if after_kill or self._journal.exists():
                with interrupts.deferred():
                    self._clear()
            for path in self._working_files():
                if lexists(path):
                    raise self._in_the_way(path)
            try:
                self.staging.mkdir(exist_ok=True)
                yield
            finally:
                with interrupts.deferred():
                    self._clear()

    def claim(self, writes: Collection[str], retires: Collection[str], examine: Callable[[Path], Finding]) -> None:
        """Refuse unless the files that the command `writes` may be replaced.

        The names that it `retires` are not written: a run's unchanged file of that name goes, and any other stays.
        """
        self._writes, self._retires, problems = writes, retires, []
        for name in *writes, *retires:
            if not lexists(path := self.folder / name):
                continue
            try:
                before, (origin, culprit) = fingerprint(path), examine(path)
            except OSError as error:
                if name in writes:
                    problems.append(self._problem(path, f"which cannot be read: {error.strerror}"))
                continue
            if origin is Origin.UNCHANGED or (origin is Origin.UNPROVEN and name in writes):
                self._claimed[name] = origin, before
            elif name in writes:
                problems.append(self._problem(culprit, _WHY_NOT[origin]))
        if problems:
            raise InputError(problems)

    def removes(self, name: str) -> bool:
        """Whether an earlier file is to go, as it was when claimed."""
        return name in self._claimed and fingerprint(self.folder / name) == self._claimed[name][1]

    def fingerprints_of_new(self, names: Collection[str]) -> dict[str, str]:
        """Call it when the files are complete."""
        self.fingerprints |= {name: fingerprint(self.homes[name]) for name in names if name not in self.fingerprints}
        return {name: self.fingerprints[name] for name in names}

    def commit(self) -> None:
        """The earlier files go before any new one comes, so that the folder never holds files of two runs."""
        new = self.fingerprints_of_new(self._writes)
        going = self._still_as_claimed()
        moves = [(name, self.folder / name, self._parked(name, self._claimed[name][0])) for name in going]
        moves += [(name, self.homes[name], self.folder / name) for name in self._writes]
        with interrupts.deferred():
            interrupts.stop_if_signalled()
            write_record(self._journal, new)
            self.state = State.BETWEEN
            for name, source, target in moves:
                self._move(name, source, target)
            self._journal.unlink()
            self.state = State.NEW

    def remarks(self) -> list[str]:
        """What the user should know once the new files are in place."""
        kept = "The earlier {} is kept as {}, since no record shows that it is unchanged."
        return [
            *(f"{name} is left as it is, and is not from this run." for name in self.left),
            *(kept.format(name, kept_as) for name, kept_as in self.kept.items()),
        ]

    def _still_as_claimed(self) -> list[str]:
        """The earlier files that go. The user may have saved or changed one while the command ran."""
        present = [name for name in (*self._writes, *self._retires) if lexists(self.folder / name)]
        going = [name for name in present if self.removes(name)]
        self.left = [name for name in present if name not in going]
        if blocking := [name for name in self.left if name in self._writes]:
            why = "which was saved or changed during the run; nothing was replaced"
            raise InputError(self._problem(self.folder / name, why) for name in blocking)
        return going

    def _move(self, name: str, source: Path, target: Path) -> None:
        if lexists(target):
            raise self._in_the_way(target)
        try:
            os.replace(source, target)
        except OSError as error:
            cause = f"cannot replace it: {error.strerror}"
            raise refusal(str(self.folder / name), cause, "close it in other programs") from None

    def _parked(self, name: str, origin: Origin) -> Path:
        return self.staging / f"{'earlier' if origin is Origin.UNCHANGED else 'kept'}-{name}"

    def _working_files(self) -> list[Path]:
        parked = [self._parked(name, origin) for name in self.homes for origin in (Origin.UNCHANGED, Origin.UNPROVEN)]
        return [*parked, *(home for home in self.homes.values() if home.parent == self.staging)]

    def _clear(self) -> None:
        """Undo a swap that has not ended, and remove what is left of the work."""
        if not is_plain_folder(self.staging):
            return
        if self._journal.exists():
            self._undo()
        for name in self.homes:
            if lexists(unproven := self._parked(name, Origin.UNPROVEN)):
                os.replace(unproven, aside := _free_name(self.folder / name))
                self.kept[name] = aside.name
        for path in *self._working_files(), *(path for path in self.staging.iterdir() if _SCRATCH.fullmatch(path.name)):
            if is_plain_file(path):
                path.unlink()
            stores.remove(path)
        with suppress(OSError):  # only an empty folder goes
            self.staging.rmdir()

    def _undo(self) -> None:
        """Take back the new files that are as they were written, and put the earlier ones in their places."""
        new = read_record(self._journal) or {}
        arrived = [
            name
            for name, home in self.homes.items()
            if name in new and not lexists(home) and fingerprint(self.folder / name) == new[name]
        ]
        earlier = {
            name: parked
            for name in self.homes
            for parked in (self._parked(name, Origin.UNCHANGED), self._parked(name, Origin.UNPROVEN))
            if lexists(parked)
        }
        if blocked := [name for name in earlier if lexists(self.folder / name) and name not in arrived]:
            cause = "a run stopped while it replaced the results, and this file is in the way of the earlier one, {}"
            fix = "move or rename this file; the next run then puts the earlier results back"
            raise InputError(
                Problem(Place(str(self.folder / name)), cause.format(earlier[name]), fix) for name in blocked
            )
        for name in arrived:
            self.homes[name].parent.mkdir(exist_ok=True)
            os.replace(self.folder / name, self.homes[name])
        for name, parked in earlier.items():
            os.replace(parked, self.folder / name)
        self._journal.unlink()
        self.state = State.EARLIER

    @contextmanager
    def _locked(self) -> Iterator[bool]:
        """Yields whether a command was killed here: only then is its lock file still there."""
        lock_file = self.room / "lock"
        lock = FileLock(lock_file)
        try:
            for folder in dict.fromkeys([self.room, self.staging, *(home.parent for home in self.homes.values())]):
                if lexists(folder) and not is_plain_folder(folder):
                    raise self._in_the_way(folder)
            if (found := lexists(lock_file)) and not (is_plain_file(lock_file) and lock_file.stat().st_size == 0):
                raise self._in_the_way(lock_file)
            made = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
            self.room.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            fix = f"wait for it, or {self.elsewhere}"
            raise refusal(self._place, "another run is writing here", fix) from None
        except OSError as error:
            raise refusal(self._place, f"cannot write here: {error.strerror}", self.elsewhere) from None
        try:
            yield found
        finally:
            with interrupts.deferred(), suppress(OSError):  # only empty folders go
                lock.release()
                lock_file.unlink(missing_ok=True)
                for path in self.room, *made:
                    path.rmdir()

    def _problem(self, path: Path, why: str) -> Problem:
        cause = f"the results would replace this file, {why}"
        return Problem(Place(str(path)), cause, f"move or rename it, or {self.elsewhere}")

    def _in_the_way(self, path: Path) -> InputError:
        cause = "multistate needs this name for its work, and will not replace what is there"
        return refusal(str(path), cause, f"move or rename it, or {self.elsewhere}")


def _free_name(path: Path) -> Path:
    """scores.earlier.csv for scores.csv, or else scores.earlier-2.csv and so on."""
    marks = chain(["earlier"], map("earlier-{}".format, count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not lexists(name))
