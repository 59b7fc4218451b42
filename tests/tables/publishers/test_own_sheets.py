"""Planners' own sheets, which no publisher's rules apply to."""

import pandas as pd
import pytest

import multistate as ms
from tests.tables.publishers.cases import (
    Case,
    assert_gives_its_rows,
    assert_projects_as_its_rows,
    assert_refused,
    run,
    text,
    write,
)
from tests.tables.publishers.figures import (
    AGES,
    ALL_AGES,
    DISTRICTS,
    GERMAN,
    LEVELS,
    PROBABILITIES,
    SEXES,
    TOWN,
    YEARS,
    F,
    M,
    german_age,
    people,
    span,
    tidy,
)

CASES = {}
CASES["all in capitals, below titles with numbers"] = Case(
    text(
        [["TABELLE", 3], ["STAND", 2020], ["EINWOHNER", 123456], [], ["ALTER", "MÄNNLICH", "WEIBLICH"]]
        + [[german_age(a).upper(), people("A", M, a), people("A", F, a)] for a in ALL_AGES]
    ),
    "population",
    TOWN,
)
CASES["a total by another name, and shares"] = Case(
    text(
        [["Altersgruppe", "Einwohner", "Männer", "Frauen", "Frauenanteil in %"]]
        + [[span(a, "{} bis {}", "über {}"), *(people("A", s, a) for s in (None, M, F)), 51.5] for a in AGES],
        comma=True,
    ),
    "population",
    TOWN,
)
CASES["birth cohorts"] = Case(
    text(
        [["Einwohner am 31.12.2020"], ["Geburtsjahrgang", "männlich", "weiblich"]]
        + [[2020 - a if a < 85 else "1935 und früher", people("A", M, a), people("A", F, a)] for a in range(86)]
    ),
    "population",
    tidy(people, sex=SEXES, age=range(86), year=[2020]),
    date="end",
)
CASES["birth cohorts beside ages"] = Case(
    text(
        [["Alter", "Jahrgang", "männlich", "weiblich"]]
        + [[a, 2020 - a, people("A", M, a), people("A", F, a)] for a in range(86)]
    ),
    "population",
    tidy(people, sex=SEXES, age=range(86)),
)
WARDS = {
    "Nord": ["Au", "Berg"],
    "Au": ["Au"],
    "Berg": ["Berg"],
    "Süd": ["Dorf", "Eck"],
    "Dorf": ["Dorf"],
    "Eck": ["Eck"],
}
CASES["boroughs among their wards"] = Case(
    text(
        [["Stadtteil", "Geschlecht", "Insgesamt", "davon im Alter von"], ["", "", "", *map(span, AGES)]]
        + [
            [name, GERMAN[s], *(sum(people(r, s, a) for r in parts) for a in [None, *AGES])]
            for name, parts in WARDS.items()
            for s in SEXES
        ]
    ),
    "population",
    tidy(people, region=["Au", "Berg", "Dorf", "Eck"], sex=SEXES, age=AGES),
)


CASES["official keys in a sheet of one's own"] = Case(
    text(
        [["AGS", "Alter", *SEXES]]
        + [
            [code, a, *(sum(people(r, s, a) for r in parts) for s in SEXES)]
            for code, parts in LEVELS.items()
            for a in AGES
        ]
    ),
    "population",
    tidy(people, region=DISTRICTS, sex=SEXES, age=AGES),
)


def small(content, key="migration.net", options=None, **columns):
    return Case(content, key, pd.DataFrame(columns), options or {})


CODED = {"region": ["1001", "1001", "2002", "2002"], "year": YEARS * 2, "value": [5, 6, 7, 8]}
CITY = {"region": ["Land", "Land", "Stadt", "Stadt"], "year": YEARS * 2, "value": [1990, 2000, 2001, 2010]}
CASES |= {
    "one row": small("Jahr;Saldo\n2020;2010\n", year=[2020], value=[2010]),
    "one row with years across": small(
        "region,2019,2020\nA,1990,2010\n", region=["A", "A"], year=YEARS, value=[1990, 2010]
    ),
    "years across and nothing else": small("2019,2020\n15,16\n", year=YEARS, value=[15, 16]),
    "one year across": small("Gemeinde;2020\nAu;5\nBerg;7\n", region=["Au", "Berg"], year=[2020] * 2, value=[5, 7]),
    "codes with years across": small("Kennziffer;2019;2020\n1001;5;6\n2002;7;8\n", **CODED),
    "codes below an empty corner": small(";2019;2020\n1001;5;6\n2002;7;8\n", **CODED),
    "codes and names": small("Code;Name;2019;2020;Veränderung\n1001;Au;5;6;1\n2002;Berg;7;8;1\n", **CODED),
    "districts numbered from one": small(";2019;2020\n1;5;6\n2;7;8\n", **CODED | {"region": ["1", "1", "2", "2"]}),
    "regions called like columns": small("Gebiet;2019;2020\nStadt;2001;2010\nLand;1990;2000\n", **CITY),
    "regions called like columns, tidy": small(
        "region,year,value\nStadt,2019,2001\nStadt,2020,2010\nLand,2019,1990\nLand,2020,2000\n", **CITY
    ),
    "regions called like columns, across": small(
        "Jahr;Stadt;Land\n2019;2001;1990\n2020;2010;2000\n", options={"columns": {"region": "header"}}, **CITY
    ),
    "a title as wide as the table": small(
        "Saldo;2020\nOrt;Anzahl\nAu;1900\nBerg;2000\n", region=["Au", "Berg"], value=[1900, 2000]
    ),
    "the whole town by name": small(
        "Ort;Anzahl\nAu;5\nBerg;7\nStadt insgesamt;12\n", region=["Au", "Berg"], value=[5, 7]
    ),
    "over the last closed age": small(
        "Alter;Anzahl\nbis 4;5\n5 bis 9;1\nüber 9;7\n", "", age=[0, 5, 10], value=[5, 1, 7]
    ),
    "a total by another name comes last": small(
        "Alter;m;w;Einwohner\n0+;1;2;3\n", "", sex=SEXES, age=[0, 0], value=[2, 1]
    ),
    "numbered rows": small(",region,value\n0,A,5\n1,B,7\n2,C,9\n", region=["A", "B", "C"], value=[5, 7, 9]),
    "sexes in the heads beside a bare total": small(
        "Year;Arrivals Male;Arrivals Female;Total\n2020;5;7;12\n",
        "migration.immigration",
        sex=SEXES,
        year=[2020] * 2,
        value=[7, 5],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_read_table(tmp_path, name):
    assert_gives_its_rows(tmp_path, CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.key])
def test_scenario(tmp_path, name):
    assert_projects_as_its_rows(tmp_path, CASES[name])


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        (CASES["birth cohorts"].content.partition("\n")[2], "population", "only on 31 December or 1 January"),
        ("sex,age,value\nf,0-4,\nf,5+,6\nm,0-4,7\nm,5+,8\n", "population", "missing"),
        ("year,value\n2019,5\n2020,\n2021,7\n", "migration.net", "line 3: .*missing"),
    ],
    ids=["no date", "no figure", "no figure for a year"],
)
def test_what_would_be_misread_is_refused(tmp_path, content, key, message):
    assert_refused(tmp_path, content, key, message)


def test_figures_named_for_another_key_are_warned_of(tmp_path):
    path = write(tmp_path / "table.csv", PROBABILITIES.rename(columns={"value": "qx"}).to_csv(index=False))
    with pytest.warns(ms.ProjectionWarning, match="called qx, as for mortality.probabilities"):
        run("mortality.rates", path, TOWN)
