"""The tidy form that every table is read into."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from leslie.arrays import Flags, Integers
from leslie.pieces import PIECE
from multistate.problems import Place, Problem, refusal
from multistate.tables.labels.periods import Period
from multistate.tables.labels.words import plain

CODES = ("region", "origin", "destination", "group", "from_group", "to_group")
DIMENSIONS = (*CODES, "sex", "age", "year")
SEXES = ("female", "male")


@dataclass(frozen=True)
class Selection:
    """What a user says about a file: which rows, which columns and which sheet to read."""

    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a column, by tidy name or by the file's own, the labels to keep."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Tidy name to the file's name of a column, or the other way round."""
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    key: str = ""
    """The scenario's key that the table is for. Without one, further columns are kept instead of asked about."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For a column, by tidy name or by the file's own, what some of its labels mean."""
    header: tuple[int, int] | None = None
    """The first and last line of the header; (0, 0) if there is none."""
    cells: str | None = None
    """A range such as A5:F90."""

    @property
    def value(self) -> str | None:
        """The column of figures, if the user has named it."""
        return self.columns.get("value") or next((own for own, key in self.columns.items() if key == "value"), None)

    @property
    def label_columns(self) -> set[str]:
        """The names, in plain form, of the columns that the user treats as labels."""
        return {plain(name) for name in (*self.where, *self.labels)}

    @property
    def wanted(self) -> set[str]:
        """The labels and heads, in plain form, that the user asks for."""
        labels = [label for listed in self.where.values() for label in listed]
        return {plain(label) for label in (*labels, self.value) if label}

    @property
    def of_people(self) -> bool:
        """Whether the table may be a population."""
        return self.key in ("", "population")

    @property
    def of_events(self) -> bool:
        """Whether the figures are known to count the events of a year."""
        return self.key.endswith((".births", ".deaths", ".net", ".immigration", ".emigration", ".moves"))

    @property
    def counts(self) -> bool | None:
        """Whether the figures add up to their totals; None if that is not known."""
        return (
            not self.key.endswith(("rates", "probabilities", "ratio", "person_years", "shares")) if self.key else None
        )


@dataclass(frozen=True)
class Table:
    """Rows of figures with their labels.

    `rows` has those of DIMENSIONS that the source has, then `value` and `line`.
    - CODES and `sex` are categorical text; `sex` is one of SEXES.
    - `age` is a whole lower bound. With it comes `age_end`: the exclusive upper bound, infinity for an
      open group, and NaN where the source gives the lower bound alone.
    - `year` is whole: the first year of a period.
    - `value` is NaN where the figure is missing. `line` counts from 1, as an editor does.

    Gaps, duplicates and signs are checked later, when the table's role is known.
    """

    name: str
    rows: pd.DataFrame
    problems: tuple[Problem, ...] = ()
    """Cells that could not be read. Rows with such a label are left out; such a value is left as 0."""
    notes: tuple[str, ...] = ()
    """What was recognised and dropped."""
    warnings: tuple[str, ...] = ()
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Other names of a region, where the source has both code and name."""
    date: Literal["start", "middle", "end"] | None = None
    """The time of year that the figures refer to, where the source says so."""
    periods: Mapping[int, Period] = field(default_factory=dict)
    """The years whose label says more: a day, or a last year."""
    published: bool = False
    """A publisher's file: missing values are normal there, and matter only where they are needed."""
    credit: str | None = None
    around: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a region, the regions of the table that contain it."""
    hidden: frozenset[str] = frozenset()
    """Regions that overlap others or are empty, and so are used only when they are named."""
    doubled: frozenset[tuple[str, int]] = frozenset()
    """Regions that are like hidden ones in some years, as others cover the same land then."""
    thousands: bool = False
    """The source says that its counts are in thousands."""
    stated_year: int | None = None
    """The year that a title or the only head gives a table without a column of years."""
    repeats: tuple[str, str] | None = None
    """If rows should turn out to have the same labels: the likely cause, and the fix."""

    def hidden_in(self, year: int) -> frozenset[str]:
        return self.hidden | {region for region, own in self.doubled if own == year}

    def has(self, column: str) -> bool:
        return column in self.rows.columns

    def demand(self, column: str, cause: str) -> None:
        """Refuse the table if it lacks the column."""
        if not self.has(column):
            fix = f"add a column `{column}`, or name yours with `columns: {{{column}: ...}}`"
            raise refusal(self.place(1), cause, fix)

    def labels(self, column: str) -> list[str]:
        """The codes that occur in a column, sorted."""
        names, codes = self.categories(column)
        return sorted(compress(names, occurring(codes, len(names))))

    def categories(self, column: str) -> tuple[list[str], Integers]:
        """The labels that a column may have, and each row's position among them."""
        if column not in self._categories:
            labels = self.rows[column].array
            self._categories[column] = labels.categories.tolist(), labels.codes
        return self._categories[column]

    @cached_property
    def _categories(self) -> dict[str, tuple[list[str], Integers]]:
        return {}

    def place(self, line: int | None = None) -> Place:
        return Place(self.name, int(line) if line else None)


def occurring(codes: Integers, count: int) -> Flags:
    """[count]: whether a position is among the `codes`. Most long columns have all of them in their first rows."""
    occurs = np.zeros(count, bool)
    for first in range(0, len(codes), PIECE):
        occurs[codes[first : first + PIECE].astype(np.intp)] = True
        if occurs.all():
            break
    return occurs
