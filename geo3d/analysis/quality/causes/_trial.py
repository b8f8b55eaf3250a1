"""Fitting a hypothesis to the residuals of the linearised equations."""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....adjustment import Fit
from .._influence import left_over
from ._hypothesis import Hypothesis

_ABSORBED = 1e-3
"""A change of which less than this share shows in the residuals is absorbed by the unknowns, but for rounding."""
_WEAK, _CLEAR = 0.1, 4.0
"""An amount that shows under a tenth as well as the best one is estimated only if it is 4 times its sd."""
_LINEAR, _ABSURD = 0.05, 1e4
"""Metres. Between these, a step in the amounts calls for another."""
_STEPS, _NUDGE = 4, 1e-3


class Trial(NamedTuple):
    """A hypothesis with its amounts, the directions in which they are estimable, and the residuals that it leaves.

    `responses` are the residuals that its amounts can still change, as columns that are orthonormal under the weights.
    """

    hypothesis: Hypothesis
    amounts: Array
    estimable: Array
    residual: Array
    squares: float
    responses: Array


def tried(fit: Fit, hypothesis: Hypothesis, before: Array, taken: Array) -> Trial:
    """Fit a hypothesis to the residuals `before`, beside the `responses` of earlier ones; by Gauss–Newton if large."""
    rows, slopes = hypothesis.rows, hypothesis.slopes
    amounts, estimable = np.zeros(slopes.shape[1]), np.eye(slopes.shape[1])
    change = hypothesis.offset + np.zeros(len(rows))
    for turn in range(_STEPS):
        changes = np.zeros((len(before), 1 + slopes.shape[1]))
        np.add.at(changes, rows, np.column_stack([change, slopes]))
        responses = left_over(fit, changes)
        responses -= taken @ (_whitened(fit, taken).T @ _whitened(fit, responses))
        residual, responses = before + responses[:, 0], responses[:, 1:]
        units, sizes, axes = np.linalg.svd(_whitened(fit, responses), full_matrices=False)
        misfit = units.T @ fit.weights.whiten(residual)
        kept = sizes > _ABSORBED * np.linalg.norm(_whitened(fit, changes[:, 1:] @ axes.T), axis=0)
        if not turn:
            kept &= (sizes > _WEAK * sizes.max(initial=0)) | (np.abs(misfit) > _CLEAR)
        responses, step = responses @ axes[kept].T / sizes[kept], -(misfit[kept] / sizes[kept]) @ axes[kept]
        residual, amounts = residual - responses @ misfit[kept], amounts + estimable @ step
        estimable = estimable @ axes[kept].T
        if hypothesis.exact is None or not _LINEAR < np.abs(step).max(initial=0) < _ABSURD:
            break
        change = hypothesis.exact(amounts)
        slopes = np.column_stack([hypothesis.exact(amounts + _NUDGE * axis) - change for axis in estimable.T]) / _NUDGE
    return Trial(hypothesis, amounts, estimable, residual, fit.weights.squares(residual), responses)


def _whitened(fit: Fit, columns: Array) -> Array:
    return np.reshape([fit.weights.whiten(column) for column in columns.T], columns.shape[::-1]).T
