"""A problem at one point on its way to the least-squares solution."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ...errors import Finding, NotSolvableError
from ...network import Network
from .._problem import Problem
from ..model import LINEAR_RANGE, Linearisation, Model, Weights, relative_misclosure
from ..start import Doubts
from ._covariance import Covariance
from ._normal import NormalEquations


@dataclass(frozen=True, eq=False)
class Fit:
    """A linearisation with its weights. Each step of an iteration, and each change of weights, gives a new one.

    Attributes
    ----------
    doubts
        What is in doubt about the placement of the points.
    failure
        Why `descend` did not converge, or None.
    findings
        What has been found since the problem was set up.
    years
        How long after the network's epoch the points stand for which `covariance` answers.
    """

    equations: NormalEquations
    doubts: Doubts
    iterations: int = 0
    failure: NotSolvableError | None = None
    findings: tuple[Finding, ...] = ()
    years: float = 0.0

    @staticmethod
    def at_start(problem: Problem) -> "Fit":
        """Give a problem at its start values."""
        return Fit(NormalEquations(problem, problem.model.take_start()), problem.model.start.doubts)

    @property
    def problem(self) -> Problem:
        return self.equations.problem

    @property
    def model(self) -> Model:
        return self.equations.problem.model

    @property
    def network(self) -> Network:
        """The points, and the rows that take part."""
        return self.model.network

    @property
    def at(self) -> Linearisation:
        return self.equations.at

    @property
    def inflation(self) -> Array | None:
        """What multiplies each standard deviation, or None; infinite for a rejected row."""
        return self.equations.inflation

    @property
    def weights(self) -> Weights:
        return self.equations.weights

    @property
    def covariance(self) -> Covariance:
        """The cofactors of the unknowns, and of whatever is computed from them."""
        return Covariance(self.equations, self.years)

    @property
    def rejected(self) -> Array:
        """Which rows have been given no weight."""
        return np.asarray(np.isinf(self.weights.sd) & (self.at.sd > 0))

    @property
    def chi_square(self) -> float:
        """The weighted sum of the squared misclosures; infinite after a `failure`."""
        return np.inf if self.failure else self.weights.squares(self.at.misclosure)

    @property
    def dof(self) -> int:
        """The degrees of freedom: the rows that have weight, less the unknowns, plus the datum defect."""
        return int(np.isfinite(self.weights.sd).sum()) - len(self.model.unknowns) + self.problem.datum.defect

    @property
    def nonlinear(self) -> Array:
        """Which rows with weight miss by so much that the equations are far from linear."""
        nonlinear = relative_misclosure(self.model, self.at) > LINEAR_RANGE
        for kind, rows in self.network.observations.by_kind():
            # Levelling and coordinates have no sight of their own, but bend those around them.
            if kind.quantity == "length" and not kind.parameters and not (kind.is_line and kind.horizontal):
                nonlinear[rows] = np.abs(self.at.misclosure[rows]) > LINEAR_RANGE * self.problem.sights.median
        return np.asarray(nonlinear & np.isfinite(self.weights.sd))

    def corrections(self) -> Array:
        """Solve the linearised equations."""
        return self.equations.solve()

    def linear_residual(self) -> Array:
        """Give the residuals of the linearised equations."""
        return np.asarray(self.at.misclosure + self.at.design @ self.corrections())

    def reweighted(self, inflation: Array | None) -> "Fit":
        """Give the fit with the a priori standard deviations times `inflation` as its weights."""
        return replace(self, equations=self.equations.changed(self.problem, self.at, inflation))

    def rescaled(self, sd_factor: Array) -> "Fit":
        """Give the fit with the given standard deviations times `sd_factor` as its a priori ones."""
        problem = self.problem.rescaled(sd_factor)
        at = replace(self.at, sd=problem.model.stochastic.sd(self.at.geometry))
        return replace(self, equations=self.equations.changed(problem, at, self.inflation))

    def moved_to(self, at: Linearisation) -> "Fit":
        """Give the fit at another linearisation of the same model."""
        return replace(self, equations=self.equations.changed(self.problem, at, self.inflation))

    def with_findings(self, *findings: Finding) -> "Fit":
        """Give the fit with more to tell the user."""
        return replace(self, findings=self.findings + findings)
