"""From a standard deviation to a margin of error."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ...errors import InputError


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
    return sd * expansion(float(confidence), dimension, None if dof is None else float(dof))


@lru_cache(maxsize=4096)
def expansion(confidence: float, dimension: int, dof: float | None) -> float:
    """Give the margin of a unit standard deviation: infinite if it is to be estimated with no redundancy."""
    if dof is None or dof == np.inf:
        return float(np.sqrt(special.chdtri(dimension, 1 - confidence)))
    return float(np.sqrt(dimension * special.fdtri(dimension, dof, confidence))) if dof > 0 else np.inf
