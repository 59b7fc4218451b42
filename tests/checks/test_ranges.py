"""Inputs and results against what human populations do."""

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from tests.models import START, by_year, table, world

W = world()


def found(model, words):
    return [message for message in model.warnings if words in message]


@pytest.mark.parametrize(
    ("given", "advice"),
    [(0.512, "share of boys, write 1.049"), (0.488, "share of girls, write 1.049"), (0.95, "per boy, write 1.053")],
)
@pytest.mark.parametrize("sexes", [1, 2])
def test_a_mistaken_sex_ratio_is_named_with_the_one_that_was_meant(given, advice, sexes):
    with pytest.warns(ms.ProjectionWarning, match="boys per girl"):
        model = world(sexes=sexes).model(fertility={"sex_ratio": given})
    (message,) = model.warnings
    assert f"all regions in {START} ({given})" in message and advice in message


@pytest.mark.parametrize(("given", "sexes"), [(1, 2), (1.049, 2), (1.18, 2), (0, 1)])
def test_human_sex_ratios_pass_and_so_do_daughters(given, sexes):
    assert not world(sexes=sexes).model(fertility={"sex_ratio": given}).warnings


def test_a_table_of_sex_ratios_is_checked_by_region_and_year():
    ratios = table([[1.05, 1.05], [1.05, 0.513], [1.07, 1.07]], region=W.regions, year=[START, START + 10])
    (message,) = W.model(fertility={"sex_ratio": ratios}).warnings
    assert f"B in {START + 10} (0.513)" in message and "A in" not in message


@pytest.mark.parametrize(("ratio", "warned"), [(0.8, False), (0.512, True)])
def test_a_villages_sex_ratio_may_stray_by_chance_but_not_to_a_share(ratio, warned):
    people = W.people * np.array([0.005, 1, 1])[:, None, None]
    ratios = table([ratio, 1.05, 1.05], region=W.regions)
    assert bool(W.model(population=W.cells(people), fertility={"sex_ratio": ratios}).warnings) == warned


def test_odd_tfrs_make_one_warning_with_the_worst_first():
    rates = W.fertility / (5 * W.fertility.sum(1, keepdims=True)) * np.array([[11], [2], [0.02]])
    (message,) = W.model(fertility={"rates": W.mothers(rates)}).warnings
    assert f"Where: C in {START} (0.02); A in {START} (11). " in message


def test_a_tfr_that_leaves_the_range_later_is_found():
    later = by_year(W.mothers(W.fertility), {START: 1, START + 10: 0.01})
    assert f"in {START + 10}" in found(W.model(fertility={"rates": later}), "the TFR")[0]
    assert found(W.model(fertility={"tfr": {"path": {START: 2, START + 10: 12}}}), "the TFR")


@pytest.mark.parametrize("shift", [-2, 3])
def test_rates_beside_the_wrong_ages_are_found(shift):
    rates = table(np.roll(W.fertility, shift, 1), region=W.regions, age=W.ages).query("value > 0")
    assert found(W.model(fertility={"rates": rates}), "mean age")


def test_births_to_grandmothers_are_found():
    late = table(0.02, region=["B"], age=[50, 55, 60])
    none = table(0.0, region=["A", "C"], age=[50, 55, 60])
    (message,) = W.model(fertility={"rates": pd.concat([W.mothers(W.fertility), late, none])}).warnings
    assert f"Where: B in {START} ({0.04 / (W.fertility[1].sum() + 0.06):.1%} of the TFR). " in message


def test_life_expectancy_beyond_the_record_is_found_with_its_size():
    model = W.model(mortality={"rates": W.cells(W.mortality * np.array([1, 0.1, 1])[:, None, None])})
    (message,) = model.warnings
    lives = ms.project(model)["e0_female"].sel(region="B", year=START).item()
    assert f"B, female, in {START} ({lives:.1f} years)" in message and "A," not in message


@pytest.mark.parametrize(("drift", "warned"), [(-0.3, True), (0, False), (0.25, False), (0.8, True)])
def test_the_trend_of_life_expectancy(drift, warned):
    model = W.model(steps=6, mortality={"e0": {"random_walk": {"drift": drift, "sd": 0.1}}})
    assert bool(found(model, "keeps falling, or rises")) == warned


def test_a_fitted_trend_that_carries_on_a_crisis_is_found():
    years = {year: 1.03 ** (year - START) * (1 + 0.01 * (-1) ** year) for year in range(START - 10, START)}
    mortality = {"rates": by_year(W.cells(W.mortality), years), "model": "lee_carter"}
    assert found(W.model(steps=6, mortality=mortality), "keeps falling")


@pytest.mark.parametrize("run", [ms.project, lambda model: ms.simulate(model, 8)])
def test_growth_from_migrants_in_the_wrong_unit_is_found(run):
    net = np.abs(W.net) * np.array([1, 1000, 1])[:, None, None]
    model = W.model(migration={"net": W.cells(net)}, fertility={"tfr": {"random_walk": {"sd": 0.01}}})
    with pytest.warns(ms.ProjectionWarning, match="grows or shrinks") as caught:
        result = run(model)
    (message,) = (str(warning.message) for warning in caught if "grows" in str(warning.message))
    assert f"Where: B from {W.people[1].sum():,.0f} in {START} to " in message and "A from" not in message
    assert message in result.attrs["warnings"]


def test_all_bundled_countries_pass():
    model = ms.Model(data="wpp", regions="all", start=2025, end=2100, step=5)
    assert len(model.regions) > 180 and ms.project(model).attrs["warnings"] == "[]"


@pytest.mark.parametrize(
    ("people", "options", "warned"),
    [(4.3, "", True), (4.3, "scale: 1000", False), (4.3, "scale: 1", False), (43, "", False), (430.5, "", False)],
)
def test_thousands_are_not_silently_taken_for_persons(tmp_path, people, options, warned):
    cells = table(np.full((2, 2, 18), people), region=["A", "B"], sex=["female", "male"], age=range(0, 90, 5))
    cells.to_csv(tmp_path / "people.csv", index=False)
    scenario = f"country: MYS\nstart: 2020\nend: 2025\npopulation: {{file: people.csv, {options}}}"
    (tmp_path / "scenario.yaml").write_text(scenario)
    assert bool(found(ms.load(tmp_path / "scenario.yaml"), "taken for persons")) == warned
