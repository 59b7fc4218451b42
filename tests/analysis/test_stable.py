"""Stable theory against published figures, dense algebra and the projection itself."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import leslie
import multistate as ms
from leslie.theory import roots
from tests.commands import VALID, multistate
from tests.conftest import ROOT
from tests.models import START, world


def linked(made, **keys):
    return made.model(flows=made.flows("rates"), **keys)


def people(model):
    return model.population.to_numpy().ravel()


def test_yugoslavia(shared):
    result = ms.stable(ms.load(shared / "examples/yugoslavia.yaml", regions=["Slovenia", "Rest"]))
    assert result.growth_ratio == pytest.approx(1.0309669, abs=1e-7)
    assert result.intrinsic_rate == pytest.approx(0.0060994, abs=5e-8)
    assert result.net_reproduction == pytest.approx(1.180784, abs=5e-7)
    # The textbook feeds 85+ from 80-84 alone, by L(85) L(80)^-1, with no growth within the open group.
    lived, shares = result.life_table["person_years"].squeeze().to_numpy(), result.distribution.squeeze().to_numpy()
    shares[:, -1] = lived[..., -1].T @ np.linalg.solve(lived[..., -2].T, shares[:, -2]) / result.growth_ratio
    assert shares[0].sum() / shares.sum() == pytest.approx(0.05578, abs=5e-6)
    assert_allclose(result.net_reproduction_matrix, [[0.961875, 0.010687], [0.122364, 1.174810]], atol=5e-7)
    assert_allclose(result.life_expectancy.squeeze(), [[64.8989, 7.5792], [0.8107, 65.4348]], atol=5e-5)
    alive = result.life_table["survivors"].squeeze()
    assert_allclose(1e5 * alive.sel(age=85), [[14_669, 3_469], [342, 18_367]], atol=0.5)
    first = alive.sel(age=5).to_numpy()
    assert_allclose(
        [*(1 - first.sum(1)), first[0, 1], first[1, 0]], [0.030813, 0.106319, 0.013103, 0.0012606], atol=5e-7
    )


def test_the_tutorial_runs(shared, monkeypatch, capsys):
    page = (ROOT / "docs/guides/yugoslavia.md").read_text()
    monkeypatch.chdir(shared / "data/tidy/yugoslavia1961")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", page, re.M)
    assert len(promised) > 5
    assert set(promised) <= set(capsys.readouterr().out.splitlines())


def test_sweden(shared):
    rows = pd.read_csv(shared / "data/tidy/sweden1993/females.csv")
    root = leslie.perron(leslie.leslie_matrix(rows["person_years"], rows["asfr"], radix=100_000, sex_ratio=1.05))
    assert root.growth_ratio == pytest.approx(1.00111253, abs=5e-9)
    assert_allclose(root.right[[0, -1]], [0.0619117, 0.0355803], atol=5e-8)


def test_momentum_of_western_asia():
    """Preston, Heuveline and Guillot (2001), as reworked by G. Rodriguez."""
    women = [12013, 11027, 9856, 8614, 7694, 6893, 6135, 5318, 4376, 3510]
    lived = [4.834, 4.803, 4.789, 4.773, 4.748, 4.716, 4.678, 4.631, 4.570, 4.483]
    rates = [0, 0, 0, 0.043, 0.112, 0.112, 0.058, 0.029, 0.007, 0]
    assert leslie.momentum(women, lived, rates, 70.3, 87_176) == pytest.approx(1.6094, abs=5e-5)
    offspring = leslie.leslie_matrix(lived, rates).toarray()
    survivors = offspring * (np.arange(10) > 0)[:, None]
    assert leslie.net_reproduction(survivors, offspring - survivors) == pytest.approx(1.70282, abs=5e-6)


@pytest.mark.parametrize(
    ("seed", "step", "scheme", "open_age"),
    [
        (0, 5, "standard", 90),
        (1, 1, "standard", 90),
        (2, 5, "rogers", 85),
        (3, 1, "rogers", 90),
        (4, 5, "standard", 45),
    ],
)
def test_against_dense_algebra(seed, step, scheme, open_age):
    made = world(seed, step=step, open_age=open_age)
    model = linked(replace(made, fertility=made.fertility * (1 + seed % 2)), scheme=scheme)
    result, matrix = ms.stable(model), model.matrix().toarray()
    values = np.linalg.eigvals(matrix)
    first, second = np.sort(abs(values))[:-3:-1]
    right, left = result.distribution.to_numpy().ravel(), result.reproductive_values.to_numpy().ravel()
    assert result.growth_ratio == pytest.approx(first, rel=1e-11)
    assert result.damping_ratio == pytest.approx(first / second, rel=1e-8)
    assert_allclose(matrix @ right, first * right, rtol=1e-9)
    assert_allclose(left @ matrix, first * left, rtol=1e-9)
    assert_allclose(leslie.perron(matrix).left, left, rtol=1e-8)
    parts = model._blocks(None)
    assert result.net_reproduction == pytest.approx(leslie.net_reproduction(parts.survivors, parts.offspring))
    assert result.net_reproduction == pytest.approx(np.linalg.eigvals(result.net_reproduction_matrix).real.max())
    assert (result.net_reproduction > 1) == (first > 1)
    assert max(result.checks.values()) < 1e-11
    assert 25 < result.generation_time < 35 and 25 < result.wave_period < 35
    replacing = (parts.survivors + parts.offspring / result.net_reproduction).toarray()
    final = (np.linalg.matrix_power(replacing, 2**14) @ people(model)).reshape(3, -1).sum(1)
    assert_allclose(list(result.regional_momentum.values()), final / people(model).reshape(3, -1).sum(1), rtol=1e-8)
    assert result.momentum == pytest.approx(final.sum() / people(model).sum())


@pytest.mark.parametrize("step", [1, 5])
def test_the_search_in_large_matrices_finds_the_dense_roots(step, monkeypatch):
    model = linked(world(5, regions=8, step=step))
    dense = ms.stable(model)
    expected = dense.damping_ratio, dense.wave_period
    monkeypatch.setattr(roots, "DENSE_ROWS", 50)
    assert_allclose((ms.stable(model).damping_ratio, ms.stable(model).wave_period), expected, rtol=1e-7)


def test_a_projection_reaches_the_stable_form_at_the_damping_rate():
    model = linked(world(6, regions=2), steps=160)
    result, path = ms.stable(model), ms.project(model)["population"].transpose("year", ...).to_numpy().reshape(161, -1)
    gaps = abs(
        path / result.growth_ratio ** np.arange(161)[:, None] - result.equivalent_population.to_numpy().ravel()
    ).sum(1)
    assert (gaps[100] / gaps[160]) ** (1 / 60) == pytest.approx(result.damping_ratio, rel=1e-3)


def test_two_starts_converge_under_the_same_changing_rates():
    made, ends = world(7), []
    for start in made.people, made.people * np.random.default_rng(0).uniform(0.1, 5, made.people.shape):
        tfr = {"path": {START + 50 * at: 1.5 + at % 2 for at in range(30)}}
        end = ms.project(linked(replace(made, people=start), steps=300, fertility={"tfr": tfr}))["population"].isel(
            year=-1
        )
        ends.append(end / end.sum())
    assert_allclose(*ends, rtol=1e-5)


def test_identical_regions_are_one_region_and_meet_euler_lotka():
    one, three = world(8, regions=1), world(8)
    three = replace(three, **{name: getattr(one, name).repeat(3, 0) for name in ("people", "fertility", "mortality")})
    alone, together = ms.stable(one.model()), ms.stable(linked(three))
    for name in "growth_ratio", "net_reproduction", "generation_time", "momentum":
        assert getattr(together, name) == pytest.approx(getattr(alone, name), rel=1e-10)
    assert_allclose(together.distribution.sum("region"), alone.distribution.sum("region"))
    assert_allclose(together.life_table["survivors"].sum("lived")[0], alone.life_table["survivors"][0, 0])
    table = alone.life_table.sel(sex="female").squeeze()
    lived, alive = table["person_years"].to_numpy(), table["survivors"].to_numpy()
    assert_allclose(-np.diff(alive, append=0), one.mortality[0, 0] * lived, rtol=1e-8)
    maternity = lived * one.fertility[0] / 2.055
    assert (maternity + np.roll(maternity, -1)) / 2 @ np.exp(-alone.intrinsic_rate * (one.ages + 5)) == pytest.approx(1)


def test_the_table_from_plain_arrays_is_that_of_the_rogers_scheme():
    made = world(9, sexes=1, open_age=80)
    plain = leslie.multiregional_life_table(made.mortality[:, 0], made.moving[:, :, 0])
    table = ms.stable(linked(made, scheme="rogers")).life_table.squeeze()
    assert_allclose(table["survivors"], plain.survivors, atol=1e-12)
    assert_allclose(table["person_years"], plain.person_years, atol=1e-12)
    assert_allclose(ms.stable(linked(made)).life_table["survivors"].squeeze(), plain.survivors, atol=0.01)


def test_unlinked_regions_get_a_result_each():
    made = world(10)
    result = ms.stable(made.model())
    singles = [ms.stable(made.model(regions=[name])) for name in made.regions]
    assert result.regional_shares is None and result.damping_ratio is None and "no common" in result.notes[0]
    assert result.growth_ratio == pytest.approx(max(single.growth_ratio for single in singles))
    for part, single in zip(result.components, singles, strict=True):
        assert part._figures() == pytest.approx(single._figures())
        assert result.regional_momentum[part.states[0]] == pytest.approx(single.momentum)


@pytest.mark.parametrize("fertile", [0, 1])
def test_one_way_flows(fertile):
    made = world(11, regions=2)
    made.moving[1] = 0
    made.fertility[fertile] *= 4
    model = linked(made)
    result = ms.stable(model)
    assert (result.structure.sources, result.structure.sinks) == ((("A",),), (("B",),))
    assert result.growth_ratio == pytest.approx(result.components[fertile].growth_ratio)
    end = (np.linalg.matrix_power(model.matrix().toarray(), 1000) @ people(model)).reshape(2, -1).sum(1)
    assert_allclose(list(result.regional_shares.values()), end / end.sum(), atol=1e-12)
    assert "one way" in result.notes[0]


def test_links_by_men_alone_do_not_join_the_regions():
    made = world(12, regions=2)
    made.moving[:, :, 0] = 0
    result = ms.stable(linked(made)).to_dict()
    assert (len(result["structure"]["components"]), len(result["components"]), result["momentum"]) == (1, 2, None)


def test_no_births_and_few_births():
    made = world(13, regions=1, open_age=60)
    none = ms.stable(replace(made, fertility=0 * made.fertility).model()).to_dict()
    assert (none["growth_ratio"], none["net_reproduction"], none["momentum"]) == (None, 0, None)
    assert "dies out" in none["notes"][0]
    model = replace(made, fertility=made.fertility / 50).model()
    few = ms.stable(model).to_dict()
    assert few["growth_ratio"] == pytest.approx(model.matrix().diagonal().max())
    assert few["generation_time"] is None


def test_births_at_one_age_of_the_step_are_periodic():
    made = world(13, regions=1, step=1)
    result = ms.stable(replace(made, fertility=0.3 * (made.ages == 24)[None]).model())
    parts = result._blocks
    matrix = replace(parts, start_births=20 * parts.start_births, end_births=0 * parts.end_births).matrix
    assert (result.periodicity, leslie.periodicity(matrix), leslie.damping_ratio(matrix)) == (1, 25, 1)


def test_bare_matrices():
    beetles = [[0, 0, 6], [1 / 2, 0, 0], [0, 1 / 3, 0]]
    assert_allclose(leslie.perron(beetles).right, [0.6, 0.3, 0.1])
    assert (leslie.periodicity(beetles), leslie.damping_ratio(beetles)) == (3, 1)
    assert leslie.damping_ratio([[1, 1], [1, 0]]) == pytest.approx((3 + 5**0.5) / 2)
    for matrix in np.eye(2), [[1, 0], [1, 1]], [[0, 0], [1, 0]]:
        with pytest.raises(leslie.NotUnique):
            leslie.perron(matrix)
    with pytest.raises(ValueError, match="negative"):
        leslie.perron([[1, -1], [1, 0]])


def test_the_command():
    path = VALID / "central.yaml"
    model = ms.load(path, overrides={"fertility.tfr": 3})
    shown = json.loads(multistate("stable", path, "--json", "--set", "fertility.tfr=3", "--year", model.years[1]).out)
    assert shown["growth_ratio"] == pytest.approx(abs(np.linalg.eigvals(model.matrix(model.years[1]).toarray())).max())
    assert "Elasticities sum to 1" in multistate("stable", VALID / "countries.yaml").out.strip().splitlines()[-1]
    assert "no step starts in 1066" in multistate("stable", path, "--year", 1066, status=2).err
    assert "no variant 'x'" in multistate("stable", path, "--variant", "x", status=2).err
