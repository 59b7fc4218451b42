"""Every kind of publisher's file, with a known figure from each."""

import numpy as np
import pytest

import multistate as ms
from leslie import life_table

GERMANY_2018 = 83_019_213


@pytest.fixture
def raw(shared):
    return shared / "data" / "raw"


def total(table, **labels):
    for column, label in labels.items():
        table = table[table[column] == label]
    assert len(table)
    return table["value"].sum()


@pytest.mark.parametrize("name", ["12411-0005_flat", "12411-0006", "12411-0013", "12411-02-03-4"])
def test_genesis_population_is_germanys(raw, name):
    table = ms.read_table(raw / "genesis" / f"{name}.csv")
    assert total(table, year=2018) == GERMANY_2018
    assert table.attrs["date"] == "end"


def test_new_flat_layout_names_the_laender_as_the_classic_one_does(raw):
    flat, classic = (ms.read_table(raw / "genesis" / name) for name in ("12411-0013_flat.csv", "12411-0013.csv"))
    assert set(flat["region"]) == set(classic["region"])
    assert total(flat, region="Baden-Württemberg", sex="male", age=87) == 20108
    assert total(flat, year=2023) == 83_456_045


def test_districts_are_the_finest_level_and_keep_their_zeros(raw):
    table = ms.read_table(raw / "genesis/12411-02-03-4.csv")
    assert table["region"].nunique() == 401
    assert total(table, region="01001", sex="male", age=0) == 1345
    assert {"02", "11"} <= set(table["region"])
    assert table.attrs["names"]["01001"].startswith("Flensburg")


def test_official_projections_by_variant(raw):
    nation = ms.read_table(raw / "genesis/12421-0002.csv", where={"variant": "G2-L2-W2"}, scale=1000)
    assert total(nation, year=2060) == pytest.approx(78.2e6, abs=0.05e6)
    laender = ms.read_table(raw / "genesis/12421-0004.csv", where={"variant": "BEV-VARIANTE-03"})
    assert total(laender, year=2019, region="Thüringen") == pytest.approx(2134, abs=10)


def test_deaths_by_nationality_take_the_total_or_a_part(raw):
    path = raw / "genesis/12613-0004.csv"
    assert total(ms.read_table(path), year=2000) == 838_797
    assert total(ms.read_table(path, where={"nationality": "Ausländer"}), year=2000) == 14_864


@pytest.mark.parametrize("country", ["DEUTE", "DEUTNP", "DEUTW"])
def test_hmd_deaths_over_exposures_are_its_rates(raw, country):
    deaths, exposures, rates = (
        ms.read_table(raw / f"hmd/{country}.{kind}_1x1.txt").query("year == 2000 and age <= 80")["value"].to_numpy()
        for kind in ("Deaths", "Exposures", "Mx")
    )
    assert len(rates) == 162
    # The rates are from an earlier release than the counts.
    assert np.median(np.abs(deaths / exposures / rates - 1)) < 0.01


def test_hmd_dot_is_missing(raw):
    table = ms.read_table(raw / "hmd/DEUTW.Mx_1x1.txt").query("year == 2015 and age == 109").set_index("sex")["value"]
    assert table["female"] == 0.864026
    assert np.isnan(table["male"])


@pytest.mark.parametrize("country", ["DEUTE", "DEUTNP", "DEUTW"])
def test_hfd_files_agree_on_the_tfr(raw, country):
    rates, births, women, tfr = (
        ms.read_table(raw / f"hfd/{country}{kind}RR.txt").query("year == 2010")["value"].to_numpy()
        for kind in ("asfr", "births", "expos", "tfr")
    )
    assert rates.sum() == pytest.approx(tfr.item(), abs=1e-3)
    assert (births / women).sum() == pytest.approx(tfr.item(), abs=1e-3)


def test_eurostat_rates_sum_to_its_tfr_without_overlaps(raw):
    table = ms.read_table(raw / "eurostat/estat_demo_frate.tsv", where={"geo": "AT"})
    rates = table.query("year == 1960").set_index("age")["value"]
    assert list(rates.index) == [10, *range(15, 51)]
    assert 5 * rates[10] + rates.loc[15:].sum() == pytest.approx(2.69258, abs=2e-4)


def test_eurostat_population_keeps_one_open_group(raw):
    table = ms.read_table(raw / "eurostat/estat_demo_pjangroup_filtered_en.csv")
    assert total(table, region="DE", year=2019) == GERMANY_2018
    assert total(table, region="AD", year=1998) == 65306
    assert "NO" in set(table["region"])
    assert not {"DE_TOT", "FX"} & set(table["region"])


def test_un_workbook_gives_migrants_per_year(raw):
    table = ms.read_table(raw / "un/WPP2019_MIGR_F02_NET_NUMBER_OF_MIGRANTS.xlsx")
    assert table["region"].nunique() == 201
    assert total(table, region="124", year=1950) == pytest.approx(555.781 / 5)
    assert table["year"].max() == 2095


def test_un_indicators_by_column(raw):
    table = ms.read_table(raw / "un/WPP2022_Demographic_Indicators_Medium.csv", columns={"value": "TFR"})
    assert total(table, year=1950) == 4.8596


def test_census_matrix_with_stayers(raw):
    table = ms.read_table(raw / "abs/interstate_2011_2016.csv")
    assert total(table, origin="NSW", destination="VIC", sex="female", age=5) == 2152
    assert total(table, origin="NSW", destination="NSW", sex="female", age=5) == 197546


def german_keys(raw, **keys):
    return {
        "start": 2018,
        "end": 2028,
        "fertility": {"rates": raw / "hfd/DEUTNPasfrRR.txt"},
        "mortality": {"probabilities": raw / "destatis/tafel-15-17.xlsx"},
        **keys,
    }


def test_life_table_workbook_gives_the_official_life_expectancy(raw):
    model = ms.Model(**german_keys(raw, population=raw / "genesis/12411-0006.csv", open_age=100))
    result = ms.project(model).sel(year=2018)
    assert result["e0_male"].item() == pytest.approx(78.36, abs=0.01)
    assert result["e0_female"].item() == pytest.approx(83.18, abs=0.01)
    assert result["population"].sum() == pytest.approx(GERMANY_2018, rel=1e-12)
    # The official projection has 0.8 million aged 90 or more in 2019.
    assert result["population"].sel(age=slice(90, None)).sum() == pytest.approx(0.8e6, rel=0.15)
    assert any("extended to 100+" in note for note in model.notes["population"])


def test_districts_run_as_downloaded_and_levels_cannot_be_mixed(raw):
    keys = german_keys(raw, population=raw / "genesis/12411-02-03-4.csv", step=1)
    model = ms.Model(**keys)
    assert len(model.regions) == 401
    assert model.population.sum() == pytest.approx(GERMANY_2018)
    assert ms.Model(**keys, regions=["01", "02"]).population.sum() == pytest.approx(2_896_712 + 1_841_179)
    with pytest.raises(ms.InputError, match="01001 lies within 01"):
        ms.Model(**keys, regions=["01", "01001"])


def test_hmd_runs_as_downloaded_with_thin_ages_closed(raw):
    model = ms.Model(
        **german_keys(raw, start=2000, end=2010)
        | {"population": raw / "hmd/DEUTE.Exposures_1x1.txt", "mortality": {"rates": raw / "hmd/DEUTE.Mx_1x1.txt"}}
    )
    assert any("Kannisto" in note for note in model.notes["mortality.rates"])
    rates = ms.read_table(raw / "hmd/DEUTE.Mx_1x1.txt").query("year == 2000 and sex == 'female' and age <= 100")
    expected = life_table(rates["value"], rates["age"]).expectancy[0]
    assert ms.project(model)["e0_female"].sel(year=2000).item() == pytest.approx(expected, abs=0.02)


def test_an_unclear_column_is_asked_about(raw):
    with pytest.raises(ms.InputError, match=r"(?s)differ by variant.*where: \{variant"):
        ms.Model(**german_keys(raw, start=2021, population=raw / "genesis/12421-0002.csv"))


def test_census_matrix_and_eurostat_rates_run(shared, raw):
    overrides = {
        "flows": {"transitions": raw / "abs/interstate_2011_2016.csv", "age_at": "end"},
        "fertility": {"rates": {"file": raw / "eurostat/estat_demo_frate.tsv", "where": {"geo": "AT"}, "years": 1990}},
    }
    result = ms.project(ms.load(shared / "examples/australia.yaml", overrides=overrides))
    assert result["tfr"].to_numpy() == pytest.approx(1.45769, abs=1e-3)
    moved = ms.read_table(raw / "abs/interstate_2011_2016.csv").query("origin != destination")["value"].sum()
    assert 1 < result["moves_out"].sel(step=2011).sum() / moved < 1.5  # the census misses some people
