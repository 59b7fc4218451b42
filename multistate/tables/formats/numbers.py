"""Figures from cells: decimal signs, thousands separators and signs for missing values."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leslie.arrays import Flags, Floats
from multistate.tables.formats.sheets import TYPED

MISSING = (
    "",
    ".",
    "..",
    "...",
    "…",
    ":",
    "x",
    "X",
    "/",
    "NA",
    "N/A",
    "n/a",
    "na",
    "NaN",
    "nan",
    "NULL",
    "null",
    "#N/A",
)
DASHES = ("-", "–", "—")
_SPACES = "[ \u00a0\u202f\u2009'’]"
_NUMBER = re.compile(rf"[-+−–]?(\d[\d.,]*({_SPACES}\d{{3}}[\d.,]*)*|[.,]\d+)([eE][-+]?\d+)? ?%?( [a-z]{{1,3}})?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any convention."""
    return _NUMBER.fullmatch(cell) is not None and re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", cell) is None


def is_figure(cell: str) -> bool:
    """Whether a cell is a number or a sign that stands for one."""
    return is_number(cell) or cell in DASHES or (cell in MISSING and cell != "") or cell.startswith(": ")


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
    cells = pc.replace_substring_regex(pc.utf8_trim(cells, f" \t\u00a0\u202f\u200b{TYPED}"), r"^'?[−–-](.)", r"-\1")
    if convention.flagged:
        cells = pc.replace_substring_regex(cells, r" +[a-z|@ ]+$|^(:) *\S*$", r"\1")
    point, comma = (_matches(cells, _written(sign)) & ~typed for sign in ".,")
    either = point & comma & _matches(cells, r".*[.,].*")
    votes = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
    decimal = convention.decimal or (max(votes, key=votes.__getitem__) if any(votes.values()) else None)
    if decimal is None and either.any():
        signs = [sign for sign in ".," if np.asarray(pc.match_substring(cells, sign))[either].any()]
        whole = (point & ~either).any()
        if len(signs) == 1 and convention.small:
            decimal = signs[0]
        elif len(signs) == 1 and not (whole and signs == ["."]):
            decimal = convention.likely
    ambiguous, decimal = either if decimal is None else none, decimal or "."
    good = point if decimal == "." else comma
    bare = pc.replace_substring_regex(cells, f"{_SPACES}|%|^\\+|" + ("," if decimal == "." else r"\."), "")
    text = pc.if_else(typed, cells, pc.if_else(good, pc.replace_substring(bare, ",", "."), "0"))
    values = np.asarray(text.cast(pa.float64())) / np.where(np.asarray(pc.ends_with(cells, "%")), 100, 1)
    missing, dash = (np.asarray(pc.is_in(cells, pa.array(signs))) for signs in (MISSING, DASHES))
    unreadable = ~(good | typed | missing | (dash & convention.dash_is_zero)) | np.isinf(values)
    return Figures(np.where(missing, np.nan, np.where(unreadable, 0, values)), unreadable, ambiguous, decimal)


def _plain(cells: Any) -> Floats | None:
    """The quick way, for figures that a program wrote: None unless all are plain and their point is clearly decimal."""
    try:
        values = np.asarray(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    clear = _matches(cells[:5000], r"[-+]?(0\.\d+|\d{4,}\.\d+|\d*\.(\d\d?|\d{4,}))([eE].*)?").any()
    if not np.isfinite(values).all() or not (clear or not pc.any(pc.match_substring(cells, ".")).as_py()):
        return None
    return values
