"""Axes of overrides, and overrides by dotted key."""

import re

import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from tests.commands import VALID, multistate, read

VARIANTS = VALID / "variants.yaml"


def test_variants_are_the_product_of_the_axes_in_order():
    names = ("random-open", "random-closed", "low-open", "low-closed")
    assert ms.load(VARIANTS).variants == names
    assert ms.load(VARIANTS, overrides={"simulation.with_base": True}).variants == ("base", *names)
    assert ms.load(VALID / "central.yaml").variants == ("base",)


def test_a_variant_equals_the_scenario_written_out():
    written = ms.load(VALID / "central.yaml", overrides={"fertility.tfr": 1.2, "migration": None})
    xr.testing.assert_allclose(ms.project(ms.load(VARIANTS, variant="low-closed")), ms.project(written), rtol=1e-12)


def test_variants_share_their_random_numbers():
    one, other = (ms.simulate(ms.load(VARIANTS, variant=name)) for name in ("random-open", "random-closed"))
    xr.testing.assert_allclose(one["tfr"], other["tfr"], rtol=1e-12)
    assert one["tfr"].std("draw").min() > 0
    assert one["external"].any()
    assert not other["external"].any()


def test_one_variant_alone_has_its_rows_of_the_whole_run(tmp_path):
    multistate("run", VARIANTS, "--out", tmp_path / "all")
    multistate("run", VARIANTS, "--variant", "random-closed", "--out", tmp_path / "one")
    rows = read(tmp_path / "all", "population").query("variant == 'random-closed'").reset_index(drop=True)
    pd.testing.assert_frame_equal(read(tmp_path / "one", "population"), rows, check_exact=True)


def test_variants_with_other_years_are_shown_with_their_own(tmp_path):
    shown = multistate("run", VALID / "ragged.yaml", "--out", tmp_path).out
    assert "People 2030" not in shown
    assert re.search(r"longer +2020 to 2040", shown)
    assert re.search(r"south +2020 to 2030 +10,950 ", shown)


@pytest.mark.parametrize("options", [[], ["--variant", "low-open"]])
def test_setting_what_variants_set_is_warned_of(options, tmp_path):
    warned = multistate("run", VARIANTS, "--set", "fertility.tfr=2", "--out", tmp_path, *options).err
    assert warned.count("fertility.tfr is also set by variants") == 1


def test_replacing_a_whole_section_names_what_is_lost():
    nested = {"variants": {"migration": {"few": {"migration": {"total": 5}}}}}
    with pytest.warns(ms.ProjectionWarning) as caught:
        ms.load(VALID / "central.yaml", overrides=nested, variant="few")
    assert any("drops its net; to change one key, write migration.total" in str(item.message) for item in caught)


def test_a_key_inside_a_number_or_a_path_keeps_it():
    changes = {"fertility.tfr": 0.5, "fertility.tfr.relative": True, "population.scale": 2}
    model = ms.load(VALID / "central.yaml", overrides=changes)
    assert model.population.sum() == 2 * 32_700
    assert ms.project(model)["tfr"].to_numpy() == pytest.approx(0.5 * 1.6)


def test_a_dotted_key_may_name_a_region_with_a_dot(tmp_path):
    multistate("init", tmp_path, "--regions", "St. Gallen,01001")
    changes = {"fertility.tfr": {"by_region": {"01001": 1.1}}, "fertility.tfr.by_region.St. Gallen": 2.2}
    assert ms.project(ms.load(tmp_path, overrides=changes))["tfr"][0].to_numpy() == pytest.approx([2.2, 1.1])
