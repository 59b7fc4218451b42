"""Birth and death rates for the age groups in which nobody was exposed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from leslie.rates.ages import SINGLE, regroup, standard_survivors
from multistate.inputs.events import FEW, STANDARDS, Occurrences, occurrences
from multistate.inputs.panel import Panel
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import InputError, Log, listing

PRIOR_EVENTS = 0.5
"""Added to a region's events and to those expected of it, so that a handful do not set its level."""


def borrowed(
    part: Inputs,
    key: str,
    panel: Panel,
    found: Occurrences,
    panel_of: Callable[[Inputs], Panel],
    unknown: Flags,
    positive: Flags | bool = False,
) -> Floats:
    """Rates [Y, U, G, S, groups] with the `unknown` ones filled in, and one warning. NaN where nobody can lend one.

    A lent rate is multiplied by the region's events at its other ages, over those that the lender's rates would give.
    Rates that must be `positive`, and are not, count as unknown.
    """
    unknown, positive = unknown | positive, positive | np.isinf(found.edges[1:])
    rates, known = np.where(unknown, np.nan, found.rates()), ~unknown & np.isfinite(found.rates())
    lacking, sources = unknown.copy(), []
    for words, lent in _lenders(part, key, found, known, panel_of) if unknown.any() else ():
        usable = lacking & np.where(positive, lent > 0, lent >= 0)
        compared = known & np.isfinite(lent)
        own, expected = (np.where(compared, n, 0).sum(-1, keepdims=True) for n in (found.events, lent * found.exposure))
        rates = np.where(usable, lent * (own + PRIOR_EVENTS) / (expected + PRIOR_EVENTS), rates)
        sources += [words] if (usable & (lent > 0)).any() else []
        if not (lacking := lacking & ~usable).any():
            break
    if sources and not getattr(part.scenario, key.split(".")[0]).borrow_strength:  # that mends thin cells anyway
        _warn(part, key, panel, found, unknown & (rates > 0), " or else of ".join(dict.fromkeys(sources)))
    return np.where(lacking, found.rates(), rates)


def _lenders(
    part: Inputs, key: str, found: Occurrences, known: Flags, panel_of: Callable[[Inputs], Panel]
) -> Iterator[tuple[str, Floats]]:
    """Rates to lend, the nearest first: of the same group, the same table, other tables, and a standard."""
    counts = np.where(known, [found.events, found.exposure], 0)
    for axes in (2,), (2, 3):
        events, exposure = counts.sum(axes, keepdims=True) - counts
        yield "all regions together", ratio(events, exposure, np.nan)
    yield "all regions together", _of_all_regions(part, key, found, panel_of)
    standard, people = STANDARDS[key.split(".")[0]](), standard_survivors()
    rates = ratio(regroup(standard * people, SINGLE, found.edges), regroup(people, SINGLE, found.edges))
    # Many deaths give the old a curve of their own, which is better than any standard. A level needs some known ages.
    few = np.nansum(found.events, -1, keepdims=True) < FEW
    wanted = few | ((found.edges[:-1] < 80) & np.isfinite(found.edges[1:]))
    wanted = wanted & (known.any(-1, keepdims=True) | key.startswith("fertility"))
    yield "a standard schedule", np.where(wanted, rates, np.nan)


def _of_all_regions(part: Inputs, key: str, found: Occurrences, panel_of: Callable[[Inputs], Panel]) -> Floats:
    """The rates [S, groups] of regions with tables of their own, or outside the run, as far as these can be read."""
    grid, (section, kind) = part.grid, key.split(".")
    spec, sexes = getattr(part.scenario, section), found.events.shape[3]
    source, sums = getattr(spec, kind), np.zeros((2, sexes, len(found.edges) - 1))
    outside = () if grid.known.countries else tuple(sorted(set(grid.known.everywhere) - set(grid.regions)))
    for regions in filter(None, (grid.regions, outside)):
        others = replace(part, grid=replace(grid, regions=regions), regions=regions, log=Log())
        for other in others.parts(source, spec.exposure, source_of(part.scenario)):
            with suppress(InputError):
                theirs = occurrences(
                    other, key, other.used(key, source, panel_of(other)), spec.exposure, grid.sexes[:sexes], pool=True
                )
                sums += np.sum(theirs.regrouped(found.edges, STANDARDS[section]()), axis=(1, 2, 3))
    return ratio(sums[0], sums[1], np.nan)


def _warn(part: Inputs, key: str, panel: Panel, found: Occurrences, filled: Flags, source: str) -> None:
    places = []
    for unit in np.flatnonzero(filled.any(axis=(0, 2, 3, 4))).tolist():
        years, ages = found.years[filled[:, unit].any(axis=(1, 2, 3))], found.edges[:-1][filled[:, unit].any((0, 1, 2))]
        name = panel.axes[0][unit] if panel.axes[0] else listing(part.regions, 3)
        when = "" if years[0] == TIMELESS else f", in {listing(years, 2)}"
        places.append(f"{name} (from age {listing((f'{age:g}' for age in ages), 3)}{when})")
    reason = "without women" if key.startswith("fertility") else "without people, or open groups without deaths,"
    lost = np.nansum(found.events[filled])
    part.log.warn(
        f"{key}: {filled.sum():,} age groups {reason} take the rate of {source}, at the level of the region's other "
        f"ages: {listing(places, 4)}"
        + (f"; their {lost:.3g} {key.split('.')[1]} have too few people to give a rate" if lost else "")
        + "; to use a region's own, pool years with `years` or give `rates`"
    )
