"""Places that are known by name."""

from __future__ import annotations

from multistate.tables import wpp
from multistate.tables.labels.words import plain

LAENDER = frozenset(
    [
        "baden-württemberg",
        "bayern",
        "berlin",
        "brandenburg",
        "bremen",
        "hamburg",
        "hessen",
        "mecklenburg-vorpommern",
        "niedersachsen",
        "nordrhein-westfalen",
        "rheinland-pfalz",
        "saarland",
        "sachsen",
        "sachsen-anhalt",
        "schleswig-holstein",
        "thüringen",
    ]
)


def is_known_place(label: str) -> bool:
    return plain(label) in LAENDER or is_country(label)


def is_country(label: str) -> bool:
    """Two letters could be anything."""
    return len(label) > 2 and wpp.find(label) is not None
