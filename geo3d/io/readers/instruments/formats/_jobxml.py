"""Trimble JobXML: sights and RTK vectors. Values are metres and degrees, and records refer to each other by ID."""

import math
import re

import numpy as np

from ....._types import Array
from .....errors import InputError
from .....network import Settings
from .....units import ARCSECOND
from ..._xml import Element, parse_xml
from .._survey import NOWHERE, Place, SetUp, Sight, Survey, Vector, geocentric, rtk_covariance
from ._fields import grid_place, number, symmetric

_ECCENTRIC = re.compile(r"DistanceOffset|DualPrism|Object|Hidden")
"""Methods whose circle readings do not end on the point."""
_UNREAD = {"Laser", "Polar", "GridDeltas", "LevelData", "Level"}
_COORDINATES = {"Grid", "Local", "WGS84", "ECEF"}
_TILTED = re.compile(r"Tilt|Compensated|IMU")
"""In the method or the elements of a vector whose pole was not plumb."""
_ABSENT = Element("", {}, 0)


def read(text: str, survey: Survey, settings: Settings) -> None:
    root = parse_xml(text, survey.file)
    book = _FieldBook(_child(root, "FieldBook").children, _child(root, "Reductions").children, survey)
    for record in book.records:
        with survey.at(record.line):
            if record.tag == "PointRecord":
                book.read_point(record)
            elif "Level" in record.tag:
                survey.remark(f"the record {record.tag} is not understood, and is skipped")
    for point in _child(root, "Reductions").children:
        with survey.at(point.line):
            survey.stored.append((point.line, _text(point, "Name"), _grid(_child(point, "Grid"))))


def _child(element: Element, tag: str) -> Element:
    return next((child for child in element.children if child.tag == tag), _ABSENT)


def _text(element: Element, tag: str) -> str:
    return _child(element, tag).text


def _value(element: Element, tag: str) -> float | None:
    return number(_text(element, tag), tag) if _text(element, tag) else None


def _values(element: Element, *tags: str) -> list[float]:
    """Give all of some values, or none."""
    values = [number(_text(element, tag), tag) for tag in tags if _text(element, tag)]
    return values if len(values) == len(tags) else []


def _grid(element: Element) -> Place:
    return grid_place(_value(element, "East"), _value(element, "North"), _value(element, "Elevation"))


class _FieldBook:
    """The records that are not deleted."""

    def __init__(self, records: list[Element], reduced: list[Element], survey: Survey) -> None:
        self.survey = survey
        self.records = [record for record in records if _text(record, "Deleted").lower() != "true"]
        self.by_id = {record.attributes.get("ID"): record for record in records}
        self.set_ups: dict[int, SetUp] = {}
        backsights = [record for record in records if _text(record, "Classification") == "BackSight"]
        self.backsighted = {_text(record, "BackBearingID") for record in backsights}
        azimuths = [record for record in records if _text(record, "Method") == "AzimuthOnly"]
        self.keyed_azimuths = {_text(record, "Name") for record in azimuths}
        self.positioned = {
            _text(point, "Name"): point
            for point in reduced + self.records
            if _text(_child(point, "WGS84"), "Latitude") or _text(_child(point, "ECEF"), "X")
        }

    def _linked(self, record: Element, tag: str, expected: str) -> Element:
        """Give the record that another names, if it names one."""
        key = _text(record, tag)
        if not key:
            return _ABSENT
        if self.by_id.get(key, _ABSENT).tag != expected:
            raise InputError(f"{tag} is {key[:30]!r}, but no {expected} has that ID")
        return self.by_id[key]

    def read_point(self, record: Element) -> None:
        method, tags = _text(record, "Method"), {child.tag for child in record.children}
        if _text(record, "Classification") == "MTA" or "MTA" in tags:
            return
        keyed_in = _text(record, "SurveyMethod") == "KeyedIn"
        measured = tags & {"Precision", "QualityControl1"} or not tags & _COORDINATES
        if "Circle" in tags and not _ECCENTRIC.search(method):
            self._read_sight(record)
        elif "ECEFDeltas" in tags:
            self._read_vector(record)
            if any(map(_TILTED.search, (method, *tags))):
                self.survey.remark("the tilt of the pole is not read, so the antenna is taken as plumb above its mark")
        elif "Circle" in tags or "Gps" in method or (not keyed_in and (tags & _UNREAD or measured)):
            self.survey.remark(f"a point by the method {method} is not read")
        elif "Grid" in tags:
            self.survey.stored.append((record.line, _text(record, "Name"), _grid(_child(record, "Grid"))))

    def _read_sight(self, record: Element) -> None:
        station, circle = self._linked(record, "StationID", "StationRecord"), _child(record, "Circle")
        if not _text(station, "StationName"):
            raise InputError("the sight has no station")
        target = self._linked(record, "TargetID", "TargetRecord")
        ppm, slope = self._ppm(record, station), _value(circle, "EDMDistance")
        if slope:
            slope = slope * (1 + 1e-6 * (ppm or 0)) + (_value(target, "PrismConstant") or 0)
        circles = (_value(circle, tag) for tag in ("HorizontalCircle", "VerticalCircle"))
        direction, zenith = (None if degrees is None else math.radians(degrees) for degrees in circles)
        heights = _value(station, "TheodoliteHeight"), _value(target, "TargetHeight")
        sight = Sight(record.line, _text(record, "Name"), direction, zenith, slope, None, *heights, ppm)
        sight.second_face |= sight.zenith is None and _text(circle, "Face") == "Face2"
        sight.code = _text(record, "Code")
        sight.result = _grid(_child(record, "ComputedGrid"))
        if id(station) not in self.set_ups:
            self.set_ups[id(station)] = SetUp(station.line, _text(station, "StationName"))
            self.survey.set_ups.append(self.set_ups[id(station)])
            self._note_precisions(self._linked(station, "InstrumentID", "InstrumentRecord"))
        sights, bearing = self.set_ups[id(station)].sights, _text(record, "BackBearingID")
        # A bearing that has no backsight of its own was only computed anew, with the circle as it was.
        sight.orientation = bearing if bearing in self.backsighted or not sights else sights[-1].orientation
        sights.append(sight)
        if bearing == sight.orientation:
            self._state_backsight(self.set_ups[id(station)], self.by_id.get(bearing, _ABSENT), bearing)

    def _state_backsight(self, set_up: SetUp, bearing: Element, orientation: str) -> None:
        name = _text(bearing, "BackSight")
        circle = _value(bearing, "Face1HorizontalCircle")
        if circle is not None and name not in self.keyed_azimuths:
            set_up.state_backsight(bearing.line, name, math.radians(circle), orientation)

    def _ppm(self, record: Element, station: Element) -> float | None:
        """Give the atmospheric correction still to be applied; None where the instrument has applied its own."""
        atmosphere = self._linked(station, "AtmosphereID", "AtmosphereRecord")
        if _text(atmosphere, "ApplyPPMToRawDistances").lower() == "false":
            return None
        ppm, stated = _value(atmosphere, "PPM"), _values(atmosphere, "Pressure", "Temperature")
        weather = _values(record, "Pressure", "Temperature") or stated
        instrument = self._linked(station, "InstrumentID", "InstrumentRecord")
        # Despite their names, these two are the coefficients of the maker's formula.
        formula = _values(instrument, "RefractiveIndex", "CarrierWavelength")
        if formula and weather and (ppm is None or (stated and weather != stated)) and weather[1] > -100:
            return formula[0] - formula[1] * weather[0] / (273.15 + weather[1])
        return ppm or 0.0

    def _note_precisions(self, instrument: Element) -> None:
        stated = _values(instrument, "HorizontalAnglePrecision", "VerticalAnglePrecision", "EDMPrecision", "EDMppm")
        if stated and min(stated[:3]) > 0 and stated[3] >= 0 and not self.survey.precisions:
            direction, zenith = (f"{math.radians(angle) / ARCSECOND:.3g} arcsec" for angle in stated[:2])
            distance = f"{1000 * stated[2]:.3g} mm + {stated[3]:.3g} ppm"
            self.survey.precisions = {"direction": direction, "zenith": zenith, "distance": distance}

    def _read_vector(self, record: Element) -> None:
        reference = self._linked(record, "ReferenceRecordID", "ReferenceRecord")
        base, rover = _text(record, "RTK_Base") or _text(reference, "PointName"), _text(record, "Name")
        delta = np.array(_values(_child(record, "ECEFDeltas"), "DeltaX", "DeltaY", "DeltaZ"))
        if not (base and rover and len(delta)):
            raise InputError("the vector lacks its base, its name or a component")
        hi, ht = (self._antenna_height(each) for each in (reference, record))
        origin = self._position(base)
        if math.isnan(origin[0]):
            origin = tuple((self._position(rover) - delta).tolist())
        covariance = _covariance(record, origin)
        vector = Vector(record.line, base, rover, delta, covariance, hi, ht, origin, _text(record, "Code"))
        self.survey.vectors.append(vector)

    def _antenna_height(self, record: Element) -> float:
        antenna = self._linked(record, "AntennaID", "AntennaRecord")
        height = _value(antenna, "ReducedHeight")
        if height is None and _value(antenna, "MeasuredHeight"):
            raise InputError(f"the antenna on line {antenna.line} has no ReducedHeight")
        return height or 0.0

    def _position(self, name: str) -> Place:
        point = self.positioned.get(name, _ABSENT)
        place = _values(_child(point, "WGS84"), "Latitude", "Longitude")
        if place:
            height = _value(_child(point, "WGS84"), "Height") or 0.0
            return geocentric(math.radians(place[0]), math.radians(place[1]), height)
        x, y, z = _values(_child(point, "ECEF"), "X", "Y", "Z") or NOWHERE
        return x, y, z


def _covariance(record: Element, origin: Place) -> Array | None:
    """Give the full covariance, or else that of the horizontal (DRMS) and vertical precisions."""
    full = _values(_child(record, "QualityControl2"), *(f"VCV{axes}" for axes in ("xx", "xy", "xz", "yy", "yz", "zz")))
    if any(full):
        return symmetric(full)
    precision = _values(_child(record, "Precision"), "Horizontal", "Vertical")
    return rtk_covariance(precision[0], precision[1], origin) if precision else None
