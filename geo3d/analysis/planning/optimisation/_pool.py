"""All the rows that a plan may choose from, and the quantities that it must keep small, as linear forms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...._types import Array
from ....errors import NotSolvableError
from ....linalg import padded_rows
from ....observations import Reach
from .._columns import row_costs, setup_costs
from .._requirement import DIMENSIONS, Standing, expansion_of, wanted_lines, wanted_points
from ._freedom import bundles_of, open_rows, reach_in_metres

MOST_UNKNOWNS = 5000
_SMALL = 20_000
"""Up to this many numbers, a dense product is quicker than a sparse one."""


@dataclass(frozen=True)
class Forms:
    """Sparse linear forms of the unknowns: `columns` and `values`, both of shape (n, k), padded with zero values."""

    columns: Array
    values: Array

    def __getitem__(self, rows: Any) -> "Forms":
        return Forms(self.columns[rows], self.values[rows])

    def matrix(self, width: int) -> Any:
        """Give the forms as the rows of a matrix, which is dense if it is small."""
        count, size = self.columns.shape
        parts = (self.values.ravel(), self.columns.ravel(), size * np.arange(count + 1))
        matrix = sparse.csr_array(parts, shape=(count, width))
        return matrix.toarray() if count * width < _SMALL else matrix

    def __matmul__(self, right: Array) -> Array:
        if self.columns.size * right.shape[1] < 5 * _SMALL:
            return np.asarray((self.values[:, None] @ right[self.columns])[:, 0])
        return np.asarray(self.matrix(len(right)) @ right)

    def cofactors(self, matrix: Array, other: "Forms") -> Array:
        """Give aᵀ·Q·b for each form a, and the form b in the same row of `other`."""
        blocks = matrix[self.columns[:, :, None], other.columns[:, None]]
        return np.asarray(np.einsum("ni,nij,nj->n", self.values, blocks, other.values))


class Pool:
    """A network with every candidate in it, linearised once.

    A *target* is a point's position or height, or a line's relative position. It has two forms, `north` and `east`,
    whose covariance gives its ellipse; a height has only the first. Unknowns that neither a target nor a row in
    question depends on are left out, so a large measured network around the plan costs little.

    Attributes
    ----------
    open
        Which rows may be left out.
    bundle, members
        The bundle of each row, and the rows of each bundle. A bundle is taken or left as a whole.
    rows
        The whitened rows. `plain` and `weighted`, A and P·A, are there if redundancy numbers need them.
    standing_lines
        For each target, whether it counts whatever is chosen. A candidate's line counts only once it is observed.
    metres
        For each unknown that must stay determined, the size of its unit on the ground; else 0.
    """

    def __init__(self, standing: Standing, planned: Array) -> None:
        fit, network = standing.fit, standing.network
        self.fit, self.settings, self.dof, self.planned = fit, network.settings, standing.dof, planned
        observations, every = network.observations, np.arange(len(network.observations))
        self.open, self.bundle, self.reach = open_rows(fit), bundles_of(network), reach_in_metres(fit)
        self.members = np.split(np.argsort(self.bundle, kind="stable"), np.cumsum(np.bincount(self.bundle))[:-1])
        self.ends = np.stack([observations.station, observations.target, observations.backsight], axis=-1)
        self.paid = np.isnan(observations.value) & ~observations.exact
        self.costs, self.setups = row_costs(observations), setup_costs(network)
        self.least = self.settings.require.redundancy or 0.0
        self.tested = ~observations.exact & bool(self.least)
        matrices = [fit.weights.whiten(fit.at.design)]
        if self.least and len(fit.weights.correlations):
            matrices += [fit.at.design, fit.weights.weigh(fit.at.design)]
        needed = (self.open | self.tested)[:, None]
        forms = [Forms(np.where(needed, c, -1), v * needed) for c, v in (padded_rows(m, every) for m in matrices)]
        forms, metres = [*self._targets(standing), *forms], self._metres()
        used = np.concatenate([np.flatnonzero(metres), *(form.columns.ravel() for form in forms)])
        self.unknowns = np.unique(used[used >= 0])
        if len(self.unknowns) > MOST_UNKNOWNS:
            raise NotSolvableError(
                f"the search for observations would follow {len(self.unknowns):,} unknowns, but its limit is "
                f"{MOST_UNKNOWNS:,}; name the points that matter under require.points, or plan the network in parts"
            )
        forms = [Forms(self.unknowns.searchsorted(f.columns), f.values * (f.columns >= 0)) for f in forms]
        self.north, self.east, self.rows, *self.plain_and_weighted = forms
        self.stack = [form.matrix(len(self.unknowns)) for form in forms]
        """All of the forms above, as matrices."""
        self.metres = metres[self.unknowns]
        self.holds = self._holds()

    def _targets(self, standing: Standing) -> tuple[Forms, Forms]:
        model, at = self.fit.model, self.fit.at
        checks = [check for check in standing.checks if check.name in DIMENSIONS]
        self._names = [check.name for check in checks]
        self._sizes = [len(check.places) for check in checks]
        self._limits = np.concatenate([np.zeros(0), *(check.limits for check in checks)])
        columns, values = [np.zeros((0, 6), dtype=int)], [np.zeros((0, 2, 6))]
        line_target = np.full(len(model.lines) + 1, -1)
        for check in checks:
            relative = check.name == "relative_major"
            if relative:
                line_target[check.places] = sum(map(len, columns)) + np.arange(len(check.places))
            first, second = model.lines[check.places].T if relative else (check.places, check.places)
            axes = at.geometry.horizon[first]
            axes = axes[:, [2, 2]] * np.array([[1], [0]]) if check.name == "up" else axes[:, :2]
            columns.append(np.hstack([model.unknowns.columns.points[end] for end in (second, first)]))
            values.append(np.concatenate([axes @ at.tangents[second], -axes @ at.tangents[first] * relative], axis=-1))
        self._link_lines(line_target)
        joined = np.concatenate(values)
        return Forms(np.vstack(columns), joined[:, 0]), Forms(np.vstack(columns), joined[:, 1])

    def _link_lines(self, line_target: Array) -> None:
        """Find the targets that are the lines of each row, and those that count in any case."""
        network, lines = self.fit.network, self.fit.model.lines.astype(np.int64)
        count, ends = len(network.points), self.ends.astype(np.int64)
        keys = pd.Index(lines.min(axis=1) * count + lines.max(axis=1))
        sights = np.minimum(ends[:, :1], ends[:, 1:]) * count + np.maximum(ends[:, :1], ends[:, 1:])
        self.row_lines = line_target[keys.get_indexer(sights.ravel())].reshape(-1, 2)
        self.row_lines[~network.observations.trait("is_line")] = -1
        standing = np.ones(sum(self._sizes) + 1, dtype=bool)
        standing[line_target] = False
        standing[self.row_lines[self.planned]] = True
        standing[line_target[: len({frozenset(pair) for pair in self.settings.pairs})]] = True
        self.standing_lines = standing

    def _metres(self) -> Array:
        model = self.fit.model
        unknowns, wanted = model.unknowns, wanted_points(model.network)
        wanted[model.lines[wanted_lines(model.network, model.lines)]] = True
        lengths = unknowns.metres_per_unit(self.fit.at.tangents)
        deflections = model.parameters.trait("name")[unknowns.parameter] == "deflection"
        return np.append(lengths * wanted[unknowns.point], 1000.0 * deflections)

    def _holds(self) -> Array:
        """Give, for each row, the positions (2·point) and heights (2·point + 1) that it makes unknowns; or −1.

        With no such row left, an adjustment would hold the coordinate, and it would seem to have no error.
        """
        observations, free = self.fit.network.observations, self.fit.model.roles.free
        parts = []
        for part, (trait, moving) in enumerate((("horizontal", free[:, 0] | free[:, 1]), ("vertical", free[:, 2]))):
            strong = (observations.trait(trait) == Reach.STRONG)[:, None] & (self.ends >= 0) & moving[self.ends]
            parts.append(np.where(strong, 2 * self.ends + part, -1))
        return np.hstack(parts)

    def cofactors(self, chosen: Array) -> Array:
        """Give the cofactor matrix of the unknowns from the `chosen` rows, by the adjustment's own solver."""
        return self.fit.reweighted(np.where(chosen, 1.0, np.inf)).covariance.of_unknowns(self.unknowns)

    def ceilings(self, dropped: int) -> Array:
        """Give the largest variance that each target may have, with so many rows fewer."""
        margins = [expansion_of(self.settings, name, self.dof - dropped) for name in self._names]
        return np.asarray((self._limits / np.repeat(margins, self._sizes)) ** 2)
