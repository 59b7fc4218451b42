"""Which of several kinds of figure in a table is the one for a scenario's key."""

from __future__ import annotations

import re

from multistate.tables.labels import vocabulary
from multistate.tables.labels.words import plain

_PEOPLE = (
    "(total )?population|pop|bevölkerung|bevoelkerung|bev(ö|oe)lkerungsstand|einwohner|people|tpopulation1july|"
    + vocabulary.PEOPLE
)
_NAMES = {
    "population": _PEOPLE,
    "fertility.exposure": f"exposures?|{_PEOPLE}",
    "mortality.exposure": f"exposures?|{_PEOPLE}",
    "fertility.rates": "asfr|fertility( rates?)?|rates?|geburtenziffern?|lebendgeborene je 1 ?000 frauen",
    "fertility.births": f"(live )?births|geburten|lebendgeborene|{vocabulary.BIRTHS}",
    "fertility.sex_ratio": "srb|sex ratio( at birth)?",
    "mortality.rates": "mx|(central |age specific )?death ?rates?|mortality( rates?)?|rates?|sterbeziffern?",
    "mortality.probabilities": (
        "qx|probdeath|probability of (dying|death)( between exact ages)?|sterbewahrscheinlichkeit"
    ),
    "mortality.person_years": "(number of )?person.years( lived.*)?|pyliv(ed)?|bis zum alter x.1 durchlebte jahre",
    "mortality.deaths": f"(total )?deaths|gestorbene|sterbef(ä|ae)lle|{vocabulary.DEATHS}",
    "migration.net": "net|net ?migrations?|net number of migrants|(migration )?balance|(wanderungs)?saldo",
    "migration.immigration": "immigration|immigrants|arrivals|zuz(ü|ue)ge|zuzug|zugezogene",
    "migration.emigration": "emigration|emigrants|departures|(fort|weg)(z(ü|ue)ge|zug|gezogene)",
    "housing.dwellings": "dwellings|dwelling stock|housing (units|stock)|homes|wohnungen|wohnungsbestand",
    "housing.households": "(private )?households|(privat)?haushalte",
}
KEYS = tuple(_NAMES)
_DETAIL = r"( (aus|ins?|nach|über|ueber|from|to) (?!%|prozent|percent).*| insgesamt| total|,? ?\w?[(\[].*[)\]])?"
"""What may follow a name: `Zuzüge aus dem Ausland`, `Births (thousands)`, `Central death rate m(x,n)`."""


def has_names(key: str) -> bool:
    return key in _NAMES


def fits(label: str, key: str) -> bool:
    """Whether a label names the figures that a scenario's key is for."""
    if label == "Lx":
        return key == "mortality.person_years"
    words = label.split("__")[1] if label.count("__") > 1 else label  # GENESIS: code__name__unit
    relative = re.search(r"[(\[].*(%|\bper\b|\bje\b)", plain(words)) and not key.endswith(("rates", "ratio"))
    return key in _NAMES and not relative and re.fullmatch(f"({_NAMES[key]}){_DETAIL}", plain(words)) is not None


def keys_of(label: str) -> list[str]:
    """The keys that a label names the figures of."""
    return [key for key in _NAMES if fits(label, key)]
