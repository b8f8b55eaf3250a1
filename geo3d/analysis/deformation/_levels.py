"""The limits of the tests, what they can detect, and whether the epochs are of one precision."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ..._types import Array, ArrayLike
from ...adjustment import GlobalTest
from ...network import Settings

_LEAST_FACTOR = 1e-6
"""A variance factor below this comes from computed observations, and would only compare rounding with rounding."""


@dataclass(frozen=True)
class Levels:
    """Tests of quadratic forms that are divided by a variance `factor`, estimated with `dof`; 0 if it is known."""

    factor: float
    dof: int
    significance: float
    power: float

    @staticmethod
    def of(settings: Settings, chi_square: float, dof: int) -> "Levels":
        """Give the tests after an adjustment, whose variance factor counts if the settings scale by it."""
        if not settings.scales_by_fit(GlobalTest.of(settings, chi_square, dof).verdict):
            return Levels(1.0, 0, settings.significance, settings.power)
        return Levels(max(chi_square / dof, _LEAST_FACTOR), dof, settings.significance, settings.power)

    def limit(self, ranks: ArrayLike, significance: float | None = None) -> Array:
        """Give the value that chance exceeds at the level: a quantile of χ², or of rank·F; NaN for rank 0.

        >>> Levels(1.0, 0, 0.05, 0.8).limit([1, 2]).round(2).tolist()
        [3.84, 5.99]
        """
        distinct, index = np.unique(ranks, return_inverse=True)
        limits = [_limit(rank, self.dof, significance or self.significance) for rank in distinct.tolist()]
        return np.asarray(np.array(limits)[index])

    def noncentrality(self, ranks: ArrayLike) -> Array:
        """Give the size that a true effect must have, in the measure of the test, to be found with the power.

        >>> Levels(1.0, 0, 0.001, 0.8).noncentrality([1]).round(2).tolist()
        [17.07]
        """
        distinct, index = np.unique(ranks, return_inverse=True)
        limits, distinct = self.limit(distinct), np.maximum(distinct, 1)
        if self.dof:
            return np.asarray(special.ncfdtrinc(distinct, self.dof, 1 - self.power, limits / distinct)[index])
        return np.asarray(special.chndtrinc(limits, distinct, 1 - self.power)[index])


@cache
def _limit(rank: int, dof: int, significance: float) -> float:
    if rank <= 0:
        return np.nan
    return float(rank * special.fdtri(rank, dof, 1 - significance) if dof else special.chdtri(rank, significance))


def variances_agree(chi_square: Array, dof: Array) -> float:
    """Give the chance that variance factors of one precision differ as much: Fisher's test of two, Bartlett's of more.

    NaN if fewer than two epochs have redundancy.

    >>> round(variances_agree(np.array([40.0, 10.0]), np.array([10, 10])), 3)
    0.039
    """
    factors, dof = np.maximum(chi_square[dof > 0] / dof[dof > 0], _LEAST_FACTOR), dof[dof > 0]
    if len(dof) < 2:
        return np.nan
    if len(dof) == 2:
        below = float(special.fdtr(*dof, factors[0] / factors[1]))
        return 2 * min(below, 1 - below)
    statistic = dof.sum() * np.log(dof @ factors / dof.sum()) - dof @ np.log(factors)
    correction = 1 + (np.sum(1 / dof) - 1 / dof.sum()) / (3 * (len(dof) - 1))
    return float(special.chdtrc(len(dof) - 1, max(statistic, 0) / correction))
