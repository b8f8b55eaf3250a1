"""Levelling in geopotential numbers, with Helmert's orthometric heights.

Level surfaces are not parallel, so levelled differences Δn depend on their path. Those of the geopotential number do
not: ΔC = ḡ·Δn, with the mean ḡ of the gravity at the two marks. A mark with the gravity g and the height H has
C = H·(g + 4.24·10⁻⁷·H), where the bracket is the mean gravity along its plumb line, by Poincaré and Prey's reduction.
"""

import numpy as np

from .._types import Array

HALF_PREY_GRADIENT = 4.24e-7
"""Half the growth of gravity with depth in rock of 2,670 kg/m³, in m/s² for each metre."""
BOUGUER_GRADIENT = 1.967e-6
"""How gravity on the ground falls as that ground rises: the free-air gradient less the pull of the rock."""


def geopotential_number(height: Array, gravity: Array) -> Array:
    """Give C, in m²/s².

    >>> geopotential_number(np.array(1000.0), np.array(9.8)).round(3).item()
    9800.424
    """
    return np.asarray(height * (gravity + HALF_PREY_GRADIENT * height))


def levelled_difference(heights: Array, gravity: Array) -> tuple[Array, Array]:
    """Give ΔC / ḡ, and its derivatives by the `heights`. Those and `gravity` have a row for each of the two ends.

    Where an end has no gravity it is the difference of the heights.
    """
    mean = gravity.mean(axis=0)
    levels = np.where(np.isnan(mean), heights, geopotential_number(heights, gravity) / mean)
    slopes = np.where(np.isnan(mean), 1.0, (gravity + 2 * HALF_PREY_GRADIENT * heights) / mean)
    return levels[1] - levels[0], slopes * [[-1], [1]]
