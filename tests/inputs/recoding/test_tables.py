"""Single tables across mergers and splits, against figures worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.api.model import plain
from multistate.inputs.cache import TableCache
from multistate.inputs.recoding.recoder import Recoder
from multistate.problems import Log, Place
from multistate.spec.base import Source
from multistate.spec.document import Document
from multistate.spec.scenario import Scenario

MERGER = {"A": "N", "B": "N"}
SPLIT = {"S": {"X": 0.6, "Y": 0.4}}
approx = pytest.approx


def counts(by_year, age="0+"):
    rows = [(year, region, "female", age, value) for year, own in by_year.items() for region, value in own.items()]
    return pd.DataFrame(rows, columns=["year", "region", "sex", "age", "value"])


def by_age(**regions):
    return pd.concat(counts({2019: {name: value}}, age) for name, own in regions.items() for age, value in own.items())


def flows(**links):
    rows = [(2019, link[0], link[1], value) for link, value in links.items()]
    return pd.DataFrame(rows, columns=["year", "origin", "destination", "value"])


def recoded(recode, people, key="population", table=None, by=("year", "region")):
    """The values by their labels, and the log."""
    cache, log = TableCache((Path(),)), Log()
    keys = plain({"start": 2020, "end": 2030, "population": people, "recode": recode}, cache.objects)
    source = Source(file=plain(table, cache.objects, (key,)) if table is not None else keys["population"])
    recoder = Recoder(Scenario.model_validate(keys), Document(keys, {(): Place("test")}), cache, log)
    rows = recoder.table(source, key).rows
    assert not rows.duplicated(list(by)).any()
    return rows.set_index(list(by))["value"].to_dict(), log


def flat(by_year):
    return approx({(year, name): value for year, own in by_year.items() for name, value in own.items()}, nan_ok=True)


@pytest.mark.parametrize(
    ("recode", "given", "expected"),
    [
        (
            MERGER,
            {2019: {"A": 10, "B": 30, "Z": 5}, 2020: {"N": 41, "Z": 6}},
            {2019: {"N": 40, "Z": 5}, 2020: {"N": 41, "Z": 6}},
        ),
        ({"A": "B"}, {2019: {"A": 9000, "B": 9000}, 2020: {"B": 18100}}, {2019: {"B": 18000}, 2020: {"B": 18100}}),
        ({"A": "B"}, {2020: {"A": 900, "B": 900}}, {2020: {"B": 1800}}),
        (SPLIT, {2019: {"S": 100}, 2020: {"X": 65, "Y": 36}}, {2019: {"X": 60, "Y": 40}, 2020: {"X": 65, "Y": 36}}),
        # both old and new regions in one year
        (MERGER, {2020: {"A": 10, "B": 30, "N": 40}}, {2020: {"N": 40}}),
        (SPLIT, {2020: {"S": 100, "X": 70, "Y": 30}}, {2020: {"X": 70, "Y": 30}}),
        (
            MERGER,
            {2019: {"A": 1000, "B": 3000}, 2020: {"A": 1000, "B": 3000, "N": 4100}},
            {2019: {"N": 4000}, 2020: {"N": 4100}},
        ),
        (
            {"A": "B"},
            {2019: {"A": 3000, "B": 9000}, 2020: {"A": 3000, "B": 12050}, 2021: {"B": 12100}},
            {2019: {"B": 12000}, 2020: {"B": 12050}, 2021: {"B": 12100}},
        ),
        (
            {"A": {"B": 1, "until": 2019}},
            {2019: {"A": 5, "B": 900}, 2020: {"A": 5, "B": 905}},
            {2019: {"B": 905}, 2020: {"B": 905}},
        ),
        (MERGER | {"N": "N"}, {2020: {"A": 10, "B": 30, "N": 40}}, {2020: {"N": 80}}),
        # one part is renamed before the other joins it
        (
            MERGER,
            {2018: {"A": 3000, "B": 1000}, 2019: {"N": 3000, "B": 1000}, 2020: {"N": 4000}},
            {2018: {"N": 4000}, 2019: {"N": 4000}, 2020: {"N": 4000}},
        ),
        # rows that only keep a place
        (
            MERGER,
            {2019: {"A": 1, "B": 3, "N": np.nan}, 2020: {"A": np.nan, "B": 0, "N": 5}},
            {2019: {"N": 4}, 2020: {"N": 5}},
        ),
        (
            MERGER,
            {2018: {"A": 1, "B": 3}, 2019: {"A": np.nan, "B": 3}, 2020: {"A": 2, "B": 3}},
            {2018: {"N": 4}, 2019: {"N": np.nan}, 2020: {"N": 5}},
        ),
        # chains
        (
            {"B": "C", "A": "B"},
            {2018: {"A": 1, "B": 2, "C": 40}, 2019: {"B": 3, "C": 40}, 2020: {"C": 43}},
            {2018: {"C": 43}, 2019: {"C": 43}, 2020: {"C": 43}},
        ),
        ({"A": "S"} | SPLIT, {2019: {"A": 10, "S": 40}}, {2019: {"X": 30, "Y": 20}}),
        # a region that keeps its code
        (
            {"A": {"A": 0.75, "X": 0.25}},
            {2019: {"A": 100}, 2020: {"A": 76, "X": 26}},
            {2019: {"A": 75, "X": 25}, 2020: {"A": 76, "X": 26}},
        ),
        (
            {"A": {"A": 0.9, "B": 0.1, "until": 2019}, "Z": "A"},
            {2019: {"A": 100, "B": 50, "Z": 7}, 2020: {"A": 98, "B": 61}},
            {2019: {"A": 97, "B": 60}, 2020: {"A": 98, "B": 61}},
        ),
        (
            {"A": {"A": 0.6, "B": 0.4, "until": 2019}},
            {2019: {"A": 6000, "B": 5000}, 2020: {"A": 6010, "B": 5010}},
            {2019: {"A": 6000, "B": 5000}, 2020: {"A": 6010, "B": 5010}},
        ),
        # spellings, and rounded shares
        ({1001: 1002}, {2020: {"01001": 1, "01002": 20}}, {2020: {"01002": 21}}),
        ({"old town": "NEWTON"}, {2020: {"Old Town": 1, "Newton": 20}}, {2020: {"Newton": 21}}),
        ({"S": dict.fromkeys("XYZ", 0.333)}, {2020: {"S": 300}}, {2020: dict.fromkeys("XYZ", 100)}),
    ],
)
def test_people_by_hand(recode, given, expected):
    found, log = recoded(recode, counts(given))
    assert found == flat(expected)
    assert not log.warnings


def test_a_lookup_table_with_two_changes_of_one_region(tmp_path):
    path = tmp_path / "lookup.csv"
    path.write_text("old;new;share;until\n01;01;0,5;2018\n01;02;0,5;2018\n01;01;0,8;2019\n01;03;0,2;2019\n02;02;;\n")
    people = counts({2018: {"01": 100, "02": 1, "03": 2}, 2019: {"01": 50, "02": 51, "03": 2}})
    after = {"01": 40, "02": 51, "03": 12}
    assert recoded(path, people)[0] == flat({2018: after, 2019: after})


def test_each_table_changes_in_its_own_year():
    people = counts({2018: {"A": 1000, "B": 3000}, 2019: {"N": 4000}})
    births = counts({2018: {"A": 1, "B": 3}, 2019: {"A": 2, "B": 3}, 2020: {"A": 2, "B": 4, "N": 6}, 2021: {"N": 7}})
    expected = {2018: {"N": 4}, 2019: {"N": 5}, 2020: {"N": 6}, 2021: {"N": 7}}
    assert recoded(MERGER, people, "fertility.births", births)[0] == flat(expected)


def test_a_part_that_lacks_a_year():
    whole = {"A": 1000, "B": 3000, "Z": 1}
    people = counts({2018: whole, 2019: {"B": 3000, "Z": 1}, 2020: whole})
    found, log = recoded(MERGER, people)
    assert (2019, "N") not in found and "no rows for A in 2019" in log.warnings[0]
    for deaths, warned in (300, 1), (3, 0):
        found, log = recoded(MERGER, counts({2019: whole}), "mortality.deaths", counts({2019: {"B": deaths, "Z": 1}}))
        assert found[2019, "N"] == deaths and len(log.warnings) == warned


def test_a_control_for_one_part_does_not_hold_the_whole():
    people, totals = counts({2020: {"A": 10, "B": 30, "Z": 5}}), counts({2030: {"A": 11, "Z": 6}})
    found, log = recoded(MERGER, people, "controls.0.table", totals)
    assert found == {(2030, "Z"): 6} and "no rows for B in 2030" in log.warnings[0]


PEOPLE = by_age(
    A={"0-19": 100, "20-39": 300, "40+": 0},
    B={"0-19": 300, "20-39": 100, "40+": 0},
    S={"0-19": 1, "20-39": 1, "40+": 1},
)


def test_rates_are_weighted_by_the_people_of_their_age():
    rates = by_age(A={"0-19": 0.1, "20-39": 0.1, "40+": 0.1}, B={"0-19": 0.5, "20-39": 0.5, "40+": 0.5}, S={"0+": 0.7})
    found, _ = recoded(MERGER | SPLIT, PEOPLE, "mortality.rates", rates, ("region", "age"))
    assert found == approx({("N", 0): 0.4, ("N", 20): 0.2, ("N", 40): 0.3, ("X", 0): 0.7, ("Y", 0): 0.7})


def test_a_rate_of_zero_has_its_weight():
    rates = counts({2019: {"A": 0, "B": 0.2}})
    assert recoded(MERGER, PEOPLE, "migration.emigration_rates", rates)[0] == flat({2019: {"N": 0.1}})


def test_fertility_is_weighted_by_women():
    people = pd.concat([counts({2019: {"A": 1, "B": 3}}), counts({2019: {"A": 90, "B": 1}}).assign(sex="male")])
    rates = counts({2019: {"A": 0.1, "B": 0.5}}, "20-29").drop(columns="sex")
    assert recoded(MERGER, people, "fertility.rates", rates)[0] == flat({2019: {"N": 0.4}})


def test_different_age_groups_are_pooled():
    deaths = by_age(A={"0-19": 1, "20-39": 2, "40+": 4}, B={"0-9": 10, "10-19": 20, "20+": 40})
    assert recoded(MERGER, PEOPLE, "mortality.deaths", deaths, ("age", "age_end"))[0] == {(0, 20): 31, (20, np.inf): 46}
    rates = by_age(A={"0-19": 0.1, "20-39": 0.3, "40+": 1}, B={"0-39": 0.5, "40+": 1})
    assert recoded(MERGER, PEOPLE, "mortality.rates", rates, ("age",))[0] == approx({0: (10 + 90 + 200) / 800, 40: 1})
    with pytest.raises(ms.InputError, match="differ in their age groups"):
        recoded(MERGER, PEOPLE, "mortality.probabilities", rates)


def test_bare_bounds_of_different_widths():
    people = by_age(A=dict.fromkeys(range(71), 1), B=dict.fromkeys(range(0, 61, 5), 10))
    found, _ = recoded(MERGER, people, by=("age", "age_end"))
    assert found == {(age, age + 5): 15 for age in range(0, 60, 5)} | {(60, np.inf): 21}


def test_flows_are_recoded_at_both_ends():
    people, ends = counts({2019: {"A": 100, "B": 300, "S": 50, "Z": 70}}), ("origin", "destination")

    def carried(key, **links):
        found, log = recoded(MERGER | SPLIT, people, f"flows.{key}", flows(**links), ends)
        return {"".join(link): value for link, value in found.items() if value}, log

    moves, log = carried("moves", AB=9, AZ=1, BZ=2, ZA=4, ZB=8, AS=10, SZ=20)
    assert moves == approx({"NZ": 3, "ZN": 12, "NX": 6, "NY": 4, "XZ": 12, "YZ": 8})
    assert "no moves between the parts of S" in log.warnings[0]
    assert carried("transitions", AA=90, AB=9, BB=200, SS=50)[0] == approx({"NN": 299, "XX": 30, "YY": 20})
    rates = carried("rates", AB=0.3, AZ=0.4, BA=0.1, ZA=0.1, ZB=0.2, ZS=0.1, SZ=0.2)[0]
    assert rates == approx({"NZ": 0.1, "ZN": 0.3, "ZX": 0.06, "ZY": 0.04, "XZ": 0.2, "YZ": 0.2})
    assert carried("probabilities", AZ=0.4)[0] == approx({"NZ": 0.1})


def test_gross_migration_is_said_to_overcount():
    found, log = recoded(MERGER, PEOPLE, "migration.immigration", counts({2019: {"A": 5, "B": 6}}))
    assert found == {(2019, "N"): 11} and "too high by any moves between their parts" in log.warnings[0]
    assert not recoded(MERGER, PEOPLE, "migration.net", counts({2019: {"A": -5, "B": 6}}))[1].warnings


@pytest.mark.parametrize(
    ("recode", "people", "message"),
    [
        ({"S": {"X": 0.6, "Y": 0.3}}, PEOPLE, "the shares of S sum to 0.9"),
        ({"S": {"X": 1.5, "Y": -0.5}}, PEOPLE, "not between 0 and 1"),
        ({"A": "B", "B": "A"}, PEOPLE, "in a circle"),
        ({"A": {"A": 0.9, "B": 0.1}}, PEOPLE, "add `until`"),
        (pd.DataFrame({"old": ["A", "A"], "new": ["X", "Y"]}), PEOPLE, "line 1: recode: the shares of A sum to 2"),
        (pd.DataFrame({"A": ["B"], "N": ["N"]}), PEOPLE, "no header"),
        (pd.DataFrame({"from": ["A"], "to": ["N"], "weight": [1]}), PEOPLE, "cannot tell the old and the new"),
        (MERGER, pd.concat([PEOPLE, PEOPLE[:1]]), "line 10: A has a duplicate row"),
        (MERGER, counts({2020: {"A": -1, "B": 5}}), "line 1: A has a negative value"),
        (MERGER, by_age(A={"0-19": 1, "40+": 1}, B={"0-39": 1, "40+": 1}), "A has a gap in ages"),
        (MERGER, by_age(A={"0-19": 1}, B={"0-19": 1, "20+": 1}), "another part of its new region lacks"),
    ],
)
def test_refusals(recode, people, message):
    with pytest.raises(ms.InputError, match=message):
        recoded(recode, people)


def test_rates_without_people_to_weight_them_are_refused():
    with pytest.raises(ms.InputError, match="of A, B cannot be averaged"):
        recoded(MERGER, counts({2020: {"N": 5}}), "mortality.rates", counts({2019: {"A": 0.1, "B": 0.2}}))
