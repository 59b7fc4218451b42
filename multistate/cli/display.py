"""What the commands print. Users' text is never read as markup."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from multistate.api.model import Model
from multistate.cli.rounding import estimate, people
from multistate.cli.warning import counted, foreseen, show_warnings, stop_at_warnings
from multistate.disk.swap import Swap
from multistate.problems import listing

ROWS = 12
QUIET_SECONDS = 3.0


def console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 140)


def table(*headings: str, left: int = 1) -> Table:
    """A plain table whose first `left` columns are text and whose others are figures."""
    made = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for at, heading in enumerate(headings):
        made.add_column(heading, justify="left" if at < left else "right", overflow="fold")
    return made


@contextmanager
def progress_bar(total: int, what: str = "Projecting") -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; elsewhere a line every few seconds."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=total)
            yield lambda count: bar.advance(task, count)
        return
    done, shown = 0, time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, shown
        done += count
        if time.monotonic() - shown > QUIET_SECONDS:
            shown = time.monotonic()
            print(f"{what}: {done / total:.0%}", file=sys.stderr, flush=True)

    yield advance


def show_written(message: str, swap: Swap) -> None:
    print("\n".join([message, *swap.remarks()]))


def show_results(overviews: Sequence[xr.Dataset], percentiles: Mapping[str, float]) -> None:
    """Population and old-age dependency at the end: by region for one variant, else the total of each.

    `percentiles` are those of some variants' final totals among the draws of `base`.
    """
    first, many = overviews[0], len(overviews) > 1
    draws = max(part.attrs["draws"] for part in overviews)
    ranged = draws > 0 and {"q10", "q50", "q90"} <= set(first["statistic"].to_numpy())
    spans = {tuple(part["year"].to_numpy()[[0, -1]]) for part in overviews}
    dated = len(spans) > 1
    start, end = ("at start", "at end") if dated else spans.pop()
    headings = [f"People {start}", f"People {end}", *["80% range"] * ranged, f"Old-age ratio {end}"]
    shown = table("Variant" if many else "Region", *["Years"] * dated, *headings, *["Percentile"] * bool(percentiles))
    if many:
        rows = [(part.attrs["variant"], part, -1) for part in overviews]
    else:
        rows = [(name, first, at) for at, name in enumerate(first["area"].to_numpy().tolist())]
    hidden = 0 if len(rows) <= (30 if many else ROWS) else len(rows) - ROWS
    for name, part, area in rows[: ROWS - 1] + rows[-1:] if hidden else rows:
        years = "{} to {}".format(*part["year"].to_numpy()[[0, -1]])
        rank = [f"{percentiles[name]:.1f}"] if name in percentiles else []
        shown.add_row(name, *[years] * dated, *_figures(part, area, ranged=ranged), *rank)
    print(first.attrs["name"] + (f" ({'median' if ranged else 'mean'} of {draws:,} draws)" if draws else ""))
    console().print(shown)
    if percentiles:
        print("Percentile: the percentage of the draws of base that end with fewer people than the variant.")
    if hidden:
        print(f"{hidden} more rows are in summary.csv.")


def _figures(overview: xr.Dataset, area: int, *, ranged: bool) -> list[str]:
    figures = overview["summary"].isel(area=area, group_or_total=-1, missing_dims="ignore")
    size, middle = figures.sel(indicator="population"), "q50" if ranged else "mean"
    first, final = (size[at].sel(statistic=middle).item() for at in (0, -1))
    if not overview.attrs["draws"]:
        ending, span = people(final), ""
    elif ranged:
        ending, span = estimate(*size[-1].sel(statistic=["q10", "q50", "q90"]).to_numpy().tolist())
    else:  # the spread still says how many digits the mean deserves
        sd = size[-1].sel(statistic="sd").item()
        ending, span = estimate(final - sd, final, final + sd)[0], ""
    cells = [people(first), ending, *[span] * ranged]
    old = figures.reindex(indicator=["old_age_dependency"]).sel(statistic=middle)[-1].item()
    return [*cells, "" if np.isnan(old) else f"{old:.3f}"]


def show_check(model: Model, models: dict[str, Model], variant: str | None, *, strict: bool) -> None:
    """What was read for the scenario or one `variant`, and the warnings of all `models`."""
    shown = model if variant is None else models[variant]
    print(shown.name)
    for topic, notes in sorted(shown.notes.items(), key=lambda item: item[0] == "forecast"):  # a line for each region
        print(f"\n{topic}")
        for note in notes:
            print("  " + note.replace("\n", "\n  "))
    if model.scenario.variants:
        print(f"\nvariants\n  {len(models)}: {listing(models, 30)}")
    print(flush=True)
    messages = foreseen(models)
    if strict:
        stop_at_warnings(messages)
    show_warnings(messages)
    print(f"{counted(messages)} to look at." if messages else "No problems found.")
