"""Mistakes in booking: a reversed row, two swapped targets, and a wrong point id."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted
from ....units import wrap
from ._hypothesis import (
    BLUNDER,
    KNOWN_SIZE_PENALTY,
    RARE_PENALTY,
    Evidence,
    Hypothesis,
    distinct,
    of_known_size,
    sharing,
)

_MAX_SWAP_TARGETS = 7
"""The worst-fitting targets of a station, of which each pair is tried."""
_MAX_SWAP_W_RATIO = 30.0
"""A swap that would make a |w| this many times the largest is not worked out."""
_MAX_OTHER_POINTS = 500
"""The nearest points, which are tried in the place of a wrong id: more than one station sights."""
_MIN_MISS = 0.5
_MIN_MISS_IN_SD = 50.0
"""A reading that misses by so many metres, and standard deviations, was not taken to its target."""


def reversed_rows(evidence: Evidence, row: int, is_worst: bool) -> Iterator[Hypothesis]:
    """Try one row with the other sign; and a baseline the other way round, or with its antenna misplaced."""
    observations = evidence.observations
    kind = evidence.kind(row)
    rows = np.array([row])
    if kind.signed:
        also = ", or its station and target are exchanged" if kind.is_levelled else ""
        text = f"the sign of the {evidence.fit.model.describe(row)} is reversed{also}"
        yield of_known_size("reversed sign", rows, 2 * observations.value[rows], text)
    if kind.is_vector:
        rows = row - observations.component[row] + np.arange(3)
        ends = [observations.station[row], observations.target[row]]
        name = f"baseline {' → '.join(evidence.ids[ends])} ({observations.place(row)})"
        text = f"the {name} is reversed: its station and target are exchanged"
        yield of_known_size("reversed sign", rows, 2 * observations.value[rows], text)
        yield from _antenna_errors(evidence, rows, ends, name, is_worst)


def _antenna_errors(
    evidence: Evidence, rows: Array, ends: list[int], name: str, is_worst: bool
) -> Iterator[Hypothesis]:
    """Try a baseline as wrong along the vertical; and the worst, at several solves each, across it and anyhow."""
    horizon = evidence.fit.at.geometry.horizon[ends[1]].T

    def vertical(sizes: Array, _: Array) -> str:
        return f"an antenna height is wrong by {evidence.length(abs(sizes[0]))} in the {name}"

    def level(sizes: Array, _: Array) -> str:
        return f"the {name} is {evidence.length(np.hypot(*sizes))} off to one side, as with an antenna beside its mark"

    yield Hypothesis("antenna height", rows, horizon[:, 2:], vertical, points=ends, is_height=True)
    if is_worst:
        yield Hypothesis("antenna centring", rows, horizon[:, :2], level, points=ends)
        yield Hypothesis(BLUNDER, rows, horizon, lambda *_: f"the {name} alone is wrong")


def swapped_targets(evidence: Evidence, near: Array, worst: Array, largest_w: float) -> Iterator[Hypothesis]:
    """Try to exchange two targets of one station: in all rows, in one set, in one kind, or in both."""
    observations = evidence.observations
    is_sight = evidence.trait("uses_hi_ht", near) & evidence.trait("is_line", near)
    sights = near[is_sight | (observations.backsight[near] >= 0)]
    keys = [[], [observations.set.codes], [observations.kind.codes], [observations.set.codes, observations.kind.codes]]
    for station in np.unique(observations.station[np.intersect1d(worst, sights)]):
        rows = sights[observations.station[sights] == station]
        ends = np.stack([observations.target[rows], observations.backsight[rows]], axis=-1)
        misfit = np.abs(evidence.fit.at.misclosure[rows]) / evidence.fit.at.sd[rows]
        # The kinds take turns, since a wrong backsight spoils all the angles alike.
        rank = pd.Series(-misfit).groupby(observations.kind.codes[rows]).rank(method="first").to_numpy()
        targets = pd.unique(ends[np.lexsort((-misfit, rank))].ravel())
        for pair in combinations(targets[targets >= 0][:_MAX_SWAP_TARGETS].tolist(), 2):
            to_pair = rows[np.isin(ends, pair).any(axis=1)]
            for subset in distinct(sharing(to_pair, row, *key) for row in worst if row in to_pair for key in keys):
                names_both = {*pair} <= {*observations.target[subset], *observations.backsight[subset]}
                if names_both and _rough_w_of_swap(evidence, subset) < _MAX_SWAP_W_RATIO * largest_w:
                    yield from _swap(evidence, subset, *pair)


def _rough_w_of_swap(evidence: Evidence, rows: Array) -> float:
    """Give the |w| that exchanging the two targets of some rows would make, judging by one pair of readings."""
    observations = evidence.observations
    partners = sharing(rows, rows[0], observations.kind.codes, observations.set.codes)
    partners = partners[observations.target[partners] != observations.target[rows[0]]]
    if (observations.backsight[rows] >= 0).any() or not len(partners):
        return 0.0
    difference = observations.value[partners[0]] - observations.value[rows[0]]
    difference = wrap(difference) if evidence.kind(rows[0]).circular else difference
    return float(abs(difference) * np.sqrt(evidence.test_variance[[rows[0], partners[0]]].min()))


def _swap(evidence: Evidence, rows: Array, one: int, other: int) -> Iterator[Hypothesis]:
    observations = evidence.observations
    ends = np.stack([observations.target[rows], observations.backsight[rows]])
    target, backsight = np.where(np.isin(ends, (one, other)), one + other - ends, ends)
    # A reading goes to the row that has the line it was taken on, where there is one.
    partner = np.arange(len(rows))
    keys = observations.kind.codes[rows] + len(observations.kind.categories) * backsight.astype(np.int64)
    for key in np.unique(keys[backsight == observations.backsight[rows]]):
        to_one = np.flatnonzero((keys == key) & (target == one))
        to_other = np.flatnonzero((keys == key) & (target == other))
        count = min(len(to_one), len(to_other))
        partner[to_one[:count]] = to_other[:count]
        partner[to_other[:count]] = to_one[:count]
    text = (
        f"the targets {evidence.ids[one]} and {evidence.ids[other]} are swapped at station "
        f"{evidence.ids[observations.station[rows[0]]]}, in {counted(len(rows), 'observation')} {evidence.place(rows)}"
    )
    # The target heights may have gone with the readings, or stayed with the names.
    for ht in distinct([observations.ht[rows], observations.ht[rows[partner]]]):
        corrected = evidence.misclosure(rows, target=target, backsight=backsight, ht=ht)[partner]
        yield of_known_size("swapped targets", rows, corrected - evidence.fit.at.misclosure[rows], text, [one, other])


def wrong_ids(evidence: Evidence, near: Array, worst: Array) -> Iterator[Hypothesis]:
    """Try another point at one end of a sight: in all a station's rows to it, one set, adjacent rows or one line."""
    observations = evidence.observations
    subsets: dict[str, list[Array]] = {"station": [], "target": [], "backsight": []}
    for row in worst[evidence.trait("is_line", worst)]:
        kind = evidence.kind(row)
        alike = sharing(near[evidence.trait("uses_hi_ht", near) == kind.uses_hi_ht], row, observations.station)
        # A wrong station would spoil a whole set-up, but levelled lines and baselines stand alone.
        for end in kind.ends if kind.is_levelled or kind.is_vector else kind.ends[1:]:
            rows = sharing(alike, row, observations.backsight if end == "backsight" else observations.target)
            run = np.cumsum(np.diff(rows, prepend=rows[0]) > 1)
            on_line = sharing(rows, row, observations.line, observations.file.codes)
            subsets[end] += [rows, sharing(rows, row, observations.set.codes), rows[run == run[rows == row]], on_line]
    for end in subsets:
        for rows in distinct(subsets[end]):
            yield from _other_known_point(evidence, rows, end)
            if end == "target":
                yield from _unknown_point(evidence, rows)


def _other_known_point(evidence: Evidence, rows: Array, end: str) -> Iterator[Hypothesis]:
    """Try the point of the network that fits some rows best at one `end`, if it at least halves their squares."""
    observations = evidence.observations
    at = evidence.fit.at
    roles = evidence.fit.model.roles
    booked = getattr(observations, end)[rows[0]]
    other_end = (observations.target if end == "station" else observations.station)[rows[0]]
    needs = np.array([evidence.trait(part, rows).max() > 0 for part in ("horizontal", "vertical")])
    eligible = np.all((roles.reach > 0) | ~needs, axis=1) & (roles.has_position | ~needs[0])
    eligible[[booked, other_end]] = False
    points = np.flatnonzero(eligible)
    if not len(points):
        return
    distances = np.linalg.norm(at.state.xyz[points] - at.state.xyz[other_end], axis=1)
    points = points[np.argsort(distances, kind="stable")[:_MAX_OTHER_POINTS]]
    with np.errstate(all="ignore"):
        misclosures = evidence.misclosure(np.tile(rows, len(points)), **{end: points.repeat(len(rows))})
    misclosures = np.vstack([misclosures.reshape(len(points), -1), at.misclosure[rows]])  # The last are as booked.
    expected = _median_misclosure_of_set(evidence, rows)
    misfits = np.where(expected == 0, misclosures, wrap(misclosures - expected))
    squares = np.nan_to_num(np.sum((misfits / at.sd[rows]) ** 2, axis=1), nan=np.inf)
    best = squares.argmin()
    if squares[best] < 0.5 * squares[-1]:
        ids = evidence.ids
        text = (
            f"a point id is wrong: the {end} {ids[booked]} {'to' if end == 'station' else 'from'} {ids[other_end]} "
            f"should be {ids[points[best]]}, in {counted(len(rows), 'observation')} {evidence.place(rows)}"
        )
        change = expected + misfits[best] - at.misclosure[rows]
        mistake = of_known_size("wrong point id", rows, change, text, [booked, points[best]])
        # The more points were tried, the likelier it is that one fits by chance.
        yield mistake._replace(penalty=KNOWN_SIZE_PENALTY + 2 * np.log(len(points)))


def _median_misclosure_of_set(evidence: Evidence, rows: Array) -> Array:
    """Give for each direction that of the others in its set, whose orientation a blunder may have turned; else 0."""
    station = evidence.observations.station
    parameters = evidence.fit.model.parameters
    sets = parameters.index("orientation", rows)
    medians = np.zeros(len(rows))
    for number in np.unique(sets[sets >= 0]):
        others = np.setdiff1d(np.flatnonzero((station == station[rows[0]]) & evidence.usable), rows)
        others = others[parameters.index("orientation", others) == number]
        if len(others):
            medians[sets == number] = np.sort(evidence.fit.at.misclosure[others])[len(others) // 2]
    return medians


def _unknown_point(evidence: Evidence, rows: Array) -> Iterator[Hypothesis]:
    """Try a sight as taken to some point that the network lacks: an unknown error for each kind of reading."""
    observations = evidence.observations
    at = evidence.fit.at
    kinds = observations.kind.codes[rows]
    far = np.abs(at.misclosure[rows]) > np.maximum(_MIN_MISS * at.sensitivity[rows], _MIN_MISS_IN_SD * at.sd[rows])
    # Far in plan, and in two kinds of reading: neither a wrong height nor one misread figure does that.
    if len(np.unique(kinds[far])) < 2 or not evidence.trait("circular", rows[far]).any():
        return
    target = observations.target[rows[0]]
    text = (
        f"a point id is wrong: the sight from {evidence.ids[observations.station[rows[0]]]} {evidence.place(rows)} "
        f"went to another point than {evidence.ids[target]}"
    )
    columns = (kinds[:, None] == np.unique(kinds)) * at.sensitivity[rows, None].astype(float)
    mistake = Hypothesis("wrong point id", rows, columns, lambda *_: text, RARE_PENALTY)
    yield mistake._replace(rejectable=(rows,), points=[target])
