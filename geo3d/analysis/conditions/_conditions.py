"""Adjustment by condition equations."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Array
from ..._variables import OWN_UNIT, described
from ..._version import __version__
from ...adjustment import UNCHECKED, GlobalTest, ObservationTests
from ...errors import InputError, NotSolvableError, listing
from ...network import FORMAT_VERSION, Settings
from ._derivatives import covariance_of, evaluate, jacobian

if TYPE_CHECKING:
    import xarray as xr

_SETTINGS = ("title", "scale", "confidence", "significance", "power")
_MOST = 100
"""Iterations. Conditions that can be met take under ten."""
_DEPENDENT = 1e-7
"""The singular value, of conditions scaled to one, that numerical derivatives cannot tell from zero."""
_NEARLY = 1e-3
"""Conditions that are dependent once they hold are only nearly so at the observed values."""


def adjust_conditions(
    conditions: Callable[..., Any],
    observed: Mapping[str, float],
    sd: Mapping[str, float] | None = None,
    covariance: Any = None,
    **settings: Any,
) -> "xr.Dataset":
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
    import xarray as xr

    if odd := [key for key in settings if key not in _SETTINGS]:
        raise InputError(f"adjust_conditions has no setting {odd[0]!r}; use one of: {', '.join(_SETTINGS)}")
    if not hasattr(observed, "keys") or not (observed := dict(observed)):
        raise InputError("observed takes the values by name, like {'a': 1.0472, 'b': 1.0471}")
    checked, names = Settings.of(settings), list(observed)
    given = covariance_of(names, sd, covariance)
    spread = np.sqrt(given.diagonal())
    misclosure, slopes = jacobian(conditions, observed, spread)
    values = np.array([observed[name] for name in names], dtype=float)
    residual, loads, tested, iterations = _iterate(conditions, names, values, given, misclosure, slopes)
    dof = len(misclosure)
    summary = GlobalTest.of(checked, float(residual @ loads), dof)
    factor = summary.variance_factor
    scale = factor if checked.scales_by_fit(summary.verdict) else 1.0
    shares = given @ tested
    adjusted = scale * (given - shares @ given)
    variance = np.where(tested.diagonal() * spread**2 > UNCHECKED, tested.diagonal(), np.nan)
    along = "observation"
    variables = {
        **summary.variables(),
        **ObservationTests.of(checked, loads / np.sqrt(variance), variance, summary).variables(),
        "defect": described((), 0, "rank defect"),
        "iterations": described((), iterations, "number of iterations"),
        "variance_scale": described((), scale, "what the cofactors are multiplied by: the variance factor, or 1"),
        "observed": described(along, values, "observed value", OWN_UNIT),
        "adjusted": described(along, values + residual, "adjusted value", OWN_UNIT),
        "residual": described(along, residual, "adjusted − observed", OWN_UNIT),
        "sd": described(along, spread, "a priori standard deviation", OWN_UNIT),
        "sd_adjusted": described(along, np.sqrt(adjusted.diagonal().clip(0)), "sd of the adjusted value", OWN_UNIT),
        "redundancy": described(along, shares.diagonal().copy(), "redundancy number", "1"),
        "rejected": described(along, np.zeros(len(names), dtype=bool), "left out by data snooping"),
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
    return xr.Dataset(variables, {along: names, "observation2": names, "condition": np.arange(dof) + 1}, attributes)


def _iterate(
    conditions: Callable[..., Any], names: list[str], values: Array, given: Array, closure: Array, slopes: Array
) -> tuple[Array, Array, Array, int]:
    """Give the residuals v, P·v, its covariance and the steps taken. Each linearises at the adjusted values."""
    if not len(closure):
        raise InputError("the function gives no conditions; return a list of the values that should be zero")
    residual, spread, first = np.zeros(len(names)), np.sqrt(given.diagonal()), slopes
    for iteration in range(1, _MOST + 1):
        size = _check_rank(slopes, given, _DEPENDENT)
        scaled = slopes / size[:, None]
        solved = np.linalg.solve(
            scaled @ given @ scaled.T, np.column_stack([(closure - slopes @ residual) / size, scaled])
        )
        loads = -scaled.T @ solved[:, 0]
        step, residual = given @ loads - residual, given @ loads
        adjusted = dict(zip(names, values + residual, strict=True))
        noise = 1e-15 * np.abs(slopes) @ np.abs(values)
        if not np.isfinite(closure := evaluate(conditions, adjusted)).all():
            break
        small = np.abs(step) <= (1e-6 * np.sqrt(1 + residual @ loads) + (noise / size).max()) * spread
        if small.all() and np.all(np.abs(closure) <= 1e-6 * size + 10 * noise):
            return residual, loads, scaled.T @ solved[:, 1:], iteration
        slopes = jacobian(conditions, adjusted, spread)[1]
    _check_rank(first, given, _NEARLY)
    raise NotSolvableError(
        "the iteration does not converge: no values near the observed ones meet the conditions; check that each "
        "should be zero, and that angles are in radians"
    )


def _check_rank(slopes: Array, given: Array, bound: float) -> Array:
    """Refuse dependent conditions, and give the standard deviation of each."""
    values, axes = np.linalg.eigh(given / np.outer(*[np.where(given.diagonal() > 0, given.diagonal(), 1) ** 0.5] * 2))
    whitened = (slopes * np.sqrt(given.diagonal())) @ (axes * np.sqrt(values.clip(0)))
    size = np.linalg.norm(whitened, axis=1)
    if len(idle := np.flatnonzero(size == 0)):
        raise NotSolvableError(f"condition {listing(idle + 1)} depends on no uncertain observation; remove it")
    left, sizes, _ = np.linalg.svd(whitened / size[:, None])
    if (rank := np.count_nonzero(sizes > bound)) < len(size):
        involved = np.flatnonzero(np.abs(left[:, rank:]).max(axis=1) > 0.01) + 1
        raise NotSolvableError(
            f"conditions {listing(involved)} are dependent: one follows from the others, or contradicts them; "
            f"remove {len(size) - rank} of them"
        )
    return np.asarray(size)
