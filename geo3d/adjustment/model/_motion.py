"""How the points move: their prior velocities, and which components are unknowns.

A row of the date t sees a point at x₀ + v·(t − t₀), where t₀ is the network's epoch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array, Frozen
from ...errors import Finding, InputError, counted, listing
from ...frames import NORTH_FIRST, plate_velocity
from ...network import Network, System
from ...observations import VELOCITIES, Geometry, Reach, Rows, Use, rotate
from ._idle import IDLE_SETTING
from ._participants import Participants

_PART_OF_AXIS = [0, 0, 1]
_ONE_DATE = 0.9 / 365
"""Years. Times that lie closer together are one date."""
_MAX_EXTRAPOLATION = 10.0
"""How many times the span of its dates a point may lie from the epoch without a warning."""
_NOTICEABLE_MOTION = 0.002
"""Metres."""


def elapsed_years(network: Network, whole: Network) -> Array | None:
    """Give t − t₀ for the rows of a part of the `whole` network; None if no point moves. With no date it is zero."""
    if not whole.has_velocities:
        return None
    observations = network.observations
    is_dated = ~np.isnan(observations.time) & ~observations.trait("is_velocity")
    epoch = whole.epoch
    if epoch is None and is_dated.any():
        times = observations.time[is_dated]
        statement = (
            f"the points move, and the observations run from {times.min():.2f} to {times.max():.2f}, but nothing says "
            "when the coordinates hold"
        )
        remedy = (
            "set date" if whole.site.earth is None else "set date, or end crs in the epoch, like 'EPSG:9988@2025.0'"
        )
        raise InputError(Finding("no-epoch", statement, remedy, setting="date"))
    return np.where(is_dated, observations.time - (epoch or 0.0), 0.0)


def plate_velocities(network: Network, geometry: Geometry) -> Array:
    """Give the velocity of the plate at each point, in north, east and up; zero where no plate is set."""
    plate = network.settings.plate
    if plate is None or geometry.earth is None:
        return np.zeros_like(geometry.xyz)
    return plate_velocity(geometry.earth, plate, geometry.geodetic)


@dataclass(frozen=True, eq=False)
class Motion(Frozen):
    """The velocities of a network. Marks and values are for north, east and up of each point, shape (n, 3).

    Attributes
    ----------
    elapsed
        For each row that takes part, t − t₀ in years.
    stated
        The velocity of the columns, or else the observed one; NaN where there is neither.
    observed
        The components that rows observe.
    repeated
        The coordinates that rows see on several dates.
    free
        The components that are unknowns.
    """

    elapsed: Array
    stated: Array
    observed: Array
    repeated: Array
    free: Array
    findings: tuple[Finding, ...]

    def prior(self, network: Network, geometry: Geometry) -> Array:
        """Give the stated velocities, and for the others that of the plate, or zero."""
        return np.where(np.isnan(self.stated), plate_velocities(network, geometry), self.stated)

    @staticmethod
    def of(participants: Participants, geometry: Geometry, reach: Array, free_axes: Array) -> "Motion | None":
        """Decide which velocities to estimate; None if no point moves. `reach` and `free_axes` are those of `Roles`."""
        network = participants.network
        elapsed = elapsed_years(network, participants.whole)
        if elapsed is None:
            return None
        points = network.points
        setting = network.settings.estimate_velocity
        observed, observed_values = _observed_velocities(network, geometry)
        is_blank = np.isnan(points.velocity)
        is_listed = np.zeros(len(points), dtype=bool) if isinstance(setting, bool) else points.index.isin(setting)
        wanted = _axes_that_may_move(network, reach, free_axes, is_listed)
        first, last = _dates_of_points(
            network, reach, elapsed, with_epoch=wanted & points.fixed.all(axis=1, keepdims=True)
        )
        repeated = last - first > _ONE_DATE
        free = (wanted & (repeated | observed)) | (observed & is_blank)
        _refuse_listed_points(network, is_listed & ~free.any(axis=1))
        stated = np.where(is_blank & observed, observed_values, points.velocity)
        by_dates = free & ~observed
        findings = (
            *_undated_rows(participants),
            *_seen_once(participants, wanted & ~free, free),
            *_extrapolated(network, by_dates, first, last),
            *_left_behind(network, stated, free, np.maximum(-first, last)),
        )
        return Motion(elapsed, stated, observed, repeated, free, findings)


def _observed_velocities(network: Network, geometry: Geometry) -> tuple[Array, Array]:
    """Mark the components that rows observe, and give their least-squares values, with equal weights."""
    observations = network.observations
    count = len(network.points)
    observed = np.zeros((count, 3), dtype=bool)
    normal = np.zeros((count, 3, 3))
    sums = np.zeros((count, 3))
    for kind, rows in observations.by_kind():
        if not kind.is_velocity:
            continue
        station = observations.station[rows]
        zeros = np.zeros(len(rows))
        given = Rows(station, station, station, zeros, zeros, zeros, zeros, {})
        gradient = kind.evaluate(geometry, given).ends[0].velocity
        assert gradient is not None
        observed[station, VELOCITIES.index(kind.name) if kind.name in VELOCITIES else slice(None)] = True
        np.add.at(normal, station, gradient[:, :, None] * gradient[:, None])
        np.add.at(sums, station, gradient * np.nan_to_num(observations.value[rows])[:, None])
    some = observed.any(axis=1)
    sums[some] = rotate(np.linalg.pinv(normal[some], 1e-9, hermitian=True), sums[some])
    return observed, sums


def _axes_that_may_move(network: Network, reach: Array, free_axes: Array, is_listed: Array) -> Array:
    """Mark what ``estimate_velocity`` asks for: the axes that are free, and all of a fixed point that it lists."""
    points = network.points
    settings = network.settings
    east_first = (points.fix_system == System.GRID) | (network.site.earth is None)
    free = np.where(east_first[:, None], free_axes[:, NORTH_FIRST], free_axes)
    free[(points.fix_system == System.CARTESIAN) & points.fixed.any(axis=1)] = False
    if settings.estimate_velocity is True:
        return free
    adjusted = (reach == Reach.STRONG) & [settings.dimension != 1, settings.dimension != 2]
    return np.where(free.any(axis=1, keepdims=True), free, adjusted[:, _PART_OF_AXIS]) & is_listed[:, None]


def _dates_of_points(network: Network, reach: Array, elapsed: Array, with_epoch: Array) -> tuple[Array, Array]:
    """Give t − t₀ of the first and the last row that bears on each coordinate. Those `with_epoch` are known at t₀."""
    observations = network.observations
    first = np.full(reach.shape, np.inf)
    last = -first
    for kind, rows in observations.by_kind():
        for end in kind.ends:
            points = getattr(observations, end)[rows]
            for part, own_reach in enumerate((kind.horizontal, kind.vertical)):
                counts = (reach[points, part] == own_reach) & (own_reach > Reach.NONE)
                np.minimum.at(first[:, part], points[counts], elapsed[rows[counts]])
                np.maximum.at(last[:, part], points[counts], elapsed[rows[counts]])
    first = first[:, _PART_OF_AXIS]
    last = last[:, _PART_OF_AXIS]
    return np.where(with_epoch, np.minimum(first, 0), first), np.where(with_epoch, np.maximum(last, 0), last)


def _refuse_listed_points(network: Network, lacking: Array) -> None:
    if lacking.any():
        points = np.flatnonzero(lacking)
        statement = (
            f"estimate_velocity: the rows in use see {listing(network.points.ids[points])} on one date at most, which "
            "gives no velocity"
        )
        remedy = "give the rows their dates, or take the point out of the list"
        raise InputError(Finding("one-date", statement, remedy, points=points, setting="estimate_velocity"))


def _undated_rows(participants: Participants) -> Iterator[Finding]:
    """Name the rows with no date among others that have one. Given coordinates hold at the epoch, and need none."""
    whole = participants.whole
    observations = whole.observations
    needs_date = ~observations.trait("is_coordinate") & ~observations.trait("is_velocity")
    rows = np.flatnonzero(needs_date & np.isnan(observations.time))
    epoch = whole.epoch
    if len(rows) and epoch and np.any(np.abs(observations.time[needs_date] - epoch) > _ONE_DATE):
        statement = (
            f"{observations.place(rows[0])}: the points move, but {counted(len(rows), 'observation')} with no date "
            f"must be taken to be of the epoch {epoch:.2f}"
        )
        yield Finding("undated-rows", statement, "fill in the column date, or give the file a date", rows)


def _seen_once(participants: Participants, lacking: Array, free: Array) -> Iterator[Finding]:
    """Name the points whose velocity is asked for, but cannot be estimated."""
    whole = participants.whole
    ids = whole.points.ids
    lacking = lacking.copy()
    if whole.settings.estimate_velocity is True:
        shots = whole.observations.target[whole.observations.use == Use.SIDESHOT]
        lacking[shots[shots >= 0]] = True
        if not lacking.any() and not free.any():
            statement = "nothing uses estimate_velocity: every point is fixed, and so holds its velocity"
            yield Finding(IDLE_SETTING, statement, "list the points, or remove it", setting="estimate_velocity")
    moves = free.any(axis=1)
    cases = {
        "": lacking.any(axis=1) & ~moves,
        "the position of ": lacking[:, :2].any(axis=1) & moves,
        "the height of ": lacking[:, 2] & moves,
    }
    for part, marked in cases.items():
        if marked.any():
            prior = "that of the plate" if whole.settings.plate else "zero"
            statement = (
                f"one date gives no velocity, so the prior one holds for {part}{listing(ids[marked])}: as given, or "
                f"else {prior}"
            )
            remedy = "add another date, or list only the other points in estimate_velocity"
            yield Finding("one-date", statement, remedy, points=np.flatnonzero(marked), setting="estimate_velocity")


def _extrapolated(network: Network, estimated: Array, first: Array, last: Array) -> Iterator[Finding]:
    """Name the points whose dates lie so close together that their coordinates at the epoch are a guess."""
    far = estimated & (np.maximum(first, -last) > _MAX_EXTRAPOLATION * (last - first))
    if far.any():
        points = np.flatnonzero(far.any(axis=1))
        statement = (
            f"the dates of {listing(network.points.ids[points])} span {365.25 * (last - first)[far].min():,.0f} days, "
            f"from which the coordinates are extrapolated over {np.maximum(first, -last)[far].max():.1f} years"
        )
        remedy = "choose an epoch among the dates, or list only the other points in estimate_velocity"
        yield Finding("extrapolated", statement, remedy, points=points, setting="estimate_velocity")


def _left_behind(network: Network, stated: Array, free: Array, years: Array) -> Iterator[Finding]:
    """Name the points that stand still for want of a velocity, while most of the control moves."""
    points = network.points
    observations = network.observations
    is_control = np.asarray(points.fixed.any(axis=1) & np.isfinite(years).any(axis=1))
    is_control[observations.station[observations.having("is_coordinate")]] = True
    if network.settings.plate or not is_control.any():
        return
    speed = np.median(np.linalg.norm(np.nan_to_num(stated[is_control]), axis=1))
    motion = speed * np.maximum(years.max(axis=1), 0)
    still = np.flatnonzero(np.isnan(stated).all(axis=1) & ~free.any(axis=1) & (motion > _NOTICEABLE_MOTION))
    if len(still):
        statement = (
            f"with no velocity, {listing(points.ids[still])} must be taken to stand still, while the control moves "
            f"by up to {1000 * motion[still].max():,.0f} mm between the epoch and the observations"
        )
        remedy = "give the velocity, be it 0" + (", or set plate" if network.site.earth else "")
        yield Finding("no-velocity", statement, remedy, points=still, setting="plate")
