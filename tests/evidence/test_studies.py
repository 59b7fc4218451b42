"""The German studies of Lipps and Betz (2003) and Betz and Lipps (2004), on HMD and HFD files."""

import pytest

from tests.commands import multistate, read

RUNS = ["independent", "fitted", "full", "base"]  # the variants of 2003, and the study of 2004


@pytest.fixture(scope="module")
def in_2050(shared, tmp_path_factory):
    rows = {}
    for study in ("west-east-hmd", "germany-splines"):
        out = tmp_path_factory.mktemp(study) / "results"
        multistate("run", study, "--data", shared / "data" / "raw", "--out", out, "--no-report")
        for row in read(out, "summary").query("year == 2050").itertuples():
            rows[row.variant, row.region.replace("Germany", "Total"), row.indicator] = row
    return rows


@pytest.mark.parametrize("run", RUNS)
def test_population_and_dependency_are_near_the_printed_ones(in_2050, run):
    population = in_2050[run, "Total", "population"]
    assert population.mean == pytest.approx(75.8e6, rel=0.06)
    assert 6e6 < population.sd < 9.5e6
    assert 1.08 < in_2050[run, "Total", "total_dependency"].mean < 1.25


@pytest.mark.parametrize("indicator", ["old_age_dependency", "median_age"])
@pytest.mark.parametrize("run", RUNS[:3])
def test_the_east_is_older_than_the_west(in_2050, run, indicator):
    assert in_2050[run, "East", indicator].mean > in_2050[run, "West", indicator].mean


def test_full_correlation_widens_the_national_interval(in_2050):
    independent, full = (in_2050[run, "Total", "population"] for run in ("independent", "full"))
    assert full.sd > independent.sd
    assert full.q975 - full.q025 > independent.q975 - independent.q025


@pytest.mark.parametrize("study", ["west-east-hmd", "germany-splines"])
def test_without_data_a_study_says_what_to_download(study, tmp_path):
    message = multistate("run", study, "--out", tmp_path / "results", status=2).err
    for words in ("mortality.org", "humanfertility.org", "--data", "DEUTW.Deaths_1x1.txt", "DEUTWasfrRR.txt"):
        assert words in message
    assert not (tmp_path / "results").exists()
