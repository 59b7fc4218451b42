"""The scenario lines that the manual gives for each publisher's files."""

import re

import numpy as np
import pytest
from ruamel.yaml import YAML

from tests.conftest import ROOT
from tests.tables.publishers import test_destatis, test_eurostat, test_hmd, test_un
from tests.tables.publishers.cases import Case, run, text, write
from tests.tables.publishers.figures import (
    AGES,
    BY_LAND,
    GERMAN,
    LAENDER,
    MOTHERS,
    SEXES,
    TOWN,
    F,
    M,
    asfr,
    born,
    german_age,
    mx,
    people,
    span,
)
from tests.tables.publishers.test_destatis import genesis
from tests.tables.publishers.test_eurostat import age_code, tsv
from tests.tables.publishers.test_hmd import BY_SEX, hmd

CASES = test_destatis.CASES | test_eurostat.CASES | test_hmd.CASES | test_un.CASES


def documented_lines():
    page = next((ROOT / "docs").rglob("formats.md")).read_text(encoding="utf-8")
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
