"""Carrying a value along observed differences: heights, and the components of baselines."""

from heapq import heappop, heappush
from itertools import count
from statistics import median_low

import numpy as np

from ..._types import Array
from ._sights import Edges


def spread(values: Array, edges: Edges) -> Array:
    """Fill in the NaN among `values` that `edges`, each second − first, tie to a known one.

    The point with the most predictions goes first and takes their median, so that a blunder is outvoted.
    """
    unknown = np.isnan(values)
    tails, heads = np.append(edges.first, edges.second), np.append(edges.second, edges.first)
    useful = np.flatnonzero(unknown[heads])
    useful = useful[np.argsort(tails[useful], kind="stable")]
    bounds = np.searchsorted(tails[useful], np.arange(len(values) + 1))
    sources = np.flatnonzero(~unknown & (np.diff(bounds) > 0)).tolist()
    starts, targets = bounds.tolist(), heads[useful].tolist()
    steps = np.append(edges.value, -edges.value)[useful].tolist()
    found, waiting = values.tolist(), unknown.tolist()
    predictions: dict[int, list[float]] = {}
    queue, ticks = list[tuple[int, int, int]](), count()

    def predict_from(point: int) -> None:
        for edge in range(starts[point], starts[point + 1]):
            if waiting[target := targets[edge]]:
                votes = predictions.setdefault(target, [])
                votes.append(found[point] + steps[edge])
                if len(votes) <= 5:
                    heappush(queue, (-len(votes), next(ticks), target))

    for point in sources:
        predict_from(point)
    while queue:
        point = heappop(queue)[2]
        if waiting[point]:
            found[point], waiting[point] = median_low(predictions.pop(point)), False
            predict_from(point)
    return np.array(found)
