"""First-order design: the cheapest set of observations, by iterated local search.

It starts from all rows, and removes those of least benefit per cost until none can go. Then, many times over, it
adds some rows around a random point and prunes again, keeping the outcome unless it is dearer. The random numbers
have a fixed seed and the work is counted, not timed, so the same input gives the same plan.
"""

import numpy as np

from ...._progress import advance
from ...._types import Array
from ....errors import InputError, NotSolvableError
from ....frames import FrameLike
from ....network import Network
from .._requirement import MAX_RATIO, Preanalysis, required_points
from ._selection import Outcome, Selection
from ._selection_problem import SelectionProblem
from ._trials import assess_plan, inner_loop

_WORK_BUDGET = 12_000
"""At effort 1, the search ends after about this much of `Selection.work`..."""
_MAX_FAILURES_PER_CLUSTER = 10
"""...or once this many perturbations for each cluster have found nothing cheaper."""
_MAX_NEIGHBOURS = 150
"""The rows around a point that one perturbation looks at."""
_MAX_UPDATES = 500
"""Updates after which the cofactors are solved anew."""


def select_observations(network: Network, frame: FrameLike, planned: Array, effort: float) -> Array:
    """Tell which rows to keep of a network that holds the `planned` rows and the candidates."""
    whole = assess_plan(network, frame)
    problem = SelectionProblem(whole, planned)
    with inner_loop():
        outcome = _Search(problem).run(effort).outcome
    chosen = outcome.active.copy()
    removed = np.flatnonzero(~outcome.chosen)
    most_useful = removed[np.argsort(-outcome.cofactors.leverage[removed], kind="stable")]
    reserve = list(dict.fromkeys(problem.cluster[np.append(np.flatnonzero(outcome.idle), most_useful)].tolist()))
    # The search knows one linear model. A set of rows can change the model: which coordinates are held, for one.
    restored = 0
    while restored < len(reserve) and not _confirms(take_rows(network, chosen, planned), frame, whole, outcome):
        restored = 2 * restored + 1
        chosen[np.isin(problem.cluster, reserve[:restored])] = True
    return np.asarray(chosen)


def take_rows(network: Network, chosen: Array, planned: Array) -> Network:
    """Give the network with the `chosen` rows. A line of the plan that loses its rows stays required, as a pair."""
    taken = network._take(np.flatnonzero(chosen))
    if not network.settings.require.relative_major:
        return taken
    ids = network.points.ids
    pairs = network.settings.pairs
    present = {frozenset(pair) for pair in (*pairs, *ids[np.column_stack(taken.observations.lines())].tolist())}
    ends = np.sort(network.observations.take(np.flatnonzero(planned & ~chosen)).lines(), axis=0)
    lines = ids[np.unique(ends[:, required_points(network)[ends].all(axis=0)], axis=1).T].tolist()
    lost = [line for line in lines if frozenset(line) not in present]
    return taken.with_settings(pairs=[*pairs, *lost]) if lost else taken


def _confirms(network: Network, frame: FrameLike, whole: Preanalysis, outcome: Outcome) -> bool:
    """Tell whether a preanalysis of `network` has the unknowns of the `whole`, and finds what the search did."""
    try:
        found = assess_plan(network, frame)
    except (InputError, NotSolvableError):
        return False
    matters = required_points(network)[:, None] | (found.fit.model.roles.reach > 0)[:, [0, 0, 1]]
    other_unknowns = np.any(matters & (found.figures.free != whole.figures.free))
    if other_unknowns or found.fit.problem.datum.defect > whole.fit.problem.datum.defect:
        return False
    expected_to_meet = not outcome.violation and np.all(outcome.relaxation <= MAX_RATIO)
    return found.met or (not whole.met and not (expected_to_meet and np.isfinite(found.ratios).all()))


class _Search:
    """Finds a cheap selection that misses the requirement by as little as it can. Its steps work in place."""

    def __init__(self, problem: SelectionProblem) -> None:
        self._problem = problem
        self._random = np.random.default_rng(0)
        self._optional = np.flatnonzero(problem.optional)
        self._station = problem.ends[:, 0]

    def run(self, effort: float) -> Selection:
        """Give the best selection found."""
        whole = Selection(self._problem)
        if not len(self._optional):
            return whole
        self._remove_violating_rows(whole, self._optional)
        starts = self._initial_selections(whole)
        for number, start in enumerate(starts):
            advance(0.3 * number / len(starts))
            self._prune(start, self._optional)
            start.recompute(start.outcome.chosen, start.outcome.relaxation)
        budget = max(_WORK_BUDGET * effort - sum(start.work for start in starts), _WORK_BUDGET * effort / 3)
        clusters = len(np.unique(self._problem.cluster[self._optional]))
        return self._iterate(min(starts, key=self._rank), budget, effort * (120 + _MAX_FAILURES_PER_CLUSTER * clusters))

    def _rank(self, selection: Selection) -> tuple[float, float, int]:
        """Less is better: the violation, then the cost, then the number of candidates."""
        now = selection.outcome
        return round(now.violation, 6), float(f"{now.cost:.12g}"), int(np.sum(now.active & ~self._problem.planned))

    def _iterate(self, best: Selection, budget: float, max_failures: float) -> Selection:
        current = best
        work = 0.0
        failures = 0
        while work < budget and failures < max_failures:
            advance(0.3 + 0.7 * work / budget)
            trial = current.copy()
            self._perturb(trial)
            if trial.updates > _MAX_UPDATES:
                trial.recompute(trial.outcome.chosen, trial.outcome.relaxation)
            work = work + trial.work + 1e-6 * trial.q.size
            rank = self._rank(trial)
            best_rank = self._rank(best)
            # Now and then a dearer selection is followed, to leave a local minimum; but never far from the best.
            row_cost = best.outcome.cost / max(int(np.sum(best.outcome.active & self._problem.to_be_measured)), 1)
            near = rank[:2] <= (best_rank[0], best.outcome.cost + 1.5 * row_cost)
            if rank[:2] <= self._rank(current)[:2] or (near and self._random.random() < 0.1):
                current = trial
            failures = 0 if rank[:2] < best_rank[:2] else failures + 1
            if rank < best_rank:
                best = trial
        return best

    def _initial_selections(self, whole: Selection) -> list[Selection]:
        """Give all rows, the given plan or what is nearest to it, and selections with fewer and fewer set-ups."""
        optional = self._optional
        setup_costs = self._problem.setup_costs
        starts = [whole]
        candidates = optional[~self._problem.planned[optional]]
        if 0 < len(candidates) < len(optional):
            starts.append(whole.copy())
            self._prune(starts[-1], candidates)
        stations = np.intersect1d(self._station[optional], np.flatnonzero(setup_costs))
        current = whole.copy() if len(stations) else whole
        after_each_drop = []
        while len(stations):
            used = np.minimum(current.tolerance_used_per_observation(optional), 1e3)
            worth = np.bincount(self._station[optional], used * current.outcome.active[optional], len(setup_costs))
            stations = stations[np.argsort(worth[stations] / setup_costs[stations], kind="stable")]
            batch, stations = np.split(stations, [1 + len(stations) // 8])
            for station in batch:
                trial = current.copy()
                if self._drop_station(trial, station):
                    current = trial
                    after_each_drop.append(trial.outcome.chosen)
                whole.work += trial.work
        for count in sorted({round(share * len(after_each_drop)) for share in (0.6, 0.85, 1)} - {0}):
            starts.append(whole.copy())
            starts[-1].recompute(after_each_drop[count - 1], whole.outcome.relaxation)
        return starts

    def _drop_station(self, selection: Selection, station: int) -> bool:
        """Remove as many of a station's rows as can go, and tell whether it then needs no set-up."""
        for row in self._random.permutation(self._optional[self._station[self._optional] == station]).tolist():
            if selection.outcome.active[row]:
                selection.toggle(self._problem.cluster[row], selection.outcome.violation)
        return not selection.outcome.rows_at_station[station]

    def _remove_violating_rows(self, selection: Selection, rows: Array) -> None:
        """Remove those of `rows` that have too little redundancy, or that bring in a weak line."""
        problem = self._problem
        before = np.inf
        while 0 < selection.outcome.violation < before:
            now = selection.outcome
            before = now.violation
            avoidable = np.append(now.excess_variance * ~problem.always_required[:-1], 0)
            harm = avoidable[problem.row_lines[rows]].sum(axis=1) + now.lacking_redundancy[rows]
            for row in rows[np.argsort(-harm, kind="stable")[: np.count_nonzero(harm)]]:
                now = selection.outcome
                lines = [k for k in problem.row_lines[row] if k >= 0 and not problem.always_required[k]]
                weak = [k for k in lines if now.excess_variance[k]]
                if not now.active[row] or not (weak or now.lacking_redundancy[row]):
                    continue
                on_weak_lines = np.isin(problem.row_lines, weak).any(axis=1) & now.active & problem.optional
                clusters = np.unique(problem.cluster[np.append(np.flatnonzero(on_weak_lines), row)])
                if len(clusters) == 1:
                    selection.toggle(clusters[0], now.violation * (1 - 1e-9))
                    continue
                trial = selection.copy()
                for cluster in clusters:
                    trial.toggle(cluster)
                selection.work += trial.work
                if trial.outcome.violation < now.violation:
                    selection.adopt(trial)

    def _rank_clusters(self, selection: Selection, rows: Array, noise: float) -> tuple[Array, Array]:
        """Give the clusters of `rows`, and the tolerance that each uses for a unit of its cost, in rising order."""
        problem = self._problem
        now = selection.outcome
        clusters, first, member = np.unique(problem.cluster[rows], return_index=True, return_inverse=True)
        stations = self._station[rows]
        sharing = now.rows_at_station[stations]
        pays_setup = now.chosen[rows] | (sharing == 0)
        setup_cost = pays_setup * problem.setup_costs[stations] / np.maximum(sharing, 1)
        cost = np.bincount(member, problem.row_costs[rows] + setup_cost)
        worth = (np.bincount(member, selection.tolerance_used_per_observation(rows)) + 1e-12) / np.maximum(cost, 1e-30)
        worth *= np.exp(noise * self._random.standard_normal(len(worth)))
        worth[(cost == 0) & now.chosen[rows[first]]] = np.inf
        order = np.argsort(worth, kind="stable")
        return clusters[order], worth[order]

    def _prune(self, selection: Selection, rows: Array, noise: float = 0.0) -> None:
        """Backward elimination: remove the `rows` of least benefit per cost, while the requirement allows it."""
        problem = self._problem
        tried = np.zeros(len(problem.members), dtype=bool)
        rows = rows[selection.outcome.active[rows]]
        while len(rows):
            clusters, worth = self._rank_clusters(selection, rows, noise)
            tried[clusters[np.isinf(worth)]] = True
            clusters = clusters[np.isfinite(worth)]
            quota = 1 + len(clusters) // 20  # The ranking is renewed after so many removals.
            for cluster in clusters:
                tried[cluster] = True
                now = selection.outcome
                if now.active[problem.members[cluster][0]] and selection.toggle(cluster, now.violation):
                    quota -= 1
                if not quota:
                    break
            rows = rows[selection.outcome.active[rows] & ~tried[problem.cluster[rows]]]

    def _random_neighbourhood(self) -> Array:
        """Give the optional rows nearest to a random one, in whole clusters."""
        problem = self._problem
        if len(self._optional) <= _MAX_NEIGHBOURS:
            return self._optional
        xyz = problem.fit.at.state.xyz
        away = np.append(np.linalg.norm(xyz - xyz[self._station[self._random.choice(self._optional)]], axis=1), np.inf)
        nearest = np.argsort(away[problem.ends[self._optional]].min(axis=1), kind="stable")[:_MAX_NEIGHBOURS]
        return np.flatnonzero(np.isin(problem.cluster, problem.cluster[self._optional[nearest]]))

    def _perturb(self, selection: Selection) -> None:
        """Add some rows, and prune: the old rows first, or the step would be undone at once."""
        problem = self._problem
        random = self._random
        rows = self._random_neighbourhood()
        before = selection.outcome
        spare = rows[~before.chosen[rows]]
        if len(spare) and random.random() < 0.3:
            spare = spare[self._station[spare] == self._station[random.choice(spare)]]
        if len(spare):
            clusters, _ = self._rank_clusters(selection, spare, random.choice([0.3, 1.0, 3.0]))
            for cluster in clusters[::-1][: random.choice([1, 1, 2, 2, 3, 4, 6, 10])]:
                selection.toggle(cluster)
        old = rows[before.chosen[rows]]
        with_setup_cost = old[before.active[old] & (problem.setup_costs[self._station[old]] > 0)]
        if len(with_setup_cost) and random.random() < 0.4:
            self._drop_station(selection, random.choice(np.unique(self._station[with_setup_cost])))
        if problem.least_redundancy and len(old) and random.random() < 0.4:
            # Rows that check each other can only go together: one is forced out, and the rest lack redundancy.
            for row in random.choice(old, random.integers(1, 4)).tolist():
                if selection.outcome.active[row]:
                    selection.toggle(problem.cluster[row])
        self._remove_violating_rows(selection, rows)
        noise = random.choice([0.0, 0.3, 1.0, 2.5])
        if random.random() < 0.7:
            self._prune(selection, old, noise)
        self._prune(selection, rows, noise)
