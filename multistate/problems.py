"""Problems in a user's input, gathered so that one message can list them all."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import Enum, auto
from typing import Any

SHOWN = 20
"""Problems of one kind that are listed for one table; the rest are counted."""
_WHERE = ". Where: "


@dataclass(frozen=True)
class Place:
    """A file, and the line in it if there is one."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class Kind(Enum):
    """The kinds of problem that another can explain, or that can explain another. Code never matches their words."""

    OTHER = auto()
    NO_FIGURES = auto()
    """A section names no table."""
    UNKNOWN_REGION = auto()
    SET_OF_REGIONS = auto()
    """A key that is written for all regions, such as a correlation matrix, does not fit those of the run."""
    UNREAD_LABEL = auto()
    """A row's sex, age or year cannot be read."""
    AGE_GAP = auto()
    NO_MATCH = auto()
    """A table lacks the column or the rows that `where` asks for."""


@dataclass(frozen=True)
class Problem:
    """What is wrong, where, and what to do about it."""

    place: Place
    cause: str
    fix: str
    kind: Kind = field(default=Kind.OTHER, compare=False, repr=False)
    subject: str = field(default="", compare=False, repr=False)
    """The name at fault, as the user wrote it."""

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}\n    Fix: {self.fix}"


class InputError(ValueError):
    """A scenario, table or argument cannot be used. `problems` lists every reason."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        count = len(self.problems)
        head = "1 problem in the input:" if count == 1 else f"{count} problems in the input:"
        return "\n".join([head, *(f"  {problem}" for problem in self.problems)])


class ProjectionWarning(UserWarning):
    """The result stands, but rests on something that its user should know."""


def refusal(place: Place | str, cause: str, fix: str, kind: Kind = Kind.OTHER) -> InputError:
    """An error with one problem."""
    return InputError([Problem(Place(place) if isinstance(place, str) else place, cause, fix, kind)])


def abridged(problems: Iterable[Problem], count: int) -> list[Problem]:
    """The first few of `count` like problems, and one that counts the rest."""
    shown = [problem for problem, _ in zip(problems, range(SHOWN))]
    if count > len(shown):
        last = shown[-1]
        shown.append(Problem(Place(last.place.file), f"and {count - len(shown):,} more like this", last.fix))
    return shown


def listing(items: Iterable[object], most: int = 8) -> str:
    """Some items for a message, such as `A, B, C and 4 more`."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def year_runs(years: Iterable[int], most: int = 8) -> str:
    """Rising years for a message, such as `1995, 1996, 2001 to 2009`."""
    runs: list[list[int]] = []
    for year in years:
        if runs and year == runs[-1][-1] + 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    return listing((f"{run[0]} to {run[-1]}" if len(run) > 2 else listing(run) for run in runs), most)


def finding(what: str, cases: str, remedy: str) -> str:
    """A warning whose places and figures may differ between variants, while `what` it says stays the same."""
    return f"{what}{_WHERE}{cases}. {remedy}"


def kind_of(warning: str) -> str:
    """What a `finding` says; any other warning is a kind of its own."""
    return warning.partition(_WHERE)[0]


def choose_from(given: str, known: Iterable[str]) -> str:
    """A fix for an unknown name: the nearest known one, or else the list."""
    by_key = {name.casefold(): name for name in known}
    parts = [part.strip() for part in given.split(",")]
    if len(parts) > 1 and all(part.casefold() in by_key for part in parts):
        return f"a list needs brackets: [{', '.join(parts)}]"
    close = get_close_matches(given.casefold(), by_key, n=1)
    return f"did you mean '{by_key[close[0]]}'?" if close else f"use one of: {listing(by_key.values(), 25)}"


@dataclass
class Log:
    """Problems, warnings, and notes on what was read and assumed, by topic."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)
    claims: dict[str, set[tuple[str, str]]] = field(default_factory=dict)
    """For a dotted key, the topics and texts of the notes that report it as used."""

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def note(self, topic: str, message: str, *, uses: str | None = None) -> None:
        """`uses` is the dotted key that the note reports as used, if that is not its topic."""
        if message not in self.notes.setdefault(topic, []):
            self.notes[topic].append(message)
        if uses:
            self.claims.setdefault(uses, set()).add((topic, message))

    def retract(self, key: str) -> None:
        """Take back the notes on a key that has no effect, and on those within it."""

        def within(name: str) -> bool:
            return f"{name}.".startswith(f"{key}.")

        untrue = {note for name, notes in self.claims.items() if within(name) for note in notes}
        for topic, messages in list(self.notes.items()):
            messages[:] = [message for message in messages if (topic, message) not in untrue]
            if within(topic) or not messages:
                del self.notes[topic]

    def absorb(self, other: Log) -> None:
        self.problems += other.problems
        for message in other.warnings:
            self.warn(message)
        for topic, messages in other.notes.items():
            for message in messages:
                self.note(topic, message)
        for key, notes in other.claims.items():
            self.claims.setdefault(key, set()).update(notes)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of a piece of work, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def drop(self, kind: Kind) -> None:
        """Forget the problems of a kind, as another problem explains them."""
        self.problems[:] = [problem for problem in self.problems if problem.kind is not kind]

    def stop_at_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)


def value_range(values: Any, form: str) -> str:
    """The lowest and the highest of an array for a message, such as `1.4 to 1.9`; one figure if they agree."""
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))
