"""What snooping tells the user. Rows are those of the fit; `shifts` are in metres, one for each point."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...._types import Array
from ....adjustment import Fit
from ....errors import Finding, counted, listing
from .._variance import variance_groups
from ..causes import NEW_ORIENTATION, Cause
from ._round import Rejection

MAX_EXAMINED_REJECTIONS = 10
"""The rejections whose rivals are looked into, at the cost of a few solves each."""
_MIN_SHIFT = 1e-4
"""Metres. A smaller shift is not worth a word."""


def second_orientation(fit: Fit, parts: Sequence[Array], rejected: Array | None) -> Finding:
    """Say what became of the two parts of a set whose circle was turned."""
    observations = fit.network.observations
    earlier, later = sorted(parts, key=np.max)
    station = observations.station[later[0]]
    if rejected is None:
        outcome = "points rest on both parts, so snooping rejects neither, and those points may be far off"
    else:
        outcome = f"the {'earlier' if rejected is earlier else 'later'} part is rejected, as no point rests on it"
    statement = (
        f"the set at {fit.network.points.ids[station]} seems to have a second orientation from "
        f"{observations.place(later[0])} on; {outcome}. Check the book, and give the later rows another name in the "
        "column set"
    )
    return Finding("second-orientation", statement, rows=later, points=[station])


def unlocated_blunder(fit: Fit, rows: list[int], shifts: Array) -> Finding:
    """Say that a gross blunder stays, as it may be in any of some rows."""
    statement = (
        f"there is a gross blunder among {_name_rows(fit, rows)}, which cannot be told apart. The choice would move "
        f"{_name_shifts(fit, shifts)}, so none is rejected"
    )
    remedy = "check them all, add an observation, or give good start coordinates there"
    return Finding("unlocated-blunder", statement, remedy, rows, _most_shifted(shifts))


def inseparable_rows(fit: Fit, rejections: Iterable[Rejection]) -> Iterator[Finding]:
    """Name the kept rows that would explain the misfit of a rejected one as well, the largest blunders first."""
    rejected = fit.rejected
    rivals = {one.row: one.rivals[~rejected[one.rivals]] for one in rejections if rejected[one.row]}
    rows = [row for row in rivals if len(rivals[row])]
    rows.sort(key=lambda row: -abs(fit.at.misclosure[row]) / fit.at.sensitivity[row])
    for row in rows[:MAX_EXAMINED_REJECTIONS]:
        shifts = np.max([_shifts_by_exchange(fit, row, rival) for rival in rivals[row][:3]], axis=0)
        effect = f", which would move {_name_shifts(fit, shifts)}" if shifts.max() >= _MIN_SHIFT else ""
        statement = (
            f"the rejected {fit.model.describe(row)} cannot be told apart from {_name_rows(fit, rivals[row])}: the "
            f"blunder may be there instead{effect}, so check them all, or measure again"
        )
        yield Finding("inseparable-rows", statement, "", [row, *rivals[row]], _most_shifted(shifts) if effect else ())
    rest = rows[MAX_EXAMINED_REJECTIONS:]
    if rest:
        statement = f"{counted(len(rest), 'more rejected observation')} cannot be told apart from a neighbour"
        yield Finding("inseparable-rows", statement, rows=rest)


def inseparable_pairs(fit: Fit, rejected: Array, rivals: Array, shifts: Array) -> Finding:
    """Say that another pair of blunders would explain the misfit as well as the rejected pair."""
    statement = (
        f"the rejected {_name_rows(fit, rejected)} cannot be told apart from {_name_rows(fit, rivals)}: the two "
        f"blunders may be there instead, which would move {_name_shifts(fit, shifts)}"
    )
    rows = np.union1d(rejected, rivals)
    return Finding("inseparable-rows", statement, "check them all, or measure again", rows, _most_shifted(shifts))


def indispensable_rows(fit: Fit, rows: list[int]) -> Finding:
    """Name the rows that fail their test, but stay."""
    statement = (
        "these fail their test, but cannot be told apart from the observations that check them, and without them a "
        f"point would be unchecked or poorly determined: {_name_rows(fit, rows)}"
    )
    return Finding("indispensable-rows", statement, "add an observation, or measure them again", rows)


def unchecked_mistake(fit: Fit, rows: Array) -> Finding:
    """Say that the result rests on unchecked rows that a likely cause has made wrong."""
    statement = (
        f"the result still rests on {counted(len(rows), 'observation')} that a likely cause has spoilt, such as the "
        f"{fit.model.describe(rows[0])}, and may be far off there"
    )
    return Finding("unchecked-mistake", statement, "correct the input rather than rely on snooping", rows)


def conflicts_with_causes(fit: Fit, causes: list[Cause], shifts: Array) -> Iterator[Finding]:
    """Say where snooping rejected other rows than a likely cause names, chose one of two causes, or left a cause in."""
    observations = fit.network.observations
    rejected = fit.rejected
    for cause in causes:
        rows = cause.rows[rejected[cause.rows]]
        if cause.systematic_errors is None and cause.kind != NEW_ORIENTATION and not len(rows):
            points = np.union1d(observations.station[cause.rows], observations.target[cause.rows])
            rows = np.flatnonzero(rejected)
            rows = rows[np.isin(observations.station[rows], points) & np.isin(observations.target[rows], points)]
            code = "rejection-against-cause"
            conflict = f", and not the rows of the likely cause ({cause.kind})"
        elif cause.is_ambiguous:
            code = "ambiguous-cause"
            conflict = f" for the likely cause ({cause.kind}), but another fits as well"
        else:
            continue
        if len(rows) and shifts.max() >= _MIN_SHIFT:
            statement = (
                f"snooping rejected {_name_rows(fit, rows)}{conflict}. If that is the mistake, it was wrong to move "
                f"{_name_shifts(fit, shifts)}"
            )
            yield Finding(code, statement, "check both in the book", rows, _most_shifted(shifts))
    systematic = [cause for cause in causes if cause.systematic_errors is not None]
    if systematic:
        statement = (
            "a likely cause that bears on many observations explains outliers, so snooping has not rejected those, and "
            "the result still holds that error"
        )
        first = systematic[0]
        remedy = "mend the cause, and adjust again"
        if first.finding.setting.startswith("estimate"):
            remedy = f"mend the cause, or set {first.finding.setting} as it says, and adjust again"
        yield Finding("systematic-error", statement, remedy, first.rows, first.finding.points, first.finding.setting)


def optimistic_weights(fit: Fit, factors: Array) -> Finding:
    """Say that standard deviations are too small, and what snooping made of that."""
    rows = np.flatnonzero(factors > 1)
    _, groups = variance_groups(fit.network.observations, rows)
    figures = " to ".join(dict.fromkeys(f"{value:,.1f}" for value in (factors[rows].min(), factors.max())))
    statement = (
        f"most residuals of {listing(groups, 5)} are too large for their standard deviations, so snooping tested them "
        f"against a robust variance factor of {figures}"
    )
    remedy = "correct any likely cause, and then the standard deviations, or add --variance-components"
    return Finding("optimistic-weights", statement, remedy, rows, setting="variance_components")


def many_rejections(fit: Fit, rows: Array, shifts: Array) -> Finding:
    """Say that more rows were rejected than blunders would explain, or than the rest can vouch for."""
    effect = f", and moved {_name_shifts(fit, shifts)}" if shifts.any() else ""
    statement = (
        f"snooping rejected {counted(len(rows), 'observation')} of {len(fit.at.sd):,}{effect}. So many suggest a "
        "common cause or standard deviations that are too small, and some may be good"
    )
    remedy = "check them, or add --variance-components"
    return Finding("many-rejections", statement, remedy, rows, _most_shifted(shifts), "variance_components")


def _shifts_by_exchange(fit: Fit, row: int, rival: int) -> Array:
    """Give the shifts Q·Aᵀ·P·c·∇ by a blunder ∇ in `rival` that is so large that the rejected `row` fits."""
    unit_blunder = np.zeros(len(fit.at.sd))
    unit_blunder[rival] = 1.0
    corrections = fit.covariance.times(fit.at.design.T @ fit.weights.weigh(unit_blunder))
    effect = (fit.at.design[[row]] @ corrections)[0]
    blunder = fit.at.misclosure[row] / effect if effect else 0.0
    return np.asarray(np.linalg.norm(fit.model.unknowns.point_shifts(blunder * corrections, fit.at.tangents), axis=1))


def _name_rows(fit: Fit, rows: Sequence[int] | Array) -> str:
    return listing([fit.model.describe(row) if k < 3 else "" for k, row in enumerate(rows)], 3)


def _most_shifted(shifts: Array) -> Array:
    return np.argsort(-shifts)[: np.count_nonzero(shifts > 0.3 * shifts.max())]


def _name_shifts(fit: Fit, shifts: Array) -> str:
    settings = fit.network.settings
    length = f"{shifts.max() / settings.length_factor:,.4f} {settings.length_unit or 'm'}"
    return f"{listing(fit.network.points.ids[_most_shifted(shifts)], 5)} by up to {length}"
