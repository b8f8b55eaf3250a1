"""`calibrate`: a site grid by a plane Helmert transformation, local = factor·map + shift, with east + i·north."""

import cmath
import json
import math
import os
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._similarity import fit_plane_similarity
from ..._types import Array, Dataset
from ...adjustment import Places, stored_places
from ...errors import Finding, InputError, counted, listing, suggestion, warn
from ...frames import Layout, Plane, Projected, site_grid
from ...io import Job, network_of
from ...network import Network
from ...results import View, length_symbol
from ...units import parse_length
from ._calibration import Calibration
from ._fitting import HEIGHT_MODELS, find_outliers, fit_heights

_MIN_EXTENT = 0.01
"""Metres. Points that lie closer together give no rotation."""
_MAX_ANISOTROPY = 1e-6
"""A map whose scale differs more with the direction distorts a site's shape by 1 mm in a kilometre."""
_MAX_SCALE_ERROR = 0.005
"""No site grid is further than this from distances on the ground, but one read in a wrong unit is."""
_MIN_MIRROR_GAIN = 10.0
"""How many times better the mirror image must fit, for the axes to count as swapped."""


def calibrate(
    result: Dataset,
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
        From `adjust`.
    control
        A table of points, as a file or a DataFrame: ``id``, and ``easting`` and ``northing``, or ``height``, or all.
    scale
        Holds the scale: a number that multiplies distances on the map, or ``"ground"`` for distances on the ground.
    heights
        ``"shift"``, ``"plane"`` for a shift and two tilts, or ``"none"``.
    unit
        That of the local coordinates. By default that of the result's map.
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
    view = View(result)
    places = stored_places(result)
    limit = parse_length(str(tolerance))
    if not limit > 0:
        raise InputError(f"tolerance = {tolerance!r}: this takes a positive length, like '20 mm'")
    if heights not in HEIGHT_MODELS:
        raise InputError(f"heights = {heights!r}: there is no such choice; {suggestion(str(heights), HEIGHT_MODELS)}")
    frame = _base_map(view, places, base)
    unit = unit or length_symbol(frame.factors[0] if isinstance(frame, Projected) else view.site.grid_factor)
    table, name = _read_control(control, unit)
    local, findings = _local_coordinates(table, view["point"], name)
    coords = frame.from_ct(places.xyz) * frame.signs
    source = np.where(places.has_position, coords[:, 0] + 1j * coords[:, 1], np.nan)
    target = local[:, 0] + 1j * local[:, 1]
    known = ~np.isnan(source) & ~np.isnan(target)
    off = np.zeros_like(known)
    off[known] = _position_outliers(source[known], target[known], limit, name)
    used = known & (keep | ~off)
    centre = places.xyz[used].mean(axis=0)
    ground_per_map = 1.0
    if isinstance(frame, Projected) and view.site.earth:
        centre = np.append(view.site.earth.from_ct(centre)[:2], coords[used, 2].mean())
        ground_per_map = 1 / math.sqrt(abs(np.linalg.det(frame.slopes(centre[None])[0])))
    factor, shift = fit_plane_similarity(source[used], target[used], _held_scale(scale, ground_per_map))
    fitted = factor * source + shift
    ground_scale = abs(factor) / ground_per_map
    if abs(ground_scale - 1) > _MAX_SCALE_ERROR and scale is None:
        statement = f"{name}: the local distances are {ground_scale:.4f} times those on the ground"
        findings.append(
            Finding("odd-scale", statement, f"if they are not in {unit}, give their unit; or hold the scale")
        )
    calibration = Calibration(
        crs=_site_crs(frame, factor, shift, centre, table) if isinstance(frame, Projected) else None,
        base=frame.earth.crs_name if isinstance(frame, Projected) else "the network's plane",
        scale=abs(factor),
        ground_scale=ground_scale,
        scale_held=scale is not None,
        rotation=-cmath.phase(factor),
        shift=(shift.real, shift.imag),
        heights=fit_heights(view, fitted, local[:, 2], heights, limit, keep),
        view=view,
        site=table.site,
        fitted=fitted,
        local=local,
        used=used,
        off=off,
    )
    warn(findings + [Finding("control-misfit", text) for text in calibration.doubts(name, limit, keep)], stacklevel=2)
    return calibration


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


def _site_crs(base: Projected, factor: complex, shift: complex, centre: Array, control: Network) -> str:
    """Give the WKT of the transformed map, in the axes and the unit of the control."""
    plane = Plane(control.site.axes)
    signs = plane.signs[:2]
    matrix = signs[:, None] * np.array([[factor.real, -factor.imag], [factor.imag, factor.real]]) * base.signs[:2]
    origin = signs * [shift.real, shift.imag]
    name = f"Site grid on {base.earth.crs_name}"
    return site_grid(base.earth, matrix, origin, name, centre, control.settings.length_factor, plane.axes)


def _read_control(control: str | os.PathLike[str] | pd.DataFrame, unit: str) -> tuple[Network, str]:
    """Give the table of control points, and its name for messages."""
    if unit[0].isdigit():
        raise InputError(f"the map counts in units of {unit}, which no table can; give the unit of the control")
    is_file = isinstance(control, str | os.PathLike)
    table = network_of(Job.of([control], {"length_unit": unit})) if is_file else Network(control, length_unit=unit)
    name = os.path.basename(control) if is_file else "the control"  # noqa: PTH119
    if table.site.earth is not None or len(table.observations):
        raise InputError(f"{name} is a network; give a table of points with id and local easting, northing and height")
    return table, name


def _local_coordinates(control: Network, ids: Array, name: str) -> tuple[Array, list[Finding]]:
    """Give local east, north and up (m) of each point of the result; NaN where the control has none."""
    rows = pd.Index(ids, dtype=object).get_indexer(control.points.index)
    local = np.full((len(ids), 3), np.nan)
    local[rows[rows >= 0]] = control.site.places(control.points)[rows >= 0]
    statement = f"{name}: the result has no point {listing(control.points.ids[rows < 0])}"
    return local, [Finding("unknown-point", statement, "correct or remove such rows")] if (rows < 0).any() else []


def _position_outliers(source: Array, target: Array, limit: float, name: str) -> Array:
    """Refuse control that gives no similarity, and tell which points do not fit one."""
    if len(source) < 2:
        raise InputError(
            f"{name} and the result share {counted(len(source), 'point')} with a position, but a site grid takes two; "
            "add points, and spell their ids alike"
        )
    if min(np.abs(points - points[0]).max() for points in (source, target)) < _MIN_EXTENT:
        raise InputError(f"{name}: the points all lie in one place, which gives no rotation; add one further away")
    if _largest_residual(source, target) > max(_MIN_MIRROR_GAIN * _largest_residual(source, target.conj()), limit):
        raise InputError(
            f"{name}: the points fit only as a mirror image, so easting and northing seem to be swapped; "
            "exchange the titles of the two columns"
        )
    return find_outliers(np.column_stack([np.ones(len(source)), source - source.mean()]), target - target.mean(), limit)


def _largest_residual(source: Array, target: Array) -> float:
    factor, shift = fit_plane_similarity(source, target)
    return float(np.abs(factor * source + shift - target).max())


def _held_scale(scale: float | str | None, ground_per_map: float) -> float | None:
    if scale is None or scale == "ground":
        return None if scale is None else ground_per_map
    with suppress(ValueError):
        if 0 < float(scale) < math.inf:
            return float(scale)
    raise InputError(f"scale = {scale!r}: this takes a positive number, like 1, or the word ground")
