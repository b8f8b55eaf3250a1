"""The search for the largest set of candidates that is congruent through all epochs.

Taking out the worst point one at a time goes astray where several points move together. So the search starts from
many sets that sample consensus proposes, improves each by the rigorous tests, and then, where there are few enough,
tries every set that is at least as large as the best. A set is a boolean mask on the candidates.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._progress import stage
from ..._types import Array
from ...errors import NotSolvableError
from ._congruence import CongruenceTest, Criteria
from ._joint import DenseBlocks, JointAdjustment
from ._series import Series

_MAX_DENSE_CANDIDATES = 130
"""Up to this many candidates, dense matrices try a set faster than the sparse joint adjustment does."""
_MAX_STEPWISE = 16
"""Up to this many candidates, points are added to a set or dropped from it one at a time."""
_MAX_PROPOSALS = {_MAX_STEPWISE: 24, _MAX_DENSE_CANDIDATES: 6, math.inf: 3}
"""How many proposals are improved, for up to so many candidates. Each takes three trials or so."""
_MAX_LISTED_SETS = 70_000
"""Sets that are listed in order to try them all: every one of 16 candidates."""
_MAX_EXHAUSTIVE_WORK = 3000
"""Of those, the sets times epochs that may be left to adjust, which takes about a second."""
_MAX_OVERLAP = 0.8
"""A proposal with this share of its points in a larger set that was found would only lead there again."""
_MIN_RIVAL_SIZE = 0.9
"""Another set fits about equally if it has this share of the best one's size, and mostly other points."""
_MAX_RIVAL_EXCESS = 6.0
"""One of the same size does so too if its test is larger by less than this: it is then a twentieth as likely."""
_MAX_SAMPLED_COORDINATES = 6e6
"""Coordinates that are compared for all samples together: a few tenths of a second."""
_MIN_SAMPLES = 150
"""Samples that are drawn in any case. They hit a set of a fifth of the candidates 998 times in 1,000."""
_CONSENSUS_ROUNDS = 3
"""How often the epochs are fitted anew at the points that agreed. Few sets change after that."""
_RIDGE = 1e-12
"""Tikhonov regularisation, for the datum parameters that a sample does not determine."""


class CongruentSets(NamedTuple):
    """The best congruent set, if any; the indices of those that fit about as well; and of blocks that moved as one."""

    best: CongruenceTest | None
    rivals: list[Array]
    rigid_blocks: list[Array]
    exhaustive: bool = False


@stage("searching for stable points")
def find_congruent_sets(series: Series, candidates: Array, criteria: Criteria) -> CongruentSets:
    """Find the largest congruent set among the `candidates`, which are given by their indices and join the epochs."""
    count = len(candidates)
    dense = DenseBlocks.of(series, candidates) if count <= _MAX_DENSE_CANDIDATES else None
    search = _Search(series, candidates, criteria, dense)
    everything = np.ones(count, dtype=bool)
    of_all = search.test(everything) if dense else None
    if of_all and of_all.is_congruent:
        return CongruentSets(of_all, [], [], exhaustive=True)
    remaining = next(proposals for size, proposals in _MAX_PROPOSALS.items() if count <= size)
    seen: list[Array] = []
    for proposal in _sample_consensus(series, candidates, criteria.bonferroni(count)):
        # A set under half the size of the best is no rival, but among few candidates it may be a rigid block.
        too_small = count > _MAX_STEPWISE and 2 * proposal.sum() < search.best_size
        if not remaining or too_small or search.best_size == count:
            break
        if not any(np.sum(proposal & other) >= _MAX_OVERLAP * proposal.sum() for other in seen):
            seen += [proposal, *search.improve(proposal)]
            remaining -= 1
    if count <= _MAX_STEPWISE or not search.best:
        search.improve(everything)
    exhaustive = dense is not None and search.try_all()
    return CongruentSets(search.best, *search.rivals_and_rigid_blocks(), exhaustive)


class _Search:
    """Tests sets of candidates, and keeps the congruent ones with their statistic. The best keeps its adjustment."""

    def __init__(self, series: Series, candidates: Array, criteria: Criteria, dense: DenseBlocks | None) -> None:
        self._series = series
        self._candidates = candidates
        self._criteria = criteria
        self._dense = dense
        self._visited: set[bytes] = set()
        self._congruent: dict[bytes, tuple[Array, float]] = {}
        self.best: CongruenceTest | None = None

    @property
    def best_size(self) -> int:
        return len(self.best.stable) if self.best else 0

    def test(self, members: Array) -> CongruenceTest | None:
        """Adjust with the marked candidates stable; None if they do not join the epochs."""
        stable = self._candidates[members]
        if not self._series.is_joined_by(stable):
            return None
        try:
            adjustment = self._dense.adjust(stable) if self._dense else JointAdjustment.of(self._series, stable)
        except (np.linalg.LinAlgError, NotSolvableError):
            return None
        return CongruenceTest(self._series, adjustment, self._candidates, self._criteria)

    def _visit(self, members: Array) -> CongruenceTest | None:
        """Test a set unless that was done, and remember it if it is congruent. One with no dof is not."""
        test = None if members.tobytes() in self._visited else self.test(members)
        self._visited.add(members.tobytes())
        if test and test.dof and test.is_congruent:
            self._congruent[members.tobytes()] = (test.members, test.statistic)
            if not self.best or (-len(test.stable), test.statistic) < (-self.best_size, self.best.statistic):
                self.best = test
        return test

    def improve(self, members: Array) -> list[Array]:
        """Drop the points that fail and take in those that fit, until none is left; give the congruent sets met."""
        chances = np.full(len(members), 2)
        congruent_sets = []
        test = self._visit(members)
        while test:
            members = test.members.copy()
            if test.dof and test.is_congruent:
                congruent_sets.append(test.members)
            elif test.dof:
                members[points_to_drop(test)] = False
            if not test.dof or test.is_congruent or (len(members) > _MAX_STEPWISE and test.passes_globally):
                fitting = np.flatnonzero((test.unstable_ratios <= 1) & (chances > 0))
                # Those that spoil the set when they come together get a second chance alone.
                if len(fitting) and (len(members) <= _MAX_STEPWISE or (chances[fitting] == 1).all()):
                    fitting = fitting[[test.unstable_ratios[fitting].argmin()]]
                members[fitting] = True
                chances[fitting] -= 1
            test = self._visit(members)
        return congruent_sets

    def try_all(self) -> bool:
        """Try every set that is at least as large as the best, unless they are too many; tell whether that was done."""
        count = len(self._candidates)
        remaining = _MAX_EXHAUSTIVE_WORK // len(self._series)
        sizes = range(count, max(self.best_size, 1) - 1, -1)
        total = sum(math.comb(count, size) for size in sizes)
        if total > _MAX_LISTED_SETS or math.comb(count, 2) > remaining:
            return False
        pair_statistics = np.zeros((count, count))
        for pair in _all_subsets(count, 2) if total > math.comb(count, 2) else ():
            test = self.test(pair)
            pair_statistics[tuple(np.flatnonzero(pair))] = test.statistic if test else 0
        repetitions = np.sort(self._series.repetitions(self._candidates))
        for size in itertools.takewhile(lambda size: size >= self.best_size, sizes):
            sets = _all_subsets(count, size)
            # A set's statistic is at least that of any pair in it, and its dof at most its repeated coordinates.
            incongruent = pair_statistics > self._criteria.critical_value([repetitions[-size:].sum()])
            sets = sets[~np.any((sets @ incongruent.astype(float) > 0) & sets, axis=1)]
            remaining -= len(sets)
            if remaining < 0:
                return False
            for members in sets:
                self._visit(members)
        return True

    def rivals_and_rigid_blocks(self) -> tuple[list[Array], list[Array]]:
        """Sort the other congruent sets into rivals that fit as well as the best, and blocks that moved against it."""
        best = self.best
        if best is None:
            return [], []
        rivals: list[Array] = []
        blocks = []
        taken = best.members.copy()
        for members, statistic in sorted(self._congruent.values(), key=lambda found: (-found[0].sum(), found[1])):
            size = members.sum()
            common = np.sum(members & best.members)
            is_variant = size == self.best_size and common < size and statistic < best.statistic + _MAX_RIVAL_EXCESS
            is_other = size >= _MIN_RIVAL_SIZE * self.best_size and 2 * common <= size
            if is_variant or (is_other and not any(2 * np.sum(members & rival) > size for rival in rivals)):
                rivals.append(members)
                taken |= members
            elif size > 2 and not np.any(members & taken):
                blocks.append(members)
                taken |= members
        return [self._candidates[members] for members in rivals], [self._candidates[members] for members in blocks]


def points_to_drop(test: CongruenceTest) -> Array:
    """Choose the members to drop from a set that fails."""
    ratios = np.where(test.members, test.stable_ratios, -1)
    if len(test.stable) <= _MAX_STEPWISE:
        return np.array([ratios.argmax()])
    if ratios.max() > 1:  # A point that moved makes its neighbours fail too, but by far less.
        return np.flatnonzero(ratios >= max(1, ratios.max() / 4))
    return np.argsort(-ratios)[: 1 + len(test.stable) // 30]


def _sample_consensus(series: Series, candidates: Array, criteria: Criteria) -> Array:
    """Propose distinct sets, the largest first, by Fischler and Bolles's random sample consensus (RANSAC).

    Those are the points that agree when the epochs are fitted together at just a few. Correlations are left out.
    """
    count = len(candidates)
    has = series.has[:, candidates]
    axes = has.any(axis=0).sum(axis=1)
    # Two points in space leave a turn about their line, and mixed kinds of points may each hold only a part.
    size = 3 if series.defects.max() > 5 else math.ceil(series.defects.max() / axes.max())
    size = min(max(size + int(axes.min() < axes.max()), 1), count)
    max_samples = max(int(_MAX_SAMPLED_COORDINATES / has.size), _MIN_SAMPLES)
    if math.comb(count, size) <= max_samples:
        sets = _all_subsets(count, size)
    else:
        sets = _as_masks(np.random.default_rng(0).integers(count, size=(max_samples, size)), count)
    variances = series.stack([epoch.cofactors.diagonal(0, 1, 2) for epoch in series.epochs])[:, candidates]
    # A point that holds an epoch's datum has no variance of its own there, yet it is no better than the rest.
    weights = has / np.maximum(variances, 1 / series.normal_diagonal[:, candidates])
    limits = criteria.variance_factor * criteria.critical_value(series.repetitions(candidates))
    for _ in range(_CONSENSUS_ROUNDS):
        sets = _squared_residuals(series, candidates, sets, weights) <= limits
        sets = sets[list({members.tobytes(): number for number, members in enumerate(sets)}.values())]
    return np.asarray(sets[np.argsort(-sets.sum(axis=1), kind="stable")])


def _squared_residuals(series: Series, candidates: Array, sets: Array, weights: Array) -> Array:
    """S-transform the epochs onto that of least defect at each set; give each candidate's Σ p·(x − mean)² over them."""
    has = series.has[:, candidates]
    offsets = series.offsets[:, candidates]
    base = series.base
    origin = np.take_along_axis(offsets, np.where(has[base], base, has.argmax(axis=0))[None], axis=0)[0]
    sums = np.zeros((len(sets), *origin.shape))
    squares = np.zeros(sums.shape)
    for number, defect in enumerate(series.defects):
        gaps = (offsets[number] - origin) * has[number]
        if number != base and defect:
            motions = series.motions[number][candidates]
            normal = (sets @ (motions.mT @ motions).reshape(len(motions), -1)).reshape(-1, defect, defect)
            right = sets @ np.einsum("nai,na->ni", motions, gaps)
            parameters = np.linalg.solve(normal + _RIDGE * np.eye(defect), right[..., None])[..., 0]
            gaps = gaps - (parameters @ motions.reshape(-1, defect).T).reshape(sums.shape)
        sums += weights[number] * gaps
        squares += weights[number] * gaps**2
    total = weights.sum(axis=0)
    return np.asarray(np.sum(squares - sums**2 / np.where(total > 0, total, 1), axis=2))


def _all_subsets(count: int, size: int) -> Array:
    return _as_masks(np.array(list(itertools.combinations(range(count), size)), dtype=int).reshape(-1, size), count)


def _as_masks(indices: Array, count: int) -> Array:
    marks = np.zeros((len(indices), count), dtype=bool)
    np.put_along_axis(marks, indices, True, axis=1)
    return marks
