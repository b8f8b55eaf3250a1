"""One epoch adjusted alone, as a free network, and its equations in each point's north, east and up."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Array, Frozen, Sparse
from ...adjustment import Fit, Problem, Solution, converge, set_up
from ...errors import Finding, Geo3dError, InputError, NotSolvableError, listing
from ...frames import FrameLike
from ...linalg import scaled_rows
from ...network import Network
from ...results.deformation import RARE
from ..quality import examine, solve
from ._control import FreeNetwork, singly_observed_control, with_exact_control, without_points

_CONSTRAINT_SD_RATIO = 1e3
"""An exact constraint counts as this many times more precise than a usual observation. Its residual is then a millionth
of theirs, and ten digits are left for the rest."""
_UNDETERMINED_POINTS = ("singular-points", "no-start-values", "no-position", "no-height")
"""The codes of the findings whose points an epoch may do without."""


@dataclass(frozen=True, eq=False)
class Epoch(Frozen):
    """An epoch's own `solution`, and its `fit` on the datum to which it was last moved. Arrays go by its own points."""

    label: str
    free_network: FreeNetwork
    solution: Solution
    fit: Fit
    held: Array
    """Shape (n, 3): the coordinates that are still held as given."""
    findings: tuple[Finding, ...] = ()
    sd_factor: float = 1.0
    """What multiplies all its standard deviations where it is joined with the others."""

    @property
    def dof(self) -> int:
        return self.solution.global_test.dof

    @property
    def chi_square(self) -> float:
        """The weighted sum of its own squared residuals, with the `sd_factor`."""
        return self.solution.global_test.chi_square / self.sd_factor**2

    @property
    def is_placed(self) -> bool:
        """Whether given coordinates say where it lies, and how large it is: those of two points or more."""
        given = np.sum(self.network.points.has_position & (self.columns[:, 0] >= 0))
        return bool(given >= 2 or not np.any(self.columns[:, 0] >= 0))

    @property
    def unchecked(self) -> Array:
        """Which points are the target of an observation that no other checks."""
        observations = self.network.observations
        rows = self.solution.tests.unchecked & ~self.solution.fit.rejected & ~observations.exact
        return np.isin(np.arange(len(self.network.points)), observations.target[rows])

    @property
    def near_blunder(self) -> Array:
        """Which points are an end of an outlier, if the epoch has one that is hardly ever chance."""
        observations = self.network.observations
        tests = self.solution.tests
        rows = tests.outlier & ~self.solution.fit.rejected
        rows &= _chance_of_largest(np.where(rows, tests.w, 0)) < self.network.settings.significance
        return np.isin(np.arange(len(self.network.points)), [observations.station[rows], observations.target[rows]])

    @property
    def network(self) -> Network:
        """The network as it was adjusted."""
        return self.fit.network

    @property
    def start_xyz(self) -> Array:
        """The Cartesian positions that the points first started from."""
        return self.solution.fit.model.start.xyz

    @property
    def columns(self) -> Array:
        """The unknown that is each point's north, east and up, or −1."""
        return self.fit.model.unknowns.columns.points

    @property
    def cofactors(self) -> Array:
        """The cofactor matrix of each point's north, east and up."""
        horizon = self.fit.at.geometry.horizon
        return np.asarray(self.sd_factor**2 * horizon @ self.fit.covariance.of_points() @ horizon.mT)

    @cached_property
    def whitened(self) -> tuple[Sparse, Array]:
        """The design matrix A and the residuals v, with unit weights."""
        fit = self.fit
        factors = np.full(len(fit.at.misclosure), 1 / self.sd_factor)
        factors[fit.model.exact] = _CONSTRAINT_SD_RATIO
        design = scaled_rows(fit.weights.whiten(fit.at.design).tocsr(), factors) @ _jacobian_by_neu(fit)
        return design, fit.weights.whiten(fit.at.misclosure) * factors

    @cached_property
    def normal(self) -> Sparse:
        """The normal matrix AᵀA, with no datum."""
        design, _ = self.whitened
        return design.T.tocsr() @ design

    @cached_property
    def motions(self) -> Array:
        """The datum matrix G: how the points move under each motion of the defect, shape (n, 3, defect)."""
        datum = self.fit.problem.datum
        parts = [np.zeros((*self.columns.shape, 0))]
        for defect in datum.defects:
            parts.append(np.zeros((*self.columns.shape, len(defect.motions))))
            parts[-1][defect.points] = datum.flattened.in_horizon(defect.points, defect.fields)
        return np.asarray(np.concatenate(parts, axis=2) * (self.columns >= 0)[:, :, None])

    def moved_to(self, xyz: Array) -> "Epoch":
        """Give the epoch adjusted again, with the same weights, on the datum of the Cartesian positions `xyz`."""
        model = self.fit.model
        fit = Fit.at_start(self.fit.problem.restarted(replace(model.start, xyz=xyz)))
        if model.sd_factor is not None:
            fit = fit.rescaled(model.sd_factor)
        return replace(self, fit=converge(fit.reweighted(self.fit.inflation)))


def _jacobian_by_neu(fit: Fit) -> Sparse:
    """Give the matrix that turns corrections in north, east and up into those of the fit's own unknowns."""
    unknowns = fit.model.unknowns
    columns = unknowns.columns.points
    point, first, second = np.nonzero((columns[:, :, None] >= 0) & (columns[:, None] >= 0))
    derivatives = np.linalg.inv(fit.at.geometry.horizon @ fit.at.tangents)[point, first, second]
    parameters = np.arange(len(unknowns.point), len(unknowns))
    places = (np.append(columns[point, first], parameters), np.append(columns[point, second], parameters))
    return sparse.csr_array((np.append(derivatives, np.ones(len(parameters))), places), (len(unknowns), len(unknowns)))


class AdjustedEpochs(NamedTuple):
    """The epochs that could be `adjusted`, and the `findings` that name the others."""

    adjusted: list[Epoch]
    findings: list[Finding]

    @staticmethod
    def of(
        labels: Sequence[str], networks: Sequence[FreeNetwork], frame: FrameLike, keeps_frame: bool
    ) -> "AdjustedEpochs":
        """Adjust each epoch alone. One that cannot be is left out, as long as most can, and at least two."""
        adjusted = []
        errors = {}
        for label, network in zip(labels, networks, strict=True):
            try:
                adjusted.append(_adjust_epoch(network, label, frame, keeps_frame))
            except Geo3dError as error:
                errors[label] = error
                is_hopeless = len(labels) - len(errors) < max(2, len(errors) + 1)
                if is_hopeless or not isinstance(error, NotSolvableError):
                    first, *others = error.findings
                    raise type(error)(first.within(f"epoch {label}"), *others) from None
        return AdjustedEpochs(
            adjusted, [left_out(label, error.findings[0].statement) for label, error in errors.items()]
        )


def left_out(label: str, cause: str) -> Finding:
    """Say that an epoch takes no part."""
    return Finding("poor-epoch", f"epoch {label} gives no displacements: {cause}", "check it, or leave it out")


def _adjust_epoch(free: FreeNetwork, label: str, frame: FrameLike, keeps_frame: bool) -> Epoch:
    """Adjust an epoch as a free network, with the search for blunders and wrong weights that its settings ask for.

    With `keeps_frame` it rests on its own control instead.
    """
    free, problem, held = _set_up_determined_points(free, frame, keeps_frame)
    solution = _solve_epoch(problem)
    if len(problem.datum.scales):
        solution = _solve_epoch(_rescale_start_values(solution.fit))
    return Epoch(label, free, solution, solution.fit, held, (*free.findings, *solution.findings))


def plan_epoch(free: FreeNetwork, frame: FrameLike, keeps_frame: bool) -> Epoch:
    """Give an epoch that is only planned: it has its equations, but no residuals."""
    free, problem, held = _set_up_epoch(free, frame, keeps_frame)
    fit = Fit.at_start(problem)
    return Epoch("of the plan", free, Solution.of(fit, planned=True), fit, held)


def _solve_epoch(problem: Problem) -> Solution:
    """Solve, but skip the search for causes where the outliers are those that chance gives in any large network."""
    settings = problem.model.network.settings
    if settings.snoop or settings.robust or settings.variance_components:
        return solve(problem)
    solution = solve(problem, explain=False)
    return examine(solution.fit) if _chance_of_largest(solution.tests.w) < RARE else solution


def _chance_of_largest(w: Array) -> float:
    """Give Bonferroni's bound on the chance that so many sound observations have as large a |w|."""
    return math.erfc(np.fmax.reduce(np.abs(w), initial=0) / math.sqrt(2)) * len(w)


def _rescale_start_values(fit: Fit) -> Problem:
    """Stretch the start values by the estimated scale, so that the distances give the size of the network.

    Where that scale is part of the datum defect, the rough coordinates would give it, but `hi` and `ht` do not scale.
    """
    plane = fit.problem.datum.flattened.geometry
    local = (fit.model.start.xyz - plane.origin) @ plane.axes.T
    for defect in fit.problem.datum.defects:
        if len(defect.scales):
            points = defect.points
            arms = local[points] - local[points[fit.network.points.datum[points, 0]]].mean(axis=0)
            is_free = fit.model.roles.free[points][:, [1, 0, 2]]
            local[points] += fit.at.state.parameters[defect.scales].mean() * arms * is_free
    start = replace(fit.model.start, xyz=local @ plane.axes + plane.origin)
    return fit.problem.restarted(start)


def _set_up_determined_points(
    free: FreeNetwork, frame: FrameLike, keeps_frame: bool
) -> tuple[FreeNetwork, Problem, Array]:
    """Set an epoch up without the targets that its observations do not determine, like one that gave no distance."""
    while True:
        try:
            return _set_up_epoch(free, frame, keeps_frame)
        except NotSolvableError as error:
            observations = free.network.observations
            count = len(free.network.points)
            causes = [one for one in error.findings if one.code in _UNDETERMINED_POINTS]
            dropped = np.isin(np.arange(count), [point for one in causes for point in one.points])
            is_observed = observations.count_at_points(slice(None), count) > 0
            dropped &= is_observed & (free.sideshots | ~np.isin(np.arange(count), observations.station))
            if not dropped.any() or np.sum(is_observed & ~dropped) < 2:
                raise
            names = listing(free.network.points.ids[dropped])
            statement = f"{causes[0].statement}, so this epoch gives no position for {names}"
            remedy = "complete the sight, or switch its rows off with use = no"
            free = without_points(
                free, dropped, Finding("undetermined", statement, remedy, (), np.flatnonzero(dropped))
            )


def _set_up_epoch(free: FreeNetwork, frame: FrameLike, keeps_frame: bool) -> tuple[FreeNetwork, Problem, Array]:
    """Set an epoch up, and tell which coordinates it holds: a list's fixed ones, or control that it cannot free."""
    all_points = np.ones_like(free.candidates)
    nothing_held = np.zeros_like(free.control)
    if free.is_coordinate_list or keeps_frame:
        return free, _set_up_with_datum(all_points, with_exact_control(free), frame), free.control
    try:
        return free, _set_up_on_candidates(free, frame), nothing_held
    except NotSolvableError as error:
        if not free.control.any():
            raise
        cause = error.findings[0].statement
    backsights = singly_observed_control(free)
    if backsights.any() and np.sum(free.control[:, 0] & ~backsights) >= 2:
        names = listing(free.network.points.ids[backsights])
        statement = f"one observation alone cannot show whether {names} stood still, so the rows to it take no part"
        finding = Finding("untested-control", statement, "measure a distance too, or confirm that with use = no")
        with suppress(NotSolvableError):
            fewer = without_points(free, backsights, finding)
            return fewer, _set_up_on_candidates(fewer, frame), nothing_held
    statement = (
        "the fixed points are held as given, and so are not tested, because the network falls apart without them: "
        f"{cause}"
    )
    finding = Finding("held-control", statement, "observe those points fully, or switch their rows off with use = no")
    problem = _set_up_with_datum(all_points, with_exact_control(free), frame)
    return free._replace(findings=(*free.findings, finding)), problem, free.control


def _set_up_on_candidates(free: FreeNetwork, frame: FrameLike) -> Problem:
    """Put the inner constraints on the candidates, where all epochs agree best; on all points if those are too few."""
    for datum_points in (free.candidates, ~free.sideshots):
        if datum_points.any() and not datum_points.all():
            with suppress(NotSolvableError):
                return _set_up_with_datum(datum_points, free.network, frame)
    return _set_up_with_datum(np.ones_like(free.candidates), free.network, frame)


def _set_up_with_datum(datum_points: Array, network: Network, frame: FrameLike) -> Problem:
    datum = np.repeat(datum_points[:, None], 3, axis=1)
    problem = set_up(network._replace(points=replace(network.points, datum=datum)), frame)
    if problem.datum.velocity_defects:
        statement = "it estimates the velocities of all its points, which have no datum once its control is freed"
        remedy = "remove estimate_velocity, or list only the points that move"
        raise InputError(Finding("velocity-defect", statement, remedy, setting="estimate_velocity"))
    return problem
