"""The symbolic analysis: which unknowns each front eliminates, and which later ones it touches."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._types import Array, Sparse
from ._ordering import dissect, graph_of
from ._rows import spans


def components(first: Array, second: Array, count: int) -> Array:
    """Number the connected pieces of a graph that is given by the ends of its edges."""
    return np.asarray(csgraph.connected_components(graph_of(first, second, count), directed=False)[1])


class Overlap(NamedTuple):
    """Where the border of a front lies in its parent's front."""

    places: Array
    pivots: int
    """How many of them, the first ones, the parent eliminates."""
    runs: list[tuple[int, int, int]]
    """Each run of neighbours: its start and end in the border, and its start in the parent. None crosses `pivots`."""


class Tree:
    """The elimination tree of a pattern. One serves every matrix whose entries lie within that pattern.

    Parameters
    ----------
    cliques
        A sparse matrix with a column for each node. Nodes that share a row are linked. Columns beyond those of
        `positions` are auxiliary unknowns: they follow the others, have a prior of unit weight, and are never shown.
    node
        For each unknown, its node. The unknowns of a node are eliminated together.
    positions
        Where the nodes lie in a plane, shape (n, 2), or NaN. They only guide the ordering.

    Attributes
    ----------
    order, rank
        The unknowns in order of elimination, and each unknown's place in that order.
    starts, borders, parents
        For each front: its first place (followed by the end), the later places that it touches, and its parent or −1.
    piece
        For each unknown, its connected piece.
    fits
        Whether a factor has been found to fit in memory.
    """

    fits = False

    def __init__(self, cliques: Sparse, node: Array, positions: Array) -> None:
        self.auxiliary = cliques.shape[1] - len(positions)
        node = np.append(node, np.arange(len(positions), cliques.shape[1], dtype=node.dtype))
        positions = np.vstack([positions, np.full((self.auxiliary, 2), np.nan)])
        sizes = np.bincount(node, minlength=len(positions)).astype(np.int32)
        links = sparse.triu(cliques.T.tocsr() @ cliques, 1, format="coo")
        nodes, fronts = dissect(links.row, links.col, sizes, positions)
        self.piece = components(links.row, links.col, len(sizes))[node]
        place = np.argsort(nodes).astype(np.int32)
        self.order = np.argsort(place[node], kind="stable")
        self.rank = np.argsort(self.order).astype(np.int32)
        ends, own = (place[links.row], place[links.col]), np.arange(len(sizes))
        self._links = graph_of(np.append(np.minimum(*ends), own), np.append(np.maximum(*ends), own), len(sizes))
        self._sizes = sizes[nodes]
        self._offsets = np.append(0, np.cumsum(self._sizes)).astype(np.int32)
        self.starts: list[int] = self._offsets[fronts].tolist()
        self.borders, self.parents = self._borders(fronts)

    def _borders(self, fronts: Array) -> tuple[list[Array], list[int]]:
        front_of = np.repeat(np.arange(len(fronts) - 1), np.diff(fronts))
        bounds = self._links.indptr[fronts].tolist()
        inherited: dict[int, list[Array]] = {}
        borders, parents = [], []
        for front, end in enumerate(fronts[1:].tolist()):
            touched = np.concatenate(
                [self._links.indices[bounds[front] : bounds[front + 1]], *inherited.pop(front, ())]
            )
            border = np.unique(touched[touched >= end])
            parents.append(int(front_of[border[0]]) if len(border) else -1)
            inherited.setdefault(parents[-1], []).append(border)
            borders.append(spans(self._offsets[border], self._sizes[border]))
        return borders, parents

    @cached_property
    def children(self) -> list[list[int]]:
        """The fronts whose borders each front takes over."""
        children: list[list[int]] = [[] for _ in range(len(self.parents) + 1)]
        for child, parent in enumerate(self.parents):
            children[parent].append(child)
        return children[:-1]

    @cached_property
    def overlaps(self) -> dict[int, Overlap]:
        """By each front that has a parent."""
        local, found = np.zeros(len(self), dtype=np.int32), {}
        for number, (start, end) in enumerate(pairwise(self.starts)):
            if children := self.children[number]:
                border, own = self.borders[number], end - start
                local[start:end], local[border] = np.arange(own), np.arange(own, own + len(border))
            for child in children:
                places = local[self.borders[child]]
                pivots = int(places.searchsorted(own))
                ends = sorted({0, pivots, len(places), *((places[1:] - places[:-1] != 1).nonzero()[0] + 1).tolist()})
                found[child] = Overlap(places, pivots, [(a, b, int(places[a])) for a, b in pairwise(ends)])
        return found

    def __len__(self) -> int:
        return len(self.order)

    def padded(self, values: Array, filling: float = 0.0) -> Array:
        """Give values by unknown for the auxiliary ones too."""
        lacking = len(self) - len(values)
        return np.concatenate([values, np.full((lacking, *values.shape[1:]), filling)]) if lacking else values

    def pattern(self) -> tuple[Array, Array]:
        """Give `indptr` and `indices` of the linked pairs of places; rows begin at their own node."""
        widths = self._sizes[self._links.indices]
        by_node = spans(self._offsets[self._links.indices], widths)
        bounds = np.append(0, np.cumsum(widths))[self._links.indptr]
        lengths = np.repeat(np.diff(bounds), self._sizes)
        kind = np.int32 if lengths.sum() < 2**31 else np.int64
        indices = by_node[spans(np.repeat(bounds[:-1], self._sizes).astype(kind), lengths)]
        return np.append(0, np.cumsum(lengths)).astype(kind), indices

    @property
    def memory(self) -> int:
        """About how many bytes the factor, the selected inverse and the work on the largest front take."""
        pivots, borders = np.diff(self.starts).astype(float), np.array([len(border) for border in self.borders])
        linked = float(self._sizes @ (self._links @ self._sizes.astype(float)))
        stored = np.sum(pivots * (pivots / 2 + borders))
        return int(8 * stored + 24 * np.max((pivots + borders) ** 2, initial=0) + 24 * linked)
