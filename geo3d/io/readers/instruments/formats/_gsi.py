"""Leica GSI, 8 or 16 characters wide: the lines of a total station, and those of a digital level."""

import math
import re
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from .....errors import InputError, counted, listing
from .....network import Settings
from .....network.reduction import Staff
from .._survey import LevelLine, SetUp, Sight, Survey
from ._fields import read_lines
from ._gsi_words import Words

_USUAL_CODES = ("21", "2", "1")
"""Of a code line that marks a station, the least ambiguous first: 1 also heads a job."""
_CODE_WITH_TARGET_HEIGHT = "2"
"""The station code whose word 44 is known to hold the height of the target."""
_TALLEST_INSTRUMENT = 10.0
"""Metres. A greater number on a code line is no height of an instrument or a target."""
_MAX_HEIGHT_ROUNDING = 0.001
"""Metres."""
_UNREAD_WORDS = {23, 24, 26, 27, 28, 29, 33, 34, 35, 36, 37, 38, 39}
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

Lines = list[tuple[int, Words]]


def read(text: str, survey: Survey, settings: Settings) -> None:
    lines: Lines = []
    read_lines(
        text,
        survey,
        lambda line: lines.append((survey.records.line, Words(line))),
        lambda line, _: _lacks_words_or_digits(Words(line), lines),
    )
    levelled = any(_LEVEL_WORDS.intersection(words.indices) for _, words in lines)
    polar = any(index in words for _, words in lines for index in (21, 22, 31))
    if levelled:
        _read_levels([each for each in lines if not polar or _is_level_line(each[1])], survey)
    if polar or not levelled:
        _read_sights([each for each in lines if not levelled or not _is_level_line(each[1])], survey, settings)


def _lacks_words_or_digits(words: Words, earlier: Lines) -> bool:
    """Tell whether a line stops short of the earlier ones, between two words or within one."""
    count, layouts = len(words.indices), {tuple(each.indices) for _, each in earlier}
    shortened = tuple(words.indices) not in layouts and any(list(each[:count]) == words.indices for each in layouts)
    last = words.indices[-1]
    narrow = not words.is_whole(last) and all(each.is_whole(last) for _, each in earlier if last in each)
    return shortened or narrow


def _code_height(words: Words, index: int = 43) -> float | None:
    """Give a height on a code line, where it is text that the user typed: millimetres, or metres with a point."""
    text = words.text(index)
    if re.fullmatch(r"[0-9]*\.[0-9]+", text):
        return float(text) if float(text) < _TALLEST_INSTRUMENT else None
    if not re.fullmatch("[0-9]+", text) or words.unit(index) not in ".01678":
        return None
    height = int(text) * words.resolution(index)
    return height if height < _TALLEST_INSTRUMENT else None


def _is_same_height(first: float, second: float | None) -> bool:
    return second is not None and abs(first - second) < _MAX_HEIGHT_ROUNDING


def _has_attributes(words: Words) -> bool:
    """Tell whether a code line holds more than its code. Instruments fill empty attributes with zeros."""
    return 41 in words and 42 in words and any(words.text(index) not in ("", "0") for index in range(42, 50))


def _station_code(lines: Lines) -> str | None:
    """Find the code by which the user marks stations: one that gives a name before the first sight."""
    start = next((index for index, (_, words) in enumerate(lines) if _is_sight(words)), len(lines))
    early = [words for _, words in lines[:start] if _has_attributes(words)]
    measured = [words.text(41) for words in early if _code_height(words) is not None]
    named = [words.text(41) for words in early if 43 not in words]
    anywhere = [words.text(41) for _, words in lines if _has_attributes(words) and _code_height(words) is not None]
    if any(_is_station(words) for _, words in lines[:start]):
        return next((code for code in _USUAL_CODES if code in measured), None)
    # Where the sights have the height of the instrument too, a feature code shows by giving another.
    own = None
    with suppress(InputError):  # That is reported with the sight.
        own = next((words.length(88) for _, words in lines[start : start + 1]), None)
    agreeing = [words.text(41) for words in early if not own or _is_same_height(own, _code_height(words))]
    usual = [[code for code in _USUAL_CODES if code in codes] for codes in (measured, named, anywhere)]
    return next(iter(usual[0] + [code for code in measured if code in agreeing] + usual[1] + usual[2]), None)


def _is_station(words: Words) -> bool:
    placed = 84 in words or 86 in words or (88 in words and 81 not in words)
    return not _is_sight(words) and (16 in words or (11 in words and placed))


def _is_sight(words: Words) -> bool:
    """A station line may hold the direction on which the circle was set."""
    return any(index in words for index in (22, 31, 32)) or (21 in words and 84 not in words)


def _read_sights(lines: Lines, survey: Survey, settings: Settings) -> None:
    code = _station_code(lines) if settings.station_code is None else re.sub("^0+(?=.)", "", settings.station_code)
    station_lines = {number for number, words in lines if 42 in words and 41 in words and words.text(41) == code}
    target_heights = _coded_target_heights(lines, station_lines, survey, settings)
    if settings.station_code is None:
        _name_doubtful_codes(lines, code, station_lines, survey)
    contradicted: list[int] = []
    hi = ht = None
    ppm: float | None = 0.0
    for number, words in lines:
        with survey.at(number):
            ht = words.length(87) if 87 in words else target_heights.get(number, ht)
            ppm = words.ppm() if 51 in words or 59 in words else ppm
            if number in station_lines:
                hi = _code_height(words)
                survey.set_ups.append(SetUp(number, words.text(42)))
                if 43 in words and hi is None:
                    raise InputError(f"the height of the instrument is {words.text(43)!r}, which cannot be")
            if _is_sight(words):
                stated = hi if survey.set_ups and survey.set_ups[-1].station and not survey.set_ups[-1].sights else None
                hi = _begin_unmarked_set_up(survey, number, words, hi)
                if stated and survey.set_ups[-1].line != number and not _is_same_height(stated, hi):
                    contradicted.append(survey.set_ups[-1].line)
                angles = [words.angle(index, partial(survey.unstated_angle_unit, settings)) for index in (21, 22)]
                readings = angles[0], angles[1], words.length(31), words.length(32)
                sight = Sight(number, words.text(11), *readings, hi, ht, ppm, result=words.place(81))
                sight.code = words.text(71)
                survey.set_ups[-1].sights.append(sight)
                if 21 in words and words.unit(21) != ".":
                    survey.in_gon = words.unit(21) == "2"
                if 33 in words and 22 not in words:
                    survey.remark("the height difference in the word 33 is not read, since its reductions are unknown")
            elif _is_station(words) and number not in station_lines:
                survey.set_ups.append(SetUp(number, words.text(16) or words.text(11), words.place(84)))
                repeated = len(survey.set_ups) > 1 and survey.set_ups[-2].station == survey.set_ups[-1].station
                hi = words.length(88) if 88 in words else hi if repeated else None
            elif 11 in words and 81 in words:
                survey.stored.append((number, words.text(11), words.place(81)))
            elif 88 in words:
                hi = words.length(88)
            elif _UNREAD_WORDS.intersection(words.indices):
                unread = min(_UNREAD_WORDS.intersection(words.indices))
                survey.remark(f"the word {unread} is not understood, and is skipped")
    if contradicted and not settings.instrument_heights:
        survey.warn(
            contradicted[0],
            f"the sights of {counted(len(contradicted), 'station')} have another height of the instrument than their "
            "station record, and theirs is used; confirm or correct it, like "
            f'instrument_heights = {{ "{survey.file}:{contradicted[0]}" = 1.5 }}',
        )
    survey.set_ups = [part for set_up in survey.set_ups for part in _split_where_moved(set_up)]


def _coded_target_heights(
    lines: Lines, station_lines: set[int], survey: Survey, settings: Settings
) -> dict[int, float]:
    """Give the heights in the word 44 of the station lines, where the next sight has none of its own.

    Other layouts keep the name of the backsight there, or anything else, so a value that is in doubt is only named.
    """
    names = {words.text(11) for _, words in lines} | {words.text(42) for line, words in lines if line in station_lines}
    heights: dict[int, float] = {}
    doubtful = []
    has_own = True
    for number, words in reversed(lines):
        if 87 in words or _is_sight(words):
            has_own = 87 in words
        if number not in station_lines or has_own:
            continue
        with survey.at(number):
            height = _code_height(words, 44)
            if height is not None and words.text(41) == _CODE_WITH_TARGET_HEIGHT and words.text(44) not in names:
                heights[number] = height
            elif height:
                doubtful.append(number)
    if doubtful and not settings.target_heights:
        survey.warn(
            doubtful[-1],
            "the word 44 of this station is not taken as the height of the target, though the next sight has none; "
            f'give the heights, like target_heights = {{ "{survey.file}" = 1.3 }}',
        )
    return heights


def _name_doubtful_codes(lines: Lines, code: str | None, station_lines: set[int], survey: Survey) -> None:
    """Warn of an unusual code that is taken for stations, and of the others that may hold what the file lacks."""
    if station_lines and code not in _USUAL_CODES:
        survey.warn(
            min(station_lines),
            f"the code {code!r} is taken to mark stations, with the name in 42 and the height in 43; to confirm that, "
            f'set station_code = "{code}", or station_code = "" if it marks none',
        )
    lacking = not any(87 in words for _, words in lines) or not (code or any(_is_station(words) for _, words in lines))
    skipped = {}
    for number, words in lines:
        if _has_attributes(words) and number not in station_lines and not _is_sight(words):
            with survey.at(number):
                if (lacking or _code_height(words) is not None) and not survey.is_left_out(number):
                    skipped[number] = words.text(41)
    codes = list(dict.fromkeys(skipped.values()))
    if codes:
        subject = f"the code {codes[0]!r} is" if len(codes) == 1 else f"each of the codes {listing(codes)} is"
        survey.warn_of_lines(
            list(skipped),
            f'{subject} taken as a remark, and not as a height or as a station, which station_code = "{codes[0]}" '
            "would make it; to confirm that",
        )


def _begin_unmarked_set_up(survey: Survey, number: int, words: Words, hi: float | None) -> float | None:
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


def _method(words: Words) -> str | None:
    match = re.fullmatch(r"\?\.*([0-9]+)", words.text(41))
    return match[1] if match else None


def _is_level_line(words: Words) -> bool:
    """Tell a level's line from a total station's, in a file that joins both."""
    lone_height = 83 in words and 81 not in words and 21 not in words
    return bool(_method(words) or lone_height or _LEVEL_WORDS.intersection(words.indices))


def _read_levels(lines: Lines, survey: Survey) -> None:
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
    for number in outside if len(outside) != _TEST_READINGS else ():
        survey.remark("these readings stand before the start of the first line, and are skipped", number)


def _add_readings(level: LevelLine, number: int, words: Words, indices: list[int]) -> None:
    for index in indices:
        # The second readings show the method, where no line start has.
        level.repeats = 2 if index in (335, 336) else level.repeats
        level.add(_STAFFS[index], words.text(11), words.length(index) or 0.0, abs(words.length(32) or 0.0), number)
