"""One step for whole persons: a multi-type branching process whose mean is `leslie.projection.step.advance`.

People of one cell face the same independent trials, so a binomial or multinomial draw for the cell has
the law of one draw for each person, at a cost that does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leslie.arrays import WIDTH, Floats, Integers, ratio
from leslie.projection.elements import Moves, Pool, Step, Transfers
from leslie.projection.stages import Sums
from leslie.projection.step import Events, advance, applied_survival, cohort_fertility, migrant_mothers

MOST = 2.0**53
"""Above this a float no longer holds every whole number."""


@dataclass(frozen=True)
class Chance:
    """Random whole numbers [..., D], from one generator for each WIDTH draws.

    A cell with no trials or a probability of 0 uses no random number. So a draw does not depend on which
    empty cells the other draws of its batch bring along.
    """

    generators: Sequence[np.random.Generator]

    def binomial(self, trials: Floats, probability: Floats) -> Floats:
        """Successes [..., D], from arrays [..., 1|D]."""
        if not (trials < MOST).all():
            raise OverflowError("the population is too large to be counted in whole persons")
        shape = np.broadcast_shapes(trials.shape, probability.shape, (WIDTH * len(self.generators),))
        counts, chances = np.broadcast_to(trials.astype(np.int64), shape), np.broadcast_to(probability, shape)
        out = np.empty(shape)
        for at, generator in enumerate(self.generators):
            own = np.s_[..., at * WIDTH : (at + 1) * WIDTH]
            out[own] = generator.binomial(counts[own], chances[own])
        return out

    def rounded(self, values: Floats) -> Floats:
        """The whole number below or above each value, so that the mean is the value."""
        below = np.floor(values)
        return below + self.binomial(np.ones(1), values - below)

    def multinomial(self, people: Floats, shares: Iterable[Floats]) -> Iterator[Floats]:
        """The people who meet each of some exclusive fates. Where the shares sum to less than 1, some meet none."""
        rest = np.ones(1)
        for share in shares:
            chosen = self.binomial(people, np.clip(ratio(share, np.maximum(rest, share)), 0, 1))
            people, rest = people - chosen, rest - share
            yield chosen


def advance_individuals(n: Floats, step: Step, chance: Chance, sums: Sums | None = None) -> Events:
    """Take a batch n[K, S, A + 1, D] of whole persons one step on, in place.

    The stages, their order and the balance are those of `advance`. TFR and life expectancy are those of the
    rates that people face, not of the events that befall them.
    """
    expected = advance(n.copy(), step, sums)
    events = replace(Events.blank(n, 0), tfr=expected.tfr, e0=expected.e0)
    survival, rates, years = applied_survival(step), cohort_fertility(step), step.mortality.width
    newborn, older = slice(0, 1), slice(1, None)

    if step.early is not None:
        _migrate(n[:, :, :-1], chance.rounded(step.early.counts(older)), events)
    births = _bear(n[:, 0, :-1], (1 - step.end_weight) * rates[:, :-1], years, chance)
    n[:, :, older] = n[:, :, :-1].copy()
    _live(n, older, survival, step, chance, events)
    births += _bear(n[:, 0, older], step.end_weight * rates[:, older], years, chance)
    if step.end_weight == 1 and step.early is not None:
        births = np.maximum(births + chance.rounded(years * (rates * migrant_mothers(step)).sum(1)), 0)
    n[:, :, 0] = _children(births, step, chance)
    events.births += n[:, :, 0].sum(1)
    if step.early is not None:
        _migrate(n[:, :, newborn], chance.rounded(step.early.counts(newborn)), events)
    _live(n, newborn, survival, step, chance, events)
    n[:, :, -2] += n[:, :, -1]
    if step.late is not None:
        _migrate(n[:, :, :-1], chance.rounded(step.late.counts(slice(0, -1))), events)
    events.adjustment += events.shortfall
    return events


def _migrate(people: Floats, arriving: Floats, events: Events) -> None:
    people += arriving
    events.external += arriving.sum((1, 2))
    events.shortfall += np.maximum(-people, 0).sum((1, 2))
    np.maximum(people, 0, out=people)


def _bear(women: Floats, probability: Floats, years: float, chance: Chance) -> Floats:
    """Births [K, D] to women [K, A, D] who have one trial a year, or several where its probability would pass 1."""
    fertile = probability.any(axis=(0, 2))
    probability = probability[:, fertile]
    trials = np.ceil(probability)
    return chance.binomial(women[:, fertile] * trials * round(years), ratio(probability, trials)).sum(1)


def _children(births: Floats, step: Step, chance: Chance) -> Floats:
    """Children [K, S, D] in their own state and sex, from births [K, D] in the mother's state."""
    if step.inheritance is not None:
        regions, groups, _ = step.inheritance.shape
        shares = step.inheritance.transpose(1, 0, 2)[..., None]
        by_child = chance.multinomial(births.reshape(regions, groups, -1), shares)
        births = np.stack([children.sum(1) for children in by_child], axis=1).reshape(births.shape)
    return np.stack(list(chance.multinomial(births, step.fertility.sex_shares.T[..., None])), axis=1)


def _live(n: Floats, cohorts: slice, survival: Floats, step: Step, chance: Chance, events: Events) -> None:
    """Let some cohorts die, emigrate, move and change group. Emigrants bear half a step's mortality."""
    people, alive = n[:, :, cohorts], survival[:, :, cohorts]
    leaving = step.leaving_abroad(cohorts)
    died, left = chance.multinomial(people, [(1 - leaving / 2) * (1 - alive), leaving / 2 * (1 + alive)])
    people -= died + left
    events.deaths += died.sum((1, 2))
    events.external -= left.sum((1, 2))
    if step.moves is not None:
        _move(people, step.moves, cohorts, chance, events.moves_in, events.moves_out)
    if step.pool is not None:
        _exchange(people, step.pool, cohorts, chance, events)
    if step.changes is not None:
        _move(people, step.changes, cohorts, chance, events.changes_in, events.changes_out)
    if step.transfers is not None:
        _transfer(people, step.transfers, cohorts, chance, events)


def _rounds(origins: Integers) -> Iterator[Integers]:
    """The first link out of each state, then the second, and so on."""
    order = np.argsort(origins, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(origins[order], origins[order])
    return (order[rank == turn] for turn in range(rank.max(initial=-1) + 1))


def _move(people: Floats, moves: Moves, cohorts: slice, chance: Chance, inflow: Floats, outflow: Floats) -> None:
    """One multinomial draw over the destinations of each cell of people [K, S, cohorts, D]."""
    scale = np.ones((len(people), 1, 1, 1))
    if moves.scale.size:
        everybody = ratio(1.0, moves.leaving[:, cohorts], np.inf).transpose(2, 0, 1)[..., None]
        scale = np.minimum(moves.scale[:, None, None], everybody)
    destinations, arrived = moves.destinations, np.zeros(people.shape)
    rest = np.ones((*people.shape[:3], scale.shape[3]))
    for links in _rounds(moves.origins):
        origins = moves.origins[links]
        share = moves.probabilities[:, cohorts, links].transpose(2, 0, 1)[..., None] * scale[origins]
        movers = chance.binomial(people[origins], ratio(share, np.maximum(rest[origins], share)))
        rest[origins] -= share
        people[origins] -= movers
        outflow[origins] += movers.sum((1, 2))
        np.add.at(arrived, destinations[links], movers)
    people += arrived
    inflow += arrived.sum((1, 2))


def _exchange(people: Floats, pool: Pool, cohorts: slice, chance: Chance, events: Events) -> None:
    """Who enters the pool, and where each of them goes. Those whom it returns to their own state have not moved, and
    are taken off the moves at their expected number."""
    shares = pool.shares()[:, :, cohorts]
    pooled = chance.binomial(people, pool.departures.probabilities(cohorts))
    arrived = np.stack(list(chance.multinomial(pooled.sum(0), shares[:-1])))
    arrived = np.concatenate([arrived, (pooled.sum(0) - arrived.sum(0))[None]])
    people += arrived - pooled
    came, went = arrived.sum((1, 2)), pooled.sum((1, 2))
    returned = np.minimum(chance.rounded((shares * pooled).sum((1, 2))), np.minimum(came, went))
    events.moves_in += came - returned
    events.moves_out += went - returned


def _transfer(people: Floats, transfers: Transfers, cohorts: slice, chance: Chance, events: Events) -> None:
    """Move given numbers, rounded. Where too few exist, the links out of a cell share them in proportion."""
    signed = chance.rounded(transfers.shares[:, :, cohorts, None] * transfers.counts[:, None, None])
    wanted = np.maximum(np.concatenate([signed, -signed]), 0)
    sources = np.concatenate([transfers.origins, transfers.destinations])
    targets = np.concatenate([transfers.destinations, transfers.origins])
    claimed, arrived = np.zeros(people.shape), np.zeros(people.shape)
    np.add.at(claimed, sources, wanted)
    for links in _rounds(sources):
        source, target, claim = sources[links], targets[links], wanted[links]
        moved = chance.rounded(np.minimum(claim, ratio(people[source] * claim, claimed[source])))
        people[source] -= moved
        claimed[source] -= claim
        np.add.at(arrived, target, moved)
        booked, unmoved = claim.sum((1, 2)), (claim - moved).sum((1, 2))
        events.moves_out[source] += booked
        events.shortfall[source] += unmoved
        np.add.at(events.moves_in, target, booked)
        np.subtract.at(events.adjustment, target, unmoved)
    people += arrived
