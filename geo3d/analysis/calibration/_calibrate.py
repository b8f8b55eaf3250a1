"""`calibrate`: from a result and local control to a site grid."""

import cmath
import json
import math
import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Array
from ...adjustment import stored_places
from ...errors import Geo3dWarning, InputError, counted, listing, suggestion
from ...frames import Layout, Plane, Projected, site_grid
from ...io import Job, network_of
from ...network import Network
from ...results import View, length_symbol
from ...units import parse_length
from ._calibration import Calibration
from ._fitting import misfits, similarity
from ._heights import HEIGHT_MODELS, fit_heights

if TYPE_CHECKING:
    import xarray as xr

_SHORTEST = 0.01
"""Metres. Points that lie closer together give no rotation."""
_CONFORMAL = 1e-6
"""A map whose scale differs more with the direction distorts a site's shape by 1 mm in a kilometre."""
_ODD_SCALE = 0.005
"""No site grid is further than this from distances on the ground, but one read in a wrong unit is."""
_MIRRORED = 10.0
"""How many times better the mirror image must fit, for the axes to count as swapped."""


def calibrate(
    result: "xr.Dataset",
    control: Any,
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
    """
    view, places = View(result), stored_places(result)
    limit = parse_length(str(tolerance))
    if not limit > 0:
        raise InputError(f"tolerance = {tolerance!r}: this takes a positive length, like '20 mm'")
    if heights not in HEIGHT_MODELS:
        raise InputError(f"heights = {heights!r}: there is no such choice; {suggestion(str(heights), HEIGHT_MODELS)}")
    ids, notes = view["point"], list[str]()
    frame = _base(view, Layout(view.site.earth, ids, places.xyz, np.zeros((len(ids), 2)), places.has_position), base)
    unit = unit or length_symbol(frame.factors[0] if isinstance(frame, Projected) else view.site.grid_factor)
    if unit[0].isdigit():
        raise InputError(f"the map counts in units of {unit}, which no table can; give the unit of the control")
    table, name = _control(control, unit)
    coords = frame.from_ct(places.xyz) * frame.signs
    given = np.where(places.has_position, coords[:, 0] + 1j * coords[:, 1], np.nan)
    local = _matched(table, ids, name, notes)
    wanted = local[:, 0] + 1j * local[:, 1]
    known = ~np.isnan(given) & ~np.isnan(wanted)
    off = _screened(given, wanted, known, limit, name)
    used = known & (keep | ~off)
    place = view.site.earth.from_ct(places.xyz[used].mean(axis=0)) if view.site.earth else None
    on_ground = 1.0
    if isinstance(frame, Projected) and place is not None:
        place[2] = coords[used, 2].mean()
        on_ground = 1 / math.sqrt(abs(np.linalg.det(frame.slopes(place[None])[0])))
    shift, turn = similarity(given[used], wanted[used], _held(scale, on_ground))
    fitted, own_axes = shift + turn * given, Plane(table.site.axes)
    surface = fit_heights(view, fitted, local[:, 2], heights, limit, keep)
    if abs(abs(turn) / on_ground - 1) > _ODD_SCALE and scale is None:
        notes.append(
            f"{name}: the local distances are {abs(turn) / on_ground:.4f} times those on the ground; if they are not "
            f"in {unit}, give their unit; or hold the scale"
        )
    crs, size = None, table.settings.length_factor
    if isinstance(frame, Projected) and place is not None:
        signs, matrix = own_axes.signs[:2], np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
        matrix, start = signs[:, None] * matrix * frame.signs[:2], signs * [shift.real, shift.imag]
        crs = site_grid(frame.earth, matrix, start, f"Site grid on {frame.earth.crs_name}", place, size, own_axes.axes)
    calibration = Calibration(
        crs=crs,
        base=frame.earth.crs_name if isinstance(frame, Projected) else "the network's plane",
        scale=abs(turn),
        ground_scale=abs(turn) / on_ground,
        scale_held=scale is not None,
        rotation=-cmath.phase(turn),
        shift=(shift.real, shift.imag),
        heights=surface,
        view=view,
        site=table.site,
        fitted=fitted,
        local=local,
        used=used,
        off=off,
    )
    for note in notes + calibration.doubts(name, limit, keep):
        warnings.warn(note, Geo3dWarning, stacklevel=2)
    return calibration


def _base(view: View, layout: Layout, base: Any) -> Projected | Plane:
    """Give the map to build on. A similarity cannot mend the shapes of one that is not conformal."""
    if base is not None:
        return Projected(base).bound(layout)
    if layout.earth is None:
        return Plane(view.site.axes)
    own = json.loads(view.attrs["frame_definition"]).get("crs") or (view.site.grid and layout.earth.text)
    if own and np.ptp(np.linalg.svd(Projected(own).slopes(layout.centre[None] * [1, 1, 0])[0, :2, :2])[1]) < _CONFORMAL:
        return Projected(own)
    return Projected("centred").bound(layout)


def _control(control: Any, unit: str) -> tuple[Network, str]:
    if isinstance(control, str | os.PathLike):
        table, name = network_of(Job.of([control], {"length_unit": unit})), os.path.basename(control)  # noqa: PTH119
    else:
        table, name = Network(control, length_unit=unit), "the control"
    if table.site.earth is not None or len(table.observations):
        raise InputError(f"{name} is a network; give a table of points with id and local easting, northing and height")
    return table, name


def _matched(table: Network, ids: Array, name: str, notes: list[str]) -> Array:
    """Give local east, north and up (m) of each point of the result; NaN where the control has none."""
    import pandas as pd

    points, local = table.points, np.full((len(ids), 3), np.nan)
    found = pd.Index(ids, dtype=object).get_indexer(points.index)
    local[found[found >= 0]] = table.site.places(points)[found >= 0]
    if (found < 0).any():
        notes.append(f"{name}: the result has no point {listing(points.ids[found < 0])}; correct or remove such rows")
    return local


def _screened(given: Array, wanted: Array, known: Array, limit: float, name: str) -> Array:
    """Refuse control that gives no similarity, and tell which points do not fit one."""
    given, wanted, off = given[known], wanted[known], np.zeros(len(known), dtype=bool)
    if len(given) < 2:
        raise InputError(
            f"{name} and the result share {counted(len(given), 'point')} with a position, but a site grid takes two; "
            "add points, and spell their ids alike"
        )
    if min(np.abs(some - some[0]).max() for some in (given, wanted)) < _SHORTEST:
        raise InputError(f"{name}: the points all lie in one place, which gives no rotation; add one further away")
    misses = []
    for image in (wanted, wanted.conj()):
        shift, turn = similarity(given, image, None)
        misses.append(np.abs(shift + turn * given - image).max())
    if misses[0] > max(_MIRRORED * misses[1], limit):
        raise InputError(
            f"{name}: the points fit only as a mirror image, so easting and northing seem to be swapped; "
            "exchange the titles of the two columns"
        )
    off[known] = misfits(np.column_stack([np.ones(len(given)), given - given.mean()]), wanted - wanted.mean(), limit)
    return off


def _held(scale: float | str | None, on_ground: float) -> float | None:
    if scale is None or scale == "ground":
        return None if scale is None else on_ground
    try:
        if 0 < float(scale) < math.inf:
            return float(scale)
    except ValueError:
        pass
    raise InputError(f"scale = {scale!r}: this takes a positive number, like 1, or the word ground")
