"""From rates of moving to probabilities, and the linear multiregional life table of Willekens and Rogers.

Links are given as arrays of origins and destinations; rates are moves per person-year at the origin.
In matrices, columns are origins.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.rates.ages import by_cohort

Links = tuple[Integers, Integers, Floats]
"""Origins, destinations and values [links, S, ages or cohorts]."""


def leaving(origins: Integers, values: Floats, states: int) -> Floats:
    """The sum [K, ...] of values [links, ...] over the links out of each state."""
    out = np.zeros((states, *values.shape[1:]))
    if len(origins):
        order = np.argsort(origins, kind="stable")
        used, firsts = np.unique(origins[order], return_index=True)
        out[used] = np.add.reduceat(values[order], firsts, axis=0)
    return out


def competing_risks(links: Links, states: int, width: float) -> Links:
    """Probabilities by cohort, p(i to j) = m(i to j) / m(i) * (1 - exp(-h m(i))), with m(i) the rate of leaving.

    Nobody moves twice in a step, so no link is added.
    """
    origins, destinations, rates = links
    hazards = width * by_cohort(rates)
    out = leaving(origins, hazards, states)
    hazards *= ratio(-np.expm1(-out), out)[origins]
    return origins, destinations, hazards


def _generator(links: Links, states: int) -> Floats:
    """[S, ages, K, K]: rates off the diagonal, and minus their sum on it."""
    origins, destinations, rates = links
    matrix = np.zeros((*rates.shape[1:], states, states))
    matrix[..., destinations, origins] = rates.transpose(1, 2, 0)
    matrix[..., range(states), range(states)] = -matrix.sum(-2)
    return matrix


def _off_diagonal(matrix: Floats) -> Links:
    destinations, origins = np.nonzero((matrix > 0).any(axis=(0, 1)) & ~np.eye(matrix.shape[-1], dtype=bool))
    return origins, destinations, np.maximum(matrix[..., destinations, origins].transpose(2, 0, 1), 0)


def exponential(links: Links, states: int, width: float) -> Links:
    """Probabilities by cohort as the matrix exponential exp(h Q), which allows several moves in a step."""
    from scipy.linalg import expm

    return _off_diagonal(expm(width * _generator((*links[:2], by_cohort(links[2])), states)))


def rate_matrices(mortality: Floats, links: Links | None) -> Floats:
    """M [S, A, K, K]: death plus out-migration rates on the diagonal, minus the migration rates off it."""
    states = len(mortality)
    matrix = mortality.transpose(1, 2, 0)[..., None] * np.eye(states)
    return matrix if links is None else matrix - _generator(links, states)


def linear_survival(matrix: Floats, width: float) -> tuple[Floats, Links, bool]:
    """Rogers's survivorship matrices S(x) = L(x+h) L(x)^-1, from M [S, A, K, K].

        P = (I + h/2 M)^-1 (I - h/2 M)      L(x) = h/2 (l(x) + l(x+h))      L(w) = M^-1 l(w)

    The newborn survive with (I + P(0)) / 2, and the last two groups are pooled. Returns the share of each
    cohort that survives [K, S, A + 1], where its survivors move, and whether any column of h/2 M had to
    be scaled back to 0.99 to keep a probability from turning negative.
    """
    half = width / 2 * matrix
    excess = np.maximum(np.diagonal(half[:, :-1], axis1=-2, axis2=-1) / 0.99, 1)
    half[:, :-1] /= excess[..., None, :]
    unit = np.eye(matrix.shape[-1])
    stay = np.concatenate([np.broadcast_to(unit, half[:, :1].shape), unit - half[:, :-1]], axis=1)
    arrive = unit + half
    arrive[:, -1] = stay[:, -1] + 2 * half[:, -1]
    passage = np.linalg.solve(arrive, stay)
    passage = np.maximum(np.concatenate([passage, passage[:, -1:]], axis=1), 0)
    survival = passage.sum(-2)
    return (
        survival.transpose(2, 0, 1),
        _off_diagonal(ratio(passage, survival[..., None, :])),
        bool((excess > 1).any()),
    )
