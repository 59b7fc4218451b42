"""The tables, results.nc and the workbook of a run."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import xarray as xr

from multistate.analysis.summaries import indicator_statistics
from multistate.disk.full import writing
from multistate.engine.threads import default_threads
from multistate.output import csvfile, hdf5, netcdf
from multistate.output.folder import NETCDF, TABLES, WORKBOOK
from multistate.output.tables import ResultTable, result_tables
from multistate.problems import refusal


class Writer:
    """Writes the variants of a run one after another, so that only one variant's draws are in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.overviews: list[xr.Dataset] = []
        self.headers: dict[str, list[str]] = {}

    def add(self, result: xr.Dataset) -> None:
        summary = indicator_statistics(result)
        for table in result_tables(result, summary):
            self._append(table)
        if "draw" in result.dims:
            netcdf.write_draws(self.folder / NETCDF, len(self.overviews), result)
        self.overviews.append(netcdf.overview(result, summary))

    def add_uncertainty(self, shares: xr.Dataset) -> None:
        netcdf.write_uncertainty(self.folder / NETCDF, shares)

    def add_hindcast(self, hindcast: xr.Dataset) -> None:
        netcdf.write_hindcast(self.folder / NETCDF, hindcast)

    def add_decomposition(self, reference: str, shares: Iterable[tuple[int, xr.DataArray | str]]) -> None:
        netcdf.write_decomposition(self.folder / NETCDF, reference, shares)

    def finish(self) -> None:
        netcdf.write_root(self.folder / NETCDF, self.overviews)

    def add_context(self, context: netcdf.Context) -> None:
        netcdf.write_context(self.folder / NETCDF, context)

    def seal(self) -> None:
        """Call it when results.nc is complete."""
        hdf5.seal(self.folder / NETCDF)

    def add_workbook(self, warnings: Sequence[str]) -> None:
        """Call it after the last variant."""
        from multistate.output.workbook import write_workbook

        tables = [self.folder / name for name in TABLES]
        with writing(self.folder / WORKBOOK):
            write_workbook(self.folder / WORKBOOK, tables, [part.attrs for part in self.overviews], warnings)

    def _append(self, table: ResultTable) -> None:
        threads, path = default_threads(), self.folder / f"{table.name}.csv"
        with writing(path), path.open("ab") as file, ThreadPoolExecutor(threads) as pool:
            if table.name not in self.headers:
                file.write(csvfile.encode_header(self.headers.setdefault(table.name, table.header)))
            if table.header != self.headers[table.name]:
                raise refusal(
                    "variants",
                    "the variants differ in their quantiles or groups",
                    "set these outside `variants`",
                )
            waiting: deque[Future[Any]] = deque()
            for piece in table.pieces:
                waiting.append(pool.submit(lambda make: csvfile.encode_rows(*make()), piece))
                if len(waiting) > threads:
                    file.write(waiting.popleft().result())
            for rows in waiting:
                file.write(rows.result())
