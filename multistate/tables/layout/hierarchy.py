"""Regions that contain other regions of the same table, as their codes show."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.periods import parse_period
from multistate.tables.layout.boundaries import parts_that_fill
from multistate.tables.layout.columns import Column, Rows


class Mismatch(NamedTuple):
    """A whole whose figure is not the sum of the regions that are read within it. The year is 0 if there is none."""

    whole: str
    year: int
    given: float
    summed: float


@dataclass(frozen=True)
class Nesting:
    around: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For a region, those that contain it, the nearest first."""
    hidden: set[str] = field(default_factory=set)
    """Regions that are not of the finest level, or are empty."""
    doubled: set[tuple[str, int]] = field(default_factory=set)
    """Other regions, with the years in which their land is counted in others too."""
    unmet: list[Mismatch] = field(default_factory=list)
    suspects: list[Mismatch] = field(default_factory=list)
    """Regions that may be sums of others, though the figures do not prove it. They are read."""
    doubtful: list[str] = field(default_factory=list)
    """Hidden regions that may be sums of others by chance."""


def nested_codes(rows: Rows, column: Column, whole: str | None) -> Nesting:
    """For codes that begin with their parent's. `whole` is the root.

    Where a parent's parts exceed it, as old and new boundaries do, those are chosen that sum to it. The finest
    level is made of regions that have figures and together fill their parent, in the last year that has figures
    for both.
    """
    tree = CodeTree(rows, column, whole)
    are_counts = tree.has_counts()
    doubled = tree.doubled() if are_counts else set()
    hidden = _not_finest(_without(tree.sizes, doubled), tree.around, whole)
    every_year = range(len(tree.years))
    stand_ins = tree.stand_ins(doubled, hidden) if doubled else set()
    for parent, year in stand_ins:
        hidden.discard(parent)
        doubled |= {(code, year) for code, others in tree.around.items() if parent in others}
        doubled |= {(parent, other) for other in every_year} - stand_ins
    sizes = _without(tree.sizes, doubled)
    hidden |= {code for code, size in sizes.items() if not size.any()}
    unmet = _unmet(tree, sizes, hidden) if are_counts else []
    return Nesting(tree.around, hidden, {(code, tree.years[at]) for code, at in doubled if code not in hidden}, unmet)


def _without(sizes: dict[str, Floats], doubled: set[tuple[str, int]]) -> dict[str, Floats]:
    left = {code: size.copy() for code, size in sizes.items()}
    for code, year in doubled:
        left[code][year] = 0
    return left


def _not_finest(sizes: dict[str, Floats], around: dict[str, tuple[str, ...]], whole: str | None) -> set[str]:
    empty = {code for code, size in sizes.items() if not size.any()}
    within: dict[str, Floats] = {}
    for code, others in around.items():
        parent = next((other for other in others if other not in empty), None)
        if parent and code not in empty:
            within[parent] = within.get(parent, 0) + sizes[code]
    hidden = set(empty)
    for parent, parts in within.items():
        in_both = (parts != 0) & (sizes[parent] != 0)
        shares = parts[in_both] / sizes[parent][in_both]
        if parent == whole or not shares.size or shares[-1] > 0.97:
            hidden.add(parent)
        else:
            hidden |= {code for code, others in around.items() if parent in others}
    return hidden


def _unmet(tree: CodeTree, sizes: dict[str, Floats], hidden: set[str]) -> list[Mismatch]:
    """The wholes that the regions which are read exceed by 1%, or miss by 3%, in a year when these have figures."""
    sums: dict[str, Floats] = {}
    for code, others in tree.around.items():
        for outer in others if code not in hidden else ():
            sums[outer] = sums.get(outer, 0) + sizes[code]
    return [
        Mismatch(outer, year, given, summed)
        for outer, by_year in sums.items()
        for year, given, summed in zip(tree.years, tree.sizes[outer], by_year)
        if given > 0 and summed and not 0.97 * given <= summed <= 1.01 * given
    ]


def year_numbers(rows: Rows) -> tuple[list[int], Integers]:
    """The years in order, and each row's position among them."""
    if not (column := rows.find("year")):
        return [0], np.zeros(len(rows.values), int)
    numbers = [period.year if (period := parse_period(label)) else 0 for label in column.labels]
    years, positions = np.unique(numbers, return_inverse=True)
    return years.tolist(), positions[column.codes]


def ancestors(labels: tuple[str, ...], whole: str | None) -> dict[str, tuple[str, ...]]:
    """For each code that begins with others, those, the longest first; and then the `whole`."""
    known, found = set(labels), {}
    for code in labels:
        beginnings = [code[:cut] for cut in range(len(code) - 1, 0, -1)]
        if code != whole and (others := tuple(other for other in (*beginnings, whole) if other in known)):
            found[code] = others
    return found


class CodeTree:
    """The regions' figures by year, and their families. A year is given by its position in `years`."""

    def __init__(self, rows: Rows, column: Column, whole: str | None) -> None:
        self.years, year = year_numbers(rows)
        band, bands = _bands(rows)
        shape = len(column.labels), len(self.years), bands
        cell = np.ravel_multi_index((column.codes, year, band), shape)
        sums = np.bincount(cell, np.nan_to_num(rows.values), int(np.prod(shape))).reshape(shape).astype(float)
        self.profiles = dict(zip(column.labels, sums))
        """[years, bands of sex and age]."""
        self.sizes = {code: profile.sum(-1) for code, profile in self.profiles.items()}
        self.around = ancestors(column.labels, whole)
        self.families = self._families()
        self.whole_numbers = bool((sums % 1 == 0).all())

    def _families(self) -> dict[tuple[str, tuple[str, ...]], list[int]]:
        """Each parent with the parts next below it that have figures, and the years in which those are the same."""
        has = {code: (size != 0).tolist() for code, size in self.sizes.items()}
        families = defaultdict(list)
        for year in range(len(self.years)):
            parts = defaultdict(list)
            for code, others in self.around.items():
                if has[code][year] and (parent := next((other for other in others if has[other][year]), None)):
                    parts[parent].append(code)
            for parent, own in parts.items():
                families[parent, tuple(own)].append(year)
        return families

    def _shares(self, parent: str, parts: tuple[str, ...], years: list[int]) -> Floats:
        return np.sum([self.sizes[part][years] for part in parts], axis=0) / self.sizes[parent][years]

    def shares(self) -> Floats:
        """The sum of the parts over their parent, for each family of several parts and each year."""
        found = [self._shares(parent, parts, years) for (parent, parts), years in self.families.items() if parts[1:]]
        return np.concatenate([[], *found])

    def has_counts(self) -> bool:
        """Whether the figures add up, as rates do not."""
        shares = self.shares()
        if not shares.size:
            return self.whole_numbers
        return bool((np.abs(shares - 1) < 0.01).mean() > 0.3 or (self.whole_numbers and np.median(shares) < 2.5))

    def doubled(self) -> set[tuple[str, int]]:
        """The regions, with a year, that their parent's figure has no room for; and those within them."""
        surplus: set[tuple[str, int]] = set()
        for (parent, parts), all_years in self.families.items():
            years = [year for year, share in zip(all_years, self._shares(parent, parts, all_years)) if share > 1.001]
            if len(parts) < 2 or not years:
                continue
            last_years = np.array([np.flatnonzero(self.sizes[part])[-1] for part in parts])
            figures = np.array([self.profiles[part][years] for part in parts])
            for year, chosen in zip(years, parts_that_fill(self.profiles[parent][years], figures, last_years)):
                if chosen is not None:
                    surplus |= {(part, year) for part, stays in zip(parts, chosen) if not stays}
        years_of = defaultdict(set)
        for code, year in surplus:
            years_of[code].add(year)
        inner = {(code, year) for code, others in self.around.items() for outer in others for year in years_of[outer]}
        return surplus | inner

    def stand_ins(self, doubled: set[tuple[str, int]], hidden: set[str]) -> set[tuple[str, int]]:
        """Parents, with a year, whose finest parts miss them as they are already in other boundaries.

        That is presumed only where some of the parts, or of the parent's neighbours, are `doubled` in that year.
        """
        redrawn = {(self.around[code][0], year) for code, year in doubled}
        found = set()
        for (parent, parts), years in self.families.items():
            for year in years if parent in self.around and parent in hidden else ():
                read = [part for part in parts if (part, year) not in doubled]
                is_near = {(parent, year), (self.around[parent][0], year)} & redrawn
                if is_near and read and not hidden & set(read):
                    gap = sum(self.sizes[part][year] for part in read) - self.sizes[parent][year]
                    found |= {(parent, year)} if len(read) < abs(gap) < 0.02 * self.sizes[parent][year] else set()
        return found


def _bands(rows: Rows) -> tuple[Integers, int]:
    """For each row, its band of sex and twenty years of age; and the number of bands."""
    band: Integers = np.zeros(len(rows.values), np.int32)
    count = 1
    if sexes := rows.find("sex"):
        band, count = sexes.codes, len(sexes.labels)
    if ages := rows.find("age"):
        lows = np.array([age[0] if isinstance(age := parse_age(label), tuple) else 0 for label in ages.labels])
        band, count = 4 * band + np.minimum(lows // 20, 3)[ages.codes], 4 * count
    return band, count
