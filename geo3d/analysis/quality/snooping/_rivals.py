"""Observations that cannot be told apart, and what it would do to the points to reject one for another."""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....adjustment import Fit, converge
from ....errors import NotSolvableError
from ._round import EQUAL, LINEAR

_TRIED = 4
"""The rivals of a gross blunder that are adjusted in earnest."""
_NEARER = 3.0
"""Rough coordinates choose a solution if it is this many times nearer to them than any other."""


class Option(NamedTuple):
    """A row to reject, and the fit without it."""

    row: int
    fit: Fit


def options(fit: Fit, row: int, rivals: Array, factor: float) -> list[Option]:
    """Give those of a rejected `row` and its `rivals` whose rejection fits best, or as well. `factor` scales χ²."""
    assert fit.inflation is not None
    found, o, given = [Option(row, fit)], fit.network.observations, fit.network.points.has_position
    for rival in rivals[np.isfinite(fit.inflation[rivals])][:_TRIED].tolist():
        inflation = fit.inflation.copy()
        inflation[[row, rival]] = 1.0, np.inf
        other = fit.reweighted(inflation)
        if given[[o.station[rival], o.target[rival]]].all():  # The rows that are left may meet in two places.
            other = other.moved_to(fit.model.take_start())
        try:
            other = converge(other)
        except NotSolvableError:
            continue
        found.append(Option(rival, other))
    squares = np.array([one.fit.weights.squares(one.fit.at.misclosure) for one in found])
    return [one for one, value in zip(found, squares, strict=True) if value <= squares.min() + EQUAL * factor]


def spread(found: list[Option]) -> Array:
    """Give how far each point is, at most, from its place in the first of some options."""
    places = np.array([one.fit.at.state.xyz for one in found])
    return np.asarray(np.linalg.norm(places - places[0], axis=-1).max(axis=0))


def chosen(found: list[Option]) -> Option | None:
    """Give the first option if no point would jump in another; else the one that rough coordinates choose, if any."""
    model, apart = found[0].fit.model, spread(found)
    first, second = model.lines.T
    xyz, shortest = found[0].fit.at.state.xyz, np.full(len(apart), np.inf)
    np.minimum.at(shortest, np.append(first, second), np.tile(np.linalg.norm(xyz[first] - xyz[second], axis=1), 2))
    if not (jumping := apart > LINEAR * shortest).any():
        return found[0]
    points = model.network.points
    if not (given := jumping & points.has_position).any():
        return None
    axes = model.start_geometry.horizon[given] * np.column_stack([given, given, points.has_height])[given, :, None]
    off = [np.linalg.norm(axes @ (one.fit.at.state.xyz - model.start.xyz)[given, :, None]) for one in found]
    best, following = np.argsort(off)[:2]
    return found[best] if _NEARER * off[best] < off[following] else None


def exchange_shifts(fit: Fit, row: int, rival: int) -> Array:
    """Give how far each point would move, by the linearised equations, with the blunder in `rival` and not in `row`."""
    unit, unknowns = np.zeros(len(fit.at.sd)), fit.model.unknowns
    unit[rival] = 1.0
    step = fit.covariance.times(fit.at.design.T @ fit.weights.weigh(unit))
    motion = np.zeros((len(fit.at.state.xyz), 3))
    if effect := (fit.at.design[[row]] @ step)[0]:
        motion[unknowns.point, unknowns.axis] = step[: len(unknowns.point)] * fit.at.misclosure[row] / effect
    return np.asarray(np.linalg.norm(np.einsum("nij,nj->ni", fit.at.tangents, motion), axis=1))
