"""The elements of Gama's XML: their schema, the points, and the observations within a cluster.

An element or attribute that the schema lacks is an error, since it may be a misspelling.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ....._types import Array
from .....errors import InputError, suggestion
from .....network import COMPONENTS
from .....units import ARCSECOND, parse_angle, parse_number
from ..._records import Record, Records
from ..._xml import Element

_SIGHT = "from to val stdev from_dh to_dh extern"
_DEFAULTS = "distance-stdev direction-stdev angle-stdev zenith-angle-stdev azimuth-stdev"
_OUTPUT = "algorithm language encoding angular angles cov-band update-constrained-coordinates"
_IDS = {"id", "from", "to", "bs", "fs"}
_OLD_NAMES = {"to": "bs", "rs": "fs"}
_SCHEMA = {
    tag: (attributes.split(), children.split())
    for tag, (attributes, children) in {
        "gama-local": ("version", "network"),
        "gama-xml": ("version", "network"),
        "network": ("axes-xy angles epoch", "description parameters points-observations"),
        "description": ("", ""),
        "parameters": (f"sigma-apr conf-pr tol-abs sigma-act latitude ellipsoid {_OUTPUT}", ""),
        "points-observations": (_DEFAULTS, "point obs coordinates height-differences vectors"),
        "point": ("id x y z fix adj extern", ""),
        "obs": ("from orientation from_dh extern", "direction distance angle s-distance z-angle azimuth dh cov-mat"),
        **dict.fromkeys(("direction", "distance", "s-distance", "z-angle", "azimuth"), (_SIGHT, "")),
        "angle": ("from bs fs val stdev from_dh bs_dh fs_dh extern", ""),
        "height-differences": ("extern", "dh cov-mat"),
        "dh": ("from to val stdev dist extern", ""),
        "coordinates": ("extern", "point cov-mat"),
        "vectors": ("extern", "vec cov-mat"),
        "vec": ("from to dx dy dz from_dh to_dh extern", ""),
        "cov-mat": ("dim band", ""),
    }.items()
}
_COLUMNS = {"n": "northing", "s": "southing", "e": "easting", "w": "westing"}
_TOWARDS = {"e": (1, 0, 0), "w": (-1, 0, 0), "n": (0, 1, 0), "s": (0, -1, 0)}
_PARTS = {"xy": "horizontal", "z": "height"}
_MM, _CC = 1e-3, math.pi / 2e6
_SIGHTS = {
    "direction": ("direction", "direction-stdev", ("xy",)),
    "angle": ("angle", "angle-stdev", ("xy",)),
    "azimuth": ("azimuth", "azimuth-stdev", ("xy",)),
    "z-angle": ("zenith", "zenith-angle-stdev", ("xy", "z")),
    "distance": ("horizontal_distance", "distance-stdev", ("xy",)),
    "s-distance": ("distance", "distance-stdev", ("xy", "z")),
    "dh": ("height_difference", "", ("z",)),
}
"""For each tag: the native type, the attribute with its default, and the parts of its points that it needs."""


def _normalise(element: Element) -> None:
    """Collapse the runs of blanks in ids, and give the old attributes of an angle their present names."""
    attributes = element.attributes
    for old, new in _OLD_NAMES.items() if element.tag == "angle" else ():
        if old in attributes and new not in attributes:
            attributes[new] = attributes.pop(old)
    for name in _IDS & attributes.keys():
        attributes[name] = re.sub(r"[ \t\r\n]+", " ", attributes[name]).strip(" ")


def check_schema(element: Element, file: str, records: Records) -> None:
    """Record every unknown element and attribute, and all stray text, from `element` down."""
    _normalise(element)
    attributes, children = _SCHEMA[element.tag]
    unknown = [name for name in element.attributes if name not in attributes]
    faults = [(element, f"<{element.tag}> has no attribute {name!r}; {_remedy(name, attributes)}") for name in unknown]
    if element.pieces and element.tag not in ("description", "cov-mat"):
        faults.append((element, f"<{element.tag}> holds the stray text {element.text[:40]!r}; is a < missing?"))
    for child in element.children:
        if child.tag in children:
            check_schema(child, file, records)
        else:
            faults.append((child, f"<{child.tag}> does not belong in <{element.tag}>; {_remedy(child.tag, children)}"))
    for where, message in faults:
        records.problems.add(f"{file}, line {where.line}", message)


def _remedy(word: str, choices: list[str]) -> str:
    return suggestion(word, choices) if choices else "remove it"


def required(element: Element, name: str, inherited: str | None = None) -> str:
    """Give an attribute that must be there."""
    text = element.attributes.get(name) or inherited
    if not text:
        raise InputError(f"<{element.tag}> lacks the attribute {name}; add it")
    return text


def number(element: Element, name: str) -> float:
    """Give a numeric attribute that must be there."""
    text = required(element, name)
    try:
        return parse_number(text)
    except InputError:
        raise InputError(f"{name}={text!r} is not a number; write it like 12.345") from None


def optional(element: Element, name: str) -> float | None:
    """Give a numeric attribute, or None."""
    return number(element, name) if element.attributes.get(name) else None


@dataclass(frozen=True)
class Axes:
    """Where x and y point, and which way angles turn."""

    letters: str
    clockwise: bool

    @staticmethod
    def of(network: Element) -> "Axes":
        """Read the attributes of ``<network>``."""
        letters, angles = network.attributes.get("axes-xy", "ne"), network.attributes.get("angles", "left-handed")
        if not re.fullmatch("[ns][ew]|[ew][ns]", letters):
            raise InputError(f"axes-xy={letters!r} is not a pair of axes; use ne, sw, es, wn, en, nw, se or ws")
        if angles not in ("left-handed", "right-handed"):
            raise InputError(f"angles={angles!r} is not a sense of rotation; use left-handed or right-handed")
        return Axes(letters, angles == "left-handed")

    @property
    def columns(self) -> dict[str, str]:
        """The native names of x, y and z."""
        return {"x": _COLUMNS[self.letters[0]], "y": _COLUMNS[self.letters[1]], "z": "height"}

    @property
    def to_east_north_up(self) -> Array:
        """The matrix that turns a vector in x, y and z into one in east, north and up."""
        return np.array([_TOWARDS[self.letters[0]], _TOWARDS[self.letters[1]], (0, 0, 1)], dtype=float).T


@dataclass
class Point:
    """All the ``<point>`` tags of one id. The sets hold the parts ``"xy"`` and ``"z"``."""

    record: Record
    fixed: set[str] = field(default_factory=set)
    adjusted: set[str] = field(default_factory=set)
    datum: set[str] = field(default_factory=set)
    given: set[str] = field(default_factory=set)

    def as_record(self) -> Record:
        """Give the row of the table of points."""
        for column, parts in (("fix", self.fixed & self.given), ("datum", self.datum - self.fixed)):
            self.record.cells[column] = " ".join(word for part, word in _PARTS.items() if part in parts)
        return self.record


def coordinates(element: Element) -> dict[str, float]:
    """Give those of x, y and z that a ``<point>`` has."""
    found = {axis: number(element, axis) for axis in "xyz" if element.attributes.get(axis)}
    if ("x" in found) != ("y" in found):
        raise InputError("x and y belong together, but one is missing; give both or neither")
    return found


def add_point(element: Element, axes: Axes, points: dict[str, Point], records: Records, observed: bool) -> None:
    """Merge a ``<point>`` into `points`. As in gama-local, later coordinates and a later ``adj`` prevail."""
    name = required(element, "id")
    if name not in points:
        points[name] = Point(records.record(id=name, **dict.fromkeys(axes.columns.values())))
    point = points[name]
    adjusted, datum = _parts(element, "adj")
    point.fixed = (point.fixed - adjusted) | _parts(element, "fix")[0]
    point.adjusted |= adjusted
    point.datum = (point.datum - adjusted) | datum
    for axis, value in coordinates(element).items():
        part, column = "z" if axis == "z" else "xy", axes.columns[axis]
        if point.record.cells.get(column) not in (None, value) and (part in point.fixed or not observed):
            records.problems.warn(f"{records.place}: these coordinates of {name!r} replace its earlier ones")
        point.record.cells[column] = value
        point.given.add(part)


def _parts(element: Element, attribute: str) -> tuple[set[str], set[str]]:
    """Give the parts that ``fix`` or ``adj`` names, and those among them in capitals."""
    text = element.attributes.get(attribute, "")
    match = re.fullmatch("(xy|XY)?([zZ])?", text)
    if match is None:
        raise InputError(f"{attribute}={text!r} names no coordinates; use xy, z or xyz, with capitals for datum points")
    named = [part for part in match.groups() if part]
    return {part.lower() for part in named}, {part.lower() for part in named if part.isupper()}


@dataclass(frozen=True)
class Context:
    """What the enclosing elements say."""

    axes: Axes
    sigma: float
    defaults: Element
    records: Records


@dataclass(frozen=True)
class Member:
    """An observation in a cluster."""

    record: Record
    needs: tuple[str, ...]
    scale: Array
    """The square matrix that takes its rows of a ``<cov-mat>`` to SI units and native axes."""
    angle_unit: str | None = None


def members(element: Element, cluster: Element, context: Context) -> list[Member]:
    """Read the observations of one element."""
    records, axes = context.records, context.axes
    if element.tag == "point":
        found = []
        for axis, value in coordinates(element).items():
            record = records.record(type=axes.columns[axis], station=required(element, "id"), value=value)
            found.append(Member(record, ("z" if axis == "z" else "xy",), np.array([[_MM]])))
        return found
    record = records.record(station=required(element, "from", cluster.attributes.get("from")))
    if "extern" in element.attributes:
        record.cells["extern"] = element.attributes["extern"]
    if element.tag != "vec":
        return [_sight(element, cluster, context, record)]
    if optional(element, "from_dh") or optional(element, "to_dh"):
        records.problems.warn(f"{records.file}: from_dh and to_dh of a <vec> play no part, as in gama-local")
    vector = axes.to_east_north_up @ [number(element, name) for name in COMPONENTS]
    record.cells |= {"type": "baseline", "target": required(element, "to")}
    record.cells |= dict(zip(COMPONENTS, vector.tolist(), strict=True))
    return [Member(record, ("xy", "z"), _MM * axes.to_east_north_up)]


def _sight(element: Element, cluster: Element, context: Context, record: Record) -> Member:
    kind, default, needs = _SIGHTS[element.tag]
    cells, text = record.cells, required(element, "val")
    cells |= {"type": kind, "target": required(element, "fs" if kind == "angle" else "to")}
    if kind == "angle":
        cells["backsight"] = required(element, "bs")
    if kind in ("distance", "zenith"):
        cells["hi"] = optional(element if "from_dh" in element.attributes else cluster, "from_dh")
        cells["ht"] = optional(element, "to_dh")
    stdev = optional(element, "stdev")
    sign = 1.0
    unit = _MM
    angle_unit = None
    if kind == "height_difference":
        value = number(element, "val")
        kilometres = optional(element, "dist")
        if kilometres:
            cells["length"] = 1000 * kilometres
            stdev = context.sigma * math.sqrt(abs(kilometres)) if stdev is None else stdev
    elif default == "distance-stdev":
        value = number(element, "val")
        stdev = _distance_stdev(context.defaults, value) if stdev is None else stdev
    else:
        sexagesimal = bool(re.fullmatch(r"[+-]?\d+-\d+-[\d.]+", text))
        value = parse_angle(text, None) if sexagesimal else number(element, "val") * math.pi / 200
        unit, angle_unit = (ARCSECOND, "dms") if sexagesimal else (_CC, "gon")
        stdev = optional(context.defaults, default) if stdev is None else stdev
        if kind != "zenith":
            sign = 1.0 if context.axes.clockwise else -1.0
            value = (sign * value) % math.tau
    cells |= {"value": value, "sd": None if stdev is None else stdev * unit}
    return Member(record, needs, np.array([[sign * unit]]), angle_unit)


def _distance_stdev(defaults: Element, metres: float) -> float | None:
    terms = [parse_number(term) for term in defaults.attributes.get("distance-stdev", "").split()]
    if not terms:
        return None
    constant, slope, power = (*terms, *(0.0, 1.0)[len(terms) - 1 :])[:3]
    if len(terms) > 3 or not 0 <= power <= 4:
        raise InputError("distance-stdev is not 'a b c' for a + b·km^c millimetres; correct it")
    return constant + slope * math.pow(min(abs(metres), 1e12) / 1000, power)


def covariance(element: Element, cluster: list[Member]) -> sparse.csr_array:
    """Read a ``<cov-mat>``, in SI units and native axes."""
    size, band = sum(len(member.scale) for member in cluster), number(element, "band")
    if number(element, "dim") != size or not size:
        raise InputError(f"dim is {element.attributes['dim']}, but the cluster has {size} observations; correct one")
    if not band.is_integer() or not 0 <= band < size:
        raise InputError(f"band counts the diagonals beside the main one, from 0 to {size - 1}; correct it")
    widths = np.minimum(int(band) + 1, size - np.arange(size))
    entries = element.text.split()
    if len(entries) != widths.sum():
        raise InputError(
            f"with dim {size} and band {band:g} the <cov-mat> takes {widths.sum()} numbers, but has {len(entries)}; "
            "give the upper band by rows"
        )
    rows = np.repeat(np.arange(size), widths)
    columns = rows + np.arange(len(rows)) - np.repeat(np.cumsum(widths) - widths, widths)
    upper = sparse.csr_array(([parse_number(entry) for entry in entries], (rows, columns)), shape=(size, size))
    scale = sparse.block_diag([member.scale for member in cluster], format="csr")
    return sparse.csr_array(scale @ (upper + sparse.triu(upper, 1).T) @ scale.T)
