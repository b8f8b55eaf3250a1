"""Where each point stands before the first iteration."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._progress import stage
from ..._types import Array
from ...errors import Finding, InputError, listing
from ...network import Network, Points, System
from ...observations import Reach, levelled_difference
from ._candidates import Start

_OBSERVED_AXES = {
    System.GEODETIC: (("lat",), ("lon",)),
    System.GRID: (("easting", "westing"), ("northing", "southing")),
    System.CARTESIAN: (("x",), ("y",), ("z",)),
}
_SCATTER = 100.0
"""Metres. Points that are not found go in general position, so that a test of rank can say what they lack."""


@stage("start values")
def start_values(network: Network, reach: Array, distrusted: Array | None = None, attempt: int = 0) -> Start:
    """Take the given coordinates, and find the others that observations reach.

    `reach` is the `Reach` on each point's position and height, shape (n, 2). `distrusted`, of the same shape, marks
    given values to find anew; they then only choose between the solutions that the observations allow.
    Each `attempt` has random trials of its own.
    """
    if len(network.observations.having("in_own_axes")):
        from .unlevelled import unlevelled_start  # Here and below, only a network that needs a search loads it.

        return unlevelled_start(network, reach, distrusted, start_values)
    site = network.site
    points = _with_observed_coordinates(network)
    given = site.places(points)
    places = given if distrusted is None else np.where(distrusted[:, [0, 0, 1]], np.nan, given)
    dimension = network.settings.dimension
    has_heights = np.isfinite(given[:, 2]).any() or dimension == 3 or reach[:, 1].max(initial=0) > Reach.WEAK
    wanted = (reach > Reach.NONE) & np.isnan(places[:, 1:]) & [True, dimension != 2 and has_heights]
    if not wanted.any():
        return _complete(network, points, reach, places, wanted)[0]
    from ._search import Search

    geoid = _borrow_from_neighbours(network, site.geoid(points, given)[:, None])[:, 0]
    to_ellipsoid = np.outer(geoid * points.orthometric, [0, 0, 1])
    rough = np.where(wanted[:, [0, 0, 1]], given + to_ellipsoid, np.nan)
    known = places + to_ellipsoid
    found = Search(network, known, rough, geoid, wanted, reach[:, 0] == Reach.STRONG, attempt).run()
    if network._gravity is not None and wanted[:, 1].any():
        heights = np.where(wanted[:, 1], found.places[:, 2], known[:, 2]) - geoid
        corrected = _with_orthometric_corrections(network, heights)
        found = Search(corrected, known, rough, geoid, wanted, reach[:, 0] == Reach.STRONG, attempt).run()
    is_nowhere = site.earth is not None and np.isnan(given[:, 0]).all() and wanted[:, 0].any()
    if is_nowhere and not len(network.observations.rows("pseudorange")):
        remedy = f"give a position to one of {listing(points.ids[wanted[:, 0]], 4)}, or leave crs out for a local plane"
        raise InputError(Finding("no-position", "no point says where on Earth the network lies", remedy))
    wanted[:, 0] &= ~points.fixed[:, :2].any(axis=1)  # A point that is held in one axis keeps its given position.
    is_new = wanted[:, [0, 0, 1]] & ~np.isnan(found.places)
    start, places = _complete(network, points, reach, np.where(is_new, found.places - to_ellipsoid, given), wanted)
    ambiguities = []
    for one in found.ambiguities:
        rivals = np.where(is_new[one.points] & ~np.isnan(one.places), one.places, places[one.points])
        xyz = rivals if site.earth is None else site.earth.to_ct(rivals.reshape(-1, 3)).reshape(rivals.shape)
        ambiguities.append(replace(one, places=xyz))
    return replace(start, doubts=found.doubts, ambiguities=tuple(ambiguities), by_trial=found.by_trial)


def _with_orthometric_corrections(network: Network, heights: Array) -> Network:
    """Give the network with differences of height for its levelled ones. Rough `heights` serve for the corrections."""
    observations = network.observations
    rows = observations.having("is_levelled")
    ends = np.stack([observations.station[rows], observations.target[rows]])
    levelled, _ = levelled_difference(heights[ends], network.points.gravity[ends])
    value = observations.value.copy()
    value[rows] += np.nan_to_num(heights[ends[1]] - heights[ends[0]] - levelled)
    return network._replace(observations=replace(observations, value=value))


def _complete(network: Network, points: Points, reach: Array, places: Array, wanted: Array) -> tuple[Start, Array]:
    """Give every point a position, a height and a geoid height. Also give the places, with ellipsoidal heights."""
    site = network.site
    has_position = ~np.isnan(places[:, 0])
    has_height = ~np.isnan(places[:, 2])
    places = np.hstack([_borrow_from_neighbours(network, part) for part in (places[:, :2], places[:, 2:])])
    lost = ~has_position & (reach[:, 0] > Reach.NONE)
    if lost.any():
        scatter = np.random.default_rng(0).uniform(-_SCATTER, _SCATTER, (np.count_nonzero(lost), 2))
        places[lost, :2] += scatter / (1 if site.earth is None else site.earth.geod.a)
    lost = ~has_height & (reach[:, 1] == Reach.WEAK)
    if network.settings.dimension == 3 and lost.any():
        places[lost, 2] += np.random.default_rng(1).uniform(-_SCATTER, _SCATTER, np.count_nonzero(lost))
    own_geoid = site.geoid(points, places)
    own_geoid[~has_position & np.isnan(points.geoid) & (site.geoid_grid is not None)] = np.nan
    geoid = _borrow_from_neighbours(network, own_geoid[:, None])[:, 0]
    places[:, 2] += geoid * points.orthometric
    exact = (points.system == System.CARTESIAN) & ~wanted.any(axis=1)
    xyz = np.where(exact[:, None], points.given, places if site.earth is None else site.earth.to_ct(places))
    return Start(xyz, geoid, has_position, has_height, ~np.isnan(own_geoid), stored=False), places


def _borrow_from_neighbours(network: Network, values: Array) -> Array:
    """Fill each row of NaN from the nearest point along the observed lines, else from any point on the ground."""
    known = ~np.isnan(values[:, 0])
    if known.all() or not known.any():
        return np.nan_to_num(values)
    observations = network.observations
    first, second = observations.lines()
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(len(values), len(values)))
    source = csgraph.dijkstra(graph, False, np.flatnonzero(known), True, unweighted=True, min_only=True)[2]
    known[observations.target[observations.rows("pseudorange", "phase")]] = False
    fallback = values[np.argmax(known)] if known.any() else 0.0
    return np.where((source < 0)[:, None], fallback, values[np.maximum(source, 0)])


def _with_observed_coordinates(network: Network) -> Points:
    """Give the points, with observed coordinates in place of blank ones."""
    points = network.points
    observations = network.observations
    if not any(len(kind.ends) == 1 for kind, _ in observations.by_kind()):
        return points

    def observed(*kinds: str) -> Array:
        rows = observations.rows(*kinds)
        values = np.full(len(points), np.nan)
        values[observations.station[rows]] = observations.value[rows]
        return values

    given = points.given.copy()
    systems = points.system.copy()
    orthometric = points.orthometric.copy()
    for system, axes in _OBSERVED_AXES.items():
        values = np.stack([observed(*kinds) for kinds in axes], axis=-1)
        rows = (systems == System.NONE) & ~np.isnan(values).any(axis=1) & (len(axes) == 2 or ~points.has_height)
        given[rows, : len(axes)] = values[rows]
        systems[rows] = system
    for kind in ("height", "orthometric_height"):
        values = observed(kind)
        rows = np.isnan(given[:, 2]) & ~np.isnan(values)
        given[rows, 2] = values[rows]
        orthometric[rows] = kind == "orthometric_height"
    return replace(points, given=given, system=systems, orthometric=orthometric)
