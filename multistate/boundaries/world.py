"""The bundled shapes of countries. `scripts/build_world.py` makes them."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from multistate import resources
from multistate.boundaries.features import Features
from multistate.boundaries.files import read_features
from multistate.problems import Log
from multistate.spec.results import Boundaries

NAME = "bundled shapes of countries"
CREDIT = "Borders from Natural Earth. They imply no view on any territory's status."


def path() -> Path:
    return resources.folder("datasets") / "world.geojson.gz"


@cache
def countries() -> Features:
    """With the properties `iso3`, `un` (the numeric code) and `name`."""
    return read_features(path(), Boundaries(file=NAME), Log())
