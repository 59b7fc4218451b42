"""`advance` under the path that the manual of release 0.1.0 gives."""

from leslie.projection.step import advance

__all__ = ["advance"]
