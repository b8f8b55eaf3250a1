"""Mistakes in heights and signs."""

from collections.abc import Iterator

import numpy as np

from ...._types import Array
from ._hypothesis import Evidence, Hypothesis, definite

_STEP = 1e-3
"""Metres, for a numerical derivative: far below any sight, and far above rounding."""


def reversals(evidence: Evidence, row: int) -> Iterator[Hypothesis]:
    """Try one row with the other sign, and a baseline with a wrong antenna height."""
    o, kind = evidence.observations, evidence.kind(row)
    own, named = np.array([row]), o.describe(row, evidence.ids)
    if kind.signed:
        also = ", or its station and target are exchanged" * kind.is_levelled
        yield definite("reversed sign", own, 2 * o.value[own], f"the sign of the {named} is reversed{also}")
    if kind.is_vector:
        whole = row - o.component[row] + np.arange(3)
        named = "baseline" + named[len("baseline dx") :]
        text = f"the {named} is reversed: its station and target are exchanged"
        yield definite("reversed sign", whole, 2 * o.value[whole], text)
        yield Hypothesis(
            "antenna height",
            whole,
            evidence.fit.at.geometry.horizon[o.target[row], 2, :, None],
            lambda by, _: f"an antenna height is wrong by {evidence.length(abs(by[0]))} in the {named}",
        )


def heights(evidence: Evidence, point: int, near: Array, worst: Array) -> Iterator[Hypothesis]:
    """Try the heights at a point: all of them, those of one value, those of one set-up, and those of one sight."""
    o = evidence.observations
    sloped = near[evidence.trait("uses_hi_ht", near) & evidence.trait("is_line", near)]
    sloped = sloped[evidence.trait("vertical", sloped) > 0]
    outward, inward = sloped[(o.station[sloped] == point) & ~o.unlevelled[sloped]], sloped[o.target[sloped] == point]
    for rows, keys in ((outward, (o.hi, o.set.codes)), (inward, (o.ht, o.set.codes, o.station))):
        parts = [rows, *(rows[key[rows] == key[row]] for key in keys for row in np.intersect1d(rows, worst))]
        for some in {part.tobytes(): part for part in parts if len(part)}.values():
            yield _height(evidence, point, some)
    if len(outward) and len(inward):
        yield _height(evidence, point, np.union1d(outward, inward))


def _height(evidence: Evidence, point: int, rows: Array) -> Hypothesis:
    o, ids, length = evidence.observations, evidence.ids, evidence.length
    here, there = o.station[rows] == point, o.target[rows] == point
    what = " and ".join(name for name, some in (("instrument", here), ("target", there)) if some.any())
    stations, given = np.unique(o.station[rows]), np.unique(np.append(o.hi[rows][here], o.ht[rows][there]))

    def text(by: Array, _: Array) -> str:
        seen = f", as seen from {ids[stations[0]]}," if len(stations) == 1 and not here.any() else ""
        right, wrong = (length(height, error=by[0]) for height in (given[0] + by[0], given[0]))
        remedy = f": {right} would fit, not {wrong}" * (len(given) == 1)
        return (
            f"the {what} height at {ids[point]}{seen} is {length(abs(by[0]))} too "
            f"{'small' if by[0] > 0 else 'large'}{remedy} {evidence.where(rows)}"
        )

    def change(by: Array) -> Array:
        return evidence.change(rows, hi=o.hi[rows] + by[0] * here, ht=o.ht[rows] + by[0] * there)

    # One wrong entry is likelier than several that are wrong by the same amount.
    doubt = 2.0 * (len(given) > 1) + 0.5 * there.any()
    kind = "instrument height" if here.any() else "target height"
    return Hypothesis(kind, rows, change(np.array([_STEP]))[:, None] / _STEP, text, doubt, exact=change, spoilt=(rows,))
