"""M-estimation by iteratively reweighted least squares: Huber's and Tukey's for a result, Cauchy's for a diagnosis."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._progress import stage
from ..._types import Array
from ..._variables import described
from ...adjustment import Fit, ObservationTests, Reliability, Solution, converge, improve, iterate_cauchy_weights
from ...errors import Finding, NotSolvableError

GROSS_W = 100.0
"""The |w| from which a blunder may distort the network too far for linear tests."""
_HUBER_K = 1.5
_TUKEY_C = 4.685
_MAX_DISPENSABLE_LEVERAGE = 0.1
"""The share of its own adjusted value beyond which a row is needed, as one of two that contradict each other is."""
_MAX_SUM_OF_LEVERAGES = 0.9
"""Rows whose leverages sum to less than 1 can all go, and the others still determine every unknown."""
_MAX_ROUNDS = 200
_MAX_LAST_CHANGE = 0.01
"""The iteration ends when no residual changes by more than this share of its weighted standard deviation."""
_LARGE_NETWORK = 200_000
"""Observations. In a larger network only a blunder beyond the linear range is worth Cauchy's iteration."""


def _huber_weight(u: Array) -> Array:
    """Give min(1, k / |u|)."""
    return np.asarray(_HUBER_K / np.maximum(np.abs(u), _HUBER_K))


def _tukey_weight(u: Array) -> Array:
    """Give the biweight (1 − (u/c)²)². Beyond c a trace of Huber's remains, so that no point is left undetermined."""
    return np.asarray(np.maximum(np.maximum(1 - (u / _TUKEY_C) ** 2, 0) ** 2, 1e-3 * _huber_weight(u)))


@stage("reweighting")
def robust_solution(plain: Solution, estimator: str) -> Solution:
    """Turn a least-squares solution into a robust one. Precision follows the final weights, and the tests the given.

    Huber's weight takes u = v / (σ·√r), with the redundancy number r, so that a blunder with little redundancy cannot
    hide. Tukey's starts from Huber's solution, and takes u = v / σ.
    """
    fit = plain.fit
    reliability = plain.reliability
    inflation = np.ones(len(fit.at.sd)) if fit.inflation is None else fit.inflation
    rejected = np.isinf(inflation)
    checked = np.isfinite(reliability.test_variance) & ~rejected
    sd = np.where(checked, fit.at.sd, np.inf)
    redundancy = np.clip(1 - reliability.adjusted_variance / sd**2, 1e-6, 1)
    fit, weight = _iterate_weights(fit, inflation, _huber_weight, sd * np.sqrt(redundancy))
    if estimator == "tukey":
        fit, weight = _iterate_weights(fit, inflation, _tukey_weight, sd)
        fit = _reject_dispensable(fit, np.flatnonzero(np.abs(fit.at.misclosure) > _TUKEY_C * sd))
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
    weighted = np.where(rejected, residual * reliability.test_variance, plain.fit.weights.weigh(residual))
    tests = ObservationTests.of_network(fit.network.settings, reliability, weighted, solution.global_test)
    tests = replace(tests, outlier=np.abs(tests.w) > solution.global_test.critical_w)
    share = described("observation", np.where(fit.rejected, 0.0, weight), "share of its weight that it kept", "1")
    return replace(solution, own_tests=tests).with_annex({"robust_weight": share})


def _iterate_weights(fit: Fit, inflation: Array, weight_of: Callable[[Array], Array], sd: Array) -> tuple[Fit, Array]:
    """Give the converged fit whose weights are `weight_of` its residuals over `sd`, and those weights."""
    for _ in range(_MAX_ROUNDS):
        before = fit.at.misclosure
        weight = weight_of(before / sd)
        fit = improve(fit.reweighted(inflation / np.sqrt(weight)))
        if np.all(np.abs(fit.at.misclosure - before) <= _MAX_LAST_CHANGE * fit.weights.sd):
            break
    else:
        statement = f"the robust weights were still changing after {_MAX_ROUNDS} rounds"
        fit = fit.with_findings(Finding("unsettled-weights", statement, "try --snoop", setting="snoop"))
    return converge(fit), weight


def _reject_dispensable(fit: Fit, rows: Array) -> Fit:
    """Take their last trace of weight from those of some `rows` that the network can do without.

    With that trace a gross blunder would still swell χ², and count as a degree of freedom.
    """
    if not len(rows):
        return fit
    assert fit.inflation is not None
    leverage = Reliability.of(fit).adjusted_variance[rows] / fit.weights.sd[rows] ** 2
    order = np.argsort(leverage, kind="stable")
    is_dispensable = (leverage[order] < _MAX_DISPENSABLE_LEVERAGE) & (leverage[order].cumsum() < _MAX_SUM_OF_LEVERAGES)
    inflation = fit.inflation.copy()
    inflation[rows[order[is_dispensable]]] = np.inf
    return converge(fit.reweighted(inflation))


def _chi_square_bias(estimator: str, redundancy: float) -> float:
    """Give E[weight(u)·u²] for normal errors u: the share of χ² that the weights leave."""
    u = np.linspace(-8, 8, 801)
    weight = _tukey_weight(u * np.sqrt(redundancy)) if estimator == "tukey" else _huber_weight(u)
    return float(np.average(weight * u**2, weights=np.exp(-(u**2) / 2)))


def fit_of_majority(fit: Fit, w: Array) -> Fit | None:
    """Move a fit that gross blunders distort to where most observations agree; give None if it has none.

    Cauchy's weights are iterated from up to three starts, and the least loss Σ log(1 + (v/σ)²) wins: under it one wild
    residual costs less than many that are merely large. The fit comes back with its given weights.
    """
    abs_w = np.nan_to_num(np.abs(w))
    if abs_w.max() < GROSS_W or (len(w) > _LARGE_NETWORK and not fit.nonlinear.any()):
        return None
    best = None
    least_loss = np.inf
    # A lone blunder has the largest |w|. Several may hold a point far away, so the start values get a chance too.
    without_worst = np.where(np.arange(len(w)) == abs_w.argmax(), abs_w.max(), 1.0)
    for from_start, inflation in ((False, without_worst), (True, None), (False, None)):
        other = fit.moved_to(fit.model.take_start() if from_start else fit.at).reweighted(inflation)
        try:
            other = iterate_cauchy_weights(other).reweighted(None)
            other.corrections()
        except NotSolvableError:
            continue
        u = np.abs(other.at.misclosure / other.weights.sd)
        loss = np.sum(np.log1p(u**2))
        if loss < least_loss:
            best = other
            least_loss = loss
        if np.count_nonzero(u > GROSS_W) <= 1 or not (other.nonlinear.any() or fit.nonlinear.any()):
            break
    return best


def blunders_are_outnumbered(fit: Fit) -> bool:
    """Tell whether some rows miss grossly, but at no free point more than half of its rows."""
    gross = fit.nonlinear
    free = np.asarray(fit.model.roles.free.any(axis=1))
    count = fit.network.observations.count_at_points
    return bool(gross.any() and np.all(count(gross, len(free))[free] <= count(~gross, len(free))[free]))
