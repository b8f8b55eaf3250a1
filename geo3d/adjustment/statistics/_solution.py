"""A fit with its statistics, and what those say that the user should know."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..._types import Array
from ..._variables import Variables
from ...errors import Finding, listing
from ...observations import EARTH_RADIUS
from ...parameters import Estimate, Family, Role
from ..iteration import Fit
from ..model import line_lengths
from ._precision import Precision
from ._reliability import Reliability
from ._tests import GlobalTest, ObservationTests

_INSEPARABLE = 0.98
"""The multiple correlation at which the other unknowns make a standard deviation five times as large."""
_NOTICEABLE = 0.5
"""The share of its standard deviation from which an effect on an observation is worth a warning."""
_MAX_EXAMINED = 60
"""The systematic errors whose correlations are examined, the least precise first; each costs a solve."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimates, residuals, precision and tests of a fit as it stands. Each is worked out when first needed.

    Attributes
    ----------
    planned
        Whether it is a preanalysis, with no residuals and variance factor 1.
    method
        How the weights were arrived at, in words.
    chi_square_bias
        The share of χ² that the weights leave of normal errors; below 1 for robust ones.
    own_tests
        The tests of a procedure that judges the observations otherwise than by the final weights.
    causes
        The mistakes that would explain the misfit, the clearest first.
    annex
        What procedures add to the result, like variance components. Along ``observation``, the rows that take part.
    """

    fit: Fit
    reliability: Reliability
    planned: bool = False
    method: str = "least squares"
    chi_square_bias: float = 1.0
    own_tests: ObservationTests | None = None
    causes: tuple[Finding, ...] = ()
    annex: Variables = field(default_factory=dict)

    @staticmethod
    def of(fit: Fit, planned: bool = False) -> "Solution":
        """Assess a fit."""
        return Solution(fit, Reliability.of(fit), planned)

    @property
    def residual(self) -> Array:
        """Adjusted − observed."""
        return np.zeros(len(self.fit.at.misclosure)) if self.planned else self.fit.at.misclosure

    @cached_property
    def global_test(self) -> GlobalTest:
        chi_square = self.fit.weights.squares(self.residual) / self.chi_square_bias
        return GlobalTest.of(self.fit.network.settings, chi_square, self.fit.dof, self.planned)

    @property
    def variance_scale(self) -> float:
        """What the cofactors are multiplied by: the variance factor, or 1, as the settings ask."""
        scales = self.fit.network.settings.scales_by_fit(self.global_test.verdict)
        return self.global_test.variance_factor if scales else 1.0

    @cached_property
    def tests(self) -> ObservationTests:
        if self.own_tests:
            return self.own_tests
        weighted = self.reliability.weighted_residuals(self.fit, self.residual)
        return ObservationTests.of_network(self.fit.network.settings, self.reliability, weighted, self.global_test)

    @cached_property
    def precision(self) -> Precision:
        return Precision.of(self.fit, self.variance_scale)

    @cached_property
    def parameter_sd(self) -> Array:
        """The standard deviation of each of the model's parameters."""
        variance = self.parameter_cofactors(np.arange(len(self.fit.model.parameters))[:, None])[:, 0, 0]
        return np.asarray(np.sqrt(self.variance_scale * np.maximum(variance, 0)))

    def estimates(self) -> Iterator[tuple[Family, Estimate]]:
        """Give each family with its adjusted unknowns."""
        values = self.fit.at.state.parameters
        return self.fit.model.parameters.estimates(values, self.parameter_cofactors, self.variance_scale)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """All that the user should be told, from setting up to the statistics."""
        return (
            *self.fit.problem.findings,
            *self.fit.findings,
            *(finding for family, estimate in self.estimates() for finding in family.findings(estimate)),
            *_weak_points(self),
            *_rounding_in_statistics(self),
            *_size_from_rough_coordinates(self),
            *_insignificant_parameters(self),
            *_inseparable_parameters(self),
        )

    def reassessed(self, fit: Fit) -> "Solution":
        """Give the solution of another fit of the same problem, with the annex of this one."""
        if fit.equations.shares_factor_with(self.fit.equations):
            return replace(self, fit=fit, own_tests=None)
        self.fit.equations.release_factor()
        return replace(self, fit=fit, reliability=Reliability.of(fit), own_tests=None)

    def with_findings(self, *findings: Finding) -> "Solution":
        """Give the solution with more to tell the user."""
        return replace(self, fit=self.fit.with_findings(*findings))

    def with_annex(self, variables: Variables) -> "Solution":
        """Give the solution with more for its result."""
        return replace(self, annex=self.annex | variables)

    def parameter_cofactors(self, groups: Array) -> Array:
        """Give the cofactors (g, a, a) within groups (g, a) of parameters that share an observation."""
        return self.fit.covariance.among(self.fit.model.unknowns.columns.parameters[groups])


def _weak_points(solution: Solution) -> Iterator[Finding]:
    """Name the points whose ellipses, at variance factor 1, outgrow their lines."""
    fit = solution.fit
    lines = fit.model.lines
    xyz = fit.at.state.xyz
    sd = np.sqrt(np.maximum(fit.covariance.of_points().trace(axis1=1, axis2=2), 0))
    weak = (sd > 0.1) & (fit.model.roles.reach[:, 0] > 0)
    if not weak.any():
        return
    length = np.linalg.norm(xyz[lines[:, 0]] - xyz[lines[:, 1]], axis=1)
    longest = np.zeros(len(xyz))
    np.maximum.at(longest, lines.ravel(), length.repeat(2))
    # A point far from the datum has a large ellipse too, but its neighbours share that.
    relative = solution.precision.relative[0] / np.sqrt(solution.variance_scale or np.nan)
    loose = np.isin(np.arange(len(sd)), lines[~(relative < 0.005 * length)])
    points = np.flatnonzero(weak & loose & (sd > 0.02 * longest) & (longest > 0))
    if len(points):
        statement = (
            f"the observations hardly determine {listing(fit.network.points.ids[points])}: standard deviations reach "
            f"{sd[points].max():.3g} m"
        )
        remedy = "look for lines that meet at a flat angle, or add control"
        yield Finding("weak-points", statement, remedy, points=points)


def _rounding_in_statistics(solution: Solution) -> Iterator[Finding]:
    redundancy = solution.reliability.redundancy
    dof = solution.global_test.dof
    if abs(redundancy.sum() - dof) > 0.01 + 1e-6 * len(redundancy):
        statement = (
            f"rounding has blurred the statistics: the redundancy numbers sum to {redundancy.sum():.2f}, not {dof}"
        )
        yield Finding("ill-conditioned", statement, "add control, or make very tight observations 'exact'")


def _size_from_rough_coordinates(solution: Solution) -> Iterator[Finding]:
    """Say so if a scale that the datum sets is large enough to show in residuals.

    A change of size is a motion of the datum only between marks on a plane: hi, ht and the Earth's radius stay.
    """
    fit = solution.fit
    scale = np.abs(fit.at.state.parameters[fit.problem.datum.scales]).max(initial=0)
    if not scale:
        return
    observations = fit.network.observations
    rows = np.flatnonzero((observations.trait("vertical") > 0) & observations.trait("uses_hi_ht"))
    geometry = fit.at.geometry
    curvature = 1 / EARTH_RADIUS if geometry.earth else geometry.curvature
    heights = np.abs(observations.ht - observations.hi)[rows]
    unscaled = heights + curvature * line_lengths(fit.network, geometry, rows) ** 2 / 2
    is_angle = observations.trait("quantity")[rows] == "angle"
    if np.any(is_angle & (scale * unscaled * fit.at.sensitivity[rows] > _NOTICEABLE * fit.weights.sd[rows])):
        statement = (
            f"with the scale free, the datum points give the size of the network, which differs by {1e6 * scale:,.0f} "
            "ppm from that of the distances. hi, ht and the Earth's curvature do not follow, so heights and residuals "
            "are affected"
        )
        setting = str(fit.model.parameters.trait("setting")[fit.problem.datum.scales[0]])
        remedy = f"give the datum points better coordinates, or leave {setting} out"
        yield Finding("rough-datum-size", statement, remedy, setting=setting)


def _insignificant_parameters(solution: Solution) -> Iterator[Finding]:
    """Name the systematic errors whose departure d from the start values passes the χ² test of dᵀ·C⁻¹·d."""
    parameters = solution.fit.model.parameters
    confidence = solution.fit.network.settings.confidence
    tested = parameters.trait("tested")
    family = parameters.trait("name")
    tested &= ~np.isin(family, family[solution.fit.problem.datum.followers])  # The datum decides where their zero is.
    if solution.planned or not tested.any():
        return
    departure = solution.fit.at.state.parameters - parameters.start
    sizes = np.bincount(parameters.tested_with)[parameters.tested_with]
    insignificant = np.zeros(len(parameters), dtype=bool)
    for size in np.unique(sizes[tested]):
        members = np.flatnonzero(tested & (sizes == size))
        groups = members[np.argsort(parameters.tested_with[members], kind="stable")].reshape(-1, size)
        weights = np.linalg.pinv(solution.parameter_cofactors(groups), hermitian=True)
        squares = np.einsum("gi,gij,gj->g", departure[groups], weights, departure[groups])
        limit = solution.variance_scale * special.chdtri(size, 1 - confidence)
        insignificant[groups[(squares < limit) & weights.any(axis=(1, 2))]] = True
    if insignificant.any():
        names = listing(parameters.labels[insignificant])
        statement = f"not significant at {100 * confidence:g} %, and so perhaps better left out: {names}"
        yield Finding("insignificant-parameter", statement, setting=str(parameters.trait("setting")[insignificant][0]))


def _inseparable_parameters(solution: Solution) -> Iterator[Finding]:
    """Name the systematic errors that other unknowns can stand in for.

    The squared multiple correlation of an unknown with all the others is 1 − 1 / (N_ii·Q_ii).
    """
    fit = solution.fit
    parameters = fit.model.parameters
    errors = np.flatnonzero(parameters.having(Role.ERROR) & parameters.free)
    errors = errors[np.argsort(-solution.parameter_sd[errors], kind="stable")[:_MAX_EXAMINED]]
    if not len(errors):
        return
    columns = fit.model.unknowns.columns.parameters[errors]
    cofactors = fit.covariance.of_unknowns(columns)
    variance = cofactors.diagonal()
    inflation = variance * fit.weights.whiten(fit.at.design[:, columns]).power(2).sum(axis=0)
    correlation = np.abs(cofactors) / np.sqrt(np.outer(variance, variance)) - np.eye(len(columns))
    for k in np.flatnonzero(inflation * (1 - _INSEPARABLE**2) > 1)[:5]:
        other = correlation[k].argmax()
        rival = parameters.labels[errors[other]] if correlation[k, other] > 0.9 else "the other unknowns"
        statement = (
            f"{parameters.labels[errors[k]]} can hardly be told apart from {rival}: that makes its standard "
            f"deviation {np.sqrt(inflation[k]):,.0f} times as large"
        )
        yield Finding("inseparable-parameter", statement, setting=str(parameters.trait("setting")[errors[k]]))
