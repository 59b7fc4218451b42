"""Which shapes are which region."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from multistate.boundaries.features import Features
from multistate.inputs.grid import Gazetteer
from multistate.inputs.recoding.changes import comparable
from multistate.problems import Log, choose_from, listing, refusal
from multistate.tables import wpp

Finder = Callable[[str], str | None]
"""The region that a label stands for."""
RIVAL = 0.9
"""A property that matches this share of the best one's regions could as well be the right one."""


@dataclass(frozen=True)
class Match:
    property: str
    positions: Mapping[str, list[int]]
    """Of each region's features. A region without any is lacking."""

    def contradicts(self, other: Match) -> str | None:
        """A region to which the two give wholly different shapes."""
        shared = (region for region in self.positions if region in other.positions)
        return next((name for name in shared if set(self.positions[name]).isdisjoint(other.positions[name])), None)


def finder(known: Gazetteer, *, countries: bool = False) -> Finder:
    """By code or other name, in any case, and with or without a code's leading zeros.

    With `countries`, the regions may go by any spelling of a bundled country.
    """
    alike: dict[str, set[str]] = defaultdict(set)
    for code, name in (*zip(known.codes, known.codes), *known.aliases):
        alike[_plain(name)].add(code)
        if countries and (country := wpp.find(name)):
            alike[_plain(country)].add(code)
    loosely = {name: codes.pop() for name, codes in alike.items() if len(codes) == 1}
    return lambda label: (known.find(label) or loosely.get(_plain(label))) if label else None


def _plain(label: str) -> str:
    return comparable(unicodedata.normalize("NFC", label))


def selected(features: Features, where: Mapping[str, Sequence[str]]) -> Features:
    for name, wanted in where.items():
        labels, accepted = features.labels(name), set(map(_plain, wanted))
        if lacking := [label for label in wanted if _plain(label) not in set(map(_plain, labels))]:
            cause = f"no shape has '{lacking[0]}' as its {name}"
            raise refusal(features.file, cause, choose_from(lacking[0], filter(None, labels)))
        features = features.only([at for at, label in enumerate(labels) if _plain(label) in accepted])
    return features


def match(features: Features, regions: Sequence[str], find: Finder, named: str | None, log: Log) -> Match:
    """By the `named` property, or else by the one that matches most regions, with the fewest shapes."""
    matches = [_by(name, features, set(regions), find) for name in ([named] if named else features.properties)]
    matches.sort(key=lambda own: (-len(own.positions), sum(map(len, own.positions.values()))))
    if not matches or not matches[0].positions:
        samples = (f"{name} ({next(filter(None, features.labels(name)), 'empty')})" for name in features.properties)
        subject = f"the property {named} matches none" if named else "no property of the shapes matches any"
        cause = f"{subject} of the regions {listing(regions, 3)}. The file has: {listing(samples, 20) or 'none'}"
        raise refusal(features.file, cause, "give each shape a property with its region's code or name")
    best = matches[0]
    for rival in matches[1:]:
        if len(rival.positions) >= RIVAL * len(best.positions) and (region := best.contradicts(rival)):
            cause = f"{best.property} and {rival.property} both match the regions, but give {region} different shapes"
            raise refusal(features.file, cause, "name the right one with `property`")
    if not named and _counts_rows(features.labels(best.property)):
        log.warn(
            f"{features.file}: the regions are matched by {best.property}, which may only number the shapes; "
            f"if it holds their codes, write `property: {best.property}`"
        )
    return best


def _by(name: str, features: Features, regions: set[str], find: Finder) -> Match:
    positions = defaultdict(list)
    for at, label in enumerate(features.labels(name)):
        if (region := find(label)) is not None and region in regions:
            positions[region].append(at)
    return Match(name, dict(positions))


def _counts_rows(labels: list[str]) -> bool:
    return any(labels == [str(first + at) for at in range(len(labels))] for first in (0, 1))


def warn_of_namesakes(features: Features, found: Match, log: Log) -> None:
    """Several shapes of a region may be its islands, or other places of the same name. Those differ in some text."""
    texts = {
        name: values
        for name, values in features.properties.items()
        if name != "id" and all(isinstance(value, str | None) for value in values)
    }
    differences = {
        region: names
        for region, positions in found.positions.items()
        if (names := [name for name, values in texts.items() if len({values[at] for at in positions}) > 1])
    }
    if differences:
        differing = dict.fromkeys(name for own in differences.values() for name in own)
        log.warn(
            f"{features.file}: several shapes are drawn as one region for {listing(differences)}, though they differ "
            f"in {listing(differing, 5)}. If some are other places of the same name, leave them out with `where`; "
            f"if all belong, write `property: {found.property}`"
        )
