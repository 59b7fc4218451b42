"""Sums without codes that stand apart from their parts, or in a column of unknown meaning. All figures are made up."""

import numpy as np
import pytest

import multistate as ms

AGES = range(0, 90, 5)
TOWNS = dict(zip(["Au", "Berg", "Dorf", "Eck", "Feld"], np.random.default_rng(1).integers(500, 9000, (5, len(AGES)))))


def by_age(regions, head="region"):
    rows = [f"{name},{age},{n}" for name, sizes in regions.items() for age, n in zip(AGES, sizes)]
    return "\n".join([f"{head},age,value", *rows])


def listed(sizes):
    return "\n".join(["region,value", *(f"{name},{size}" for name, size in sizes.items())])


def joined(*names):
    return sum(TOWNS[name] for name in names)


def test_sums_are_found_wherever_they_stand(figures, for_key):
    sums = {"Coast": joined("Au", "Feld"), "Ahead": joined("Berg", "Eck"), "Moor": TOWNS["Dorf"]}
    text = by_age(dict(sorted((TOWNS | sums | {"Lowland": joined("Au", "Feld", "Berg", "Eck")}).items())))
    assert figures(text) == {(name, age): n for name, sizes in TOWNS.items() for age, n in zip(AGES, sizes)}
    assert for_key(text, "population").around["Coast"] == ("Lowland",)


def test_regions_with_the_same_age_pattern_are_no_sums(figures):
    regions = {name: factor * TOWNS["Au"] for name, factor in zip("ABCDEFG", [1, 20, 3, 13, 50, 3, 4])}
    assert len(figures(by_age(regions))) == 7 * len(AGES)


def test_levels_that_are_listed_in_turn_are_read_once(figures):
    towns = {name: int(sizes.sum()) for name, sizes in TOWNS.items()}
    provinces = {"North": joined("Au", "Dorf").sum(), "South": joined("Berg", "Eck", "Feld").sum()}
    assert figures(listed({"Land": sum(towns.values())} | provinces | towns)) == towns


def test_a_list_of_villages_may_fall_into_halves_by_chance(figures):
    assert len(figures(listed({"A": 901, "B": 802, "C": 511, "D": 593, "E": 599}))) == 5


def test_a_whole_that_is_filled_twice_is_warned_of(read):
    towns = {"Au": 12_347, "Berg": 23_459, "Dorf": 9_871}
    with pytest.warns(ms.ProjectionWarning, match="91,357 against 45,677 for Land"):
        read(listed({"Land": 45_677} | towns | {"East": 20_001, "West": 25_679}))


def test_a_total_far_below_its_parts_is_warned_of_unless_they_are_rates(read, figures):
    with pytest.warns(ms.ProjectionWarning, match="is 500, but its parts sum to 910"):
        read(listed({"A": 330, "B": 170, "C": 410, "Total": 500}))
    assert len(figures(listed({"A": 330, "B": 170, "C": 410, "Total": 300}))) == 3


def test_a_row_of_which_is_not_added_to_its_region(figures):
    assert figures(listed({"A": 900, "of which Town": 300, "B": 410, "Total": 1310})) == {"A": 900, "B": 410}


def test_a_whole_in_a_further_column_is_warned_of_with_an_option_that_works(read, figures):
    text = by_age({"Land": joined(*TOWNS)} | TOWNS, head="Unit")
    with pytest.warns(ms.ProjectionWarning, match="Land overlap .*columns: {region: Unit}"):
        read(text)
    assert sum(figures(text, columns={"region": "Unit"}).values()) == joined(*TOWNS).sum()
