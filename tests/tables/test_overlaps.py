"""Regions that overlap are counted once, or the user is told. All figures are made up."""

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from tests.tables.publishers.figures import AGES, MOTHERS, SEXES, asfr, mx, tidy


def listed(sizes, head="region,value"):
    return head + "\n" + "".join(f"{name},{size}\n" for name, size in sizes.items())


TOWNS = {"Au": 12_347, "Berg": 23_459, "Dorf": 9_871, "Eck": 4_513, "Feld": 7_919}
ALL = sum(TOWNS.values())
NORTH, SOUTH = 12_347 + 23_459, 9_871 + 4_513


@pytest.mark.parametrize(
    "sizes",
    [
        {"Land": ALL} | TOWNS,
        {"North": NORTH, "Au": 12_347, "Berg": 23_459, "South": SOUTH, "Dorf": 9_871, "Eck": 4_513, "East": 7_919}
        | {"Feld": 7_919, "Total": ALL},
        dict(
            sorted(({"Land": ALL, "- N": NORTH, "- S": ALL - NORTH} | {f"..{k}": v for k, v in TOWNS.items()}).items())
        ),
        {"00 Land": ALL, "01 N": NORTH, "02 S": ALL - NORTH}
        | {f"{code} {name}": n for code, (name, n) in zip(["011", "012", "021", "022", "023"], TOWNS.items())},
    ],
    ids=["the whole", "subtotals", "marks of levels", "codes"],
)
def test_one_figure_for_each_region_is_enough_to_find_the_levels(figures, sizes):
    assert sorted(figures(listed(sizes)).values()) == sorted(TOWNS.values())


def test_round_figures_may_add_up_by_chance(figures):
    assert len(figures(listed({"A": 1000, "B": 2000, "C": 3000}))) == 3


def test_sums_that_agree_only_over_all_years_are_none(figures):
    rows = {"A": "10007,10007", "B": "10007,20014", "C": "10007,0"}
    assert len(figures(listed(rows | {"D": "13,0"}, "region,2019,2020"))) == 8


def test_subtotals_are_found_beside_missing_figures(figures):
    rows = {"North": f"..,{NORTH}", "Au": "..,12347", "Berg": "20011,23459", "South": f"14002,{SOUTH}"}
    rows |= {"Dorf": "9001,9871", "Eck": "5001,4513"}
    assert {region for region, _ in figures(listed(rows, "region,2019,2020"))} == {"Au", "Berg", "Dorf", "Eck"}


def test_a_whole_that_its_parts_miss_is_warned_of_with_both_figures(read):
    with pytest.warns(ms.ProjectionWarning, match="Norway has 70,001, and those have 58,109"):
        read(listed({"Norway": 70_001} | TOWNS))


def test_groups_of_countries_are_left_out(read, figures):
    sizes = {"Germany": 83_001, "France": 67_003, "Italy": 59_007, "Kosovo": 1_801, "Spain": 47_009}
    text = listed(sizes | {"Euro area": 150_004, "World": sum(sizes.values())})
    assert figures(text) == sizes
    with pytest.warns(ms.ProjectionWarning, match="less than the whole.* 210,812 against 257,821 for World"):
        read(text.replace("Spain,47009", "Spain,"))


def test_a_union_beside_countries_is_warned_of(read):
    with pytest.warns(ms.ProjectionWarning, match="OECD may contain other regions"):
        read(listed({"OECD": 1_300_001, "France": 67_003, "Italy": 59_007}))


def test_a_sum_that_may_be_chance_among_pro_rata_figures_is_warned_of(read):
    def table(shape):
        rows = (f"{name},{age},{size * shape(name, age)}" for name, size in sizes.items() for age in range(8))
        return "region,age,value\n" + "\n".join(rows)

    sizes = {"Au": 200, "Berg": 400, "Dorf": 600, "Eck": 900}
    with pytest.warns(ms.ProjectionWarning, match="Dorf equals the sum of other regions"):
        assert "Dorf" not in set(read(table(lambda _, age: 20 - age))["region"])
    assert len(read(table(lambda _, age: 20 - age), where={"region": list(sizes)})) == 32
    tilts = {"Au": 2, "Berg": -1, "Dorf": 0, "Eck": 1}  # Dorf is still the sum, and now that is no chance
    assert "Dorf" not in set(read(table(lambda name, age: 30 - age + tilts[name] * (age - 3)))["region"])


def redrawn(years):
    """Five pieces of land in old boundaries (1 to 3) until 2020, and in new ones (3 to 5) in the given years."""
    pieces = np.random.default_rng(1).integers(500, 9000, (5, 2, len(AGES), 3))
    regions = {"XX": range(5), "XX1": [0, 1], "XX2": [2, 3], "XX3": [4], "XX4": [0], "XX5": [1, 2, 3]}
    spans = {"XX1": [2019, 2020], "XX2": [2019, 2020], "XX4": years, "XX5": years}
    lines = ["sex,age,geo\\time\t2019\t2020\t2021"]
    for code, own in regions.items():
        for (s, a), _ in np.ndenumerate(pieces[0, ..., 0]):
            by_year = enumerate(pieces[list(own), s, a].sum(0), 2019)
            cells = [str(n) if year in spans.get(code, [year]) else ":" for year, n in by_year]
            lines.append("\t".join([f"{'FM'[s]},{AGES[a]},{code}", *cells]))
    return "\n".join(lines) + "\n", pieces.sum((0, 1, 2)).tolist()


@pytest.mark.parametrize("years", [[2019, 2020, 2021], [2020, 2021]])
def test_old_and_new_boundaries_are_counted_once_in_each_year(read, years):
    text, totals = redrawn(years)
    table = read(text).dropna()
    assert table.groupby("year")["value"].sum().tolist() == totals
    assert set(table.query("year == 2020")["region"]) == {"XX3", "XX4", "XX5"}


def test_a_scenario_starts_from_one_set_of_boundaries(tmp_path):
    text, _ = redrawn([2020, 2021])
    (path := tmp_path / "people.tsv").write_text(text)
    rates = {"fertility": {"rates": tidy(asfr, age=MOTHERS)}, "mortality": {"rates": tidy(mx, sex=SEXES, age=AGES)}}
    model = ms.Model(start=2020, end=2025, population=path, **rates)
    assert model.regions == ("XX3", "XX4", "XX5")


def test_the_choice_is_searched_for_where_all_boundaries_end_together(read):
    text, totals = redrawn([2020])
    one_year = "".join("\t".join(line.split("\t")[0:3:2]) + "\n" for line in text.splitlines())
    assert read(one_year)["value"].sum() == totals[1]


def test_boundaries_that_no_choice_reconciles_are_warned_of_with_both_figures(read):
    text = "unit,geo\\time\t2020\n" + "".join(
        f"NR,{k}\t{v}\n" for k, v in {"XX": 5003, "XX1": 3001, "XX2": 4007}.items()
    )
    with pytest.warns(ms.ProjectionWarning, match="more than the whole.* 7,008 against 5,003 for XX in 2020"):
        read(text)


def test_a_whole_among_destinations_is_left_out(figures):
    moves = pd.DataFrame([[0, 2311, 4517], [1201, 0, 3307], [5003, 7109, 0]], [*"ABC"], [*"ABC"])
    moves.loc["Land"] = moves.sum()
    assert sum(figures(moves.rename_axis("destination").to_csv()).values()) == moves.loc["Land"].sum()
