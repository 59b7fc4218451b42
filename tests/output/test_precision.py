"""The digits that the files keep."""

from decimal import ROUND_HALF_EVEN, Context, Decimal

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from multistate.output import chunks, precision
from multistate.output.digits import lines
from tests.commands import VALID, multistate, read


def assert_within_bound(stored, draws):
    allowed = np.minimum(2.0**-16 * np.abs(draws), draws.std(-1, keepdims=True) / 1024) + 2.0**-23 * np.abs(draws)
    assert np.array_equal(np.isnan(stored), np.isnan(draws))
    assert not (np.abs(stored - draws) > allowed).any()


def test_rounding_keeps_its_bound_and_the_order_of_the_draws():
    random = np.random.default_rng(0)
    size, spread = 10 ** random.uniform(-25, 25, (3000, 1)), 10 ** random.uniform(-9, 1, (3000, 1))
    draws = np.sort(size * (1 + spread * random.standard_t(3, (3000, 100))))
    short = precision.rounded(draws, np.array(precision.VALUE_BITS))
    assert_within_bound(short, draws)
    assert (np.diff(short) >= 0).all()
    wide = (spread > 0.1) & (size > 1e-9) & (size < 1e3)
    assert (short[wide[:, 0]].view(np.uint32) & 255 == 0).mean() > 0.95


def test_whole_persons_bounds_and_cells_without_spread_are_not_rounded():
    normal = np.random.default_rng(0).normal(size=200)
    draws = np.array([np.rint(3e6 + 1e6 * normal), np.full(200, 2.1), np.where(normal > 2, np.nan, normal)])
    assert np.array_equal(precision.rounded(draws, np.array(15)), draws.astype(np.float32), equal_nan=True)
    held = np.clip(1.5 + normal, 1.2, 2.1)
    at_bound = np.isin(held, [1.2, 2.1])
    assert np.array_equal(precision.rounded(held, np.array(15))[at_bound], held[at_bound].astype(np.float32))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A run that counts as large, and its draws as they were computed."""
    folder = tmp_path_factory.mktemp("large")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(precision, "EXACT_NUMBERS", 0)
        patch.setattr(chunks, "CHUNK", 1000)
        variants = "variants={a: {fixed: {simulation.draws: 0}}}"
        multistate(
            "run",
            VALID / "random.yaml",
            "--set",
            variants,
            "--set",
            "simulation.with_base=true",
            "--no-report",
            "--out",
            folder,
        )
    return folder, ms.simulate(ms.load(VALID / "random.yaml"))


def test_a_large_run_comes_back_within_the_bound(large):
    folder, fresh = large
    stored = ms.open_results(folder)
    assert set(stored.variables) == set(fresh.variables)
    for name, draws in fresh.items():
        if "draw" in draws.dims:
            assert_within_bound(stored[name].to_numpy(), draws.to_numpy())
        else:
            np.testing.assert_allclose(stored[name], draws, rtol=2.0**-24)
    with h5py.File(folder / "results.nc") as file:
        people = file["draws/0/population"]
        assert (people.dtype, people.compression, people.shuffle) == (np.float32, "gzip", True)
        assert (people[-1] != fresh["population"][-1].to_numpy().astype(np.float32)).any()


def test_answers_from_a_large_run_are_those_of_its_draws(large):
    folder, fresh = large
    stored = ms.open_results(folder)
    for indicator in "population", "tfr", "old_age_dependency":
        limit = fresh["indicators"].sel(area="Total", indicator=indicator)[-1].mean().item()
        xr.testing.assert_equal(*(ms.probability(result, indicator, above=limit) for result in (stored, fresh)))
    found, expected = (ms.summary(result).iloc[:, 3:].to_numpy() for result in (stored, fresh))
    assert (np.abs(found - expected) <= expected[:, [1]] / 1000 + 2.0**-22 * expected[:, [0]]).all()
    assert not ms.summary(stored).query("year == 2020 and indicator == 'population'")["sd"].any()
    people = stored["indicators"].sel(indicator="population")[:, :-1].to_numpy().astype(float)
    signs = {"births": 1, "deaths": -1, "moves_in": 1, "moves_out": -1, "external": 1, "adjustment": 1}
    parts = np.array([sign * stored[name].to_numpy().astype(float) for name, sign in signs.items()])
    allowed = 2.0**-16 * np.abs(parts).sum(0) + 2.0**-23 * people.max(0)
    assert (np.abs(np.diff(people, axis=0) - parts.sum(0)) <= allowed).all()


def test_a_draw_on_a_limit_is_neither_above_nor_below_it_in_32_bits(large):
    stored = ms.open_results(large[0])
    stored["indicators"][...] = 1.2
    assert ms.probability(stored, "tfr", 2030, above=1.2) == ms.probability(stored, "tfr", 2030, below=1.2) == 0
    assert ms.probability(stored, "tfr", 2030, above=1.1999, below=1e300) == 1


def test_a_central_path_and_the_summary_keep_64_bits(large):
    folder, fresh = large
    central = ms.project(ms.load(VALID / "random.yaml"))
    xr.testing.assert_equal(ms.open_results(folder, "fixed")["population"], central["population"])
    written = read(folder, "summary").query("variant == 'base'").drop(columns="variant")
    pd.testing.assert_frame_equal(written, ms.summary(fresh), check_dtype=False, rtol=1e-12)


def written(values, digits):
    text = bytes(lines(["a"], [""] * len(values), np.array([values], float), digits)).decode()
    return [line.removeprefix("a,") for line in text.splitlines()]


@pytest.mark.parametrize("digits", [7, 15])
def test_numbers_have_their_significant_digits_and_all_before_the_point(digits):
    random = np.random.default_rng(1)
    powers = 10.0 ** np.arange(-20, 20)
    values = [*10 ** random.uniform(-6, 16, 3000), *10 ** random.uniform(-323, 308, 300), *powers]
    values += [*np.nextafter(powers, 0), *(powers * (1 - 10.0**-digits)), 5e-324, 1.7e308]
    values = np.array(values) * random.choice([1, 1, -1], len(values))
    for value, text in zip(map(Decimal, values), written(values, digits), strict=True):
        kept = max(digits, value.adjusted() + 1) if value.adjusted() < 15 else digits
        unit = Decimal(10) ** (value.adjusted() + 1 - kept)
        assert abs(Decimal(text) - value) <= unit / 2 + abs(value) * Decimal("5e-16"), text
        assert Decimal(text) == Context(kept, ROUND_HALF_EVEN).create_decimal(text), text


def test_how_numbers_are_written():
    values = [0, -0.0, 1200, 0.5, 9.99999999, 123456789.4, 0.00012345678, -3.25, 1.5e-9, 1e22, np.nan, -np.inf]
    texts = ["0", "0", "1200", "0.5", "10", "123456789", "0.0001234568", "-3.25", "1.5e-09", "1e+22", "", "-inf"]
    assert written(values, 7) == texts
