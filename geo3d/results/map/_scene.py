"""What a map of the network shows: points, observed lines and error ellipses."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..._types import Array
from ...errors import counted
from .._view import View
from ..ranking import grade_codes, weakness
from ._placement import Placement

MARKS = ("new point", "weighted or partly fixed", "fixed")
INK = "#1a1a1a"
ELLIPSE_COLOUR = "#0b5cad"
RELATIVE_COLOUR = "#00876c"
_View = TypeVar("_View", bound=View)


def round_down(value: float) -> float:
    """Give the largest of 1, 2 or 5 times a power of ten that does not exceed `value`.

    >>> round_down(4999), round_down(0.07)
    (2000.0, 0.05)
    """
    sizes = [float(f"{step}e{math.floor(math.log10(value))}") for step in (1, 2, 5)]
    return max(size for size in sizes if size <= value * (1 + 1e-9))


class Ellipses(NamedTuple):
    """Ellipses at their true size, in the axes of a map."""

    rows: Array
    """The index of each one's point or line."""
    centres: Array
    radii: Array
    """Shape (n, 3, 2): the major and the minor semi-axis as vectors. A map that is not conformal skews them."""

    @staticmethod
    def of(rows: Array, centres: Array, slopes: Array, major: Array, minor: Array, azimuth: Array) -> "Ellipses":
        """Turn semi-axes (m) and azimuths (degrees) into the axes of a map, by its `Placement.slopes`."""
        minor = np.maximum(minor, 1e-3 * major)  # A ring needs some width to be a valid polygon.
        cos = np.cos(np.radians(azimuth))
        sin = np.sin(np.radians(azimuth))
        local = np.stack([major * cos, minor * sin, major * sin, -minor * cos], axis=-1).reshape(-1, 2, 2)
        return Ellipses(rows, centres, slopes @ local)

    def rings(self, exaggeration: float, segments: int) -> Array:
        """Give closed outlines, shape (n, segments + 1, 3), that start at the end of the major axis."""
        turn = np.append(np.arange(segments), 0) * math.tau / segments
        return np.asarray(self.centres[:, None] + exaggeration * (self.radii @ [np.cos(turn), np.sin(turn)]).mT)

    def principal_axes(self, signs: Array) -> tuple[Array, Array, Array]:
        """Give the semi-axes on a map with north up, and the major one's angle anticlockwise from its x axis (rad)."""
        directions, lengths, _ = np.linalg.svd(self.radii[:, :2] * signs[:2, None])
        return lengths[:, 0], lengths[:, 1], np.arctan2(directions[:, 1, 0], directions[:, 0, 0])


class Sights(NamedTuple):
    """Each observed pair of points once, with the grade and the index of its worst observation. The worst come last."""

    ends: Array
    codes: Array
    observation: Array

    def worst(self, most: int) -> "Sights":
        """Give the `most` worst pairs."""
        return Sights(self.ends[-most:], self.codes[-most:], self.observation[-most:])


@dataclass(frozen=True)
class Sheet(Generic[_View]):
    """A result on a map, which enlarges what is small by a given exaggeration or by one of its own."""

    view: _View
    placement: Placement
    given_exaggeration: float | None = None

    @cached_property
    def lines(self) -> Array:
        """The pairs of points along ``line`` that are on the map, shape (lines, 2)."""
        return np.asarray(self.view.line_ends[self.placement.on_ground[self.view.line_ends].all(axis=1)])

    def _round_length(self, metres: float) -> float:
        return round_down(float(metres) / self.view.units.small.size) * self.view.units.small.size


@dataclass(frozen=True)
class Scene(Sheet[View]):
    """The points that have a place on the ground, with their lines and their precision."""

    more_places: tuple[Array, ...] = ()
    """What else the sheet must hold."""

    @cached_property
    def ellipses(self) -> Ellipses:
        """The standard ellipses of the points."""
        return self._ellipses("ellipse", self.placement.coords, self.placement.slopes, self.placement.on_ground)

    @cached_property
    def relative_ellipses(self) -> Ellipses:
        """The relative ellipses, each in the middle of its line and turned as north runs at the line's start."""
        placement = self.placement
        start, end = self.view.line_ends.T
        centres = (placement.coords[start] + placement.unwrap(end, start)) / 2
        shown = placement.on_ground[start] & placement.on_ground[end]
        return self._ellipses("relative", centres, placement.slopes[start], shown)

    def _ellipses(self, prefix: str, centres: Array, slopes: Array, shown: Array) -> Ellipses:
        rows = np.flatnonzero(shown & (self.view[f"{prefix}_major"] > 0))
        shape = [self.view[f"{prefix}_{name}"][rows] for name in ("major", "minor", "azimuth")]
        return Ellipses.of(rows, centres[rows], slopes[rows], *shape)

    @cached_property
    def sights(self) -> Sights:
        """The observed lines. An angle belongs to both of its arms."""
        view = self.view
        shown = np.append(self.placement.on_ground, False)
        station = view.indices("station")
        ends = np.stack([view.indices("target"), view.indices("backsight")])
        arm, rows = np.nonzero(shown[station] & shown[ends])
        near = station[rows]
        far = ends[arm, rows]
        distinct, pair = np.unique(np.minimum(near, far) * len(shown) + np.maximum(near, far), return_inverse=True)
        codes = grade_codes(view)
        size = np.nan_to_num(1 - view["redundancy"] if view.planned else np.abs(view["w"]))
        rank = (codes + size / (2 + size))[rows]
        highest = np.full(len(distinct), -1.0)
        np.maximum.at(highest, pair, rank)
        worst = np.zeros(len(distinct), dtype=int)
        worst[pair[rank == highest[pair]]] = rows[rank == highest[pair]]
        order = np.argsort(highest, kind="stable")
        return Sights(np.column_stack(np.divmod(distinct[order], len(shown))), codes[worst[order]], worst[order])

    @cached_property
    def marks(self) -> Array:
        """Each point's index in `MARKS`. A point is fixed if nothing of it is left to adjust."""
        held = self.view["fixed"] != ""
        no_target = np.flatnonzero(self.view.indices("target") < 0)
        held[self.view.indices("station")[no_target[self.view.having("is_coordinate", no_target)]]] = True
        return np.where(held, np.where(weakness(self.view) > 0, 1, 2), 0)

    @cached_property
    def levelled(self) -> bool:
        """Whether the map has only heights to show the precision of."""
        return not len(self.ellipses.rows) and bool(np.any(self.view["sd_up"][self.placement.on_ground] > 0))

    @property
    def _precision(self) -> Array:
        return np.asarray(self.view["sd_up" if self.levelled else "ellipse_major"][self.placement.on_ground])

    @cached_property
    def typical_size(self) -> float:
        """A round length (m) about as large as the larger ellipses; 0 if there is no precision to show."""
        sizes = self._precision[self._precision > 0]
        return self._round_length(1.5 * np.quantile(sizes, 0.9)) if len(sizes) else 0.0

    @cached_property
    def exaggeration(self) -> float:
        """How many times a map that shows all enlarges the ellipses: enough for them to be seen."""
        return self.given_exaggeration or self._suitable_exaggeration(least_spacing=1.3)

    @cached_property
    def close_exaggeration(self) -> float:
        """The same for a map that can be zoomed, where most ellipses stay clear of their neighbours."""
        return self.given_exaggeration or self._suitable_exaggeration(least_spacing=0.0)

    def _suitable_exaggeration(self, least_spacing: float) -> float:
        placement = self.placement
        major = self.view["ellipse_major"]
        sizes = (major if np.any(major > 0) else weakness(self.view))[placement.on_ground]
        sizes = sizes[sizes > 0]
        if not len(sizes):
            return 1.0
        lengths = np.linalg.norm(np.diff(placement.metres[self.lines], axis=1), axis=2)
        diameter, spacing = placement.diameter_and_spacing
        usual = float(np.median(lengths[lengths > 0])) if np.any(lengths > 0) else spacing
        room = min(0.3 * max(usual, least_spacing * spacing), diameter / 9)
        return round_down(min(room / float(np.quantile(sizes, 0.9)), diameter / 5 / sizes.max()))

    @cached_property
    def bounds(self) -> Array:
        """The corners of a sheet that holds the points with their ellipses."""
        xy = self.placement.xy[self.placement.on_ground]
        reach = np.nan_to_num(self._precision)[:, None] * self.exaggeration / self.placement.size
        return self.placement.sheet_around(xy - reach, xy + reach, *self.more_places)

    @property
    def omissions(self) -> str:
        """A sentence on the points that are not on the map; a blank if all are."""
        aloft = int(np.sum(self.placement.has_position & ~self.placement.on_ground))
        lost = int(np.sum(~self.placement.has_position))
        parts = [counted(aloft, "satellite")] if aloft else []
        parts += [f"{counted(lost, 'point')} with no position"] if lost else []
        return f"Not shown: {' and '.join(parts)}." if parts else ""
