"""DynaML, the XML form of DynAdjust's stations and measurements."""

from collections.abc import Sequence

import numpy as np

from .....errors import InputError, suggestion
from .....observations import KINDS
from .....units import ARCSECOND, parse_angle
from ..._file import InputFile
from ..._records import Records, check_cluster
from ..._xml import Element, parse_xml
from . import _model as model
from ._model import Datum, Measurement, Scalar, Station, Survey, Vector, number

ROOT = "DnaXmlFormat"

_ENDS = ("First", "Second", "Third")
_SCALES = ("Vscale", "Pscale", "Lscale", "Hscale")
_SIGMAS = ("SigmaXX", "SigmaXY", "SigmaXZ", "SigmaXY", "SigmaYY", "SigmaYZ", "SigmaXZ", "SigmaYZ", "SigmaZZ")
_ENTRIES = tuple(f"m{row}{column}" for row in "123" for column in "123")
_NOTES = ("Source", "MeasurementID", "ClusterID", "EpochOfObservation")
_COMMON = ("Type", "Ignore", "ReferenceFrame", "Epoch", "Total", "Coords", *_ENDS, *_SCALES, *_NOTES)
_MEMBERS = {"G": ("GPSBaseline", "GPSCovariance"), "X": ("GPSBaseline", "GPSCovariance")}
_MEMBERS["Y"] = ("Clusterpoint", "PointCovariance")


class _Fields(dict[str, str]):
    """The texts of an element's children by tag, with ``""`` for one that is absent."""

    def __init__(self, element: Element, single: Sequence[str], repeated: Sequence[str] = ()) -> None:
        for child in element.children:
            if child.tag not in single and child.tag not in repeated:
                raise InputError(f"<{child.tag}> does not belong in this <{element.tag}>; correct or remove it")
            if child.tag in self and child.tag not in repeated:
                raise InputError(f"<{child.tag}> stands twice in this <{element.tag}>; keep one")
            self[child.tag] = child.text

    def __missing__(self, tag: str) -> str:
        return ""

    @property
    def ignored(self) -> bool:
        if self["Ignore"] not in ("", "*"):
            raise InputError(f"<Ignore> holds {self['Ignore']!r}; write * or leave it empty")
        return self["Ignore"] == "*"


def read_dynaml(file: InputFile, survey: Survey, records: Records) -> None:
    root = parse_xml(file.text(), file.name)
    datum = Datum(root.attributes.get("referenceframe", ""), root.attributes.get("epoch", "")).unless_stated(
        file.settings
    )
    for element in root.children:
        with records.at(file.name, element.line):
            if element.tag == "DnaStation":
                survey.stations.append(_station(file.name, element, datum))
            elif element.tag != "DnaMeasurement":
                raise InputError(f"<{element.tag}> is unknown; {suggestion('', ['DnaStation', 'DnaMeasurement'])}")
            else:
                _add_measurement(file.name, element, datum, survey, records)


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element.children if child.tag == tag]


def _station(file: str, element: Element, datum: Datum) -> Station:
    fields = _Fields(element, ("Name", "Constraints", "Type", "StationCoord", "Description"))
    if "StationCoord" not in fields:
        raise InputError("the station has no <StationCoord>; add it")
    axes, system = ("XAxis", "YAxis", "Height"), fields["Type"]
    place = _Fields(_children(element, "StationCoord")[0], ("Name", *axes, "HemisphereZone"))
    coordinates = model.position(system, [place[axis] for axis in axes], ("LLH", "LLh", "UTM", "XYZ"))
    name, zone, description = fields["Name"], place["HemisphereZone"], fields["Description"]
    return Station(file, element.line, name, fields["Constraints"], system, coordinates, zone, description, datum)


def _add_measurement(file: str, element: Element, datum: Datum, survey: Survey, records: Records) -> None:
    found = Measurement(file, element.line, "".join(child.text for child in _children(element, "Type")).upper())
    model.check_letter(found.letter)
    if found.letter in model.VECTORS:
        fields = _Fields(element, _COMMON, (*_ENDS, *_NOTES, _MEMBERS[found.letter][0]))
        if fields.ignored:
            survey.ignore(file, found.letter, len(_children(element, _MEMBERS[found.letter][0])))
            return
        found.system = fields["Coords"] if found.letter == "Y" else "XYZ"
        found.scales = model.scales([fields[tag] for tag in _SCALES])
        found.datum = Datum(fields["ReferenceFrame"] or datum.name, fields["Epoch"] or datum.epoch)
        _read_cluster(found, element, 1 if found.letter == "G" else model.count(fields["Total"]))
        survey.measurements.append(found)
        return
    repeated = ["Directions"] if found.letter == "D" else []
    fields = _Fields(element, (*_COMMON, "Value", "StdDev", "InstHeight", "TargHeight"), repeated)
    if fields.ignored:
        survey.ignore(file, found.letter, 1 + len(_children(element, "Directions")))
        return
    ends = len(KINDS[model.SCALARS[found.letter]].ends)
    extra = [tag for tag in _ENDS[ends:] if fields[tag]]
    if extra:
        raise InputError(f"the type {found.letter} has no use for <{extra[0]}>; remove it, or correct the type")
    found.scalars.append(_scalar(found.letter, element.line, [fields[tag] for tag in _ENDS[:ends]], fields))
    directions = _children(element, "Directions")
    if found.letter == "D" and model.count(fields["Total"]) > len(directions):
        raise InputError(f"<Total> is {fields['Total']}, but {len(directions)} <Directions> follow; correct it")
    for child in directions:
        with records.at(file, child.line):
            direction = _Fields(child, ("Ignore", "Target", "Value", "StdDev", *_NOTES))
            survey.ignore(file, "D", direction.ignored)
            if not direction.ignored:
                found.scalars.append(_scalar("D", child.line, [fields["First"], direction["Target"]], direction))
    survey.measurements.append(found)


def _scalar(letter: str, line: int, stations: list[str], fields: _Fields) -> Scalar:
    value, sd = number(fields["Value"], "<Value>"), number(fields["StdDev"], "<StdDev>")
    if KINDS[model.SCALARS[letter]].quantity == "angle":
        value, sd = parse_angle(fields["Value"], "ddd.mmss"), sd * ARCSECOND
    tags = ("InstHeight", "TargHeight") if letter in model.WITH_HI_HT else ()
    heights = [number(fields[tag], f"<{tag}>") if fields[tag] else None for tag in tags]
    return Scalar(line, stations, value, sd, *heights)


def _read_cluster(found: Measurement, element: Element, size: int) -> None:
    check_cluster(3 * size)
    member_tag, block_tag = _MEMBERS[found.letter]
    members = _children(element, member_tag)
    ends = [_children(element, tag) for tag in _ENDS[: 1 if found.letter == "Y" else 2]]
    if not size or any(len(some) != size for some in (members, *ends)):
        raise InputError(f"the cluster needs {size} of <{member_tag}>, each with its stations; correct that or <Total>")
    for index, member in enumerate(members):
        fields = _Fields(member, (*"XYZ", *_SIGMAS, *_NOTES), [block_tag])
        blocks = [(fields, _SIGMAS), *((_Fields(block, _ENTRIES), _ENTRIES) for block in _children(member, block_tag))]
        if len(blocks) != size - index:
            raise InputError(f"member {index + 1} needs one <{block_tag}> for each later member; correct their count")
        covariance = [np.reshape([number(texts[tag], f"<{tag}>") for tag in tags], (3, 3)) for texts, tags in blocks]
        value = model.position(found.system, [fields[axis] for axis in "XYZ"], ("XYZ", "LLH", "LLh"))
        found.vectors.append(Vector(member.line, [some[index].text for some in ends], value, covariance))
