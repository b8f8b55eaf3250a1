"""The relative ellipses of all pairs of points, a block of the covariance matrix at a time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array
from ...adjustment import covariance_with_sideshots, restored

if TYPE_CHECKING:
    import xarray as xr

_ROOM = 500_000
"""Pairs in a block, or unknowns times points if that is more: about 100 MB."""


def pair_ellipses(result: "xr.Dataset", points: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Give blocks of first points, second points, and the semi-major axes of their standard relative ellipses.

    An ellipse is in the horizon of the first point. It is infinite between two pieces that nothing ties together.
    """
    fit, scale = restored(result), float(result["variance_scale"])
    solved = covariance_with_sideshots(fit)
    horizon = solved.geometry.horizon[points]
    own = horizon.mT @ np.nan_to_num(result["covariance_neu"].to_numpy()[points]) @ horizon
    in_space = solved.position_gradient(points, np.eye(3))
    level = solved.position_gradient(points, horizon[:, :2])
    step = 1 + _ROOM // max(len(points), solved.size // 3, 1)
    for start in range(0, len(points) - 1, step):
        axes = horizon[start : start + step, :2]
        count = len(axes)
        cross = solved.across(in_space[3 * start :], level[2 * start : 2 * (start + count)])
        cross = scale * cross.reshape(-1, 3, count, 2).transpose(2, 3, 1, 0)
        first, second = np.triu_indices(count, 1, len(points) - start)
        north, east, both = (
            _element(axes, own[start:], cross, row, column)[first, second] for row, column in ((0, 0), (1, 1), (0, 1))
        )
        major = np.sqrt(np.maximum((north + east) / 2 + np.hypot((north - east) / 2, both), 0))
        first, second = points[start + first], points[start + second]
        yield (
            first,
            second,
            np.where(fit.problem.datum.are_tied(solved.anchor[first], solved.anchor[second])[0], major, np.inf),
        )


def _element(axes: Array, own: Array, cross: Array, row: int, column: int) -> Array:
    """Give one element of C₁₁ + C₂₂ − C₁₂ − C₂₁ along the `axes` of each first point, by each second point."""
    left, right = axes[:, row], axes[:, column]
    each = (left[:, :, None] * right[:, None]).reshape(-1, 9) @ own.reshape(-1, 9).T
    shared = np.einsum("fi,fis->fs", right, cross[:, row]) + np.einsum("fi,fis->fs", left, cross[:, column])
    return np.asarray(each.diagonal()[:, None] + each - shared)
