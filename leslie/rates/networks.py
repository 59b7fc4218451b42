"""Which states are joined by chains of links, and the pairs of them that a step's probabilities are kept for.

Sets of pairs are sparse matrices [origin, destination].
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates.spells import AT_ONCE, Paths, Spells, summing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_LINKS_APART = 8


def link_matrix(spells: Spells, values: Floats | Flags) -> csr_array:
    """The pairs whose links have values [links] other than 0."""
    from scipy.sparse import csr_array

    used = values != 0
    ends = spells.origins[used], spells.destinations[used]
    return csr_array((values[used].astype(float), ends), (spells.states,) * 2)


def networks(pairs: csr_array) -> Integers:
    """[K]: a number for each set of states that the pairs join, in whatever direction."""
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(pairs, directed=False)[1])


def pairs_in(network: Integers, pairs: csr_array) -> Floats:
    """[K]: the number of pairs in each state's network."""
    return np.bincount(network, np.diff(pairs.indptr)).astype(float)[network]


def all_pairs(network: Integers, chosen: Flags) -> csr_array:
    """The `chosen` states with all states of their networks."""
    members = summing(network, network.max() + 1)[:, chosen] @ summing(np.flatnonzero(chosen), len(network)).T
    return (members.T @ members).tocsr()


def notable_pairs(spells: Spells, people: Floats, least: Floats) -> csr_array:
    """The links, and the pairs that chains of them bring a share `least` [K] of the origin's leavers or of the
    destination's arrivals from `people` [K].

    Chains are judged by each link's highest hazard at any age. A later move has half the step left.
    """
    highest = spells.count * spells.highest
    leaving = spells.out_of @ highest
    first, onward = (
        link_matrix(spells, highest * ratio(-np.expm1(-part * leaving), leaving)[spells.origins]) for part in (1, 0.5)
    )
    few_leavers, few_arrivals = least * first.sum(1), least * (people @ first)
    kept = reached = first
    for _ in range(MOST_LINKS_APART - 1):
        chains = (reached @ onward).tocoo()
        origins, destinations, shares = chains.row, chains.col, chains.data
        chains.data *= (shares > few_leavers[origins]) | (people[origins] * shares > few_arrivals[destinations])
        chains.eliminate_zeros()
        reached = chains.tocsr()
        kept = kept + reached
    return kept


def paths_within(spells: Spells, pairs: csr_array) -> tuple[Integers, Paths]:
    """The pairs, and each state with itself, as entries that hold an origin's people: their origins, and the links
    that lead from one of an origin's entries to another."""
    pairs = (pairs + summing(np.arange(spells.states), spells.states)).tocsr()
    pairs.sort_indices()
    origins, states = np.repeat(np.arange(spells.states), np.diff(pairs.indptr)), pairs.indices.astype(int)
    sources, links, targets = [], [], []
    block = min(max(AT_ONCE // spells.states, 1), spells.states)
    for first in range(0, spells.states, block):
        entries = np.arange(pairs.indptr[first], pairs.indptr[min(first + block, spells.states)])
        entry_of = np.full((block, spells.states), -1)
        entry_of[origins[entries] - first, states[entries]] = entries
        at, onward = spells.out_of[states[entries]].nonzero()
        reached = entry_of[origins[entries[at]] - first, spells.destinations[onward]]
        within = reached >= 0
        sources.append(entries[at[within]])
        links.append(onward[within])
        targets.append(reached[within])
    arriving = summing(np.concatenate(targets), len(states))
    return origins, Paths(states, np.concatenate(sources), np.concatenate(links), arriving)
