"""The cofactors B·Q·Bᵀ of many sparse linear functions of the unknowns.

With L·Lᵀ = M, the product B·M⁻¹·Bᵀ is the Gram matrix of L⁻¹·Bᵀ. That takes one forward pass, in which a function is
carried only through the fronts above its own unknowns. So a thousand local functions cost about one factorisation.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .._progress import advance
from .._types import Array, Sparse
from ._cholesky import Cholesky
from ._machine import blas_threads
from ._solver import Solver


def propagated(solver: Solver, functions: Sparse) -> Array:
    """Give B·Q·Bᵀ for a sparse matrix B with a row for each function."""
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
