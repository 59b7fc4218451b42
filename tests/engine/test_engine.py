"""The compiled engine against the plain-loop reference and against the explicit matrix."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from leslie.projection import blocks, elements, step
from multistate.drivers.streams import Streams
from tests import reference
from tests.models import FLOW_KINDS, START, by_year, world

TREND = {year: 1 + 0.01 * (year - START) for year in range(START - 5, START + 25)}


def assert_same(actual, expected):
    assert_allclose(actual, expected, rtol=1e-10, atol=1e-10)


def passage(w, mortality, shapes, scheme, flows, method="exponential"):
    """The reference's matrices [sex][cohort]."""
    h, out = w.step, []
    for s in range(len(w.sexes)):
        if scheme == "rogers" and flows in ("rates", "moves"):
            out.append(reference.multiregional_survival(mortality[:, s], w.moving[:, :, s], h))
            continue
        tables = [reference.person_years(m[s], h, shape[s]) for m, shape in zip(mortality, shapes)]
        surviving = np.array([reference.survival(lived, h) for lived in tables])
        out.append([])
        for c in range(len(w.ages) + 1):
            moving = unit = np.eye(len(w.regions))
            if flows in ("rates", "moves"):
                moving = getattr(reference, method)(reference.met_by_cohort(w.moving[:, :, s], c), h)
            elif flows in ("probabilities", "transitions"):
                moving = w.shares[:, :, s, c - 1].T if c else (unit + w.shares[:, :, s, 0].T) / 2
            out[-1].append(moving @ np.diag(surviving[:, c]))
    return out


def separations(w, scheme, factors=(1,)):
    """[region][sex], as the mean over years whose death rates have these factors."""
    if scheme == "rogers":
        return [[None] * len(w.sexes)] * len(w.regions)
    return [
        [np.mean([reference.separation(f * m, w.step, s) for f in factors], 0) for s, m in enumerate(region)]
        for region in w.mortality
    ]


def assert_follows(result, w, rates_of_step):
    people = w.people
    for t in range(result.sizes["step"]):
        people, components = reference.step(people, rates_of_step(t))
        assert_same(result["population"][t + 1], people)
        for name, values in components.items():
            assert_same(result[name][t], values)


def assert_matrix_agrees(model, result):
    people = result["population"].to_numpy().reshape(len(model.years), -1)
    for t, year in enumerate(model.years[:-1]):
        assert_same(model.matrix(year) @ people[t] + model.migration_vector(year), people[t + 1])


def check(w, scheme="standard", flows=None, outside="even", date="start", method="exponential", size=1):
    """Project with rates that change every year. `size` multiplies the counts of migrants."""
    net = None if outside is None else np.abs(w.net) if outside == "rates" else size * w.net
    migration = {"net": by_year(w.cells(size * w.net), TREND), "timing": outside}
    if outside == "rates":
        migration = {"immigration": by_year(w.cells(net), TREND), "emigration_rates": w.cells(w.leaving)}
    movers = flows and w.flows(flows) | {"scale": abs(size) if flows == "counts" else 1}
    model = w.model(
        steps=2,
        scheme=scheme,
        population_date=date,
        fertility={"rates": by_year(w.mothers(w.fertility), TREND)},
        mortality={"rates": by_year(w.cells(w.mortality), TREND)},
        migration=outside and migration,
        flows=movers and movers | ({"method": method} if flows == "rates" else {}),
    )

    def rates(t):
        first = START + t * w.step + (date == "end")
        factors = [TREND[year] for year in range(first, first + w.step)]
        mean = np.mean(factors)
        return reference.Rates(
            w.step,
            passage(w, mean * w.mortality, separations(w, scheme, factors), scheme, flows, method),
            mean * w.fertility,
            net=None if net is None else mean * net,
            timing="end" if outside == "end" else "even",
            emigration=w.leaving if outside == "rates" else None,
            counts={link: abs(size) * n for link, n in w.counts.items()} if flows == "counts" else None,
        )

    result = ms.project(model)
    assert_follows(result, w, rates)
    assert_matrix_agrees(model, result)
    return result


def small(seed, step, sexes=2, regions=3):
    return world(seed, regions, sexes, step, open_age=85 if step == 5 else 55)


@pytest.mark.parametrize("flows", [None, *FLOW_KINDS])
@pytest.mark.parametrize(  # each pair of values occurs once
    ("scheme", "width", "sexes"), [("standard", 1, 1), ("standard", 5, 2), ("rogers", 1, 2), ("rogers", 5, 1)]
)
def test_every_kind_of_flows(scheme, width, sexes, flows):
    check(small(1, width, sexes), scheme, flows)


@pytest.mark.parametrize("outside", [None, "even", "end", "rates"])
@pytest.mark.parametrize(("width", "date"), [(5, "start"), (5, "middle"), (5, "end"), (1, "end")])
def test_every_kind_of_migration_at_every_population_date(width, date, outside):
    check(small(2, width), flows="rates", outside=outside, date=date, method="competing_risks")


@pytest.mark.parametrize("outside", ["even", "end"])
@pytest.mark.parametrize("flows", ["counts", "rates"])
def test_more_leave_than_exist(flows, outside):
    result = check(small(3, 5), flows=flows, outside=outside, size=-60)
    assert result["adjustment"].max() > 100


@pytest.mark.parametrize(
    ("scheme", "width", "flows"),
    [
        ("standard", 5, "rates"),
        ("standard", 1, "probabilities"),
        ("standard", 5, "counts"),
        ("rogers", 5, "transitions"),
    ],
)
def test_single_random_draws(scheme, width, flows):
    w = small(4, width)
    model = w.random_model(flows, size=4, scheme=scheme, steps=2)
    result, plan, shapes = ms.simulate(model, 40, seed=7), model._plan, separations(w, scheme)
    drivers = plan.fertility.tfr, plan.fertility.mean_age, plan.migration.total, plan.flows.scale
    tfr, age, total, scale = (driver.values(Streams(7, 0, 40))[:, :, 0] for driver in drivers)

    def rates(t, d):
        mortality = w.mortality.copy()
        for k, s in np.ndindex(mortality.shape[:2]):
            e0 = float(result[f"e0_{w.sexes[s]}"][t, k, d])
            mortality[k, s] = reference.with_life_expectancy(mortality[k, s], width, shapes[k][s], e0)
        levels = zip(w.fertility, tfr[t, :, d], age[t, :, d])
        return reference.Rates(
            width,
            passage(w, mortality, shapes, scheme, flows),
            np.array([reference.with_level_and_timing(f, width, *targets) for f, *targets in levels]),
            net=w.net * (total[t, :, d] / w.net.sum((1, 2)))[:, None, None],
            counts=w.counts if flows == "counts" else None,
            scale=scale[t, :, d],
        )

    for draw in 0, 37:
        assert_follows(result.isel(draw=draw), w, lambda t, d=draw: rates(t, d))


def test_blocks_and_flow_tensor_are_labelled():
    w = small(5, 5)
    model = w.model(flows=w.flows("probabilities"))
    surviving = reference.survival(reference.person_years(w.mortality[0, 0], 5, separations(w, "standard")[0][0]), 5)
    assert_same(model.block("B", "A")[5, 4], surviving[5] * w.shares[0, 1, 0, 4])
    assert_same(model.flows().todense()[..., 1:], 5 * w.moving)
    assert model.index[len(w.ages) * 3 + 2] == ("B", "male", 10)


@pytest.mark.parametrize("end_weight", [0.5, 1.0])
def test_changes_of_group_inheritance_and_corrections_agree_with_the_matrix(end_weight):
    w, random = small(6, 1, regions=4), np.random.default_rng(6)
    model = w.model(flows=w.flows("counts"), migration={"net": w.cells(w.net), "age_at": "end"})
    cohorts = (2, len(w.ages) + 1)
    full = replace(
        model._central(None)[0],
        end_weight=end_weight,
        correction=random.uniform(0.98, 1.02, (4, *cohorts, 1)),
        emigration=random.uniform(0, 0.05, (4, *cohorts)),
        changes=elements.Moves.from_links(np.array([1, 3]), np.array([0, 2]), random.uniform(0, 0.1, (2, *cohorts)), 4),
        inheritance=np.array([[[1, 0.3], [0, 0.7]], [[0.9, 0.2], [0.1, 0.8]]]),
    )
    n, parts = step.batch(w.people), blocks.blocks(full, w.people)
    e = step.advance(n, full)
    end = n[:, :, :-1, 0]
    assert_same(parts.matrix @ w.people.ravel() + blocks.migration_vector(parts, full, w.people), end.ravel())
    change = e.births - e.deaths + e.moves_in - e.moves_out + e.changes_in - e.changes_out + e.external + e.adjustment
    assert_same(w.people.sum((1, 2)) + change[:, 0], end.sum((1, 2)))
