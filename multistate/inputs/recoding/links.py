"""Which rows of a table make up each new region, year by year.

A table shows by its rows when it changed. Where it has an old region beside its heir, the heir's rows may be for the
old territory, and then the two are added, or may contain the old region already, and then they stand alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multistate.inputs.recoding.changes import KEY, Change
from multistate.inputs.recoding.measures import Measure
from multistate.problems import Log, listing, refusal

ENDS = ("region", "origin", "destination")
SAME = 0.005
"""The relative difference within which a region's total is the sum of others."""
DRIFT = 0.03
"""The yearly change of a total that says nothing of territory."""
FEW = 10
"""Expected events that a region may well go without."""
Links = dict[tuple[str, int], dict[str, float]]
"""For a new region and year, the share that it takes of each region's rows."""


@dataclass(frozen=True)
class Census:
    """The population as one stage of the changes finds it."""

    rows: pd.DataFrame
    totals: dict[str, dict[int, float]]
    """By region and year, where it has people."""
    links: Links
    years: tuple[int, ...]

    def nearest(self, year: int) -> int:
        return min(self.years, key=lambda own: abs(own - year))

    def people(self, region: str, year: int) -> float:
        return self.totals.get(region, {}).get(self.nearest(year), 0.0)

    def apart(self, old: str, new: str) -> bool:
        """Whether two regions were ever counted side by side."""
        return any({old, new} <= self.links.get((new, year), {}).keys() for year in self.totals.get(old, ()))

    def year_with(self, new: str, parts: Collection[str], year: int) -> int | None:
        """The nearest year in which all these parts of a new region were counted."""
        fitting = [own for own in self.years if set(parts) <= self.links.get((new, own), {}).keys()]
        return min(fitting, key=lambda own: abs(own - year), default=None)


def totals_of(rows: pd.DataFrame) -> dict[str, dict[int, float]]:
    """Absolute sums by region and year, at either end of a flow; NaN where all values are missing."""
    sides = [rows[[end, "year", "value"]].rename(columns={end: "place"}) for end in ENDS if end in rows]
    both = pd.concat(sides, ignore_index=True)
    sums = both["value"].abs().groupby([both["place"], both["year"]]).sum(min_count=1)
    totals: dict[str, dict[int, float]] = defaultdict(dict)
    for (region, year), total in zip(sums.index, sums.to_numpy()):
        totals[region][int(year)] = float(total)
    return dict(totals)


@dataclass
class Linker:
    """Links the regions of one table for one stage of the changes."""

    changes: Mapping[str, Change]
    """By old region."""
    listed: dict[str, dict[int, float]]
    """The table's totals."""
    measure: Measure
    census: Census | None
    """None for the population itself."""
    around: Mapping[str, tuple[str, ...]]
    unchanged: Collection[str]
    """The regions that the lookup leads to themselves."""
    log: Log
    totals: dict[str, dict[int, float]] = field(init=False)
    """The same, less the rows that only keep the place of a region before or after its time."""
    years: dict[str, set[int]] = field(init=False)
    """When each old region is shared out."""

    def __post_init__(self) -> None:
        self.totals = defaultdict(dict, {region: self._in_its_time(region) for region in self.listed})
        self.years = {old: self._years_of(change) for old, change in self.changes.items()}

    def _in_its_time(self, region: str) -> dict[int, float]:
        filled = [year for year, total in self.listed[region].items() if total > 0]
        counted = self.census.totals.get(region, {}) if self.census else {}

        def exists(year: int, total: float) -> bool:
            if filled and filled[0] <= year <= filled[-1]:
                return True
            if total == 0:
                return self.census is not None and self.census.people(region, year) > 0
            return bool(counted) and min(counted) <= year < max(counted)

        return {year: total for year, total in self.listed[region].items() if exists(year, total)}

    def links(self) -> Links:
        donors = defaultdict(list)
        for change in self.changes.values():
            for new in change.heirs:
                donors[new].append(change.old)
        contained = set()
        for new, olds in donors.items():
            contained |= {(old, new, year) for year, inside in self._contained(new, olds).items() for old in inside}
        links: Links = defaultdict(dict)
        for old, change in self.changes.items():
            for year in self.totals[old]:
                shares = change.shares if year in self.years[old] else {old: 1.0}
                for new, share in shares.items():
                    if change.keeps_code or (old, new, year) not in contained:
                        links[new, year][old] = share
        for new in {*donors, *(old for old, change in self.changes.items() if change.keeps_code)}:
            for year in self.listed.get(new, ()):
                if year in self.totals[new] or (new, year) not in links:
                    links[new, year].setdefault(new, 1.0)
        if twice := sorted({f"{old} in {year}" for old, _, year in contained if not self.changes[old].keeps_code}):
            self.log.note(KEY, f"{self.measure.key}: left out, as the new region's rows contain them: {listing(twice)}")
        return self._without_gaps(dict(links), donors)

    def _years_of(self, change: Change) -> set[int]:
        """Those in which an old region is shared out.

        For one that keeps its code they end with `until`, or earlier where a region founded on its land has rows.
        """
        years = set(self.totals[change.old])
        if not (change.keeps_code and years):
            return years
        founded = [new for new in change.heirs if self._is_founded(new, change)]
        if not founded and change.until == np.inf:
            cause = f"{KEY}: {change.old} keeps its code, and {self.measure.key} does not show when it gave up land"
            raise refusal(change.place, cause, "add `until` with the last year of its old territory")
        if not founded and self._is_recast(change):
            self.log.note(
                KEY, f"{self.measure.key}: {change.old} does not jump after {change.until:g}, so it is left as it is"
            )
            return set()
        begun = [year for new in founded for year in self.totals[new]]
        if self.census and self.measure.name == "special_population":  # the new region may well have none
            begun += [year for new in founded for year in self.census.totals.get(new, ())]
        return {year for year in years if year <= change.until and year < min(begun, default=np.inf)}

    def _is_recast(self, change: Change) -> bool:
        """Whether a region's totals run on across `until`, where the land that it lost would clearly show."""
        totals = {year: total for year, total in self.totals[change.old].items() if total > 0}
        before = [year for year in totals if year <= change.until]
        after = [year for year in totals if year > change.until]
        if not (self.measure.steady and before and after):
            return False
        last, first = max(before), min(after)
        step = np.log(totals[last] / totals[first])
        return _clearly_better(abs(step), abs(step + np.log(change.shares[change.old])), totals[first], first - last)

    def _is_founded(self, new: str, change: Change) -> bool:
        """Whether a region did not exist before the change."""
        first_year = min(self.totals[new], default=np.inf)
        if self.census and any(self.census.links.get((new, year), {}).get(change.old) for year in self.census.years):
            return not self.census.apart(change.old, new)
        return first_year > min(self.totals[change.old])

    def _contained(self, new: str, olds: list[str]) -> dict[int, set[str]]:
        """For each year with rows of both, the old regions that the rows of the new one contain."""
        own, parts = self.totals[new], defaultdict[int, dict[str, float]](dict)
        for old in olds:
            for year, total in self.totals[old].items():
                if year in self.years[old]:
                    parts[year][old] = total * self.changes[old].shares[new]
        both = own.keys() & parts.keys()
        settled = {
            year: own.get(year, 0) + sum(parts.get(year, {}).values()) for year in (own.keys() | parts.keys()) - both
        }
        settled = {year: total for year, total in settled.items() if total > 0}
        found = {}
        for year in sorted(both, key=lambda year: (min((abs(year - other) for other in settled), default=0), year)):
            inside = self._presumed(new, year, parts[year])
            if self.measure.steady and settled:
                beside = min(settled, key=lambda other: abs(other - year))
                inside = self._by_continuity(inside, own[year], parts[year], settled[beside], abs(beside - year))
                settled[year] = own[year] + sum(total for old, total in parts[year].items() if old not in inside)
            found[year] = inside
        return found

    def _presumed(self, new: str, year: int, parts: dict[str, float]) -> set[str]:
        """The parts within a new region by the lookup's years, the publisher's hierarchy, the population, or sums."""
        inside = {old for old in parts if year > self.changes[old].until or new in self.around.get(old, ())}
        census = self.census
        for old in parts.keys() - inside:
            if census and old in census.totals:
                within = year in census.totals[old] and old not in census.links.get((new, year), {})
                inside |= {old} if within or not census.apart(old, new) else set()
            elif self.measure.counts and self._adds_up(old, new, year, parts):
                inside.add(old)
        return inside

    def _adds_up(self, old: str, new: str, year: int, parts: dict[str, float]) -> bool:
        """Whether a new region's total is that of its parts, or a split region's that of its heirs."""
        heirs = self.changes[old].shares
        if len(heirs) > 1:
            return _same(self.totals[old][year], sum(self.totals[heir].get(year, np.nan) for heir in heirs))
        begins_later = min(self.totals[new]) > min(self.totals[old])
        if not begins_later and (len(parts) == 1 or new in self.unchanged):
            return False
        return _same(self.totals[new][year], sum(parts.values()))

    def _by_continuity(
        self, presumed: set[str], own: float, parts: dict[str, float], beside: float, gap: int
    ) -> set[str]:
        """The presumed parts, unless others fit the total `beside`, which is `gap` years away, clearly better."""

        def misfit(inside: set[str]) -> float:
            total = own + sum(total for old, total in parts.items() if old not in inside)
            return abs(np.log(total / beside)) if total > 0 and beside > 0 else np.nan

        ends = {old: max(self.totals[old]) for old in parts}
        choices = [set(), *({old for old in parts if ends[old] <= last} for last in sorted(set(ends.values())))]
        best = min(choices, key=misfit)
        return best if _clearly_better(misfit(best), misfit(presumed), beside, gap) else presumed

    def _without_gaps(self, links: Links, donors: Mapping[str, list[str]]) -> Links:
        """A sum that lacks one of its parts is missing, not smaller, except where absent rows are zeros."""
        gaps = []
        for (new, year), parts in list(links.items()):
            lacking = [part for part in (new, *donors.get(new, ())) if self._is_lacking(part, new, year, parts)]
            if self.measure.scattered:
                parts.update(
                    {old: self.changes[old].shares.get(new, 1.0) if old in self.changes else 1.0 for old in lacking}
                )
            elif self.measure.events:
                gaps += [f"{old} in {year}" for old in lacking if self._expected(old, year, parts) > FEW]
            elif lacking:
                gaps += [f"{old} in {year}" for old in lacking]
                del links[new, year]
        if gaps:
            outcome = "they count as none" if self.measure.events else "the new region has no figures then"
            self.log.warn(f"{KEY}: {self.measure.key} has no rows for {listing(sorted(gaps))}, so {outcome}; add them")
        return links

    def _is_lacking(self, part: str, new: str, year: int, parts: dict[str, float]) -> bool:
        years = self.totals[part]
        if part in parts or year in years or (set(parts) == {new} and not years):
            return False
        if part != new and (self.changes[part].until < year or (self.changes[part].keeps_code and new in parts)):
            return False
        stands_alone = new in parts and not any(self._side_by_side(old, new) for old in (part, *parts) if old != new)
        if stands_alone:
            return False
        if years and min(years) < year < max(years):
            return True
        if self.census is None or new in parts:
            return False
        counted = self.census.links.get((new, self.census.nearest(year)), {})
        return part in counted and bool(parts.keys() & counted.keys())

    def _side_by_side(self, old: str, new: str) -> bool:
        return self.census.apart(old, new) if self.census else bool(self.totals[old].keys() & self.totals[new].keys())

    def _expected(self, old: str, year: int, parts: dict[str, float]) -> float:
        """The events of a region, by its own other years, or else by its people."""
        if own := self.totals[old]:
            return float(np.median(list(own.values())))
        assert self.census is not None
        people = sum(self.census.people(part, year) for part in parts)
        return sum(self.totals[part].get(year, 0) for part in parts) * self.census.people(old, year) / people


def _clearly_better(misfit: float, presumed_misfit: float, total: float, gap: int) -> bool:
    """Whether a misfit of log totals beats the presumed one, which `gap` years and chance cannot explain."""
    return bool(presumed_misfit > max(DRIFT * (gap + 1) + 4 / np.sqrt(max(total, 1)), 3 * misfit))


def _same(one: float, other: float) -> bool:
    return one > 0 and abs(one - other) <= SAME * one
