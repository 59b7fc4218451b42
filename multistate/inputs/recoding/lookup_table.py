"""A lookup table: regions in one column, and their aggregates or new regions in others."""

from __future__ import annotations

import hashlib
import re

from multistate.inputs.cache import TableCache
from multistate.problems import Log, Place, choose_from, listing, refusal
from multistate.spec.results import Lookup
from multistate.tables.formats import delimited, files, sheets, workbooks
from multistate.tables.formats.encoding import in_utf8
from multistate.tables.labels.column_names import column_role
from multistate.tables.labels.words import plain

Row = tuple[Place, list[str]]


def lookup_rows(spec: Lookup, cache: TableCache, place: Place, log: Log, beside: str, example: str) -> list[Row]:
    """The header and the rows below it, as text. Titles, footers and empty rows are left out.

    For messages, `beside` is what stands beside the regions, and `example` a header.
    """
    sheet, name = _sheet(spec, cache, place, log)
    cells = zip(*([sheets.tidied(cell) for cell in column.to_pylist()] for column in sheet.columns))
    rows = [(Place(name, int(line)), list(row)) for line, row in zip(sheet.lines, cells) if any(row)]
    if sheet.names is not None:
        rows.insert(0, (Place(name), list(sheet.names)))
        cache.hashes[name] = hashlib.sha256(repr(rows).encode()).hexdigest()
    header = next((at for at, (_, row) in enumerate(rows[:-1]) if sum(map(bool, row)) > 1), None)
    if header is None:
        fix = f"write a header like `{example}`, and below it a row for each region"
        raise refusal(name, f"the lookup table needs a column of regions and one of {beside}", fix)
    if any(re.search(r":|\d{4}", cell) for cell in rows[header][1]):  # a title with a date beside it
        header = next((at for at in range(header, len(rows) - 1) if column_role(rows[at][1][0]) == "region"), header)
    while len(rows) > header + 2 and _is_footer(rows[-1][1]):
        rows.pop()
    return rows[header:]


def _is_footer(row: list[str]) -> bool:
    """Such as `Source: register` or `1) since 2020`."""
    return not any(row[1:]) and re.match(r"[^:]+:|\*|\d\)|©", row[0]) is not None


def _sheet(spec: Lookup, cache: TableCache, place: Place, log: Log) -> tuple[sheets.Sheet, str]:
    """The cells, and their name for messages."""
    name = spec.file
    if name in cache.objects:
        return sheets.from_object(cache.objects[name]), name
    contents = files.unpacked(cache.locate(name, place), name)
    if not contents.is_workbook:
        if spec.sheet is not None:
            raise refusal(place, f"{name} is no workbook, so it has no sheets", "remove `sheet`")
        text, remark = in_utf8(contents.data, name, spec.encoding)
        if remark:
            log.warn(f"{name}: {remark}")
        return delimited.from_text(text, name), name
    found = workbooks.from_workbook(contents.data, name)
    titles = [sheet.name for sheet in found]
    chosen = [sheet for sheet in found if spec.sheet is None or plain(sheet.name) == plain(spec.sheet)]
    if len(chosen) == 1:
        return chosen[0], f"{name}, sheet {chosen[0].name}"
    if spec.sheet is not None:
        raise refusal(place, f"{name} has no sheet '{spec.sheet}'", choose_from(spec.sheet, titles))
    fix = f"name one with `sheet`: {listing(titles)}" if titles else "fill in the lookup table"
    raise refusal(place, f"{name} has {len(titles)} sheets with cells", fix)
