"""The figures draw the results' own numbers."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.analysis.stable import growth
from tests.components.test_groups import grouped
from tests.conftest import ROOT

ODD = ["_low", r"$\nosuch$ <b>"]


def made(regions=ODD, sexes=("female", "male"), **keys):
    index = pd.MultiIndex.from_product([regions, sexes, range(0, 90, 5)], names=["region", "sex", "age"])
    flows = pd.DataFrame({"origin": regions, "destination": np.roll(regions, 1)})
    base = {
        "start": 2020,
        "end": 2040,
        "population": pd.DataFrame({"value": 1000.0 + np.arange(len(index))}, index).reset_index(),
        "fertility": {
            "rates": pd.DataFrame({"age": range(15, 45, 5), "value": 0.06}),
            "tfr": {"random_walk": {"start": 1.8, "sd": 0.05}},
        },
        "mortality": pd.DataFrame({"age": range(0, 90, 5), "value": 1e-4 * np.exp(0.42 * np.arange(18))}),
    }
    if len(regions) > 1:
        base["flows"] = flows.assign(value=np.linspace(0.02, 0.1, len(regions)))
    return ms.Model(**base | keys)


@pytest.fixture(scope="module")
def model():
    return made(name="<script>$x$")


@pytest.fixture(scope="module")
def draws(model):
    return ms.simulate(model, 40, 1, keep="all")


def test_fan_draws_the_quantiles(draws):
    figure = ms.plot.fan(draws, ["population", "tfr"], ODD)
    for axes, (name, region) in zip(figure.axes, [(name, region) for name in ("population", "tfr") for region in ODD]):
        values = draws.indicators.sel(area=region, indicator=name).to_numpy()
        assert axes.lines[0].get_xydata() == pytest.approx(np.c_[draws.year, np.median(values, 1)])
        for band, ends in zip(axes.collections, [(0.1, 0.9), (0.025, 0.975)], strict=True):
            x, y = band.get_paths()[0].vertices.T
            assert [y[x == 2040].min(), y[x == 2040].max()] == pytest.approx(np.quantile(values[-1], ends))
            assert axes.get_ylim()[0] <= y.min() and y.max() <= axes.get_ylim()[1]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_pyramid_draws_kept_years_exactly_and_marks_the_others(model, draws):
    axes = ms.plot.pyramid(draws, 2030).axes[0]
    people = draws.population.sel(year=2030).sum("region")
    for sex, side, (bars, band) in ("male", -1, axes.patches[:2]), ("female", 1, axes.patches[2:]):
        drawn = [bars.get_data().values, band.get_data().baseline, band.get_data().values]
        assert side * np.array(drawn) == pytest.approx(np.quantile(people.sel(sex=sex), [0.5, 0.1, 0.9], axis=1))
    assert "log-normal" not in axes.get_xlabel()
    unkept = ms.simulate(model, 40, 1, keep="none")
    assert "log-normal" not in ms.plot.pyramid(unkept, 2030, interval=0.95).axes[0].get_xlabel()
    figure = ms.plot.pyramid(unkept, 2030, interval=0.5)
    figure.draw_without_rendering()
    label = figure.axes[0].xaxis.label
    assert "log-normal" in label.get_text()
    assert figure.bbox.x0 <= label.get_window_extent().x0 and label.get_window_extent().x1 <= figure.bbox.x1
    assert "log-normal" in ms.plot.pyramid(unkept.drop_dims("level"), 2030).axes[0].get_xlabel()  # format version 1


def test_variation_needs_no_kept_draws(model, draws):
    axes = ms.plot.coefficient_of_variation(ms.simulate(model, 40, 1, keep="none"), 2040, ODD[1]).axes[1]
    people = draws.population.sel(year=2040, region=ODD[1], sex="male").to_numpy()
    assert axes.lines[0].get_ydata() == pytest.approx(people.std(1, ddof=1) / people.mean(1), abs=1e-7)


def test_variants_are_drawn_and_named(draws):
    model = made(variants={"f": {"_a": {"fertility.tfr": 1.2}, "$b^$": {"fertility.tfr": 2.4}}})
    figure = ms.plot.variants(model, against=draws)
    for line, name in zip(figure.axes[0].lines[1:], model.variants, strict=True):
        assert line.get_ydata() == pytest.approx(
            ms.project(model.variant(name)).population.sum(["region", "sex", "age"])
        )
    assert [text.get_text() for text in figure.axes[0].texts] == ["_a", r"\$b^\$"]
    figure.draw_without_rendering()


def test_matrix_shows_the_pattern(model):
    figure = ms.plot.matrix(model)
    image = figure.axes[0].images[0].get_array()
    assert np.array_equal(image > 0, model.matrix().toarray() > 0)
    assert [image[0, 5], image[37, 0], image[1, 0]] == [1, 2, 3]
    assert np.array_equal(ms.plot.matrix(model, region=ODD[1]).axes[0].images[0].get_array(), image[36:, 36:])
    figure.draw_without_rendering()


def test_arrows_are_as_wide_as_the_flows(model):
    figure = ms.plot.migration_graph(model)
    older = np.arange(36) % 18 > 0
    moved = {
        f"{origin} to {to}": (model.block(to, origin) @ model.population.sel(region=origin).values.ravel())[older].sum()
        for origin, to in (ODD, ODD[::-1])
    }
    widths = {arrow.get_label(): arrow.get_linewidth() for arrow in figure.axes[0].patches}
    assert widths == pytest.approx({name: 6 * people / max(moved.values()) for name, people in moved.items()})
    figure.draw_without_rendering()


def test_elasticities_of_regions_add_up(model):
    def heights(**keys):
        return [
            np.array([bar.get_height() for bar in axes.patches]) for axes in ms.plot.elasticities(model, **keys).axes
        ]

    found = ms.rate_elasticities(model).sel(measure="elasticity")
    expected = found.fertility.sum("region"), found.survival.sum(["region", "sex"]), found.flows.sum(["link", "sex"])
    for whole, first, second, values in zip(heights(), *(heights(region=name) for name in ODD), expected, strict=True):
        assert whole == pytest.approx(values.to_numpy()) and first + second == pytest.approx(whole)


def test_groups():
    model = grouped(flows=pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"], "value": [0.05, 0.02]}))
    result = ms.project(model)
    people = result.population.sel(region="B", group="foreign")
    line = ms.plot.fan(result, region="B", group="foreign").axes[0].lines[0]
    assert line.get_ydata() == pytest.approx(people.sum(["sex", "age"]))
    bars = ms.plot.pyramid(result, region="B", group="foreign").axes[0].patches[1]
    assert bars.get_data().values == pytest.approx(people.sel(year=2060, sex="female"))
    assert ms.plot.matrix(model).axes[0].get_yticklabels()[3].get_text() == "B (foreign)"
    assert len(ms.plot.migration_graph(model).axes[0].patches) == 2
    assert len(ms.plot.elasticities(model, region="B").axes) == 3


def test_one_region_and_one_sex():
    model = made(["A"], ["female"])
    result = ms.project(model)
    (bars,) = ms.plot.pyramid(result).axes[0].patches
    assert bars.get_data().values == pytest.approx(result.population[-1, 0, 0])
    assert ms.plot.migration_graph(model).get_suptitle().startswith("No moves")
    assert len(ms.plot.elasticities(model).axes) == 2


def test_hundreds_of_regions():
    model = made([f"R{at:03}" for at in range(300)])
    image = ms.plot.matrix(model).axes[0].images[0].get_array()
    assert image.shape == (300, 300) and (image.diagonal() == 3).all() and (image.diagonal(1) == 2).all()
    assert "40 largest of 300" in ms.plot.migration_graph(model).get_suptitle()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda model, draws: ms.plot.fan(draws, region="low"), "did you mean '_low'"),
        (lambda model, draws: ms.plot.fan(draws, "tfrr"), "did you mean 'tfr'"),
        (lambda model, draws: ms.plot.fan(draws, group="x"), "no group 'x'"),
        (lambda model, draws: ms.plot.fan(draws, intervals=[80]), "between 0 and 1"),
        (lambda model, draws: ms.plot.fan(model), "not a result"),
        (lambda model, draws: ms.plot.pyramid(draws, 2021), "in steps of 5"),
        (lambda model, draws: ms.plot.variants(draws), "no variants"),
        (lambda model, draws: ms.plot.matrix(draws), "not a model"),
        (lambda model, draws: ms.plot.elasticities(model, region="X"), "no region 'X'"),
        (lambda model, draws: ms.plot.coefficient_of_variation(ms.project(model)), "no draws"),
        (lambda model, draws: ms.plot.calibration(draws), "no details"),
    ],
)
def test_refusals(model, draws, draw, message):
    with pytest.raises(ms.InputError, match=message):
        draw(model, draws)


def test_summaries_escape_text_and_compute_nothing(model):
    result = ms.stable(model)
    before = set(vars(result))
    for page in model._repr_html_(), result._repr_html_():
        assert "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page and "$x$" not in page
    assert set(vars(result)) == before
    assert f"{result.momentum:.7g}" in result._repr_html_()


def test_large_models_leave_the_search_for_roots_to_the_attributes(model, monkeypatch):
    full = ms.stable(model).to_dict()
    monkeypatch.setattr(growth, "SEARCH_CELLS", 71)
    result = ms.stable(model)
    short = result.to_dict()
    assert [short[name] for name in growth.SEARCHED] == [None] * 3 and "72 rows" in short["notes"][-1]
    assert short["components"][0]["damping_ratio"] is None
    assert (result.damping_ratio, result.wave_period) == (full["damping_ratio"], full["wave_period"])
    assert result.to_dict() == full


def test_the_manual_runs_without_pyplot(tmp_path):
    section = (ROOT / "docs/guides/answers.md").read_text("utf-8").split("## Figures for papers")[1]
    blocks = re.findall(r"```python\n(.*?)```", section, re.S)
    lazy = "import sys, multistate; assert 'matplotlib' not in sys.modules"
    code = "\n".join([lazy, *blocks, "assert 'matplotlib.pyplot' not in sys.modules"])
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "fans.pdf").read_bytes().startswith(b"%PDF")
