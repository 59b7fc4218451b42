"""The keys of a driver that have nothing to act on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leslie.arrays import Flags, Floats
from multistate.drivers.driver import Driver, Setting
from multistate.drivers.resolution import OPTIONS
from multistate.drivers.streams import Streams
from multistate.inputs.scenario_inputs import group_position
from multistate.model.idle.keys import NO_MEN, Idle, Part, Run
from multistate.model.idle.laws import of_law
from multistate.spec import drivers as spec

NO_SHOCKS = "nothing here has random shocks", "remove it, or give a law with an `sd`"
_RIVALS = {"relative": "additive", "additive": "relative"}


def of_driver(run: Run, part: Part[spec.Driver]) -> Iterator[Idle]:
    """A whole driver, with those for single regions, groups and sexes within it."""
    if set(part.key) & set(spec.SPLITS) or (found := _resolved(run, part)) is None:
        return
    driver, units = found
    correlation = part.spec.correlation
    fits_correlation = correlation is not None and "fit" in (correlation.regions, correlation.sexes)
    yield from _Judge(run, driver, fits_correlation).of_branch(part, units)
    if correlation:
        places = "link" if part.key[:2] == ("flows", "counts") else "region"
        yield from of_correlation(run, part.part(correlation, "correlation"), driver.random_units, places)


def of_correlation(run: Run, part: Part[spec.Correlation], random: Flags, places: str = "region") -> Iterator[Idle]:
    """`random` [places, groups, sexes] says which units have shocks."""
    if not random.any() and (part.asks("regions") or part.asks("sexes")):
        yield from run.for_more_regions(part.key, *NO_SHOCKS)
    if part.asks("regions") and random.any(axis=(1, 2)).sum() == 1:
        yield from run.for_more_regions((*part.key, "regions"), f"only one {places} has shocks")
    if random.any(axis=(0, 1)).sum() == 1:
        yield from part.idle("sexes", why="only one sex has shocks")


def _resolved(run: Run, part: Part[spec.Driver]) -> tuple[Driver, Flags] | None:
    """What a driver's keys have become, and the units [places, groups, sexes] that they are for.

    A component keeps each driver under the name of its key. The links of `flows.counts` are the places of one driver.
    """
    driver = getattr(getattr(run.plan, part.key[0]), part.key[-1], None)
    if not isinstance(driver, Driver):
        return None
    units = np.ones(driver.coupling.shape, bool)
    if part.key[:2] == ("flows", "counts"):
        assert run.inputs.scenario.flows is not None
        counts = enumerate(run.inputs.scenario.flows.counts or ())
        inner = [at for at, link in counts if None not in map(run.position, (link.origin, link.destination))]
        units[:, 0, 0] = np.equal(inner, int(part.key[2]))
    return (driver, units) if units.any() else None


@dataclass(frozen=True)
class _Judge:
    """Flags [places, groups, sexes] name some of the driver's units."""

    run: Run
    driver: Driver
    fits_correlation: bool

    def of_branch(self, part: Part[spec.Driver], units: Flags) -> Iterator[Idle]:
        for option in filter(part.asks, OPTIONS):
            key, reached = (*part.key, option), self._reach(part, units, option)
            if not reached.any():
                yield from self.run.for_more_regions(key, "no law within it takes it")
            elif reason := self._why_idle(option, self._with_followers(reached)):
                yield Idle(key, *reason)
        for branch, own in self._branches(part, units):
            if own.any():
                yield from self.of_branch(branch, own)
            elif branch.key[-2] == "by_region":
                yield from self.run.outside(branch.key)
            elif branch.key[-1] not in self.run.plan.grid.sexes:
                yield Idle(branch.key, *NO_MEN)
        for name in part.spec.given("value", "path", *spec.LAWS):
            yield from self._of_leaf(part, name, self._settings(units))

    def _of_leaf(self, part: Part[spec.Driver], name: str, settings: list[Setting]) -> Iterator[Idle]:
        clock, key = self.driver.clock, (*part.key, name)
        if not (settings[0].phased_in(clock) * (1 - settings[0].waiting(clock))).any():
            yield Idle(
                key, f"it begins only after the run's end in {clock.end}", "move its `since` or `phase_in` forward"
            )
        elif name in spec.LAWS:
            law = part.part(getattr(part.spec, name), name)
            yield from of_law(law, [setting.law for setting in settings], clock, fits_correlation=self.fits_correlation)

    def _branches(self, part: Part[spec.Driver], units: Flags) -> Iterator[tuple[Part[spec.Driver], Flags]]:
        for axis, split in enumerate(spec.SPLITS):
            for name, branch in (getattr(part.spec, split) or {}).items():
                chosen = np.arange(units.shape[axis]) == self._position(split, name)
                own = units & np.expand_dims(chosen, tuple({0, 1, 2} - {axis}))
                yield part.part(branch, split, name), own

    def _position(self, split: str, name: str) -> int | None:
        if split == "by_region":
            return self.run.position(name)
        if split == "by_group":
            return group_position(self.run.inputs, self.driver.name, name)
        sexes = self.run.plan.grid.sexes
        return sexes.index(name) if name in sexes else None

    def _reach(self, part: Part[spec.Driver], units: Flags, option: str) -> Flags:
        """The units whose law takes an option from a part, as nothing further in overrules it."""
        if part.spec.law is not None:
            return units
        reached = np.zeros_like(units)
        for branch, own in self._branches(part, units):
            if not (branch.spec.given(option) or branch.asks(_RIVALS.get(option, option))):
                reached |= self._reach(branch, own, option)
        return reached

    def _with_followers(self, units: Flags) -> Flags:
        return units | units.ravel()[self.driver.leaders].reshape(units.shape)

    @cached_property
    def _by_unit(self) -> dict[int, Setting]:
        return {int(unit): own for batch in self.driver.batches for unit, own in zip(batch.units, batch.settings)}

    def _settings(self, units: Flags) -> list[Setting]:
        return [self._by_unit[unit] for unit in np.flatnonzero(units).tolist()]

    def _why_idle(self, option: str, units: Flags) -> tuple[str, str] | None:
        clock, settings = self.driver.clock, self._settings(units)
        tables = self.driver.base.reshape(clock.steps + 1, -1)[:, units.ravel()]
        match option:
            case "phase_in" if (settings[0].phased_in(clock) == 1).all():
                return f"it is over when the run begins in {clock.first_year}", "remove it, or let it end later"
            case "bounds" if not any(setting.law.random for setting in settings) and not self._bounded[units].any():
                return "the values are not random, and stay within them", "remove it, or give a law with an `sd`"
            case "relative" if (tables == 1).all():
                return "the driver is a factor anyway", "remove it"
            case "additive" if (tables == 0).all():
                return "the tables have nothing to add to", "remove it"
        return None

    @cached_property
    def _bounded(self) -> Flags:
        """The units whose central path would be another without bounds."""

        def central(driver: Driver) -> Floats:
            return driver.unlimited(Streams()).reshape(len(driver.base), *driver.coupling.shape)

        free = tuple(
            replace(batch, settings=tuple(replace(setting, bounds=None) for setting in batch.settings))
            for batch in self.driver.batches
        )
        alike = np.isclose(central(self.driver), central(replace(self.driver, batches=free)), rtol=1e-12, atol=0)
        return np.asarray(~alike.all(0))
