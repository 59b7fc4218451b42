"""The kinds of driver. A new kind is one subclass of `Law` here: the schema and the engine pick it up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from leslie import series
from leslie.arrays import Floats
from multistate.spec.base import Frozen, Year, invalid
from multistate.spec.clock import Clock


class Shocks(Protocol):
    """Standard normal numbers [n, units, 1|D]. On the central path they are all zero."""

    def yearly(self, after: int, until: int) -> Floats:
        """One for each calendar year after `after` up to `until`, correlated between units as asked."""

    def once(self, count: int) -> Floats:
        """Independent ones that are drawn once for a run."""


@dataclass(frozen=True)
class Past:
    """What the tables say of one driven quantity in one place."""

    clock: Clock
    level: float
    """Its value in the first period."""


class Law(Frozen):
    """How one driven quantity moves through time."""

    key: ClassVar[str]
    """Its name in a scenario file."""

    @property
    def random(self) -> bool:
        return True

    def settled(self, past: Past) -> Law:
        """The law with its defaults filled in from the tables."""
        return self

    @classmethod
    def paths(cls, laws: Sequence[Any], clock: Clock, shocks: Shocks) -> Floats:
        """Values [periods, units, 1|D], with one settled law of this class for each unit."""
        raise NotImplementedError


def column(laws: Sequence[Law], name: str) -> Floats:
    """One parameter of each law, [units, 1]."""
    return np.array([getattr(law, name) for law in laws], float)[:, None]


class Path(Law):
    """Given values, linear between their years and flat outside."""

    key = "path"
    points: dict[Year, float]

    @property
    def random(self) -> bool:
        return False

    @classmethod
    def paths(cls, laws: Sequence[Path], clock: Clock, shocks: Shocks) -> Floats:
        yearly = [
            np.interp(clock.years, sorted(law.points), [law.points[at] for at in sorted(law.points)]) for law in laws
        ]
        return clock.by_period(np.array(yearly).T)[..., None]


class Yearly(Law):
    """A process with one shock a year. A period gets the mean of its years."""

    start: float | None = None
    """Value in the year `since`. Default: the tables' own level."""
    since: Year | None = None
    """Last year without a shock. Default: the scenario's start."""

    @classmethod
    def run(cls, laws: Sequence[Any], normals: Floats, shocks: Shocks) -> Floats:
        """Values [years, units, 1|D] in the years after `since`."""
        raise NotImplementedError

    @classmethod
    def paths(cls, laws: Sequence[Yearly], clock: Clock, shocks: Shocks) -> Floats:
        years, since = clock.years, laws[0].since
        assert since is not None
        later = cls.run(laws, shocks.yearly(since, max(years[-1], since)), shocks)
        values = np.concatenate([np.broadcast_to(column(laws, "start"), (1, *later.shape[1:])), later])
        return clock.by_period(values[np.maximum(years - since, 0)])


class RandomWalk(Yearly):
    """x(t) = x(t-1) + drift + sd z(t), year by year."""

    key = "random_walk"
    sd: float = Field(ge=0)
    """Standard deviation of a year's change."""
    drift: float = 0.0
    """Mean change per year."""

    @property
    def random(self) -> bool:
        return self.sd > 0

    def settled(self, past: Past) -> Law:
        since = past.clock.start if self.since is None else self.since
        drifted = self.drift * np.maximum(past.clock.years[: past.clock.step] - since, 0).mean()
        return self.model_copy(
            update={"since": since, "start": past.level - drifted if self.start is None else self.start}
        )

    @classmethod
    def run(cls, laws: Sequence[RandomWalk], normals: Floats, shocks: Shocks) -> Floats:
        return column(laws, "start") + np.cumsum(column(laws, "drift") + column(laws, "sd") * normals, axis=0)


class Ar1(Yearly):
    """x(t) = mean + phi (x(t-1) - mean) + sd z(t), year by year."""

    key = "ar1"
    mean: float | None = None
    """Level that it returns to. Default: the tables' own level."""
    phi: float = Field(gt=-1, lt=1)
    """Share of a deviation that is left a year later."""
    sd: float = Field(ge=0)
    """Standard deviation of a year's shock."""
    start: float | None = None
    """Value in the year `since`. Default: the tables' own level, or the mean where they have none."""

    @property
    def random(self) -> bool:
        return self.sd > 0

    def settled(self, past: Past) -> Law:
        mean = past.level if self.mean is None else self.mean
        start = (mean if np.isnan(past.level) else past.level) if self.start is None else self.start
        since = past.clock.start if self.since is None else self.since
        return self.model_copy(update={"mean": mean, "start": start, "since": since})

    @classmethod
    def run(cls, laws: Sequence[Ar1], normals: Floats, shocks: Shocks) -> Floats:
        mean = column(laws, "mean")
        deviation = (column(laws, "start") - mean)[None]
        return mean + series.autoregression(column(laws, "phi")[None], deviation, column(laws, "sd") * normals)


class TwoPieceUniform(Law):
    """Drawn anew at each step: half the draws evenly between low and median, half between median and high."""

    key = "two_piece_uniform"
    low: float
    """Lowest value."""
    median: float
    """Middle value, which the central path takes."""
    high: float
    """Highest value."""
    max_change: float | None = Field(None, ge=0)
    """Largest change from one step to the next. With 0 the value is drawn once for a run."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low <= self.median <= self.high:
            raise invalid(
                f"low {self.low:g}, median {self.median:g}, high {self.high:g} are out of order",
                "make them rise",
            )
        return self

    @property
    def random(self) -> bool:
        return self.high > self.low

    @classmethod
    def paths(cls, laws: Sequence[TwoPieceUniform], clock: Clock, shocks: Shocks) -> Floats:
        normals = shocks.yearly(clock.start, clock.end + 1)[:: clock.step]
        knots = np.array([column(laws, name) for name in ("low", "median", "high")])
        if not normals.any():
            return knots[1] + normals
        limit = np.nan_to_num(column(laws, "max_change"), nan=np.inf, posinf=np.inf)
        return series.piecewise_uniform(knots, np.array([0, 0.5, 1]), normals, limit)


def all_laws(parent: type[Law] = Law) -> dict[str, type[Law]]:
    """Every kind of driver by its key."""
    found = {law.key: law for law in parent.__subclasses__() if "key" in vars(law)}
    for law in parent.__subclasses__():
        found.update(all_laws(law))
    return found
