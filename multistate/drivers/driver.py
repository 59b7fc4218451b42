"""A driven quantity: its values by period, place and sex in each draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from multistate.drivers.shocks import Coupling, UnitShocks
from multistate.drivers.streams import Streams
from multistate.spec.clock import Clock
from multistate.spec.law import Law

ANY = (-np.inf, np.inf)


@dataclass(frozen=True)
class Setting:
    """A law with the options that hold for it."""

    law: Law
    relative: bool = False
    phase_in: tuple[int, int] | None = None
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True)
class LawBatch:
    """Units whose laws are of one kind and have the same options, and so are drawn together."""

    setting: Setting
    units: Integers
    laws: tuple[Law, ...]


@dataclass(frozen=True)
class Driver:
    """Values by period, place and sex. Units without a law keep the tables' values."""

    name: str
    clock: Clock
    base: Floats
    """[periods, places, sexes]: the tables' own values."""
    batches: tuple[LawBatch, ...]
    coupling: Coupling
    limits: tuple[float, float]
    leaders: Integers
    """For each unit, the one whose law it takes. It keeps the gap between their tables' values."""

    @property
    def random(self) -> bool:
        return any(law.random for batch in self.batches for law in batch.laws)

    @property
    def driven(self) -> Flags:
        """[places, sexes]: whether the unit has a law that sets its level."""
        driven = np.zeros(self.base[0].size, bool)
        for batch in self.batches:
            driven[batch.units] = not batch.setting.relative
        return driven.reshape(self.base.shape[1:])

    def unlimited(self, streams: Streams) -> Floats:
        streams = streams if self.random else Streams()
        shocks = UnitShocks(self.name, self.coupling, streams, self.clock.start)
        base = self.base.reshape(len(self.base), -1, 1)
        out = np.empty((*base.shape[:2], streams.width if streams.random(self.name) else 1))
        if sum(len(batch.units) for batch in self.batches) < base.shape[1]:
            out[...] = base
        for batch in self.batches:
            setting, own, led = batch.setting, base[:, batch.units], base[:, self.leaders[batch.units]]
            gap = np.where((self.leaders[batch.units] != batch.units)[:, None], own - led, 0)
            values = type(setting.law).paths(batch.laws, self.clock, shocks.of(batch.units))
            if not setting.relative and gap.any():
                values = values + gap
            if setting.bounds:
                values = mirrored(values, *setting.bounds)
            if setting.relative:
                values = values * led + gap
            if setting.phase_in:
                first, last = setting.phase_in
                share = self.clock.by_period(np.interp(self.clock.years, [min(first, last - 1), last], [0.0, 1.0]))
                values = own + share[:, None, None] * (values - own)
            if values.shape == out.shape:
                return values.reshape(*self.base.shape, -1)
            out[:, batch.units] = values
        return out.reshape(*self.base.shape, -1)

    def values(self, streams: Streams) -> Floats:
        """[periods, places, sexes, 1|D]. Draws outside the possible range are set to its edge, with a warning."""
        values, (low, high) = self.unlimited(streams), self.limits
        if self.limits == ANY or (low <= values.min() and values.max() <= high):
            return values
        for limit, beyond in (low, values < low), (high, values > high):
            streams.flag(
                f"{self.name} passed {limit:g} and was held there; `bounds` or a smaller sd avoids this",
                beyond,
            )
        return np.clip(values, low, high)


def mirrored(values: Floats, low: float, high: float) -> Floats:
    """Values reflected into [low, high]."""
    if high == low:
        return np.full(values.shape, low)
    inside = (values >= low) & (values <= high)
    return np.where(inside, values, high - np.abs((values - low) % (2 * (high - low)) - (high - low)))
