"""Iterated data snooping: rounds of rejections, each of which ends in a converged fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._progress import stage
from ...._types import Array
from ....adjustment import Fit, Linearisation, Solution, converge, critical_joint, critical_w, outliers
from ....errors import Finding, NotSolvableError
from .._diagnosis import Diagnosis
from .._elimination import Elimination
from .._influence import mended
from .._robust_variance import RobustFactors, robust_factors
from ..causes import NEW_ORIENTATION, Cause
from ._notes import MOST_DOUBTS, Notes
from ._rivals import chosen, options, spread
from ._round import LINEAR, POOR, Rejection, Round, spans

_ROUNDS = 60
"""A bound that only a network with hundreds of gross blunders of all sizes reaches."""
_NEAR, _FOLLOWED = 0.5, 100
"""Baselines at half their limit may fail once a neighbour is out. Following some of them spares further rounds."""
_REVISED = 0.8**2
"""A variance factor is replaced only if it falls below this share, or it would creep down with every rejection."""


def snoop(solution: Solution, diagnosis: Diagnosis) -> Solution:
    """Give the solution without its outliers, with the tests that snooping made and all that it has to say."""
    search = _Search(solution, diagnosis)
    search.run()
    solution = search.solution
    failing = outliers(solution.fit, solution.reliability, solution.residual, search.factors) | solution.fit.rejected
    solution = replace(solution, own_tests=replace(solution.tests, outlier=failing))
    findings = (Finding("snooping", text) for text in search.notes())
    return solution.with_annex(RobustFactors(search.factors)).with_findings(*findings)


def reject_outliers(solution: Solution, diagnosis: Diagnosis) -> Solution:
    """Give the solution without its outliers, as a step on the way to another."""
    search = _Search(solution, diagnosis)
    search.run()
    return search.solution


class _Search:
    """The state of one run: the `solution` so far, and the robust variance `factors` that its rows are tested with."""

    def __init__(self, solution: Solution, diagnosis: Diagnosis) -> None:
        fit = solution.fit
        count = len(fit.at.sd)
        self._plain = solution
        self._diagnosis = diagnosis
        self._critical = critical_w(fit.network.settings)
        self._converged = diagnosis.resistant is None
        self.solution = solution.reassessed(fit.moved_to(diagnosis.resistant.at)) if diagnosis.resistant else solution
        self.factors = diagnosis.factors * np.ones(count)
        self._retried, self._needed = np.zeros((2, count), dtype=bool)
        self._found = dict[int, Rejection]()
        self._indispensable = list[int]()
        self._texts = list[str]()
        self._late = False
        self._systematic = [cause.systematic for cause in diagnosis.causes if cause.systematic is not None]
        self._spoilt, self._undecided = self._spoilt_rows(diagnosis.causes)

    @property
    def _fit(self) -> Fit:
        return self.solution.fit

    @property
    def _out(self) -> Array:
        return self._fit.rejected

    @stage("snooping")
    def run(self) -> None:
        """Reject in rounds until no row fails. If that ends in no converged fit, go back to the plain solution."""
        for _ in range(_ROUNDS):
            if not self._round():
                break
        else:
            self._texts += Notes(self._fit).unfinished(_ROUNDS)
        if not (self._converged and self._take_back_guesses(self._undecided)):
            if self._plain.fit.failure:
                raise self._diagnosis.explained(self._plain.fit.failure)
            self.solution = self._plain

    def notes(self) -> Iterator[str]:
        """Give what the user should be told."""
        notes, out, before = Notes(self._fit), self._out, self._plain.fit.at.state.xyz
        yield from self._texts
        yield from notes.doubts(self._found.values(), out)
        yield from notes.indispensable([row for row in self._indispensable if not out[row]])
        reliability, rows = self.solution.reliability, self._spoilt
        # The last direction of a set is unchecked too, but moves no point.
        bearing = reliability.shift[rows] * self._fit.at.sensitivity[rows] > POOR
        yield from notes.spoilt(rows[np.isnan(reliability.test_variance[rows]) & bearing])
        for cause in self._diagnosis.causes:
            if cause.systematic is None and cause.kind != NEW_ORIENTATION and not out[cause.rows].any():
                yield from notes.contrary(cause, np.flatnonzero(out), before)
            elif cause.rivalled:
                yield from notes.rivalled(cause, cause.rows[out[cause.rows]], before)
        if self._systematic:
            yield from notes.systematic()
        yield from notes.weights(self.factors)
        yield from notes.many(int(out.sum() - out[np.unique(rows)].sum()), before)

    def _spoilt_rows(self, causes: list[Cause]) -> tuple[Array, Array]:
        """Give the rows that the causes have spoilt; and those of sets in two parts of which neither can be spared."""
        spoilt, undecided = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for cause in (cause for cause in causes if cause.spoilt):
            parts = list(cause.spoilt)
            if cause.kind == NEW_ORIENTATION:
                # Unchecked directions that have the rejected part's orientation would silently get the other's.
                parts = [rows for rows in parts if self._all_checked(rows)]
                self._texts += Notes(self._fit).two_orientations(cause.spoilt, parts[0] if parts else None)
                undecided += [] if parts else cause.spoilt
            spoilt += parts[:1]
        return np.concatenate(spoilt), np.concatenate(undecided)

    def _all_checked(self, rows: Array) -> bool:
        rows = rows[~self._out[rows]]
        _, (rank,) = Elimination(self._fit, rows, self._fit.at.misclosure).joint_tests(np.arange(len(rows))[None])
        return bool(rank == len(rows))

    def _round(self) -> bool:
        """Reject what fails, take back what fits again, and tell whether there was any."""
        fit, reliability, out = self._fit, self.solution.reliability, self._out
        residual = fit.at.misclosure if self._converged else fit.linear_residual()
        if self._systematic:
            residual = mended(fit, residual, np.hstack(self._systematic))
        if self.factors.max() > 1:
            factors = robust_factors(fit, reliability, residual)
            self.factors = np.where(factors < _REVISED * self.factors, factors, self.factors)
        size = np.nan_to_num(np.abs(reliability.w(fit, residual))) / np.sqrt(self.factors)
        failing = outliers(fit, reliability, residual, self.factors) & ~out
        found, self._indispensable = list[Rejection](), []
        if failing.any():
            turn = Round(fit, residual, size * ~out, self.factors, self._suspect_baselines(residual), self._needed)
            # Beside several gross blunders the tests peak on good rows. So the rows that a likely cause has spoilt go
            # first, and then those that miss the resistant solution.
            turn.reject_among(self._spoilt, sure=True)
            if not self._converged:
                turn.reject_among(np.flatnonzero(fit.nonlinear), sure=False)
            turn.reject_worst()
            found, self._indispensable = turn.rejections, turn.indispensable
        # One that was rejected for a neighbour's fault fits again once that is out, and gets one more chance.
        # That waits until a round has rejected nothing; from then on, both happen together.
        back = out & ~self._retried & (size <= self._critical) & (self._converged and (not found or self._late))
        self._late |= not found
        back = self._without_failing_baselines(back, size, residual) if back.any() else back
        if not found and not back.any():
            return False
        self._retried |= back
        out = out & ~back
        out[[rejection.row for rejection in found]] = True
        if self._adopt(out):
            self._found |= {rejection.row: rejection for rejection in found}
            self._retried[[rejection.row for rejection in found if rejection.whole]] = True
        elif found:
            self._needed[self._least_checked(found)] = True
        return True

    def _suspect_baselines(self, residual: Array) -> Array:
        """Give the first rows of the baselines that fail as a whole, or nearly, the worst first."""
        excess = self._joint_excess(residual)
        count = min(np.count_nonzero(excess > _NEAR), _FOLLOWED + 2 * np.count_nonzero(excess > 1))
        return np.asarray(self.solution.reliability.baselines[np.argsort(-excess, kind="stable")[:count], 0])

    def _without_failing_baselines(self, back: Array, size: Array, residual: Array) -> Array:
        """Keep out the components with which their baseline would fail as a whole: each adds its w² to that test."""
        rows = self.solution.reliability.baselines
        failing = self._joint_excess(residual, np.sum((size * back)[rows] ** 2, axis=1), back[rows].sum(axis=1)) > 1
        return back & ~np.isin(np.arange(len(back)), rows[failing])

    def _joint_excess(self, residual: Array, more: Array | int = 0, more_rank: Array | int = 0) -> Array:
        """Give each baseline's joint test over its limit."""
        reliability, settings = self.solution.reliability, self._fit.network.settings
        test, rank = reliability.joint_tests(
            reliability.weighted_residuals(self._fit, residual) / np.sqrt(self.factors)
        )
        return np.asarray((test + more) / critical_joint(settings, np.minimum(rank + more_rank, 3)))

    def _least_checked(self, found: list[Rejection]) -> int:
        rows = np.array([rejection.row for rejection in found])
        return int(rows[self.solution.reliability.redundancy[rows].argmin()])

    def _adopt(self, out: Array, start: Linearisation | None = None) -> bool:
        """Converge without the rows `out`; tell whether that succeeds and leaves every point determined."""
        rows = np.flatnonzero(out & ~self._out)
        try:
            fit = converge(self._fit.moved_to(start or self._fit.at).reweighted(np.where(out, np.inf, 1.0)))
            solution = self.solution.reassessed(fit)
        except NotSolvableError:
            return False
        predicted_sd = np.sqrt(solution.reliability.adjusted_variance[rows])
        if not np.all(predicted_sd <= 2 * np.maximum(LINEAR * spans(fit, rows), fit.at.sd[rows] / np.sqrt(POOR))):
            return False
        self.solution = solution
        self._converged = True
        return True

    def _take_back_guesses(self, undecided: Array) -> bool:
        """Take back the rows whose rejection is a guess that may make a point jump; tell whether that converges."""
        back = undecided.tolist()
        gross = [one for one in self._found.values() if one.at_stake > LINEAR and len(one.rivals)]
        for one in sorted(gross, key=lambda one: -one.relative)[:MOST_DOUBTS]:
            if not self._out[one.row]:
                continue
            found = options(self._fit, one.row, one.rivals, self.factors[one.row])
            rows, choice = [option.row for option in found], chosen(found)
            if choice and choice.row != one.row:
                self._adopt(choice.fit.rejected, choice.fit.at)
            rejected = choice.row if choice and self._out[choice.row] else one.row
            self._found[rejected] = one._replace(row=rejected, rivals=np.setdiff1d(rows, [rejected]))
            if not choice and one.relative > LINEAR:
                self._texts += Notes(self._fit).undecided(rows, spread(found))
                back.append(one.row)
        return not self._out[back].any() or self._adopt(self._out & ~np.isin(np.arange(len(self._out)), back))
