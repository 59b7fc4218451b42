"""The plain form that labels are compared in, and the words for totals, unknowns, units and stayers."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

TOTAL, UNKNOWN = "total", "unknown"


@lru_cache(maxsize=20_000)
def plain(label: str) -> str:
    """A label in lower case, with plain dashes and spaces, and without footnote marks."""
    text = (
        unicodedata.normalize("NFKC", label.rstrip("¹²³"))
        .casefold()
        .replace("_", " ")
        .replace("≥", ">=")
        .replace("≤", "<=")
    )
    text = re.sub(r"[‐‑‒–—−]", "-", text)
    return " ".join(re.sub(r"(?<=\S)(\s+\d\)|\s*\*+\)?)$", "", text).split())


def is_total(label: str) -> bool:
    pattern = (
        r"(grand |sub-?)?totals?( \w+)?|insgesamt|zusammen|gesamt(summe)?|summe?|alle?( \w+)?|both( sexes)?|"
        r"beide( geschlechter)?"
    )
    return re.fullmatch(pattern + "|persons|personen", plain(label).rstrip(":")) is not None


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units below the header."""
    return (
        re.fullmatch(r"|-|[(\[].*[)\]]|(in )?(persons|people|personen|anzahl|ziffer|number|years|jahren?)", plain(cell))
        is not None
    )


def is_unknown(text: str) -> bool:
    """Whether a label in plain form says that the age or sex is not known."""
    return (
        re.fullmatch(r"(age |alter |sex )?(unk|unknown|unbekannt|not stated|ohne angaben?|unspecified)( age)?", text)
        is not None
    )


def is_stayers(label: str) -> bool:
    return re.fullmatch("stayers?|non-?movers", plain(label)) is not None
