"""Chance in small populations, against the branching process's exact moments and Birg and Brock's figures."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import multistate as ms
from leslie.projection.elements import COHORT, Fertility, Migrants, Mortality, Moves, Step, Transfers
from leslie.projection.individual import Chance, advance_individuals
from leslie.projection.step import advance, batch
from multistate.components.noise import scatter
from multistate.drivers.streams import Streams
from multistate.problems import InputError, ProjectionWarning
from tests.models import world

pytestmark = pytest.mark.filterwarnings("ignore::multistate.problems.ProjectionWarning")
SIGNS = {"births": 1, "deaths": -1, "moves_in": 1, "moves_out": -1, "external": 1, "adjustment": 1}


def chance(draws):
    return Chance(Streams(1, 0, draws).generators("test"))


def assert_mean(draws, expected):
    """Within 4.5 standard errors."""
    assert (np.abs(draws.mean(-1) - expected) <= 4.5 * draws.std(-1) / np.sqrt(draws.shape[-1]) + 1e-9).all()


def variation(result):
    people = result["indicators"].sel(indicator="population", year=[1995, 2010, 2040]).isel(area=0)
    return (100 * people.std("draw") / people.mean("draw")).to_numpy()


def test_mean_and_covariance_are_those_of_the_branching_process():
    """Pollard's recursion V' = M V M' + sum_i m_i C_i, from every fate of one woman."""
    survival, rates, girls, move = np.array([0.9, 0.8, 0.7, 0.4]), np.array([0, 0.9, 0.5]), 0.6, (0.3, 0.1)
    cells = np.eye(6).reshape(2, 3, 6)

    def mixture(*fates):
        mean = sum(p * m for p, (m, _) in fates)
        return mean, sum(p * (c + np.outer(m, m)) for p, (m, c) in fates) - np.outer(mean, mean)

    def both(one, other):
        return one[0] + other[0], one[1] + other[1]

    def person(k, a):
        return cells[k, a], np.zeros((6, 6))

    def child(k, a):
        p = rates[a] / 2 * girls * survival[0]
        return mixture((p * (1 - move[k]), person(k, 0)), (p * move[k], person(1 - k, 0)))

    def woman(k, a):
        s, older = survival[a + 1], min(a + 1, 2)
        ends = [(s * p, both(person(j, older), child(j, older))) for j, p in ((k, 1 - move[k]), (1 - k, move[k]))]
        return both(child(k, a), mixture(*ends))

    means, covariances = map(np.array, zip(*(woman(k, a) for k in range(2) for a in range(3))))
    hazards = np.tile(-np.log(survival), (2, 1, 1))
    step = Step(
        Mortality.fixed(hazards, 0 * hazards, 1, COHORT),
        Fertility(np.tile(rates[:, None], (2, 1, 1)), np.ones((2, 1)), np.full((2, 1), girls)),
        moves=Moves.from_links(np.array([0, 1]), np.array([1, 0]), np.multiply.outer(move, np.ones((1, 4))), 2),
    )
    mean, covariance, draws = np.array([30.0, 20, 10, 5, 0, 8]), np.zeros((6, 6)), 32_000
    n, random = batch(mean.reshape(2, 1, 3), draws), chance(draws)
    for _ in range(3):
        advance_individuals(n, step, random)
        mean, covariance = mean @ means, means.T @ covariance @ means + np.tensordot(mean, covariances, 1)
    people = n[:, 0, :-1].reshape(6, -1)
    assert_mean(people, mean)
    assert_mean((people - mean[:, None])[:, None] * (people - mean[:, None]), covariance)


@pytest.mark.parametrize("end_weight", [0.5, 1.0])
def test_every_stage_has_the_mean_of_the_projection_and_balances(end_weight):
    random, shape, draws = np.random.default_rng(0), (4, 2, 5), 3200
    hazards = random.uniform(0.05, 0.4, shape)

    def links(origins, destinations):
        shares = random.uniform(0.05, 0.3, (len(origins), 2, 5))
        return Moves.from_links(np.array(origins), np.array(destinations), shares, 4)

    migrants = Migrants(random.uniform(-1, 3, shape), np.zeros(shape), np.zeros((4, 2, 1)))
    step = Step(
        Mortality.fixed(hazards, 0 * hazards, 5, COHORT),
        Fertility(random.uniform(0, 1.2, (4, 4, 1)), np.ones((4, 1)), np.tile([0.48, 0.52], (4, 1))),
        end_weight,
        emigration=random.uniform(0, 0.2, shape),
        early=migrants,
        late=migrants,
        moves=links([0, 0, 0, 2], [1, 2, 3, 0])._replace(scale=np.array([[2.0], [1], [0.5], [1]])),
        changes=links([1, 3], [0, 2]),
        transfers=Transfers(np.array([1, 1]), np.array([3, 2]), np.array([[7.5], [-4.2]]), np.full((2, 2, 5), 0.1)),
        inheritance=np.tile([[1, 0.3], [0, 0.7]], (2, 1, 1)),
    )
    start = random.integers(80, 200, (4, 2, 4)).astype(float)
    central, n = batch(start), batch(start, draws)
    expected, events = advance(central, step), advance_individuals(n, step, chance(draws))
    assert_mean(n[:, :, :-1], central[:, :, :-1, 0])
    signs = SIGNS | {"changes_in": 1, "changes_out": -1}
    for name in signs:
        assert_mean(getattr(events, name), getattr(expected, name)[:, 0])
    assert_array_equal(events.e0[..., 0], expected.e0[..., 0])
    crowd = step.transfers._replace(counts=np.array([[7e4], [4e4]]))
    short = batch(start, 32)
    lacking = advance_individuals(short, replace(step, transfers=crowd), chance(32))
    assert (lacking.shortfall[1] > 0).all()
    for end, booked in (n[:, :, :-1], events), (short[:, :, :-1], lacking):
        change = sum(sign * getattr(booked, name) for name, sign in signs.items())
        assert_array_equal(end.sum((1, 2)), start.sum((1, 2))[:, None] + change)
        assert_array_equal(booked.moves_in.sum(0), booked.moves_out.sum(0))
        assert_array_equal(end, np.abs(end.round()))


@pytest.mark.parametrize("flows", ["rates", "counts"])
def test_all_kinds_combine_with_drivers_whatever_the_blocks(flows):
    noise = {"individual": True, "group": {"fertility": 0.1, "mortality": 0.2}, "additive": {"sd": 1}}
    keys = {"flows": world().flows("counts")} if flows == "counts" else {}
    plain, noisy = (
        world().model(**keys, simulation={"noise": kind}) if keys else world().random_model(simulation={"noise": kind})
        for kind in ("none", noise)
    )
    assert "noise" in noisy._plan.random and "noise" not in plain._plan.random
    assert_array_equal(ms.project(noisy)["population"], ms.project(plain)["population"])
    result, fewer = ms.simulate(noisy, 96, block_size=96), ms.simulate(noisy, 40, block_size=32)
    people = result["population"].to_numpy()
    assert_array_equal(people[..., :40], fewer["population"])
    assert_array_equal(people, np.abs(people.round()))
    assert_array_equal(np.diff(people.sum((2, 3)), axis=0), sum(sign * result[name] for name, sign in SIGNS.items()))
    assert_mean(people[0].sum((1, 2)), world().people.sum((1, 2)))


@pytest.mark.parametrize("persistence", ["run", "step"])
def test_group_noise_gives_the_tfr_its_variance(persistence):
    town = world(regions=1)
    model = town.model(simulation={"noise": {"group": {"fertility": 0.2, "persistence": persistence}}})
    tfr = ms.simulate(model, 3200)["tfr"].to_numpy()[:, 0]
    assert_mean(tfr, 5 * town.fertility.sum())
    assert_allclose(tfr.std(-1), 0.2 * 5 * np.linalg.norm(town.fertility), rtol=0.05)
    assert np.corrcoef(tfr)[0, 1] == pytest.approx(float(persistence == "run"), abs=0.07)


@pytest.mark.parametrize("step", [1, 5])
def test_the_added_vector_has_the_same_yearly_variance_at_either_step(step):
    noise = {"additive": {"sd": {"by_age": {0: 2, 50: 0}}, "correlation": 0.1}}
    added = ms.simulate(world(regions=1, step=step).model(1, simulation={"noise": noise}), 3200)["adjustment"]
    assert float(added.std()) == pytest.approx(2 * np.sqrt(step * (100 + 0.1 * 100 * 99)), rel=0.05)


def test_eq_25_by_hand_and_on_known_scatter():
    assert scatter(np.array([3.3, 3.6]), np.array([3.0, 4.0])) == pytest.approx(0.1)
    town = world(regions=12, step=1)
    z = np.random.default_rng(1).standard_normal(town.people.shape)
    births = np.where(town.fertility > 0, 0.1 * np.exp(-(((town.ages - 30) / 7) ** 2)), 0) * (1 + 0.2 * z[:, 0])
    deaths = 1e-4 * np.exp(0.08 * town.ages) * (1 + 0.2 * z)
    noisy = replace(town, fertility=births, mortality=deaths)
    noise = noisy.model(simulation={"noise": {"group": {"curve": "gaussian"}}})._plan.noise
    assert_allclose([noise.fertility[:, 30].mean(), *noise.mortality[..., [10, 60]].mean((0, 1))], 0.2, rtol=0.2)
    assert noisy.model(simulation={"noise": "group"}).stochastic


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ("additive", "no kind of noise"),
        ({"group": {"fertility": "big"}}, "no standard deviation"),
        ({"group": {"fertility": 0.1, "curve": "beta"}}, "curve has no effect"),
        ({"group": {"mortality": {"by_age": {5: 1}}}}, "does not start at age 0"),
        ({"group": {"mortality": {"by_sex": {"female": 1}}}}, "nothing for male"),
        ({"additive": {"sd": "fit"}}, "cannot be fitted"),
    ],
)
def test_bad_keys_are_named(noise, words):
    with pytest.raises(InputError, match=words):
        world().model(simulation={"noise": noise})


def test_small_town_has_the_printed_coefficients_and_follows_the_square_root_law():
    town = ms.load("small-town")
    assert float(town.population.sum()) == pytest.approx(27_768, abs=0.5)
    individual = variation(ms.simulate(town.variant("individual"), keep="none"))
    assert_allclose(individual, [0.30, 0.41, 0.84], rtol=0.3)
    with pytest.warns(ProjectionWarning, match="held at 0"):
        assert_allclose(variation(ms.simulate(town.variant("group"), keep="none")), [1.13, 2.11, 5.71], rtol=0.3)
    larger = ms.load("small-town", overrides={"population.scale": 4 * town.scenario.population.scale})
    assert_allclose(variation(ms.simulate(larger, keep="none")), individual / 2, rtol=0.12)
