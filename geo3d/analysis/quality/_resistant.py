"""Where to linearise when gross blunders have bent the least-squares fit out of shape."""

import numpy as np

from ..._types import Array
from ...adjustment import Fit, iterate_cauchy_weights
from ...errors import NotSolvableError

GROSS_W = 100.0
"""The |w| from which a blunder may bend the network too far for linear tests."""
_LARGE = 200_000
"""Observations. In a larger network only a blunder beyond the linear range is worth the robust iteration."""


def resistant(fit: Fit, w: Array) -> Fit:
    """Give a copy of a converged fit that stands where most observations agree; the fit itself if none is gross."""
    size, found = np.nan_to_num(np.abs(w)), list[Fit]()
    if size.max() < GROSS_W or (len(w) > _LARGE and not fit.nonlinear.any()):
        return fit
    # A lone blunder has the largest |w|. Several may hold a point far away, so the start values get a chance too.
    without_worst = np.where(np.arange(len(w)) == size.argmax(), size.max(), 1.0)
    for from_start, inflation in ((False, without_worst), (True, None), (False, None)):
        other = fit.moved_to(fit.model.take_start() if from_start else fit.at).reweighted(inflation)
        try:
            other = iterate_cauchy_weights(other).reweighted(None)
            other.linear_residual()
        except NotSolvableError:
            continue
        found.append(other)
        lone = np.count_nonzero(np.abs(other.at.misclosure) > GROSS_W * other.weights.sd) <= 1
        if lone or not (other.nonlinear.any() or fit.nonlinear.any()):
            break
    return min(found or [fit], key=_discord)


def _discord(fit: Fit) -> float:
    """Give Cauchy's loss, under which one wild residual costs less than many that are merely large."""
    return float(np.sum(np.log1p((fit.at.misclosure / fit.weights.sd) ** 2)))


def outvoted(fit: Fit) -> bool:
    """Tell whether some rows miss grossly, but at every free point fewer than those that do not."""
    o, gross = fit.network.observations, fit.nonlinear

    def votes(rows: Array) -> Array:
        ends = np.concatenate([end[rows] for end in (o.station, o.target, o.backsight)])
        return np.bincount(ends[ends >= 0], minlength=len(fit.model.roles.free))[fit.model.roles.free.any(axis=1)]

    return bool(gross.any() and np.all(votes(gross) <= votes(~gross)))
