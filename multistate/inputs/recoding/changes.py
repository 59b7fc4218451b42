"""The changes of territory that `recode` lists, and the order in which they are made."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from multistate.inputs.cache import TableCache
from multistate.inputs.grid import folded
from multistate.inputs.recoding.lookup_table import lookup_rows
from multistate.problems import InputError, Log, Place, abridged, listing, refusal
from multistate.spec.base import is_number
from multistate.spec.document import Document
from multistate.spec.recode import Recode, RecodeTable

KEY = "recode"
ROUNDING = 0.0015
"""How far rounded shares may miss 1, as three times 0.333 does."""
_HEADER = "write the header `old,new`, and add `share` and `until` if you need them"


def comparable(name: str) -> str:
    """A name in any case, and a code with or without its leading zeros."""
    return name.lstrip("0") or "0" if name.isdecimal() else folded(name)


@dataclass(frozen=True, eq=False)
class Change:
    """What became of one region."""

    old: str
    shares: dict[str, float]
    """Of its people, by new region. They sum to 1."""
    until: float
    """The last year on the old territory; infinity where that is left to each table's rows."""
    place: Place

    @property
    def keeps_code(self) -> bool:
        return self.old in self.shares

    @property
    def heirs(self) -> list[str]:
        """The other regions that took its people."""
        return [new for new in self.shares if new != self.old]

    def __str__(self) -> str:
        parts = [new if len(self.shares) == 1 else f"{new} ({share:.4g})" for new, share in self.shares.items()]
        return f"{self.old} to {' and '.join(parts)}" + (f" until {self.until:g}" if np.isfinite(self.until) else "")


class _Entry(NamedTuple):
    place: Place
    old: str
    new: str
    share: float
    until: float


def read_changes(
    spec: Recode, document: Document, cache: TableCache, regions: Collection[str], log: Log
) -> list[Change]:
    """The lookup, with one spelling for each name. The population's `regions` show a table without a header."""
    if isinstance(spec, RecodeTable):
        entries = list(_from_table(spec, document.place(KEY), cache, regions, log))
    else:
        entries = list(_inline(spec, document))
    spelling: dict[str, str] = {}
    by_region = defaultdict(list)
    for entry in entries:
        old, new = (spelling.setdefault(comparable(name), name) for name in (entry.old, entry.new))
        by_region[old, entry.until].append(entry._replace(old=old, new=new))
    changes, faults = [], Log()
    for own in by_region.values():
        with faults.gathering():
            changes.append(_change(own))
    if faults.problems:
        raise InputError(abridged(faults.problems, len(faults.problems)))
    return changes


def _inline(spec: dict[str, str | dict[str, float]], document: Document) -> Iterator[_Entry]:
    for old, given in spec.items():
        place, shares = document.place((KEY, old)), {given: 1.0} if isinstance(given, str) else dict(given)
        until = shares.pop("until", np.inf)
        if not shares or not all(shares):
            raise refusal(place, f"{KEY}: {old} has no new region", f"write such as `{old}: {{New: 1, until: 2019}}`")
        yield from (_Entry(place, old, new, share, until) for new, share in shares.items())


def _from_table(
    spec: RecodeTable, place: Place, cache: TableCache, regions: Collection[str], log: Log
) -> Iterator[_Entry]:
    (top, header), *rows = lookup_rows(spec, cache, place, log, "new regions", "old,new")
    if (set(map(comparable, header)) - {"old", "new"}) & set(map(comparable, regions)):
        raise refusal(top, f"{KEY}: the lookup table has no header", _HEADER)
    columns = {folded(name): at for at, name in enumerate(header) if name}
    others = [name for name in columns if name not in ("old", "new", "share", "until")]
    unnamed = [name for name in ("old", "new") if name not in columns]
    if len(others) == len(unnamed):
        columns |= {name: columns[other] for name, other in zip(unnamed, others)}
    elif unnamed:
        raise refusal(top, f"{KEY}: cannot tell the old and the new regions among {listing(header)}", _HEADER)
    else:
        log.note(KEY, f"{spec.file}: these columns are not read: {listing(others)}")
    for line, row in rows:
        old, new, share, until = (
            row[columns[name]] if name in columns else "" for name in ("old", "new", "share", "until")
        )
        if not (old and new):
            raise refusal(line, f"{KEY}: the row lacks its {'new' if old else 'old'} region", "fill it in")
        yield _Entry(line, old, new, _number(share, 1.0, line), _number(until, np.inf, line))


def _number(cell: str, default: float, place: Place) -> float:
    if cell and not is_number(cell.replace(",", ".")):
        raise refusal(place, f"{KEY}: '{cell}' is no number", "write a share like 0.6, and a year like 2019")
    return float(cell.replace(",", ".")) if cell else default


def _change(entries: list[_Entry]) -> Change:
    place, old, _, _, until = entries[0]
    shares = {entry.new: entry.share for entry in entries}
    if until != np.inf and not (0 <= until <= 9999 and until % 1 == 0):
        raise refusal(place, f"{KEY}: `until` of {old} is {until:g}, which is no year", "write a year like 2019")
    if len(shares) < len(entries):
        raise refusal(entries[-1].place, f"{KEY}: {old} goes to the same region twice", "keep one of them")
    if not all(share >= 0 for share in shares.values()):
        raise refusal(place, f"{KEY}: a share of {old} is not between 0 and 1", "correct it")
    if abs((total := sum(shares.values())) - 1) > ROUNDING:
        fix = f"give each new region its fraction of 1; if {old} kept some of its people, list it among them"
        raise refusal(place, f"{KEY}: the shares of {old} sum to {total:g}", fix)
    return Change(old, {new: share / total for new, share in shares.items() if share}, until, place)


def in_stages(changes: list[Change]) -> list[list[Change]]:
    """Sets of changes that are made at once, each as late as it can be. A chain runs through several."""
    changes, by_old = [change for change in changes if change.heirs], defaultdict(list)
    for change in changes:
        by_old[change.old].append(change)
    later = {
        change: [other for name in {change.old, *change.shares} for other in by_old[name] if _follows(other, change)]
        for change in changes
    }
    height: dict[Change, int] = {}
    try:
        for change in TopologicalSorter(later).static_order():
            height[change] = 1 + max((height[other] for other in later[change]), default=-1)
    except CycleError as error:
        circle = error.args[1][1:]
        cause = f"{KEY}: these changes run in a circle: {listing(circle)}"
        raise refusal(circle[0].place, cause, "lead each old region to the one that it is now part of") from None
    return [[change for change in changes if height[change] == at] for at in sorted(set(height.values()), reverse=True)]


def _follows(second: Change, first: Change) -> bool:
    """Whether a change of a region that the `first` one touches comes after it."""
    if second.old == first.old:
        if first.until < second.until and not first.keeps_code:
            cause = f"{KEY}: {first.old} ends after {first.until:g}, but changes again later"
            raise refusal(second.place, cause, "give all the rows of one change the same `until`")
        return first.until < second.until
    if second.keeps_code:
        return first.until < second.until < np.inf
    if second.until <= first.until < np.inf:
        cause = f"{KEY}: {second.old} ends after {second.until:g}, but takes in {first.old} after {first.until:g}"
        fix = "name the region that took it in; a code that was used again needs another name in the old rows"
        raise refusal(first.place, cause, fix)
    return True
