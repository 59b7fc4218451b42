"""The names that tables give their columns."""

from __future__ import annotations

import re
from functools import lru_cache

from multistate.tables.labels.words import plain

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
