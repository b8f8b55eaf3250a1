"""Arrows from the points, with ellipses at their tips: the displacements of some epochs, or velocities."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..._types import Array
from .._view import ALL, Rows, View
from ..tables.velocities import relative_velocities
from ._scene import Ellipses, Sheet, round_down

VELOCITY_COLOUR = "#8c2d91"
_BARB_SPREAD = 0.35
"""How far the barbs of an arrow's head stand off its shaft, over the head's length."""
_INTERVAL_WIDTH = 0.4
"""The width, over its height, of the ellipse that stands for an interval: just enough to show beside the arrow."""
_View = TypeVar("_View", bound=View)


class ArrowSheet(Sheet[_View], ABC):
    """An arrow for each epoch and point."""

    @property
    @abstractmethod
    def levelled(self) -> bool:
        """Whether there are only heights. Arrows then run up and down the sheet, and an ellipse spans the interval."""

    @property
    @abstractmethod
    def drawn(self) -> Array:
        """Which epochs and points have an arrow."""

    @abstractmethod
    def _components(self) -> Array:
        """Give north, east and up of the arrows, shape (epochs, points, 3)."""

    @abstractmethod
    def _precision(self) -> Array:
        """Give likewise the semi-axes and the azimuth of their ellipses; if `levelled`, only half the interval."""

    @cached_property
    def _vectors(self) -> Array:
        vectors = self._components()
        return vectors[..., 2:] * [1, 0] if self.levelled else vectors[..., :2]

    @cached_property
    def _ellipse_axes(self) -> Array:
        return self._precision() * [1, _INTERVAL_WIDTH, 0] if self.levelled else self._precision()

    @cached_property
    def tips(self) -> Array:
        """Where the arrows end, shape (epochs, points, 3); at the point itself where there is none."""
        return self.placement.coords + self._on_map(np.nan_to_num(self._vectors))

    def _on_map(self, north_east: Array, points: Rows = ALL) -> Array:
        return np.asarray(self.exaggeration * (self.placement.slopes[points] @ north_east[..., None])[..., 0])

    def outlines(self, epoch: int, points: Array) -> Array:
        """Give some arrows as lines from the tail to the tip and round the head, shape (arrows, 5, 3)."""
        vector = self._vectors[epoch, points]
        tips = self.tips[epoch, points]
        length = np.linalg.norm(vector, axis=1, keepdims=True)
        along = vector / np.where(length > 0, length, 1) * np.minimum(length / 3, self.typical_size / 9)
        across = _BARB_SPREAD * along[:, ::-1] * [-1, 1]
        barbs = [tips + self._on_map(side - along, points) for side in (across, -across)]
        return np.stack([self.placement.coords[points], tips, barbs[0], tips, barbs[1]], axis=1)

    def ellipses(self, epochs: Array | int, points: Array) -> Ellipses:
        """Give the ellipses at the tips of some arrows."""
        shape = self._ellipse_axes[epochs, points].T
        return Ellipses.of(np.arange(len(points)), self.tips[epochs, points], self.placement.slopes[points], *shape)

    @cached_property
    def _reach(self) -> Array:
        """How far (m) each point's arrows reach with their ellipses, for the points that have any."""
        reach = np.where(self.drawn, np.linalg.norm(self._vectors, axis=2) + self._ellipse_axes[..., 0], 0)
        return np.asarray(reach.max(axis=0)[self.drawn.any(axis=0)])

    @cached_property
    def typical_size(self) -> float:
        """A round length (m) about as large as the longer arrows, for a scale bar; 0 if there are none."""
        return self._round_length(np.quantile(self._reach, 0.9)) if np.any(self._reach > 0) else 0.0

    @cached_property
    def exaggeration(self) -> float:
        """By default a round number at which the longer arrows reach past a neighbour, and ellipses stay apart."""
        if self.given_exaggeration or not np.any(self._reach > 0):
            return self.given_exaggeration or 1.0
        diameter, spacing = self.placement.diameter_and_spacing
        by_arrows = min(diameter / 5, 2 * spacing) / np.quantile(self._reach, 0.9)
        by_ellipses = spacing / 5 / max(np.median(self._ellipse_axes[self.drawn, 0]), 1e-9)
        return round_down(min(by_arrows, by_ellipses, diameter / 3 / self._reach.max()))

    @cached_property
    def extent(self) -> Array:
        """Places on the sheet between which all arrows lie, with their ellipses."""
        placement = self.placement
        margin = self._ellipse_axes[self.drawn, :1] * self.exaggeration / placement.size
        tips = self.tips[self.drawn][:, :2] * placement.signs[:2]
        return np.vstack([tips - margin, tips + margin])

    @cached_property
    def bounds(self) -> Array:
        """The corners of a sheet that holds all."""
        return self.placement.sheet_around(self.placement.xy[self.placement.on_ground], self.extent)


class VelocityArrows(ArrowSheet[View]):
    """How far the points move in a year, against the plate if one is set, with standard ellipses. It has one epoch."""

    @cached_property
    def levelled(self) -> bool:
        return not np.nan_to_num(self.view["velocity_ellipse_major"]).any() and not self._components()[..., :2].any()

    @cached_property
    def drawn(self) -> Array:
        is_seen = self._vectors.any(axis=-1) | (self._ellipse_axes[..., 0] > 0)
        return np.asarray(is_seen & self.placement.on_ground)

    def _components(self) -> Array:
        return np.asarray(relative_velocities(self.view)[None])

    def _precision(self) -> Array:
        names = (
            ["sd_velocity_up"] if self.levelled else [f"velocity_ellipse_{n}" for n in ("major", "minor", "azimuth")]
        )
        return np.asarray(np.nan_to_num(np.column_stack([self.view[name] for name in names]))[None])

    @cached_property
    def points(self) -> Array:
        """The points that have an arrow."""
        return np.flatnonzero(self.drawn[0])

    @cached_property
    def tip_ellipses(self) -> Ellipses:
        """The ellipses of the velocities that are not held, each with the index of its point."""
        points = self.points[self._ellipse_axes[0, self.points, 0] > 0]
        return self.ellipses(0, points)._replace(rows=points)

    def close_up(self) -> "VelocityArrows":
        """Give the arrows for a map that can be zoomed, where most are shorter than the lines between their points."""
        lengths = np.linalg.norm(np.diff(self.placement.metres[self.lines], axis=1), axis=2)
        if self.given_exaggeration or not np.any(lengths > 0) or not self.typical_size:
            return self
        fitting = round_down(float(np.median(lengths[lengths > 0])) / 2 / self.typical_size)
        return replace(self, given_exaggeration=min(fitting, self.exaggeration))

    @property
    def label(self) -> str:
        """What an arrow shows, in a few words."""
        plate = self.view.site.settings.plate
        return ("velocity up, drawn north" if self.levelled else "velocity") + (f" against {plate}" if plate else "")
