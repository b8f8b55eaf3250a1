"""The result of a deformation analysis as its tables and maps read it, and its displacements as arrows."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array, Dataset
from ..._variables import NEU
from ...errors import InputError
from .._view import Rows, View
from ..map import ArrowSheet
from ..ranking import ALARM_COLOUR

COMPONENT_COLOURS = ("#0b5cad", "#d97706", "#00876c")
HEAVE_COLOURS = ("#2166ac", "#ffffff", "#8c2d91")
"""Of a point that sank, kept its height, or rose."""
LIMITED_SIZES = {"total": "displacement", "horizontal": "displacement_horizontal", "up": "displacement_up"}
"""The variable that each limit for alarm is held against."""
_PRECISE_SD = 2e-4
"""Metres. Displacements with smaller standard deviations are shown to a hundredth of a millimetre."""


class State(NamedTuple):
    """What a point did, in a word for the tables and in a few for a legend, with its colour on every map."""

    name: str
    label: str
    colour: str


STATES = (
    State("once", "measured once", "#b4bcc4"),
    State("unmoved", "no significant movement", "#5a6f84"),
    State("stable", "stable", "#1b7f4b"),
    State("moved", "moved", "#d97706"),
    State("alarm", "beyond a limit", ALARM_COLOUR),
)
ONCE, UNMOVED, STABLE, MOVED, ALARM = range(len(STATES))


def vector_lengths(vectors: Array) -> Array:
    """Give the lengths of vectors along the last axis, from the components that they have; NaN if they have none."""
    return np.where(np.isnan(vectors).all(axis=-1), np.nan, np.sqrt(np.nansum(vectors**2, axis=-1)))


class Movements(View):
    """Reads a deformation. A coordinate is the point's first, which places it on a map, or else that of `epoch`."""

    def __init__(self, result: Dataset, epoch: int | None = None) -> None:
        super().__init__(result)
        if self._record.get("epochs") != self.count("epoch"):
            raise InputError("this result lacks some of its epochs; give it whole, or analyse those epochs alone")
        self._epoch = epoch
        self.epochs = np.array([str(label) for label in result["epoch"].values], dtype=object)
        names = dict.fromkeys((*View(result).axes, "lat", "lon", "height", "orthometric_height", *"xyz"))
        self.coordinates = [name for name in names if name in self]
        self.ids = self["point"]
        self.dated = self.has_values("years")
        self.times = self["years"] if self.dated else np.arange(len(self.epochs))

    def __getitem__(self, name: str) -> Array:
        values = super().__getitem__(name)
        if name not in self.coordinates:
            return values
        rows = np.isnan(values).argmin(axis=0) if self._epoch is None else self._epoch
        return np.asarray(values[rows, np.arange(values.shape[1])])

    def _extra_digits(self) -> int:
        sd = self.vectors("sd_displacement")
        return int(np.any(sd > 0) and np.median(sd[sd > 0]) < _PRECISE_SD)

    def vectors(self, prefix: str) -> Array:
        """Give the variables that end in north, east and up, along a last axis."""
        return np.stack([self[f"{prefix}_{name}"] for name in NEU], axis=-1)

    def intervals(self, epochs: Rows | int, points: Array | int) -> tuple[Array, Array]:
        """Give displacements north, east and up in the small unit, and half of their confidence intervals."""
        size = self.units.small.size
        sd = self.vectors("sd_displacement")[epochs, points] / size
        return self.vectors("displacement")[epochs, points] / size, self.scalar("confidence_factor") * sd

    def at(self, name: str, epochs: Array) -> Array:
        """Give each point's value in an epoch of its own."""
        return np.asarray(self[name][epochs, np.arange(len(epochs))])

    @cached_property
    def present(self) -> Array:
        """Which epochs have which points."""
        placed = np.any([~np.isnan(View.__getitem__(self, name)) for name in self.coordinates], axis=0)
        return np.asarray(~np.isnan(self["displacement"]) | (placed & self.flag("free_station")))

    @cached_property
    def repeated(self) -> Array:
        """Which epochs have a coordinate of a point that an earlier one has too."""
        has = ~np.isnan(self.vectors("displacement"))
        return np.asarray((has & (has.cumsum(axis=0) > 1)).any(axis=2))

    @cached_property
    def has_displacement(self) -> Array:
        """The same, but for the stable points, which are one point in all epochs."""
        return np.asarray(self.repeated & ~self["stable"])

    @cached_property
    def ever_moved(self) -> Array:
        """Which points have a significant displacement in any epoch."""
        return np.asarray(self["moved"].any(axis=0))

    @cached_property
    def latest(self) -> Array:
        """The last epoch that has a displacement of each point, or else that has the point."""
        return np.asarray(len(self.epochs) - 1 - (self.present.astype(int) + self.repeated)[::-1].argmax(axis=0))

    @cached_property
    def peak(self) -> Array:
        """The epoch of each point's largest displacement that is significant or alarming; else its latest."""
        noted = self["moved"] | self["alarm"]
        return np.where(noted.any(axis=0), np.where(noted, self["displacement"], -1).argmax(axis=0), self.latest)

    @cached_property
    def epoch_states(self) -> Array:
        """The index in `STATES` for each epoch and point."""
        tests = [self["alarm"], self["moved"], self["stable"] & self.present, self.repeated]
        return np.select(tests, [ALARM, MOVED, STABLE, UNMOVED], ONCE)

    @cached_property
    def states(self) -> Array:
        """The same for each point through all epochs."""
        return np.where(self["velocity_alarm"], ALARM, self.epoch_states.max(axis=0))

    @cached_property
    def ranking(self) -> Array:
        """The points, those of most concern first: by state, and then by the size of their displacement."""
        concern = np.argsort([ONCE, STABLE, UNMOVED, MOVED, ALARM])[self.states]
        return np.lexsort((-self.at("displacement", self.peak), -concern))

    def rank(self, among: Array) -> Array:
        """Give the points of a mask, those of most concern first."""
        return np.asarray(self.ranking[among[self.ranking]])

    @cached_property
    def speed(self) -> Array:
        """The length of each point's velocity."""
        return vector_lengths(self.vectors("velocity"))

    def flag(self, name: str) -> Array:
        """Give a mark on the points, which none has in a result that was saved without it."""
        return self[name] if name in self else np.zeros(len(self.ids), dtype=bool)

    @cached_property
    def compared(self) -> Array:
        """Which epochs could be brought onto the reference."""
        return self["epoch_compared"] if "epoch_compared" in self else np.ones(len(self.epochs), dtype=bool)

    @cached_property
    def misfits(self) -> Array:
        """How far each stable point lies from where the others put it, by epoch and point, in north, east and up."""
        return self.vectors("misfit") if "misfit" in self else np.full((*self.present.shape, 3), np.nan)

    @cached_property
    def strays(self) -> Array:
        """Which references are left out of which epochs, being off there alone."""
        return self["stray"] if "stray" in self else np.zeros_like(self.present)

    @cached_property
    def largest_misfit(self) -> Array:
        """The length of each stable point's largest misfit, but for its strays."""
        return np.asarray(np.fmax.reduce(np.where(self.strays, np.nan, vector_lengths(self.misfits)), axis=0))

    @cached_property
    def active_alarms(self) -> Array:
        """Which points exceed a limit where they were last measured."""
        return (
            self["alarm_active"] if "alarm_active" in self else self.at("alarm", self.latest) | self["velocity_alarm"]
        )

    def format_length(self, metres: float, unit: bool = True) -> str:
        """Write a displacement."""
        small = self.units.small
        return f"{metres / small.size:,.{small.digits}f}" + (f" {small.symbol}" if unit else "")

    def when_largest(self, point: int) -> str:
        """Name the epoch of a point's `peak`, unless it is the last."""
        return f" in {self.epochs[self.peak[point]]}" if self.peak[point] != len(self.epochs) - 1 else ""


class Arrows(ArrowSheet[Movements]):
    """Each point's horizontal displacements, drawn from its first position, with confidence ellipses at the tips."""

    @cached_property
    def levelled(self) -> bool:
        return not self.view.has_values("displacement_north")

    def _components(self) -> Array:
        return self.view.vectors("displacement")

    def _precision(self) -> Array:
        names = ("up",) if self.levelled else ("major", "minor", "azimuth")
        return np.stack([self.view[f"confidence_{name}"] for name in names], axis=-1)

    @cached_property
    def drawn(self) -> Array:
        return np.asarray(self.view.has_displacement & self.placement.on_ground & ~np.isnan(self._vectors[..., 0]))

    def points_in(self, epoch: int, state: int) -> Array:
        """Give the points that have an arrow of some state in an epoch."""
        return np.flatnonzero(self.drawn[epoch] & (self.view.epoch_states[epoch] == state))

    @cached_property
    def rise(self) -> float:
        """The displacement up or down (m) at which the colours end, such that noise stays pale; 0 if there is none."""
        up = np.abs(self.view["displacement_up"][self.view.has_displacement])
        interval = self.view["confidence_up"][self.view.has_displacement]
        return float(max(np.nanmax(up), 2 * np.nanmedian(interval))) if np.any(up > 0) else 0.0
