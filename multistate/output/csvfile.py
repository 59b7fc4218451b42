"""CSV files of labelled arrays, written piece by piece."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def as_text(label: object) -> str:
    """A label that a spreadsheet will not take for a formula: an apostrophe goes first, and reading removes it."""
    text = str(label)
    return "'" + text if re.match(r"'*[=+\-@\t\r]", text) else text


def from_text(field: str) -> str:
    """The label that `as_text` was given."""
    return field[1:] if field.startswith("'") and as_text(field[1:]) == field else field


def _field(label: object) -> str:
    text = as_text(label)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\n\r\t]', text) else text


def encode_header(names: Sequence[str]) -> bytes:
    return (",".join(names) + "\n").encode()


def encode_rows(labels: Sequence[Sequence[object]], columns: Sequence[Any]) -> Any:
    """The bytes of a row for each combination of `labels`, the last varying fastest, then a value from each column.

    Numbers get the fewest digits that read back exactly. NaN leaves the field empty.
    """
    halves = []
    for part in labels[: len(labels) // 2], labels[len(labels) // 2 :]:
        texts = [""]
        for axis in part:
            fields = [_field(label) for label in axis]
            texts = [f"{text},{field}" for text in texts for field in fields]
        halves.append(pa.array([text[1:] for text in texts]))
    outer, inner = np.divmod(np.arange(len(halves[0]) * len(halves[1])), len(halves[1]))
    fields = [halves[0].take(outer), halves[1].take(inner)]
    for at, column in enumerate(columns):
        repeated = at > 0 and np.array_equal(column, columns[0])
        fields.append(fields[2] if repeated else pc.cast(pa.array(np.ravel(column) + 0, from_pandas=True), pa.string()))
    fields[-1] = pc.binary_join_element_wise(fields[-1], "", "\n", null_handling="replace")
    lines = pc.binary_join_element_wise(*fields, ",", null_handling="replace")
    return lines.buffers()[2][: np.frombuffer(lines.buffers()[1], np.int32)[len(lines)]]
