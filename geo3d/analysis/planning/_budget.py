"""The propagation of variances through a user's function, forwards and backwards."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Array
from ..._variables import described
from ...errors import InputError, NotSolvableError, listing, suggestion
from ..conditions._derivatives import covariance_of, jacobian
from ._margin import margin

if TYPE_CHECKING:
    import xarray as xr

_NO_EFFECT = 1e-6
"""An argument has no effect if a change of its own size, or of 1, moves the result by this share of the target."""


def propagate(
    function: Callable[..., Any], at: Mapping[str, float], sd: Mapping[str, float] | None = None, covariance: Any = None
) -> "xr.Dataset":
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
    import xarray as xr

    names = _names(at)
    given = covariance_of(names, sd, covariance)
    value, slopes = jacobian(function, at, np.sqrt(given.diagonal()))
    found, whole = slopes @ given @ slopes.T, function(**{name: float(at[name]) for name in names})
    named = isinstance(whole, Mapping) and len(whole) == len(value)
    labels = list(whole) if named else list(range(len(value)))
    variables = {
        "value": described("quantity", value, "value of the function"),
        "sd": described("quantity", np.sqrt(np.maximum(found.diagonal(), 0)), "standard deviation"),
        "covariance": described(("quantity", "quantity2"), (found + found.T) / 2, "covariance"),
        "sensitivity": described(("quantity", "observation"), slopes, "derivative of the quantity"),
    }
    return xr.Dataset(variables, {"quantity": labels, "quantity2": labels, "observation": names})


def budget(
    function: Callable[..., Any],
    at: Mapping[str, float],
    target: float,
    known: Mapping[str, float] | None = None,
    *,
    confidence: float | None = None,
    dof: int | None = None,
) -> "xr.Dataset":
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
    import xarray as xr

    names, allowed = _names(at), _target_sd(target, confidence, dof)
    sd = _known_sd(names, known or {})
    has_sd = ~np.isnan(sd)
    value, slopes = jacobian(function, at, np.nan_to_num(sd))
    if len(value) != 1:
        raise InputError(f"the function gives {len(value)} numbers, but a budget is for one; make a budget for each")
    slope = np.abs(slopes[0])
    sizes = np.maximum(np.abs([float(at[name]) for name in names]), 1)
    sharing = ~has_sd & (slope * sizes > _NO_EFFECT * allowed)
    share = np.nan_to_num(slope * sd / allowed) ** 2
    left = 1 - share.sum()
    if left < (1e-9 if sharing.any() else -1e-9):
        largest = [f"{names[k]} ({slope[k] * sd[k]:.3g})" for k in np.argsort(-share) if share[k] > 0]
        raise NotSolvableError(
            f"the known standard deviations alone give {allowed * np.sqrt(share.sum()):.3g}, which "
            f"{'exceeds' if left < -1e-9 else 'uses up'} the target of {allowed:.3g}; that comes from "
            f"{listing(largest, 4)}. Measure those better, or relax the target"
        )
    share[sharing] = left / max(sharing.sum(), 1)
    sd[~has_sd] = np.inf
    sd[sharing] = allowed * np.sqrt(share[sharing]) / slope[sharing]
    variables = {
        "sd": described("observation", sd, "largest standard deviation, in the unit of the argument"),
        "sensitivity": described("observation", slopes[0], "derivative of the result"),
        "share": described("observation", share, "share of the target's variance", "1"),
        "known": described("observation", has_sd, "the standard deviation was given"),
        "value": described((), value[0], "value of the function"),
        "target_sd": described((), allowed, "standard deviation that the result may have"),
        "result_sd": described((), allowed * np.sqrt(share.sum()), "standard deviation that the result will have"),
    }
    return xr.Dataset(variables, {"observation": names})


def _names(at: Mapping[str, float]) -> list[str]:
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
