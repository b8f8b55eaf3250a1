"""A circle that was turned in the middle of a set."""

from collections.abc import Iterator

import numpy as np

from ...._types import Array
from ....units import wrap
from ._hypothesis import RARE_DOUBT, Evidence, Hypothesis

NEW_ORIENTATION = "new orientation"
_BREAKS = 6
"""The places in a set, with the clearest step in the residuals, that are tried."""


def reorientations(evidence: Evidence, worst: Array, residual: Array) -> Iterator[Hypothesis]:
    """Try a second orientation from some row on, in each set at the station of a worst row."""
    o = evidence.observations
    directions = o.taking("orientation")
    directions = directions[np.isin(o.station[directions], o.station[worst]) & evidence.usable[directions]]
    sets = evidence.fit.model.parameters.index("orientation", directions)
    for number in np.unique(sets[np.isin(directions, worst)]):
        rows = directions[sets == number]
        if len(tested := rows[evidence.tested[rows] > 0]) < 2:
            continue
        weight = np.cumsum(evidence.fit.at.sd[tested] ** -2.0)
        # A large turn shows best in the misclosures, taken round the circle.
        misfit = evidence.fit.at.misclosure if evidence.fit.nonlinear[tested].any() else residual
        sums = np.cumsum(np.exp(1j * misfit[tested]) * np.diff(weight, prepend=0))
        steps = np.abs(sums - sums[-1] * weight / weight[-1])[:-1] ** 2 / (weight * (weight[-1] - weight))[:-1]
        for last in np.argsort(-steps)[:_BREAKS]:
            yield _turned(evidence, rows, tested[: last + 1], tested[last + 1 :])


def _turned(evidence: Evidence, rows: Array, before: Array, after: Array) -> Hypothesis:
    """Give the hypothesis that the circle turned between the checked rows `before` and `after`."""
    o, misclosure = evidence.observations, evidence.fit.at.misclosure[rows]
    later, unsure = rows >= after[0], rows[(rows > before[-1]) & (rows < after[0])]
    # Near half a turn, misclosures of one part may lie on both sides of ±180°.
    lead = evidence.fit.at.misclosure[np.where(later, after[0], before[0])]
    offset = lead + wrap(misclosure - lead) - misclosure
    # One odd row is a plain blunder, unless it is the first return to a target: a surveyor orients anew in that way.
    earlier = o.target[before]
    returns = o.target[after[0]] in earlier and len(np.unique(earlier)) == len(earlier)
    doubt = 0.0 if returns else 1.0 if min(len(before), len(after)) > 1 else RARE_DOUBT + 1

    def text(by: Array, _: Array) -> str:
        start = f", or from one of the {len(unsure):,} unchecked before it" if len(unsure) else ""
        return (
            f"the set at {evidence.ids[o.station[rows[0]]]} has a new orientation from the direction to "
            f"{evidence.ids[o.target[after[0]]]} on ({o.place(after[0])}){start}: the circle turned by "
            f"{evidence.angle(by[0])}; give the later rows another name in the column set"
        )

    parts = sorted((rows[rows > before[-1]], rows[~later]), key=len)
    return Hypothesis(
        NEW_ORIENTATION, rows, 1.0 * later[:, None], text, doubt, offset, spoilt=tuple(parts), subject=after[0]
    )
