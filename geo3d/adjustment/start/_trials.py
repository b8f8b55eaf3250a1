"""Settling by trial the small groups of points that no construction places beyond doubt.

A construction uses a few observations at a time. Here all those of a group, zenith angles and slope distances too, are
solved together from many random places. That finds a solution that no construction leads to, and shows a second one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...linalg import components
from ._chart import Chart
from ._loci import AGREEMENT
from ._misfits import Misfits, flat_rows
from ._sights import Sights

_MOST_UNKNOWNS, _MOST_ROWS = 45, 300
_WORK = 20_000
"""Rows times unknowns, plus 1,000 a group, after which the remaining groups are left as they are."""
_TRIALS, _ROUNDS = 48, 5
_HITS = 8
"""How many wholly random trials must end in a solution for it to count as the only one."""
_EQUAL = 10.0
"""The difference in score within which two solutions fit equally."""


class Settled(NamedTuple):
    """What the trials say of a group of `points`.

    `spots` are their north, east and up. `apart` is how far each is from its place in a rival solution, or 0; None if
    no rival was found, but the group can move freely or the search proves nothing.
    `likelier` says that the rivals have clearly longer sights.
    """

    points: Array
    spots: Array
    apart: Array | None
    likelier: bool = False


def settle(sights: Sights, chart: Chart, geoid: Array, spots: Array, doubtful: Array, wild: Array) -> Iterator[Settled]:
    """Try each connected group of the `doubtful` coordinates among `spots`, both of shape (n, 3).

    `wild` marks the points whose present place is a mere guess. Groups that no trial fits are passed over.
    """
    near = np.asarray(doubtful.any(axis=1))
    table, others = flat_rows(sights, geoid, near)
    ends = table[["station", "target", "back"]].to_numpy()
    own = np.where(near[ends], ends, -1).max(axis=1)
    group = components(own.repeat(3)[near[ends].ravel()], ends[near[ends]], len(near))
    unknowns, rows = np.bincount(group, doubtful.sum(axis=1)), np.bincount(group[own], minlength=group.max() + 1)
    small = np.setdiff1d(
        np.flatnonzero((unknowns <= _MOST_UNKNOWNS) & (rows > 0) & (rows <= _MOST_ROWS)), group[others]
    )
    small = small[np.argsort(-np.bincount(group, wild)[small], kind="stable")]
    work = unknowns[small] * rows[small] + 1000
    for number in small[np.cumsum(work) - work < _WORK]:
        points, local = np.unique(ends[group[own] == number], return_inverse=True)
        part = table[group[own] == number].copy()
        part[["station", "target", "back"]] = local.reshape(-1, 3)
        there, unknown = spots[points], doubtful[points]
        centre = np.nansum(there, axis=0) / np.isfinite(there).sum(axis=0).clip(1)
        misfits = Misfits(part, there, unknown, chart.north(complex(*centre[:2])), sights.curved)
        if found := _tried(misfits, there[unknown], unknown, centre, wild[points].any()):
            moving, (trial, apart, likelier) = unknown.any(axis=1), found
            there[unknown] = trial
            yield Settled(points[moving], there[moving], None if apart is None else apart[moving], likelier)


def _tried(
    misfits: Misfits, present: Array, unknown: Array, centre: Array, wild: bool
) -> tuple[Array, Array | None, bool] | None:
    rng, (point, axis), complete = np.random.default_rng(0), np.nonzero(unknown), np.isfinite(present).all()

    def thrown(count: int) -> Array:
        reach = misfits.size * np.array([1, 1, 0.3])[axis] * rng.choice([0.3, 1, 1, 3], (count, 1))
        return np.asarray(centre[axis] + reach * rng.normal(size=(count, len(axis))))

    trials = misfits.descend(np.where(np.isnan(present), thrown(1), present))
    loose = _is_loose(misfits, thrown(1)[0])
    if loose and not (complete and unknown[:, 0].any()):
        return None
    trials = trials[(not wild) | (misfits.sights(trials)[1] > 3e-3 * misfits.size)]

    def solved(fresh: Array) -> Array:
        # A point on top of its neighbour, or very far away, fits some angles without being a solution.
        fresh = misfits.descend(fresh)
        real = misfits.sights(fresh)[1] > 3e-3 * misfits.size
        return np.asarray(fresh[real & (np.abs(fresh - centre[axis]).max(axis=1) < 20 * misfits.size)])

    hits = 0
    for _ in range(_ROUNDS):
        trials = np.vstack([trials, fresh := solved(thrown(_TRIALS))])
        if (hits := hits + int(np.isfinite(misfits.scores(fresh)).sum())) > 2 * _HITS:
            break
        if len(trials):  # Keep most points of the best trials so far, and throw the others again.
            order = np.argsort(np.sum(misfits.at(trials) ** 2, axis=1))
            best = trials[order[rng.integers(0, 8, _TRIALS) % len(trials)]]
            kept = rng.random((_TRIALS, len(unknown))) < rng.uniform(0.2, 0.9, (_TRIALS, 1))
            trials = np.vstack([trials, solved(np.where(kept[:, point], best, thrown(_TRIALS)))])
    if not np.isfinite(scores := misfits.scores(trials)).any():
        return None
    alone = np.unique(point).repeat(8)[:, None] == point  # Most rivals differ in one point.
    trials = np.vstack([trials, solved(np.where(alone, thrown(len(alone)), trials[scores.argmin()]))])
    scores = misfits.scores(trials)
    equal = trials[scores < scores.min() + _EQUAL]
    if not loose:
        best, apart, likelier = _preferred(misfits, equal)
        # A search that seldom finds this solution may well miss another.
        return (best, apart, likelier) if apart.any() or hits >= _HITS else (best, None, False)
    kept = present if np.isfinite(misfits.scores(present[None])[0]) else equal[0]
    return kept, _reshaped(misfits, np.vstack([equal[0], equal])), False


def _reshaped(misfits: Misfits, trials: Array) -> Array | None:
    """Give how far each point of a figure that is free to move stands elsewhere within it, if any does."""
    spots, pairs = misfits.spots(trials)[..., :2], misfits.joined()
    lengths = np.linalg.norm(spots[:, :, None] - spots[:, None], axis=-1)
    ratios = lengths[:, pairs] / lengths[0, pairs].clip(1e-9)
    if not ratios.size:
        return None
    changes = np.abs(lengths / np.median(ratios, axis=1)[:, None, None] - lengths[0]).max(axis=0) * pairs
    if changes.max() < AGREEMENT * lengths[0].max():
        return None
    return np.where(changes.sum(axis=1) > 0.7 * changes.sum(axis=1).max(), changes.max(axis=1), 0)


def _is_loose(misfits: Misfits, trial: Array) -> bool:
    return bool(np.linalg.matrix_rank(misfits.slopes(trial[None])[0], rtol=1e-9) < len(trial))


def _preferred(misfits: Misfits, trials: Array) -> tuple[Array, Array, bool]:
    """Take the solution with the shortest sights, and measure it against those that a ridge of misfit parts from it."""
    total, scores = misfits.sights(trials)[0], misfits.scores(trials)
    first, spots = total.argmin(), misfits.spots(trials)
    apart = np.linalg.norm(spots - spots[first], axis=2)
    ridge = misfits.scores((trials + trials[first]) / 2) > np.maximum(scores, scores[first]) + 0.1
    rival = ridge & (apart.max(axis=1) > AGREEMENT * min(misfits.size, misfits.sights(trials)[1][first]))
    likelier = np.all(total[rival] - total[first] > 0.2 * apart[rival].max(axis=1))
    widest = apart[rival].max(axis=0, initial=0)
    return trials[~rival][scores[~rival].argmin()], np.where(widest > 0.05 * widest.max(), widest, 0), bool(likelier)
