"""Heads that say several things at once, such as `male 2020`, `Bev_0_1` or `Population ; Female ; 85`."""

from __future__ import annotations

import re
from collections.abc import Callable

from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.periods import is_time, parse_period
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import TOTAL, is_total

Pair = tuple[str, str]
"""A label that has been taken out of a head, and the rest."""
_FEWEST_AGES = 5
_SEXES = {"female", "male"}


def levels_of(heads: list[str]) -> list[list[str]]:
    """Each thing that the heads say, with a label for each head. Heads that say one thing are one level."""
    says_one_thing = any(all(map(parse, heads)) for parse in (parse_sex, parse_age, parse_period, is_time))
    totals_of_sexes = {_sex_within(head) for head in heads if is_total(head)} >= _SEXES  # `Total males`
    if len(set(heads)) < 2 or (says_one_thing and not totals_of_sexes):
        return [heads]
    for sign in ";", "!!":
        parts = [[part.strip() for part in head.rstrip(sign).split(sign)] for head in heads]
        if sign == "!!" and all(len(own) > 1 for own in parts):  # a path that stops short is the total of the rest
            depth = max(map(len, parts))
            parts = [own + [TOTAL] * (depth - len(own)) for own in parts]
        if len(parts[0]) > 1 and len(set(map(len, parts))) == 1:
            return [list(level) for level in zip(*parts)]
    for split in _by_sex, _by_time, _by_age:
        if pairs := split(heads):
            labels, rests = map(list, zip(*pairs))
            return [labels, *levels_of(rests)]
    return [heads]


def _is_one_sex(label: str) -> bool:
    return parse_sex(label) in _SEXES


def _sex_within(head: str) -> object:
    return (pair := _first_or_last_word(head, _is_one_sex)) and parse_sex(pair[0])


def _by_sex(heads: list[str]) -> list[Pair] | None:
    """`All ages` beside `F0` and `M0` is the total over both, and so is `Residents` beside `Residents, male`."""
    pairs = [_first_or_last_word(head, _is_one_sex) for head in heads]
    of_one_sex = {pair[1] for pair in pairs if pair}
    pairs = [
        pair or ((TOTAL, head) if head in of_one_sex else _first_or_last_word(head, parse_sex))
        for pair, head in zip(pairs, heads)
    ]
    has_age = [bool(pair and parse_age(pair[1])) for pair in pairs]
    has_bounds = any(pair and isinstance(parse_age(pair[1]), tuple) for pair in pairs)
    if has_bounds and all(aged or is_total(head) for aged, head in zip(has_age, heads)):
        pairs = [pair if aged else (TOTAL, TOTAL) for aged, pair in zip(has_age, pairs)]
    return _all_split(heads, pairs)


def _by_time(heads: list[str]) -> list[Pair] | None:
    return _all_split(heads, [_longest_end(head, is_time) or _year_within(head) for head in heads])


def _all_split(heads: list[str], pairs: list[Pair | None]) -> list[Pair] | None:
    rests = {pair[1] for pair in pairs if pair}
    if len(rests) == 1:  # a bare `Total` is the total of the one thing that is counted
        pairs = [pair or ((head, min(rests)) if is_total(head) else None) for pair, head in zip(pairs, heads)]
    return [pair for pair in pairs if pair] if all(pairs) else None


def _by_age(heads: list[str]) -> list[Pair] | None:
    """`District 1` has no age. Ages are many, and some are more than a number or they run from 0 into the teens."""
    spaced = [re.sub(r"(?<=\d)_(?=\d)", "-", head) for head in heads]
    pairs = [_longest_end(head, parse_age) for head in spaced]
    rests = {pair[1] for pair in pairs if pair}
    pairs = [pair or ((TOTAL, head) if head in rests else None) for pair, head in zip(pairs, heads)]
    ages = {pair[0] for pair in pairs if pair and isinstance(parse_age(pair[0]), tuple)}
    in_words = sum(not age.isdecimal() for age in ages) > len(ages) / 2
    from_birth = bool(ages & {"0", "00"}) and any(age.isdecimal() and int(age) > 14 for age in ages)
    return _all_split(heads, pairs) if len(ages) >= _FEWEST_AGES and (in_words or from_birth) else None


def _first_or_last_word(head: str, parse: Callable[[str], object]) -> Pair | None:
    spaced = re.sub(r"(?<=[a-zA-Z])(?=Male|Female|Total)|(?<=^[MFmf])(?=\d)", " ", head)
    spaced = spaced.replace("（", "(").replace("）", ")")
    for pattern in r"(?P<one>[^\s_.,/]+)[\s_.,/]+(?P<rest>.+)", r"(?P<rest>.+?)[\s_.,/(]+(?P<one>[^\s_.,/()]+)\)?":
        if (found := re.fullmatch(pattern, spaced)) and parse(found["one"]):
            return found["one"], found["rest"]
    return None


def _longest_end(head: str, parse: Callable[[str], object]) -> Pair | None:
    """The longest run of words at either end of a head that can be parsed, and the rest."""
    gaps = re.finditer(r"[\s_,(]+|(?<!\d)[./]+|[./]+(?!\d)|(?<=[a-z]{3})(?=\d)", head)
    cuts = [(head[: gap.start()], head[gap.end() :]) for gap in gaps]
    pairs = [pair for left, right in cuts for pair in ((left, right), (right.rstrip(")"), left))]
    found = [(label, rest) for label, rest in pairs if rest and parse(label)]
    return max(found, key=lambda pair: (isinstance(parse(pair[0]), tuple), len(pair[0])), default=None)


def _year_within(head: str) -> Pair | None:
    """As in POPEST2020_CIV."""
    found = re.fullmatch(r"(\D+)((?:19|20)\d\d)(\D*)", head)
    return (found[2], " ".join((found[1] + found[3]).split())) if found else None
