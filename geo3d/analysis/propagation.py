"""Error propagation through a user's function, C_y = J·C_x·Jᵀ: forwards, backwards, and on to a margin of error."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from .._types import Array
from .._variables import described, owned
from ..errors import InputError, NotSolvableError, listing, suggestion

_MIN_EFFECT = 1e-6
"""An argument has no effect if a change of its own size, or of 1, moves the result by this share of the target."""


def propagate(
    function: Callable[..., Any], at: Mapping[str, float], sd: Mapping[str, float] | None = None, covariance: Any = None
) -> xr.Dataset:
    """Propagate a covariance forwards through a function, to first order.

    Parameters
    ----------
    function
        Takes the names in `at` as keywords, and gives a number, a list of numbers, or a dictionary of them.
    at
        The value of each argument, in radians and metres.
    sd, covariance
        Give one: the standard deviations by name, or the full matrix in the order of `at`.

    Returns
    -------
    ``value`` and ``sd`` along ``quantity``, the full ``covariance``, and ``sensitivity``, the derivatives by each
    ``observation``. Quantities have the dictionary's keys as labels, or else count from 0.

    Examples
    --------
    >>> propagate(lambda a, b: a + b, at={"a": 10, "b": 20}, sd={"a": 0.003, "b": 0.004}).sd.round(6).item()
    0.005
    """
    names = _argument_names(at)
    given = covariance_matrix(names, sd, covariance)
    value, jacobian = linearise(function, at, np.sqrt(given.diagonal()))
    propagated = jacobian @ given @ jacobian.T
    returned = function(**{name: float(at[name]) for name in names})
    labels = list(returned if isinstance(returned, Mapping) and len(returned) == len(value) else range(len(value)))
    variables = {
        "value": described("quantity", value, "value of the function"),
        "sd": described("quantity", np.sqrt(np.maximum(propagated.diagonal(), 0)), "standard deviation"),
        "covariance": described(("quantity", "quantity2"), (propagated + propagated.T) / 2, "covariance"),
        "sensitivity": described(("quantity", "observation"), jacobian, "derivative of the quantity"),
    }
    return xr.Dataset(owned(variables), {"quantity": labels, "quantity2": labels, "observation": names})


def budget(
    function: Callable[..., Any],
    at: Mapping[str, float],
    target: float,
    known: Mapping[str, float] | None = None,
    *,
    confidence: float | None = None,
    dof: int | None = None,
) -> xr.Dataset:
    """Find how well each argument of a function must be measured, for its result to reach a target.

    What the `known` arguments leave of the target's variance goes to the others in equal shares. The errors are taken
    to be independent, and small enough for the function to be linear.

    Parameters
    ----------
    function
        Takes the names in `at` as keywords, and gives one number.
    at
        The rough value of each argument, in radians and metres.
    target
        The standard deviation that the result may have; with `confidence`, its margin of error.
    known
        The standard deviations that are known already; 0 for a constant.
    confidence, dof
        As for `margin`.

    Returns
    -------
    Along ``observation``: ``sd`` in the unit of each argument, infinite for one that has no effect; ``sensitivity``;
    ``share`` of the target's variance; and ``known``. Also the function's ``value``, ``target_sd`` and ``result_sd``.

    Raises
    ------
    NotSolvableError
        If the known arguments alone exceed the target, or leave nothing for the others.

    Examples
    --------
    >>> found = budget(lambda d, z: d * np.cos(z), at={"d": 500, "z": np.pi / 3}, target=0.005)
    >>> round(found.sd.sel(observation="d").item(), 5)
    0.00707
    """
    names = _argument_names(at)
    target_sd = _target_sd(target, confidence, dof)
    sd = _known_sd(names, known or {})
    is_known = ~np.isnan(sd)
    value, jacobian = linearise(function, at, np.nan_to_num(sd))
    if len(value) != 1:
        raise InputError(f"the function gives {len(value)} numbers, but a budget is for one; make a budget for each")
    slope = np.abs(jacobian[0])
    sizes = np.maximum(np.abs([float(at[name]) for name in names]), 1)
    sharing = ~is_known & (slope * sizes > _MIN_EFFECT * target_sd)
    share = np.nan_to_num(slope * sd / target_sd) ** 2
    left = 1 - share.sum()
    if left < (1e-9 if sharing.any() else -1e-9):
        largest = [f"{names[k]} ({slope[k] * sd[k]:.3g})" for k in np.argsort(-share) if share[k] > 0]
        raise NotSolvableError(
            f"the known standard deviations alone give {target_sd * np.sqrt(share.sum()):.3g}, which "
            f"{'exceeds' if left < -1e-9 else 'uses up'} the target of {target_sd:.3g}; that comes from "
            f"{listing(largest, 4)}. Measure those better, or relax the target"
        )
    share[sharing] = left / max(sharing.sum(), 1)  # The principle of equal effects.
    sd[~is_known] = np.inf
    sd[sharing] = target_sd * np.sqrt(share[sharing]) / slope[sharing]
    variables = {
        "sd": described("observation", sd, "largest standard deviation, in the unit of the argument"),
        "sensitivity": described("observation", jacobian[0], "derivative of the result"),
        "share": described("observation", share, "share of the target's variance", "1"),
        "known": described("observation", is_known, "the standard deviation was given"),
        "value": described((), value[0], "value of the function"),
        "target_sd": described((), target_sd, "standard deviation that the result may have"),
        "result_sd": described((), target_sd * np.sqrt(share.sum()), "standard deviation that the result will have"),
    }
    return xr.Dataset(owned(variables), {"observation": names})


def margin(sd: Any, confidence: float = 0.95, *, dimension: int = 1, dof: int | None = None) -> Any:
    """Give the margin of error that belongs to a standard deviation.

    Parameters
    ----------
    sd
        A standard deviation, or a semi-axis of a standard ellipse or ellipsoid; a number or an array, in any unit.
    confidence
        The probability that the error lies within the margin.
    dimension
        1 for an interval, 2 for an ellipse, 3 for an ellipsoid.
    dof
        None if the variance factor is known, which takes the normal or the χ² distribution. Otherwise the degrees of
        freedom from which it is estimated, which takes t or F.

    Returns
    -------
    The half-width of the interval, or the semi-axis, in the unit of `sd`.

    Examples
    --------
    >>> round(margin(1.0), 3), round(margin(1.0, dof=2), 3), round(margin(1.0, dimension=2), 3)
    (1.96, 4.303, 2.448)
    """
    if not 0 < confidence < 1:
        raise InputError(f"confidence = {confidence!r}: this takes a probability between 0 and 1, like 0.95")
    if dimension not in (1, 2, 3):
        raise InputError(f"dimension = {dimension!r}: this takes 1 for an interval, 2 for an ellipse or 3")
    if dof is not None and not dof >= 1:
        raise InputError(f"dof = {dof!r}: a variance factor cannot be estimated from that; give 1 or more, or None")
    sd = np.asarray(sd, dtype=float) if isinstance(sd, list | tuple) else sd
    if np.any(sd < 0):
        raise InputError("sd: a standard deviation is not negative; correct it")
    return sd * coverage_factor(float(confidence), dimension, None if dof is None else float(dof))


@lru_cache(maxsize=4096)
def coverage_factor(confidence: float, dimension: int, dof: float | None) -> float:
    """Give √χ² for a known variance factor, or √(dimension·F) for one from `dof`; infinite with no redundancy."""
    if dof is None or dof == np.inf:
        return float(np.sqrt(special.chdtri(dimension, 1 - confidence)))
    return float(np.sqrt(dimension * special.fdtri(dimension, dof, confidence))) if dof > 0 else np.inf


def evaluate(function: Callable[..., Any], values: Mapping[str, float]) -> Array:
    """Call a function with keyword arguments, and give its one or more numbers as a vector."""
    with np.errstate(all="ignore"):
        found = function(**values)
    try:
        return np.asarray(list(found.values()) if isinstance(found, Mapping) else found, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"the function gave {found!r}; it must give a number, or a list of numbers") from None


def linearise(function: Callable[..., Any], values: Mapping[str, float], sd: Array) -> tuple[Array, Array]:
    """Give the value of a function, and its Jacobian with a column for each of `values`, whose `sd` may be 0.

    >>> linearise(lambda d, z: d * np.cos(z), {"d": 500.0, "z": np.pi / 3}, np.zeros(2))[1].round(6).tolist()
    [[0.5, -433.012702]]
    """
    names = listing(values)
    try:
        inspect.signature(function).bind(**values)
    except TypeError as error:
        raise InputError(f"the function does not take {names} ({error}); use the same names in both") from None
    except ValueError:  # A built-in function may have no signature.
        pass
    try:
        values = {name: float(value) for name, value in values.items()}
    except (TypeError, ValueError):
        raise InputError(f"the values of {names} must be plain numbers, in radians and metres") from None
    value = evaluate(function, values)
    if not np.isfinite(value).all():
        raise InputError("the function is not finite at the given values; check them, and that angles are in radians")
    columns = [_derivative(function, values, name, float(sd[k]), len(value)) for k, name in enumerate(values)]
    return value, np.stack(columns, axis=-1)


def _derivative(function: Callable[..., Any], values: dict[str, float], name: str, sd: float, size: int) -> Array:
    """Differentiate a function of `size` results by central differences, with Richardson's extrapolation.

    Each step is a quarter of the one before, and the estimate that agrees best with its neighbour is kept; so neither
    a coordinate of millions nor an angle of microradians needs a chosen step.
    """
    value = values[name]
    longest = 0.01 * max(min(abs(value), 100.0), 100 * sd, 1e-9 * abs(value)) or 0.01
    slopes = []
    for step in longest / 4.0 ** np.arange(8):
        try:
            ahead = evaluate(function, values | {name: value + step})
            behind = evaluate(function, values | {name: value - step})
            slopes.append((ahead - behind) / (((value + step) - (value - step)) or np.nan))
        except (ValueError, ArithmeticError):  # The step has left the function's domain.
            slopes.append(np.full(size, np.nan))
    refined = (16 * np.array(slopes[1:]) - np.array(slopes[:-1])) / 15
    # Short steps agree by chance where rounding dominates, so a longer one wins unless it is clearly worse.
    error = np.nan_to_num(np.abs(np.diff(refined, axis=0)), nan=np.inf) + 1e-7 * np.abs(np.nan_to_num(refined[0]))
    best = refined[np.argmin(error * 1.5 ** np.arange(len(error))[:, None], axis=0), np.arange(size)]
    if not np.isfinite(best).all():
        raise InputError(
            f"the function has no derivative by {name} at {value:g}; move that value off the edge of its domain"
        )
    return np.asarray(best)


def covariance_matrix(names: Sequence[str], sd: Mapping[str, float] | None, covariance: Any) -> Array:
    """Give the covariance matrix of `names`, from standard deviations by name or from a matrix in their order."""
    if (sd is None) == (covariance is None):
        raise InputError("give either sd, by name, or a covariance matrix")
    if sd is not None:
        if not hasattr(sd, "keys"):
            raise InputError(f"sd takes the standard deviations by name, like {{{names[0]!r}: 0.002}}")
        unmatched = sorted(map(str, set(names) ^ set(sd.keys())))
        if unmatched:
            raise InputError(f"the values and sd differ in {listing(unmatched)}; give one sd for each value")
        try:
            values = np.array([sd[name] for name in names], dtype=float)
        except (TypeError, ValueError):
            raise InputError("each sd must be a plain number, in radians or metres") from None
        invalid = [name for name, value in zip(names, values, strict=True) if not 0 <= value < np.inf]
        if invalid:
            raise InputError(f"the sd of {listing(invalid)} is negative or not finite; correct it")
        return np.diag(values**2)
    if hasattr(covariance, "columns") and set(covariance.columns) == set(covariance.index) == set(names):
        covariance = covariance.loc[list(names), list(names)]
    matrix = np.asarray(covariance, dtype=float)
    if matrix.shape != (len(names), len(names)) or not np.isfinite(matrix).all():
        raise InputError(f"the covariance must be a {len(names)} by {len(names)} matrix, in the order {listing(names)}")
    correlation = correlation_matrix(matrix)
    if np.abs(correlation - correlation.T).max() > 1e-6 or np.linalg.eigvalsh(correlation)[0] < -1e-9:
        raise InputError("the covariance is not symmetric and positive definite; check its order and its units")
    return matrix


def correlation_matrix(covariance: Array) -> Array:
    """Scale a covariance matrix to unit variances. A zero variance stays."""
    sd = np.sqrt(np.abs(covariance.diagonal()))
    sd[sd == 0] = 1
    return np.asarray(covariance / np.outer(sd, sd))


def _argument_names(at: Mapping[str, float]) -> list[str]:
    if not isinstance(at, Mapping) or not at:
        raise InputError("at: this takes the value of each argument by name, like {'d': 500.0}")
    return list(at)


def _target_sd(target: float, confidence: float | None, dof: int | None) -> float:
    if not isinstance(target, Real) or not 0 < float(target) < np.inf:
        raise InputError(f"target = {target!r}: this takes a positive number, in radians or metres")
    if confidence is None and dof is not None:
        raise InputError("dof bears only on a margin of error; give its confidence too, or leave dof out")
    return float(target) / (1.0 if confidence is None else float(margin(1.0, confidence, dof=dof)))


def _known_sd(names: list[str], known: Mapping[str, float]) -> Array:
    """Give the standard deviation of each argument, NaN where it is to be found."""
    for name, sd in known.items():
        if name not in names:
            raise InputError(f"known: {name!r} is not among the names in at; {suggestion(str(name), names)}")
        if not isinstance(sd, Real) or not 0 <= float(sd) < np.inf:
            raise InputError(f"known: {name} = {sd!r} is no standard deviation; give a number in radians or metres")
    return np.array([known.get(name, np.nan) for name in names], dtype=float)
