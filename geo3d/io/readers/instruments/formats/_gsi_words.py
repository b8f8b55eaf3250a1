"""One line of Leica GSI: words of an index, a unit, a sign and 8 or 16 characters."""

import math
import re
from collections.abc import Callable

from .....errors import InputError
from .....units import FOOT
from .._survey import NOWHERE, Place
from ._fields import angle

_HEAD = r"[0-9]{2}[0-9.]{4}[+-]"
_ANY_HEAD = rf"{_HEAD}|[0-9]{{2,3}}\.[0-9.]{{0,4}}[+-]"
"""Some exporters write too few or too many of the characters between the index and the sign."""
_BETWEEN = re.compile(rf"\s+\*?(?={_ANY_HEAD})")
_WORD = re.compile(rf"({_ANY_HEAD})(.*)")
_METRES = {".": 1e-3, "0": 1e-3, "1": 1e-3 * FOOT, "6": 1e-4, "7": 1e-4 * FOOT, "8": 1e-5}
_FEET = "17"
_ANGLE_UNITS = {"2": "gon", "3": "deg", "4": "ddd.mmss", "5": "mil"}
_LENGTHS = (31, 32, 33, *range(81, 89), *range(330, 337))
_COORDINATES = range(81, 87)
_REMARKS = range(71, 80)


class Words:
    """One line, by word index. Each value is checked when it is asked for."""

    def __init__(self, line: str) -> None:
        line = line.strip()
        self._words: dict[int, tuple[str, str]] = {}
        for word in _split(line.removeprefix("*")):
            match = _WORD.fullmatch(word)
            if not match or len(match[2]) > 16:
                raise InputError(f"{word[:30]!r} is not a word of GSI")
            head = match[1]
            # After 11 and 41 comes the number of the block.
            index = int(head[:3] if head[2].isdigit() and head[:2] not in ("11", "41") else head[:2])
            if index in self._words and index not in _REMARKS:
                raise InputError(f"the word {index} stands twice, as if two lines had run together")
            self._words.setdefault(index, (head, match[2]))
        self.indices = list(self._words)
        starred = line.startswith("*") and any(len(data) > 8 for _, data in self._words.values())
        self._widths = (16,) if starred else (8, 16)
        self._filled = {index for index, (_, data) in self._words.items() if data.strip("0-") or "-" not in data}

    def __contains__(self, index: int) -> bool:
        """Tell whether the word has a value, for which dashes do not count."""
        return index in self._filled

    def unit(self, index: int) -> str:
        """Give the character that codes a word's unit. In a head of another width it is the last, and only a hint."""
        return self._words[index][0][-2]

    def is_whole(self, index: int) -> bool:
        """Tell whether a word has its full width."""
        return len(self._words[index][1]) in self._widths

    def text(self, index: int) -> str:
        """Give a name or a remark without its padding."""
        data = self._words[index][1].strip() if index in self else ""
        return data.lstrip("0").strip() or data[:1]

    def _digits(self, index: int) -> str:
        """Give the sign and the digits of a number, which may have a decimal point, or blanks for its leading zeros."""
        head, data = self._words[index]
        # One exporter writes the height of the target a digit short.
        whole = self.is_whole(index) or (index == 87 and len(data) + 1 in self._widths)
        if not whole or not re.fullmatch(r" *[0-9]+(\.[0-9]+)?", data):
            raise InputError(f"the word {index} holds {data!r}, which is not a number of {self._widths[0]} digits")
        return head[-1] + data.replace(" ", "0")

    def _has_standard_head(self, index: int) -> bool:
        return len(self._words[index][0]) == 7

    def resolution(self, index: int) -> float:
        """Give the metres in the last digit of a length. A word with an odd head must agree with the others."""
        unit = self.unit(index)
        if unit not in _METRES:
            raise InputError(f"the word {index} has the unit {unit!r}, which is not one of length")
        if self._has_standard_head(index):
            return _METRES[unit]
        others = [each for each in _LENGTHS if each in self and self._has_standard_head(each)]
        resolutions = {_METRES.get(self.unit(each), 0.0) for each in others} or {_METRES["."]}
        if index in _COORDINATES and len(resolutions) == 1:
            return resolutions.pop()  # A coordinate is only a start value.
        if resolutions != {_METRES[unit]}:
            raise InputError(f"the word {index} has the head {self._words[index][0]!r}, which leaves its unit in doubt")
        return _METRES[unit]

    def length(self, index: int) -> float | None:
        """Give a length in metres."""
        if index not in self:
            return None
        digits = self._digits(index)
        resolution = self.resolution(index)
        if "." in digits:
            return float(digits) * (FOOT if self.unit(index) in _FEET else 1.0)
        return round(int(digits) * resolution, 9)

    def angle(self, index: int, unstated_unit: Callable[[], str]) -> float | None:
        """Give an angle in radians. With no unit of its own it takes that of the line's other angle, or the user's."""
        if index not in self:
            return None
        digits = self._digits(index)
        stated = [each for each in (index, 21, 22) if each in self and self._has_standard_head(each)]
        code = next((self.unit(each) for each in stated if self.unit(each) != "."), None)
        if code is not None and code not in _ANGLE_UNITS:
            raise InputError(f"the word {index} has the unit {code!r}, which is not one of angle")
        unit = _ANGLE_UNITS[code] if code else unstated_unit()
        decimals = 4 if unit == "mil" else 5
        if "." not in digits:
            digits = f"{digits[:-decimals]}.{digits[-decimals:]}"
        return angle(re.sub("^([+-])0+(?=[0-9])", r"\1", digits), unit, f"the word {index}")

    def place(self, first: int) -> Place:
        """Give the east, north and height that start at a word."""
        east, north, height = (self.length(index) for index in range(first, first + 3))
        up = math.nan if height is None else height
        return (*NOWHERE[:2], up) if east is None or north is None else (east, north, up)

    def ppm(self) -> float | None:
        """Give the atmospheric correction: 0 if the line has none, and None if it cannot be told."""
        if 51 not in self:
            return None if 59 in self else 0.0
        head, data = self._words[51]
        match = re.fullmatch(r"([0-9]+)[+-][0-9]+", data)
        return float(head[-1] + match[1]) if match else None


def _split(line: str) -> list[str]:
    """Give the words of a line, between which the blanks may be missing."""
    for width in (8, 16):
        word = rf"{_HEAD}\S{{{width}}}"
        if re.fullmatch(f"(?:{word})+", line):
            return re.findall(word, line)
    return _BETWEEN.split(line)
