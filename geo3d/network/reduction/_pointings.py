"""The pointings of a table, grouped by the observation that they repeat, and the test for outliers among them."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...observations import Observations, Use
from ...units import ARCSECOND, wrap
from ..settings import Settings
from ._groups import counts, first_rows, group_numbers, means, quantiles, ranges

_CRITICAL_VALUE = 4.5
"""Standard deviations. A sound pointing passes it once in 150,000, so a day's file gives no false alarm."""
_MIN_CRITICAL_VALUE = 3.0
"""Stated standard deviations within which a pointing always passes, however well the others agree."""
_SCATTER_LIMITS = (5.0, 8.0)
"""The least and the largest critical value, in standard deviations estimated from the table's own repeats."""
_MAX_CRITICAL_VALUE = 20.0
"""Stated standard deviations beyond which a pointing always fails, even where most repeats are as bad."""
_MIN_REPEATS = 20
"""The fewest pointings from which a standard deviation is estimated."""
_AIM_ERROR = 0.0005
"""Metres by which the aim at a prism may vary, which counts on short sights."""
_SCINTILLATION = ARCSECOND
"""The pointing error that turbulent air adds on long sights."""
_MAX_FACE_ERROR = 120 * ARCSECOND
"""A larger collimation or index error is accepted only if several targets show it."""
_MIN_SINE = 0.01
"""The tolerance of a direction grows with 1 / sin z on a steep sight, until sin z falls to this."""
_MAD_TO_SD = 1.4826
"""The standard deviation of a normal distribution, in medians of the absolute deviation."""


@dataclass(frozen=True)
class Pointings:
    """The rows that may enter a mean. Groups of them are numbered from 0, without gaps."""

    row: Array
    group: Array
    """The number shared by the pointings that repeat one observation."""
    sight: Array
    """Likewise, by those of one set-up and target."""
    series: Array
    """By those of one set-up and kind."""
    kind: Array
    """By those of one instrument and kind."""
    round: Array
    """By those of a series that were read with one orientation."""
    sign: Array
    """+1 and −1 for angles in the first and the second face; 0 for a length."""
    offset: Array
    """The value less the first of its group."""
    sd: Array
    """Of one pointing, without centring."""
    distance: Array
    sine: Array
    """Of the zenith angle, for a horizontal angle; else 1."""

    @staticmethod
    def of(read: Observations, set_up: Array, faces: Array, rounds: Array, settings: Settings) -> "Pointings | None":
        """Group the rows, or give None if none repeats another. A named row may be correlated, and stays apart."""
        sighted = read.where(lambda kind: kind.uses_hi_ht and kind.is_line and not kind.is_vector)
        single = (read.use != Use.NO) & ~np.isnan(read.value) & ~read.exact & (read.name == "") & (read.pointings == 1)
        rows = sighted[single[sighted]]
        some = read.take(rows)
        oriented = np.isin(rows, read.taking("orientation"))
        series = group_numbers(set_up[rows], some.kind)
        circular = some.trait("circular")
        # The heights have no bearing on a horizontal angle.
        heights = (np.where(circular, 0, height) for height in (some.hi, some.ht, some.ht_unknown.codes))
        keys = (some.target, some.backsight, *heights, np.where(oriented, some.set.codes, -1), np.isnan(some.sd))
        group = group_numbers(series, *keys, some.use, some.group)
        if len(first_rows(group)) == len(rows):
            return None
        angular = some.trait("quantity") == "angle"
        offset = some.value - some.value[first_rows(group)][group]
        line = group_numbers(some.station, some.target)
        distance = quantiles(np.where(some.trait("is_distance"), some.value, np.nan), line, 0.5)[line]
        sine = quantiles(np.where(some.kind == "zenith", np.sin(some.value), np.nan), line, 0.5)[line]
        return Pointings(
            row=rows,
            group=group,
            sight=group_numbers(set_up[rows], some.target),
            series=series,
            kind=group_numbers(some.kind, some.instrument),
            round=group_numbers(series, np.where(oriented, rounds[rows], -1)),
            sign=np.where(angular, np.where(faces[rows] == 2, -1, 1), 0),
            offset=np.where(angular, wrap(offset), offset),
            sd=_stated_sd(some, np.nan_to_num(distance), settings),
            distance=distance,
            sine=np.where(circular, np.nan_to_num(sine, nan=1.0), 1.0),
        )

    def take(self, chosen: Array) -> "Pointings":
        """Give some of the pointings, with their groups numbered anew."""
        columns = {item.name: getattr(self, item.name)[chosen] for item in fields(self)}
        groups = {name: group_numbers(columns[name]) for name in ("group", "sight", "series", "kind", "round")}
        return Pointings(**(columns | groups))

    @property
    def in_both_faces(self) -> Array:
        """Which belong to a group that has both faces."""
        first = np.bincount(self.group, self.sign == 1) > 0
        second = np.bincount(self.group, self.sign == -1) > 0
        return np.asarray((first & second)[self.group])


def _stated_sd(read: Observations, distance: Array, settings: Settings) -> Array:
    sd = read.sd + read.proportional * distance
    for kind, rows in read.by_kind():
        for name, instrument in settings.instruments.items():
            precision = instrument.precision(kind)
            if precision:
                blank = rows[np.isnan(read.sd[rows]) & (read.instrument[rows] == name)]
                sd[blank] = precision.constant + precision.proportional * distance[blank]
    return np.asarray(sd)


class Outliers(NamedTuple):
    """How each pointing compares with its repeats."""

    face_error: Array
    """The collimation or index error of its set-up."""
    departure: Array
    outvoted: Array
    """It is an outlier, in a group whose majority agrees."""
    discordant: Array
    """No majority of its group agrees."""


def find_outliers(pointings: Pointings) -> Outliers:
    """Test each pointing against the median of its group, after correcting it for collimation or index error."""
    group = pointings.group
    count = np.bincount(group)[group]
    aim = (np.nan_to_num(_AIM_ERROR / pointings.distance) + _SCINTILLATION) * np.abs(pointings.sign)
    cosecant = 1 / np.maximum(pointings.sine, _MIN_SINE)
    face_error = _face_errors(pointings, (_CRITICAL_VALUE * pointings.sd + aim) * cosecant)
    corrected = pointings.offset - pointings.sign * face_error
    departure = corrected - quantiles(corrected, group, 0.5)[group]
    limit = (_allowed_departures(pointings, corrected, count) + aim) * cosecant
    # Each of two is half their difference from the median.
    beyond = np.abs(departure) > limit / np.where(count == 2, np.sqrt(2), 1)
    discordant = 2 * np.bincount(group, ~beyond)[group] <= count
    return Outliers(face_error, departure * np.where(count == 2, 2, 1), beyond & ~discordant, discordant)


def _face_errors(pointings: Pointings, limit: Array) -> Array:
    """Give each pointing the collimation or index error of its set-up, or else that of its instrument."""
    faces = [quantiles(np.where(pointings.sign == s, pointings.offset, np.nan), pointings.group, 0.5) for s in (1, -1)]
    half = (faces[0] - faces[1]) / 2  # (face I − face II) / 2
    first = first_rows(pointings.group)
    kind = pointings.kind[first]
    series = pointings.series[first]
    # Of one or two, the smaller is the less likely to hold a blunder.
    low = quantiles(half, kind, 0)
    high = quantiles(half, kind, 1)
    smaller = np.where(np.abs(low) < np.abs(high), low, high)
    smaller = np.where(np.abs(smaller) < _MAX_FACE_ERROR, smaller, 0.0)
    usual = np.where(counts(half, kind) > 2, quantiles(half, kind, 0.5), smaller)
    pairs = counts(half, series)
    agree = ranges(half, series) < quantiles(limit[first], series, 1)
    trusted = (pairs > 2) | (pairs == 2) & agree
    return np.where(trusted[pointings.series], quantiles(half, series, 0.5)[pointings.series], usual[pointings.kind])


def _allowed_departures(pointings: Pointings, corrected: Array, count: Array) -> Array:
    """Give the departure allowed, from the stated standard deviation and from how well the table's repeats agree."""
    residual = corrected - means(corrected, pointings.group)[pointings.group]
    sizes = np.abs(residual) * np.sqrt(count / np.where(count > 1, count - 1, np.nan))
    kind = pointings.kind
    sd = pointings.sd
    scatter = np.where(counts(sizes, kind) >= _MIN_REPEATS, _MAD_TO_SD * quantiles(sizes, kind, 0.5), np.nan)[kind]
    stated = np.fmin(_CRITICAL_VALUE * sd, np.maximum(_SCATTER_LIMITS[1] * scatter, _MIN_CRITICAL_VALUE * sd))
    return np.asarray(np.fmax(stated, np.minimum(_SCATTER_LIMITS[0] * scatter, _MAX_CRITICAL_VALUE * sd)))
