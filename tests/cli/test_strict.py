"""Warnings at the command line."""

import pytest

import multistate as ms
from tests.commands import VALID, contents, multistate

CENTRAL = VALID / "central.yaml"
SHARE = "--set", "fertility.sex_ratio=0.512"
SWELLING = "--set", "migration.total={by_region: {North: 20000}}"


def test_check_counts_its_warnings_and_strict_refuses_them():
    assert multistate("check", CENTRAL, "--strict").out.endswith("No problems found.\n")
    checked = multistate("check", CENTRAL, *SHARE)
    assert checked.out.endswith("1 warning to look at.\n") and "No problems" not in checked.out
    assert "write 1.049" in checked.err
    assert checked.err in multistate("check", CENTRAL, *SHARE, "--strict", status=2).err


def test_check_foresees_what_the_run_finds_and_the_report_has_it(tmp_path):
    checked = multistate("check", CENTRAL, *SWELLING).err
    assert "grows or shrinks" in checked
    assert checked in multistate("run", CENTRAL, *SWELLING, "--out", tmp_path).err
    assert "grows or shrinks" in ms.open_results(tmp_path).attrs["warnings"]


@pytest.mark.parametrize("fault", [SHARE, SWELLING])
def test_a_strict_run_stops_before_it_makes_a_folder(tmp_path, fault):
    stopped = multistate("run", CENTRAL, *fault, "--strict", "--out", tmp_path / "new", status=2)
    assert "Warning: " in stopped.err and not contents(tmp_path)


def test_a_warning_of_the_draws_alone_keeps_earlier_results_from_a_strict_run(tmp_path, earlier):
    wild = "--set", "fertility.tfr={random_walk: {sd: 1}}"
    multistate("check", CENTRAL, *wild, "--strict")
    stopped = multistate("run", CENTRAL, *wild, "--draws", 32, "--strict", "--out", tmp_path, status=2)
    assert "of 32 draws" in stopped.err and contents(tmp_path) == earlier


def test_a_strict_run_without_warnings_writes_also_when_few_years_are_kept(tmp_path):
    keys = "--set", "fertility.tfr={random_walk: {sd: 0.01}}", "--set", "simulation.keep=none"
    done = multistate("run", CENTRAL, *keys, "--draws", 8, "--strict", "--no-report", "--out", tmp_path)
    assert done.err.startswith("Note: the quantiles") and "results.nc" in contents(tmp_path)


def test_strict_stable_and_backtest(tmp_path):
    multistate("stable", CENTRAL, "--strict")
    assert not multistate("stable", CENTRAL, *SHARE, "--strict", status=2).out
    (tmp_path / "s.yaml").write_text("{data: wpp, regions: [DEU], start: 2020, end: 2030}")
    arguments = "backtest", tmp_path / "s.yaml", "--from", 2010, "--horizon", 5, "--out", tmp_path / "out"
    assert "nothing in this scenario is random" in multistate(*arguments, "--strict", status=2).err
    assert not list(tmp_path.glob("out/*"))


def test_a_kind_of_warning_shows_once_and_names_its_variants():
    variants = "variants={ratio: {a: {}, b: {fertility.sex_ratio: 0.512}, c: {fertility.sex_ratio: 0.95}}}"
    (line,) = multistate("check", CENTRAL, "--set", variants).err.splitlines()
    assert line.endswith("write 1.049 (variant b; also c)")


def test_check_warns_of_a_control_that_cannot_be_met(tmp_path):
    (tmp_path / "births.csv").write_text("year,value\n2020,100\n")
    keys = "--set", "fertility.tfr=0", "--set", "controls={of: births, table: births.csv}", "--data", tmp_path
    assert "the central path cannot be projected: the control on births" in multistate("check", CENTRAL, *keys).err
