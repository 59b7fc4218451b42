"""The names that tables give their columns."""

from __future__ import annotations

import re
from functools import lru_cache

from multistate.tables.labels import vocabulary
from multistate.tables.labels.words import Words, plain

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
        "state|country)|\\w+ (migrated|moved) from|(previous|former) residence|origine|origen|procedencia"
    ),
    "destination": (
        "dest(ination)?|to|nach|ziel(-?(bundes)?(land|länder)|gebiet|region|kreis)?|"
        "(region|state|country) of destination|"
        "destination (region|state|country)|\\w+ (migrated|moved) to|current residence( in)?|destino|destinazione"
    ),
    "region": f"({_PLACE})( ?(name|code|id|label|schlüssel))?|region, subregion.*|country or area|kreise und .*|locid",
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
        "(berichts|kalender|simulations|prognose|ereignis)jahr|year (at|as at|ended|ending|to) .*|"
        "zeit|zeitraum|stichtag|datum|reference date.*"
    ),
    "value": "values?|obs value|werte?",
    "ignored": (
        "index|id|row|sortorder|notes?|comments?|remarks?|source|flags?|obs flag|obs status|conf status|"
        "quelle|anmerkung(en)?|bemerkung(en)?|unnamed: \\d+|nr\\.?|lfd\\. nr\\.?|和暦|元号"
    ),
}
_FOREIGN = {"sex": Words(vocabulary.SEX), "age": Words(vocabulary.AGE), "year": Words(vocabulary.YEAR)}
_VAGUE = Words(f"code|name|label|bezeichnung|{vocabulary.CODE_OR_NAME}")
_FILLER = re.compile(r"cd|num|census|calendar|ref|reference|refer[eê]ncia|référence|riferimento|de|di|dos|dados")
_PLACES, _QUARTERS, _MONTHS = Words(vocabulary.PLACES), Words(vocabulary.QUARTER), Words(vocabulary.MONTH)


def _bare(name: str) -> str:
    """A name without what stands in brackets after it."""
    return re.sub(r" ?\(.*\)$", "", plain(name)).rstrip(":")


@lru_cache(maxsize=20_000)
def column_role(name: str) -> str | None:
    """The tidy column that a header names, or `cohort`, `measure` or `ignored`."""
    text = re.sub(r"^(age group|gender|sex)( \d\d?)+$", r"\1", _bare(name))  # the numbers of footnotes
    return _role(text) or next((role for role, words in _FOREIGN.items() if text in words), None)


def _role(text: str) -> str | None:
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, text)), None)


def is_foreign(name: str) -> bool:
    """Whether a header is none of the English and German names of columns."""
    text = re.sub(r"( \d\d?)+$", "", _bare(name))
    return bool(text) and _role(text) is None


def _translations(name: str) -> list[tuple[str, str]]:
    """The ways to cut a header in two, as if it said the same in two languages."""
    text = _bare(name)
    return [(text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"[ /-]+", text)]


@lru_cache(maxsize=20_000)
def hinted_role(name: str) -> str | None:
    """`age` or `year`, from a header such as `CD_AGE`, `CensusYear` or `Yıl Year`. The labels must bear that out."""
    said_twice = [column_role(one) for one, other in _translations(name) if column_role(one) == column_role(other)]
    words = _bare(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).split()
    gist = " ".join(word for word in words if not _FILLER.fullmatch(word))
    return next((role for role in (*said_twice, column_role(gist)) if role in ("age", "year")), None)


def is_vague(name: str) -> bool:
    """Whether a header says that its column has labels, which are the regions only if no other column has those."""
    return _bare(name) in _VAGUE or not name or may_name_places(name)


def may_name_places(name: str) -> bool:
    """Whether a header begins with a word for places, such as `Régions administratives et MRC`."""
    text = re.sub("(コード|名)$", "", _bare(name))
    if any(one in _PLACES and column_role(other) == "region" for one, other in _translations(name)):
        return True
    first = text.partition(" ")[0]
    several_levels = "/" in text and column_role(first) == "region"
    return text in _PLACES or (first in _PLACES and len(first) > 3 and not re.search(r"\d{4}", text)) or several_levels


def names_codes(name: str) -> bool:
    """Whether a header says that its numbers are codes, such as `Sex Code` or `cod_mun`."""
    return re.search(r"\b(codes?|cd|cod|kod|kode|codice|c[oó]digo|id|fips)\b|コード", plain(name)) is not None


def names_seasons(name: str) -> bool:
    return names_quarters(name) or _bare(name) in _MONTHS


def names_quarters(name: str) -> bool:
    return _bare(name) in _QUARTERS
