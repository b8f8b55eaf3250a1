"""What every kind of observation declares and computes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from .._types import Array
from .geometry._geometry import Geometry, Partial


class Reach(IntEnum):
    """How an observation bears on the position, or on the height, of its points."""

    NONE = 0
    WEAK = 1
    """It depends on the coordinate, but takes company to determine it, as a slope distance does for a height."""
    STRONG = 2


@dataclass(frozen=True)
class Rows:
    """Observations of one kind. Points are indices into the geometry."""

    station: Array
    target: Array
    backsight: Array
    hi: Array
    ht: Array
    component: Array
    wavelength: Array
    parameters: dict[str, Array]
    """For each of the kind's `parameters`, its present value in each row."""


@dataclass(frozen=True)
class Linearised:
    """Computed values, with derivatives by each of the kind's `ends` and by each of its `parameters`."""

    value: Array
    ends: tuple[Partial, ...]
    parameters: dict[str, Array | float] = field(default_factory=dict)


class Kind(ABC):
    """A kind of observation. It knows nothing of frames, weights or the solver."""

    name: str
    quantity: str = "length"
    """``length``, ``angle``, ``cycles`` or ``velocity``."""
    ends: tuple[str, ...] = ("station", "target")
    parameters: tuple[str, ...] = ()
    """The names under which it takes values from families of unknowns; see `Term`."""
    horizontal: Reach = Reach.STRONG
    vertical: Reach = Reach.NONE
    circular: bool = False
    """Values a full turn apart are the same."""
    hemispheres: str = ""
    """Letters that may give the sign of a value; see `parse_angle`."""
    limits: tuple[float, float] = (-np.inf, np.inf)
    is_distance: bool = False
    """The value is the length of its line."""
    uses_hi_ht: bool = True
    """`hi` and `ht` have a meaning."""
    needs_earth: bool = False
    is_line: bool = True
    """Its points are neighbours, for which a relative ellipse is of interest."""
    is_coordinate: bool = False
    """It observes where one point is, and so is control."""
    is_velocity: bool = False
    """It observes how one point moves, and so has no date."""
    is_vector: bool = False
    """One observation is three consecutive rows, told apart by `Rows.component`."""
    is_levelled: bool = False
    """It is carried along a line of staff readings, whose length may give its weight."""
    to_satellite: bool = False
    """Its target is a satellite, whose position is given whatever the datum."""
    by_geoid: bool = False
    """Its heights count from the geoid."""
    signed: bool = False
    """It has a sign that is easily booked the wrong way round."""
    plumb_component: int = -1
    """0 or 1 if it observes the plumb line itself, in latitude or in longitude."""
    in_own_axes: bool = False
    """It is read in the axes of the instrument, and depends on the rotation of its set; see `OwnAxes`."""
    own_axis: int = -1
    """0, 1 or 2 if it is the target's x, y or z in those axes."""
    along_z: bool = False
    """It is in those axes, and stays the same as the instrument turns about z."""
    in_section: bool = False
    """It is modelled in the vertical section of its line, whose length is an unknown; see `InSection`."""
    on_map: bool = False
    """It refers to the map of the network's CRS."""
    sd_like: str = ""
    """The kind whose standard deviation holds where an instrument gives none for this one."""

    @property
    def takes_unknown_heights(self) -> bool:
        """Whether `hi` and `ht` may be unknowns: a levelled line may end on a tripod."""
        return self.uses_hi_ht or self.is_levelled

    @abstractmethod
    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        """Compute the observations from the points."""

    def centring_variance(self, sights: list[Array], instrument: Array, target: Array, height: Array) -> Array:
        """Give the variance that set-up errors add.

        `sights` holds north, east and up to each end but the station; the others are variances (m²) of centring
        the instrument, of centring a target, and of measuring either's height.
        """
        return np.zeros_like(instrument)
