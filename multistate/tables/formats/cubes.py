"""PC-Axis and JSON-stat, which list the labels of each dimension and then the figures, the last dimension fastest."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from multistate.problems import refusal
from multistate.tables.formats import kinds
from multistate.tables.formats.sheets import MAX_CELLS, Sheet, tidied
from multistate.tables.labels.column_names import column_role

EUROSTAT = "JSON-stat of Eurostat"


@dataclass(frozen=True)
class _Dimension:
    name: str
    labels: Sequence[str]
    codes: Sequence[str] = ()
    codes_lead: bool = False

    def columns(self) -> list[tuple[str, Sequence[str]]]:
        """The labels, and the codes beside them. Codes come first where two labels are alike."""
        if len(self.codes) != len(self.labels) or list(self.codes) == list(self.labels):
            return [(self.name, self.labels)]
        if self.codes_lead or len(set(self.labels)) < len(self.labels):
            return [(self.name, self.codes), (f"{self.name} label", self.labels)]
        return [(self.name, self.labels), (f"{self.name} code", self.codes)][: min(len(self.labels), 2)]


def declared_encoding(data: bytes) -> str | None:
    """The code page that a PC-Axis file names. One that is valid UTF-8 has been saved again since."""
    found = re.search(rb'CODEPAGE ?= ?"([\w-]+)"', data[:2000])
    try:
        data.decode()
    except UnicodeDecodeError:
        return found[1].decode() if found else None
    return None


def from_pc_axis(text: str, name: str) -> Sheet:
    """The cube in the file's first language."""
    parser = kinds.library("pyaxis.metadata_processing", kinds.PC_AXIS, name)
    try:
        entries, data = parser.metadata_extract(_with_whole_strings(text))
        keys = parser.metadata_split_to_dict(entries)
        names = [*keys.get("STUB", []), *keys.get("HEADING", [])]
        dimensions = [_Dimension(own, keys[f"VALUES({own})"], keys.get(f"CODES({own})", ())) for own in names]
    except (ValueError, KeyError) as error:
        raise refusal(name, f"cannot make out this PC-Axis file ({error!r})", "download it again, or as CSV") from None
    if any(key.startswith("KEYS") for key in keys):
        figures = pa.array(_keyed_figures(data, keys, dimensions, name), pa.string())
    else:
        figures = pa.array(data.replace('"', " ").replace(",", " ").split(), pa.string())
    titles = [" ".join(keys[key]) for key in ("TITLE", "CONTENTS", "UNITS", "REFPERIOD") if key in keys]
    sheet = _sheet(dimensions, figures.fill_null("0"), titles, kinds.PC_AXIS, name)
    absent = f"{figures.null_count:,} figures are read as 0, as the file has KEYS and leaves their rows out"
    warning = f"{absent}; if they may be missing instead, download it as CSV"
    return replace(sheet, warnings=[warning]) if figures.null_count else sheet


def _keyed_figures(data: str, keys: dict[str, Any], dimensions: list[_Dimension], name: str) -> list[str | None]:
    """With KEYS, each row begins with its labels or codes. Rows of zeros may be left out, and then give None."""
    stub = dimensions[: len(keys.get("STUB", []))]
    listed = [own.codes if "CODES" in keys.get(f"KEYS({own.name})", "") else own.labels for own in stub]
    positions = [{label: at for at, label in enumerate(labels)} for labels in listed]
    width = math.prod(len(own.labels) for own in dimensions[len(stub) :])
    cells = [in_quotes.strip() or bare for in_quotes, bare in re.findall(r'"([^"]*)"|([^\s,"]+)', data)]
    figures: list[str | None] = [None] * _size(dimensions, name)
    seen = set()
    for number, start in enumerate(range(0, len(cells), len(stub) + width), 1):
        labels, own = cells[start : start + len(stub)], cells[start + len(stub) : start + len(stub) + width]
        found = tuple(position.get(label, -1) for position, label in zip(positions, labels))
        if len(own) < width or -1 in found or found in seen:
            cause = f"row {number:,} of the data ({', '.join(labels)}) is cut short, unknown, or given twice"
            raise refusal(name, cause, "download it again, or as CSV")
        seen.add(found)
        first = width * int(np.ravel_multi_index(found, [len(dimension.labels) for dimension in stub]))
        figures[first : first + width] = own
    return figures


def _with_whole_strings(text: str) -> str:
    """A long text may go on in the next line. After DATA, quoted signs on two lines are two figures."""
    keys, data = re.split(r"(?<![\w-])DATA ?=", text, maxsplit=1)
    return re.sub(r'"[ \t]*\n\s*"', "", keys) + "DATA=" + data


def from_json_stat(text: str, name: str) -> Sheet:
    """A dataset of version 2, or a bundle of version 1 with one dataset."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise refusal(name, f"this JSON file is damaged ({error})", "download it again") from None
    candidates = [document, *document.values()] if isinstance(document, dict) else []
    datasets = [own for own in candidates if isinstance(own, dict) and {"dimension", "value"} <= set(own)]
    if len(datasets) != 1:
        cause = "this is JSON, but not one dataset of JSON-stat, and so is not read"
        raise refusal(name, cause, "download the table as JSON-stat or CSV")
    dataset = datasets[0]
    try:
        dimensions = _json_dimensions(dataset)
        figures = _json_figures(dataset["value"], _size(dimensions, name))
    except (LookupError, TypeError, AttributeError, pa.ArrowException) as error:
        raise refusal(name, f"cannot make out this JSON-stat file ({error!r})", "download it again") from None
    kind = EUROSTAT if dataset.get("source") == "ESTAT" else kinds.JSON
    return _sheet(dimensions, figures, [str(dataset.get("label", ""))], kind, name)


def _json_dimensions(dataset: dict[str, Any]) -> list[_Dimension]:
    described, of_eurostat = dataset["dimension"], dataset.get("source") == "ESTAT"
    roles = dataset.get("role") or described.get("role") or {}
    dimensions = []
    for key in dataset.get("id") or described["id"]:
        category = described[key]["category"]
        labels = category.get("label", {})
        index = category.get("index", list(labels))
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        name = key if of_eurostat else described[key].get("label", key)
        if roles.get("geo") == [key] and not column_role(name):
            name = "region"
        dimensions.append(_Dimension(name, [labels.get(code, code) for code in codes], codes, of_eurostat))
    return dimensions


def _json_figures(values: list[Any] | dict[str, Any], size: int) -> pa.Array:
    """A sparse cube has its figures by position."""
    if isinstance(values, dict):
        values = [values.get(str(at)) for at in range(size)]
    if any(isinstance(value, str) for value in values):
        return pa.array(["" if value is None else str(value) for value in values], pa.string())
    return pa.array(values, pa.float64())


def _size(dimensions: list[_Dimension], name: str) -> int:
    size = math.prod(len(dimension.labels) for dimension in dimensions)
    if size * (2 * len(dimensions) + 1) > MAX_CELLS:
        raise refusal(name, f"the table has over {MAX_CELLS:,} cells", "download fewer regions or years")
    return size


def _sheet(dimensions: list[_Dimension], figures: pa.Array, titles: list[str], kind: str, name: str) -> Sheet:
    """A row for each figure. Its line is its number among the figures."""
    size = _size(dimensions, name)
    if size != len(figures) or not size:
        cause = f"the labels call for {size:,} figures, but the file has {len(figures):,}"
        raise refusal(name, cause, "download it again, as it may be cut short")
    names, columns, run = [], [], size
    for dimension in dimensions:
        run //= len(dimension.labels)
        positions = np.arange(size) // run % len(dimension.labels)
        for title, labels in dimension.columns():
            names.append(tidied(title))
            columns.append(pa.array(map(str, labels), pa.string()).take(positions))
    lines = np.arange(1, size + 1, dtype=np.int32)
    return Sheet(
        [*columns, figures], lines, names=[*names, "value"], label_columns=len(columns), titles=titles, cube=kind
    )
