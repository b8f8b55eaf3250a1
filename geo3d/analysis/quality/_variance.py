"""A variance factor for each group of observations: variance components, and robust factors that ignore blunders.

Variance components are estimated by restricted maximum likelihood, at which each group's vᵀ·P·v equals its redundancy
Σr. Förstner's ratio vᵀ·P·v / Σr leads towards that, and Newton steps with the average information matrix finish. The
inverse of that matrix is the precision.

A group is a projection Π of the observations: on some rows, or on the horizontal or the vertical part of baselines. Its
vᵀ·P·v is vᵀ·P·Π·v, and its redundancy the trace of Π·R, with the redundancy matrix R.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..._progress import stage
from ..._types import Array, Frozen, Sparse
from ..._variables import Variables, described, labels_along
from ...adjustment import (
    Fit,
    Reliability,
    Solution,
    baseline_verticals,
    converge,
    critical_w,
    incidence,
    split_baselines,
)
from ...errors import Finding, InputError, listing
from ...linalg import scaled_rows
from ...network import Observations
from ._residuals import NORMAL_MEDIAN, Suspects, effect_on_residuals, weighted_residual_covariance

_MAX_GROUPS = 2000
"""Their information matrix is dense, and at this size takes as long as adjusting a few thousand stations."""
_MANY_GROUPS = 100
"""With more, the rounds are dear, and end sooner."""
_MAX_ROUNDS = 60
_MAX_ROUNDS_OF_MANY = 15
"""Groups that the residuals determine settle in about ten. Tiny ones go on trading their variance for long."""
_MAX_LAST_STEP = 1e-3
_MAX_LAST_STEP_IN_SD = 0.05
"""A variance has settled if it changes by under a thousandth; one of many, also by under a twentieth of its sd."""
_NEWTON_RANGE = 0.5
"""The change in the logarithm of a variance within which Newton's step is better than Förstner's."""
_MIN_SHRINKING_REDUNDANCY = 0.2
_MIN_FACTOR = 2e-3
"""A shrinking group is given up below that redundancy, or this factor."""
_ZERO_REDUNDANCY = 1e-4
_CLEAR_BLUNDER = 2.0
"""Times the critical w. A smaller blunder swells a factor too little to hide behind it."""

_MIN_ROBUST_REDUNDANCY = 10.0
"""With less, wrong weights cannot be told from a few blunders."""
_MIN_ROBUST_SCALE = 1.25
"""Residuals up to this many times too large cost under 1 % of good rows, and are let pass."""
_MEDIAN_SCALE_SD = 1.17
"""The relative sd of a scale that comes from the median of n values, times √n."""
_TRIM_AT = 3.0
_TRIMMED_VARIANCE = 0.9733
"""Residuals beyond 3 robust sd are left out, and normal ones keep this share of their variance."""
_ROSNER_SUSPECTS = 300
_MAX_ROSNER_OUTLIERS = 30
"""They sway no median of 200 times as many rows, so larger groups are spared Rosner's test."""


def variance_groups(observations: Observations, rows: Array) -> tuple[Array, Array]:
    """Give the group of each of `rows`, and the names of the groups: the column ``group``, or else the type."""
    group = observations.group
    codes, names = pd.factorize(np.array([*group.categories, *observations.kind.categories], dtype=object))
    by_group = codes[group.codes[rows]]
    by_kind = codes[len(group.categories) :][observations.kind.codes[rows]]
    numbers, used = pd.factorize(np.where((names == "")[by_group], by_kind, by_group))
    return numbers, names[used]


class _Groups:
    """The groups of a fit's rows. Π of the vertical part of baselines is U·Uᵀ, and of the horizontal one I − U·Uᵀ."""

    def __init__(self, fit: Fit) -> None:
        observations = fit.network.observations
        self._exact = observations.exact
        rows = np.flatnonzero(~self._exact)
        baselines = split_baselines(fit.network)
        group, names = variance_groups(observations, rows)
        # Each group has three slots: for its whole rows, and for the two parts of its baselines.
        slots = np.zeros(len(observations), dtype=int)
        slots[rows] = 3 * group
        slots[baselines] += 1
        used, numbers = np.unique(np.append(slots[rows], slots[baselines[:, 0]] + 1), return_inverse=True)
        self.names = names[used // 3] + np.array(["", " horizontal", " vertical"], dtype=object)[used % 3]
        self._members = sparse.csr_array((np.ones(len(rows)), (rows, numbers[: len(rows)])), (len(slots), len(used)))
        self._baselines = baselines
        self._up = baseline_verticals(observations, baselines, fit.at.geometry)
        vertical = incidence(numbers[len(rows) :, None], len(used))
        self._to_vertical = sparse.csr_array(vertical - self._members[baselines[:, 0]])
        """Moves a figure of each baseline from its horizontal group to its vertical one."""

    def project(self, values: Array) -> Sparse:
        """Give Π·values of each group as a column."""
        vertical = self._up @ scaled_rows(self._to_vertical, self._up.T @ values)
        return sparse.csr_array(scaled_rows(self._members, values) + vertical)

    def redundancy(self, reliability: Reliability) -> Array:
        """Give the trace of Π·R."""
        redundancy = self._members.T @ reliability.redundancy
        if len(self._baselines):
            up = self._up.sum(axis=1)[self._baselines]
            blocks = reliability.baseline_redundancy[reliability.baselines[:, 0].searchsorted(self._baselines[:, 0])]
            redundancy += self._to_vertical.T @ np.einsum("ni,nij,nj->n", up, blocks, up)
        return np.asarray(redundancy)

    def sd_factor(self, factor: Array) -> Array:
        """Give the groups' factors by row, as the `StochasticModel` takes them."""
        by_row = self._members @ factor + self._exact
        if not len(self._baselines):
            return np.asarray(by_row)
        vertical = by_row.copy()
        vertical[self._baselines] += (self._to_vertical @ factor)[:, None]
        return np.column_stack([by_row, vertical])


@dataclass(frozen=True, eq=False)
class VarianceComponents(Frozen):
    """For each group: its name, its factor with the sd of that, its redundancy, and whether it could be estimated."""

    names: Array
    factor: Array
    sd: Array
    redundancy: Array
    estimated: Array
    converged: bool

    def findings(self) -> Iterator[Finding]:
        """Name the factors that cannot be relied on."""
        if not self.estimated.all():
            statement = (
                f"the residuals say too little about the precision of {listing(self.names[~self.estimated])}, so the "
                "given standard deviations stay"
            )
            yield Finding("weak-variance-component", statement, "merge small groups with the column group")
        if not self.converged:
            statement = "the variance components were still changing when their iteration ended"
            yield Finding("weak-variance-component", statement, "merge some groups")
        vague = self.sd > 0.3 * self.factor
        if vague.any():
            statement = f"the factor of {listing(self.names[vague])} is uncertain by over 30 %"
            yield Finding("weak-variance-component", statement, "merge small groups")

    def variables(self) -> Variables:
        return {
            "group": labels_along("group", self.names),
            "group_factor": described("group", self.factor, "estimated sd over given sd", "1"),
            "group_factor_sd": described("group", self.sd, "standard deviation of the factor", "1"),
            "group_redundancy": described("group", self.redundancy, "sum of the group's redundancy numbers", "1"),
        }


@stage("variance components")
def estimate_variance_components(
    solution: Solution, earlier: VarianceComponents | None
) -> tuple[Solution, VarianceComponents]:
    """Iterate the factors of a converged solution, which has the `earlier` ones, and give the solution with them.

    Before the first estimate, snooping has tested both parts of split baselines against one factor, and so rejected
    good rows of the poorer part, whose factor comes out too small to take them back. So only clear blunders stay out.
    """
    solution, components = _iterate_factors(solution, earlier)
    if earlier or not len(split_baselines(solution.fit.network)):
        return solution, components
    while True:
        fit = solution.fit
        limit = _CLEAR_BLUNDER * critical_w(fit.network.settings)
        returning = fit.rejected & (np.abs(solution.reliability.w(fit, solution.residual)) < limit)
        if not returning.any():
            return solution, components
        fit = converge(fit.reweighted(np.where(fit.rejected & ~returning, np.inf, 1.0)))
        solution, components = _iterate_factors(solution.reassessed(fit), components)


def _iterate_factors(solution: Solution, earlier: VarianceComponents | None) -> tuple[Solution, VarianceComponents]:
    groups = _Groups(solution.fit)
    names = groups.names
    if len(names) > _MAX_GROUPS:
        statement = f"variance components: there are {len(names):,} groups, but the limit is {_MAX_GROUPS:,}"
        raise InputError(Finding("many-groups", statement, "give more rows the same group"))
    many = len(names) > _MANY_GROUPS
    factor = earlier.factor if earlier else np.ones(len(names))
    estimated = np.ones(len(names), dtype=bool)
    damping = np.ones(len(names))
    last_step = np.zeros(len(names))
    residual = solution.residual
    for _ in range(_MAX_ROUNDS_OF_MANY if many else _MAX_ROUNDS):
        redundancy = groups.redundancy(solution.reliability)
        squares, variates = _working_variates(solution.fit, groups, residual)
        # A factor on its way to zero takes the group's redundancy with it, and would claim perfect observations.
        vanishing = (squares < redundancy) & ((redundancy < _MIN_SHRINKING_REDUNDANCY) | (factor < _MIN_FACTOR))
        given_up = estimated & (vanishing | (redundancy < _ZERO_REDUNDANCY))
        estimated &= ~given_up
        by_group = variates[:, np.flatnonzero(estimated)]
        step = np.zeros(len(names))
        step[estimated], information = _reml_step(solution.fit, by_group, squares[estimated], redundancy[estimated])
        step_sd = np.sqrt(2 / np.maximum(redundancy, _MIN_SHRINKING_REDUNDANCY))
        limit = np.maximum(_MAX_LAST_STEP, _MAX_LAST_STEP_IN_SD * step_sd if many else 0)
        converged = bool(np.all(np.abs(step) < limit) and np.all(factor[given_up] == 1))
        if converged:
            break
        # The likelihood of a small group is flat, and its steps may swing.
        damping = np.where(step * last_step < 0, damping / 2, np.minimum(1.5 * damping, 1))
        last_step = step
        factor = np.where(estimated, factor * np.exp(damping * step / 2), 1.0)
        # New weights move the points so little that one linearisation serves.
        fit = solution.fit.rescaled(groups.sd_factor(factor))
        del solution  # Frees its factor before the next is made.
        solution = Solution.of(fit)
        residual = fit.linear_residual()
    sd = np.full(len(names), np.nan)
    sd[estimated] = factor[estimated] * np.sqrt(np.linalg.inv(information).diagonal() / 2)
    components = VarianceComponents(names, factor, sd, redundancy, estimated, converged)
    return solution.reassessed(converge(solution.fit)), components


def _working_variates(fit: Fit, groups: _Groups, residual: Array) -> tuple[Array, Sparse]:
    """Give each group's vᵀ·P·Π·v, and as a column ∂C/∂(log of its variance)·P·v = (Π·v + C·Π·P·v) / 2."""
    weighted = fit.weights.weigh(residual)
    variates = groups.project(np.where(fit.rejected, 0, residual))
    squares = variates.T @ weighted
    if len(fit.weights.correlations):  # Else the two terms are equal.
        variates = (variates + fit.weights.correlations.covariance(fit.at.sd) @ groups.project(weighted)) / 2
    return squares, variates


def _reml_step(fit: Fit, variates: Sparse, squares: Array, redundancy: Array) -> tuple[Array, Array]:
    """Give the change in the logarithm of each group's variance, and twice the average information on those."""
    # A trace of damping keeps the matrix regular where two groups cannot be told apart.
    information = weighted_residual_covariance(fit, variates) + np.diag(1e-4 * redundancy)
    step = np.log(np.clip(squares / redundancy, 1e-2, 1e4))
    near = np.abs(step) < _NEWTON_RANGE
    step[near] = np.clip(np.linalg.solve(information[np.ix_(near, near)], (squares - redundancy)[near]), -1, 1)
    return step, information


def robust_factor_variables(factors: Array) -> Variables:
    """Give the `robust_variance_factors` for a result, which has them only where some weights are too optimistic."""
    meaning = "variance factor that most residuals of its group suggest, where significantly above 1"
    return {"robust_variance_factor": described("observation", factors, meaning, "1")} if factors.max() > 1 else {}


def robust_variance_factors(fit: Fit, reliability: Reliability, residual: Array) -> Array:
    """Give each row the trimmed mean of w² in its group, where that is significantly above 1; else 1."""
    w = np.where(np.isfinite(fit.weights.sd), reliability.w(fit, residual), np.nan)
    factors = _factors_from_w(fit, w, reliability.redundancy)
    if factors.max() > 1 and np.unique(factors, return_counts=True)[1].min() < 200 * _MAX_ROSNER_OUTLIERS:
        factors = _factors_from_w(fit, *_without_rosner_outliers(fit, reliability, residual, w))
    return factors


def _without_rosner_outliers(fit: Fit, reliability: Reliability, residual: Array, w: Array) -> tuple[Array, Array]:
    """Give w and the redundancy numbers without the blunders that stand out from the rest, whatever the weights.

    In a small network they swell every residual, and may mask each other. So, as in Rosner's test, the worst rows are
    set aside in turn, and all count up to the last whose studentised residual, t² = w²·dof / vᵀ·P·v, is significant.
    """
    abs_w = np.nan_to_num(np.abs(w))
    rows = np.argsort(-abs_w)[: min(_ROSNER_SUSPECTS, np.count_nonzero(abs_w))]
    suspects = Suspects(fit, rows, residual)
    squares = fit.weights.squares(residual)
    set_aside = list[int]()
    last_significant = None
    for dof in reversed(range(max(fit.dof // 2, fit.dof - _MAX_ROSNER_OUTLIERS), fit.dof)):
        w_squared = suspects.w_squared()
        if not w_squared.any():
            break
        set_aside.append(int(w_squared.argmax()))
        suspects.eliminate(set_aside[-1])
        squares -= w_squared.max()
        # The worst of many is chosen, and the rest are trimmed by that; hence the level for one in `dof`.
        if w_squared.max() * dof > squares * special.stdtrit(dof, fit.network.settings.significance / (2 * dof)) ** 2:
            last_significant = set_aside.copy(), suspects.w_squared(), suspects.redundancy
    if last_significant is None:
        return w, reliability.redundancy
    blunders, w_squared, redundancy_left = last_significant
    y = fit.weights.weigh(residual)[rows[blunders]]
    corrections = np.zeros((len(w), 1))
    corrections[rows[blunders], 0] = -np.linalg.solve(suspects.covariance[np.ix_(blunders, blunders)], y)
    w = np.where(np.isnan(w), w, reliability.w(fit, residual + effect_on_residuals(fit, corrections)[:, 0]))
    w[rows] = np.where(w_squared > 0, np.sqrt(w_squared), np.nan)
    redundancy = reliability.redundancy.copy()
    redundancy[rows] *= redundancy_left / (suspects.covariance.diagonal() * fit.weights.sd[rows] ** 2)
    return w, redundancy


def _factors_from_w(fit: Fit, w: Array, redundancy: Array) -> Array:
    every_group, names = variance_groups(fit.network.observations, np.arange(len(w)))
    checked = np.isfinite(w)
    group = every_group[checked]
    abs_w = np.abs(w[checked])
    # At the least scale that counts, 11 % of the residuals lie beyond 2. This spares sorting those of a sound network.
    if not np.any(np.bincount(group, abs_w > 2) > np.maximum(0.1 * np.bincount(group), 1)):
        return np.ones(len(w))
    redundancy = np.clip(redundancy[checked], 0, 1)
    level = fit.network.settings.significance
    own, dof, significant = _trimmed_scales(abs_w, redundancy, group, len(names), level)
    (common,), _, (common_is_significant,) = _trimmed_scales(abs_w, redundancy, np.zeros_like(group), 1, level)
    # A group that is too small to speak for itself shares the common factor, as far as its residuals allow.
    upper_bound = np.nan_to_num(own * (1 + 2 * _MEDIAN_SCALE_SD / np.sqrt(np.maximum(dof, 1e-6))), nan=np.inf)
    scale = np.where(significant, own, np.clip(upper_bound, 1, common if common_is_significant else 1))
    return np.asarray(scale[every_group] ** 2)


def _trimmed_scales(abs_w: Array, redundancy: Array, group: Array, count: int, level: float) -> tuple[Array, ...]:
    """Give each group's trimmed √(Σr·w² / Σr), its Σr, and whether both that and its median scale are above 1."""
    dof = np.bincount(group, redundancy, count)
    scale = by_median = pd.Series(abs_w).groupby(group).median().reindex(range(count)).to_numpy() / NORMAL_MEDIAN
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(2):
            kept = np.where(abs_w <= _TRIM_AT * scale[group], redundancy, 0)
            mean_square = np.bincount(group, kept * abs_w**2, count) / np.bincount(group, kept, count)
            scale = np.sqrt(mean_square / _TRIMMED_VARIANCE)
        significant = by_median > 1 - special.ndtri(level) * _MEDIAN_SCALE_SD / np.sqrt(dof)
        significant &= scale**2 > np.maximum(special.chdtri(dof, level) / dof, _MIN_ROBUST_SCALE**2)
    return scale, dof, significant & (dof >= _MIN_ROBUST_REDUNDANCY)
