"""Keeping a poor epoch from spoiling the others: one that is noisy, sees too few references, or has a stray sight."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._types import Array
from ...errors import Finding, NotSolvableError, listing
from ...network import Settings
from ._congruence import MIN_TESTED_WEIGHT, CongruenceTest, Criteria, fails
from ._epoch import Epoch, left_out
from ._joint import JointAdjustment
from ._search import points_to_drop
from ._series import Series

_MIN_STRAY_RATIO = 0.5
"""Strays are taken out together if each has this share of the largest test. Those that only feel one have far less."""
_MAX_STRAY_ROUNDS = 40
"""Joint adjustments in the search for strays. Each takes out those of like size, or the points that moved for good."""


def weigh_down_noisy_epochs(epochs: Sequence[Epoch], settings: Settings) -> tuple[list[Epoch], list[Finding]]:
    """Give an epoch its own variance factor if that is far above both 1 and the median of three epochs or more.

    Pooled with the others, its residuals would blunt every test. With the setting ``scale``, all have one factor.
    """
    factors = [epoch.chi_square / epoch.dof for epoch in epochs if epoch.dof > 0]
    weighted = list(epochs)
    findings = []
    if "scale" in settings.given or len(factors) < 3:
        return weighted, []
    usual = max(float(np.median(factors)), 1.0)
    for number, epoch in enumerate(epochs):
        # The significance is squared, since the median of a few is no firm measure.
        if fails(epoch.chi_square / usual, epoch.dof, settings.significance**2):
            weighted[number] = replace(epoch, sd_factor=math.sqrt(epoch.chi_square / epoch.dof / usual))
            statement = (
                f"epoch {epoch.label} fits far worse than the others, so its standard deviations count "
                f"{weighted[number].sd_factor:,.1f} times as large"
            )
            remedy = "correct its blunder, or set snoop or variance_components"
            findings.append(Finding("noisy-epoch", statement, remedy, setting="snoop"))
    return weighted, findings


def without_unheld_epochs(series: Series, references: Sequence[str]) -> tuple[Series, list[Finding]]:
    """Leave out the epochs that see too few of the `references`, where those hold another of as large a defect.

    So too those that share too few points of any kind with the rest. Lists of coordinates have no defect, and so need
    no references.

    Raises
    ------
    NotSolvableError
        If the references hold one epoch alone. To rest on other points could turn every displacement round.
    """
    is_reference = series.index.isin(references)
    held = series.epochs_held_by(np.flatnonzero(is_reference), alone=True)
    shares_any = (series.present & series.repeated).any(axis=1)
    unheld = ~held & shares_any & (series.defects <= series.defects[held].max(initial=-1)) & series.defects.any()
    causes = {}
    for number in np.flatnonzero(unheld).tolist():
        seen = series.ids[is_reference & series.present[number]]
        share = f"only {listing(seen)}" if len(seen) else "none"
        causes[number] = f"it sees {share} of the references, too few to hold its {defect_in_words(series)}"
    if np.sum(~unheld) < 2:
        number = next(iter(causes))
        statement = f"epoch {series.epochs[number].label} cannot be compared: {causes[number]}"
        remedy = "leave it out, or name points under stable that stood still and that it sees"
        raise NotSolvableError(Finding("poor-epoch", statement, remedy, setting="stable"))
    apart = ~series.epochs_held_by(np.flatnonzero(series.repeated)) & ~unheld
    if np.sum(~unheld & ~apart) >= 2:
        causes |= dict.fromkeys(np.flatnonzero(apart).tolist(), "it shares too few points with the others")
    return without_epochs(series, causes)


def without_epochs(series: Series, causes: Mapping[int, str]) -> tuple[Series, list[Finding]]:
    """Leave out the epochs with some numbers, and name each with its cause."""
    if not causes:
        return series, []
    kept = [number for number in range(len(series)) if number not in causes]
    findings = [left_out(series.epochs[number].label, cause) for number, cause in causes.items()]
    return series.of_epochs(kept, series.strays), findings


def defect_in_words(series: Series) -> str:
    """Name the motions that the epochs leave free."""
    motions = (motion for epoch in series.epochs for motion in epoch.fit.problem.datum.motions)
    return listing(dict.fromkeys(motions)) or "datum"


def without_strays(series: Series, points: Array, eligible: Array, criteria: Criteria) -> tuple[Series, list[Finding]]:
    """Snoop in the joint adjustment on the `points`, for references that are off in one epoch and back in the next.

    Only those that are `eligible` there, by epoch and point, count as strays. An epoch in which half of the points are
    strays is left out. `series` itself is returned if there are none.
    """
    strays = np.zeros_like(eligible)
    spoilt = np.zeros(len(series), dtype=bool)
    members = points
    for _ in range(_MAX_STRAY_ROUNDS):
        if not eligible[:, members].any():
            break
        kept = np.flatnonzero(~spoilt)
        trial = series.of_epochs(kept.tolist(), strays)
        if not trial.is_joined_by(members):
            break
        test = CongruenceTest(trial, JointAdjustment.of(trial, members), points, criteria)
        if test.is_congruent:
            break
        ratios = np.zeros(strays.shape)
        ratios[kept] = _single_epoch_ratios(test)
        worst = points[points_to_drop(test)]
        new = _worst_of_each_epoch(ratios) & eligible & _may_stray(series, strays)
        if not new[ratios[:, worst].argmax(axis=0), worst].any():
            members = np.setdiff1d(members, worst)
            strays[:, worst] = False
            continue
        strays |= new
        seen = series.present[:, members]
        unheld = ~Series(series.epochs, series.index, strays).epochs_held_by(members) | (
            2 * strays.sum(axis=1) >= seen.sum(axis=1)
        )
        spoilt |= unheld & strays.any(axis=1)
        strays[spoilt] = False
    if not strays.any() and not spoilt.any():
        return series, []
    cause = "its references disagree with each other, but agree before and after it"
    return without_epochs(
        Series(series.epochs, series.index, strays), dict.fromkeys(np.flatnonzero(spoilt).tolist(), cause)
    )


def possible_strays(series: Series) -> Array:
    """Mark the points, between their first and last epochs, whose place may rest on a faulty sight."""
    doubtful = []
    for epoch in series.epochs:
        lines = np.bincount(epoch.fit.model.lines.ravel(), minlength=len(epoch.network.points))
        doubtful.append(epoch.unchecked | (lines <= 1) | epoch.near_blunder)
    seen = series.present.cumsum(axis=0)
    return np.asarray(series.stack(doubtful) & series.present & (seen > 1) & (seen < seen[-1]))


def _may_stray(series: Series, strays: Array) -> Array:
    """Mark where a point may be one more stray. One that is off twice running, or half of the time, has moved."""
    beside = np.zeros_like(strays)
    beside[1:] |= strays[:-1]
    beside[:-1] |= strays[1:]
    return np.asarray(~beside & (2 * (strays.sum(axis=0) + 1) < series.present.sum(axis=0)))


def _single_epoch_ratios(test: CongruenceTest) -> Array:
    """Give the drop in χ² if a stable point may move in one epoch, gᵀ·W⁺·g, over its critical value."""
    scale = 1 / np.sqrt(test.series.normal_diagonal)
    eigenvalues, eigenvectors = np.linalg.eigh(test.point_tests.weights * scale[..., None] * scale[..., None, :])
    components = np.einsum("enij,eni->enj", eigenvectors, test.point_tests.gradients * scale)
    tested = eigenvalues > MIN_TESTED_WEIGHT
    statistic = np.sum(components**2 / np.where(tested, eigenvalues, np.inf), axis=2) / test.criteria.variance_factor
    return np.asarray(np.nan_to_num(statistic / test.point_criteria.critical_value(tested.sum(axis=2))))


def _worst_of_each_epoch(ratios: Array) -> Array:
    """Mark the ratios above 1 that are the largest of their epoch and of their point, and near the very largest."""
    is_largest = (ratios == ratios.max(axis=0)) & (np.arange(ratios.shape[1]) == ratios.argmax(axis=1)[:, None])
    return np.asarray(is_largest & (ratios > max(1, _MIN_STRAY_RATIO * ratios.max())))


def stray_findings(adjustment: JointAdjustment) -> Iterator[Finding]:
    """Name each stray, with the observation that it bears on most."""
    series = adjustment.series
    misfits = np.nan_to_num(adjustment.stray_misfits)
    for number, point in np.argwhere(series.strays):
        epoch = series.epochs[number]
        design, _ = epoch.whitened
        shift = np.zeros(design.shape[1] + 1)
        shift[series.all_columns[number, point]] = misfits[number, point]
        sight = epoch.network.observations.describe(np.abs(design @ shift[:-1]).argmax(), epoch.network.points.ids)
        size = 1000 * np.linalg.norm(misfits[number, point])
        statement = (
            f"epoch {epoch.label}: the reference {series.ids[point]} is {size:,.1f} mm off, but in its place before "
            "and after, so it is left out of this epoch"
        )
        yield Finding("stray-sight", statement, f"check the {sight}", points=[point])
