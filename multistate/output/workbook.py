"""results.xlsx: the CSV files of a run as one workbook, with a sheet on what they rest on."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from multistate.output.csvfile import from_text
from multistate.output.folder import WORKBOOK
from multistate.problems import refusal

MAX_ROWS = 1_048_576
MAX_CHARACTERS = 32_767
"""Excel's limits for a sheet and for a cell."""
_LABELS = ("variant", "region", "group", "indicator", "sex")


def write_workbook(
    path: Path, tables: Sequence[Path], variants: Sequence[Mapping[str, Any]], warnings: Sequence[str]
) -> None:
    """Copy the CSV `tables` row by row. `variants` are the attributes of each result."""
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    _add_sheets(book, "About", ["topic", "variant", "text"], _about(variants, warnings), [28, 16, 120])
    for table in tables:
        with table.open(encoding="utf-8", newline="") as file:
            header = next(lines := csv.reader(file))
            parsers = [from_text if column in _LABELS else _number for column in header]
            rows = ([parse(cell) for parse, cell in zip(parsers, line)] for line in lines)
            _add_sheets(book, table.stem, header, rows, [20 if column in _LABELS else 13 for column in header])
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the system's error


def _number(cell: str) -> float | None:
    return float(cell) if cell else None


def _add_sheets(book: Any, name: str, header: list[str], rows: Iterator[list[Any]], widths: list[int]) -> None:
    """A table on the sheets `name`, `name 2` and so on, each with the header."""
    bold = book.add_format({"bold": True})
    for part in count(1):
        if (first := next(rows, None)) is None:
            return
        sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.write_row(0, 0, header, bold)
        sheet.freeze_panes(1, 0)
        for at, row in enumerate(chain([first], islice(rows, MAX_ROWS - 2)), 1):
            for column, cell in enumerate(row):
                if isinstance(cell, str):
                    _write_text(sheet, at, column, cell)
                elif cell is not None:
                    sheet.write_number(at, column, cell)
        sheet.autofilter(0, 0, at, len(header) - 1)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    """Never a formula, a link or a number."""
    if len(text) > MAX_CHARACTERS:
        raise refusal(WORKBOOK, f"the name '{text[:20]}...' is too long for a cell", "shorten it")
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would take it for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _about(variants: Sequence[Mapping[str, Any]], warnings: Sequence[str]) -> Iterator[list[Any]]:
    """Rows of topic, variant and text. What holds for all variants is said once, without a variant."""
    facts = {attrs["variant"]: dict.fromkeys(_facts(attrs)) for attrs in variants}
    shared = {fact: None for fact in facts[variants[0]["variant"]] if all(fact in own for own in facts.values())}
    rows: list[tuple[str, str | None, str]] = [(topic, None, text) for topic, text in shared]
    rows += [("Warning", None, text) for text in dict.fromkeys(warnings)]
    rows += [(topic, name, text) for name, own in facts.items() for topic, text in own if (topic, text) not in shared]
    for topic, variant, text in rows:
        for begin in range(0, len(text), MAX_CHARACTERS):
            yield [topic, variant, text[begin : begin + MAX_CHARACTERS]]


def _facts(attrs: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Name", attrs["name"]
    yield "Made with", f"multistate {attrs['multistate_version']}"
    yield "Draws", f"{attrs['draws']:,}, with seed {attrs['seed']}" if attrs["draws"] else "none: the central path"
    for key, value in json.loads(attrs["scenario"]).items():
        if key not in ("name", "variants"):
            yield f"Scenario: {key}", value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    for topic, notes in json.loads(attrs["notes"]).items():
        yield from ((f"Assumed: {topic}", note) for note in notes)
    yield from (("Credit", credit) for credit in json.loads(attrs["credits"]))
    yield from (("Input", f"{name}: SHA-256 {digest}") for name, digest in json.loads(attrs["input_hashes"]).items())
