"""Downloads of Eurostat."""

import pandas as pd
import pytest

import multistate as ms
from tests.tables.publishers.cases import Case, assert_gives_its_rows, assert_projects_as_its_rows, run, text, write
from tests.tables.publishers.figures import AGES, BOTH, ENGLISH, SEXES, TOWN, YEARS, F, M, mx, people, span, tidy

CASES = {}
CODES = {F: "F", M: "M", None: "T"}
NUTS = {
    "AT": ["AT11", "AT12", "AT21"],
    "AT1": ["AT11", "AT12"],
    "AT11": ["AT11"],
    "AT12": ["AT12"],
    "AT2": ["AT21"],
    "AT21": ["AT21"],
}


def tsv(names, rows, heads=YEARS):
    return text(
        [
            [names, *(f"{head} " for head in heads)],
            *([",".join(codes), *(f"{v} " for v in values)] for codes, values in rows),
        ],
        "\t",
    )


def age_code(age):
    return "Y_LT5" if age == 0 else span(age, "Y{}-{}", "Y_GE{}")


def single_ages(region, sex, top, kind=1):
    """Rows as in demo_pjan and demo_magec, whose last group is Y_OPEN wherever it begins."""
    for age in range(90):
        yield (
            "Y_LT1" if age == 0 else f"Y{age}",
            [people(region, sex, age, y) * kind if age < top else ":" for y in YEARS],
        )
    yield "Y_OPEN", [f"{people(region, sex, top, y) * kind} p" for y in YEARS]
    yield "UNK", [0, ":"]


TOPS = {"AT": 90, "NO": 85}
SINGLE = pd.concat(tidy(people, region=[r], sex=SEXES, age=range(top + 1), year=YEARS) for r, top in TOPS.items())
for key, part in ("population", 1), ("mortality.deaths", 1 / 64):
    CASES[f"eurostat {key} with an open class"] = Case(
        tsv(
            "freq,unit,age,sex,geo\\TIME_PERIOD",
            [
                (["A", "NR", age, CODES[s], r], values)
                for r, top in TOPS.items()
                for s in SEXES
                for age, values in single_ages(r, s, top, part)
            ],
        ),
        key,
        SINGLE.assign(value=SINGLE["value"] * part),
        tops=TOPS,
    )
CASES["eurostat life table"] = Case(
    tsv(
        "freq,indic_de,sex,age,geo\\TIME_PERIOD",
        [
            (["A", name, CODES[s], {0: "Y_LT1", 85: "Y_GE85"}.get(a, f"Y{a}"), r], [mx(s, a, y) * k for y in YEARS])
            for name, k in [("DEATHRATE", 1), ("LIFEXP", 90), ("PROBDEATH", 0.9)]
            for s in BOTH
            for a in range(86)
            for r in TOPS
        ],
    ),
    "mortality.rates",
    tidy(mx, region=TOPS, sex=SEXES, age=range(86), year=YEARS),
    by_hand={"where": {"indic_de": "DEATHRATE"}},
)
BY_NUTS = tidy(people, region=["AT11", "AT12", "AT21"], sex=SEXES, age=AGES, year=YEARS)
CASES["eurostat old bulk file whose regions begin later than their country"] = Case(
    tsv(
        "unit,sex,age,geo\\time",
        [
            (
                ["NR", CODES[s], age_code(a), code],
                [
                    sum(people(r, s, a, y) for r in parts) if y > 2018 or code == "AT" else ":"
                    for y in (2020, 2019, 2018)
                ],
            )
            for s in BOTH
            for a in AGES
            for code, parts in NUTS.items()
        ],
        (2020, 2019, 2018),
    ),
    "population",
    BY_NUTS,
)
BY_COUNTRY = tidy(people, region=TOPS, sex=SEXES, age=AGES, year=YEARS)
CASES["eurostat old bulk file with countries across"] = Case(
    tsv(
        "unit,sex,age,time\\geo",
        [
            (["NR", CODES[s], age_code(a), str(y)], [people(r, s, a, y) for r in ("AT", "EU28", "NO")])
            for s in BOTH
            for a in AGES
            for y in YEARS
        ],
        ("AT", "EU28", "NO"),
    ),
    "population",
    BY_COUNTRY,
)
NAMES = {"AT": "Austria", "EU27_2020": "European Union - 27 countries (from 2020)", "NO": "Norway"}


def age_words(age):
    return "Less than 5 years" if age == 0 else span(age, "From {} to {} years", "{} years or over")


for style, form in ("codes", "{0}"), ("labels", "{1}"), ("codes with labels", "{0}:{1}"):
    CASES[f"eurostat sdmx with {style}"] = Case(
        text(
            [["DATAFLOW", "LAST UPDATE", "freq", "unit", "sex", "age", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"]]
            + [
                [
                    "ESTAT:DEMO_PJANGROUP(1.0)",
                    "01/02/24 23:00:00",
                    *(
                        form.format(*pair)
                        for pair in [
                            ("A", "Annual"),
                            ("NR", "Number"),
                            (CODES[s], ENGLISH[s] + "s" * bool(s)),
                            (age_code(a), age_words(a)),
                            (r, name),
                        ]
                    ),
                    y,
                    people(r, s, a, y),
                    "p" * (y == 2020),
                ]
                for s in BOTH
                for a in AGES
                for r, name in NAMES.items()
                for y in YEARS
            ],
            ",",
        ),
        "population",
        BY_COUNTRY.replace({"region": NAMES if style == "labels" else {}}),
        date="start",
    )
CASES["eurostat csv of the old explorer"] = Case(
    text(
        [["TIME", "GEO", "SEX", "AGE", "UNIT", "Value", "Flag and Footnotes"]]
        + [
            [y, name, ENGLISH[s] + "s", age_words(a), "Number", f"{people(r, s, a, y):,}", ""]
            for y in YEARS
            for r, name in NAMES.items()
            for s in SEXES
            for a in AGES
        ],
        ",",
    ),
    "population",
    BY_COUNTRY.replace({"region": NAMES}),
)


@pytest.mark.parametrize("name", CASES)
def test_read_table(tmp_path, name):
    assert_gives_its_rows(tmp_path, CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.key])
def test_scenario(tmp_path, name):
    assert_projects_as_its_rows(tmp_path, CASES[name])


def test_old_and_new_boundaries_that_no_choice_reconciles_are_warned_of(tmp_path):
    regions = {"FR": 5, "FR1": 2, "FR2": 2, "FRB": 2}
    rows = [
        ([CODES[s], age_code(a), r], [k * people("A", s, a)]) for r, k in regions.items() for s in SEXES for a in AGES
    ]
    with pytest.warns(ms.ProjectionWarning, match="within FR sum to more than the whole"):
        run("population", write(tmp_path / "table.csv", tsv("sex,age,geo\\time", rows, [2020])), TOWN)


def test_names_that_begin_alike_do_not_nest(tmp_path):
    content = (
        CASES["eurostat sdmx with labels"].content.replace("Austria", "Sachsen").replace("Norway", "Sachsen-Anhalt")
    )
    assert set(ms.read_table(write(tmp_path / "table.csv", content))["region"]) == {"Sachsen", "Sachsen-Anhalt"}
