"""Published figures, and independent calculations on real data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

import leslie
import multistate as ms
from leslie.forecasting.series import piecewise_uniform
from leslie.rates import multiregional
from tests.models import table, world

SWEDEN_1998 = [
    293574, 293189, 248251, 239833, 261015, 284787, 313782, 280463, 285576, 301731, 320974, 243039, 205109, 204944,
    204793, 194419, 142324, 131768,
]  # fmt: skip


@pytest.fixture
def sweden(shared):
    """Women in 1993: Preston, Heuveline and Guillot (2001), as reworked by G. Rodriguez."""
    return pd.read_csv(shared / "data/tidy/sweden1993/females.csv")


def test_sweden_through_the_leslie_matrix(sweden):
    matrix = leslie.leslie_matrix(sweden["person_years"], sweden["asfr"], radix=100_000, sex_ratio=1.05)
    later = matrix @ sweden["women"].to_numpy()
    assert_array_equal(later.round(), SWEDEN_1998)
    assert round((matrix @ later).sum()) == 4_478_712
    values, vectors = np.linalg.eig(matrix.toarray())
    stable = vectors[:, values.real.argmax()].real
    assert values.real.max() == pytest.approx(1.00111253, abs=5e-9)
    assert_allclose(stable[[0, -1]] / stable.sum(), [0.0619117, 0.0355803], atol=5e-8)


def test_sweden_through_a_scenario(sweden):
    people, rates, lived = (table(sweden[name], age=sweden["age"]) for name in ("women", "asfr", "person_years"))
    model = ms.Model(
        start=1993,
        end=2003,
        sexes=["female"],
        population=people,
        fertility={"rates": rates, "sex_ratio": 1.05},
        mortality={"person_years": lived},
    )
    people = ms.project(model)["population"].squeeze()
    assert_array_equal(people.sel(year=1998).round(), SWEDEN_1998)
    assert people.sel(year=2003).sum().round() == 4_478_712


def test_yugoslavia(shared):
    """Willekens and Rogers (1978), from the replication mhermans/mstls."""
    model = ms.load(shared / "examples/yugoslavia.yaml", regions=["Slovenia", "Rest"])
    people = ms.project(model)["population"].sel(year=2001, sex="female", age=[0, 40])
    assert_allclose(people, [[81_001, 67_731], [1_130_953, 758_104]], rtol=1e-4)
    assert np.linalg.eigvals(model.matrix().toarray()).real.max() == pytest.approx(1.0309669, abs=1e-7)
    rates = model._plan.mortality.base[0].evaluated()[..., 0]
    half = 2.5 * multiregional.rate_matrices(rates, model._plan.flows.rates[0])[0, 0]
    first = np.linalg.solve(np.eye(2) + half, np.eye(2) - half)
    assert_allclose(
        [*(1 - first.sum(0)), first[1, 0], first[0, 1]], [0.030813, 0.106319, 0.013103, 0.0012606], atol=5e-7
    )


def test_the_uns_medium_projection_in_2050(shared):
    def totals(name, year):
        rows = pd.read_csv(shared / f"data/tidy/wpp2019/{name}.csv", dtype={"region": str})
        return rows[rows["year"] == year].groupby("region")["value"].sum()

    result = ms.project(ms.load(shared / "examples/wpp2019.yaml"))
    error = (result["population"].sel(year=2050).sum(["sex", "age"]).to_series() / totals("un_medium", 2050) - 1).abs()
    quiet = 5 * totals("net_migration", 2020).abs() < 0.001 * totals("population", 2020)
    assert (error.count(), quiet.sum()) == (201, 27)
    assert error[quiet].max() < 0.0015
    assert error.median() < 0.0025


@pytest.mark.parametrize("step", [1, 5])
def test_australias_states_in_2016(shared, step):
    overrides = {"step": step, "flows.interval": 5}
    result = ms.project(ms.load(shared / "examples/australia.yaml", overrides=overrides if step == 1 else {}))
    rows = pd.read_csv(shared / "data/tidy/australia/population.csv").query("year == 2016")
    error = (
        result["population"].sel(year=2016).sum(["sex", "age"]).to_series() / rows.groupby("region")["value"].sum() - 1
    )
    assert error.count() == 8
    assert error.abs().median() < 0.055


def test_bruns_survival_ratio():
    """Bruns (1992), eq. 7. The person-years outside ages 20 to 29 are made up."""
    printed = [98289, 98243, 98197, 98151, 98105, 98056, 98004, 97949, 97893, 97837]
    lived = table(np.r_[[98500] * 20, printed, [97000] * 20, 3e6], age=range(51))
    model = world(0, 1, 1, 5, 50).model(mortality={"person_years": lived})
    assert model.matrix()[5, 4] == pytest.approx(489739 / 490985, rel=1e-12)
    assert round(model.matrix()[5, 4], 4) == 0.9975


def test_bruns_fertility_rates():
    """Table 1."""
    ages = range(15, 45, 5)
    women = table([2111.1, 2972.0, 3257.5, 2903.9, 2723.2, 2355.8], age=ages)
    births = table([55503, 259566, 293668, 149665, 47938, 8542], age=ages)
    model = world(0, 1).model(fertility={"births": births, "exposure": {"file": women, "scale": 1000}})
    assert_array_equal(
        model._plan.fertility.rates[0][0, 3:9].round(4), [0.0263, 0.0873, 0.0902, 0.0515, 0.0176, 0.0036]
    )
    assert ms.project(model)["tfr"][0, 0].round(2) == 1.38


@pytest.mark.parametrize(("a", "m", "b"), [(1.2, 1.45, 1.6), (-20, 100, 250), (1, 1, 2)])
def test_bruns_moments_of_the_two_piece_uniform_law(a, m, b):
    """Eq. 14 and 15, over evenly spaced ranks."""
    normals = ndtri((np.arange(20_000) + 0.5) / 20_000)[None]
    draws = piecewise_uniform(np.array([[a], [m], [b]], float), np.array([0, 0.5, 1]), normals, np.array(np.inf))
    mean = (a + 2 * m + b) / 4
    assert draws.mean() == pytest.approx(mean, rel=1e-9)
    assert draws.var() == pytest.approx((a * a + a * m + 2 * m * m + b * m + b * b) / 6 - mean**2, rel=1e-6)


def test_bruns_three_generations():
    """Table 2, which rounds the net reproduction rate to 2/3 in some columns and to 0.67 in others.

    Its mothers bear all their children as they leave the first age group, where a Leslie matrix counts half the rate.
    """
    people, totals = np.full(3, 900_000.0), []
    for nrr in 1, 2 / 3, 2 / 3, 0.67, 0.67:
        matrix = leslie.leslie_matrix([25, 25, 25, 1e-9], [2 * nrr / 25, 0, 0, 0], 25)
        people = (matrix @ np.r_[people, 0])[:3]
        totals.append(people.sum())
    assert_allclose(totals, [2_700_000, 2_400_000, 1_900_000, 1_268_000, 848_000], atol=500)


def test_rogers_castros_standard_schedule():
    assert leslie.rogers_castro(20) == pytest.approx(0.02 * np.exp(-2) + 0.06 / np.e + 0.003)
