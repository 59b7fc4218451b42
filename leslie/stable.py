"""The stable population of a bare matrix, or of a step's factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

from leslie.renewal import Renewal
from leslie.roots import NotUnique, Perron, perron

if TYPE_CHECKING:
    from leslie.blocks import Blocks

__all__ = ["NotUnique", "Perron", "perron", "perron_of_blocks"]


def perron_of_blocks(blocks: Blocks, renewal: Renewal | None = None) -> Perron:
    """`perron(blocks.matrix)` by the states-by-states renewal equation, with no dense matrix of the full size.

    Pass the blocks' `renewal` if it is at hand. Where births die out faster than the open age group, the dominant
    root is that group's survival, and the sparse matrix itself is solved.
    """
    renewal = renewal or Renewal.of(blocks)
    return perron(blocks.matrix) if renewal.growth_ratio is None else renewal.vectors(renewal.growth_ratio)
