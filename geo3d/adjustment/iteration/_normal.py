"""The normal equations AᵀPA·x = −AᵀP·w of one linearisation, under the exact and the inner constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._progress import stage
from ..._types import Array, Frozen
from ...errors import Finding, NotSolvableError, listing
from ...linalg import Cofactors, DependentConstraintsError, Solver, Tree, normal_matrix
from ...parameters import Role
from .._problem import Problem
from ..datum import reference_diagonal, weakest_mode
from ..model import Linearisation, State, Weights

_SUSPECT_STIFFNESS = 1e-8
"""The stiffness below which a large network may be singular but for the curvature of the Earth."""
_MAX_MODE_ERROR = 0.3
"""The relative error of the weakest motion beyond which steps along it would hardly converge."""
_STALE = 1e-6
"""A factor is kept until some unknown has moved by this share of the shortest line."""


@dataclass(frozen=True, eq=False)
class Factor:
    """The factored normal matrix of the equations at `state`."""

    solver: Solver
    state: State

    @cached_property
    @stage("inverting")
    def selected_inverse(self) -> Cofactors:
        """The entries of Q between unknowns that share an observation."""
        return Cofactors(self.solver)


@dataclass(frozen=True, eq=False)
class NormalEquations(Frozen):
    """The weights and the factor of a linearisation, each worked out when first needed.

    Attributes
    ----------
    inflation
        What multiplies each standard deviation, or None; infinite for a rejected row.
    known_regular
        Whether earlier equations of the same iteration were tested for singularity, so that these need not be.
    earlier_factor, earlier_weights
        Those of the step before, where they may serve again.
    """

    problem: Problem
    at: Linearisation
    inflation: Array | None = None
    known_regular: bool = False
    earlier_factor: Factor | None = None
    earlier_weights: Weights | None = None

    @cached_property
    def weights(self) -> Weights:
        """The weights. An exact constraint gets an ordinary one: that keeps the matrix regular, and changes nothing."""
        at = self.at
        model = self.problem.model
        sd = at.sd if self.inflation is None else at.sd * np.where(at.sd > 0, self.inflation, 1)
        if len(model.exact):
            usual = (at.sd > 0) & (at.sensitivity > 0)
            metres = np.median(at.sd[usual] / at.sensitivity[usual]) if usual.any() else 1e-3
            sd = sd.copy()
            sd[model.exact] = np.where(self._binding_constraints(), metres * at.sensitivity[model.exact], np.inf)
        correlations = model.stochastic.correlations(at.geometry, at.state.parameters)
        # Correlated weights take long to invert, and those of baselines do not change from step to step.
        earlier = self.earlier_weights
        if earlier and earlier.correlations is correlations and np.array_equal(earlier.sd, sd):
            return earlier
        return Weights(sd, correlations)

    @cached_property
    def factor(self) -> Factor:
        """The factored normal matrix."""
        return self.earlier_factor or Factor(self.factored(self.problem.tree), self.at.state)

    def shares_factor_with(self, other: "NormalEquations") -> bool:
        """Tell whether these equations took over the factor of some others."""
        return self.earlier_factor is not None and self.earlier_factor is vars(other).get("factor")

    def release_factor(self) -> None:
        """Free the memory of the factor and its inverse. They are worked out again if they are needed."""
        vars(self).pop("factor", None)
        vars(self)["earlier_factor"] = None

    def changed(self, problem: Problem, at: Linearisation, inflation: Array | None) -> "NormalEquations":
        """Give the equations at another linearisation, or with other weights."""
        return NormalEquations(problem, at, inflation, self.known_regular or "factor" in vars(self))

    def after_step(self, at: Linearisation, keep_factor: bool) -> "NormalEquations":
        """Give the equations after a step. They keep the factor if asked to, or if the unknowns have hardly moved."""
        moved = self._metres_moved(at)
        factor = self.factor if keep_factor or moved <= _STALE * self.problem.sights.shortest_nonlinear else None
        weights = self.weights if len(self.weights.correlations) else None
        return NormalEquations(self.problem, at, self.inflation, True, factor, weights)

    def solve(self) -> Array:
        """Give the corrections to the unknowns."""
        at = self.at
        inner = self.problem.datum.constraints(self.problem.model.unknowns, at)[1]
        targets = np.append(-at.misclosure[self._weighted_exact_rows()], inner)
        solver = self.factor.solver
        with stage("solving"):
            return solver.solve(-(at.design.T @ self.weights.weigh(at.misclosure)), targets)

    @stage("factoring")
    def factored(self, tree: Tree) -> Solver:
        """Factor AᵀPA in the order of `tree`. Refuse a matrix that is singular or beyond the arithmetic."""
        problem = self.problem
        unknowns = problem.model.unknowns
        design = self.at.design
        exact = self._weighted_exact_rows()
        whitened = self.weights.whitened_system(design)
        reference = reference_diagonal(whitened, unknowns, unknowns.metres_per_unit(self.at.tangents))
        normal = normal_matrix(tree, whitened)
        del whitened
        constraints = sparse.vstack([design[exact], problem.datum.constraints(unknowns, self.at)[0]], format="csr")
        try:
            solver = Solver(tree, normal, reference, problem.datum.pins, constraints)
        except DependentConstraintsError as error:
            problem.check_rank()
            raise self._dependent_constraints(exact[error.rows[error.rows < len(exact)]]) from None
        if len(reference) and not self.known_regular and tree is problem.tree:
            self._check_weakest_mode(solver, reference)
        return solver

    def check_pivots(self) -> None:
        """Refuse a factor in which some pivot was rounding noise."""
        failed = self.factor.solver.factor.failed
        if len(failed):
            raise self._lost_in_rounding(failed)

    def _metres_moved(self, at: Linearisation) -> float:
        """Give how far any point has moved since the factor was made, or any target as far as parameters move it."""
        model = self.problem.model
        before = self.factor.state
        moved = np.abs(at.state.xyz - before.xyz).max()
        # The origin of a reading changes no derivative, but a scale or a rotation does.
        change = (at.state.parameters - before.parameters) * ~model.parameters.having(Role.ORIGIN)
        if not change.any():
            return float(moved)
        effect = at.design @ np.append(np.zeros(len(model.unknowns.point)), change[model.unknowns.parameter])
        return float(max(moved, np.max(np.abs(effect) / np.where(at.sensitivity > 0, at.sensitivity, np.inf))))

    def _check_weakest_mode(self, solver: Solver, reference: Array) -> None:
        def whitened_effect(motion: Array) -> Array:
            return np.asarray(self.weights.whiten(self.at.design @ motion))

        mode = weakest_mode(solver.factor, whitened_effect, reference, self.problem.datum.pins)
        failed = len(solver.factor.failed)
        if failed or mode.stiffness < _SUSPECT_STIFFNESS or mode.error > _MAX_MODE_ERROR:
            self.problem.check_rank()
        if mode.error > _MAX_MODE_ERROR and not failed:
            raise self._lost_in_rounding(np.argsort(-np.abs(mode.motion) * np.sqrt(reference))[:9])

    def _weighted_exact_rows(self) -> Array:
        exact = self.problem.model.exact
        return np.asarray(exact[np.isfinite(self.weights.sd[exact])])

    def _binding_constraints(self) -> Array:
        """Tell which exact constraints bear on an unknown; refuse one that does not, and is broken."""
        at = self.at
        model = self.problem.model
        exact = model.exact
        units = np.append(model.unknowns.metres_per_unit(at.tangents), np.ones(len(model.unknowns.parameter)))
        binding = abs(at.design[exact]) @ (1 / units) > 1e-6 * at.sensitivity[exact]
        broken = exact[~binding & (np.abs(at.misclosure[exact]) > 1e-5 * at.sensitivity[exact])]
        if len(broken):
            statement = f"the exact {model.describe(broken[0])} contradicts the fixed coordinates"
            remedy = "free a point, or give the observation a standard deviation"
            raise NotSolvableError(model.finding("broken-constraint", statement, remedy, rows=broken[:1]))
        return np.asarray(binding)

    def _dependent_constraints(self, rows: Array) -> NotSolvableError:
        model = self.problem.model
        names = listing(map(model.describe, rows), 5) or "those of the datum"
        statement = f"exact constraints repeat or contradict each other: {names}"
        remedy = "remove one, or give it a standard deviation"
        return NotSolvableError(model.finding("dependent-constraints", statement, remedy, rows=rows))

    def _lost_in_rounding(self, unknowns: Array) -> NotSolvableError:
        """Give the error for unknowns that the observations determine in principle, but not in 16 digits."""
        at = self.at
        model = self.problem.model
        metres = np.where((at.sd > 0) & (at.sensitivity > 0), at.sd, np.nan) / at.sensitivity
        cause = "the lines that meet there are parallel, or the chain is too long"
        remedy = "add observations or control"
        if np.nanmax(metres, initial=0) > 1e5 * np.nanmin(metres, initial=np.inf):
            cause = f"the weights differ too much, the {model.describe(np.nanargmin(metres))} being the tightest"
            remedy = "make its sd 'exact', or larger"
        statement = f"the solution for {listing(model.unknowns.labels()[unknowns], 5)} is lost in rounding: {cause}"
        points = np.unique(model.unknowns.point[unknowns[unknowns < len(model.unknowns.point)]])
        return NotSolvableError(Finding("ill-conditioned", statement, remedy, points=points))
