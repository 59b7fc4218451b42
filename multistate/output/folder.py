"""A results folder: which files each command writes there, and the record of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from multistate.disk import stores
from multistate.disk.record import Finding, Origin, fingerprint, is_plain_folder, read_record, write_record
from multistate.disk.swap import STAGING, Swap
from multistate.engine import finished

TABLES = ("summary.csv", "population.csv", "components.csv")
NETCDF, REPORT, WORKBOOK, STORE = "results.nc", "report.html", "results.xlsx", finished.NAME
STARTER = ("scenario.yaml", "population.csv", "fertility.csv", "mortality.csv", "migration.csv", "flows.csv")
_ROOM = ".unfinished"


@dataclass(frozen=True)
class Results:
    """Files that belong together, and the file that records them."""

    names: tuple[str, ...]
    record: str


RUN = Results((*TABLES, REPORT, WORKBOOK, NETCDF, STORE), ".multistate-run.json")
BACKTEST = Results(
    ("scores.csv", "scores_by_size.csv", "details.csv", "details_by_sex.csv", "calibration.png"),
    ".multistate-backtest.json",
)


def swap_in(folder: Path, elsewhere: str = "choose another folder with --out") -> Swap:
    """All commands share one room in a folder, so that any of them clears up after any other."""
    room, files = folder / _ROOM, (*RUN.names, RUN.record, *BACKTEST.names, BACKTEST.record, *STARTER)
    homes = {name: room / STAGING / name for name in files} | {STORE: room / finished.ROOM / STORE}
    return Swap(folder, room, homes, elsewhere)


def store_room(swap: Swap) -> Path:
    """Where a run keeps its store of draws while it is unfinished."""
    return swap.homes[STORE].parent


@contextmanager
def replacing(
    swap: Swap,
    results: Results,
    writes: Collection[str],
    recognise: Callable[[Path], Finding],
    inputs: Collection[Path] = (),
    *,
    others_stay: bool = False,
) -> Iterator[Path]:
    """A folder to write into. If the block ends well, its files replace the earlier results, and are recorded.

    Args:
        swap: It must be opened.
        results: Which kind.
        writes: The names among them that the block writes.
        recognise: Examines by its content a file that is in no record.
        inputs: Resolved paths, which are never replaced.
        others_stay: The block adds to the earlier results. Otherwise those that it does not write are removed.
    """
    recorded = read_record(swap.folder / results.record)

    def examine(path: Path) -> Finding:
        if path.name == results.record:
            return Finding(Origin.UNPROVEN if recorded is None else Origin.UNCHANGED, path)
        if path.is_symlink() or not (path.is_dir() if path.name == STORE else path.is_file()):
            return Finding(Origin.FOREIGN, path)
        if path.resolve() in inputs:
            return Finding(Origin.INPUT, path)
        return _against(recorded[path.name], path) if recorded and path.name in recorded else recognise(path)

    others = [name for name in results.names if name not in writes]
    swap.claim([*writes, results.record], [] if others_stay else others, examine)
    yield swap.staging
    staying = [name for name in others if (swap.folder / name).exists() and not swap.removes(name)]
    digests = {name: digest for name, digest in (recorded or {}).items() if name in staying}  # so a change still shows
    write_record(swap.homes[results.record], digests | swap.fingerprints_of_new(writes))
    swap.commit()


def _against(recorded: str, path: Path) -> Finding:
    if fingerprint(path) == recorded:
        return Finding(Origin.UNCHANGED, path)
    within = stores.against_record(path) if is_plain_folder(path) else None
    return within if within and within.origin is not Origin.UNCHANGED else Finding(Origin.CHANGED, path)
