"""Random numbers for a batch of draws, and the record of what had to be limited in them."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from leslie.arrays import WIDTH, Flags, Floats


class Correlated(Protocol):
    """How the shocks of a driver hang together. `shocks.Coupling` describes the members."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def beneath(self, leaders: Sequence[Correlated], streams: Streams, name: str, count: int) -> Floats: ...

    def covariances(self, *, by_sex: bool) -> Floats: ...


@dataclass(frozen=True)
class Streams:
    """Draws first, ..., first + count - 1 of a seed; with no seed, the central path.

    Each named quantity has its own generator for each WIDTH draws. So a draw's numbers depend on nothing
    but the seed, the name and the draw's own number, and variants share them.
    """

    seed: int | None = None
    first: int = 0
    count: int = 1
    only: frozenset[str] | None = None
    """If given, only the scenario's sections with these names are random."""
    flags: dict[str, Flags] = field(default_factory=dict)
    """For each warning, the draws that it concerns."""
    leading: Mapping[str, Sequence[Correlated]] = field(default_factory=dict)
    """By a driver's name, its like in each of a chain of controlling scenarios, nearest first."""

    @property
    def width(self) -> int:
        """D: the count, rounded up to a multiple of WIDTH."""
        return -(-self.count // WIDTH) * WIDTH

    def random(self, name: str) -> bool:
        return self.seed is not None and (self.only is None or name.split(".")[0] in self.only)

    def generators(self, name: str) -> list[np.random.Generator]:
        """One for each WIDTH draws."""
        groups = range(self.first // WIDTH, (self.first + self.width) // WIDTH)
        seeds = (np.random.SeedSequence(self.seed, spawn_key=(zlib.crc32(name.encode()), group)) for group in groups)
        return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]

    def normals(self, name: str, shape: tuple[int, ...], mix: Callable[[Floats], Floats] | None = None) -> Floats:
        """Standard normal numbers [*shape, D], each WIDTH draws passed through `mix`; central: zeros [*shape, 1]."""
        if not self.random(name):
            return np.zeros((*shape, 1))
        parts = [generator.standard_normal((*shape, WIDTH)) for generator in self.generators(name)]
        parts = parts if mix is None else [mix(part) for part in parts]
        return _joined(parts)

    def ranks(self, name: str, shape: tuple[int, ...]) -> NDArray[np.uint16]:
        """Whole numbers [*shape, D], equally likely from 0 to 65,535. They are far cheaper than normal ones."""
        words = [generator.bit_generator.random_raw((*shape, WIDTH // 4)) for generator in self.generators(name)]
        return _joined(words).view(np.uint16)

    def flag(self, message: str, where: Flags) -> None:
        """Note a warning for the draws in which `where` [..., 1|D] holds anywhere."""
        draws = np.broadcast_to(where.reshape(-1, where.shape[-1]).any(0), self.width)[: self.count]
        if draws.any():
            self.flags[message] = self.flags.get(message, False) | draws


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """The numbers of successive generators, joined along the draws."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
