"""Migration from and to the outside."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.models import by_year, table, world

LINK = {"counts": [{"origin": "TUR", "destination": "DEU", "per_year": 30_000}]}


def yearly(w, migration, **keys):
    return ms.project(w.model(migration=migration, **keys))["external"].to_numpy() / w.step


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("columns", [[], ["sex"], ["age"], ["sex", "age"]])
def test_counts_keep_their_total_whatever_columns_they_lack(columns, step):
    w = world(step=step)
    net = w.cells(w.net).groupby(["region", *columns], as_index=False)["value"].sum()
    assert_allclose(yearly(w, {"net": net}), [w.net.sum((1, 2))] * 3)
    women = w.net[:, 0].sum(1) if "sex" in columns else w.net.sum((1, 2)) / 2
    assert_allclose(yearly(w, {"net": net}, sexes=["female"])[0], women)


def test_immigration_less_emigration_with_years_of_their_own():
    w, ones = world(), table(100, region=list("ABC"))
    migration = {
        "immigration": by_year(ones, {2000: 9, 2018: 3, 2027: 8}),
        "emigration": by_year(ones, {2020: 1, 2024: 2}),
    }
    assert_allclose(yearly(w, migration)[:, 0], [300 - 120, 600 - 200, 800 - 200])


def test_shares_split_a_national_table_or_total():
    w, shares = world(), {"A": 0.5, "B": 0.2, "C": 0.3}
    for national in {"total": 1000}, {"net": table(1000, year=[2020])}, {"net": w.cells(w.net), "total": 1000}:
        assert_allclose(yearly(w, national | {"shares": shares}), [[500, 200, 300]] * 3)
    assert_allclose(yearly(w, {"total": 1000, "shares": "population"})[0], 1000 * w.people.sum((1, 2)) / w.people.sum())


def test_a_total_by_sex_and_region_arrives_at_the_profiles_ages():
    w, profile = world(), table([1, 3], age=[20, 25])
    total = {"by_region": {"B": {"by_sex": {"female": 40, "male": -20}}}}
    added = w.model(migration={"total": total, "profile": profile, "timing": "end"}).migration_vector()
    expected = np.zeros(w.people.shape)
    expected[1, :, 4:6] = [[50, 150], [-25, -75]]
    assert_allclose(added, expected.ravel(), atol=1e-9)


def test_a_total_does_not_blow_up_net_figures_that_nearly_cancel():
    w = world(regions=1)
    net = np.where(w.ages == 20, 100.0, np.where(w.ages == 60, -99.0, 0))
    added = w.model(migration={"net": w.cells(net), "total": 400, "timing": "end"}).migration_vector()
    assert added.sum() == pytest.approx(5 * 400)
    assert np.abs(added).max() < 5 * 250


def countries(step=5, **keys):
    """All yearly net migration [step, region], and the part of it with the outside."""
    result = ms.project(ms.Model(data="wpp", regions=["DEU", "TUR"], start=2020, end=2035, step=step, **keys))
    net = result["external"] + result["moves_in"] - result["moves_out"]
    return net.to_numpy() / step, result["external"].to_numpy() / step


@pytest.mark.parametrize("date", ["middle", "end"])
@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("flows", [LINK, {"rates": table(0.002, origin=["TUR"], destination=["DEU"])}])
def test_the_uns_net_migration_already_contains_the_flows(flows, step, date):
    assert_allclose(
        countries(step, flows=flows, population_date=date)[0], countries(step, population_date=date)[0], atol=1
    )


@pytest.mark.parametrize(
    "migration",
    [
        {"total": {"random_walk": {"sd": 1000}}},
        {"total": {"ar1": {"phi": 0.7, "sd": 1000}}},
        {"total": {"ar1": {"mean": 1, "phi": 0.7, "sd": 0.1}, "relative": True}},
        {"net": {"by_region": {"DEU": {"data": "wpp"}, "TUR": {"data": "wpp"}}}},
    ],
)
def test_so_does_whatever_takes_its_level_from_the_uns(migration):
    assert_allclose(countries(flows=LINK, migration=migration)[0], countries(migration=migration)[0], atol=1)


@pytest.mark.parametrize(
    "migration",
    [{"total": {"by_region": {"DEU": 1000}}}, {"net": {"data": "wpp", "by_region": {"DEU": table(1000, year=[2020])}}}],
)
def test_the_users_own_figures_are_with_the_outside_alone(migration):
    net, outside = countries(flows=LINK, migration=migration)
    assert_allclose(outside[:, 0], 1000)
    assert_allclose(net[:, 1], countries()[0][:, 1], atol=1)


def test_the_flows_are_taken_off_as_long_as_the_uns_figures_are_phased_out():
    outside = countries(1, flows=LINK, migration={"total": {"value": 0, "phase_in": [2020, 2030]}})[1]
    left = np.interp(range(2020, 2035), [2020, 2030], [1, 0])[:, None]
    assert_allclose(outside, left * countries(1, flows=LINK)[1], atol=1)
