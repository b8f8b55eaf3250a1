"""An order that rounding does not decide."""

import numpy as np

from .._types import Array


def descending_order(values: Array, tolerance: float) -> Array:
    """Give the indices of some values, largest first. Those within `tolerance` of each other keep their given order.

    >>> descending_order(np.array([2.0, 2.0 + 1e-12, 3.0]), 1e-9).tolist()
    [2, 0, 1]
    """
    order = np.argsort(-values)
    rank = np.cumsum(np.diff(values[order], prepend=values[order[:1]]) < -tolerance)
    return np.asarray(order[np.lexsort((order, rank))])
