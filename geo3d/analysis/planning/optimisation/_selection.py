"""A selection of observations from all that are on offer, with its cofactors kept up to date sequentially.

Adding (+) or removing (−) whitened rows W changes the cofactors to Q ∓ G·(I ± W·G)⁻¹·Gᵀ, with G = Q·Wᵀ: the
Sherman–Morrison–Woodbury formula. That holds in any datum, and for one row it has rank one.

The chosen rows always determine every unknown, so Q exists. A row that alone determines something of no interest, as
the last direction of a set does its orientation, therefore stays. It is *idle*: it has no effect on the points that
matter, costs nothing, and is not part of the plan.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ...._types import Array
from .._requirement import MAX_RATIO
from ._selection_problem import PaddedRows, SelectionProblem

_MIN_REDUNDANCY = 1e-5
"""A row with less cannot be removed."""
_MAX_IDLE_EFFECT = 1e-5
"""An error of an idle row moves no point that matters by this share of its size."""
_ROUNDING_MARGIN = 1e-7
"""What is kept clear of each limit, for the rounding errors of the updates."""
_MAX_RANKING_LIMITS = 400
"""How many limits, the tightest, are looked at to rank the rows. Every step is then checked against all."""


class Cofactors(NamedTuple):
    """north², east² and north·east of each quantity; w·Q·wᵀ of each whitened row; and the redundancy numbers."""

    quantities: Array
    leverage: Array
    redundancy: Array


class Outcome:
    """What the `chosen` rows achieve and cost.

    Attributes
    ----------
    relaxation
        What multiplies each quantity's largest variance: above 1 where even all rows together miss it.
    required, excess_variance
        Which quantities count, and the share by which each of those exceeds its largest variance.
    violation
        By how much the requirement is missed, summed over all places.
    """

    def __init__(
        self, problem: SelectionProblem, chosen: Array, idle: Array, cofactors: Cofactors, relaxation: Array | float
    ) -> None:
        self.problem = problem
        self.chosen = chosen
        self.idle = idle
        self.active = chosen & ~idle
        self.cofactors = cofactors
        self.relaxation = relaxation
        north, east, both = cofactors.quantities  # The inner loop has no time for the rest of `ellipses`.
        self.variance = (north + east) / 2 + np.sqrt(((north - east) / 2) ** 2 + both**2)
        removed = len(chosen) - int(np.count_nonzero(chosen))
        self.max_variance = np.maximum(problem.max_variances(removed) * relaxation, 1e-300)
        required = problem.always_required.copy()
        if not required.all():
            required[problem.row_lines.compress(self.active, axis=0).ravel()] = True
        self.required = required[:-1]
        ratio = np.minimum(self.variance, 1e6 * self.max_variance) / self.max_variance
        self.excess_variance = np.maximum(ratio - 1, 0) * self.required
        lack = self.lacking_redundancy.sum() if problem.least_redundancy else 0
        self.violation = float(self.excess_variance.sum() + lack)

    @cached_property
    def lacking_redundancy(self) -> Array:
        lack = np.maximum(self.problem.least_redundancy + _ROUNDING_MARGIN - self.cofactors.redundancy, 0)
        return np.asarray(lack * self.active * self.problem.needs_redundancy)

    @cached_property
    def rows_at_station(self) -> Array:
        """The number of rows to be measured from each point."""
        stations = self.problem.ends[self.active & self.problem.to_be_measured, 0]
        return np.bincount(stations, minlength=len(self.problem.setup_costs))

    @cached_property
    def cost(self) -> float:
        return float(self.problem.row_costs @ self.active + self.problem.setup_costs @ (self.rows_at_station > 0))


class Selection:
    """The working state of a search: the cofactor matrix `q` of the chosen rows, updated in place, and their `outcome`.

    It starts with all rows. `work` grows by about one for each million operations, and stands in for a clock.
    """

    def __init__(self, problem: SelectionProblem) -> None:
        self.problem = problem
        self.work = 0.0
        self.recompute(np.ones(len(problem.optional), dtype=bool), 1.0)
        first = self.outcome
        ratios = first.variance / first.max_variance
        missed = (ratios > MAX_RATIO) & problem.always_required[:-1]
        relaxation = np.where(missed, 1.002 * ratios, np.clip(ratios + 1e-12, 1 - _ROUNDING_MARGIN, MAX_RATIO))
        self.outcome: Outcome = Outcome(problem, first.chosen, first.idle, first.cofactors, relaxation)

    def copy(self) -> "Selection":
        """Give a selection that can change without changing this one, and that has done no work."""
        other = copy(self)
        other.q = self.q.copy()
        other.work = 0.0
        return other

    def adopt(self, other: "Selection") -> None:
        """Take on the state of a copy, but for its work."""
        vars(self).update(vars(other), work=self.work)

    def recompute(self, chosen: Array, relaxation: Array | float) -> None:
        """Start again from some rows, free of the rounding errors that updates gather."""
        problem = self.problem
        q = problem.cofactor_matrix(chosen)
        pairs = ((problem.north, problem.north), (problem.east, problem.east), (problem.north, problem.east))
        covariance = np.array([one.cofactors(q, other) for one, other in pairs])
        leverage = problem.whitened.cofactors(q, problem.whitened)
        design, weighted = problem.design_and_weighted or (problem.whitened, problem.whitened)
        cofactors = Cofactors(covariance, leverage, 1 - design.cofactors(q, weighted))
        idle = chosen & problem.optional & (leverage > 1 - _MIN_REDUNDANCY)
        essential = np.flatnonzero(idle)
        idle[essential] = self._have_no_effect(essential, problem.whitened[essential] @ q)
        self.outcome = Outcome(problem, chosen, self._idle_clusters(idle), cofactors, relaxation)
        self.q: Array = q
        self.updates = 0
        self._rows_per_coordinate = self._count_by_coordinate(chosen)
        self.work += 20 + 1e-4 * q.size

    def toggle(self, cluster: int, max_violation: float = np.inf) -> bool:
        """Add a cluster or remove a chosen one, unless that exceeds `max_violation` or loses an unknown."""
        problem = self.problem
        old = self.outcome
        rows = problem.members[cluster]
        sign = -1 if old.chosen[rows[0]] else 1
        self.work += 0.15 + 3e-5 * (len(old.chosen) + 3 * len(old.variance))
        whitened = problem.whitened[rows]
        gain = (whitened @ self.q).T
        middle = np.eye(len(rows)) + sign * (whitened @ gain)
        values, axes = (middle[0], np.ones((1, 1))) if len(rows) == 1 else np.linalg.eigh(middle)
        counts = self._rows_per_coordinate + sign * self._count_by_coordinate(rows)
        if values[0] < _MIN_REDUNDANCY or np.count_nonzero(counts) < np.count_nonzero(self._rows_per_coordinate):
            return False
        root = gain @ (axes / np.sqrt(values))  # Q changes by ∓ root·rootᵀ.
        north, east, of_rows, *others = [matrix @ root for matrix in problem.matrices]
        design, weighted = others or (of_rows, of_rows)
        cofactors = Cofactors(
            old.cofactors.quantities - sign * np.array([north * north, east * east, north * east]).sum(axis=2),
            old.cofactors.leverage - sign * (of_rows * of_rows).sum(axis=1),
            old.cofactors.redundancy + sign * (design * weighted).sum(axis=1),
        )
        chosen = old.chosen.copy()
        chosen[rows] = sign > 0
        essential = chosen & problem.optional & (cofactors.leverage > 1 - _MIN_REDUNDANCY)
        idle = old.idle & essential
        if sign < 0:
            new = np.flatnonzero(essential & ~idle & (np.abs(of_rows).sum(axis=1) > _MIN_REDUNDANCY))
            if len(new):
                idle[new] = self._have_no_effect(new, problem.whitened[new] @ self.q + of_rows[new] @ root.T)
        outcome = Outcome(problem, chosen, self._idle_clusters(idle), cofactors, old.relaxation)
        if outcome.violation > max_violation:
            return False
        self.q = blas.dgemm(-sign, root, root, 1.0, self.q.T, trans_b=True, overwrite_c=True).T
        self.outcome = outcome
        self.updates += 1
        self._rows_per_coordinate = counts
        self.work += 6e-7 * self.q.size
        return True

    def tolerance_used_per_observation(self, rows: Array) -> Array:
        """Give Σ Δσ² / (σ²_max − σ²) over the limits, where Δσ² comes from removing a chosen row or adding another.

        The figure is infinite for a row that plainly cannot go.
        """
        problem = self.problem
        now = self.outcome
        room = np.maximum(now.max_variance - now.variance, 1e-6 * now.max_variance)
        tightest = np.flatnonzero(now.required)
        tightest = tightest[np.argsort((room / now.max_variance)[tightest])[:_MAX_RANKING_LIMITS]]
        north, east, both = now.cofactors.quantities[:, tightest, None]
        azimuth = np.arctan2(2 * both, north - east) / 2
        along = np.cos(azimuth) * problem.north.values[tightest] + np.sin(azimuth) * problem.east.values[tightest]
        chosen = now.chosen[rows]
        leverage = now.cofactors.leverage[rows]
        root = np.ascontiguousarray((problem.whitened[rows] @ self.q).T)
        root /= np.sqrt(np.where(chosen, np.maximum(1 - leverage, _MIN_REDUNDANCY), 1 + np.abs(leverage)))
        # Along the present major axis the change is exact, and the new major axis is at least as long.
        used = (PaddedRows(problem.north.columns[tightest], along) @ root) ** 2 / room[tightest, None]
        needed = (1 - leverage < _MIN_REDUNDANCY) | (used[problem.always_required[tightest]] > 1 + 1e-6).any(axis=0)
        used = np.minimum(used, 3).sum(axis=0)
        size = len(root) + len(tightest)
        if problem.least_redundancy:
            others = np.flatnonzero(now.active & problem.needs_redundancy)
            others = others[np.argsort(now.cofactors.redundancy[others])[:_MAX_RANKING_LIMITS]]
            spare = np.maximum(now.cofactors.redundancy[others] - problem.least_redundancy, 1e-6)[:, None]
            shares = np.minimum((problem.whitened[others] @ root) ** 2 / spare, 3)
            used += (shares * (others[:, None] != rows)).sum(axis=0)
            size += _MAX_RANKING_LIMITS
        self.work += 0.2 + 1e-5 * len(rows) * size
        return np.where(chosen & needed, np.inf, used)

    def _have_no_effect(self, rows: Array, responses: Array) -> Array:
        shift = (np.abs(responses) * self.problem.metres).max(axis=1, initial=0)
        return np.asarray(shift < _MAX_IDLE_EFFECT * self.problem.sd_in_metres[rows])

    def _idle_clusters(self, idle: Array) -> Array:
        """A cluster is idle only if all its rows are."""
        cluster = self.problem.cluster
        return idle if len(self.problem.members) == len(idle) else np.bincount(cluster, ~idle)[cluster] == 0

    def _count_by_coordinate(self, rows: Array) -> Array:
        """Count, for each position and height, those of `rows` that make it an unknown."""
        problem = self.problem
        return np.bincount(problem.coordinates[rows].ravel() + 1, minlength=2 * len(problem.setup_costs) + 1)[1:]
