"""Build datasets/world.geojson.gz from Natural Earth's countries, as the npm package world-atlas has them.

    python -m scripts.build_world [--archive FILE] [--out FILE]

Needs pycountry, and npm unless the package's archive is given. docs/reference/bundled-data.md lists the changes.
"""

from __future__ import annotations

import argparse
import gzip
import hashlib
import json
import subprocess
import tarfile
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pycountry
import shapely

from multistate.boundaries import world
from multistate.boundaries.polygons import joined
from multistate.boundaries.projection import cut_at_date_line

PACKAGE, SHA256 = "world-atlas@2.0.2", "032e7765f2ce00edaeafec23ff22bc3b77e42987c257da944cc585b452c05b97"
TOLERANCE, DECIMALS = 0.08, 3
"""Of degrees."""
LEFT_OUT = {"Antarctica", "Siachen Glacier"}
ONLY_IN_DETAIL = {"Tuvalu", "Gibraltar"}
"""They are taken from the 1:10m edition."""
KOSOVO = {"iso3": "XKX", "un": "412", "name": "Kosovo"}
"""The UN's codes; ISO 3166 has none."""
COUNTED_WITH = {
    "Kosovo": "XKX",
    "Somaliland": "SOM",
    "N. Cyprus": "CYP",
    "Åland": "FIN",
    "Indian Ocean Ter.": "AUS",
    "Norfolk Island": "AUS",
}
"""The code under which the UN's figures count an area's people."""
COUNTED_APART = [
    ("FRA", "GUF", (-55, 1, -51, 7)),
    ("FRA", "GLP", (-62, 15.7, -60.5, 16.7)),
    ("FRA", "MTQ", (-61.5, 14.2, -60.5, 15)),
    ("FRA", "REU", (55, -22, 56, -20)),
    ("FRA", "MYT", (44.5, -13.5, 45.5, -12.3)),
    ("NLD", "BES", (-69, 11.5, -62, 18)),
    ("NZL", "TKL", (-173, -10, -171, -8)),
    ("RUS", "UKR", (32, 44, 36.7, 46.4)),
]
"""The parts of a country within (west, south, east, north) that the UN's figures count under another code."""


def areas(topology: dict[str, Any], only: set[str] | None = None) -> list[tuple[str | None, str, Any]]:
    """The numeric code, the name and the shape of each country in a TopoJSON document, or of some."""
    scale, shift = (topology["transform"][name] for name in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]

    def polygon(rings: list[list[int]]) -> shapely.Polygon:
        shell, *holes = (np.concatenate([arcs[at] if at >= 0 else arcs[~at][::-1] for at in ring]) for ring in rings)
        return shapely.Polygon(shell, holes)

    found = []
    for country in topology["objects"]["countries"]["geometries"]:
        name = country["properties"]["name"]
        if only is None or name in only:
            parts = [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]
            found.append((country.get("id"), name, shapely.MultiPolygon(list(map(polygon, parts)))))
    return found


def countries(archive: Path) -> dict[str, list[shapely.Polygon]]:
    """The polygons under each ISO3 code."""
    if hashlib.sha256(archive.read_bytes()).hexdigest() != SHA256:
        raise SystemExit(f"{archive} is not the archive of {PACKAGE}")
    with tarfile.open(archive) as package:
        coarse, fine = (json.load(package.extractfile(f"package/countries-{m}m.json")) for m in (50, 10))
    polygons = defaultdict(list)
    for number, name, shape in [*areas(coarse), *areas(fine, ONLY_IN_DETAIL)]:
        if name not in LEFT_OUT:
            code = COUNTED_WITH.get(name) or pycountry.countries.get(numeric=number).alpha_3
            polygons[code] += cut_at_date_line(np.array([shape]))[0].geoms
    for old, new, box in COUNTED_APART:
        moved = [part for part in polygons[old] if part.within(shapely.box(*box))]
        if not moved:
            raise SystemExit(f"{old} has no part for {new}")
        polygons[old] = [part for part in polygons[old] if part not in moved]
        polygons[new] += moved
    return dict(sorted(polygons.items()))


def properties(code: str) -> dict[str, str]:
    if code == KOSOVO["iso3"]:
        return KOSOVO
    country = pycountry.countries.get(alpha_3=code)
    return {"iso3": code, "un": country.numeric, "name": getattr(country, "common_name", country.name)}


def build(archive: Path, out: Path) -> None:
    polygons = countries(archive)
    shapes = shapely.coverage_simplify([joined(np.array(parts)) for parts in polygons.values()], TOLERANCE)
    shapes = shapely.transform(shapes, lambda points: points.round(DECIMALS))
    features = [
        {"type": "Feature", "properties": properties(code), "geometry": shapely.geometry.mapping(shape)}
        for code, shape in zip(polygons, shapes)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    out.write_bytes(gzip.compress(text.encode(), mtime=0))
    print(f"Wrote {len(features)} countries with {shapely.get_num_coordinates(shapes).sum():,} points to {out}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--archive", type=Path, help=f"what `npm pack {PACKAGE}` saves")
    parser.add_argument("--out", type=Path, default=world.path())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.archive is None:
            subprocess.run(["npm", "pack", "--silent", PACKAGE], cwd=scratch, check=True)
        build(options.archive or next(Path(scratch).glob("*.tgz")), options.out)


if __name__ == "__main__":
    main()
