"""How the figures of each kind of table combine when regions do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multistate.tables.table import Table

_STOCKS = ("population", "exposure", "table", "dwellings", "households")
_EVENTS = ("births", "deaths", "net", "immigration", "emigration")
_SCATTERED = ("special_population", "moves", "transitions")


@dataclass(frozen=True)
class Measure:
    """What a scenario's key holds."""

    key: str
    counts: bool
    """Shared and summed. Anything else is a level, which is averaged over people."""

    @classmethod
    def of(cls, key: str, table: Table) -> Measure:
        name = key.rpartition(".")[2]
        if key.startswith("indicators"):
            return cls(key, counts=False)
        if name == "profile":  # counts of migrants, unless each schedule sums to 1 or 100
            totals = table.rows.groupby([column for column in ("region", "year") if table.has(column)], observed=True)
            sums = totals["value"].sum().to_numpy()[:, None]
            return cls(key, counts=not np.isclose(sums, [1, 2, 100, 200], rtol=0.02).any(1).all())
        return cls(key, counts=name in (*_STOCKS, *_EVENTS, *_SCATTERED))

    @property
    def name(self) -> str:
        return "" if self.key.startswith("indicators") else self.key.rpartition(".")[2]

    @property
    def events(self) -> bool:
        """A region may lack a year in which it had none, if it is small."""
        return self.name in _EVENTS

    @property
    def scattered(self) -> bool:
        """Any region may lack rows, and has none of these then."""
        return self.name in _SCATTERED or self.key.startswith(("flows", "groups"))

    @property
    def complete(self) -> bool:
        """Every region must have all ages and sexes."""
        return self.name == "population" or (self.key.startswith(("mortality", "controls")) and not self.events)

    @property
    def steady(self) -> bool:
        """Totals change slowly, so that a jump shows a change of territory."""
        return self.name in ("population", "exposure", "births", "deaths")

    @property
    def signed(self) -> bool:
        return self.name in ("net", "table", "profile", "")

    @property
    def whole_schedules(self) -> bool:
        """Levels whose ages belong together, so that all have the same weight."""
        return self.name in ("person_years", "profile")

    @property
    def poolable(self) -> bool:
        """Age groups can be joined by the same sum or mean that joins regions."""
        return self.key != "mortality.probabilities"
