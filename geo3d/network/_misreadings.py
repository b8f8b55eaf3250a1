"""Ways of booking that leave a network undetermined, although its observations would suffice."""

import numpy as np

from ..errors import Finding
from ..observations import Observations, Reach, Use
from ._points import Points

_MAX_PLUMB_ANGLE = 1e-6
"""Radians from the vertical within which a sight was plumbed, and not measured."""


def likely_misreadings(observations: Observations, points: Points) -> list[Finding]:
    """Give what a refusal for want of a solution should add."""
    return [*_distances_without_slope(observations, points), *_plumbed_sights(observations)]


def _distances_without_slope(observations: Observations, points: Points) -> list[Finding]:
    """Name the slope distances of a survey of horizontal angles in which nothing measures a height."""
    used = observations.use != Use.NO
    rows = observations.rows("distance")
    measures_heights = used & (observations.trait("vertical") == Reach.STRONG) & observations.trait("is_line")
    has_angles = len(observations.rows("direction", "angle", "azimuth", "grid_azimuth"))
    if not (len(rows) and has_angles and points.has_height.any()) or measures_heights.any():
        return []
    statement = f"{observations.place(rows[0])}: a distance is a slope distance, but nothing measures a height"
    remedy = "if they are horizontal, call their type horizontal_distance, or give their title so under [columns]"
    return [Finding("slope-without-heights", statement, remedy, rows)]


def _plumbed_sights(observations: Observations) -> list[Finding]:
    """Name the vertical sights that have no offsets, since an angle's derivatives say nothing there."""
    rows = observations.rows("zenith", "vertical_angle")
    value = observations.value[rows]
    level = np.where(observations.kind[rows] == "zenith", np.sin(value), np.cos(value))
    rows = rows[(np.abs(level) < _MAX_PLUMB_ANGLE) & (observations.use[rows] != Use.NO)]
    rows = rows[~np.isin(observations.target[rows], observations.target[observations.rows("offset_north")])]
    if not len(rows):
        return []
    statement = f"{observations.place(rows[0])}: this sight is vertical, so its angle does not hold the target in place"
    remedy = "give a plumbed leg as observations of the types offset_north and offset_east, both 0"
    return [Finding("plumbed-sight", statement, remedy, rows)]
