"""The GNSS records of RW5: Carlson's positions `GPS` and vectors `G1`, and TDS's vectors `BL`.

They count in metres whatever the job's unit. The rover's height `HR` and the precisions in notes do not.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from ....._types import Array
from .....errors import InputError
from .....network import Settings
from .._survey import NOWHERE, AntennaPosition, Place, Survey, Vector, geocentric, rtk_covariance
from ._fields import sexagesimal, symmetric
from ._rw5_record import Record

GNSS_RECORDS = {"BP", "GPS", "G1", "G2", "G3", "G4", "AH", "RX", "EP", "BL", "CV"}
_PRECISION = re.compile(r"\b([HV])(?:RMS|SDV|SIG)(?: Avg)?: *([0-9]{0,6}\.?[0-9]+)")
_DELETED_CLASSES = {"6", "7", "8", "9", "10"}
_MAX_ROUNDING = 0.003
"""Metres by which base + vector may miss the position that the controller computed from them."""


@dataclass(frozen=True)
class _Base:
    name: str = ""
    origin: Place = NOWHERE
    to_mount: float = 0.0
    """`AG`: from the mark up to the antenna reference point."""
    to_phase_centre: float = 0.0
    """`AG` + `PA`."""
    origin_at_mount: bool = False


class Receiver:
    """Follows a base and a rover from one record to the next."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey = survey
        self.settings = settings
        self.base = _Base()
        self.bases: dict[str, _Base] = {}
        self.positions: list[tuple[AntennaPosition, _Base]] = []
        """Those that have no vector."""
        self.precision: dict[str, float] | None = None
        """Horizontal and vertical, while notes may still tell them for the latest position."""
        self.vector: Vector | None = None
        """The one to which further records belong."""
        self.variances: list[float] | None = None
        self.antenna_heights = {"base": 0.0, "rover": 0.0}
        self.rover_positions: dict[int, Place] = {}
        """The records `EP` that have no vector, by line."""
        self.unconfirmed: list[int] = []
        """The lines of the vectors `BL` whose reduction to the marks no position confirms."""

    def read(self, record: Record, line: int, ht: float | None, unit: float | None) -> None:
        """Take in a record. `ht` is the rover's height in metres, and `unit` the job's."""
        if record.type == "BP":
            self._read_base(record)
        elif record.type == "GPS":
            self.precision = None
            position = AntennaPosition(line, record["PN"], _position(record), ht, code=record.description.strip())
            self.positions.append((position, self.base))
            self.precision = {}
        elif record.type == "G1":
            self._read_carlson_vector(record, line, ht)
        elif record.type in ("G2", "G3"):
            self._read_carlson_covariance(record)
        elif record.type == "G4":
            self._read_vector_ends(record)
        elif record.type in ("AH", "RX") and "RA" in record:
            self.antenna_heights["base" if record["DC"] == "1" else "rover"] = record.number("RA")
        elif record.type == "EP" and record.values.get("CL") not in _DELETED_CLASSES:
            self.rover_positions[line] = _position(record)
        elif record.type == "BL":
            self._read_tds_vector(record, line, unit)
        elif record.type == "CV" and self.vector:
            entries = record.numbers("XX", "XY", "XZ", "YY", "YZ", "ZZ")
            self.vector.covariance = symmetric(entries) if any(entries) else self.vector.covariance
            self.vector = None

    def read_note(self, note: str, unit: float | None) -> None:
        """Take the precision of the latest position from a note that follows it."""
        if self.precision is None:
            return
        for axis, value in _PRECISION.findall(note):
            self.precision.setdefault(axis, float(value) * (unit or 1.0))
        if len(self.precision) == 2:
            position = self.positions[-1][0]
            position.covariance = rtk_covariance(self.precision["H"], self.precision["V"], position.xyz)
            self.precision = None

    def delete(self, names: set[str]) -> None:
        """Forget what was measured to some points so far."""
        self.precision = None
        self.positions = [each for each in self.positions if each[0].name not in names]
        self.survey.vectors = [vector for vector in self.survey.vectors if vector.rover not in names]

    def _read_base(self, record: Record) -> None:
        to_mount, offset = (record.number(name) if name in record else 0.0 for name in ("AG", "PA"))
        at_mount = record.values.get("AT") == "ARP"
        # The base of a correction service may have no name or no position, which only a vector needs.
        origin = _position(record) if "LA" in record else NOWHERE
        self.base = _Base(record.values.get("PN", ""), origin, to_mount, to_mount + offset, at_mount)
        self.bases[self.base.name] = self.base

    def _read_carlson_vector(self, record: Record, line: int, ht: float | None) -> None:
        self._check_covariance()
        self.vector = self.precision = None
        base = self.bases.get(record["BP"], _Base())
        delta = np.array(record.numbers("DX", "DY", "DZ"))
        vector = Vector(line, record["BP"], record["PN"], delta, None, base.to_phase_centre, ht or 0.0, base.origin)
        if self.positions and self.positions[-1][0].name == vector.rover:
            position = self.positions.pop()[0]
            vector.code = position.code
            if base.origin_at_mount and math.dist(delta + base.origin, position.xyz) < _MAX_ROUNDING:
                vector.hi = base.to_mount
        self.survey.vectors.append(vector)
        self.vector = vector

    def _read_carlson_covariance(self, record: Record) -> None:
        if not self.vector or self.vector.covariance is not None or (record.type == "G3") != bool(self.variances):
            raise InputError(f"the record {record.type} is out of the order G1, G2, G3")
        if not self.variances:
            self.variances = record.numbers("VX", "VY", "VZ")
            return
        xx, yy, zz = self.variances
        self.variances = None
        xy, xz, yz = record.numbers("XY", "XZ", "YZ")
        self.vector.covariance = symmetric([xx, xy, xz, yy, yz, zz])

    def _check_covariance(self) -> None:
        if self.variances:
            self.variances = None
            raise InputError("the last vector has a record G2, but no G3")

    def _read_vector_ends(self, record: Record) -> None:
        """`BV` and `RV` tell whether the vector has its ends at the phase centres or at the reference points."""
        unread = dict(record.values)
        if self.vector and unread.get("BV") in ("ARP", "APC"):
            base = self.bases.get(self.vector.base, _Base())
            self.vector.hi = base.to_mount if unread.pop("BV") == "ARP" else base.to_phase_centre
        if unread.get("RV") == "APC":
            del unread["RV"]
        if unread:
            self.survey.remark(
                f"the record G4 has {', '.join(unread)[:30]} with a value that is not applied, so the vector is taken "
                "to end at the phase centre of a plumb antenna, HR above its mark"
            )

    def _read_tds_vector(self, record: Record, line: int, unit: float | None) -> None:
        self.vector = None
        if record.values.get("CL") in _DELETED_CLASSES:
            return
        rover = self.rover_positions.popitem()[1] if self.rover_positions else NOWHERE
        if not self.base.name:
            raise InputError("no record BP names the base of this vector")
        delta = np.array(record.numbers("DX", "DY", "DZ"))
        hi, ht = self.antenna_heights.values()
        origin = self.base.origin
        vector = Vector(line, self.base.name, record["PN"], delta, None, hi, ht, origin, record.description.strip())
        if "HP" in record and "VP" in record:
            vector.covariance = rtk_covariance(record.number("HP"), record.number("VP"), origin)
        confirmed = math.dist(vector.mark_to_mark() + origin, rover) < _MAX_ROUNDING
        if not confirmed and (hi != ht or unit != 1.0):
            self.unconfirmed.append(line)
        self.survey.vectors.append(vector)
        self.vector = vector

    def finish(self) -> None:
        """Give the positions to the survey, and name what is left over."""
        survey = self.survey
        with survey.at(survey.records.line):
            self._check_covariance()
        for line in self.rover_positions:
            survey.remark("a position EP with no vector BL is skipped", line)
        if self.unconfirmed and not self.settings.target_heights:
            survey.warn(
                self.unconfirmed[0],
                "the vectors BL are taken in metres between the antennas, which stand RA above their marks, but no "
                "position EP confirms it; check a known height, and confirm or correct the rover's under "
                "[target_heights]",
            )
        rovers = {vector.rover for vector in survey.vectors}
        positions = []
        for position, base in self.positions:
            if position.name in rovers:
                survey.remark("a GNSS position is skipped, as its point has a vector", position.line)
            elif survey.is_left_out(position.line):
                continue
            elif rovers and base.name and base.origin is not NOWHERE:
                # Among vectors, a lone position would hold a datum in which they take no part.
                survey.vectors.append(_vector_from(base, position))
            else:
                positions.append(position)
        obstacle = self._obstacle({position.name for position in positions})
        for position in positions:
            if obstacle:
                survey.remark(f"a GNSS position is skipped, as {obstacle}", position.line)
            else:
                survey.antenna_positions.append(position)

    def _obstacle(self, names: set[str]) -> str:
        """Say why the positions of some points cannot hold the datum of the file's other readings, if they cannot."""
        survey = self.survey
        has_sights = any(set_up.sights for set_up in survey.set_ups)
        if has_sights and not survey.alone and not self.settings.crs:
            return "the setting crs does not say how it relates to the other files"
        needed = 2 if has_sights else 1 if survey.vectors else 0
        if survey.alone and len(names & survey.sighted) < needed:
            return "too few of these points are in the other readings to place them"
        return ""


def _position(record: Record) -> Place:
    height = record.number(next((name for name in ("EL", "ET") if name in record), "HT"))
    return geocentric(sexagesimal(record["LA"], "LA"), sexagesimal(record["LN"], "LN"), height)


def _vector_from(base: _Base, position: AntennaPosition) -> Vector:
    """Give the vector from which the receiver had computed a position."""
    delta: Array = np.subtract(position.xyz, base.origin)
    hi = base.to_mount if base.origin_at_mount else base.to_phase_centre
    ht = position.ht or 0.0
    return Vector(
        position.line, base.name, position.name, delta, position.covariance, hi, ht, base.origin, position.code
    )
