"""One round of snooping: the rows to reject at one linearisation."""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....adjustment import Fit, critical_joint, critical_w, line_lengths
from .._elimination import CHECKED, Elimination

LINEAR = 0.005
"""Radians, or the share of a line. A larger blunder is gross: rejecting it changes the shape of the network."""
POOR = 0.01
"""A row with a smaller redundancy number is poorly checked: what it determines is ten times vaguer without it."""
_FEWEST, _MOST = 300, 2000
"""The suspects in one round: a small network whole, and what keeps their matrix at 32 MB."""
_FIRSTS, _PATH = 30, 15
"""In a small network, the other rows that are tried as the first to go, and how many may follow."""
_ALIKE, EQUAL = 0.8, 4.0
"""Two tests cannot be told apart if their squared correlation exceeds 0.8, and their squares differ by under 4."""


class Rejection(NamedTuple):
    """A row, and the rows that would explain its misfit as well.

    Attributes
    ----------
    relative, at_stake
        Its blunder in radians or as a share of its line; and the largest that it or a rival would have.
    whole
        It belongs to a baseline that failed only as a whole.
    """

    row: int
    rivals: Array
    relative: float
    at_stake: float
    whole: bool


def spans(fit: Fit, rows: Array) -> Array:
    """Give what makes a misfit of `rows` relative: 1 for an angle, the line for a length; infinite if there is none."""
    network = fit.network
    trait = {name: network.observations.trait(name)[rows] for name in ("is_line", "horizontal", "quantity")}
    length = np.where(trait["quantity"] == "angle", 1.0, np.maximum(line_lengths(network, fit.at.geometry, rows), 0.1))
    return np.where(trait["is_line"] & (trait["horizontal"] > 0), length, np.inf)


class Round:
    """Rejects the row with the largest |w|, updates all the tests, and repeats.

    Parameters
    ----------
    size
        Each row's |w| over the root of its variance factor in `factors`; 0 if it is rejected or has no test.
    joint
        The first rows of the baselines that fail as a whole, or nearly.
    needed
        The rows that the network cannot do without.

    Attributes
    ----------
    rejections, indispensable
        What it found; and the rows that fail their test, but must stay.
    """

    def __init__(self, fit: Fit, residual: Array, size: Array, factors: Array, joint: Array, needed: Array) -> None:
        self._fit, self._critical = fit, critical_w(fit.network.settings)
        order = np.argsort(-size, kind="stable")
        failing, tested = int(np.count_nonzero(size > self._critical)), int(np.count_nonzero(size))
        count = min(max(2 * failing, _FEWEST), _MOST, tested)
        self._bound = max(self._critical, 0.999 * size[order[count : count + 1]].max(initial=0))
        self._baselines = joint[: _MOST // 3, None] + np.arange(3)
        rows = np.union1d(order[:count], self._baselines[size[self._baselines] > 0])
        self._suspects, self._factors, self._spans = Elimination(fit, rows, residual), factors[rows], spans(fit, rows)
        # The last degree of freedom stays: with one, every test is the same, and nothing would check the rest.
        self._needed, self._spare = needed[rows], fit.dof - 1
        self.rejections, self.indispensable = list[Rejection](), list[int]()

    def _tests(self) -> Array:
        return np.asarray(self._suspects.tests() / self._factors)

    def reject_among(self, rows: Array, sure: bool) -> None:
        """Reject those of some `rows` that fail, before any others. `sure` says that no other row is a rival."""
        among = np.isin(self._suspects.rows, rows)
        while (tests := self._tests() * among).max(initial=0) > self._critical**2:
            self._reject(int(tests.argmax()), among, sure)

    def reject_worst(self) -> None:
        """Reject single rows, and then the baselines that still fail as a whole."""
        everyone = np.ones(len(self._factors), dtype=bool)
        self.reject_among(self._suspects.rows[self._masked()], sure=False)
        before = -1
        while self._suspects.steps > before:
            while (tests := self._tests()).max(initial=0) > self._bound**2:
                self._reject(int(tests.argmax()), everyone)
            before = self._suspects.steps
            if self._bound == self._critical:
                self._reject_baselines()

    def _masked(self) -> list[int]:
        """Give fewer suspects than the largest |w| leads to, if their rejection fits as well.

        Two blunders can add up in a good row between them. Once that is gone, more good rows follow.
        """
        suspects, tests, limits = self._suspects, self._tests(), self._critical**2 * self._factors
        if not 0 < len(tests) <= _FEWEST or tests[worst := int(tests.argmax())] <= self._critical**2:
            return []
        if self._relative(worst) * np.sqrt(tests[worst]) > self._critical:  # The residuals are not linear enough.
            return []
        usual, drop = suspects.path(worst, limits, min(_PATH, self._spare - suspects.steps))
        firsts: list[int] = np.argsort(-tests)[1:_FIRSTS].tolist() if len(usual) > 2 else []
        paths = [suspects.path(first, limits, len(usual) - 1) for first in firsts]
        others = [
            (len(path), -gain, path) for path, gain in paths if path and gain > drop - EQUAL * self._factors[worst]
        ]
        return min(others)[2] if others else []

    def _relative(self, suspect: int) -> float:
        """Give the estimated blunder, in radians or as a share of its line."""
        return float(abs(self._suspects.loads[suspect]) / self._suspects.variance[suspect] / self._spans[suspect])

    def _reject(self, worst: int, among: Array, sure: bool = False, whole: bool = False) -> None:
        suspects, tests = self._suspects, self._tests()
        correlation = suspects.covariances(worst) ** 2 / np.maximum(
            suspects.variance * suspects.variance[worst], 1e-300
        )
        alike = (correlation > _ALIKE) & (tests > 0)
        chosen = self._likeliest(np.flatnonzero(alike & among & (tests >= tests[worst] * (1 - 1e-6))), worst)
        relative = self._relative(chosen)
        # Linear tests of a gross blunder are themselves uncertain.
        slack = EQUAL + tests[worst] * (1e-6 + min(relative, 0.1) ** 2)
        alike &= tests > max(tests[worst] - slack, min(self._critical**2, 0.9 * tests[worst]))
        alike[chosen] = False
        if self._dispensable(chosen, tests[chosen]):
            rivals = np.flatnonzero(alike & (not sure))
            at_stake = max(map(self._relative, [chosen, *rivals]))
            rivals = suspects.rows[rivals[np.argsort(-tests[rivals], kind="stable")]]
            self.rejections.append(Rejection(int(suspects.rows[chosen]), rivals, relative, at_stake, whole))
            # What a gross blunder has bent is not all taken out by a linear step. The rest waits for the next round.
            self._bound = max(self._bound, np.sqrt(tests[chosen]) * min(relative, 0.3))
        else:
            self.indispensable += suspects.rows[[chosen, *np.flatnonzero(alike)]].tolist()
        suspects.eliminate(chosen)  # Even if it stays, its misfit must not be blamed on others.

    def _likeliest(self, tied: Array, worst: int) -> int:
        """Of rows whose tests are the same, take one on the line last rejected, or else that with the least blunder."""
        if len(tied) < 2:
            return worst
        o, rows = self._fit.network.observations, self._suspects.rows[tied]
        last = self.rejections[-1].row if self.rejections else -1
        along = (last >= 0) & (o.station[rows] == o.station[last]) & (o.target[rows] == o.target[last])
        return int(tied[np.lexsort((-self._suspects.share[tied].round(6), ~along, self._needed[tied]))[0]])

    def _dispensable(self, suspect: int, test: float) -> bool:
        """Tell whether the other rows determine what this one does, and well enough to overrule it."""
        if self._needed[suspect] or self._suspects.steps >= self._spare:
            return False
        foretold = self._suspects.variance[suspect] ** -0.5 / self._spans[suspect]
        # A false alarm in a poorly checked row would move its points far, so that takes twice the critical value.
        return bool(self._suspects.share[suspect] > POOR or (foretold < LINEAR and test > (2 * self._critical) ** 2))

    def _reject_baselines(self) -> None:
        suspects, settings = self._suspects, self._fit.network.settings
        places = suspects.rows.searchsorted(self._baselines)
        baselines = np.where(np.isin(self._baselines, suspects.rows), places, -1)

        def excess(groups: Array) -> Array:
            tests, ranks = suspects.joint_tests(groups)
            limits = critical_joint(settings, ranks)
            return np.asarray(tests / self._factors[groups.max(axis=1, initial=-1)] / limits)

        ratios = excess(baselines)
        for group in baselines[np.argsort(-ratios, kind="stable")[: np.count_nonzero(ratios > 1)]]:
            if excess(group[None])[0] > 1 and suspects.steps + len(some := group[group >= 0]) <= self._spare:
                for suspect in some.tolist():
                    if suspects.share[suspect] > CHECKED:
                        self._reject(suspect, np.arange(len(suspects.rows)) == suspect, whole=True)
