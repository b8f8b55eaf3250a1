"""How well the observations around a few points fit, for many trial places of those points at once."""

import numpy as np
import pandas as pd

from ..._types import Array
from ...linalg import components
from ...observations import EARTH_RADIUS
from ...units import wrap
from ._sights import LEVEL, Sights

_SORTS = (
    LEVEL,
    ("distance",),
    ("height_difference",),
    ("zenith", "vertical_angle"),
    ("azimuth", "geodetic_azimuth"),
    ("angle", "direction"),
)
_LENGTH, _SLOPE, _RISE, _ZENITH, _BEARING, _ANGLE = range(len(_SORTS))
_NOISE = 3e-4
"""What the chart may add to a misfit, in radians or as a share of the line."""


def flat_rows(sights: Sights, geoid: Array, near: Array) -> tuple[pd.DataFrame, Array]:
    """Give the rows at the points `near`, with directions as angles; and the points that have rows of other kinds."""
    o = sights.observations
    sort, back, value = np.full(len(o), -1), o.backsight.copy(), o.value.copy()
    for number, kinds in enumerate(_SORTS):
        sort[sights.rows(*kinds)] = number
    others = np.concatenate([end[sort < 0] for end in (o.station, o.target, o.backsight)])
    rows = sights.rows("direction")
    rows = rows[np.lexsort((near[o.target[rows]], o.set.codes[rows], o.station[rows]))]
    later = (np.diff(o.station[rows], prepend=-1) == 0) & (np.diff(o.set.codes[rows], prepend=-1) == 0)
    before = np.roll(rows, 1)
    back[rows], value[rows] = o.target[before], o.value[rows] - o.value[before]
    sort[rows[~later | (back[rows] == o.target[rows])]] = -1
    rows = sights.rows("vertical_angle")
    value[rows] = np.pi / 2 - value[rows]
    back = np.where(back < 0, o.target, back)
    rows = np.flatnonzero((sort >= 0) & (near[o.station] | near[o.target] | near[back]))
    raised = np.where(sort == _RISE, geoid[o.station] - geoid[o.target], o.ht - o.hi)
    columns = {"station": o.station, "target": o.target, "back": back, "sort": sort, "value": value, "sd": o.sd}
    return pd.DataFrame({name: v[rows] for name, v in (columns | {"raised": raised}).items()}), others[others >= 0]


class Misfits:
    """Some `rows` as functions of the `unknown` ones among `spots`, which are north, east and up on the chart.

    A trial is a row of values for those unknowns. Misfits are in radians, or in units of the `size` of the figure.
    """

    def __init__(self, rows: pd.DataFrame, spots: Array, unknown: Array, north: float, curved: bool) -> None:
        self._station, self._target, self._back, self._sort, value, sd, self._raised = (
            rows[name].to_numpy() for name in rows
        )
        self._spots, self._unknown, self._bend = np.nan_to_num(spots), unknown, curved * 0.5 / EARTH_RADIUS
        flat = np.isnan(spots[:, 2]) & ~unknown[:, 2]
        self._sloped = ~(flat[self._station] | flat[self._target])
        self._value, self._angular = value + north * (self._sort == _BEARING), self._sort >= _ZENITH
        known = spots[~unknown[:, 0] & ~np.isnan(spots[:, 0]), :2]
        self.size = max(np.ptp(known, axis=0).max() if len(known) else 0, value[self._sort <= _SLOPE].max(initial=1.0))
        self._unit = np.where(self._angular, 1.0, self.size)
        share = np.where(self._sort <= _SLOPE, value / self.size, 1.0)
        self._noise = _NOISE * share + 3 * np.nan_to_num(sd) / self._unit
        point, self._axis = np.nonzero(unknown)
        self._signs = [
            (end[:, None] == point) * 1.0 - (self._station[:, None] == point) for end in (self._target, self._back)
        ]

    def spots(self, trials: Array) -> Array:
        """Give all the points in each trial, shape (trials, n, 3)."""
        spots = np.tile(self._spots, (len(trials), 1, 1))
        spots[:, self._unknown] = trials
        return spots

    def joined(self) -> Array:
        """Tell for each two points whether sights lead from one to the other."""
        sight, count = (self._sort != _RISE) & (self._sort != _ZENITH), len(self._spots)
        piece = components(np.tile(self._station[sight], 2), np.append(self._target[sight], self._back[sight]), count)
        return np.asarray((piece[:, None] == piece) & ~np.eye(count, dtype=bool))

    def _lines(self, trials: Array) -> tuple[Array, Array, Array]:
        spots = self.spots(trials)
        places, heights = spots[..., 0] + 1j * spots[..., 1], spots[..., 2]
        fore, back = (places[:, end] - places[:, self._station] + 1e-9 for end in (self._target, self._back))
        return fore, back, (heights[:, self._target] - heights[:, self._station] + self._raised) * self._sloped

    def sights(self, trials: Array) -> tuple[Array, Array]:
        """Give for each trial the sum of its lines, and the shortest along which an angle is measured."""
        fore, back, rise = self._lines(trials)
        lengths = np.hypot(np.abs(fore), rise)
        level = np.where(self._sort == _ZENITH, lengths, np.minimum(np.abs(fore), np.abs(back)))
        total = lengths[:, self._sort != _RISE].sum(axis=1) + np.abs(back[:, self._sort == _ANGLE]).sum(axis=1)
        return total, level[:, self._angular].min(axis=1, initial=np.inf)

    def at(self, trials: Array) -> Array:
        """Give computed − observed, shape (trials, rows)."""
        fore, back, rise = self._lines(trials)
        level = np.abs(fore)
        zenith = np.arctan2(level, rise) + self._bend * level
        values = [level, np.hypot(level, rise), rise, zenith, np.angle(fore), np.angle(fore / back)]
        misfits = np.choose(self._sort, values) - self._value
        return np.where(self._angular, wrap(misfits), misfits / self.size)

    def slopes(self, trials: Array) -> Array:
        """Give the derivatives of the misfits by the unknowns, in units of `size`."""
        fore, back, rise = self._lines(trials)
        level, turn = np.abs(fore), 1j / fore.conj()
        slope, along = np.hypot(level, rise), fore / level
        across = np.choose(self._sort, [along, fore / slope, 0, along * rise / slope**2, turn, turn])
        up = np.choose(self._sort, [0, rise / slope, 1, -level / slope**2, 0, 0]) * self._sloped
        behind = -1j / back.conj() * (self._sort == _ANGLE)
        parts = np.stack([across.real, across.imag, up], -1), np.stack([behind.real, behind.imag, 0 * up], -1)
        first, second = (part[..., self._axis] * signs for part, signs in zip(parts, self._signs, strict=True))
        return np.asarray((first + second) * (self.size / self._unit)[:, None])

    def scores(self, trials: Array) -> Array:
        """Give the sum of the squared misfits over their noise; infinite where some observation plainly disagrees."""
        squares = (self.at(trials) / self._noise) ** 2
        return np.where(squares.max(axis=1) < 100, squares.sum(axis=1), np.inf)

    def descend(self, trials: Array) -> Array:
        """Take each trial down to its nearest minimum, by Levenberg and Marquardt's method."""
        trials, misfits, damping = trials.copy(), self.at(trials), np.full(len(trials), 0.1)
        live = np.arange(len(trials))
        for _ in range(50):
            slopes, before = self.slopes(trials[live]), np.sum(misfits[live] ** 2, axis=1)
            normal = slopes.mT @ slopes
            ridge = damping[live] + 1e-13 * normal.trace(axis1=1, axis2=2)
            normal += ridge[:, None, None] * np.eye(trials.shape[1])
            step = -np.linalg.solve(normal, slopes.mT @ misfits[live, :, None])[..., 0]
            moved = trials[live] + self.size * step.clip(-1, 1)
            after = self.at(moved)
            gain = before - np.sum(after**2, axis=1)
            better = gain > 0
            trials[live[better]], misfits[live[better]] = moved[better], after[better]
            damping[live] *= np.where(better, 0.25, 5)
            if not len(live := live[(np.abs(step).max(axis=1) > 1e-6) & (np.abs(gain) > 1e-4 * before)]):
                break
        return trials
