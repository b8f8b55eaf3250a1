"""Nested dissection, of all the parts of one level at once.

Each part is lined up in several ways and cut in the middle. The least set of nodes that covers the cut edges is a
separator, and the line-up with the smallest one wins. Because the cover is exact, a hub or a long edge costs one node.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._types import Array

LEAF = 96
"""Unknowns in a part that is not cut further. Smaller leaves save memory and cost calls."""
_DEEPEST = 48
"""Levels of cuts whose path still fits, with its depth, in 64 bits."""
_MESH_CUT = 4
"""A mesh of n nodes is cut by fewer than this many times √n. A larger cut suggests pieces that only overlap."""
_HUB = 10
"""How many times the mean number of neighbours makes a node a hub."""
_BEARINGS = np.array([[1.0, 0], [0, 1], [1, 1], [1, -1]])


def dissect(first: Array, second: Array, sizes: Array, positions: Array) -> tuple[Array, Array]:
    """Order the nodes of a graph for elimination.

    Parameters
    ----------
    first, second
        The ends of the edges, each edge once.
    sizes
        The number of unknowns in each node.
    positions
        Where the nodes lie in a plane, shape (n, 2); NaN where that is not known.

    Returns
    -------
    order, starts
        The nodes in order, and where in that order each front begins, followed by n.
    """
    count = len(sizes)
    blind = np.asarray(np.isnan(positions).any(axis=1))
    by_graph = np.count_nonzero(blind) > 20 + count // 100 or blind.all()
    if by_graph and not blind.all():
        positions = _borrowed_positions(first, second, positions, blind)
    ranks = [] if blind.all() else [_ranks(key) for key in _BEARINGS @ np.nan_to_num(positions).T]
    nodes, path = np.arange(count), np.zeros(count, dtype=np.int64)
    front, within = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for depth in range(_DEEPEST):
        if not len(nodes):
            break
        part = np.unique(path, return_inverse=True)[1]
        members = np.bincount(part)
        done = ((np.bincount(part, sizes[nodes]) <= LEAF) | (members == 1))[part]
        side = np.zeros(len(nodes), dtype=bool)
        if not done.all():
            keys = [rank[nodes] for rank in ranks] + (_graph_keys(first, second, len(nodes)) if by_graph else [])
            side, chosen, cost = _best_halves(first, second, part, members, keys)
            if np.any(cost > _MESH_CUT * np.sqrt(members)):
                keys.append(_piece_key(first, second, keys[0]))
                side, chosen, _ = _best_halves(first, second, part, members, keys)
            done |= _cover(first, second, side)
            # Lining a separator up along its own length keeps the borders of later fronts in few runs.
            within[nodes] = np.choose(np.minimum(chosen ^ 1, len(keys) - 1), keys)
        # Sorted by this number, each front follows both of its halves.
        front[nodes[done]] = (((path[done] + 1) << (_DEEPEST - depth)) << 6) - depth
        kept = ~done[first] & ~done[second]
        number = (np.cumsum(~done) - 1).astype(np.int32)
        first, second = number[first[kept]], number[second[kept]]
        nodes, path = nodes[~done], (2 * path + side)[~done]
    order = np.lexsort((within, front))
    return order, np.append(np.flatnonzero(np.diff(front[order], prepend=-1)), count)


def _borrowed_positions(first: Array, second: Array, positions: Array, blind: Array) -> Array:
    """Put each `blind` node at the nearest other in the graph. Heaped in one place, they would make very wide cuts."""
    graph = graph_of(first, second, len(blind))
    nearest = csgraph.dijkstra(graph, False, np.flatnonzero(~blind), True, unweighted=True, min_only=True)[2]
    return np.where(nearest[:, None] < 0, np.nan, positions[np.maximum(nearest, 0)])


def _ranks(key: Array) -> Array:
    ranks = np.empty(len(key), dtype=np.int64)
    ranks[np.argsort(key)] = np.arange(len(key))
    return ranks


def _best_halves(first: Array, second: Array, part: Array, members: Array, keys: list[Array]) -> tuple[Array, ...]:
    """Give for each node its side, and the key by which its part was cut; and for each part the size of the cut."""
    middle = np.cumsum(members) - (members + 1) // 2
    sides, costs = [], []
    for key in keys:
        joint = (part << 32) + key
        side = joint >= np.sort(joint)[middle][part]
        sides.append(side)
        costs.append(np.bincount(part[_matching(first, second, side)[2] >= 0], minlength=len(members)))
    chosen = np.argmin(costs, axis=0)[part]
    return np.choose(chosen, sides), chosen, np.min(costs, axis=0)


def _piece_key(first: Array, second: Array, within: Array) -> Array:
    """Line nodes up by the pieces that hang together without the hubs, however those overlap on the ground."""
    count = len(within)
    hub = np.bincount(np.append(first, second), minlength=count) > _HUB * max(2 * len(first) / count, 1)
    kept = ~hub[first] & ~hub[second]
    piece = csgraph.connected_components(graph_of(first[kept], second[kept], count), directed=False)[1]
    return _ranks((piece.astype(np.int64) << 32) + within)


def _matching(first: Array, second: Array, side: Array) -> tuple[Array, Array, Array]:
    """Give the low and the high ends of the cut edges, and for each high node its partner in a largest matching."""
    cut = side[first] != side[second]
    first, second = first[cut], second[cut]
    low, high = np.where(side[first], second, first), np.where(side[first], first, second)
    return low, high, csgraph.maximum_bipartite_matching(graph_of(low, high, len(side)), perm_type="row")


def _cover(first: Array, second: Array, side: Array) -> Array:
    """Mark the fewest nodes that touch every cut edge (Kőnig's theorem)."""
    count = len(side)
    low, high, partner = _matching(first, second, side)
    matched = np.flatnonzero(partner >= 0)
    cover = np.zeros(count, dtype=bool)
    cover[partner[matched]] = True
    single = low[~cover[low]]
    tails = np.concatenate([np.full(len(single), count), low, matched])
    heads = np.concatenate([single, high, partner[matched]])
    reached = csgraph.breadth_first_order(graph_of(tails, heads, count + 1), count, return_predecessors=False)[1:]
    cover[reached] = side[reached]
    return cover


def graph_of(tails: Array, heads: Array, count: int) -> "sparse.csr_array":
    """Give a directed graph in the form that SciPy's searches take."""
    ends = (tails.astype(np.int32, copy=False), heads.astype(np.int32, copy=False))
    return sparse.csr_array((np.ones(len(tails)), ends), shape=(count, count))


def _graph_keys(first: Array, second: Array, count: int) -> list[Array]:
    """Line nodes up by the graph alone: breadth first for meshes and chains, depth first for trees."""
    tails, heads = np.concatenate([first, second]), np.concatenate([second, first])
    pieces, piece = csgraph.connected_components(graph_of(first, second, count), directed=False)
    order = np.arange(count)
    for _ in range(2):  # The second search starts where the first one ended: at the rim of each piece.
        roots = np.empty(pieces, dtype=int)
        roots[piece[order]] = order
        graph = graph_of(np.append(tails, np.full(pieces, count)), np.append(heads, roots), count + 1)
        order, parent = csgraph.breadth_first_order(graph, count)
        order = order[1:]
    # Links to the first child and the next sibling make the tree binary, and SciPy's search of it linear. Labels
    # fall along `order`, so that the search, which takes the lower label first, visits the child first.
    label = np.empty(count + 1, dtype=int)
    label[order], label[count] = np.arange(count)[::-1], count
    eldest = np.diff(parent[order], prepend=-1) != 0
    binary = graph_of(np.where(eldest, label[parent[order]], label[order] + 1), label[order], count + 1)
    deep = order[count - 1 - csgraph.depth_first_order(binary, count, return_predecessors=False)[1:]]
    return [_ranks((piece.astype(np.int64) << 32) + np.argsort(visits)) for visits in (order, deep)]
