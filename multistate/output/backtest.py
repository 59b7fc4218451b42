"""The files of a backtest."""

from __future__ import annotations

from pathlib import Path

from multistate.analysis.backtest.comparison import Backtest
from multistate.output.csvfile import as_text
from multistate.output.folder import BACKTEST_FILES
from multistate.plot.calibration import calibration


def write_backtest(folder: Path, result: Backtest) -> None:
    """Write the scores, the details and the figure into a folder that `staged` gave."""
    scores, details, figure = (folder / name for name in BACKTEST_FILES)
    result.scores.to_csv(scores, index=False, lineterminator="\n")
    regions = {region: as_text(region) for region in result.details["region"].unique()}
    result.details.assign(region=result.details["region"].map(regions)).to_csv(
        details, index=False, lineterminator="\n"
    )
    calibration(result.details).savefig(figure)
