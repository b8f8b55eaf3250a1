"""The solution of a measured network, with the search for blunders and wrong weights that its settings ask for."""

from dataclasses import replace

import numpy as np

from ...adjustment import Fit, Problem, Reliability, Solution, best_fit, outliers
from ...network import Settings
from ._robust import blunders_are_outnumbered, fit_of_majority, robust_solution
from ._variance import estimate_variance_components, robust_factor_variables, robust_variance_factors
from .causes import Diagnosis, likely_causes
from .snooping import Snooping

_ALTERNATIONS = 2
"""Blunders would swell the variance components, and wrong weights would pass for blunders; so the two take turns."""


def solve(problem: Problem, explain: bool = True) -> Solution:
    """Iterate, test and reweight a problem. Without `explain`, causes are sought only where they help."""
    return examine(best_fit(problem), explain)


def examine(fit: Fit, explain: bool = True) -> Solution:
    """Test a least-squares fit, look for the causes of its outliers, and reweight it as its settings ask.

    A fit that does not converge is looked into only if a few gross blunders are to blame. Else its failure is raised.
    """
    settings = fit.network.settings
    tolerates_blunders = settings.snoop or bool(settings.robust)
    if fit.failure and (fit.doubts.guessed or not blunders_are_outnumbered(fit)):
        raise fit.failure
    solution = Solution.of(fit)
    del fit  # Its factor is large, and is soon replaced.
    diagnosis = _diagnose(solution, explain or tolerates_blunders)
    if solution.fit.failure and not tolerates_blunders:
        raise diagnosis.explain(solution.fit.failure)
    if settings.variance_components:
        components = None
        for _ in range(_ALTERNATIONS if tolerates_blunders else 1):
            if tolerates_blunders:
                solution = Snooping(solution, diagnosis).reject_outliers()
            solution, components = estimate_variance_components(solution, components)
            diagnosis = diagnosis._replace(majority=None)
        assert components is not None
        solution = solution.with_annex(components.variables()).with_findings(*components.findings())
    if settings.snoop:
        snooping = Snooping(solution, diagnosis)
        del solution  # Likewise.
        snooping.reject_outliers()
        solution = snooping.final_solution()
        diagnosis = snooping.diagnosis
    elif settings.robust and (diagnosis.majority or solution.fit.inflation is not None):
        # Rows that were rejected only for the variance components get their weight back.
        solution = solution.reassessed(solution.fit.moved_to(diagnosis.majority or solution.fit.at).reweighted(None))
    elif not settings.robust and not settings.variance_components:
        solution = solution.with_annex(robust_factor_variables(diagnosis.variance_factors))
    if settings.robust:
        solution = robust_solution(solution, settings.robust)
    causes = tuple(cause.finding for cause in diagnosis.causes)
    return replace(solution.with_annex(diagnosis.variables()), causes=causes, method=_method_name(settings))


def _diagnose(solution: Solution, wanted: bool) -> Diagnosis:
    """Look behind a failure to converge, and behind outliers if that is `wanted`."""
    fit = solution.fit
    reliability = solution.reliability
    residual = solution.residual
    if not fit.failure and not (wanted and outliers(fit, reliability, residual).any()):
        return Diagnosis([], np.ones(1))
    majority = None if fit.failure else fit_of_majority(fit, reliability.w(fit, residual))
    if majority:
        fit = majority
        reliability = Reliability.of(fit)
    if majority or fit.failure:
        residual = fit.linear_residual()
    causes, unexplained = likely_causes(fit, reliability.test_variance, residual)
    is_distorted = fit.failure or (majority and majority.nonlinear.any())
    return Diagnosis(causes, robust_variance_factors(fit, reliability, unexplained), fit.at if is_distorted else None)


def _method_name(settings: Settings) -> str:
    methods = {
        "data snooping": settings.snoop,
        "variance components": settings.variance_components,
        f"robust weights ({(settings.robust or '').title()})": settings.robust,
    }
    return ", ".join(name for name, used in methods.items() if used) or "least squares"
