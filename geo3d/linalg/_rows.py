"""Row operations on CSR matrices that keep their explicit zeros."""

import numpy as np
from scipy import sparse

from .._types import Array, Sparse


def spans(starts: Array, lengths: Array) -> Array:
    """Join the ranges that begin at `starts`.

    >>> spans(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    joined = np.repeat(starts - (np.cumsum(lengths) - lengths).astype(starts.dtype), lengths)
    joined += np.arange(len(joined), dtype=joined.dtype)
    return joined


def scaled_rows(matrix: Sparse, factors: Array) -> Sparse:
    """Multiply each row by its factor."""
    data = np.repeat(factors.astype(float, copy=False), np.diff(matrix.indptr))
    data *= matrix.data
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def padded_rows(matrix: Sparse, rows: Array) -> tuple[Array, Array]:
    """Give the columns and the values of `rows`, with one more axis. Short rows end in column −1 and value 0."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    slots = np.arange(lengths.max(initial=0))
    used = slots < lengths[..., None]
    places = np.where(used, starts[..., None] + slots, 0)
    return np.where(used, matrix.indices[places], -1), np.where(used, matrix.data[places], 0.0)
