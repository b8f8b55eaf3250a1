"""A basis of short cycles in a graph.

The edges are ranked outwards from a spanning tree. Each edge outside the tree closes the shortest loop through edges
of lower rank, so the loops are independent, and mostly the meshes that a surveyor would draw. One more node, the
ground, joins all the control. The breadth-first searches for the loops advance together, a step at a time.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Array, Sparse
from ...linalg import components, spans


def cycle_basis(first: Array, second: Array, control: Array) -> Sparse:
    """Give a row for each loop, or line between two `control` nodes: +1 for an edge along it, −1 for one against it."""
    edges = len(first)
    ground = int(max(first.max(), second.max())) + 1
    control = np.intersect1d(control, np.append(first, second)).astype(int)
    rank, closing = _rank_edges(first, second, control, ground)
    first = np.append(first, control)
    second = np.append(second, np.full(len(control), ground))
    graph = _Graph(first, second, rank, ground + 1)
    degree = np.bincount(np.append(first, second))
    # Each search runs from the end with fewer edges back to the other, but never from the ground.
    forward = (degree[second[closing]] <= degree[first[closing]]) & (closing < edges)
    start, goal = np.where(forward, [second[closing], first[closing]], [first[closing], second[closing]])
    entries = [(np.arange(len(closing)), closing, np.where(forward, 1.0, -1.0))]
    batch_size = int(np.clip(2e7 // degree[:ground].max(), 50, 20_000))
    for begin in range(0, len(closing), batch_size):
        batch = slice(begin, begin + batch_size)
        steps = graph.shortest_paths(start[batch], goal[batch], rank[closing[batch]])
        entries += [(begin + search, edge, sign) for search, edge, sign in steps]
    loop, edge, sign = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((sign, (loop, edge)), shape=(len(closing), len(first)))[:, :edges]


def _rank_edges(first: Array, second: Array, control: Array, ground: int) -> tuple[Array, Array]:
    """Rank the edges, the tree's first and those from the control to the ground last; give those outside the tree."""
    piece = components(first, second, ground)
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(ground, ground))
    roots = np.unique(piece, return_index=True)[1]
    depth, parent, _ = csgraph.dijkstra(graph, False, roots, True, unweighted=True, min_only=True)
    child = np.where(parent[first] == second, first, np.where(parent[second] == first, second, -1))
    tree = np.flatnonzero(child >= 0)[np.unique(child[child >= 0], return_index=True)[1]]
    by_depth = np.argsort(depth[control], kind="stable")
    grounding = len(first) + by_depth[np.unique(piece[control[by_depth]], return_index=True)[1]]
    key = np.append(depth[first] + depth[second], 2 * ground + depth[control])
    key[tree] = -1
    return np.argsort(np.argsort(key, kind="stable")), np.delete(np.arange(len(key)), np.append(tree, grounding))


class _Graph:
    """Two arcs for each edge, sorted by their tail and then by the edge's rank."""

    def __init__(self, first: Array, second: Array, rank: Array, nodes: int) -> None:
        keys = np.append(first, second).astype(np.int64) * len(rank) + np.tile(rank, 2)
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._head = np.append(second, first)[order]
        self._is_backward, self._edge = np.divmod(order, len(rank))
        self._nodes = nodes
        self._edges = len(rank)

    def shortest_paths(self, start: Array, goal: Array, bound: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Give the search, edge and sign of each step of the shortest paths through edges ranked below `bound`."""
        search = active = np.arange(len(start))
        node = start.astype(np.int64)
        last_two_fronts = [search * self._nodes + node]
        fronts = []
        while len(search):
            low = self._keys.searchsorted(node * self._edges)
            counts = self._keys.searchsorted(node * self._edges + bound[search]) - low
            arc = spans(low, counts)
            source = np.repeat(np.arange(len(search)), counts)
            reached, way = np.unique(search[source] * self._nodes + self._head[arc], return_index=True)
            is_new = ~np.isin(reached, np.concatenate(last_two_fronts))
            last_two_fronts = [last_two_fronts[-1], reached[is_new]]
            search, node = np.divmod(reached[is_new], self._nodes)
            arrived = np.flatnonzero(node == goal[search])
            fronts.append((search, arc[way[is_new]], active[source[way[is_new]]], arrived))
            # The ground only ends a path.
            active = np.flatnonzero(~np.isin(search, search[arrived]) & (node != self._nodes - 1))
            search = search[active]
            node = node[active]
        on_path = np.zeros(0, dtype=int)
        for search, arc, predecessor, arrived in reversed(fronts):
            on_path = np.append(on_path, arrived)
            yield search[on_path], self._edge[arc[on_path]], 1.0 - 2 * self._is_backward[arc[on_path]]
            on_path = predecessor[on_path]
