"""`blocks` under the path that the manual of release 0.1.0 gives."""

from leslie.projection.blocks import blocks

__all__ = ["blocks"]
