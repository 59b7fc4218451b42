"""The probabilities of a whole step, with repeated and return moves, for any number of states.

Every choice is made for each network on its own, so states that no chain of links joins cannot change each other's
result.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates.multiregional import Links, leaving
from leslie.rates.networks import all_pairs, link_matrix, networks, notable_pairs, pairs_in, paths_within
from leslie.rates.spells import AT_ONCE, Spells, ageless_run, carried, summing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TINY, SMALL = 6, 40
"""A network of up to SMALL states keeps all its pairs. Up to TINY, many at once are faster than a matrix for each."""
NOTABLE = (1e-2, 1e-3, 3e-4, 1e-4, 1e-5)
"""The shares that make a pair without a link worth keeping: each is tried until the error is within TOLERANCE."""
TOLERANCE = 0.005
"""Of any state's people, at any time of the run."""
MOST_PAIRS = 300_000
"""The pairs without a link that a network may gain on the way there."""
ROUNDS = 4
MOST_FACTOR = 2.0
"""The most that a destination's arrivals are scaled, up or down, to make up for the pairs that are left out."""


@dataclass(frozen=True)
class Compounded:
    links: list[Links]
    """For each population, probabilities [pairs, S, cohorts of the step]."""
    error: Floats
    """[K]: about the largest share of a state's people that the pairs left out will add or take; 0 without any."""


def compound(spells: Spells, populations: Floats, steps: int, *, small: int = SMALL) -> Compounded:
    """The probability that a cohort ends a step in another state: the product of its spells' matrices exp(Q) or P,
    averaged over its starts by the people at the origin, for each of some `populations` [N, K, S, starts].

    In sparse networks of more than `small` states, rare chains of moves are left out. Each origin's leavers keep their
    number, and are spread over the other pairs so that each destination gets its due over a run of `steps`.
    """
    linked = link_matrix(spells, spells.highest)
    network, weights = networks(linked), spells.weights(populations)
    cut, pairs = ~_keeps_all(network, linked, small), linked
    growth, error = np.ones(spells.states), np.zeros(spells.states)
    if cut.any():
        pairs, growth, error = _trial(spells.among(cut), populations[0].sum(axis=(1, 2)), steps, network)
        cut &= ~_keeps_all(network, pairs)
    parts, staying = _parts(spells, weights, network, cut, pairs)
    if cut.any():
        origins, destinations, values = parts[0]
        for at, people in enumerate(populations * growth[:, None, None]):
            _redirect(spells.among(cut), people, (origins, destinations, values[:, at]), staying[:, at], cut)
    origins, destinations, values = _joined(parts)
    return Compounded([(origins, destinations, own) for own in values.swapaxes(0, 1)], error * cut)


def on_links(spells: Spells) -> Floats:
    """[links, S, cohorts]: for a step of one spell, each origin's leavers, shared out like its linked pairs."""
    linked = link_matrix(spells, spells.highest)
    network = networks(linked)
    cut = ~_keeps_all(network, linked)
    parts, staying = _parts(spells, np.ones((1, spells.states, *spells.values.shape[1:])), network, cut, linked)
    leavers = 1 - staying + sum(leaving(origins, values, spells.states) for origins, _, values in parts[1:])
    out, wanted = np.zeros(spells.values.shape), spells.origins * spells.states + spells.destinations
    for origins, destinations, values in parts:
        _, own, found = np.intersect1d(wanted, origins * spells.states + destinations, True, return_indices=True)
        out[own] = values[found, 0]
    return out * ratio(leavers[:, 0], leaving(spells.origins, out, spells.states))[spells.origins]


def _keeps_all(network: Integers, pairs: csr_array, small: int = SMALL) -> Flags:
    """[K]: whether a state's network is small, or has a quarter of its pairs already."""
    sizes = np.bincount(network)[network]
    return (sizes <= small) | (pairs_in(network, pairs) >= sizes**2 / 4)


def _parts(
    spells: Spells, weights: Floats, network: Integers, cut: Flags, pairs: csr_array
) -> tuple[list[Links], Floats]:
    """The probabilities [pairs, N, S, cohorts] of the given `pairs` out of the `cut` states, and of all pairs out of
    the others, by `weights` [N, K, S, starts].

    The first part has the cut and the tiny networks, and the probabilities of staying are theirs.
    """
    dense = ~cut & (np.bincount(network)[network] > TINY)
    pairs = summing(np.flatnonzero(cut), spells.states) @ pairs[cut] + all_pairs(network, ~cut & ~dense)
    sparse, staying = _on_pairs(spells.among(~dense), weights, pairs)
    return [sparse, *_dense_parts(spells, weights, network, dense)], staying


def _joined(parts: list[Links]) -> Links:
    """All parts' pairs that anybody moves between."""
    origins, destinations, values = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))
    used = values.any(axis=(1, 2, 3))
    return (origins, destinations, values) if used.all() else (origins[used], destinations[used], values[used])


def _dense_parts(spells: Spells, weights: Floats, network: Integers, dense: Flags) -> Iterator[Links]:
    """The probabilities of all pairs, for each network of `dense` states."""
    for label in np.unique(network[dense]):
        members, own = np.flatnonzero(network == label), spells.among(network == label)
        origins, destinations = np.nonzero(~np.eye(len(members), dtype=bool))
        out = np.zeros((len(weights), spells.values.shape[1], spells.cohorts, len(origins)))
        for sex in range(out.shape[1]):
            matrix_of = lru_cache(spells.count)(partial(_spell_matrix, own, members, sex))
            for start in range(spells.starts):
                first, *later = (int(met) for met in spells.met(start + np.arange(spells.count), 0) if met >= 0)
                passage = matrix_of(first)
                for met in later:
                    passage = passage @ matrix_of(met)
                moving = np.maximum(passage[origins, destinations], 0)
                out[:, sex, start // spells.ages] += weights[:, members, sex, start][:, origins] * moving
        yield members[origins], members[destinations], np.moveaxis(out, -1, 0)


def _spell_matrix(spells: Spells, members: Integers, sex: int, cohort: int) -> Floats:
    """[origin, destination] probabilities over one spell, among the `members` of a network."""
    from scipy.linalg import expm

    generator = np.zeros((len(members),) * 2)
    ends = np.searchsorted(members, spells.origins), np.searchsorted(members, spells.destinations)
    generator[ends] = spells.values[:, sex, cohort]
    np.fill_diagonal(generator, -generator.sum(1))
    return np.asarray(np.eye(len(members)) + generator if spells.are_shares else expm(generator))


def _on_pairs(spells: Spells, weights: Floats, pairs: csr_array) -> tuple[Links, Floats]:
    """The probabilities of some pairs, and of staying [K, N, S, cohorts], by chains that keep to an origin's pairs."""
    origins, paths = paths_within(spells, pairs)
    home, shape = origins == paths.states, (len(weights), spells.values.shape[1], spells.cohorts)
    moving, staying = np.zeros(((~home).sum(), *shape)), np.zeros((spells.states, *shape))

    def fill(sex: int) -> None:
        for starts in paths.chunks(spells):
            ended = paths.stepped(spells, sex, starts, np.outer(home, np.ones(len(starts))))[:, None]
            cohorts, firsts = np.unique(starts // spells.ages, return_index=True)
            if spells.ages > 1:
                ended = np.add.reduceat(ended * weights[:, :, sex, starts].swapaxes(0, 1)[origins], firsts, axis=2)
            moving[:, :, sex, cohorts[0] : cohorts[-1] + 1] += ended[~home]
            staying[:, :, sex, cohorts[0] : cohorts[-1] + 1] += ended[home]

    spells.for_each_sex(fill)
    return (origins[~home], paths.states[~home], moving), staying


def _redirect(spells: Spells, people: Floats, links: Links, staying: Floats, cut: Flags) -> None:
    """Scale the probabilities out of the `cut` states, in place, to each origin's leavers and to each destination's
    arrivals from `people` [K, S, starts], by iterative proportional fitting."""
    origins, destinations, values = links
    out_of, into = summing(origins, spells.states), summing(destinations, spells.states)
    starting = spells.by_cohort(people)
    arrivals = spells.by_cohort(carried(spells, people)) - starting * staying
    size = max(AT_ONCE // max(len(origins), 1), 4)

    def scale(sex: int) -> None:
        for first in range(0, spells.cohorts, size):
            at = (slice(None), sex, slice(first, first + size))
            shares, leavers = values[at].copy(), np.maximum(1 - staying[at], 0)
            by_origin = ratio(leavers, out_of @ shares)
            for _ in range(ROUNDS):
                arriving = into @ (shares * (starting[at] * by_origin).take(origins, 0))
                by_destination = ratio(arrivals[at], arriving, 1.0).clip(1 / MOST_FACTOR, MOST_FACTOR)
                scaled = shares * by_destination.take(destinations, 0)
                by_origin = ratio(leavers, out_of @ scaled)
            values[at] = np.where(cut[origins, None], scaled * by_origin.take(origins, 0), shares)

    spells.for_each_sex(scale)


def _trial(spells: Spells, people: Floats, steps: int, network: Integers) -> tuple[csr_array, Floats, Floats]:
    """Choose the pairs to keep, by a run of `people` [K] without ages.

    Chains of two moves grow with the square of the hazards, so the run takes their root mean square. Returns the
    pairs, each state's mean people over its first, and its largest error as a share of its people.
    """
    squares = np.einsum("lsc,lsc->l", spells.values, spells.values)
    typical = spells.count * np.sqrt(squares / np.prod(spells.values.shape[1:]))
    ageless = Spells(spells.origins, spells.destinations, typical[:, None, None], spells.states)
    right = ageless_run(ageless, people, steps)
    mean, sizes = right[:-1].mean(0), np.maximum(right, people)
    most = pairs_in(network, link_matrix(spells, typical)) + MOST_PAIRS
    least, refined = np.full(spells.states, NOTABLE[0]), np.ones(spells.states, bool)
    for share in NOTABLE:
        pairs = notable_pairs(spells, mean, np.where(refined, share, least))
        if (too_many := pairs_in(network, pairs) > most).any():
            refined &= ~too_many
            pairs = notable_pairs(spells, mean, np.where(refined, share, least))
        least = np.where(refined, share, least)
        (origins, destinations, values), staying = _on_pairs(ageless, np.ones((1, spells.states, 1, 1)), pairs)
        links = origins, destinations, values[:, 0]
        _redirect(ageless, mean[:, None, None], links, staying[:, 0], np.ones(spells.states, bool))
        errors = ratio(ageless_run(Spells(*links, spells.states, are_shares=True), people, steps) - right, sizes)
        error = np.take_along_axis(errors, np.abs(errors).argmax(0)[None], 0)[0]
        refined &= np.isin(network, network[np.abs(error) > TOLERANCE]) & ~_keeps_all(network, pairs)
        if not refined.any():
            break
    return pairs, ratio(mean, people, 1.0), error
