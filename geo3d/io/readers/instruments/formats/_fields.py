"""The lines, numbers, angles and places that several formats write alike."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from ....._types import Array
from .....errors import Finding, InputError
from .....units import GON
from .._survey import NOWHERE, Place, Survey

_RADIANS = {"gon": GON, "deg": math.pi / 180, "mil": math.pi / 3200, "rad": 1.0}


def grid_place(east: float | None, north: float | None, height: float | None) -> Place:
    """Give the place of some coordinates, of which the height may be missing."""
    return NOWHERE if east is None or north is None else (east, north, math.nan if height is None else height)


def symmetric(upper: list[float]) -> Array:
    """Give the matrix of the entries xx, xy, xz, yy, yz and zz."""
    return np.array(upper)[[0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(3, 3)


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Give the lines that are not blank, with their numbers."""
    return ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())


def read_lines(
    text: str, survey: Survey, read_line: Callable[[str], None], looks_cut: Callable[[str, list[str]], bool]
) -> None:
    """Enter each line in turn. A last one with no line end is refused if it `looks_cut` beside the earlier ones."""
    lines = list(filled_lines(text))
    unended = text.count("\n") + 1
    for line, content in lines:
        with survey.at(line):
            if line == unended and looks_cut(content, [each for _, each in lines[:-1]]):
                remedy = "export the file again, or end the line if it is whole"
                raise InputError(Finding("cut-file", "the file ends within this line", remedy))
            read_line(content)


def number(text: str, what: str) -> float:
    """Read a number of a size that a survey may hold."""
    if not re.fullmatch(r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]{1,3})?\s*", text):
        raise InputError(f"{what} is {text.strip()[:30]!r}, which is not a number")
    value = float(text.lower().replace("d", "e"))
    if abs(value) > 1e30:
        raise InputError(f"{what} is out of all range")
    return value


def angle(text: str, unit: str, what: str) -> float:
    """Read an angle in ``mil``, or in a unit that the setting `angle_unit` takes, as radians."""
    return number(text, what) * _RADIANS[unit] if unit in _RADIANS else sexagesimal(text, what)


def sexagesimal(text: str, what: str) -> float:
    """Read ddd.mmss. Controllers round up to 60 seconds without carrying.

    >>> round(math.degrees(sexagesimal("-10.3", "ZE")), 9)
    -10.5
    """
    match = re.fullmatch(r"([+-]?)([0-9]{0,3})(?:\.([0-9]*))?", text.strip())
    digits = ((match and match[3]) or "").ljust(4, "0")
    minutes, seconds = int(digits[:2]), float(f"{digits[2:4]}.{digits[4:]}")
    if not match or not (match[2] or match[3]) or minutes > 60 or seconds > 60:
        raise InputError(f"{what} is {text.strip()[:30]!r}, which is not an angle in degrees, minutes and seconds")
    return math.radians(int(match[2] or 0) + minutes / 60 + seconds / 3600) * (-1 if match[1] == "-" else 1)
