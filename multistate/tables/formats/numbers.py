"""Figures from cells: decimal signs, thousands separators and signs for missing values."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leslie.arrays import Flags, Floats
from leslie.pieces import PIECE, side_by_side
from multistate.tables.formats.sheets import TYPED, chunks
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import RAISED

MISSING = (
    "", ".", "..", "...", "....", ".....", "......", "…", "･･･", "・・・", ":", "x", "X", "/", "*", "**", "***",
    "NA", "N/A", "n/a", "na", "n.a.", "n.d.", "NaN", "nan", "NULL", "null", "#N/A",
    "(X)", "(NA)", "[c]", "[u]", "[x]", "[z]", "Suppressed", "Not Applicable",
)  # fmt: skip
DASHES = ("-", "–", "—", "－", "―")
_MARK = rf"(\d) ?(?:[{RAISED}]+|\*+|\([a-z]\)|\[[a-z]\])$"
"""After a figure, in any table: a footnote, or a flag that cannot be a part of the number."""
_SPACES = "[ \u00a0\u202f\u2009'’]"
_NUMBER = re.compile(rf"[-+−–]?(\d[\d.,]*({_SPACES}\d{{3}}[\d.,]*)*|[.,]\d+)([eE][-+]?\d+)? ?%?( [a-z]{{1,3}})?")


@lru_cache(maxsize=20_000)
def is_number(cell: str) -> bool:
    """Whether a cell is a number in any convention."""
    if _NUMBER.fullmatch(cell) is None or re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", cell):
        return False
    word = cell.rpartition(" ")[2]
    is_label = len(word) > 1 and word.isalpha() and (parse_sex(word) or parse_age(cell))  # `2019 men`, `5 ans`
    return not is_label


@lru_cache(maxsize=20_000)
def is_figure(cell: str) -> bool:
    """Whether a cell is a number or a sign that stands for one."""
    is_sign = cell in DASHES or (cell in MISSING and cell != "") or cell.startswith(": ")
    return is_sign or is_number(re.sub(_MARK, r"\1", cell))


@dataclass(frozen=True)
class Convention:
    """What is known of how a table writes its figures."""

    decimal: str | None = None
    """The decimal sign, if the user or the publisher has set it."""
    likely: str | None = None
    """The decimal sign to take where no figure shows it."""
    small: bool = False
    """The figures are rates, so `1.234` is not a thousand."""
    dash_is_zero: bool = False
    flagged: bool = False
    """Letters after a figure are flags."""


@dataclass(frozen=True)
class Figures:
    values: Floats
    """NaN where missing, and 0 where unreadable."""
    unreadable: Flags
    ambiguous: Flags
    """Cells like `1.234`, where nothing in the table says which reading is meant."""
    decimal: str = "."


def _matches(cells: Any, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def _written(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_SPACES})\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)? ?%?"


def parse_figures(cells: Any, convention: Convention) -> Figures:
    """The numbers in an Arrow array. One convention holds for all of them."""
    none = np.zeros(len(cells), bool)
    if not pa.types.is_string(cells.type):
        values = np.asarray(cells.cast(pa.float64(), safe=False).fill_null(np.nan))
        return Figures(np.where(np.isinf(values), 0, values), np.isinf(values), none)
    if convention.decimal != "," and (quick := _plain(cells)) is not None:
        return Figures(quick, none, none)
    typed = np.asarray(pc.starts_with(cells, TYPED))
    cells = _trimmed(cells, convention)
    fits = {sign: _matches(cells, _written(sign)) & ~typed for sign in ".,"}
    either = fits["."] & fits[","] & _matches(cells, r".*[.,].*")
    decimal = convention.decimal or _decimal_by_majority(fits) or _decimal_by_custom(cells, fits, either, convention)
    ambiguous = either if decimal is None else none
    decimal = decimal or "."
    values = _values(cells, decimal, fits[decimal], typed)
    missing = np.asarray(pc.is_in(cells, pa.array(MISSING)))
    zero = np.asarray(pc.is_in(cells, pa.array(DASHES))) & convention.dash_is_zero
    unreadable = ~(fits[decimal] | typed | missing | zero) | np.isinf(values)
    values[unreadable] = 0
    values[missing] = np.nan
    return Figures(values, unreadable, ambiguous, decimal)


def _trimmed(cells: Any, convention: Convention) -> Any:
    """The cells without spaces around them and flags after them, and with plain digits and minus."""
    cells = pc.utf8_trim(cells, f" \t\u00a0\u202f\u200b{TYPED}")
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        for wide, usual in zip("０１２３４５６７８９，．", "0123456789,."):
            cells = pc.replace_substring(cells, wide, usual)
    cells = pc.replace_substring_regex(cells, r"^'?[−–-](.)", r"-\1")
    if convention.flagged:
        return pc.replace_substring_regex(cells, r" +[a-z|@ ]+$|^(:) *\S*$|(\d)[a-z]+$", r"\1\2")
    return pc.replace_substring_regex(cells, _MARK, r"\1")


def _decimal_by_majority(fits: dict[str, Flags]) -> str | None:
    """The decimal sign that more cells need. `fits` says, for each sign, which cells are numbers under it."""
    need_point = int((fits["."] & ~fits[","]).sum())
    need_comma = int((fits[","] & ~fits["."]).sum())
    if need_point == need_comma == 0:
        return None
    return "." if need_point >= need_comma else ","


def _decimal_by_custom(cells: Any, fits: dict[str, Flags], either: Flags, convention: Convention) -> str | None:
    """The decimal sign where no figure shows it, as all that have a sign could be read `either` way."""
    if not either.any():
        return None
    signs = [sign for sign in ".," if np.asarray(pc.match_substring(cells, sign))[either].any()]
    if len(signs) != 1:
        return None
    if convention.small:
        return signs[0]
    beside_whole_numbers = (fits["."] & ~either).any()
    if signs == ["."] and beside_whole_numbers:  # 987 and 1.234
        return None
    return convention.likely


def _values(cells: Any, decimal: str, written: Flags, typed: Flags) -> Floats:
    """The cells that are `written` as numbers or `typed` as such in a workbook, and 0 for the others."""
    thousands = "," if decimal == "." else r"\."
    bare = pc.replace_substring_regex(cells, rf"{_SPACES}|%|^\+|{thousands}", "")
    with_point = pc.replace_substring(bare, ",", ".")
    text = pc.if_else(typed, cells, pc.if_else(written, with_point, "0"))
    percent = np.asarray(pc.ends_with(cells, "%"))
    return np.asarray(text.cast(pa.float64())) / np.where(percent, 100, 1)


def _plain(cells: Any) -> Floats | None:
    """The quick way, for figures that a program wrote: None unless all are plain and their point is clearly decimal."""
    values, parts = np.empty(len(cells)), chunks(cells)
    firsts = accumulate(map(len, parts), initial=0)

    def convert(job: tuple[int, pa.Array]) -> bool:
        first, part = job
        own = values[first : first + len(part)]
        own[:] = np.asarray(part.cast(pa.float64()))
        return bool(np.isfinite(own).all())

    each = side_by_side if len(cells) > PIECE else map
    try:
        if not all(each(convert, zip(firsts, parts))):
            return None
    except pa.ArrowInvalid:
        return None
    shows_decimals = _matches(cells[:5000], r"[-+]?(0\.\d+|\d{4,}\.\d+|\d*\.(\d\d?|\d{4,}))([eE].*)?").any()
    if not shows_decimals and pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    return values
