"""Covariances and standard ellipses of points and of lines."""

from dataclasses import dataclass

import numpy as np

from ..._chunks import CHUNK_ROWS, by_chunks
from ..._types import Array, Frozen
from ..._variables import Variables, along_neu, described
from ..iteration import Fit


@dataclass(frozen=True, eq=False)
class Precision(Frozen):
    """The precision of points and lines. It is NaN for a coordinate that is neither fixed nor observed.

    Attributes
    ----------
    points
        The covariance of each point in its north, east and up, shape (n, 3, 3).
    lines, relative
        Pairs of points, shape (l, 2), and their `relative_ellipses`.
    """

    points: Array
    lines: Array
    relative: Array

    @staticmethod
    def of(fit: Fit, variance_scale: float) -> "Precision":
        """Give the precision of a fit, with its cofactors multiplied by `variance_scale`."""
        covariance = fit.covariance
        roles = fit.model.roles
        lines = fit.model.lines
        horizon = fit.at.geometry.horizon
        own = covariance.of_points()
        known = (roles.reach > 0) | fit.network.points.fixed_parts
        known &= np.stack([roles.has_position, roles.has_height | roles.free[:, 2]], axis=-1)

        def work(start: int, end: int) -> Array:
            first, second = lines[start:end].T
            cross = covariance.between_points(first, second)
            difference = own[first] + own[second] - cross - cross.mT
            local = in_horizon(horizon[first], difference, known[first] & known[second])
            return relative_ellipses(local, variance_scale)

        relative = np.hstack([np.empty((4, 0)), *by_chunks(work, len(lines), CHUNK_ROWS // 2)])
        return Precision(in_horizon(horizon, variance_scale * own, known), lines, relative)

    def point_variables(self) -> Variables:
        """Give the variables along ``point``."""
        major, minor, azimuth = ellipses(self.points)
        sd = np.sqrt(self.points.diagonal(0, 1, 2))
        square = ("point", "neu", "neu2")
        return {
            **along_neu("sd", "point", sd, "standard deviation {}"),
            "ellipse_major": described("point", major, "semi-major axis of the standard ellipse", "m"),
            "ellipse_minor": described("point", minor, "semi-minor axis of the standard ellipse", "m"),
            "ellipse_azimuth": described("point", azimuth, "azimuth of the major axis", "degree"),
            "covariance_neu": described(square, self.points, "covariance in the point's horizon", "m2"),
        }

    def line_variables(self, ids: Array) -> Variables:
        """Give the variables along ``line``, for points with the names `ids`."""
        major, minor, azimuth, up = self.relative
        return {
            "line_from": described("line", ids[self.lines[:, 0]], "first point"),
            "line_to": described("line", ids[self.lines[:, 1]], "second point"),
            "relative_major": described("line", major, "semi-major axis of the standard relative ellipse", "m"),
            "relative_minor": described("line", minor, "semi-minor axis of the standard relative ellipse", "m"),
            "relative_azimuth": described("line", azimuth, "azimuth of the major axis", "degree"),
            "relative_up": described("line", up, "standard deviation of the difference up", "m"),
        }


def ellipses(covariance: Array) -> tuple[Array, Array, Array]:
    """Give the semi-axes and the azimuth (degrees, 0 to 180) of standard ellipses, from covariances in north and east.

    >>> [float(value) for value in ellipses(np.array([[1.0, 0.0], [0.0, 4.0]]))]
    [2.0, 1.0, 90.0]
    """
    north = covariance[..., 0, 0]
    east = covariance[..., 1, 1]
    both = covariance[..., 0, 1]
    major = np.maximum((north + east) / 2 + np.hypot((north - east) / 2, both), 0)
    minor = np.maximum(north * east - both**2, 0) / np.where(major > 0, major, 1)
    azimuth = np.degrees(np.arctan2(2 * both, north - east) / 2) % 180
    return np.sqrt(major), np.sqrt(np.minimum(minor, major)), np.where(azimuth > 180 - 1e-9, 0.0, azimuth)


def relative_ellipses(cofactors: Array, variance_scale: float) -> Array:
    """Give the semi-axes, the azimuth and the sd up, shape (4, l), of differences in the horizon of the first point."""
    covariance = variance_scale * cofactors
    return np.stack([*ellipses(covariance), np.sqrt(covariance[:, 2, 2])])


def in_horizon(horizon: Array, covariance: Array, known: Array) -> Array:
    """Turn Cartesian covariances to north, east and up, and clear the rounding noise from held axes.

    A position or a height that is not `known`, shape (n, 2), gets NaN.
    """
    local = horizon @ covariance @ horizon.mT
    variance = local.diagonal(0, 1, 2)
    varies = variance > np.maximum(1e-15 * variance.sum(axis=1, keepdims=True), 1e-20)
    local = np.where(varies[:, :, None] & varies[:, None], (local + local.mT) / 2, 0.0)
    if not known.all():
        unknown = ~known[:, [0, 0, 1]]
        local[unknown[:, :, None] | unknown[:, None]] = np.nan
    return local
