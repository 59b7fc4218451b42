"""Transient indices against popdemo's figures for the desert tortoise, and against plain matrix powers."""

import json

import numpy as np
import pytest
from scipy import sparse

import leslie
import multistate as ms
from multistate.cli.stable import show_stable
from tests.models import world

TORTOISE = np.diag([0, 0.567, 0.567, 0.604, 0.560, 0.678, 0.851, 0.860])
TORTOISE += np.diag([0.716, 0.149, 0.149, 0.235, 0.225, 0.249, 0.016], -1)
TORTOISE[0, 5:] = 1.300, 1.980, 2.570


def column_sums(matrix, steps):
    """[steps, N] of the powers of the standardised matrix, from the 0th."""
    standardised, sums = matrix / np.abs(np.linalg.eigvals(matrix)).max(), [np.ones(len(matrix))]
    for _ in range(steps):
        sums.append(sums[-1] @ standardised)
    return np.array(sums)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_tortoise_has_popdemos_indices(form):
    own, bounds = leslie.transients(form(TORTOISE), np.full(8, 25)), leslie.transient_bounds(form(TORTOISE))
    assert (own.reactivity, own.inertia, own.keyfitz_delta) == pytest.approx((1.6016755, 2.4960399, 0.40714179), 1e-7)
    assert bounds.reactivity == pytest.approx((0.7473442, 3.5801545), 1e-7)
    assert bounds.inertia == pytest.approx((0.19549683, 5.1237087), 1e-7)
    assert bounds.max_amplification == pytest.approx((1, 6.8298909), 1e-7)
    assert bounds.max_attenuation == pytest.approx((0.12284002, 1), 1e-7)
    assert (bounds.amplification_step, bounds.attenuation_step) == (5, 9)


@pytest.mark.parametrize("population", [np.ones(8), *np.eye(8)])
def test_extremes_are_those_of_the_matrix_powers(population):
    sizes, own = column_sums(TORTOISE, 400) @ population / population.sum(), leslie.transients(TORTOISE, population)
    assert (own.max_amplification, own.max_attenuation) == pytest.approx((sizes.max(), sizes.min()), 1e-9)
    assert (own.amplification_step, own.attenuation_step) == (sizes.argmax(), sizes.argmin())
    assert own.keyfitz_delta <= leslie.transient_bounds(TORTOISE).keyfitz_delta[1] + 1e-12


def test_a_stable_population_has_no_transients():
    own = leslie.transients(TORTOISE, leslie.perron(TORTOISE).right)
    assert (own.reactivity, own.inertia, own.max_amplification, own.max_attenuation) == pytest.approx((1, 1, 1, 1))
    assert own.keyfitz_delta == pytest.approx(0, abs=1e-12)


def test_an_extreme_that_is_only_approached_is_the_inertia():
    own = leslie.transients([[1, 0.02], [0, 0.99]], [0, 1])
    assert (own.max_amplification, own.amplification_step) == (pytest.approx(2), None)
    assert (own.max_attenuation, own.attenuation_step) == (1, 0)


def test_a_periodic_matrix_has_the_extremes_of_its_cycle():
    own = leslie.transients([[0, 0, 6], [1 / 2, 0, 0], [0, 1 / 3, 0]], [1, 0, 0])
    assert (own.max_attenuation, own.attenuation_step, own.inertia) == pytest.approx(
        (1 / 6, 2, (1 + 1 / 2 + 1 / 6) / 3)
    )


def test_a_matrix_too_large_to_be_dense_is_solved():
    size = 100_000
    stages = np.arange(1, size)
    matrix = sparse.coo_array((np.r_[1, np.full(size - 1, 3.0)], (np.zeros(size, int), np.r_[0, stages])), (size, size))
    assert leslie.transient_bounds(matrix).max_amplification == pytest.approx((1, 3))
    assert leslie.transients(matrix, np.ones(size)).inertia == pytest.approx(3 - 2 / size)


@pytest.mark.parametrize("population", [np.ones(7), np.zeros(8), [-1, *[1] * 7], [np.nan, *[1] * 7]])
def test_an_impossible_population_is_refused(population):
    with pytest.raises(ValueError, match="the population"):
        leslie.transients(TORTOISE, population)


def test_stable_shows_the_transients_of_a_model(capsys):
    made = world()
    model = made.model(flows=made.flows("rates"))
    people = model.population.to_numpy().ravel()
    sums = column_sums(model.matrix().toarray(), 2000)
    sizes = sums @ people / people.sum()
    show_stable(model, None, None, as_json=True, strict=False)
    shown = json.loads(capsys.readouterr().out)
    expected = {"reactivity": sizes[1], "inertia": sizes[-1], "max_amplification": sizes.max()}
    assert {name: shown["transients"][name] for name in expected} == pytest.approx(expected)
    assert shown["transient_bounds"]["max_amplification"] == pytest.approx([1, sums.max()])
    show_stable(model, None, None, as_json=False, strict=False)
    assert any("Inertia" in line and f"{sizes[-1]:.4f}" in line for line in capsys.readouterr().out.splitlines())


def test_unlinked_regions_have_no_transients_and_say_why():
    result = ms.stable(world().model())
    assert result.transients is None
    assert any(note.startswith("No transients") for note in result.notes)
