"""Score `forecast: auto` for countries against 2020, and set it beside the UN's 2100: python -m benchmarks.countries"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import multistate as ms
from multistate.analysis.backtest.comparison import compare
from multistate.inputs.cache import TableCache

LAST_COUNT, END = 2020, 2100
SHOWN = ["CHN", "IND", "NGA", "USA", "DEU", "KOR", "ALB", "ARE"]


def backtests(scenario: Path, origins: list[int], draws: int, seed: int) -> pd.DataFrame:
    """For each origin, the scores in 2020, in per cent."""
    model = ms.load(scenario, overrides={"forecast": "auto"})
    cache, rows = TableCache((scenario.parent,)), {}
    for origin in origins:
        years = LAST_COUNT - origin
        result = compare(model, cache, origin, years, draws, seed, every=years, constant_rates=False)
        scores = result.scores.set_index(["indicator", "method"])
        totals, old, line = (
            scores.loc[key]
            for key in (("population", "model"), ("old_age_dependency", "model"), ("population", "linear"))
        )
        rows[origin] = {
            "countries": min(totals["n"], old["n"]),
            "error": 100 * totals["median_ape"],
            "line": 100 * line["median_ape"],
            "error/line": totals["median_ape"] / line["median_ape"],
            "bias": 100 * totals["bias"],
            "in 80%": 100 * totals["coverage80"],
            "in 95%": 100 * totals["coverage95"],
            "old-age in 80%": 100 * old["coverage80"],
        }
    return pd.DataFrame(rows).T


def beside_the_un(indicators: Path, start: int, draws: int, seed: int) -> str:
    """The countries over a million in 2100. A width is the upper end of the 80% range over its lower end."""
    model = ms.Model(data="wpp", regions="all", start=start, end=END, forecast="auto")
    result = ms.simulate(model, draws, seed, keep="none")
    millions = result["indicators"].sel(indicator="population") / 1e6
    low, median, high = (millions.sel(year=END).quantile(level, "draw").to_series() for level in (0.1, 0.5, 0.9))
    un = pd.read_csv(indicators).query(f"year == {END}").set_index("region") / 1e3
    table = pd.DataFrame({"median": median, "width": high / low, "UN": un["population"]})
    table["UN width"] = un["population_q90"] / un["population_q10"]
    table = table.loc[[code for code in model.regions if millions.sel(year=start, area=code)[0] > 1]]
    table["factor"] = np.exp(np.log(table["median"] / table["UN"]).abs())
    far, middle = table["factor"].nlargest(5), table.median()
    net = abs(result["external"].sum("region")).max().item() / model.step
    return "\n".join([
        f"From {start}, {len(table)} countries. Median factor {middle['factor']:.2f}; the largest: "
        + ", ".join(f"{code} {factor:.2f}" for code, factor in far.items()),
        f"Median width {middle['width']:.2f}, and the UN's {middle['UN width']:.2f}",
        f"World: {median['Total']:,.0f} million ({low['Total']:,.0f} to {high['Total']:,.0f}), and the UN's "
        f"{un['population'].reindex(model.regions).sum():,.0f}; net migration of at most {net:,.0f} a year in any draw",
        table.loc[SHOWN].round(2).to_string(),
    ])  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="holds examples and data")
    parser.add_argument("--origins", type=int, nargs="+", default=[1970, 1980, 1990, 2000])
    parser.add_argument("--starts", type=int, nargs="*", default=[2020, 2025])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    scores = backtests(options.shared / "examples/wpp2019.yaml", options.origins, options.draws, options.seed)
    print(scores.round(2).to_string(), flush=True)
    for start in options.starts:
        indicators = options.shared / "data/tidy/wpp2024/indicators.csv.gz"
        print("\n" + beside_the_un(indicators, start, options.draws, options.seed), flush=True)


if __name__ == "__main__":
    main()
