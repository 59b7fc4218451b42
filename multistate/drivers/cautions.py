"""Warnings of drivers that run as they are written, but hardly as they were meant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from leslie.arrays import Flags, Floats, largest_first
from multistate.drivers.driver import Driver
from multistate.drivers.streams import Streams
from multistate.problems import Log, listing
from multistate.spec.laws import Path

NOTICEABLE = 0.01
"""A difference from the tables that is worth a word, as a share of their largest value."""
LISTED = 3


def caution(log: Log, driver: Driver, central: Floats, names: Sequence[str]) -> None:
    """`central` [periods, units] is the driver's central path."""
    _beyond_bounds(log, driver, names)
    _tables_beyond_bounds(log, driver, names)
    clock, base = driver.clock, driver.base.reshape(central.shape)
    stepped = np.zeros((len(base), 1), bool)
    stepped[clock.lag : clock.lag + clock.steps] = True
    least = NOTICEABLE * np.abs(base).max(0)
    differs = stepped & (np.abs(central - base) > least)
    discarding, early = np.zeros(base.shape, bool), np.zeros(base.shape, bool)
    period_ends = clock.years[clock.step - 1 :: clock.step]
    for batch in driver.batches:
        for unit, setting in zip(batch.units, batch.settings):
            if setting.holds_level:
                begun = clock.period_of(max(setting.begins or 0, clock.first_year))
                discarding[begun:, unit] = np.abs(base[begun:, unit] - base[begun, unit]) > least[unit]
            if isinstance(setting.law, Path) and not setting.phase_in:
                early[:, unit] = period_ends < min(setting.law.points)

    def cases(where: Flags) -> str:
        """Each unit where it is farthest from the tables, the farthest first."""
        distance = np.where(where, np.abs(central - base), 0)
        units = largest_first(distance.max(0))
        found = (
            f"{names[unit]} has {_number(central[period, unit])} in {clock.dates[period]} "
            f"for the tables' {_number(base[period, unit])}"
            for unit, period in zip(units, distance.argmax(0)[units])
        )
        return listing(found, LISTED)

    if (discarding & differs).any():
        log.warn(
            f"{driver.name}: the law starts from one level and discards the tables' later years: "
            f"{cases(discarding & differs)}. To wander around the tables' path, add `additive: true` and give no "
            "start, mean or drift; to set a course of your own, give them"
        )
    if (early & differs).any():
        log.warn(
            f"{driver.name}: a path's first value also holds before its first year, so {cases(early & differs)}. "
            f"Give it a value for {clock.first_year}, or keep the tables until then with `phase_in`"
        )


def caution_of_groups(log: Log, driver: Driver, layers: int, names: Sequence[str]) -> None:
    """A level that is given for a region holds for each of its groups, which is not the same as for their mean."""
    if layers == 1:
        return
    clock, shape = driver.clock, (len(driver.base), -1, layers, driver.base.shape[2])
    stepped = slice(clock.lag, clock.lag + clock.steps)
    base, central = (values.reshape(shape)[stepped] for values in (driver.base, driver.unlimited(Streams())))
    levelled = (np.ptp(central, axis=2, keepdims=True) == 0) & (np.ptp(base, axis=2, keepdims=True) > 0)
    distance = np.where(levelled, np.abs(base - base.mean(2, keepdims=True)), 0)
    if (distance > NOTICEABLE * np.abs(base)).any():
        period, unit = divmod(int(np.where(distance > 0, np.abs(central - base), 0).argmax()), len(names))
        log.warn(
            f"{driver.name} gives all groups of a region the same value, so {names[unit]} has "
            f"{_number(central[period].flat[unit])} for the tables' {_number(base[period].flat[unit])}. To keep the "
            "groups apart, use `relative: true` or `additive: true`; to say what each gets, use `by_group`"
        )


def _beyond_bounds(log: Log, driver: Driver, names: Sequence[str]) -> None:
    found = []
    for batch in driver.batches:
        if (bounds := batch.setting.bounds) and not batch.setting.additive:
            for unit, setting in zip(batch.units, batch.settings):
                outside = [value for value in setting.law.given_values if not bounds[0] <= value <= bounds[1]]
                if outside:
                    held = np.clip(outside[0], *bounds)
                    found.append(f"{_number(outside[0])} for {names[unit]} is held at {_number(held)}")
    if found:
        log.warn(
            f"{driver.name}: a value lies outside its `bounds`, so {listing(found, LISTED)}; "
            "widen the bounds, or give a value within them"
        )


def _tables_beyond_bounds(log: Log, driver: Driver, names: Sequence[str]) -> None:
    """Bounds beside `additive` that leave out the tables' first value were most likely meant for what is added."""
    clock, found = driver.clock, []
    base = driver.base.reshape(len(driver.base), -1)
    for batch in driver.batches:
        setting = batch.setting
        acting = setting.phased_in(clock) * (1 - setting.waiting(clock)) > 0
        if not (setting.additive and setting.bounds and acting.any()):
            continue
        first = base[acting.argmax(), batch.units]
        for unit, value, held in zip(batch.units, first, np.clip(first, *setting.bounds)):
            if abs(held - value) > NOTICEABLE * abs(value):
                found.append(f"the tables' {_number(value)} for {names[unit]} is held at {_number(held)}")
    if found:
        log.warn(
            f"{driver.name}: with `additive`, `bounds` limit the sum and not what is added, so "
            f"{listing(found, LISTED)}; give the lowest and highest value of the sum"
        )


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
