"""Score the forecasts of five panels of districts against simple rivals: python -m benchmarks.districts"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import multistate as ms
from leslie.forecasting import districts
from multistate.analysis.backtest.comparison import Backtest, compare
from multistate.analysis.backtest.observations import Observations
from multistate.inputs.cache import TableCache
from multistate.spec import catalogue, variants
from multistate.spec.document import parse

ORIGINS = {
    "main": {
        "colorado": [2014],
        "washington": [2000, 2010],
        "finland": [1995, 2005, 2015],
        "sweden": [1985, 1995, 2005],
        "germany": [2008],
    },
    "other": {
        "colorado": [1998, 2001, 2004],
        "washington": [1997, 2003, 2007, 2013],
        "finland": [1997, 2000, 2003, 2007, 2010, 2013],
        "sweden": [1978, 1982, 1988, 1992, 1998, 2002],
        "germany": [2005],
    },
}
PANELS = list(ORIGINS["main"])
REMOVED = {"all": (), "alone": ("fertility", "mortality", "migration")}
TITLES = {"all": "With all their tables", "alone": "Populations alone"}
RATIOS = ["total/line", "ages/HP"]
COVERED = {"cover totals": "population", "cover ages": "age_sex", "cover old-age": "old_age_dependency"}
WIDTH_YEARS = 25
CANDIDATES = {
    "KEPT": (0.4, 0.7, 1.0),
    "HALF_LIFE": (4, 8, 16),
    "AGES_HALF_LIFE": (4, 7, 12),
    "DRIFT": (0.06, 0.09, 0.13),
    "SPREAD": (0.5, 0.65, 0.8),
}
"""Constants of `leslie.forecasting.districts`, with the values that --leave-out chooses among."""
JUDGED_BY_COVERAGE = {"DRIFT": ["cover ages", "cover old-age"], "SPREAD": ["cover totals"]}


@dataclass(frozen=True)
class Panel:
    """A scenario file, whose tables are read once."""

    path: Path
    cache: TableCache

    def model(self, removed: tuple[str, ...], settings: list[str]) -> ms.Model:
        document = catalogue.read(self.path)
        for key in removed:
            document = document.without((key,))
        for key, _, value in (setting.partition("=") for setting in settings):
            path, given = variants.split(key), parse(value, f"--set {key}", numbered=False)
            document = document.without(path) if given.data is None else document.replaced(path, given)
        # Under any name but `base`, a model leaves its tables on the cache.
        return ms.Model._open(document, self.cache, "benchmark", self.path.stem)


def figures(result: Backtest) -> dict[str, float]:
    """Over all areas and origins: median errors and coverage in per cent, and the ratios of errors."""
    areas = result.details.query("age == 'Total' and scored")
    totals = 100 * areas["error"].abs().groupby(areas["method"]).median()
    ages = 100 * areas.groupby("method")["age_sex_error"].median()
    found = {
        "areas": (areas["method"] == "model").sum(),
        "total": totals["model"],
        "line": totals["linear"],
        "HP total": totals["hamilton_perry"],
        "total/line": totals["model"] / totals["linear"],
        "ages": ages["model"],
        "HP ages": ages["hamilton_perry"],
        "ages/HP": ages["model"] / ages["hamilton_perry"],
    }
    for column, indicator in COVERED.items():
        own = result.scores[(result.scores["method"] == "model") & (result.scores["indicator"] == indicator)]
        found[column] = 100 * np.average(own["coverage80"], weights=own["n"])
    return found


def summary(panels: dict[str, dict[str, float]]) -> str:
    """The panels' figures, above the geometric means of their ratios and the plain means of their coverages."""
    rows = pd.DataFrame.from_dict(panels, orient="index")
    means = pd.concat([np.exp(np.log(rows[RATIOS]).mean()), rows[list(COVERED)].mean()])
    rows.loc[f"mean of {len(panels)}"] = means
    digits = dict.fromkeys(rows, 1) | dict.fromkeys(RATIOS, 3) | {"areas": 0}
    return rows.to_string(na_rep="", formatters={name: f"{{:.{count}f}}".format for name, count in digits.items()})


def against_office(result: Backtest, official: Path) -> str:
    """Colorado in 2024, from 2014."""
    ours = result.details_by_sex.query("method == 'model' and origin == 2014 and year == 2024")
    ours = ours.set_index(["region", "sex", "age"])
    bounds, theirs = np.unique(ours.index.get_level_values("age")), pd.read_csv(official).query("year == 2024")
    theirs = theirs.assign(age=bounds[np.searchsorted(bounds, theirs["age"], side="right") - 1])
    misses = theirs.groupby(["region", "sex", "age"])["value"].sum() - ours["observed"]
    people = ours["observed"].groupby("region").sum()
    total, ages = ((values.groupby("region").sum().abs() / people).median() for values in (misses, misses.abs()))
    areas = result.details.query("method == 'model' and origin == 2014 and year == 2024 and age == 'Total'")
    return (
        f"Colorado against its office: totals {areas['error'].abs().median():.1%} against {total:.1%}, "
        f"ages {areas['age_sex_error'].median():.1%} against {ages:.1%}"
    )


def students(result: Backtest) -> str:
    rows = result.details_by_sex.query("method == 'model' and origin == 2010 and region == 'Whitman' and age == 20")
    forecast, observed = rows[["median", "observed"]].sum()
    return (
        f"Whitman's 20-24-year-olds in 2020, from 2010: {forecast:,.0f} (the sexes' medians, summed) "
        f"where {observed:,.0f} came, {forecast / observed - 1:+.1%}"
    )


def against_country(areas: ms.Model, draws: int, seed: int) -> str:
    """The 80% ranges of the total at the end, each over its median, since some districts are not in the panel."""
    start, end = areas.years[0], areas.years[-1]
    country = ms.Model(data="wpp", regions=["DEU"], start=start, end=end, step=1, forecast="auto")
    widths, ranges = [], []
    for model in areas, country:
        totals = ms.simulate(model, draws, seed, keep="none")["indicators"]
        low, median, high = np.quantile(totals.sel(year=end, area="Total", indicator="population"), [0.1, 0.5, 0.9])
        widths.append((high - low) / median)
        ranges.append(f"{low / 1e6:.1f}-{high / 1e6:.1f} million")
    return (
        f"Germany in {end}, from {start}: the districts sum to {ranges[0]}, and the country alone has {ranges[1]}; "
        f"relative to the medians, {widths[0] / widths[1]:.2f} times as wide"
    )


def score(panel: Panel, tables: str, options: argparse.Namespace, remarks: list[str]) -> dict[str, float] | None:
    """A panel's figures; None if it has no observations at the horizon. Its single checks join the `remarks`."""
    name, horizon = panel.path.stem, options.horizon
    model = panel.model(REMOVED[tables], options.set)
    counted = Observations(model, panel.cache).years
    origins = [origin for origin in ORIGINS[options.origins][name] if origin + horizon in counted]
    if not origins:
        remarks.append(f"{name} has no observations {horizon} years after these origins")
        return None
    print(f"{name} from {origins}: {TITLES[tables].lower()}", file=sys.stderr, flush=True)
    draws, seed = options.draws, options.seed
    result = compare(model, panel.cache, origins, horizon, draws, seed, every=horizon, constant_rates=False)
    if options.warnings:
        remarks += [f"{name}: {message}" for message in result.warnings]
    if (options.origins, horizon) == ("main", 10):
        if name == "colorado":
            remarks.append(against_office(result, options.shared / "data/districts/colorado/official.csv.gz"))
        if name == "washington":
            remarks.append(students(result))
        if name == "germany" and draws:
            longer = panel.model(REMOVED[tables], [*options.set, f"end={model.years[0] + WIDTH_YEARS}"])
            remarks.append(against_country(longer, draws, seed))
    return figures(result)


@contextmanager
def settings(values: dict[str, float]) -> Iterator[None]:
    """The forecast with other values for some of its constants."""
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(patch.object(districts, name, value))
        yield


def chosen_without_each(folder: Path, options: argparse.Namespace) -> dict[str, dict[str, float]]:
    """For each panel, the CANDIDATES that do best in the other panels, from the other origins and populations alone.

    Each setting is varied on its own. Spreads are judged by the coverage, and the others by the errors.
    """
    trial = argparse.Namespace(**vars(options) | {"origins": "other", "horizon": 10})
    panels = [Panel(folder / f"{name}.yaml", TableCache((folder,))) for name in PANELS]

    @cache
    def scores(*changed: tuple[str, float]) -> pd.DataFrame:
        with settings(dict(changed)):
            return pd.DataFrame([score(panel, "alone", trial, []) for panel in panels], PANELS)

    def loss(setting: str, value: float, left_out: str) -> float:
        found = (scores() if value == getattr(districts, setting) else scores((setting, value))).drop(left_out)
        if setting in JUDGED_BY_COVERAGE:
            return float(abs(found[JUDGED_BY_COVERAGE[setting]].to_numpy().mean() - 80))
        return float(np.log(found[RATIOS]).to_numpy().mean())

    return {
        name: {key: min(values, key=partial(loss, key, left_out=name)) for key, values in CANDIDATES.items()}
        for name in options.panels
    }


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="holds examples/districts and data")
    parser.add_argument("--panels", nargs="+", choices=PANELS, default=PANELS)
    parser.add_argument("--tables", nargs="+", choices=REMOVED, default=list(REMOVED), help="alone: populations only")
    parser.add_argument("--origins", choices=ORIGINS, default="main")
    parser.add_argument("--horizon", type=int, choices=[10, 20], default=10)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="applied after the removals")
    parser.add_argument("--warnings", action="store_true", help="print those of each backtest")
    parser.add_argument("--leave-out", action="store_true", help="score each panel with settings from the others")
    options = parser.parse_args(arguments)

    folder, refused = options.shared / "examples/districts", False
    scored: dict[str, dict[str, dict[str, float]]] = {tables: {} for tables in options.tables}
    remarks: dict[str, list[str]] = {tables: [] for tables in options.tables}
    chosen = chosen_without_each(folder, options) if options.leave_out else {}
    for name in options.panels:
        panel = Panel(folder / f"{name}.yaml", TableCache((folder,)))
        for tables in options.tables:
            try:
                with settings(chosen.get(name, {})):
                    if found := score(panel, tables, options, remarks[tables]):
                        scored[tables][name] = found
            except ms.InputError as error:
                refused = True
                remarks[tables].append(f"{name} is refused, and is not in the means: {error}")
    for name, values in chosen.items():
        print(f"Without {name}: {values}")
    print("Median errors and the coverage of 80% ranges, in per cent. HP is Hamilton-Perry.")
    for tables in options.tables:
        print(f"\n{TITLES[tables]}: {options.horizon} years from the {options.origins} origins, {options.draws} draws")
        print(*([summary(scored[tables])] if scored[tables] else []), *remarks[tables], sep="\n")
    return int(refused)


if __name__ == "__main__":
    sys.exit(main())
