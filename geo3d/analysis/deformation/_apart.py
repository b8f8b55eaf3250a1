"""What is left where no set of points stood still: each epoch on the mean position of the candidates."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ._joint import Block
from ._series import Series

_POINTS = 200
"""Points whose covariances through all epochs are held at once."""


class Apart:
    """The single epochs, S-transformed so that the `candidates` move as little as they can. No point ties them."""

    misfit = 0.0

    def __init__(self, series: Series, candidates: Array) -> None:
        self.stable, self.positions = np.zeros(0, dtype=int), series.offsets.copy()
        self._cofactors = series.cofactors * series.has[..., None] * series.has[:, :, None]
        everywhere = candidates[series.present[:, candidates].all(axis=0)]
        marks = np.isin(np.arange(len(series.ids)), everywhere if series.joins(everywhere) else candidates)
        base = int(np.argmin([motions.shape[2] for motions in series.motions]))
        for number in sorted(range(len(series)), key=lambda number: number != base):
            if (motions := series.motions[number]).shape[2]:
                weighted = motions * (marks[:, None] & series.has[base])[..., None]
                fitting = weighted @ np.linalg.pinv(np.einsum("nai,naj->ij", weighted, motions))
                gap = series.offsets[number] - self.positions[base]
                self.positions[number] -= motions @ np.einsum("nai,na->i", fitting, gap)
                self._cofactors[number] += _transformed(series, number, motions, fitting)

    def blocks(self, points: Array) -> Iterator[Block]:
        """Give the positions of some points, which are independent from epoch to epoch."""
        size = 3 * len(self.positions)
        for group in np.array_split(points, len(points) // _POINTS + 1):
            shared = np.zeros((len(group), size, size))
            yield Block.of(group, self.positions[:, group], self._cofactors[:, group], shared)


def _transformed(series: Series, number: int, motions: Array, fitting: Array) -> Array:
    """Give what S·Q·Sᵀ adds to each point's cofactors, for S = I − motions·fittingᵀ."""
    epoch, columns = series.epochs[number], series.columns[number]
    slopes = np.zeros((len(series.ids) + 1, 3, 3))
    slopes[series.rows[number]] = epoch.fit.at.geometry.horizon @ epoch.fit.at.tangents
    slopes = slopes[:-1]
    right = np.zeros((epoch.normal.shape[0] + 1, motions.shape[2]))
    right[columns] = slopes.mT @ fitting
    solved = np.vstack([epoch.fit.covariance.times(right[:-1]), np.zeros(motions.shape[2])])
    spread = slopes @ solved[columns] * series.has[number, :, :, None]
    cross = motions @ spread.mT
    return np.asarray(motions @ np.einsum("nai,naj->ij", fitting, spread) @ motions.mT - cross - cross.mT)
