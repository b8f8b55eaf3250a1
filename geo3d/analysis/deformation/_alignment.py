"""Bringing the epochs so near to one datum that what is left of the difference is linear.

Free networks with the same rough coordinates already are. This is for those that start from other ones, or from none,
and for those that a point which moved by metres has turned.
"""

import numpy as np

from ..._types import Array
from ._epoch import Epoch
from ._series import Series

_SECOND_ORDER = 2e-6
"""Metres. A turn θ of a network of radius L bends the linear model by θ²·L / 2, which must stay below a micrometre."""
_FAR = 1.0
"""Metres. A shift is linear, but a larger one costs digits in χ²."""
_ROUNDS = 12
"""Rounds of reweighting. Each cuts the pull of a point that moved to about its share of all points."""
_NOISE = 1e-3
"""Metres. Smaller misfits all weigh the same."""


def aligned(series: Series, points: Array) -> Series:
    """Give the series with each epoch laid on the others at the marked points; the same object if none had to move.

    The epoch with the least defect leads, and is itself laid on its start values.
    """
    epochs = list(series.epochs)
    order = np.argsort([epoch.motions.shape[2] for epoch in epochs], kind="stable").tolist()
    target, known = np.zeros((len(series.ids) + 1, 3)), np.zeros((len(series.ids) + 1, 2), dtype=bool)
    for number in order:
        epoch, rows = epochs[number], series.rows[number]
        has = (epoch.columns[:, 1:] >= 0) & np.append(points, False)[rows, None]
        if number == order[0]:
            epoch = _laid_on(epoch, epoch.given, has)
        else:
            epoch = _laid_on(epoch, target[rows], has & known[rows])
        new = has.any(axis=1) & ~known[rows].any(axis=1)
        epochs[number], target[rows[new]], known[rows[new]] = epoch, epoch.fit.at.state.xyz[new], has[new]
    return series if all(new is old for new, old in zip(epochs, series.epochs, strict=True)) else Series(epochs)


def _laid_on(epoch: Epoch, target: Array, known: Array) -> Epoch:
    """Move each free piece of an epoch towards `target`, of which the marked positions and heights count."""
    chart, needed = epoch.fit.problem.datum.flattened.geometry, False
    here, there = ((xyz - chart.origin) @ chart.axes.T for xyz in (epoch.fit.at.state.xyz, target))
    for defect in epoch.fit.problem.datum.defects:
        motions, points = defect.motions, defect.points
        solid = motions.count("tilt") == 2
        axes = [0, 1, 2] if solid else [0, 1]
        flat = points[epoch.columns[points, 0] >= 0]
        if motions.count("position") == 2 and len(common := flat[known[flat, 0]]):
            turns, scales = "rotation" in motions and len(common) >= len(axes), "scale" in motions and len(common) > 1
            matrix, shift = _similarity(here[np.ix_(common, axes)], there[np.ix_(common, axes)], turns, scales)
            before = here[np.ix_(flat, axes)]
            here[np.ix_(flat, axes)] = after = before @ matrix + shift
            bend = np.linalg.norm(matrix - np.eye(len(axes)), 2) ** 2 * np.ptp(before, axis=0).max() / 2
            needed |= bool(bend > _SECOND_ORDER or np.abs(after - before).max() > _FAR)
        raised = points[epoch.columns[points, 2] >= 0]
        if "height" in motions and not solid and len(common := raised[known[raised, 1]]):
            here[raised, 2] += (rise := np.median(there[common, 2] - here[common, 2]))
            needed |= bool(abs(rise) > _FAR)
    return epoch.moved_to(here @ chart.axes + chart.origin) if needed else epoch


def _similarity(source: Array, target: Array, turns: bool, scales: bool) -> tuple[Array, Array]:
    """Give M and t for which source·M + t misses `target` by the least sum of distances (Kabsch's fit, reweighted)."""
    weights, matrix = np.ones(len(source)), np.eye(source.shape[1])
    for _ in range(_ROUNDS):
        here, there = weights @ source / weights.sum(), weights @ target / weights.sum()
        matrix, cross = np.eye(source.shape[1]), (source - here).T * weights @ (target - there)
        if turns:
            left, _, right = np.linalg.svd(cross)
            left[:, -1] *= np.linalg.det(left @ right)
            matrix = left @ right
        if scales:
            matrix = matrix * np.sum(matrix * cross) / (weights @ np.sum((source - here) ** 2, axis=1))
        weights = 1 / np.maximum(np.linalg.norm((source - here) @ matrix + there - target, axis=1), _NOISE)
    return matrix, there - here @ matrix
