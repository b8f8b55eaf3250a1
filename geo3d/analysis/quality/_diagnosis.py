"""What the outliers of the plain least-squares fit come from."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...adjustment import Fit, Reliability, Solution, outliers
from ...errors import Finding, NotSolvableError
from ._resistant import outvoted, resistant
from ._robust_variance import robust_factors
from .causes import Cause, likely_causes


class Diagnosis(NamedTuple):
    """The likely causes, and the robust variance factor that each row would have if they were mended.

    `resistant` stands where most observations agree, if gross blunders have bent the fit beyond the linear range.
    """

    causes: list[Cause]
    factors: Array
    resistant: Fit | None = None

    def explained(self, failure: NotSolvableError) -> NotSolvableError:
        """Add the causes to the error of a fit that does not converge."""
        likely = (Finding("likely-cause", f"likely cause: {cause.text}") for cause in self.causes)
        return NotSolvableError(*failure.findings, *likely)


def diagnose(fit: Fit, wanted: bool) -> tuple[Solution, Diagnosis]:
    """Assess a fit, and look behind its outliers if that is `wanted`.

    A fit that does not converge is looked into only if a few gross blunders are to blame. Else its failure is raised.
    """
    if fit.failure and (fit.doubts.guessed or not outvoted(fit)):
        raise fit.failure
    solution = Solution.of(fit)
    reliability, residual = solution.reliability, fit.at.misclosure
    if not fit.failure and not (wanted and outliers(fit, reliability, residual).any()):
        return solution, Diagnosis([], np.ones(1))
    steady = fit if fit.failure else resistant(fit, reliability.w(fit, residual))
    if steady is not fit:
        reliability = Reliability.of(steady)
    if steady is not fit or fit.failure:
        residual = steady.linear_residual()
    causes, left = likely_causes(steady, reliability.test_variance, residual)
    bent = fit.failure or (steady is not fit and steady.nonlinear.any())
    return solution, Diagnosis(causes, robust_factors(steady, reliability, left), steady if bent else None)
