"""Adjustment by condition equations, f(l + v) = 0.

Linearised, they read B·v + w = 0. With C the covariance of the observations l, the correlates are k = −(B·C·Bᵀ)⁻¹·w,
and the residuals v = C·Bᵀ·k. Each step linearises at the adjusted values, so that w = f(l + v) − B·v.
"""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

import numpy as np
import xarray as xr

from .._types import Array
from .._variables import OWN_UNIT, Variable, described
from .._version import __version__
from ..adjustment import UNCHECKED, GlobalTest, ObservationTests, residual_variables
from ..errors import InputError, NotSolvableError, listing
from ..network import FORMAT_VERSION, Settings, labelled
from .propagation import correlation_matrix, covariance_matrix, evaluate, linearise

_MAX_ITERATIONS = 100
"""Conditions that can be met take under ten."""
_RANK_TOLERANCE = 1e-7
"""The singular value, of conditions scaled to one, that numerical derivatives cannot tell from zero."""
_LOOSE_RANK_TOLERANCE = 1e-3
"""Conditions that are dependent once they hold are only nearly so at the observed values."""


class _Solution(NamedTuple):
    """The misclosures f(l), the residuals v, P·v = Bᵀ·k, and the covariance Bᵀ·(B·C·Bᵀ)⁻¹·B of that."""

    misclosure: Array
    residual: Array
    weighted_residual: Array
    test_covariance: Array
    iterations: int


class _Settings(TypedDict, total=False):
    title: str
    scale: Literal["aposteriori", "apriori", "if_failed"]
    confidence: float
    significance: float
    power: float


def adjust_conditions(
    conditions: Callable[..., Any],
    observed: Mapping[str, float],
    sd: Mapping[str, float] | None = None,
    covariance: Any = None,
    **settings: Unpack[_Settings],
) -> xr.Dataset:
    """Adjust observations so that they meet conditions, which need not be linear.

    Parameters
    ----------
    conditions
        Takes the observations by name, and gives the values that should be zero.
    observed
        The values by name, in metres and radians.
    sd, covariance
        Their standard deviations by name, or their covariance matrix in the order of `observed`.
    **settings
        ``title``, ``scale``, ``confidence``, ``significance`` and ``power``, as for a network.

    Returns
    -------
    xarray.Dataset
        The variables that `adjust` gives for observations and for the global test, labelled by name along
        ``observation``; ``covariance_adjusted``; and each ``misclosure`` along ``condition``.

    Examples
    --------
    >>> loop = adjust_conditions(lambda a, b: [a + b], observed={"a": 1.003, "b": -1.0}, sd={"a": 0.002, "b": 0.001})
    >>> loop.residual.values.round(4).tolist()
    [-0.0024, -0.0006]
    """
    known = list(_Settings.__annotations__)
    for key in settings:
        if key not in known:
            raise InputError(f"adjust_conditions has no setting {key!r}; use one of: {', '.join(known)}")
    observed = dict(observed) if hasattr(observed, "keys") else {}
    if not observed:
        raise InputError("observed takes the values by name, like {'a': 1.0472, 'b': 1.0471}")
    checked = Settings.of(settings)
    names = list(observed)
    given = covariance_matrix(names, sd, covariance)
    misclosure, residual, weighted, test_covariance, iterations = _solve(conditions, observed, given)

    values = np.array(list(observed.values()), dtype=float)
    global_test = GlobalTest.of(checked, float(residual @ weighted), len(misclosure))
    scale = global_test.variance_factor if checked.scales_by_fit(global_test.verdict) else 1.0
    redundancy = given @ test_covariance
    adjusted = scale * (given - redundancy @ given)
    test_variance = test_covariance.diagonal()
    test_variance = np.where(test_variance * given.diagonal() > UNCHECKED, test_variance, np.nan)
    precision = np.sqrt(given.diagonal()), adjusted.diagonal(), redundancy.diagonal()
    along = "observation"
    variables = {
        **global_test.variables(),
        **ObservationTests.of(checked, weighted / np.sqrt(test_variance), test_variance, global_test).variables(),
        "defect": described((), 0, "rank defect"),
        "iterations": described((), iterations, "number of iterations"),
        "variance_scale": described((), scale, "what the cofactors are multiplied by: the variance factor, or 1"),
        "observed": described(along, values, "observed value", OWN_UNIT),
        **residual_variables(values + residual, residual, *precision, np.zeros(len(names), dtype=bool)),
        "covariance_adjusted": described((along, "observation2"), adjusted, "covariance of the adjusted values"),
        "misclosure": described("condition", misclosure, "value of the condition at the observed values"),
    }
    attributes = {
        "title": checked.title,
        "source": f"geo3d {__version__}",
        "result_type": "conditions",
        "format_version": FORMAT_VERSION,
        "confidence": checked.confidence,
    }
    labels = {along: names, "observation2": names, "condition": np.arange(len(misclosure)) + 1}
    return labelled(variables | {name: Variable(name, values, {}) for name, values in labels.items()}, attributes)


def _solve(conditions: Callable[..., Any], observed: Mapping[str, float], covariance: Array) -> _Solution:
    sd = np.sqrt(covariance.diagonal())
    misclosure, first_jacobian = linearise(conditions, observed, sd)
    if not len(misclosure):
        raise InputError("the function gives no conditions; return a list of the values that should be zero")
    values = np.array(list(observed.values()), dtype=float)
    residual = np.zeros(len(values))
    closure = misclosure
    jacobian = first_jacobian
    for iteration in range(1, _MAX_ITERATIONS + 1):
        closure_sd = _sd_of_independent_conditions(jacobian, covariance, _RANK_TOLERANCE)
        scaled = jacobian / closure_sd[:, None]
        right_sides = np.column_stack([(closure - jacobian @ residual) / closure_sd, scaled])
        solved = np.linalg.solve(scaled @ covariance @ scaled.T, right_sides)
        weighted = -scaled.T @ solved[:, 0]
        step = covariance @ weighted - residual
        residual = covariance @ weighted
        adjusted = dict(zip(observed, values + residual, strict=True))
        closure = evaluate(conditions, adjusted)
        if not np.isfinite(closure).all():
            break
        rounding = 1e-15 * np.abs(jacobian) @ np.abs(values)
        max_step = (1e-6 * np.sqrt(1 + residual @ weighted) + (rounding / closure_sd).max()) * sd
        if np.all(np.abs(step) <= max_step) and np.all(np.abs(closure) <= 1e-6 * closure_sd + 10 * rounding):
            return _Solution(misclosure, residual, weighted, scaled.T @ solved[:, 1:], iteration)
        _, jacobian = linearise(conditions, adjusted, sd)
    _sd_of_independent_conditions(first_jacobian, covariance, _LOOSE_RANK_TOLERANCE)
    raise NotSolvableError(
        "the iteration does not converge: no values near the observed ones meet the conditions; check that each "
        "should be zero, and that angles are in radians"
    )


def _sd_of_independent_conditions(jacobian: Array, covariance: Array, least_singular_value: float) -> Array:
    """Give the standard deviation of each misclosure; refuse conditions for which B·√C lacks full rank."""
    values, axes = np.linalg.eigh(correlation_matrix(covariance))
    whitened = (jacobian * np.sqrt(covariance.diagonal())) @ (axes * np.sqrt(values.clip(0)))
    sd = np.linalg.norm(whitened, axis=1)
    constant = np.flatnonzero(sd == 0) + 1
    if len(constant):
        raise NotSolvableError(f"condition {listing(constant)} depends on no uncertain observation; remove it")
    left, singular_values, _ = np.linalg.svd(whitened / sd[:, None])
    rank = np.count_nonzero(singular_values > least_singular_value)
    if rank < len(sd):
        involved = np.flatnonzero(np.abs(left[:, rank:]).max(axis=1) > 0.01) + 1
        raise NotSolvableError(
            f"conditions {listing(involved)} are dependent: one follows from the others, or contradicts them; "
            f"remove {len(sd) - rank} of them"
        )
    return np.asarray(sd)
