"""The automatic forecast for those regions, groups and sexes that a scenario's own driver leaves out."""

from __future__ import annotations

from collections.abc import Iterator

from multistate.forecast.recent import Keys
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.document import Key
from multistate.spec.drivers import SPLITS, Driver


def leaves_out(inputs: Inputs, own: Driver | None) -> bool:
    """Whether some region, group or sex has no law."""
    if own is None or own.law is not None:
        return own is None
    split = own.given(*SPLITS)[0]
    return any(leaves_out(inputs, part) for _, part in _parts(inputs, own, split).values())


def additions(inputs: Inputs, own: Driver, chosen: Keys, followers: set[str]) -> Iterator[tuple[Key, Keys]]:
    """The parts of a `chosen` driver for what `own` leaves out, with the keys that they go under in it.

    Each undoes the options that it would take over from further out. Regions that are `followers` get none.
    """
    by_region = {name: law for name, law in chosen["by_region"].items() if name not in followers}
    options = {"bounds": chosen["bounds"]}
    yield from _additions(inputs, own, {"by_region": by_region}, (), options)
    if own.correlation is None and "correlation" in chosen:
        yield ("correlation",), chosen["correlation"]


def beside(inputs: Inputs, total: Driver, rate: Keys) -> Keys:
    """The chosen `rate` of migration for the regions that a `total` does not name; empty if there are none."""
    parts = _parts(inputs, total, "by_region")
    rest = {name: law for name, law in rate["by_region"].items() if parts[name][1] is None}
    return rate | {"by_region": rest} if rest else {}


def _additions(inputs: Inputs, own: Driver, chosen: Keys, path: Key, options: Keys) -> Iterator[tuple[Key, Keys]]:
    if own.law is not None:
        return
    options = options | {name: False for name in ("relative", "additive") if getattr(own, name)}
    if own.phase_in:
        options = options | {"phase_in": [inputs.grid.clock.start - 1] * 2}
    split = own.given(*SPLITS)[0]
    for name, (written, part) in _parts(inputs, own, split).items():
        if not (narrowed := _narrowed(chosen, split, name)):
            continue
        if part is None:
            yield (*path, split, name), options | narrowed
        else:
            yield from _additions(inputs, part, narrowed, (*path, split, written), options)


def _parts(inputs: Inputs, own: Driver, split: str) -> dict[str, tuple[str, Driver | None]]:
    """For each of the run's regions, groups or sexes: its name as the driver writes it, and its part there."""
    grid = inputs.grid
    names = {"by_region": grid.regions, "by_group": grid.groups, "by_sex": grid.sexes}[split]
    find = grid.known.find if split == "by_region" else str
    written = {find(name): (name, part) for name, part in getattr(own, split).items()}
    return {name: written.get(name, (name, None)) for name in names}


def _narrowed(chosen: Keys, split: str, name: str) -> Keys:
    """A driver for one region, group or sex alone; empty if it has nothing for it."""
    if split in chosen:
        return dict(chosen[split].get(name, {}))
    for other in set(SPLITS) & set(chosen):
        parts = {key: narrowed for key, part in chosen[other].items() if (narrowed := _narrowed(part, split, name))}
        return {other: parts} if parts else {}
    return chosen
