"""Least squares under exact constraints, which may be dense, without losing sparsity.

A few pins on the diagonal make N = AᵀA regular: M = N + U·Uᵀ. A border then takes the pins out again and enforces
C·x = c. With B = [U Cᵀ], D = diag(I, 0), Y = M⁻¹·B and S = D − Bᵀ·Y, the cofactor matrix of the constrained
solution is exactly

    Q = M⁻¹ + Y·S⁻¹·Yᵀ

whether N is singular or only nearly so. Unconnected pieces share the columns of Y, so a thousand pieces cost no more
solves than one.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .._progress import advance
from .._types import Array, Sparse
from ._cholesky import Cholesky
from ._inverse import SelectedInverse
from ._machine import blas_threads
from ._tree import Tree, components


class DependentConstraintsError(ArithmeticError):
    """Some constraints repeat or contradict others; `rows` says which."""

    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        self.rows = rows


class _Piece(NamedTuple):
    unknowns: Array
    borders: Array
    fold: Array
    """F with S⁻¹ = F·diag(signs)·Fᵀ."""
    signs: Array


class Solver:
    """Solves AᵀA·x = b subject to `constraints`·x = c.

    `normal` and `reference` are as for `Cholesky`; `pins` lists unknowns that would make AᵀA regular if they were held.
    """

    def __init__(self, tree: Tree, normal: Sparse, reference: Array, pins: Array, constraints: Sparse) -> None:
        extra = np.zeros(len(tree))
        extra[pins] = reference[pins]
        self.factor, self._pins = Cholesky(tree, normal, reference, extra), len(pins)
        pinned = sparse.csr_array((np.sqrt(extra[pins]), (np.arange(len(pins)), pins)), shape=(len(pins), len(tree)))
        self._pieces: list[_Piece] = []
        self.folded = self.signs = np.zeros((len(tree) + 1, 0))
        """Y·F and the signs, by unknown, with a last row of zeros."""
        if len(pins) or constraints.shape[0]:
            widened = sparse.csr_array(constraints, copy=True)
            widened.resize((constraints.shape[0], len(tree)))
            self._border(sparse.vstack([pinned, widened], format="csr"))

    def _border(self, border: Sparse) -> None:
        tree, entries, count = self.factor.tree, border.tocoo(), border.shape[0]
        joint = components(entries.row, count + tree.piece[entries.col], count + len(tree))
        of_border, of_unknown = joint[:count], joint[count + tree.piece]
        members = [np.flatnonzero(of_border == piece) for piece in np.unique(of_border)]
        slot = np.empty(count, dtype=int)
        for borders in members:
            slot[borders] = np.arange(len(borders))
        packed = np.zeros((len(tree), slot.max() + 1))
        packed[entries.col, slot[entries.row]] = entries.data
        solved = self.factor.solve(packed)
        products = border @ solved
        self.folded = np.zeros((len(tree) + 1, packed.shape[1]))
        self.signs = np.zeros(self.folded.shape, dtype=np.int8)
        by_piece = np.argsort(of_unknown, kind="stable")
        lined_up = of_unknown[by_piece]
        for borders in members:
            size, piece = len(borders), of_border[borders[0]]
            unknowns = by_piece[slice(*np.searchsorted(lined_up, [piece, piece + 1]))]
            inner = products[borders, :size]
            scale = 1 / np.sqrt(np.maximum(inner.diagonal(), 1e-300))
            values, vectors = np.linalg.eigh((np.diag(borders < self._pins) - inner) * scale * scale[:, None])
            if (null := np.abs(values) < 1e-13).any():
                involved = borders[np.abs(vectors[:, null]).max(axis=1) > 1e-4]
                raise DependentConstraintsError(involved[involved >= self._pins] - self._pins)
            fold = scale[:, None] * vectors / np.sqrt(np.abs(values))
            self.folded[unknowns, :size], self.signs[unknowns, :size] = solved[unknowns, :size] @ fold, np.sign(values)
            self._pieces.append(_Piece(unknowns, borders, fold, np.sign(values)))

    def solve(self, right: Array, targets: Array | None = None) -> Array:
        """Solve for a vector b with c = `targets`; or with c = 0, which gives Q·b, for a vector or a matrix."""
        count, right = len(right), self.factor.tree.padded(right)
        x = self.factor.solve(right)
        wanted = None if targets is None else np.append(np.zeros(self._pins), targets)
        for piece in self._pieces:
            folded = self.folded[piece.unknowns, : len(piece.borders)]
            load = folded.T @ right[piece.unknowns]
            if wanted is not None:
                load -= wanted[piece.borders] @ piece.fold
            x[piece.unknowns] += (folded * piece.signs) @ load
        return x[:count]


class Cofactors:
    """The entries of a solver's Q between unknowns that the pattern links."""

    def __init__(self, solver: Solver) -> None:
        self._inverse, self._folded, self._signs = SelectedInverse(solver.factor), solver.folded, solver.signs

    def between(self, first: Array, second: Array) -> Array:
        """Give Q[first, second] for lists of unknowns, (g, a) and (g, b), as shape (g, a, b); −1 gives zeros."""
        return self._corrected(self._inverse.entries(first[:, :, None], second[:, None, :]), first, second)

    def among(self, unknowns: Array) -> Array:
        """Give `between` for one list and itself, in half the time."""
        size = unknowns.shape[1]
        first, second = np.triu_indices(size)
        slot = np.empty((size, size), dtype=int)
        slot[first, second] = slot[second, first] = np.arange(len(first))
        upper = self._inverse.among(unknowns, first, second)
        return self._corrected(upper.take(slot, axis=1), unknowns, unknowns)

    def _corrected(self, blocks: Array, first: Array, second: Array) -> Array:
        if slots := self._folded.shape[1]:
            step = 1 + 2_000_000 // (slots * (1 + first.shape[1] + second.shape[1]))
            for start in range(0, len(blocks), step):
                one, other = first[start : start + step], second[start : start + step]
                blocks[start : start + step] += (self._folded[one] * self._signs[one]) @ self._folded[other].mT
        return blocks


def propagated(solver: Solver, functions: Sparse) -> Array:
    """Give B·Q·Bᵀ for a sparse matrix B with a row for each function.

    With L·Lᵀ = M, the product B·M⁻¹·Bᵀ is the Gram matrix of L⁻¹·Bᵀ. That takes one forward pass, in which a function
    is carried only through the fronts above its own unknowns. A thousand local functions cost about one factorisation.
    """
    tree, functions = solver.factor.tree, sparse.csr_array(functions, copy=True)
    functions.resize((functions.shape[0], len(tree)))
    cofactors = _gram(solver.factor, sparse.csr_array(functions.T)[tree.order])
    if solver.folded.size:
        # Pieces share the columns of `folded`, so each is taken alone.
        functions = sparse.csc_array(functions)
        for piece in solver._pieces:
            part = functions[:, piece.unknowns].tocsr()
            touched = np.flatnonzero(np.diff(part.indptr))
            loads = part[touched] @ solver.folded[piece.unknowns, : len(piece.signs)]
            cofactors[np.ix_(touched, touched)] += (loads * piece.signs) @ loads.T
    return cofactors


def _gram(factor: Cholesky, right: Sparse) -> Array:
    """Give Rᵀ·M⁻¹·R for a CSR matrix R whose rows are in the order of elimination."""
    tree, count = factor.tree, right.shape[1]
    gram, local = np.zeros((count, count)), np.zeros(len(tree), dtype=np.intp)
    lengths, bounds = np.diff(right.indptr), right.indptr[tree.starts].tolist()
    updates: dict[int, list[tuple[Array, Array, Array]]] = {}
    with blas_threads():
        for number, (start, end) in enumerate(pairwise(tree.starts)):
            entries, children = slice(bounds[number], bounds[number + 1]), updates.pop(number, [])
            if entries.start == entries.stop and not children:
                continue
            border, own = tree.borders[number], end - start
            active = np.unique(np.concatenate([right.indices[entries], *(child[1] for child in children)]))
            local[start:end], local[border] = np.arange(own), own + np.arange(len(border))
            front = np.zeros((own + len(border), len(active)))
            places = np.repeat(np.arange(own), lengths[start:end]), active.searchsorted(right.indices[entries])
            np.add.at(front, places, right.data[entries])
            for rows, columns, update in children:
                front[np.ix_(local[rows], active.searchsorted(columns))] += update
            solved = blas.dtrsm(1.0, factor.diagonal_block(number), front[:own].T, side=1, lower=1, trans_a=1).T
            gram[np.ix_(active, active)] += solved.T @ solved
            if len(border):
                update = front[own:] - factor.blocks[number][1] @ solved
                updates.setdefault(tree.parents[number], []).append((border, active, update))
            if not number % 256:
                advance(end / len(tree))
    return gram
