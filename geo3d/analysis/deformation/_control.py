"""Making each epoch a free network. No control is trusted: it only names the candidates for reference."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...adjustment import model_of_all_rows, reach_of
from ...errors import Finding, listing
from ...network import Network, Observations, Points, System, Use, label, labels
from ...observations import Reach


class FreeNetwork(NamedTuple):
    """An epoch with its control released."""

    network: Network
    candidates: Array
    """Which points were control, or are marked under ``datum``."""
    control: Array
    """Shape (n, 3): which of north, east and up were fixed, and are now unknowns."""
    is_coordinate_list: bool
    sideshots: Array
    """Which points only sideshots reach."""
    findings: tuple[Finding, ...] = ()


def release_control(networks: Sequence[Network], keeps_frame: bool = False) -> list[FreeNetwork]:
    """Free the fixed points of all the epochs, and drop the weighted control that they only copy from each other.

    With `keeps_frame` the weighted control stays, and so do the points that are only partly fixed.
    """
    networks = [_with_default_precision(network) for network in networks]
    sideshots = [_sideshot_targets(network) for network in networks]
    networks = [_rows_in_use(network) for network in networks]
    reached = [(network.points.ids, reach_of(network)) for network in networks]
    observed = pd.Index(np.concatenate([ids[reach.any(axis=1)] for ids, reach in reached])).unique()
    heighted = pd.Index(np.concatenate([ids[reach[:, 1] == Reach.STRONG] for ids, reach in reached])).unique()
    copied = [np.zeros(0, dtype=int)] * len(networks) if keeps_frame else _copied_control_rows(networks)
    parts = zip(networks, copied, sideshots, strict=True)
    freed = [_free_network(network, rows, shots, observed, keeps_frame) for network, rows, shots in parts]
    return [_without_unreduced_sights(free, heighted) for free in freed]


def _with_default_precision(network: Network) -> Network:
    """Let ``sd_coordinates`` weight the coordinates of a list that have no standard deviation, and are not fixed."""
    observations = network.observations
    precision = network.settings.sd_coordinates
    if not precision or len(observations.having("is_coordinate")) < len(observations):
        return network
    weighted = (reach_of(network) == Reach.STRONG)[:, [0, 0, 1]]
    lacking = network.points.has_axes & ~weighted & ~network.points.fixed
    return _with_observed_coordinates(network, lacking, np.array(precision)[[0, 0, 1]])


def _sideshot_targets(network: Network) -> Array:
    observations = network.observations
    in_use = observations.count_at_points(observations.use == Use.YES, len(network.points)) > 0
    return np.isin(np.arange(len(in_use)), observations.target[observations.use == Use.SIDESHOT]) & ~in_use


def _without_unreduced_sights(free: FreeNetwork, with_height_in_any_epoch: pd.Index) -> FreeNetwork:
    """Leave out the points that one slope distance places, with nothing to reduce it by but a rough height or none."""
    network = free.network
    points = network.points
    observations = network.observations
    vertical = reach_of(network)[:, 1]
    if network.settings.dimension == 2 or not len(with_height_in_any_epoch):
        return free
    slopes = observations.where(lambda kind: kind.is_distance and kind.vertical == Reach.WEAK)
    lines = np.unique(np.sort(_ends(observations)[:2, slopes], axis=0), axis=1)
    is_single = np.bincount(lines.ravel(), minlength=len(points)) == 1
    is_rough = free.sideshots | ~points.has_height | points.index.isin(with_height_in_any_epoch)
    dropped = (vertical == Reach.WEAK) & is_single & is_rough & np.any(vertical == Reach.STRONG)
    if not dropped.any():
        return free
    row = slopes[dropped[_ends(observations)[:2, slopes]].any(axis=0)][0]
    statement = (
        f"{observations.place(row)}: the slope distance to {listing(points.ids[dropped])} has no zenith angle, so this "
        "epoch gives no position there"
    )
    remedy = "add the angle, or give a horizontal distance"
    return without_points(free, dropped, Finding("no-zenith", statement, remedy, points=np.flatnonzero(dropped)))


def _rows_in_use(network: Network) -> Network:
    """Leave out the rows that are switched off. A sideshot takes part, as its target needs a covariance."""
    use = network.observations.use
    if not use.any():
        return network
    network = network._take(np.flatnonzero(use != Use.NO))
    return network._replace(observations=replace(network.observations, use=np.zeros_like(network.observations.use)))


def _copied_control_rows(networks: Sequence[Network]) -> list[Array]:
    """Give each epoch's observed coordinates that another has to the last digit. Those were not measured anew."""
    tables = []
    for number, network in enumerate(networks):
        observations = network.observations
        rows = observations.having("is_coordinate")
        ids = network.points.ids[observations.station[rows]]
        tables.append(pd.DataFrame({"id": ids, "value": observations.value[rows], "epoch": number, "row": rows}))
    table = pd.concat(tables)
    table = table[table.groupby(["id", "value"])["epoch"].transform("nunique") > 1]
    return [table["row"][table["epoch"] == number].to_numpy() for number in range(len(networks))]


def _free_network(
    network: Network, copied_rows: Array, sideshots: Array, observed_in_any_epoch: pd.Index, keeps_frame: bool
) -> FreeNetwork:
    points = network.points
    observations = network.observations
    is_list = len(observations.having("is_coordinate")) == len(observations)
    candidates = np.asarray(points.fixed.any(axis=1) | points.datum.any(axis=1))
    if len(copied_rows) and not is_list:
        candidates[observations.station[copied_rows]] = True
        network = network._take(np.setdiff1d(np.arange(len(observations)), copied_rows))
    reach = reach_of(network)
    estimable = _estimable_axes(network, reach, is_list)
    estimable[observations.target[observations.having("to_satellite")]] = False
    if keeps_frame:
        estimable[(estimable & ~points.fixed).any(axis=1) & points.fixed.any(axis=1)] = False
    # A geocentric axis mixes position and height, so what is not adjusted is held in the horizon's axes instead.
    geocentric = estimable.any(axis=1) & points.fixed.any(axis=1) & (points.fix_system == System.CARTESIAN)
    fixed = (points.fixed | geocentric[:, None]) & ~estimable
    system = np.select([~fixed.any(axis=1), geocentric], [System.NONE, System.GEODETIC], points.fix_system)
    released = replace(points, fixed=fixed, fix_system=system.astype(points.fix_system.dtype))
    absent = ~reach.any(axis=1) & ~fixed.any(axis=1) & points.index.isin(observed_in_any_epoch) & (not is_list)
    network = network._replace(points=_fix_absent_points(network, released, absent))
    return FreeNetwork(network.with_settings(datum="free"), candidates, points.fixed & estimable, is_list, sideshots)


def _estimable_axes(network: Network, reach: Array, is_list: bool) -> Array:
    """Tell which of north, east and up the observations would determine if they were not fixed, shape (n, 3)."""
    dimension = network.settings.dimension
    estimable = reach == Reach.STRONG
    weak_height = reach[:, 1] == Reach.WEAK
    if is_list:
        estimable |= estimable.any(axis=0) & np.column_stack([network.points.has_position, network.points.has_height])
    elif weak_height.any() and not estimable[:, 1].any() and dimension is None:
        # Slope distances alone: the heights are unknowns if they are so in the network as it was given.
        estimable[:, 1] = weak_height & model_of_all_rows(network).roles.free[:, 2].any()
    elif dimension == 3:
        estimable[:, 1] |= weak_height
    return np.asarray((estimable & [dimension != 1, dimension != 2])[:, [0, 0, 1]])


def _fix_absent_points(network: Network, points: Points, absent: Array) -> Points:
    """Fix the points that this epoch does not observe, to avoid the warning that they are undetermined."""
    system = np.where(absent, System.GRID if network.site.earth is None else System.GEODETIC, points.fix_system)
    return replace(points, fixed=points.fixed | absent[:, None], fix_system=system.astype(points.fix_system.dtype))


def singly_observed_control(free: FreeNetwork) -> Array:
    """Mark the control points with a single horizontal observation, like a far backsight. Freed, they are singular."""
    observations = free.network.observations
    rows = np.flatnonzero(observations.trait("horizontal") == Reach.STRONG)
    ends = np.sort(_ends(observations)[:, rows], axis=0)
    distinct = np.unique([*ends, observations.kind.codes[rows], observations.component[rows]], axis=1)[:3]
    return np.asarray(free.control[:, 0] & (np.bincount(distinct[distinct >= 0], minlength=len(free.control)) < 2))


def without_points(free: FreeNetwork, dropped: Array, reason: Finding) -> FreeNetwork:
    """Leave out the marked points, and the rows to them."""
    touched = np.append(dropped, False)[_ends(free.network.observations)].any(axis=0)
    network = free.network._take(np.flatnonzero(~touched))
    network = network._replace(points=_fix_absent_points(network, network.points, dropped))
    control = free.control & ~dropped[:, None]
    findings = (*free.findings, reason)
    return free._replace(network=network, candidates=free.candidates & ~dropped, control=control, findings=findings)


def _ends(observations: Observations) -> Array:
    return np.stack([observations.station, observations.target, observations.backsight])


def with_exact_control(free: FreeNetwork) -> Network:
    """Hold the former control again, by exact observations: as unknowns, its coordinates can join the other epochs'."""
    return _with_observed_coordinates(free.network, free.control, np.zeros(3))


def _with_observed_coordinates(network: Network, marked: Array, sd: Array) -> Network:
    """Add an observation of each `marked` north, east and up as it is given, with the `sd` of its axis in metres."""
    site = network.site
    point, axis = np.nonzero(marked)
    sd = sd[axis]
    if not len(point):
        return network
    if site.earth is None:
        kinds = np.array([site.axes[1], site.axes[0], "height"])[axis]
        values = network.points.given[:, [1, 0, 2]]
    else:
        is_orthometric = (axis == 2) & network.points.orthometric[point]
        kinds = np.array(["lat", "lon", "height", "orthometric_height"])[axis + is_orthometric]
        values = site.places(network.points)
        radii = np.column_stack([*site.earth.radii(np.nan_to_num(values))[:2], np.ones(len(values))])
        sd = sd / radii[point, axis]
    names, codes = np.unique(kinds, return_inverse=True)
    added = Observations.of(
        len(point),
        kind=labels(codes, names),
        station=point.astype(np.int32),
        value=values[point, axis],
        sd=sd,
        group=label("control", len(point)),
        file=network.points.file[point],
        line=network.points.line[point],
    )
    return network._replace(observations=Observations.join([network.observations, added]))
