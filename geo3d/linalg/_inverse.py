"""The selected inverse (Takahashi's equations), on the tree of the factor.

Let a front have the blocks L₁ (diagonal) and L₂ (below), and let Z₂₂ be the inverse on its border, which its parent
has already computed. With W = L₂·L₁⁻¹, the rest of the inverse on the front is

    Z₂₁ = −Z₂₂·W        Z₁₁ = (L₁·L₁ᵀ)⁻¹ − Wᵀ·Z₂₁

So a walk from the roots to the leaves gives every entry within the pattern exactly, at about twice the cost of the
factor.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from .._progress import advance
from .._types import Array
from ._cholesky import Cholesky
from ._machine import blas_threads


class SelectedInverse:
    """The entries of the inverse between unknowns that the tree's pattern links."""

    def __init__(self, factor: Cholesky) -> None:
        tree = factor.tree
        indptr, indices = tree.pattern()
        data, lengths = np.empty(len(indices)), np.diff(indptr)
        local = np.zeros(len(tree), dtype=np.intp)
        children: dict[int, list[int]] = {}
        for child, parent in enumerate(tree.parents):
            children.setdefault(parent, []).append(child)
        inherited: dict[int, Array] = {}
        with blas_threads() as suit:
            for number in reversed(range(len(tree.parents))):
                start, end, border = tree.starts[number], tree.starts[number + 1], tree.borders[number]
                own, size = end - start, end - start + len(border)
                suit(size)
                front = _front(factor, number, inherited.pop(number, None), whole=number in children)
                places = np.arange(size)
                local[start:end], local[border] = places[:own], places[own:]
                entries = slice(indptr[start], indptr[end])
                data[entries] = front.take(np.repeat(places[:own] * size, lengths[start:end]) + local[indices[entries]])
                for child in children.get(number, ()):
                    shared = local[tree.borders[child]]
                    inherited[child] = front.take(shared, axis=0).take(shared, axis=1)
                if not number % 256:
                    advance(1 - start / len(tree))
        # A last, empty row answers for the index −1.
        self._rank = np.append(tree.rank, np.int32(len(tree)))
        shape = (len(tree) + 1, len(tree) + 1)
        self._upper = sparse.csr_array((data, indices, np.append(indptr, indptr[-1])), shape=shape)

    def entries(self, first: Array, second: Array) -> Array:
        """Give entries by row and column, which broadcast. They must lie in the pattern; the index −1 gives zero."""
        first, second = self._rank[first], self._rank[second]
        low, high = np.minimum(first, second), np.maximum(first, second)
        if not low.size:
            return np.zeros(low.shape)
        return np.asarray(self._upper[low.ravel(), high.ravel()]).reshape(low.shape)


def _front(factor: Cholesky, number: int, on_border: Array | None, whole: bool) -> Array:
    """Give the inverse on a front: all of it, or only the rows of its own unknowns."""
    below = factor.blocks[number][1]
    own = below.shape[1]
    inverse = np.tril(lapack.dtrtri(factor.diagonal_block(number), lower=1, overwrite_c=1)[0]).T
    corner = blas.dgemm(1.0, inverse, inverse, trans_b=1)
    if on_border is None:
        return np.ascontiguousarray(corner.T)
    carried = blas.dtrmm(1.0, inverse, below, side=1, lower=0, trans_a=1)
    side = blas.dgemm(-1.0, on_border.T, carried)
    corner = blas.dgemm(-1.0, carried, side, beta=1.0, c=corner, trans_a=1, overwrite_c=1)
    front = np.empty((own + len(below) * whole, own + len(below)))
    front[:own, :own], front[:own, own:] = (corner + corner.T) / 2, side.T
    if whole:
        front[own:, :own], front[own:, own:] = side, on_border
    return front
