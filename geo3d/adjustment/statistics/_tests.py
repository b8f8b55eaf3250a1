"""The global test of the variance factor, and the tests of single observations and of baselines."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, Frozen
from ..._variables import OWN_UNIT, Variables, described
from ...network import Settings
from ..iteration import Fit
from ._reliability import Reliability


def critical_w(settings: Settings) -> float:
    """Give the |w| beyond which an observation is an outlier."""
    return float(special.ndtri(1 - settings.significance / 2))


def critical_joint(settings: Settings, ranks: Array) -> Array:
    """Give the largest joint tests of baselines that pass, by their degrees of freedom, 0 to 3."""
    return np.asarray(special.chdtri([1, 1, 2, 3], settings.significance)[ranks])


class GlobalTest(NamedTuple):
    """The two-sided test of χ² = vᵀ·P·v. `verdict` is ``passed``, ``too large``, ``too small`` or ``none``."""

    dof: int
    chi_square: float
    variance_factor: float
    verdict: str
    lower: float
    upper: float
    critical_w: float

    @staticmethod
    def of(settings: Settings, chi_square: float, dof: int, planned: bool = False) -> "GlobalTest":
        """Test at the settings' confidence. A plan has no test, and variance factor 1."""
        if planned or dof <= 0:
            return GlobalTest(dof, chi_square, 1.0 if planned else np.nan, "none", np.nan, np.nan, critical_w(settings))
        tail = (1 - settings.confidence) / 2
        lower, upper = special.chdtri(dof, [1 - tail, tail])
        verdict = "too large" if chi_square > upper else "too small" if chi_square < lower else "passed"
        return GlobalTest(dof, chi_square, chi_square / dof, verdict, lower, upper, critical_w(settings))

    def variables(self) -> Variables:
        """Give the scalars of a result."""
        return {
            "dof": described((), self.dof, "degrees of freedom"),
            "chi_square": described((), self.chi_square, "weighted sum of squared residuals"),
            "variance_factor": described((), self.variance_factor, "variance factor"),
            "global_test": described((), self.verdict, "passed, too large, too small or none"),
            "chi_square_lower": described((), self.lower, "least chi_square that passes the global test"),
            "chi_square_upper": described((), self.upper, "largest chi_square that passes the global test"),
            "critical_w": described((), self.critical_w, "largest |w| that is no outlier"),
        }


@dataclass(frozen=True, eq=False)
class ObservationTests(Frozen):
    """The test of each observation for one blunder, under the names that a result gives its variables."""

    w: Array
    tau: Array
    critical_tau: float
    blunder: Array
    mdb: Array
    outlier: Array
    unchecked: Array
    mdb_shift: Array | None = None
    baseline_test: Array | None = None

    @staticmethod
    def of(settings: Settings, w: Array, test_variance: Array, overall: GlobalTest) -> "ObservationTests":
        """Give the tests from Baarda's w, and from the variance of P·v."""
        spread = np.sqrt(test_variance)
        dof = overall.dof
        student = special.stdtrit(dof - 1, 1 - settings.significance / 2) if dof > 1 else np.nan
        return ObservationTests(
            w=w,
            tau=w / np.sqrt(overall.variance_factor or np.nan),
            critical_tau=student * np.sqrt(dof / (dof - 1 + student**2)),
            blunder=-w / spread,
            mdb=(overall.critical_w + special.ndtri(settings.power)) / spread,
            outlier=np.abs(w) > overall.critical_w,
            unchecked=np.isnan(test_variance),
        )

    @staticmethod
    def of_network(
        settings: Settings, reliability: Reliability, weighted_residuals: Array, overall: GlobalTest
    ) -> "ObservationTests":
        """Give the tests from P·v, with the shifts that undetected blunders cause and the joint tests of baselines."""
        w = weighted_residuals / np.sqrt(reliability.test_variance)
        tests = ObservationTests.of(settings, w, reliability.test_variance, overall)
        tests = replace(tests, mdb_shift=tests.mdb * reliability.shift)
        if not len(reliability.baselines):
            return tests
        joint, rank = reliability.joint_tests(weighted_residuals)
        baseline_test = np.full(len(w), np.nan)
        baseline_test[reliability.baselines] = np.where(rank > 0, joint, np.nan)[:, None]
        outlier = tests.outlier | _in_failing_baseline(settings, reliability, weighted_residuals, tests.outlier)
        return replace(tests, outlier=outlier, baseline_test=baseline_test)

    def variables(self) -> Variables:
        """Give the variables of a result."""
        along = "observation"
        variables = {
            "w": described(along, self.w, "Baarda's w: the test of one blunder, with the a priori variance factor"),
            "tau": described(along, self.tau, "Pope's tau: w with the estimated factor"),
            "critical_tau": described((), self.critical_tau, "largest |tau| that is no outlier"),
            "blunder": described(along, self.blunder, "estimated blunder: observed − what the others say", OWN_UNIT),
            "mdb": described(along, self.mdb, "minimal detectable bias", OWN_UNIT),
            "outlier": described(along, self.outlier, "the observation fails its test"),
            "unchecked": described(along, self.unchecked, "no other observation checks this one"),
            "baseline_test": described(
                along, self.baseline_test, "joint test of a baseline: chi-square, as a rule with 3 dof"
            ),
            "mdb_shift": described(along, self.mdb_shift, "shift of its own points by a blunder of mdb", "m"),
        }
        return {name: variable for name, variable in variables.items() if variable.values is not None}


def residual_variables(
    adjusted: Array, residual: Array, sd: Array, adjusted_variance: Array, redundancy: Array, rejected: Array
) -> Variables:
    """Give what any adjustment's result says of its observations, beside their tests."""
    along = "observation"
    return {
        "adjusted": described(along, adjusted, "adjusted value", OWN_UNIT),
        "residual": described(along, residual, "adjusted − observed", OWN_UNIT),
        "sd": described(along, sd, "a priori standard deviation", OWN_UNIT),
        "sd_adjusted": described(along, np.sqrt(adjusted_variance.clip(0)), "sd of the adjusted value", OWN_UNIT),
        "redundancy": described(along, redundancy, "redundancy number", "1"),
        "rejected": described(along, rejected, "left out by data snooping or by Tukey's weights"),
    }


def outliers(fit: Fit, reliability: Reliability, residual: Array, factors: Array | float = 1.0) -> Array:
    """Tell which rows fail their test, alone or as a baseline, if their variances are multiplied by `factors`."""
    settings = fit.network.settings
    weighted = reliability.weighted_residuals(fit, residual) / np.sqrt(factors)
    failing = np.abs(weighted) > critical_w(settings) * np.sqrt(reliability.test_variance)
    blamed = failing & np.isfinite(fit.weights.sd)
    return np.asarray(failing | _in_failing_baseline(settings, reliability, weighted, blamed))


def _in_failing_baseline(settings: Settings, reliability: Reliability, weighted: Array, blamed: Array) -> Array:
    """Mark the rows of the baselines that fail their joint test, with no one component `blamed`."""
    joint, rank = reliability.joint_tests(weighted)
    failing = (joint > critical_joint(settings, rank)) & ~blamed[reliability.baselines].any(axis=1)
    marks = np.zeros(len(weighted), dtype=bool)
    marks[reliability.baselines[failing]] = True
    return marks
