"""`Step` under the path that the manual of release 0.1.0 gives."""

from leslie.projection.elements import Step

__all__ = ["Step"]
