"""The rotation of a tectonic plate, from the plate motion models of the ITRF that PROJ carries."""

import os
import re
from functools import cache
from pathlib import Path

import numpy as np

from .._types import Array, read_only
from ..errors import InputError, suggestion
from .crs._earth import MAX_GROUND_HEIGHT, Earth, transform
from .crs._pyproj import pyproj

_DEFAULT_MODEL = "ITRF2020"
_MODEL_OF_YEAR = {"08": "ITRF2008", "14": "ITRF2014"}
_ITRF2020 = "EPSG:9989"
_MAX_DRIFT = 0.004
"""Metres a year. The frames that turn with no plate drift apart by less, and ETRS89 by six times as much."""


def plate_rotation(earth: Earth, plate: str) -> Array:
    """Give a plate's angular velocity ω in radians a year, so that a point at X moves by ω × X.

    The model is that of the CRS's own ITRF, or else that of ITRF2020. Its origin rate is left out.

    >>> np.degrees(plate_rotation(Earth.of("EPSG:9988"), "AUST") * 3.6e6).round(3).tolist()
    [1.487, 1.175, 1.223]
    """
    year = re.fullmatch(r"(?:internationalterrestrialreferenceframe20|itrf20|ig[sb])(\d\d)", earth.datum_name)
    model = _MODEL_OF_YEAR.get(year[1] if year else "", _DEFAULT_MODEL)
    if plate not in _plates_of(model):
        if plate not in _plates_of(_DEFAULT_MODEL):
            raise InputError(f"the model of {model} has no such plate; {suggestion(plate, _plates_of(model))}")
        model = _DEFAULT_MODEL
    return _rotation(model, plate)


def plate_velocity(earth: Earth, plate: str, geodetic: Array) -> Array:
    """Give ω × X at some places, in their north, east and up; zero for a satellite."""
    motion = np.cross(plate_rotation(earth, plate), earth.to_ct(geodetic))
    return np.where(geodetic[:, 2:] > MAX_GROUND_HEIGHT, 0.0, np.einsum("nij,nj->ni", earth.horizon(geodetic), motion))


def is_fixed_to_plate(earth: Earth) -> bool:
    """Tell whether a CRS rides on a plate: it is static, or PROJ has it drift against ITRF2020."""
    if earth.is_bare or earth.datum_name in ("worldgeodeticsystem1984", "wgs1984", "wgs84"):
        return False
    if "Dynamic" not in getattr(earth.crs.datum, "type_name", ""):
        return True
    area = earth.base.area_of_use
    lon = area.west + (area.east - area.west) % 360 / 2 if area else 0.0
    lat = (area.south + area.north) / 2 if area else 0.0
    way = pyproj.Transformer.from_crs(_ITRF2020, earth.spatial, always_xy=True)
    lons, lats, heights, _ = transform(way, np.full(2, lon), np.full(2, lat), np.zeros(2), np.array([2020.0, 2021.0]))
    first, second = earth.to_ct(np.stack([np.radians(lats), np.radians(lons), heights], axis=-1))
    return bool(np.linalg.norm(second - first) > _MAX_DRIFT)


@cache
def _plates_of(model: str) -> list[str]:
    """Name the plates in PROJ's file of a model. Those that end in ``_T`` add the origin rate."""
    folders = pyproj.datadir.get_data_dir().split(os.pathsep)
    path = next((path for path in (Path(folder, model) for folder in folders) if path.is_file()), None)
    if path is None:
        raise InputError(f"this PROJ lacks the file {model}, with its model of the plates; upgrade pyproj")
    return re.findall(r"(?m)^<([A-Z]{4})>", path.read_text(errors="replace"))


@cache
def _rotation(model: str, plate: str) -> Array:
    """Let PROJ turn the three unit vectors for a year: their changes are the columns of [ω]×."""
    way = pyproj.Transformer.from_pipeline(f"+init={model}:{plate}")
    turned = np.array(transform(way, *np.eye(3), np.ones(3))[:3])
    return read_only(turned[[2, 0, 1], [1, 2, 0]])
