"""Sums over blocks of draws that round alike in whatever order the blocks come."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Sum = TypeVar("Sum")


@dataclass
class Pairwise(Generic[Sum]):
    """Joins blocks 0 and 1, 2 and 3, ..., then those pairs in pairs, and so on, each as soon as both are there.

    Blocks that come roughly in order leave about log2 of their number waiting.
    """

    draws: int
    join: Callable[[Sum, Sum, int, int], Sum]
    """Takes the earlier part, the later, and the draws in each."""
    parts: dict[tuple[int, int], Sum] = field(default_factory=dict)
    """By their first draw and their size, which is a block's times a power of two and may reach past the last draw."""

    def add(self, first: int, size: int, part: Sum) -> Sum | None:
        """Returns the sum over all draws, if this part was the last to be missing."""
        while size < self.draws:
            earlier = first - first % (2 * size)
            later = earlier + size
            if later < self.draws:
                other = self.parts.pop((later if first == earlier else earlier, size), None)
                if other is None:
                    self.parts[first, size] = part
                    return None
                pair = (part, other) if first == earlier else (other, part)
                part = self.join(*pair, size, min(size, self.draws - later))
            first, size = earlier, 2 * size
        return part
