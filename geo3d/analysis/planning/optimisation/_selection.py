"""The cheapest set of observations: the search, and its check by an ordinary preanalysis."""

from typing import Any

import numpy as np

from ...._types import Array
from ....errors import InputError, NotSolvableError
from ....network import Network
from .._requirement import Standing, wanted_points
from ._choice import Choice
from ._pool import Pool
from ._search import Search
from ._trials import assess, quietly


def select(network: Network, frame: Any, planned: Array, effort: float) -> Array:
    """Tell which rows to keep of a network that holds the `planned` rows and the candidates."""
    whole = assess(network, frame)
    pool = Pool(whole, planned)
    with quietly():
        choice = Search(pool, effort).run()
    chosen = choice.now.active.copy()
    spare, count = _reserve(choice), 1
    # The search knows one linear model. A set of rows can change the model: which coordinates are held, for one.
    while len(spare) and not _confirmed(taken(network, chosen, planned), frame, whole, choice):
        chosen[np.isin(pool.bundle, spare[:count])] = True
        spare, count = spare[count:], 2 * count
    return np.asarray(chosen)


def taken(network: Network, chosen: Array, planned: Array) -> Network:
    """Give the network with the `chosen` rows. A line of the plan that loses its rows stays required, as a pair."""
    some, ids = network._take(np.flatnonzero(chosen)), network.points.ids
    if not network.settings.require.relative_major:
        return some
    wanted, pairs = wanted_points(network), network.settings.pairs
    present = {
        frozenset(pair) for pair in (*pairs, *zip(*(ids[end] for end in some.observations.lines()), strict=True))
    }
    ends = np.sort(network.observations.take(np.flatnonzero(planned & ~chosen)).lines(), axis=0)
    lines = ids[np.unique(ends[:, wanted[ends].all(axis=0)], axis=1).T].tolist()
    lost = [line for line in lines if frozenset(line) not in present]
    return some.with_settings(pairs=[*pairs, *lost]) if lost else some


def _reserve(choice: Choice) -> Array:
    """Give the bundles that are left out, the most useful first."""
    now, pool = choice.now, choice.pool
    rows = np.flatnonzero(~now.chosen)
    order = np.append(np.flatnonzero(now.idle), rows[np.argsort(-now.leverage[rows], kind="stable")])
    return np.array(list(dict.fromkeys(pool.bundle[order].tolist())), dtype=int)


def _confirmed(network: Network, frame: Any, whole: Standing, choice: Choice) -> bool:
    """Tell whether a preanalysis of `network` has the unknowns of the whole pool, and finds what the search did."""
    try:
        found = assess(network, frame)
    except (InputError, NotSolvableError):
        return False
    model, before = found.fit.model, whole.fit.model
    matters = wanted_points(network)[:, None] | (model.roles.reach > 0)[:, [0, 0, 1]]
    if (matters & (model.roles.free != before.roles.free)).any():
        return False
    if found.fit.problem.datum.defect > whole.fit.problem.datum.defect:
        return False
    foretold = not choice.now.excess and np.all(np.asarray(choice.now.allowance) <= 1 + 1e-9)
    return found.met or (not whole.met and not (foretold and np.isfinite(found.worst)))
