"""A driven quantity: its values by period, place and sex in each draw."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leslie.arrays import Flags, Floats, Integers
from leslie.forecasting.bounds import Bounds
from multistate.drivers.shocks import Coupling, UnitShocks
from multistate.drivers.streams import Streams
from multistate.spec.clock import Clock
from multistate.spec.law import Law, column

ANY = (-np.inf, np.inf)


@dataclass(frozen=True)
class Setting:
    """A law with the options that hold for it."""

    law: Law
    relative: bool = False
    phase_in: tuple[int, int] | None = None
    bounds: tuple[float, float] | None = None
    additive: bool = False
    begins: int | None = None
    """The tables hold before this year."""
    holds_level: bool = False
    """The law took the place of the tables without being told where to go."""
    from_tables: bool = False
    """The law starts from the tables' level."""
    fitted: bool = False
    """Some parameter was estimated."""
    fitted_start: bool = False
    fitted_spread: bool = False

    @property
    def replaces(self) -> bool:
        """Whether the law's values take the place of the tables'."""
        return not (self.relative or self.additive)

    def waiting(self, clock: Clock) -> Floats:
        """[periods]: the share of the years that lie before the law begins."""
        return clock.by_period((clock.years < (self.begins or 0)).astype(float))

    def phased_in(self, clock: Clock) -> Floats:
        """[periods]: how far the way from the tables' values to the law's has been gone."""
        if self.phase_in is None:
            return np.ones(clock.steps + 1)
        first, last = self.phase_in
        return clock.by_period(np.interp(clock.years, [min(first, last - 1), last], [0.0, 1.0]))


@dataclass(frozen=True)
class LawBatch:
    """Units whose laws are of one kind and have the same options, and so are drawn together."""

    units: Integers
    settings: tuple[Setting, ...]

    @property
    def setting(self) -> Setting:
        """One that stands for all in their options."""
        return self.settings[0]

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        return tuple(setting.law for setting in self.settings)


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

    @cached_property
    def random(self) -> bool:
        return any(law.random for batch in self.batches for law in batch.laws)

    @property
    def random_units(self) -> Flags:
        """[places, groups, sexes]: whether the unit's law is random."""
        random = np.zeros(self.coupling.shape, bool)
        for batch in self.batches:
            random.flat[batch.units] = [law.random for law in batch.laws]
        return random

    @property
    def tables_share(self) -> Floats:
        """[periods, places, sexes]: the weight of the tables' own value in the driver's.

        It is 1 without a law, before the law begins, and where the law only adds to the tables or scales them.
        """
        share = np.ones((len(self.base), self.base[0].size))
        for batch in self.batches:
            if batch.setting.replaces:
                acting = batch.setting.phased_in(self.clock) * (1 - batch.setting.waiting(self.clock))
                share[:, batch.units] = 1 - acting[:, None]
        return share.reshape(self.base.shape)

    @property
    def rests_on_tables(self) -> Flags:
        """[places, sexes]: whether the tables' level lasts in the unit's values."""
        rests = (self.tables_share[-1] > 0).ravel()
        for batch in self.batches:
            rests[batch.units] |= [setting.from_tables for setting in batch.settings]
        return rests.reshape(self.base.shape[1:])

    def unlimited(self, streams: Streams) -> Floats:
        return self._drawn(streams) if self.random and streams.random(self.name) else self._central.copy()

    @cached_property
    def _central(self) -> Floats:
        return self._drawn(Streams())

    def _drawn(self, streams: Streams) -> Floats:
        shocks = UnitShocks(self.name, self.coupling, streams, self.clock.start)
        base = self.base.reshape(len(self.base), -1, 1)
        out = np.empty((*base.shape[:2], streams.width if streams.random(self.name) else 1))
        if sum(len(batch.units) for batch in self.batches) < base.shape[1]:
            out[...] = base
        for batch in self.batches:
            values = self._of_batch(batch, base, shocks.of(batch.units))
            if values.shape == out.shape:
                return values.reshape(*self.base.shape, -1)
            out[:, batch.units] = values
        return out.reshape(*self.base.shape, -1)

    def _of_batch(self, batch: LawBatch, base: Floats, shocks: UnitShocks) -> Floats:
        """Values [periods, units, 1|D], from the tables' [periods, all units, 1]."""
        setting, clock, leaders = batch.setting, self.clock, self.leaders[batch.units]
        own, led = base[:, batch.units], base[:, leaders]
        gap = np.where((leaders != batch.units)[:, None], own - led, 0)
        offset = gap if setting.replaces else np.zeros(own.shape)
        if setting.additive:
            offset = np.clip(own, *setting.bounds or ANY)
        if setting.bounds:
            edges = np.subtract.outer(setting.bounds, np.repeat(offset, clock.step, axis=0))
            shocks = replace(shocks, bounds=Bounds(edges, int(clock.years[0])))

        def in_full(values: Floats) -> Floats:
            """The quantity itself, from the law's values."""
            values = values + offset if offset.any() else values
            values = np.clip(values, *setting.bounds) if setting.bounds else values
            return values * led + gap if setting.relative else values

        values = in_full(type(setting.law).paths(batch.laws, clock, shocks))
        if (waiting := setting.waiting(clock)[:, None, None]).any():  # in those years a process rests at its start
            values = np.where(waiting == 1, own, values + waiting * (own - in_full(column(batch.laws, "start"))))
        if setting.phase_in:
            values = own + setting.phased_in(clock)[:, None, None] * (values - own)
        return values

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
