"""Neither the step nor unlinked regions change a result; where they must, a warning gives the size."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import multistate as ms
from tests.models import hazard, labels, table

AGES = np.arange(101)
ALIVE = np.exp(-np.cumsum(hazard(AGES + 0.5)))
COMING, GOING = np.where(np.isin(AGES, (18, 19)), 0.012, 0.0003), np.where(np.isin(AGES, (21, 22, 23)), 0.55, 0.03)
"""The rates of moving to a college town from a hinterland, and back."""


def model(step, sizes, **keys):
    """Women of `sizes` at birth in each region, which are numbers or have a number for each age."""
    people = np.array([[size * ALIVE] for size in sizes.values()])
    axis = "group" if "groups" in keys else "region"
    population = table(people, **{axis: list(sizes)}, sex=["female"], age=AGES)
    defaults = {
        "start": 2020,
        "end": 2050,
        "population": population,
        "fertility": table(0.11, age=range(25, 45)),
        "mortality": table(hazard(AGES + 0.5), age=AGES),
    }
    return ms.Model(step=step, **defaults | keys)


def last(model):
    """People [state, five-year age group] at the end."""
    people = ms.project(model)["population"][-1].to_numpy()
    people = people.reshape(-1, people.shape[-1])
    return np.add.reduceat(people, np.arange(0, people.shape[1], 5 // model.step), axis=1)


def at_both_steps(sizes, **keys):
    models = [model(step, sizes, **keys) for step in (1, 5)]
    assert not models[0].warnings and not models[1].warnings
    return [last(own) for own in models]


def two_way(there, back, ends=("Small", "Big"), columns=("origin", "destination"), **axes):
    parts = (
        table(v, **{columns[0]: [a], columns[1]: [b]}, **axes) for v, (a, b) in ((there, ends), (back, ends[::-1]))
    )
    return pd.concat(parts)


def students(years=1):
    """The matrices [age at the start, origin, destination] of some years of moves between Small and Big."""
    halves = [expm(np.array([[-going, going], [coming, -coming]]) / 2) for going, coming in zip(GOING, COMING)]
    yearly = [halves[age] @ halves[min(age + 1, 100)] for age in AGES]
    chained = [np.linalg.multi_dot([np.eye(2), *(yearly[min(age + t, 100)] for t in range(years))]) for age in AGES]
    return np.array(chained)


def college():
    """The sizes that those moves keep up."""
    people = [np.array([1000.0, 100_000.0])]
    for matrix in students()[:-1]:
        people.append(people[-1] @ matrix)
    return dict(zip(("Small", "Big"), np.transpose(people)))


BALANCED = {"Small": 1000, "Big": 15_000}


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("bystanders", [0, 39, 420])
def test_moves_in_balance_stay_so_beside_any_number_of_regions(bystanders, step):
    sizes = BALANCED | {f"R{at}": 777 for at in range(bystanders)}
    people = last(model(step, sizes, regions=list(sizes), flows={"rates": two_way(0.06, 0.004)})).sum(1)
    assert people[1] / people[0] == pytest.approx(15, rel=1e-9)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("interval", [1, 2, 5, 10])
@pytest.mark.parametrize("age_at", ["start", "end"])
def test_shares_in_balance_stay_so_over_any_interval(age_at, interval, step):
    flows = {"probabilities": two_way(0.3, 0.02, age=range(0, 101, 5)), "interval": interval, "age_at": age_at}
    people = last(model(step, BALANCED, regions=list(BALANCED), flows=flows)).sum(1)
    assert people[1] / people[0] == pytest.approx(15, rel=1e-3)


@pytest.mark.parametrize("regions", [3, 50])
@pytest.mark.parametrize("interval", [1, 5, 10])
def test_shares_between_neighbours_alone_give_the_same_at_both_steps(interval, regions):
    random, names = np.random.default_rng(0), [f"R{at:02}" for at in range(regions)]
    shares = random.uniform(0.01, 0.02, (regions - 1, 2)) * min(interval, 5)
    rows = pd.concat(two_way(*own, ends=names[at : at + 2]) for at, own in enumerate(shares))
    sizes = dict(zip(names, random.uniform(500, 2000, regions)))
    yearly, long = at_both_steps(sizes, flows={"probabilities": rows, "interval": interval})
    assert_allclose(long.sum(1), yearly.sum(1), rtol=0.01)


@pytest.mark.parametrize("kind", ["rates", "moves", "yearly shares"])
@pytest.mark.parametrize("base", ["settled", "flat"])
def test_students_come_and_go_within_a_long_step(base, kind):
    sizes = college() if base == "settled" else {"Small": 1000, "Big": 100_000}
    shares = students()
    flows = {
        "rates": {"rates": two_way(GOING, COMING, age=AGES)},
        "moves": {"moves": two_way(GOING * sizes["Small"] * ALIVE, COMING * sizes["Big"] * ALIVE, age=AGES)},
        "yearly shares": {"probabilities": two_way(shares[:, 0, 1], shares[:, 1, 0], age=AGES), "interval": 1},
    }[kind]
    yearly, long = at_both_steps(sizes, regions=list(sizes), flows=flows)
    assert_allclose(long.sum(1), yearly.sum(1), rtol=0.02)
    assert_allclose(long[0, 3:7], yearly[0, 3:7], rtol=0.02)


@pytest.mark.parametrize("age_at", ["start", "end"])
def test_a_census_by_single_age_is_weighted_by_the_people(age_at):
    sizes, shares = college(), students(5)
    if age_at == "end":
        shares = np.concatenate([shares[:1] * np.arange(0.1, 1, 0.2)[:, None, None], shares[:-5]])
    flows = {"probabilities": two_way(shares[:, 0, 1], shares[:, 1, 0], age=AGES), "interval": 5, "age_at": age_at}
    true = last(model(1, sizes, regions=list(sizes), flows={"rates": two_way(GOING, COMING, age=AGES)}))
    assert_allclose(last(model(5, sizes, regions=list(sizes), flows=flows))[0, 3:7], true[0, 3:7], rtol=0.02)


def test_the_college_town_stays_as_it_is(shared):
    result = ms.project(ms.load(shared / "faults/five-year-step-student-moves/scenario.yaml"))
    town = result["population"].sel(region="Uni").sum("sex")
    assert_allclose(town.sum("age"), 112_878, rtol=0.02)
    assert_allclose(town.sel(age=15), 10_574, rtol=0.02)


@pytest.mark.parametrize("age_at", ["start", "end"])
def test_australias_census_gives_the_same_at_both_steps(shared, age_at):
    keys = {"end": 2036, "flows.interval": 5, "flows.age_at": age_at}
    models = (ms.load(shared / "examples/australia.yaml", overrides=keys | {"step": step}) for step in (1, 5))
    assert_allclose(*(last(own).reshape(8, -1).sum(1) for own in models), rtol=0.005)


GROUPS = {"ends": ("Small", "Big"), "columns": ("from_group", "to_group")}


@pytest.mark.parametrize("kind", ["rates in balance", "rates by age", "yearly shares", "shares of five years"])
def test_changes_of_group_give_the_same_at_both_steps(kind):
    shares = students()
    sizes, groups = {
        "rates in balance": (BALANCED, {"rates": two_way(0.06, 0.004, **GROUPS)}),
        "rates by age": (college(), {"rates": two_way(GOING, COMING, age=AGES, **GROUPS)}),
        "yearly shares": (
            college(),
            {"probabilities": two_way(shares[:, 0, 1], shares[:, 1, 0], age=AGES, **GROUPS), "interval": 1},
        ),
        "shares of five years": (BALANCED, {"probabilities": two_way(0.3, 0.05, **GROUPS), "interval": 5}),
    }[kind]
    yearly, long = at_both_steps(sizes, groups=groups | {"names": list(sizes)})
    assert_allclose(long.sum(1), yearly.sum(1), rtol=0.02 if sizes is not BALANCED else 0.01)
    assert_allclose(long[0, 3:7], yearly[0, 3:7], rtol=0.02)


def test_shares_of_changing_group_by_single_age_may_not_span_the_step():
    groups = {"probabilities": two_way(0.03, 0.0, age=AGES, **GROUPS)}
    [warning] = model(5, BALANCED, groups=groups).warnings
    assert "add `interval: 1`" in warning


ARRIVING = np.where(np.isin(AGES, (18, 19)), 1200.0, 0)


@pytest.mark.parametrize("kind", ["net", "total", "profile", "emigration_rates", "counts"])
def test_migrants_of_single_ages_end_in_the_right_groups(kind):
    net = table(ARRIVING - np.roll(ARRIVING, 4) * 0.9, age=AGES)
    stock = np.cumsum(ARRIVING) - ARRIVING / 2
    sizes = {"Small": 3000 + stock - 0.9 * np.roll(stock, 4) * (AGES > 3)}
    keys = {
        "net": {"migration": {"net": net}},
        "total": {"migration": {"immigration": table(ARRIVING, age=AGES), "total": 4000}},
        "profile": {"migration": {"total": 2400, "profile": table(ARRIVING, age=AGES)}},
        "emigration_rates": {
            "migration": {"immigration": table(ARRIVING, age=AGES), "emigration_rates": table(GOING / 3, age=AGES)}
        },
        "counts": {
            "flows": {
                "counts": [{"origin": "Big", "destination": "Small", "per_year": 2400}],
                "profile": table(ARRIVING, age=AGES),
            },
            "regions": ["Small", "Big"],
        },
    }[kind]
    yearly, long = at_both_steps(sizes | ({"Big": 100_000} if kind == "counts" else {}), **keys)
    assert_allclose(long[0].sum(), yearly[0].sum(), rtol=0.02)
    assert_allclose(long[0, 3:7] / long[0, 2], yearly[0, 3:7] / yearly[0, 2], rtol=0.03)


IN_FIVES = [rates[:100].reshape(20, 5).mean(1)[[*range(20), 19]] for rates in (GOING, COMING)]


@pytest.mark.parametrize(
    ("cause", "sizes", "keys"),
    [
        ("competing_risks", BALANCED, {"flows": {"rates": two_way(0.06, 0.004), "method": "competing_risks"}}),
        ("flows.scale", BALANCED, {"flows": {"rates": two_way(0.02, 0.01), "scale": {"by_region": {"Small": 3}}}}),
        ("scheme rogers", college(), {"flows": {"rates": two_way(GOING, COMING, age=AGES)}, "scheme": "rogers"}),
        ("leap between age groups", college(), {"flows": {"rates": two_way(*IN_FIVES, age=AGES[::5])}}),
        (
            "emigration_rates",
            {"Small": 200},
            {"migration": {"immigration": table(3000, year=[2020]), "emigration_rates": table(0.2, year=[2020])}},
        ),
    ],
)
def test_what_cannot_agree_is_warned_of_with_its_size(cause, sizes, keys):
    yearly, long = (model(step, sizes, regions=list(sizes), **keys) for step in (1, 5))
    [warning] = [warning for warning in long.warnings if cause in warning and "by about" in warning]
    said = float(re.search(r"Small by about (\S+)%", warning)[1]) / 100
    assert said == pytest.approx(last(long)[0].sum() / last(yearly)[0].sum() - 1, rel=0.5)


@pytest.mark.parametrize("flows", [{"rates": two_way(0.0, 0.0, age=AGES)}, {"moves": two_way(0, 0), "scale": 2}])
def test_links_of_zero_move_nobody(flows):
    assert_allclose(last(model(5, BALANCED, flows=flows)), last(model(5, BALANCED)))


def test_shares_that_no_rates_give_are_warned_of():
    rows = pd.concat([table(0.8, origin=[a], destination=[b]) for a, b in ("AB", "BC", "CA")])
    sizes, flows = {"A": 5000, "B": 1000, "C": 100}, {"probabilities": rows, "interval": 5}
    assert not model(5, sizes, flows=flows).warnings
    [warning] = model(1, sizes, flows=flows, end=2030).warnings
    assert "no rates by age give exactly these shares" in warning and "use `step: 5`" in warning


@pytest.mark.parametrize("step", [1, 5])
def test_moves_meet_the_people_of_their_own_age_bands(step):
    bounds = [0, 18, 25, 30, 50, 65]
    sizes = {"Small": 1000, "Big": 1000}
    people = np.add.reduceat(1000 * ALIVE, bounds)
    rates = np.array([0.01, 0.08, 0.05, 0.02, 0.01, 0.005])
    population = table(np.add.reduceat(1000 * ALIVE, AGES[::5]), region=list(sizes), sex=["female"], age=AGES[::5])
    counted, given = (
        model(step, sizes, population=population, flows={kind: two_way(values, 0 * values, age=labels(bounds))}).flows()
        for kind, values in (("moves", rates * people), ("rates", rates))
    )
    assert_allclose(counted.todense(), given.todense(), rtol=0.01, atol=1e-4)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("empty", [range(20, 30), range(101)])
def test_nobody_to_move_is_not_a_rate_of_zero(empty, step):
    sizes = {"Small": np.where(np.isin(AGES, empty), 0, 1000), "Big": 1000}
    moves = two_way(0.02 * sizes["Small"] * ALIVE, 0.02 * 1000 * ALIVE, age=AGES)
    rates = two_way(0.02, 0.02, age=AGES)
    counted, given = (model(step, sizes, flows=flows) for flows in ({"moves": moves}, {"rates": rates}))
    assert_allclose(counted.flows().todense(), given.flows().todense())
    assert "Small" in next(note for note in counted.notes["flows.moves"] if "nobody" in note)


def test_a_special_population_is_not_at_risk_of_moving():
    sizes = {"Small": 1000, "Big": 1000}
    special = table(np.array([500, 0])[:, None, None] * ALIVE, region=list(sizes), sex=["female"], age=AGES)
    moves = two_way(0.02 * 500 * ALIVE, 0.02 * 1000 * ALIVE, age=AGES)
    counted = model(1, sizes, flows={"moves": moves}, special_population=special)
    assert_allclose(counted.flows().todense(), model(1, sizes, flows={"rates": two_way(0.02, 0.02)}).flows().todense())


def test_moves_of_an_age_without_people_are_warned_of_unless_the_whole_group_is_empty():
    sizes = {"Small": np.where(AGES == 22, 0, 1000), "Big": 1000}
    flows = {"moves": two_way(np.where(AGES == 22, 300, 10), 10, age=AGES)}
    [warning] = model(5, sizes, flows=flows).warnings
    assert "300 moves a year out of Small are left out" in warning
    with pytest.raises(ms.InputError, match="moves from an age group without people"):
        model(1, sizes, flows=flows)
