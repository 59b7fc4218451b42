"""Labels of sexes."""

from __future__ import annotations

import re
from functools import lru_cache

from multistate.tables.labels import vocabulary
from multistate.tables.labels.words import TOTAL, UNKNOWN, Words, is_total, is_unknown, plain

_SEXES = {
    "female": Words(
        f"f|w|female|females|woman|women|girl|girls|weiblich|weibl|frau|frauen|mädchen|{vocabulary.FEMALE}"
    ),
    "male": Words(f"m|male|males|man|men|boy|boys|männlich|maennlich|männl|mann|männer|jungen|{vocabulary.MALE}"),
    TOTAL: Words("t|b"),
    UNKNOWN: Words("divers|diverse"),
}
_INITIALS = (("h", "m"), ("h", "f"), ("m", "k"), ("e", "k"), ("m", "ž"), ("м", "ж"))
"""Of male and female. Each pair has one reading, which M and V have not."""


@lru_cache(maxsize=20_000)
def parse_sex(label: str) -> str | None:
    """`female`, `male`, TOTAL or UNKNOWN; None if the label is no sex. It may say the same twice: `Erkek-Male`."""
    text = plain(label).rstrip(".")
    if found := _sex(text):
        return found
    halves = re.split(r" ?[-/] ?| ", text)
    if len(halves) == 2 and _sex(halves[0]) == _sex(halves[1]) is not None:
        return _sex(halves[0])
    return TOTAL if is_total(label) else UNKNOWN if is_unknown(text) else None


def spelled_out(labels: tuple[str, ...]) -> tuple[str, ...] | None:
    """Initials as words, if they are a known pair: beside H, M is a woman. Both letters together are the total."""
    letters = {plain(label) for label in labels if parse_sex(label) not in (TOTAL, UNKNOWN)}
    for male, female in _INITIALS:
        words = {male: "male", female: "female", male + female: TOTAL}
        if {male, female} <= letters <= set(words):
            return tuple(words.get(plain(label), label) for label in labels)
    return None


def _sex(text: str) -> str | None:
    return next((sex for sex, words in _SEXES.items() if text in words), None)
