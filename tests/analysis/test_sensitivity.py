"""Sensitivities against finite differences, and the long run against long projections and theory."""

from dataclasses import replace

import numpy as np
import pytest

import multistate as ms
from leslie.projection.blocks import blocks
from leslie.projection.elements import Migrants, Moves
from leslie.projection.step import advance, applied_survival, batch
from leslie.theory import environments, sensitivity, stationary
from multistate.analysis.stable import sensitivity as of_model
from multistate.analysis.stable.environments import _matrices, stochastic_growth
from multistate.analysis.stable.horizon import projection_sensitivity
from multistate.drivers.streams import Streams
from multistate.engine.elements import StepElements
from tests.models import START, world

pytestmark = pytest.mark.filterwarnings("ignore::multistate.ProjectionWarning")
H = 1e-6


def root(matrix):
    return np.abs(np.linalg.eigvals(matrix.toarray() if hasattr(matrix, "toarray") else matrix)).max()


def slope(function):
    return (function(H) - function(-H)) / (2 * H)


def nudged(step, found, name, change):
    """The step with `change` added to one kind of rate."""
    if name == "fertility":
        schedule = step.fertility.schedule + (change / step.fertility.level)[..., None]
        return replace(step, fertility=step.fertility._replace(schedule=schedule))
    if name == "survival":
        factor = 1 + change[..., None] / applied_survival(step)
        return replace(step, correction=factor * (1 if step.correction is None else step.correction))
    if name == "migrants":
        change[1, :, :, -2] += change[1, :, :, -1]
        none = Migrants(0 * change[0], 0 * change[0], np.zeros((*change.shape[1:3], 1)))
        early, late = (
            (part or none)._replace(base=(part or none).base + own)
            for part, own in zip((step.early, step.late), change)
        )
        return replace(step, early=early, late=late)
    if step.transfers is not None:
        shares = step.transfers.shares + change / step.transfers.counts[..., None]
        return replace(step, transfers=step.transfers._replace(shares=shares))
    origins, destinations = (
        np.array([ord(code) - ord("A") for code in found[end].values]) for end in ("origin", "destination")
    )
    return replace(
        step, moves=Moves.from_links(origins, destinations, found.flows.sel(measure="value").values + change, 3)
    )


def direction(variable, seed=0):
    """A random relative change of every value, and the effect that the sensitivities and elasticities predict."""
    factors = np.random.default_rng(seed).normal(size=variable.shape[1:])
    value, by_value, elasticity = variable.values
    return factors * value, (factors * value * by_value).sum(), (factors * elasticity).sum()


def test_two_ages_by_hand():
    matrix = [[1, 4], [0.5, 0]]  # lambda = 2, u = (4, 1), v = (1, 2), v u = 6
    assert sensitivity.sensitivities(matrix).toarray() == pytest.approx(np.array([[4, 1], [8, 0]]) / 6)
    assert sensitivity.elasticities(matrix).toarray() == pytest.approx(np.array([[1, 1], [1, 0]]) / 3)
    assert stationary.replacement_factor([[0, 0], [0.5, 0]], [[1, 4], [0, 0]]) == pytest.approx(1 / 3)
    assert stationary.stationary_population([[0, 1], [0.5, 0]], [10, 0]) == pytest.approx([20, 10])
    for growing in matrix, [[0, 2], [0.5, 0]]:
        with pytest.raises(stationary.NotDeclining):
            stationary.stationary_population(growing, [1, 1])


@pytest.mark.parametrize("seed,kind", [(0, "rates"), (1, "counts")])
def test_entries_and_replacement(seed, kind):
    w = world(seed)
    model = w.model(flows=w.flows(kind))
    matrix, found, parts = model.matrix(), of_model.sensitivities(model), model._blocks(None)
    assert of_model.elasticities(model).sum() == pytest.approx(1, abs=1e-9)
    assert found.nnz == matrix.nnz
    change = matrix.toarray() * np.random.default_rng(seed).normal(size=matrix.shape)
    assert (found.toarray() * change).sum() == pytest.approx(slope(lambda h: root(matrix + h * change)), abs=1e-7)
    assert root(parts.survivors + of_model.replacement_factor(model) * parts.offspring) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("scheme", ["standard", "rogers"])
@pytest.mark.parametrize("name", ["fertility", "survival", "flows"])
def test_rates_match_finite_differences(scheme, name):
    w = world(2)
    model = w.model(flows=w.flows("rates"), scheme=scheme)
    found, step = of_model.rate_elasticities(model), model._central(None)[0]
    change, effect, relative = direction(found[name])
    expected = slope(lambda h: root(blocks(nudged(step, found, name, h * change)).matrix))
    assert effect == pytest.approx(expected, rel=1e-4)
    assert relative * root(model.matrix()) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "scheme,step,kind,size,indicator,region",
    [
        ("standard", 5, "rates", 1, "old_age_dependency", "Total"),
        ("standard", 5, "counts", 1, "population", "B"),
        ("standard", 5, "counts", 0.01, "total_dependency", "B"),  # more are to leave than exist
        ("rogers", 5, "rates", 1, "median_age", "A"),
        ("end", 1, "rates", 1, "youth_dependency", "C"),
    ],
)
def test_projection_matches_finite_differences_of_the_engine(scheme, step, kind, size, indicator, region, monkeypatch):
    if scheme == "end":  # the women at the end of the step alone are the mothers
        scheme, drawn = "standard", StepElements.step
        monkeypatch.setattr(StepElements, "step", lambda *given: replace(drawn(*given), end_weight=1))
    w = world(3, step=step)
    w = replace(w, people=size * w.people)
    migration = {"net": w.cells(w.net - 2)}
    fertility = {"tfr": {"path": {START: 1.4, START + 20: 2}}}
    model = w.model(5, scheme=scheme, flows=w.flows(kind), migration=migration, fertility=fertility)
    year = model.years[4]
    found = projection_sensitivity(model, indicator, year, region)
    projected = ms.project(model).indicators.sel(year=year, area=region, indicator=indicator).item()
    assert found.figure == pytest.approx(projected, rel=1e-12)

    def figure(name, change):
        n = batch(model.population.values + (change if name == "population" else 0))
        for at, start in enumerate(model.years[:4]):
            own = model._central(start)[0]
            advance(n, own if name == "population" else nudged(own, found.sel(step=start), name, change[at]))
        people = n[..., :-1, 0].sum(1)
        people = people.sum(0) if region == "Total" else people[w.regions.index(region)]
        young, old = people[w.ages < 20].sum(), people[w.ages >= 65].sum()
        working = people.sum() - young - old
        return {
            "population": people.sum(),
            "median_age": np.interp(people.sum() / 2, people.cumsum(), w.ages + step),
            "youth_dependency": young / working,
            "old_age_dependency": old / working,
            "total_dependency": (young + old) / working,
        }[indicator]

    for name in "fertility", "survival", "flows", "migrants", "population":
        change, effect, relative = direction(found[name])
        expected = slope(lambda h, name=name, change=change: figure(name, h * change))
        assert effect == pytest.approx(expected, rel=1e-5, abs=1e-9 * projected), name
        assert relative * projected == pytest.approx(effect)


@pytest.mark.parametrize("linked", [True, False])
def test_stationary_population_is_the_limit_of_a_projection(linked):
    w = world(4)
    flows = w.flows("rates") if linked else None
    model = w.model(300, fertility={"tfr": 1.2}, migration={"net": w.cells(np.abs(w.net))}, flows=flows)
    limit = ms.project(model).population.isel(year=-1)
    assert of_model.stationary_population(model).values == pytest.approx(limit.values, rel=1e-8)


def test_refusals():
    w = world(5)
    with pytest.raises(ms.InputError, match="not below 1"):
        of_model.stationary_population(w.model(fertility={"tfr": 3}))
    with pytest.raises(ms.InputError, match="negative"):
        of_model.stationary_population(w.model(fertility={"tfr": 1.2}, migration={"net": w.cells(-np.abs(w.net))}))
    assert not of_model.stationary_population(w.model(fertility={"tfr": 1.2})).any()
    unlinked = w.model()
    for function in (
        of_model.sensitivities,
        of_model.elasticities,
        of_model.rate_elasticities,
        of_model.replacement_factor,
    ):
        with pytest.raises(ms.InputError, match="regions="):
            function(unlinked)
    with pytest.raises(ms.InputError, match="regions="):
        stochastic_growth(unlinked, draws=2)
    base = projection_sensitivity(unlinked, "population", START + 10, "A").population.sel(measure="elasticity")
    assert base.sum(["sex", "age"]).values == pytest.approx([1, 0, 0])
    for arguments, message in (
        (("tfr", START + 5), "no sensitivity of 'tfr'"),
        (("population", START + 1), "no step ends"),
        (("population", START + 5, "Z"), "no region 'Z'"),
    ):
        with pytest.raises(ms.InputError, match=message):
            projection_sensitivity(unlinked, *arguments)


def test_scalar_environment_is_exact():
    found = environments.stochastic_growth([[[0.5]], [[1.5]]], 10_000, seed=1)
    assert found.rate == pytest.approx(np.log(0.75) / 2, abs=3 * found.standard_error)
    assert found.standard_error == pytest.approx(np.log(3) / 2 / 100, rel=0.3)
    assert (found.approximation, found.rate_of_mean) == pytest.approx((-0.125, 0), abs=1e-12)


def test_small_noise_agrees_with_tuljapurkar():
    matrices = [np.array([[1 + z, 4 * (1 + z)], [0.5, 0]]) for z in (-0.25, 0.25)]
    found = environments.stochastic_growth(matrices, 100_000, seed=2)
    assert found.approximation == pytest.approx(np.log(2) - (0.25 * 2 / 3) ** 2 / 2)
    assert found.rate == pytest.approx(found.approximation, abs=3 * found.standard_error)
    assert found.rate_of_mean - found.rate > 10 * found.standard_error


def test_a_model_draws_the_engines_own_matrices():
    model = world(6).random_model(migration=None)
    year = START + 10
    n = batch(model.population.values)
    advance(n, model._stepper.steps(Streams(7, 32, 32))(2))
    drawn = _matrices(model, year, 36, 7)[35] @ model.population.values.ravel()
    assert drawn == pytest.approx(n[:, :, :-1, 3].ravel(), rel=1e-9)
    found = stochastic_growth(model, year, steps=5000, draws=40, seed=7)
    assert found.rate == pytest.approx(found.approximation, abs=found.standard_error)
    assert found.approximation < found.rate_of_mean


def test_a_fixed_model_grows_at_its_intrinsic_rate():
    model = world(7, regions=1).model()
    with pytest.warns(ms.ProjectionWarning, match="same matrix"):
        found = stochastic_growth(model, steps=50, draws=2)
    assert found.rate == pytest.approx(np.log(root(model.matrix())) / 5, abs=1e-10)
    assert of_model.rate_elasticities(model).sizes["link"] == 0
