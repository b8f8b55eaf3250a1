"""The covariance of sideshots, and of whatever is computed from them and the adjusted points.

With x the unknowns of the fit, l the readings of the shots and y their points, A·dx + B·dy = dl. B has a block for each
shot, and more only where one shot starts from another. So dy = T·(dx, dl) with a sparse T, and x and l are independent.
"""

import numpy as np
from scipy import sparse

from ..._types import Array, Sparse
from ..iteration import Covariance, Fit
from ..model import Columns, Inputs
from ._placing import Placing, place_remaining_points


def covariance_with_sideshots(fit: Fit) -> Covariance:
    """Give the covariance of a fit's points, and of the sideshots that hang on them."""
    return fit.covariance if fit.model.participants.mask.all() else SideshotCovariance(place_remaining_points(fit))


class SideshotCovariance(Covariance):
    """A gradient has the unknowns of the fit as its columns, followed by north, east and up of each sideshot.

    Attributes
    ----------
    computed, design, sd
        The rows that take no part.
    """

    def __init__(self, placing: Placing) -> None:
        super().__init__(placing.fit.equations)
        self._unknowns = self.size
        points = np.flatnonzero(placing.sideshot_axes.any(axis=1))
        self.size += 3 * len(points)
        self.geometry = placing.geometry()
        self.anchor = placing.anchor
        self.tangents = self.tangents.copy()
        self.tangents[points] = self.geometry.horizon[points].mT
        of_points = self.columns.points.copy()
        appended = np.arange(self._unknowns, self.size).reshape(-1, 3)
        of_points[points] = np.where(placing.sideshot_axes[points], appended, -1)
        self.columns = Columns(of_points, self.columns.parameters)

        of_unused = Columns(of_points, self.columns.parameters[np.append(placing.in_fit, -1)])
        linear = placing.equations.linearise(self.geometry, Inputs(placing.values), self.tangents, of_unused)
        self.computed = linear.computed
        self.design = linear.design
        self.design.resize((len(self.computed), self.size))
        self.sd = placing.sd(self.geometry)

        shots = placing.sideshot_rows
        correlations = placing.stochastic.correlations(self.geometry, placing.values)
        self._readings = correlations.take(shots, len(self.sd)).covariance(self.sd[shots])
        target = points.searchsorted(placing.network.observations.target[shots])
        self._transfer = _transfer(self.design[shots], linear.sensitivity[shots].astype(float), target, self._unknowns)

    def of(self, gradient: Sparse) -> Array:
        by_fit, by_readings = self._split(gradient)
        return np.asarray(super().of(by_fit) + by_readings @ self._readings @ by_readings.T)

    def across(self, gradient: Sparse, few: Sparse) -> Array:
        by_fit, by_readings = self._split(gradient)
        few_by_fit, few_by_readings = self._split(few)
        return np.asarray(super().across(by_fit, few_by_fit) + by_readings @ (self._readings @ few_by_readings.T))

    def blocks_of(self, *parts: tuple[Sparse, int]) -> list[Array]:
        splits = [(*self._split(gradient), size) for gradient, size in parts]
        of_fit = super().blocks_of(*((by_fit, size) for by_fit, _, size in splits))
        of_readings = [self._diagonal_blocks(by_readings, self._readings, size) for _, by_readings, size in splits]
        return [one + other for one, other in zip(of_fit, of_readings, strict=True)]

    def _split(self, gradient: Sparse) -> tuple[Sparse, Sparse]:
        """Turn a gradient into one by the unknowns of the fit, and one by the readings."""
        count = self._unknowns
        carried = sparse.csr_array(gradient[:, count:] @ self._transfer)
        return sparse.csr_array(gradient[:, :count] + carried[:, :count]), carried[:, count:]


def _transfer(design: Sparse, sensitivity: Array, target: Array, unknowns: int) -> Sparse:
    """Give T from the design matrix of the shots, and the number of each row's point among theirs."""
    by_points = sparse.coo_array(design[:, unknowns:])
    count = by_points.shape[1]

    def part(kept: Array) -> Sparse:
        return sparse.csr_array((by_points.data[kept], (by_points.row[kept], by_points.col[kept])), by_points.shape)

    at_target = by_points.col // 3 == target[by_points.row]
    own = part(at_target)
    earlier_shots = part(~at_target)
    weighted = own.T @ sparse.diags_array(1 / np.where(sensitivity > 0, sensitivity, np.inf) ** 2)
    normal = sparse.coo_array(weighted @ own)
    blocks = np.zeros((count // 3, 3, 3))
    blocks[normal.row // 3, normal.row % 3, normal.col % 3] = normal.data
    each = np.arange(len(blocks) + 1)
    inverse = sparse.bsr_array((np.linalg.pinv(blocks, 1e-11, hermitian=True), each[:-1], each), (count, count))
    gain = sparse.csr_array(inverse) @ weighted
    term = gain @ sparse.hstack([-design[:, :unknowns], sparse.eye_array(len(sensitivity))], format="csr")
    transfer = term
    while term.nnz:  # A Neumann series, with one term for each link of the longest chain of shots.
        term = -(gain @ (earlier_shots @ term))
        transfer = transfer + term
    return sparse.csr_array(transfer)
