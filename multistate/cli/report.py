"""The `report` command."""

from __future__ import annotations

from pathlib import Path

from multistate.cli.display import show_written
from multistate.cli.ending import watch
from multistate.disk.full import writing
from multistate.output import netcdf
from multistate.output.folder import BACKTEST, REPORT, RUN, replacing, swap_in
from multistate.report import write_report
from multistate.report.recognition import examine_report


def run_report(results: Path, backtest: Path | None = None) -> None:
    """Write the report beside a results.nc, which is given by its path or its folder, with a `backtest`'s folder."""
    file = netcdf.file_in(results)
    if not results.exists():
        raise netcdf.missing(file)
    swap = watch(swap_in(file.parent, "copy results.nc to another folder, and report on that"))
    with swap.opened():  # first, since it may put back the results.nc that a killed run had moved
        netcdf.open_root(file)[1].close()
        hindcast = None
        if backtest is not None:
            from multistate.report.stored_backtest import read_stored

            hindcast = read_stored(backtest, file)
        with (
            replacing(swap, RUN, [REPORT], examine_report, others_stay=True) as staging,
            netcdf.reading(file),
            writing(staging / REPORT),
        ):
            write_report(file, staging / REPORT, hindcast)
    show_written(f"Wrote {file.with_name(REPORT)}", swap)
    if backtest is None and file.with_name(BACKTEST.record).is_file():
        print("This folder also holds a backtest. If it is of the same scenario, --backtest DIR puts it in the report.")
