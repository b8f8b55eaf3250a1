"""What a solution gives for the sideshots, and for the rows that take no part.

With x the unknowns of the fit, l the readings of the shots and y their points, A·dx + B·dy = dl. B has a block for each
shot, and more only where one shot starts from another. So dy = T·(dx, dl) with a sparse T, and x and l are independent.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._types import Array, Frozen, Sparse
from ...errors import Finding, counted, listing
from ...observations import Geometry, Use
from ..iteration import Covariance, Fit
from ..model import Columns, Inputs, Places
from ..statistics import Precision, Solution, in_horizon, relative_ellipses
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
        super().__init__(placing.fit.equations, placing.fit.years)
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
        self.sd = placing.stochastic.sd(self.geometry)

        shots = placing.sideshot_rows
        correlations = placing.stochastic.correlations(self.geometry, placing.values)
        self._readings = correlations.take(shots, len(self.sd)).covariance(self.sd[shots])
        target = points.searchsorted(placing.network.observations.target[shots])
        self._transfer = _transfer(self.design[shots], linear.sensitivity[shots].astype(float), target, self._unknowns)
        self.geometry = self._carried(self.geometry)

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


@dataclass(frozen=True, eq=False)
class UnusedSolution(Frozen):
    """All the points, with those that the adjustment did not place; and the rows that took no part in it.

    Attributes
    ----------
    rows
        The indices of those rows in the whole network.
    figures
        Their values, by the names of a result's variables.
    """

    places: Places
    geometry: Geometry
    precision: Precision
    rows: Array
    figures: dict[str, Array]
    findings: tuple[Finding, ...]

    @staticmethod
    def of(solution: Solution) -> "UnusedSolution":
        """Compute the sideshots, and compare the other rows with the adjusted points."""
        placing = place_remaining_points(solution.fit)
        covariance = SideshotCovariance(placing)
        scale = solution.variance_scale
        horizon = covariance.geometry.horizon
        points = np.flatnonzero(placing.by_sideshot.any(axis=1))
        lines, changed = _with_sideshot_lines(solution.precision.lines, placing)
        first, second = lines[changed].T
        checks = placing.computable()
        checks[placing.sideshot_rows] = False
        gradient = covariance.position_gradient
        of_points, of_lines, of_checks = covariance.blocks_of(
            (gradient(points, horizon[points]), 3),
            (gradient(second, horizon[first]) - gradient(first, horizon[first]), 3),
            (covariance.design[np.flatnonzero(checks)], 1),
        )

        known = placing.has_precision
        by_point = solution.precision.points.copy()
        by_point[points] = in_horizon(np.eye(3), scale * of_points, known[points])
        relative = np.empty((4, len(lines)))
        relative[:, : len(solution.precision.lines)] = solution.precision.relative
        relative[:, changed] = relative_ellipses(in_horizon(np.eye(3), of_lines, known[first] & known[second]), scale)

        variance = np.full(len(checks), np.nan)
        variance[checks] = np.where(placing.rest_on_fit()[checks], np.maximum(of_checks[:, 0, 0], 0), np.nan)
        variance[placing.sideshot_rows] = covariance.sd[placing.sideshot_rows] ** 2
        figures = _row_figures(placing, covariance, solution.planned) | {"sd_adjusted": np.sqrt(scale * variance)}

        free = solution.fit.model.roles.free | (placing.by_sideshot | placing.by_unused_rows)[:, [0, 0, 1]]
        has_position, has_height = placing.has.T
        geoid = covariance.geometry.geoid
        places = Places(placing.xyz, geoid, has_position, has_height, placing.has_geoid, placing.orthometric, free)
        precision = Precision(by_point, lines, relative)
        return UnusedSolution(places, covariance.geometry, precision, placing.rows, figures, tuple(_findings(placing)))


def _with_sideshot_lines(lines: Array, placing: Placing) -> tuple[Array, Array]:
    """Add the line from its station to each sideshot; also give the indices of all lines that end at a sideshot."""
    observations = placing.network.observations
    asked = np.flatnonzero(placing.by_sideshot[lines].any(axis=(1, 2)))
    rows = placing.sideshot_rows
    rows = rows[np.unique(observations.target[rows], return_index=True)[1]]
    new = np.stack([observations.station[rows], observations.target[rows]], axis=-1)
    key = [len(placing.has), 1]
    new = new[~np.isin(np.sort(new, axis=1) @ key, np.sort(lines[asked], axis=1) @ key)]
    return np.vstack([lines, new]), np.append(asked, len(lines) + np.arange(len(new)))


def _row_figures(placing: Placing, covariance: SideshotCovariance, planned: bool) -> dict[str, Array]:
    equations = placing.equations
    computable = placing.computable()
    computed = np.where(computable, covariance.computed, np.nan)
    residual = np.where(computable, equations.misclosure(computed), np.nan)
    shots = placing.sideshot_rows
    residual[shots] *= np.abs(residual[shots]) > 1e-9  # A shot fits exactly, but for rounding.
    adjusted = equations.adjusted(computed, residual)
    return {
        "adjusted": adjusted,
        "adjusted_marks": adjusted + equations.reduction_to_marks(covariance.geometry, placing.values, computed),
        "residual": 0 * residual if planned else residual,
        "sd": covariance.sd,
        "redundancy": np.zeros(len(computed)),
    }


def _findings(placing: Placing) -> Iterator[Finding]:
    observations = placing.network.observations
    ids = placing.network.points.ids
    is_shot = (observations.use == Use.SIDESHOT) & (observations.target >= 0)
    lost = np.flatnonzero(is_shot & ~placing.by_sideshot[observations.target].any(axis=1))
    if len(lost):
        points = np.unique(observations.target[lost])
        statement = (
            f"{observations.place(lost[0])}: {counted(len(points), 'sideshot')} cannot be computed: "
            f"{listing(ids[points])}. Each takes a placed station, a backsight that is in use, a direction and a "
            "distance, and with a slope distance a zenith angle"
        )
        remedy = "complete it, or write yes or no in the column use"
        yield Finding("incomplete-sideshot", statement, remedy, placing.rows[lost], points)
    points = np.flatnonzero(placing.by_unused_rows.any(axis=1))
    if len(points):
        statement = (
            f"only rows that are not to be used give the position or the height of {listing(ids[points])}, which "
            "therefore has no precision"
        )
        yield Finding("placed-by-unused-rows", statement, "use those rows, or make them sideshots", points=points)
