"""Probabilities, percentiles, coefficients of variation and variance shares, against theory and sums by hand."""

from statistics import NormalDist

import numpy as np
import pytest
import xarray as xr

import multistate as ms
from multistate.analysis.uncertainty import parts_of_one
from multistate.output.netcdf import read_uncertainty
from tests.commands import multistate
from tests.models import world

DRAWS, MEAN, SD, YEARS = 4000, 500, 100, 4
SHOCKS = {"ar1": {"start": MEAN, "mean": MEAN, "phi": 0, "sd": SD, "since": 2019}}


def arrivals(total=SHOCKS, **keys):
    """Nobody is born, and nobody dies young, so each migrant adds one to the final total."""
    place = world(regions=2, step=1)
    mortality = {"rates": place.cells(np.where(place.ages < 90, 1e-12, 0.3))}
    net = place.cells(np.where((place.ages >= 55) & (place.ages < 65), 1.0, 0))
    return place.model(YEARS, mortality=mortality, migration={"net": net, "total": total, "timing": "end"}, **keys)


@pytest.fixture(scope="module")
def normal():
    """Draws whose final population in A is a sum of independent normal shocks, and that sum's law."""
    model = arrivals({"by_region": {"A": SHOCKS, "B": SHOCKS}})
    centre = ms.project(model)["indicators"].sel(year=2024, area="A", indicator="population").item()
    return ms.simulate(model, DRAWS, 1, keep=[2024]), NormalDist(centre, SD * YEARS**0.5)


@pytest.fixture(scope="module")
def mixed():
    return ms.simulate(world().random_model(), 40, 1, keep="all")


def test_probability_is_that_of_the_normal_law(normal):
    result, law = normal
    low, high, error = law.inv_cdf(0.2), law.inv_cdf(0.9), 3 * 0.5 / DRAWS**0.5
    for event, expected in ({"above": high}, 0.1), ({"below": low}, 0.2), ({"above": low, "below": high}, 0.7):
        assert ms.probability(result, "population", 2024, "A", **event) == pytest.approx(expected, abs=error)
    assert ms.probability(result, "population", above=0).values.tolist() == [1] * 5


def test_percentile_of_a_variant_one_sd_up(normal):
    variant = ms.project(arrivals({"by_region": {"A": MEAN + SD / YEARS**0.5, "B": MEAN}}))
    found = ms.percentile(normal[0], variant).sel(indicator="population")
    expected = [100 * NormalDist().cdf(z) for z in (1, 0, 0.5**0.5)]
    assert found.sel(year=2024).values == pytest.approx(expected, abs=150 / DRAWS**0.5)
    assert (found.sel(year=2020) == 50).all()


def test_percentile_compares_only_like_with_like(mixed):
    other_ages = ms.project(world().model(indicators={"working_age": [15, 59]}))
    assert "old_age_dependency" not in ms.percentile(mixed, other_ages)["indicator"]
    with pytest.raises(ms.InputError, match="differ in `regions`"):
        ms.percentile(mixed, ms.project(world(regions=2).model()))


def test_coefficient_of_variation_of_a_normal_sum(normal):
    result, law = normal
    found = ms.coefficient_of_variation(result, year=2024).sel(area="A").item()
    assert found == pytest.approx(law.stdev / law.mean, rel=3 / (2 * DRAWS) ** 0.5)
    with pytest.raises(ms.InputError, match="not kept for 2022; they were for 2024"):
        ms.coefficient_of_variation(result, year=2022)
    with pytest.raises(ms.InputError, match="they were for no year"):
        ms.coefficient_of_variation(ms.simulate(world().random_model(), 2, keep="none"))


def test_bands_are_summed_in_each_draw(mixed):
    found = ms.coefficient_of_variation(mixed, [0, 20, 65])
    assert found["band"].values.tolist() == ["0-19", "20-64", "65+"]
    working = mixed["population"].sel(year=2035, age=slice(20, 60))
    named = ms.coefficient_of_variation(mixed, {"working": (20, 64)}, sex="male")
    for value, people in (found[-1, -1, 1], working), (named[-1, 1, 0], working.sel(region="B", sex="male")):
        sums = people.values.reshape(-1, 40).sum(0)
        assert value.item() == pytest.approx(sums.std(ddof=1) / sums.mean())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: ms.probability(r, "old_age_dependancy", above=1), "did you mean 'old_age_dependency'"),
        (lambda r: ms.probability(r, "tfr", 2021, above=1), "in steps of 5"),
        (lambda r: ms.probability(r, "tfr", region="Z", above=1), "no region 'Z'"),
        (lambda r: ms.probability(r, "tfr", group="x", above=1), "leave out `group`"),
        (lambda r: ms.probability(r, "tfr"), "no event"),
        (lambda r: ms.probability(r, "tfr", above=2, below=1), "nothing is both"),
        (lambda r: ms.probability(r.isel(draw=0), "tfr", above=2), "no draws"),
        (lambda r: ms.percentile(r, r), "not one path"),
        (lambda r: ms.coefficient_of_variation(r, [0, 18]), "begins at 18"),
        (lambda r: ms.coefficient_of_variation(r, {"old": (80, 99)}), "begins at 100"),
        (lambda r: ms.coefficient_of_variation(r, [20, 0]), "rising lower bounds"),
        (lambda r: ms.variance_shares(world().model()), "nothing in it is random"),
        (lambda r: ms.variance_shares(world().random_model(), 1), "at least 2 draws"),
    ],
)
def test_questions_without_an_answer(mixed, ask, message):
    with pytest.raises(ms.InputError, match=message):
        ask(mixed)


def test_one_source_alone_has_it_all():
    found = ms.variance_shares(arrivals({"by_region": {"A": SHOCKS, "B": SHOCKS}}), DRAWS, 2)
    total = found.sel(area="Total", indicator="population")
    assert total["indicators"].sel(year=2024).to_series().to_dict() == {"migration": 1, "interaction": 0}
    assert total["indicators"].sel(year=2020).isnull().all()
    assert total["indicators_variance"].values == pytest.approx(2 * SD**2 * np.arange(5), rel=3 * (2 / DRAWS) ** 0.5)


def test_independent_sums_share_by_their_variances():
    movers = {"ar1": SHOCKS["ar1"] | {"sd": SD / 2}}
    flows = {"counts": [{"origin": "A", "destination": "B", "per_year": movers}]}
    found = ms.variance_shares(arrivals({"by_region": {"A": SHOCKS, "B": SHOCKS}}, flows=flows), DRAWS, 3)
    shares = found["indicators"].sel(year=2021, indicator="population")
    assert shares["source"].values.tolist() == ["migration", "flows", "interaction"]
    assert shares.sel(area="B").values == pytest.approx([0.8, 0.2, 0], abs=3 / DRAWS**0.5)
    assert shares.sel(area="Total").values == pytest.approx([1, 0, 0], abs=1e-3)


def test_children_vary_by_fertility_and_the_oldest_by_mortality():
    model = world().model(
        fertility={"tfr": {"random_walk": {"sd": 0.05}}}, mortality={"e0": {"random_walk": {"sd": 0.3}}}
    )
    shares = ms.variance_shares(model, 256, 1)["population"].sel(year=2035)
    assert (shares.sel(source="fertility", age=0) > 0.97).all()
    np.testing.assert_allclose(shares.sel(source="mortality", age=90), 1, atol=1e-6)
    np.testing.assert_allclose(shares.sum("source"), 1)


def test_sources_that_vary_more_alone_than_together_keep_their_proportions():
    alone = np.array([[0.9, 0.5, np.nan], [0.3, 0.2, np.nan]])
    expected = [[0.75, 0.5, np.nan], [0.25, 0.2, np.nan], [0, 0.3, np.nan]]
    np.testing.assert_allclose(parts_of_one(alone), expected)


def test_run_prints_percentiles_and_stores_the_shares(tmp_path):
    out = multistate("run", "germany-spain-turkey", "--draws", 200, "--out", tmp_path).out
    final = {"year": 2100, "area": "Total", "indicator": "population"}
    draws, middle = (ms.open_results(tmp_path, name)["indicators"].sel(final) for name in ("base", "F2-M2-B2"))
    row = next(line for line in out.splitlines() if "F2-M2-B2" in line)
    assert float(row.split()[-1]) == pytest.approx(100 * (draws < middle).mean().item())
    stored = read_uncertainty(tmp_path / "results.nc")
    assert 0 <= stored["indicators"].min() <= stored["indicators"].max() <= 1
    assert stored.attrs["draws"] * stored.sizes["source"] <= 200
    xr.testing.assert_identical(stored, ms.variance_shares(ms.load("germany-spain-turkey"), stored.attrs["draws"]))
    multistate("run", "germany-spain-turkey", "--variant", "base", "--draws", 2, "--no-report", "--out", tmp_path)
    assert read_uncertainty(tmp_path) is None
