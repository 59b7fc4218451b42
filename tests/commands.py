"""The command line, called within the test's process."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pandas as pd
import pytest

from multistate.cli.main import main

SCENARIOS = Path(__file__).parent / "scenarios"
VALID, TABLES = SCENARIOS / "valid", SCENARIOS / "tables"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def multistate(*arguments, status=0):
    """Run a command, which must end with `status`. An exception that would show a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["multistate", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert ended.value.code == status, err.getvalue()
    return Outcome(status, out.getvalue(), err.getvalue())


def read(folder, name):
    """One of a run's CSV files, with its codes as text."""
    text = {"variant": str, "region": str}
    return pd.read_csv(folder / f"{name}.csv", dtype=text, keep_default_na=False, na_values=[""])


def contents(folder):
    """The bytes of each file in a folder; None for a folder within it."""
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


def tree(folder):
    """The bytes of each file at any depth, by its path within a folder."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
