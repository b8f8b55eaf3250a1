"""The congruence test of a set of points that is taken to stand still: as a whole, and point by point.

Pelzer's global test, in Niemeier's implicit form, compares the joint adjustment with the single epochs e:

    T = (χ²_joint − Σ χ²_e) / s₀²  ≤  h·F(h, f, 1 − α)

where the stable points add h degrees of freedom, and the variance factor s₀² has f. With s₀² = 1 the limit is χ²(h).
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, ArrayLike
from ...adjustment import GlobalTest
from ...network import Settings
from ._joint import DenseAdjustment, Histories, JointAdjustment, diagonal_blocks, stack_epochs, unstack_epochs
from ._series import Series

_MIN_VARIANCE_FACTOR = 1e-6
"""A variance factor below this comes from computed observations, and would only compare rounding with rounding."""
_MIN_DOF_TO_SCALE = 30
"""The epochs' own degrees of freedom from which a variance factor says more of the precision than the user did."""
_MAX_SEARCHED_NONCENTRALITY = 9999.0
"""Where SciPy's search for the noncentrality of an F test ends."""
MIN_TESTED_WEIGHT = 1e-7
"""The least redundancy of a stable point in a direction that is tested. With less, it only defines the datum."""


@dataclass(frozen=True)
class Criteria:
    """The parameters of an F test, whose `variance_factor` has `dof` degrees of freedom; of a χ² test if `dof` is 0."""

    variance_factor: float
    dof: int
    significance: float
    power: float

    @staticmethod
    def of(settings: Settings, pooled: GlobalTest, joint: GlobalTest | None = None) -> "Criteria":
        """Test with the a priori variance factor, unless the epochs' own `pooled` residuals fail at the significance.

        No movement can inflate those. ``scale = "aposteriori"`` takes the factor of the `joint` adjustment in any case.
        """
        if settings.scale == "aposteriori" and "scale" in settings.given:
            return Criteria.estimated(settings, joint or pooled)
        if settings.scale != "apriori" and fails(pooled.chi_square, pooled.dof, settings.significance):
            return Criteria.estimated(settings, pooled)
        return Criteria(1.0, 0, settings.significance, settings.power)

    @staticmethod
    def estimated(settings: Settings, overall: GlobalTest) -> "Criteria":
        """Take the variance factor of an adjustment, if it has one."""
        factor = max(overall.variance_factor, _MIN_VARIANCE_FACTOR) if overall.dof > 0 else 1.0
        return Criteria(factor, max(overall.dof, 0), settings.significance, settings.power)

    def for_precision(self, settings: Settings, pooled: GlobalTest, joint: GlobalTest) -> "Criteria":
        """Give what scales the standard deviations: the joint factor if it is well founded and agrees with ours."""
        if "scale" in settings.given or pooled.dof < _MIN_DOF_TO_SCALE:
            return self
        chance = special.chdtrc(joint.dof, joint.chi_square / self.variance_factor)
        return Criteria.estimated(settings, joint) if self.significance < chance < 1 - self.significance else self

    def bonferroni(self, count: int) -> "Criteria":
        """Share the significance among `count` tests."""
        return replace(self, significance=self.significance / count)

    def critical_value(self, ranks: ArrayLike, significance: float | None = None) -> Array:
        """Give the quantile of χ², or of rank·F; NaN for rank 0.

        >>> Criteria(1.0, 0, 0.05, 0.8).critical_value([1, 2]).round(2).tolist()
        [3.84, 5.99]
        """
        distinct, index = np.unique(ranks, return_inverse=True)
        quantiles = [_quantile(rank, self.dof, significance or self.significance) for rank in distinct.tolist()]
        return np.asarray(np.array(quantiles)[index])

    def noncentrality(self, ranks: ArrayLike) -> Array:
        """Give Baarda's λ₀: the noncentrality at which a test fails with the probability `power`.

        >>> Criteria(1.0, 0, 0.001, 0.8).noncentrality([1]).round(2).tolist()
        [17.07]
        """
        distinct, index = np.unique(ranks, return_inverse=True)
        critical = self.critical_value(distinct)
        distinct = np.maximum(distinct, 1)
        if self.dof:
            found = special.ncfdtrinc(distinct, self.dof, 1 - self.power, critical / distinct)
            # So large a λ is all of the numerator, and only the estimated variance factor is left to chance.
            limit = critical * special.chdtri(self.dof, 1 - self.power) / self.dof
            return np.asarray(np.where(found < _MAX_SEARCHED_NONCENTRALITY, found, limit)[index])
        return np.asarray(special.chndtrinc(critical, distinct, 1 - self.power)[index])


@cache
def _quantile(rank: int, dof: int, significance: float) -> float:
    if rank <= 0:
        return np.nan
    return float(rank * special.fdtri(rank, dof, 1 - significance) if dof else special.chdtri(rank, significance))


def fails(chi_square: float, dof: int, significance: float) -> bool:
    """Tell whether residuals are too large for their standard deviations."""
    return chi_square > _quantile(dof, 0, significance)


def pooled_test(series: Series, settings: Settings, misfit: float = 0.0, added_dof: int = 0) -> GlobalTest:
    """Give the global test of Σ χ²_e with Σ f_e. With `misfit` and `added_dof` it is that of the joint adjustment."""
    chi_square = sum(epoch.chi_square for epoch in series.epochs) + misfit
    return GlobalTest.of(settings, chi_square, sum(epoch.dof for epoch in series.epochs) + added_dof)


def equal_variances_p_value(chi_square: Array, dof: Array) -> float:
    """Test that variance factors agree: two by Fisher's F, more by Bartlett's test. NaN if fewer have redundancy.

    >>> round(equal_variances_p_value(np.array([40.0, 10.0]), np.array([10, 10])), 3)
    0.039
    """
    factors = np.maximum(chi_square[dof > 0] / dof[dof > 0], _MIN_VARIANCE_FACTOR)
    dof = dof[dof > 0]
    if len(dof) < 2:
        return np.nan
    if len(dof) == 2:
        below = float(special.fdtr(*dof, factors[0] / factors[1]))
        return 2 * min(below, 1 - below)
    statistic = dof.sum() * np.log(dof @ factors / dof.sum()) - dof @ np.log(factors)
    correction = 1 + (np.sum(1 / dof) - 1 / dof.sum()) / (3 * (len(dof) - 1))
    return float(special.chdtrc(len(dof) - 1, max(statistic, 0) / correction))


def displacements_of(series: Series, positions: Histories) -> tuple[Histories, Array]:
    """Give the displacements d from the first epoch that has each coordinate, with Q_d, and mark those that exist.

    The others are 0, with the cofactors of the unit matrix.
    """
    has = series.has[:, positions.points]
    first = np.tile(3 * has.argmax(axis=0) + np.arange(3), len(series))
    exists = stack_epochs(has) & (first != np.arange(first.shape[1]))
    values = positions.values - np.take_along_axis(positions.values, first, axis=1)
    cofactors = positions.cofactors - np.take_along_axis(positions.cofactors, first[:, :, None], axis=1)
    cofactors -= np.take_along_axis(cofactors, first[:, None], axis=2)
    cofactors = np.where(exists[:, :, None] & exists[:, None], cofactors, np.eye(exists.shape[1]))
    return Histories(positions.points, values * exists, cofactors), exists


def quadratic_form(vectors: Array, cofactors: Array) -> Array:
    """Give dᵀ·Q⁻¹·d for each vector d along the last axis."""
    return np.asarray(np.sum(vectors * np.linalg.solve(cofactors, vectors[..., None])[..., 0], axis=-1))


class PointTests(NamedTuple):
    """By the series' points: each stable one's test and degrees of freedom; and by epoch and point, the rest.

    `misfits` are the displacements that a point would have if it alone were free to move.
    """

    statistic: Array
    dof: Array
    gradients: Array
    weights: Array
    misfits: Array


@dataclass(frozen=True, eq=False)
class CongruenceTest:
    """The tests of one joint adjustment. `candidates` are the indices of the points that might be stable.

    A set is congruent if it passes as a whole, and each of its points passes too, since the global test has little
    power against one moved point among many.
    """

    series: Series
    adjustment: JointAdjustment | DenseAdjustment
    candidates: Array
    criteria: Criteria

    @property
    def stable(self) -> Array:
        return self.adjustment.stable

    @cached_property
    def members(self) -> Array:
        """Which of the candidates are stable."""
        return np.isin(self.candidates, self.stable)

    @cached_property
    def dof(self) -> int:
        return self.series.congruence_dof(self.stable)

    @property
    def statistic(self) -> float:
        return self.adjustment.misfit / self.criteria.variance_factor

    @property
    def critical_value(self) -> float:
        return _quantile(self.dof, self.criteria.dof, self.criteria.significance)

    @property
    def point_criteria(self) -> Criteria:
        return self.criteria.bonferroni(len(self.candidates))

    @property
    def passes_globally(self) -> bool:
        """Whether the set passes as a whole. One that only just holds the datum cannot fail."""
        return not self.statistic > self.critical_value

    @property
    def is_congruent(self) -> bool:
        return self.passes_globally and not np.any(self.stable_ratios > 1)

    @cached_property
    def point_tests(self) -> PointTests:
        """Pelzer's localisation: gᵀ·Q_g⁺·g, of a stable point's gradients g, is the drop in χ² if it may move."""
        series = self.series
        misfit = np.full(len(series.ids), np.nan)
        dof = np.zeros(len(series.ids), dtype=int)
        weights = np.zeros((*series.has.shape, 3))
        by_epoch = np.zeros(series.has.shape)
        shifts = np.zeros(series.has.shape)
        for points, gradients, cofactors in self.adjustment.gradient_histories():
            has = series.has[:, points]
            diagonal = series.normal_diagonal[:, points]
            # The gradients sum to zero, so one is dropped: that of largest weight, with the largest rounding error.
            kept = has & (np.arange(len(series))[:, None, None] != (diagonal * has).argmax(axis=0))
            scale = stack_epochs(kept / np.sqrt(diagonal))
            eigenvalues, eigenvectors = np.linalg.eigh(cofactors * scale[:, :, None] * scale[:, None])
            components = np.einsum("nij,ni->nj", eigenvectors, gradients * scale)
            tested = eigenvalues > MIN_TESTED_WEIGHT
            solved = components / np.where(tested, eigenvalues, np.inf)
            misfit[points] = np.sum(components * solved, axis=1)
            dof[points] = tested.sum(axis=1)
            by_epoch[:, points] = unstack_epochs(gradients)
            weights[:, points] = diagonal_blocks(cofactors)
            shifts[:, points] = unstack_epochs(-scale * np.einsum("nij,nj->ni", eigenvectors, solved))
        shifts -= np.take_along_axis(shifts, series.has.argmax(axis=0)[None], axis=0)
        shifts[~(series.has & (dof > 0)[:, None])] = np.nan
        return PointTests(misfit / self.criteria.variance_factor, dof, by_epoch, weights, shifts)

    @cached_property
    def stable_ratios(self) -> Array:
        """Each stable candidate's test over its critical value; 0 for the other candidates."""
        critical = self.point_criteria.critical_value(self.point_tests.dof[self.candidates])
        return np.asarray(np.nan_to_num(self.point_tests.statistic[self.candidates] / critical))

    @cached_property
    def unstable_ratios(self) -> Array:
        """Each other candidate's dᵀ·Q_d⁻¹·d / s₀² over its critical value; infinite for the stable ones."""
        ratios = np.full(len(self.series.ids), np.inf)
        for positions in self.adjustment.position_histories(self.candidates[~self.members]):
            displacements, exists = displacements_of(self.series, positions)
            statistic = quadratic_form(displacements.values, displacements.cofactors) / self.criteria.variance_factor
            ratios[positions.points] = statistic / self.point_criteria.critical_value(exists.sum(axis=1))
        return np.asarray(ratios[self.candidates])
