"""A decomposition's parts sum to the difference, and lie where the inputs differ."""

import json

import numpy as np
import pytest

import multistate as ms
from multistate.cli.running import Options, run_scenario
from multistate.output import netcdf
from tests.models import START, table, world

WORLD = world()
END = START + 2 * WORLD.step


def inputs(**factors):
    """The world's keys, with some of its arrays multiplied."""

    def scaled(name):
        return getattr(WORLD, name) * factors.get(name, 1)

    return {
        "population": WORLD.cells(scaled("people")),
        "fertility": {"rates": WORLD.mothers(scaled("fertility"))},
        "mortality": {"rates": WORLD.cells(scaled("mortality"))},
        "migration": {"net": WORLD.cells(scaled("net"))},
        "flows": {"probabilities": WORLD.links(WORLD.step * scaled("moving"))},
    }


def model(keys=None, **factors):
    return WORLD.model(2, **(inputs(**factors) | (keys or {})))


def in_b_at(age, values, factor):
    """Factors for an array by region and age that change only region B at one age."""
    factors = np.ones(values.shape)
    factors[1, ..., age // WORLD.step] = factor
    return factors


def figure(model, indicator, area="Total"):
    return ms.project(model)["indicators"].sel(year=END, area=area, indicator=indicator).item()


def root(model):
    return np.abs(np.linalg.eigvals(model.matrix().toarray())).max()


@pytest.fixture(scope="module")
def plain():
    return model()


@pytest.fixture(scope="module")
def other():
    return model(people=1.1, fertility=1.3, mortality=0.7, net=-2, moving=1.5)


@pytest.mark.parametrize(
    ("indicator", "area"), [("population", "Total"), ("old_age_dependency", "B"), ("median_age", "Total")]
)
def test_the_parts_sum_to_the_difference(plain, other, indicator, area):
    found = ms.decompose(plain, other, indicator, END, area)
    difference = figure(other, indicator, area) - figure(plain, indicator, area)
    assert (found.difference, found["parts"].sum().item()) == pytest.approx((difference, difference), 1e-10)
    assert found["cause"].to_numpy().tolist() == ["fertility", "mortality", "migration", "flows", "population"]
    more = ms.project(other)["population"].sel(year=END) - ms.project(plain)["population"].sel(year=END)
    np.testing.assert_allclose(found["people"].sum("cause"), more, atol=1e-7)


def test_a_ratio_is_split_exactly_however_large_the_change(plain):
    """Those aged 70 add only to the numerator, and those aged 30 to the denominator."""
    people = WORLD.people
    changed = model(people=in_b_at(70, people, 20) * in_b_at(30, people, 10))
    parts = ms.decompose(plain, changed, "old_age_dependency", START)["parts"].sel(cause="population")
    more_old, more_working = 19 * people[1, :, 14].sum(), 9 * people[1, :, 6].sum()
    working = people[..., 4:13].sum() + np.array([0, more_working])
    assert parts.sel(age=70).sum() == pytest.approx(more_old / working.mean())


def test_the_other_way_round_changes_only_the_sign(plain, other):
    there, back = ms.decompose(plain, other), ms.decompose(other, plain)
    np.testing.assert_allclose(there["parts"], -back["parts"], atol=1e-7)


@pytest.mark.parametrize(
    ("cause", "name", "ages"),
    [
        ("fertility", "fertility", [25]),
        ("mortality", "mortality", [20, 25, 30, 35]),  # the life table's curvature looks at the neighbours
        ("flows", "moving", [30]),
        ("migration", "net", [25, 30]),
        ("population", "people", [25]),
    ],
)
def test_only_the_changed_input_gets_a_share(plain, cause, name, ages):
    changed = model(**{name: in_b_at(25, getattr(WORLD, name), 1.5)})
    for indicator in "population", "growth_ratio":
        parts = ms.decompose(plain, changed, indicator)["parts"]
        own = abs(parts.sel(cause=cause))
        assert not parts.drop_sel(cause=cause).any()
        assert own.any() == (indicator == "population" or cause not in ("migration", "population"))  # not in P
        assert own.sel(region="B", age=ages).sum() == pytest.approx(own.sum().item(), 1e-6)


@pytest.mark.parametrize(
    ("cause", "name"), [("fertility", "fertility"), ("mortality", "mortality"), ("flows", "moving")]
)
def test_a_regions_part_is_the_effect_of_changing_it_alone(plain, cause, name):
    """To the first order, which is all that small changes have."""
    everywhere, in_a = np.full(getattr(WORLD, name).shape, 1.001), np.ones(getattr(WORLD, name).shape)
    in_a[0] = 1.001

    changed, alone = model(**{name: everywhere}), model(**{name: in_a})
    measures = {"total_dependency": lambda own: figure(own, "total_dependency"), "growth_ratio": root}
    for indicator, measured in measures.items():
        part = ms.decompose(plain, changed, indicator)["parts"].sel(cause=cause, region="A").sum().item()
        assert part == pytest.approx(measured(alone) - measured(plain), 5e-3)


def test_the_response_experiment_sums_to_the_difference_of_the_roots(plain, other):
    a, b = root(plain), root(other)
    found = ms.decompose(plain, other, "growth_ratio")
    assert (found.a, found.b, found["parts"].sum().item()) == pytest.approx((a, b, b - a), 1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"migration": {"rate": 0.01}},
        {"migration": {"net": table([300, -100, 50], region=WORLD.regions), "includes_flows": True}, "flows": None},
        {"controls": {"table": table(600_000, year=[END])}},
        {"scheme": "rogers", "flows": WORLD.flows("rates")},
    ],
    ids=["rate", "pool", "control", "rogers"],
)
def test_what_answers_to_a_change_counts_for_its_cause(keys):
    a, b = model(keys), model(keys, mortality=0.6)
    totals = ms.decompose(a, b, "old_age_dependency")["totals"]
    assert not totals.drop_sel(cause="mortality").any()
    assert totals.sum() == pytest.approx(figure(b, "old_age_dependency") - figure(a, "old_age_dependency"))


def test_rates_that_follow_from_the_population_count_for_it():
    births = {"fertility": {"births": WORLD.mothers(WORLD.fertility * WORLD.people[:, 0])}}
    totals = ms.decompose(model(births), model(births, people=1.1))["totals"]
    assert totals.sel(cause="population") > 0
    assert not totals.drop_sel(cause="population").any()


def test_a_sex_ratio_counts_for_fertility_at_birth(plain):
    boys = model({"fertility": inputs()["fertility"] | {"sex_ratio": 1.2}})
    found = ms.decompose(plain, boys, "growth_ratio")
    assert found["parts"].sel(cause="fertility", sex="female", age=0).sum() == pytest.approx(found.difference)
    assert found.difference < 0


def test_another_definition_is_a_cause_of_its_own(plain):
    later = model({"indicators": {"working_age": [20, 69]}})
    totals = ms.decompose(plain, later, "old_age_dependency")["totals"]
    expected = figure(later, "old_age_dependency") - figure(plain, "old_age_dependency")
    assert totals.sel(cause="definitions") == pytest.approx(expected)


def test_models_that_end_apart_are_compared_in_the_last_year_of_both(plain):
    found = ms.decompose(model({"end": END + 10}, fertility=1.2), plain)
    assert (found.year, found.b) == (END, pytest.approx(figure(plain, "population")))
    assert not found["totals"].drop_sel(cause="fertility").any()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("tfr",), "cannot be decomposed"),
        (("population", 2021), "do not both have"),
        (("growth_ratio", None, "A"), "all regions"),
    ],
)
def test_bad_arguments_are_refused(plain, arguments, said):
    with pytest.raises(ms.InputError, match=said):
        ms.decompose(plain, plain, *arguments)


def test_other_regions_are_refused(plain):
    with pytest.raises(ms.InputError, match=r"differ in regions \(\[A, B, C\] against \[A, B\]\)"):
        ms.decompose(plain, world(regions=2).model())


def test_a_run_stores_why_its_variants_differ(tmp_path):
    WORLD.cells(WORLD.people).to_csv(tmp_path / "people.csv", index=False)
    WORLD.mothers(WORLD.fertility).to_csv(tmp_path / "fertility.csv", index=False)
    WORLD.cells(WORLD.mortality).to_csv(tmp_path / "mortality.csv", index=False)
    keys = {"start": START, "end": END, "population": "people.csv"}
    keys |= {name: {"rates": f"{name}.csv"} for name in ("fertility", "mortality")}
    options = {"low": {}, "high": {"fertility.tfr": 2.5, "migration.rate": 0.01}, "two": {"regions": ["A", "B"]}}
    (tmp_path / "s.yaml").write_text(json.dumps(keys | {"variants": {"all": options}}))
    loaded, out = ms.load(tmp_path / "s.yaml"), tmp_path / "out"
    run_scenario(loaded, Options(out, None, None, None, report=True))

    own, high, two = (netcdf.read_decomposition(out / "results.nc", position) for position in range(3))
    assert (own, two.shares, high.reference) == (None, None, "low")
    assert "differ in regions" in two.why_not
    difference = ms.open_results(out, "high")["indicators"] - ms.open_results(out, "low")["indicators"]
    np.testing.assert_allclose(high.shares.sum("cause", skipna=False), difference, atol=1e-7)
    expected = ms.decompose(loaded.variant("low"), loaded.variant("high"), "median_age", region="B")["totals"]
    np.testing.assert_allclose(high.shares.sel(year=END, area="B", indicator="median_age"), expected, atol=1e-10)
