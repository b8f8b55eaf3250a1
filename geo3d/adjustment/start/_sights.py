"""The observations, roughly reduced to a flat chart: horizontal lengths, vectors, bearings and rises."""

import cmath
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...frames import MAX_GROUND_HEIGHT, Projected
from ...network import Network, Site
from ...observations import EARTH_RADIUS

HEIGHT_DIFFERENCES = ("height_difference", "vertical_distance")
LEVEL_DISTANCES = ("horizontal_distance", "ellipsoid_chord", "ellipsoid_arc", "sea_level_arc")
_MIN_STAFF_ANGLE = 0.01
"""The angle (rad) that two marks of a staff must subtend for their distance to be good to a few parts in a thousand."""
_MIN_SLOPE = 0.03
"""The slope from which a zenith angle and two heights give a rough length."""
_MAX_PLUMB_ANGLE = 1e-4
"""The angle (rad) from the vertical within which a sight is plumb: a millimetre in ten metres."""


def reach_of(network: Network) -> Array:
    """Give the strongest `Reach` of any observation on each point's position and on its height, shape (n, 2)."""
    reach = np.zeros((len(network.points), 2), dtype=np.int8)
    for kind, rows in network.observations.by_kind():
        touched = np.zeros(len(reach), dtype=bool)
        for end in kind.ends:
            touched[getattr(network.observations, end)[rows]] = True
        reach[touched] = np.maximum(reach[touched], [kind.horizontal, kind.vertical])
    return reach


class Chart:
    """Positions as complex numbers, north + i·east, so that the phase of a difference is its bearing.

    On the Earth the chart is stereographic: the ellipsoid is seen from a diameter below the middle of `places`, which
    are as `Site.places` gives them. `grid_north` is the bearing of the north of the site's own map.
    """

    def __init__(self, site: Site, places: Array) -> None:
        known = np.isfinite(places[:, 0])
        self.earth = earth = site.earth if known.any() else None
        self.grid_north = self._apex = 0.0
        if earth is not None:
            ground = known & ~(places[:, 2] > MAX_GROUND_HEIGHT)
            feet = earth.to_ct(np.nan_to_num(places[ground if ground.any() else known]) * [1, 1, 0])
            centre = earth.from_ct(feet.mean(axis=0)) * [1, 1, 0]
            self._axes = earth.horizon(centre)
            self._apex = EARTH_RADIUS / math.tan(centre[0] or 1e-9)
            self._eye = earth.to_ct(centre) - 2 * EARTH_RADIUS * self._axes[2]
            if isinstance(site.grid, Projected):
                self.grid_north = float(site.grid.convergence(centre[None])[0])

    def positions(self, places: Array) -> Array:
        """Give the positions of places; NaN for satellites and where there is none."""
        if self.earth is None:
            return np.asarray(places[:, 1] + 1j * places[:, 0])
        north, east, up = self._axes @ (self.earth.to_ct(np.nan_to_num(places) * [1, 1, 0]) - self._eye).T
        off_chart = np.isnan(places[:, 0]) | (places[:, 2] > MAX_GROUND_HEIGHT)
        return np.where(off_chart, np.nan, (north + 1j * east) * 2 * EARTH_RADIUS / up)

    def places(self, positions: Array) -> Array:
        """Give the first two columns of the places at `positions`."""
        if self.earth is None:
            return np.stack([positions.imag, positions.real], axis=-1)
        rays = np.stack([positions.real, positions.imag, np.full(len(positions), 2 * EARTH_RADIUS)], -1) @ self._axes
        # The farther place where the ray meets the ellipsoid, which is a unit sphere once its axes are scaled.
        semiaxes = np.array([self.earth.geod.a, self.earth.geod.a, self.earth.geod.b])
        eye = self._eye / semiaxes
        square = np.sum((rays / semiaxes) ** 2, axis=1)
        half = (rays / semiaxes) @ eye
        share = (np.sqrt(np.maximum(half**2 - square * (eye @ eye - 1), 0)) - half) / square
        return np.asarray(self.earth.from_ct(self._eye + share[:, None] * rays)[:, :2])

    def north(self, position: complex) -> float:
        """Give the bearing of true north. The meridians meet at the apex of the cone that touches the centre."""
        return cmath.phase(1 - position / self._apex) if self._apex else 0.0

    def horizontal(self, vectors: Array) -> Array:
        """Give the horizontal part of baselines."""
        north, east = vectors.T[[1, 0]] if self.earth is None else self._axes[:2] @ vectors.T
        return np.asarray(north + 1j * east)

    def rise(self, vectors: Array, start: Array) -> Array:
        """Give the change in height along baselines that begin at the places `start`, which may be unknown."""
        if self.earth is None:
            return vectors[:, 2]
        up = np.where(np.isnan(start[:, :1]), self._axes[2], self.earth.horizon(start)[:, 2])
        return np.asarray(np.sum(vectors * up, axis=1) + np.sum(vectors**2, axis=1) / (2 * EARTH_RADIUS))


class Edges(NamedTuple):
    """One value, or one vector, for each of some lines."""

    first: Array
    second: Array
    value: Array

    @staticmethod
    def of(lines: list[tuple[int, int, float]]) -> "Edges":
        first, second, value = np.array(lines).reshape(-1, 3).T
        return Edges(first.astype(int), second.astype(int), value)

    @staticmethod
    def join(*parts: "Edges") -> "Edges":
        """Give the lines of all the parts whose value is known."""
        joined = Edges(*map(np.concatenate, zip(*parts, strict=True)))
        return joined.take(np.isfinite(joined.value))

    def take(self, rows: Array) -> "Edges":
        return Edges(*(column[rows] for column in self))

    def with_value(self, value: Array) -> "Edges":
        return Edges(self.first, self.second, value)

    def lines(self) -> Iterator[tuple[int, int, float]]:
        return zip(self.first.tolist(), self.second.tolist(), self.value.tolist(), strict=True)

    def keys(self) -> Array:
        """Give a number for each line, which is the same in both directions."""
        return np.asarray(np.minimum(self.first, self.second) * np.int64(2**31) + np.maximum(self.first, self.second))

    def signs(self) -> Array:
        """Give 1 for a line towards the point with the higher number, and −1 for one back."""
        return np.where(self.first < self.second, 1.0, -1.0)

    def median_rows(self) -> Array:
        """Give the row with the middle value for each line, in the order of the keys."""
        rows = np.flatnonzero(np.isfinite(self.value))
        keys = self.keys()[rows]
        order = np.lexsort((self.value[rows], keys))
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return np.asarray(rows[order[starts + (np.diff(starts, append=len(rows)) - 1) // 2]])

    def medians(self) -> "Edges":
        return self.take(self.median_rows())

    def look_up(self, lines: "Edges") -> Array:
        """Give the value of these `medians` along each of some lines, or NaN."""
        keys = np.append(self.keys(), 2**62)
        wanted = lines.keys()
        found = keys.searchsorted(wanted)
        return np.where(keys[found] == wanted, np.append(self.value, np.nan)[found], np.nan)


NO_EDGES = Edges.of([])


class Sights:
    """What the measured observations say about the lines of a network. Repeats count by their median.

    Attributes
    ----------
    curvature
        What the Earth's curvature and refraction add to a zenith angle for each metre: (1 − k) / 2R.
    zeniths, zenith_ht, zenith_offsets
        The zenith angles, with the ht and the ht − hi of each.
    slopes, slope_offsets
        The slope distances, with the ht − hi of each.
    assumed_bearings, assumed_lengths
        What a provisional datum adds.
    """

    def __init__(self, network: Network) -> None:
        self.observations = observations = network.observations
        self.count = len(network.points)
        self.assumed_bearings = self.assumed_lengths = NO_EDGES
        curved = network.site.earth is not None or bool(network.settings.earth_radius)
        refraction = network.settings.refraction
        self.curvature = (curved - (0.0 if isinstance(refraction, str) else refraction)) * 0.5 / EARTH_RADIUS
        self._level_lengths = self.edges(*LEVEL_DISTANCES).medians()
        rows = self.rows("zenith", "vertical_angle")
        angles = observations.value[rows]
        angles = np.where(observations.kind[rows] == "zenith", angles, np.pi / 2 - angles)
        self.zeniths = Edges(observations.station[rows], observations.target[rows], angles)
        self.zenith_ht = observations.ht[rows]
        self.zenith_offsets = self.zenith_ht - observations.hi[rows]
        rows = self.rows("distance")
        self.slopes = self.edges("distance")
        self.slope_offsets = observations.ht[rows] - observations.hi[rows]
        rows = self.rows("baseline")[::3]
        vectors = observations.value[rows[:, None] + np.arange(3)]
        self.baselines = Edges(observations.station[rows], observations.target[rows], vectors)

    def rows(self, *kinds: str) -> Array:
        """Give the rows of some kinds that have a value."""
        rows = self.observations.where(lambda kind: kind.name in kinds and not kind.in_own_axes)
        return np.asarray(rows[~np.isnan(self.observations.value[rows])])

    def edges(self, *kinds: str) -> Edges:
        """Give the values of some kinds as they are."""
        rows = self.rows(*kinds)
        return Edges(self.observations.station[rows], self.observations.target[rows], self.observations.value[rows])

    def vectors(self, chart: Chart) -> Edges:
        """Give the lines whose horizontal vector is known: baselines, offsets and plumb sights."""
        north = self.edges("offset_north")
        east = self.edges("offset_east")
        eastwards = east.with_value(east.value * east.signs()).medians().look_up(north) * north.signs()
        return Edges.join(
            self.baselines.with_value(chart.horizontal(self.baselines.value)),
            north.with_value(north.value + 1j * eastwards),
            self.zeniths.with_value(np.where(np.sin(self.zeniths.value) < _MAX_PLUMB_ANGLE, 0j, np.nan)),
        )

    def chart_bearings(self, chart: Chart) -> Edges:
        """Give the bearings that count from the chart's own north."""
        grid = self.edges("grid_azimuth")
        return Edges.join(grid.with_value(grid.value + chart.grid_north), self.assumed_bearings)

    def lengths(self, heights: Array, rough: bool) -> Edges:
        """Give horizontal lengths. `rough` adds slope distances as they are, and lengths from steep zenith angles."""
        zeniths = self.zeniths
        rise = heights[self.slopes.second] - heights[self.slopes.first] + self.slope_offsets
        sources = [
            zeniths.with_value(self._zenith_lengths * np.sin(zeniths.value)),
            self.slopes.with_value(np.sqrt(np.maximum(self.slopes.value**2 - rise**2, 0))),
            self.assumed_lengths,
            self._staff_lengths(),
        ]
        if rough:
            length = (heights[zeniths.second] - heights[zeniths.first] + self.zenith_offsets) * np.tan(zeniths.value)
            steep = (np.abs(np.cos(zeniths.value)) > _MIN_SLOPE) & (length > 0)
            sources += [self.slopes, zeniths.with_value(np.where(steep, length, np.nan))]
        found = Edges.join(self._level_lengths, *map(Edges.medians, sources))
        found = found.take(found.value > 0)
        found = found.take(np.unique(found.keys(), return_index=True)[1])
        low, high = np.sort([found.first, found.second], axis=0).astype(np.int64)
        return Edges(low, high, found.value)

    @cached_property
    def height_differences(self) -> Edges:
        """The differences in orthometric height from mark to mark."""
        edges = self.edges(*HEIGHT_DIFFERENCES)
        rows = self.rows(*HEIGHT_DIFFERENCES)
        return edges.with_value(edges.value + self.observations.hi[rows] - self.observations.ht[rows])

    def rises(self, positions: Array, geoid: Array) -> Edges:
        """Give the differences in ellipsoidal height from levelling and from zenith angles."""
        zeniths = self.zeniths
        level = self._level_lengths.look_up(zeniths)
        level = np.where(np.isnan(level), np.abs(positions[zeniths.second] - positions[zeniths.first]), level)
        sine = np.sin(zeniths.value)
        slope = self._zenith_lengths
        slope = np.where(np.isnan(slope), level / np.where(sine < 1e-3, np.nan, sine), slope)
        rise = slope * np.cos(zeniths.value) - self.zenith_offsets + self.curvature * (slope * sine) ** 2
        levelled = self.height_differences
        levelled = levelled.with_value(levelled.value + geoid[levelled.second] - geoid[levelled.first])
        return Edges.join(levelled, zeniths.with_value(rise))

    @cached_property
    def _zenith_lengths(self) -> Array:
        """The length of the sight of each zenith angle, from a slope distance that may have had other hi and ht."""
        zeniths = self.zeniths
        rows = self.slopes.median_rows()
        slopes = self.slopes.take(rows)
        offsets = slopes.with_value(self.slope_offsets[rows] * slopes.signs())
        offset = offsets.look_up(zeniths) * zeniths.signs() - self.zenith_offsets
        square = slopes.look_up(zeniths) ** 2 - (offset * np.sin(zeniths.value)) ** 2
        return np.asarray(np.sqrt(np.maximum(square, 0)) - offset * np.cos(zeniths.value))

    def _staff_lengths(self) -> Edges:
        """Give the lengths that zenith angles from one station to two marks of a staff tell: Δht / Δcot z."""
        if not self.zenith_offsets.any():
            return NO_EDGES
        first, second, zenith = self.zeniths
        order = np.lexsort((-self.zenith_offsets, second, first))
        starts = np.flatnonzero(np.diff(first[order] * np.int64(self.count) + second[order], prepend=-1))
        top = order[starts]
        bottom = order[np.append(starts[1:], len(order)) - 1]
        span = np.tan(np.pi / 2 - zenith[top]) - np.tan(np.pi / 2 - zenith[bottom])
        height = self.zenith_offsets[top] - self.zenith_offsets[bottom]
        return Edges(first[top], second[top], height / np.where(span > _MIN_STAFF_ANGLE, span, np.nan))
