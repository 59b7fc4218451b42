"""The keys that a scenario writes, and the run that they are judged in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from multistate.inputs.scenario_inputs import Inputs, narrowed
from multistate.model.plan import Plan
from multistate.spec.base import Frozen, mappings
from multistate.spec.document import Key

Spec = TypeVar("Spec", bound=Frozen, covariant=True)
Other = TypeVar("Other", bound=Frozen)
REMOVE = "remove it"
NO_MEN = "the model has no men", "remove it, or add male to `sexes`"


@dataclass(frozen=True)
class Idle:
    """A key without effect. `why` follows the word `as` in the warning."""

    key: Key
    why: str
    fix: str = REMOVE


@dataclass(frozen=True)
class Part(Generic[Spec]):
    """A mapping of the scenario, and where it stands."""

    key: Key
    spec: Spec

    @property
    def dotted(self) -> str:
        return ".".join(self.key)

    def asks(self, name: str) -> bool:
        """Whether a key asks for anything. One that is `false` or at its default only confirms what happens anyway."""
        value = getattr(self.spec, name, None)
        return value is not False and value not in (None, ()) and value != type(self.spec).model_fields[name].default

    def idle(self, *names: str, why: str, fix: str = REMOVE) -> list[Idle]:
        """Those of the keys that ask for anything."""
        return [Idle((*self.key, name), why, fix) for name in names if self.asks(name)]

    def part(self, spec: Other, *names: str) -> Part[Other]:
        return Part((*self.key, *names), spec)

    def walk(self) -> Iterator[Part[Frozen]]:
        """This mapping and all within it."""
        return (Part(key, spec) for key, spec in mappings(self.spec, self.key))


@dataclass(frozen=True)
class Run:
    """What has been made of a scenario. `inputs.scenario` also has the keys that `forecast` has chosen."""

    inputs: Inputs
    """With a log of its own."""
    plan: Plan
    claimed: frozenset[str]
    """The dotted keys that notes report as used."""

    def position(self, name: str) -> int | None:
        """That of a region in the run."""
        return self.plan.grid.position.get(self.plan.grid.known.find(name) or "")

    def for_more_regions(self, key: Key, why: str, fix: str = REMOVE) -> list[Idle]:
        """A key that needs regions that the run lacks. Who picks some for one run means to leave the others out."""
        return [] if narrowed(self.inputs) else [Idle(key, why, fix)]

    def outside(self, key: Key) -> list[Idle]:
        """An entry for a region that the run lacks."""
        return self.for_more_regions(key, "the run lacks that region", "remove it, or add the region to `regions`")
