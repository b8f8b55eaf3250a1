"""`adjust_conditions`: the Gauss–Helmert model for a user's own conditions, which are differentiated numerically."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import xarray as xr

from .._types import Array
from .._variables import OWN_UNIT, Variable, Variables, described, labels_along
from .._version import __version__
from ..adjustment import UNCHECKED, GlobalTest, ObservationTests, residual_variables
from ..errors import InputError, NotSolvableError, listing
from ..network import FORMAT_VERSION, Settings, labelled
from ._gauss_helmert import (
    Estimate,
    GroupCovariance,
    Linearised,
    NoConvergenceError,
    UndeterminedError,
    solve_conditions,
)
from .propagation import correlation_matrix, covariance_matrix, evaluate, linearise

_RANK_TOLERANCE = 1e-7
"""The singular value, of conditions scaled to one, that numerical derivatives cannot tell from zero."""
_LOOSE_RANK_TOLERANCE = 1e-3
"""Conditions that are dependent once they hold are only nearly so at the observed values."""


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
    *,
    unknowns: Mapping[str, float] | None = None,
    **settings: Unpack[_Settings],
) -> xr.Dataset:
    """Adjust observations so that they meet conditions, which need not be linear.

    Parameters
    ----------
    conditions
        Takes the observations and the unknowns by name, and gives the values that should be zero.
    observed
        The values by name, in metres and radians.
    sd, covariance
        Their standard deviations by name, or their covariance matrix in the order of `observed`.
    unknowns
        The start values of unknowns, by name: the Gauss–Helmert model. A condition may also tie unknowns alone.
    **settings
        ``title``, ``scale``, ``confidence``, ``significance`` and ``power``, as for a network.

    Returns
    -------
    xarray.Dataset
        The variables that `adjust` gives for observations and for the global test, labelled by name along
        ``observation``; ``covariance_adjusted``; and each ``misclosure`` along ``condition``. With unknowns, also
        ``parameter_value`` and ``parameter_sd`` along ``parameter``, and ``parameter_covariance``.

    Examples
    --------
    >>> loop = adjust_conditions(lambda a, b: [a + b], observed={"a": 1.003, "b": -1.0}, sd={"a": 0.002, "b": 0.001})
    >>> loop.residual.values.round(4).tolist()
    [-0.0024, -0.0006]
    >>> mean = adjust_conditions(lambda a, b, x: [a - x, b - x], {"a": 1, "b": 2}, {"a": 1, "b": 1}, unknowns={"x": 0})
    >>> mean.parameter_value.sel(parameter="x").round(6).item()
    1.5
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
    starts = _start_values(unknowns, names)
    equations = _Equations(conditions, observed, starts, given)
    estimate = equations.solve()
    misclosure = equations.misclosure
    residual = estimate.residuals[0]
    jacobian = equations.linearise(estimate.residuals, estimate.unknowns).by_observations[0]
    weighted = jacobian.T @ estimate.correlates[0]
    test_covariance = jacobian.T @ estimate.correlate_covariance.values[0] @ jacobian

    values = np.array(list(observed.values()), dtype=float)
    global_test = GlobalTest.of(checked, estimate.chi_square, estimate.dof)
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
        "iterations": described((), estimate.iterations, "number of iterations"),
        "variance_scale": described((), scale, "what the cofactors are multiplied by: the variance factor, or 1"),
        "observed": described(along, values, "observed value", OWN_UNIT),
        **residual_variables(values + residual, residual, *precision, np.zeros(len(names), dtype=bool)),
        "covariance_adjusted": described((along, "observation2"), adjusted, "covariance of the adjusted values"),
        "misclosure": described("condition", misclosure, "value of the condition at the observed values"),
    }
    if starts:
        variables |= parameter_variables(list(starts), estimate.unknowns, scale * estimate.cofactors)
    attributes = {
        "title": checked.title,
        "source": f"geo3d {__version__}",
        "result_type": "conditions",
        "format_version": FORMAT_VERSION,
        "confidence": checked.confidence,
    }
    labels = {along: names, "observation2": names, "condition": np.arange(len(misclosure)) + 1}
    return labelled(variables | {name: Variable(name, values, {}) for name, values in labels.items()}, attributes)


def parameter_variables(names: list[str], values: Array, covariance: Array) -> Variables:
    """Give the variables of estimated unknowns with their full covariance."""
    return {
        "parameter": labels_along("parameter", names),
        "parameter2": labels_along("parameter2", names),
        "parameter_value": described("parameter", values, "estimated value"),
        "parameter_sd": described("parameter", np.sqrt(covariance.diagonal().clip(0)), "standard deviation"),
        "parameter_covariance": described(("parameter", "parameter2"), covariance, "covariance of the parameters"),
    }


def _start_values(unknowns: Mapping[str, float] | None, observed: list[str]) -> dict[str, float]:
    if unknowns is None:
        return {}
    if not hasattr(unknowns, "keys"):
        raise InputError("unknowns takes the start values by name, like {'radius': 10.0}")
    both = [name for name in observed if name in unknowns]
    if both:
        raise InputError(f"{listing(both)}: both observed and unknown; keep each name in one of the two")
    return dict(unknowns)


class _Equations:
    """A user's conditions as one group, each divided by about its standard deviation."""

    def __init__(
        self, conditions: Callable[..., Any], observed: dict[str, float], starts: dict[str, float], covariance: Array
    ) -> None:
        self._conditions = conditions
        self._names = [*observed, *starts]
        self._count = len(observed)
        self._covariance = covariance
        sd = np.sqrt(covariance.diagonal())
        self.misclosure, self._first_jacobian = linearise(
            conditions, observed | starts, np.append(sd, [0] * len(starts))
        )
        if not len(self.misclosure):
            raise InputError("the function gives no conditions; return a list of the values that should be zero")
        self._values = np.array([*observed.values(), *starts.values()], dtype=float)
        self._closure_sd, unknown_sd = self._scales(self._first_jacobian)
        self._sd = np.append(sd, unknown_sd)

    def solve(self) -> Estimate:
        """Iterate, and put any failure into the user's terms."""
        try:
            found = solve_conditions(
                self.linearise, GroupCovariance(self._covariance[None]), self._values[self._count :]
            )
            if np.abs(found.surplus).max() < _LOOSE_RANK_TOLERANCE:
                return found
        except NoConvergenceError as error:
            if isinstance(error, UndeterminedError) and error.iteration == 1:
                free = listing(self._names[self._count + index] for index in error.unknowns)
                raise NotSolvableError(
                    f"the conditions do not determine {free}; add conditions, remove an unknown, or give start values "
                    "at which each has an effect"
                ) from None
        self._check_independent(self._first_jacobian, _LOOSE_RANK_TOLERANCE)
        starts = ", that the start values are close" if len(self._names) > self._count else ""
        raise NotSolvableError(
            "the iteration does not converge: no values near the observed ones meet the conditions; check that each "
            f"should be zero{starts}, and that angles are in radians"
        )

    def linearise(self, residuals: Array, unknowns: Array) -> Linearised:
        """Differentiate at the adjusted values."""
        values = np.append(self._values[: self._count] + residuals[0], unknowns)
        named = dict(zip(self._names, values, strict=True))
        try:
            finite = bool(np.isfinite(evaluate(self._conditions, named)).all())
        except (ValueError, ArithmeticError):  # The iteration has left the function's domain.
            finite = False
        if not finite:
            raise NoConvergenceError
        closure, jacobian = linearise(self._conditions, named, self._sd)
        self._check_independent(jacobian, _RANK_TOLERANCE)
        scaled = jacobian[None] / self._closure_sd[:, None]
        by_observations, by_unknowns = np.split(scaled, [self._count], axis=2)
        rounding = 1e-15 * np.abs(scaled) @ np.abs(values) + 1e-9
        return Linearised(closure[None] / self._closure_sd, by_observations, by_unknowns, rounding)

    def _scales(self, jacobian: Array) -> tuple[Array, Array]:
        """Give the standard deviation of each misclosure, and the change of each unknown that moves them by as much.

        A condition among unknowns alone takes its size from those changes.
        """
        by_observations, by_unknowns = np.split(jacobian, [self._count], axis=1)
        closure_sd = np.sqrt(np.sum((by_observations @ self._covariance) * by_observations, axis=1).clip(0))
        uncertain = closure_sd > 0
        effect = np.linalg.norm(by_unknowns[uncertain] / closure_sd[uncertain, None], axis=0)
        unknown_sd = 1 / np.where(effect > 0, effect, 1)
        closure_sd = np.where(uncertain, closure_sd, np.linalg.norm(by_unknowns * unknown_sd, axis=1))
        constant = np.flatnonzero(closure_sd == 0) + 1
        if len(constant):
            nor = ", and at these values on no unknown" if len(unknown_sd) else ""
            raise NotSolvableError(f"condition {listing(constant)} depends on no uncertain observation{nor}; remove it")
        return closure_sd, unknown_sd

    def _check_independent(self, jacobian: Array, least_singular_value: float) -> None:
        """Refuse conditions for which B·√C and A together lack full rank."""
        closure_sd, unknown_sd = self._scales(jacobian)
        values, axes = np.linalg.eigh(correlation_matrix(self._covariance))
        whitened = (jacobian * self._sd)[:, : self._count] @ (axes * np.sqrt(values.clip(0)))
        scaled = np.hstack([whitened, jacobian[:, self._count :] * unknown_sd]) / closure_sd[:, None]
        left, singular_values, _ = np.linalg.svd(scaled)
        rank = np.count_nonzero(singular_values > least_singular_value)
        if rank < len(scaled):
            involved = np.flatnonzero(np.abs(left[:, rank:]).max(axis=1) > 0.01) + 1
            raise NotSolvableError(
                f"conditions {listing(involved)} are dependent: one follows from the others, or contradicts them; "
                f"remove {len(scaled) - rank} of them"
            )
