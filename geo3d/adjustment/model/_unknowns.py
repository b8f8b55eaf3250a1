"""The vector of unknowns, and the state that it corrects.

Fixing a coordinate makes a point's tangent space smaller. A point that is partly fixed has its unknowns in the frame
of its constraint; any other has them in the frame of the adjustment.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Frozen, freeze
from ...errors import Finding, InputError, listing
from ...frames import Frame, Geodetic, Plane, Projected
from ...network import Network, System
from ...parameters import Parameters
from ._roles import Roles


@dataclass(frozen=True, eq=False)
class State(Frozen):
    """The points and parameters at one step.

    `coords` are in each point's own frame, and NaN for a held point. `geoid` is the given N at `xyz`.
    """

    xyz: Array
    coords: Array
    geoid: Array
    parameters: Array


@dataclass(frozen=True, eq=False)
class Columns(Frozen):
    """Where derivatives go in a design matrix: the column of each point's axes and of each parameter, or −1.

    `parameters` ends in a further −1, which answers for the index −1.
    """

    points: Array
    parameters: Array

    @staticmethod
    def of(axes: Array, parameters: Array) -> "Columns":
        """Number the marked axes, shape (n, 3), and then the marked parameters."""
        marked = np.append(axes, parameters)
        numbers = np.where(marked, np.cumsum(marked) - 1, -1).astype(np.int32)
        return Columns(numbers[: axes.size].reshape(-1, 3), np.append(numbers[axes.size :], np.int32(-1)))

    def __len__(self) -> int:
        return int(max(self.points.max(initial=-1), self.parameters.max())) + 1


class Unknowns:
    """Ties the columns of the design matrix to points and parameters.

    Attributes
    ----------
    point, axis
        For each unknown that is a coordinate, its point and its axis. These unknowns come first.
    parameter
        For each of the others, its parameter.
    groups
        Each frame that carries unknowns, with its points.
    fixed_by_axis
        The points that are held in single axes, like z or northing, and not in position or height as a whole.
    follows_geoid
        The points whose orthometric height is held, and which therefore rise with N.
    """

    def __init__(self, network: Network, frame: Frame, roles: Roles, parameters: Parameters) -> None:
        self._network = network
        self._parameters = parameters
        points = network.points
        free = roles.free
        self.columns = Columns.of(free, parameters.free)
        self.point, self.axis = np.nonzero(free)
        self.parameter = np.flatnonzero(parameters.free)
        single_axes = (points.fix_system == System.CARTESIAN) | (free[:, 0] != free[:, 1])
        self.fixed_by_axis = points.fixed.any(axis=1) & single_axes
        self.follows_geoid = ~free[:, 2] & points.orthometric & (points.fix_system != System.CARTESIAN)
        self.groups = _frames_of_points(network, frame, free, self.fixed_by_axis)
        freeze(self)

    def __len__(self) -> int:
        return len(self.point) + len(self.parameter)

    def state(self, xyz: Array, geoid: Array, parameters: Array) -> State:
        """Give the state in which the points stand at `xyz`."""
        coords = np.full_like(xyz, np.nan)
        for frame, points in self.groups:
            coords[points] = frame.from_ct(xyz[points])
            outside = points[~(np.abs(frame.to_ct(coords[points]) - xyz[points]).max(axis=1) < 1e-3)]
            if len(outside):
                statement = (
                    f"the frame {frame.name!r} does not hold {listing(self._network.points.ids[outside])}: "
                    "from_ct and to_ct do not lead back there"
                )
                remedy = "choose a frame that covers the network"
                raise InputError(Finding("outside-frame", statement, remedy, points=outside, setting="frame"))
        return State(xyz, coords, geoid, parameters)

    def corrected(self, state: State, corrections: Array) -> State:
        """Apply corrections to the unknowns."""
        shift = np.zeros_like(state.coords)
        shift[self.point, self.axis] = corrections[: len(self.point)]
        parameters = state.parameters.copy()
        parameters[self.parameter] += corrections[len(self.point) :]
        xyz = state.xyz.copy()
        coords = state.coords.copy()
        for frame, points in self.groups:
            coords[points] = frame.moved(coords[points], shift[points])
            xyz[points] = frame.to_ct(coords[points])

        site = self._network.site
        geoid = state.geoid
        if site.earth and site.geoid_grid:
            from_grid = site.geoid(self._network.points, site.earth.from_ct(xyz))
            geoid = np.where(np.isnan(from_grid) | ~shift[:, :2].any(axis=1), geoid, from_grid)
        before = self._parameters.point_input("geoid", state.geoid, state.parameters, state.xyz, site.earth)
        rise = (self._parameters.point_input("geoid", geoid, parameters, xyz, site.earth) - before) * self.follows_geoid
        if site.earth and rise.any():
            coords[:, 2] += rise
            xyz += rise[:, None] * site.earth.horizon(site.earth.from_ct(xyz))[:, 2]
        return State(xyz, coords, geoid, parameters)

    def tangents(self, state: State) -> Array:
        """Give J of each point's own frame; the unit matrix for a held point."""
        tangents = np.tile(np.eye(3), (len(state.xyz), 1, 1))
        for frame, points in self.groups:
            tangents[points] = frame.J(state.coords[points])
        return tangents

    def metres_per_unit(self, tangents: Array) -> Array:
        """Give the length on the ground of one unit of each unknown coordinate."""
        return np.asarray(np.linalg.norm(tangents, axis=1)[self.point, self.axis])

    def point_shifts(self, corrections: Array, tangents: Array) -> Array:
        """Give how corrections move the points along their `tangents`: shape (n, 3), or (n, 3, k) for k columns."""
        steps = np.zeros((len(tangents), 3, *corrections.shape[1:]))
        steps[self.point, self.axis] = corrections[: len(self.point)]
        return np.asarray(np.einsum("nij,nj...->ni...", tangents, steps))

    def labels(self) -> Array:
        """Name the unknowns, like ``easting P1`` and ``orientation P1 1``."""
        axes = np.empty(self.columns.points.shape, dtype=object)
        for frame, points in self.groups:
            axes[points] = frame.axes
        names = axes[self.point, self.axis] + " " + self._network.points.ids[self.point]
        return np.append(names, self._parameters.labels[self.parameter])


def _frames_of_points(network: Network, frame: Frame, free: Array, fixed_by_axis: Array) -> list[tuple[Frame, Array]]:
    site = network.site
    moving = free.any(axis=1)
    ordinary = moving & ~fixed_by_axis
    marks: list[tuple[Frame, Array]] = [(frame, ordinary)]
    if not isinstance(frame, Geodetic | Projected | Plane):  # It cannot part position from height.
        wholly_free = np.asarray(free.all(axis=1))
        marks = [(frame, wholly_free), (site.frame(System.GEODETIC), ordinary & ~wholly_free)]
    for system in System:
        marks.append((site.frame(system), fixed_by_axis & moving & (network.points.fix_system == system)))
    return [(one.subset(np.flatnonzero(mark)), np.flatnonzero(mark)) for one, mark in marks if mark.any()]
