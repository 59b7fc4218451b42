"""Write the files that `multistate.tables.wpp` reads, the same bytes every time."""

from __future__ import annotations

import csv
import io
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .sources import Array, Source

# Everyday names, where the first name in the wheels is not.
NAMES = {"CIV": "Côte d'Ivoire", "CZE": "Czechia", "SYR": "Syria", "TUR": "Türkiye"}
ALIASES = {
    "ARE": ["Emirates"],
    "BIH": ["Bosnia", "Bosnia-Herzegovina"],
    "COD": ["DR Congo", "DRC", "Congo-Kinshasa", "Congo, Dem. Rep.", "Zaire"],
    "COG": ["Congo, Rep."],
    "CPV": ["Cape Verde"],
    "DEU": ["Deutschland"],
    "KOR": ["Korea, Rep."],
    "MKD": ["Macedonia"],
    "PSE": ["West Bank and Gaza"],
    "SWZ": ["Swaziland"],
    "TLS": ["East Timor"],
}


def write_countries(path: Path, sources: Sequence[Source]) -> None:
    """One row a country, in the order of the country axis of the arrays."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["iso3", "iso2", "name", "aliases"])
        for source in sources:
            name = NAMES.get(source.code, source.names[0])
            aliases = sorted({*source.names, *ALIASES.get(source.code, [])} - {name})
            writer.writerow([source.code, source.iso2, name, "|".join(aliases)])


def packed(name: str, values: Array, step: float, differences: int) -> dict[str, NDArray]:
    """`values` [country, year, ...] rounded to multiples of `step`, in a form that compresses well.

    The multiples are differenced over the years `differences` times, folded to unsigned integers
    (0, -1, 1, -2, ... become 0, 1, 2, 3, ...) and split into bytes [byte, country, ..., year], lowest first.
    """
    whole = np.moveaxis(np.rint(values / step).astype(np.int64), 1, -1)
    for _ in range(differences):
        whole = np.diff(whole, prepend=0)
    folded = np.where(whole < 0, -2 * whole - 1, 2 * whole)
    shifts = range(0, int(folded.max()).bit_length(), 8)
    planes = np.array([(folded >> shift) & 255 for shift in shifts], dtype=np.uint8, order="C")
    return {name: planes, f"{name}_coding": np.array([step, differences], dtype="<f8")}


def write_arrays(path: Path, arrays: Mapping[str, NDArray]) -> None:
    """Like `numpy.savez_compressed`, with nothing in the archive that depends on the time or system."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            entry = zipfile.ZipInfo(f"{name}.npy", date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system = 3
            archive.writestr(entry, content.getvalue(), zipfile.ZIP_DEFLATED, compresslevel=9)
