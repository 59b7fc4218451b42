"""The Federal Statistical Office's model: by hand, and against its 14th projection."""

import re
from itertools import product

import numpy as np
import pytest

import multistate as ms
from tests.models import table

SEXES, AGES = ["female", "male"], range(7)


def test_a_step_is_heinzls_formulas_by_hand():
    random = np.random.default_rng(0)
    q = random.uniform(0.01, 0.2, (2, 2, 8))  # year, sex, age
    people, net = random.uniform(500, 900, (2, 7)), random.uniform(-40, 90, (2, 7))
    rates = np.array([0, 0, 0.1, 0.3, 0.2, 0, 0])
    model = ms.Model(
        scheme="destatis",
        start=2018,
        end=2019,
        population=table(people, sex=SEXES, age=AGES),
        fertility={"rates": table(rates[:6], age=range(6)), "sex_ratio": 1.05},
        mortality={"probabilities": table(q, year=[2018, 2019], sex=SEXES, age=range(8))},
        migration={"net": table(net, sex=SEXES, age=[*range(6), "6+"])},
    )
    end, alpha = np.zeros((2, 6)), [0.89, 0.90]
    p = np.zeros((2, 5))
    for s in 0, 1:
        for x in range(5):
            p[s, x] = (1 - q[0, s, x]) * (1 - q[1, s, x + 1] / 2) / (1 - (alpha[s] if x == 0 else 0.5) * q[0, s, x])
            end[s, x + 1] = p[s, x] * people[s, x] + (1 + p[s, x]) * net[s, x + 1] / 2
    births = sum(rates[x] * (end[0, x] - (1 + p[0, x - 1]) * net[0, x] / 4) for x in range(1, 6))
    for s, share in enumerate([1 / 2.05, 1.05 / 2.05]):
        newborn = 1 - alpha[s] * q[1, s, 0]
        end[s, 0] = newborn * share * births + (1 + newborn) * net[s, 0] / 2
    result = ms.project(model)
    assert result["births"].item() == pytest.approx(births, rel=1e-9)
    assert result["population"].to_numpy()[1, 0, :, :6] == pytest.approx(end, rel=1e-9)
    stepped = model.matrix() @ people.ravel() + model.migration_vector()
    assert stepped == pytest.approx(result["population"][1].to_numpy().ravel(), rel=1e-10)


@pytest.fixture(scope="module")
def germany(shared):
    return ms.load("destatis-14", data=shared / "data")


@pytest.mark.parametrize(
    ("variant", "millions"),
    [
        ("G2-L2-W1", (74.4, 13.3, 40.0, 21.0)),
        ("G2-L2-W2", (78.2, 14.1, 42.7, 21.4)),
        ("G2-L2-W3", (83.0, 15.4, 46.0, 21.6)),
    ],
)
def test_main_variants_meet_the_printed_figures(germany, variant, millions):
    people = ms.project(germany.variant(variant))["population"].sel(year=2060).sum(["region", "sex"]).to_numpy() / 1e6
    assert people.sum() == pytest.approx(millions[0], rel=0.01)
    assert [people[:20].sum(), people[20:67].sum(), people[67:].sum()] == pytest.approx(millions[1:], rel=0.04)


@pytest.fixture(scope="module")
def official(shared):
    """The official totals in 2060 by variant, such as G2L2W1."""
    path = shared / "data/raw/genesis/12421-0002.csv"
    totals = ms.read_table(path, years=[2060, 2060]).groupby("variant")["value"].sum() * 1000
    return {
        name: totals[code] for code, name in re.findall(r"(BEV-\S+);[^;]*\((G\dL\dW\d)\)", path.read_text("cp1252"))
    }


MISSED = pytest.mark.xfail(strict=True, reason="2.06% low: the year in which G3's TFR is reached is not in our source")
VARIANTS = [f"G{g}-L{e}-W{w}" for g, e, w in product("123", repeat=3)]


@pytest.mark.parametrize("name", [pytest.param(name, marks=[MISSED] * (name == "G3-L3-W1")) for name in VARIANTS])
def test_each_total_is_within_two_per_cent_of_the_official_one(germany, official, name):
    assert list(germany.variants) == VARIANTS
    ours = ms.project(germany.variant(name))["population"].sel(year=2060).sum().item()
    assert ours == pytest.approx(official[name.replace("-", "")], rel=0.02)


def test_targets_are_met_by_the_age_specific_rates(germany):
    model = germany.variant("G3-L1-W1")
    result, step = ms.project(model), model._central(2059)[0]
    rates = (step.fertility.schedule * step.fertility.level[:, None])[0, :, 0]
    assert rates.sum() == pytest.approx(1.73, abs=1e-6)
    assert np.average(np.arange(101), weights=rates) == pytest.approx(32.5, abs=1e-6)
    for death_rates, first, target in zip(step.mortality.evaluated()[0, :, :, 0], (0.11, 0.10), (86.4, 82.5)):
        alive, years = 1.0, 0.0
        for age, m in enumerate(death_rates[:-1]):
            lived = alive / (1 + (1 - (0.5 if age else first)) * m)
            alive, years = alive - m * lived, years + lived
        assert years + alive / death_rates[-1] == pytest.approx(target, abs=1e-6)
    fall = np.log(step.mortality.evaluated() / model._central(2018)[0].mortality.evaluated())[0, 0, :, 0]
    assert fall[5] < 2 * fall[95] < 0  # the fitted pattern: children gain most
    assert result["external"].sel(step=2040).item() == pytest.approx(110_500, abs=1e-6)


def test_the_laender_sum_to_the_national_run(germany, shared):
    laender = ms.project(ms.load("german-laender", data=shared / "data"))
    nation = ms.project(germany.variant("G2-L2-W2"))["population"].sum("region")
    assert laender.sizes["region"] == 16
    assert laender["population"].sum("region").to_numpy() == pytest.approx(nation.to_numpy(), rel=1e-9)
    assert laender["moves_out"].sel(step=2018).sum() == pytest.approx(1.1e6, rel=0.1)


def test_the_scheme_needs_single_years():
    with pytest.raises(ms.InputError, match="single years from 31 December"):
        ms.Model(data="wpp", regions=["DEU"], start=2020, end=2030, scheme="destatis")
