"""How a file names its CRS, so that another program finds the same places. Each label is tried on points first."""

import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from ..._types import Array
from ...errors import InputError
from ._definition import without_code
from ._earth import Earth, transform
from ._map import Map
from ._pyproj import pyproj
from ._site_grid import site_grid

_SAME_METRES = 1e-4
"""Metres. Two spellings of one CRS round its parameters differently, by far less than this."""
_LEAST_CONFIDENCE = 70
"""PROJ's confidence that a CRS is an EPSG one under another name; that need not hold for the order of its axes."""


def gis_numbers(earth: Earth, geodetic: Array) -> Array:
    """Give x and y of places as a GIS stores them in a CRS, shape (n, 2)."""
    way = pyproj.Transformer.from_crs(earth.base, earth.crs, always_xy=True)
    return np.stack(transform(way, np.degrees(geodetic[:, 1]), np.degrees(geodetic[:, 0]), geodetic[:, 2])[:2], axis=-1)


def epsg_code(earth: Earth, geodetic: Array) -> str | None:
    """Give the code, like ``EPSG:25832``, that has the same datum and gives the same numbers at these places."""
    # A bare ellipsoid would match some datum on it, and a code would lose the way to WGS 84.
    code = earth.whole.to_authority("EPSG", _LEAST_CONFIDENCE) if earth.datum_name and not earth.tie else None
    if code is None:
        return None
    text = ":".join(code)
    other = Earth.of(text)
    return text if other is earth or _is_equivalent(earth, other, geodetic) else None


def older_wkt(earth: Earth, geodetic: Array) -> str:
    """Give WKT 1 if that has the same datum and gives the same numbers at these places; else the CRS as it is."""
    other = _as_wkt1(earth)
    holds = other and other.is_bare == earth.is_bare and _is_equivalent(earth, other, geodetic)
    return other.text if other and holds else earth.text


def crs_for_gis(earth: Earth, code: str | None, geodetic: Array) -> Earth:
    """Give the CRS for a GIS file, with no code in it but `code`: a reader trusts a code more than the definition."""
    if code:
        earth = Earth.of(Earth.of(code).whole.to_wkt())
    else:
        whole = without_code(earth.whole)
        if earth.whole.is_bound and earth.whole.source_crs:
            whole["source_crs"] = without_code(earth.whole.source_crs)
        earth = Earth.of(pyproj.CRS.from_json_dict(whole).to_wkt())
    if not earth.is_projected or not len(geodetic) or (code and not Earth.of(code).whole.is_deprecated):
        return earth
    # GDAL stores WKT 1 wherever there is one, though it may change the projection. A derived CRS has none.
    older = _as_wkt1(earth)
    if older and not _same_numbers(earth, older, geodetic):
        return Earth.of(site_grid(earth, np.eye(2), (0, 0), earth.crs_name, geodetic[0], derived=True))
    return earth


def _as_wkt1(earth: Earth) -> Earth | None:
    try:
        return Earth.of(earth.whole.to_wkt("WKT1_GDAL"))
    except (RuntimeError, InputError):
        return None


def _is_equivalent(earth: Earth, other: Earth, geodetic: Array) -> bool:
    same_heights = math.isclose(other.vertical_factor or 0, earth.vertical_factor or 0)
    return same_heights and earth.same_datum(other, geodetic) and _same_numbers(earth, other, geodetic)


def _same_numbers(earth: Earth, other: Earth, geodetic: Array) -> bool:
    metres = earth.crs.axis_info[0].unit_conversion_factor * (earth.geod.a if earth.crs.is_geographic else 1)
    try:
        miss = np.abs(gis_numbers(earth, geodetic) - gis_numbers(other, geodetic)) * metres
    except RuntimeError:  # PROJ lacks the method of some EPSG projections.
        return False
    return bool(np.all(miss < _SAME_METRES)) and math.isclose(earth.prime_meridian, other.prime_meridian, abs_tol=1e-11)


@lru_cache(maxsize=64)
def cf_attributes(earth: Earth, projected: bool) -> dict[str, Any]:
    """Give the CF grid mapping of the map, or that of latitude and longitude in degrees.

    CF has fewer projections and parameters than WKT. Where its own would mislead, only ``crs_wkt`` is given.
    """
    in_degrees = earth.crs.is_geographic and math.isclose(earth.angle_factor, math.pi / 180)
    crs = earth.crs if projected or in_degrees else earth.geographic
    with warnings.catch_warnings(action="ignore"):  # It tells of parameters that CF lacks.
        try:
            found = {key: value for key, value in crs.to_cf().items() if value is not None}
        except (KeyError, ValueError):
            found = {}
    found["crs_wkt"] = earth.tied(crs).to_wkt()
    if "longitude_of_prime_meridian" in found:
        found["longitude_of_prime_meridian"] = math.degrees(earth.prime_meridian)
    return found if not projected or _cf_holds(earth, found) else {"crs_wkt": found["crs_wkt"]}


def _cf_holds(earth: Earth, attributes: dict[str, Any]) -> bool:
    """Tell whether each parameter of the projection is among CF's, as degrees or in the unit of the axes."""
    own, conversion = Map.of(earth), earth.crs.coordinate_operation
    if conversion is None or own.axes[:2] != ("easting", "northing"):
        return False
    numbers = np.hstack([0.0, 1.0, *(value for value in attributes.values() if not isinstance(value, str))])
    units = {"angular": math.pi / 180, "linear": own.factor}
    given = conversion.params
    values = [float(one.value) * one.unit_conversion_factor / units.get(one.unit_category, 1.0) for one in given]
    return all(np.isclose(numbers, value, rtol=1e-12, atol=0).any() for value in values)
