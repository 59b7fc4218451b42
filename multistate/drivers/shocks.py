"""The shocks of one driver, correlated between regions and sexes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leslie.arrays import FitError, Floats, Integers, ratio
from leslie.forecasting.bounds import Bounds
from leslie.forecasting.correlation import ShrunkCorrelation, equicorrelated, fit_correlation, matrix_root
from multistate.drivers.convergence import Follower
from multistate.drivers.fitting import fitting
from multistate.drivers.streams import Correlated, Streams
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import Kind
from multistate.spec.document import flow_style
from multistate.spec.drivers import Correlation


@dataclass(frozen=True)
class Coupling:
    """How shocks [years, places, sexes, D] hang together. The groups of a region share their shocks."""

    shape: tuple[int, int, int]
    """Places, groups in each, and sexes."""
    regions: float | Floats | ShrunkCorrelation = 0.0
    """One correlation, the root of a matrix of them, or fitted ones."""
    sexes: float = 0.0
    followers: tuple[Follower, ...] = ()

    def normals(self, streams: Streams, name: str, count: int) -> Floats:
        regions, (places, _, sexes) = self.regions, self.shape

        def drawn(part: str, size: int, mix: Callable[[Floats], Floats] | None = None) -> Floats:
            return equicorrelated(streams.normals(name + part, (count, size, sexes), mix), self.sexes, axis=2)

        def times(matrix: Floats) -> Callable[[Floats], Floats]:
            return lambda z: (matrix @ z.reshape(*z.shape[:2], -1)).reshape(count, places, sexes, -1)

        if not (count and streams.random(name)):
            return streams.normals(name, (count, places, sexes))
        if isinstance(regions, float):
            return equicorrelated(drawn("", places), regions, axis=1)
        if not isinstance(regions, ShrunkCorrelation):
            return drawn("", places, times(regions))
        even = equicorrelated(drawn("", places), regions.mean, axis=1)
        if regions.shrinkage == 1:
            return even
        observed = drawn(".factors", regions.factors.shape[1], times(regions.factors))
        return np.sqrt(regions.shrinkage) * even + np.sqrt(1 - regions.shrinkage) * observed

    def beneath(self, leaders: Sequence[Correlated], streams: Streams, name: str, count: int) -> Floats:
        """As `normals`, under a chain of controlling scenarios that have the same driver, nearest first.

        Each year's mean shock, over its sd, is the leader's. The places' own shocks z are drawn given that mean m:
        z + cov(z, mean z) / var(mean z) (m - mean z). So their correlations stay as they were asked for.
        """
        if not (leaders and count and streams.random(name)):
            return self.normals(streams, name, count)
        leader, *above = leaders
        if leader.shape[::2] == self.shape[::2]:  # the same numbers serve place by place
            return self.beneath(above, streams, name, count)
        own = self.normals(streams, f"{name}.beneath{len(leaders)}", count)
        theirs = leader.beneath(above, streams, name, count)
        by_sex = leader.shape[2] == self.shape[2]
        axes = (1,) if by_sex else (1, 2)
        covariances, their_variance = self.covariances(by_sex=by_sex), leader.covariances(by_sex=by_sex).mean()
        if min(covariances.mean(), their_variance) < 1e-9:  # shocks that cancel have nothing in common
            return own
        wanted = theirs.mean(axes, keepdims=True) * np.sqrt(covariances.mean() / their_variance)
        return own + (covariances / covariances.mean())[:, None, None] * (wanted - own.mean(axes, keepdims=True))

    def covariances(self, *, by_sex: bool) -> Floats:
        """[places]: the covariance of a shock with the mean over all places, and unless `by_sex` over both sexes."""
        regions, (places, _, sexes) = self.regions, self.shape
        if isinstance(regions, float):
            sums = np.full(places, 1 + (places - 1) * regions)
        elif isinstance(regions, ShrunkCorrelation):
            observed = regions.factors @ regions.factors.sum(0)
            sums = regions.shrinkage * (1 + (places - 1) * regions.mean) + (1 - regions.shrinkage) * observed
        else:
            sums = regions @ regions.sum(0)
        return sums / places * (1 if by_sex else (1 + (sexes - 1) * self.sexes) / sexes)

    def between(self, one: int, other: int) -> float:
        if isinstance(self.regions, ShrunkCorrelation):
            return self.regions.between(one, other)
        return self.regions if isinstance(self.regions, float) else float(self.regions[one] @ self.regions[other])

    def converged(self, normals: Floats, years: Integers) -> Floats:
        """Turn each follower's shocks towards its leader's, as far as their gap is closed in each year."""
        for member in self.followers:
            if member.spec.correlation is not None and abs(first := self.between(member.region, member.leader)) < 1:
                closed = member.closed(years) if member.spec.years else np.ones(len(years))
                now = (first + closed * (member.spec.correlation - first))[:, None, None]
                own, led = normals[:, member.region, member.sexes], normals[:, member.leader, member.sexes]
                apart = np.sqrt((1 - now**2) / (1 - first**2)) * (own - first * led)
                normals[:, member.region, member.sexes] = now * led + apart
        return normals


def coupling(
    inputs: Inputs,
    key: str,
    correlation: Correlation | None,
    shape: tuple[int, int, int],
    residuals: Callable[[], Floats] | None = None,
) -> Coupling:
    """`residuals` gives [years, units], for correlations that are to be fitted."""
    correlation, key, count = correlation or Correlation(), f"{key}.correlation", shape[0]
    regions, sexes = correlation.regions, correlation.sexes
    if sexes and shape[2] == 1 and len(inputs.grid.sexes) > 1:
        raise inputs.refuse(f"{key}.sexes", "this driver has one value for both sexes", "remove it, or use by_sex")
    if "fit" in (regions, sexes):
        with fitting(inputs, key, "all regions"):
            if residuals is None:
                raise FitError("there is no history to fit a correlation to")
            observed = residuals()
            observed = observed.reshape(len(observed), *shape).mean(2)
        for region, name in enumerate(inputs.grid.regions if count > 1 else ["all regions"]):
            with fitting(inputs, key, name):
                if (known := np.isfinite(observed[:, region]).sum(0).min()) < 2:
                    raise FitError(
                        f"the history is too short for a correlation: it has {known} residuals", kind="short"
                    )
        with fitting(inputs, key, "all regions"):
            observed = ratio(observed - np.nanmean(observed, axis=0), np.nanstd(observed, axis=0))
            if sexes == "fit":
                sexes = fit_correlation(observed.reshape(-1, shape[2])).mean if shape[2] > 1 else 0.0
                inputs.log.note(key, f"fitted between the sexes: {flow_style(float(sexes))}")
            if regions == "fit" and count > 1:
                fitted = fit_correlation(observed.transpose(0, 2, 1).reshape(-1, count))
                inputs.log.note(
                    key,
                    f"fitted between regions: mean {fitted.mean:.2f}; "
                    f"each pair is shrunk {fitted.shrinkage:.0%} of the way to it",
                )
                return Coupling(shape, fitted, float(sexes))
    if not isinstance(regions, tuple):
        regions = 0.0 if regions == "fit" else regions
        if count > 1 and regions < -1 / (count - 1) - 1e-12:
            cause = f"{count} regions cannot all be correlated at {regions:g}"
            raise inputs.refuse(f"{key}.regions", cause, f"use {-1 / (count - 1):.3g} or more", Kind.SET_OF_REGIONS)
        return Coupling(shape, regions, float(sexes))
    if [len(row) for row in regions] != [count] * count:
        fix = "give one row and column for each region, in their order; or give one number"
        raise inputs.refuse(
            f"{key}.regions", f"the correlation matrix is not {count} by {count}", fix, Kind.SET_OF_REGIONS
        )
    try:
        return Coupling(shape, matrix_root(np.array(regions)), float(sexes))
    except ValueError as error:
        fix = "correct it: if A is close to B and to C, then B and C cannot be far apart"
        raise inputs.refuse(f"{key}.regions", f"impossible correlation matrix: {error}", fix) from None


@dataclass(frozen=True)
class UnitShocks:
    """The `Shocks` of some units of a driver. Units run over places, then groups, then sexes."""

    name: str
    coupling: Coupling
    streams: Streams
    start: int
    units: Integers | slice = field(default_factory=lambda: slice(None))
    bounds: Bounds = field(default_factory=Bounds)
    _drawn: dict[tuple[str, int], Floats] = field(default_factory=dict)

    def of(self, units: Integers) -> UnitShocks:
        return self if len(units) == np.prod(self.coupling.shape) else replace(self, units=units)

    def _draw(self, part: str, years: Integers) -> Floats:
        if (part, len(years)) not in self._drawn:
            places, layers, sexes = self.coupling.shape
            normals = self.coupling.beneath(
                self.streams.leading.get(self.name, ()), self.streams, self.name + part, len(years)
            )
            normals = self.coupling.converged(normals, years)
            normals = np.repeat(normals, layers, axis=1) if layers > 1 else normals
            self._drawn[part, len(years)] = normals.reshape(len(years), places * layers * sexes, normals.shape[-1])
        return self._drawn[part, len(years)][:, self.units]

    def yearly(self, after: int, until: int) -> Floats:
        """Years up to the start are drawn backwards from it, so a year's shock never depends on the range."""
        later = self._draw("", np.arange(self.start + 1, until + 1))[max(after - self.start, 0) :]
        if after >= self.start:
            return later
        return np.concatenate([self._draw(".earlier", np.arange(self.start, after, -1))[::-1], later])[: until - after]

    def once(self, count: int) -> Floats:
        """Errors of estimates from correlated shocks are correlated alike."""
        return self._draw(".once", np.full(count, self.start))
