"""Robust estimation by iteratively reweighted least squares."""

from typing import Any

import numpy as np

from ..._progress import stage
from ..._types import Array
from ...adjustment import Assessment, Fit, degrees_of_freedom, described, result_variables, single_tests

HUBER, TUKEY = 1.5, 4.685
_MOST = 200
_SETTLED = 0.01
"""The iteration ends when no residual changes by more than this share of its weighted standard deviation."""


def _huber(standardised: Array) -> Array:
    return np.asarray(HUBER / np.maximum(np.abs(standardised), HUBER))


def _tukey(standardised: Array) -> Array:
    # A trace of Huber's weight remains, so that no point is left undetermined.
    return np.asarray(np.maximum(np.maximum(1 - (standardised / TUKEY) ** 2, 0) ** 2, 1e-3 * _huber(standardised)))


class RobustFit:
    """Turns a least-squares fit into a robust one.

    Huber's weight takes each residual over its own standard deviation, so that a blunder with little redundancy cannot
    hide. Tukey's starts from Huber's solution, and takes it over that of the observation.
    """

    @stage("reweighting")
    def __init__(self, fit: Fit, plain: Assessment, estimator: str) -> None:
        self._fit, self._plain, self._estimator = fit, plain.reliability, estimator
        self._given = np.ones(len(fit.at.sd)) if fit.inflation is None else fit.inflation
        self._checked = np.isfinite(self._plain.tested) & np.isfinite(self._given)
        self._sd = np.where(self._checked, fit.at.sd, np.inf)
        self._share = np.clip(1 - self._plain.adjusted / self._sd**2, 1e-6, 1)
        self._weights, self.weight = fit.weights, np.ones(len(self._sd))
        self._iterate(_huber, self._sd * np.sqrt(self._share))
        if estimator == "tukey":
            self._iterate(_tukey, self._sd)
        if np.count_nonzero(self.weight < 0.5) > 5 + 0.15 * len(self.weight):
            fit.model.notes.append(
                f"{np.mean(self.weight < 0.5):.0%} of the observations lost over half their weight, which suggests "
                "standard deviations that are too small; correct them, or add --variance-components"
            )

    def _iterate(self, loss: Any, spread: Array) -> None:
        fit = self._fit
        for _ in range(_MOST):
            before = fit.at.misclosure
            self.weight = loss(before / spread)
            fit.reweigh(self._given / np.sqrt(self.weight))
            fit.improve()
            if np.all(np.abs(fit.at.misclosure - before) <= _SETTLED * fit.weights.sd):
                break
        else:
            fit.model.notes.append(f"the robust weights were still changing after {_MOST} rounds; try --snoop")
        fit.converge()

    def _bias(self) -> float:
        """Give the share of the sum of squares that the weights leave of normal errors."""
        errors = np.linspace(-8, 8, 801)
        shrunk = errors * np.sqrt(self._share[self._checked].mean() if self._checked.any() else 1)
        weight = _tukey(shrunk) if self._estimator == "tukey" else _huber(errors)
        return float(np.average(weight * errors**2, weights=np.exp(-(errors**2) / 2)))

    def variables(self) -> dict[str, Any]:
        """Give the result's variables. Precision follows the final weights, and the tests the given ones."""
        fit, plain = self._fit, self._plain
        variables = result_variables(fit, Assessment(fit), bias=self._bias())
        # The residual that each observation would have if it alone had its full weight back.
        residual = fit.at.misclosure * (self._share + self.weight * (1 - self._share))
        loads = np.where(np.isinf(self._given), residual * plain.tested, self._weights.weigh(residual))
        factor, settings = variables["variance_factor"][1], fit.model.network.settings
        variables |= single_tests(
            settings, loads / np.sqrt(plain.tested), plain.tested, factor, degrees_of_freedom(fit)
        )
        variables["mdb_shift"][1][:] = variables["mdb"][1] * plain.shift
        if "baseline_test" in variables:
            joint, rank = plain.joint_tests(loads)
            variables["baseline_test"][1][plain.vectors[:, None] + np.arange(3)] = np.where(rank, joint, np.nan)[
                :, None
            ]
        weight = np.where(np.isinf(self._given), 0.0, self.weight)
        return variables | {"robust_weight": described("observation", weight, "share of its weight that it kept", "1")}
