"""Sorting observations into Gama's clusters, each of which has one orientation and one covariance matrix."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Array
from ...network import Network
from ._gama_limits import CONTAINERS, refuse
from ._native_observations import baseline_rows


@dataclass
class Cluster:
    """Rows of the observations. A baseline stands as north, east, up, and a position as north, east."""

    container: str
    correlated: bool
    rows: list[int] = field(default_factory=list)
    set: tuple[int, int] | None = None
    """The station and the set of its directions."""


def clusters_of(network: Network) -> list[Cluster]:
    """Give the clusters, as nearly in the order of the input as sets and correlations allow."""
    observations, pairs = network.observations, network.correlations
    triples, positions = baseline_rows(observations)[:, [1, 0, 2]], _positions(network)
    together = {row: rows for rows in (*triples.tolist(), *positions.tolist()) for row in rows}
    directions = observations.rows("direction")
    sets = pd.DataFrame({"station": observations.station[directions], "set": observations.set.codes[directions]})
    leaders = sets.assign(row=directions).groupby(["station", "set"])["row"].transform("first").to_numpy()
    links = [np.stack([pairs.first, pairs.second]), np.stack([directions, leaders]), positions.T]
    first, second = np.hstack([*links, triples.T[:2], triples.T[1:]])
    graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(len(observations),) * 2)
    group = csgraph.connected_components(graph, directed=False)[1].tolist() if len(observations) else []
    correlated = {group[row] for row in pairs.first}
    with_set = {group[row] for row in directions}
    clusters: list[Cluster] = []
    homes: dict[int, Cluster] = {}
    for row, kind in enumerate(observations.kind):
        if row != min(together.get(row, [row])):
            continue
        if group[row] not in homes:
            last, own = clusters[-1] if clusters else None, group[row] in correlated
            joins = last is not None and last.container == CONTAINERS[kind] and not (own or last.correlated)
            if joins and CONTAINERS[kind] == "obs":
                station = observations.station[clusters[-1].rows[0]]
                joins = station == observations.station[row] and group[row] not in with_set
            if not joins:
                clusters.append(Cluster(CONTAINERS[kind], own))
            homes[group[row]] = clusters[-1]
        home = homes[group[row]]
        own_set = (int(observations.station[row]), int(observations.set.codes[row])) if kind == "direction" else None
        home.set = home.set or own_set
        if home.container != CONTAINERS[kind] or own_set not in (None, home.set):
            described = observations.describe(row, network.points.ids)
            raise refuse(f"no cluster can hold the {described} together with all that it is correlated with")
        home.rows += together.get(row, [row])
    return clusters


def _positions(network: Network) -> Array:
    """Pair each observed northing with its easting."""
    observations, points = network.observations, network.points
    north, east = (observations.rows(axis) for axis in network.site.axes[1::-1])
    north, east = (rows[np.argsort(observations.station[rows], kind="stable")] for rows in (north, east))
    if not np.array_equal(observations.station[north], observations.station[east]):
        raise refuse("it observes x and y only together, but here a point has an sd for just one")
    # In Gama an observed coordinate replaces the given one.
    for index, rows in enumerate((east, north, observations.rows("height", "orthometric_height"))):
        station = observations.station[rows]
        if (clash := points.fixed[station, index] & (points.given[station, index] != observations.value[rows])).any():
            raise refuse(f"the point {points.ids[station[clash][0]]!r} is both fixed and observed")
    return np.stack([north, east], axis=-1)
