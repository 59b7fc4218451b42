"""The same forecast as a competent user would write it: draw by draw, with numpy and a prebuilt CSR matrix.

It is given the model's resolved rates and its drawn TFRs and mortality indices, so the results can be compared.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

import multistate as ms
from multistate.drivers.streams import Streams


@dataclass
class Baseline:
    population: np.ndarray  # [region, sex, age]
    rates: np.ndarray
    separation: np.ndarray
    loadings: np.ndarray
    schedule: np.ndarray  # [region, age], summing to 1
    sex_shares: np.ndarray
    moves: sparse.csr_array  # of the living, with stayers on the diagonal
    newborn_moves: sparse.csr_array
    tfr: np.ndarray  # [draw, year, region]
    index: np.ndarray  # [draw, year, region, sex]

    @classmethod
    def of(cls, model: ms.Model, draws: int, seed: int) -> "Baseline":
        plan, streams, blocks = model._plan, Streams(seed, 0, draws), model._blocks(None)
        deaths, trend, births = plan.mortality.base[0], plan.mortality.trends[0], plan.fertility.rates[0]
        cells = np.arange(blocks.survival.size).reshape(blocks.survival.shape)
        living, newborn = cells[..., 1:].ravel(), cells[..., 0].ravel()
        return cls(
            plan.population,
            deaths.rates[..., 0],
            deaths.separation,
            trend.loadings,
            births / births.sum(1, keepdims=True),
            plan.fertility.sex_shares[0],
            *(_compact(blocks.relocation[part][:, part]) for part in (living, newborn)),
            np.moveaxis(plan.fertility.tfr.values(streams)[:, :, 0, :draws], -1, 0).copy(),
            np.moveaxis(trend.index.values(streams)[..., :draws], -1, 0).copy(),
        )

    def life_table(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Survival ratios [region, sex, cohort] and life expectancy."""
        m = self.rates * np.exp(self.loadings * index[..., None])
        closed = m[..., :-1]
        q = -np.expm1(-closed * (1 + self.separation[..., :-1] * closed))
        q[..., 0] = m[..., 0] / (1 + (1 - self.separation[..., 0]) * m[..., 0])
        survivors = np.concatenate([np.ones_like(q[..., :1]), np.cumprod(1 - q, -1)], -1)
        lived = survivors / m
        lived[..., :-1] *= q
        pooled = lived[..., -1:] / (lived[..., -2:-1] + lived[..., -1:])
        return np.concatenate([lived[..., :1], lived[..., 1:-1] / lived[..., :-2], pooled, pooled], -1), lived.sum(-1)

    def run(self, draw: int) -> np.ndarray:
        """[year, region, 4]: population, old-age dependency, median age and women's life expectancy."""
        n, out = self.population, np.empty((*self.tfr.shape[1:], 4))
        for year, (tfr, index) in enumerate(zip(self.tfr[draw], self.index[draw])):
            survival, e0 = self.life_table(index)
            below = np.cumsum(n.sum(1), axis=1)
            total, rows = below[:, -1], np.arange(len(n))
            age = (below < total[:, None] / 2).sum(1)
            median = age + (total / 2 - below[rows, age - 1]) / (below[rows, age] - below[rows, age - 1])
            out[year] = np.column_stack(
                [total, (total - below[:, 64]) / (below[:, 64] - below[:, 19]), median, e0[:, 0]]
            )
            moved = (self.moves @ (n * survival[..., 1:]).ravel()).reshape(n.shape)
            end = np.empty_like(n)
            end[..., 1:] = moved[..., :-1]
            end[..., -1] += moved[..., -1]
            births = tfr * (self.schedule[:, 15:50] * (n[:, 0, 15:50] + end[:, 0, 15:50])).sum(1) / 2
            newborn = births[:, None] * self.sex_shares * survival[..., 0]
            end[..., 0] = (self.newborn_moves @ newborn.ravel()).reshape(newborn.shape)
            n = end
        return out


def _compact(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.sort_indices()
    return sparse.csr_array(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )
