"""The multifrontal Cholesky factorisation of AᵀA.

A front is a dense matrix in C order of which the upper triangle counts. Its transpose is the lower triangle in
Fortran order that LAPACK takes.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from .._chunks import by_chunks
from .._progress import advance
from .._types import Array, Sparse
from ._machine import blas_threads, require_memory
from ._tree import Overlap, Tree

FAILING = 1e-13
"""A pivot below this share of its reference is rounding noise."""
_BAND = 10_000
"""Rows of the normal matrix that are formed together: few enough for the processor's cache."""
_FEW_RUNS, _LONG_RUN = 2, 30
"""Runs this few, or this long, are worth a call for each block, which spares gathering and scattering the rows."""


def normal_matrix(tree: Tree, design: Sparse) -> Sparse:
    """Give AᵀA, or its upper triangle, in the order of `tree`, after checking that its factor will fit in memory."""
    if not tree.fits:  # A later factor takes the place of an earlier one, whose memory the system still counts as used.
        require_memory(tree.memory, len(tree))
        tree.fits = True
    parts = _upper_rows(
        sparse.csr_array((design.data, tree.rank[design.indices], design.indptr), (design.shape[0], len(tree)))
    )
    normal = sparse.vstack(parts, format="csr") if len(parts) > 1 else parts[0]
    if tree.auxiliary:
        normal = normal + sparse.diags_array((tree.order >= len(tree) - tree.auxiliary) * 1.0, format="csr")
    return normal


def _upper_rows(design: Sparse) -> list[Sparse]:
    """Give AᵀA in bands of rows. Those of a large matrix lose what lies below the diagonal, which halves it."""
    columns = design.T.tocsr()

    def band(start: int, end: int) -> Sparse:
        rows = columns[start:end] @ design
        rows.data[rows.indices < np.arange(start, end, dtype=np.int32).repeat(np.diff(rows.indptr))] = 0
        rows.eliminate_zeros()
        return rows.copy()

    return list(by_chunks(band, design.shape[1], _BAND)) if design.shape[1] > _BAND else [columns @ design]


class Cholesky:
    """L with L·Lᵀ = AᵀA + diag(`extra`).

    A singular matrix raises nothing. Where a pivot fails, that unknown is pinned by adding its `reference` to the
    diagonal and is listed in `failed`. Solving for its unit vector then gives the null vector that it belongs to.

    Parameters
    ----------
    tree
        The analysis of a pattern that holds AᵀA.
    normal
        AᵀA, from `normal_matrix`.
    reference
        For each unknown, the size that a sound pivot would have.
    extra
        What to add to the diagonal.
    """

    def __init__(self, tree: Tree, normal: Sparse, reference: Array, extra: Array) -> None:
        self.tree = tree
        self.blocks: list[tuple[Array, Array]] = []
        """For each front, its diagonal block of L packed by columns, and the block below that."""
        failed = tree.order[
            self._factor(normal, tree.padded(reference, 1.0)[tree.order], tree.padded(extra)[tree.order])
        ]
        self.failed = failed[failed < len(tree) - tree.auxiliary]
        """The unknowns whose pivots failed."""

    def _factor(self, normal: Sparse, reference: Array, extra: Array) -> list[int]:
        tree, failed = self.tree, list[int]()
        local, lengths = np.zeros(len(tree), dtype=np.intp), np.diff(normal.indptr)
        bounds, pinning = normal.indptr[tree.starts].tolist(), extra.any()
        # What the eliminated unknowns take off the normal matrix on the border of each front.
        updates: dict[int, Array] = {}
        with blas_threads() as suit:
            for number, (start, end) in enumerate(pairwise(tree.starts)):
                border, own = tree.borders[number], end - start
                size = own + len(border)
                suit(size)
                places = np.arange(size)
                local[start:end], local[border] = places[:own], places[own:]
                rows = np.zeros((own, size))
                entries = slice(bounds[number], bounds[number + 1])
                columns = normal.indices[entries]
                later = columns >= start
                flat = (places[:own] * size).repeat(lengths[start:end]) + local.take(columns)
                rows.ravel()[flat[later]] = normal.data[entries][later]
                if pinning:
                    rows.ravel()[:: size + 1] += extra[start:end]
                inherited = [(tree.overlaps[child], updates.pop(child)) for child in tree.children[number]]
                for overlap, update in inherited:
                    _take_from_pivots(rows, overlap, update)
                diagonal, pinned = _pivot_block(rows[:, :own].T, reference[start:end])
                failed += [start + place for place in pinned]
                below = np.empty((0, own))
                if len(border):
                    below = blas.dtrsm(1.0, diagonal, rows[:, own:].T, side=1, lower=1, trans_a=1)
                    updates[number] = blas.dsyrk(1.0, below, lower=1).T
                    for overlap, update in inherited:
                        _add_to_border(updates[number], own, overlap, update)
                self.blocks.append((lapack.dtrttp(diagonal, uplo="L")[0], below))
                if not number % 256:
                    advance(end / len(tree))
        return failed

    def diagonal_block(self, front: int) -> Array:
        """Give the lower triangle of L that belongs to the unknowns of a front."""
        packed, below = self.blocks[front]
        return lapack.dtpttr(below.shape[1], packed, uplo="L")[0]  # type: ignore[no-any-return]

    def solve(self, right: Array) -> Array:
        """Solve for one vector, or for each column of a matrix."""
        tree = self.tree
        x = tree.padded(np.asarray(right, dtype=float))[tree.order]
        fronts = list(zip(range(len(self.blocks)), tree.starts, tree.starts[1:], tree.borders, strict=False))
        with blas_threads():
            for number, start, end, border in fronts:
                if (own := x[start:end]).any():
                    self._substitute(number, own, transposed=False)
                    x[border] = x.take(border, axis=0) - self.blocks[number][1].dot(own)
            for number, start, end, border in reversed(fronts):
                own = x[start:end]
                own -= self.blocks[number][1].T.dot(x.take(border, axis=0))
                self._substitute(number, own, transposed=True)
        return np.asarray(x[tree.rank[: len(right)]])

    def _substitute(self, front: int, right: Array, transposed: bool) -> None:
        """Solve in place with the diagonal block of a front."""
        if right.ndim == 1:
            right[:] = blas.dtpsv(len(right), self.blocks[front][0], right, 1, 0, 1, transposed)
        else:
            right[:] = blas.dtrsm(1.0, self.diagonal_block(front), right.T, side=1, lower=1, trans_a=not transposed).T


def _take_from_pivots(rows: Array, overlap: Overlap, update: Array) -> None:
    """Take a child's update off the rows that its parent eliminates, a run of neighbouring columns at a time."""
    places, pivots, runs = overlap
    own = [run for run in runs if run[0] < pivots]
    for start, end, there in runs:
        columns = slice(there, there + end - start)
        if len(own) <= _FEW_RUNS or pivots > _LONG_RUN * len(own):
            for first, last, row in own:
                if first < end:
                    rows[row : row + last - first, columns] -= update[first:last, start:end]
        else:
            rows[places[: min(end, pivots)], columns] -= update[: min(end, pivots), start:end]


def _add_to_border(total: Array, own: int, overlap: Overlap, update: Array) -> None:
    """Add the rest of a child's update to that of its parent, which eliminates `own` unknowns."""
    places, pivots, runs = overlap
    rest = [(start, end, there - own) for start, end, there in runs if start >= pivots]
    by_blocks = len(rest) <= _FEW_RUNS or len(places) - pivots > _LONG_RUN * len(rest)
    for count, (start, end, there) in enumerate(rest, 1):
        columns = slice(there, there + end - start)
        if by_blocks:
            for first, last, row in rest[:count]:
                total[row : row + last - first, columns] += update[first:last, start:end]
        else:
            total[places[pivots:end] - own, columns] += update[pivots:end, start:end]


def _pivot_block(block: Array, reference: Array) -> tuple[Array, list[int]]:
    """Factor a dense block, pinning each unknown whose pivot fails."""
    pinned: list[int] = []
    while True:
        factor, info = lapack.dpotrf(block, lower=1, clean=0)
        sound = factor.diagonal() ** 2 > FAILING * reference
        if info > 0:
            sound[info - 1] = False
        if sound.all():
            return factor, pinned
        place = int(np.argmin(sound))
        if pinned[-1:] == [place]:  # Noise from earlier pivots has swamped this one: cut it loose.
            block[place, :] = block[:, place] = 0.0
        else:
            pinned.append(place)
        block[place, place] += reference[place]
