"""The rates behind a census's shares of movers, with return and onward moves allowed for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.compounding import on_links
from leslie.rates.multiregional import leaving
from leslie.rates.spells import Spells, ageless_run, carried

ROUNDS = 40
TOLERANCE = 1e-7
"""The change in any share, and in any state's people as a share of them, at which a search stops."""
MOST_LEAVE = 1 - 1e-12
MOST_RETURNS = 4.0
"""The most moves along a link for each that would be needed if nobody moved twice."""
MOST_TILT = 0.25
"""The limit of a state's u in `_balanced`."""


def hazards_of(shares: Spells, people: Floats, intervals: int) -> Floats:
    """Hazards Q [links, S, ages] on the shares' own links, none negative, such that exp(Q) gives the shares.

    That is the matrix logarithm wherever it has no negative rate. Otherwise no rates give the shares: there may be
    nobody who went from A to C, though many went from A to B and from B to C. The rates then come as close as they
    can to each origin's leavers, and to the gain that the shares give each state over a run of some
    `intervals` from `people` [K, S, ages].
    """
    wanted = _without_returns(shares, shares.values)
    spells, last = replace(shares, values=wanted, are_shares=False), np.zeros(wanted.shape)
    for _ in range(ROUNDS):
        given = on_links(spells)
        if np.abs(given - last).max(initial=0) < TOLERANCE:
            break
        hazards = spells.values * ratio(wanted, _without_returns(shares, given), 1.0)
        spells, last = replace(spells, values=np.minimum(hazards, MOST_RETURNS * wanted)), given
    people = people * _mean_growth(shares, people, intervals)[:, None, None]
    return _balanced(spells, people, carried(shares, people))


def _mean_growth(shares: Spells, people: Floats, intervals: int) -> Floats:
    """[K]: the mean people of a run over its first, if all ages moved alike."""
    sizes = people.sum(axis=(1, 2))
    mean_shares = ratio((shares.values * people[shares.origins]).sum(axis=(1, 2)), sizes[shares.origins])
    run = ageless_run(replace(shares, values=mean_shares[:, None, None]), sizes, max(intervals - 1, 0))
    return ratio(run.mean(0), sizes, 1.0)


def _without_returns(links: Spells, shares: Floats) -> Floats:
    """The hazards that would give these shares if nobody moved twice."""
    total = np.minimum(leaving(links.origins, shares, links.states), MOST_LEAVE)
    return shares * ratio(-np.log1p(-total), total)[links.origins]


def _balanced(spells: Spells, people: Floats, wanted: Floats) -> Floats:
    """The hazards q(i to j) exp(u(j) - u(i)), with the u that take `people` to those `wanted`."""
    origins, destinations, states = spells.origins, spells.destinations, spells.states
    moves = spells.values * people[origins]
    turnover = leaving(origins, moves, states) + leaving(destinations, moves, states)
    tilted, tilt = spells, np.zeros(people.shape)
    for _ in range(ROUNDS):
        lacking = wanted - carried(tilted, people)
        before, tilt = tilt, (tilt + ratio(lacking, 2 * turnover)).clip(-MOST_TILT, MOST_TILT)
        if (np.abs(tilt - before) * turnover <= TOLERANCE * people).all():
            break
        tilted = replace(spells, values=spells.values * np.exp(tilt[destinations] - tilt[origins]))
    return tilted.values
