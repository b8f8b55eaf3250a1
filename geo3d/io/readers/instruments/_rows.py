"""From a survey to rows of observations: its sights, its level lines, and its GNSS vectors and positions."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import fmean
from typing import Any

import numpy as np

from ....errors import Finding, InputError, counted, listing
from ....network import COMPONENTS, Instrument, Selectors, Settings
from ....network.reduction import Staff, StaffReading, circle_turns, level_sections
from .._records import Records
from ._places import SAME_PLACE
from ._survey import LevelLine, SetUp, Sight, Survey

_LEAST_DISAGREEMENT = 1e-4
"""Metres by which a level's own height difference may differ from its readings, beyond rounding."""


def observe_sights(surveys: list[Survey], records: Records, settings: Settings, instruments: dict[str, str]) -> None:
    """Give each pointing its rows. Faces and rounds are reduced later, as those of a field book are."""
    set_ups = [(survey, set_up) for survey in surveys for set_up in survey.set_ups]
    if settings.weather and set_ups:
        _check_weather([settings.instruments[instruments[survey.file]] for survey, _ in set_ups], set_ups)
    for survey in surveys:
        _warn_of_blank_heights(survey)
        _warn_of_changed_heights(survey)
    for number, (survey, set_up) in enumerate(set_ups, 1):
        _rename_targets_named_as_station(survey, set_up)
        _mark_circle_turns(set_up)
        if not set_up.named:
            survey.warn(
                set_up.line,
                f"no record names the station of the {counted(len(set_up.sights), 'sight')} from here on, so it is a "
                f'point of its own; name it, like aliases = {{ "{set_up.station}" = "S1" }}',
            )
        sets: dict[str, str] = {}
        for sight in set_up.sights:
            name = sets.setdefault(sight.orientation, f"{survey.file}:{sight.line if sets else set_up.line}")
            common = {"target": sight.target, "set": name, "set_up": number, "hi": sight.hi, "ht": sight.ht}
            if not sight.used:
                common["use"] = "no"
            records.move_to(survey.file, sight.line)
            for kind, cells in _readings(sight, settings):
                records.observe(kind, set_up.station, **cells, **common)


def _readings(sight: Sight, settings: Settings) -> Iterator[tuple[str, dict[str, Any]]]:
    if sight.direction is not None:
        yield "direction", {"value": sight.direction % math.tau, "face": "2" if sight.second_face else "1"}
    if sight.zenith is not None:
        yield "zenith", {"value": sight.zenith}
    length = sight.slope or sight.horizontal
    if length:
        cells = {"value": length}
        if settings.weather:
            cells = {"value": length / (1 + 1e-6 * (sight.ppm or 0)), **settings.weather}
        yield "distance" if sight.slope else "horizontal_distance", cells


def _check_weather(meters: list[Instrument], set_ups: list[tuple[Survey, SetUp]]) -> None:
    if not all(meter.wavelength and meter.reference_index for meter in meters):
        raise InputError(
            "weather: this needs the distance meter; set wavelength and reference_index under [instrument]"
        )
    for survey, set_up in set_ups:
        for sight in set_up.sights:
            if sight.ppm is None and (sight.slope or sight.horizontal):
                raise InputError(
                    f"{survey.file}, line {sight.line}: the instrument has corrected this distance for the weather, "
                    "and the file does not say by how much; remove the setting weather"
                )


def _warn_of_blank_heights(survey: Survey) -> None:
    slope_sights = [(each, sight) for each in survey.set_ups for sight in each.sights if sight.used and sight.slope]
    for name, setting, heights in (
        ("instrument", "instrument_heights", [(each.line, sight.hi) for each, sight in slope_sights if each.named]),
        ("target", "target_heights", [(sight.line, sight.ht) for _, sight in slope_sights]),
    ):
        blank = [line for line, height in heights if height is None]
        if blank and any(height for _, height in heights):
            survey.warn(
                blank[0],
                f"the height of the {name} is missing for {counted(len(blank), 'sight')}, and is taken as 0; give it, "
                f'like {setting} = {{ "{survey.file}:{blank[0]}" = 1.5 }}',
            )


def _warn_of_changed_heights(survey: Survey) -> None:
    """Warn where the instrument's height changes with no new station or orientation, as if it had moved unrecorded."""
    changes = []
    for set_up in survey.set_ups:
        sights = [sight for sight in set_up.sights if sight.used and sight.hi is not None and sight.zenith is not None]
        pairs = (pair for pair in pairwise(sights) if pair[0].orientation == pair[1].orientation)
        changes += [(set_up, sight.line) for before, sight in pairs if before.hi != sight.hi]
    if changes:
        set_up, line = changes[0]
        lines = f" (also on {listing(each for _, each in changes[1:])})" * (len(changes) > 1)
        survey.warn(
            line,
            f"the height of the instrument changes within the set-up on {set_up.station!r}{lines}; if it was set up "
            f'anew, name the station, like set_ups = {{ "{survey.file}:{line}" = "S1" }}, or else give the right '
            "height under [instrument_heights]",
        )


def _rename_targets_named_as_station(survey: Survey, set_up: SetUp) -> None:
    """Give another name to a target that has the name of its station."""
    own = [sight for sight in set_up.sights if sight.target == set_up.station]
    for sight in own:
        sight.target = f"{set_up.station} ({survey.file}:{own[0].line})"
    if any(sight.used for sight in own):
        survey.warn(
            own[0].line,
            f"the station {set_up.station!r} sights its own name, which so stands for two places; the target is taken "
            f"as another point, {own[0].target!r}. More often the station is wrong; rename it, like "
            f'aliases = {{ "{survey.file}:{set_up.line}" = "S1" }}',
        )


def _targets_by_distance(sights: list[Sight]) -> list[tuple[str, int]]:
    """Tell apart the targets that share a name but not a distance, lest they pass for a turn of the circle."""
    firsts, places = dict[str, float](), []
    for sight in sights:
        length = sight.slope or sight.horizontal
        beyond = length - firsts.setdefault(sight.target, length) if length else 0.0
        places.append((sight.target, round(beyond / SAME_PLACE)))
    return places


def _mark_circle_turns(set_up: SetUp) -> None:
    """Begin another orientation where the circle was turned with no record of it."""
    oriented: dict[str, list[Sight]] = {}
    for sight in set_up.sights:
        oriented.setdefault(sight.orientation, []).append(sight)
    for sights in oriented.values():
        directions = [math.nan if each.direction is None or not each.used else each.direction for each in sights]
        turns, begun = set(circle_turns(_targets_by_distance(sights), directions)), ""
        for index, sight in enumerate(sights):
            begun = f" {sight.line}" if index in turns else begun
            sight.orientation += begun


def observe_level_lines(
    surveys: list[Survey], records: Records, settings: Settings, benchmarks: Selectors[bool]
) -> set[str]:
    """Give a row for each section between marks, or with ``rounds = "each"`` for each set-up.

    Also give the numbers that were taken as turning points.
    """
    lines = [(survey, line) for survey in surveys for line in survey.level_lines]
    taken = set[str]()
    for survey, line in lines:
        _compare_heights(survey, line)
        _rename_points_named_as_backsight(survey, line)
    mentions = Counter(name for _, line in lines for name in {reading.point for reading in line.readings})
    mentions.update(name for survey in surveys for name in survey.sighted)
    starts = {line.readings[0].point for _, line in lines}
    counts = {survey: _counts(survey) for survey in surveys}
    running = {survey: {each.line for count in counts[survey] for each in count} for survey in surveys}
    numbers = {each.point for survey in surveys for count in counts[survey] for each in count}
    for survey, line in lines:
        turning, fore = dict[int, str](), _foresights(line)
        own = Counter([line.readings[0].point, *(each.point for each in fore)])
        for reading, consecutive in _turning_point_candidates(fore, starts, running[survey]):
            name = reading.point
            if benchmarks.find(survey.file, reading.line, name) or not (consecutive or mentions[name] > 1):
                continue
            if not consecutive and name not in numbers:
                survey.warn(
                    reading.line,
                    f"{name!r} also stands elsewhere, but within a line a number is a turning point, which joins "
                    f'nothing; if it is one mark, set benchmarks = ["{name}"], or else rename it under [aliases]',
                )
            taken.add(name)
            recurs = mentions[name] > 1 or own[name] > 1
            turning[reading.set_up] = f"{name} ({survey.file}:{reading.line})" if recurs else name
        _rename_foresights(line, turning)
        readings = [_with_line_of_result(line, reading) for reading in line.readings]
        passed = turning.values() if settings.rounds != "each" else ()
        for section in level_sections(readings, survey.file, records.problems, passed):
            records.move_to(survey.file, section.line)
            length = None if math.isnan(section.length) else section.length
            cells = {"target": section.target, "value": section.value, "length": length}
            records.observe("height_difference", section.station, **cells)
    if "benchmarks" not in settings.given and settings.rounds != "each":
        for survey in surveys:
            _warn_of_counted_marks(survey, counts[survey], numbers)
    return taken


def _counts(survey: Survey) -> list[list[StaffReading]]:
    """Give the runs of foresights within lines that are numbered in steps of one, as a level counts turning points.

    A run may go on through several lines. A lone 1 is a run too.
    """
    inner = [each for line in survey.level_lines for each in _foresights(line)[:-1] if _is_number(each.point)]
    runs: list[list[StaffReading]] = []
    for reading in inner:
        if runs and abs(int(reading.point) - int(runs[-1][-1].point)) == 1:
            runs[-1].append(reading)
        else:
            runs.append([reading])
    return [run for run in runs if len(run) > 1 or int(run[0].point) == 1]


def _warn_of_counted_marks(survey: Survey, counts: list[list[StaffReading]], numbers: set[str]) -> None:
    """Warn of the counts that neither begin at 1 nor go on from another of the `numbers`, and so may be of marks."""
    reached = {0, 1, *(int(name) + 1 for name in numbers)}
    doubtful = [each for run in counts if min(int(each.point) for each in run) not in reached for each in run]
    if doubtful:
        survey.warn(
            doubtful[0].line,
            f"{listing(dict.fromkeys(each.point for each in doubtful))} count on within a line, so they are taken as "
            "turning points and get no height; name the marks among them, like "
            f'benchmarks = ["{doubtful[0].point}"], or confirm that there is none with benchmarks = []',
        )


def _is_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) < 20


def _foresights(line: LevelLine) -> list[StaffReading]:
    """Give the first foresight of each set-up."""
    return list({each.set_up: each for each in reversed(line.readings) if each.staff is Staff.FORE}.values())[::-1]


def _turning_point_candidates(
    fore: list[StaffReading], starts: set[str], running: set[int]
) -> list[tuple[StaffReading, bool]]:
    """Give the foresights that may be turning points, and whether the level evidently counted them up.

    The end of a line is a mark, unless it just goes on counting and no line starts from it.
    """
    found = [(each, each.line in running) for each in fore[:-1] if _is_number(each.point)]
    counting = bool(found) and found[-1] == (fore[-2], True) and fore[-1].point == str(int(fore[-2].point) + 1)
    return [*found, (fore[-1], True)] if counting and fore[-1].point not in starts else found


def _rename_foresights(line: LevelLine, names: dict[int, str]) -> None:
    """Rename the foresights of some set-ups, and the backsights that go on from them."""
    old = {each.set_up: each.point for each in _foresights(line)}
    for index, each in enumerate(line.readings):
        set_up = each.set_up - (each.staff is Staff.BACK)
        if each.staff is not Staff.INTERMEDIATE and set_up in names and each.point == old[set_up]:
            line.readings[index] = each._replace(point=names[set_up])


def _with_line_of_result(line: LevelLine, reading: StaffReading) -> StaffReading:
    result = line.results.get(reading.set_up)
    return reading._replace(line=result[0]) if result and reading.staff is Staff.FORE else reading


def _rename_points_named_as_backsight(survey: Survey, line: LevelLine) -> None:
    """Give another name to a point that has the name of its backsight."""
    backsights = {each.set_up: each.point for each in line.readings if each.staff is Staff.BACK and each.point}
    renamed: dict[int, str] = {}
    for index, each in enumerate(line.readings):
        if each.staff is Staff.BACK or each.point != backsights.get(each.set_up):
            continue
        new = f"{each.point} ({survey.file}:{each.line})"
        if each.staff is Staff.INTERMEDIATE:
            line.readings[index] = each._replace(point=new)
        elif renamed.setdefault(each.set_up, new) != new:
            continue
        survey.warn(
            each.line,
            f"the {each.staff.value} has the name of its backsight, which so stands for two places, and is taken as "
            f'{new!r}; rename it, like aliases = {{ "{survey.file}:{each.line}" = "P1" }}',
        )
    _rename_foresights(line, renamed)


def _compare_heights(survey: Survey, line: LevelLine) -> None:
    """Warn where the heights that the level stored do not follow from its readings, as after editing."""
    before, faults = line.start_height, []
    for set_up, group in groupby(line.readings, lambda reading: reading.set_up):
        readings = list(group)
        back, fore = ([each.value for each in readings if each.staff is staff] for staff in (Staff.BACK, Staff.FORE))
        where, height = line.results.get(set_up, (0, math.nan))
        if back and fore:
            excess = height - before - (fmean(back) - fmean(fore))
            if abs(excess) > _LEAST_DISAGREEMENT + 2 * line.resolution:
                faults.append((where, excess))
            before = height
    if faults:
        survey.warn_of_lines(
            [where for where, _ in faults],
            f"the level's own height differs by {1000 * faults[0][1]:.2f} mm from what its readings give, as if the "
            "file was edited. The readings are used; if they are in doubt too",
        )


def observe_vectors(surveys: list[Survey], records: Records) -> None:
    """Give each vector its row, from mark to mark."""
    for survey in surveys:
        for vector in survey.vectors:
            with survey.at(vector.line):
                if vector.base == vector.rover:
                    remedy = f'rename the rover, like aliases = {{ "{survey.file}:{vector.line}" = "P1" }}'
                    raise InputError(Finding("same-ends", f"base and rover are both called {vector.base!r}", remedy))
                vector.delta = vector.mark_to_mark()
                if vector.covariance is not None and not np.linalg.eigvalsh(vector.covariance)[0] > 0:
                    raise InputError("the covariance is not positive definite")
                cells = dict(zip(COMPONENTS, vector.delta.tolist(), strict=True))
                use = None if vector.used else "no"
                row = records.observe("baseline", vector.base, target=vector.rover, **cells, use=use)
                if vector.covariance is not None:
                    records.correlate([row], vector.covariance)


def observe_antenna_positions(surveys: list[Survey], records: Records) -> None:
    """Give the mark below each antenna three rows, correlated with each other."""
    for survey in surveys:
        for position in survey.antenna_positions:
            with survey.at(position.line):
                coordinates = zip("xyz", position.mark.tolist(), strict=True)
                rows = [records.observe(axis, position.name, value=value) for axis, value in coordinates]
                if position.covariance is not None:
                    records.correlate(rows, position.covariance)
        blank = [position.line for position in survey.antenna_positions if position.ht is None]
        if blank:
            survey.warn(
                blank[0],
                f"the height of the antenna is missing for {counted(len(blank), 'position')}, and is taken as 0; give "
                f'it, like target_heights = {{ "{survey.file}:{blank[0]}-{blank[-1]}" = 2.0 }}',
            )
