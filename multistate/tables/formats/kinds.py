"""Tell a file's format by its first bytes."""

from __future__ import annotations

import codecs
import importlib
import re
from types import ModuleType

from multistate.problems import refusal

PARQUET, STATA, R, PC_AXIS, JSON = "Parquet", "Stata", "R", "PC-Axis", "JSON-stat"
BINARY = (PARQUET, STATA, R)
_START = rb"(\xef\xbb\xbf)?\s*"
_READ = {
    PARQUET: rb"PAR1[\x00-\x1f]",
    STATA: rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]",
    R: rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
    PC_AXIS: _START + rb"(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-AREA) ?=",
    JSON: _START + rb'(\[\s*)?\{\s*"',
}
_NOT_READ = {
    "a PDF document": rb"%PDF-",
    "an SPSS file": rb"\$FL[23]@",
    "a SAS file": rb"HEADER RECORD\*{7}|\x00{12}\xc2\xea\x81\x60",
    "a NetCDF or HDF5 file": rb"CDF[\x01\x02\x05]|\x89HDF",
    "an Arrow or Feather file": rb"ARROW1\x00|FEA1\x00",
    "an SQLite or Access database": rb"SQLite format 3|\x00\x01\x00\x00Standard (Jet|ACE)",
    "a dBase file": rb"[\x03\x83][\x00-\xff][\x01-\x0c][\x01-\x1f]",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a web page (HTML)": _START + rb"(?i:<!doctype html|<html|<table)",
    "an XML file, such as SDMX-ML": _START + rb"<\?xml",
    "a pointer of Git LFS, and not the file itself": rb"version https://git-lfs",
}


def kind_of(data: bytes, name: str) -> str | None:
    """The format of a file that is no workbook; None for delimited text. Raises InputError if it is not read."""
    start = data[:200]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "ignore").encode()
    for kind, pattern in _NOT_READ.items():
        if re.match(pattern, start):
            fix = "download or save the table as CSV, xlsx, PC-Axis, JSON-stat, Parquet, Stata or rds"
            raise refusal(name, f"this is {kind}, which is not read", fix)
    return next((kind for kind, pattern in _READ.items() if re.match(pattern, start)), None)


def library(module: str, kind: str, name: str) -> ModuleType:
    """A module of the extra `formats`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        cause = f"this is a file of {kind}, and reading it needs the package {module.partition('.')[0]}"
        raise refusal(name, cause, 'run `pip install "multistate-leslie[formats]"`') from None
