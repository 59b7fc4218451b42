"""Files in a publisher's real layout, with made-up figures.

Each file must give the rows that it was written from, and the same projection as those rows do.
"""

import gzip
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from tests.tables.publishers.figures import (
    AGES,
    MOTHERS,
    SEXES,
    TOWN,
    asfr,
    mx,
    people,
    tidy,
)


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
    tops: dict = field(default_factory=dict)
    """Where each region's open age group begins, if they differ."""


def text(rows, separator=";", comma=False):
    cells = (
        [str(cell).replace(".", ",") if comma and isinstance(cell, float) else str(cell) for cell in row]
        for row in rows
    )
    return "".join(separator.join(f'"{cell}"' if separator in cell else cell for cell in row) + "\n" for row in cells)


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


def assert_gives_its_rows(tmp_path, case):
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


def assert_projects_as_its_rows(tmp_path, case):
    source = {"file": write(tmp_path / "table.csv", case.content), **case.options}
    date = case.date if case.key == "population" else None
    clean = case.expected.replace({"age": case.ages})
    if case.tops:
        clean["age_end"] = (clean["age"] + 1.0).mask(clean["age"] == clean["region"].map(case.tops), np.inf)
    assert run(case.key, source, clean) == pytest.approx(run(case.key, clean, clean, date))


def assert_refused(tmp_path, content, key, message, **more):
    with pytest.raises(ms.InputError, match=message):
        run(key, write(tmp_path / "table.csv", content), TOWN, **more)
