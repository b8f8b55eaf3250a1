"""Second-order design: the loosest standard deviations, or the fewest rounds, that meet the requirement.

Each group of rows has one factor f on its standard deviations. The mean of n rounds is √n times as precise as one, but
for centring. So the factors are those that make Σ cost/f² least.
"""

from functools import cache
from itertools import count

import numpy as np

from ...._progress import advance
from ...._types import Array
from ....errors import NotSolvableError
from .._costs import row_costs
from .._requirement import DIMENSIONS, MAX_RATIO, Preanalysis

MAX_FACTOR = 1000.0
"""No standard deviation is multiplied or divided by more."""
_MAX_IMBALANCE = 10.0
"""No group is made this much looser or tighter than one factor for all would make it."""
_UNSOLVABLE = 1e30
"""The ratio to its limit that each place gets where the weights make the normal equations singular."""
_MAX_CONSTRAINTS = 200
"""The places that are constraints of their own in the SQP, the tightest first. The others share one."""

Rounds = tuple[int, ...]


class WeightGroups:
    """A plan whose groups of rows can be made more or less precise. `group` is −1 for a row that stays."""

    def __init__(self, start: Preanalysis, group: Array) -> None:
        self._fit = fit = start.fit
        self._group = group
        self.count = int(group.max()) + 1
        self.is_length = np.concatenate([np.full(len(each.places), each.name in DIMENSIONS) for each in start.criteria])
        rows = fit.network.observations
        costs = np.bincount(group + 1, row_costs(rows))[1:]
        self.costs = np.maximum(costs, 1e-6 * costs.max()) if costs.any() else np.ones(self.count)
        xyz = fit.at.state.xyz
        straight = np.linalg.norm(xyz[rows.target] - xyz[rows.station], axis=1) * (rows.target >= 0)
        instrument_sd = rows.sd + rows.proportional * np.where(np.isnan(rows.length), straight, rows.length)
        self._share = np.minimum(instrument_sd / np.where(fit.at.sd > 0, fit.at.sd, np.inf), 1) ** 2
        """The share of each row's variance that is not centring."""

    def by_row(self, factors: Array) -> Array:
        """Give the factor of each row from those of the groups."""
        return np.asarray(np.append(factors, 1.0)[self._group])

    def ratios(self, factors: Array) -> Array:
        """Give each place's ratio to its limit, with a factor on each group."""
        fit = self._fit.reweighted(np.sqrt(1 - self._share + self.by_row(factors) ** 2 * self._share))
        try:
            return np.clip(Preanalysis.of(fit).ratios, 1e-30, _UNSOLVABLE)
        except NotSolvableError:
            return np.full(len(self.is_length), _UNSOLVABLE)


def _target_ratios(best: Array) -> Array:
    """Give the ratio to aim for at each place: 1, or 1 % over the `best` to be had where that is above 1."""
    return np.where(best <= MAX_RATIO, 1.0, 1.01 * best)


def loosest_factors(groups: WeightGroups) -> Array:
    """Give the factor of each group. Where none meets the requirement, give the loosest that comes about as near."""
    ones = np.ones(groups.count)
    for tightest in (1 / MAX_FACTOR, 0.01, 0.1, 1.0):
        best = groups.ratios(tightest * ones)
        if best.min() < _UNSOLVABLE:
            break
    if not np.any(groups.is_length & (best < _UNSOLVABLE)):
        return ones
    goal = np.where(groups.is_length, _target_ratios(best), 1.0)
    uniform = _largest_multiple(groups, ones, tightest, goal)
    if groups.count == 1:
        return uniform
    advance(0.2)
    # First with the whole requirement, and then, if that is out of reach, with the redundancy that one factor gives.
    for aim in (goal, np.maximum(goal, _target_ratios(groups.ratios(uniform)))):
        balanced = _balance_groups(groups, uniform, aim * np.where(groups.is_length, 1, 1 - 1e-4))
        options = [uniform, _largest_multiple(groups, balanced, tightest / balanced.min(), aim)]
        feasible = [factors for factors in options if np.all(groups.ratios(factors) <= aim * MAX_RATIO)]
        if feasible:
            return min(feasible, key=lambda factors: float(groups.costs @ factors**-2.0))
    return uniform


def _largest_multiple(groups: WeightGroups, factors: Array, least: float, goal: Array) -> Array:
    """Give the largest multiple of `factors`, from `least` on, that keeps the ratios within `goal`: Brent's method."""
    from scipy.optimize import brentq

    def excess(log: float, places: Array) -> float:
        return float(np.log(groups.ratios(np.exp(log) * factors) / goal)[places].max())

    def root(low: float, high: float, places: Array) -> float:
        if excess(high, places) <= 0:
            return high
        return low if excess(low, places) > 0 else float(brentq(excess, low, high, (places,), xtol=1e-9)) - 1e-8

    everywhere = np.ones(len(goal), dtype=bool)
    log = root(float(np.log(least)), np.log(MAX_FACTOR / factors.max()), groups.is_length)
    # Beside rows that stay, redundancy numbers depend on the factor too, and may want a smaller one.
    if excess(log, everywhere) > 1e-9:
        lower = next((x for x in np.arange(log - 0.25, np.log(least), -0.25) if excess(x, everywhere) <= 0), None)
        log = log if lower is None else root(lower, lower + 0.25, everywhere)
    return np.asarray(np.exp(log) * factors)


def _balance_groups(groups: WeightGroups, uniform: Array, goal: Array) -> Array:
    """Minimise Σ cost/f² with the ratios within `goal`, by sequential quadratic programming in log f."""
    from scipy.optimize import minimize

    tightest = np.argsort(-groups.ratios(uniform) / goal)[:_MAX_CONSTRAINTS]
    shares = groups.costs / groups.costs.sum()

    def slack(logs: Array) -> Array:
        ratios = np.maximum(groups.ratios(uniform * np.exp(logs)) / goal, 1e-6)
        return np.asarray(-np.log(np.append(ratios[tightest], np.delete(ratios, tightest).max(initial=1e-6))))

    steps = count(1)
    found = minimize(
        lambda logs: np.log(shares @ np.exp(-2 * logs)),
        np.zeros(groups.count),
        method="SLSQP",
        bounds=[(-np.log(_MAX_IMBALANCE), np.log(max(min(_MAX_IMBALANCE, MAX_FACTOR / uniform[0]), 1)))] * groups.count,
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 40, "ftol": 1e-7, "eps": 1e-5},
        callback=lambda _: advance(0.2 + 0.02 * next(steps)),
    )
    return np.asarray(uniform * np.exp(found.x)) if np.isfinite(found.x).all() else uniform


def fewest_rounds(groups: WeightGroups, given: Array, most: int) -> Array:
    """Give the rounds of each group, whose standard deviations stand for `given` rounds: greedily, then by exchanges.

    Where no number up to `most` meets the requirement, give the fewest that come about as near.
    """
    price = groups.costs / given
    goal = np.ones(len(groups.is_length))

    @cache
    def ratios(rounds: Rounds) -> Array:
        return groups.ratios(np.sqrt(given / rounds))

    def violation(rounds: Rounds) -> float:
        return float(np.maximum(ratios(rounds) / goal - 1 - 1e-9, 0).sum())

    def add(rounds: Rounds, group: int, step: int) -> Rounds:
        return (*rounds[:group], rounds[group] + step, *rounds[group + 1 :])

    def add_greedily(rounds: Rounds, but_for: int = -1, max_cost: float = np.inf) -> Rounds | None:
        """Add rounds where they help most for their price, until the goal is met."""
        while price @ rounds < max_cost - 1e-9:
            if not violation(rounds):
                return rounds
            options = [k for k, n in enumerate(rounds) if n < most and k != but_for]
            if not options:
                break
            gains = [(violation(rounds) - violation(add(rounds, k, 1))) / price[k] for k in options]
            rounds = add(rounds, options[int(np.argmax(gains))], 1)
        return None

    starts = [*((n,) * groups.count for n in range(1, most + 1)), tuple(np.minimum(given, most).astype(int).tolist())]
    greedy = add_greedily(starts[0])
    if greedy is None and all(map(violation, starts)):
        nearest = min(starts, key=lambda rounds: float(np.log(np.maximum(ratios(rounds), 1)).sum()))
        goal = _target_ratios(ratios(nearest))
        greedy = add_greedily(starts[0])
    feasible = [rounds for rounds in (greedy, *starts) if rounds and not violation(rounds)]
    best = min(feasible, key=lambda rounds: float(price @ rounds))
    cuts = [(group, step) for step in (1, 2, 3) for group in np.argsort(-price).tolist()]
    while True:
        for number, (group, step) in enumerate(cuts):
            advance(number / len(cuts))
            cheaper = add_greedily(add(best, group, -step), group, float(price @ best)) if best[group] > step else None
            if cheaper:
                best = cheaper
                break
        else:
            return np.array(best)
