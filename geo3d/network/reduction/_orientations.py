"""Turning all rounds of a set-up to one orientation."""

import math
from dataclasses import replace
from statistics import median

import numpy as np

from ..._columns import labels
from ..._types import Array
from ...observations import Observations, Use
from ...units import wrap_positive
from ._groups import firsts, numbered, ranges

Readings = dict[int, float]


def with_one_orientation(read: Observations, set_up: Array) -> tuple[Observations, Array]:
    """Turn each round of directions onto the first that has its targets, and give it that one's `set`.

    Also give each row's round. The turn is the median difference, which one bad pointing does not sway.
    """
    rounds, rows = numbered(read.station, read.set), read.taking("orientation")
    if not len(rows):
        return read, rounds
    own, among = numbered(rounds[rows]), numbered(set_up[rows])
    # A set that several set-ups share ties them together, and must stay as it is.
    free = (ranges(among.astype(float), own)[own] == 0) & (ranges(own.astype(float), among)[among] > 0)
    usable = rows[free & (read.use[rows] == Use.YES) & ~np.isnan(read.value[rows])]
    if not len(usable):
        return read, rounds
    turns, first_row = np.zeros(rounds.max() + 1), firsts(rounds)
    bases: dict[int, list[tuple[int, Readings]]] = {}
    for (station, number), readings in _readings(read, usable, set_up, rounds).items():
        for base, known in bases.setdefault(station, []):
            if _repeats(readings, known):
                turn = _median_angle([known[target] - readings[target] for target in readings if target in known])
                known |= {target: angle + turn for target, angle in readings.items() if target not in known}
                turns[number], first_row[number] = turn, first_row[base]
                break
        else:
            bases[station].append((number, readings))
    value, turned = read.value.copy(), rows[turns[rounds[rows]] != 0]
    value[turned] = wrap_positive(value[turned] + turns[rounds[turned]])
    return replace(read, value=value, set=labels(read.set.codes[first_row[rounds]], read.set.categories)), rounds


def _readings(read: Observations, rows: Array, set_up: Array, rounds: Array) -> dict[tuple[int, int], Readings]:
    """Give the direction to each target, by set-up and round."""
    found: dict[tuple[int, int], dict[int, list[float]]] = {}
    columns = (column[rows].tolist() for column in (set_up, rounds, read.target, read.value))
    for station, number, target, value in zip(*columns, strict=True):
        found.setdefault((station, number), {}).setdefault(target, []).append(value)
    return {key: {target: _median_angle(angles) for target, angles in each.items()} for key, each in found.items()}


def _median_angle(angles: list[float]) -> float:
    return angles[0] + median(math.remainder(angle - angles[0], math.tau) for angle in angles)


def _repeats(readings: Readings, known: Readings) -> bool:
    """Tell whether a set is another round of the same targets. Sets that only overlap would lose rigour in a mean."""
    return len(readings.keys() & known.keys()) == min(len(readings), len(known)) > 1
