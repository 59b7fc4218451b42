"""Lee and Carter's (1992) model of mortality, and Li and Lee's (2005) for several populations.

Rates are deaths per person-year, [years, ages] with evenly spaced years, each the mean of `span` years.
A year whose rates are all NaN is a gap, and its index is NaN.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from leslie.arrays import FitError, Flags, Floats, ratio
from leslie.forecasting.series import autoregression
from leslie.forecasting.timeseries import (
    RandomWalk,
    fit_random_walk,
    fit_random_walks,
    moments_of_means,
    normals,
    yearly_ar1,
)
from leslie.pieces import in_pieces

Link = Literal["log", "logit"]
MAX_PERSISTENCE = 0.98
"""Per year, of a population's own index. Below 1 its gap to the others stays bounded."""


class PopulationFitError(FitError):
    """The arguments are the cause and the index of the population that cannot be fitted."""

    def __str__(self) -> str:
        return f"in population {self.args[1]}, {self.args[0]}"


@contextmanager
def _in_population(at: int) -> Iterator[None]:
    try:
        yield
    except FitError as error:
        raise PopulationFitError(error.args[0], at, kind=error.kind) from None


def linked(rates: Floats, link: Link) -> Floats:
    """The rates themselves, or their odds."""
    return rates if link == "log" else rates / (1 - rates)


def unlinked(values: Floats, link: Link) -> Floats:
    return values if link == "log" else values / (1 + values)


@dataclass(frozen=True)
class Factor:
    """link(m[t, x]) = offset + a[x] + b[x] k[t], where b sums to 1 in absolute value and k to 0."""

    a: Floats
    b: Floats
    k: Floats

    @property
    def surface(self) -> Floats:
        return self.a + np.outer(self.k, self.b)


def _normalised(a: Floats, b: Floats, k: Floats) -> Factor:
    scale = np.abs(b).sum(-1, keepdims=True) * np.where(b.sum(-1, keepdims=True) >= 0, 1, -1)
    centre = k.mean(-1, keepdims=True)
    return Factor(a + b * centre, b / scale, (k - centre) * scale)


def _svd(values: Floats) -> Factor:
    """From values [..., years, ages]."""
    mean = values.mean(-2)
    left, sizes, right = np.linalg.svd(values - mean[..., None, :], full_matrices=False)
    return _normalised(mean, right[..., 0, :], left[..., 0] * sizes[..., :1])


def _poisson(rates: Floats, exposure: Floats, offset: Floats, link: Link) -> Factor:
    """Brouhns, Denuit and Vermunt's (2002) alternating Newton steps on the Poisson likelihood.

    b has a weak normal prior around its mean, as wide as that mean, which keeps it finite at ages with few deaths.
    An age without any deaths keeps the rate 0.
    """
    deaths, ages = rates * exposure, rates.shape[1]
    lived = deaths.sum(0) > 0
    if not deaths.sum(1).all():
        raise FitError("there is a year without any deaths")
    if lived.sum() < 2:
        raise FitError("there are deaths in only one age group")
    deaths, exposure, offset = deaths[:, lived], exposure[:, lived], offset[:, lived]
    a = np.log(deaths.sum(0) / (exposure * np.exp(offset)).sum(0))
    b, k = np.ones(len(a)), np.log(deaths.sum(1) / (exposure * np.exp(offset + a)).sum(1))

    def scores() -> tuple[Floats, Floats]:
        fitted = unlinked(np.exp(offset + a + np.outer(k, b)), link)
        slope = 1 - fitted if link == "logit" else 1.0
        return (deaths - exposure * fitted) * slope, exposure * fitted * slope**2

    for _ in range(5000):
        before = a + np.outer(k, b)
        score, information = scores()
        a = a + np.clip(score.sum(0) / information.sum(0), -1, 1)
        score, information = scores()
        k = k + np.clip(score @ b / (information @ b**2), -0.5, 0.5)
        a, k = a + b * k.mean(), k - k.mean()
        score, information = scores()
        b = b + np.clip((k @ score - (b - b.mean())) / (k**2 @ information + 1), -0.5, 0.5)
        b, k = b / np.sqrt((b**2).mean()), k * np.sqrt((b**2).mean())
        if np.abs(a + np.outer(k, b) - before).max() < 1e-6:
            full = np.zeros((2, ages))
            full[0], full[:, lived] = -np.inf, (a, b)
            return _normalised(full[0], full[1], k)
    raise FitError("the Poisson fit does not converge")


def fit_factor(rates: Floats, exposure: Floats | None, link: Link, offset: Floats | float = 0.0) -> Factor:
    """By Poisson likelihood if there is `exposure`, and otherwise by singular value decomposition.

    The latter also takes rates [populations, years, ages] that have the same gaps, and gives a row for each.
    """
    if link not in ("log", "logit"):
        raise ValueError(f"there is no link '{link}': use log or logit")
    years = rates.shape[-2]
    if not (known := _known_years(rates)).all():
        lived = None if exposure is None else exposure[known]
        offsets = np.broadcast_to(offset, rates.shape)[..., known, :]
        factor, k = fit_factor(rates[..., known, :], lived, link, offsets), np.full(rates.shape[:-1], np.nan)
        k[..., known] = factor.k
        return replace(factor, k=k)
    if years < 4:
        raise FitError(f"the history is too short: Lee-Carter needs 4 years, and there are {years}", kind="short")
    if not np.isfinite(rates).all():
        raise FitError("the history has missing rates")
    if (rates < 0).any():
        raise FitError("the history has negative rates")
    if exposure is not None and not (np.isfinite(exposure) & (exposure >= 0)).all():
        raise FitError("the history has missing or negative exposure")
    if link == "logit" and (rates >= 1).any() and exposure is None:
        raise FitError("a death rate of 1 or more has no logit; lower the open age or use the log")
    if exposure is not None:
        return _poisson(rates, exposure, np.broadcast_to(offset, rates.shape), link)
    if not rates.all():
        raise FitError("a death rate of 0 has no logarithm; the Poisson fit, from deaths and exposure, copes with it")
    return _svd(np.log(linked(rates, link)) - offset)


def _known_years(rates: Floats) -> Flags:
    """[years]: whether a year of rates [..., years, ages] has any."""
    return np.asarray(~np.isnan(rates).all(axis=(*range(rates.ndim - 2), -1)))


def _end(rates: Floats) -> int:
    """The number of years of rates [..., years, ages] up to the last that has any."""
    return int(np.flatnonzero(_known_years(rates)).max(initial=-1)) + 1


def _jump_off(observed: Floats, fitted: Floats, link: Link, which: str) -> Floats:
    """An observed rate that the link cannot carry on, such as 0, gives way to the fitted one."""
    usable = (observed > 0) & ((observed < 1) | (link == "log")) & (which == "observed")
    return np.where(usable, observed, fitted)


@dataclass(frozen=True)
class LeeCarter:
    """link(m[t, x]) = a[x] + b[x] k[t], with k a random walk with drift."""

    a: Floats
    b: Floats
    k: Floats
    walk: RandomWalk
    link: Link
    observed: Floats
    """The rates of the last year."""

    @property
    def fitted(self) -> Floats:
        """Rates [years, ages]."""
        return self._rates(self.k[:, None])

    def _rates(self, k: Floats) -> Floats:
        """Rates [..., ages] at some values [..., 1] of the index."""
        return unlinked(np.exp(self.a + k * self.b), self.link)

    def jump_off(self, which: Literal["observed", "fitted"] = "observed", observed: Floats | None = None) -> Floats:
        """The rates that a forecast starts from. `observed` may be those of a later year."""
        return _jump_off(self.observed if observed is None else observed, self._rates(self.k[-1:]), self.link, which)

    def simulate(
        self,
        steps: int,
        draws: int,
        seed: int | None = None,
        *,
        jump_off: Literal["observed", "fitted"] = "observed",
        uncertainty: bool = False,
    ) -> Floats:
        """Rates [steps, ages, draws], year by year."""
        change = self.walk.simulate(steps, draws, seed, uncertainty=uncertainty) - self.k[-1]
        return unlinked(
            linked(self.jump_off(jump_off), self.link)[:, None] * np.exp(self.b[:, None] * change[:, None]), self.link
        )


def fit_lee_carter(
    rates: ArrayLike, exposure: ArrayLike | None = None, *, link: Link = "log", span: int = 1
) -> LeeCarter:
    """With `exposure` [years, ages] the fit is by Poisson likelihood, which copes with zero deaths; else by SVD."""
    rates = np.asarray(rates, float)
    end = _end(rates)
    rates, lived = rates[:end], None if exposure is None else np.asarray(exposure, float)[:end]
    factor = fit_factor(rates, lived, link)
    return LeeCarter(factor.a, factor.b, factor.k, fit_random_walk(factor.k, span=span), link, rates[-1])


def fit_lee_carters(rates: Floats, exposure: Floats | None, *, link: Link, span: int) -> list[LeeCarter]:
    """As `fit_lee_carter` for each population of rates [populations, years, ages]. May raise PopulationFitError."""
    if exposure is None:
        with suppress(FitError):  # one by one, populations may have different gaps, and the one at fault is named
            pieces = in_pieces(lambda rows: _fit_together(rates[rows], link, span), len(rates), rates[0].size)
            return [fit for piece in pieces for fit in piece]
    fits = []
    for at, own in enumerate(rates):
        with _in_population(at):
            fits.append(fit_lee_carter(own, None if exposure is None else exposure[at], link=link, span=span))
    return fits


def _fit_together(rates: Floats, link: Link, span: int) -> list[LeeCarter]:
    """By SVD, for populations that have the same gaps."""
    rates = rates[:, : _end(rates)]
    factor = fit_factor(rates, None, link)
    walks = fit_random_walks(factor.k.T, span=span)
    parts = zip(factor.a, factor.b, factor.k, walks, rates[:, -1])
    return [LeeCarter(a, b, k, walk, link, observed) for a, b, k, walk, observed in parts]


@dataclass(frozen=True)
class LiLee:
    """link(m[i, t, x]) = a[i, x] + B[x] K[t] + b[i, x] k[i, t]: a common trend, and own indices that fade as AR(1)."""

    common: LeeCarter
    own: tuple[Factor, ...]
    phi: Floats
    """[populations], per year."""
    sd: Floats
    observed: Floats

    def jump_off(self, which: Literal["observed", "fitted"] = "observed", observed: Floats | None = None) -> Floats:
        """[populations, ages]."""
        fitted = np.exp(np.array([factor.surface[-1] for factor in self.own]) + self.common.b * self.common.k[-1])
        link = self.common.link
        return _jump_off(self.observed if observed is None else observed, unlinked(fitted, link), link, which)

    def simulate(self, steps: int, draws: int, seed: int | None = None) -> Floats:
        """Rates [steps, populations, ages, draws], year by year."""
        z, walk = normals(seed, steps, len(self.own) + 1, draws), self.common.walk
        last, b = np.array([[factor.k[-1]] for factor in self.own]), np.array([factor.b for factor in self.own])
        own = autoregression(self.phi[None, :, None], last[None], self.sd[:, None] * z[:, 1:]) - last
        common = np.cumsum(walk.drift + walk.sd * z[:, :1], axis=0)
        change = self.common.b[:, None] * common[:, :, None] + b[..., None] * own[:, :, None]
        return unlinked(linked(self.jump_off(), self.common.link)[..., None] * np.exp(change), self.common.link)


def fit_li_lee(
    rates: ArrayLike,
    exposure: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    link: Link = "log",
    span: int = 1,
) -> LiLee:
    """From rates [populations, years, ages]. The common rates are pooled by `exposure`, or else by `weights`.

    A gap of one population is a gap of all.
    """
    rates = np.array(rates, float)
    gaps = np.isnan(rates).all(2).any(0)
    rates[:, gaps] = np.nan
    end = _end(rates)
    rates, gaps = rates[:, :end], gaps[:end]
    if exposure is None:
        exposures = [None] * len(rates)
        common = fit_lee_carter(np.average(rates, axis=0, weights=weights), link=link, span=span)  # type: ignore[arg-type]
    else:
        exposures = list(lived := np.asarray(exposure, float)[:, :end])
        pooled = np.where(gaps[:, None], np.nan, ratio((rates * lived).sum(0), lived.sum(0)))
        common = fit_lee_carter(pooled, lived.sum(0), link=link, span=span)
    own = []
    for at, (one, years) in enumerate(zip(rates, exposures)):
        with _in_population(at):
            own.append(fit_factor(one, years, link, np.outer(common.k, common.b)))
    k = np.array([factor.k for factor in own])
    _, highest = moments_of_means(np.array([MAX_PERSISTENCE]), span)
    pairs = ~gaps[1:] & ~gaps[:-1]
    if pairs.sum() < 2:
        cause = f"the history is too short: Li-Lee needs 2 pairs of years without a gap, and has {pairs.sum()}"
        raise FitError(cause, kind="short")
    earlier, later = k[:, :-1][:, pairs], k[:, 1:][:, pairs]
    step = np.clip(ratio((later * earlier).sum(1), (earlier**2).sum(1)), 0, highest)
    spread = (later - step[:, None] * earlier).std(1, ddof=1)
    phi, sd = np.array([yearly_ar1(*pair, span) for pair in zip(step, spread)]).T
    return LiLee(common, tuple(own), np.minimum(phi, MAX_PERSISTENCE), sd, rates[:, -1])
