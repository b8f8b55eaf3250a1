"""The similarity that takes one set of points closest to another: target ≈ scale·R·source + shift.

R comes from the singular values of the moments about the centroids (Kabsch, Acta Cryst. A32, 1976), and the scale is
Σ bᵀ·R·a / Σ |a|² (Umeyama, IEEE PAMI 13, 1991). Points are rows, in two or three dimensions. Leading axes hold
separate fits.
"""

from typing import NamedTuple

import numpy as np

from ._types import Array

_L1_ROUNDS = 12
"""Rounds of reweighting. Each cuts the influence of a stray point to about its share of all points."""


class Similarity(NamedTuple):
    """The `rotation` (…, d, d), `scale` (…) and `shift` (…, d) of one fit, or of several."""

    rotation: Array
    scale: Array
    shift: Array

    def apply(self, points: Array) -> Array:
        """Transform points, shape (…, n, d)."""
        return np.asarray(self.scale[..., None, None] * points @ self.rotation.mT + self.shift[..., None, :])


def fit_similarity(
    source: Array, target: Array, weights: Array | None = None, *, scale: float | None = None, rotate: bool = True
) -> Similarity:
    """Fit by least squares. A given `scale` is held. Source points that all coincide get the scale 1.

    >>> found = fit_similarity(np.array([[0.0, 0], [1, 0]]), np.array([[5.0, 5], [5, 7]]))
    >>> found.apply(np.array([[0.0, 1]])).round(9).tolist()
    [[3.0, 5.0]]
    """
    weights = np.ones(source.shape[:-1]) if weights is None else weights
    shares = (weights / weights.sum(axis=-1, keepdims=True))[..., None]
    source_centre = np.sum(shares * source, axis=-2, keepdims=True)
    target_centre = np.sum(shares * target, axis=-2, keepdims=True)
    arms = source - source_centre
    moments = (shares * (target - target_centre)).mT @ arms
    rotation = best_rotations(moments) if rotate else np.broadcast_to(np.eye(source.shape[-1]), moments.shape)
    if scale is None:
        spread = np.sum(shares * arms**2, axis=(-2, -1))
        along = np.sum(rotation * moments, axis=(-2, -1))
        factor = np.divide(along, spread, out=np.ones_like(spread), where=spread > 0)
    else:
        factor = np.full(moments.shape[:-2], scale)
    shift = target_centre - factor[..., None, None] * source_centre @ rotation.mT
    return Similarity(rotation, factor, shift[..., 0, :])


def fit_similarity_l1(
    source: Array, target: Array, noise: float, *, scale: float | None = None, rotate: bool = True
) -> Similarity:
    """Fit by the least sum of distances, which stray points hardly sway. Misfits below `noise` all weigh the same."""
    weights = np.ones(source.shape[:-1])
    for _ in range(_L1_ROUNDS):
        found = fit_similarity(source, target, weights, scale=scale, rotate=rotate)
        weights = 1 / np.maximum(np.linalg.norm(found.apply(source) - target, axis=-1), noise)
    return found


def fit_plane_similarity(source: Array, target: Array, scale: float | None = None) -> tuple[complex, complex]:
    """Give the factor and the shift of target ≈ factor·source + shift, for positions that are complex numbers."""
    found = fit_similarity(_as_pairs(source), _as_pairs(target), scale=scale)
    return complex(*(found.scale * found.rotation[:, 0])), complex(*found.shift)


def _as_pairs(positions: Array) -> Array:
    return np.column_stack([positions.real, positions.imag])


def best_rotations(moments: Array) -> Array:
    """Give the proper rotations R that maximise Σ bᵀ·R·a, from the moments Σ b·aᵀ."""
    left, _, right = np.linalg.svd(moments)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)
