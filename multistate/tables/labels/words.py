"""The plain form that labels are compared in, and the words for totals, unknowns, units and stayers."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from multistate.tables.labels import vocabulary

TOTAL, UNKNOWN = "total", "unknown"
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᵖʳ†‡"
"""Marks of footnotes, and of provisional or revised figures."""
LOST = "\ufffd"
"""Stands for a letter that an earlier program could not decode."""


@lru_cache(maxsize=20_000)
def plain(label: str) -> str:
    """A label in lower case, with plain dashes and spaces, and without footnote marks."""
    text = (
        unicodedata.normalize("NFKC", label.rstrip(RAISED))
        .casefold()
        .replace("i\u0307", "i")  # the Turkish İ
        .replace("_", " ")
        .replace("≥", ">=")
        .replace("≤", "<=")
    )
    text = re.sub(r"[‐‑‒–—−]", "-", text)
    return " ".join(re.sub(r"(?<=\S)(\s+\d\)|\s*\*+\)?)$", "", text).split())


def unaccented(text: str) -> str:
    """Text in lower case without its accents, which exports and capitals often lose."""
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("’", "'"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


class Words:
    """Some words of the vocabulary. Long ones count without their accents too: nő is a woman, but NO is Norway."""

    def __init__(self, listed: str) -> None:
        self.exact = frozenset(map(plain, listed.split("|")))
        self.long = frozenset(unaccented(word) for word in self.exact if len(word) > 4)

    def __contains__(self, label: str) -> bool:
        text = plain(label).rstrip(":")
        return any(one in self.exact or unaccented(one) in self.long for one in (text, *restored(text)))


def restored(text: str) -> list[str]:
    """What a text with a LOST letter may have been."""
    return [text.replace(LOST, letter) for letter in "äöüéèåæøñáâ"] if LOST in text else []


_TOTALS, _UNKNOWNS, _UNITS = Words(vocabulary.TOTAL), Words(vocabulary.UNKNOWN), Words(vocabulary.UNITS)
_TOTAL = re.compile(
    r"(grand |sub-?)?totals?( \w+)?|insgesamt|zusammen|gesamt(summe)?|summe?|overall|alle?( [^\W\d]\w*)?|"
    rf"both( sexes)?|beide( geschlechter)?|persons|personen|"
    rf"({vocabulary.MALE}) ({vocabulary.AND}) ({vocabulary.FEMALE})"
)
_DIMENSIONS = Words(f"sex|gender|geschlecht|age|ages|all ages|alter|altersklasse|{vocabulary.SEX}|{vocabulary.AGE}")


@lru_cache(maxsize=20_000)
def is_total(label: str) -> bool:
    """`Total` and its like, also beside the name of age or sex: `Total - gender`, `Alder i alt`, `Toplam-Total`."""
    text = plain(label).rstrip(":")
    if _is_word_for_total(text):
        return True
    sides = ((text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"[ ,/-]+", text))
    return any(
        _is_word_for_total(one) and (other in _DIMENSIONS or other == TOTAL)
        for pair in sides
        for one, other in (pair, pair[::-1])
    )


def _is_word_for_total(text: str) -> bool:
    return _TOTAL.fullmatch(text) is not None or text in _TOTALS


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units below the header."""
    pattern = r"|-|[(\[].*[)\]]|(in )?(persons|people|personen|anzahl|ziffer|number|years|jahren?)"
    return re.fullmatch(pattern, plain(cell)) is not None or cell in _UNITS


def is_unknown(text: str) -> bool:
    """Whether a label in plain form says that the age or sex is not known."""
    pattern = r"(age |alter |sex )?(unk|unknown|unbekannt|not stated|ohne angaben?|unspecified)( age)?"
    return re.fullmatch(pattern, text) is not None or text in _UNKNOWNS


def is_stayers(label: str) -> bool:
    return re.fullmatch("stayers?|non-?movers", plain(label)) is not None


def is_margin(head: str) -> bool:
    """Whether a head stands over margins of error."""
    pattern = r"moe|margins? of error.*|.*[ !]margin of error|standard errors?|standardfehler|marge d'erreur"
    return re.fullmatch(pattern, plain(head)) is not None


def says_thousands(text: str) -> bool:
    """Whether a title, a head or a unit says that counts are in thousands."""
    word = r"thousands|tausend|milliers|miles de personas|migliaia|milhares|tusental|千人|'000s?"
    pattern = rf"^({word})$|\(({word})\)|\b(in|en|em) ({word})\b(?! of)|\bx ?1 ?000\b|単位.?千人"
    return re.search(pattern, plain(text)) is not None


def without_shared_words(labels: list[str]) -> list[str]:
    """Labels without the words that all of them begin or end with."""
    words = [label.split() for label in labels]
    for end in 0, -1:
        while all(len(own) > 1 and own[end] == words[0][end] for own in words):
            words = [own[1:] if end == 0 else own[:-1] for own in words]
    return [" ".join(own) for own in words]


def quoted(label: str) -> str:
    """A label as it must be written in a scenario, within braces."""
    is_bare = re.fullmatch(r"[^\W\d][\w./+-]*( [\w./+-]+)*|0|[1-9]\d*", label) is not None
    is_keyword = label.lower() in ("null", "true", "false")
    return label if is_bare and not is_keyword else "'" + label.replace("'", "''") + "'"
