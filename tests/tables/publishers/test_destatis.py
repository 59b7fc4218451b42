"""Downloads of GENESIS and Regionalstatistik, and the German life tables."""

import itertools

import numpy as np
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
    BIRTHS,
    BOTH,
    BY_DISTRICT,
    BY_LAND,
    DISTRICTS,
    ENGLISH,
    GERMAN,
    LAENDER,
    LEVELS,
    NATION,
    PROBABILITIES,
    SEXES,
    TOWN,
    YEARS,
    F,
    M,
    born,
    german_age,
    mx,
    people,
    span,
    tidy,
)

CASES = {}


def genesis(rows, title="Tabelle: 12411-0013", unit="Bevölkerungsstand (Anzahl)"):
    width = max(map(len, rows))
    rows = [[*row, *[""] * (width - len(row))] for row in [["Erfunden: Stichtag, Geschlecht"], [unit], *rows]]
    footer = '__________\n"Ab 2011: erfunden;\nalles."\n'
    footer += "© Statistisches Bundesamt (Destatis), 2024\nStand: 01.01.2024 / 10:00:00\n"
    return f"{title}\n{text(rows, comma='Table' not in title)}{footer}"


def flagged(values):
    return [cell for value in values for cell in (value, "e")]


def merged(heads, width):
    return [cell for head in heads for cell in (head, *[""] * (width - 1))]


CASES["genesis in english, years across"] = Case(
    genesis(
        [["", "", "Reference date", "Reference date"], ["", "", "2019-12-31", "2020-12-31"]]
        + [
            [
                ENGLISH[s],
                "under 5 years" if a == 0 else span(a, "{} to under {} years", "{} years and over", plus=5),
                *(people("A", s, a, y) for y in YEARS),
            ]
            for s in BOTH
            for a in AGES
        ],
        "GENESIS-Table: 12411-0006",
        "Population (number)",
    ),
    "population",
    NATION,
    date="end",
)
HEADED = [["", *merged(LAENDER, 2)]] + [
    row
    for y in YEARS
    for row in [[f"31.12.{y}"]]
    + [
        row
        for s in BOTH
        for row in [[GERMAN[s]]] + [[german_age(a), *flagged(people(r, s, a, y) for r in LAENDER)] for a in ALL_AGES]
    ]
]
CASES["genesis with flags, dates and sexes as headings"] = Case(genesis(HEADED), "population", BY_LAND, date="end")
CASES["genesis workbook"] = Case(
    {
        "12411-0013": [
            ["Bevölkerung: Bundesländer, Stichtag"],
            ["Bevölkerungsstand (Anzahl)"],
            ["Stichtag\nGeschlecht\nAltersgruppen", "Bundesländer"],
            *HEADED,
            ["______________"],
            ["© Statistisches Bundesamt (Destatis), 2024 | Stand: 01.01.2024 / 10:00:00"],
        ]
    },
    "population",
    BY_LAND,
    date="end",
)
CASES["genesis with districts as headings"] = Case(
    genesis(
        [["", "", "männlich", "weiblich"]]
        + [
            row
            for y in YEARS
            for row in [[f"31.12.{y}"]]
            + [
                row
                for r, name in DISTRICTS.items()
                for row in [[r, name]] + [[german_age(a), "", people(r, M, a, y), people(r, F, a, y)] for a in AGES]
            ]
        ]
    ),
    "population",
    BY_DISTRICT,
    date="end",
)
for name, key in ("genesis districts", str), ("genesis districts that lost their zeros", int):
    CASES[name] = Case(
        genesis(
            [["", "", "", *(GERMAN[s] for s in SEXES for _ in AGES)], ["", "", "", *map(german_age, [*AGES] * 2)]]
            + [
                row
                for y in YEARS
                for row in [
                    *(
                        [f"31.12.{y}", key(r), name, *(people(r, s, a, y) for s in SEXES for a in AGES)]
                        for r, name in DISTRICTS.items()
                    ),
                    [f"31.12.{y}", key("03152"), "Göttingen, Landkreis (bis 31.10.2016)", *["-"] * 36],
                ]
            ],
            "GENESIS-Tabelle: 12411-0018",
        ),
        "population",
        BY_DISTRICT,
        date="end",
    )
CASES["genesis births by order"] = Case(
    genesis(
        [["", "", "Erstes Kind", "Zweites Kind", "Insgesamt"]]
        + [
            row
            for y in YEARS
            for row in [
                [y, "unter 15 Jahre", 1, "-", 1],
                *([y, f"{a}-Jährige", born(a, y) // 2, born(a, y) // 2, born(a, y)] for a in range(15, 50)),
                [y, "50 und mehr", "-", 2, 2],
                [y, "Alter unbekannt", "-", "-", "-"],
            ]
        ],
        "Tabelle: 12612-0005",
        "Lebendgeborene (Anzahl)",
    ),
    "fertility.births",
    pd.concat([tidy(lambda age, year: 1 + (age == 50), age=[0, 50], year=YEARS), BIRTHS]),
    ages={0: 14},
)
CASES["genesis births by the sex of the child"] = Case(
    genesis(
        [["", "", "männlich", "weiblich", "Insgesamt"]]
        + [[y, f"{a}-Jährige", born(a, y) // 2, born(a, y) // 2, born(a, y)] for y in YEARS for a in range(15, 50)],
        "Tabelle: 12612-0003",
        "Lebendgeborene (Anzahl)",
    ),
    "fertility.births",
    BIRTHS,
    by_hand={"where": {"sex": "total"}},
)
MOVES = {"Zuzüge aus dem Ausland": 0.03, "Fortzüge in das Ausland": 0.01, "Wanderungssaldo": 0.02}
for key, measure in ("immigration", "Zuzüge aus dem Ausland"), ("net", "Wanderungssaldo"):
    CASES[f"genesis {key} among several measures"] = Case(
        genesis(
            [["", "", *(GERMAN[s] for s in BOTH for _ in MOVES)], ["", "", *[*MOVES] * 3], ["", "", *["Anzahl"] * 9]]
            + [
                [y, german_age(a), *(round(people("A", s, a, y) * part, 2) for s in BOTH for part in MOVES.values())]
                for y in YEARS
                for a in ALL_AGES
            ],
            "Tabelle: 12711-0006",
            "Deutschland",
        ),
        f"migration.{key}",
        NATION.assign(value=NATION["value"] * MOVES[measure]),
        by_hand={"columns": {"value": measure}},
    )


def moved(origin, destination, year=2020):
    return 100 * LAENDER.index(origin) + 10 * LAENDER.index(destination) + year - 2018


FLOWS = tidy(moved, origin=LAENDER, destination=LAENDER, year=YEARS).query("origin != destination")
CASES["genesis matrix with origins across"] = Case(
    genesis(
        [["", "", *["Herkunfts-Bundesland"] * 4], ["", "", *LAENDER, "Insgesamt"]]
        + [
            [
                y,
                d,
                *("x" if o == d else moved(o, d, y) for o in LAENDER),
                sum(moved(o, d, y) for o in LAENDER if o != d),
            ]
            for y in YEARS
            for d in LAENDER
        ],
        "Tabelle: 12711-0022",
        "Wanderungen (Anzahl)",
    ),
    "flows.moves",
    FLOWS,
)
CASES["genesis life table"] = Case(
    genesis(
        [
            ["", "Geschlecht"],
            ["", *merged(["männlich", "weiblich"], 6)],
            [
                "",
                *merged(
                    [
                        "Sterbewahrscheinlichkeit [q(x)]",
                        "Überlebende [l(x)]",
                        "Bis zum Alter x+1 durchlebte Jahre [L(x)]",
                    ]
                    * 2,
                    2,
                ),
            ],
            ["", *["Ziffer", "Ziffer", "Anzahl", "Anzahl", "Jahre", "Jahre"] * 2],
            ["2019/21"],
        ]
        + [[f"{a} Jahre", *flagged(v for s in (M, F) for v in (mx(s, a), 99000 - a, 98000 - a))] for a in range(91)],
        "Tabelle: 12621-0001",
        "Sterbetafeln",
    ),
    "mortality.probabilities",
    tidy(lambda sex, age, year: mx(sex, age), sex=SEXES, age=range(91), year=[2019]),
    by_hand={"columns": {"value": "Sterbewahrscheinlichkeit [q(x)]"}},
)


def flat(rows, measures, new):
    """From rows of time, [(variable's code, its name, code, label), ...] and a value for each measure."""
    count = len(rows[0][1])
    if new:
        parts = "variable_code variable_label variable_attribute_code variable_attribute_label"
        head = ["statistics_code", "statistics_label", "time_code", "time_label", "time"]
        tail = ["value", "value_unit", "value_variable_code", "value_variable_label", "value_q"]
    else:
        parts = "Merkmal_Code Merkmal_Label Auspraegung_Code Auspraegung_Label"
        head = ["Statistik_Code", "Statistik_Label", "Zeit_Code", "Zeit_Label", "Zeit"]
        tail = [
            f"BEV01{at}__{name.replace('ü', 'ue').replace(' ', '_')}__{end}"
            for at, name in enumerate(measures)
            for end in ("Anzahl", "q")
        ]
    lines = []
    for time, labels, values in rows:
        start = [12711, "Erfunden", "JAHR", "Jahr", time, *itertools.chain(*labels)]
        ends = [[value, "Anzahl", f"BEV01{at}", name, "e"] for at, (name, value) in enumerate(zip(measures, values))]
        lines += [start + end for end in (ends if new else [flagged(values)])]
    order = np.random.default_rng(0).permutation(len(lines)) if new else range(len(lines))
    header = [*head, *(f"{n + 1}_{part}" for n in range(count) for part in parts.split()), *tail]
    return text([header, *(lines[at] for at in order)], comma=True)


for layout in "old", "new":
    CASES[f"{layout} flat file with districts, measures and decimal commas"] = Case(
        flat(
            [
                (
                    y,
                    [
                        ("KREISE", "Kreise und kreisfreie Städte", r, name),
                        ("GES", "Geschlecht", {M: "GESM", F: "GESW"}.get(s, ""), GERMAN[s]),
                        ("ALTX20", "Altersgruppen (u5-85m)", "" if a is None else f"ALT{a:03}", german_age(a)),
                    ],
                    [round(people(r, s, a, y) * part, 2) for part in MOVES.values()],
                )
                for y in YEARS
                for r, name in DISTRICTS.items()
                for s in BOTH
                for a in ALL_AGES
            ],
            MOVES,
            layout == "new",
        ),
        "migration.net",
        BY_DISTRICT.assign(value=BY_DISTRICT["value"] * 0.02),
        by_hand={"columns": {"value": "Wanderungssaldo"}},
    )
    CASES[f"{layout} flat file of moves between länder"] = Case(
        flat(
            [
                (
                    y,
                    [
                        ("DLANDH", "Herkunfts-Bundesländer", f"{9 + LAENDER.index(o):02}", o),
                        ("DLAND", "Bundesländer", f"{9 + LAENDER.index(d):02}", d),
                    ],
                    ["x" if o == d else moved(o, d, y)],
                )
                for y in YEARS
                for o in LAENDER
                for d in LAENDER
            ],
            ["Wanderungen"],
            layout == "new",
        ),
        "flows.moves",
        FLOWS,
    )
CASES["regionalstatistik with dates across"] = Case(
    genesis(
        [
            ["", "", "", *["Stichtag"] * 6],
            ["", "", "", *(f"31.12.{y}" for y in YEARS for _ in BOTH)],
            ["", "", "", *["Geschlecht"] * 6],
            ["", "", "", *(GERMAN[s] for _ in YEARS for s in BOTH)],
        ]
        + [
            [
                code,
                f"  Gebiet {code}",
                german_age(a),
                *(sum(people(r, s, a, y) for r in parts) for y in YEARS for s in BOTH),
            ]
            for code, parts in LEVELS.items()
            for a in ALL_AGES
        ],
        "Tabelle: 12411-02-03-4",
    ),
    "population",
    BY_DISTRICT,
    date="end",
)
CASES["regionalstatistik with a column of years"] = Case(
    genesis(
        [
            [
                "",
                "",
                "",
                "",
                *(name for name in ("Zuzüge über die Kreisgrenzen", "Fortzüge über die Kreisgrenzen") for _ in BOTH),
            ],
            ["", "", "", "", *[GERMAN[s] for s in BOTH] * 2],
            ["", "", "", "", *["Anzahl"] * 6],
        ]
        + [
            [
                y,
                code,
                f"  Gebiet {code}",
                german_age(a),
                *(sum(people(r, s, a, y) for r in parts) * k for k in (1, 2) for s in BOTH),
            ]
            for y in YEARS
            for code, parts in LEVELS.items()
            for a in ALL_AGES
        ],
        "Tabelle: 12711-03-02-4",
        "Wanderungsstatistik",
    ),
    "migration.immigration",
    BY_DISTRICT,
    by_hand={"columns": {"value": "Zuzüge über die Kreisgrenzen"}},
)
AREAS = {"Deutschland": 1, "Neue Länder": 1.1}
CASES["destatis life tables as a statistical report"] = Case(
    {
        "Titel": [["Statistischer Bericht"], ["Sterbetafeln"]],
        "12613-b01": [
            ["12613-b01: Sterbetafel 2022/2024"],
            ["Alter", "Sterbewahrscheinlichkeit - qx"],
            [0, 0.1],
            [1, 0.2],
        ],
    }
    | {
        f"csv-12613-b0{at + 1}": [["Statistik", "Gebiet", "Geschlecht", "Jahre", "Alter", "qx", "px", "lx", "Lx"]]
        + [
            ["Sterbetafel", area, GERMAN[s], "2022/2024", a, mx(s, a) * AREAS[area], 0.9, 99000, 98000]
            for a in range(91)
        ]
        for at, (area, s) in enumerate(itertools.product(AREAS, (M, F)))
    },
    "mortality.probabilities",
    PROBABILITIES,
)


@pytest.mark.parametrize("name", CASES)
def test_read_table(tmp_path, name):
    assert_gives_its_rows(tmp_path, CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.key])
def test_scenario(tmp_path, name):
    assert_projects_as_its_rows(tmp_path, CASES[name])


def test_probabilities_are_refused_as_rates(tmp_path):
    content = CASES["destatis life tables as a statistical report"].content
    assert_refused(tmp_path, content, "mortality.rates", "write `probabilities: ")


def test_where_cannot_pick_a_region_with_its_part(tmp_path):
    case = CASES["regionalstatistik with dates across"]
    source = {"file": write(tmp_path / "table.csv", case.content), "where": {"region": ["01", "01001"]}}
    with pytest.raises(ms.InputError, match="01001 lies within 01"):
        run("population", source, TOWN)
