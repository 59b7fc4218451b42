"""What the warning of an idle key says, and when there is none."""

import re

import pytest

import multistate as ms
from tests.model.idle import world as w

pytestmark = pytest.mark.filterwarnings("ignore::multistate.ProjectionWarning")
HEAD = "start: 2020\nend: 2030\npopulation: people.csv\nmortality: {rates: deaths.csv}\n"
RATES = "fertility: {rates: births.csv}\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("idle")
    w.write_files(folder)

    def load(text, **options):
        (folder / "scenario.yaml").write_text(HEAD + text)
        return ms.load(folder / "scenario.yaml", **options)

    return load


def idle(model):
    return [warning for warning in model.warnings if "no effect" in warning]


def test_the_warning_has_place_reason_and_fix(load):
    (warning,) = load(RATES + "migration:\n  net: net.csv\n  shares: {A: 1, B: 0}\n").warnings
    assert warning.endswith(
        "scenario.yaml, line 8: migration.shares has no effect, as there is no `total`, and no table without regions, "
        "to share out; remove it, or add one of them"
    )


def test_keys_that_are_idle_for_one_reason_share_a_warning(load):
    (warning,) = idle(load("fertility: {rates: births.csv, tfr: {random_walk: {sd: 0, tails: 0.1, sd_error: 0.1}}}"))
    assert re.search(r"random_walk\.sd_error, \S+random_walk\.tails each have no effect", warning)


def test_a_key_that_confirms_the_default_is_not_idle(load):
    assert not idle(load("fertility: {rates: births.csv, tfr: {value: 2, relative: false, correlation: {sexes: 0}}}"))


def test_a_correlation_needs_two_regions_with_shocks(load):
    tfr = "{by_region: {A: {random_walk: {sd: 0.1}}, B: 2}, correlation: {regions: 0.5}}"
    (warning,) = idle(load(f"fertility: {{rates: births.csv, tfr: {tfr}}}"))
    assert "correlation.regions has no effect, as only one region has shocks" in warning


def test_picking_regions_for_one_run_makes_no_key_idle(load):
    walk = "{random_walk: {sd: 0.1}}"
    text = (
        f"fertility: {{rates: births.csv, tfr: {{by_region: {{A: {walk}, B: {walk}}}, correlation: {{regions: 1}}}}}}\n"
    )
    assert not idle(load(text, regions=["A"]))
    assert len(idle(load(text + "regions: [A]"))) == 2


def test_each_variant_is_judged_on_its_own(load):
    model = load(
        RATES + "migration: {net: net.csv, shares: population}\nsimulation: {draws: 10}\n"
        "variants: {net: {given: {migration.total: 90}, tables: {}}}"
    )
    assert not idle(model)
    assert not idle(model.variant("given"))
    assert "migration.shares" in idle(model.variant("tables"))[0]


@pytest.mark.parametrize("regions", [["A"], ["A", "B"]])
def test_the_keys_that_forecast_chooses_all_act(regions):
    keys = {"start": 2020, "end": 2030, "population": w.PEOPLE, "regions": regions, "sexes": ["female"]}
    tables = {"fertility": {"rates": w.BIRTH_RATES}, "mortality": {"rates": w.DEATH_RATES}, "migration": {"net": w.NET}}
    chosen = ms.Model(**keys, **tables, forecast="auto").scenario
    drivers = {name: getattr(chosen, name).model_dump(exclude_unset=True) | own for name, own in tables.items()}
    assert not idle(ms.Model(**keys, **drivers))


def test_no_note_reports_a_jump_off_or_pool_that_is_not_used():
    def notes(**mortality):
        pooled = {"rates": {"file": w.DEATH_RATES, "years": [2010, 2012]}}
        model = ms.Model(
            start=2020, end=2030, population=w.PEOPLE, fertility=w.BIRTH_RATES, mortality=pooled | mortality
        )
        return str(model.notes)

    fitted, led = notes(model="lee_carter"), notes(model="lee_carter", e0=80)
    assert ("jump-off" in fitted, "pooled" in fitted) == (True, False)
    assert ("jump-off" in led, "pooled" in led) == (False, True)
