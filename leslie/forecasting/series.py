"""Random series from standard normal shocks. Time is the first axis and the draw the last."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from leslie.arrays import Floats, ratio

Move = Callable[[int, Floats, Floats], Floats]
"""A series' value in a step, from the step's number, the value without a shock, and the shock."""


def freely(step: int, expected: Floats, shock: Floats) -> Floats:
    return expected + shock


def autoregression(phi: Floats, recent: Floats, shocks: Floats, move: Move = freely) -> Floats:
    """x(t) = sum_i phi[i] x(t - 1 - i) + shocks[t]. `recent` [p, ...] has the last values, latest first."""
    out, past = np.empty(np.broadcast_shapes(shocks.shape, phi.shape[1:])), list(recent)
    for t, shock in enumerate(shocks):
        out[t] = move(t, np.asarray(sum(weight * value for weight, value in zip(phi, past))), shock)
        past = [out[t], *past[:-1]]
    return out


def piecewise_uniform(
    knots: Floats,
    levels: Floats,
    normals: Floats,
    max_change: Floats,
    start: Floats | float = np.nan,
    move: Move = freely,
) -> Floats:
    """Draws from the law whose distribution function is linear between `knots` [n, ...] at `levels` [n].

    The normals set the ranks (a Gaussian copula). From the second on, each draw comes from the law cut
    to within `max_change` of the one before: the same as drawing again until the change is small enough.
    The first is `start`, where that is not NaN. A draw has no shock apart from itself, so `move` gets none.
    """
    from scipy.special import ndtr

    pieces = list(zip(knots[:-1], np.diff(knots, axis=0), levels[:-1], np.diff(levels)))

    def quantile(rank: Floats) -> Floats:
        return knots[0] + sum(span * np.clip((rank - level) / mass, 0, 1) for _, span, level, mass in pieces)

    def distribution(x: Floats) -> Floats:
        shares = (np.where(span > 0, np.clip(ratio(x - low, span), 0, 1), x >= low) for low, span, _, _ in pieces)
        return np.asarray(sum(share * piece[3] for share, piece in zip(shares, pieces)))

    ranks = ndtr(normals)
    out = quantile(ranks)
    out[0] = np.where(np.isnan(start), out[0], start)
    for t in range(len(out)):
        if t and np.isfinite(max_change).any():
            lowest, highest = out[t - 1] - max_change, out[t - 1] + max_change
            low, high = distribution(lowest), distribution(highest)
            out[t] = np.clip(quantile(low + ranks[t] * (high - low)), lowest, highest)
        out[t] = move(t, out[t], np.zeros(1))
    return out


def vector_autoregression(
    intercept: Floats, coefficients: Floats, recent: Floats, shocks: Floats, move: Move = freely
) -> Floats:
    """x(t) = intercept + sum_i coefficients[i] x(t - 1 - i) + shocks[t], [steps, n, D]. `recent` [p, n] is
    latest first."""
    out, past = np.empty(shocks.shape), list(recent[..., None])
    for t, shock in enumerate(shocks):
        carried = sum((matrix[..., None] * x).sum(1) for matrix, x in zip(coefficients, past))
        out[t] = move(t, intercept[:, None] + carried, shock)
        past = [out[t], *past[:-1]]
    return out


def resampled(ordered: Floats, normals: Floats) -> Floats:
    """Draws from sorted values, each as likely as any other. The normals set the ranks (a Gaussian copula)."""
    from scipy.special import ndtr

    return ordered[np.minimum((ndtr(normals) * len(ordered)).astype(int), len(ordered) - 1)]
