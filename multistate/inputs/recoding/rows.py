"""A table's rows carried along their links: counts shared and summed, and levels averaged over people.

With share s of part p, a new region has the count sum(s x), or the level sum(s n x) / sum(s n), where n are the
people of p of that age, sex and group. A flow is a count at its destination, whatever it is at its origin.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multistate.inputs.recoding.ages import in_common_groups
from multistate.inputs.recoding.changes import KEY
from multistate.inputs.recoding.links import Census, Links
from multistate.inputs.recoding.measures import Measure
from multistate.inputs.recoding.weights import people_of
from multistate.inputs.years.absent_cells import ADVICE
from multistate.problems import InputError, Log, Problem, abridged, listing, refusal
from multistate.tables.table import DIMENSIONS, Table


@dataclass(frozen=True)
class Carrier:
    """Makes one stage of the changes in one table. Rows have a `year`, and with an `age` its `end`."""

    table: Table
    measure: Measure
    links: Links
    involved: Collection[str]
    """The old regions and their heirs. Their rows without a link are dropped."""
    census: Census | None
    log: Log

    @property
    def place(self) -> str:
        """The column of the region whose people the figures are about."""
        return "region" if self.table.has("region") else "origin"

    def carried(self, rows: pd.DataFrame) -> pd.DataFrame:
        labels = [name for name in DIMENSIONS if name in rows and name != "age"]
        links = self._link_table(rows)
        moved = self._shared_out(rows, links)
        self._check_parts(rows[rows["row"].isin(moved["row"])], labels)
        if "age" in rows:
            moved = in_common_groups(moved, self.place)
            self._tell_of_pooling(moved)
        cell = [*labels, *["low", "high"] * ("age" in rows)]
        if self.measure.complete:
            self._check_cells(moved, cell)
        if self.measure.counts:
            moved["value"] *= moved["share"]
        else:
            moved = self._weighted(moved, links, cell)
        if self.place == "origin" and self.measure.name in ("moves", "rates"):
            moved.loc[moved["origin"] == moved["destination"], "value"] = 0
        return _summed(moved, cell)

    def _link_table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """part, year, new, share. The far end of a flow stays what it is."""
        found = [(part, year, new, share) for (new, year), parts in self.links.items() for part, share in parts.items()]
        if self.place == "origin":
            others = {*rows["origin"].unique(), *rows["destination"].unique()} - set(self.involved)
            found += [(other, year, other, 1.0) for other in sorted(others) for year in rows["year"].unique()]
        return pd.DataFrame(found, columns=["part", "year", "new", "share"]).astype({"year": int, "share": float})

    def _shared_out(self, rows: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
        """A row for each new region that takes a `share` of a row of a `part`."""
        moved = rows.rename(columns={self.place: "part"}).merge(links, on=["part", "year"])
        moved = moved.rename(columns={"new": self.place})
        if self.place == "region":
            return moved
        stays = moved["part"] == moved["destination"]
        arrivals = links.rename(columns={"part": "destination", "share": "arriving"})
        movers = moved[~stays].merge(arrivals, on=["destination", "year"])
        movers = movers.assign(destination=movers["new"], value=movers["value"] * movers["arriving"])
        stayers = moved[stays].assign(destination=moved["origin"][stays])
        return pd.concat([movers[moved.columns], stayers], ignore_index=True)

    def _check_parts(self, rows: pd.DataFrame, labels: list[str]) -> None:
        """Refuse the faults that a sum would hide."""
        if not self.measure.signed:
            self._refuse(rows[rows["value"] < 0], "has a negative value", "correct it; it cannot be below 0")
        again = rows.duplicated([*labels, *["age"] * ("age" in rows)])
        self._refuse(rows[again], "has a duplicate row", "remove one of them, or pick rows with `where`")
        if "age" in rows:
            rows = rows.sort_values([*labels, "age"])
            before = rows.groupby(labels)["end"].shift()
            self._refuse(rows[rows["age"] < before], "has an overlap in ages", "remove a row, or correct its label")
            if self.measure.complete:
                fix = "add the missing row" + f"; {ADVICE}" * self.measure.counts
                self._refuse(rows[rows["age"] > before], "has a gap in ages before this row", fix)

    def _check_cells(self, moved: pd.DataFrame, cell: list[str]) -> None:
        in_cell = moved.groupby(cell)["part"].transform("nunique")
        in_year = moved.groupby([self.place, "year"])["part"].transform("nunique")
        lone = moved[in_cell < in_year].drop_duplicates(["part", "year"])
        cause = "has a row that another part of its new region lacks"
        fix = "give all parts the same ages, sexes and groups" + f"; {ADVICE}" * self.measure.counts
        self._refuse(lone.assign(**{self.place: lone["part"]}), cause, fix)

    def _refuse(self, rows: pd.DataFrame, cause: str, fix: str) -> None:
        if len(rows):
            named = zip(rows["line"], rows[self.place])
            found = (Problem(self.table.place(line), f"{region} {cause}", fix) for line, region in named)
            raise InputError([*self.table.problems, *abridged(found, len(rows))])

    def _tell_of_pooling(self, moved: pd.DataFrame) -> None:
        pooled = moved[(moved["age"] != moved["low"]) | (moved["end"] != moved["high"])]
        if pooled.empty:
            return
        said = f"the parts of {listing(sorted(pooled[self.place].unique()))} differ in their age groups"
        if not self.measure.poolable:
            fix = "give them the same groups, or use `rates` or `deaths`"
            raise refusal(self.table.place(pooled["line"].iloc[0]), f"{KEY}: {said}", fix)
        self.log.note(KEY, f"{self.measure.key}: {said}, so the wider ones are used")

    def _weighted(self, moved: pd.DataFrame, links: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
        """Each level times its part of the cell's people. A region that is made of one other takes its levels."""
        assert self.census is not None
        counted = self._years_of_weights()
        links = links.rename(columns={"new": self.place}).merge(counted, on=[self.place, "year"])
        merged = moved.merge(counted, on=[self.place, "year"])
        alone = [key for key, parts in self.links.items() if len(parts) == 1]
        has_one_part = pd.MultiIndex.from_frame(moved[[self.place, "year"]]).isin(alone)
        copied = has_one_part | ~moved[self.place].isin(self.involved)
        if merged.empty:
            return moved[copied]
        at_risk = merged[cell].drop_duplicates().merge(links, on=[self.place, "year"])
        if "low" in cell:
            at_risk = at_risk.assign(age=at_risk["low"], end=at_risk["high"])
        at_risk["everybody"] = at_risk["share"] * people_of(at_risk, self.census, self.measure)
        merged = merged.merge(at_risk.groupby(cell, as_index=False)[["everybody"]].sum(), on=cell)
        merged["value"] *= merged["share"] * people_of(merged, self.census, self.measure) / merged["everybody"]
        return pd.concat([moved[copied], merged[moved.columns]], ignore_index=True)

    def _years_of_weights(self) -> pd.DataFrame:
        """For each new region and year with several parts, the year of the population in which they are `counted`."""
        assert self.census is not None
        found, uncounted = [], []
        for (new, year), parts in self.links.items():
            if len(parts) > 1 and (counted := self.census.year_with(new, parts, year)) is not None:
                found.append((new, year, counted))
            elif len(parts) > 1:
                uncounted.append((new, year))
        served = {new for new, _ in self.links.keys() - set(uncounted)}
        for new, year in uncounted:
            names = listing(sorted(self.links[new, year]))
            cause = (
                f"{KEY}: {self.measure.key} of {names} cannot be averaged, as no year of the population has them all"
            )
            fix = f"add a year with their people, or give {self.measure.key} for {new}"
            if new not in served:
                raise refusal(self.table.place(), cause, fix)
            self.log.warn(f"{cause}, so their years are left out; {fix}")
        return pd.DataFrame(found, columns=[self.place, "year", "counted"]).astype({"year": int, "counted": int})


def _summed(moved: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    """One row for each cell. With a missing part it is missing, and points to that part's line."""
    groups = moved.sort_values("value", na_position="first", kind="stable").groupby(cell)
    summed = groups[["line", "row"]].first()
    summed["value"] = groups["value"].sum().where(groups["value"].count() == groups.size())
    if "low" not in cell:
        return summed.reset_index()
    summed = summed.reset_index().rename(columns={"low": "age", "high": "end"})
    # Bare bounds stay bare, for the table's role to read, unless that would lose what was pooled.
    as_given = moved["age_end"].isna() & (moved["age"] == moved["low"]) & (moved["end"] == moved["high"])
    bare = as_given.groupby([moved[cell[0]], moved["year"]]).all()
    stays_bare = bare.reindex(pd.MultiIndex.from_frame(summed[[cell[0], "year"]])).to_numpy(bool)
    return summed.assign(age_end=np.where(stays_bare, np.nan, summed["end"]))
