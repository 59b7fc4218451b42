"""The bundled UN figures: known values, interpolation, and finding countries."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multistate.tables import wpp
from tests.conftest import ROOT

SCRIPT = ROOT / "scripts" / "build_wpp.py"
FEMALE, MALE = 0, 1


def series(field: str, code: str, year: int, last: int | None = None) -> np.ndarray:
    """One country's values in `year`, or from `year` to `last`."""
    values = getattr(wpp.figures([code]), field)[0]
    return values[year - 1950] if last is None else values[year - 1950 : last - 1949]


def life_expectancy(code: str, year: int) -> float:
    """At birth, the mean of the sexes, with a constant hazard in each age group."""
    rates = series("mortality", code, year)
    survivors = np.exp(-np.cumsum(rates[:, :-1] * [1, 4, *[5] * 19], axis=1))
    dying = -np.diff(survivors, prepend=1, append=0)
    return float((dying / rates).sum() / 2)


@pytest.fixture(scope="module")
def world() -> wpp.Figures:
    return wpp.figures(wpp.codes())


def test_coverage_size_and_credit() -> None:
    assert len(wpp.codes()) == 187
    assert list(wpp.codes()) == sorted(wpp.codes())
    assert sum(file.stat().st_size for file in wpp.path().parent.glob("wpp*")) < 3_000_000
    assert all(word in wpp.CREDIT for word in ("United Nations", "CC BY 3.0 IGO", "2022", "2024"))


def test_axes_and_ranges(world: wpp.Figures) -> None:
    assert world.years.tolist() == list(range(1950, 2101))
    assert world.population.shape == (187, 151, 2, len(world.population_ages))
    assert world.mortality.shape == (187, 151, 2, len(world.mortality_ages))
    assert world.fertility.shape == (187, 151, len(world.fertility_ages))
    assert world.net_migration.shape == world.sex_ratio.shape == (187, 151)
    for values in (world.population, world.mortality, world.fertility, world.net_migration, world.sex_ratio):
        assert values.dtype == np.float64
        assert np.isfinite(values).all()
    assert world.population.min() >= 0
    assert world.fertility.min() >= 0
    assert world.mortality.min() > 0
    assert world.mortality[..., -1].min() > 0.1
    assert 1 <= world.sex_ratio.min() <= world.sex_ratio.max() < 1.2001


@pytest.mark.parametrize(
    ("code", "year", "persons"),
    [("DEU", 1950, 69_847_782), ("DEU", 2020, 83_628_708.5), ("DEU", 2100, 70_899_863),
     ("KWT", 1990, 1_684_818.5)],
)  # fmt: skip
def test_tenth_years_are_wpp_2024(code: str, year: int, persons: float) -> None:
    assert series("population", code, year).sum() == persons


@pytest.mark.parametrize(("code", "year", "millions"), [("DEU", 2015, 82.0), ("ESP", 2005, 43.8), ("JPN", 1975, 112.5)])
def test_years_between(code: str, year: int, millions: float) -> None:
    assert series("population", code, year).sum() / 1e6 == pytest.approx(millions, rel=0.015)


def test_a_small_cohort_ages_between_tenth_years() -> None:
    """China's famine cohort is 5-9 in 1967 and 15-19 in 1977."""
    for year, group in ((1967, 1), (1977, 3)):
        persons = series("population", "CHN", year).sum(axis=0)
        assert persons[group] < min(persons[group - 1], persons[group + 1])


def test_the_lack_of_men_after_the_war_moves_with_its_cohort() -> None:
    for year in (1950, 1955, 1960, 1965):
        persons = series("population", "DEU", year)
        group = (year - 1950 + 30) // 5
        assert persons[MALE, group] / persons[FEMALE, group] < 0.8
        assert persons[MALE, group - 3] / persons[FEMALE, group - 3] > 0.9


def test_rounding_to_thousands_does_not_show() -> None:
    nineties = series("population", "ISL", 2000, 2020)[:, :, 18].sum(axis=1)
    assert np.abs(np.diff(np.log(nineties))).max() < 0.1
    andorra = series("population", "AND", 1950, 1960).sum(axis=(1, 2))
    assert (np.diff(andorra) > 0).all()


@pytest.mark.parametrize(
    ("code", "year", "tfr"),
    [("DEU", 2020, 1.53), ("CHN", 2023, 1.00), ("KOR", 2023, 0.72), ("NER", 2023, 6.06), ("TUR", 2023, 1.63)],
)
def test_total_fertility_is_near_the_published(code: str, year: int, tfr: float) -> None:
    """Children tell the level of five years, not of one. WPP 2022 is a tenth or more too high for 2023."""
    assert 5 * series("fertility", code, year).sum() == pytest.approx(tfr, rel=0.06)


def test_five_year_fertility_is_that_of_wpp_2024(shared: Path, world: wpp.Figures) -> None:
    rows = pd.read_csv(shared / "data/tidy/wpp2024/indicators.csv.gz", usecols=["region", "year", "tfr"])
    published = rows.pivot(index="region", columns="year", values="tfr").loc[list(world.codes), :2099].to_numpy()
    errors = np.abs((5 * world.fertility[:, :150].sum(-1) - published).reshape(187, 30, 5).mean(-1))
    assert np.median(errors) < 0.03
    assert np.median(errors[:, 14:]) < 0.03


def test_tenth_years_are_no_breaks(world: wpp.Figures) -> None:
    """Changes into and out of them are no larger than those around the fifth years."""
    people = world.population.sum(axis=(2, 3))
    for values in (np.log(world.fertility.sum(-1)), world.net_migration / people):
        changes = np.median(np.abs(np.diff(values))[:, :70].reshape(-1, 10), axis=0)
        assert changes[[9, 0]].mean() < 1.25 * changes[[4, 5]].mean()


def test_migrants_by_age_sum_to_the_totals(world: wpp.Figures) -> None:
    np.testing.assert_allclose(world.migrants.sum(axis=(2, 3)), world.net_migration, atol=1e-6)


def test_young_men_come_to_the_emirates_and_older_ones_leave() -> None:
    migrants = series("migrants", "ARE", 2050, 2059).mean(axis=0)
    assert migrants[MALE, 4:6].sum() > migrants[FEMALE, 4:6].sum() > 0
    assert (migrants[MALE, 8:13] < 0).all()


def test_death_rates() -> None:
    assert series("mortality", "DEU", 2020)[:, -1] == pytest.approx([0.5273, 0.5484], abs=1e-4)
    assert life_expectancy("JPN", 2020) == pytest.approx(84.6, abs=0.2)


@pytest.mark.parametrize(
    ("code", "crisis", "calm", "gap"),
    [("HTI", 2010, 2009, 14), ("CHN", 1960, 1963, 15), ("MEX", 2020, 2023, 4)],
)
def test_crises_stay_in_their_years(code: str, crisis: int, calm: int, gap: float) -> None:
    assert life_expectancy(code, calm) - life_expectancy(code, crisis) > gap


def test_migration_neither_smears_nor_misses_shocks() -> None:
    assert series("net_migration", "KWT", 1989, 1990).sum() < -700_000
    assert series("net_migration", "KWT", 1980, 1987).sum() > 0
    assert series("net_migration", "ESP", 2000, 2009).mean() == pytest.approx(500_000, rel=0.1)
    assert series("net_migration", "SYR", 2010, 2019).sum() < -4e6


def test_revised_fertility_is_not_taken_for_migration(world: wpp.Figures) -> None:
    assert np.abs(series("net_migration", "CHN", 1950, 2100)).max() < 1e6
    by_decade = world.net_migration[:, :150].sum(axis=0).reshape(15, 10).mean(axis=1)
    assert np.abs(by_decade).max() < 1e6


def test_sex_ratio_at_birth() -> None:
    assert series("sex_ratio", "DEU", 2015) == pytest.approx(1.055, abs=0.005)
    assert series("sex_ratio", "CHN", 2005) == pytest.approx(1.17, abs=0.015)


def test_figures_keep_the_order_asked_for_and_share_nothing(world: wpp.Figures) -> None:
    wpp.figures(["TUR"]).population[:] = 0
    rows = [world.codes.index("TUR"), world.codes.index("DEU")]
    np.testing.assert_array_equal(wpp.figures(["TUR", "DEU"]).population, world.population[rows])


def test_figures_refuse_what_is_not_a_list_of_codes() -> None:
    with pytest.raises(KeyError, match=r"did you mean DEU \(Germany\)"):
        wpp.figures(["Germany"])
    with pytest.raises(TypeError, match="sequence of ISO3 codes"):
        wpp.figures("DEU")


@pytest.mark.parametrize(
    ("text", "code"),
    [("deu", "DEU"), (" de ", "DEU"), ("NA", "NAM"), ("NO", "NOR"), ("ST", "STP"), ("Turkey", "TUR"),
     ("TÜRKİYE", "TUR"), ("turkiye", "TUR"), ("South Korea", "KOR"), ("U.S.A.", "USA"), ("UK", "GBR"),
     ("Russia", "RUS"), ("Czech Republic", "CZE"), ("cote d’ivoire", "CIV"), ("St. Lucia", "LCA"),
     ("The Gambia", "GMB"), ("Trinidad & Tobago", "TTO"), ("Niger", "NER"), ("Congo", "COG"),
     ("DR Congo", "COD"), ("Korea", None), ("Dominica", None), ("Kosovo", None), ("", None)],
)  # fmt: skip
def test_find(text: str, code: str | None) -> None:
    assert wpp.find(text) == code


def test_no_spelling_means_two_countries() -> None:
    for code, country in wpp._countries().items():
        assert {wpp.find(text) for text in country.spellings} == {code}


def test_suggest() -> None:
    assert wpp.suggest("Germny") == ["DEU (Germany)"]
    assert set(wpp.suggest("Korea")) == {"KOR (South Korea)", "PRK (North Korea)"}
    assert wpp.suggest("qqqq") == wpp.suggest("") == []


@pytest.mark.skipif("WPP_WHEELS" not in os.environ, reason="set WPP_WHEELS to a folder with both wheels")
def test_a_rebuild_gives_the_same_bytes(tmp_path: Path) -> None:
    command = [sys.executable, str(SCRIPT), "--wheels", os.environ["WPP_WHEELS"], "--out", str(tmp_path)]
    subprocess.run(command, check=True)
    for file in ("wpp.npz", "wpp_countries.csv"):
        assert (tmp_path / file).read_bytes() == wpp.path().with_name(file).read_bytes()
