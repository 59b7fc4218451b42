"""A grid of cells, and data frames as such grids."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from leslie.arrays import Integers
from multistate.problems import refusal

TYPED = "\ue000"
"""Marks a cell that a workbook holds as a number with decimals, which needs no guess at its separators."""
HEAD = 400
"""Rows that a table's layout is found from."""
MAX_CELLS = 400_000_000
_INVISIBLE = re.compile(f"[{TYPED}\u200b\ufeff]")


def _text(cell: Any) -> str:
    if cell is None or cell != cell:  # NaN
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell % 1 == 0 else str(cell)


def tidied(cell: Any) -> str:
    """A cell as a label: without stray spaces, and without the apostrophe that keeps it from being a formula."""
    if isinstance(cell, str) and cell.isascii() and (cell.isalnum() or not cell):
        return cell
    if isinstance(cell, float | int):
        return _text(cell)
    visible = _INVISIBLE.sub("", unicodedata.normalize("NFC", _text(cell)))
    text = " ".join(visible.split())
    if not text.startswith(("=", "'")):
        return text
    if formula := re.fullmatch(r'="(\d+)"', text):
        return formula[1]
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


class CodedColumns(Sequence[Any]):
    """The columns of a long file. Those with few distinct cells are stored as Arrow's dictionaries, in a fifth of the
    memory, and become text only if they are asked for."""

    def __init__(self, stored: Sequence[Any]) -> None:
        self.stored = stored

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, at: Any) -> Any:
        return CodedColumns(self.stored[at]) if isinstance(at, slice) else self.stored[at].cast(pa.string())


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: Sequence[Any]
    """Arrow arrays of one length: text, or for a data frame any type."""
    lines: Integers
    name: str = ""
    delimiter: str = ""
    names: Sequence[str] | None = None
    """The header, where it is not among the rows."""
    label_columns: int = 0
    """How many of the first columns are known to hold labels, even if they look like figures."""
    letters: Sequence[str] = ()
    """What a workbook calls each column."""
    titles: Sequence[str] = ()
    """Text about the table that is not among the rows."""
    cube: str = ""
    """The format, if the sheet is a publisher's cube with a row for each figure."""
    warnings: Sequence[str] = ()
    """Of what had to be assumed to fill the cells."""

    @property
    def stored(self) -> Sequence[Any]:
        """The columns, of which some may be dictionaries of text."""
        return self.columns.stored if isinstance(self.columns, CodedColumns) else self.columns

    def row(self, at: int) -> list[str]:
        return [tidied(cells[at].as_py()) for cells in self.stored]

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows as text."""
        columns = ([tidied(cell) for cell in column[:HEAD].to_pylist()] for column in self.stored)
        return [list(row) for row in zip(*columns)]


def title_of(row: Sequence[str]) -> str:
    """A row above the header as one line of text."""
    return " ".join(dict.fromkeys(filter(None, row)))


def from_rows(rows: Sequence[Sequence[str]], lines: Sequence[int], name: str, delimiter: str = "") -> Sheet:
    if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
        raise refusal(
            name, f"the table has over {MAX_CELLS:,} cells", "remove stray cells far to the right, or split it"
        )
    columns = [pa.array(column, pa.string()) for column in itertools.zip_longest(*rows, fillvalue="")]
    return Sheet(columns, np.array(lines, np.int32), delimiter=delimiter)


def chunks(cells: Any) -> list[pa.Array]:
    """The pieces of an Arrow array, chunked or not."""
    return list(getattr(cells, "chunks", [cells]))


def from_object(data: Any) -> Sheet:
    """A pandas DataFrame or Series, or an xarray DataArray. Its lines are its rows, from 1."""
    frame = _flat_frame(data)
    columns = [_arrow(column) for _, column in frame.items()]
    names = [" ".join(map(tidied, name)).strip() if isinstance(name, tuple) else tidied(name) for name in frame.columns]
    return Sheet(columns, np.arange(1, len(frame) + 1, dtype=np.int32), names=names)


def _flat_frame(data: Any) -> pd.DataFrame:
    """An index that holds labels becomes columns. One that only counts the rows is dropped."""
    data = data.to_series() if hasattr(data, "to_series") else data
    frame = data.rename("value").to_frame() if isinstance(data, pd.Series) else data
    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    if not labelled:
        return frame.reset_index(drop=True)
    return frame.reset_index(names=[name or "" for name in frame.index.names])


def _arrow(column: pd.Series) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return pa.array(column)
    text = column if isinstance(column.dtype, pd.StringDtype) else column.astype(str)
    return pa.array(text.array).cast(pa.string()).fill_null("")
