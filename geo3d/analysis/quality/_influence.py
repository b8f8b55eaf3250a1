"""How changes in the observations show in the residuals."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._progress import advance
from ..._types import Array
from ...adjustment import Fit

_ROOM = 10_000_000
"""The numbers that one block of solves may hold."""


def misfit_matrix(fit: Fit, changes: Any) -> Array:
    """Give Cᵀ·(P − P·A·Q·Aᵀ·P)·C, the covariance of Cᵀ·P·v, for sparse changes C with a row for each observation."""
    weighted = fit.weights.weigh(sparse.csr_array(changes))
    loads = (weighted.T @ fit.at.design).tocsr()
    matrix, step = (changes.T @ weighted).toarray(), 1 + _ROOM // max(loads.shape[1], 1)
    for start in range(0, len(matrix), step):
        matrix[:, start : start + step] -= loads @ fit.solver.solve(loads[start : start + step].T.toarray())
        advance(start / len(matrix))
    return np.asarray((matrix + matrix.T) / 2)


def left_over(fit: Fit, change: Array) -> Array:
    """Give the part of a change in the misclosures that the unknowns cannot absorb."""
    design = fit.at.design
    return np.asarray(change - design @ fit.solver.solve(design.T @ fit.weights.weigh(change)))


def robust_spread(w: Array) -> float:
    """Give the standard deviation that most of the values `w` suggest; 1 if there are too few to tell."""
    w = w[np.isfinite(w)]
    return float(np.median(np.abs(w)) / 0.6745) if len(w) >= 10 else 1.0
