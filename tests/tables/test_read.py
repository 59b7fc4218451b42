"""A table as people save it gives the same rows as a clean one. All figures are made up."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.output.csvfile import as_text
from multistate.tables.formats import files

AGES = {0: "0-4", 5: "5-9", 10: "10-14", 15: "15+"}
CLEAN = pd.DataFrame(
    [
        (region, sex, age, 2020, 1234.5 + 1000 * r + 100 * s + age)
        for r, region in enumerate(["Köln", "Süd"])
        for s, sex in enumerate(["female", "male"])
        for age in AGES
    ],
    columns=["region", "sex", "age", "year", "value"],
)
CSV = CLEAN.to_csv(index=False)
GERMAN = CLEAN.to_csv(index=False, sep=";", decimal=",")


def assert_clean(table, clean=CLEAN):
    assert table.to_dict("list") == clean.to_dict("list")


def grouped(separator, decimal):
    values = [f"{value:,.1f}".translate({44: separator, 46: decimal}) for value in CLEAN["value"]]
    return CLEAN.assign(value=values).to_csv(index=False, sep=";")


def zipped(text):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    return packed.getvalue()


LABELLED = CLEAN.assign(age=CLEAN["age"].map(AGES))
SAVED = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "dos": GERMAN.encode("cp850"),
    "old mac": GERMAN.replace("\n", "\r").encode("mac_roman"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(CSV),
    "declared separator": "sep=;\n" + GERMAN,
    "thousands with dots": grouped(".", ","),
    "thousands with commas": grouped(",", "."),
    "thousands with spaces": grouped("\u202f", ","),
    "thousands with apostrophes": grouped("'", "."),
    "title and footer": "People of 2020\nAs of,2021\n\n" + CSV + "\nSource: made up, 2021\n(c) 2021\n",
    "empty rows": CSV.replace("\n", "\n,,,,\n\n"),
    "case and spaces": CSV.replace("region,sex", " Region , SEX").replace("male,", "MALE ,").replace(",", ", "),
    "any order": CLEAN.sample(frac=1, random_state=1).iloc[:, ::-1].to_csv(index=False),
    "total row": CSV + f"Total,,,,{CLEAN['value'].sum()}\n",
    "row of units": CSV.replace("value\n", "value\n,,(years),,(persons)\n"),
    "separate accents": CSV.replace("ö", "o\u0308", 3),
    "row numbers": CLEAN.to_csv(),
    "notes": CLEAN.assign(checked=["yes", "no"] * 8).to_csv(index=False),
    "german": CSV.replace("region,sex,age,year,value", "Kreis,Geschlecht,Alter,Jahr,Anzahl")
    .replace("female", "weiblich")
    .replace("male", "männlich")
    .replace(",2020,", ",31.12.2020,"),
    "years across": LABELLED.pivot(index=["region", "sex", "age"], columns="year", values="value").to_csv(),
    "ages across": LABELLED.pivot(index=["region", "sex", "year"], columns="age", values="value").to_csv(),
    "bare ages across": CLEAN.pivot(index=["region", "sex", "year"], columns="age", values="value").to_csv(),
    "sexes across": CLEAN.pivot(index=["region", "age", "year"], columns="sex", values="value").to_csv(),
    "two header rows": CLEAN.pivot(index=["region", "age"], columns=["year", "sex"], values="value").to_csv(),
    "regions over sexes": ";;Köln;;Süd;\nyear;age;f;m;f;m\n"
    + CLEAN.pivot(index=["year", "age"], columns=["region", "sex"], values="value").to_csv(header=False, sep=";"),
    "joined heads": "region,age,female 2020,male 2020\n"
    + CLEAN.pivot(index=["region", "age"], columns="sex", values="value").to_csv(header=False),
    "merged cells": CLEAN.assign(region=CLEAN["region"].mask(CLEAN["region"].duplicated())).to_csv(index=False),
    "headings": "age,year,female,male\n"
    + "".join(
        f"{region}\n" + rows.pivot(index=["age", "year"], columns="sex", values="value").to_csv(header=False)
        for region, rows in CLEAN.groupby("region")
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_saved_forms(read, way):
    assert_clean(read(SAVED[way]))


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks_with_a_sheet_for_each_sex(tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    sheets = {sex: rows.drop(columns="sex") for sex, rows in CLEAN.groupby("sex")}
    if suffix == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate([rows.columns, *rows.to_numpy().tolist()]):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as writer:
            pd.DataFrame({"About": ["Made up"]}).to_excel(writer, sheet_name="About", index=False)
            for name, rows in sheets.items():
                rows.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    assert_clean(ms.read_table(path))


def test_a_workbooks_numbers_are_never_ambiguous_and_its_sheets_are_asked_about(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
        for name in "old", "new":
            pd.DataFrame({"region": ["A", "B"], "value": [1.234, 7]}).to_excel(writer, sheet_name=name, index=False)
    with pytest.raises(ms.InputError, match="several sheets hold tables: old, new"):
        ms.read_table(path)
    assert ms.read_table(path, sheet="NEW")["value"].tolist() == [1.234, 7]


@pytest.mark.parametrize("separator", ",;")
def test_a_figure_that_could_be_either_is_refused(read, separator):
    text = "region,value\nA,987\nB,1.234\n".replace(",", separator)
    with pytest.raises(ms.InputError, match=r"line 3: '1.234' could be 1234 .* or 1.234"):
        read(text)
    assert read(text, decimal=",")["value"].tolist() == [987, 1234]
    assert read(text, decimal=".")["value"].tolist() == [987, 1.234]
    assert read(text + f"C{separator}1.234.567\n")["value"].tolist() == [987, 1234, 1234567]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,value\nA,1\nB,12,5\nC,3\n", "line 3: this row has more cells"),
        ("region;value\nA;1,5\nB;2,5\nC;3.5\n", "line 4: cannot read value '3.5'"),
        ("region,value\nA,0.5\nB,-\n", "line 3: cannot read value '-'"),
        ("region,value\nA,1\nB,two\n", "line 3: cannot read value 'two'"),
        ("age,value\n0-4,1\n05-Sep,2\n15-19,3\n", "line 3: .*spreadsheet has turned an age group into a date"),
        ("age,value\n0-4,1\n10.10.2014,2\n", "line 3: .*into a date"),
        ("region,sex,value\nA,f,1\n,f,2\nB,f,2\nC,f,3\n", "line 3: the region is missing"),
        ('region,value\n"A,1\nB,2\nC,3\nD,4\n', "line 2: a quotation mark"),
        ("just some words\nand some more\n", "(?s)found no header.*just some words"),
        ("year,value\n2019,1\n44196,2\n", "line 3: cannot read year '44196'"),
        ("region,value\nSüd,1\nKöln,2\n".encode() + b"M\xfcnster,3\n", "line 4: a sign here is not UTF-8"),
        ("", "found no header"),
    ],
)
def test_refusals_name_line_and_cause(read, text, message):
    with pytest.raises(ms.InputError, match=message):
        read(text)


def test_totals_and_overlaps_are_not_added_and_unknown_ages_are_spread(read):
    text = "age,female,male,total\n0-4,10,20,30\n5-9,30,20,50\n0-9,40,40,80\n"
    text += "10+,60,60,120\nunknown,10,0,10\nTotal,110,100,210\n"
    table = read(text)
    assert table["value"].tolist() == pytest.approx([11, 33, 66, 20, 20, 60])
    assert "10 of unknown age are spread pro rata" in table.attrs["notes"]
    with pytest.warns(ms.ProjectionWarning, match="line 7: the total over age is 150, but its parts sum to 100"):
        read(text.replace("110,100,210", "110,150,260"))


def test_a_region_that_is_the_sum_of_the_others_is_left_out(read):
    whole = CLEAN.groupby(["sex", "age", "year"], as_index=False)["value"].sum().assign(region="Land")
    assert_clean(read(pd.concat([whole, CLEAN]).to_csv(index=False)))


def test_shared_bounds_belong_to_the_next_group(read):
    assert read("age,value\n15-20,1\n20-25,2\n25-30,3\n").to_dict("list") == {"age": [15, 20, 25], "value": [1, 2, 3]}


@pytest.mark.parametrize("corner", ["origin", "from/to", "destination"])
def test_a_matrix_runs_the_way_that_its_corner_says(read, corner):
    table = read(f"{corner},01,02,03\n01,-,1,2\n02,3,-,4\n03,5,6,-\n").set_index(["origin", "destination"])["value"]
    assert len(table) == 6
    assert table["01", "02"] == (3 if corner == "destination" else 1)


def test_a_matrix_that_does_not_say_is_warned_of(read):
    with pytest.warns(ms.ProjectionWarning, match="rows are taken as origins"):
        assert len(read(",A,B\nA,,1\nB,2,\n")) == 2


def test_signs_follow_the_publisher(read):
    genesis = (
        "GENESIS-Tabelle: 99999-0001\nErfunden;;\n;männlich;weiblich\nunter 1 "
        "Jahr;-;.\n1-Jährige;...;1.234\n2-Jährige;1,5;7\n"
    )
    assert read(genesis)["value"].tolist() == pytest.approx([np.nan, 1234, 7, 0, np.nan, 1.5], nan_ok=True)
    eurostat = "freq,sex,geo\\TIME_PERIOD\t2019 \t2020 \nA,F,NO\t12 ep\t: c\nA,F,EU27_2020\t99 \t99 \n"
    assert read(eurostat)["value"].tolist() == pytest.approx([12, np.nan], nan_ok=True)


def test_codes_stay_text_and_read_back_as_they_were(read):
    names = ["+49", "-1", "01001", "=A1", "@home", "NA", "NO", "'=x"]
    assert all(as_text(name)[0] not in "=+-@" for name in names)
    table = read("region,value\n" + "".join(f"{as_text(name)},1\n" for name in names))
    assert sorted(table["region"]) == sorted(names)


def test_a_long_file_keeps_its_line_numbers(read):
    rows = [f"R{at // 100},{at % 100},{at}.5\n" for at in range(120_000)]
    text = "Title\n\nregion,age,value\n" + "".join(rows) + "\nSource: made up\n"
    assert read(text)["value"].sum() == sum(range(120_000)) + 60_000
    with pytest.raises(ms.InputError, match="line 60004: cannot read value 'x7'"):
        read(text.replace("R600,0,60000.5", "R600,0,x7"))


def test_size_is_limited_after_unpacking(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1_000_000)
    for packed in gzip.compress(CSV.encode() * 5000), zipped(CSV * 5000):
        with pytest.raises(ms.InputError, match="unpacked, the file has over 1 MB"):
            read(packed)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenario_files_in_any_encoding(tmp_path, encoding):
    text = "name: Türkiye\r\ndata: wpp\r\nregions: [Türkiye]\r\nstart: 2020\r\nend: 2025\r\n"
    (path := tmp_path / "scenario.yaml").write_bytes(text.encode(encoding))
    model = ms.load(path)
    assert (model.name, model.regions) == ("Türkiye", ("TUR",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 5000 + "]" * 5000, "nested over"),
        ("a: &a [*a]", "nested over"),
        ("a0: &a0 [1, 2]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)), "aliases"),
        ("data: wpp\nstart: 2020\nend: 2100\nsimulation: {draws: 9999999, keep: all}", "needs"),
    ],
    ids=["deep", "circular", "aliases", "memory"],
)
def test_limits_on_scenarios(tmp_path, text, message):
    (path := tmp_path / "scenario.yaml").write_text(text)
    with pytest.raises(ms.InputError, match=message):
        ms.simulate(ms.load(path))
