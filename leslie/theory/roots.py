"""Roots of a non-negative matrix, class by class: structure comes before any eigenvector.

A *class* is a largest set of rows that all lead to each other. The roots of a matrix are those of its classes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator, eigs, splu

from leslie.arrays import Floats, Integers

TIE = 1e-9
"""Roots that differ by less than this share count as equal."""
DENSE_ROWS = 1000
"""Classes up to this size are solved as dense matrices."""
_SHIFT = 1 + 1e-12


class NotUnique(ValueError):
    """There is no single stable population. The message says why."""


@dataclass(frozen=True)
class Perron:
    """P right = growth_ratio right, and left P = growth_ratio left."""

    growth_ratio: float
    right: Floats
    """[N]: the stable distribution, which sums to 1."""
    left: Floats
    """[N]: reproductive values, with left @ right = 1."""


class Factors(NamedTuple):
    """P = survivors + newborn @ births. With many links these have a tenth of the entries of P."""

    survivors: sparse.csr_array
    newborn: sparse.csr_array
    births: sparse.csr_array

    def within(self, rows: Integers) -> Factors:
        return Factors(self.survivors[rows][:, rows], self.newborn[rows], self.births[:, rows])

    def operator(self) -> LinearOperator:
        return aslinearoperator(self.survivors) + aslinearoperator(self.newborn) @ aslinearoperator(self.births)


def checked(matrix: Any) -> sparse.csr_array:
    """A square non-negative matrix as a sparse copy without stored zeros."""
    matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix, float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"a projection matrix must be square, and this has the shape {matrix.shape}")
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
        raise ValueError("a projection matrix must have no negative, infinite or missing entry")
    matrix.eliminate_zeros()
    return matrix


def _classes(matrix: sparse.csr_array) -> Iterator[tuple[Integers, sparse.csr_array]]:
    """The rows and the submatrix of each class that has a cycle. All other roots are 0."""
    _, labels = csgraph.connected_components(matrix, connection="strong")
    for label in np.flatnonzero((np.bincount(labels) > 1) | (np.bincount(labels, matrix.diagonal()) > 0)):
        rows = np.flatnonzero(labels == label)
        yield rows, matrix[rows][:, rows]


def resolvent(matrix: sparse.csr_array, shift: float) -> Callable[[Floats], Floats]:
    """x -> (shift I - matrix)^-1 x."""
    size = matrix.shape[0]
    if size <= DENSE_ROWS:
        return partial(linalg.lu_solve, linalg.lu_factor(shift * np.eye(size) - matrix.toarray()))
    return splu(sparse.csc_array(shift * sparse.eye_array(size) - matrix)).solve


def _class_root(matrix: sparse.csr_array) -> float:
    """Noda's inverse iteration. For any x > 0 the root lies between the least and the greatest of (P x) / x."""
    x, upper = np.ones(matrix.shape[0]), float(matrix.sum(1).max())
    if len(x) == 1:
        return upper
    for _ in range(1000):
        shift = upper * _SHIFT
        y = resolvent(matrix, shift)(x)
        if not (y > 0).all():  # entries lost to rounding, where the matrix is all but reducible
            y = np.maximum(np.abs(y), 1e-300)
        gaps = x / y
        before, upper, x = upper, shift - float(gaps.min()), np.maximum(y / y.max(), 1e-290)
        if np.ptp(gaps) <= 1e-14 * upper or abs(before - upper) <= 1e-15 * upper:
            return upper
    raise ArithmeticError("the dominant root did not converge")


def spectral_radius(matrix: Any) -> float:
    """The dominant root of a non-negative matrix. It exists even where its vectors are not unique."""
    matrix = checked(matrix)
    if matrix.nnz == np.count_nonzero(matrix.diagonal()):
        return float(matrix.diagonal().max())
    return max((_class_root(part) for _, part in _classes(matrix)), default=0.0)


def _dominant(matrix: sparse.csr_array) -> tuple[float, Integers]:
    """The dominant root and the rows of the one class that has it."""
    found = sorted(((_class_root(part), rows) for rows, part in _classes(matrix)), key=lambda pair: -pair[0])
    if not found:
        raise NotUnique("nobody is replaced, so the population dies out and has no stable form")
    if len(found) > 1 and found[1][0] >= found[0][0] * (1 - TIE):
        raise NotUnique(
            "two parts of the population grow equally fast and are not linked in both directions, so there is "
            "no single set of stable shares and reproductive values: analyse each part by itself"
        )
    return found[0]


def _vector(matrix: sparse.csr_array, root: float, rows: Integers) -> Floats:
    """The right vector by inverse iteration. It is exactly 0 wherever the dominant class `rows` does not lead."""
    reached = np.sort(csgraph.breadth_first_order(matrix.T, rows[0], return_predecessors=False))
    solve, x = resolvent(matrix[reached][:, reached], root * _SHIFT), np.ones(len(reached))
    for _ in range(8):
        x = np.abs(solve(x))
        x /= x.sum()
    return np.bincount(reached, x, matrix.shape[0]).astype(float)


def perron(matrix: Any) -> Perron:
    """The dominant root and its vectors, for a dense or sparse non-negative matrix whose columns are origins.

    The matrix may be reducible or periodic. Raises NotUnique if several classes share the root, or it is 0.
    """
    matrix = checked(matrix)
    root, rows = _dominant(matrix)
    right, left = _vector(matrix, root, rows), _vector(sparse.csr_array(matrix.T), root, rows)
    return Perron(root, right, left / (left @ right))


def periodicity(matrix: Any, root: Perron | None = None) -> int:
    """The greatest common divisor of the lengths of the dominant class's cycles, in steps.

    That many roots tie for the largest modulus. Above 1, waves never die down.
    The matrix's `root`, if it is at hand, spares the search for that class.
    """
    matrix = checked(matrix)
    rows = _dominant(matrix)[1] if root is None else np.flatnonzero((root.right > 0) & (root.left > 0))
    part = matrix[rows][:, rows]
    levels = csgraph.dijkstra(part, indices=0, unweighted=True).astype(int)
    starts, ends = part.nonzero()
    return int(np.gcd.reduce(levels[starts] + 1 - levels[ends]))


def _leading(matrix: LinearOperator, power: int, differences: int) -> NDArray[np.complex128]:
    """Some roots z of a large matrix with dominant root 1: those with the largest |z|^power |z - 1|^differences.

    The power pulls crowded moduli apart, which Arnoldi's method needs. The differences hide the roots near 1.
    """

    def apply(x: Floats) -> Floats:
        for _ in range(power):
            x = matrix @ x
        for _ in range(differences):
            x = matrix @ x - x
        return x

    start = np.random.default_rng(0).uniform(size=matrix.shape[0])
    try:
        vectors = eigs(LinearOperator(matrix.shape, apply, dtype=float), 4, v0=start, ncv=40, tol=1e-10, maxiter=300)[1]
    except ArpackNoConvergence:
        raise ArithmeticError("the roots below the dominant one lie too close together to be told apart") from None
    basis = linalg.orth(np.hstack([vectors.real, vectors.imag]), rcond=1e-7)
    values, mixes = linalg.eig(basis.T @ (matrix @ basis))
    vectors = basis @ mixes
    return values[np.linalg.norm(matrix @ vectors - vectors * values, axis=0) < 1e-6]


def _roots(matrix: sparse.csr_array, span: int, differences: int, factors: Factors | None) -> NDArray[np.complex128]:
    """All roots of the small classes and the leading ones of the large, by falling modulus."""
    found = [np.zeros(2, complex)]
    for rows, part in _classes(matrix):
        if len(rows) <= DENSE_ROWS:
            found.append(linalg.eigvals(part.toarray()))
        else:
            step = aslinearoperator(part) if factors is None else factors.within(rows).operator()
            scale = _rough_root(step)
            found.append(scale * _leading(step / scale, 2 * span, differences))
            if not differences and len(found[-1]) < 2:
                raise ArithmeticError("the second root could not be found accurately")
    roots = np.concatenate(found)
    return roots[np.argsort(-np.abs(roots))]


def _rough_root(matrix: LinearOperator) -> float:
    """The mean growth over some hundred steps, which is near enough to scale by."""
    x, logs = np.ones(matrix.shape[0]), []
    for _ in range(400):
        x = matrix @ x
        logs.append(np.log(x.sum()))
        x /= x.sum()
    return float(np.exp(np.mean(logs[100:])))


def damping_ratio(matrix: Any, span: int = 25, root: Perron | None = None, factors: Factors | None = None) -> float:
    """lambda_1 / |lambda_2|: the factor by which the distance from the stable form shrinks in a step.

    It is 1 for a periodic matrix, and infinite where all other roots are 0. `span`, the number of age groups up
    to the end of childbearing, and the matrix's `root` and `factors` only speed up the search in large matrices.
    """
    if periodicity(matrix, root) > 1:
        return 1.0
    first, second = np.abs(_roots(checked(matrix), span, 0, factors)[:2])
    return float(first / second) if second > 1e-12 * first else np.inf


def wave_period(matrix: Any, span: int | None = None, factors: Factors | None = None) -> float | None:
    """2 pi / arg(z) in steps, for the largest root z that is complex or negative; None if there is none.

    With `span`, the number of age groups up to the end of childbearing, only waves up to that length count:
    longer ones are people circling between regions, not echoes of births.
    """
    roots = _roots(checked(matrix), span or 25, 2, factors)
    angles = np.abs(np.angle(roots[np.abs(roots) > 1e-12 * np.abs(roots[0])]))
    waves = angles[angles >= (2 * np.pi / max(span, 2) * (1 - TIE) if span else 1e-6)]
    return float(2 * np.pi / waves[0]) if len(waves) else None
