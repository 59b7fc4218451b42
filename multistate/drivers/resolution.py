"""From a driver's keys to a settled law for each place and sex."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from leslie.arrays import FitError, Floats, Integers
from leslie.forecasting.gaps import evenly_spaced
from multistate.drivers.cautions import caution, caution_of_groups
from multistate.drivers.convergence import Followers
from multistate.drivers.driver import ANY, Driver, LawBatch, Setting
from multistate.drivers.fitting import fitting, warn_of_unshared_years
from multistate.drivers.shocks import Coupling, coupling
from multistate.drivers.streams import Streams
from multistate.drivers.unusual import PastTable, Screen, unit_names
from multistate.inputs.scenario_inputs import Inputs, group_position
from multistate.problems import listing, value_range
from multistate.spec import drivers as spec
from multistate.spec.base import Window
from multistate.spec.clock import Clock
from multistate.spec.document import flow_style
from multistate.spec.law import Law, Past, Process
from multistate.spec.laws import Transition, Var

OPTIONS = ("relative", "additive", "phase_in", "bounds")


def no_history(window: Window) -> tuple[Integers, Floats]:
    raise FitError("no table has a history of it")


def settings(inputs: Inputs, key: str, driver: spec.Driver, shape: tuple[int, int, int]) -> list[Setting | None]:
    """The setting of each unit of regions x groups x sexes."""
    found = np.full(shape, None, object)

    def walk(node: spec.Driver, path: str, at: tuple[int | slice, ...], options: dict[str, object]) -> None:
        if node.relative or node.additive:  # either takes the place of the other from further out
            options = options | {"relative": False, "additive": False}
        options = options | {name: getattr(node, name) for name in node.given(*OPTIONS)}
        if (law := node.law) is not None:
            found[at] = Setting(law, **options)  # type: ignore[arg-type]
        elif node.by_region is not None:
            if shape[0] != len(inputs.regions) or not isinstance(at[0], slice):
                raise inputs.refuse(
                    f"{path}.by_region", "this driver has one value for all regions", "remove by_region"
                )
            for code, (name, part) in inputs.by_code(
                {n: (n, p) for n, p in node.by_region.items()}, f"{path}.by_region"
            ).items():
                walk(part, f"{path}.by_region.{name}", (inputs.grid.position[code], *at[1:]), options)
        elif node.by_group is not None:
            if shape[1] != inputs.grid.layers:
                raise inputs.refuse(f"{path}.by_group", "this driver has one value for all groups", "remove by_group")
            for name, part in node.by_group.items():
                walk(
                    part,
                    f"{path}.by_group.{name}",
                    (at[0], group_position(inputs, f"{path}.by_group", name), at[2]),
                    options,
                )
        elif node.by_sex is not None:
            if shape[2] != len(inputs.grid.sexes) or key.startswith("fertility"):
                raise inputs.refuse(f"{path}.by_sex", "this driver has one value for both sexes", "remove by_sex")
            for sex in set(node.by_sex) & set(inputs.grid.sexes):
                walk(node.by_sex[sex], f"{path}.by_sex.{sex}", (*at[:2], inputs.grid.sexes.index(sex)), options)

    walk(driver, key, (slice(None),) * 3, {})
    return list(found.ravel())


def resolve(
    inputs: Inputs,
    key: str,
    driver: spec.Driver,
    base: Floats,
    limits: tuple[float, float] = ANY,
    past: PastTable = no_history,
    followers: Followers | None = None,
) -> Driver:
    """The driver for a quantity whose values in the tables are `base` [periods, K or 1, S or 1]; NaN for none."""
    grid, sexes = inputs.grid, base.shape[2]
    regional = base.shape[1] == grid.shape[0]
    shape = (len(grid.regions), grid.layers, sexes) if regional else (1, 1, sexes)
    chosen = settings(inputs, key, driver, shape)
    names = unit_names(inputs, base.shape[1:])
    leaders = np.arange(len(chosen)) if followers is None else (followers.leaders * sexes + np.arange(sexes)).ravel()
    if kept := [name for name, leader in zip(names, leaders) if chosen[leader] is None]:
        inputs.log.note(key, f"no driver for {listing(dict.fromkeys(kept))}: the tables' values hold there")
    past, settled = cache(past), {}
    for unit, leader in enumerate(leaders):
        if (setting := chosen[unit]) is not None and unit == leader:
            begun = grid.clock.period_of(max(getattr(setting.law, "since", None) or 0, grid.clock.first_year))
            with fitting(inputs, key, names[unit]):
                settled[unit] = settle(setting, Past(grid.clock, float(base[begun].flat[unit]), unit, past))
        elif setting is not None and setting != chosen[leader]:
            raise inputs.refuse(
                key, f"{names[unit]} has a driver of its own, but follows another region", "keep one of the two"
            )
    _report_fits(inputs, key, driver.correlation, settled, names, Screen(inputs, key, past, base.shape[1:]))
    for window in dict.fromkeys(own.law.fit or "all" for own in settled.values() if isinstance(own.law, Var)):
        years, values = past(window)
        warn_of_unshared_years(inputs, key, years, np.isfinite(values), names, joint="var", alone="ar")
    laws = [settled.get(int(leader)) for leader in leaders]
    coupled = coupling(inputs, key, driver.correlation, shape, lambda: _residuals(laws, past))
    coupled = replace(coupled, followers=followers.members if followers else ())
    resolved = assemble(inputs, key, laws, names, base, coupled, limits, leaders)
    if shape[1] > 1 and not driver.splits_by("by_group"):
        caution_of_groups(inputs.log, resolved, shape[1], names)
    return resolved


def settle(setting: Setting, past: Past) -> Setting:
    """The setting with its law's defaults filled in and its parameters fitted."""
    given, clock = setting.law, past.clock
    if not setting.replaces and getattr(given, "fit", None):
        option = "relative" if setting.relative else "additive"
        raise FitError(f"a fit gives the values themselves, so it cannot be `{option}`", kind="absolute")
    if setting.additive and isinstance(given, Transition):
        raise FitError("a transition gives the TFR itself, so it cannot be `additive`", kind="absolute")
    if not setting.replaces:
        past = replace(past, level=1.0 if setting.relative else 0.0)
    law, begins, from_tables = given.settled(past), None, False
    if isinstance(given, Process) and isinstance(law, Process) and not np.isnan(past.level):
        from_tables = given.fit is None and given.start is None and given.holds_level
        if law.since is not None and law.since > clock.start:
            begins = law.since
        elif from_tables and given.since is None:
            begins = clock.first_year if clock.lag else None
    fitted = getattr(given, "fit", None) is not None
    return replace(
        setting,
        law=law,
        begins=begins,
        holds_level=given.holds_level and setting.replaces,
        from_tables=from_tables,
        fitted=fitted and any(value is None and getattr(law, name) is not None for name, value in given),
        fitted_start=fitted and getattr(given, "start", None) is None,
        fitted_spread=fitted and getattr(given, "sd", None) is None,
    )


def _report_fits(
    inputs: Inputs,
    key: str,
    correlation: spec.Correlation | None,
    settled: dict[int, Setting],
    names: Sequence[str],
    screen: Screen,
) -> None:
    """Note each fitted law as YAML that gives the same draws, and warn of outlying years in its history."""
    fitted = {unit: setting.law for unit, setting in settled.items() if setting.fitted}
    windows = {unit: window for unit, law in fitted.items() if (window := getattr(law, "fit", None))}
    fitted_too = correlation is not None and "fit" in (correlation.regions, correlation.sexes)
    uses: dict[tuple[Window, bool], list[int]] = defaultdict(list)
    for unit, window in windows.items():
        # A fitted correlation takes its years from the laws, so these must keep them.
        keys = {"fit": window} if fitted_too and window != "all" else {}
        inputs.log.note(key, f"fitted for {names[unit]}: {as_yaml(settled[unit], keys, inputs.grid.clock)}")
        uses[window, settled[unit].fitted_start].append(unit)
    if windows and correlation is not None and len(names) > 1:
        beside = f"beside these goes correlation: {flow_style(correlation.model_dump())}"
        inputs.log.note(key, beside, uses=f"{key}.correlation")
    for (window, jump_off), units in uses.items():
        screen.fit(window, np.isin(np.arange(len(names)), units), jump_off=jump_off)


def _residuals(chosen: Sequence[Setting | None], past: PastTable) -> Floats:
    """[years, units]: each unit's own history seen through its law, in the years that the laws were fitted to."""
    windows = [window for setting in chosen if setting and (window := getattr(setting.law, "fit", None))]
    values = evenly_spaced(*past(windows[0] if windows else "all"))[1]
    found = [(setting.law if setting else Law()).residuals(own) for setting, own in zip(chosen, values.T)]
    count = min(map(len, found))
    return np.array([own[len(own) - count :] for own in found]).T


def as_yaml(setting: Setting, more: dict[str, Window], clock: Clock) -> str:
    """A settled law with its options and `more` keys, as a scenario file would give it."""
    options = {name: value for name in OPTIONS if (value := getattr(setting, name))}
    law, keys = setting.law, setting.law.as_given() | more
    if isinstance(law, Process) and not law.uses_start(clock):
        keys.pop("start", None)
    return flow_style({law.key: keys, **options})


def assemble(
    inputs: Inputs,
    key: str,
    chosen: Sequence[Setting | None],
    names: Sequence[str],
    base: Floats,
    coupled: Coupling,
    limits: tuple[float, float] = ANY,
    leaders: Integers | None = None,
) -> Driver:
    """A driver from each unit's settled law. Its central path must stay within `limits`."""
    clock = inputs.grid.clock
    alike: dict[object, list[tuple[int, Setting]]] = defaultdict(list)
    for unit, setting in enumerate(chosen):
        if setting is not None:
            timing = getattr(setting.law, "since", None), getattr(setting.law, "every", None)
            options = tuple(getattr(setting, name) for name in OPTIONS)
            alike[type(setting.law), timing, setting.begins, options].append((unit, setting))
    batches = tuple(
        LawBatch(np.array([unit for unit, _ in members]), tuple(setting for _, setting in members))
        for members in alike.values()
    )
    driver = Driver(key, clock, base, batches, coupled, limits, np.arange(len(chosen)) if leaders is None else leaders)
    with fitting(inputs, key, "all regions"):
        central = driver.unlimited(Streams()).reshape(len(base), -1)
    if np.isnan(central).any():
        name = names[int(np.isnan(central).any(0).argmax())]
        raise inputs.refuse(key, f"no table gives a level for {name}", "give it a value of its own, such as `start`")
    own = np.isin(np.arange(len(chosen)), [unit for batch in batches for unit in batch.units])
    if (outside := ((central < limits[0]) | (central > limits[1])) & own).any():
        period, unit = np.argwhere(outside)[0]
        cause = f"it is {central[period, unit]:.6g} for {names[unit]} in {clock.dates[period]}"
        raise inputs.refuse(key, cause, f"keep it between {limits[0]:g} and {limits[1]:g}")
    lowest, highest = min(limits[0], central.min()), max(limits[1], central.max())
    kinds = listing(dict.fromkeys(batch.setting.law.key for batch in batches))
    span = value_range(central[-1], ",.6g")
    inputs.log.note(key, f"{kinds or 'no law'}; central value in {clock.end}: {span}")
    if late := sorted({year for batch in batches if (year := batch.setting.begins or 0) > clock.first_year}):
        inputs.log.note(key, f"the tables' values hold before {listing(late)}")
    caution(inputs.log, driver, central, names)
    return replace(driver, limits=(lowest, highest))
