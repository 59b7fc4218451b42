"""Lay out a table's rows as a panel, and find every gap, overlap and duplicate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from leslie.arrays import Floats, Integers
from leslie.pieces import in_pieces, looked_up
from leslie.rates.ages import OLDEST
from multistate.inputs.age_groups import BARE, OPEN, with_age_groups
from multistate.inputs.panel import Panel, Role
from multistate.inputs.timeline import TIMELESS
from multistate.problems import InputError, Kind, Problem, abridged, refusal
from multistate.tables.table import Table

_WIDEST_RANGE = 2**24
"""Of whole numbers that are told apart by a flag for each, which is faster than by their hashes."""


@dataclass(frozen=True)
class Axis:
    """Each row's position among some labels. Rows at -1 are not wanted. No labels: the table lacks the axis."""

    positions: Integers
    labels: Sequence[str] = ()

    def __len__(self) -> int:
        return max(len(self.labels), 1)


def tabulate(table: Table, role: Role, unit: Axis, group: Axis, sex: Axis) -> Panel:
    """Lay out the wanted rows. Raises InputError with all that is wrong in them."""
    wanted = (unit.positions >= 0) & (group.positions >= 0) & (sex.positions >= 0)
    if not wanted.any():
        raise InputError(
            [*table.problems, Problem(table.place(), "no row is for this scenario's regions", "check them")]
        )
    kept = slice(None) if wanted.all() else wanted

    def coded(column: str, default: int) -> tuple[Integers, Integers]:
        if not table.has(column):
            return np.zeros(np.count_nonzero(wanted), np.int8), np.array([default])
        return numbered(table.rows[column].to_numpy()[kept])

    (year, years), (age, bounds) = coded("year", TIMELESS), coded("age", 0)
    shape = (len(years), len(unit), len(group), len(sex), len(bounds))
    if np.prod(shape, dtype=float) > max(5e7, 20 * len(year)):
        raise refusal(table.place(), "the years, regions and ages are too ragged to lay out", "pick rows with `where`")
    cell = _cells((year, unit.positions[kept], group.positions[kept], sex.positions[kept], age), shape)
    line, value = table.rows["line"].to_numpy()[kept], table.rows["value"].to_numpy()[kept]
    end = _coded_ends(table.rows["age_end"].to_numpy()[kept]) if table.has("age") else OPEN
    values, lines = np.zeros(shape), np.zeros(shape, np.int32)
    ends: Integers = np.zeros(shape, np.uint8)  # 0: no row
    values.ravel()[cell[::-1]], lines.ravel()[cell[::-1]], ends.ravel()[cell] = value[::-1], line[::-1], end
    filled = ends > 0
    if table.published:
        ends[~(filled & ~np.isnan(values)).any(-1)] = 0
    if role.sparse:
        ends = _completed(ends)

    panel = Panel(table, role, (unit.labels, group.labels, sex.labels), years, values, lines, np.zeros(0, int), ())
    panel, problems = with_age_groups(panel, ends, bounds)
    if any(problem.kind is Kind.UNREAD_LABEL for problem in table.problems):  # its row would fill the gap
        problems = [problem for problem in problems if problem.kind is not Kind.AGE_GAP]
    problems = [*table.problems, *problems]
    if np.count_nonzero(filled) < len(cell):
        problems += _duplicates(panel, cell, line, bounds)
    if not role.signed:
        problems += panel.faults(values < 0, "{where} is negative: {value}", "correct it; it cannot be below 0")
    if not table.published:
        problems += panel.missing()
    if not problems and not panel.present.any():
        problems.append(
            Problem(table.place(), "all values for this scenario's regions are missing", "use other figures")
        )
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.place.line or np.inf))
    used = np.flatnonzero(panel.present.any(axis=(1, 2, 3)))
    return panel if len(used) == len(years) else panel.rows(used)


def numbered(numbers: Integers) -> tuple[Integers, Integers]:
    """Each whole number's position among the distinct ones, and those in rising order."""
    if not len(numbers):
        return numbers, numbers
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > _WIDEST_RANGE:
        return pd.factorize(numbers, sort=True)
    occurs = np.zeros(high - low + 1, bool)
    in_pieces(lambda rows: occurs.put(numbers[rows] - low, True), len(numbers))
    distinct = (low + np.flatnonzero(occurs)).astype(numbers.dtype)
    return numbers - low if occurs.all() else looked_up(np.cumsum(occurs, dtype=np.int32) - 1, numbers - low), distinct


def _cells(positions: Sequence[Integers], shape: Sequence[int]) -> Integers:
    """Each row's place in a flat array, from its positions on the axes."""
    cell = np.zeros(len(positions[0]), np.intp)

    def place(rows: slice) -> None:
        for at, size in zip(positions, shape):
            if size > 1:
                cell[rows] *= size
                cell[rows] += at[rows]

    in_pieces(place, len(cell))
    return cell


def _coded_ends(ends: Floats) -> Integers:
    """Upper bounds of age in the codes of `with_age_groups`."""

    def code(rows: slice) -> Integers:
        codes = (np.fmin(ends[rows], OLDEST) + 1).astype(np.uint8)
        codes[np.isnan(ends[rows])], codes[np.isinf(ends[rows])] = BARE, OPEN
        return codes

    return np.concatenate(in_pieces(code, len(ends)))


def stray_years(panel: Panel, *, events: bool) -> Iterator[str]:
    """A warning for each region that alone lacks a year, if it has another to itself or its counts end early.

    What a table of `events` lacks is judged where its zeros are filled in.
    """
    if panel.lines.shape[1] < 3 or panel.table.published or panel.role.sparse or panel.role.patchy:
        return
    has = np.asarray(panel.lines.any(axis=(2, 3, 4)))
    alone, lacking = has & (has.sum(1) == 1)[:, None], ~has & (has.sum(1) == has.shape[1] - 1)[:, None]
    for unit in np.flatnonzero(alone.any(0) & lacking.any(0)).tolist():
        own, other = alone[:, unit].argmax(), lacking[:, unit].argmax()
        yield (
            f"{panel.table.place(panel.lines[own, unit].max())}: only {panel.axes[0][unit]} has the year "
            f"{panel.years[own]}, and only it lacks {panel.years[other]}; check that year"
        )
    unit = int(lacking[-1].argmax())
    if panel.role.counts and not events and lacking[-1, unit] and has[:, unit].any() and not alone.any():
        yield f"{panel.table.name}: only {panel.axes[0][unit]} has no figures for {panel.years[-1]}; add its rows"


def _completed(ends: Integers) -> Integers:
    """In a table that leaves zeros out, every schedule has all the age groups that occur in its year."""
    everywhere = ends.max(axis=(1, 2, 3), keepdims=True)
    return np.where(ends.any(-1, keepdims=True) & (ends == 0), everywhere, ends)


def _duplicates(panel: Panel, cell: Integers, line: Integers, bounds: Integers) -> list[Problem]:
    again = np.flatnonzero(pd.Index(cell).duplicated())

    def problems() -> Iterator[Problem]:
        for row in again:
            at = np.unravel_index(cell[row], panel.values.shape)
            what = panel.describe([int(i) for i in at[:4]]) + (f", age {bounds[at[4]]}" if panel.has_age else "")
            fix = "remove one of them, or pick rows with `where` if another column tells them apart"
            cause = f"duplicate row: {what} is also on line {panel.lines[at]}"
            if panel.table.repeats:
                cause, fix = f"{what} comes twice: {panel.table.repeats[0]}", panel.table.repeats[1]
            yield Problem(panel.table.place(line[row]), cause, fix)

    return abridged(problems(), len(again))
