"""An editable scenario with filled-in tables."""

from __future__ import annotations

import json
from collections.abc import Sequence
from os.path import lexists

import pandas as pd

from multistate.disk.record import Finding, Origin
from multistate.disk.swap import Swap
from multistate.inputs.grid import TOTAL, folded
from multistate.problems import refusal
from multistate.tables import wpp
from multistate.tables.bundled import bundled_table

YEAR = 2020
RATES_YEAR = 2019
STAND_IN = "DEU"
STAND_IN_PEOPLE = 100_000
MOVERS = 0.001
_FILES = {
    "population": "population.csv",
    "fertility.rates": "fertility.csv",
    "mortality.rates": "mortality.csv",
    "migration.net": "migration.csv",
}
_SCENARIO = """\
# Check this file with `multistate check scenario.yaml`, and run it with `multistate run scenario.yaml`.
# {origin}
# flows.csv is a placeholder: {movers:.1%} of the smaller region moves each way each year.
name: My projection
regions: {regions}
start: {start}
end: {end}
step: 5                         # or 1, for single years and ages
population: population.csv      # people by region, sex and age
population_date: middle         # of the year; or `start`, or `end` for 31 December
fertility:
  rates: fertility.csv          # births per woman and year; or `births:` with counts
  # `additive` draws deviations from the table's own path, so later years that you add to it count.
  tfr: {{random_walk: {{sd: 0.03}}, additive: true{tfr_correlation}}}
mortality:
  rates: mortality.csv          # deaths per person and year; or `deaths:` with counts
  # The drift adds gains to the table's; set it to 0 if the table has future years.
  e0: {{random_walk: {{drift: 0.12, sd: 0.2}}, additive: true, correlation: {{{e0_correlation}}}}}
migration:
  net: migration.csv            # people per year, from outside all these regions
{flows}simulation: {{draws: 1000, seed: 1}}

# Remove the # below to run every combination of some assumptions.
# variants:
#   fertility: {{low: {{fertility.tfr: 1.3}}, high: {{fertility.tfr: 1.8}}}}
#   migration: {{open: {{}}, closed: {{migration.total: 0}}}}
"""


def write_starter(swap: Swap, regions: Sequence[str]) -> list[str]:
    """Write a scenario for some regions, and return the names that are no countries: with any, all get
    stand-in figures."""
    codes = {name: wpp.find(name) for name in regions}
    stand_ins = [name for name, code in codes.items() if code is None]
    if stand_ins:  # one name that is no country makes all of them districts: Georgia and Luxembourg are both
        codes = dict.fromkeys(regions)
    _check_names(regions, codes)
    tables = {file: pd.concat([_rows(key, name, code) for name, code in codes.items()]) for key, file in _FILES.items()}
    if len(regions) > 1:
        people = tables["population.csv"].groupby("region")["value"].sum()
        names = list(regions)
        pairs = dict.fromkeys(
            pair for one, other in zip(names, names[1:] + names[:1]) for pair in ((one, other), (other, one))
        )
        moves = [
            (origin, destination, round(MOVERS * people[[origin, destination]].min())) for origin, destination in pairs
        ]
        tables["flows.csv"] = pd.DataFrame(moves, columns=["origin", "destination", "value"])
    origin = (
        f"The tables are from the UN (World Population Prospects, CC BY 3.0 IGO): people in {YEAR}, "
        f"rates of {RATES_YEAR}."
    )
    if stand_ins:
        origin = (
            "The tables are placeholders: Germany's UN figures (CC BY 3.0 IGO), "
            f"scaled to {STAND_IN_PEOPLE:,} people. Put in yours."
        )
    several = len(regions) > 1
    flows = "flows:\n  moves: flows.csv              # moves per year from one region to another\n" if several else ""
    text = _SCENARIO.format(
        origin=origin,
        movers=MOVERS,
        regions=json.dumps(list(regions), ensure_ascii=False),
        start=YEAR,
        end=YEAR + 50,
        flows=flows,
        tfr_correlation=", correlation: {regions: 0.8}" if several else "",
        e0_correlation="regions: 0.8, sexes: 0.9" if several else "sexes: 0.9",
    )
    lines = [line for line in text.splitlines(keepends=True) if flows or "flows.csv" not in line]
    encoding = "utf-8" if "".join(regions).isascii() else "utf-8-sig"
    with swap.opened():
        if taken := [name for name in ("scenario.yaml", *tables) if lexists(swap.folder / name)]:
            raise refusal(str(swap.folder / taken[0]), "this file is already there", "choose a new folder")
        swap.claim([*tables, "scenario.yaml"], [], lambda path: Finding(Origin.FOREIGN, path))
        for file, table in tables.items():
            table.to_csv(swap.homes[file], index=False, encoding=encoding)
        swap.homes["scenario.yaml"].write_text("".join(lines), encoding="utf-8")
        swap.commit()
    return stand_ins


def _check_names(regions: Sequence[str], codes: dict[str, str | None]) -> None:
    seen = set()
    for name in regions:
        if folded(name) in (folded(TOTAL), "all"):
            raise refusal("--regions", f"'{name}' stands for all regions together", "name each region")
        if (identity := codes[name] or folded(name)) in seen:
            raise refusal("--regions", f"region '{name}' is listed twice", "keep one of them")
        seen.add(identity)


def _rows(key: str, name: str, code: str | None) -> pd.DataFrame:
    rows = bundled_table(key, [code or STAND_IN]).rows
    rows = rows[rows["year"] == (YEAR if key == "population" else RATES_YEAR)].assign(region=name, year=YEAR)
    if key in ("population", "migration.net"):
        people = wpp.figures([STAND_IN]).population[0, list(wpp.figures([STAND_IN]).years).index(YEAR)].sum()
        rows["value"] = (rows["value"] * (1 if code else STAND_IN_PEOPLE / people)).round().astype(int)
    else:
        rows["value"] = rows["value"].round(6)
    return rows[[column for column in ("region", "sex", "age", "year", "value") if column in rows]]
