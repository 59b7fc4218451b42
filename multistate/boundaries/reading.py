"""From the key `boundaries`, or from a result, to shapes."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from multistate.boundaries import matching, world
from multistate.boundaries.features import Features, check_size
from multistate.boundaries.files import read_features
from multistate.boundaries.orientation import warn_if_swapped
from multistate.boundaries.polygons import joined
from multistate.boundaries.projection import on_plane
from multistate.boundaries.shapes import ATTRIBUTE, Shapes
from multistate.boundaries.simplifying import framed, simplified
from multistate.inputs.cache import TableCache
from multistate.inputs.grid import Gazetteer
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Log, Place, listing, refusal
from multistate.spec.results import Boundaries
from multistate.tables import bundled, wpp

KEY = "boundaries"


def build(inputs: Inputs) -> Shapes | None:
    """The shapes that a scenario names. Their file is left unread if no map will be drawn."""
    spec, cache, grid = inputs.scenario.boundaries, inputs.cache, inputs.grid
    if spec is None or not cache.for_maps:
        return None
    country = inputs.scenario.country
    return cache.remember(
        (KEY, repr(spec), grid.regions, grid.known, country),
        inputs.log,
        lambda log: read_shapes(spec, grid.regions, grid.known, cache, inputs.place(KEY), log, country),
    )


def read_shapes(
    spec: Boundaries,
    regions: Sequence[str],
    known: Gazetteer,
    cache: TableCache,
    place: Place,
    log: Log,
    country: str | None = None,
) -> Shapes | None:
    """`log` is told what was matched, of the regions without a shape, and if they lie in their `country` only when
    mirrored."""
    if spec.preset == "none":
        return None
    if spec.file is None:
        features = world.countries()
    else:
        check_size(cache.find(spec.file, place).stat().st_size, spec.file)  # before it is read for its hash
        features = matching.selected(read_features(cache.locate(spec.file, place), spec, log), spec.where)
    found = matching.match(features, regions, matching.finder(known, countries=not spec.file), spec.property, log)
    log.note(KEY, f"{features.file}: {len(found.positions):,} of {len(regions):,} regions, by {found.property}")
    if not spec.property:
        matching.warn_of_namesakes(features, found, log)
    _tell_of_the_unmatched(features, found, regions, log)
    shapes = _drawn(features, found, country, log)
    if spec.names is not None:
        labels = features.labels(spec.names)
        names = {region: labels[positions[0]] for region, positions in found.positions.items()}
        shapes = replace(shapes, names={region: name for region, name in names.items() if name not in ("", region)})
    return shapes if spec.file else replace(shapes, credit=world.CREDIT)


def _others(features: Features, found: matching.Match) -> list[int]:
    taken = {at for positions in found.positions.values() for at in positions}
    return [at for at in range(len(features.geometries)) if at not in taken]


def _tell_of_the_unmatched(features: Features, found: matching.Match, regions: Sequence[str], log: Log) -> None:
    labels = features.labels(found.property)
    others = listing(labels[at] or "one without a label" for at in _others(features, found))
    if others:
        log.note(KEY, f"shapes of no region of the run, which are grey: {others}")
    if lacking := [region for region in regions if region not in found.positions]:
        spare = f" Its shapes without a region: {others}." if others else ""
        log.warn(
            f"{KEY}: the map leaves out {listing(lacking, 50)}, for which {features.file} has no shape.{spare} "
            f"Give each shape its region's code or name as its {found.property}"
        )


def _drawn(features: Features, found: matching.Match, country: str | None, log: Log) -> Shapes:
    regions = np.array([joined(features.geometries[positions]) for positions in found.positions.values()])
    if not (shapely.area(regions) > 0).all():
        flat = (name for name, area in zip(found.positions, shapely.area(regions)) if not area > 0)
        raise refusal(features.file, f"the shape of {listing(flat)} has no area", "export it with more decimals")
    warn_if_swapped(regions, country, features.file, log)
    regions, others, how = on_plane(regions, features.geometries[_others(features, found)], features.file)
    log.note(KEY, how)
    regions, others, (width, height) = framed(regions, others)
    simple = simplified(shapely.normalize(np.concatenate([regions, others])))
    areas = shapely.to_wkt(simple, rounding_precision=0).tolist()
    return Shapes(width, height, dict(zip(found.positions, areas)), areas[len(regions) :])


def of_result(attrs: Mapping[str, Any], regions: Sequence[str]) -> Shapes | None:
    """The shapes that a result holds; or else, if its regions are bundled countries, theirs."""
    if ATTRIBUTE in attrs:
        return Shapes.from_json(attrs[ATTRIBUTE])
    scenario = json.loads(attrs["scenario"])
    uses_bundled = bundled.NAME in json.loads(attrs["input_hashes"]) and "country" not in scenario
    are_countries = len(set(regions) & set(wpp.codes())) > max(len(regions) / 2, 1)
    return _of_countries(tuple(regions)) if uses_bundled and are_countries and KEY not in scenario else None


@lru_cache(maxsize=4)
def _of_countries(regions: tuple[str, ...]) -> Shapes | None:
    return read_shapes(Boundaries(preset="world"), regions, Gazetteer(regions), TableCache(()), Place(KEY), Log())
