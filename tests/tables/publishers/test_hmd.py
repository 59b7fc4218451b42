"""Downloads of the Human Mortality Database and the Human Fertility Database."""

import pandas as pd
import pytest

import multistate as ms
from tests.tables.publishers.cases import (
    Case,
    assert_gives_its_rows,
    assert_projects_as_its_rows,
    assert_refused,
    write,
)
from tests.tables.publishers.figures import (
    ABRIDGED,
    AGES,
    BIRTH_RATES,
    BIRTHS,
    BOTH,
    DEATH_RATES,
    NATION,
    SEXES,
    YEARS,
    F,
    M,
    abridged,
    asfr,
    born,
    mx,
    people,
    span,
    tidy,
)

CASES = {}


def hmd(title, header, rows):
    body = "".join("".join(f"{cell:>12}" for cell in row) + "\n" for row in [header.split(), *rows])
    return f"Utopia, {title}\tLast modified: 01 Jan 2024;  Methods Protocol: v6 (2017)\n\n{body}"


def hfd(title, header, rows):
    return hmd(title, header, rows).replace("\tLast", "\nLast").replace(";  Methods Protocol: v6 (2017)\n", "")


BY_SEX = "Year Age Female Male Total"
LIFE = "Year Age mx qx ax lx dx Lx Tx ex"
LIFE_ROWS = [
    [y, abridged(a), mx(F, a, y), 0.5, 0.5, 9000 - a, 7, 8000 - a, 99999, 40.25] for y in YEARS for a in ABRIDGED
]
CASES["hmd population with a change of territory"] = Case(
    hmd(
        "Population size (abridged)",
        BY_SEX,
        [
            [label, span(a), *(f"{people('A', s, a, y):.2f}" for s in BOTH)]
            for label, y in [("2019", 2019), ("2020-", 2000), ("2020+", 2020)]
            for a in AGES
        ],
    ),
    "population",
    NATION,
    date="start",
)
CASES["hmd life table"] = Case(
    hmd("Life tables (period 5x1), Females", LIFE, LIFE_ROWS), "mortality.rates", DEATH_RATES.query("sex == 'female'")
)
CASES["hmd deaths 5x5"] = Case(
    hmd(
        "Deaths (period 5x5), ",
        BY_SEX,
        [
            [f"{y}-{last}", span(a), *(people("A", s, a) * (last - y + 1) / 100 for s in BOTH)]
            for y, last in [(2015, 2019), (2020, 2022)]
            for a in AGES
        ],
    ),
    "mortality.deaths",
    tidy(lambda sex, age, year: people("A", sex, age) / 100, sex=SEXES, age=AGES, year=[2015, 2020]),
)
CASES["hmd births"] = Case(
    hmd("Births (1-year)", "Year Female Male Total", [[2019, 100, 105, 205], [2020, 2000, 2010, 4010]]),
    "",
    pd.DataFrame({"sex": [F, F, M, M], "year": YEARS * 2, "value": [100, 2000, 105, 2010]}),
)
CASES["hfd rates by birth order"] = Case(
    hfd(
        "Period fertility rates by calendar year, age and birth order",
        "Year Age ASFR ASFR1 ASFR2 ASFR5p",
        [[y, a, asfr(a, y), 0.001, 0.001, 0.001] for y in YEARS for a in range(15, 50)],
    ),
    "fertility.rates",
    BIRTH_RATES,
)
CASES["hfd births by birth order"] = Case(
    hfd(
        "Live births by calendar year, age and birth order",
        "Year Age Total B1 B2 B5p",
        [[y, a, born(a, y), born(a, y) / 2, born(a, y) / 2, 0] for y in YEARS for a in range(15, 50)],
    ),
    "fertility.births",
    BIRTHS,
)
CASES["hfd births in lexis triangles"] = Case(
    hfd(
        "Live births by calendar year, age and birth cohort (Lexis triangles)",
        "Year Age Cohort Total",
        [[y, a, y - a - upper, born(a, y) / 2] for y in YEARS for a in range(15, 50) for upper in (0, 1)],
    ),
    "fertility.births",
    BIRTHS,
)
CASES["hfd all countries"] = Case(
    hfd(
        "Period fertility rates by calendar year and age",
        "Code Year Age ASFR",
        [[code, y, a, asfr(a, y)] for code in ("AUT", "SWE") for y in YEARS for a in range(15, 50)],
    ),
    "fertility.rates",
    tidy(asfr, region=["AUT", "SWE"], age=range(15, 50), year=YEARS),
)


@pytest.mark.parametrize("name", CASES)
def test_read_table(tmp_path, name):
    assert_gives_its_rows(tmp_path, CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.key])
def test_scenario(tmp_path, name):
    assert_projects_as_its_rows(tmp_path, CASES[name])


def test_a_cohort_life_table_is_refused(tmp_path):
    content = hmd("Life tables (cohort 5x1), Females", LIFE, LIFE_ROWS)
    assert_refused(tmp_path, content, "mortality.rates", "by birth cohort")


def test_rates_in_lexis_triangles_are_refused(tmp_path):
    rows = [[2020, a, 2020 - a - upper, asfr(a)] for a in range(15, 50) for upper in (0, 1)]
    content = hfd("Period fertility rates (Lexis triangles)", "Year Age Cohort ASFR", rows)
    assert_refused(tmp_path, content, "fertility.rates", "by birth cohort")


def test_a_life_table_is_refused_as_exposure(tmp_path):
    content, deaths = CASES["hmd life table"].content, tidy(mx, sex=SEXES, age=AGES)
    assert_refused(tmp_path, content, "mortality.exposure", "several columns of figures", deaths=deaths)


def test_lx_and_its_capital_are_two_columns(tmp_path):
    path = write(tmp_path / "table.csv", CASES["hmd life table"].content)
    assert [ms.read_table(path, columns={"value": name})["value"][0] for name in ("lx", "Lx")] == [9000, 8000]
