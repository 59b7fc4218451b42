"""CSV files of labelled arrays, written piece by piece."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from multistate.output.digits import lines


def as_text(label: object) -> str:
    """A label that a spreadsheet will not take for a formula: an apostrophe goes first, and reading removes it."""
    text = str(label)
    return "'" + text if re.match(r"'*[=+\-@\t\r]", text) else text


def from_text(field: str) -> str:
    """The label that `as_text` was given."""
    return field[1:] if field.startswith("'") and as_text(field[1:]) == field else field


def _field(label: object) -> str:
    if isinstance(label, int) and label >= 0:
        return str(label)
    text = as_text(label)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\n\r\t]', text) else text


def encode_header(names: Sequence[str]) -> bytes:
    return (",".join(names) + "\n").encode()


def encode_rows(labels: Sequence[Sequence[object]], columns: Any, digits: int | None = None) -> Any:
    """The bytes of a row for each combination of `labels`, the last varying fastest, then a value from each column.

    Numbers get so many significant `digits`, and all before their point; by default, the fewest that read back exactly.
    NaN leaves the field empty.
    """
    split = max(len(labels) - 2, 1)
    outer, inner = _combinations(labels[:split]), _combinations(labels[split:])
    outer = [text[1:] for text in outer]
    return _exact_lines(outer, inner, columns) if digits is None else lines(outer, inner, columns, digits)


def _combinations(labels: Sequence[Sequence[object]]) -> list[str]:
    """With a comma before each field."""
    texts = [""]
    for axis in labels:
        fields = [_field(label) for label in axis]
        texts = [f"{text},{field}" for text in texts for field in fields]
    return texts


def _exact_lines(outer: Sequence[str], inner: Sequence[str], columns: Any) -> Any:
    """As the tables of format version 1 have them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    first, second = np.divmod(np.arange(len(outer) * len(inner)), len(inner))
    fields = [pc.binary_join_element_wise(pa.array(outer).take(first), pa.array(inner).take(second), "")]
    fields += [pc.cast(pa.array(np.ravel(column) + 0, from_pandas=True), pa.string()) for column in columns]
    fields[-1] = pc.binary_join_element_wise(fields[-1], "", "\n", null_handling="replace")
    rows = pc.binary_join_element_wise(*fields, ",", null_handling="replace")
    return rows.buffers()[2][: np.frombuffer(rows.buffers()[1], np.int32)[len(rows)]]
