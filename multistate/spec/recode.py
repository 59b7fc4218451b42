"""The key that carries tables from old regions to new ones."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import WrapValidator

from multistate.spec.base import Code, invalid, is_number
from multistate.spec.results import Lookup


class RecodeTable(Lookup):
    """A table with the columns `old` and `new`, and if needed `share` and `until`."""


def _entry(old: str, new: Any) -> str | dict[str, float]:
    if isinstance(new, str | int):
        return str(new)
    if isinstance(new, dict) and new and all(map(is_number, new.values())):
        return {str(name): float(share) for name, share in new.items()}
    raise invalid(
        f"cannot read what became of {old}", f"write `{old}: New`, or with shares `{old}: {{A: 0.6, B: 0.4}}`"
    )


def _inline_or_table(given: Any, _: Any) -> Any:
    """Decide on the form first, so that a mistake gets one message."""
    if isinstance(given, str | RecodeTable) or (isinstance(given, dict) and isinstance(given.get("file"), str)):
        return RecodeTable.model_validate(given)
    if not isinstance(given, dict):
        raise invalid("this is no lookup", "write it like {Old: New, Split: {A: 0.6, B: 0.4}}, or name a table")
    return {str(old): _entry(old, new) for old, new in given.items()}


Recode = Annotated[dict[str, Code | dict[str, float]] | RecodeTable, WrapValidator(_inline_or_table)]
