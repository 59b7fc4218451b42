"""A driver resolved to one law for each place and sex."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from leslie.arrays import FitError, Flags, Floats, Integers
from multistate.model.convergence import Followers
from multistate.model.groups import group_position
from multistate.model.history import fitting
from multistate.model.reader import Reader
from multistate.model.shocks import Coupling, Noise, coupling
from multistate.model.streams import Streams
from multistate.problems import listing
from multistate.spec import drivers as spec
from multistate.spec.base import Window
from multistate.spec.clock import Clock
from multistate.spec.document import flow_style
from multistate.spec.law import Law, Past

ANY = (-np.inf, np.inf)
PastTable = Callable[[Window], tuple[Integers, Floats]]
"""Years and values [years, units] of a driven quantity within a window."""


def no_history(window: Window) -> tuple[Integers, Floats]:
    raise FitError("no table has a history of it")


@dataclass(frozen=True)
class Setting:
    """A law with the options that hold for it."""

    law: Law
    relative: bool = False
    phase_in: tuple[int, int] | None = None
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True)
class _Batch:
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
    batches: tuple[_Batch, ...]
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
        noise = Noise(self.name, self.coupling, streams, self.clock.start)
        base = self.base.reshape(len(self.base), -1, 1)
        out = np.empty((*base.shape[:2], streams.width if streams.random(self.name) else 1))
        if sum(len(batch.units) for batch in self.batches) < base.shape[1]:
            out[...] = base
        for batch in self.batches:
            setting, own, led = batch.setting, base[:, batch.units], base[:, self.leaders[batch.units]]
            gap = np.where((self.leaders[batch.units] != batch.units)[:, None], own - led, 0)
            values = type(setting.law).paths(batch.laws, self.clock, noise.of(batch.units))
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


def settings(reader: Reader, key: str, driver: spec.Driver, shape: tuple[int, int, int]) -> list[Setting | None]:
    """The setting of each unit of regions x groups x sexes."""
    found = np.full(shape, None, object)

    def walk(node: spec.Driver, path: str, at: tuple[int | slice, ...], options: dict[str, object]) -> None:
        options = options | {name: getattr(node, name) for name in node.given("relative", "phase_in", "bounds")}
        if (law := node.law) is not None:
            found[at] = Setting(law, **options)  # type: ignore[arg-type]
        elif node.by_region is not None:
            if shape[0] != len(reader.regions) or not isinstance(at[0], slice):
                raise reader.refuse(
                    f"{path}.by_region", "this driver has one value for all regions", "remove by_region"
                )
            for code, (name, part) in reader.by_code(
                {n: (n, p) for n, p in node.by_region.items()}, f"{path}.by_region"
            ).items():
                walk(part, f"{path}.by_region.{name}", (reader.grid.position[code], *at[1:]), options)
        elif node.by_group is not None:
            if shape[1] != reader.grid.layers:
                raise reader.refuse(f"{path}.by_group", "this driver has one value for all groups", "remove by_group")
            for name, part in node.by_group.items():
                walk(
                    part,
                    f"{path}.by_group.{name}",
                    (at[0], group_position(reader, f"{path}.by_group", name), at[2]),
                    options,
                )
        elif node.by_sex is not None:
            if shape[2] != len(reader.grid.sexes) or key.startswith("fertility"):
                raise reader.refuse(f"{path}.by_sex", "this driver has one value for both sexes", "remove by_sex")
            for sex in set(node.by_sex) & set(reader.grid.sexes):
                walk(node.by_sex[sex], f"{path}.by_sex.{sex}", (*at[:2], reader.grid.sexes.index(sex)), options)

    walk(driver, key, (slice(None),) * 3, {})
    return list(found.ravel())


def resolve(
    reader: Reader,
    key: str,
    driver: spec.Driver,
    base: Floats,
    limits: tuple[float, float] = ANY,
    past: PastTable = no_history,
    followers: Followers | None = None,
) -> Driver:
    """The driver for a quantity whose values in the tables are `base` [periods, K or 1, S or 1]; NaN for none."""
    grid, sexes = reader.grid, base.shape[2]
    regional = base.shape[1] == grid.shape[0]
    shape = (len(grid.regions), grid.layers, sexes) if regional else (1, 1, sexes)
    chosen = settings(reader, key, driver, shape)
    names = [
        (grid.state(state) if regional else "all regions") + (f" ({grid.sexes[sex]})" if sexes > 1 else "")
        for state, sex in np.ndindex(base.shape[1:])
    ]
    leaders = np.arange(len(chosen)) if followers is None else (followers.leaders * sexes + np.arange(sexes)).ravel()
    if kept := [name for name, leader in zip(names, leaders) if chosen[leader] is None]:
        reader.log.note(key, f"no driver for {listing(dict.fromkeys(kept))}: the tables' values hold there")
    past, settled = cache(past), {}
    for unit, leader in enumerate(leaders):
        if (setting := chosen[unit]) is not None and unit == leader:
            with fitting(reader, key, names[unit]):
                settled[unit] = settle(setting, Past(grid.clock, float(base[0].flat[unit]), unit, past))
        elif setting is not None and setting != chosen[leader]:
            raise reader.refuse(
                key, f"{names[unit]} has a driver of its own, but follows another region", "keep one of the two"
            )
    for unit, setting in [item for item in settled.items() if getattr(item[1].law, "fit", None)][:8]:
        reader.log.note(key, f"fitted for {names[unit]}: {as_yaml(setting.law)}")
    laws = [settled.get(int(leader)) for leader in leaders]
    coupled = coupling(reader, key, driver.correlation, shape, lambda: _residuals(laws, past))
    coupled = replace(coupled, followers=followers.members if followers else ())
    return assemble(reader, key, laws, names, base, coupled, limits, leaders)


def settle(setting: Setting, past: Past) -> Setting:
    if setting.relative and getattr(setting.law, "fit", None):
        raise FitError("a fit gives the values themselves, so it cannot be `relative`")
    return replace(setting, law=setting.law.settled(replace(past, level=1.0) if setting.relative else past))


def _residuals(chosen: Sequence[Setting | None], past: PastTable) -> Floats:
    """[years, units]: each unit's own history seen through its law, in the years that the laws were fitted to."""
    windows = [window for setting in chosen if setting and (window := getattr(setting.law, "fit", None))]
    values = past(windows[0] if windows else "all")[1]
    found = [(setting.law if setting else Law()).residuals(own) for setting, own in zip(chosen, values.T)]
    count = min(map(len, found))
    return np.array([own[len(own) - count :] for own in found]).T


def as_yaml(law: Law) -> str:
    """A settled law as a scenario file would give it."""
    return f"{{{law.key}: {flow_style(law.as_given())}}}"


def assemble(
    reader: Reader,
    key: str,
    chosen: Sequence[Setting | None],
    names: Sequence[str],
    base: Floats,
    coupled: Coupling,
    limits: tuple[float, float] = ANY,
    leaders: Integers | None = None,
) -> Driver:
    """A driver from each unit's settled law. Its central path must stay within `limits`."""
    clock = reader.grid.clock
    alike: dict[object, list[tuple[int, Setting]]] = defaultdict(list)
    for unit, setting in enumerate(chosen):
        if setting is not None:
            timing = getattr(setting.law, "since", None), getattr(setting.law, "every", None)
            alike[type(setting.law), timing, setting.relative, setting.phase_in, setting.bounds].append((unit, setting))
    batches = tuple(
        _Batch(members[0][1], np.array([unit for unit, _ in members]), tuple(setting.law for _, setting in members))
        for members in alike.values()
    )
    driver = Driver(key, clock, base, batches, coupled, limits, np.arange(len(chosen)) if leaders is None else leaders)
    with fitting(reader, key, "all regions"):
        central = driver.unlimited(Streams()).reshape(len(base), -1)
    if np.isnan(central).any():
        name = names[int(np.isnan(central).any(0).argmax())]
        raise reader.refuse(key, f"no table gives a level for {name}", "give it a value of its own, such as `start`")
    own = np.isin(np.arange(len(chosen)), [unit for batch in batches for unit in batch.units])
    if (outside := ((central < limits[0]) | (central > limits[1])) & own).any():
        period, unit = np.argwhere(outside)[0]
        cause = f"it is {central[period, unit]:.6g} for {names[unit]} in {clock.dates[period]}"
        raise reader.refuse(key, cause, f"keep it between {limits[0]:g} and {limits[1]:g}")
    lowest, highest = min(limits[0], central.min()), max(limits[1], central.max())
    kinds = listing(dict.fromkeys(batch.setting.law.key for batch in batches))
    span = " to ".join(dict.fromkeys(f"{value:,.6g}" for value in (central[-1].min(), central[-1].max())))
    reader.log.note(key, f"{kinds or 'no law'}; central value in {clock.end}: {span}")
    return replace(driver, limits=(lowest, highest))
