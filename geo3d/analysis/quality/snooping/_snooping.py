"""Iterated data snooping: rounds of rejections, each of which ends in a converged fit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._progress import stage
from ...._types import Array
from ....adjustment import (
    Fit,
    Linearisation,
    Model,
    Reliability,
    Solution,
    converge,
    critical_joint,
    critical_w,
    outliers,
)
from ....errors import Finding, NotSolvableError
from .._residuals import Suspects, residual_basis
from .._robust import GROSS_W
from .._variance import robust_factor_variables, robust_variance_factors
from ..causes import NEW_ORIENTATION, Diagnosis
from . import _findings as findings
from ._exchange import Exchange, fitting_pairs, swamped_sets
from ._round import EQUAL_CHI_SQUARE, GROSS_BLUNDER, POOR_REDUNDANCY, Rejection, Round, relative_per_unit

_MAX_ROUNDS = 60
"""A bound that only a network with hundreds of gross blunders of all sizes reaches."""
_MAX_PASSING_BASELINES = 100
"""Baselines at half their limit may fail once a neighbour is out. Following some of them spares further rounds."""
_MAX_REVISED_SHARE = 0.8**2
"""A variance factor is replaced only if it falls below this share, or it would creep down with every rejection."""
_MAX_ADJUSTED_RIVALS = 4
"""The rivals of a gross blunder that get an adjustment of their own."""
_MAX_EXCHANGE_ROWS = 50_000
"""The rows of the network, times the sets of rejections for which a pair is sought: each takes some 100 factors."""
_DECIDING_CHI_SQUARE = 9.0
"""The lead by which one pair of blunders is a hundred times as likely as another."""
_MIN_RIVAL_SHIFT = 0.01
"""Metres. Pairs that move no point further are the same but for the names of their rows."""
_MIN_DISTANCE_RATIO = 3.0
"""Rough coordinates choose a solution if it is this many times nearer to them than any other."""


class Snooping:
    """The state of one run: the solution so far, and the robust variance factors that its rows are tested with."""

    def __init__(self, solution: Solution, diagnosis: Diagnosis) -> None:
        fit = solution.fit
        self._plain = replace(solution, fit=fit.moved_to(fit.at))  # Without its factor, which is large.
        self._solution = solution
        self.diagnosis = diagnosis
        self._converged = diagnosis.majority is None
        self._factors = diagnosis.variance_factors * np.ones(len(fit.at.sd))
        self._may_return = np.ones(len(fit.at.sd), dtype=bool)
        self._returns_have_begun = False
        self._essential = np.zeros(len(fit.at.sd), dtype=bool)
        self._rejections = dict[int, Rejection]()
        self._indispensable = list[int]()
        self._blamed = list[int]()
        """The rows that the likely causes say are wrong."""
        self._early_findings = list[Finding]()

    @property
    def _fit(self) -> Fit:
        return self._solution.fit

    @stage("snooping")
    def reject_outliers(self) -> Solution:
        """Reject in rounds until no row fails. If that ends in no converged fit, go back to the plain solution."""
        if self.diagnosis.majority:
            self._solution = self._solution.reassessed(self._fit.moved_to(self.diagnosis.majority))
        undecided = self._blame_rows_of_causes()
        self._run_rounds()
        if self._converged and not undecided and self._exchange_swamped_rows():
            self._run_rounds()
            self._drop_refuted_causes()
        if not (self._converged and self._take_back(undecided + self._locate_gross_blunders())):
            if self._plain.fit.failure:
                raise self.diagnosis.explain(self._plain.fit.failure)
            self._solution = self._plain
        return self._solution

    def final_solution(self) -> Solution:
        """Give the solution so far, with the tests that snooping made and all that it has to say."""
        solution = self._solution
        failing = outliers(self._fit, solution.reliability, solution.residual, self._factors) | self._fit.rejected
        solution = replace(solution, own_tests=replace(solution.tests, outlier=failing))
        solution = solution.with_annex(robust_factor_variables(self._factors))
        return solution.with_findings(*self._fit.model.participants.in_whole(self._findings()))

    def _findings(self) -> Iterator[Finding]:
        fit = self._fit
        reliability = self._solution.reliability
        rejected = fit.rejected
        shifts = np.linalg.norm(fit.at.state.xyz - self._plain.fit.at.state.xyz, axis=1)
        yield from self._early_findings
        yield from findings.inseparable_rows(fit, self._rejections.values())
        indispensable = [row for row in dict.fromkeys(self._indispensable) if not rejected[row]]
        if indispensable:
            yield findings.indispensable_rows(fit, indispensable)
        blamed = np.array(self._blamed, dtype=int)
        # The last direction of a set is unchecked too, but moves no point.
        moves_points = reliability.shift[blamed] * fit.at.sensitivity[blamed] > POOR_REDUNDANCY
        unchecked = blamed[np.isnan(reliability.test_variance[blamed]) & moves_points]
        if len(unchecked):
            yield findings.unchecked_mistake(fit, unchecked)
        yield from findings.conflicts_with_causes(fit, self.diagnosis.causes, shifts)
        if self._factors.max() > 1:
            yield findings.optimistic_weights(fit, self._factors)
        unexplained = np.setdiff1d(np.flatnonzero(rejected), blamed)
        if len(unexplained) > min(5 + 0.05 * len(rejected), max(2, fit.dof / 2)):
            yield findings.many_rejections(fit, unexplained, shifts)

    def _blame_rows_of_causes(self) -> list[int]:
        """Note the rows to reject first. Give those of sets in two parts, of which neither can be spared."""
        undecided = list[int]()
        for cause in self.diagnosis.causes:
            part = cause.rejectable[0] if cause.rejectable else None
            if cause.rejectable and cause.kind == NEW_ORIENTATION:
                # Unchecked directions that have the rejected part's orientation would silently get the other's.
                part = next(filter(self._are_jointly_checked, cause.rejectable), None)
                self._early_findings.append(findings.second_orientation(self._fit, cause.rejectable, part))
                if part is None:
                    undecided.extend(np.concatenate(cause.rejectable))
            if part is not None:
                self._blamed.extend(part)
        return undecided

    def _are_jointly_checked(self, rows: Array) -> bool:
        rows = rows[~self._fit.rejected[rows]]
        _, (rank,) = Suspects(self._fit, rows, self._fit.at.misclosure).joint_tests(np.arange(len(rows))[None])
        return bool(rank == len(rows))

    def _run_rounds(self) -> None:
        for _ in range(_MAX_ROUNDS):
            if not self._run_round():
                return
        statement = f"snooping stopped after {_MAX_ROUNDS} rounds"
        remedy = "correct the worst rows and run it again"
        self._early_findings.append(Finding("unfinished-snooping", statement, remedy))

    def _run_round(self) -> bool:
        """Reject what fails, take back what fits again, and tell whether there was any."""
        fit = self._fit
        reliability = self._solution.reliability
        residual = fit.at.misclosure if self._converged else fit.linear_residual()
        errors = [cause.systematic_errors for cause in self.diagnosis.causes if cause.systematic_errors is not None]
        adapted = residual_basis(fit, np.hstack(errors)) if errors else None
        if adapted is not None:
            residual = residual - adapted @ (adapted.T @ fit.weights.weigh(residual))
        if self._factors.max() > 1:
            factors = robust_variance_factors(fit, reliability, residual)
            self._factors = np.where(factors < _MAX_REVISED_SHARE * self._factors, factors, self._factors)
        abs_w = np.nan_to_num(np.abs(reliability.w(fit, residual))) / np.sqrt(self._factors)
        found, self._indispensable = self._choose_rejections(residual, abs_w, adapted)
        # One that was rejected for a neighbour's fault fits again once that is out, and gets one more chance.
        # That waits until a round has rejected nothing; from then on, both happen together.
        self._returns_have_begun |= not found
        returning = self._passing_again(residual, abs_w)
        if not found and not returning.any():
            return False
        self._may_return &= ~returning
        rows = [rejection.row for rejection in found]
        rejected = fit.rejected & ~returning
        rejected[rows] = True
        if self._adjust_without(rejected, fit.at):
            self._rejections |= dict(zip(rows, found, strict=True))
            self._may_return[[rejection.row for rejection in found if rejection.by_joint_test]] = False
        elif found:
            self._essential[rows[reliability.redundancy[rows].argmin()]] = True
        return True

    def _choose_rejections(
        self, residual: Array, abs_w: Array, adapted: Array | None
    ) -> tuple[list[Rejection], list[int]]:
        """Give the rejections of one `Round`, and its indispensable rows."""
        fit = self._fit
        reliability = self._solution.reliability
        if not np.any(outliers(fit, reliability, residual, self._factors) & ~fit.rejected):
            return [], []
        ratios = self._baseline_tests_over_limit(residual)
        count = min(np.count_nonzero(ratios > 0.5), _MAX_PASSING_BASELINES + 2 * np.count_nonzero(ratios > 1))
        baselines = reliability.baselines[np.argsort(-ratios, kind="stable")[:count]]
        abs_w = np.where(fit.rejected, 0, abs_w)
        current = Round(fit, residual, abs_w, self._factors, baselines, self._essential, adapted)
        # Beside several gross blunders the tests peak on good rows. So the rows that a likely cause blames go first,
        # and then those that are far from where the majority agrees.
        current.reject_among(np.array(self._blamed), certain=True)
        if not self._converged:
            current.reject_among(np.flatnonzero(fit.nonlinear))
        current.reject_worst()
        return current.rejections, current.indispensable

    def _passing_again(self, residual: Array, abs_w: Array) -> Array:
        """Mark the rejected rows that may return, and pass both their own test and, adding their w², the joint one."""
        passing = self._fit.rejected & self._may_return & (abs_w <= critical_w(self._fit.network.settings))
        passing &= self._converged and self._returns_have_begun
        if passing.any():
            rows = self._solution.reliability.baselines
            w_squared = np.sum(abs_w[rows] ** 2, axis=1, where=passing[rows])
            passing[rows[self._baseline_tests_over_limit(residual, w_squared, passing[rows].sum(axis=1)) > 1]] = False
        return np.asarray(passing)

    def _baseline_tests_over_limit(self, residual: Array, added: Array | int = 0, added_dof: Array | int = 0) -> Array:
        reliability = self._solution.reliability
        y = reliability.weighted_residuals(self._fit, residual) / np.sqrt(self._factors)
        test, dof = reliability.joint_tests(y)
        return np.asarray((test + added) / critical_joint(self._fit.network.settings, np.minimum(dof + added_dof, 3)))

    def _adjust_without(self, rejected: Array, start: Linearisation) -> bool:
        """Adopt the fit without some rows, if it converges and still predicts them well; tell whether it does."""
        rows = np.flatnonzero(rejected & ~self._fit.rejected)
        try:
            fit = converge(self._fit.moved_to(start).reweighted(np.where(rejected, np.inf, 1.0)))
            solution = self._solution.reassessed(fit)
        except NotSolvableError:
            return False
        predicted_sd = np.sqrt(solution.reliability.adjusted_variance[rows])
        is_linear = predicted_sd * relative_per_unit(fit)[rows] <= 2 * GROSS_BLUNDER
        if not np.all(is_linear | (predicted_sd <= 2 * fit.at.sd[rows] / np.sqrt(POOR_REDUNDANCY))):
            return False
        self._solution = solution
        self._converged = True
        return True

    def _take_back(self, rows: list[int]) -> bool:
        """Give some rows their weight back, and tell whether the fit then converges."""
        rejected = self._fit.rejected
        if not rejected[rows].any():
            return True
        rejected[rows] = False
        return self._adjust_without(rejected, self._fit.at)

    def _exchange_swamped_rows(self) -> bool:
        """Where rejections are in doubt, look for two rows that explain the misfit better. Tell if there were any."""
        rejections = sorted(self._rejections.values(), key=lambda one: -one.blunder)
        doubtful = [one.row for one in rejections if len(one.rivals) or one.row in self._blamed or self._indispensable]
        allowance = min(findings.MAX_EXAMINED_REJECTIONS, _MAX_EXCHANGE_ROWS // len(self._factors))
        examined = set[tuple[int, ...]]()
        exchanged = False
        for row in doubtful[:allowance]:
            for rows in swamped_sets(self._fit, row) if self._fit.rejected[row] else ():
                if self._may_be_swamped(rows) and tuple(rows) not in examined and len(examined) < allowance:
                    pair = self._exchange(rows)
                    examined |= {tuple(rows), pair}
                    exchanged |= bool(pair)
                    if pair:
                        break
        return exchanged

    def _drop_refuted_causes(self) -> None:
        """Drop the causes that blame rows which now fit: they were fitted to residuals that a pair had bent."""
        rejected = self._fit.rejected
        causes = [one for one in self.diagnosis.causes if one.systematic_errors is not None or rejected[one.rows].all()]
        self.diagnosis = self.diagnosis._replace(causes=causes)

    def _may_be_swamped(self, rows: Array) -> bool:
        """Tell whether some rejected rows miss grossly, and no one mistake accounts for that.

        Where a set has a second orientation, rejecting its other part takes fewer rows, but spoils the unchecked ones.
        """
        gross = rows[np.abs(self._solution.reliability.w(self._fit, self._solution.residual)[rows]) > GROSS_W]
        for cause in self.diagnosis.causes:
            explained = np.isin(gross, np.intersect1d(cause.rows, self._blamed))
            if explained.all() or (cause.kind == NEW_ORIENTATION and np.count_nonzero(explained) > 1):
                return False
        return len(gross) > 0

    def _exchange(self, rows: Array) -> tuple[int, ...]:
        """Reject and give a pair that fits clearly better than some `rows`, or as well with fewer blunders."""
        fit = self._fit
        deciding = _DECIDING_CHI_SQUARE * self._factors[rows].max()
        inflation = np.where(fit.rejected, np.inf, 1.0)
        inflation[rows] = 1.0
        restored = fit.reweighted(inflation)
        pairs = fitting_pairs(restored, fit.chi_square + max(len(rows) - 2, 1) * deciding)
        if not pairs:
            return ()
        present = Exchange(rows, fit.at, fit.chi_square)
        is_simpler = len(rows) > 2 or pairs[0].gross_count < present.gross_count
        if not (is_simpler or pairs[0].chi_square < present.chi_square - deciding):
            self._note_rival_pair(present, pairs, deciding)
            return ()
        if not self._reject_pair(restored, pairs[0]):
            return ()
        self._note_rival_pair(pairs[0], pairs, deciding)
        return tuple(pairs[0].pair)

    def _reject_pair(self, restored: Fit, exchange: Exchange) -> bool:
        """Adopt the `restored` fit without a pair, and forget what was held against the rows that return."""
        rejected = restored.rejected
        rejected[exchange.pair] = True
        if not self._adjust_without(rejected, exchange.at):
            return False
        self._essential[exchange.pair] = False
        self._may_return[exchange.pair] = True
        # A round at the new place finds the rivals of each row of the pair.
        restored = restored.moved_to(exchange.at)
        residual = restored.linear_residual()
        abs_w = np.where(restored.rejected, 0, np.nan_to_num(np.abs(Reliability.of(restored).w(restored, residual))))
        current = Round(restored, residual, abs_w, self._factors, np.zeros((0, 3), dtype=int), self._essential)
        current.reject_among(exchange.pair)
        self._rejections = {
            one.row: one for one in (*self._rejections.values(), *current.rejections) if rejected[one.row]
        }
        cleared = [row for row in self._blamed if not rejected[row]]
        self._blamed = [row for row in self._blamed if rejected[row]]
        stations = restored.network.observations.station[cleared]
        self._early_findings = [
            one
            for one in self._early_findings
            if one.code != "second-orientation" or set(one.points).isdisjoint(stations)
        ]
        return True

    def _note_rival_pair(self, chosen: Exchange, pairs: list[Exchange], deciding: float) -> None:
        """Name the best of other `pairs` that fits as well as the `chosen` one, but puts points elsewhere."""
        for other in pairs:
            shifts = np.linalg.norm(other.at.state.xyz - chosen.at.state.xyz, axis=1)
            replaced = [self._rejections.get(row) for row in np.setdiff1d(chosen.pair, other.pair).tolist()]
            is_named = len(replaced) == 1 and replaced[0] and np.isin(other.pair, replaced[0].rivals).any()
            is_new = shifts.max() > _MIN_RIVAL_SHIFT and not is_named
            if is_new and other.chi_square < chosen.chi_square + deciding:
                self._early_findings.append(findings.inseparable_pairs(self._fit, chosen.pair, other.pair, shifts))
                return

    def _locate_gross_blunders(self) -> list[int]:
        """Decide between gross blunders and their rivals by adjusting each way. Give the rows that remain a guess."""
        guesses = []
        gross = [one for one in self._rejections.values() if one.largest_blunder > GROSS_BLUNDER and len(one.rivals)]
        for one in sorted(gross, key=lambda one: -one.blunder)[: findings.MAX_EXAMINED_REJECTIONS]:
            if not self._fit.rejected[one.row]:
                continue
            alternatives = _best_alternatives(self._fit, one, self._factors[one.row])
            rows = [alternative.row for alternative in alternatives]
            xyz = np.array([alternative.at.state.xyz for alternative in alternatives])
            shifts = np.linalg.norm(xyz - xyz[0], axis=-1).max(axis=0)
            choice = _choose_alternative(self._fit.model, xyz, shifts)
            row = one.row
            if choice is None and one.blunder > GROSS_BLUNDER:
                self._early_findings.append(findings.unlocated_blunder(self._fit, rows, shifts))
                guesses.append(row)
            elif choice is not None and rows[choice] != row:
                chosen = alternatives[choice]
                row = chosen.row if self._adjust_without(chosen.rejected, chosen.at) else row
            self._rejections[row] = one._replace(row=row, rivals=np.setdiff1d(rows, [row]))
        return guesses


class _Alternative(NamedTuple):
    """A row to reject, and what the adjustment without it gives."""

    row: int
    rejected: Array
    at: Linearisation
    chi_square: float


def _best_alternatives(fit: Fit, rejection: Rejection, variance_factor: float) -> list[_Alternative]:
    """Give those of a rejected row and its rivals whose rejection fits best, or as well."""
    assert fit.inflation is not None
    observations = fit.network.observations
    found = [_Alternative(rejection.row, fit.rejected, fit.at, fit.chi_square)]
    for rival in rejection.rivals[~fit.rejected[rejection.rivals]][:_MAX_ADJUSTED_RIVALS].tolist():
        inflation = fit.inflation.copy()
        inflation[rejection.row] = 1.0
        inflation[rival] = np.inf
        other = fit.reweighted(inflation)
        if fit.network.points.has_position[[observations.station[rival], observations.target[rival]]].all():
            other = other.moved_to(fit.model.take_start())  # The rows that are left may meet in two places.
        with suppress(NotSolvableError):
            other = converge(other)
            found.append(_Alternative(rival, other.rejected, other.at, other.chi_square))
    least = min(one.chi_square for one in found)
    return [one for one in found if one.chi_square <= least + EQUAL_CHI_SQUARE * variance_factor]


def _choose_alternative(model: Model, xyz: Array, shifts: Array) -> int | None:
    """Choose among placements `xyz`: the first if no point jumps between them, or else by the rough coordinates."""
    first, second = model.lines.T
    shortest_line = np.full(len(shifts), np.inf)
    np.minimum.at(shortest_line, model.lines.ravel(), np.linalg.norm(xyz[0, first] - xyz[0, second], axis=1).repeat(2))
    jumping = shifts > GROSS_BLUNDER * shortest_line
    if not jumping.any():
        return 0
    points = model.network.points
    given = jumping & points.has_position
    if not given.any():
        return None
    axes = model.start_geometry.horizon[given] * np.column_stack([given, given, points.has_height])[given, :, None]
    distances = [np.linalg.norm(axes @ (placement - model.start.xyz)[given, :, None]) for placement in xyz]
    nearest, following = np.argsort(distances)[:2]
    return int(nearest) if _MIN_DISTANCE_RATIO * distances[nearest] < distances[following] else None
