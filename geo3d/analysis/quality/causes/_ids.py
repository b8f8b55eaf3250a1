"""Mistakes in the names of points: two exchanged, or one wrong."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted
from ....units import wrap
from ._hypothesis import DEFINITE_DOUBT, RARE_DOUBT, Evidence, Hypothesis, definite

_TARGETS = 7
"""The worst-fitting targets of a station, of which each pair is tried."""
_TOO_LARGE = 30.0
"""A swap that would make a misfit this many times the largest is not worked out."""
_NEAREST = 500
"""The points that are tried in the place of a wrong id: more than one station sights."""
_ELSEWHERE = 0.5, 50.0
"""A reading that misses by so many metres, and standard deviations, was not taken to its target."""


def swaps(evidence: Evidence, near: Array, worst: Array, largest_w: float) -> Iterator[Hypothesis]:
    """Try to exchange two targets of one station: in all rows, in one set, or in one kind."""
    o, at = evidence.observations, evidence.fit.at
    aimed = near[(evidence.trait("uses_hi_ht", near) & evidence.trait("is_line", near)) | (o.backsight[near] >= 0)]
    for station in np.unique(o.station[np.intersect1d(worst, aimed)]):
        rows = aimed[o.station[aimed] == station]
        misses, ends = np.abs(at.misclosure[rows]) / at.sd[rows], np.stack([o.target[rows], o.backsight[rows]], axis=-1)
        # The kinds take turns, since a wrong backsight spoils all the angles alike.
        rank = pd.Series(-misses).groupby(o.kind.codes[rows]).rank(method="first").to_numpy()
        named = ends[np.lexsort((-misses, rank))].ravel()
        for one, other in combinations(list(dict.fromkeys(named[named >= 0].tolist()))[:_TARGETS], 2):
            pair = rows[np.isin(ends, (one, other)).any(axis=1)]
            for some in _parts(evidence, pair, [row for row in worst if row in pair]):
                both = {one, other} <= {*o.target[some], *o.backsight[some]}
                if both and _foretold_w(evidence, some) < _TOO_LARGE * largest_w:
                    yield from _swap(evidence, some, one, other)


def _foretold_w(evidence: Evidence, rows: Array) -> float:
    """Give roughly the |w| that exchanging the two targets of some rows would make, from one pair of readings."""
    o, first = evidence.observations, rows[0]
    alike = (o.kind.codes[rows] == o.kind.codes[first]) & (o.set.codes[rows] == o.set.codes[first])
    if (o.backsight[rows] >= 0).any() or not len(others := rows[alike & (o.target[rows] != o.target[first])]):
        return 0.0
    difference = o.value[others[0]] - o.value[first]
    difference = wrap(difference) if evidence.kind(first).circular else difference
    return float(abs(difference) * np.sqrt(min(evidence.tested[first], evidence.tested[others[0]])))


def _parts(evidence: Evidence, rows: Array, blamed: list[int]) -> list[Array]:
    """Give `rows`, and those that share the set, the kind or both with a blamed one; none if none is blamed."""
    o, parts = evidence.observations, list[Array]()
    for row in blamed:
        in_set, in_kind = (key[rows] == key[row] for key in (o.set.codes, o.kind.codes))
        parts += [rows, rows[in_set], rows[in_kind], rows[in_set & in_kind]]
    return list({part.tobytes(): part for part in parts}.values())


def _swap(evidence: Evidence, rows: Array, one: int, other: int) -> Iterator[Hypothesis]:
    o, ids = evidence.observations, evidence.ids
    targets, backsights = (
        np.where(np.isin(end[rows], (one, other)), one + other - end[rows], end[rows])
        for end in (o.target, o.backsight)
    )
    # A reading goes to the row that has the line it was taken on, where there is one.
    partner, sorts = np.arange(len(rows)), o.kind.codes[rows] + len(o.kind.categories) * backsights.astype(np.int64)
    for sort in np.unique(sorts[backsights == o.backsight[rows]]):
        ones, others = (np.flatnonzero((sorts == sort) & (targets == end)) for end in (one, other))
        shared = min(len(ones), len(others))
        partner[ones[:shared]], partner[others[:shared]] = others[:shared], ones[:shared]
    text = (
        f"the targets {ids[one]} and {ids[other]} are swapped at station {ids[o.station[rows[0]]]}, in "
        f"{counted(len(rows), 'observation')} {evidence.where(rows)}"
    )
    # The target heights may have gone with the readings, or stayed with the names.
    for heights in {o.ht[order].tobytes(): o.ht[order] for order in (rows, rows[partner])}.values():
        mended = evidence.misclosure(rows, target=targets, backsight=backsights, ht=heights)
        yield definite("swapped targets", rows, mended[partner] - evidence.fit.at.misclosure[rows], text)


def wrong_ids(evidence: Evidence, near: Array, worst: Array) -> Iterator[Hypothesis]:
    """Try another point at one end of a sight: on one line of the book, or wherever the station names it."""
    o, tried = evidence.observations, set[tuple[str, bytes]]()
    for row in worst[evidence.trait("is_line", worst)]:
        kind = evidence.kind(row)
        # A wrong station would spoil a whole set-up, but levelled lines and baselines stand alone.
        for end in kind.ends if kind.is_levelled or kind.is_vector else kind.ends[1:]:
            named = (o.station[near] == o.station[row]) & (getattr(o, end)[near] == getattr(o, end)[row])
            named &= (o.target[near] == o.target[row]) | (end == "backsight")
            sight = near[named & (evidence.trait("uses_hi_ht", near) == kind.uses_hi_ht)]
            in_line = (o.line[sight] == o.line[row]) & (o.file.codes[sight] == o.file.codes[row])
            booked = np.cumsum(np.diff(sight, prepend=sight[0]) > 1)
            adjacent = booked == booked[sight == row]
            for rows in (sight, sight[o.set.codes[sight] == o.set.codes[row]], sight[adjacent], sight[in_line]):
                if (end, rows.tobytes()) not in tried:
                    tried.add((end, rows.tobytes()))
                    yield from _renamed(evidence, rows, end)
                    yield from _elsewhere(evidence, rows) if end == "target" else ()


def _renamed(evidence: Evidence, rows: Array, end: str) -> Iterator[Hypothesis]:
    o, at, model = evidence.observations, evidence.fit.at, evidence.fit.model
    given, anchor = getattr(o, end)[rows[0]], (o.target if end == "station" else o.station)[rows[0]]
    needs = [evidence.trait(part, rows).max() > 0 for part in ("horizontal", "vertical")]
    known = np.all((model.roles.reach > 0) | ~np.array(needs), axis=1) & (model.roles.has_position | ~needs[0])
    known[[given, anchor]] = False
    if not len(points := np.flatnonzero(known)):
        return
    apart = np.linalg.norm(at.state.xyz[points] - at.state.xyz[anchor], axis=1)
    points = points[np.argsort(apart, kind="stable")[:_NEAREST]]
    with np.errstate(all="ignore"):
        misses = evidence.misclosure(np.tile(rows, len(points)), **{end: points.repeat(len(rows))})
    misses = misses.reshape(len(points), -1)
    expected, now = _of_the_set(evidence, rows), at.misclosure[rows]
    left, now = (np.where(expected == 0, some, wrap(some - expected)) / at.sd[rows] for some in (misses, now))
    squares = np.nan_to_num(np.sum(left**2, axis=1), nan=np.inf)
    if squares[best := squares.argmin()] < 0.5 * now @ now:
        ids = evidence.ids
        text = (
            f"a point id is wrong: the {end} {ids[given]} {'to' if end == 'station' else 'from'} {ids[anchor]} "
            f"should be {ids[points[best]]}, in {counted(len(rows), 'observation')} {evidence.where(rows)}"
        )
        # The more points were tried, the likelier it is that one fits by chance.
        doubt = DEFINITE_DOUBT + 2 * np.log(len(points))
        mended = expected + left[best] * at.sd[rows]
        yield definite("wrong point id", rows, mended - at.misclosure[rows], text, doubt)


def _of_the_set(evidence: Evidence, rows: Array) -> Array:
    """Give for each direction the misclosure of the others in its set, whose orientation a blunder may have turned."""
    o, parameters, expected = evidence.observations, evidence.fit.model.parameters, np.zeros(len(rows))
    sets = parameters.index("orientation", rows)
    if sets.max() >= 0:
        others = np.setdiff1d(np.flatnonzero((o.station == o.station[rows[0]]) & evidence.usable), rows)
        for number in np.unique(sets[sets >= 0]):
            if len(misses := evidence.fit.at.misclosure[others[parameters.index("orientation", others) == number]]):
                expected[sets == number] = np.sort(misses)[len(misses) // 2]
    return expected


def _elsewhere(evidence: Evidence, rows: Array) -> Iterator[Hypothesis]:
    """Try a sight as taken to some point that the network lacks."""
    o, at, ids = evidence.observations, evidence.fit.at, evidence.ids
    miss, (metres, deviations) = np.abs(at.misclosure[rows]), _ELSEWHERE
    far = (miss > metres * at.sensitivity[rows]) & (miss > deviations * at.sd[rows])
    # Far in plan, and in two kinds of reading: neither a wrong height nor one misread figure does that.
    if len(np.unique(o.kind.codes[rows[far]])) < 2 or not evidence.trait("circular", rows[far]).any():
        return
    text = (
        f"a point id is wrong: the sight from {ids[o.station[rows[0]]]} {evidence.where(rows)} went to another point "
        f"than {ids[o.target[rows[0]]]}"
    )
    slopes = (o.kind.codes[rows, None] == np.unique(o.kind.codes[rows])) * at.sensitivity[rows, None].astype(float)
    yield Hypothesis("wrong point id", rows, slopes, lambda *_: text, RARE_DOUBT, spoilt=(rows,))
