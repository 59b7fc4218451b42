"""The models between two, which take some inputs from one and the rest from the other."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from multistate.api.model import Model
from multistate.model.plan import Plan
from multistate.problems import Log, listing, refusal
from multistate.spec.base import Source, mappings
from multistate.spec.validation import validate

CAUSES = {
    "fertility": ("fertility",),
    "mortality": ("mortality",),
    "migration": ("migration",),
    "flows": ("flows",),
    "population": ("population",),
    "groups": ("groups",),
    "special_population": ("special",),
    "housing": ("housing",),
    "controls": ("controls", "leaders"),
    "definitions": ("areas",),
}
"""The parts of a plan that each cause stands for."""
MAIN_CAUSES = tuple(CAUSES)[:5]
"""Those that are listed even where they have no share."""
_DERIVED_FROM = {
    "fertility": ("population", "special_population", "mortality"),
    "mortality": ("population", "special_population"),
    "flows": ("population", "special_population", "mortality"),
    "migration": ("population", "flows", "mortality", "fertility", "special_population", "groups"),
    "population": ("mortality",),
    "special_population": ("population",),
    "groups": ("population",),
    "housing": ("population", "special_population", "migration", "flows", "mortality", "fertility"),
}
"""What else each is worked out from, such as the exposure to births. If it is written alike in two models and still
differs, it is replaced together with the first of these that was changed."""
_FOR_ALL_SECTIONS = ("data", "country", "recode", "forecast", "skip_years")

Mixture = frozenset[str]
"""The causes that are taken from the second model."""


class Fingerprints:
    """Digests that agree only for parts of plans that are alike. Each part is read once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, bytes]] = {}

    def __call__(self, part: Any) -> bytes:
        if id(part) not in self._known:  # the part is kept, so that no other gets its id
            digest = hashlib.sha256(type(part).__name__.encode())
            for piece in self._pieces(part):
                digest.update(piece)
            self._known[id(part)] = part, digest.digest()
        return self._known[id(part)][1]

    def _pieces(self, part: Any) -> Iterator[bytes]:
        if isinstance(part, BaseModel):
            yield repr(part).encode()
        elif is_dataclass(part):
            yield from (self(getattr(part, field.name)) for field in fields(part))
        elif isinstance(part, tuple | list | dict):
            yield from map(self, part.items() if isinstance(part, dict) else part)
        elif isinstance(part, np.ndarray):
            yield from (repr((part.shape, part.dtype)).encode(), part.tobytes())
        else:
            yield str(id(part)).encode() if callable(part) else pickle.dumps(part)


@dataclass(frozen=True)
class Mixtures:
    """The way from one model to another, one cause at a time."""

    first: Model
    second: Model
    changed: dict[str, tuple[str, ...]]
    """The causes that may differ, each with its parts of the plan."""

    @classmethod
    def between(cls, first: Model, second: Model, fingerprint: Fingerprints | None = None) -> Mixtures:
        """Raises InputError if their people cannot be set side by side."""
        _check_comparable(first, second)
        fingerprint, plans = fingerprint or Fingerprints(), (first._plan, second._plan)
        changed = {
            cause: names
            for cause, names in CAUSES.items()
            if any(len({fingerprint(getattr(plan, name)) for plan in plans}) > 1 for name in names)
        }
        written = _as_written(first), _as_written(second)
        for cause, sources in _DERIVED_FROM.items():
            source = next((name for name in sources if name in changed and written[0][name] != written[1][name]), None)
            if cause in changed and source and written[0][cause] == written[1][cause]:
                changed[source] += changed.pop(cause)
        return cls(first, second, changed)

    def replacements(self) -> Iterator[tuple[str, Mixture, Mixture]]:
        """Each cause with the mixtures before and after it is replaced: all in order, and then all in reverse.

        Half the sum of a cause's two effects is its share. The shares sum to the whole difference, and only change
        their sign when the two models change places.
        """
        for order in list(self.changed), list(reversed(self.changed)):
            for at, cause in enumerate(order):
                yield cause, frozenset(order[:at]), frozenset(order[: at + 1])

    def plan(self, mixture: Mixture) -> Plan:
        """It ends with the earlier of the two."""
        first, second = self.first._plan, self.second._plan
        parts = {name: getattr(second, name) for cause in mixture for name in self.changed[cause]}
        return replace(first, grid=min(first.grid, second.grid, key=lambda grid: grid.clock.end), **parts)

    def model(self, mixture: Mixture) -> Model:
        return self.first._with_plan(self.plan(mixture))


def _as_written(model: Model) -> dict[str, object]:
    """Each section's keys before `forecast` has added any, with the digests of its tables."""
    scenario = validate(model._document, Log())[0]
    assert scenario is not None
    shared = [getattr(scenario, key) for key in _FOR_ALL_SECTIONS]
    digests: dict[str, list[str | None]] = {section: [] for section in _DERIVED_FROM}
    for key, part in mappings(scenario):
        if isinstance(part, Source) and part.file and key[0] in digests:
            digests[key[0]].append(model._cache.hashes.get(part.file))
    return {section: (getattr(scenario, section), own, shared) for section, own in digests.items()}


def _check_comparable(first: Model, second: Model) -> None:
    def settings(model: Model) -> dict[str, object]:
        grid = model._plan.grid
        return {
            "start": grid.clock.start,
            "step": grid.step,
            "population_date": grid.clock.date,
            "scheme": model.scenario.scheme,
            "regions": grid.regions,
            "groups": grid.groups,
            "sexes": grid.sexes,
            "open_age": grid.open_age,
        }

    for (key, one), other in zip(settings(first).items(), settings(second).values()):
        if one != other:
            said = " against ".join(f"[{listing(own)}]" if isinstance(own, tuple) else str(own) for own in (one, other))
            fix = f"load both with the same `{key}`" + ", in the same order" * isinstance(one, tuple)
            raise refusal(key, f"the two differ in {key} ({said}), so neither can take the other's inputs", fix)
