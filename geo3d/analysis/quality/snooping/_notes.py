"""What snooping tells the user."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...._types import Array
from ....adjustment import Fit
from ....errors import counted, listing
from .._groups import variance_groups
from ..causes import Cause
from ._rivals import exchange_shifts
from ._round import Rejection

MOST_DOUBTS = 10
"""The rejections that get a warning each, at the cost of a few solves."""
_SHOWN = 1e-4
"""Metres. A smaller shift is not worth a word."""


class Notes:
    """Words the findings of snooping about a fit."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._network = fit.network

    def _named(self, rows: Sequence[int] | Array) -> str:
        names = [self._network.observations.describe(row, self._network.points.ids) for row in rows[:3]]
        return listing(names + [""] * (len(rows) - 3), 3)

    def _moving(self, shifts: Array) -> str:
        settings, far = self._network.settings, np.argsort(-shifts)[: np.count_nonzero(shifts > 0.3 * shifts.max())]
        length = f"{shifts.max() / settings.length_factor:,.4f} {settings.length_unit or 'm'}"
        return f"{listing(self._network.points.ids[far], 5)} by up to {length}"

    def unfinished(self, rounds: int) -> Iterator[str]:
        """Say that snooping gave up."""
        yield (f"snooping stopped after {rounds} rounds; correct the worst rows and run it again")

    def two_orientations(self, parts: Sequence[Array], rejected: Array | None) -> Iterator[str]:
        """Say what became of a set whose circle was turned."""
        o, ids = self._network.observations, self._network.points.ids
        earlier, later = sorted(parts, key=np.max)
        if rejected is None:
            outcome = "points rest on both parts, so snooping rejects neither, and those points may be far off"
        else:
            outcome = f"the {'earlier' if rejected is earlier else 'later'} part is rejected, as no point rests on it"
        yield (
            f"the set at {ids[o.station[later[0]]]} seems to have a second orientation from {o.place(later[0])} on; "
            f"{outcome}. Check the book, and give the later rows another name in the column set"
        )

    def undecided(self, rows: Sequence[int], shifts: Array) -> Iterator[str]:
        """Say that a gross blunder stays, as it may be in any of some rows."""
        yield (
            f"there is a gross blunder among {self._named(rows)}, which cannot be told apart. The choice would move "
            f"{self._moving(shifts)}, so none is rejected; check them all, add an observation, or give good start "
            "coordinates there"
        )

    def doubts(self, rejections: Iterable[Rejection], out: Array) -> Iterator[str]:
        """Name the kept rows that would explain the misfit of a rejected one as well, the largest blunders first."""
        doubts = [(one.row, one.rivals[~out[one.rivals]]) for one in rejections if out[one.row]]
        doubts = [(row, rivals) for row, rivals in doubts if len(rivals)]
        doubts.sort(key=lambda doubt: -abs(self._fit.at.misclosure[doubt[0]]) / self._fit.at.sensitivity[doubt[0]])
        for row, rivals in doubts[:MOST_DOUBTS]:
            shifts = np.max([exchange_shifts(self._fit, row, rival) for rival in rivals[:3]], axis=0)
            effect = f", which would move {self._moving(shifts)}" if shifts.max() >= _SHOWN else ""
            yield (
                f"the rejected {self._named([row])} cannot be told apart from {self._named(rivals)}: the blunder may "
                f"be there instead{effect}, so check them all, or measure again"
            )
        if more := len(doubts[MOST_DOUBTS:]):
            yield (f"{counted(more, 'more rejected observation')} cannot be told apart from a neighbour")

    def indispensable(self, rows: Sequence[int]) -> Iterator[str]:
        """Name the rows that fail, but stay."""
        if rows := list(dict.fromkeys(rows)):
            yield (
                "these fail their test, but cannot be told apart from the observations that check them, and without "
                f"them a point would be unchecked or poorly determined: {self._named(rows)}; add an observation, or "
                "measure them again"
            )

    def spoilt(self, rows: Array) -> Iterator[str]:
        """Say that the result rests on rows that a likely cause has spoilt."""
        if len(rows):
            yield (
                f"the result still rests on {counted(len(rows), 'observation')} that a likely cause has spoilt, such "
                f"as the {self._named(rows[:1])}, and may be far off there; correct the input rather than rely on "
                "snooping"
            )

    def contrary(self, cause: Cause, rejected: Array, before: Array) -> Iterator[str]:
        """Say that a likely cause's rows stay, if others at their points were rejected and that moved the points."""
        o, shifts = self._network.observations, np.linalg.norm(self._fit.at.state.xyz - before, axis=1)
        points = np.union1d(o.station[cause.rows], o.target[cause.rows])
        rows = rejected[np.isin(o.station[rejected], points) & np.isin(o.target[rejected], points)]
        if len(rows) and shifts.max() >= _SHOWN:
            yield (
                f"snooping rejected {self._named(rows)}, and not the rows of the likely cause ({cause.kind}). If that "
                f"is the mistake, it was wrong to move {self._moving(shifts)}; check both in the book"
            )

    def rivalled(self, cause: Cause, rejected: Array, before: Array) -> Iterator[str]:
        """Say that rows were rejected for the likelier of two causes that fit alike."""
        if (shifts := np.linalg.norm(self._fit.at.state.xyz - before, axis=1)).max() >= _SHOWN:
            yield (
                f"snooping rejected {self._named(rejected)} for the likely cause ({cause.kind}), but another fits as "
                f"well. If that is the mistake, it was wrong to move {self._moving(shifts)}; check both in the book"
            )

    def systematic(self) -> Iterator[str]:
        """Say that outliers stay because a common error explains them."""
        yield (
            "a likely cause that bears on many observations explains outliers, so snooping has not rejected those, and "
            "the result still holds that error; mend the cause, and adjust again"
        )

    def weights(self, factors: Array) -> Iterator[str]:
        """Say that the standard deviations are too small, and what snooping made of that."""
        if len(rows := np.flatnonzero(factors > 1)):
            names = listing(variance_groups(self._network.observations, rows)[1], 5)
            figures = " to ".join(dict.fromkeys(f"{value:,.1f}" for value in (factors[rows].min(), factors.max())))
            yield (
                f"most residuals of {names} are too large for their standard deviations, so snooping tested them "
                f"against a robust variance factor of {figures}; correct any likely cause, and then the standard "
                "deviations, or add --variance-components"
            )

    def many(self, rejected: int, before: Array) -> Iterator[str]:
        """Say that more rows were rejected than blunders would explain, or than the rest can vouch for."""
        count, dof = len(self._fit.at.sd), self._fit.dof
        if rejected > 5 + 0.05 * count or rejected > max(2, dof / 2):
            shifts = np.linalg.norm(self._fit.at.state.xyz - before, axis=1)
            effect = f", and moved {self._moving(shifts)}" if shifts.any() else ""
            yield (
                f"snooping rejected {counted(rejected, 'observation')} of {count:,}{effect}. So many suggest a common "
                "cause or standard deviations that are too small, and some may be good; check them, or add "
                "--variance-components"
            )
