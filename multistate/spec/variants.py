"""Overrides by dotted key, and the product of a scenario's axes of them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from multistate.problems import InputError, Problem, listing, refusal
from multistate.spec.document import Document, Key
from multistate.spec.scenario import Scenario

BASE = "base"
MAX_VARIANTS = 10_000


def split(dotted: str) -> Key:
    """The parts of a dotted key. A dot before a space belongs to a name, as in `St. Gallen`."""
    return tuple(part.strip() for part in re.split(r"\.(?! )", dotted))


def overlap(one: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one lies inside the other."""
    return all(left == right for left, right in zip(split(one), split(other)))


def choices(document: Document, scenario: Scenario) -> dict[str, tuple[Key, ...]]:
    """The variants to run by name, each with the keys of its overrides in the document."""
    axes = [
        {name: [("variants", axis, name, key) for key in keys or {}] for name, keys in options.items()}
        for axis, options in scenario.variants.items()
    ]
    if not axes:
        return {BASE: ()}
    place = document.place("variants")
    if (count := math.prod(map(len, axes))) > MAX_VARIANTS:
        raise refusal(place, f"the axes give {count:,} variants", f"keep their product to {MAX_VARIANTS:,}")
    _check_keys(document, [key for axis in axes for keys in axis.values() for key in keys])
    found: dict[str, tuple[Key, ...]] = {BASE: ()} if scenario.simulation.with_base else {}
    for names in itertools.product(*axes):
        if (name := "-".join(names)) in found:
            raise refusal(place, f"two variants are called '{name}'", "rename one")
        found[name] = tuple(key for axis, option in zip(axes, names) for key in axis[option])
    return found


def _check_keys(document: Document, keys: list[Key]) -> None:
    firsts = {(key[1], key[3]): key for key in reversed(keys)}
    problems = [
        Problem(
            document.place(later),
            f"axis '{later[1]}' sets {later[3]}, and axis '{earlier[1]}' sets {earlier[3]}",
            "let only one axis set a key",
        )
        for later, earlier in itertools.combinations(sorted(firsts.values(), key=keys.index, reverse=True), 2)
        if later[1] != earlier[1] and overlap(later[3], earlier[3])
    ]
    problems += [
        Problem(document.place(key), "a variant cannot set variants", "add an axis instead")
        for key in keys
        if overlap(key[3], "variants")
    ]
    problems += [
        Problem(document.place(later), f"{later[3]} undoes {earlier[3]} in variant '{later[2]}'", "keep one of them")
        for _, option in itertools.groupby(keys, lambda key: key[:3])
        for earlier, later in itertools.combinations(option, 2)
        if overlap(earlier[3], later[3]) and len(split(later[3])) <= len(split(earlier[3]))
    ]
    if problems:
        raise InputError(problems)


def apply(document: Document, keys: tuple[Key, ...]) -> Document:
    """The document of one variant."""
    for key in keys:
        value = document.part(key)
        warnings = (*document.warnings, *lost_keys(document, key[3], value))
        document = replace(document.replaced(split(key[3]), value), warnings=warnings)
    return document.without(("variants",))


def overrides(document: Document) -> list[Key]:
    """Where the document's variants set something. It need not have been validated."""
    return [key for key in document.places if key[:1] == ("variants",) and len(key) == 4]


def lost_keys(document: Document, dotted: str, value: Document) -> Iterator[str]:
    """A warning where an override that looks like a change within a section takes the place of all of it."""
    section = document.data.get(dotted)
    if not (isinstance(section, dict) and isinstance(value.data, dict) and value.data):
        return
    if lost := [name for name in section if name not in value.data]:
        yield (
            f"{value.place(())}: this replaces all of {dotted}, and so drops its {listing(lost)}; "
            f"to change one key, write {dotted}.{next(iter(value.data))}"
        )
