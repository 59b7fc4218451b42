"""Labels of sexes."""

from __future__ import annotations

import re

from multistate.tables.labels.words import TOTAL, UNKNOWN, is_total, is_unknown, plain

_SEXES = {
    "female": "f|w|females?|wom[ae]n|girls?|weiblich|weibl|frau(en)?|mädchen",
    "male": "m|males?|m[ae]n|boys?|männlich|maennlich|männl|mann|männer|jungen",
    TOTAL: "t|b",
    UNKNOWN: "divers|diverse",
}


def parse_sex(label: str) -> str | None:
    """`female`, `male`, TOTAL or UNKNOWN; None if the label is no sex."""
    text = plain(label).rstrip(".")
    found = next((sex for sex, pattern in _SEXES.items() if re.fullmatch(pattern, text)), None)
    return found or (TOTAL if is_total(label) else UNKNOWN if is_unknown(text) else None)
