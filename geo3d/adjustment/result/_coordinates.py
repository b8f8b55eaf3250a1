"""The coordinates of a result and their covariance in the axes of one frame; on a map, with its scale and its north."""

from typing import Any

import numpy as np

from ..._chunks import CHUNK_ROWS
from ..._types import Array
from ..._variables import Variable, Variables, described, labels_along
from ...frames import (
    MAX_GROUND_HEIGHT,
    Cartesian,
    Earth,
    Frame,
    Geodetic,
    Ground,
    Plane,
    Projected,
    cf_attributes,
    frame_definition,
    is_storable,
    unit_name,
)
from ...network import ORTHOMETRIC_STAND_IN, Network, System
from ...units import wrap_positive
from ..model import Places, bound_frame
from ..statistics import ellipses

_STANDARD_NAMES = {
    "lat": "latitude",
    "lon": "longitude",
    "easting": "projection_x_coordinate",
    "northing": "projection_y_coordinate",
}
_ELLIPSOIDAL = {"long_name": "ellipsoidal height", "standard_name": "height_above_reference_ellipsoid"}
MAP_VARIABLES = (
    *("scale_factor", "elevation_factor", "combined_factor", "convergence", "ellipse_grid_azimuth"),
    *("ground_distance", "grid_distance", "grid_bearing", "ground_scale", "ground_distortion"),
)
_PLUMB = 1e-5
"""Metres. A line that is shorter on the map has no bearing."""


def settled_frame(network: Network, frame: Frame, places: Places) -> Frame:
    """Give the frame in which to show adjusted points: a ground frame follows its origin from the start values."""
    return bound_frame(network, frame, places.xyz, places.has_position) if isinstance(frame, Ground) else frame


def coordinate_variables(
    network: Network, frame: Frame, places: Places, covariance_neu: Array, lines: Array | None = None
) -> Variables:
    """Give the frame's axes with their covariance, and with a CRS also ``x y z`` and ``lat lon height``.

    On a map, also give its factors by point, and along `lines`, which are pairs of points.
    """
    site = network.site
    earth = site.earth
    any_orthometric = network.points.orthometric.any()
    # With no geoid height anywhere, the two kinds of height are taken as equal.
    only_orthometric = any_orthometric and not places.has_geoid.any() and site.geoid_grid is None
    has_geoid = places.has_geoid | only_orthometric
    if network.settings.estimate_geoid == "plane":
        has_geoid = has_geoid & places.has_position
    has_height = places.has_height & (has_geoid | ~places.orthometric | ~any_orthometric)
    geodetic = earth.from_ct(places.xyz) if earth else places.xyz
    coords, h_matrices = _in_frame(frame, earth, places.xyz, geodetic)

    variables: Variables = {}
    if earth:
        variables |= _axis_variables(network, Cartesian(earth.text), places, places.xyz, has_height)
        variables |= _axis_variables(network, Geodetic(earth.text), places, geodetic, has_height)
    variables |= _axis_variables(network, frame, places, coords, has_height)
    if earth:
        variables["height"].attrs.update(ORTHOMETRIC_STAND_IN if only_orthometric else _ELLIPSOIDAL)
        known = places.has_height & (has_geoid | places.orthometric)
        if known.any():
            held = network.points.orthometric & ~places.free[:, 2]
            height = np.where(held, network.points.given[:, 2], geodetic[:, 2] - places.geoid)
            height = np.where(known, height / site.height_factor, np.nan)
            unit = unit_name(site.height_factor)
            variables["orthometric_height"] = described("point", height, "orthometric height", unit)
    if earth and isinstance(frame, Projected):
        known = np.column_stack([places.has_position, places.has_height])
        variables |= point_factors(frame, geodetic, h_matrices, known, covariance_neu)
        if lines is not None:
            on_map = np.where(places.has_position[:, None], coords[:, :2], np.nan) * frame.signs[:2]
            variables |= line_factors(earth, geodetic, places.xyz, on_map, lines)
    per_unit = h_matrices * _units(network, frame)[1]
    covariance = _in_axes(per_unit, covariance_neu)
    if not is_storable(frame):
        variables["state_horizon_jacobian"] = Variable(("point", "neu", "axis"), per_unit, {})
    variables["covariance"] = described(("point", "axis", "axis2"), covariance, "covariance, in the units of the axes")
    return variables | {name: labels_along(name, frame.axes) for name in ("axis", "axis2")}


def horizon_jacobians(network: Network, frame: Frame, xyz: Array) -> Array:
    """Give H = ∂(north, east, up)/∂axes of points, in metres per unit of the axes as a result counts them."""
    earth = network.site.earth
    return np.asarray(_in_frame(frame, earth, xyz, earth.from_ct(xyz) if earth else xyz)[1] * _units(network, frame)[1])


def _axis_variables(network: Network, frame: Frame, places: Places, coords: Array, has_height: Array) -> Variables:
    """Give the three coordinates of one frame in the user's units, blank where a point does not have them."""
    units, factors = _units(network, frame)
    known = np.stack([places.has_position, places.has_position, has_height], axis=-1)
    known[:, 2] &= places.has_position | (frame.axes[2] == "height")
    # Only a frame with a vertical axis can show a position with no height, or a height with no position.
    if frame.axes[2] not in ("height", "up"):
        known &= known.all(axis=1, keepdims=True)
    coords = np.where(known, _with_given_values(network, frame, places, coords) / factors, np.nan)
    variables = {axis: described("point", coords[:, k], axis, units[k]) for k, axis in enumerate(frame.axes)}
    for axis in variables.keys() & _STANDARD_NAMES.keys() if network.site.earth else ():
        variables[axis].attrs["standard_name"] = _STANDARD_NAMES[axis]
    return variables


def _in_frame(frame: Frame, earth: Earth | None, xyz: Array, geodetic: Array) -> tuple[Array, Array]:
    """Give the coordinates of points and ``H``. A map takes them straight from latitude and longitude."""
    with np.errstate(all="ignore"):
        if earth and isinstance(frame, Projected) and type(frame).from_ct is Projected.from_ct:
            return frame.coords_and_H(geodetic + np.array([0, earth.prime_meridian - frame.earth.prime_meridian, 0]))
        coords = frame.from_ct(xyz)
        return coords, frame.H(coords)


def _units(network: Network, frame: Frame) -> tuple[list[str], Array]:
    """Give the units in which the user counts the frame's axes, and their sizes."""
    site = network.site
    units = list(frame.units)
    factors = np.array(frame.factors)
    if isinstance(frame, Plane):
        units[:2] = [unit_name(site.grid_factor)] * 2
        factors[:2] = site.grid_factor
    if frame.axes[2] == "height":
        units[2] = unit_name(site.height_factor)
        factors[2] = site.height_factor
    return units, factors


def _with_given_values(network: Network, frame: Frame, places: Places, coords: Array) -> Array:
    """Put back the given numbers of held coordinates, which the way through CT has rounded."""
    points = network.points
    coords = coords.copy()
    for system in (System.GEODETIC, System.GRID, System.CARTESIAN):
        own = network.site.frame(system)
        if own.axes == frame.axes and own.crs == frame.crs:
            same = (points.system == system)[:, None] & ~places.free & (np.abs(points.given - coords) < 1e-7)
            coords[same] = points.given[same]
    if frame.axes[2] == "height":
        same = ~places.free[:, 2] & (np.abs(points.given[:, 2] - coords[:, 2]) < 1e-7)
        coords[same, 2] = points.given[same, 2]
    return coords


def _in_axes(h_matrices: Array, covariance_neu: Array) -> Array:
    """Give H⁻¹·C·H⁻ᵀ. An axis that depends much on a component with no variance has none either."""
    usable = np.abs(np.linalg.det(np.nan_to_num(h_matrices))) > 0
    inverse = np.full_like(h_matrices, np.nan)
    inverse[usable] = np.linalg.inv(h_matrices[usable])
    covariance = inverse @ np.nan_to_num(covariance_neu) @ inverse.mT
    unknown = np.isnan(covariance_neu.diagonal(0, 1, 2))
    lost = np.any((np.abs(inverse) > 0.05 * np.abs(inverse).max(axis=2, keepdims=True)) & unknown[:, None], axis=2)
    return np.where(lost[:, :, None] | lost[:, None], np.nan, covariance)


def frame_attributes(network: Network, frame: Frame, name: str) -> tuple[dict[str, Any], Variables]:
    """Give the attributes that name a bound frame, and the CF variable ``crs`` if there is one."""
    attributes: dict[str, Any] = {"frame": name, "frame_definition": frame_definition(frame)}
    earth = network.site.earth
    if earth is None:
        return attributes, {}
    mapping = cf_attributes(frame.earth, True) if isinstance(frame, Projected) else cf_attributes(earth, False)
    return attributes | {"crs": earth.text}, {"crs": Variable((), 0, dict(mapping))}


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
    steps[~known[:, 0] | (geodetic[:, 2] > MAX_GROUND_HEIGHT)] = np.nan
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
    columns[np.isnan(on_map[:, 0]) | (height > MAX_GROUND_HEIGHT)] = np.nan
    found = np.empty((3, len(lines)))
    for start in range(0, len(lines), CHUNK_ROWS):
        first, second = (columns.take(end, axis=0).T for end in lines[start : start + CHUNK_ROWS].T)
        change = second - first
        # The chord between the two normals at the mean height, and the arc over it.
        chord = change[3:6] - change[2] * (first[6:] + second[6:]) / 2
        sine = np.clip(np.sqrt(np.einsum("in,in->n", change[6:], change[6:])) / 2, 1e-12, 1)
        ground = np.sqrt(np.einsum("in,in->n", chord, chord)) * np.arcsin(sine) / sine
        grid = np.sqrt(change[0] ** 2 + change[1] ** 2)
        found[:, start : start + CHUNK_ROWS] = ground, grid, np.where(grid > _PLUMB, np.arctan2(*change[:2]), np.nan)
    return {
        "ground_distance": described("line", found[0], "horizontal distance at the mean height of the ends", "m"),
        "grid_distance": described("line", found[1], "distance on the map", "m"),
        "grid_bearing": described("line", wrap_positive(found[2]), "bearing on the map, from grid north", "rad"),
    }
