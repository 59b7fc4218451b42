"""The shocks of one driver, correlated between regions and sexes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from leslie.arrays import Floats, Integers
from leslie.correlation import equicorrelated, matrix_root
from multistate.model.reader import Reader
from multistate.model.streams import Streams
from multistate.spec.drivers import Correlation


@dataclass(frozen=True)
class Coupling:
    """How shocks [years, places, sexes, D] hang together. The groups of a region share their shocks."""

    shape: tuple[int, int, int]
    """Places, groups in each, and sexes."""
    regions: float | Floats = 0.0
    """One correlation, or the root of a matrix of them."""
    sexes: float = 0.0

    def mix(self, normals: Floats) -> Floats:
        normals = equicorrelated(normals, self.sexes, axis=2)
        if isinstance(self.regions, float):
            return equicorrelated(normals, self.regions, axis=1)
        return (self.regions @ normals.reshape(*normals.shape[:2], -1)).reshape(normals.shape)


def coupling(reader: Reader, key: str, correlation: Correlation | None, shape: tuple[int, int, int]) -> Coupling:
    correlation, key, count = correlation or Correlation(), f"{key}.correlation", shape[0]
    if correlation.sexes and shape[2] == 1 and len(reader.grid.sexes) > 1:
        raise reader.refuse(f"{key}.sexes", "this driver has one value for both sexes", "remove it, or use by_sex")
    if isinstance(correlation.regions, float):
        if count > 1 and correlation.regions < -1 / (count - 1) - 1e-12:
            cause = f"{count} regions cannot all be correlated at {correlation.regions:g}"
            raise reader.refuse(f"{key}.regions", cause, f"use {-1 / (count - 1):.3g} or more")
        return Coupling(shape, correlation.regions, correlation.sexes)
    if [len(row) for row in correlation.regions] != [count] * count:
        fix = "give one row and column for each region, in their order; or give one number"
        raise reader.refuse(f"{key}.regions", f"the correlation matrix is not {count} by {count}", fix)
    try:
        return Coupling(shape, matrix_root(np.array(correlation.regions)), correlation.sexes)
    except ValueError as error:
        fix = "correct it: if A is close to B and to C, then B and C cannot be far apart"
        raise reader.refuse(f"{key}.regions", f"impossible correlation matrix: {error}", fix) from None


@dataclass(frozen=True)
class Noise:
    """The `Shocks` of some units of a driver. Units run over places, then groups, then sexes."""

    name: str
    coupling: Coupling
    streams: Streams
    start: int
    units: Integers | slice = field(default_factory=lambda: slice(None))
    _drawn: dict[tuple[str, int], Floats] = field(default_factory=dict)

    def of(self, units: Integers) -> Noise:
        return replace(self, units=units)

    def _draw(self, part: str, count: int, *, coupled: bool) -> Floats:
        if (part, count) not in self._drawn:
            places, layers, sexes = self.coupling.shape
            normals = self.streams.normals(
                self.name + part, (count, places, sexes), self.coupling.mix if coupled and count else None
            )
            normals = np.repeat(normals, layers, axis=1) if layers > 1 else normals
            self._drawn[part, count] = normals.reshape(count, places * layers * sexes, normals.shape[-1])
        return self._drawn[part, count][:, self.units]

    def yearly(self, after: int, until: int) -> Floats:
        """Years up to the start are drawn backwards from it, so a year's shock never depends on the range."""
        later = self._draw("", max(until - self.start, 0), coupled=True)[max(after - self.start, 0) :]
        if after >= self.start:
            return later
        return np.concatenate([self._draw(".earlier", self.start - after, coupled=True)[::-1], later])[: until - after]

    def once(self, count: int) -> Floats:
        return self._draw(".once", count, coupled=False)
