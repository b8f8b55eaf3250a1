"""The solution of a measured network, with the search for blunders and wrong weights that its settings ask for."""

from dataclasses import replace

from ...adjustment import Fit, Problem, Solution, best_fit
from ...network import Settings
from ._components import estimate_variance_components
from ._diagnosis import Diagnosis, diagnose
from ._robust import robust_solution
from ._robust_variance import RobustFactors
from .causes import Causes
from .snooping import reject_outliers, snoop

_TURNS = 2
"""Blunders would swell the variance components, and wrong weights would pass for blunders; so the two take turns."""


def solve(problem: Problem, explain: bool = True) -> Solution:
    """Iterate, test and reweight a problem. Without `explain`, causes are sought only where they help."""
    return examine(best_fit(problem), explain)


def examine(fit: Fit, explain: bool = True) -> Solution:
    """Test a least-squares fit, look for the causes of its outliers, and reweight it as its settings ask."""
    settings = fit.network.settings
    tolerates_blunders = settings.snoop or bool(settings.robust)
    solution, diagnosis = diagnose(fit, explain or tolerates_blunders)
    del fit  # Its factor is large, and is soon replaced.
    if solution.fit.failure and not tolerates_blunders:
        raise diagnosis.explained(solution.fit.failure)
    if settings.variance_components:
        solution = _with_variance_components(solution, diagnosis, tolerates_blunders)
        diagnosis = diagnosis._replace(resistant=None)
    if settings.snoop:
        solution = snoop(solution, diagnosis)
    elif not tolerates_blunders and not settings.variance_components:
        solution = solution.with_annex(RobustFactors(diagnosis.factors))
    if settings.robust:
        solution = robust_solution(_before_robust_weights(solution, diagnosis), settings.robust)
    return replace(solution.with_annex(Causes(diagnosis.causes)), method=_method(settings))


def _with_variance_components(solution: Solution, diagnosis: Diagnosis, tolerates_blunders: bool) -> Solution:
    components = None
    for _ in range(_TURNS if tolerates_blunders else 1):
        if tolerates_blunders:
            solution = reject_outliers(solution, diagnosis)
        solution, components = estimate_variance_components(solution, components)
        diagnosis = diagnosis._replace(resistant=None)
    assert components is not None
    return solution.with_annex(components).with_findings(*components.findings())


def _before_robust_weights(solution: Solution, diagnosis: Diagnosis) -> Solution:
    """Give back their weight to the rows that snooping was not asked to reject, and stand where most rows agree."""
    fit = solution.fit
    if fit.network.settings.snoop or not (diagnosis.resistant or fit.inflation is not None):
        return solution
    return solution.reassessed(fit.moved_to((diagnosis.resistant or fit).at).reweighted(None))


def _method(settings: Settings) -> str:
    methods = {
        "data snooping": settings.snoop,
        "variance components": settings.variance_components,
        f"robust weights ({(settings.robust or '').title()})": settings.robust,
    }
    return ", ".join(name for name, used in methods.items() if used) or "least squares"
