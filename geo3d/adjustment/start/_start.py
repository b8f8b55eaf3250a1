"""Where each point stands before the first iteration."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._progress import stage
from ..._types import Array, Frozen
from ...errors import InputError, listing
from ...network import Network, Points, System
from ...observations import Reach
from ._ambiguity import Ambiguity, Doubts

if TYPE_CHECKING:
    from ._search import Search

_SYSTEMS = {
    System.GEODETIC: (("lat",), ("lon",)),
    System.GRID: (("easting", "westing"), ("northing", "southing")),
    System.CARTESIAN: (("x",), ("y",), ("z",)),
}


@dataclass(frozen=True, eq=False)
class Start(Frozen):
    """Every point somewhere. One with no position, height or geoid height of its own borrows a neighbour's.

    Attributes
    ----------
    xyz, geoid
        Cartesian positions, and N.
    has_position, has_height, has_geoid
        Which points have a position, a height and a geoid height of their own.
    ambiguities
        The groups with several solutions, in Cartesian coordinates, for the adjustment to judge.
    by_trial
        The points that were placed by random trials, which another attempt may better.
    stored
        Whether the start is that of a saved result.
    """

    xyz: Array
    geoid: Array
    has_position: Array
    has_height: Array
    has_geoid: Array
    doubts: Doubts = Doubts()  # noqa: RUF009 (immutable)
    ambiguities: tuple[Ambiguity, ...] = ()
    by_trial: tuple[int, ...] = ()
    stored: bool = True


@stage("start values")
def start_values(network: Network, reach: Array, distrusted: Array | None = None, attempt: int = 0) -> Start:
    """Take the given coordinates, and find the others that observations reach.

    `reach` is the `Reach` on each point's position and height, shape (n, 2). `distrusted`, of the same shape, marks
    given values to find anew; they then only choose between the solutions that the observations allow.
    Each `attempt` has random trials of its own.
    """
    if len(network.observations.having("in_own_axes")):
        from .unlevelled import unlevelled_start

        return unlevelled_start(network, reach, distrusted, start_values)
    site, points = network.site, _with_observed(network)
    given, earth = site.places(points), site.earth
    places = given if distrusted is None else np.where(distrusted[:, [0, 0, 1]], np.nan, given)
    wanted = (reach > Reach.NONE) & np.isnan(places[:, 1:])
    wanted[:, 1] &= network.settings.dimension != 2 and (
        np.isfinite(given[:, 2]).any() or network.settings.dimension == 3 or reach[:, 1].max() > Reach.WEAK
    )
    search = None
    if wanted.any():
        from ._search import Search

        lift = np.zeros_like(given)
        geoid = _borrowed(network, site.geoid(points, given)[:, None])[:, 0]
        lift[:, 2] = geoid * points.orthometric
        places, rough = places + lift, np.where(wanted[:, [0, 0, 1]], given + lift, np.nan)
        search = Search(network, places, rough, geoid, wanted, reach[:, 0] == Reach.STRONG, attempt)
        if earth is not None and not np.isfinite(given[:, 0]).any() and wanted[:, 0].any():
            _require_position(network, places, wanted[:, 0])
        # A point that is held in one axis keeps its given position.
        wanted[:, 0] &= ~points.fixed[:, :2].any(axis=1)
        places = np.where(np.isnan(places) | ~wanted[:, [0, 0, 1]], given, places - lift)
    placed, raised = ~np.isnan(places[:, 0]), ~np.isnan(places[:, 2])
    places = np.hstack([_borrowed(network, places[:, :2]), _borrowed(network, places[:, 2:])])
    if (lost := ~placed & (reach[:, 0] > Reach.NONE)).any():  # In general position, a rank test can say what they lack.
        scatter = np.random.default_rng(0).uniform(-100, 100, (np.count_nonzero(lost), 2))
        places[lost, :2] += scatter / (1 if earth is None else earth.geod.a)
    if network.settings.dimension == 3 and (low := ~raised & (reach[:, 1] == Reach.WEAK)).any():
        places[low, 2] += np.random.default_rng(1).uniform(-100, 100, np.count_nonzero(low))
    own = site.geoid(points, places)
    own[~placed & np.isnan(points.geoid) & (site.geoid_grid is not None)] = np.nan
    geoid = _borrowed(network, own[:, None])[:, 0]
    places[:, 2] += geoid * points.orthometric
    xyz = places if earth is None else earth.to_ct(places)
    exact = (points.system == System.CARTESIAN) & ~wanted.any(axis=1)
    xyz[exact] = points.given[exact]
    start = Start(xyz, geoid, placed, raised, ~np.isnan(own), stored=False)
    return start if search is None else _with_doubts(start, network, search, places, wanted)


def _with_doubts(start: Start, network: Network, search: "Search", places: Array, wanted: Array) -> Start:
    found, earth, ambiguities = search.placement, network.site.earth, []
    for ambiguity in found.ambiguities:
        points = ambiguity.points
        rivals = np.tile(places[points], (len(ambiguity.places), 1, 1))
        for rival, (north, east, up) in zip(rivals, ambiguity.places.mT, strict=True):
            there = np.column_stack([search.on_site(north + 1j * east, points), up])
            np.copyto(rival, there, where=wanted[points][:, [0, 0, 1]] & ~np.isnan(there))
        xyz = rivals if earth is None else earth.to_ct(rivals.reshape(-1, 3)).reshape(rivals.shape)
        ambiguities.append(replace(ambiguity, places=xyz))
    doubts = Doubts(
        guessed=tuple(sorted({*found.adrift, *found.guessed})),
        mirrored=tuple(sorted(found.mirrored)),
        chosen=tuple(found.chosen.items()),
        unproven=tuple(sorted(found.guessed)),
        reversible=tuple(found.reversible),
    )
    return replace(start, doubts=doubts, ambiguities=tuple(ambiguities), by_trial=tuple(sorted(found.tried)))


def _require_position(network: Network, places: Array, wanted: Array) -> None:
    if not len(network.observations.rows("pseudorange")):
        raise InputError(
            f"no point says where on Earth the network lies; give a position to one of "
            f"{listing(network.points.ids[wanted], 4)}, or leave crs out for a local plane"
        )


def _borrowed(network: Network, values: Array) -> Array:
    """Fill each row of NaN from the nearest point along the observed lines, else from any point on the ground."""
    known = ~np.isnan(values[:, 0])
    if known.all() or not known.any():
        return np.nan_to_num(values)
    observations, count = network.observations, len(values)
    first, second = observations.lines()
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    source = csgraph.dijkstra(graph, False, np.flatnonzero(known), True, unweighted=True, min_only=True)[2]
    ground = known & ~np.isin(np.arange(count), observations.target[observations.rows("pseudorange", "phase")])
    return np.where(
        (source < 0)[:, None], values[np.argmax(ground)] if ground.any() else 0.0, values[np.maximum(source, 0)]
    )


def _with_observed(network: Network) -> Points:
    """Give the points, with observed coordinates in place of blank ones."""
    points, observations = network.points, network.observations
    if not any(len(kind.ends) == 1 for kind, _ in observations.by_kind()):
        return points

    def observed(*kinds: str) -> Array:
        values, rows = np.full(len(points), np.nan), observations.rows(*kinds)
        values[observations.station[rows]] = observations.value[rows]
        return values

    given, systems, orthometric = points.given.copy(), points.system.copy(), points.orthometric.copy()
    for system, axes in _SYSTEMS.items():
        values = np.stack([observed(*kinds) for kinds in axes], axis=-1)
        rows = (systems == System.NONE) & ~np.isnan(values).any(axis=1) & (len(axes) == 2 or ~points.has_height)
        given[rows, : len(axes)], systems[rows] = values[rows], system
    for kind in ("height", "orthometric_height"):
        rows = np.isnan(given[:, 2]) & ~np.isnan(values := observed(kind))
        given[rows, 2], orthometric[rows] = values[rows], kind != "height"
    return replace(points, given=given, system=systems, orthometric=orthometric)
