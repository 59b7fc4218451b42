"""Named sums of regions, from the scenario or from a lookup table."""

from __future__ import annotations

from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from multistate.inputs.grid import TOTAL, Gazetteer, folded
from multistate.inputs.recoding.lookup_table import lookup_rows
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import InputError, Place, Problem, abridged, choose_from, listing, refusal
from multistate.spec.results import Lookup

KEY = "aggregates"


@dataclass(frozen=True)
class _Aggregate:
    name: str
    place: Place
    regions: list[str] = field(default_factory=list)
    """Codes, also of regions that the run leaves out."""


def build_aggregates(inputs: Inputs) -> dict[str, tuple[int, ...]]:
    """The positions of the regions in each aggregate that the run has whole, and last those of the total."""
    spec, position = inputs.scenario.aggregates, inputs.grid.position
    if isinstance(spec, Lookup):
        defined = inputs.remember(KEY, spec, make=lambda own: _from_lookup(own, spec))
    else:
        defined = _inline(inputs, spec or {})
    whole, partial = {}, []
    for aggregate in defined:
        lacking = [code for code in aggregate.regions if code not in position]
        if not lacking:
            whole[aggregate.name] = tuple(sorted(position[code] for code in aggregate.regions))
        else:
            partial.append(f"{aggregate.name} (lacks {listing(lacking, 3)})")
    if partial:
        inputs.log.warn(f"aggregates are left out where the run has not all their regions: {listing(partial)}")
    if whole:
        sizes = (f"{name} ({len(regions)})" for name, regions in whole.items())
        inputs.log.note(KEY, f"with their numbers of regions: {listing(sizes, 20)}")
    return whole | {TOTAL: tuple(range(len(position)))}


def _name_problems(inputs: Inputs, name: str, place: Place) -> list[Problem]:
    """A region that only overlaps the others, as a state among its districts, may lend its name to their sum."""
    grid = inputs.grid
    code = grid.known.find(name)
    if not name.strip() or "\0" in name:
        cause = "an aggregate needs a name that can be printed"
    elif folded(name) == folded(TOTAL):
        cause = f"'{name}' is the name of the sum of all regions, which is always reported"
    elif code is not None and (code in grid.position or code not in grid.known.hidden):
        cause = f"'{name}' is also the name of a region"
    else:
        return []
    return [Problem(place, f"{KEY}: {cause}", "give the aggregate another name")]


def _stop_at(problems: list[Problem]) -> None:
    if problems:
        raise InputError(abridged(problems, len(problems)))


def _unknown(known: Gazetteer, label: str, place: Place, aggregates: list[str]) -> Problem:
    near = choose_from(label, aggregates)
    return Problem(place, f"{KEY}: unknown region '{label}'", near if near.startswith("did") else known.advice(label))


def _inline(inputs: Inputs, spec: dict[str, tuple[str, ...]]) -> list[_Aggregate]:
    """Members are regions or other aggregates, in any order."""
    known, problems = inputs.grid.known, []
    found: dict[str, _Aggregate] = {}
    for name, members in spec.items():
        place = inputs.document.place((KEY, name))
        problems += _name_problems(inputs, name, place)
        if not members:
            problems.append(Problem(place, f"{KEY}: {name} has no members", "list its regions, or remove it"))
        if found.setdefault(folded(name), _Aggregate(name, place)).name != name:
            problems.append(Problem(place, f"{KEY}: '{name}' is given twice", "keep one of them"))
    for name, members in spec.items():
        problems += [
            _unknown(known, member, inputs.document.place((KEY, name, str(at))), [*spec.keys() - {name}])
            for at, member in enumerate(members)
            if folded(member) not in found and known.find(member) is None
        ]
    _stop_at(problems)
    inner = {key: [folded(one) for one in spec[outer.name] if folded(one) in found] for key, outer in found.items()}
    try:
        order = list(TopologicalSorter(inner).static_order())
    except CycleError as error:
        cycle = [found[key] for key in reversed(error.args[1])]
        cause = f"{KEY}: {cycle[0].name} contains itself: {' > '.join(one.name for one in cycle)}"
        raise refusal(cycle[0].place, cause, "remove one of these members") from None
    for aggregate in (found[key] for key in order):
        through: dict[str, str] = {}
        for at, member in enumerate(spec[aggregate.name]):
            codes = found[folded(member)].regions if folded(member) in found else [str(known.find(member))]
            if twice := [code for code in codes if code in through]:
                ways = listing(dict.fromkeys([*(through[code] for code in twice), member]))
                cause = f"{KEY}: {aggregate.name} counts {listing(twice)} twice, through {ways}"
                place = inputs.document.place((KEY, aggregate.name, str(at)))
                problems.append(Problem(place, cause, "list members that do not overlap"))
            through |= dict.fromkeys(codes, member)
        aggregate.regions.extend(through)
    _stop_at(problems)
    return list(found.values())


def _from_lookup(inputs: Inputs, spec: Lookup) -> list[_Aggregate]:
    """Level by level. An empty cell puts a region in no aggregate of that level."""
    known, problems = inputs.grid.known, []
    (top, header), *rows = lookup_rows(spec, inputs.cache, inputs.place(KEY), inputs.log, "aggregates", "region,state")
    if known.find(header[0]):
        raise refusal(top, "the lookup table has no header", "add a first row like `region,state`")
    levels: list[dict[str, _Aggregate]] = [{} for _ in header[1:]]
    seen: dict[str, Place] = {}
    for place, (label, *names) in rows:
        if (code := known.find(label)) is None:
            problems.append(_unknown(known, label, place, []))
            continue
        if seen.setdefault(code, place) != place:
            cause = f"{KEY}: {code} is listed twice, first on line {seen[code].line}"
            problems.append(Problem(place, cause, "keep one row for each region"))
            continue
        for level, title, name in zip(levels, header[1:], names):
            if name and not title:
                cause = f"{KEY}: '{name}' stands in a column without a heading"
                problems.append(Problem(place, cause, "name the column; put quotes around a name with a comma"))
            elif name:
                level.setdefault(folded(name), _Aggregate(name, place)).regions.append(code)
    found: dict[str, _Aggregate] = {}
    for level, title in zip(levels, header[1:]):
        for key, aggregate in level.items():
            problems += _name_problems(inputs, aggregate.name, aggregate.place)
            if found.setdefault(key, aggregate).regions != aggregate.regions:
                cause = f"{KEY}: '{aggregate.name}' has other regions under '{title}' than in an earlier column"
                problems.append(Problem(aggregate.place, cause, "give the two aggregates different names"))
        covered = {code for aggregate in level.values() for code in aggregate.regions}
        if title and (outside := [code for code in inputs.grid.regions if code not in covered]):
            inputs.log.warn(f"{top.file}: no aggregate under '{title}' has {listing(outside)}")
    _stop_at(problems)
    return list(found.values())
