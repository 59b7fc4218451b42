"""Groups are states like regions: the same engine and the same algebra."""

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from tests.conftest import ROOT
from tests.models import hazard, table

AGES, SEXES = np.arange(0, 91, 5), ["female", "male"]
PEOPLE = np.random.default_rng(0).uniform(500, 1500, (2, 2, 2, len(AGES)))
BIRTHS = np.array([0.01, 0.05, 0.1, 0.09, 0.04, 0.01]) * np.array([[1], [1.4]])
CHANGE = pd.DataFrame({"from_group": ["foreign"], "to_group": ["native"], "value": [0.1]})


def grouped(**keys):
    base = {
        "start": 2020,
        "end": 2060,
        "population": table(PEOPLE, region=["A", "B"], group=["native", "foreign"], sex=SEXES, age=AGES),
        "groups": {"names": ["native", "foreign"], "probabilities": CHANGE},
        "fertility": table(BIRTHS, group=["native", "foreign"], age=range(15, 45, 5)),
        "mortality": table(hazard(AGES + 2.5), age=AGES),
    }
    return ms.Model(**base | keys)


def test_groups_behave_as_regions_do():
    as_regions = ms.Model(
        start=2020,
        end=2060,
        regions=["native", "foreign"],
        population=table(PEOPLE[0], region=["native", "foreign"], sex=SEXES, age=AGES),
        fertility=table(BIRTHS, region=["native", "foreign"], age=range(15, 45, 5)),
        mortality=table(hazard(AGES + 2.5), age=AGES),
        flows=CHANGE.rename(columns={"from_group": "origin", "to_group": "destination"}),
    )
    model = grouped(regions=["A"])
    assert ms.project(model)["population"][:, 0].to_numpy() == pytest.approx(
        ms.project(as_regions)["population"].to_numpy()
    )
    assert ms.stable(model).growth_ratio == pytest.approx(ms.stable(as_regions).growth_ratio)
    assert "group" not in ms.project(as_regions).dims


@pytest.mark.parametrize(
    ("tfr", "warned"),
    [
        (1.8, True),
        ({"path": {2020: 1.8, 2060: 1.6}}, True),
        ({"by_group": {"native": 1.8, "foreign": 1.8}}, False),
        ({"value": 0.9, "relative": True}, False),
        ({"random_walk": {"sd": 0.02}}, False),
    ],
)
def test_one_level_for_groups_that_differ_is_warned_of(tfr, warned):
    rates = table(BIRTHS, group=["native", "foreign"], age=range(15, 45, 5))
    model = grouped(fertility={"rates": rates, "tfr": tfr})
    assert any("all groups of a region the same value" in warning for warning in model.warnings) == warned


def test_engine_equals_matrix_with_flows_changes_and_a_rule_for_the_newborn():
    groups = {
        "rates": CHANGE.assign(value=0.02),
        "newborn": {"foreign": {"foreign": 0.75, "native": 0.25}, "native": {"native": 0.9, "foreign": 0.1}},
    }
    model = grouped(
        groups=groups,
        flows=pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"], "value": [0.05, 0.02]}),
        migration={"total": {"by_region": {"A": {"by_group": {"foreign": 100}}}}},
    )
    result = ms.project(model)
    people = result["population"].to_numpy().reshape(9, -1)
    assert model.matrix() @ people[0] + model.migration_vector() == pytest.approx(people[1], rel=1e-10)
    change = sum(
        sign * result[name]
        for sign, name in zip(
            [1, -1, 1, -1, 1, -1, 1],
            ["births", "deaths", "moves_in", "moves_out", "changes_in", "changes_out", "external"],
        )
    )
    assert np.diff(result["population"].sum(["sex", "age"]), axis=0) == pytest.approx(change.to_numpy())
    assert result["external"].sel(step=2020).to_series().to_dict() == pytest.approx(
        {("A", "foreign"): 500, ("A", "native"): 0, ("B", "foreign"): 0, ("B", "native"): 0}
    )
    stable = ms.stable(model)
    assert stable.growth_ratio == pytest.approx(np.abs(np.linalg.eigvals(model.matrix().toarray())).max())
    assert sum(stable.to_dict()["regional_shares"].values()) == pytest.approx(1)


def test_all_children_can_start_in_one_group():
    births = ms.project(grouped(groups={"newborn": "native"}))["births"]
    assert births.sel(group="foreign").sum() == 0 < births.sel(group="native").min()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"groups": {"newborn": {"foreign": {"native": 0.5, "foreign": 0.4}}}}, "foreign mothers' children sum to 0.9"),
        ({"groups": {"newborn_shares": CHANGE}}, "foreign mothers' children sum to 0.1"),
        ({"groups": {"newborn": "natve"}}, "(?s)unknown group 'natve'.*did you mean 'native'"),
        ({"groups": {"probabilities": CHANGE.assign(value=12)}}, "too high"),
        ({"groups": None}, "(?s)unknown group 'foreign'.*add `groups`"),
        ({"migration": {"total": 100}}, "which group the migrants are in"),
    ],
)
def test_faults_in_groups(keys, message):
    with pytest.raises(ms.InputError, match=message):
        grouped(**keys)


def test_aargau_meets_the_federal_offices_results(shared, tmp_path):
    fso = pd.read_csv(shared / "data/tidy/aargau/fso_reference.csv").rename(columns={"nat": "group"})
    cells, foreign = ["group", "sex", "age", "year"], fso[fso["group"] == "int"]
    # `age` is the age reached in the year, and the last row holds everybody of 99 and more on 1 January.
    base = fso.query("year == 2025 and age > 0").assign(age=lambda rows: rows["age"] - 1, year=2024)
    base = pd.concat([base, base.query("age == 99").assign(age=100, start_n=0)])
    swiss = foreign.groupby("year", as_index=False)["int_mothers"].first().assign(from_group="int")
    tables = {
        "population": base[cells].assign(value=base["start_n"]),
        "fertility": fso[cells].assign(value=fso["birthrate"]).query("sex == 'f' and age < 60"),
        "mortality": fso[cells].assign(value=fso["mor"]),
        "immigration": fso[cells].assign(value=fso["imm_int_n"] + fso["imm_nat_n"]),
        "emigration": fso[cells].assign(value=fso["emi_int"] + fso["emi_nat"]),
        "naturalisation": foreign[cells[1:]].assign(from_group="int", to_group="ch", value=foreign["acq"]),
        "newborn": pd.concat(
            [
                swiss.assign(to_group="ch", value=swiss["int_mothers"]),
                swiss.assign(to_group="int", value=1 - swiss["int_mothers"]),
            ]
        ).drop(columns="int_mothers"),
    }
    for name, rows in tables.items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    result = ms.project(ms.load(ROOT / "tests/scenarios/real/aargau.yaml", data=tmp_path))
    people = result["population"].sel(year=2055).sum(["region", "sex", "age"]).to_numpy()
    assert people == pytest.approx([582_814, 310_995], rel=0.005)
