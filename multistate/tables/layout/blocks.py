"""Tables in several blocks that each have the header: side by side, or one below the other."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multistate.tables.formats.numbers import is_figure, is_number
from multistate.tables.formats.ranges import letters_of
from multistate.tables.formats.sheets import Sheet, chunks, title_of
from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.periods import is_time
from multistate.tables.labels.words import without_shared_words
from multistate.tables.layout.header import Row
from multistate.tables.layout.outline import Layout

_MOST_TITLES = 30
"""Rows between two blocks."""


@dataclass(frozen=True)
class Block:
    first: int
    """The first row of its titles."""
    body: int
    titles: list[Row]
    header: list[Row]


def folded_under(sheet: Sheet, layout: Layout) -> Sheet | None:
    """A table that goes on to the right under the same heads, as one long table. None if this is no such table."""
    heads = {at: own for at, own in enumerate(zip(*layout.header)) if any(own)}
    columns = list(heads)
    starts = [at for at, column in enumerate(columns) if heads[column] == heads[columns[0]]]
    if sheet.names is not None or len(starts) < 2 or columns[0] not in layout.labels:
        return None
    blocks = [columns[start:end] for start, end in zip(starts, [*starts[1:], None])]
    if len({tuple(heads[column] for column in block) for block in blocks}) > 1 or len(blocks[0]) < 2:
        return None
    if sheet.columns[blocks[0][0]][layout.body :].equals(sheet.columns[blocks[1][0]][layout.body :]):
        return None
    rows = [slice(layout.body if at else 0, _last_filled(sheet, block[-1]) + 1) for at, block in enumerate(blocks)]
    folded = [
        pa.chunked_array(
            [chunk for at, own in zip(same, rows) for chunk in chunks(sheet.columns[at][own])], pa.string()
        )
        for same in zip(*blocks)
    ]
    lines, letters = np.concatenate([sheet.lines[own] for own in rows]), letters_of(sheet)
    return replace(sheet, columns=folded, lines=lines, letters=[letters[at] for at in blocks[0]])


def _last_filled(sheet: Sheet, column: int) -> int:
    return int(np.flatnonzero(np.asarray(pc.not_equal(sheet.columns[column], "")))[-1])


def blocks_of(sheet: Sheet, layout: Layout) -> list[Block]:
    """The blocks from top to bottom. Most tables have one."""
    titles: list[Row] = [row for row in sheet.head[: layout.top] if any(row)]
    blocks = [Block(0, layout.body, titles, layout.header)]
    is_plain_list = not titles and len(layout.header) == 1 and len(layout.figures) == 1
    if sheet.names is not None or is_plain_list:
        return blocks
    for top in _later_headers(sheet, layout):
        body = top + layout.body - layout.top
        pairs = [(sheet.row(at), above) for at, above in zip(range(top, body), sheet.head[layout.top :]) if any(above)]
        if top < blocks[-1].body or any(_has_numbers(row) and not _has_numbers(above) for row, above in pairs):
            return blocks[:1]
        first, own = _titles_above(sheet, layout, top, blocks[-1].body, titles)
        blocks.append(Block(first, body, own, [row for row, _ in pairs]))
    if all(block.titles for block in blocks):
        return blocks
    depth = layout.body - layout.top  # text above only some headers may be a heading within the table
    return [replace(block, first=block.body - depth, titles=[]) for block in blocks]


def _has_numbers(row: Row) -> bool:
    return any(map(is_number, row[1:]))


def _later_headers(sheet: Sheet, layout: Layout) -> list[int]:
    """The rows in which the header begins again. It is known by its row with the most heads."""
    main = max(range(layout.top, layout.body), key=lambda at: len({sheet.head[at][own] for own in layout.figures}))
    heads = {column: head for column in layout.figures if (head := sheet.head[main][column])}
    if not heads:
        return []
    alike = np.zeros(len(sheet.lines), np.int32)
    for column in heads:
        alike += np.asarray(pc.equal(sheet.columns[column], sheet.columns[column][main]))
    matching = np.flatnonzero(alike >= 0.5 * len(heads)).tolist()
    rows = [at for at in matching if layout.body <= at < len(alike) - (layout.body - main)]
    could_be_figures = all(map(is_figure, heads.values())) and not (
        len(heads) > 2 and all(map(is_time, heads.values()))
    )
    if could_be_figures:
        corner = [sheet.head[main][column] for column in layout.labels]
        rows = [at for at in rows if any(corner) and [sheet.row(at)[column] for column in layout.labels] == corner]
    return [at - (main - layout.top) for at in rows]


def _titles_above(sheet: Sheet, layout: Layout, top: int, floor: int, first_titles: list[Row]) -> tuple[int, list[Row]]:
    """Where the text above a later header begins, and its rows."""
    keys = {row[0] for row in first_titles if row[0]}
    first, titles = top, []
    for at in range(top - 1, max(floor, top - _MOST_TITLES) - 1, -1):
        row = sheet.row(at)
        has_figures = any(is_figure(row[column]) for column in layout.figures)
        if (has_figures and row[0] not in keys) or isinstance(parse_age(row[0]), tuple):
            break
        first = at
        if any(row):
            titles.append(row)
    return first, [*reversed(titles)]


def telling_titles(blocks: list[Block], corner: int | None) -> list[tuple[str, list[str]]]:
    """The lines in which the blocks' titles or corners differ: a name if they have one, and a label for each block."""
    depth = min(len(block.titles) for block in blocks)
    lines = [[block.titles[-back] for block in blocks] for back in range(depth, 0, -1)]
    corners = [[block.header[-1][corner]] for block in blocks] if corner is not None else []
    if corners and all(map(any, corners)):
        lines.append(list(corners))
    found = []
    for rows in lines:
        cells = [[cell for cell in row if cell] for row in rows]
        if len(set(map(tuple, cells))) == 1:
            continue
        if all(len(own) == 2 and own[0] == cells[0][0] for own in cells):
            found.append((cells[0][0], [own[1] for own in cells]))
        else:
            found.append(("", without_shared_words([title_of(own) for own in cells])))
    return found
