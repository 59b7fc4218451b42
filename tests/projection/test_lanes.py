"""The vector type of the compiled step, against numpy."""

import numpy as np
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from leslie.arrays import WIDTH, aligned
from leslie.projection.lanes import add_to, exp, fetch, fma, if_less, larger, load, smaller, store, total


@njit
def exponentials(x, out):
    for d in range(0, len(x), WIDTH):
        store(out, (d,), exp(load(x, (d,))))


@njit
def operations(x, y, out):
    a, b = load(x, (0,)), fetch(y, (0,))
    store(out, (0, 0), (a + b) * (2 - b) / b)
    store(out, (1, 0), fma(a, b, 3.0))
    store(out, (2, 0), if_less(a, b, 1.0, a))
    store(out, (3, 0), smaller(a, b))
    add_to(out, (4, 0), larger(a, b))
    return total(a)


def test_exp_keeps_its_stated_error_and_is_flat_beyond_its_range():
    random = np.random.default_rng(0)
    halfway = (np.arange(-1008, 1008) + 0.5) * np.log(2)  # where the series is at its worst
    x = np.r_[random.uniform(-700, 700, 3200), random.normal(size=3200), halfway, np.linspace(-2000, 2000, WIDTH)]
    out = np.empty_like(x)
    exponentials(x, out)
    assert_allclose(out, np.exp(np.clip(x, -700, 700)), rtol=1e-13)


def test_operations_act_on_each_draw_and_a_single_value_holds_for_all():
    x, own = np.random.default_rng(1).normal(size=(2, WIDTH))
    for y in own, np.array([0.25]):
        out = np.ones((5, WIDTH))
        assert_allclose(operations(x, y, out), x.sum(), rtol=1e-13)
        expected = (x + y) * (2 - y) / y, x * y + 3, np.where(x < y, 1, x), np.minimum(x, y), 1 + np.maximum(x, y)
        assert_allclose(out, expected, rtol=1e-14)


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [aligned((rows, WIDTH)) for rows in range(1, 20)]
    assert_array_equal([array.ctypes.data % 64 for array in arrays], 0)
