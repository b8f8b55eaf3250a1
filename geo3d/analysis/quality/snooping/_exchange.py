"""The exchange of some rejections for a better pair, where two gross blunders have swamped good rows.

Two blunders in one traverse add up in a good row between them. Once that is out, two more rejections use up the three
conditions of the traverse, and all that is left fits, in the wrong place. So every pair of rows i and j is ranked by
the drop in χ² that its rejection would give,

    (M_jj·y_i² − 2·M_ij·y_i·y_j + M_ii·y_j²) / (M_ii·M_jj − M_ij²).

Beside gross blunders that is only a guide. The best pairs are adjusted in turn, and ranked anew at each better fit.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....adjustment import Fit, Linearisation, Reliability, converge, improve
from ....errors import NotSolvableError
from .._residuals import MIN_REDUNDANCY, Suspects
from .._robust import GROSS_W

_MIN_CORRELATION = 0.1
"""Rejected rows rest on the same checks if the values that the others predict for them are correlated by more."""
_MAX_NEIGHBOURS = 200
"""The largest rejections among which those are sought."""
_MAX_SUSPECTS = 200
_MAX_PAIRS = 16
"""The pairs that are adjusted for one set of rejections."""
_MIN_EXPLAINED_SHARE = 0.9
"""Of the excess in χ², by the linear tests, for a pair to be worth an adjustment."""
_MAX_STEPS = 12
_MIN_GAIN = 0.1
"""A pair is given up once a step lowers χ² by less than this share."""


class Exchange(NamedTuple):
    """A `pair` of rows to reject, and what the adjustment without it gives."""

    pair: Array
    at: Linearisation
    chi_square: float

    @property
    def gross_count(self) -> int:
        """How many of the pair miss grossly. Where one blunder explains all, the other is a good row."""
        return int(np.count_nonzero(np.abs(self.at.misclosure[self.pair]) > GROSS_W * self.at.sd[self.pair]))


def swamped_sets(fit: Fit, row: int) -> Iterator[Array]:
    """Give a rejected `row` with the three, the two and the one other rejected row that share most of its checks."""
    others = np.setdiff1d(np.flatnonzero(fit.rejected), row)
    others = others[np.argsort(-np.abs(fit.at.misclosure[others]) / fit.at.sd[others])[:_MAX_NEIGHBOURS]]
    if not len(others):
        return
    rows = np.append(row, others)
    covariance = fit.covariance.of(fit.at.design[rows]) + np.diag(fit.at.sd[rows] ** 2)
    correlation = np.abs(covariance[0, 1:]) / np.sqrt(covariance[0, 0] * covariance.diagonal()[1:])
    nearest = np.argsort(-correlation)[: np.count_nonzero(correlation > _MIN_CORRELATION)]
    for count in range(min(len(nearest), 3), 0, -1):
        yield np.sort(np.append(row, others[nearest[:count]]))


def fitting_pairs(restored: Fit, max_chi_square: float) -> list[Exchange]:
    """Give the pairs of rows without which a fit stays within `max_chi_square`, the best first."""
    assert restored.inflation is not None
    found = list[Exchange]()
    tried = set[tuple[int, ...]]()
    least = np.inf
    ranking = _ranked_pairs(restored, max_chi_square, tried)
    for _ in range(_MAX_PAIRS):
        pair = next(ranking, None)
        if pair is None:
            break
        inflation = restored.inflation.copy()
        inflation[pair] = np.inf
        with suppress(NotSolvableError):
            fit = _descend_while_gaining(restored.reweighted(inflation))
            if fit.chi_square < max_chi_square:
                fit = converge(fit)
                found.append(Exchange(pair, fit.at, fit.chi_square))
            if fit.chi_square < least:
                least = fit.chi_square
                restored = restored.moved_to(fit.at)
                ranking = _ranked_pairs(restored, max_chi_square, tried)
    return sorted(found, key=lambda exchange: exchange.chi_square)


def _ranked_pairs(fit: Fit, max_chi_square: float, tried: set[tuple[int, ...]]) -> Iterator[Array]:
    """Give the pairs by their drop in χ², and add each to those `tried`. Of rows with one test, the first serves."""
    try:
        residual = fit.linear_residual()
        abs_w = np.where(fit.rejected, 0, np.nan_to_num(np.abs(Reliability.of(fit).w(fit, residual))))
    except NotSolvableError:
        return
    suspects = Suspects(fit, np.sort(np.argsort(-abs_w)[: min(_MAX_SUSPECTS, np.count_nonzero(abs_w))]), residual)
    sd = np.sqrt(suspects.variance)
    w = suspects.y / sd
    correlation = suspects.covariance / np.outer(sd, sd)
    are_twins = 1 - correlation**2 < MIN_REDUNDANCY
    distinct = ~np.tril(are_twins, -1).any(axis=1)
    first, second = np.nonzero(np.triu(np.outer(distinct, distinct), 1))
    rho = correlation[first, second]
    drop = (w[first] ** 2 - 2 * rho * w[first] * w[second] + w[second] ** 2) / (1 - rho**2)
    needed = _MIN_EXPLAINED_SHARE * (fit.weights.squares(residual) - max_chi_square)
    for k in np.argsort(-drop)[: np.count_nonzero(drop > needed)]:
        pair = suspects.rows[[first[k], second[k]]]
        if tuple(pair) not in tried:
            tried.add(tuple(pair))
            yield pair


def _descend_while_gaining(fit: Fit) -> Fit:
    for _ in range(_MAX_STEPS):
        before = fit.chi_square
        fit = improve(fit)
        if fit.chi_square > (1 - _MIN_GAIN) * before:
            break
    return fit
