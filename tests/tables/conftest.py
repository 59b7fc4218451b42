import warnings

import pytest

import multistate as ms
from multistate.tables.read import read_file
from multistate.tables.table import Selection


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ms.read_table(path, **options)

    return read


@pytest.fixture
def figures(read):
    """A table's figures by their labels. It must be read without a warning."""

    def figures(content, **options):
        with warnings.catch_warnings(action="error", category=ms.ProjectionWarning):
            table = read(content, **options)
        keys = [name for name in table if name not in ("value", "age_end")]
        return table.dropna().set_index(keys)["value"].to_dict()

    return figures


@pytest.fixture
def for_key(tmp_path):
    """A table as a scenario reads it for a key."""

    def for_key(text, key, **options):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_file(path, "table.csv", Selection(key=key, **options))

    return for_key
