"""Correcting a survey as the settings say, since users do not edit a raw file."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....errors import InputError, listing
from ....network import Selectors, Settings, no_match
from ....network.reduction import Staff
from ._survey import LevelLine, Positions, SetUp, Survey


class Corrections:
    """Begins set-ups, renames points, leaves out points and lines, and sets heights.

    A point may be chosen by its old or new name.
    """

    def __init__(self, settings: Settings, files: Collection[str]) -> None:
        for key in settings.set_ups:
            if not re.fullmatch(r"[^@]+:\s*[0-9]+(,\s*[0-9]+)*", key):
                raise InputError(
                    f'set_ups: {key!r} is not a line of a file; give the first sight, like "day1.gsi:120" = "S4"'
                )
        self.set_ups = Selectors("set_ups", settings.set_ups, files)
        self.aliases = Selectors("aliases", settings.aliases, files)
        self.leave_out = Selectors("leave_out", dict.fromkeys(settings.leave_out, True), files)
        self.instrument_heights = Selectors("instrument_heights", settings.instrument_heights, files)
        self.target_heights = Selectors("target_heights", settings.target_heights, files)
        self.benchmarks = Selectors("benchmarks", dict.fromkeys(settings.benchmarks, True), files)

    def apply(self, survey: Survey) -> None:
        """Correct a survey in place. A point that is left out goes altogether, while a line stays as not used."""
        parts = [part for set_up in survey.set_ups for part in self._split_set_up(survey, set_up)]
        survey.set_ups = [set_up for set_up, name in parts if self._keeps_set_up(survey, set_up, name)]
        survey.level_lines = [each for each in survey.level_lines if self._keeps_level_line(survey.file, each)]
        self._correct_vectors(survey)
        self._correct_antenna_positions(survey)
        if survey.positions:
            survey.positions = self._positions(survey.file, survey.positions)
        survey.stored = [(line, self._names(survey.file, line, name)[0], xyz) for line, name, xyz in survey.stored]

    def warnings(self) -> list[str]:
        """Name the entries that matched nothing."""
        settings = (self.leave_out, self.instrument_heights, self.target_heights, self.benchmarks)
        begun = listing(map(repr, self.set_ups.unmatched))
        unbegun = [f"set_ups: no sight stands on {begun}; give the file and the line of the set-up's first sight"]
        return unbegun * bool(begun) + [no_match(each.setting, each.unmatched) for each in settings if each.unmatched]

    def _names(self, file: str, line: int, name: str, unnamed: bool = True) -> tuple[str, str]:
        """Give the new name of the point on a line, and the old one, which ``*`` in an alias stands for."""
        alias = self.aliases.find(file, line, name, unnamed=unnamed)
        return alias.replace("*", name) if alias else name, name

    def _split_set_up(self, survey: Survey, set_up: SetUp) -> Iterator[tuple[SetUp, str]]:
        """Cut a set-up at the lines under `set_ups`. Give each part with the user's name for its station, if any."""
        file = survey.file
        sights = set_up.sights
        measured = {sight.line: index for index, sight in reversed(list(enumerate(sights)))}
        names = {index: self.set_ups.find(file, line) or "" for line, index in measured.items()}
        # The station record and a stated backsight stand before the first sight, and belong to it.
        stated = {backsight.line for backsight in set_up.backsights.values()}
        opening = next((index for index, sight in enumerate(sights) if sight.line not in stated), 0)
        early = [name for index, name in names.items() if name and index <= opening]
        renamed = self.set_ups.find(file, set_up.line) or next(iter(early), "")
        cuts = sorted(index for index, name in names.items() if name and index > opening)
        for first, last in pairwise([0, *cuts, len(sights)]):
            if not first:
                yield replace(set_up, station="" if renamed else set_up.station, sights=sights[:last]), renamed
                continue
            line = sights[first].line
            hi = sights[first].hi
            if hi and hi == sights[first - 1].hi and self.instrument_heights.find(file, line, names[first]) is None:
                survey.warn(
                    line,
                    f"the set-up on {names[first]!r} has the instrument height of the one before, {hi:.3f} m; confirm "
                    f'or correct that, like instrument_heights = {{ "{file}:{line}" = "{hi:.3f} m" }}',
                )
            yield SetUp(line, "", sights=sights[first:last]), names[first]

    def _keeps_set_up(self, survey: Survey, set_up: SetUp, given: str) -> bool:
        file = survey.file
        named = bool(set_up.station)
        if named:
            station = self._names(file, set_up.line, set_up.station)
        else:
            # Its line is that of its first sight, where an entry means the target.
            invented = given or f"station ({file}:{set_up.line})"
            station = self.aliases.of_point(invented) or invented, invented
        set_up.station = station[0]
        set_up.named = named or bool(given) or station[0] != station[1]
        if self.leave_out.of_point(*station):
            return False
        whole = named and self.leave_out.find(file, set_up.line, *station)
        hi = self.instrument_heights.find(file, set_up.line, *station)
        kept = []
        for sight in set_up.sights:
            target = self._names(file, sight.line, sight.target)
            if not self.leave_out.of_point(*target):
                sight.target = target[0]
                sight.used &= not (self.leave_out.find(file, sight.line, *target) or whole)
                sight.hi = _first_given(hi, self.instrument_heights.find(file, sight.line, *station), sight.hi)
                sight.ht = _first_given(self.target_heights.find(file, sight.line, *target), sight.ht)
                kept.append(sight)
        set_up.sights = kept
        return bool(kept)

    def _keeps_level_line(self, file: str, level: LevelLine) -> bool:
        ended = {set_up for set_up, (line, _) in level.results.items() if self.leave_out.find(file, line)}
        kept = []
        for reading in level.readings:
            point = self._names(file, reading.line, reading.point)
            if not self.leave_out.find(file, reading.line, *point) and reading.set_up not in ended:
                kept.append(reading._replace(point=point[0]))
        if len(kept) < len(level.readings):
            # What has lost its backsight goes too, and the level's own heights no longer follow from the rest.
            backed = {each.set_up for each in kept if each.staff is Staff.BACK}
            changed = {each.set_up for each in set(level.readings) - set(kept)}
            kept = [each for each in kept if each.set_up in backed or each.set_up not in changed]
            level.results = {k: (line, np.nan if k in changed else z) for k, (line, z) in level.results.items()}
        level.readings = kept
        return not self.leave_out.find(file, level.line) and bool(kept)

    def _correct_vectors(self, survey: Survey) -> None:
        file = survey.file
        kept = []
        for vector in survey.vectors:
            # On the line of a vector, an entry with no name means the rover.
            base = self._names(file, vector.line, vector.base, unnamed=False)
            rover = self._names(file, vector.line, vector.rover)
            if not self.leave_out.of_point(*base, *rover):
                hi = _first_given(self.instrument_heights.find(file, vector.line, *base), vector.hi)
                ht = _first_given(self.target_heights.find(file, vector.line, *rover), vector.ht)
                used = not self.leave_out.find(file, vector.line, *base, *rover) and vector.used
                kept.append(replace(vector, base=base[0], rover=rover[0], hi=hi or 0.0, ht=ht or 0.0, used=used))
        survey.vectors = kept

    def _correct_antenna_positions(self, survey: Survey) -> None:
        kept = []
        for position in survey.antenna_positions:
            point = self._names(survey.file, position.line, position.name)
            if not self.leave_out.find(survey.file, position.line, *point):
                ht = _first_given(self.target_heights.find(survey.file, position.line, *point), position.ht)
                kept.append(replace(position, name=point[0], ht=ht))
        survey.antenna_positions = kept

    def _positions(self, file: str, given: Positions) -> Positions:
        names = [self._names(file, line, name) for line, name in zip(given.lines, given.names, strict=True)]
        kept = [k for k, line in enumerate(given.lines) if not self.leave_out.find(file, line, *names[k])]
        rows = (3 * np.array(kept, dtype=int)[:, None] + np.arange(3)).ravel()
        lines = [given.lines[k] for k in kept]
        covariance = given.covariance[np.ix_(rows, rows)]
        ids = [names[k][0] for k in kept]
        return Positions(
            ids, lines, given.values[kept], given.is_velocity[kept], given.years[kept], covariance, given.crs
        )


def _first_given(*heights: float | None) -> float | None:
    return next((height for height in heights if height is not None), None)
