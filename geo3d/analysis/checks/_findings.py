"""One thing that a check found."""

from typing import NamedTuple

import numpy as np

from ...network import Settings
from ...units import small_angle_unit

MOST = 200
"""The findings that one check lists; a further one counts the rest."""


class Finding(NamedTuple):
    """`severity` is error, warning or info; `value` and `tolerance` are in metres or radians."""

    severity: str
    check: str
    message: str
    value: float = np.nan
    tolerance: float = np.nan


def amount(value: float, angular: bool, settings: Settings) -> str:
    """Write a small angle or length in the user's units."""
    if angular:
        name, size = small_angle_unit(settings.angle_unit)
        return f"{value / size:,.1f}{' ' * name.isalpha()}{name}"
    if settings.length_factor != 1:
        return f"{value / settings.length_factor:,.4f} {settings.length_unit}"
    return f"{value:,.3f} m" if abs(value) >= 1 else f"{1000 * value:.1f} mm"
