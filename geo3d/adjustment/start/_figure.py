"""The observations around a small group of points as a figure on the chart, with its equations for many trials."""

from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...linalg import components
from ._links import Links
from ._loci import CHART_NOISE
from ._sights import HEIGHT_DIFFERENCES, LEVEL_DISTANCES, Chart, Edges, Sights

_CENTRING = 5e-4
"""Metres that setting up adds to a length."""
_MAX_ROW_MISFIT = 10.0
"""The misfit, in units of its noise, up to which a row still agrees with a placement."""
_GAUSS_NEWTON_STEPS = 6
"""Undamped steps, which double the correct digits each time once they are near."""
_MIN_SIGHT = 2e-3
_MAX_SIGHT = 30.0
"""In sizes of the figure. A point on top of its neighbour, or very far away, fits some angles and is no solution."""


class Quantity(IntEnum):
    """What a row measures. Lengths come before angles."""

    NORTH = 0
    EAST = 1
    RISE = 2
    LEVEL = 3
    SLOPE = 4
    ZENITH = 5
    BEARING = 6
    READING = 7


class Figure(NamedTuple):
    """Rows between points. `offset` is ht − hi, and a reading counts from the zero of its `bundle`."""

    quantity: Array
    station: Array
    target: Array
    value: Array
    sd: Array
    offset: Array
    bundle: Array

    def take(self, rows: Array) -> "Figure":
        return Figure(*(column[rows] for column in self))

    def groups(self, unknown: Array) -> Iterator[tuple[Array, "Figure"]]:
        """Give each connected group of points with `unknown` coordinates, and the rows that bear on it.

        Of the targets of a bundle at a known station, one known one is enough to orient it.
        """
        # A row depends on the position (0), on the height (1) or on both (2).
        needs = np.where(np.isin(self.quantity, (Quantity.SLOPE, Quantity.ZENITH)), 2, self.quantity == Quantity.RISE)
        lacking = np.column_stack([unknown[:, 0], unknown[:, 2], unknown.any(axis=1)])
        at_station = lacking[self.station, needs]
        at_target = lacking[self.target, needs]
        from_known = (self.bundle >= 0) & ~at_station
        orienting = np.full(self.bundle.max(initial=0) + 2, -1)
        orienting[self.bundle[from_known & ~at_target]] = np.flatnonzero(from_known & ~at_target)
        unoriented = from_known & at_target & (orienting[self.bundle] < 0)
        first = np.append(self.station[at_station & at_target], len(unknown) + self.bundle[unoriented])
        second = np.append(self.target[at_station & at_target], self.target[unoriented])
        group = components(first, second, len(unknown) + len(orienting))
        rows = np.flatnonzero(at_station | at_target)
        owner = group[np.where(at_station, self.station, self.target)[rows]]
        order = np.argsort(owner, kind="stable")
        for own in np.split(rows[order], np.flatnonzero(np.diff(owner[order])) + 1) if len(rows) else ():
            points = np.union1d(self.station[own[at_station[own]]], self.target[own[at_target[own]]])
            yield points, self.take(np.union1d(own, np.setdiff1d(orienting[self.bundle[own]], -1)))


def whole_figure(sights: Sights, links: Links, chart: Chart, geoid: Array, centre: complex) -> Figure:
    """Give all the rows of the network, each line once for each quantity and pair of heights."""
    parts = []

    def add(what: Quantity, edges: Edges, sd: Array | float, offset: Array | float = 0.0, of: Array | int = -1) -> None:
        parts.append(np.broadcast_arrays(np.array(what), *edges, sd, offset, of))

    def sd(*kinds: str) -> Array:
        return np.nan_to_num(sights.observations.sd[sights.rows(*kinds)])

    vectors = sights.vectors(chart)
    vector_sd = sd("baseline", "offset_north").max(initial=0)
    add(Quantity.NORTH, vectors.with_value(vectors.value.real), vector_sd)
    add(Quantity.EAST, vectors.with_value(vectors.value.imag), vector_sd)
    rises = chart.rise(sights.baselines.value, np.full_like(sights.baselines.value, np.nan))
    add(Quantity.RISE, sights.baselines.with_value(rises), vector_sd)
    levelled = sights.height_differences
    add(Quantity.RISE, levelled, sd(*HEIGHT_DIFFERENCES), geoid[levelled.first] - geoid[levelled.second])
    add(Quantity.LEVEL, sights.edges(*LEVEL_DISTANCES), sd(*LEVEL_DISTANCES))
    add(Quantity.LEVEL, sights.assumed_lengths, 0.0)
    add(Quantity.SLOPE, sights.slopes, sd("distance"), sights.slope_offsets)
    add(Quantity.ZENITH, sights.zeniths, sd("zenith", "vertical_angle"), sights.zenith_offsets)
    azimuths = sights.edges("azimuth", "geodetic_azimuth")
    add(Quantity.BEARING, azimuths.with_value(azimuths.value + chart.north(centre)), sd("azimuth", "geodetic_azimuth"))
    add(Quantity.BEARING, sights.chart_bearings(chart), sd("grid_azimuth").max(initial=0))
    station_sd = np.zeros(sights.count)
    np.maximum.at(station_sd, sights.edges("direction", "angle").first, sd("direction", "angle"))
    bundles = [bundle for bundle, ends in enumerate(links.readings) if bundle not in links.north and len(ends) > 1]
    readings = Edges.of([(bundle, *reading) for bundle in bundles for reading in links.readings[bundle].items()])
    stations = np.array(links.station, dtype=int)[readings.first]
    add(Quantity.READING, readings._replace(first=stations), station_sd[stations], of=readings.first)
    figure = Figure(*map(np.concatenate, zip(*parts, strict=True)))
    repeated = pd.DataFrame(figure._asdict()).duplicated(["quantity", "station", "target", "offset", "bundle"])
    return figure.take(np.flatnonzero(~repeated))


class FigureEquations:
    """The rows of a `figure` between points that have a `rank`, as functions of their `unknown` coordinates.

    Trials have the shape (trials, points, 3), with north, east and up on the chart. Each reading is taken as an angle
    from the target of least rank in its bundle. `size` is the extent of the figure, and `curvature` as in `Sights`.
    """

    def __init__(
        self, figure: Figure, rank: Array, unknown: Array, has_height: Array, size: float, curvature: float
    ) -> None:
        figure = figure.take(np.flatnonzero(np.isfinite(rank[figure.station] + rank[figure.target])))
        figure = figure.take(np.lexsort((rank[figure.target], figure.bundle, figure.quantity)))
        read = figure.quantity == Quantity.READING
        leading = read & (np.diff(figure.bundle, prepend=-1) != 0)
        zero = np.maximum.accumulate(np.where(leading, np.arange(len(read)), 0))
        moving = np.asarray(unknown.any(axis=1))
        kept = ~leading & (moving[figure.station] | moving[figure.target] | (read & moving[figure.target[zero]]))
        self._backsights = figure.target[zero][kept & read]
        self._rows = rows = figure._replace(value=figure.value - read * figure.value[zero]).take(np.flatnonzero(kept))
        self._slices = [slice(*ends) for ends in pairwise(rows.quantity.searchsorted(np.arange(len(Quantity) + 1)))]
        self._angles = slice(self._slices[Quantity.ZENITH].start, None)
        self._has_rise = has_height[rows.station] & has_height[rows.target]
        self._curvature = curvature
        self._size = size
        self._unknown = unknown
        line = np.where(rows.quantity >= Quantity.LEVEL, np.abs(rows.value), size / 3)
        noise = np.where(rows.quantity < Quantity.ZENITH, CHART_NOISE * line + _CENTRING, CHART_NOISE)
        self._weight = 1 / (3 * rows.sd + noise)
        self.unknowns = int(unknown.sum())
        self._columns = np.where(unknown, np.cumsum(unknown).reshape(-1, 3) - 1, self.unknowns)
        shortest = np.full((len(rank), len(rank)), _MIN_SIGHT * size)
        lengths = figure.quantity <= Quantity.SLOPE
        shortest[figure.station[lengths], figure.target[lengths]] = 0
        shortest = np.minimum(shortest, shortest.T) * (moving | moving[:, None])
        self._min_foresights = shortest[rows.station, rows.target][self._angles]
        self._min_backsights = shortest[rows.station[self._slices[Quantity.READING]], self._backsights]

    def __len__(self) -> int:
        return len(self._weight)

    def _lines(self, trials: Array) -> tuple[Array, Array, Array]:
        """Give the horizontal vector of each row, that to the backsight of each reading, and the rise of each row."""
        rows = self._rows
        positions = trials[..., 0] + 1j * trials[..., 1]
        stations = positions[:, rows.station] + 1e-9
        back = positions[:, self._backsights] - stations[:, self._slices[Quantity.READING]]
        rise = (trials[:, rows.target, 2] - trials[:, rows.station, 2] + rows.offset) * self._has_rise
        return positions[:, rows.target] - stations, back, rise

    def misfits(self, trials: Array) -> Array:
        """Give computed − observed in units of the noise, shape (trials, rows)."""
        fore, back, rise = self._lines(trials)
        north, east, rises, levels, slopes, zeniths, bearings, readings = self._slices
        level = np.abs(fore)
        values = [
            fore[:, north].real,
            fore[:, east].imag,
            rise[:, rises],
            level[:, levels],
            np.hypot(level[:, slopes], rise[:, slopes]),
            np.arctan2(level[:, zeniths], rise[:, zeniths]) + self._curvature * level[:, zeniths],
            np.angle(fore[:, bearings]),
            np.angle(fore[:, readings] * back.conj()),
        ]
        misfits = np.concatenate(values, axis=1) - self._rows.value
        misfits[:, self._angles] -= 2 * np.pi * np.rint(misfits[:, self._angles] / (2 * np.pi))
        return np.asarray(misfits * self._weight)

    def jacobian(self, trials: Array) -> Array:
        """Give the derivatives of the misfits by the unknowns, in units of the size."""
        fore, back, rise = self._lines(trials)
        north, east, rises, levels, slopes, zeniths, bearings, readings = self._slices
        level = np.abs(fore)
        square = level**2 + rise**2
        length = np.sqrt(square[:, slopes])
        across = np.zeros_like(fore)
        across[:, north] = 1
        across[:, east] = 1j
        across[:, levels] = fore[:, levels] / level[:, levels]
        across[:, slopes] = fore[:, slopes] / length
        across[:, zeniths] = fore[:, zeniths] * (rise[:, zeniths] / (level[:, zeniths] * square[:, zeniths]))
        across[:, bearings.start :] = 1j / fore[:, bearings.start :].conj()
        up = np.zeros_like(rise)
        up[:, rises] = 1
        up[:, slopes] = rise[:, slopes] / length
        up[:, zeniths] = -level[:, zeniths] / square[:, zeniths]
        weight = self._weight * self._size
        by_target = np.stack([across.real, across.imag, up * self._has_rise], axis=-1) * weight[:, None]
        by_back = (-1j * weight[readings] / back.conj())[..., None].view(float)
        rows = np.arange(len(self))[:, None]
        found = np.zeros((len(trials), len(self), self.unknowns + 1))
        found[:, rows, self._columns[self._rows.target]] = by_target
        found[:, rows[readings], self._columns[self._backsights, :2]] = by_back
        by_target[:, readings, :2] += by_back
        found[:, rows, self._columns[self._rows.station]] = -by_target
        return found[..., :-1]

    def sight_sums(self, trials: Array) -> Array:
        """Give for each trial the sum of the lengths of its sights."""
        fore, back, rise = self._lines(trials)
        lengths = np.hypot(np.abs(fore), rise)[:, self._slices[Quantity.LEVEL].start :]
        return np.asarray(lengths.sum(axis=1) + np.abs(back).sum(axis=1))

    def chi_squares(self, trials: Array) -> tuple[Array, Array]:
        """Give each trial's sum of squares, infinite if it is degenerate, and whether all its rows agree."""
        fore, back, rise = self._lines(trials)
        squares = self.misfits(trials) ** 2
        zeniths = self._slices[Quantity.ZENITH]
        lengths = np.abs(fore)
        lengths[:, zeniths] = np.hypot(lengths[:, zeniths], rise[:, zeniths])
        real = np.all(lengths[:, self._angles] >= self._min_foresights, axis=1)
        real &= np.all(np.abs(back) >= self._min_backsights, axis=1)
        real &= lengths.max(axis=1, initial=0) < _MAX_SIGHT * self._size
        return np.where(real, squares.sum(axis=1), np.inf), real & (squares.max(axis=1, initial=0) < _MAX_ROW_MISFIT**2)

    def levenberg_marquardt(self, trials: Array, steps: int, min_gain: float = 1e-2) -> Array:
        """Take each trial towards its nearest minimum, until a step gains less than a share of its sum of squares."""
        trials = trials.copy()
        misfits = self.misfits(trials)
        squares = np.einsum("tr,tr->t", misfits, misfits)
        # Damping in proportion to the misfit keeps the first steps within the figure, and leaves the last ones free.
        damping = np.full(len(trials), 0.3)
        live = np.flatnonzero(squares > min_gain)
        identity = np.eye(self.unknowns)
        for _ in range(steps):
            if not len(live):
                break
            moved = trials[live]
            before = squares[live]
            design = self.jacobian(moved)
            normal = design.mT @ design
            normal += (damping[live] * before + 1e-13 * normal.trace(axis1=1, axis2=2) + 1e-9)[:, None, None] * identity
            moved[:, self._unknown] -= self._size * np.linalg.solve(normal, design.mT @ misfits[live, :, None])[..., 0]
            found = self.misfits(moved)
            after = np.einsum("tr,tr->t", found, found)
            better = after < before
            improved = live[better]
            trials[improved] = moved[better]
            misfits[improved] = found[better]
            squares[improved] = after[better]
            damping[live] *= np.where(better, 0.5, 8)
            live = live[(np.abs(before - after) > min_gain * before) & (squares[live] > min_gain)]
        return trials

    def gauss_newton(self, trials: Array) -> Array:
        """Take undamped steps, where they end in a better fit.

        In a curved valley damped steps creep, and leave trials on the way that pass for solutions.
        """
        moved = trials.copy()
        for _ in range(_GAUSS_NEWTON_STEPS):
            step = (np.linalg.pinv(self.jacobian(moved), 1e-9) @ self.misfits(moved)[..., None])[..., 0]
            moved[:, self._unknown] -= self._size * np.clip(step, -1, 1)
        return np.where((self.chi_squares(moved)[0] < self.chi_squares(trials)[0])[:, None, None], moved, trials)
