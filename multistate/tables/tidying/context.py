"""What the steps of reading one sheet share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from leslie.arrays import Integers
from multistate.problems import InputError, Kind, Log, Place, Problem, abridged, refusal
from multistate.tables.layout.columns import Column
from multistate.tables.publishers.publisher import Publisher
from multistate.tables.table import Selection

MOST = 200
"""Faulty cells that are looked at one by one."""


@dataclass(frozen=True)
class SheetContext:
    name: str
    selection: Selection
    publisher: Publisher
    log: Log = field(default_factory=Log)
    dropped: list[Column] = field(default_factory=list)
    """Further columns that were left out although they tell a few rows apart."""

    def note(self, message: str) -> None:
        self.log.note("", message)

    def refuse(self, cause: str, fix: str, line: int | None = None, kind: Kind = Kind.OTHER) -> InputError:
        return refusal(Place(self.name, line), cause, fix, kind)

    def complain(self, lines: Integers, causes: Sequence[str], fix: str, kind: Kind = Kind.OTHER) -> None:
        """Log a problem for each line. The first MOST need a cause."""
        problems = (Problem(Place(self.name, int(line)), cause, fix, kind) for line, cause in zip(lines[:MOST], causes))
        found = dict.fromkeys(problems)
        self.log.problems += abridged(found, len(found) if len(lines) <= MOST else len(lines))
