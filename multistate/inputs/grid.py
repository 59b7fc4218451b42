"""The axes that all of a model's arrays share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsInt

import numpy as np

from leslie.arrays import Flags, Floats
from leslie.rates.ages import even_edges
from multistate.problems import choose_from
from multistate.spec.clock import Clock
from multistate.tables import wpp

if TYPE_CHECKING:
    import xarray as xr

TOTAL = "Total"


def folded(label: str) -> str:
    """A label as it is compared: in any case and with any spacing."""
    return " ".join(label.split()).casefold()


@dataclass(frozen=True)
class Gazetteer:
    """The regions that a scenario could choose from, by any of their names."""

    codes: tuple[str, ...]
    aliases: tuple[tuple[str, str], ...] = ()
    """(code, other name)."""
    countries: bool = False
    """The names of the bundled countries count too."""
    hidden: frozenset[str] = frozenset()
    """Regions that overlap others, and so are not among the default ones."""
    around: tuple[tuple[str, str], ...] = ()
    """(code, a region that contains it)."""

    @cached_property
    def _index(self) -> dict[str, str]:
        names = [folded(name) for _, name in self.aliases]
        shared = {name for name, after in zip(sorted(names), sorted(names)[1:]) if name == after}
        index = {name: code for name, (code, _) in zip(names, self.aliases) if name not in shared}
        return index | {folded(code): code for code in self.codes} | {code: code for code in self.codes}

    def find(self, label: str, aliases: Mapping[str, tuple[str, ...]] | None = None) -> str | None:
        """The code for a label, or for the other name that its own table gives it."""
        names = label, *(aliases or {}).get(label, ())
        for name in names:
            if code := self._index.get(name) or self._index.get(folded(name)):
                return code
        for name in names if self.countries else ():
            if code := self._index.get(wpp.find(name) or ""):
                return code
        return None

    @property
    def everywhere(self) -> tuple[str, ...]:
        """The regions that together are the whole."""
        return tuple(code for code in self.codes if code not in self.hidden)

    def advice(self, label: str) -> str:
        if self.countries and (close := wpp.suggest(label)):
            return f"did you mean {' or '.join(close[:3])}?"
        return choose_from(label, [*self.codes, *(name for _, name in self.aliases)])


@dataclass(frozen=True)
class Grid:
    """A *state* is a region, or a region and group where there are groups; the group varies fastest."""

    regions: tuple[str, ...]
    sexes: tuple[str, ...]
    open_age: int
    clock: Clock
    known: Gazetteer
    groups: tuple[str, ...] = ()
    omits_men: bool = False
    """The population table has men and the model has not, so counts without a sex are of both."""

    @property
    def step(self) -> int:
        return self.clock.step

    @property
    def edges(self) -> Floats:
        return even_edges(self.step, self.open_age)

    @property
    def ages(self) -> list[int]:
        return list(range(0, self.open_age + 1, self.step))

    @property
    def layers(self) -> int:
        """States in each region."""
        return max(len(self.groups), 1)

    @property
    def shape(self) -> tuple[int, int, int]:
        """K, S, A."""
        return len(self.regions) * self.layers, len(self.sexes), len(self.ages)

    @property
    def male(self) -> Flags:
        """[S]."""
        return np.array([sex == "male" for sex in self.sexes])

    @cached_property
    def position(self) -> dict[str, int]:
        return {code: at for at, code in enumerate(self.regions)}

    def by_region(self, values: Floats | Flags) -> Floats:
        """Sums [regions] of values [K, ...]."""
        return np.asarray(values.reshape(len(self.regions), -1).sum(1))

    def state(self, index: SupportsInt) -> str:
        """A state's name for messages."""
        region, group = divmod(int(index), self.layers)
        return f"{self.regions[region]} ({self.groups[group]})" if self.groups else self.regions[region]

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The labels of a population's dimensions."""
        groups = {"group": list(self.groups)} if self.groups else {}
        return {"region": list(self.regions), **groups, "sex": list(self.sexes), "age": self.ages}

    def labelled(self, values: Floats, name: str) -> xr.DataArray:
        """A value for each cell, with its labels."""
        import xarray as xr

        return xr.DataArray(values.reshape([len(labels) for labels in self.axes.values()]), self.axes, name=name)
