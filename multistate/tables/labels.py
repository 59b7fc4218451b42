"""Labels of ages, sexes and years."""

from __future__ import annotations

import math
import re


def parse_age(label: str) -> tuple[int, float] | None:
    """Lower and exclusive upper bound of `5`, `5-9` or `85+`. A bare number has no upper bound: NaN."""
    if found := re.fullmatch(r"(\d{1,3})(?:\.0)?(?:\s*-\s*(\d{1,3})|\s*(\+))?", label):
        low, high, is_open = found.groups()
        return int(low), math.inf if is_open else int(high) + 1 if high else math.nan
    return None


def parse_sex(label: str) -> str | None:
    return {"f": "female", "female": "female", "m": "male", "male": "male"}.get(label.casefold())


def parse_year(label: str) -> int | None:
    found = re.fullmatch(r"(\d{1,4})(?:\.0)?", label)
    return int(found[1]) if found else None
