"""How the map differs from the ground: its scale and its north at each point, and each line on both."""

import numpy as np

from ..._types import Array
from ..._variables import Variables, described
from ...frames import Earth, Ground, Projected
from ...units import wrap_positive
from ..statistics import ellipses

MAP_VARIABLES = (
    *("scale_factor", "elevation_factor", "combined_factor", "convergence", "ellipse_grid_azimuth"),
    *("ground_distance", "grid_distance", "grid_bearing", "ground_scale", "ground_distortion"),
)
_ALOFT = 1e5
"""The height (m) above which a point is a satellite, and is not on the map."""
_PLUMB = 1e-5
"""Metres. A line that is shorter on the map has no bearing."""
_CHUNK_LINES = 30_000
"""Lines that are worked on together: few enough for the processor's cache."""


def point_factors(frame: Projected, geodetic: Array, per_metre: Array, known: Array, covariance: Array) -> Variables:
    """Give the map's variables by point.

    `per_metre` is the frame's ``H``; `known` tells which positions and heights the points have, shape (n, 2); and
    `covariance` is in north, east and up.
    """
    earth = frame.earth
    foot = geodetic * [1, 1, 0]
    lowered = np.stack(earth.radii(foot), axis=-1) / np.stack(earth.radii(geodetic), axis=-1)
    # Metres north and east on the ellipsoid, for a metre to grid east and for one to grid north.
    steps = per_metre[:, :2, :2] * frame.signs[:2] * lowered[:, :, None]
    steps[~known[:, 0] | (geodetic[:, 2] > _ALOFT)] = np.nan
    (n_e, n_n), (e_e, e_n) = steps.transpose(1, 2, 0)
    scale = 1 / np.sqrt(e_e * n_n - n_e * e_n)
    elevation = np.where(known[:, 1] & ~np.isnan(scale), earth.elevation_factor(geodetic), np.nan)
    azimuth = np.radians(ellipses(covariance)[2])
    north = np.cos(azimuth)
    east = np.sin(azimuth)
    turned = np.degrees(np.arctan2(n_n * east - e_n * north, e_e * north - n_e * east)) % 180
    variables = {
        "scale_factor": described("point", scale, "length on the map / length on the ellipsoid", "1"),
        "elevation_factor": described("point", elevation, "length on the ellipsoid / length on the ground", "1"),
        "combined_factor": described("point", scale * elevation, "length on the map / length on the ground", "1"),
        "convergence": described("point", np.arctan2(e_n, n_n), "azimuth of grid north", "rad"),
        "ellipse_grid_azimuth": described("point", turned, "grid bearing of the major axis", "degree"),
    }
    if isinstance(frame, Ground):
        # The greatest and the least scale in any direction lie this far to either side of their mean.
        mean = np.hypot(e_e + n_n, n_e - e_n) / 2
        half = np.hypot(e_e - n_n, n_e + e_n) / 2
        extremes = earth.elevation_factor(geodetic) / [mean - half, mean + half]
        worst = np.fmax.reduce(np.abs(extremes - 1), axis=None)
        variables["ground_scale"] = described((), frame.scale, "what the map's distances are multiplied by", "1")
        variables["ground_distortion"] = described((), worst, "largest relative error of a distance at a point", "1")
    return variables


def line_factors(earth: Earth, geodetic: Array, xyz: Array, on_map: Array, lines: Array) -> Variables:
    """Give the map's variables by line. `on_map` counts grid east and north in metres, and is NaN with no position."""
    normal = earth.horizon(geodetic)[:, 2]
    height = geodetic[:, 2]
    columns = np.column_stack([on_map, height, xyz, normal])
    columns[np.isnan(on_map[:, 0]) | (height > _ALOFT)] = np.nan
    found = np.empty((3, len(lines)))
    for start in range(0, len(lines), _CHUNK_LINES):
        first, second = (columns.take(end, axis=0).T for end in lines[start : start + _CHUNK_LINES].T)
        change = second - first
        # The chord between the two normals at the mean height, and the arc over it.
        chord = change[3:6] - change[2] * (first[6:] + second[6:]) / 2
        sine = np.clip(np.sqrt(np.einsum("in,in->n", change[6:], change[6:])) / 2, 1e-12, 1)
        ground = np.sqrt(np.einsum("in,in->n", chord, chord)) * np.arcsin(sine) / sine
        grid = np.sqrt(change[0] ** 2 + change[1] ** 2)
        found[:, start : start + _CHUNK_LINES] = ground, grid, np.where(grid > _PLUMB, np.arctan2(*change[:2]), np.nan)
    return {
        "ground_distance": described("line", found[0], "horizontal distance at the mean height of the ends", "m"),
        "grid_distance": described("line", found[1], "distance on the map", "m"),
        "grid_bearing": described("line", wrap_positive(found[2]), "bearing on the map, from grid north", "rad"),
    }
