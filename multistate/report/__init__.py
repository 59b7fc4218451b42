"""report.html: one file that works offline, made from results.nc alone."""

from multistate.report.page import write_report

__all__ = ["write_report"]
