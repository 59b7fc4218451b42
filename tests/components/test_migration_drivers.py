"""Drivers of migration: at the tables' own level, with groups, and beside flows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ruamel.yaml import YAML

import multistate as ms
from tests.components.test_groups import AGES, PEOPLE, SEXES, grouped
from tests.models import by_year, table, world

GROUPS = ["native", "foreign"]
YOUNG = np.exp(-(((AGES - 25) / 12) ** 2)) / np.exp(-(((AGES - 25) / 12) ** 2)).sum()
MIXES = {
    "all foreign": [[[0, 0], [400, 600]], [[0, 0], [150, 100]]],
    "natives leave": [[[-80, -60], [90, 70]], [[-10, -5], [150, 100]]],
}
"""Net migrants per year [region, group, sex]."""
LINK = {"counts": [{"origin": "TUR", "destination": "DEU", "per_year": 50_000}]}


def net_table(net):
    return table(np.array(net)[..., None] * YOUNG, region=["A", "B"], group=GROUPS, sex=SEXES, age=AGES)


def people(**migration):
    return ms.project(grouped(migration=migration))["population"].to_numpy()


def first_migrants(**migration):
    """[region, group], per year."""
    return ms.project(grouped(migration=migration))["external"][0].to_numpy() / 5


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("kind", ["number", "relative", "walk", "late"])
def test_a_national_total_at_the_tables_level_changes_nothing(kind, mix):
    net = np.array(MIXES[mix], float)
    total = {
        "number": net.sum(),
        "relative": {"value": 1, "relative": True},
        "walk": {"random_walk": {"sd": 10}},
        "late": {"value": 5, "phase_in": [2070, 2080]},
    }[kind]
    shares = dict(zip("AB", net.sum((1, 2)) / net.sum()))
    assert_allclose(people(net=net_table(net), total=total, shares=shares), people(net=net_table(net)))


def test_nor_does_one_by_sex_while_the_groups_mix_changes():
    early, late = np.array([[[30, 10], [10, 50]]] * 2), np.array([[[0, 45], [40, 15]]] * 2)
    net = by_year(net_table(early), {2020: 1, 2040: 1})
    net.loc[net["year"] == 2040, "value"] = net_table(late)["value"].to_numpy()
    total = {"by_sex": {"female": 80, "male": 120}}
    assert_allclose(people(net=net, total=total, shares={"A": 0.5, "B": 0.5}), people(net=net))


@pytest.mark.parametrize("mix", MIXES)
def test_nor_does_a_regions_own_rate(mix):
    net = np.array(MIXES[mix])
    rates = dict(zip("AB", net.sum((1, 2)) / PEOPLE.sum((1, 2, 3))))
    for rate in {"by_region": rates}, {"random_walk": {"sd": 0.001}}:
        assert_allclose(first_migrants(net=net_table(net), rate=rate), net.sum(2), atol=1e-6)


def test_more_migrants_are_of_the_groups_that_migrate():
    net, shares = net_table(MIXES["all foreign"]), {"A": 0.8, "B": 0.2}
    assert_allclose(first_migrants(net=net, total=2500, shares=shares), [[0, 2000], [0, 500]], atol=1e-6)
    assert_allclose(first_migrants(net=net, rate=0.01)[:, 1], 0.01 * PEOPLE.sum((1, 2, 3)))
    by_group = {"by_group": dict.fromkeys(GROUPS, 0.01)}
    assert_allclose(first_migrants(net=net, rate=by_group), 0.01 * PEOPLE.sum((2, 3)))
    assert_allclose(first_migrants(total=100, shares="population"), 100 * PEOPLE.sum((2, 3)) / PEOPLE.sum())


def test_groups_that_nearly_cancel_are_not_blown_up_and_zero_is_zero_for_each():
    net, shares = net_table(MIXES["natives leave"]), {"A": 0.5, "B": 0.5}
    assert_allclose(first_migrants(net=net, total=640, shares=shares)[0], [-140 + 140, 160 + 160], atol=1e-6)
    for none in {"total": 0}, {"total": 0, "shares": shares}, {"rate": 0}:
        assert_allclose(first_migrants(net=net, **none), 0, atol=1e-6)


@pytest.mark.parametrize("step", [1, 5])
def test_a_rate_that_has_not_begun_changes_nothing(step):
    w = world(step=step)
    rate = {"value": 0.01, "phase_in": [2034, 2035]}
    result = ms.project(w.model(end=2040, migration={"net": w.cells(w.net), "rate": rate}))
    assert_allclose(result["external"].sel(step=2030) / step, w.net.sum((1, 2)))
    assert_allclose(
        result["external"].sel(step=2035) / step, 0.01 * result["population"].sel(year=2035).sum(axis=(1, 2))
    )


@pytest.mark.parametrize("driver", ["total", "rate"])
def test_wandering_around_the_uns_path_changes_no_central_figure(driver):
    wandering = countries({driver: {"random_walk": {"sd": 1e-4}, "additive": True}})
    assert_allclose(outside(wandering), outside(countries(None)), atol=1e-3)


def test_shares_that_overrule_the_tables_regions_are_pointed_out():
    net, total = net_table(MIXES["all foreign"]), {"random_walk": {"sd": 10}}
    assert not grouped(migration={"net": net, "total": total, "shares": {"A": 0.8, "B": 0.2}}).warnings
    [warning] = grouped(migration={"net": net, "total": total, "shares": {"A": 0.5, "B": 0.5}}).warnings
    assert "A gets 625 migrants instead of 1,000" in warning


def countries(migration, flows=LINK):
    return ms.Model(data="wpp", regions=["DEU", "TUR"], start=2020, end=2040, flows=flows, migration=migration)


def outside(model):
    return ms.project(model)["external"].to_numpy() / 5


@pytest.mark.parametrize("driver", ["total", "rate"])
@pytest.mark.parametrize("law", ["ar1", "random_walk"])
def test_a_pasted_fit_treats_the_flows_as_the_fit_does(law, driver):
    fitted = countries({driver: {law: {"fit": [1990, 2019]}}})
    lines = [note.removeprefix("fitted for ") for note in fitted.notes[f"migration.{driver}"] if "fitted for" in note]
    pasted = countries({driver: {"by_region": YAML().load("\n".join(lines))}})
    assert_allclose(outside(pasted), outside(fitted), rtol=1e-3)


@pytest.mark.parametrize("none", ["none", {"total": 0}, {"rate": 0}])
def test_no_migration_leaves_the_flows(none):
    assert_allclose(outside(countries(none)), 0, atol=1e-6)


@pytest.mark.parametrize("driver", [{}, {"total": 1000}, {"rate": 0.001}, {"total": {"random_walk": {"sd": 9}}}])
@pytest.mark.parametrize("included", [True, False])
def test_the_key_decides_whatever_the_driver(included, driver):
    model = countries(driver | {"includes_flows": included})
    taken_off = outside(countries(driver or None, None))[0] - outside(model)[0]
    assert_allclose(taken_off, included * np.array([50_000, -50_000]), atol=1)
    assert not [warning for warning in model.warnings if "includes_flows" in warning]
    assert f"includes_flows is {str(included).lower()} as given" in " ".join(model.notes["migration"])


@pytest.mark.parametrize("step", [1, 5])
def test_any_table_can_contain_the_flows(step):
    w = world(step=step)
    result = ms.project(w.model(flows=w.flows("rates"), migration={"net": w.cells(w.net), "includes_flows": True}))
    net = (result["external"] + result["moves_in"] - result["moves_out"]) / step
    assert_allclose(net, [w.net.sum((1, 2))] * 3, atol=0.01)


@pytest.mark.parametrize(
    ("migration", "warned"),
    [
        ({"rate": 0.001}, True),
        ({"total": {"by_region": {"DEU": {"random_walk": {"start": 1000, "sd": 9}}}}}, True),
        ({"total": {"by_region": {"DEU": 1000}}}, False),
        ({"rate": {"ar1": {"fit": "all"}}}, False),
        (None, False),
    ],
)
def test_a_default_that_could_be_meant_either_way_is_pointed_out(migration, warned):
    assert any("includes_flows" in warning for warning in countries(migration).warnings) == warned
