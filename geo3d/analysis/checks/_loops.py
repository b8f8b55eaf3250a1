"""Short independent loops in a graph.

The edges are ranked outwards from a spanning tree. Each edge outside the tree closes the shortest loop through edges
of lower rank, so the loops are independent, and mostly the meshes that a surveyor would draw. All the searches
advance together, a step at a time.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Array
from ...linalg import components, spans


def loops(first: Array, second: Array, control: Array) -> Any:
    """Give a matrix with a row for each loop and a column for each edge: +1 along the edge, −1 against it.

    A line between two of the nodes `control` is a loop too.
    """
    edges, ground = len(first), int(max(first.max(), second.max())) + 1
    control = np.intersect1d(control, np.append(first, second)).astype(int)
    first, second = np.append(first, control), np.append(second, np.full(len(control), ground))
    rank, closing = _ranked(first, second, edges, ground)
    tails, heads, edge = np.append(first, second), np.append(second, first), np.tile(np.arange(len(first)), 2)
    order = np.lexsort((rank[edge], tails))
    graph = _Graph(tails[order], heads[order], edge[order], np.where(order < len(first), 1, -1), rank, ground + 1)
    degree = np.bincount(tails)
    # Each search runs from the quieter end back to the other, but never from the ground.
    forward = (degree[second[closing]] <= degree[first[closing]]) & (closing < edges)
    start, goal = np.where(forward, [second[closing], first[closing]], [first[closing], second[closing]])
    entries: list[tuple[Array, ...]] = [(np.arange(len(closing)), closing, np.where(forward, 1, -1))]
    step = int(np.clip(2e7 // degree[:ground].max(), 50, 20_000))
    for begin in range(0, len(closing), step):
        some = slice(begin, begin + step)
        entries += [(begin + loop, *rest) for loop, *rest in graph.paths(start[some], goal[some], rank[closing[some]])]
    loop, edge, sign = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((sign.astype(float), (loop, edge)), shape=(len(closing), len(first)))[:, :edges]


def _ranked(first: Array, second: Array, edges: int, ground: int) -> tuple[Array, Array]:
    """Rank the edges, the tree's first and those to the ground last, and give those outside the tree."""
    real = slice(edges)
    piece = components(first[real], second[real], ground)
    graph = sparse.csr_array((np.ones(edges), (first[real], second[real])), shape=(ground, ground))
    roots = np.unique(piece, return_index=True)[1]
    depth, parent, _ = csgraph.dijkstra(graph, False, roots, True, unweighted=True, min_only=True)
    child = np.where(
        parent[first[real]] == second[real],
        first[real],
        np.where(parent[second[real]] == first[real], second[real], -1),
    )
    in_tree = np.zeros(len(first), dtype=bool)
    in_tree[np.flatnonzero(child >= 0)[np.unique(child[child >= 0], return_index=True)[1]]] = True
    key = np.append(depth[first[real]] + depth[second[real]], 2 * ground + depth[first[edges:]])
    tied = edges + np.argsort(key[edges:], kind="stable")
    in_tree[tied[np.unique(piece[first[tied]], return_index=True)[1]]] = True
    key[:edges][in_tree[:edges]] = -1
    return np.argsort(np.argsort(key, kind="stable")), np.flatnonzero(~in_tree)


class _Graph:
    """Arcs sorted by their tail, and then by the rank of their edge."""

    def __init__(self, tail: Array, head: Array, edge: Array, sign: Array, rank: Array, nodes: int) -> None:
        self._head, self._edge, self._sign, self._nodes, self._edges = head, edge, sign, nodes, len(rank)
        self._keys = tail.astype(np.int64) * len(rank) + rank[edge]

    def paths(self, start: Array, goal: Array, bound: Array) -> list[tuple[Array, Array, Array]]:
        """Give the search, edge and sign of each step of the shortest paths through edges ranked below `bound`."""
        search, node = np.arange(len(start)), start.astype(np.int64)
        levels, seen = list[tuple[Array, Array, Array, Array]](), [search * self._nodes + node] * 2
        alive = search
        while len(search):
            low = self._keys.searchsorted(node * self._edges)
            counts = self._keys.searchsorted(node * self._edges + bound[search]) - low
            arc, source = spans(low, counts), np.repeat(np.arange(len(search)), counts)
            keys, kept = np.unique(search[source] * self._nodes + self._head[arc], return_index=True)
            fresh = ~np.isin(keys, np.concatenate(seen))
            keys, arc, source = keys[fresh], arc[kept[fresh]], source[kept[fresh]]
            search, node = np.divmod(keys, self._nodes)
            arrived = np.flatnonzero(node == goal[search])
            levels.append((search, arc, alive[source], arrived))
            alive = np.flatnonzero(~np.isin(search, search[arrived]))
            # The ground joins all the control, and only ends a path.
            alive = alive[node[alive] != self._nodes - 1]
            search, node, seen = search[alive], node[alive], [seen[1], keys]
        steps, at = [], np.zeros(0, dtype=int)
        for search, arc, source, arrived in reversed(levels):
            at = np.append(at, arrived)
            steps.append((search[at], self._edge[arc[at]], self._sign[arc[at]]))
            at = source[at]
        return steps
