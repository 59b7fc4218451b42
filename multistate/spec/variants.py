"""Overrides by dotted key, and the product of a scenario's axes of them."""

from __future__ import annotations

import itertools
import math

from multistate.problems import InputError, Problem, refusal
from multistate.spec.document import Document, Key
from multistate.spec.scenario import Scenario

BASE = "base"
MAX_VARIANTS = 10_000


def split(dotted: str) -> Key:
    return tuple(part.strip() for part in dotted.split("."))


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
    if problems:
        raise InputError(problems)


def apply(document: Document, overrides: tuple[Key, ...]) -> Document:
    """The document of one variant."""
    for key in overrides:
        document = document.replaced(split(key[3]), document.part(key))
    return document.without(("variants",)) if "variants" in document.data else document
