"""The velocities of a result, with their precision."""

import numpy as np

from ..._types import Array
from ..._variables import Variables, along_neu, described
from ...observations import Geometry
from ..model import plate_velocities
from ..statistics import Solution, ellipses, in_horizon

_UNIT = "m/year"


def velocity_variables(solution: Solution, geometry: Geometry, covariance_neu: Array) -> Variables:
    """Give the velocities of all points; nothing if none moves.

    A held velocity has the variance 0, or none if the coordinate has none in `covariance_neu`.
    """
    if geometry.velocity is None:
        return {}
    model = solution.fit.model
    columns = model.velocity_columns
    cofactors = np.zeros((len(columns), 3, 3))
    moving = (columns >= 0).any(axis=1)
    if moving.any():
        cofactors[moving] = solution.fit.covariance.among(columns[moving])
    known = (~np.isnan(covariance_neu.diagonal(0, 1, 2)) | (columns >= 0))[:, 1:]
    covariance = in_horizon(np.eye(3), solution.variance_scale * cofactors, known)
    major, minor, azimuth = ellipses(covariance)
    sd = np.sqrt(covariance.diagonal(0, 1, 2))
    square = ("point", "neu", "neu2")
    variables = {
        **along_neu("velocity", "point", geometry.velocity, "velocity {}", _UNIT),
        **along_neu("sd_velocity", "point", sd, "standard deviation of the velocity {}", _UNIT),
        "velocity_ellipse_major": described(
            "point", major, "semi-major axis of the velocity's standard ellipse", _UNIT
        ),
        "velocity_ellipse_minor": described(
            "point", minor, "semi-minor axis of the velocity's standard ellipse", _UNIT
        ),
        "velocity_ellipse_azimuth": described("point", azimuth, "azimuth of the major axis", "degree"),
        "velocity_covariance_neu": described(square, covariance, "covariance of the velocity", "m2/year2"),
    }
    if model.network.settings.plate:
        plate = plate_velocities(model.network, geometry)
        variables |= along_neu("plate_velocity", "point", plate, "velocity of the plate, {}", _UNIT)
    return variables
