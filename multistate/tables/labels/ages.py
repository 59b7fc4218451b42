"""Labels of ages and age groups."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import lru_cache

from multistate.tables.labels import vocabulary
from multistate.tables.labels.words import TOTAL, UNKNOWN, is_total, is_unknown, plain, restored, unaccented

Age = tuple[int, float]
"""Lower and exclusive upper bound. A bare number has no upper bound: NaN."""

_YEARS = r"(?: ?-? ?(?:years? old|years? of age|years?|yrs?|y|jahren?|jahr|j\.?|jährigen?|jährig))?"
_AGE_FORMS = (
    (
        (
            rf"(\d+){_YEARS} ?(?:\+|plus|und (?:mehr|älter)|u\. ?(?:[mä]\.?|mehr|älter)|oder (?:mehr|älter)|(?:and|or|"
            rf"&) (?:over|older|more|above|up)){_YEARS}"
        ),
        "open",
    ),
    (rf"(?:ge|>=?|ab|über|ü|over) ?(\d+){_YEARS}", "open"),
    (rf"(?:y ?le|<=|bis|up to) ?(\d+){_YEARS}", "through"),
    (rf"(\d+){_YEARS} (?:(?:und|oder) jünger|(?:and|or) (?:under|younger|less))", "through"),
    (rf"(?:lt|<|u|unter|under|below|less than|bis unter|younger than) ?(\d+){_YEARS}", "below"),
    (
        rf"(\d+){_YEARS} ?(?:bis unter|bis u\.|b\. ?u\.|- ?unter|to under|to less than|to below|- ?<) ?(\d+){_YEARS}",
        "until",
    ),
    (rf"(\d+){_YEARS} ?(?:-|to|and|bis|t|\.\.) ?(\d+){_YEARS}", "range"),
    (rf"\[(\d+), ?(\d+)[)\[]{_YEARS}", "until"),
    (r"(\d+)(?:[.,]0+)?", "bare"),
    (r"(\d+)-", "single"),  # HFD: 12-
    (rf"(\d+){_YEARS}", "single"),
)
_TRANSLATIONS = tuple(
    (re.compile(unaccented(pattern)), english)
    for pattern, english in (
        (r"^([^0-9]*(\d+).*) \([^0-9]+\2\b.*$", r"\1"),  # the bounds once more, in words
        (r"^(od|vanaf|à partir de) (\d+)$", r"\2+"),
        (r"^- (?=\d)", "up to "),
        (rf"(?<=\d) ?-?({vocabulary.YEARS_OLD})(?![a-zа-я])", " y"),
        (rf"^({vocabulary.FROM}) (?=\d)", ""),
        (rf" (({vocabulary.AND}) )?({vocabulary.OLDER})( ({vocabulary.YEARS_OLD}))?$", "+"),
        (r" ?(以上|及以上|이상|[~〜])$| -$", "+"),
        (rf" ({vocabulary.AND}) \+$|\+ ?({vocabulary.YEARS_OLD})$", "+"),
        (rf"^({vocabulary.UNDER}) ?(?=\d)", "under "),
        (r"^(moins d'un an|menos de un año|menores de un año)$", "under 1"),
        (r"^(\d+) y ?(未満|미만)$", r"under \1"),
        (r"^(\d+) y ?(以下|이하)$", r"up to \1"),
        (r"^(fino a|hasta|jusqu'à|até) (?=\d)", "up to "),
        (rf"^({vocabulary.OVER}) (?=\d)", "over "),
        (rf"(?<=[\dy]) ?({vocabulary.TO}) ?(?=\d)", "-"),
    )
)
"""The steps from a label in another language to one of _AGE_FORMS."""


@lru_cache(maxsize=20_000)
def parse_age(label: str) -> Age | str | None:
    """Bounds, TOTAL or UNKNOWN; None if the label is no age."""
    text = plain(label)
    if is_unknown(text):
        return UNKNOWN
    if is_total(label):
        return TOTAL
    found = _form(text)
    if not found:
        return None
    low, high = _bounds(*found)
    if re.search(r"\d and \d", text) and high != low + 2:  # `18 and 19` is a group, and `5 and 9` is none
        return None
    return None if high <= low else (low, high)


def is_range(label: str) -> bool:
    """Whether a label has two bounds, and does not say if the upper one is included."""
    return (found := _form(plain(label))) is not None and found[0] == "range"


def is_over(label: str) -> bool:
    """Whether a label is like `over 65`, which may or may not include 65."""
    text = plain(label)
    return any(re.match(r"(>|über|ü|over) ?\d", spelling) for spelling in (text, _translated(text)))


def is_statistic(label: str) -> bool:
    """Whether a label among ages stands for a measure of the whole distribution."""
    pattern = (
        r"(median|mean|average) age.*|(durchschnitts|median)alter.*|age (median|moyen)|edad (media|mediana)|"
        r"eta media|idade media|gemiddelde leeftijd|medelalder|gjennomsnittsalder|平均年齢|年齢中位数"
    )
    return re.fullmatch(pattern, unaccented(plain(label))) is not None


def _translated(text: str) -> str:
    text = unaccented(text)
    for pattern, english in _TRANSLATIONS:
        text = pattern.sub(english, text)
    return text


def _spellings(text: str) -> Iterator[str]:
    """Each is made only if those before it were not understood."""
    yield text
    yield from restored(text)
    yield _translated(text)


@lru_cache(maxsize=20_000)
def _form(text: str) -> tuple[str, int, int] | None:
    """Which of _AGE_FORMS a label in plain form has, with its first and last number."""
    coded = re.match(r"y ?(?=\d|ge|lt)", text) is not None  # Eurostat's Y7 is a single year of age
    text = re.sub(r"^(y ?(?=\d|ge|lt)|(aged?|ages|alter|from|von) ?)", "", text)
    if not re.search(r"\d|\bun\b", text):
        return None
    for spelling in _spellings(text):
        for pattern, form in _AGE_FORMS:
            found = re.fullmatch(pattern, spelling)
            numbers = [int(part) for part in found.groups()] if found else []
            if numbers and max(numbers) <= 150:
                return "single" if coded and form == "bare" else form, numbers[0], numbers[-1]
    return None


def _bounds(form: str, first: int, last: int) -> Age:
    """The bounds that the first and the last number of a label stand for, in one of _AGE_FORMS."""
    return {
        "open": (first, math.inf),
        "through": (0, last + 1),
        "below": (0, last),
        "until": (first, last),
        "range": (first, last + 1),
        "bare": (first, math.nan),
        "single": (first, first + 1),
    }[form]


def looks_like_date(label: str) -> bool:
    """Whether a label is what a spreadsheet makes of `5-9` or `10-14`."""
    month = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
    pattern = rf"\d+[-. /]+{month}([-. /]+\d+)?|{month}[-. /]+\d+|\d+[-./]\d+[-./]\d+( 00:00(:00)?)?|[34]\d{{4}}"
    return re.fullmatch(pattern, plain(label)) is not None
