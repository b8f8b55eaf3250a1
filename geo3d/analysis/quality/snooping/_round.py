"""One round of data snooping: reject the row with the largest |w|, update all tests, and repeat, without adjusting."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....adjustment import Fit, critical_joint, critical_w, relative_misclosure
from .._residuals import MIN_REDUNDANCY, Suspects

GROSS_BLUNDER = 0.005
"""Radians, or the share of a line. Rejecting a larger blunder changes the shape of the network."""
POOR_REDUNDANCY = 0.01
"""A row with a smaller redundancy number is poorly checked: what it determines is ten times vaguer without it."""
EQUAL_CHI_SQUARE = 4.0
_INSEPARABLE_CORRELATION = 0.8
"""Two w-tests are inseparable if their squared correlation exceeds 0.8, and their squares differ by under 4."""
_MIN_SUSPECTS = 300
_MAX_SUSPECTS = 2000
"""In one round: a small network whole, and what keeps their matrix at 32 MB."""
_MAX_SEQUENCES = 30
_MAX_SEQUENCE_LENGTH = 15
"""In a small network, the rows that are tried as the first to go, and how many may follow."""


class Rejection(NamedTuple):
    """A row, and the `rivals` whose tests are inseparable from its own.

    Its `blunder`, and the `largest_blunder` that it or a rival would have, are in radians or as a share of the line.
    With `by_joint_test` it belongs to a baseline that failed only as a whole.
    """

    row: int
    rivals: Array
    blunder: float
    largest_blunder: float
    by_joint_test: bool


def relative_per_unit(fit: Fit) -> Array:
    """Give what turns an error of each row into radians or a share of its line; zero where there is no sight."""
    return relative_misclosure(fit.model, replace(fit.at, misclosure=np.ones(len(fit.at.sd))))


class Round:
    """Collects `rejections`, and the rows that fail their test but are `indispensable`.

    Parameters
    ----------
    abs_w
        Each row's |w| over the root of its variance factor in `factors`; 0 if it is rejected or has no test.
    baselines
        The three rows of each baseline that fails as a whole, or nearly.
    essential
        Marks the rows that the network is known not to do without.
    adapted
        As for `Suspects`.
    """

    def __init__(
        self,
        fit: Fit,
        residual: Array,
        abs_w: Array,
        factors: Array,
        baselines: Array,
        essential: Array,
        adapted: Array | None = None,
    ) -> None:
        self._fit = fit
        self._critical = critical_w(fit.network.settings)
        order = np.argsort(-abs_w, kind="stable")
        failing = int(np.count_nonzero(abs_w > self._critical))
        count = min(max(2 * failing, _MIN_SUSPECTS), _MAX_SUSPECTS, int(np.count_nonzero(abs_w)))
        # A suspect must not go before a worse row that is not among them.
        self._limit = max(self._critical, 0.999 * abs_w[order[count : count + 1]].max(initial=0))
        self._baselines = baselines[: _MAX_SUSPECTS // 3]
        rows = np.union1d(order[:count], self._baselines[abs_w[self._baselines] > 0])
        self._suspects = Suspects(fit, rows, residual, adapted)
        self._factors = factors[rows]
        self._relative_per_unit = relative_per_unit(fit)[rows]
        self._essential = essential[rows]
        # The last degree of freedom stays: with one, every test is the same, and nothing would check the rest.
        self._max_steps = fit.dof - 1
        self.rejections = list[Rejection]()
        self.indispensable = list[int]()

    def reject_among(self, rows: Array, certain: bool = False) -> None:
        """Reject those of some `rows` that fail, before any others. If that is `certain`, they have no rivals."""
        eligible = np.isin(self._suspects.rows, rows)
        while self._w_squared()[eligible].max(initial=0) > self._critical**2:
            self._reject(int(np.where(eligible, self._w_squared(), 0).argmax()), eligible, certain)

    def reject_worst(self) -> None:
        """Reject single rows, and then the baselines that still fail as a whole."""
        self.reject_among(self._suspects.rows[self._shorter_sequence()])
        steps_before = -1
        while self._suspects.steps > steps_before:
            while self._w_squared().max(initial=0) > self._limit**2:
                self._reject(int(self._w_squared().argmax()), np.ones(len(self._factors), dtype=bool))
            steps_before = self._suspects.steps
            if self._limit == self._critical:
                self._reject_baselines()

    def _w_squared(self) -> Array:
        return np.asarray(self._suspects.w_squared() / self._factors)

    def _blunder(self, suspect: int) -> float:
        """Give the estimated blunder |y| / M, in radians or as a share of its line."""
        suspects = self._suspects
        return float(abs(suspects.y[suspect]) / suspects.variance[suspect] * self._relative_per_unit[suspect])

    def _shorter_sequence(self) -> list[int]:
        """Give fewer suspects than the largest |w| leads to, if their rejection fits as well.

        This guards against swamping: two blunders add up in a good row between them, and more good rows follow it.
        """
        w_squared = self._w_squared()
        if len(w_squared) > _MIN_SUSPECTS or w_squared.max(initial=0) <= self._critical**2:
            return []
        worst = int(w_squared.argmax())
        if self._blunder(worst) * np.sqrt(w_squared[worst]) > self._critical:  # The residuals are not linear enough.
            return []
        limits = self._critical**2 * self._factors
        max_length = min(_MAX_SEQUENCE_LENGTH, self._max_steps - self._suspects.steps)
        usual, usual_drop = self._suspects.rejection_sequence(worst, limits, max_length)
        if len(usual) <= 2:
            return []
        others = []
        for first in np.argsort(-w_squared)[1:_MAX_SEQUENCES].tolist():
            sequence, drop = self._suspects.rejection_sequence(first, limits, len(usual) - 1)
            if sequence and drop > usual_drop - EQUAL_CHI_SQUARE * self._factors[worst]:
                others.append((len(sequence), -drop, sequence))
        return min(others)[2] if others else []

    def _reject(self, worst: int, eligible: Array, certain: bool = False, by_joint_test: bool = False) -> None:
        """Eliminate `worst`, or an `eligible` suspect with the same test, and note which are inseparable from it."""
        suspects = self._suspects
        w_squared = self._w_squared()
        largest = w_squared[worst]
        variances = np.maximum(suspects.variance * suspects.variance[worst], 1e-300)
        inseparable = (suspects.covariances_with(worst) ** 2 / variances > _INSEPARABLE_CORRELATION) & (w_squared > 0)
        tied = np.flatnonzero(inseparable & eligible & (w_squared >= largest * (1 - 1e-6)))
        chosen = self._break_tie(tied) if len(tied) > 1 else worst
        blunder = self._blunder(chosen)
        # Linear tests of a gross blunder are themselves uncertain.
        margin = EQUAL_CHI_SQUARE + largest * (1e-6 + min(blunder, 0.1) ** 2)
        inseparable &= w_squared > max(largest - margin, min(self._critical**2, 0.9 * largest))
        inseparable[chosen] = False
        if self._is_dispensable(chosen, w_squared[chosen]):
            rivals = np.flatnonzero(inseparable & (not certain))
            largest_blunder = max(map(self._blunder, [chosen, *rivals]))
            rows = suspects.rows[rivals[np.argsort(-w_squared[rivals], kind="stable")]]
            self.rejections.append(Rejection(int(suspects.rows[chosen]), rows, blunder, largest_blunder, by_joint_test))
            # A linear step does not undo all that a gross blunder has distorted. The rest waits for the next round.
            self._limit = max(self._limit, np.sqrt(w_squared[chosen]) * min(blunder, 0.3))
        else:
            self.indispensable += suspects.rows[[chosen, *np.flatnonzero(inseparable)]].tolist()
        suspects.eliminate(chosen)  # Even if it stays, its misfit must not be blamed on others.

    def _break_tie(self, tied: Array) -> int:
        """Of rows whose tests are the same, take one on the line last rejected, or else that with the least blunder."""
        station = self._fit.network.observations.station
        target = self._fit.network.observations.target
        rows = self._suspects.rows[tied]
        last = self.rejections[-1].row if self.rejections else -1
        same_line = (last >= 0) & (station[rows] == station[last]) & (target[rows] == target[last])
        return int(tied[np.lexsort((-self._suspects.redundancy[tied].round(6), ~same_line, self._essential[tied]))[0]])

    def _is_dispensable(self, suspect: int, w_squared: float) -> bool:
        """Tell whether the other rows determine what this one does, and well enough to overrule it."""
        if self._essential[suspect] or self._suspects.steps >= self._max_steps:
            return False
        if self._suspects.redundancy[suspect] > POOR_REDUNDANCY:
            return True
        blunder_sd = self._relative_per_unit[suspect] / np.sqrt(self._suspects.variance[suspect])
        # A false alarm in a poorly checked row would move its points far, so that takes twice the critical value.
        return bool(blunder_sd < GROSS_BLUNDER and w_squared > (2 * self._critical) ** 2)

    def _reject_baselines(self) -> None:
        suspects = self._suspects
        baselines = np.where(np.isin(self._baselines, suspects.rows), suspects.rows.searchsorted(self._baselines), -1)

        def test_over_limit(groups: Array) -> Array:
            tests, ranks = suspects.joint_tests(groups)
            limits = critical_joint(self._fit.network.settings, ranks)
            return np.asarray(tests / self._factors[groups.max(axis=1, initial=-1)] / limits)

        ratios = test_over_limit(baselines)
        for baseline in baselines[np.argsort(-ratios, kind="stable")[: np.count_nonzero(ratios > 1)]]:
            components = baseline[baseline >= 0].tolist()
            if test_over_limit(baseline[None])[0] > 1 and suspects.steps + len(components) <= self._max_steps:
                for suspect in components:
                    if suspects.redundancy[suspect] > MIN_REDUNDANCY:
                        self._reject(suspect, np.arange(len(suspects.rows)) == suspect, by_joint_test=True)
