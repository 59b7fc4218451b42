"""Whether a run wrote a file that is in no record, told from its content.

Release 0.1.0 kept no record, and a copy of a folder may lack it. A run's other files all follow from results.nc, so
each is made again from that and compared.
"""

from __future__ import annotations

import json
import math
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import numpy as np
import xarray as xr

from multistate.analysis.statistics import kept_population
from multistate.disk.record import Finding, Origin
from multistate.engine import finished
from multistate.engine.dataset import ATTRIBUTES, QuantileNames
from multistate.engine.jobs import COMPONENTS
from multistate.model.indicators import RESERVED
from multistate.output import csvfile, hdf5, netcdf, precision, variants
from multistate.output.folder import NETCDF, STORE, TABLES, WORKBOOK
from multistate.output.tables import result_tables

Reader = Callable[[Path, xr.Dataset, Mapping[str, Any], int], AbstractContextManager[xr.Dataset]]

_ROUNDING = {4: 1e-6, 8: 1e-12}
"""By a number's bytes: the relative difference that another processor or order of summing can make."""
_COLUMNS = {
    "summary.csv": r"indicator,mean,sd(,q\d+)*",
    "population.csv": r"sex,age,mean,sd(,q\d+)*",
    "components.csv": ",".join(COMPONENTS),
}
"""Patterns of what follows `year` in each table's header."""
_PROPERTIES = "docProps/core.xml"
"""The part of a workbook that has its author and time."""


class Recogniser:
    """Examines the tables, results.nc, the workbook and the store in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.file = folder, folder / NETCDF

    def examine(self, path: Path) -> Finding:
        if path.name == STORE:
            return self._store(path)
        if path.name == NETCDF:
            return Finding(self._netcdf(), path)
        if path.name == WORKBOOK:
            return Finding(self._workbook(path), path)
        return Finding(self._table(path), path)

    def _table(self, path: Path) -> Origin:
        if path.name in self._faithful_tables:
            return Origin.UNCHANGED
        can_be_compared = _holds(lambda: next(self._variants(), None) is not None)
        return Origin.UNPROVEN if not can_be_compared and _has_our_header(path) else Origin.FOREIGN

    def _netcdf(self) -> Origin:
        if (is_intact := hdf5.matches_seal(self.file)) is not None:
            return Origin.UNCHANGED if is_intact else Origin.CHANGED
        if not _holds(self._agrees_with_itself):
            return Origin.FOREIGN
        return Origin.UNCHANGED if self._faithful_tables == set(TABLES) else Origin.UNPROVEN

    def _variants(self, read: Reader = variants.lazy_variant) -> Iterator[xr.Dataset]:
        file, root = netcdf.open_root(self.file)
        with root:
            for at, details in enumerate(json.loads(root.attrs["variants"])):
                with read(file, root, details, at) as result:
                    yield result

    def _agrees_with_itself(self) -> bool:
        """Whether results.nc has just a run's parts, and its means and statistics are those of its draws.

        A run of a later format version than 1 seals its file, so one without a seal was written by something else.
        """
        with netcdf.open_root(self.file)[1] as root, h5netcdf.File(self.file, "r") as stored:
            listed = json.loads(root.attrs["variants"])
            attrs = [details["attrs"] for details in listed]
            shared = {name: value for name, value in root.attrs.items() if name not in variants.GATHERED}
            if not (
                root.attrs["format_version"] == 1
                and shared == {name: attrs[0][name] for name in variants.SHARED}
                and variants.variant_names(root) == [own["variant"] for own in attrs]
                and set(stored.variables) <= RESERVED
                and set(stored.groups) <= {"draws", "uncertainty", "decomposition", "flows", "history", "hindcast"}
                and _has_nothing_added(stored)
                and not hdf5.has_appendix(self.file)
            ):
                return False
            overviews = [variants.read_overview(root, details, at) for at, details in enumerate(listed)]
        for result, overview, condensed in zip(self._variants(), overviews, self._variants(variants.lazy_statistics)):
            fresh, rounding = variants.overview(condensed), _rounding(condensed)
            if not (
                set(result.variables) <= RESERVED.union(QuantileNames.of(result))
                and all(_is_close(overview[name], fresh[name], rounding) for name in overview.variables)
                and _people_add_up(result, 100 * rounding)
            ):
                return False
        return True

    @cached_property
    def _faithful_tables(self) -> set[str]:
        """The CSV files that say what results.nc says."""
        with suppress(Exception), ExitStack() as stack:  # a file that is not ours can fail in any way
            present = [name for name in TABLES if (self.folder / name).is_file()]
            files = {name: stack.enter_context((self.folder / name).open("rb")) for name in present}
            for at, condensed in enumerate(self._variants(variants.lazy_statistics)):
                for table in result_tables(condensed.load()):
                    if (file := files.get(name := f"{table.name}.csv")) is None:
                        continue
                    header = b"" if at else csvfile.encode_header(table.header)
                    if file.read(len(header)) != header or not all(
                        _goes_on_with(file, bytes(rows), _rounding(condensed)) for rows in table.pieces()
                    ):
                        del files[name]
            return {name for name, file in files.items() if not file.read(1)}
        return set()

    def _workbook(self, path: Path) -> Origin:
        if not _holds(lambda: _has_our_marks(path)):
            return Origin.FOREIGN
        is_same = self._faithful_tables == set(TABLES) and _holds(lambda: self._is_same_workbook(path))
        return Origin.UNCHANGED if is_same else Origin.UNPROVEN

    def _is_same_workbook(self, path: Path) -> bool:
        from multistate.output.workbook import write_workbook

        warnings = [text for topic, _, text in _about(path) if topic == "Warning"]
        attrs = [result.attrs for result in self._variants()]
        with tempfile.TemporaryDirectory() as scratch:
            write_workbook(fresh := Path(scratch, WORKBOOK), [self.folder / name for name in TABLES], attrs, warnings)
            return _parts(fresh) == _parts(path)

    def _store(self, path: Path) -> Finding:
        """A store that `simulate` put here is no part of the run beside it."""
        try:
            finding = finished.examine_store(path)
        except ImportError:  # without zarr, this run writes no store either
            return Finding(Origin.FOREIGN, path)
        if finding.origin not in (Origin.UNCHANGED, Origin.UNPROVEN):
            return finding
        return Finding(Origin.UNCHANGED if _holds(lambda: self._is_same_store(path)) else Origin.UNPROVEN, path)

    def _is_same_store(self, path: Path) -> bool:
        groups, names = json.loads((path / ".zattrs").read_bytes())["groups"], []
        for result in self._variants():
            names.append(result.attrs["variant"])
            stored = xr.open_zarr(path, group=groups[names[-1]], chunks=None, zarr_format=2)
            indicators, regions = result["indicator"].to_numpy().tolist(), slice(result.sizes["region"])
            arrays = {array: name for name, array in finished.array_names(indicators).items()}
            for name in map(str, stored.variables):
                if name in result.variables:
                    expected = result[name]
                else:
                    expected = result["indicators"].isel(area=regions).sel(indicator=arrays.get(name, name))
                if not _is_close(stored[name], expected, _rounding_of_draws(result)):
                    return False
            if stored.attrs != result.attrs:
                return False
        return names == list(groups)


def _holds(test: Callable[[], bool]) -> bool:
    with suppress(Exception):  # a file that is not ours can fail in any way
        return test()
    return False


def _has_our_header(table: Path) -> bool:
    with table.open("rb") as file:
        header = file.readline(10_000).decode(errors="replace")
    return re.fullmatch(rf"variant,region,(group,)?year,{_COLUMNS[table.name]}\n", header) is not None


def _rounding(condensed: xr.Dataset) -> float:
    return _ROUNDING[condensed["summary"].dtype.itemsize]


def _rounding_of_draws(result: xr.Dataset) -> float:
    """Between a store and results.nc."""
    draws = result["indicators"]
    return 2.0**-precision.VALUE_BITS if draws.attrs.get("comment") else _ROUNDING[draws.dtype.itemsize]


def _has_nothing_added(group: Any) -> bool:
    """No variable has an attribute of a user's, and the groups of draws and histories are numbered."""
    return (
        all(set(variable.attrs) <= {"_FillValue"} for variable in group.variables.values())
        and (group.name == "/" or all(name.isdecimal() for name in group.groups))
        and (not group.name.startswith("/draws/") or set(group.attrs) == ATTRIBUTES)
        and all(map(_has_nothing_added, group.groups.values()))
    )


def _people_add_up(result: xr.Dataset, rounding: float) -> bool:
    """Whether each draw's age groups sum to its indicator `population`."""
    totals, kept = result["indicators"].variable[:, : result.sizes["region"], 0], kept_population(result)
    dates = np.searchsorted(result["year"].to_numpy(), kept["year"].to_numpy())
    within_region = tuple(range(1, kept.get_axis_num("age")))
    return all(
        np.allclose(people.to_numpy().sum(within_region, dtype=float), totals[date].to_numpy(), rounding, rounding)
        for date, people in zip(dates, kept.variable)
    )


def _is_close(found: xr.DataArray, expected: xr.DataArray, rounding: float) -> bool:
    """Whether numbers agree within `rounding` times the largest one along the last axis."""
    if found.shape != expected.shape or not found.size:
        return found.shape == expected.shape
    if found.dtype.kind != "f":
        return np.array_equal(found, expected)
    is_large = found.ndim > 1 and 10 * found.nbytes > variants.LOADED_BYTES
    for one, other in zip(found.variable, expected.variable) if is_large else [(found, expected)]:
        values = other.to_numpy().astype(float)
        margin = rounding * np.abs(np.nan_to_num(values)).max(-1, keepdims=True)
        if not np.isclose(one.to_numpy(), values, 0, margin, equal_nan=True).all():
            return False
    return True


def _goes_on_with(file: BinaryIO, rows: bytes, rounding: float) -> bool:
    """Whether the next lines of a file are these, up to the rounding of their numbers."""
    expected = rows.split(b"\n")[:-1]
    found = list(islice(file, len(expected)))
    return len(found) == len(expected) and all(
        line == other + b"\n" or _is_close_line(line, other, rounding) for line, other in zip(found, expected)
    )


def _is_close_line(found: bytes, expected: bytes, rounding: float) -> bool:
    fields, others = found.removesuffix(b"\n").split(b","), expected.split(b",")
    margin = rounding * max((abs(number) for number in map(_number, others[3:]) if math.isfinite(number)), default=0)
    return len(fields) == len(others) and all(
        field == other or (at > 2 and abs(_number(field) - _number(other)) <= margin)
        for at, (field, other) in enumerate(zip(fields, others))  # the first three are always labels
    )


def _number(field: bytes) -> float:
    with suppress(ValueError):
        return float(field)
    return math.nan


def _has_our_marks(workbook: Path) -> bool:
    """A program that saves a workbook again gathers its texts in one part, or signs it."""
    with workbook.open("rb") as file:
        file.seek(-22, os.SEEK_END)
        if file.read(4) != b"PK\5\6":  # something follows the record that ends a zip file
            return False
    with zipfile.ZipFile(workbook) as package:
        is_unsigned = b"<dc:creator></dc:creator><cp:lastModifiedBy></cp:lastModifiedBy>" in package.read(_PROPERTIES)
        if not is_unsigned or "xl/sharedStrings.xml" in package.namelist():
            return False
    return any(topic == "Made with" and text.startswith("multistate ") for topic, _, text in _about(workbook))


def _about(workbook: Path) -> list[list[Any]]:
    from python_calamine import CalamineWorkbook

    with workbook.open("rb") as file:
        return CalamineWorkbook.from_filelike(file).get_sheet_by_name("About").to_python()


def _parts(workbook: Path) -> dict[str, tuple[int, int]]:
    with zipfile.ZipFile(workbook) as package:
        return {
            part.filename: (part.file_size, part.CRC) for part in package.infolist() if part.filename != _PROPERTIES
        }
