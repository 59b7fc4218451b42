"""Downloads of the UN's World Population Prospects."""

import pytest

from tests.tables.publishers.cases import Case, assert_gives_its_rows, assert_projects_as_its_rows, text
from tests.tables.publishers.figures import (
    ABRIDGED,
    AGES,
    BOTH,
    ENGLISH,
    MOTHERS,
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
PLACES = [(900, "", "World"), (40, "AUT", "Austria"), (578, "NOR", "Norway")]
ISO = ["AUT", "NOR"]


def wpp_csv(names, rows, old=False):
    """From the rows of a country, for each of PLACES."""
    head = (
        "LocID,Location"
        if old
        else "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location"
    )
    return f"{head},VarID,Variant,Time,MidPeriod,{names}\n" + text(
        [
            [
                *([code] if old else [1, code, "", iso, iso[:2], code, 4, "Country/Area" if iso else "World", 0]),
                name,
                2,
                "Medium",
                *row,
            ]
            for code, iso, name in PLACES
            for row in rows(iso)
        ],
        ",",
    )


def numbered(frame):
    return frame.replace({"region": {"AUT": "40", "NOR": "578"}})


WORLD = tidy(people, region=ISO, sex=SEXES, age=AGES, year=YEARS)
GROUP = "AgeGrp,AgeGrpStart,AgeGrpSpan"
CASES["wpp population"] = Case(
    wpp_csv(
        f"{GROUP},PopMale,PopFemale,PopTotal",
        lambda r: [
            [y, y + 0.5, span(a), a, 5, *(people(r, s, a, y) / 1000 for s in (M, F, None))] for y in YEARS for a in AGES
        ],
    ),
    "population",
    WORLD,
    {"scale": 1000},
    date="middle",
)
CASES["wpp life table"] = Case(
    wpp_csv(
        f"SexID,Sex,{GROUP},mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax",
        lambda r: [
            [y, y + 0.5, 1, ENGLISH[s], abridged(a), a, 5, mx(s, a, y), *[0.5] * 9]
            for y in YEARS
            for s in BOTH
            for a in ABRIDGED
        ],
    ),
    "mortality.rates",
    tidy(mx, region=ISO, sex=SEXES, age=ABRIDGED, year=YEARS),
    by_hand={"columns": {"value": "mx"}},
)
FERTILITY = wpp_csv(
    f"{GROUP},ASFR,PASFR,Births",
    lambda r: [
        [f"{y}-{y + 5}", y + 3, span(a), a, 5, round(asfr(a, y) * 1000, 3), 14.2, born(a, y) * 5 / 1000]
        for y in (2020, 2025)
        for a in MOTHERS
    ],
    old=True,
)
CASES["wpp 2019 fertility rates"] = Case(
    FERTILITY,
    "fertility.rates",
    numbered(tidy(asfr, region=ISO, age=MOTHERS, year=[2020, 2025])),
    {"scale": 0.001},
    {"columns": {"value": "ASFR"}},
)
CASES["wpp 2019 births of five years"] = Case(
    FERTILITY,
    "fertility.births",
    numbered(tidy(lambda region, age, year: born(age, year), region=ISO, age=MOTHERS, year=[2020, 2025])),
    {"scale": 1000},
    {"columns": {"value": "Births"}},
)
CASES["wpp 2019 indicators that are no sums"] = Case(
    wpp_csv(
        "TFR,Births,DeathsMale,NetMigrations,SRB",
        lambda r: [["2020-2025", 2023, 1.5, 400.5, 200.5, 50.5, 1.055]],
        old=True,
    ),
    "",
    numbered(tidy(lambda region, year: 1.5, region=ISO, year=[2020])),
    {"columns": {"value": "TFR"}},
)


def wpp_book(title, time, heads, rows, old=False):
    """A sheet of estimates for 2019, and one of the medium variant for 2020."""
    codes = ["Country code"] if old else ["Location code", "ISO3 Alpha-code", "ISO2 Alpha-code", "SDMX code**"]
    book = {}
    for variant, year in ("Estimates", 2019), ("Medium variant", 2020), ("High variant", 2020):
        top = [
            ["United Nations"],
            ["World Population Prospects 2022"],
            [title],
            [variant],
            [],
            [
                "Index",
                "Variant",
                "Region, subregion, country or area *",
                "Notes",
                *codes,
                "Type",
                "Parent code",
                time,
                *heads,
            ],
            [
                1,
                variant,
                "Geographic regions",
                "",
                1840,
                *[""] * (len(codes) - 1),
                "Label/Separator",
                900,
                "",
                *["..."] * len(heads),
            ],
        ]
        book[variant.upper() if old else variant] = top + [
            [2, variant, name, "", code, *([] if old else [iso, iso[:2], code]), "Country/Area", 900, year, *row]
            for code, iso, name in PLACES
            for row in rows(iso, year)
        ]
    return book | {"NOTES": [["Notes"], ["(a) Made up."]]}


WOMEN = WORLD.query("sex == 'female'")
CASES["wpp 2019 workbook"] = Case(
    wpp_book(
        "File POP/7-3: Female population by five-year age group (thousands)",
        "Reference date (as of 1 July)",
        [span(a) for a in AGES],
        lambda r, y: [[people(r, F, a, y) / 1000 for a in AGES]],
        old=True,
    ),
    "population",
    numbered(WOMEN),
    {"scale": 1000},
    date="middle",
)
CASES["wpp 2024 workbook with single ages"] = Case(
    wpp_book(
        "File POP/01-3: Female population by single age, annually for 1950-2100 (thousands)",
        "Year",
        [*range(90), "90+"],
        lambda r, y: [[people(r, F, a, y) / 1000 for a in range(91)]],
    ),
    "population",
    tidy(people, region=ISO, sex=[F], age=range(91), year=YEARS),
    {"scale": 1000},
    date="middle",
)
CASES["wpp 2022 workbook of life tables"] = Case(
    wpp_book(
        "File MORT/07-3: Abridged life table, for females, by region, annually for 1950-2100",
        "Year",
        [
            "Age (x)",
            "Age interval (n)",
            "Central death rate m(x,n)",
            "Probability of dying q(x,n)",
            "Number of deaths d(x,n)",
        ],
        lambda r, y: [[a, 5, mx(F, a, y), 0.5, 77] for a in ABRIDGED],
    ),
    "mortality.rates",
    tidy(mx, region=ISO, sex=[F], age=ABRIDGED, year=YEARS),
    by_hand={"columns": {"value": "Central death rate m(x,n)"}},
)


@pytest.mark.parametrize("name", CASES)
def test_read_table(tmp_path, name):
    assert_gives_its_rows(tmp_path, CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.key])
def test_scenario(tmp_path, name):
    assert_projects_as_its_rows(tmp_path, CASES[name])
