"""Which coordinates are unknowns, which are held, and which a point does not have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array, Frozen
from ...errors import Finding, InputError, NotSolvableError, counted, listing
from ...network import Network, System
from ...observations import Geometry, Reach
from ..start import Start, reach_of
from ._motion import Motion
from ._participants import SET_ASIDE, Participants

UNOBSERVED_POINTS = "unobserved-points"
_STEEP = 0.05
"""The slope from which a distance says enough about a height to determine it."""


@dataclass(frozen=True, eq=False)
class Roles(Frozen):
    """The part that each point plays.

    Attributes
    ----------
    reach
        The strongest `Reach` of any observation on its position and on its height, shape (n, 2).
    free
        Which axes are unknowns, shape (n, 3): those of the point's `fix_system`, else two horizontal ones and height.
    has_position, has_height, has_geoid
        Whether the result has a position, a height and a geoid height for the point.
    orthometric
        Whether the height that the point has is first of all an orthometric one.
    motion
        The velocities, and which of them are unknowns; None if no point moves.
    """

    reach: Array
    free: Array
    has_position: Array
    has_height: Array
    has_geoid: Array
    orthometric: Array
    motion: Motion | None
    findings: tuple[Finding, ...]

    @property
    def positioned(self) -> Array:
        """Marks the points that are observed, and have a position."""
        return np.asarray(self.has_position & self.reach.any(axis=1))

    @property
    def free_velocity(self) -> Array | None:
        """Marks the components of the velocities that are unknowns, shape (n, 3); None if there are none."""
        return self.motion.free if self.motion and self.motion.free.any() else None

    @staticmethod
    def of(participants: Participants, start: Start, geometry: Geometry) -> "Roles":
        """Decide the roles, and refuse to hold a coordinate that observations need and that the point does not have."""
        network = participants.network
        reach = reach_of(network)
        free = _free_axes(network, reach, start, geometry)
        _require_held_coordinates(network, reach, start, free)
        above_geoid, above_ellipsoid = _kinds_of_height(network, free)
        motion = Motion.of(participants, geometry, reach, free)
        findings = (
            *_held_coordinates(network, reach, start, free),
            *_heights_alone(participants, reach, start),
            *_assumed_heights(network, reach, start, free),
            *_missing_geoid(network, start, above_geoid & above_ellipsoid),
            *_unobserved_points(participants, reach),
            *(motion.findings if motion else ()),
        )
        orthometric = above_geoid & ~above_ellipsoid
        return Roles(reach, free, start.has_position, start.has_height, start.has_geoid, orthometric, motion, findings)


@dataclass(frozen=True, eq=False)
class Places(Frozen):
    """Adjusted points: Cartesian positions and N, and the marks of `Roles` that say what each point really has."""

    xyz: Array
    geoid: Array
    has_position: Array
    has_height: Array
    has_geoid: Array
    orthometric: Array
    free: Array

    @staticmethod
    def of(geometry: Geometry, roles: Roles) -> "Places":
        """Give the points of a geometry."""
        marks = (roles.has_position, roles.has_height, roles.has_geoid, roles.orthometric)
        return Places(geometry.xyz, geometry.geoid, *marks, roles.free)


def _free_axes(network: Network, reach: Array, start: Start, geometry: Geometry) -> Array:
    points = network.points
    dimension = network.settings.dimension
    horizontal = (reach[:, 0] == Reach.STRONG) & (dimension != 1)
    vertical = (reach[:, 1] == Reach.STRONG) & (dimension != 2)
    by_slope_alone = (reach[:, 1] == Reach.WEAK) & ~points.fixed[:, 2] & (dimension != 2)
    if dimension == 3:
        vertical |= by_slope_alone
    elif by_slope_alone.any() and start.has_height.any():
        movable = horizontal & ~points.fixed[:, :2].all(axis=1)
        vertical |= by_slope_alone & _has_steep_distances(network, geometry, movable)
    free = np.stack([horizontal, horizontal, vertical], axis=-1)
    geocentric = (points.fix_system == System.CARTESIAN) & points.fixed.any(axis=1)
    _check_geocentric(network, geocentric, free)
    free[geocentric] = free[geocentric].any(axis=1, keepdims=True)
    return np.asarray(free & ~points.fixed)


def _has_steep_distances(network: Network, geometry: Geometry, movable: Array) -> Array:
    """Tell which points have a steep slope distance, and enough observed lines for all their unknowns."""
    observations = network.observations
    count = len(network.points)
    slopes = observations.where(lambda kind: kind.is_distance and kind.vertical)
    station = observations.station[slopes]
    target = observations.target[slopes]
    rise = np.abs(geometry.geodetic[target, 2] - geometry.geodetic[station, 2])
    steep = rise > _STEEP * np.linalg.norm(geometry.xyz[target] - geometry.xyz[station], axis=1)
    lines = np.zeros(count, dtype=int)
    for kind, rows in observations.by_kind():
        if kind.horizontal == Reach.STRONG:
            ends = np.sort([getattr(observations, end)[rows] for end in kind.ends], axis=0)
            lines += np.bincount(np.unique(ends, axis=1).ravel(), minlength=count)
    return np.asarray(np.isin(np.arange(count), [station[steep], target[steep]]) & (lines > 2 * movable))


def _check_geocentric(network: Network, geocentric: Array, free: Array) -> None:
    """Refuse to hold only some of x, y and z where the others would move the point in a way that is not adjusted."""
    points = network.points
    partly = geocentric & ~points.fixed.all(axis=1) & free.any(axis=1) & ~free.all(axis=1)
    odd = partly & ((network.settings.dimension in (1, 2)) | (points.fixed.sum(axis=1) == 1))
    if odd.any():
        point = odd.argmax()
        part, mark = ("position", "horizontal") if free[point, 0] else ("height", "height")
        statement = (
            f"{points.place(point)}: {points.ids[point]} is fixed in a geocentric axis, which mixes position and "
            f"height, but only its {part} is adjusted"
        )
        raise InputError(Finding("geocentric-fix", statement, f"write '{mark}' in the column fix", points=[point]))


def _require_held_coordinates(network: Network, reach: Array, start: Start, free: Array) -> None:
    ids = network.points.ids
    dimension = network.settings.dimension
    lacking = np.flatnonzero((reach[:, 0] > Reach.NONE) & ~free[:, :2].any(axis=1) & ~start.has_position)
    if len(lacking):
        cause = "dimension = 1 holds positions" if dimension == 1 else "they do not determine it"
        statement = f"observations need the position of {listing(ids[lacking])}, but {cause}"
        remedy = "give the position, or add a direction and a distance"
        raise NotSolvableError(Finding("no-position", statement, remedy, points=lacking))

    needed = reach[:, 1] > Reach.NONE
    lacking = np.flatnonzero(needed & ~free[:, 2] & ~start.has_height)
    if len(lacking) and (start.has_height[needed].any() or reach[:, 1].max() == Reach.STRONG):
        names = listing(ids[lacking])
        if dimension == 2:
            statement = f"dimension = 2 holds the heights, but observations need that of {names}, which is blank"
            remedy = "give it, or leave dimension out"
            raise InputError(Finding("no-height", statement, remedy, points=lacking, setting="dimension"))
        statement = f"slope distances reach {names}, but do not settle the height"
        remedy = "give a height, add a zenith angle, or use the type horizontal_distance"
        raise NotSolvableError(Finding("no-height", statement, remedy, points=lacking))


def _kinds_of_height(network: Network, free: Array) -> tuple[Array, Array]:
    """Tell for which points a height is held or observed above the geoid, and for which above the ellipsoid."""
    points = network.points
    observations = network.observations
    if network.site.earth is None:
        return np.zeros(len(points), dtype=bool), np.zeros(len(points), dtype=bool)
    held = ~free[:, 2] & points.has_height
    above_geoid = held & points.orthometric
    above_ellipsoid = held & ~points.orthometric
    for kind, rows in observations.by_kind():
        marks = above_geoid if kind.by_geoid else above_ellipsoid
        for end in kind.ends if kind.vertical else ():
            marks[getattr(observations, end)[rows]] = True
    return above_geoid, above_ellipsoid


def _held_coordinates(network: Network, reach: Array, start: Start, free: Array) -> Iterator[Finding]:
    points = network.points
    dimension = network.settings.dimension
    held = np.flatnonzero((reach[:, 1] == Reach.WEAK) & ~points.fixed[:, 2] & ~free[:, 2] & start.has_height)
    if len(held) and dimension != 2:
        statement = (
            f"only slope distances, too few or too level, bear on the height of {listing(points.ids[held])}, so it is "
            "held as given"
        )
        remedy = "set dimension = 2 to confirm that, or dimension = 3 to adjust it"
        yield Finding("held-height", statement, remedy, points=held, setting="dimension")
    held = np.flatnonzero((reach[:, 0] == Reach.WEAK) & ~points.fixed[:, :2].any(axis=1) & start.has_position)
    if len(held) and dimension != 1:
        statement = f"no observation determines the position of {listing(points.ids[held])}, so it is held"
        yield Finding("held-position", statement, points=held)


def _heights_alone(participants: Participants, reach: Array, start: Start) -> Iterator[Finding]:
    """Say what ``dimension = 1`` holds or leaves out."""
    network = participants.network
    points = network.points
    if network.settings.dimension != 1:
        return
    held = np.flatnonzero((reach[:, 0] > Reach.NONE) & ~points.fixed[:, :2].any(axis=1) & start.has_position)
    if len(held):
        statement = (
            f"dimension = 1 holds the position of {listing(points.ids[held])}, on which observations depend, as if it "
            "had no error"
        )
        remedy = "fix the position to confirm that, or leave dimension out to adjust it"
        yield Finding("held-position", statement, remedy, points=held, setting="dimension")
    every = participants.whole.observations
    aside = np.flatnonzero(every.section == SET_ASIDE)
    if len(aside):
        statement = (
            f"dimension = 1 leaves out {counted(len(aside), 'observation')} of positions alone, such as the "
            f"{every.describe(aside[0], points.ids)}"
        )
        remedy = "remove them, or leave dimension out to adjust positions too"
        yield Finding("rows-set-aside", statement, remedy, rows=aside, setting="dimension")
    stations = np.unique(network.observations.station[network.observations.having("in_section")])
    deflected = stations[np.nan_to_num(points.deflection[stations]).any(axis=1)]
    if len(deflected):
        statement = "with dimension = 1 a sight has no bearing, so deflections of the vertical are not applied to it"
        remedy = "fix the positions of its points, or remove xi and eta"
        yield Finding("unused-deflection", statement, remedy, points=deflected)


def _assumed_heights(network: Network, reach: Array, start: Start, free: Array) -> Iterator[Finding]:
    observations = network.observations
    if np.any((reach[:, 1] > Reach.NONE) & ~free[:, 2] & ~start.has_height):
        yield Finding("no-heights", "no point has a height, so slope distances are taken as horizontal")
    lacking = np.flatnonzero((reach[:, 0] > Reach.NONE) & ~start.has_height)
    if network.site.earth is None or not len(lacking):
        return
    distances = observations.taking("constant")
    lacking = lacking[np.isin(lacking, [observations.station[distances], observations.target[distances]])]
    if len(lacking):
        level = "at the height of a neighbour" if start.has_height.any() else "on the ellipsoid"
        statement = f"with no height, {listing(network.points.ids[lacking], 4)} must be taken to stand {level}"
        remedy = (
            "each 64 m that this is off changes lengths by 10 ppm, so give heights, or use the frame 'plane' for "
            "reduced distances"
        )
        yield Finding("assumed-height", statement, remedy, points=lacking)


def _missing_geoid(network: Network, start: Start, needed: Array) -> Iterator[Finding]:
    """Check that N is known wherever both kinds of height meet. With no N anywhere, that is only a warning."""
    points = network.points
    unplaced = np.flatnonzero(needed & ~start.has_position)
    if len(unplaced) and network.settings.estimate_geoid == "plane":
        statement = (
            f"{points.place(unplaced[0])}: with no position, the sloping geoid has no height at "
            f"{listing(points.ids[unplaced])}, where both kinds of height meet"
        )
        remedy = "give a position, of which a rough one will do, or set estimate_geoid = 'shift'"
        raise InputError(Finding("no-geoid", statement, remedy, points=unplaced, setting="estimate_geoid"))
    lacking = np.flatnonzero(needed & ~start.has_geoid)
    if not len(lacking):
        return
    if start.has_geoid.any() or network.site.geoid_grid:
        statement = (
            f"{points.place(lacking[0])}: the geoid height of {listing(points.ids[lacking])} is needed but not known"
        )
        remedy = "fill in the geoid column, or set geoid to a constant or to a grid that covers them"
        raise InputError(Finding("no-geoid", statement, remedy, points=lacking, setting="geoid"))
    statement = "no geoid height is given, so orthometric and ellipsoidal heights are taken as equal"
    yield Finding("no-geoid", statement, "set geoid, or fill in the geoid column", points=lacking, setting="geoid")


def _unobserved_points(participants: Participants, reach: Array) -> Iterator[Finding]:
    points = participants.whole.points
    if participants.network is not participants.whole:
        reach = reach_of(participants.whole)
    unobserved = np.flatnonzero(~reach.any(axis=1) & ~points.fixed.any(axis=1))
    if len(unobserved):
        statement = f"no observation reaches {listing(points.ids[unobserved])}; such points stay as given"
        yield Finding(UNOBSERVED_POINTS, statement, points=unobserved)
