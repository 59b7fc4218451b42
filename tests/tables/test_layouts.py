"""Layouts of statistical offices, and the options that state a layout. All figures are made up."""

import re

import pytest
from ruamel.yaml import YAML

import multistate as ms
from tests.tables.publishers.cases import write

PEOPLE = {("female", 0): 31, ("female", 5): 47, ("male", 0): 11, ("male", 5): 23}
BY_YEAR = {(*key, year): n + year - 2019 for key, n in PEOPLE.items() for year in (2019, 2020)}
LAYOUTS = {
    "blocks with titles": (
        "People\ngender,Male\n\nAge,Count\n0-4,11\n5+,23\n\nPeople\ngender,Female\n\nAge,Count\n0-4,31\n5+,47\n",
        PEOPLE,
    ),
    "blocks with a sentence above each": (
        "Residents: males\nAge,2019,2020\n0-4,11,12\n5+,23,24\n"
        "Residents: females\nAge,2019,2020\n0-4,31,32\n5+,47,48\n",
        BY_YEAR,
    ),
    "sexes among the ages": (
        "Age,2019,2020\nPersons,112,116\n0-4,42,44\n5+,70,72\n"
        "Males,34,36\n0-4,11,12\n5+,23,24\nFemales,78,80\n0-4,31,32\n5+,47,48\n",
        BY_YEAR,
    ),
    "sexes above the figures": (
        "Age,2019,2020\n,Males,\n0-4,11,12\n5+,23,24\n,Females,\n0-4,31,32\n5+,47,48\n",
        BY_YEAR,
    ),
    "blocks side by side": ("Age;M;F;;Age;M;F\n0-4;11;31;;5+;23;47\nSource: made up\n", PEOPLE),
    "years and sexes in one head": (
        "age,2019 men,2019 women,2020 men,2020 women\n0-4,11,31,12,32\n5+,23,47,24,48\n",
        BY_YEAR,
    ),
    "years within heads": (
        "sex,age,EST2019_CIV,EST2020_CIV\nm,0,11,12\nm,5,23,24\nf,0,31,32\nf,5,47,48\n",
        BY_YEAR,
    ),
    "sexes over ages": (
        "Régions;Hommes;;Femmes;\n;0 à 4 ans;5 ans et plus;0 à 4 ans;5 ans et plus\nTotal;11;23;31;47\n",
        PEOPLE,
    ),
    "codes beside labels": (
        "SEX,Sex,AGE,Age,Value\n"
        "MA,Males,D1,Pop 00-04,11\nMA,Males,D2,Pop 5+,23\nFE,Females,D1,Pop 00-04,31\nFE,Females,D2,Pop 5+,47\n",
        PEOPLE,
    ),
    "units, a median and footnotes": (
        "Gender,Men+,,Women+,\nAge group 3 6,2019,2020,2019,2020\n,Persons,,,\n0 to 4 years,11,12,31,32\n"
        "5 years and older,23ᵖ,24*,47,48\n,Years,,,\nMedian age,41.0,40.9,43.0,43.1\n"
        '\nFootnotes:\n3,"Some."\n6,"More."\n',
        BY_YEAR,
    ),
    "all ages beside sexes with ages": ("All ages,F0,F5,M0,M5\n112,31,47,11,23\n", PEOPLE),
    "a sex ratio": ("Age,Male,Female,Total,Sex ratio\n0-4,11,31,42,35.5\n5+,23,47,70,48.9\n", PEOPLE),
    "one year beside a word for places": ("Kommun;2020\nAu;5\nBerg;7\n", {("Au", 2020): 5, ("Berg", 2020): 7}),
    "places beside their codes": ("ITTER107,Territorio,Value\nITC,Au,5\nITD,Berg,7\n", {"ITC": 5, "ITD": 7}),
    "numbered months": ("Jahr;Monat;Geburten\n2020;1;5\n2020;2;7\n", {(2020, "1"): 5, (2020, "2"): 7}),
    "Eurostat's data browser": (
        "Data extracted on 01/07/2023 from [ESTAT],,,,\n\nTIME,2019,,2020,\nGEO (Labels),,,,\n"
        "European Union - 27 countries (from 2020),446,b,447,ep\nBelgium,11,,12,p\nBulgaria,7,,:,\n",
        {("Belgium", 2019): 11, ("Belgium", 2020): 12, ("Bulgaria", 2019): 7},
    ),
    "margins of error": ("Age,Male,,Female,\n,Estimate,MOE,Estimate,MOE\n0-4,11,2,31,3\n5+,23,4,47,5\n", PEOPLE),
    "a total by an unknown code": ("age,m,f\n0,11,31\n5,23,47\n999,34,78\n", PEOPLE),
    "Japanese": ("年齢,総数,男,女\n総数,112,34,78\n0～4歳,42,11,31\n5歳以上,70,２３,47\n".encode("cp932"), PEOPLE),
    "Turkish": ("Yaş grubu;Toplam;Erkek;Kadın\n0-4;42;11;31\n5+;70;23;47\n".encode("cp1254"), PEOPLE),
    "an open class after bare ages": ("AGE,Value\n0,5\n1,6\nOpen-ended age class,7\n", {0: 5, 1: 6, 2: 7}),
    "a median age beside the figures": (
        "region;median;value\nA;41.0;5\nB;38.0;6\nC;45.0;7\n",
        {"A": 5, "B": 6, "C": 7},
    ),
    "ages across below links": (
        "People,,,,Mail us,Back\n\nCode,Name,All ages,"
        + ",".join(map(str, range(12)))
        + "\nE1,Au,84"
        + ",7" * 12
        + "\n"
        "E2,Berg,108" + ",9" * 12 + "\n",
        {(code, age): n for code, n in (("E1", 7), ("E2", 9)) for age in range(12)},
    ),
    "bounds in heads, and a numbered variant": (
        "Variante;Jahr;Bev;"
        + ";".join(f"Bev_{a}_{a + 1}" for a in range(5))
        + "\n"
        + "".join(f"{v};{y};{35 * v}" + f";{7 * v}" * 5 + "\n" for v in (1, 2) for y in (2020, 2021)),
        {(a, y, str(v)): 7 * v for a in range(5) for y in (2020, 2021) for v in (1, 2)},
    ),
    "ages and destinations in one head": (
        "Moves," + ",".join(f"{a} years To {to}" for a in range(5) for to in ("A", "B unknown")) + "\n"
        "From A" + ",0,7" * 5 + "\nFrom B unknown" + ",9,0" * 5 + "\n",
        {
            (origin, to, age): {("A", "B unknown"): 7, ("B unknown", "A"): 9}.get((origin, to), 0)
            for origin in ("A", "B unknown")
            for to in ("A", "B unknown")
            for age in range(5)
        },
    ),
    "Eurostat's one year, with flags glued on": (
        "freq,geo\\TIME_PERIOD\t2019 \nA,NO\t12b\nA,SE\t13 p\n",
        {("NO", 2019): 12, ("SE", 2019): 13},
    ),
    "the HMD's countries": (
        "Population size  Last modified: 01 Jan 2020\n\nPopName Year   Age   Total\n"
        "AUS  1990-  0  1.00\nAUS  1990+  0  2.00\nDEUTE  1990  0  3.00\nDEUTNP  1990  0  7.00\n",
        {("AUS", 0, 1990): 2, ("DEUTNP", 0, 1990): 7},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_are_read_unaided(figures, name):
    content, expected = LAYOUTS[name]
    assert figures(content) == expected


def test_a_later_block_may_have_other_heads(read):
    first = "Régions;Hommes;;;;Femmes;;;\n" + ";0-4;5-9;10-14;15+" * 2 + "\nA;1;2;3;4;5;6;7;8\n\n"
    second = ";Hommes;;;;Femmes;;;\n" + ";0-4;5-9;10+;" * 2 + "\nB;11;12;13;;15;16;17;\n"
    rows = read(first + second).query("region == 'B'")
    assert rows[["age", "value"]].to_numpy().tolist() == [[0, 15], [5, 16], [10, 17], [0, 11], [5, 12], [10, 13]]


def test_a_life_table_with_two_header_rows_gives_each_key_its_measure(for_key):
    text = "Age,Males,,,Females,\nx,mx,qx,,mx,qx\n0,0.5,0.4,,0.25,0.2\n1,0.1,0.09,,0.05,0.04\n"
    assert for_key(text, "mortality.probabilities").rows["value"].tolist() == [0.4, 0.09, 0.2, 0.04]
    assert for_key(text, "mortality.rates").rows["value"].tolist() == [0.5, 0.1, 0.25, 0.05]


def test_a_time_series_workbook_is_joined_and_dated(tmp_path):
    def sheet(sex, figures):
        about = [["Unit", *["Persons"] * 2], ["Series Type", *["Original"] * 2], ["Series ID", "A1", "A2"]]
        return [["", *(f"People ;  {sex} ;  {age} ;" for age in (0, "5 and over"))], *about, ["2020-06-01", *figures]]

    index = [["Item", "Series ID", "No. Obs."], ["People", "A1", 1]]
    book = {"Index": index, "Data1": sheet("Male", [11, 23]), "Data2": sheet("Female", [31, 47])}
    table = ms.read_table(write(tmp_path / "book", book))
    assert (table.set_index(["sex", "age"])["value"].to_dict(), table.attrs["date"]) == (PEOPLE, "middle")


def test_the_sheet_that_is_suggested_has_the_figures(tmp_path):
    males, females = ([["age", "value"], [0, n], [5, n + 1]] for n in (11, 31))
    small = [["year", "value"], [2020, 1]]
    path = write(tmp_path / "book", {"Contents": small, "T1": small, "T2 - Males": males, "T2 - Females": females})
    with pytest.raises(ms.InputError, match=r"(?s)tables: T1, T2 - Males.*`sheet: T2`"):
        ms.read_table(path)
    assert ms.read_table(path, sheet="T2")["value"].tolist() == [31, 32, 11, 12]
    assert ms.read_table(path, sheet="T2 - Males")["sex"].tolist() == ["male"] * 2


TWO = "region,value\nA,1\nB,2\nregion,value\nA,3\nB,4\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (TWO, {"cells": "A4:B6"}, {"A": 3, "B": 4}),
        (TWO, {"header": 4}, {"A": 3, "B": 4}),
        (TWO, {"header": 1, "cells": "5:"}, {"A": 3, "B": 4}),
        ("A,5\nB,6\n", {"header": 0, "columns": {"region": "column A", "value": "column B"}}, {"A": 5, "B": 6}),
        ("age,1,2\n0,11,31\n5,23,47\n", {"header": 1, "labels": {"sex": {1: "male", 2: "female"}}}, PEOPLE),
        ("age;H;M\n0;11;31\n5;23;47\n", {"labels": {"sex": {"H": "male", "M": "female"}}}, PEOPLE),
        ("KJ,n\n1,5\n2,6\n9,11\n", {"labels": {"KJ": {1: "m", 2: "f", 9: "total"}}}, {"female": 6, "male": 5}),
        ("region,value\nA,<5\nB,6\nC,-99\n", {"labels": {"value": {"<5": 2.5, -99: "missing"}}}, {"A": 2.5, "B": 6}),
        ("region,value\n01,5\nrest,x7\n", {"labels": {"region": {1: "Au", "rest": "ignore"}}}, {"Au": 5}),
        ("region,level,n\nA,010,5\nB,040,6\nC,040,x7\n", {"where": {"level": 10}}, {"A": 5}),
        ("state,region,value\n1,4,5\n4,1,6\n5,1,7\n", {"where": {"state": 4}}, {"4": 6}),
    ],
)
def test_options_state_what_cannot_be_seen(figures, text, options, expected):
    assert figures(text, **options) == expected


def test_a_label_that_no_row_has_is_warned_of(read):
    with pytest.warns(ms.ProjectionWarning, match="no effect on 'Z'"):
        read("region,value\nA,1\n", labels={"region": {"Z": "A"}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "A5"}, "is no range"),
        ({"cells": "D1:E5"}, "choose from A1:B6"),
        ({"header": [3, 2]}, "no lines of a header"),
        ({"header": 40}, "no row begins on line 40"),
        ({"labels": {1: "male"}}, "needs a column"),
        ({"labels": {"sex": {7: "male"}}}, "no column is called 'sex'"),
        ({"labels": {"value": {1: "one"}}}, "'one' is no figure"),
    ],
)
def test_bad_options_are_refused(read, options, message):
    with pytest.raises(ms.InputError, match=message):
        read(TWO, **options)


@pytest.mark.parametrize(
    ("text", "cause", "total"),
    [
        ("sex,age,value\n1,0,5\n2,0,6\n", "cannot read sex '1'", 11),
        ("age,value\n0-4,5\n5+,6\nof which pupils,2\n", "cannot read age", 11),
        ("region,value\nA,<5\nB,6\nC,7\n", "cannot read value '<5'", 13),
        ("date,value\n2020-06-30,1\n2020-12-31,2\n", "a year has several dates", 1),
        ("sex,value\nm,1\nmale,2\nf,4\n", "m, male are read as the same sex", 5),
        (TWO, "duplicate row: line 2 has the same labels", 3),
        ("region,m,f,m,f\nA,1,2,30,40\n", "the columns B and D have the same head", 3),
        ("KJ,alder,antall\n1,0,5\n2,0,6\n", "if all of KJ, antall are figures", 11),
        (
            "region,kind,value\n" + "".join(f"R{at},new,1\n" for at in range(20)) + "R0,old,7\n",
            "only the column kind tells them apart",
            20,
        ),
    ],
)
def test_a_refusal_names_the_cause_and_an_option_that_works(read, text, cause, total):
    with pytest.raises(ms.InputError, match=cause) as refused:
        read(text)
    printed = re.findall(r"`((?:cells|labels|where|columns): [^`]*)`", refused.value.problems[0].fix)
    assert read(text, **YAML(typ="safe").load(printed[0]))["value"].sum() == total


def test_figures_without_a_head_are_warned_of(read):
    with pytest.warns(ms.ProjectionWarning, match=r"column C have no head.*`header: \[1, 1\]`"):
        read("age,mx,\n0,0.5,0.4\n1,0.25,0.2\n", header=1)


def test_a_dash_among_whole_numbers_is_none(read):
    with pytest.warns(ms.ProjectionWarning, match="a dash is read as 0"):
        assert read("region,value\nA,1\nB,－\n")["value"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("names", "page"), [("Москва Казань", "cp1251"), ("北京 上海", "gbk"), ("Aydın Muğla", "cp1254")]
)
def test_names_that_look_wrong_in_a_guessed_code_page_are_warned_of(read, figures, names, page):
    content = ("region;value\n" + "".join(f"{name};1\n" for name in names.split())).encode(page)
    with pytest.warns(ms.ProjectionWarning, match=f"{names.split()[0]} with `encoding: {page}`"):
        read(content)
    assert set(figures(content, encoding=page)) == set(names.split())
