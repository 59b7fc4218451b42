"""A small made-up country with twelve years of history, in tables of every kind."""

import numpy as np
import pandas as pd

from tests.boundaries import made

AGES, YEARS = np.arange(0, 65, 5), np.arange(2008, 2020)
REGIONS, SEXES = ["A", "B"], ["female", "male"]


def table(value, wobble=0.0, **axes):
    """A row for each combination of labels. `value` is a formula of them, and `wobble` the sd of a random factor."""
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    rows["value"] = value(rows) if callable(value) else value
    return rows.assign(value=rows["value"] * (1 + wobble * np.random.default_rng(len(rows)).normal(size=len(rows))))


def times(rows, factor):
    return rows.assign(value=rows["value"] * factor)


def last(rows):
    """The last year, without its label."""
    return rows[rows["year"] == YEARS[-1]].drop(columns="year")


def of(rows, region):
    return rows[rows["region"] == region].drop(columns="region")


def _birth_rates(rows):
    peak = 29 + 2 / (1 + np.exp((2013 - rows.year) / 3)) + (rows.region == "B")
    level = (0.11 + 0.02 / (1 + np.exp((2013 - rows.year) / 2))) * (1 + 0.1 * (rows.region == "B"))
    return level * np.exp(-(((rows.age + 2.5 - peak) / 8) ** 2))


def _death_rates(rows):
    level = (0.002 + 0.0001 * np.exp(rows.age / 10)) * (1 + 0.3 * (rows.sex == "male") + 0.2 * (rows.region == "B"))
    return level * np.exp((2008 - rows.year) * (0.03 - rows.age / 3000))


CELLS = {"region": REGIONS, "sex": SEXES, "age": AGES}
LINKS = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"], "value": [0.04, 0.02]})
BY_AGE = pd.DataFrame({"age": AGES, "factor": 1 + AGES % 15 / 10})


def by_age(rows):
    rows = rows.merge(BY_AGE, how="cross")
    return times(rows, rows.pop("factor"))


PEOPLE = table(lambda rows: 9000.0 - 40 * rows.age + 2000 * (rows.region == "B"), **CELLS)
PEOPLE["age"] = PEOPLE["age"].astype(str).replace("60", "60+")
PAST_PEOPLE = pd.concat(
    times(PEOPLE, 1 + (year - 2020) * 0.002 * (PEOPLE.index % 7)).assign(year=year) for year in (2005, 2010, 2015, 2020)
)
PEOPLE_BY_GROUP = pd.concat([PEOPLE.assign(group="x"), times(PEOPLE, 0.5).assign(group="y")])
BIRTH_RATES = table(_birth_rates, 0.02, year=YEARS, region=REGIONS, age=range(15, 50, 5))
DEATH_RATES = table(_death_rates, 0.02, year=YEARS, **CELLS)
BIRTHS, DEATHS = times(BIRTH_RATES, 8000), times(DEATH_RATES, 8000)
PERSON_YEARS = table(lambda rows: 480_000.0 - 2000 * rows.age, age=AGES)
NET = table(lambda rows: 200.0 + 100 * (rows.region == "B"), 0.2, year=YEARS, region=REGIONS)
NET_BY_AGE = by_age(times(last(NET), 0.1))
NATIONAL = pd.DataFrame({"year": [2019], "value": [500.0]})
PROFILE = table(lambda rows: 70.0 - rows.age, age=AGES)
CENSUS = by_age(times(pd.concat([LINKS, LINKS.assign(destination=LINKS["origin"], value=1.0)]), 1000))
CHANGES = pd.DataFrame({"from_group": ["y"], "to_group": ["x"], "value": [0.1]})
STATES = pd.DataFrame({"region": REGIONS, "state": ["North", "South"]})


def write_files(folder):
    """The tables that must be files."""
    other = times(last(NET), 2).round()
    last(NET).to_csv(folder / "net.csv", index=False)
    (folder / "thousands.csv").write_text("region;value\nA;1.200\nB;1.100\n")
    (folder / "two.csv").write_text("region,value\nA,10\nB,20\nregion,value\nA,30\nB,40\n")
    (folder / "heads.csv").write_text("region,net,other\nregion,other,net\nA,10,30\nB,20,40\n")
    # The first byte is ł in cp1250, and the second is in cp1257.
    (folder / "polish.csv").write_bytes(b"region,kind,value\nA,\xb3,10\nB,\xb3,20\nA,\xf9,30\nB,\xf9,40\n")
    (folder / "states.csv").write_bytes(b"region,state\nA,\xb3a\nB,South\n")
    made.write(folder / "shapes.json", made.row_of(REGIONS))
    places = made.row_of([*REGIONS, "A"])
    for place, other_code, title in zip(places, "BAB", "³yz"):
        place["properties"] |= {"code": other_code, "title": title}
    (folder / "places.json").write_bytes(made.write(folder / "places.json", places).read_text("utf-8").encode("cp1252"))
    for layer, names in ("one", REGIONS), ("two", REGIONS[::-1]):
        made.write_gis(folder / "layers.gpkg", list(names), layer=layer)
    for name, sheets in ("net", (last(NET), other)), ("states", (STATES, STATES.assign(state=["East", "West"]))):
        with pd.ExcelWriter(folder / f"{name}.xlsx") as book:
            for title, rows in zip(("one", "two"), sheets):
                rows.to_excel(book, sheet_name=title, index=False)
    for name, rows in ("people", PEOPLE), ("births", last(BIRTH_RATES)), ("deaths", last(DEATH_RATES)):
        rows.to_csv(folder / f"{name}.csv", index=False)
    for name, tfr in ("leader", 3), ("other", 1):
        (folder / f"{name}.yaml").write_text(
            f"start: 2020\nend: 2030\npopulation: people.csv\nfertility: {{rates: births.csv, tfr: {tfr}}}\n"
            "mortality: {rates: deaths.csv}\nvariants: {tfr: {high: {fertility.tfr: 4}}}\n"
        )
