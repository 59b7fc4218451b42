"""Downloads of each publisher, and planners' own sheets. The layouts are the real ones; all figures are made up.

Each file must give the rows that it was written from, and the same projection as those rows do.
"""

import gzip
import itertools
import math
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import multistate as ms

F, M = SEXES = "female", "male"
AGES, MOTHERS, YEARS = range(0, 90, 5), range(15, 50, 5), (2019, 2020)
LAENDER = ["Bayern", "Sachsen", "Sachsen-Anhalt"]
DISTRICTS = {"01001": "Flensburg, kreisfreie Stadt", "01004": "Neumünster", "10041": "Saarbrücken, Landkreis"}
GERMAN = {M: "männlich", F: "weiblich", None: "Insgesamt"}
ENGLISH = {M: "Male", F: "Female", None: "Total"}


def people(region="A", sex=None, age=None, year=2020):
    """A count; None stands for the total."""
    if sex is None or age is None:
        return sum(
            people(region, s, a, year) for s in ([sex] if sex else SEXES) for a in (AGES if age is None else [age])
        )
    seed = sum(map(ord, region))
    return 3000 + 7 * seed + 130 * (sex == F) - 11 * age + age * seed % 97 + 13 * (year - 2019)


def mx(sex=F, age=0, year=2020, region=None):
    return round((0.0004 + 0.00003 * math.exp(0.1 * age)) * (1.4 if sex == M else 1) * (1 - (year - 2019) / 100), 6)


def asfr(age, year=2020, region=None):
    return round(0.1 * math.exp(-(((age - 30) / 9) ** 2)) + (year - 2019) / 1000, 5)


def tidy(value, **axes):
    rows = [dict(zip(axes, labels)) for labels in itertools.product(*axes.values())]
    return pd.DataFrame([{**row, "value": value(**row)} for row in rows])


def span(age, form="{}-{}", top="{}+", last=85, plus=4):
    return top.format(age) if age == last else form.format(age, age + plus)


def german_age(age):
    if age is None or age == 0:
        return "Insgesamt" if age is None else "unter 5 Jahre"
    return span(age, "{} bis unter {} Jahre", "{} Jahre und mehr", plus=5)


def text(rows, separator=";", comma=False):
    cells = (
        [str(cell).replace(".", ",") if comma and isinstance(cell, float) else str(cell) for cell in row]
        for row in rows
    )
    return "".join(separator.join(f'"{cell}"' if separator in cell else cell for cell in row) + "\n" for row in cells)


@dataclass
class Case:
    content: object
    """Text, or rows by the name of a sheet."""
    key: str
    expected: pd.DataFrame
    options: dict = field(default_factory=dict)
    by_hand: dict = field(default_factory=dict)
    """What `read_table` must be told, and a scenario's key says by itself."""
    date: str | None = None
    ages: dict = field(default_factory=dict)
    """Lower bounds that a scenario takes to be others."""


CASES = {}
NATION = tidy(people, sex=SEXES, age=AGES, year=YEARS)
BY_LAND = tidy(people, region=LAENDER, sex=SEXES, age=AGES, year=YEARS)
BY_DISTRICT = tidy(people, region=DISTRICTS, sex=SEXES, age=AGES, year=YEARS)
ABRIDGED = [0, 1, *AGES[1:]]
DEATH_RATES = tidy(mx, sex=SEXES, age=ABRIDGED, year=YEARS)
BIRTH_RATES = tidy(asfr, age=range(15, 50), year=YEARS)
BIRTHS = BIRTH_RATES.assign(value=(BIRTH_RATES["value"] * 500).round() * 2)
BOTH = F, M, None


def abridged(age):
    return {0: "0", 1: "1-4"}.get(age) or span(age)


def born(age, year):
    return 2 * round(asfr(age, year) * 500)


# ---- Human Mortality Database and Human Fertility Database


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


# ---- GENESIS and Regionalstatistik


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


ALL_AGES = [*AGES, None]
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
LEVELS = {
    "DG": [*DISTRICTS],
    "01": ["01001", "01004"],
    "01001": ["01001"],
    "01004": ["01004"],
    "10": ["10041"],
    "10041": ["10041"],
}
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
PROBABILITIES = tidy(mx, sex=SEXES, age=range(91))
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


# ---- Eurostat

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


# ---- UN World Population Prospects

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


# ---- Planners' own sheets

TOWN = tidy(people, sex=SEXES, age=AGES)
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


def write(path, content):
    if isinstance(content, str):
        path.write_bytes(gzip.compress(content.encode()) if path.suffix == ".gz" else content.encode())
        return path
    with pd.ExcelWriter(path := path.with_suffix(".xlsx")) as writer:
        for name, rows in content.items():
            pd.DataFrame(dict(enumerate(row)) for row in rows).to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return path


def run(key, source, expected, date=None, **more):
    """One step of a scenario that takes `key` from a source, and all else from clean tables."""
    regions = sorted(set(expected.get("region", expected.get("origin", ["A"]))))
    sexes = sorted(set(expected.get("sex", SEXES)))
    keys = {
        "population": tidy(people, region=regions, sex=sexes, age=AGES),
        "fertility": {"rates": tidy(asfr, age=MOTHERS)},
        "mortality": {"rates": tidy(mx, sex=sexes, age=AGES)},
    }
    section, _, name = key.partition(".")
    keys[section] = {name: source, **more} if name else source
    keys |= {"population_date": date} if date else {}
    result = ms.project(ms.Model(start=2020, end=2025, **keys))
    return result["population"].to_numpy()


@pytest.mark.parametrize("name", CASES)
def test_read_table(tmp_path, name):
    case = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("error", ms.ProjectionWarning)
        table = ms.read_table(write(tmp_path / "table.csv", case.content), **case.options, **case.by_hand)
    keys = list(case.expected.columns[:-1])
    found = table.drop(columns="age_end", errors="ignore").dropna()
    assert list(found.columns) == [*keys, "value"]
    expected = case.expected.sort_values(keys)
    assert found[keys].to_numpy().tolist() == expected[keys].to_numpy().tolist()
    assert found["value"].to_numpy() == pytest.approx(expected["value"].to_numpy())
    assert table.attrs["date"] == case.date


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.key])
def test_scenario(tmp_path, name):
    case = CASES[name]
    source = {"file": write(tmp_path / "table.csv", case.content), **case.options}
    date = case.date if case.key == "population" else None
    clean = case.expected.replace({"age": case.ages})
    if "open class" in name:
        clean["age_end"] = (clean["age"] + 1.0).mask(clean["age"] == clean["region"].map(TOPS), np.inf)
    assert run(case.key, source, clean) == pytest.approx(run(case.key, clean, clean, date))


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        (hmd("Life tables (cohort 5x1), Females", LIFE, LIFE_ROWS), "mortality.rates", "by birth cohort"),
        (
            hfd(
                "Period fertility rates (Lexis triangles)",
                "Year Age Cohort ASFR",
                [[2020, a, 2020 - a - upper, asfr(a)] for a in range(15, 50) for upper in (0, 1)],
            ),
            "fertility.rates",
            "by birth cohort",
        ),
        (CASES["destatis life tables as a statistical report"].content, "mortality.rates", "write `probabilities: "),
        (CASES["hmd life table"].content, "mortality.exposure", "several columns of figures"),
        (CASES["birth cohorts"].content.partition("\n")[2], "population", "only on 31 December or 1 January"),
        ("sex,age,value\nf,0-4,\nf,5+,6\nm,0-4,7\nm,5+,8\n", "population", "missing"),
        ("year,value\n2019,5\n2020,\n2021,7\n", "migration.net", "line 3: .*missing"),
    ],
    ids=["cohorts", "triangles", "qx as rates", "no exposure", "no date", "no figure", "no figure for a year"],
)
def test_what_would_be_misread_is_refused(tmp_path, content, key, message):
    more = {"deaths": tidy(mx, sex=SEXES, age=AGES)} if key.endswith("exposure") else {}
    with pytest.raises(ms.InputError, match=message):
        run(key, write(tmp_path / "table.csv", content), TOWN, **more)


def test_figures_named_for_another_key_are_warned_of(tmp_path):
    path = write(tmp_path / "table.csv", PROBABILITIES.rename(columns={"value": "qx"}).to_csv(index=False))
    with pytest.warns(ms.ProjectionWarning, match="called qx, as for mortality.probabilities"):
        run("mortality.rates", path, TOWN)


def test_lx_and_its_capital_are_two_columns(tmp_path):
    path = write(tmp_path / "table.csv", CASES["hmd life table"].content)
    assert [ms.read_table(path, columns={"value": name})["value"][0] for name in ("lx", "Lx")] == [9000, 8000]


def test_where_cannot_pick_a_region_with_its_part(tmp_path):
    case = CASES["regionalstatistik with dates across"]
    source = {"file": write(tmp_path / "table.csv", case.content), "where": {"region": ["01", "01001"]}}
    with pytest.raises(ms.InputError, match="01001 lies within 01"):
        run("population", source, TOWN)


def test_old_and_new_boundaries_together_are_warned_of(tmp_path):
    regions = {"FR": 2, "FR1": 1, "FR2": 1, "FRB": 1}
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


def documented_lines():
    page = (Path(__file__).parent.parent / "docs/reference/formats.md").read_text(encoding="utf-8")
    return re.findall(r"`(\w+: [^`]*\.(?:csv|txt|tsv|xlsx)[^`]*)`", page)


def documented_file(name):
    """The contents of a file that the page on formats names, and the case that tells its regions and sexes."""
    clean = Case(None, "", TOWN)
    own = {
        "DEUTW.Mx_1x1.txt": hmd(
            "Death rates (period 5x1)", BY_SEX, [[2020, span(a), mx(F, a), mx(M, a), mx(F, a)] for a in AGES]
        ),
        "12421-0002.csv": genesis(
            [["", "", "", "", "31.12.2020"]]
            + [
                [f"BEV-VARIANTE-0{n}", f"Moderat (G2L2W{n})", GERMAN[s], german_age(a), people("A", s, a)]
                for n in (1, 2)
                for s in SEXES
                for a in AGES
            ],
            unit="Bevölkerungsstand (1000)",
        ),
        "estat_demo_frate.tsv.gz": tsv(
            "freq,unit,age,agedef,geo\\TIME_PERIOD",
            [(["A", "NR", age_code(a), kind, "A"], [asfr(a)] * 2) for a in MOTHERS for kind in ("COMPLET", "REACH")],
        ),
        "town.xlsx": {"People": [list(TOWN), *TOWN.to_numpy().tolist()], "Moves": [["year", "value"], [2020, 5]]},
        "births.csv": text([["Quartier", "Alter", "Geburten"]] + [["A", a, born(a, 2020)] for a in MOTHERS]),
        "WPP2019_MIGR_F02.xlsx": {
            "ESTIMATES": [
                ["World Population Prospects 2019"],
                ["File MIGR/2: Net number of migrants (thousands)"],
                ["Index", "Variant", "Region, subregion, country or area *", "Country code", "2015-2020", "2020-2025"],
                [1, "Estimates", "A", 4, 0.5, 0.25],
                [2, "Estimates", "B", 8, 0.5, 0.25],
            ]
        },
    }
    if name in own:
        return own[name], clean
    if name == "interstate.csv":
        rows = [[o, s, a, 900, *(0 if o == d else 9 for d in LAENDER)] for o in LAENDER for s in SEXES for a in AGES]
        return text([["origin", "sex", "age", "stayers", *LAENDER], *rows]), Case(None, "", BY_LAND)
    case = CASES[
        {
            "DEUTWasfrRR.txt": "hfd rates by birth order",
            "12411-0013.csv": "genesis with flags, dates and sexes as headings",
            "12411-0013.xlsx": "genesis workbook",
            "12711-0006_flat.csv": "new flat file with districts, measures and decimal commas",
            "12621-0001.csv": "genesis life table",
            "12411-02-03-4.csv": "regionalstatistik with dates across",
            "sterbetafel.xlsx": "destatis life tables as a statistical report",
            "estat_demo_mlifetable.tsv": "eurostat life table",
            "estat_demo_pjan_en.csv": "eurostat sdmx with codes with labels",
            "WPP2022_Fertility_by_Age5.csv": "wpp 2019 fertility rates",
        }[name]
    ]
    return case.content, case


@pytest.mark.parametrize("line", documented_lines())
def test_the_documented_lines_run(tmp_path, line):
    ((name, source),) = YAML(typ="safe").load(line).items()
    source = source if isinstance(source, dict) else {"file": source}
    content, case = documented_file(source["file"])
    section = {"births": "fertility", "net": "migration", "transitions": "flows", "population": ""}.get(name)
    if section is None:
        section = "fertility" if re.search("(?i)asfr|frate|fertility", source["file"]) else "mortality"
    source["file"] = write(tmp_path / source["file"], content)
    end = run(f"{section}.{name}".lstrip("."), source, case.expected)
    assert np.isfinite(end).all()
    assert end.sum() > 0
