"""Formats beside text and workbooks. All figures are made up."""

import io
import json
import sys
import zipfile

import pandas as pd
import pytest

import multistate as ms

ROWS = {("Au", "female", 2020): 2, ("Au", "male", 2020): 1.5, ("Köln", "male", 2020): 0}
FRAME = pd.DataFrame([(*key, n) for key, n in ROWS.items()], columns=["region", "sex", "year", "value"])
PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-15";
LANGUAGE="sv";
LANGUAGES="sv","en";
TITLE="Folkmängd den 31 december; "
"efter kön";
STUB="region","kön";
STUB[en]="region","sex";
HEADING="år";
VALUES("region")="Au",
"Köln";
VALUES("kön")="män","kvinnor";
VALUES[en]("sex")="men","women";
VALUES("år")="2020";
CODES("kön")="1","2";
DATA=
1.5 2
"-"
"..";
"""
JSON_STAT = {
    "id": ["Area", "Kjonn", "Tid"],
    "role": {"geo": ["Area"]},
    "dimension": {
        "Area": {"label": "sted", "category": {"index": {"11": 1, "03": 0}, "label": {"11": "Köln", "03": "Au"}}},
        "Kjonn": {"label": "kjønn", "category": {"index": ["1", "2"], "label": {"2": "Kvinner", "1": "Menn"}}},
        "Tid": {"label": "år", "category": {"label": {"2020": "2020"}}},
    },
    "value": [1.5, 2, 0, None],
}


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_pc_axis(read, figures):
    pytest.importorskip("pyaxis")
    assert figures(PX.encode("iso-8859-15")) == figures(PX) == figures(PX.encode("utf-16")) == ROWS
    assert read(PX).attrs["date"] == "end"
    with pytest.raises(ms.InputError, match="call for 4 figures, but the file has 3"):
        read(PX.replace("1.5 2", "1.5"))


def test_json_stat(figures):
    dimension = JSON_STAT["dimension"] | {"id": JSON_STAT["id"], "role": JSON_STAT["role"]}
    first_version = {"dataset": {"dimension": dimension, "value": {"0": 1.5, "1": 2, "2": 0}}}
    assert figures(json.dumps(JSON_STAT)) == figures(json.dumps(first_version)) == ROWS


def test_eurostats_json_stat_goes_by_codes(figures):
    geo = {"category": {"index": ["EU27_2020", "AT", "NO"], "label": {"EU27_2020": "EU", "AT": "A", "NO": "N"}}}
    dataset = {"source": "ESTAT", "id": ["geo"], "dimension": {"geo": geo}, "value": [99, 5, 6]}
    assert figures(json.dumps(dataset)) == {"AT": 5, "NO": 6}


def test_parquet_and_stata(figures):
    assert figures(FRAME.to_parquet()) == ROWS
    for version in 114, 118:
        FRAME.astype({"sex": "category"}).to_stata(stata := io.BytesIO(), write_index=False, version=version)
        assert figures(stata.getvalue()) == ROWS


def test_rds_and_rda(figures, tmp_path):
    rdata = pytest.importorskip("rdata")
    frame = FRAME.astype({"region": "string[python]", "sex": "string[python]"})
    frame.columns = frame.columns.astype(object)
    rdata.write_rds(rds := tmp_path / "one.rds", frame)
    rdata.write_rda(rda := tmp_path / "two.rda", {"old": frame[:1], "new": frame}, compression="xz")
    assert figures(rds.read_bytes()) == figures(rda.read_bytes(), sheet="new") == ROWS
    with pytest.raises(ms.InputError, match="several sheets hold tables: old, new"):
        figures(rda.read_bytes())


def test_a_missing_library_is_named_with_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyaxis.metadata_processing", None)
    with pytest.raises(ms.InputError, match=r"(?s)needs the package pyaxis.*\[formats\]"):
        read(PX)


def test_a_zip_with_metadata_or_several_tables(figures):
    text = FRAME.to_csv(index=False)
    assert figures(zipped({"Metadata_Country.csv": "a,b\n", "data.csv": text, "notes.pdf": ""})) == ROWS
    two = zipped({"a.csv": text, "b.csv": "region,value\nA,1\n"})
    with pytest.raises(ms.InputError, match=r"`sheet: a\.csv`"):
        figures(two)
    assert figures(two, sheet="b.csv") == {"A": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n", "this is a PDF document, which is not read"),
        (b"$FL2@(#) SPSS", "this is an SPSS file"),
        (b"<!DOCTYPE html><html>", "this is a web page"),
        (b'<?xml version="1.0"?>', "this is an XML file"),
        (b'[{"a": 1}]', "JSON, but not one dataset of JSON-stat"),
        (b'{"value": [1], "dimension": {}}', "cannot make out this JSON-stat file"),
        (b"PAR1\x15\x00", "cannot open this file of Parquet"),
        (b"<stata_dta>", "cannot open this file of Stata"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, content, message):
    with pytest.raises(ms.InputError, match=message):
        read(content)
