"""Leica IDEX: blocks that run from NAME to END NAME, and tables that name their columns."""

import re

from .....errors import InputError
from .....network import Settings
from .....units import FOOT, US_FOOT
from .._survey import NOWHERE, Place, Survey
from ._recorder import Recorder, pad

_OPENING = re.compile(r"([A-Z_]+)\s*(?:\((.*)\))?")
_CELL = r'(\s*+"[^"]*+"\s*+|[^,"]*+),'
_ANGLE_UNITS = {"DMS": "ddd.mmss", "GRA": "gon", "GON": "gon", "DEG": "deg", "DEC": "deg", "MIL": "mil", "RAD": "rad"}
_VERTICAL_ZEROS = {"ZEN": "zenith", "HOR": "horizon", "NAD": "nadir"}
_NOTES = {"THEMINFO", "ANNOTATIONS", "ELEMENTS", "CONFIGS"}
"""Tables of attributes, and of the weather and the prism constants, which are in the distances."""

Row = dict[str, str]
"""The cells by the names of their columns, in lower case."""


def read(text: str, survey: Survey, settings: Settings) -> None:
    reader = _Reader(survey, settings)
    reader.read_lines(text, reader.read_line)
    if reader.blocks:
        with survey.at(text.rstrip().count("\n") + 1):
            raise InputError(f"the file ends within the block {reader.blocks[-1][0]}")


def _row(content: str, columns: list[str]) -> Row:
    listed = content.removesuffix(";") + ","
    if not content.endswith(";") or not re.fullmatch(f"(?:{_CELL}){{{len(columns)}}}", listed):
        raise InputError(f"this is not a whole row, with {len(columns)} values and a semicolon")
    cells = (cell.strip().strip('"').strip() for cell in re.findall(_CELL, listed))
    return dict(zip(columns, cells, strict=True))


class _Reader(Recorder):
    """Follows the nested blocks."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        super().__init__(survey, settings)
        self.east_first = True
        self.blocks: list[tuple[str, list[str]]] = []
        """Those that are open, with their columns."""
        self.points: dict[str, tuple[Place, str]] = {}
        """The coordinates and the code for each running number."""

    def read_line(self, record: str) -> None:
        content = record.strip()
        block, columns = self.blocks[-1] if self.blocks else ("", [])
        key, value = pad(content.removesuffix(";").split(None, 1), 2)
        opening = _OPENING.fullmatch(content)
        if key == "END":
            self._close(value.strip())
        elif opening and (opening[2] is not None or block not in ("SETUP", "UNITS", "PROJECT")):
            titles = (opening[2] or "").lower().split(",")
            self.blocks.append((opening[1], [title.strip() for title in titles if title]))
            if opening[1] == "SETUP":
                self.occupy("", None)
        elif columns:
            self._read_row(block, content, columns)
        elif block == "UNITS":
            self._read_unit(key, value.strip().upper())
        elif block == "SETUP":
            self._read_station(key, value.strip().strip('"').strip())
        elif block not in ("HEADER", "PROJECT"):
            self.survey.remark("this line is not understood, and is skipped")

    def _close(self, name: str) -> None:
        names = [each for each, _ in self.blocks]
        if name not in names:
            raise InputError(f"no block {name[:30]} is open here")
        del self.blocks[names.index(name) :]

    def _read_unit(self, quantity: str, unit: str) -> None:
        if quantity == "ANGULAR":
            self.angle_unit = _ANGLE_UNITS.get(unit[:3])
        elif quantity == "LINEAR" and unit.startswith("MET"):
            self.length_unit = 1.0
        elif quantity == "LINEAR" and re.search("F(EE|OO)?T", unit):
            self.length_unit = US_FOOT if "US" in unit else FOOT if "INT" in unit else self.foot
        elif quantity == "LINEAR":
            raise InputError(f"the unit of length {unit[:30]!r} is not understood")

    def _read_station(self, key: str, value: str) -> None:
        set_up = self.survey.set_ups[-1]
        if key == "STN_ID":
            set_up.station = value
        elif key == "STN_NO":
            set_up.position = self.points.get(value, (NOWHERE, ""))[0]
        elif key == "INST_HT":
            self.hi = self.length(value, "INST_HT")
        else:
            self.survey.remark(f"{key[:30]} is not understood, and is skipped")

    def _read_row(self, block: str, content: str, columns: list[str]) -> None:
        if block == "SLOPE":
            self._read_sight(_row(content, columns))
        elif block == "POINTS":
            row = _row(content, columns)
            place = self.place(*(row.get(title, "") for title in ("east", "north", "elevation")))
            self.points[row.get("pointno", "")] = place, row.get("code", "")
            if row.get("class") != "MEAS":
                self.store(row.get("pointid", ""), place)
        elif block == "INSTRUMENTS":
            zero = _row(content, columns).get("v_type") or "ZENITH"
            if zero[:3].upper() not in _VERTICAL_ZEROS:
                raise InputError(f"the V_TYPE {zero[:30]!r} is not understood")
            self.vertical_zero = _VERTICAL_ZEROS[zero[:3].upper()]
        elif block not in _NOTES:
            self.survey.remark(f"the table {block} is not understood, and is skipped")

    def _read_sight(self, row: Row) -> None:
        if not row.keys() >= {"tgtid", "hz", "vz", "sdist"}:
            raise InputError("the table SLOPE lacks one of the columns TgtID, Hz, Vz and SDist")
        self.ht = self.length(row.get("refht", ""), "RefHt")
        self.ppm = None if re.search("[1-9]", row.get("ppm", "")) else 0.0
        place, code = self.points.get(row.get("tgtno", ""), (NOWHERE, ""))
        readings = self.direction(row["hz"]), self.zenith(row["vz"]), self.length(row["sdist"], "SDist")
        self.observe(row["tgtid"], *readings, code=code).result = place
