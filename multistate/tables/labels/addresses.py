"""Ranges of cells and lines, as a spreadsheet writes them."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

CELLS_FORM = "write it like A5:F90; A5:F runs to the last row, and 5:90 takes all columns"


class Range(NamedTuple):
    """Its first and last columns and rows, from 1."""

    left: float
    top: float
    right: float
    bottom: float


def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def parse_range(text: str) -> Range | None:
    """None if the text is no range. What it leaves out is open."""
    found = re.fullmatch(r"([A-Za-z]{0,3})([0-9]{0,9}):([A-Za-z]{0,3})([0-9]{0,9})", re.sub(r"[$ ]", "", text))
    if not found:
        return None
    left, top = column_number(found[1]), int(found[2] or 0)
    right, bottom = column_number(found[3]) or math.inf, int(found[4]) if found[4] else math.inf
    return Range(left, top, right, bottom) if left <= right and top <= bottom else None


def header_lines(header: object) -> tuple[int, int]:
    """The first and last line of a `header`. Raises ValueError with cause and fix."""
    lines = list(header) if isinstance(header, list | tuple) else [header]
    numbers = [int(str(line)) for line in lines if str(line).isdecimal()]
    if not numbers or len(numbers) < len(lines) or numbers != sorted(numbers) or numbers[0] == 0 < numbers[-1]:
        fix = "write its line, or its first and last like [5, 6], counting from 1; 0 says that there is no header"
        raise ValueError(f"{header} are no lines of a header", fix)
    return numbers[0], numbers[-1]
