"""Columns of labels, and the figures that they label."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from leslie.arrays import Flags, Floats, Integers
from leslie.pieces import PIECE, looked_up
from multistate.tables.labels.words import is_total
from multistate.tables.table import occurring

MEASURE = "measure"
"""The role of a column that says what is counted, such as arrivals or departures."""
HEADING = "heading"
"""The role, until a better one is found, of labels that stood on rows of their own."""


@dataclass(frozen=True)
class Column:
    """A label for each row, as a position among the distinct labels."""

    name: str
    codes: Integers
    labels: tuple[str, ...]
    across: bool = False
    """The labels stood in the header."""
    role: str | None = None
    twins: tuple[Column, ...] = ()
    """Other columns that say the same, such as names beside codes. Their labels run parallel to these."""
    stated: bool = False
    """The user has said what its labels mean."""

    @property
    def parts(self) -> tuple[Column, ...]:
        """Itself and its twins."""
        return (self, *self.twins)

    def where(self, test: Callable[[str], object]) -> Flags:
        """For each row, whether its label passes a test."""
        passed = np.array([bool(test(label)) for label in self.labels], bool)
        if passed.all() or not passed.any():
            return np.full(len(self.codes), passed.any())
        return looked_up(passed, self.codes)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether 70% of the labels pass a test, not counting totals."""
        labels = [label for label in self.labels if label and not is_total(label)]
        return bool(labels) and sum(bool(test(label)) for label in labels) >= 0.7 * len(labels)

    def led_by(self, labels: tuple[str, ...]) -> Column:
        """The column under other labels. Its own stay as a twin."""
        if labels == self.labels:
            return self
        twins = tuple(replace(part, twins=()) for part in self.parts)
        return replace(self, labels=labels, twins=twins)

    def take(self, rows: Any) -> Column:
        """Some rows, without the labels that they do not use."""
        codes = self.codes[rows]
        used = occurring(codes, len(self.labels))
        if used.all():
            return replace(self, codes=codes)

        def kept(column: Column) -> tuple[str, ...]:
            return tuple(label for label, keep in zip(column.labels, used) if keep)

        twins = tuple(replace(twin, labels=kept(twin)) for twin in self.twins)
        return replace(self, codes=(np.cumsum(used) - 1).astype(np.int32)[codes], labels=kept(self), twins=twins)


def column_of(name: str, labels: list[str], codes: Integers, *, across: bool = False) -> Column:
    """A column whose labels differ in more than their case. A spelling in mixed case stands for the others."""
    spellings: dict[str, str] = {}
    for label in sorted(labels, key=lambda label: (label.isupper() and len(label) > 4, label.islower(), label)):
        spellings.setdefault(_caseless(label), label)
    position = {key: at for at, key in enumerate(spellings)}
    recode = np.array([position[_caseless(label)] for label in labels], np.int32)
    is_same = codes.dtype == recode.dtype and np.array_equal(recode, np.arange(len(recode)))
    return Column(name, codes if is_same else looked_up(recode, codes), tuple(spellings.values()), across)


def determines(one: Column, other: Column) -> list[str] | None:
    """The label of `other` that goes with each label of `one`, if there is just one."""
    if len(other.labels) > len(one.labels):
        return None
    paired = np.zeros(len(one.labels), np.int32)
    for rows in slice(PIECE), slice(None):  # most long columns are told apart by their first rows
        paired[one.codes[rows]] = other.codes[rows]
        if not np.array_equal(paired[one.codes[rows]], other.codes[rows]):
            return None
    return [other.labels[code] for code in paired]


def _caseless(label: str) -> str:
    """In a life table, lx and Lx are different things."""
    return label if label in ("lx", "Lx") else label.casefold()


@dataclass(frozen=True)
class Rows:
    """Labelled figures on their way to the tidy form."""

    columns: list[Column]
    values: Floats
    lines: Integers

    def take(self, rows: Any) -> Rows:
        return Rows([column.take(rows) for column in self.columns], self.values[rows], self.lines[rows])

    def summed(self, series: Integers) -> Rows:
        """The first row of each of the `series` [rows], with the sum of its figures."""
        first = np.unique(series, return_index=True)[1]
        return replace(self.take(first), values=np.bincount(series, self.values).astype(float))

    def find(self, role: str) -> Column | None:
        return next((column for column in self.columns if column.role == role), None)

    def without(self, column: Column) -> Rows:
        return replace(self, columns=[other for other in self.columns if other is not column])

    def swapped(self, old: Column, new: Column) -> Rows:
        return replace(self, columns=[new if column is old else column for column in self.columns])

    def series(self, *but: Column) -> Integers:
        """For each row, a number for its labels in all columns but some."""
        key, size = np.zeros(len(self.values), np.int64), 1
        for column in self.columns:
            if all(column is not other for other in but):
                if size * len(column.labels) > 2**62:
                    key, size = pd.factorize(key)[0], len(key)
                key, size = key * len(column.labels) + column.codes, size * len(column.labels)
        return pd.factorize(key)[0]
