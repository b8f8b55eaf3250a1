"""Mistakes in setting up: a wrong height or prism, a circle turned within a set, and an instrument that leans."""

from collections.abc import Iterator

import numpy as np

from ...._types import Array
from ....errors import listing
from ....units import wrap
from ._hypothesis import DIFFERENCE_STEP, RARE_PENALTY, Evidence, Hypothesis, distinct, sharing

NEW_ORIENTATION = "new orientation"
_MAX_BREAKS = 6
"""The places in a set, with the clearest step in the residuals, that are tried."""
_MIN_TARGETS_OF_TILT = 4
"""Two tilts fit the zenith angles to any two targets, and with the station's height to any three."""


def height_errors(evidence: Evidence, point: int, near: Array, worst: Array) -> Iterator[Hypothesis]:
    """Try the heights at a point: all of them, those of one value, those of one set-up, and those of one sight."""
    observations = evidence.observations
    sights = near[evidence.trait("uses_hi_ht", near) & evidence.trait("is_line", near)]
    sights = sights[evidence.trait("vertical", sights) > 0]
    outward = sights[(observations.station[sights] == point) & ~observations.unlevelled[sights]]
    outward = outward[observations.hi_unknown[outward] == ""]
    inward = sights[(observations.target[sights] == point) & (observations.ht_unknown[sights] == "")]
    sets = observations.set.codes
    for rows, columns in ((outward, (observations.hi, sets)), (inward, (observations.ht, sets, observations.station))):
        subsets = [sharing(rows, row, column) for column in columns for row in np.intersect1d(rows, worst)]
        for subset in distinct([rows, *subsets]):
            yield _height_error(evidence, point, subset)
    if len(outward) and len(inward):
        yield _height_error(evidence, point, np.union1d(outward, inward))


def _height_error(evidence: Evidence, point: int, rows: Array) -> Hypothesis:
    observations = evidence.observations
    in_hi = observations.station[rows] == point
    in_ht = observations.target[rows] == point
    booked = np.union1d(observations.hi[rows[in_hi]], observations.ht[rows[in_ht]])
    columns = [name for name, marks in (("hi_unknown", in_hi), ("ht_unknown", in_ht)) if marks.any()]

    def describe(sizes: Array, _: Array) -> str:
        (error,) = sizes
        what = " and ".join(name for name, marks in (("instrument", in_hi), ("target", in_ht)) if marks.any())
        stations = np.unique(observations.station[rows])
        seen = f", as seen from {evidence.ids[stations[0]]}," if len(stations) == 1 and not in_hi.any() else ""
        text = f"the {what} height at {evidence.ids[point]}{seen} is {evidence.length(abs(error))} too "
        text += "small" if error > 0 else "large"
        if len(booked) == 1:
            better = evidence.length(booked[0] + error, error=error)
            text += f": {better} would fit, not {evidence.length(booked[0], error=error)}"
        return f"{text} {evidence.place(rows)}; correct it, or in a table estimate it by {listing(columns)}"

    def change(sizes: Array) -> Array:
        return evidence.change(rows, hi=observations.hi[rows] + sizes * in_hi, ht=observations.ht[rows] + sizes * in_ht)

    # One wrong entry is likelier than several that are wrong by the same amount.
    penalty = (2.0 if len(booked) > 1 else 0.0) + (0.5 if in_ht.any() else 0.0)
    derivatives = change(np.array([DIFFERENCE_STEP]))[:, None] / DIFFERENCE_STEP
    mistake = Hypothesis("instrument height" if in_hi.any() else "target height", rows, derivatives, describe, penalty)
    return mistake._replace(nonlinear=change, rejectable=(rows,), points=[point], is_height=True)


def new_orientations(evidence: Evidence, worst: Array, residual: Array) -> Iterator[Hypothesis]:
    """Try a second orientation in each set that has a worst row, from the rows at which the CUSUM test peaks."""
    fit = evidence.fit
    station = evidence.observations.station
    directions = evidence.observations.taking("orientation")
    directions = directions[np.isin(station[directions], station[worst]) & evidence.usable[directions]]
    sets = fit.model.parameters.index("orientation", directions)
    for number in np.unique(sets[np.isin(directions, worst)]):
        rows = directions[sets == number]
        checked = rows[evidence.test_variance[rows] > 0]
        if len(checked) < 2:
            continue
        # A large turn shows best in the misclosures, taken round the circle.
        misfit = fit.at.misclosure if fit.nonlinear[checked].any() else residual
        weight = np.cumsum(fit.at.sd[checked] ** -2.0)
        sums = np.cumsum(np.exp(1j * misfit[checked]) * fit.at.sd[checked] ** -2.0)
        cusum = np.abs(sums - sums[-1] * weight / weight[-1])[:-1] ** 2 / (weight * (weight[-1] - weight))[:-1]
        for last in np.argsort(-cusum)[:_MAX_BREAKS]:
            yield _turned_circle(evidence, rows, checked[: last + 1], checked[last + 1 :])


def _turned_circle(evidence: Evidence, rows: Array, before: Array, after: Array) -> Hypothesis:
    """Give the hypothesis that the circle turned between the checked rows `before` and `after`."""
    observations = evidence.observations
    misclosure = evidence.fit.at.misclosure
    station = observations.station[rows[0]]
    later = rows >= after[0]
    # Near half a turn, misclosures of one part may lie on both sides of ±180°.
    first_of_part = misclosure[np.where(later, after[0], before[0])]
    unwrapping = first_of_part + wrap(misclosure[rows] - first_of_part) - misclosure[rows]
    # One odd row is a plain blunder, unless it is the first return to a target: a surveyor orients anew in that way.
    earlier_targets = observations.target[before]
    penalty = 1.0 if min(len(before), len(after)) > 1 else RARE_PENALTY + 1
    if observations.target[after[0]] in earlier_targets and len(np.unique(earlier_targets)) == len(before):
        penalty = 0.0

    def describe(sizes: Array, _: Array) -> str:
        between = np.count_nonzero((rows > before[-1]) & ~later)
        other_start = f", or from one of the {between:,} unchecked before it" if between else ""
        return (
            f"the set at {evidence.ids[station]} has a new orientation from the direction to "
            f"{evidence.ids[observations.target[after[0]]]} on ({observations.place(after[0])}){other_start}: the "
            f"circle turned by {evidence.angle(sizes[0])}; give the later rows another name in the column set"
        )

    parts = sorted((rows[rows > before[-1]], rows[~later]), key=len)
    mistake = Hypothesis(NEW_ORIENTATION, rows, later[:, None].astype(float), describe, penalty, unwrapping)
    return mistake._replace(rejectable=tuple(parts), subject=after[0], points=[station])


def tilts(evidence: Evidence, near: Array, worst: Array) -> Iterator[Hypothesis]:
    """Try two tilts of the instrument at each levelled station of a worst row."""
    observations = evidence.observations
    angles = observations.where(lambda kind: kind.in_own_axes or {"orientation", "refraction"} & {*kind.parameters})
    angles = near[np.isin(near, angles, kind="table") & ~observations.unlevelled[near]]
    for station in np.unique(observations.station[worst]):
        rows = angles[observations.station[angles] == station]
        if len(np.unique(observations.target[rows[evidence.trait("vertical", rows) > 0]])) >= _MIN_TARGETS_OF_TILT:
            yield _tilt(evidence, station, rows)


def _tilt(evidence: Evidence, station: int, rows: Array) -> Hypothesis:
    """To the readings, a tilt of the instrument is a rotation of all its targets about its north and east axes."""
    geometry = evidence.fit.at.geometry

    def rotations(points: Array) -> Array:
        return np.cross(geometry.horizon[station, :2], (geometry.xyz[points] - geometry.xyz[station])[:, None])

    def describe(sizes: Array, _: Array) -> str:
        return (
            f"the instrument at {evidence.ids[station]} was not levelled {evidence.place(rows)}: it leans by about "
            f"{evidence.angle(np.hypot(*sizes))}; name the station under unlevelled"
        )

    mistake = Hypothesis("unlevelled station", rows, evidence.derivatives(rows, rotations), describe, RARE_PENALTY)
    return mistake._replace(subject=station, points=[station], setting="unlevelled", is_systematic=True)


def wrong_prisms(evidence: Evidence, worst: Array) -> Iterator[Hypothesis]:
    """Try a constant in the distances to one point, and in those from one."""
    observations = evidence.observations
    distances = evidence.taking("constant")
    for word, end in (("to", observations.target), ("from", observations.station)):
        for point in np.unique(end[np.intersect1d(distances, worst)]):
            rows = distances[end[distances] == point]
            if len(evidence.ends(rows)) > 2 and len(rows) < len(distances):
                yield _wrong_prism(evidence, rows, word, point)


def _wrong_prism(evidence: Evidence, rows: Array, word: str, point: int) -> Hypothesis:
    def describe(sizes: Array, _: Array) -> str:
        return (
            f"the distances {word} {evidence.ids[point]} are all {evidence.length(abs(sizes[0]))} too "
            f"{'long' if sizes[0] > 0 else 'short'}, as with a wrong prism constant {evidence.place(rows)}"
        )

    return Hypothesis("additive constant", rows, np.ones((len(rows), 1)), describe, 2 * RARE_PENALTY, points=[point])
