"""The loosest standard deviations that meet the requirement, with one factor for each group of rows.

Halving a standard deviation takes four times the measuring. So the factors f are those that make Σ cost/f² least.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from ...._progress import advance
from ...._types import Array
from ....adjustment import Fit
from ....errors import NotSolvableError
from ....network import Network
from .._columns import row_costs
from .._requirement import DIMENSIONS, Standing

WIDEST = 1000.0
"""No standard deviation is multiplied or divided by more."""
UNEVEN = 10.0
"""No group is made this much looser or tighter than one factor for all would make it."""
_NEAR_BEST = 1.01
_HUGE = 1e30
_WATCHED = 200


def instrument_sd(fit: Fit) -> Array:
    """Give the part of each planned row's standard deviation that is not centring."""
    observations, xyz = fit.network.observations, fit.at.state.xyz
    straight = np.linalg.norm(xyz[observations.target] - xyz[observations.station], axis=1) * (observations.target >= 0)
    length = np.where(np.isnan(observations.length), straight, observations.length)
    return np.asarray(observations.sd + observations.proportional * length)


def scaled(network: Network, factors: Array) -> Network:
    """Give the network with the standard deviation of each row multiplied, but for its centring."""
    rows = network.observations
    return network._replace(observations=replace(rows, sd=rows.sd * factors, proportional=rows.proportional * factors))


class Dials:
    """A plan whose groups of rows can be made more or less precise. `group` is −1 for a row that stays."""

    def __init__(self, standing: Standing, group: Array) -> None:
        fit, checks = standing.fit, standing.checks
        self.is_length = np.concatenate([np.full(len(check.places), check.name in DIMENSIONS) for check in checks])
        self._fit, self.group, self.count = fit, group, int(group.max()) + 1
        self._share = np.minimum(instrument_sd(fit) / np.where(fit.at.sd > 0, fit.at.sd, np.inf), 1) ** 2
        costs = np.bincount(group + 1, row_costs(fit.network.observations))[1:]
        self.costs = np.maximum(costs, 1e-6 * costs.max()) if costs.any() else np.ones(self.count)

    def by_row(self, factors: Array) -> Array:
        """Give the factor of each row from those of the groups."""
        return np.asarray(np.append(factors, 1.0)[self.group])

    def ratios(self, factors: Array) -> Array:
        """Give each place's ratio to its limit with a factor on each group; huge if that is beyond the arithmetic."""
        fit = self._fit.reweighted(np.sqrt(1 - self._share + self.by_row(factors) ** 2 * self._share))
        try:
            return np.clip(Standing(fit).ratios(), 1e-30, _HUGE)
        except NotSolvableError:
            return np.full(len(self.is_length), _HUGE)


def goals(best: Array) -> Array:
    """Give the ratio to aim for at each place: 1, or nearly the `best` to be had where that is above 1."""
    return np.where(best <= 1 + 1e-9, 1.0, _NEAR_BEST * best)


def loosest(dials: Dials) -> Array:
    """Give the factor of each group. Where none meets the requirement, give the loosest that comes about as near."""
    ones = np.ones(dials.count)
    for tightest in (1 / WIDEST, 0.01, 0.1, 1.0):
        if (floor := dials.ratios(tightest * ones)).min() < _HUGE:
            break
    goal = np.where(dials.is_length, goals(floor), 1.0)
    if not np.any(dials.is_length & (floor < _HUGE)):
        return ones
    even = _stretched(dials, ones, tightest, goal)
    if dials.count == 1:
        return even
    advance(0.2)
    # First with the whole requirement, and then, if that is out of reach, with the redundancy that one factor gives.
    for aim in (goal, np.maximum(goal, goals(dials.ratios(even)))):
        shared = _shared_out(dials, even, aim * np.where(dials.is_length, 1, 1 - 1e-4))
        options = [even, _stretched(dials, shared, tightest / shared.min(), aim)]
        if meeting := [factors for factors in options if np.all(dials.ratios(factors) <= aim * (1 + 1e-9))]:
            return min(meeting, key=lambda factors: float(dials.costs @ factors**-2.0))
    return even


def _stretched(dials: Dials, factors: Array, least: float, goal: Array) -> Array:
    """Give the largest multiple of `factors`, from `least` on, that keeps every ratio within its `goal`."""
    from scipy.optimize import brentq

    def beyond(log: float, places: Array) -> float:
        return float(np.log(dials.ratios(np.exp(log) * factors) / goal)[places].max())

    def crossing(low: float, high: float, places: Array) -> float:
        if beyond(high, places) <= 0:
            return high
        return low if beyond(low, places) > 0 else float(brentq(beyond, low, high, (places,), xtol=1e-9)) - 1e-8

    every, lowest = np.ones(len(goal), dtype=bool), float(np.log(least))
    log = crossing(lowest, np.log(WIDEST / factors.max()), dials.is_length)
    # Beside rows that stay, redundancy numbers depend on the factor too, and may want a smaller one.
    if beyond(log, every) > 1e-9:
        lower = next((x for x in np.arange(log - 0.25, lowest, -0.25) if beyond(x, every) <= 0), None)
        log = log if lower is None else crossing(lower, lower + 0.25, every)
    return np.asarray(np.exp(log) * factors)


def _shared_out(dials: Dials, even: Array, goal: Array) -> Array:
    """Trade the precision of one group against another's, starting from one factor for all."""
    from scipy.optimize import minimize

    watched, weights = np.argsort(-dials.ratios(even) / goal)[:_WATCHED], dials.costs / dials.costs.sum()

    def room(logs: Array) -> Array:
        ratios = np.maximum(dials.ratios(even * np.exp(logs)) / goal, 1e-6)
        return np.asarray(-np.log(np.append(ratios[watched], np.delete(ratios, watched).max(initial=1e-6))))

    steps = count(1)
    found = minimize(
        lambda logs: np.log(weights @ np.exp(-2 * logs)),
        np.zeros(dials.count),
        method="SLSQP",
        bounds=[(-np.log(UNEVEN), np.log(max(min(UNEVEN, WIDEST / even[0]), 1)))] * dials.count,
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 40, "ftol": 1e-7, "eps": 1e-5},
        callback=lambda _: advance(0.2 + 0.02 * next(steps)),
    )
    return np.asarray(even * np.exp(found.x)) if np.isfinite(found.x).all() else even
