"""Telling a singular matrix from one that is merely ill conditioned."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array, Sparse
from ...linalg import Cholesky
from ..model import Unknowns

_CHUNK_ENTRIES = 10_000_000
"""Entries of the design matrix that are squared together, which bounds the memory."""
_ALL_NOISE = 0.7
"""The error of the weakest mode from which its stiffness is rounding noise."""


def reference_diagonal(design: Sparse, unknowns: Unknowns, metres: Array) -> Array:
    """Give the size of a sound pivot for each unknown. `metres` is the length of one unit of each coordinate.

    A point's strongest axis sets the scale for all three, so that a column of rounding noise does not pass as sound.
    """
    diagonal = np.zeros(len(unknowns))
    for start in range(0, design.nnz, _CHUNK_ENTRIES):
        part = slice(start, start + _CHUNK_ENTRIES)
        diagonal += np.bincount(design.indices[part], design.data[part] ** 2, len(unknowns))[: len(unknowns)]
    by_axis = np.zeros(unknowns.columns.points.shape)
    by_axis[unknowns.point, unknowns.axis] = diagonal[: len(metres)] / metres**2
    diagonal[: len(metres)] = by_axis.max(axis=1)[unknowns.point] * metres**2
    return np.where(diagonal > 0, diagonal, 1.0)


class Mode(NamedTuple):
    """The eigenvector of a factored matrix with the least eigenvalue."""

    motion: Array
    stiffness: float
    """Its eigenvalue, relative to the diagonal."""
    error: float
    """How far the factor misjudges that stiffness: 0 for a sound factor, 1 where it is all rounding noise."""


def weakest_mode(factor: Cholesky, design: Callable[[Array], Array], reference: Array, pins: Array) -> Mode:
    """Find the weakest motion z by inverse iteration, and measure it again by the product A·z that `design` gives.

    In a large network the pivot of a null vector can be noise of any size. A·z does not square the rounding errors, so
    it shows the true stiffness.
    """
    motion = np.random.default_rng(0).normal(size=len(reference)) / np.sqrt(reference)
    for _ in range(2):
        load = reference * motion / np.sqrt(reference @ motion**2)
        motion = factor.solve(load)
    measured = np.sum(design(motion) ** 2) + reference[pins] @ motion[pins] ** 2
    return Mode(motion, float(measured / (reference @ motion**2)), float(abs(1 - measured / (load @ motion))))


def null_vectors(factor: Cholesky, design: Sparse, reference: Array, pins: Array) -> Array | None:
    """Give two random mixtures of the motions that no observation resists, as columns; None if there are none."""
    if len(factor.failed):
        load = np.zeros((len(reference), 2))
        load[factor.failed] = np.random.default_rng(0).uniform(0.5, 1.5, (len(factor.failed), 2))
        return factor.solve(load * np.sqrt(reference)[:, None])
    mode = weakest_mode(factor, design.dot, reference, pins)
    return np.stack([mode.motion, mode.motion], axis=-1) if mode.error > _ALL_NOISE else None
