"""What every kind of driver has in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from pydantic import model_validator

from leslie.arrays import FitError, Floats, Integers
from leslie.forecasting.bounds import Bounds
from leslie.forecasting.gaps import complete, evenly_spaced, spacing
from leslie.forecasting.series import Move
from multistate.spec.base import Frozen, Window, Year, invalid
from multistate.spec.clock import Clock


class Shocks(Protocol):
    """Standard normal numbers [n, units, 1|D]. On the central path they are all zero."""

    @property
    def bounds(self) -> Bounds:
        """The units' bounds. A law that ignores them has its finished values held within them."""

    def yearly(self, after: int, until: int) -> Floats:
        """One for each calendar year after `after` up to `until`, correlated between units as asked."""

    def once(self, count: int) -> Floats:
        """Independent ones that are drawn once for a run."""


@dataclass(frozen=True)
class Series:
    """Evenly spaced values, with NaN in a gap. Each is the mean from its year until the next."""

    years: Integers
    values: Floats

    @staticmethod
    def of(years: Integers, values: Floats) -> Series:
        """From the first year that has all its values to the last."""
        known = complete(values)
        if not known.any():
            raise FitError("the history is too short: the table has no figures for those years", kind="short")
        return Series(*evenly_spaced(years[known], values[known]))

    @cached_property
    def span(self) -> int:
        return spacing(self.years)

    @property
    def since(self) -> int:
        """The middle year of the last value."""
        return int(self.years[-1]) + (self.span - 1) // 2


@dataclass(frozen=True)
class Past:
    """What the tables say of one driven quantity in one unit."""

    clock: Clock
    level: float
    """Its value where the law begins: in the first step, or in a later year `since`."""
    unit: int
    table: Callable[[Window], tuple[Integers, Floats]]
    """Years and values [years, units] within a window; NaN where there are none."""

    def history(self, window: Window) -> Series:
        years, values = self.table(window)
        return Series.of(years, values[:, self.unit])

    def up_to_start(self, window: Window) -> Window:
        """From the window's first year up to the scenario's start."""
        return window if window == "all" else (window[0], max(self.clock.first_year - 1, window[0]))

    def latest(self, window: Window) -> Series:
        """The history to start from."""
        return self.history(self.up_to_start(window))


class Law(Frozen):
    """How one driven quantity moves through time."""

    key: ClassVar[str]
    """Its name in a scenario file."""

    @property
    def random(self) -> bool:
        return True

    @property
    def holds_level(self) -> bool:
        """Whether the law, as it was written, stays at one level for want of being told where to go."""
        return False

    @property
    def given_values(self) -> list[float]:
        """The values that the law is told to take."""
        return []

    def settled(self, past: Past) -> Law:
        """The law with its defaults filled in and its parameters fitted. May raise FitError."""
        return self

    def as_given(self) -> dict[str, Any]:
        """The keys with which a scenario file gives this settled law."""
        return self.model_dump(exclude={"fit", "uncertainty"}, exclude_defaults=True)

    def residuals(self, history: Floats) -> Floats:
        """The shocks that a history implies, up to scale and ending with its last year."""
        return np.diff(history)

    @classmethod
    def paths(cls, laws: Sequence[Any], clock: Clock, shocks: Shocks) -> Floats:
        """Values [periods, units, 1|D], with one settled law of this class for each unit."""
        raise NotImplementedError


def column(laws: Sequence[Law], name: str) -> Floats:
    """One parameter of each law, [units, 1]."""
    return np.array([getattr(law, name) for law in laws], float)[:, None]


def on_calendar(
    clock: Clock, since: int, every: int, shocks: Shocks, run: Callable[[Floats], Floats], start: Floats
) -> Floats:
    """Values by period of a process that is at `start` in the year `since`, and steps `every` years from there.

    `run` turns the normal numbers of its steps into their values.
    """
    steps = np.maximum(clock.years - since + every // 2, 0) // every
    normals = shocks.yearly(since, since + every * max(int(steps[-1]), 1))
    later = run(normals if every == 1 else normals.reshape(-1, every, *normals.shape[1:]).sum(1) / np.sqrt(every))
    if steps[0] > 0 and every == 1:
        return clock.by_period(shocks.bounds.held(clock.years, later[steps[0] - 1 :]))
    values = later.take(np.maximum(steps - 1, 0), axis=0)
    values[steps == 0] = start
    return clock.by_period(shocks.bounds.held(clock.years, values))


class Process(Law):
    """A process with one shock a year, whose parameters can be fitted. A period gets the mean of its years."""

    required: ClassVar[tuple[str, ...]] = ("sd",)
    """Parameters that must be given unless they are fitted."""
    fit: Window | None = None
    """Estimate the parameters that are not given from these years, or from `all` before the start."""
    start: float | None = None
    """Value in the year `since`. Default: the tables' own level; with `fit`, the last one before the start."""
    since: Year | None = None
    """Last year without a shock; before it the tables hold. Default: the scenario's start; with `fit`, the year of
    that last value."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.fit is None and (lacking := [name for name in self.required if getattr(self, name) is None]):
            raise invalid(
                f"{' and '.join(lacking)} missing", "give it, or estimate it with `fit: [first year, last year]`"
            )
        return self

    @property
    def random(self) -> bool:
        return getattr(self, "sd", 1) != 0

    @property
    def holds_level(self) -> bool:
        return self.fit is None and self.start is None

    @property
    def given_values(self) -> list[float]:
        return [] if self.start is None else [self.start]

    @property
    def remembers(self) -> bool:
        """Whether a value builds on the one before."""
        return True

    def uses_start(self, clock: Clock) -> bool:
        """Whether the `start` of the settled law shows in the years of a run."""
        every = getattr(self, "every", 1)
        return self.remembers or int(clock.years[0]) - (self.since or 0) + every // 2 < every

    def estimates(self, past: Past, window: Window) -> dict[str, Any]:
        """Parameters from the history."""
        raise NotImplementedError

    def defaults(self, past: Past) -> dict[str, Any]:
        """Parameters for those that are neither given nor fitted."""
        return {"start": past.level}

    def settled(self, past: Past) -> Law:
        law = self
        if self.fit is not None:
            latest = past.latest(self.fit)
            estimates = self.estimates(past, self.fit)
            if any(isinstance(value, float) and np.isnan(value) for value in estimates.values()):
                raise FitError(f"{self.key} cannot be fitted to a history with a gap", kind="gap")
            law = self._filled({"start": float(latest.values[-1]), "since": latest.since} | estimates)
        law = law._filled({"since": past.clock.start})
        return law._filled(law.defaults(past))

    def _filled(self, values: dict[str, Any]) -> Self:
        return self.model_copy(update={name: value for name, value in values.items() if getattr(self, name) is None})

    @staticmethod
    def move(laws: Sequence[Process], shocks: Shocks) -> Move:
        """For `run`: a step's value within the bounds, from its number, the value without a shock, and the shock."""
        return shocks.bounds.move(laws[0].since or 0, getattr(laws[0], "every", 1))

    @classmethod
    def run(cls, laws: Sequence[Any], normals: Floats, shocks: Shocks) -> Floats:
        """Values [steps, units, 1|D] after `since`."""
        raise NotImplementedError

    @classmethod
    def paths(cls, laws: Sequence[Process], clock: Clock, shocks: Shocks) -> Floats:
        since, every = laws[0].since, getattr(laws[0], "every", 1)
        assert since is not None
        return on_calendar(
            clock, since, every, shocks, lambda normals: cls.run(laws, normals, shocks), column(laws, "start")
        )
