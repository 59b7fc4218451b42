"""Labels of ages, sexes, years and totals, and names of columns, in English and German."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

TOTAL, UNKNOWN = "total", "unknown"
Age = tuple[int, float]
"""Lower and exclusive upper bound. A bare number has no upper bound: NaN."""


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


def _is_unknown(text: str) -> bool:
    return (
        re.fullmatch(r"(age |alter |sex )?(unk|unknown|unbekannt|not stated|ohne angaben?|unspecified)( age)?", text)
        is not None
    )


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
    (rf"(\d+){_YEARS} ?(?:-|to|bis|t|\.\.) ?(\d+){_YEARS}", "range"),
    (rf"\[(\d+), ?(\d+)[)\[]{_YEARS}", "until"),
    (r"(\d+)(?:[.,]0+)?", "bare"),
    (r"(\d+)-", "single"),  # HFD: 12-
    (rf"(\d+){_YEARS}", "single"),
)


@lru_cache(maxsize=20_000)
def parse_age(label: str) -> Age | str | None:
    """Bounds, TOTAL or UNKNOWN; None if the label is no age."""
    text = plain(label)
    if is_total(label) or _is_unknown(text):
        return UNKNOWN if _is_unknown(text) else TOTAL
    coded = re.match(r"y ?(?=\d|ge|lt)", text)
    text = re.sub(r"^(y ?(?=\d|ge|lt)|(aged?|ages|alter|from|von) ?)", "", text)
    for pattern, form in _AGE_FORMS:
        if (found := re.fullmatch(pattern, text)) and max(numbers := [int(part) for part in found.groups()]) <= 150:
            low, last = numbers[0], numbers[-1]
            high = {"open": math.inf, "below": low, "until": last, "bare": last + 1 if coded else math.nan}.get(
                form, last + 1
            )
            low = 0 if form in ("below", "through") else low
            return None if high <= low else (low, high)
    return None


def looks_like_date(label: str) -> bool:
    """Whether a label is what a spreadsheet makes of `5-9` or `10-14`."""
    month = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
    pattern = rf"\d+[-. /]+{month}([-. /]+\d+)?|{month}[-. /]+\d+|\d+[-./]\d+[-./]\d+( 00:00(:00)?)?|[34]\d{{4}}"
    return re.fullmatch(pattern, plain(label)) is not None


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
    return found or (TOTAL if is_total(label) else UNKNOWN if _is_unknown(text) else None)


Date = Literal["start", "middle", "end"]


class Period(NamedTuple):
    year: int
    """The first."""
    last: int | None = None
    """The second year of a label like 2015-2020."""
    date: Date | None = None


_DATES: dict[tuple[int, int], Date] = {(1, 1): "start", (6, 30): "middle", (7, 1): "middle", (12, 31): "end"}
_MONTHS = {"jan": "1", "jun": "6", "jul": "7", "dec": "12", "dez": "12"}


@lru_cache(maxsize=20_000)
def parse_period(label: str) -> Period | None:
    """A year, a span of years or a day; None if the label is none of these."""
    text = re.sub(r"^(stichtag|jahr|year|am|as of|yr?|x)[: ]*|[ t]00:00(:00)?\S*$", "", plain(label))
    if found := re.fullmatch(r"(\d{4})(?:[.,]0+|\+)?", text):
        return Period(int(found[1]))
    if found := re.fullmatch(r"(\d{4}) ?(?:-|/|to|bis) ?(\d{4}|\d\d)", text):
        first = int(found[1])
        last = int(found[2]) if len(found[2]) == 4 else first + (int(found[2]) - first) % 100
        return Period(first, last) if 0 < last - first <= 30 else None
    text = re.sub(r"(jan|jun|jul|de[cz])[a-z]*\.?", lambda month: _MONTHS[month[1]], text)
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        return Period(int(found[1]), None, _DATES.get((int(found[2]), int(found[3]))))
    if found := re.fullmatch(r"(\d\d?)[-./ ]+(\d\d?)[-./, ]+(\d{4})", text):
        one, other = int(found[1]), int(found[2])
        return Period(
            int(found[3]), None, _DATES.get((other, one)) or (_DATES.get((one, other)) if other > 12 else None)
        )
    return None


_PLACE = (
    "regions?|regionen|geo|area|country|countries|location|states?|provinces?|county|counties|districts?|"
    "municipality|municipalities|city|town|ward|cantons?|kanton|land|länder|bundesland|bundesländer|gebiet|"
    "(land)?kreise?|gemeinden?|bezirke?|stadt|stadtteile?|stadtbezirke?|ortsteile?|ort|ags|ars|gkz|"
    "statistischer? bezirke?|ortsbezirke?|stadtviertel|planungsr(aum|äume)|neighbou?rhoods?|boroughs?|wards|"
    "(kreis|gemeinde|regional)?(schlüssel|kennziffer)|iso ?3?|nuts ?\\d?|popname"
)
_NAMES = {
    "origin": (
        "orig(in)?|from|von|herkunft(s-?(bundes)?(land|länder)|sgebiet|sregion|skreis)?|"
        "(region|state|country) of origin|origin (region|"
        "state|country)"
    ),
    "destination": (
        "dest(ination)?|to|nach|ziel(-?(bundes)?(land|länder)|gebiet|region|kreis)?|"
        "(region|state|country) of destination|"
        "destination (region|state|country)"
    ),
    "region": f"({_PLACE})( ?(name|code|id|label|schlüssel))?|region, subregion.*|kreise und .*|locid",
    "group": "group|gruppe",
    "from_group": "from group",
    "to_group": "to group",
    "sex": "sex|gender|geschlecht",
    "age": (
        "(ages?|age ?(group|grp|class|band)s?)( of (the )?mother)?( in years)?|"
        "(alter|alters(gruppen?|jahre?|klassen?))"
        "( der mutter)?( in jahren| von\\W+bis( unter)?\\W+jahren?)?|vollendetes alter"
    ),
    "cohort": "(birth )?cohorts?|year of birth|birth year|(geburts)?(jahrgang|jahrgänge)|geburtsjahre?",
    "measure": "measure|indic de",
    "age_end": "age end",
    "year": (
        "years?|time|time period|period|date|jahre?|"
        "(berichts|kalender)jahr|zeit|zeitraum|stichtag|datum|reference date.*"
    ),
    "value": "values?|obs value|werte?",
    "ignored": (
        "index|id|row|sortorder|notes?|comments?|remarks?|source|flags?|obs flag|obs status|conf status|"
        "quelle|anmerkung(en)?|bemerkung(en)?|unnamed: \\d+|nr\\.?|lfd\\. nr\\.?"
    ),
}


@lru_cache(maxsize=20_000)
def column_role(name: str) -> str | None:
    """The tidy column that a header names, or `cohort`, `measure` or `ignored`."""
    text = re.sub(r" ?\(.*\)$", "", plain(name)).rstrip(":")
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, text)), None)


def is_vague(name: str) -> bool:
    """Whether a header says that its column has labels, but not of what."""
    return plain(name) in ("", "code", "name", "label", "bezeichnung")


def is_stayers(label: str) -> bool:
    return re.fullmatch("stayers?|non-?movers", plain(label)) is not None
