"""Setting the control of each epoch free, since none of it is trusted: it only names the candidates for reference."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...adjustment import model_of_all_rows, reach_of
from ...network import Network, Observations, Points, System, Use, label, labels
from ...observations import Reach


class Released(NamedTuple):
    """An epoch with no control, and for each of its points whether it was control, or is marked under ``datum``."""

    network: Network
    candidates: Array
    control: Array
    """Shape (n, 3): which of north, east and up were fixed, and are now unknowns."""
    listed: bool
    """Whether the epoch is only a list of coordinates."""


def released(networks: Sequence[Network]) -> list[Released]:
    """Free the fixed points of all the epochs, and drop the weighted control that they only copy from each other."""
    networks = [_taking_part(network) for network in networks]
    reached = pd.Index(np.concatenate([one.points.ids[reach_of(one).any(axis=1)] for one in networks])).unique()
    return [_release(one, copied, reached) for one, copied in zip(networks, _copied_control(networks), strict=True)]


def _taking_part(network: Network) -> Network:
    """Leave out the rows that are switched off. A sideshot takes part, as its target needs a covariance."""
    use = network.observations.use
    if not use.any():
        return network
    network = network._take(np.flatnonzero(use != Use.NO))
    return network._replace(observations=replace(network.observations, use=np.zeros_like(network.observations.use)))


def _copied_control(networks: Sequence[Network]) -> list[Array]:
    """Give each epoch's observed coordinates that another has to the last digit. Those were not measured anew."""
    tables = []
    for number, network in enumerate(networks):
        observations, rows = network.observations, network.observations.having("is_coordinate")
        columns = {"id": network.points.ids[observations.station[rows]], "value": observations.value[rows]}
        tables.append(pd.DataFrame(columns | {"epoch": number, "row": rows}))
    table = pd.concat(tables)
    table = table[table.groupby(["id", "value"])["epoch"].transform("nunique") > 1]
    return [table["row"][table["epoch"] == number].to_numpy() for number in range(len(networks))]


def _release(network: Network, copied: Array, reached: pd.Index) -> Released:
    points, observations = network.points, network.observations
    listed = len(observations.having("is_coordinate")) == len(observations)
    candidates = np.asarray(points.fixed.any(axis=1) | points.datum.any(axis=1))
    if len(copied) and not listed:
        candidates[observations.station[copied]] = True
        network = network._take(np.setdiff1d(np.arange(len(observations)), copied))
    reach = reach_of(network)
    adjustable = _adjustable(network, reach, listed)
    adjustable[observations.target[observations.having("to_satellite")]] = False
    freed = adjustable.any(axis=1) & points.fixed.any(axis=1)
    # A geocentric axis mixes position and height, so what is not adjusted is held in the horizon's axes instead.
    geocentric = freed & (points.fix_system == System.CARTESIAN)
    control = (points.fixed | geocentric[:, None] & points.fixed.all(axis=1, keepdims=True)) & adjustable
    fixed = (points.fixed | geocentric[:, None]) & ~adjustable
    system = np.select([~fixed.any(axis=1), geocentric], [System.NONE, System.GEODETIC], points.fix_system)
    points = replace(points, fixed=fixed, fix_system=system.astype(points.fix_system.dtype))
    absent = ~reach.any(axis=1) & ~fixed.any(axis=1) & points.index.isin(reached) & (not listed)
    network = network._replace(points=_with_held(network, points, absent))
    return Released(network.with_settings(datum="free"), candidates, control, listed)


def _adjustable(network: Network, reach: Array, listed: bool) -> Array:
    """Tell which of north, east and up the observations would determine if they were not fixed, shape (n, 3)."""
    points, dimension = network.points, network.settings.dimension
    found = reach == Reach.STRONG
    if listed:
        found |= found.any(axis=0) & np.column_stack([points.has_position, points.has_height])
    elif (sloped := reach[:, 1] == Reach.WEAK).any() and not found[:, 1].any() and dimension is None:
        # Slope distances alone: the heights are unknowns if they are so in the network as it was given.
        found[:, 1] = sloped & model_of_all_rows(network).roles.free[:, 2].any()
    elif dimension == 3:
        found[:, 1] |= sloped
    return np.asarray((found & [dimension != 1, dimension != 2])[:, [0, 0, 1]])


def without_sighted(epoch: Released) -> tuple[Released, Array]:
    """Take out the control whose position one observation alone bears on, like a far backsight; give its indices too.

    Once it is free, such a point checks nothing. The epoch stays as it is unless two control points are left.
    """
    observations, ends = epoch.network.observations, ("station", "target", "backsight")
    rows = np.flatnonzero(observations.trait("horizontal") == Reach.STRONG)
    points = np.sort([getattr(observations, end)[rows] for end in ends], axis=0)
    distinct = np.unique([*points, observations.kind.codes[rows], observations.component[rows]], axis=1)[:3]
    lone = epoch.control[:, 0] & (np.bincount(distinct[distinct >= 0], minlength=len(epoch.control)) < 2)
    if not lone.any() or np.sum(epoch.control[:, 0] & ~lone) < 2:
        return epoch, np.zeros(0, dtype=int)
    touched = np.any([np.append(lone, False)[getattr(observations, end)] for end in ends], axis=0)
    network = epoch.network._take(np.flatnonzero(~touched))
    network = network._replace(points=_with_held(network, network.points, lone))
    control, candidates = epoch.control & ~lone[:, None], epoch.candidates & ~lone
    return Released(network, candidates, control, epoch.listed), np.flatnonzero(lone)


def _with_held(network: Network, points: Points, absent: Array) -> Points:
    """Fix points that take no part, which spares the warning that nothing reaches them."""
    plain = System.GRID if network.site.earth is None else System.GEODETIC
    system = np.where(absent, plain, points.fix_system).astype(points.fix_system.dtype)
    return replace(points, fixed=points.fixed | absent[:, None], fix_system=system)


def held(epoch: Released) -> Network:
    """Give an epoch whose former control is held again, by exact observations of its coordinates.

    The coordinates stay unknowns that way, and can be tied to those of the other epochs.
    """
    network, site = epoch.network, epoch.network.site
    point, axis = np.nonzero(epoch.control)
    if not len(point):
        return network
    if site.earth is None:
        kinds, values = np.array([site.axes[1], site.axes[0], "height"])[axis], network.points.given[:, [1, 0, 2]]
    else:
        by_geoid = (axis == 2) & network.points.orthometric[point]
        kinds = np.array(["lat", "lon", "height", "orthometric_height"])[axis + by_geoid]
        values = site.places(network.points)
    names, codes = np.unique(kinds, return_inverse=True)
    added = Observations.of(
        len(point),
        kind=labels(codes, names),
        station=point.astype(np.int32),
        value=values[point, axis],
        sd=np.zeros(len(point)),
        group=label("control", len(point)),
        file=network.points.file[point],
        line=network.points.line[point],
    )
    return network._replace(observations=Observations.join([network.observations, added]))
