"""`advance`, with what it takes and returns, under the path that the manual of release 0.1.0 gives."""

from leslie.projection.step import Events, advance, batch

__all__ = ["Events", "advance", "batch"]
