"""How changes in the observations show in the residuals."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array
from ...adjustment import Fit

QUARTILE = 0.6745
"""The median of |w| under the normal distribution."""


def misfit_matrix(fit: Fit, changes: Any) -> Array:
    """Give Cᵀ·(P − P·A·Q·Aᵀ·P)·C, the covariance of Cᵀ·P·v, for sparse changes C with a row for each observation."""
    # With its auxiliary unknowns a chain of correlated rows stays sparse.
    design, own = fit.weights.with_auxiliaries(fit.at.design)
    weights = (
        replace(fit.weights, sd=own, correlations=fit.weights.correlations.parts[0])
        if fit.weights.chains
        else fit.weights
    )
    weighted = weights.weigh(sparse.csr_array(changes))
    return np.asarray((changes.T @ weighted).toarray() - fit.covariance.of(weighted.T @ design))


def left_over(fit: Fit, changes: Array) -> Array:
    """Give the part of each column of changes in the misclosures that the unknowns cannot absorb."""
    design, left = fit.at.design, changes.copy()
    for column in left.T:
        if column.any():
            column -= design @ fit.covariance.times(design.T @ fit.weights.weigh(column))
    return left


def mended(fit: Fit, residual: Array, changes: Array) -> Array:
    """Give the residuals that would be left if the amounts of some columns of changes were unknowns too."""
    responses = left_over(fit, changes)
    whitened = np.column_stack([fit.weights.whiten(column) for column in responses.T])
    return np.asarray(residual - responses @ np.linalg.lstsq(whitened, fit.weights.whiten(residual))[0])


def robust_spread(w: Array) -> float:
    """Give the standard deviation that most of the values `w` suggest; 1 if there are too few to tell."""
    w = w[np.isfinite(w)]
    return float(np.median(np.abs(w)) / QUARTILE) if len(w) >= 10 else 1.0
