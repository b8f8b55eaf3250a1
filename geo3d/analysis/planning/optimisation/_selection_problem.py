"""All the rows that a plan may choose from, and the quantities that it must keep precise, as linear functions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...._types import Array, Sparse
from ....adjustment import Fit
from ....errors import NotSolvableError
from ....linalg import padded_rows
from ....observations import Reach
from .._costs import row_costs, setup_costs, to_be_measured
from .._requirement import DIMENSIONS, Criterion, Preanalysis, coverage_of, required_lines, required_points
from ._trials import changeable_rows, row_clusters, sd_in_metres

_MAX_UNKNOWNS = 5000
_MAX_DENSE_ENTRIES = 20_000
"""Up to this many numbers, a dense product is quicker than a sparse one."""


@dataclass(frozen=True)
class PaddedRows:
    """Linear functions of the unknowns: `columns` and `values`, both of shape (n, k), padded with zero values."""

    columns: Array
    values: Array

    def __getitem__(self, rows: Array) -> "PaddedRows":
        return PaddedRows(self.columns[rows], self.values[rows])

    def matrix(self, width: int) -> Sparse:
        """Give the rows as a matrix, which is dense if it is small."""
        count, size = self.columns.shape
        parts = (self.values.ravel(), self.columns.ravel(), size * np.arange(count + 1))
        matrix = sparse.csr_array(parts, shape=(count, width))
        return matrix.toarray() if count * width < _MAX_DENSE_ENTRIES else matrix

    def __matmul__(self, right: Array) -> Array:
        if self.columns.size * right.shape[1] < 5 * _MAX_DENSE_ENTRIES:
            return np.asarray((self.values[:, None] @ right[self.columns])[:, 0])
        return np.asarray(self.matrix(len(right)) @ right)

    def cofactors(self, matrix: Array, other: "PaddedRows") -> Array:
        """Give a·Q·bᵀ for each row a, and the same row b of `other`."""
        blocks = matrix[self.columns[:, :, None], other.columns[:, None]]
        return np.asarray(np.einsum("ni,nij,nj->n", self.values, blocks, other.values))


class SelectionProblem:
    """A network with its `planned` rows and every candidate, linearised once.

    A *quantity* is a point's position or height, or a line's relative position, that has a limit. Its gradients `north`
    and `east` give its ellipse; a height has only the first. Unknowns that neither a quantity nor a row in question
    depends on are left out, so a large measured network around the plan costs little.

    Attributes
    ----------
    cluster, members
        The cluster of each row, and the rows of each cluster. A cluster is added or removed as a whole.
    whitened, design_and_weighted
        The rows of √P·A; and those of A and P·A, if the redundancy numbers of correlated rows need them.
    row_lines, always_required
        The two quantities that are the lines of each row, or −1; and which quantities count whatever is chosen, with
        a last entry for −1. A candidate's line counts only once it is observed.
    metres
        For each unknown that must stay determined, the size of its unit on the ground; else 0.
    """

    def __init__(self, whole: Preanalysis, planned: Array) -> None:
        self.fit = fit = whole.fit
        observations = fit.network.observations
        self.planned = planned
        self.optional = changeable_rows(fit)
        self.cluster = row_clusters(fit.network)
        self.members = np.split(np.argsort(self.cluster, kind="stable"), np.cumsum(np.bincount(self.cluster))[:-1])
        self.sd_in_metres = sd_in_metres(fit)
        self.ends = np.stack([observations.station, observations.target, observations.backsight], axis=-1)
        self.to_be_measured = to_be_measured(observations)
        self.row_costs = row_costs(observations)
        self.setup_costs = setup_costs(fit.network)
        self.least_redundancy = fit.network.settings.require.redundancy or 0.0
        self.needs_redundancy = ~observations.exact & bool(self.least_redundancy)
        self.coordinates = _coordinates_determined(fit, self.ends)
        self._dof = whole.figures.dof
        self._criteria = [criterion for criterion in whole.criteria if criterion.name in DIMENSIONS]
        self._limits = np.concatenate([np.zeros(0), *(criterion.limits for criterion in self._criteria)])
        self.row_lines, self.always_required = self._lines_of_rows()

        matrices = [fit.weights.whiten(fit.at.design)]
        if self.least_redundancy and len(fit.weights.correlations):
            matrices += [fit.at.design, fit.weights.weigh(fit.at.design)]
        needed = (self.optional | self.needs_redundancy)[:, None]
        functions = _gradients(fit, self._criteria)
        for matrix in matrices:
            columns, values = padded_rows(matrix, np.arange(len(observations)))
            functions.append(PaddedRows(np.where(needed, columns, -1), values * needed))
        metres = _metres_per_required_unknown(fit)
        used = np.concatenate([np.flatnonzero(metres), *(rows.columns.ravel() for rows in functions)])
        self.unknowns = np.unique(used[used >= 0])
        if len(self.unknowns) > _MAX_UNKNOWNS:
            raise NotSolvableError(
                f"the search for observations would follow {len(self.unknowns):,} unknowns, but its limit is "
                f"{_MAX_UNKNOWNS:,}; name the points that matter under require.points, or plan the network in parts"
            )
        functions = [PaddedRows(self.unknowns.searchsorted(f.columns), f.values * (f.columns >= 0)) for f in functions]
        self.north, self.east, self.whitened, *self.design_and_weighted = functions
        self.matrices = [rows.matrix(len(self.unknowns)) for rows in functions]
        self.metres = metres[self.unknowns]

    def _lines_of_rows(self) -> tuple[Array, Array]:
        network = self.fit.network
        lines = self.fit.model.lines
        quantity_of_line = np.full(len(lines) + 1, -1)
        offset = 0
        for criterion in self._criteria:
            if criterion.name == "relative_major":
                quantity_of_line[criterion.places] = offset + np.arange(len(criterion.places))
            offset += len(criterion.places)
        key = np.array([len(network.points), 1], dtype=np.int64)
        sights = self.ends[:, [0, 1, 0, 2]].reshape(-1, 2)
        row_lines = quantity_of_line[pd.Index(np.sort(lines) @ key).get_indexer(np.sort(sights) @ key)].reshape(-1, 2)
        row_lines[~network.observations.trait("is_line")] = -1
        always = np.ones(offset + 1, dtype=bool)
        always[quantity_of_line] = False
        always[row_lines[self.planned]] = True
        always[quantity_of_line[: len({frozenset(pair) for pair in network.settings.pairs})]] = True
        return row_lines, always

    def cofactor_matrix(self, chosen: Array) -> Array:
        """Give Q of the unknowns from the `chosen` rows, solving for 256 columns at a time."""
        covariance = self.fit.reweighted(np.where(chosen, 1.0, np.inf)).covariance
        units = sparse.eye_array(covariance.size, format="csr")[self.unknowns]
        q = np.hstack([covariance.across(units, units[k : k + 256]) for k in range(0, len(self.unknowns) or 1, 256)])
        return np.ascontiguousarray((q + q.T) / 2)

    def max_variances(self, removed: int) -> Array:
        """Give the largest variance that each quantity may have, with so many rows fewer."""
        factors = [coverage_of(self.fit.network.settings, each.name, self._dof - removed) for each in self._criteria]
        return np.asarray((self._limits / np.repeat(factors, [len(each.places) for each in self._criteria])) ** 2)


def _gradients(fit: Fit, criteria: list[Criterion]) -> list[PaddedRows]:
    """Give the gradients north and east of the quantities that some criteria limit."""
    tangents = fit.at.tangents
    columns = [np.zeros((0, 6), dtype=int)]
    values = [np.zeros((0, 2, 6))]
    for criterion in criteria:
        relative = criterion.name == "relative_major"
        first, second = fit.model.lines[criterion.places].T if relative else (criterion.places, criterion.places)
        axes = fit.at.geometry.horizon[first]
        axes = axes[:, [2, 2]] * np.array([[1], [0]]) if criterion.name == "up" else axes[:, :2]
        by_first = -axes @ tangents[first] if relative else np.zeros_like(axes)
        columns.append(np.hstack([fit.model.unknowns.columns.points[end] for end in (second, first)]))
        values.append(np.concatenate([axes @ tangents[second], by_first], axis=-1))
    return [PaddedRows(np.vstack(columns), np.concatenate(values)[:, axis]) for axis in range(2)]


def _metres_per_required_unknown(fit: Fit) -> Array:
    model = fit.model
    required = required_points(model.network)
    required[model.lines[required_lines(model.network, model.lines)]] = True
    of_points = model.unknowns.metres_per_unit(fit.at.tangents) * required[model.unknowns.point]
    is_deflection = model.parameters.trait("name")[model.unknowns.parameter] == "deflection"
    return np.append(of_points, np.where(is_deflection, 1000.0, 0.0))


def _coordinates_determined(fit: Fit, ends: Array) -> Array:
    """Give, for each row, the positions (2·point) and heights (2·point + 1) that it makes unknowns; or −1.

    With no such row left, an adjustment would hold the coordinate, and it would seem to have no error.
    """
    free = fit.model.roles.free
    parts = []
    for part, (trait, moving) in enumerate((("horizontal", free[:, 0] | free[:, 1]), ("vertical", free[:, 2]))):
        strong = (fit.network.observations.trait(trait) == Reach.STRONG)[:, None] & (ends >= 0) & moving[ends]
        parts.append(np.where(strong, 2 * ends + part, -1))
    return np.hstack(parts)
