"""Robust estimation by iteratively reweighted least squares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._progress import stage
from ..._types import Array, Frozen
from ..._variables import Variables, described
from ...adjustment import Fit, ObservationTests, Solution, converge, improve
from ...errors import Finding

HUBER, TUKEY = 1.5, 4.685
_MOST = 200
_SETTLED = 0.01
"""The iteration ends when no residual changes by more than this share of its weighted standard deviation."""


def _huber(standardised: Array) -> Array:
    return np.asarray(HUBER / np.maximum(np.abs(standardised), HUBER))


def _tukey(standardised: Array) -> Array:
    # A trace of Huber's weight remains, so that no point is left undetermined.
    return np.asarray(np.maximum(np.maximum(1 - (standardised / TUKEY) ** 2, 0) ** 2, 1e-3 * _huber(standardised)))


@dataclass(frozen=True, eq=False)
class RobustWeights(Frozen):
    """The share of its weight that each observation kept."""

    share: Array

    def variables(self) -> Variables:
        return {"robust_weight": described("observation", self.share, "share of its weight that it kept", "1")}


@stage("reweighting")
def robust_solution(plain: Solution, estimator: str) -> Solution:
    """Turn a least-squares solution into a robust one. Precision follows the final weights, and the tests the given.

    Huber's weight takes each residual over its own standard deviation, so that a blunder with little redundancy cannot
    hide. Tukey's starts from Huber's solution, and takes it over that of the observation.
    """
    fit = plain.fit
    reliability = plain.reliability
    given = np.ones(len(fit.at.sd)) if fit.inflation is None else fit.inflation
    checked = np.isfinite(reliability.test_variance) & np.isfinite(given)
    sd = np.where(checked, fit.at.sd, np.inf)
    redundancy = np.clip(1 - reliability.adjusted_variance / sd**2, 1e-6, 1)
    fit, weight = _reweight(fit, given, _huber, sd * np.sqrt(redundancy))
    if estimator == "tukey":
        fit, weight = _reweight(fit, given, _tukey, sd)
    if np.count_nonzero(weight < 0.5) > 5 + 0.15 * len(weight):
        statement = (
            f"{np.mean(weight < 0.5):.0%} of the observations lost over half their weight, which suggests standard "
            "deviations that are too small"
        )
        remedy = "correct them, or add --variance-components"
        fit = fit.with_findings(Finding("optimistic-weights", statement, remedy, setting="variance_components"))

    bias = _chi_square_bias(estimator, redundancy[checked].mean() if checked.any() else 1)
    solution = replace(plain.reassessed(fit), chi_square_bias=bias)
    # The residual that each observation would have if it alone had its full weight back.
    residual = fit.at.misclosure * (redundancy + weight * (1 - redundancy))
    weighted = np.where(np.isinf(given), residual * reliability.test_variance, plain.fit.weights.weigh(residual))
    tests = ObservationTests.of_network(fit.network.settings, reliability, weighted, solution.global_test)
    tests = replace(tests, outlier=np.abs(tests.w) > solution.global_test.critical_w)
    return replace(solution, own_tests=tests).with_annex(RobustWeights(np.where(np.isinf(given), 0.0, weight)))


def _reweight(fit: Fit, given: Array, weight_of: Callable[[Array], Array], spread: Array) -> tuple[Fit, Array]:
    """Give the converged fit whose weights follow from its residuals over `spread`, and those weights."""
    for _ in range(_MOST):
        before = fit.at.misclosure
        weight = weight_of(before / spread)
        fit = improve(fit.reweighted(given / np.sqrt(weight)))
        if np.all(np.abs(fit.at.misclosure - before) <= _SETTLED * fit.weights.sd):
            break
    else:
        statement = f"the robust weights were still changing after {_MOST} rounds"
        fit = fit.with_findings(Finding("unsettled-weights", statement, "try --snoop", setting="snoop"))
    return converge(fit), weight


def _chi_square_bias(estimator: str, redundancy: float) -> float:
    """Give the share of the sum of squares that the weights leave of normal errors."""
    errors = np.linspace(-8, 8, 801)
    weight = _tukey(errors * np.sqrt(redundancy)) if estimator == "tukey" else _huber(errors)
    return float(np.average(weight * errors**2, weights=np.exp(-(errors**2) / 2)))
