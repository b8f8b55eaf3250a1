"""The cofactor matrix Q of a fit's unknowns, and its propagation G·Q·Gᵀ to points and to functions of them.

Q is never formed. Entries between unknowns that share an observation come from the selected inverse, and all else
from the factor. Nothing outside this package needs to know either.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._progress import stage
from ..._types import Array, Sparse
from ...linalg import Cofactors, propagated
from ...observations import KINDS, Geometry, Rows
from .._problem import elimination_tree
from ..model import incidence
from ._normal import NormalEquations

MAX_FUNCTIONS_BY_FACTOR = 3000
"""Beyond this many functions, a second factor with a wider pattern is cheaper than carrying each through the first."""
_FUNCTIONS_TOGETHER = 600
"""Functions that go through the factor together: more would spend their time off the diagonal."""


class Quantities(NamedTuple):
    """Functions of the adjusted points, and their sparse derivatives by the unknowns."""

    value: Array
    gradient: Sparse


class Covariance:
    """Answers for any points or linear functions, at variance factor 1.

    A *gradient* is a sparse matrix with a row for each function and `size` columns. The points are those `years` after
    the network's epoch, x₀ + v·years, and so depend on the velocities too.

    Attributes
    ----------
    geometry, tangents, columns
        The points, the derivatives of their positions by their axes, and the columns of those axes.
    anchor
        For each point, the adjusted one that it moves with: itself, unless it is a sideshot.
    """

    def __init__(self, equations: NormalEquations, years: float = 0.0) -> None:
        self._years = years
        self._equations = equations
        self._model = equations.problem.model
        self.geometry = self._carried(equations.at.geometry)
        self.tangents = equations.at.tangents
        self.columns = self._model.unknowns.columns
        self.size = len(self._model.unknowns)
        self.anchor = np.arange(len(self.tangents))

    def times(self, vectors: Array) -> Array:
        """Give Q·b for a vector b over the fit's unknowns, or for each column of a matrix."""
        return self._equations.factor.solver.solve(vectors)

    def invert(self) -> "Covariance":
        """Work out the selected inverse now, before several threads ask for it."""
        assert self._equations.factor.selected_inverse
        return self

    def among(self, unknowns: Array) -> Array:
        """Give Q (g, a, a) within groups (g, a) of unknowns that share an observation or a point; −1 gives zeros."""
        return self._equations.factor.selected_inverse.among(unknowns)

    def between(self, first: Array, second: Array) -> Array:
        """Give Q (g, a, b) between such groups, (g, a) and (g, b)."""
        return self._equations.factor.selected_inverse.between(first, second)

    def of_points(self) -> Array:
        """Give the Cartesian cofactor matrix of each point of the fit, shape (n, 3, 3)."""
        columns, tangents = self._with_parameters(self._model.unknowns.columns.points, self._equations.at.tangents)
        return np.asarray(tangents @ self.among(columns) @ tangents.mT)

    def between_points(self, first: Array, second: Array) -> Array:
        """Give the Cartesian cofactors between the ends of some of the model's `lines`, shape (lines, 3, 3)."""
        columns, tangents = self._with_parameters(self._model.unknowns.columns.points, self._equations.at.tangents)
        return np.asarray(tangents[first] @ self.between(columns[first], columns[second]) @ tangents[second].mT)

    @stage("propagating")
    def of(self, gradient: Sparse) -> Array:
        """Give the dense cofactor matrix G·Q·Gᵀ of some functions."""
        return propagated(self._equations.factor.solver, gradient)

    def of_unknowns(self, unknowns: Array) -> Array:
        """Give the dense cofactor matrix of any of the fit's unknowns."""
        return self.of(incidence(unknowns[:, None], self.size).astype(float))

    def across(self, gradient: Sparse, few: Sparse) -> Array:
        """Give G·Q·Fᵀ, the cofactors between many functions and a `few` others."""
        return np.asarray(gradient @ self.times(few.T.toarray()))

    def blocks_of(self, *parts: tuple[Sparse, int]) -> list[Array]:
        """Give the blocks along the diagonal of G·Q·Gᵀ. A part is a gradient, and the size of its blocks."""
        if sum(gradient.shape[0] for gradient, _ in parts) <= MAX_FUNCTIONS_BY_FACTOR:
            return [self._blocks_by_factor(gradient, size) for gradient, size in parts]
        touched = sparse.vstack([sum(abs(gradient[k::size]) for k in range(size)) for gradient, size in parts])
        cofactors = self._entries(sparse.coo_array(touched.T @ touched))
        return [self._diagonal_blocks(gradient, cofactors, size) for gradient, size in parts]

    def position_gradient(self, points: Array, axes: Array) -> Sparse:
        """Give the gradient of the points' positions along some Cartesian `axes` each, shape (points, k, 3)."""
        columns, tangents = self._with_parameters(self.columns.points, self.tangents)
        derivatives = axes @ tangents[points]
        return self._gradient(columns[points].repeat(derivatives.shape[1], axis=0), derivatives)

    def velocity_gradient(self, points: Array, axes: Array) -> Sparse:
        """Give likewise the gradient of their velocities."""
        derivatives = axes @ self.geometry.horizon[points].mT
        return self._gradient(self._model.velocity_columns[points].repeat(derivatives.shape[1], axis=0), derivatives)

    def quantities(self, kind_name: str, *ends: Array) -> Quantities:
        """Compute what a kind of observation would measure between marks, with no refraction and no other error."""
        kind = KINDS[kind_name]
        zeros = np.zeros(len(ends[0]))
        rows = Rows(ends[0], ends[-1], ends[-1], zeros, zeros, zeros, zeros, dict.fromkeys(kind.parameters, zeros))
        found = kind.evaluate(self.geometry, rows)
        gradient = sparse.csr_array((len(zeros), self.size))
        for points, partial in zip(ends, found.ends, strict=True):
            gradient += self._gradient(self.columns.points[points], partial.position[:, None] @ self.tangents[points])
            if self._years:
                gradient += self._years * self.velocity_gradient(points, partial.position[:, None])
            for term in self._model.parameters.point_terms:
                derivatives = zeros + self._model.equations.by_point_term(term, points, partial, self.geometry)
                gradient += self._gradient(self.columns.parameters[term.index[points], None], derivatives)
        return Quantities(found.value, gradient)

    def _carried(self, geometry: Geometry) -> Geometry:
        return geometry.after(self._years, np.arange(len(geometry.xyz))) if self._years else geometry

    def _with_parameters(self, columns: Array, tangents: Array) -> tuple[Array, Array]:
        """Add to the points' axes their velocities, and the unknowns of the geoid, which held heights follow."""
        geometry = self.geometry
        if self._years:
            columns = np.hstack([columns, self._model.velocity_columns])
            tangents = np.dstack([tangents, self._years * geometry.horizon.mT])
        follows = self._model.unknowns.follows_geoid
        for term in self._model.parameters.point_terms:
            if term.input == "geoid" and follows.any():
                rise = follows * term.factors(slice(None), geometry.xyz, geometry.earth)
                columns = np.column_stack([columns, np.where(follows, self.columns.parameters[term.index], -1)])
                tangents = np.dstack([tangents, rise[:, None] * geometry.horizon[:, 2]])
        return columns, tangents

    def _gradient(self, columns: Array, derivatives: Array) -> Sparse:
        used = columns >= 0
        entries = derivatives.reshape(columns.shape)[used]
        return sparse.csr_array((entries, (np.nonzero(used)[0], columns[used])), (len(columns), self.size))

    def _blocks_by_factor(self, gradient: Sparse, size: int) -> Array:
        blocks = [np.zeros((0, size, size))]
        step = _FUNCTIONS_TOGETHER // size * size
        for start in range(0, gradient.shape[0], step):
            dense = propagated(self._equations.factor.solver, gradient[start : start + step])
            blocks.append(np.einsum("gigj->gij", dense.reshape(len(dense) // size, size, -1, size)).copy())
        return np.concatenate(blocks)

    def _entries(self, pattern: Sparse) -> Sparse:
        """Give the entries of Q at a symmetric pattern, from the selected inverse of a factor that includes it."""
        first, second = pattern.coords
        if not len(first):
            return sparse.csr_array(pattern.shape)
        links = incidence(np.stack([first, second], axis=-1)[first < second], pattern.shape[0])
        design = sparse.vstack([self._equations.at.design, links.astype(float)], format="csr")
        solver = self._equations.factored(elimination_tree(self._model, self._equations.problem.datum, design))
        entries = Cofactors(solver).between(first[:, None], second[:, None])[:, 0, 0]
        return sparse.csr_array((entries, (first, second)), pattern.shape)

    @staticmethod
    def _diagonal_blocks(gradient: Sparse, covariance: Sparse, size: int) -> Array:
        rows = [gradient[k::size] for k in range(size)]
        blocks = np.empty((gradient.shape[0] // size, size, size))
        for i, row in enumerate(rows):
            carried = row @ covariance
            for j in range(i + 1):
                blocks[:, i, j] = blocks[:, j, i] = carried.multiply(rows[j]).sum(axis=1)
        return blocks
