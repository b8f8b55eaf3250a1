"""How errors in the observations show in the residuals, and what remains once they are allowed for.

An error c adds R·c to the residuals v, with the redundancy matrix R = I − A·Q·Aᵀ·P. The weighted residuals y = P·v have
the covariance M = P·R, and Baarda's test of row k is w = y_k / √M_kk.
"""

import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._types import Array, Sparse
from ...adjustment import Fit

NORMAL_MEDIAN = 0.6745
"""The median of |w| under the normal distribution."""
MIN_REDUNDANCY = 1e-5
"""The share of a blunder that must still show in an observation's test for it to have one; less is rounding."""
MIN_VISIBLE_SHARE = 1e-3
"""An error of which less shows in the residuals is absorbed by the unknowns, but for rounding."""


def median_scale(w: Array) -> float:
    """Give the robust standard deviation median|w| / 0.6745; or 1, if there are too few values to tell."""
    w = w[np.isfinite(w)]
    return float(np.median(np.abs(w)) / NORMAL_MEDIAN) if len(w) >= 10 else 1.0


def weighted_residual_covariance(fit: Fit, errors: Sparse) -> Array:
    """Give Cᵀ·M·C, the covariance of Cᵀ·y, for sparse `errors` C with a row for each observation."""
    weights = fit.weights
    design, own_sd = weights.with_auxiliaries(fit.at.design)
    if weights.chains:  # With its auxiliary unknowns a chain of correlated rows stays sparse.
        weights = replace(weights, sd=own_sd, correlations=weights.correlations.parts[0])
    weighted = weights.weigh(sparse.csr_array(errors))
    return np.asarray((errors.T @ weighted).toarray() - fit.covariance.of(weighted.T @ design))


def effect_on_residuals(fit: Fit, errors: Array) -> Array:
    """Give R·C, the part of each column of `errors` C that the unknowns cannot absorb."""
    effect = errors.copy()
    for column in effect.T:
        if column.any():
            column -= fit.at.design @ fit.covariance.times(fit.at.design.T @ fit.weights.weigh(column))
    return effect


def whiten_columns(fit: Fit, columns: Array) -> Array:
    """Give W·columns, where Wᵀ·W = P."""
    return np.reshape([fit.weights.whiten(column) for column in columns.T], columns.shape[::-1]).T


def residual_basis(fit: Fit, errors: Array) -> Array:
    """Give B, which spans R·C and is orthonormal under the weights.

    If the sizes of the `errors` C were unknowns too, v would lose B·Bᵀ·P·v, and M would lose P·B·Bᵀ·P.
    """
    effect = effect_on_residuals(fit, errors)
    _, singular, axes = np.linalg.svd(whiten_columns(fit, effect), full_matrices=False)
    kept = singular > MIN_VISIBLE_SHARE * np.linalg.norm(whiten_columns(fit, errors @ axes.T), axis=0)
    return np.asarray(effect @ axes[kept].T / singular[kept])


class Suspects:
    """The tests of some `rows`, as one after another is rejected. The methods number them as they stand in `rows`.

    Rejecting row k is a step of a pivoted Cholesky elimination, whether or not the row is correlated:

        y ← y − M_·k·y_k / M_kk,   M ← M − M_·k·M_k· / M_kk

    A row that the steps leave unchecked has a zero pivot and is never chosen, which keeps the network regular.
    `covariance` is M at the outset; `y` and its `variance` are those after the `steps` so far. `adapted` is the
    `residual_basis` of errors that have been taken out of the residuals: their sizes change with each step too.
    """

    def __init__(self, fit: Fit, rows: Array, residual: Array, adapted: Array | None = None) -> None:
        blunders = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(residual), len(rows)))
        self.rows = rows
        self.covariance = weighted_residual_covariance(fit, blunders)
        for column in () if adapted is None else adapted.T:
            weighted = fit.weights.weigh(column)[rows]
            self.covariance -= np.outer(weighted, weighted)
        self.y = fit.weights.weigh(residual)[rows]
        self.variance = self.covariance.diagonal().copy()
        self.steps = 0
        self._weight = fit.weights.sd[rows] ** -2.0
        self._cholesky = np.empty_like(self.covariance)

    @property
    def redundancy(self) -> Array:
        """M_kk·σ², the share of a blunder that shows in each test: the redundancy number of an uncorrelated row."""
        return np.asarray(self.variance / self._weight)

    def w_squared(self) -> Array:
        """Give w² of each suspect, or 0 if it is unchecked."""
        return np.asarray(self.y**2 / np.where(self.redundancy > MIN_REDUNDANCY, self.variance, np.inf))

    def joint_tests(self, groups: Array) -> tuple[Array, Array]:
        """Give yᵀ·M⁺·y and its degrees of freedom for each row of `groups`, in which −1 stands for no suspect."""
        factor = self._cholesky[: self.steps].T[groups]
        blocks = self.covariance[groups[:, :, None], groups[:, None]] - factor @ factor.mT
        sd = np.where(groups >= 0, self._weight[groups] ** -0.5, 0)
        values, axes = np.linalg.eigh(blocks * sd[:, :, None] * sd[:, None])
        along = np.einsum("gi,gij->gj", self.y[groups] * sd, axes)
        checked = values > MIN_REDUNDANCY
        return np.sum(along**2 / np.where(checked, values, np.inf), axis=1), checked.sum(axis=1)

    def covariances_with(self, suspect: int) -> Array:
        """Give a row of M as it is now."""
        factor = self._cholesky[: self.steps]
        return np.asarray(self.covariance[suspect] - factor[:, suspect] @ factor)

    def eliminate(self, suspect: int) -> None:
        """Give the other suspects the tests that they have without this one."""
        pivot = np.sqrt(self.variance[suspect])
        column = self._cholesky[self.steps] = self.covariances_with(suspect) / pivot
        self.y = self.y - column * self.y[suspect] / pivot
        self.variance = self.variance - column**2
        self.variance[suspect] = 0
        self.steps += 1

    def rejection_sequence(self, first: int, limits: Array, max_length: int) -> tuple[list[int], float]:
        """Give the suspects that would go, worst first after `first`, until no w² exceeds its limit.

        Also give the drop in χ², which is −∞ if some test still fails after `max_length` rejections.
        """
        trial = copy.copy(self)  # It writes only those rows of the factor that are not yet in use.
        sequence = list[int]()
        drop = 0.0
        while trial.w_squared()[first] > limits[first]:
            if len(sequence) == max_length:
                return sequence, -np.inf
            sequence.append(first)
            drop += trial.w_squared()[first]
            trial.eliminate(first)
            first = int((trial.w_squared() / limits).argmax())
        return sequence, drop
