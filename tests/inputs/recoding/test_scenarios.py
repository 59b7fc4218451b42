"""`recode` in whole runs, variants and backtests."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.inputs.known import run, stable, tables
from tests.inputs.test_territory import CHANGES, assert_true_rates, grown

LOOKUPS = {
    "merger": {"C": "B"},
    "small merger": {"C": "B"},
    "merger with rows of 0": {"C": "B"},
    "shared out": {"C": {"A": 0.5, "B": 0.5}},
    "split": {"B": {"B": 0.6, "C": 0.4}},
    "transfer": {"A": {"A": 0.94, "B": 0.06, "until": 2019}},
}


def changed(change):
    old, new = CHANGES[change]
    return tables(grown(old, 2019, 2019) | grown(new, 2020, 2020), grown(old, 2019, 2019.5))


@pytest.mark.parametrize("change", LOOKUPS)
def test_the_warning_names_recode_and_falls_silent_with_it(change):
    assert "`recode`" in run(**changed(change), regions=["A", "B"])[1][0]
    result, warned = run(**changed(change), recode=LOOKUPS[change])
    assert_true_rates(result)
    assert not warned


def test_the_known_fault(shared):
    model = ms.load(shared / "faults/boundary-change-exposure/scenario.yaml", overrides={"recode": {"C": "B"}})
    result = ms.project(model)
    assert_allclose(result["tfr"][0], 1.6, atol=0.001)
    assert_allclose(result["e0_female"][0], 78.26, atol=0.01)
    assert not model.warnings
    assert model.notes["recode"][:2] == ["C to B", "population: shared and summed for B in 2019"]


def test_a_lookup_is_among_the_inputs(tmp_path):
    (tmp_path / "lookup.csv").write_text("old,new\nC,B\nFar,Away\n")
    for lookup, name in (
        (tmp_path / "lookup.csv", str(tmp_path / "lookup.csv")),
        (pd.DataFrame({"old": ["C"], "new": ["B"]}), "<recode>"),
    ):
        result, warned = run(**changed("merger"), recode=lookup)
        assert name in json.loads(result.attrs["input_hashes"]) and not warned


def test_unknown_names():
    with pytest.raises(ms.InputError, match="unknown region 'Q': no table has it"):
        run(**changed("merger"), recode={"C": "B", "Q": "A"})
    warned = run(**changed("merger"), recode=pd.DataFrame({"old": ["C", "Q"], "new": ["B", "A"]}))[1]
    assert "no table has Q" in warned[0]
    with pytest.raises(ms.InputError, match="cannot read what became of C"):
        run(**changed("merger"), recode={"C": ["A", "B"]})


def test_variants_have_their_own_lookups():
    keys = tables(grown({"A": 1, "B": 2, "C": 4}, 2020, 2020), grown({"A": 1, "B": 2, "C": 4}, 2020, 2020))
    choices = {"to_a": {"recode": {"C": "A"}}, "to_b": {"recode": {"C": "B"}}}
    model = ms.Model(start=2020, end=2025, **keys, variants={"land": choices})
    for name, sizes in zip(model.variants, ([5, 2], [1, 6]), strict=True):
        people = ms.project(model.variant(name))["population"].sel(year=2020).sum(["sex", "age"])
        assert_allclose(people / (2 * stable().sum()), sizes)


def test_a_backtest_equals_that_of_tables_that_never_changed():
    def details(sizes, **keys):
        people = {at: own for year in range(1995, 2021, 5) for at, own in grown(sizes(year), year, year).items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ms.ProjectionWarning)
            return ms.backtest(
                ms.Model(start=2020, end=2030, **tables(people, people), **keys), 2005, 15, draws=0
            ).details

    old, new = {"A": 1, "B": 1, "C": 0.5, "S": 2}, {"A": 1, "BC": 1.5, "S": 1.5, "T": 0.5}
    recode = {"B": "BC", "C": "BC", "S": {"S": 0.75, "T": 0.25}}
    found, expected = details(lambda year: old if year < 2015 else new, recode=recode), details(lambda _: new)
    assert np.isfinite(found["observed"]).all()
    pd.testing.assert_frame_equal(found, expected, atol=1e-6)


def test_a_misspelt_heir_is_blamed_on_recode():
    people = grown({"Weston": 1, "Eastby": 1}, 2019, 2019) | grown({"Weston": 2}, 2020, 2020)
    with pytest.raises(ms.InputError) as refused:
        ms.Model(start=2020, end=2025, **tables(people, grown({"Weston": 2}, 2020, 2020)), recode={"Eastby": "Westn"})
    assert "recode: unknown region 'Westn'" in str(refused.value) and "did you mean 'Weston'" in str(refused.value)
    assert "list it under" not in str(refused.value)


@pytest.mark.parametrize(("heir", "warned_of"), [("Westn", True), ("Dale", False)])
def test_a_new_name_that_is_nearly_another_region_s_is_warned_of(heir, warned_of):
    people = grown({"Weston": 1, "Eastby": 1}, 2020, 2020)
    _, warned = run(**tables(people, people), recode={"Eastby": heir})
    assert ["new region beside 'Weston'" in warning for warning in warned] == [True] * warned_of
