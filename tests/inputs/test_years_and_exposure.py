"""Which rows of a table hold when, and which people events are set against."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.models import by_year, world

W = world(step=1)
RATES, BIRTHS = W.mothers(W.fertility), W.mothers(W.fertility * W.people[:, 0])
PEOPLE, DEATHS = W.cells(W.people), W.cells(W.mortality * W.people)


def level(fertility, **keys):
    """The TFR [year, region] over the world's own."""
    return ms.project(W.model(5, fertility=fertility, **keys))["tfr"].to_numpy() / W.fertility.sum(1)


def e0(mortality, **keys):
    return ms.project(W.model(5, mortality=mortality, **keys))["e0_female"].to_numpy()


def of(frame, region):
    return frame[frame["region"] == region]


def summed(frame, column):
    return frame.groupby([name for name in frame if name not in (column, "value")], as_index=False)["value"].sum()


STAGGERED = {"A": {2000: 3, 2010: 1, 2022: 2}, "B": {2020: 1, 2024: 0.5}, "C": {2015: 1.5, 2040: 3}}
HELD = np.transpose([[1, 1, 2, 2, 2, 2], [1, 1, 1, 1, 0.5, 0.5], [1.5] * 6])


def staggered(frame, split):
    parts = {region: by_year(of(frame, region), factors) for region, factors in STAGGERED.items()}
    return {"by_region": parts} if split else pd.concat(parts.values())


@pytest.mark.parametrize("split", [False, True])
def test_each_series_holds_from_its_own_years(split):
    assert_allclose(level({"rates": staggered(RATES, split)}), HELD)
    assert_allclose(level({"births": staggered(BIRTHS, split)}), HELD)
    expected = [e0({"rates": W.cells(W.mortality * HELD[t, :, None, None])})[0] for t in (0, 2, 4)]
    assert_allclose(e0({"rates": staggered(W.cells(W.mortality), split)})[::2], expected)
    assert_allclose(e0({"deaths": staggered(DEATHS, split)})[::2], expected)


def test_a_series_that_begins_too_late_is_refused():
    rates = pd.concat([by_year(RATES.query("region != 'B'"), {2020: 1}), by_year(of(RATES, "B"), {2021: 1})])
    with pytest.raises(ms.InputError, match="no figures for B for 2020"):
        level({"rates": rates})
    assert_allclose(level({"rates": rates}, population_date="end"), 1)


def test_by_region_with_a_table_for_the_rest_and_years_of_its_own():
    rates = by_year(RATES, {2018: 0.5, 2019: 1.5, 2020: 2})
    source = {"file": rates, "by_region": {"B": {"file": rates, "years": [2018, 2019]}}}
    assert_allclose(level({"rates": source}), [[2, 1, 2]] * 6)


def test_pooled_events_are_set_against_pooled_exposure():
    births, exposure = by_year(BIRTHS, {2017: 9, 2018: 1, 2019: 5}), by_year(PEOPLE, {2017: 9, 2018: 1, 2019: 3})
    assert_allclose(level({"births": {"file": births, "years": [2018, 2019]}, "exposure": exposure}), 6 / 4)
    pooled = {"births": {"file": births, "years": [2018, 2019]}, "exposure": {"file": exposure, "years": [2018, 2019]}}
    assert_allclose(level(pooled), 6 / 4)


@pytest.mark.parametrize(("date", "people"), [("start", 1.1), ("middle", 1), ("end", 0.8)])
def test_exposure_is_the_population_in_the_middle_of_the_year(date, people):
    population = by_year(PEOPLE, {2019: 0.6, 2020: 1, 2021: 1.2})
    assert_allclose(
        level({"births": by_year(BIRTHS, {2020: 1})}, population=population, population_date=date), 1 / people
    )


def test_exposure_is_interpolated_between_each_regions_own_years():
    yearly = by_year(PEOPLE.query("region != 'B'"), dict.fromkeys(range(2010, 2021), 1))
    population = pd.concat([yearly, by_year(of(PEOPLE, "B"), {2010: 1.1, 2020: 1})])
    births = {"file": by_year(BIRTHS, {2018: 1, 2019: 1}), "years": [2018, 2019]}
    assert_allclose(level({"births": births}, population=population, population_date="middle")[0], [1, 1 / 1.015, 1])


@pytest.mark.parametrize("column", ["region", "sex"])
def test_deaths_without_a_column_are_set_against_all_together(column):
    axis = ["region", "sex"].index(column)
    rates = (W.mortality * W.people).sum(axis, keepdims=True) / W.people.sum(axis, keepdims=True)
    assert_allclose(e0({"deaths": summed(DEATHS, column)}), e0({"rates": W.cells(rates)}))


NATIONAL = summed(DEATHS, "region")
SPLIT = {"by_region": {region: of(PEOPLE, region) for region in W.regions}}


@pytest.mark.parametrize(
    ("mortality", "keys"),
    [
        ({"deaths": NATIONAL}, {"regions": ["A", "B"]}),
        ({"deaths": NATIONAL, "exposure": PEOPLE}, {"regions": ["A", "B"]}),
        ({"deaths": NATIONAL, "exposure": SPLIT}, {}),
        ({"deaths": NATIONAL}, {"population": SPLIT}),
        ({"deaths": {"file": DEATHS, "where": {"region": "A"}}}, {}),
        ({"deaths": {"file": DEATHS, "where": {"region": "A"}}}, {"regions": ["B"]}),
        ({"deaths": {"file": NATIONAL, "by_region": {"B": of(DEATHS, "B")}}}, {}),
        ({"deaths": DEATHS, "exposure": {"file": PEOPLE, "where": {"region": "A"}}}, {"regions": ["B"]}),
    ],
)
def test_events_of_one_area_are_not_set_against_the_people_of_another(mortality, keys):
    with pytest.raises(ms.InputError, match="same area"):
        e0(mortality, **keys)


def test_events_with_the_exposure_of_their_own_area_hold_for_any_region():
    picked = {
        name: {"file": frame, "where": {"region": "A"}} for name, frame in [("deaths", DEATHS), ("exposure", PEOPLE)]
    }
    assert_allclose(e0(picked), e0({})[0, 0])
    assert_allclose(e0({"deaths": picked["deaths"]}, regions=["A"]), e0({})[0, 0])
    national = {"deaths": NATIONAL, "exposure": summed(PEOPLE, "region")}
    assert_allclose(e0(national, regions=["B"]), e0({"deaths": NATIONAL})[0, 0])


@pytest.mark.parametrize("exposure", [None, PEOPLE])
def test_deaths_of_both_sexes_are_not_set_against_women_alone(exposure):
    with pytest.raises(ms.InputError, match="by sex"):
        e0({"deaths": summed(DEATHS, "sex"), "exposure": exposure}, sexes=["female"])
