"""The `report` command."""

from __future__ import annotations

from pathlib import Path

from multistate.cli.display import show_written
from multistate.cli.ending import watch
from multistate.disk.full import writing
from multistate.output import netcdf
from multistate.output.folder import REPORT, RUN, replacing, swap_in
from multistate.report import write_report
from multistate.report.recognition import examine_report


def run_report(results: Path) -> None:
    """Write the report beside a results.nc, which is given by its path or its folder."""
    file = netcdf.file_in(results)
    if not results.exists():
        raise netcdf.missing(file)
    swap = watch(swap_in(file.parent, "copy results.nc to another folder, and report on that"))
    with swap.opened():  # first, since it may put back the results.nc that a killed run had moved
        netcdf.open_root(file)[1].close()
        with (
            replacing(swap, RUN, [REPORT], examine_report, others_stay=True) as staging,
            netcdf.reading(file),
            writing(staging / REPORT),
        ):
            write_report(file, staging / REPORT)
    show_written(f"Wrote {file.with_name(REPORT)}", swap)
