"""One epoch adjusted alone, as a free network, and its equations in each point's north, east and up."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array
from ..._variables import described
from ...adjustment import Fit, GlobalTest, Problem, Solution, converge, set_up
from ...errors import Geo3dError, NotSolvableError, listing
from ...linalg import scaled_rows
from ...network import Network
from ...results.deformation import RARE
from ..quality import examine, solve
from ._control import Released, held, without_sighted

_EXACT = 1e3
"""An exact constraint counts as this many times more precise than a usual observation. It then yields by a millionth
of what they do, and ten digits are left for the rest."""


@dataclass(frozen=True, eq=False)
class Epoch:
    """An adjusted epoch. Arrays go by its own points.

    Attributes
    ----------
    variables
        Those of its own result.
    candidates
        Which points were control, or marked under ``datum``.
    held
        Shape (n, 3): the coordinates that are still held as given.
    given
        The Cartesian positions that the points started from.
    cofactors
        Of each point, in north, east and up, on the epoch's own datum.
    """

    label: str
    fit: Fit
    variables: dict[str, Any]
    method: str
    notes: list[str]
    candidates: Array
    held: Array
    listed: bool
    given: Array
    cofactors: Array

    def __getitem__(self, name: str) -> Any:
        return self.variables[name][1]

    @property
    def network(self) -> Network:
        """The network as it was adjusted."""
        return self.fit.network

    @property
    def columns(self) -> Array:
        """The unknown that is each point's north, east and up, or −1."""
        return self.fit.model.unknowns.columns.points

    @cached_property
    def from_horizon(self) -> Any:
        """The sparse matrix that turns corrections in north, east and up into those of the fit's own unknowns."""
        at, columns, count = self.fit.at, self.columns, len(self.fit.model.unknowns)
        point, first, second = np.nonzero((columns[:, :, None] >= 0) & (columns[:, None] >= 0))
        slopes, others = np.linalg.inv(at.geometry.horizon @ at.tangents), np.arange(np.sum(columns >= 0), count)
        ends = np.append(columns[point, first], others), np.append(columns[point, second], others)
        return sparse.csr_array((np.append(slopes[point, first, second], np.ones(len(others))), ends), (count, count))

    @cached_property
    def whitened(self) -> tuple[Any, Array]:
        """The design matrix and the residuals, with unit weights."""
        fit = self.fit
        factors = np.ones(len(fit.at.misclosure))
        factors[fit.model.exact] = _EXACT
        design = scaled_rows(fit.weights.whiten(fit.at.design).tocsr(), factors) @ self.from_horizon
        return design, fit.weights.whiten(fit.at.misclosure) * factors

    @cached_property
    def normal(self) -> Any:
        """The normal matrix, with no datum."""
        design = self.whitened[0]
        return design.T.tocsr() @ design

    @cached_property
    def motions(self) -> Array:
        """How the points move under each motion of the datum defect, shape (n, 3, defect)."""
        problem, parts = self.fit.problem, [np.zeros((*self.columns.shape, 0))]
        for defect in problem.datum.defects:
            parts.append(np.zeros((*self.columns.shape, defect.fields.shape[2])))
            parts[-1][defect.points] = problem.datum.flattened.in_horizon(defect.points, defect.fields)
        return np.asarray(np.concatenate(parts, axis=2) * (self.columns >= 0)[:, :, None])

    def moved_to(self, xyz: Array) -> "Epoch":
        """Give the epoch adjusted again, with the same weights, on the datum of the Cartesian positions `xyz`."""
        model = self.fit.model
        fit = Fit.at_start(self.fit.problem.restarted(replace(model.start, xyz=xyz)))
        if model.sd_factor is not None:
            fit = fit.rescaled(model.sd_factor)
        fit = converge(fit.reweighted(self.fit.inflation))
        return replace(self, fit=fit, cofactors=_cofactors(fit))


def adjusted_alone(label: str, epoch: Released, frame: Any) -> Epoch:
    """Adjust an epoch as a free network, with the search for blunders and wrong weights that its settings ask for."""
    try:
        problem, control, notes = _free_problem(epoch, frame)
        solution = _solved(problem)
    except Geo3dError as error:
        first, *others = error.findings
        raise type(error)(first.within(f"epoch {label}"), *others) from None
    fit = solution.fit
    variables = solution.global_test.variables() | solution.tests.variables()
    variables["rejected"] = described("observation", fit.rejected, "left out by data snooping")
    for annex in solution.annexes:
        variables |= annex.variables()
    marks = epoch.candidates, control, epoch.listed
    notes += [finding.text for finding in solution.findings]
    return Epoch(label, fit, variables, solution.method, notes, *marks, fit.model.start.xyz, _cofactors(fit))


def _solved(problem: Problem) -> Solution:
    """Solve, but spare the search for causes where the outliers are those that chance gives in any large network."""
    settings = problem.model.network.settings
    if settings.snoop or settings.robust or settings.variance_components:
        return solve(problem)
    solution = solve(problem, explain=False)
    w = solution.tests.w
    chance = math.erfc(np.fmax.reduce(np.abs(w), initial=0) / math.sqrt(2)) * len(w)
    return examine(solution.fit) if chance < RARE else solution


def planned(epoch: Released, frame: Any) -> Epoch:
    """Give an epoch that is only planned: it has its equations, but no residuals."""
    problem, control, _ = _free_problem(epoch, frame)
    fit = Fit.at_start(problem)
    variables = GlobalTest.of(epoch.network.settings, 0.0, 0).variables()
    marks = epoch.candidates, control, epoch.listed
    return Epoch("of the plan", fit, variables, "", [], *marks, fit.model.start.xyz, _cofactors(fit))


def _free_problem(epoch: Released, frame: Any) -> tuple[Problem, Array, list[str]]:
    """Set an epoch up, and tell which coordinates it holds: a list's fixed ones, or control that cannot be let go."""
    everything = np.ones_like(epoch.candidates)
    if epoch.listed:
        return _problem_on(held(epoch), everything, frame), epoch.control, []
    try:
        return _on_candidates(epoch, frame), np.zeros_like(epoch.control), []
    except NotSolvableError as error:
        if not epoch.control.any():
            raise
        failure = error
    rest, sighted = without_sighted(epoch)
    if len(sighted):
        with suppress(NotSolvableError):
            note = (
                f"one observation alone cannot show whether {listing(epoch.network.points.ids[sighted])} stood still, "
                "so the rows to it take no part; measure a distance too, or confirm that with use = no"
            )
            return _on_candidates(rest, frame), np.zeros_like(epoch.control), [note]
    note = (
        "the fixed points are held as given, and so are not tested, because the network falls apart without them: "
        f"{failure.findings[0].statement}; observe those points fully, or switch their "
        "rows off with use = no"
    )
    return _problem_on(held(epoch), everything, frame), epoch.control, [note]


def _on_candidates(epoch: Released, frame: Any) -> Problem:
    """Set up a free network on its candidates, where all epochs agree best; on all points if those are too few."""
    if epoch.candidates.any():
        with suppress(NotSolvableError):
            return _problem_on(epoch.network, epoch.candidates, frame)
    return _problem_on(epoch.network, np.ones_like(epoch.candidates), frame)


def _problem_on(network: Network, marks: Array, frame: Any) -> Problem:
    datum = np.repeat(marks[:, None], 3, axis=1)
    return set_up(network._replace(points=replace(network.points, datum=datum)), frame)


def _cofactors(fit: Fit) -> Array:
    horizon = fit.at.geometry.horizon
    return np.asarray(horizon @ fit.covariance.of_points() @ horizon.mT)
