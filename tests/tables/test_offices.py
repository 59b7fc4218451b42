"""Real downloads from statistical offices, each against a figure that the office gives."""

import pytest

import multistate as ms
from multistate.tables.read import read_file
from multistate.tables.table import Selection

SEXES = {"labels": {"sex": {1: "male", 2: "female"}}}
PERMANENT = {"where": {"Type de population": "Population résidante permanente"}}
BETWEEN_STATES = {"where": {"measure": "Different state of residence 1 year ago"}}
LIFE_TABLES = "ons/nationallifetables3yearuk.xlsx"

# The file, its options, the sum of some rows by their query, and the time of year.
FILES = [
    ("abs/3101059.xlsx", {}, {"sex == 'male' and age == 0 and year == 2024": 148_124}, "middle"),
    ("bfs/px-x-0102010000_101.csv", PERMANENT, {"year == 2014": 8_237_666}, None),
    ("cdc/Underlying Cause of Death, 1999-2020.csv", {}, {"year == 2015": 2_712_630}, None),
    ("destatis/12613-0003_$F.csv", {}, {"year == 1956": 812_111}, None),
    (
        "destatis/15_bevoelkerungsvorausberechnung_daten.csv",
        {"where": {"Variante": [1, 2, 3], "age": "total"}},
        {f"year == 2070 and Variante == '{at}'": n for at, n in enumerate([74_522, 82_600, 89_767], 1)},
        None,
    ),
    ("eurostat/births.tsv", {}, {"region.str.startswith('AL') and year == 2021": 27_126}, None),
    ("eurostat/demo_pjan_1_Data.csv", {}, {"region == 'Belgium'": 11_455_519, "age == 100": 1_485 + 14_456}, None),
    (
        "eurostat/estat_demo_r_pjangrp3.tsv.gz",
        {"where": {"year": [2019, 2021]}},
        {
            "year == 2019 and region.str.startswith('BE')": 11_455_519,
            "year == 2019 and region.str.startswith('NO')": 5_328_212,
            "year == 2021 and region.str.startswith('NO')": 5_391_369,
        },
        None,
    ),
    ("hfd/asfrRR.txt", {}, {"region == 'AUT' and year == 1951 and 13 <= age <= 14": 0.00037}, None),
    (
        "iceland/MAN01001.csv",
        {},
        {
            "age >= 0": 18_505,
            "origin == 'Southwest' and destination == 'capital area' "
            "and age == 0 and year == 1998 and sex == 'male'": 10,
        },
        None,
    ),
    ("ine/example.px", {}, {"age >= 0": 95_258}, None),
    (
        "insee/estim-pop-nreg-sexe-aq-1975-2020.xls",
        {},
        {"year == 2020": 67_063_703, "year == 1995 and sex == 'female'": 29_674_479 + 781_646},
        "start",
    ),
    ("isq/Tableau population.xlsx", {}, {"year == 2001": 7_396_014}, "middle"),
    ("nomis/nomis_2021_11_22_110504.xlsx", {}, {"measure == 'London'": 9_002_488}, None),
    ("oecd/POP_PROJ_04062016225548685.csv", {}, {"sex == 'male' and age == 0 and year == 1950": 620.109}, None),
    (LIFE_TABLES, {"sheet": "2017-2019"}, {"sex == 'male' and age == 0 and measure == 'qx'": 0.004267}, None),
    ("ons/ukmidyearestimates20192019ladcodes.xls", {"sheet": "MYE2"}, {"sex == 'female'": 33_818_578}, "middle"),
    ("regionalstatistik/12411-02-03-4 (1995).csv", {}, {"year == 1995": 81_817_499}, "end"),
    ("research/kfnax.dta", {}, {"age == 0": 0.09, "age == 85": 4.32}, None),
    ("ssb/Personer1.csv", {}, {"sex in ('female', 'male')": 5_367_580}, None),
    ("statcan/1710000501-eng.csv", {}, {"year == 2025": 41_651_653}, "middle"),
    ("statsnz/TABLECODE7501_Data_713f9378-1f8d-4c69-9380-7b472bcb5870.csv", {}, {"year == 2015": 4_595_230}, "middle"),
    (
        "uscensus/State_to_State_Migrations_Table_2019.xls",
        BETWEEN_STATES,
        {"destination != 'Puerto Rico'": 7_398_337},
        None,
    ),
    (
        "uscensus/sc-est2024-agesex-civ.csv",
        SEXES | {"columns": {"value": "POPEST_CIV"}},
        {"sex == 'female' and year == 2024": 171_587_238},
        "middle",
    ),
]


@pytest.fixture
def offices(shared):
    return shared / "data" / "offices"


@pytest.mark.parametrize(("file", "options", "sums", "date"), FILES, ids=[file[:30] for file, *_ in FILES])
def test_a_download_gives_its_published_figure(offices, file, options, sums, date):
    table = ms.read_table(offices / file, **options)
    assert {rows: table.query(rows)["value"].sum() for rows in sums} == pytest.approx(sums, rel=1e-12)
    assert table.attrs["date"] == date


def test_the_world_banks_countries_are_read_without_its_groups(offices):
    path = offices / "worldbank/API_SP.POP.TOTL_DS2_en_csv_v2.zip"
    countries = ms.read_table(path, years=[2016, 2016])
    world = ms.read_table(path, years=[2016, 2016], where={"region": "World"})["value"].item()
    assert round(world, -6) == 7_442_000_000
    assert len(countries) == 217  # those that the metadata place in a region
    assert countries["value"].sum() == pytest.approx(world, rel=0.005)  # the world has Taiwan and Eritrea too


@pytest.mark.parametrize(
    ("file", "where", "figure"),
    [
        ("destatis/12613-0003_$F.csv", {"sex": "male", "age": 0, "year": 1956}, 26_423),
        ("eurostat/births.tsv", {"region": "AL", "year": 1990}, 82_125),
        ("isq/Tableau population.xlsx", {"region": "Bas-Saint-Laurent (01)", "year": 1996}, 208_695),
    ],
)
def test_one_figure_is_picked_as_it_stands_in_the_file(offices, file, where, figure):
    assert ms.read_table(offices / file, where=where)["value"].tolist() == [figure]


def test_a_scenario_takes_qx_for_probabilities(offices):
    rows = read_file(offices / LIFE_TABLES, "", Selection(sheet="2017-2019", key="mortality.probabilities")).rows
    assert rows.query("age == 0")["value"].tolist() == [0.004267, 0.003536]
