"""Model schedules of fertility: a level, which is the TFR, times a density over age."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import FitError, Floats, ratio

FIRST, LAST = 12.0, 55.0
"""The gamma curve begins at FIRST, and the beta curve runs from FIRST to LAST."""

# Coale and Trussell's (1974) natural fertility n at ages 12.5 to 49.5, and -v at 20.5 to 49.5.
_NATURAL = np.array([
    175, 225, 275, 325, 375, 421, 460, 475, 477, 475, 470, 465, 460, 455, 449, 442, 435, 428, 420,
    410, 400, 389, 375, 360, 343, 325, 305, 280, 247, 207, 167, 126, 87, 55, 35, 21, 11, 3,
]) / 1000  # fmt: skip
_CONTROL = np.array([
    0.4, 3, 6, 10, 15, 20, 25, 31, 37, 44, 52, 60, 68, 76, 83,
    90, 97, 104, 111, 118, 125, 132, 139, 146, 153, 159, 164, 167, 169, 170,
]) / 100  # fmt: skip


def gaussian(x: Floats, mean: Floats, spread: Floats) -> Floats:
    """The normal density."""
    return np.exp(-0.5 * ((x - mean) / spread) ** 2) / (spread * np.sqrt(2 * np.pi))


def gamma(x: Floats, mean: Floats, spread: Floats) -> Floats:
    """The gamma density from age FIRST on, by its mean and standard deviation."""
    from scipy.special import gammaln, xlogy

    shape, scale = ((mean - FIRST) / spread) ** 2, spread**2 / (mean - FIRST)
    z = np.maximum(x - FIRST, 0) / scale
    return np.where(x < FIRST, 0, np.exp(xlogy(shape - 1, z) - z - gammaln(shape)) / scale)


def beta(x: Floats, mean: Floats, spread: Floats) -> Floats:
    """The beta density between FIRST and LAST, by its mean and standard deviation."""
    from scipy.special import betaln, xlog1py, xlogy

    centre = (mean - FIRST) / (LAST - FIRST)
    size = np.maximum(centre * (1 - centre) * ((LAST - FIRST) / spread) ** 2 - 1, 1)
    a, b, z = centre * size, (1 - centre) * size, np.clip((x - FIRST) / (LAST - FIRST), 0, 1)
    density = np.exp(xlogy(a - 1, z) + xlog1py(b - 1, -z) - betaln(a, b)) / (LAST - FIRST)
    return np.where((x < FIRST) | (x > LAST), 0, density)


def coale_trussell(x: Floats, onset: Floats, pace: Floats, control: Floats) -> Floats:
    """G(x) n(x) exp(m v(x)), scaled to integrate to 1, with m = control.

    G is the share ever married by Coale and McNeil, with a0 = onset and k = pace. Its density is
    (0.19465 / k) exp(-0.174 u - exp(-0.2881 u)) with u = (x - a0 - 6.06 k) / k.
    """
    from scipy.special import gammaincc

    def curve(x: Floats) -> Floats:
        married = gammaincc(0.174 / 0.2881, np.exp(np.minimum(-0.2881 * ((x - onset) / pace - 6.06), 50)))
        natural = np.interp(x, np.arange(12.5, 50), _NATURAL, left=0, right=0)
        return married * natural * np.exp(-control * np.interp(x, np.arange(20.5, 50), _CONTROL, left=0))

    ages = np.arange(12.5, 50).reshape(-1, *[1] * np.broadcast(onset, pace, control).ndim)
    return ratio(curve(x), curve(ages).sum(0))


def spline_terms(
    onset: ArrayLike, peak: ArrayLike, half: ArrayLike, weight: ArrayLike | None = None
) -> tuple[Floats, Floats, Floats]:
    """Knots [..., 5], coefficients [..., 5] and the last age of Schmertmann's (2003) quadratic spline.

    phi(x) = sum_k theta_k max(0, x - t_k)^2 rises from 0 at `onset` to 1 at `peak`, is 1/2 at `half`, and
    reaches 0 with slope 0 at the last age. `weight` W places the second knot between onset and peak; by
    default W = min(0.75, 0.25 + 0.025 (peak - onset)).
    """
    onset, peak, half = np.broadcast_arrays(*(np.asarray(age, float) for age in (onset, peak, half)))
    weight = np.minimum(0.75, 0.25 + 0.025 * (peak - onset)) if weight is None else np.asarray(weight)
    last = np.clip(50, half + (half - peak) / 3, half + 3 * (half - peak))
    knots = np.stack([onset, onset + weight * (peak - onset), peak, (peak + half) / 2, (half + last) / 2], -1)
    beyond = np.maximum(np.stack([peak, half, last], -1)[..., None] - knots[..., None, :], 0)
    conditions = np.concatenate([beyond**2, beyond[..., ::2, :]], axis=-2)
    return knots, np.linalg.solve(conditions, np.array([1, 0.5, 0, 0, 0])), last


def spline(x: Floats, onset: Floats, peak: Floats, half: Floats, weight: Floats | None = None) -> Floats:
    """Schmertmann's spline, scaled to integrate to 1."""
    knots, theta, last = spline_terms(onset, peak, half, weight)
    values = sum(theta[..., k] * np.maximum(x - knots[..., k], 0) ** 2 for k in range(5))
    return np.where(x < last, np.maximum(values, 0), 0) / ((theta * (last[..., None] - knots) ** 3).sum(-1) / 3)


def free_spline(x: Floats, weight: Floats, peak: Floats, half: Floats) -> Floats:
    """The spline as Betz and Lipps (2004) change it: the onset is 15, and W is free."""
    return spline(x, np.array(15.0), peak, half, weight)


@dataclass(frozen=True)
class Family:
    density: Callable[..., Floats]
    bounds: dict[str, tuple[float, float]]
    """The shape's parameters in order, with their ranges."""
    guess: Callable[[float, float], tuple[float, ...]]
    """Starting values from a schedule's mean and standard deviation."""

    def bounded(self, shape: Floats) -> Floats:
        """Parameters [p, ...] held within their ranges. A spline's `half` stays two years above its peak."""
        held = np.array([np.clip(values, *bounds) for values, bounds in zip(shape, self.bounds.values())])
        if "half" in self.bounds:
            held[2] = np.maximum(held[2], held[1] + 2)
        return held


_MOMENTS = {"mean": (16.0, 45.0), "spread": (2.0, 12.0)}
_PEAKS = {"peak": (20.0, 40.0), "half": (22.0, 49.0)}
FAMILIES = {
    "gaussian": Family(gaussian, _MOMENTS, lambda mean, sd: (mean, sd)),
    "gamma": Family(gamma, _MOMENTS, lambda mean, sd: (mean, sd)),
    "beta": Family(beta, _MOMENTS, lambda mean, sd: (mean, sd)),
    "coale_trussell": Family(
        coale_trussell,
        {"onset": (5.0, 30.0), "pace": (0.1, 5.0), "control": (0.01, 8.0)},
        lambda mean, sd: (15, (mean - 18) / 10, 1.5),
    ),
    "spline": Family(spline, {"onset": (1.0, 19.0), **_PEAKS}, lambda mean, sd: (15, mean - 1, mean + sd)),
    "free_spline": Family(free_spline, {"weight": (0.02, 0.98), **_PEAKS}, lambda mean, sd: (0.5, mean - 1, mean + sd)),
}


def group_density(kind: str, shape: Floats, ages: Floats, width: int = 1) -> Floats:
    """The mean density [ages, ...] in groups with the midpoints `ages`, for parameters [p, ...]."""
    offsets, axes = np.arange(width) - (width - 1) / 2, [1] * (shape.ndim - 1)
    if shape[0].size == 1:  # one schedule, as in a fit, is quicker for all ages at once
        return (
            np.asarray(
                FAMILIES[kind].density((offsets[:, None] + ages.ravel()).reshape(width, -1, *axes), *shape).sum(0)
            )
            / width
        )
    return (
        np.asarray(sum(FAMILIES[kind].density(ages.reshape(-1, *axes) + offset, *shape) for offset in offsets)) / width
    )


@dataclass(frozen=True)
class Curve:
    """A fitted schedule."""

    kind: str
    level: float
    shape: Floats
    width: int = 1

    @property
    def parameters(self) -> dict[str, float]:
        return {"level": self.level, **dict(zip(FAMILIES[self.kind].bounds, self.shape.tolist()))}

    def rates(self, ages: ArrayLike) -> Floats:
        """Births per woman-year in groups with these midpoints, as wide as those that were fitted."""
        return self.level * group_density(self.kind, self.shape, np.asarray(ages, float), self.width)


def fit_curve(kind: str, rates: ArrayLike, ages: ArrayLike, weights: ArrayLike | None = None) -> Curve:
    """Fit a schedule to births per woman-year by weighted least squares.

    Args:
        kind: `gaussian`, `gamma`, `beta`, `coale_trussell`, `spline` or `free_spline`.
        rates: One for each age group.
        ages: The groups' midpoints, evenly spaced.
        weights: Of each group's squared error.
    """
    from scipy.optimize import least_squares

    if kind not in FAMILIES:
        raise ValueError(f"there is no curve '{kind}': use one of {', '.join(FAMILIES)}")
    family, rates, ages = FAMILIES[kind], np.asarray(rates, float), np.asarray(ages, float)
    if rates.shape != ages.shape or not np.allclose(np.diff(ages, 2), 0) or (np.diff(ages) <= 0).any():
        raise FitError("the ages must rise evenly, with one for each rate")
    if not (np.isfinite(rates) & (rates >= 0)).all():
        raise FitError("the schedule has missing or negative rates")
    fertile = (ages > 10) & (ages < 60)
    if (rates[fertile] > 0).sum() <= len(family.bounds):
        raise FitError(f"a {kind} curve needs births in more than {len(family.bounds)} age groups")
    width = max(round(ages[1] - ages[0]), 1)
    scale = np.sqrt(np.ones(len(ages)) if weights is None else np.asarray(weights, float))[fertile] / rates.max()
    mean = float(np.average(ages, weights=rates))
    guess = family.bounded(np.array(family.guess(mean, float(np.average((ages - mean) ** 2, weights=rates)) ** 0.5)))

    def errors(values: Floats) -> Floats:
        return scale * (
            values[0] * group_density(kind, family.bounded(values[1:]), ages[fertile], width) - rates[fertile]
        )

    found = least_squares(
        errors, [width * rates.sum(), *guess], bounds=tuple(zip((0, np.inf), *family.bounds.values())), x_scale="jac"
    )
    if not found.success:
        raise FitError(f"the fit of the {kind} curve does not converge")
    return Curve(kind, float(found.x[0]), family.bounded(found.x[1:]), width)
