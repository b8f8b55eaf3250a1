"""Leica GSI, 8 or 16 characters wide: the lines of a total station, and those of a digital level."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from .....errors import InputError
from .....network import Settings
from .....network.reduction import Staff
from .._survey import NOWHERE, LevelLine, Place, SetUp, Sight, Survey
from ._fields import filled_lines, sexagesimal

_HEAD = r"[0-9]{2}[0-9.]{4}[+-]"
_BETWEEN = re.compile(rf"\s+\*?(?={_HEAD})")
_WORD = re.compile(rf"({_HEAD})(.*)")
_METRES = {".": 1e-3, "0": 1e-3, "1": 0.3048e-3, "6": 1e-4, "7": 0.3048e-4, "8": 1e-5}
_RADIANS = {"2": math.pi / 200e5, "3": math.pi / 180e5, "5": math.pi / 3200e4}
_USUAL_CODES = ("21", "2", "1")
"""Of a code line that marks a station, the least ambiguous first: 1 also heads a job."""
_TALLEST_INSTRUMENT = 10.0
"""Metres. A greater number in the word 43 is no height of an instrument."""
_UNREAD_WORDS = {23, 24, 26, 27, 28, 29, 34, 35, 36, 37, 38, 39}
"""Angles and lengths of on-board programs, which are not a sight."""
_SAME_STATION = 0.05
"""Metres by which the station that coordinates imply may vary through rounding; a map's scale adds 1 mm a metre."""
_STAFFS = {
    **dict.fromkeys((331, 335), Staff.BACK),
    **dict.fromkeys((332, 336), Staff.FORE),
    **dict.fromkeys((333, 334), Staff.INTERMEDIATE),
}
_LEVEL_WORDS = {330, *_STAFFS}
_REPEATS = {"1": 1, "2": 2, "3": 1, "4": 2}
"""How often each method reads a staff: BF, BFFB, and their alternating forms."""
_COLLIMATION_TEST = "10"
_TEST_READINGS = 4
"""Two staffs from two set-ups."""


class _Words:
    """One line, by word index. Each value is checked when it is asked for."""

    def __init__(self, line: str) -> None:
        line = line.strip()
        self._widths = (16,) if line.startswith("*") else (8, 16)
        self._words: dict[int, tuple[str, str]] = {}
        for word in _BETWEEN.split(line.removeprefix("*")):
            match = _WORD.fullmatch(word)
            if not match or len(match[2]) > 16:
                raise InputError(f"{word[:30]!r} is not a word of GSI")
            head = match[1]
            # After 11 and 41 comes the number of the block.
            index = int(head[:3] if head[2].isdigit() and head[:2] not in ("11", "41") else head[:2])
            if index in self._words:
                raise InputError(f"the word {index} stands twice, as if two lines had run together")
            self._words[index] = head, match[2]
        self.indices = list(self._words)
        self._filled = {index for index, (_, data) in self._words.items() if data.strip("0-") or "-" not in data}

    def __contains__(self, index: int) -> bool:
        """Tell whether the word has a value, for which dashes do not count."""
        return index in self._filled

    def unit(self, index: int) -> str:
        """Give the character that codes a word's unit."""
        return self._words[index][0][5]

    def is_whole(self, index: int) -> bool:
        """Tell whether a word has its full width."""
        return len(self._words[index][1]) in self._widths

    def text(self, index: int) -> str:
        """Give a name or a remark without its padding."""
        data = self._words[index][1].strip() if index in self else ""
        return data.lstrip("0").strip() or data[:1]

    def _digits(self, index: int) -> str:
        head, data = self._words[index]
        # One exporter writes the height of the target a digit short.
        whole = self.is_whole(index) or (index == 87 and len(data) + 1 in self._widths)
        if not whole or not (data.isascii() and data.isdigit()):
            raise InputError(f"the word {index} holds {data!r}, which is not a number of {self._widths[0]} digits")
        return head[6] + data

    def resolution(self, index: int) -> float:
        """Give the metres in the last digit of a length."""
        if self.unit(index) not in _METRES:
            raise InputError(f"the word {index} has the unit {self.unit(index)!r}, which is not one of length")
        return _METRES[self.unit(index)]

    def length(self, index: int) -> float | None:
        """Give a length in metres."""
        return round(int(self._digits(index)) * self.resolution(index), 9) if index in self else None

    def angle(self, index: int) -> float | None:
        """Give an angle in radians."""
        if index not in self:
            return None
        digits = self._digits(index)
        if self.unit(index) == "4":
            return sexagesimal(f"{digits[0]}{int(digits[1:-5])}.{digits[-5:]}", f"the word {index}")
        if self.unit(index) not in _RADIANS:
            raise InputError(f"the word {index} has the unit {self.unit(index)!r}, which is not one of angle")
        return int(digits) * _RADIANS[self.unit(index)]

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
        return float(head[6] + match[1]) if match else None


def read(text: str, survey: Survey, settings: Settings) -> None:
    lines: list[tuple[int, _Words]] = []
    unended = text.count("\n") + 1
    for number, line in filled_lines(text):
        with survey.at(number):
            words = _Words(line)
            if number == unended:
                _check_last(words, lines)
            lines.append((number, words))
    levelled = any(_LEVEL_WORDS.intersection(words.indices) for _, words in lines)
    polar = any(21 in words or 22 in words for _, words in lines)
    if levelled:
        _read_levels([each for each in lines if not polar or _is_level_line(each[1])], survey)
    if polar or not levelled:
        _read_sights([each for each in lines if not levelled or not _is_level_line(each[1])], survey, settings)


def _check_last(words: _Words, earlier: list[tuple[int, _Words]]) -> None:
    """Refuse a last line that has no line end and looks cut short."""
    count, layouts = len(words.indices), {tuple(each.indices) for _, each in earlier}
    shortened = tuple(words.indices) not in layouts and any(list(each[:count]) == words.indices for each in layouts)
    last = words.indices[-1]
    narrow = not words.is_whole(last) and all(each.is_whole(last) for _, each in earlier if last in each)
    if shortened or narrow:
        raise InputError("the file ends within this line")


def _code_height(words: _Words) -> float | None:
    """Give the height on a code line, where it is text that the user typed: millimetres, or metres with a point."""
    text = words.text(43)
    if re.fullmatch(r"[0-9]*\.[0-9]+", text):
        return float(text) if float(text) < _TALLEST_INSTRUMENT else None
    if not re.fullmatch("[0-9]+", text) or words.unit(43) not in ".01678":
        return None
    height = int(text) * words.resolution(43)
    return height if height < _TALLEST_INSTRUMENT else None


def _station_code(lines: list[tuple[int, _Words]]) -> str | None:
    """Find the code by which the user marks stations: one that gives a name before the first sight."""
    start = next((index for index, (_, words) in enumerate(lines) if _is_sight(words)), len(lines))
    early = [words for _, words in lines[:start] if 41 in words and 42 in words]
    measured = [words.text(41) for words in early if _code_height(words) is not None]
    named = [words.text(41) for words in early if 43 not in words]
    anywhere = [words.text(41) for _, words in lines if 42 in words and _code_height(words) is not None]
    if any(_is_station(words) for _, words in lines[:start]):
        return next((code for code in _USUAL_CODES if code in measured), None)
    usual = [[code for code in _USUAL_CODES if code in codes] for codes in (measured, named, anywhere)]
    return next(iter(usual[0] + measured + usual[1] + usual[2]), None)


def _is_station(words: _Words) -> bool:
    placed = 84 in words or 86 in words or (88 in words and 81 not in words)
    return not _is_sight(words) and (16 in words or (11 in words and placed))


def _is_sight(words: _Words) -> bool:
    """A station line may hold the direction on which the circle was set."""
    return any(index in words for index in (22, 31, 32)) or (21 in words and 84 not in words)


def _read_sights(lines: list[tuple[int, _Words]], survey: Survey, settings: Settings) -> None:
    code = _station_code(lines) if settings.station_code is None else re.sub("^0+(?=.)", "", settings.station_code)
    # A code may hold what the file otherwise lacks.
    lacking = not any(87 in words for _, words in lines) or not (code or any(_is_station(words) for _, words in lines))
    hi = ht = None
    ppm: float | None = 0.0
    for number, words in lines:
        with survey.at(number):
            ht = words.length(87) if 87 in words else ht
            ppm = words.ppm() if 51 in words or 59 in words else ppm
            if 41 in words and words.text(41) == code and 42 in words:
                hi = _code_height(words)
                survey.set_ups.append(SetUp(number, words.text(42)))
                if 43 in words and hi is None:
                    raise InputError(f"the height of the instrument is {words.text(43)!r}, which cannot be")
            elif 41 in words:
                if 42 in words and (lacking or _code_height(words) is not None) and settings.station_code is None:
                    survey.remark(
                        f"the code {words.text(41)!r} is taken as a remark, and not as a height or as a station, "
                        f'which station_code = "{words.text(41)}" would make it'
                    )
            elif _is_station(words):
                survey.set_ups.append(SetUp(number, words.text(16) or words.text(11), words.place(84)))
                repeated = len(survey.set_ups) > 1 and survey.set_ups[-2].station == survey.set_ups[-1].station
                hi = words.length(88) if 88 in words else hi if repeated else None
            elif _is_sight(words):
                hi = _begin_unmarked_set_up(survey, number, words, hi)
                survey.set_ups[-1].sights.append(_sight(number, words, hi, ht, ppm))
                survey.in_gon = 21 in words and words.unit(21) == "2"
                if 33 in words and 22 not in words:
                    survey.remark("the height difference in the word 33 is not read, since its reductions are unknown")
            elif 11 in words and 81 in words:
                survey.stored.append((number, words.text(11), words.place(81)))
            elif 88 in words:
                hi = words.length(88)
            elif _UNREAD_WORDS.intersection(words.indices):
                unread = min(_UNREAD_WORDS.intersection(words.indices))
                survey.remark(f"the word {unread} is not understood, and is skipped")
    survey.set_ups = [part for set_up in survey.set_ups for part in _split_where_moved(set_up)]


def _begin_unmarked_set_up(survey: Survey, number: int, words: _Words, hi: float | None) -> float | None:
    """Begin a set-up where a sight itself shows a new one. Give the height of the instrument."""
    own = words.length(88) if 88 in words else hi
    position = words.place(84)
    latest = survey.set_ups[-1] if survey.set_ups else None
    moved = latest is not None and math.dist(position[:2], latest.position[:2]) > _SAME_STATION and bool(latest.sights)
    renamed = latest is not None and 16 in words and words.text(16) != latest.station
    if latest is None or moved or renamed or (not latest.station and own != hi):
        survey.set_ups.append(SetUp(number, words.text(16), position))
    elif math.isnan(latest.position[0]):
        latest.position = position
    return own


def _sight(number: int, words: _Words, hi: float | None, ht: float | None, ppm: float | None) -> Sight:
    readings = words.angle(21), words.angle(22), words.length(31), words.length(32)
    return Sight(number, words.text(11), *readings, hi, ht, ppm, result=words.place(81), code=words.text(71))


class _ImpliedStation(NamedTuple):
    """Where the coordinates of a sight's target, less the sight, put the station."""

    sight: int
    position: complex
    height: float
    distance: float

    def miss(self, other: "_ImpliedStation") -> float:
        """Give the distance to another, in units of what rounding and a map's scale allow."""
        return abs(self.position - other.position) / (_SAME_STATION + 1e-3 * (self.distance + other.distance))


def _split_where_moved(set_up: SetUp) -> list[SetUp]:
    """Split a set-up where its coordinates, less their sights, agree from there on upon another station."""
    implied = []
    for index, sight in enumerate(set_up.sights):
        east, north, height = sight.result
        if not math.isnan(east) and sight.polar:
            step, rise = sight.polar
            implied.append(_ImpliedStation(index, complex(north, east) - step, height - rise, abs(step)))
    steady = [one for one, following in pairwise(implied) if one.miss(following) < 1]
    # Where most sights imply no one station, the coordinates were computed with another orientation.
    if 2 * len(steady) <= len(implied):
        return [set_up]
    starts = [steady[0], *(following for one, following in pairwise(steady) if one.miss(following) > 1)]
    bounds = [0, *(start.sight for start in starts[1:]), len(set_up.sights)]
    parts = []
    for start, (first, last) in zip(starts, pairwise(bounds), strict=True):
        place = (start.position.imag, start.position.real, start.height)
        parts.append(SetUp(set_up.sights[first].line, "", place, set_up.sights[first:last]))
    if set_up.station:
        parts[0] = SetUp(set_up.line, set_up.station, set_up.position, parts[0].sights)
    return parts


def _method(words: _Words) -> str | None:
    match = re.fullmatch(r"\?\.*([0-9]+)", words.text(41))
    return match[1] if match else None


def _is_level_line(words: _Words) -> bool:
    """Tell a level's line from a total station's, in a file that joins both."""
    lone_height = 83 in words and 81 not in words and 21 not in words
    return bool(_method(words) or lone_height or _LEVEL_WORDS.intersection(words.indices))


def _read_levels(lines: list[tuple[int, _Words]], survey: Survey) -> None:
    """Fill the survey's level lines. Readings before the first line, and in a collimation test, are in none."""
    marked = any(_method(words) for _, words in lines)
    level = None if marked else LevelLine(0)
    survey.level_lines += [level] if level else []
    outside = []
    skipping = False
    for number, words in lines:
        with survey.at(number):
            indices = [index for index in words.indices if index in _STAFFS and index in words]
            method = _method(words)
            if method:
                skipping = method not in _REPEATS
                level = None if skipping else LevelLine(number, _REPEATS[method])
                if level:
                    survey.level_lines.append(level)
                elif method != _COLLIMATION_TEST:
                    survey.remark(f"the method {method} is not understood, and its line is skipped")
            elif 330 in words:
                survey.remark("this staff reading belongs to no line, and is skipped")
            elif level is None:
                outside += [number] if indices and not skipping else []
            elif indices:
                _add_readings(level, number, words, indices)
            elif 11 in words and 83 in words:
                level.resolution = max(level.resolution, words.resolution(83) if level.readings else 0.0)
                level.close(words.length(83) or 0.0, number)
    for number in outside if len(outside) > _TEST_READINGS else ():
        survey.remark("these readings stand before the start of the first line, and are skipped", number)


def _add_readings(level: LevelLine, number: int, words: _Words, indices: list[int]) -> None:
    for index in indices:
        # The second readings show the method, where no line start has.
        level.repeats = 2 if index in (335, 336) else level.repeats
        level.add(_STAFFS[index], words.text(11), words.length(index) or 0.0, abs(words.length(32) or 0.0), number)
