"""The mathematics of multiregional projection, on plain arrays."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leslie.blocks import leslie_matrix
    from leslie.lifetable import life_table
    from leslie.schedules import rogers_castro

__all__ = ["leslie_matrix", "life_table", "rogers_castro"]

_HOMES = {"leslie_matrix": "blocks", "life_table": "lifetable", "rogers_castro": "schedules"}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'leslie' has no attribute '{name}'")
    return getattr(import_module(f"leslie.{_HOMES[name]}"), name)
