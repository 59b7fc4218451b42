"""The tables, results.nc and the workbook of a run."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import xarray as xr

from multistate.analysis.condensed import condense
from multistate.disk.full import writing
from multistate.disk.streaming import appending
from multistate.output import csvfile, hdf5, netcdf, precision, variants
from multistate.output.folder import NETCDF, TABLES, WORKBOOK
from multistate.output.tables import ResultTable, result_tables
from multistate.problems import refusal


class Writer:
    """Writes the variants of a run one after another, so that only one variant's draws are in memory."""

    def __init__(self, folder: Path, *, with_draws: bool = True) -> None:
        self.folder, self.with_draws = folder, with_draws
        self.overviews: list[xr.Dataset] = []
        self.digests: dict[str, str] = {}
        """The SHA-256 of the files that are finished, by their names, so that none is read again for it."""
        self._headers: dict[str, list[str]] = {}
        self._hashes: dict[str, Any] = {}

    def add(self, result: xr.Dataset) -> None:
        condensed = condense(result)
        if is_rounded := precision.is_rounded(result, condensed):
            condensed = precision.narrowed(condensed)
        for table in result_tables(condensed):
            self._append(table)
        if "draw" in result.dims:
            draws = result if self.with_draws else None
            variants.write_random(self.folder / NETCDF, len(self.overviews), condensed, draws, is_rounded)
        self.overviews.append(variants.overview(condensed))

    def add_uncertainty(self, shares: xr.Dataset) -> None:
        netcdf.write_uncertainty(self.folder / NETCDF, shares)

    def add_hindcast(self, hindcast: xr.Dataset) -> None:
        netcdf.write_hindcast(self.folder / NETCDF, hindcast)

    def add_decomposition(self, reference: str, shares: Iterable[tuple[int, xr.DataArray | str]]) -> None:
        netcdf.write_decomposition(self.folder / NETCDF, reference, shares)

    def add_context(self, context: netcdf.Context) -> None:
        netcdf.write_context(self.folder / NETCDF, context)

    def finish(self) -> None:
        """Call it after the last variant."""
        variants.write_root(self.folder / NETCDF, self.overviews)
        self.digests |= {name: total.hexdigest() for name, total in self._hashes.items()}

    @contextmanager
    def sealing(self) -> Iterator[None]:
        """Seal results.nc, which must be complete. Its digest is worked out during the block, which may read it."""
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(hdf5.seal_of, self.folder / NETCDF)
            yield
            line, digest = coming.result()
        hdf5.seal(self.folder / NETCDF, line)
        self.digests[NETCDF] = digest

    def add_workbook(self, warnings: Sequence[str]) -> None:
        """Call it after the last variant."""
        from multistate.output.workbook import write_workbook

        tables = [self.folder / name for name in TABLES]
        with writing(self.folder / WORKBOOK):
            write_workbook(self.folder / WORKBOOK, tables, [part.attrs for part in self.overviews], warnings)

    def _append(self, table: ResultTable) -> None:
        name = f"{table.name}.csv"
        header = [] if name in self._headers else [csvfile.encode_header(table.header)]
        if table.header != self._headers.setdefault(name, table.header):
            raise refusal(
                "variants", "the variants differ in their quantiles or groups", "set these outside `variants`"
            )
        total, path = self._hashes.setdefault(name, hashlib.sha256()), self.folder / name
        with writing(path), appending(path) as append, closing(table.pieces()) as pieces:
            for rows in chain(header, pieces):
                append(rows)
                total.update(rows)
