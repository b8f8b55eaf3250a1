"""`calibrate`: a site grid by a plane Helmert transformation, local = factor·map + shift, with east + i·north."""

import cmath
import json
import math
import os
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._similarity import fit_plane_similarity
from ..._types import Array
from ...adjustment import Places
from ...errors import Finding, InputError, listing, suggestion, warn
from ...frames import Layout, Plane, Projected, site_grid
from ...io import PointList, read_point_list
from ...network import Site
from ...results import View, length_symbol
from ...units import parse_length
from ..fits import ListCoordinates, PointsLike, ResultCoordinates, fits_only_mirrored, load_points
from ._calibration import Calibration
from ._fitting import HEIGHT_MODELS, Pairs, find_outliers, fit_heights, fit_weighted_similarity

_MIN_EXTENT = 0.01
"""Metres. Points that lie closer together give no rotation."""
_MAX_ANISOTROPY = 1e-6
"""A map whose scale differs more with the direction distorts a site's shape by 1 mm in a kilometre."""
_MAX_SCALE_ERROR = 0.005
"""No site grid is further than this from distances on the ground, but one read in a wrong unit is."""


class _Survey(NamedTuple):
    """The points to be calibrated: east and north on the base map and their heights (m), with the name of those."""

    points: ListCoordinates | ResultCoordinates
    frame: Projected | Plane
    coords: Array
    height_name: str
    unit: str


def calibrate(
    result: PointsLike,
    control: str | os.PathLike[str] | pd.DataFrame,
    *,
    scale: float | str | None = None,
    heights: str = "shift",
    unit: str | None = None,
    base: Any = None,
    tolerance: float | str = 0.05,
    keep: bool = False,
) -> Calibration:
    """Fit a site grid to points of a result that also have local coordinates.

    Parameters
    ----------
    result
        From `adjust`; or a plain list of ``id``, ``easting``, ``northing`` and ``height``; or the file of either.
    control
        A table of points, as a file or a DataFrame: ``id``, and ``easting`` and ``northing``, or ``height``, or all.
        Columns ``sd_<axis>`` in a list weight the fit. A single point gives only a shift.
    scale
        Holds the scale: a number that multiplies distances on the map, or ``"ground"`` for distances on the ground.
    heights
        ``"shift"``, ``"plane"`` for a shift and two tilts, or ``"none"``.
    unit
        That of the local coordinates. By default that in their titles, or else that of the result's map.
    base
        The projection to build on. By default the result's map, or one through the middle of the network.
    tolerance
        A residual beyond this is warned of; in metres, or text with a unit.
    keep
        Keeps points that do not fit. By default they are named, and left out.

    Examples
    --------
    >>> import geo3d
    >>> control = pd.DataFrame({"id": ["P1", "P2"], "easting": [1000, 1330.29], "northing": [5000, 5000]})
    >>> site = calibrate(geo3d.adjust(geo3d.read("data/spatial/network.toml")), control)
    >>> site.points.loc["P3"].round(1).tolist()
    [1078.7, 5578.8]
    """
    limit = parse_length(str(tolerance))
    if not limit > 0:
        raise InputError(f"tolerance = {tolerance!r}: this takes a positive length, like '20 mm'")
    if heights not in HEIGHT_MODELS:
        raise InputError(f"heights = {heights!r}: there is no such choice; {suggestion(str(heights), HEIGHT_MODELS)}")
    survey = _read_survey(result, base)
    table, site, findings = _read_control(control, unit, survey.unit)
    name = table.name
    pairs = Pairs(survey.points, survey.coords, ListCoordinates(table))
    if len(pairs.unmatched):
        statement = f"{name}: {survey.points.name} has no point {listing(pairs.unmatched)}"
        findings.append(Finding("unknown-point", statement, "correct or remove such rows"))

    source = survey.coords[:, 0] + 1j * survey.coords[:, 1]
    target = pairs.local[:, 0] + 1j * pairs.local[:, 1]
    known = ~np.isnan(source) & ~np.isnan(target)
    _check_positions(source[known], target[known], limit, f"{name} and {survey.points.name}", name)
    covariance = pairs.covariance(known, slice(2), findings)
    design = np.column_stack([np.ones(known.sum()), source[known] - source[known].mean()])
    off = np.zeros_like(known)
    off[known] = find_outliers(design, target[known] - target[known].mean(), limit, covariance)
    used = known & (keep | ~off)
    centre, ground_per_map = _ground_per_map(survey, used)
    held = _held_scale(1.0 if scale is None and used.sum() == 1 else scale, ground_per_map)
    if used.sum() == 1 and held:
        factor, shift = complex(held), complex((target - held * source)[used][0])
    elif covariance is None:
        factor, shift = fit_plane_similarity(source[used], target[used], held)
    else:
        factor, shift = fit_weighted_similarity(pairs, used, covariance.take(used[known]), held)
    fitted = factor * source + shift
    ground_scale = abs(factor) / ground_per_map
    if abs(ground_scale - 1) > _MAX_SCALE_ERROR and held is None:
        statement = f"{name}: the local distances are {ground_scale:.4f} times those on the ground"
        remedy = f"if they are not in {length_symbol(table.factors[0])}, give their unit; or hold the scale"
        findings.append(Finding("odd-scale", statement, remedy))

    height_fit = fit_heights(pairs, survey.height_name, fitted, heights, limit, keep, findings)
    frame = survey.frame
    calibration = Calibration(
        crs=_site_crs(frame, factor, shift, centre, site) if isinstance(frame, Projected) else None,
        base=frame.earth.crs_name if isinstance(frame, Projected) else _plane_name(survey),
        scale=abs(factor),
        ground_scale=ground_scale,
        scale_held=held is not None,
        rotation=-cmath.phase(factor),
        shift=(shift.real, shift.imag),
        heights=height_fit,
        ids=survey.points.ids.to_numpy(),
        view=survey.points.view if isinstance(survey.points, ResultCoordinates) else None,
        site=site,
        fitted=fitted,
        local=pairs.local,
        used=used,
        off=off,
        weighted=covariance is not None,
    )
    warn(findings + [Finding("control-misfit", text) for text in calibration.doubts(name, limit, keep)], stacklevel=2)
    return calibration


def _read_survey(given: PointsLike, base: Any) -> _Survey:
    points = load_points(given, "the result" if hasattr(given, "data_vars") else "the list")
    if isinstance(points, ListCoordinates):
        if base is not None:
            raise InputError(f"base needs a CRS, but {points.name} is a plain list; adjust it with its crs first")
        site = points.listed.network.site
        unit = length_symbol(points.listed.factors[0])
        return _Survey(points, Plane(site.axes), points.xyz, "height", unit)
    view = points.view
    frame = _base_map(view, points.places, base)
    coords = np.where(points.places.has_position[:, None], frame.from_ct(points.places.xyz) * frame.signs, np.nan)
    height_name = view.heights[-1]
    coords[:, 2] = view[height_name] * view.site.height_factor
    unit = length_symbol(frame.factors[0] if isinstance(frame, Projected) else view.site.grid_factor)
    return _Survey(points.in_frame(frame), frame, coords, height_name, unit)


def _plane_name(survey: _Survey) -> str:
    return f"the plane of {survey.points.name}" if isinstance(survey.points, ListCoordinates) else "the network's plane"


def _ground_per_map(survey: _Survey, used: Array) -> tuple[Array, float]:
    """Give the middle of some points, and a distance on the ground there over that on the map."""
    frame = survey.frame
    if not isinstance(frame, Projected) or not isinstance(survey.points, ResultCoordinates):
        return np.zeros(3), 1.0
    earth = survey.points.view.site.earth or frame.earth
    xyz = survey.points.places.xyz[used]
    centre = np.append(earth.from_ct(xyz.mean(axis=0))[:2], frame.from_ct(xyz)[:, 2].mean())
    return centre, 1 / math.sqrt(abs(np.linalg.det(frame.slopes(centre[None])[0])))


def _base_map(view: View, places: Places, base: Any) -> Projected | Plane:
    """Give the base projection. It must be conformal, since a similarity cannot remove angular distortion."""
    layout = Layout(view.site.earth, view["point"], places.xyz, np.zeros((len(places.xyz), 2)), places.has_position)
    if base is not None:
        return Projected(base).bound(layout)
    if layout.earth is None:
        return Plane(view.site.axes)
    crs = json.loads(view.attrs["frame_definition"]).get("crs") or (view.site.grid and layout.earth.text)
    if crs:
        tissot_axes = np.linalg.svd(Projected(crs).slopes(layout.centre[None] * [1, 1, 0])[0, :2, :2])[1]
        if np.ptp(tissot_axes) < _MAX_ANISOTROPY:
            return Projected(crs)
    return Projected("centred").bound(layout)


def _site_crs(base: Projected, factor: complex, shift: complex, centre: Array, site: Site) -> str:
    """Give the WKT of the transformed map, in the axes and the unit of the control."""
    plane = Plane(site.axes)
    signs = plane.signs[:2]
    matrix = signs[:, None] * np.array([[factor.real, -factor.imag], [factor.imag, factor.real]]) * base.signs[:2]
    origin = signs * [shift.real, shift.imag]
    name = f"Site grid on {base.earth.crs_name}"
    return site_grid(base.earth, matrix, origin, name, centre, site.grid_factor, plane.axes)


def _read_control(
    control: str | os.PathLike[str] | pd.DataFrame, unit: str | None, map_unit: str
) -> tuple[PointList, Site, list[Finding]]:
    """Give the table of control points, and the axes and the unit of the site grid."""
    if (unit or map_unit)[0].isdigit():
        raise InputError(
            f"the map counts in units of {unit or map_unit}, which no table can; give the unit of the control"
        )
    table = read_point_list(control, "the control", unit or map_unit)
    site = table.network.site
    if unit:
        return table, site, []
    unit = length_symbol(table.factors[0])
    site = replace(site, settings=site.settings.updated({"length_unit": unit}))
    others = {length_symbol(size) for size in table.factors[~np.isnan(table.xyz).all(axis=0)]} - {unit}
    statement = f"{table.name} counts in {unit} and in {listing(sorted(others))}, but all is written in {unit}"
    return table, site, [Finding("mixed-units", statement, "confirm that with --unit")] if others else []


def _check_positions(source: Array, target: Array, limit: float, both: str, name: str) -> None:
    """Refuse control that gives no similarity."""
    if not len(source):
        raise InputError(f"{both} share no point with a position; add points, and spell their ids alike")
    if len(source) > 1 and min(np.abs(points - points[0]).max() for points in (source, target)) < _MIN_EXTENT:
        raise InputError(f"{name}: the points all lie in one place, which gives no rotation; add one further away")
    on_map, local = (np.column_stack([points.real, points.imag]) for points in (source, target))
    if fits_only_mirrored(on_map, local, limit):
        raise InputError(
            f"{name}: the points fit only as a mirror image, so easting and northing seem to be swapped; "
            "exchange the titles of the two columns"
        )


def _held_scale(scale: float | str | None, ground_per_map: float) -> float | None:
    if scale is None or scale == "ground":
        return None if scale is None else ground_per_map
    with suppress(ValueError):
        if 0 < float(scale) < math.inf:
            return float(scale)
    raise InputError(f"scale = {scale!r}: this takes a positive number, like 1, or the word ground")
