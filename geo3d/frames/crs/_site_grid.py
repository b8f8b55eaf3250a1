"""New definitions of a CRS: on another's datum, or as a site grid, which is a map scaled, turned and shifted."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..._types import Array, ArrayLike
from ...errors import InputError
from ...units import FOOT, US_FOOT
from ._definition import without_code
from ._earth import Earth
from ._map import Map
from ._pyproj import pyproj

_SCALES = (8805, 8815, 8819, 1038)
_FALSE_ORIGIN = ((8806, 8816, 8826), (8807, 8817, 8827))
"""EPSG's codes of the parameters that scale a projection, and of those that shift it east and north."""
_TWO_PARALLELS = 9802
"""EPSG's code of the conformal conic that has no scale among its parameters."""
_AFFINE = {"A0": 8623, "A1": 8624, "A2": 8625, "B0": 8639, "B1": 8640, "B2": 8641}
_BASE_SUFFIX = " (east and north in metres)"
"""Ends the name of a base. PROJ would look up a known name, and take the axes from its database."""
_PROBES = np.array([[0.0, 0, 0], [2e4, 0, 0], [0, 2e4, 0], [-1e4, -2e4, 0]])
"""Metres north and east of a place, where a new map is tried: three fix an affine map, and the fourth checks it."""
_SAME_METRES = 1e-6
"""Metres. WKT keeps 15 digits."""
_SNAP = 1.1e-9
"""PROJ rounds a coefficient that is this near to a tenth. The shift must allow for that, or be millimetres off."""


def site_grid(
    earth: Earth,
    matrix: ArrayLike,
    shift: ArrayLike,
    name: str,
    place: Array,
    unit: float | None = None,
    axes: tuple[str, str, str] | None = None,
    derived: bool = False,
) -> str:
    """Give the WKT of the map whose coordinates are ``matrix @ coordinates + shift`` of another, all in metres.

    Parameters
    ----------
    earth
        The other map.
    place
        Latitude, longitude (rad) and height of a point on the site, where the new definition is tried.
    unit, axes
        Metres in the unit of the new coordinates, and their names. By default those of the other map.
    derived
        Asks for a derived CRS in any case.

    Returns
    -------
    A plain projected CRS, which every GIS reads, if other parameters of the same projection do it. Otherwise one
    that is derived from the projection by an affine transformation.
    """
    matrix, own = np.asarray(matrix, dtype=float), Map.of(earth)
    places = earth.shifted(np.tile(place, (len(_PROBES), 1)), _PROBES)
    wanted = own.project(places)[:, :2] @ matrix.T + shift
    for make in (_derive_by_affine,) if derived else (_rescale_projection, _derive_by_affine):
        definition = make(earth, places, wanted, axes or own.axes, unit or own.factor)
        if definition is not None:
            new = _earth_of_json(earth, definition | {"name": name})
            with suppress(InputError):  # PROJ computes some projections only with their usual false origin.
                miss = np.abs(Map.of(new).project(places)[:, :2] - wanted).max(axis=1)
                if np.all(miss < _SAME_METRES + _SNAP * np.abs(_PROBES).sum(axis=1)) and Map.of(new).inverts(places):
                    return new.text
    raise InputError(f"PROJ cannot put a site grid on {earth.name}; use a frame like 'utm' as its base")


def _parameter(name: str, code: int, value: float, unit: str) -> dict[str, Any]:
    return {"name": name, "value": float(value), "unit": unit, "id": {"authority": "EPSG", "code": code}}


def _coordinate_system(axes: tuple[str, ...], unit: float) -> dict[str, Any]:
    """Give a Cartesian coordinate system."""
    names = {1.0: "metre", FOOT: "foot", round(US_FOOT, 12): "US survey foot"}
    size = {"type": "LinearUnit", "name": names.get(round(unit, 12), f"{unit:g} metre"), "conversion_factor": unit}
    listed = [{"name": a.title(), "abbreviation": a[0].upper(), "direction": a[:-3], "unit": size} for a in axes[:2]]
    return {"subtype": "Cartesian", "axis": listed}


def _rescale_projection(
    earth: Earth, places: Array, wanted: Array, axes: tuple[str, ...], unit: float
) -> dict[str, Any] | None:
    """Give the projection with another scale and false origin, if it has those and the grid is not turned."""
    given = Map.of(earth).project(places)[:, :2]
    definition = without_code(earth.crs)
    scale = float(np.linalg.norm(wanted[1] - wanted[0]) / np.linalg.norm(given[1] - given[0]))
    shift = wanted - scale * given
    if not earth.crs.is_projected or axes != Map.of(earth).axes or np.ptp(shift, axis=0).max() > _SAME_METRES:
        return None
    method, parameters = definition["conversion"]["method"], definition["conversion"].get("parameters", [])
    if method.get("id", {}).get("code") == _TWO_PARALLELS:
        method, parameters = _with_one_parallel(earth)
    for parameter in parameters:
        code, size = parameter.get("id", {}).get("code"), parameter.get("unit")
        if code in _SCALES:
            parameter["value"] *= scale
        for axis, codes in enumerate(_FALSE_ORIGIN):
            if code in codes:
                metres = parameter["value"] * (size["conversion_factor"] if isinstance(size, dict) else 1)
                new = (scale * metres + shift[0, axis]) / unit
                parameter |= {"value": float(new), "unit": _coordinate_system(axes, unit)["axis"][0]["unit"]}
    conversion = {"name": f"{method['name']}, scaled", "method": method, "parameters": parameters}
    return definition | {"conversion": conversion, "coordinate_system": _coordinate_system(axes, unit)}


def _with_one_parallel(earth: Earth) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Give the method and the parameters of the same conic by the parallel of its least scale, whose sine is n.

    See Snyder, *Map Projections: A Working Manual*, 1987, chapter 15.
    """
    assert earth.crs.coordinate_operation is not None
    given = {one.code: float(one.value) * one.unit_conversion_factor for one in earth.crs.coordinate_operation.params}
    e, lat = math.sqrt(earth.geod.es), np.array([given["8823"], given["8824"]])

    def logs(lat: Array) -> tuple[Array, Array]:
        """Give the logarithm of the parallel's radius, and the isometric latitude."""
        sine = np.sin(lat)
        return np.log(np.cos(lat) / np.sqrt(1 - (e * sine) ** 2)), np.arctanh(sine) - e * np.arctanh(e * sine)

    radius, isometric = logs(lat)
    middle = lat[0] if lat[0] == lat[1] else math.asin((radius[0] - radius[1]) / (isometric[1] - isometric[0]))
    least, there = logs(np.array(middle))
    scale = math.exp(radius[0] - least + math.sin(middle) * (isometric[0] - there))
    east, north, _ = Map.of(earth).project(np.array([[middle, given["8822"], 0.0]]))[0]
    return {"name": "Lambert Conic Conformal (1SP)", "id": {"authority": "EPSG", "code": 9801}}, [
        _parameter("Latitude of natural origin", 8801, math.degrees(middle), "degree"),
        _parameter("Longitude of natural origin", 8802, math.degrees(given["8822"]), "degree"),
        _parameter("Scale factor at natural origin", 8805, scale, "unity"),
        _parameter("False easting", 8806, east, "metre"),
        _parameter("False northing", 8807, north, "metre"),
    ]


def _derive_by_affine(earth: Earth, places: Array, wanted: Array, axes: tuple[str, ...], unit: float) -> dict[str, Any]:
    """Give the projection with an affine transformation on top.

    WKT does not hold the axes of the base, and PROJ applies the transformation to bare numbers. So the base is
    rewritten to count east and north in metres, and the coefficients hold the unit and the signs.
    """
    projected = earth.crs if earth.crs.is_projected else earth.crs.source_crs
    assert projected is not None
    base = without_code(projected) | {"coordinate_system": _coordinate_system(("easting", "northing"), 1.0)}
    base["name"] = f"{projected.name.removesuffix(_BASE_SUFFIX)}{_BASE_SUFFIX}"
    for parameter in base["conversion"].get("parameters", []):  # PROJ takes the unit of the base from these.
        size = parameter.get("unit")
        if isinstance(size, dict) and size["type"] == "LinearUnit":
            parameter |= {"value": parameter["value"] * size["conversion_factor"], "unit": "metre"}
    given = Map.of(_earth_of_json(earth, base)).project(places)[:, :2]
    matrix = np.linalg.solve(given[1:3] - given[0], (wanted[1:3] - wanted[0]) / unit).T
    matrix = np.where(np.abs(matrix - matrix.round(1)) < _SNAP, matrix.round(1), matrix)
    values = np.column_stack([wanted[0] / unit - matrix @ given[0], matrix]).ravel()
    parameters = [
        _parameter(name, code, value, "metre" if name.endswith("0") else "unity")
        for (name, code), value in zip(_AFFINE.items(), values, strict=True)
    ]
    method = {"name": "Affine parametric transformation", "id": {"authority": "EPSG", "code": 9624}}
    conversion = {"name": "Site grid", "method": method, "parameters": parameters}
    system = _coordinate_system(axes, unit)
    return {"type": "DerivedProjectedCRS", "base_crs": base, "conversion": conversion, "coordinate_system": system}


def on_datum(earth: Earth, datum: Earth) -> Earth:
    """Give a CRS that names only an ellipsoid the `datum` of another, so that a GIS knows where it lies."""
    if not earth.is_bare or datum.is_bare or earth.vertical or earth.prime_meridian != datum.prime_meridian:
        return earth
    whole = earth.crs.to_json_dict()
    base = whole
    while "base_crs" in base:
        base = base["base_crs"]
    del base["datum"]
    base |= {key: value for key, value in datum.geographic.to_json_dict().items() if key.startswith(("datum", "name"))}
    return _earth_of_json(datum, whole)


def _earth_of_json(datum: Earth, definition: dict[str, Any]) -> Earth:
    """Give the CRS that PROJJSON defines, with the way to WGS 84 that `datum` has."""
    return Earth.of(datum.tied(pyproj.CRS.from_json_dict(definition)).to_wkt())
