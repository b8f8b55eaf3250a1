"""Trimble's exchange file TDEF: GNSS vectors with their covariances, in sections of ``key=value`` lines."""

import math
import re

import numpy as np

from .....errors import InputError
from .....network import Settings
from .....units import FOOT
from .._survey import NOWHERE, Place, Survey, Vector, geocentric
from ._fields import filled_lines, number, symmetric

_POSITIONS = ("Station", "LLCoord")
_COORDINATE_SECTIONS = ("stations", "keyed in coordinates")
_VECTOR_FIELDS = 15
_STATUS = 23
"""The index of the field that tells whether a vector is enabled."""


def read(text: str, survey: Survey, settings: Settings) -> None:
    general: dict[str, str] = {}
    positions: dict[str, Place] = {}
    section = ""
    for line, content in filled_lines(text):
        with survey.at(line):
            heading = re.fullmatch(r"\s*\[(.*)\]\s*", content)
            key, _, value = (part.strip() for part in content.partition("="))
            fields = _split_fields(value, general)
            if heading:
                section = heading[1].lower()
            elif section == "general":
                general[key] = value
            elif key == "Vector":
                survey.vectors.append(_read_vector(fields, line, survey))
            elif section not in _COORDINATE_SECTIONS:
                survey.remark(f"the records under [{section[:30].title()}] are not read")
            elif key in _POSITIONS and len(fields) > 5 and all(fields[3:5]):
                positions.setdefault(fields[2], _read_position(fields, general))
    if survey.vectors:
        _check_conventions(general, survey.file)
    for vector in survey.vectors:
        vector.origin = positions.get(vector.base, NOWHERE)


def _split_fields(value: str, general: dict[str, str]) -> list[str]:
    """Give the fields of a record, with a blank for a missing value."""
    fields = (field.strip() for field in value.split(general.get("Separator") or ":"))
    return ["" if field == general.get("MissingValue", "?") else field for field in fields]


def _check_conventions(general: dict[str, str], file: str) -> None:
    """Other ends would need each antenna's offsets, and in another unit that of the covariances is not known."""
    for key, expected in (("GPSVectors", "MarkToMark"), ("DistanceUnits", "meters")):
        if general.get(key, "").lower().replace("metres", "meters") != expected.lower():
            found = f"{key}={general[key][:30]}" if key in general else f"no {key}"
            raise InputError(f"{file}: [General] has {found}; export the vectors with {key}={expected}")


def _read_vector(fields: list[str], line: int, survey: Survey) -> Vector:
    """The vector runs from mark to mark, so its antenna heights are not applied."""
    if len(fields) < _VECTOR_FIELDS or not all(fields[2:4]):
        raise InputError("the vector lacks its points or some of its values")
    delta = np.array([number(field, "a component") for field in fields[4:7]])
    covariance = None
    if any(fields[7:13]):
        covariance = symmetric([number(field, "a covariance") for field in fields[7:13]])
    disabled = fields[_STATUS : _STATUS + 1] == ["D"]
    if disabled:
        survey.remark("this vector is disabled, and is not used")
    return Vector(line, fields[2], fields[3], delta, covariance, used=not disabled)


def _read_position(fields: list[str], general: dict[str, str]) -> Place:
    """Read a start value: decimal degrees with the letter of the hemisphere, and the ellipsoidal height."""
    if general.get("AngularUnits", "degrees").lower() != "degrees":
        return NOWHERE
    lat, lon = (
        math.radians(number(field.rstrip("NSEW"), "a coordinate")) * (-1 if field[-1] in "SW" else 1)
        for field in fields[3:5]
    )
    in_feet = "f" in general.get("ElevationHeightUnits", "").lower()
    return geocentric(lat, lon, number(fields[5] or "0", "the height") * (FOOT if in_feet else 1.0))
