"""Reference frames: their names, the members of an ensemble, and the change from one to another at a date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._types import Array
from ..errors import InputError, suggestion
from ._operation import Operation
from .crs._definition import split_epoch
from .crs._earth import Earth, crs_text
from .crs._pyproj import pyproj

_ITRF = {
    **{f"{year}": 7900 + year - 88 for year in range(88, 95)},
    **{"96": 7907, "97": 7908, "00": 7909, "05": 7910, "08": 7911, "14": 7912, "20": 9989},
}
"""EPSG's geographic 3D CRS of each ITRF, by the last digits of its year."""
FRAME_NAME = re.compile(r"(?<![a-z])(?:ITRF|IG[SB])[ _-]?(?:19|20)?(" + "|".join(_ITRF) + r")(?![0-9])", re.IGNORECASE)
"""An ITRF, or IGS's realisation of it. The group is the year."""
_USUAL_MEMBER = {"ETRS89": "EPSG:7931"}
"""ETRF2000, on which most countries of Europe have their control. Of any other ensemble it is the latest member."""
_ALIGNED_ITRF = {
    "WGS 84 (G1150)": "EPSG:7909",
    "WGS 84 (G1762)": "EPSG:7911",
    "WGS 84 (G2139)": "EPSG:7912",
    "WGS 84 (G2296)": "EPSG:9989",
}
"""Frames of WGS 84 that EPSG equates with an ITRF. PROJ would take some of them through the ensemble, metres off."""
_STEP = 1000.0
"""Metres, for central differences. A change of frame is as good as linear over that, and rounding is 1e-11 of it."""


def itrf_named(text: str) -> str | None:
    """Give the CRS of the ITRF that a name like ``ITRF2014`` or ``IGb14`` stands for, or None.

    >>> itrf_named("IGb14"), itrf_named("GDA94")
    ('EPSG:7912', None)
    """
    match = FRAME_NAME.fullmatch(text.strip())
    return f"EPSG:{_ITRF[match[1]]}" if match else None


def dated_earth(crs: object) -> tuple[Earth, float | None]:
    """Look up the CRS of an input, and the epoch after its ``@``. A name must be exact, since PROJ matches loosely."""
    text, epoch = split_epoch(crs_text(crs).strip())
    earth = Earth.of(itrf_named(text) or text)
    is_name = not re.search(r"[:=\[]", text) and not text.isdecimal() and not itrf_named(text)
    if is_name and earth.whole.name.casefold() != text.casefold():
        raise InputError(f"{text!r} is not a CRS; give a code like 'EPSG:9988', or a frame like 'ITRF2020'")
    return earth, epoch


def as_itrf(earth: Earth) -> Earth:
    """Give the ITRF for a CRS in one of IGS's frames or in a late one of WGS 84, and any other as it is."""
    code = itrf_named(earth.datum_words) or _ALIGNED_ITRF.get(earth.datum_words)
    return Earth.of(code) if code else earth


def is_dynamic(earth: Earth) -> bool:
    """Tell whether the register calls a datum dynamic, so that its coordinates can have an epoch."""
    return "Dynamic" in getattr(earth.crs.datum, "type_name", "")


@dataclass(frozen=True)
class Ensemble:
    """A datum like ETRS89 or WGS 84, which stands for any of several frames that agree within `accuracy` metres."""

    name: str
    accuracy: float
    members: dict[str, str]
    """The code of each frame by its short name, the latest last."""

    @staticmethod
    def of(earth: Earth) -> "Ensemble | None":
        """Give the ensemble of a CRS, or None if its datum is a single frame."""
        datum = earth.spatial.datum
        record = datum.to_json_dict() if datum is not None and earth.tie is None else {}
        if "members" not in record:
            return None
        known = _frames_by_datum()
        members = dict(known[each["name"]] for each in record["members"] if each["name"] in known)
        return Ensemble(earth.spatial.name, float(record["accuracy"]), members) if members else None

    def holds(self, earth: Earth) -> bool:
        """Tell whether a CRS is on one of the members."""
        return earth.datum_words in self.members

    def member_named(self, name: str) -> Earth | None:
        """Give the member of a name like ``ETRF2000`` or ``G2139``, or None."""
        for own, code in self.members.items():
            spellings = (own, code, own.rstrip(")").rpartition("(")[2])
            if name.strip().casefold() in map(str.casefold, spellings):
                return Earth.of(code)
        return None

    def usual_member(self, others: Sequence[Earth]) -> Earth:
        """Give the first member among `others`, or the one aligned with the first ITRF there, or else the usual one."""
        own = [self.members[other.datum_words] for other in others if self.holds(other)]
        by_itrf = {code: self.members.get(name) for name, code in _ALIGNED_ITRF.items()}
        aligned = [by_itrf.get(code) for code in (itrf_named(other.datum_words) for other in others) if code]
        codes = list(self.members.values())
        choices = (*own, *aligned[:1], _USUAL_MEMBER.get(self.name), codes[-1])
        return Earth.of(next(code for code in choices if code in codes))


@lru_cache(maxsize=1)
def _frames_by_datum() -> dict[str, tuple[str, str]]:
    """Give the short name and the code of the frames of ETRS89 and WGS 84, by the name of their datum."""
    infos = pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.GEOGRAPHIC_3D_CRS)
    frames = {info.name: f"EPSG:{info.code}" for info in infos if re.match(r"ETRF\d+$|WGS 84 \(", info.name)}
    return {getattr(pyproj.CRS(code).datum, "name", ""): (name, code) for name, code in frames.items()}


def check_realisation(name: str) -> None:
    """Refuse a name that is no member of an ensemble."""
    members = dict(_frames_by_datum().values())
    if Ensemble("", 0.0, members).member_named(name) is None:
        raise InputError(f"that is no frame of ETRS89 or WGS 84; {suggestion(name, list(members))}")


@dataclass(frozen=True, eq=False)
class FrameChange:
    """X' = T(X, t): geocentric positions in another reference frame at the same date. Get one with `between`.

    Methods take positions (n, 3) in metres and their decimal years, which may be NaN unless the change `needs_date`.
    """

    source: Earth
    target: Earth
    operation: Operation | None
    """None where the two are one datum."""

    @staticmethod
    def between(source: Earth, target: Earth, xyz: Array) -> "FrameChange":
        """Choose PROJ's best way for some places, whether or not it depends on time. A ballpark way is refused."""
        source = as_itrf(source)
        target = as_itrf(target)
        geodetic = source.from_ct(xyz)
        if source.same_datum(target, geodetic[:1]):
            return FrameChange(source, target, None)
        remedy = "transform the input beforehand"
        return FrameChange(source, target, Operation.best(source, target, geodetic, 2000.0, otherwise=remedy))

    @property
    def needs_date(self) -> bool:
        """Whether the frames move against each other."""
        return self.operation is not None and self.operation.depends_on_time

    @property
    def loses_heights(self) -> bool:
        """Whether the change is horizontal only."""
        return self.operation is not None and self.operation.loses_heights(self.source, self.target)

    def positions(self, xyz: Array, years: Array) -> Array:
        """Give T(X, t); NaN where the change does not reach."""
        if self.operation is None:
            return xyz
        lon, lat, height = self.operation.apply(self.source.from_ct(xyz), np.where(np.isnan(years), np.inf, years))
        return self.target.to_ct(np.stack([np.radians(lat), np.radians(lon), height], axis=-1))

    def jacobians(self, xyz: Array, years: Array) -> Array:
        """Give J = ∂T/∂X, shape (n, 3, 3): the scale and the rotation."""
        steps = _STEP * np.eye(3)
        changes = [self.positions(xyz + step, years) - self.positions(xyz - step, years) for step in steps]
        return np.asarray(np.stack(changes, axis=-1) / (2 * _STEP))

    def rates(self, xyz: Array, years: Array) -> Array:
        """Give ∂T/∂t in metres a year, so that a velocity becomes J·v + ∂T/∂t."""
        years = np.nan_to_num(years, nan=2000.0)
        return np.asarray(self.positions(xyz, years + 0.5) - self.positions(xyz, years - 0.5))
