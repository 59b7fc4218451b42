"""How the growth ratio answers to the entries of a matrix (Caswell 2001, chapter 9)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from leslie.theory.roots import Perron, checked, perron


def sensitivities(matrix: Any, vectors: Perron | None = None) -> sparse.csr_array:
    """d lambda / d p_ij = v_i u_j for each entry of P [N, N] that is not zero.

    u and v are the right and left Perron vectors, with v u = 1. `vectors` is `perron(matrix)`, if it is at hand.
    """
    vectors = perron(matrix) if vectors is None else vectors
    found = checked(matrix)
    rows = np.repeat(np.arange(found.shape[0]), np.diff(found.indptr))
    found.data = vectors.left[rows] * vectors.right[found.indices]
    return found


def elasticities(matrix: Any, vectors: Perron | None = None) -> sparse.csr_array:
    """d log lambda / d log p_ij = p_ij v_i u_j / lambda, on the pattern of `sensitivities`. They sum to 1."""
    vectors = perron(matrix) if vectors is None else vectors
    if vectors.growth_ratio <= 0:
        raise ValueError("a growth ratio of 0 has no elasticities")
    found = sensitivities(matrix, vectors)
    found.data *= checked(matrix).data / vectors.growth_ratio
    return found
