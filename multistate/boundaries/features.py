"""What a boundaries file holds, whatever its format."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multistate.problems import InputError, choose_from, refusal

Geometries = NDArray[np.object_]
"""Of shapely."""
MOST_BYTES = 100_000_000
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Features:
    """The areas of a file, each with its properties."""

    file: str
    """Its name, for messages."""
    geometries: Geometries
    """Polygons and multipolygons."""
    properties: Mapping[str, Sequence[Any]]
    """By name, a value for each geometry; None where it has none."""

    def labels(self, name: str) -> list[str]:
        """A property's values as text."""
        if name not in self.properties:
            fix = choose_from(name, self.properties) if self.properties else "save the file with its attribute table"
            raise refusal(self.file, f"the shapes have no property '{name}'", fix)
        return [label_of(value) for value in self.properties[name]]

    def only(self, positions: Sequence[int]) -> Features:
        properties = {name: [values[at] for at in positions] for name, values in self.properties.items()}
        return replace(self, geometries=self.geometries[list(positions)], properties=properties)


def label_of(value: Any) -> str:
    """A property's value as a table would have it: 1001.0 is 1001. It is empty for what is no text or number."""
    if isinstance(value, list) and len(value) == 1:  # some portals wrap every value in a list
        value = value[0]
    if isinstance(value, float):
        return "" if not math.isfinite(value) else str(value).removesuffix(".0")
    return _UNPRINTABLE.sub(" ", str(value)).strip() if isinstance(value, str | int) else ""


def check_size(size: int, file: str) -> None:
    """`size` is in bytes, unpacked."""
    if size > MOST_BYTES:
        cause = f"the boundaries take more than the limit of {MOST_BYTES / 1e6:g} MB"
        raise refusal(file, cause, "take the publisher's generalised edition, or simplify them in QGIS or mapshaper")


def damaged(file: str, detail: object) -> InputError:
    return refusal(file, f"the file is damaged ({detail})", "download or export it again")
