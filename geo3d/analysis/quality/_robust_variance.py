"""Robust variance factors: what most residuals of each group say about its weights, whatever blunders it holds."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array
from ..._variables import Variables, described
from ...adjustment import Fit, Reliability
from ._elimination import Elimination
from ._groups import variance_groups
from ._influence import QUARTILE, left_over

_REDUNDANCY = 10.0
"""With less, wrong weights cannot be told from a few blunders."""
_LEAST = 1.25
"""Residuals up to this many times too large cost under 1 % of good rows, and are let pass."""
_MEDIAN_SD = 1.17
"""The relative sd of a spread that comes from the median of n values, times √n."""
_TRIM, _TRIMMED = 3.0, 0.9733
"""Residuals beyond 3 robust sd are left out, and normal ones keep this share of their variance."""
_SUSPECTS, _AHEAD = 300, 30
"""The rows among which clear blunders are set aside first, and how many; in a larger network they sway no median."""
_UNSWAYED = 200 * _AHEAD
"""The rows of one factor from which that is spared."""


def robust_factors(fit: Fit, reliability: Reliability, residual: Array) -> Array:
    """Give each row the variance factor of its group, where that is significantly above 1; else 1."""
    w = np.where(np.isfinite(fit.weights.sd), reliability.w(fit, residual), np.nan)
    factors = _factors(fit, w, reliability.redundancy)
    if factors.max() > 1 and np.unique(factors, return_counts=True)[1].min() < _UNSWAYED:
        factors = _factors(fit, *_without_blunders(fit, reliability, residual, w))
    return factors


def _without_blunders(fit: Fit, reliability: Reliability, residual: Array, w: Array) -> tuple[Array, Array]:
    """Give w and the redundancy numbers without the blunders that stand out from the rest, whatever the weights.

    In a small network they swell every residual, and may mask each other. So, as in Rosner's test, the worst rows are
    set aside in turn, and all count up to the last whose studentised residual is significant.
    """
    size, dof = np.nan_to_num(np.abs(w)), fit.dof
    rows = np.argsort(-size)[: min(_SUSPECTS, np.count_nonzero(size))]
    suspects, squares = Elimination(fit, rows, residual), fit.weights.squares(residual)
    loads, level, order, last = suspects.loads, fit.network.settings.significance, list[int](), None
    for left in range(dof - 1, max(dof // 2, dof - _AHEAD) - 1, -1):
        if not (tests := suspects.tests()).any():
            break
        order.append(worst := int(tests.argmax()))
        suspects.eliminate(worst)
        squares -= tests[worst]
        # The worst of many is chosen, and the rest are trimmed by that; hence the level for one in `left`.
        if tests[worst] * left > squares * special.stdtrit(left, level / (2 * left)) ** 2:
            last = order.copy(), suspects.tests(), suspects.share
    if last is None:
        return w, reliability.redundancy
    (blunders, tests, share), change = last, np.zeros((len(w), 1))
    change[rows[blunders], 0] = -np.linalg.solve(suspects.matrix[np.ix_(blunders, blunders)], loads[blunders])
    w = np.where(np.isnan(w), w, reliability.w(fit, residual + left_over(fit, change)[:, 0]))
    w[rows], redundancy = np.where(tests > 0, np.sqrt(tests), np.nan), reliability.redundancy.copy()
    redundancy[rows] *= share / (suspects.matrix.diagonal() * fit.weights.sd[rows] ** 2)
    return w, redundancy


def _factors(fit: Fit, w: Array, redundancy: Array) -> Array:
    factors, observations = np.ones(len(w)), fit.network.observations
    group, names = variance_groups(observations, np.arange(len(w)))
    rows = np.flatnonzero(np.isfinite(w))
    size, share, member = np.abs(w[rows]), np.clip(redundancy[rows], 0, 1), group[rows]
    # At the least spread that counts, 11 % of the residuals lie beyond 2. This spares sorting those of a sound network.
    if not np.any(np.bincount(member, size > 2) > np.maximum(0.1 * np.bincount(member), 1)):
        return factors
    level = fit.network.settings.significance
    own, freedom, sure = _spreads(size, share, member, len(names), level)
    (common,), _, (all_sure,) = _spreads(size, share, 0 * member, 1, level)
    # A group that is too small to speak for itself shares the common factor, as far as its residuals allow.
    allowed = np.nan_to_num(own * (1 + 2 * _MEDIAN_SD / np.sqrt(np.maximum(freedom, 1e-6))), nan=np.inf)
    spread = np.where(sure, own, np.clip(allowed, 1, common if all_sure else 1))
    return np.asarray(spread[group] ** 2)


def _spreads(size: Array, share: Array, group: Array, count: int, level: float) -> tuple[Array, Array, Array]:
    """Give the spread of each group's |w|, its redundancy, and whether the spread is significantly above 1."""
    rough = pd.Series(size).groupby(group).median().reindex(range(count)).to_numpy() / QUARTILE
    spread, freedom = rough, np.bincount(group, share, count)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(2):
            kept = share * (size <= _TRIM * spread[group])
            spread = np.sqrt(np.bincount(group, kept * size**2, count) / np.bincount(group, kept, count) / _TRIMMED)
        sure = (rough > 1 - special.ndtri(level) * _MEDIAN_SD / np.sqrt(freedom)) & (freedom >= _REDUNDANCY)
        sure &= spread**2 > np.maximum(special.chdtri(freedom, level) / freedom, _LEAST**2)
    return spread, freedom, sure


class RobustFactors(NamedTuple):
    """The `robust_factors` of a solution. Its result has them only where some weights are too optimistic."""

    factors: Array

    def variables(self) -> Variables:
        meaning = "variance factor that most residuals of its group suggest, where significantly above 1"
        variable = described("observation", self.factors, meaning, "1")
        return {"robust_variance_factor": variable} if self.factors.max() > 1 else {}
