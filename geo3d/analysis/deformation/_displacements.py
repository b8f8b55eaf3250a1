"""Displacements and velocities with their precision and tests, minimal detectable displacements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._progress import stage
from ..._types import Array, Frozen
from ..._variables import NEU, Variables, described
from ...adjustment import GlobalTest, ellipses
from ...frames import FrameLike
from ...network import Network, Settings
from ...results.deformation import vector_lengths
from ._congruence import MIN_TESTED_WEIGHT, CongruenceTest, Criteria, displacements_of, pooled_test, quadratic_form
from ._control import release_control
from ._epoch import plan_epoch
from ._joint import Histories, JointAdjustment, diagonal_blocks, unstack_epochs
from ._reference import Reference, assume_reference, frame_reference, is_frame_stable
from ._series import Series

EPOCH_POINT = ("epoch", "point")
_MAX_PILLAR_SHIFT = 0.05
"""Metres. A station that nobody sights, and that stands farther from its first place, was set up anew."""


class Velocities(NamedTuple):
    """Each point's constant velocity and its cofactors, both (n, 3); vᵀ·Q_d⁻¹·v of the residuals v, and its dof."""

    values: Array
    cofactors: Array
    misfit: Array
    dof: Array

    @staticmethod
    def of(displacements: Histories, exists: Array, elapsed: Array) -> "Velocities":
        """Fit d = v·Δt by generalised least squares. `elapsed` is Δt for each epoch, point and axis."""
        design = (elapsed.swapaxes(0, 1)[..., None] * np.eye(3)).reshape(*exists.shape, 3) * exists[..., None]
        augmented = np.concatenate([design, displacements.values[..., None]], axis=2)
        normal = augmented.mT @ np.linalg.solve(displacements.cofactors, augmented)
        estimable = np.asarray(design.any(axis=1))
        cofactors = np.linalg.inv(normal[:, :3, :3] + ~estimable[..., None] * np.eye(3))
        values = np.einsum("nij,nj->ni", cofactors, normal[:, :3, 3])
        misfit = normal[:, 3, 3] - np.sum(values * normal[:, :3, 3], axis=1)
        return Velocities(values, cofactors.diagonal(0, 1, 2), misfit, exists.sum(axis=1) - estimable.sum(axis=1))

    def variables(self, precision: Criteria, criteria: Criteria) -> Variables:
        sd = np.sqrt(precision.variance_factor * self.cofactors)
        variables = {}
        for k, name in enumerate(NEU):
            variables[f"velocity_{name}"] = described("point", self.values[:, k], f"velocity {name}", "m year-1")
            variables[f"sd_velocity_{name}"] = described("point", sd[:, k], "its standard deviation", "m year-1")
        uneven = self.misfit / criteria.variance_factor > criteria.critical_value(self.dof)
        return variables | {"uneven": described("point", uneven, "one velocity does not fit the displacements")}


@dataclass(frozen=True, eq=False)
class Displacements(Frozen):
    """From each point's first epoch, in north, east and up, by epoch and point. A stable point's are zero.

    `tested` marks those that have a `covariance`. `detectable` is for any direction, any horizontal one, and up.
    `criteria` are those of the tests, and `precision` scales the covariance. `misfits` are those of the stable points.
    """

    series: Series
    global_test: GlobalTest
    criteria: Criteria
    precision: Criteria
    free_stations: Array
    misfits: Array
    values: Array
    covariance: Array
    tested: Array
    detectable: Array
    velocities: Velocities

    @staticmethod
    @stage("displacements")
    def of(reference: Reference, years: Array, settings: Settings) -> "Displacements":
        """Take them from the adjustment on a reference. `years` are the times of the epochs, or NaN."""
        series = reference.series
        adjustment = reference.adjustment
        congruence = reference.sets.best
        global_test = pooled_test(series, settings, adjustment.misfit, congruence.dof if congruence else 0)
        pooled = pooled_test(series, settings)
        criteria = Criteria.of(settings, pooled, global_test)
        precision = criteria.for_precision(settings, pooled, global_test)
        count = len(series.ids)
        is_free = ~series.mask(adjustment.stable)
        is_dated = not np.isnan(years).any()
        values = np.zeros(series.has.shape)
        cofactors = np.zeros((*series.has.shape, 3))
        velocities = Velocities(np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count), np.zeros(count, dtype=int))
        for positions in adjustment.position_histories(np.flatnonzero(is_free)):
            points = positions.points
            displacements, exists = displacements_of(series, positions)
            values[:, points] = unstack_epochs(displacements.values)
            cofactors[:, points] = diagonal_blocks(displacements.cofactors)
            if is_dated:
                elapsed = years[:, None, None] - years[series.has[:, points].argmax(axis=0)]
                for whole, part in zip(velocities, Velocities.of(displacements, exists, elapsed), strict=True):
                    whole[points] = part
        free_stations = _free_stations(reference, values, settings)
        remeasured = series.has & (series.has.cumsum(axis=0) > 1) & ~free_stations[:, None]
        velocities.misfit[free_stations] = 0
        no_velocity = ~(remeasured.any(axis=0) & is_dated)
        velocities.values[no_velocity] = np.nan
        velocities.cofactors[no_velocity] = np.nan
        tested = remeasured & is_free[:, None]
        cofactors *= tested[..., None] * tested[:, :, None]
        # The minimal detectable displacement is √(λ₀·s₀² / p), with the weight p of its weakest direction.
        weights = _least_eigenvalues(np.linalg.inv(cofactors + ~tested[..., None] * np.eye(3)), tested)
        detectable = np.sqrt(criteria.variance_factor * criteria.noncentrality(tested.sum(axis=2))[..., None] / weights)
        misfits = np.full(values.shape, np.nan)
        if congruence:
            detectable[:, congruence.stable] = _detectable_at_stable_points(congruence, remeasured)
            misfits = congruence.point_tests.misfits
        if isinstance(adjustment, JointAdjustment) and series.strays.any():
            misfits = np.where(series.strays[..., None], adjustment.stray_misfits, misfits)
        covariance = precision.variance_factor * cofactors
        figures = (misfits, values, covariance, tested, detectable, velocities)
        return Displacements(series, global_test, criteria, precision, free_stations, *figures)

    def variables(self, settings: Settings) -> Variables:
        """Give the displacements, their tests and the velocities."""
        has = self.series.has & ~(self.free_stations[:, None] & (self.series.has.cumsum(axis=0) > 1))
        values = np.where(has, self.values, np.nan)
        covariance = np.where(has[..., None] & has[:, :, None], self.covariance, np.nan)
        sd = np.sqrt(np.maximum(covariance.diagonal(0, 2, 3), 0))
        length = vector_lengths(values)
        horizontal = np.hypot(values[..., 0], values[..., 1])
        variables = {}
        for k, name in enumerate(NEU):
            meaning = f"{name} from the point's first epoch"
            variables[f"displacement_{name}"] = described(EPOCH_POINT, values[..., k], meaning, "m")
            variables[f"sd_displacement_{name}"] = described(EPOCH_POINT, sd[..., k], "its standard deviation", "m")
            meaning = f"{name} that a stable point would have moved, were it alone free to"
            variables[f"misfit_{name}"] = described(EPOCH_POINT, self.misfits[..., k], meaning, "m")
        return variables | {
            "displacement": described(EPOCH_POINT, length, "length of the displacement", "m"),
            "displacement_horizontal": described(EPOCH_POINT, horizontal, "its length in plan", "m"),
            "displacement_covariance": described((*EPOCH_POINT, "neu", "neu2"), covariance, "its covariance", "m2"),
            "misfit": described(EPOCH_POINT, vector_lengths(self.misfits), "length of a stable point's misfit", "m"),
            "free_station": described("point", self.free_stations, "set up anew in each epoch, and so not compared"),
            "variance_scale": described((), self.precision.variance_factor, "what the cofactors are multiplied by"),
            "test_variance_factor": described((), self.criteria.variance_factor, "the variance factor of the tests"),
            "test_dof": described((), self.criteria.dof, "its degrees of freedom; 0 for the a priori one"),
            **self._test_variables(sd, settings.confidence),
            **_label_detectable(EPOCH_POINT, self.detectable),
            **self.velocities.variables(self.precision, self.criteria),
        }

    def _test_variables(self, sd: Array, confidence: float) -> Variables:
        ranks = self.tested.sum(axis=2)
        regular = self.covariance + ~self.tested[..., None] * np.eye(3)
        statistic = np.where(ranks > 0, quadratic_form(self.values, regular), np.nan)
        critical = self.criteria.critical_value(ranks) * self.criteria.variance_factor / self.precision.variance_factor
        major, minor, azimuth = np.where(np.isnan(sd[..., 0]), np.nan, ellipses(self.covariance))
        k_1d, k_2d = np.sqrt(self.precision.critical_value([1, 2], 1 - confidence))
        along = EPOCH_POINT
        return {
            "test": described(along, statistic, "test of the displacement d with the covariance C: dᵀC⁻¹d"),
            "critical_test": described(along, critical, "largest test that is no movement"),
            "moved": described(along, statistic > critical, "the displacement is significant"),
            "confidence_major": described(along, k_2d * major, "semi-major axis of the confidence ellipse", "m"),
            "confidence_minor": described(along, k_2d * minor, "semi-minor axis of the confidence ellipse", "m"),
            "confidence_azimuth": described(along, azimuth, "azimuth of the major axis", "degree"),
            "confidence_up": described(
                along, k_1d * sd[..., 2], "half the confidence interval of the displacement up", "m"
            ),
            "confidence_factor": described((), k_1d, "what turns a standard deviation into half a confidence interval"),
        }


def _free_stations(reference: Reference, displacements: Array, settings: Settings) -> Array:
    """Mark the stations that were set up anew under one name: those that the setting names, or else that seem so.

    Such a station is never sighted, and is no reference. It has no given position, or stands somewhere else each time.
    """
    series = reference.series
    is_free = ~series.mask(reference.adjustment.stable)
    if settings.free_stations is not None:
        return series.mask(series.indices_of(settings.free_stations, "free_stations")) & is_free
    only_station = []
    for epoch in series.epochs:
        observations = epoch.network.observations
        points = np.arange(len(epoch.network.points))
        rows = observations.where(lambda kind: not kind.is_line or kind.is_vector or kind.by_geoid)
        marks = [observations.target, observations.backsight, observations.station[rows]]
        only_station.append(~np.isin(points, np.concatenate(marks)))
    is_unsighted = (series.stack(only_station) | ~series.present).all(axis=0)
    is_given = series.stack([epoch.network.points.has_position for epoch in series.epochs]).any(axis=0)
    is_far = np.linalg.norm(displacements, axis=2).max(axis=0) > _MAX_PILLAR_SHIFT
    is_watched = series.marked | series.index.isin([name for alarm in settings.alarm for name in alarm.points])
    return np.asarray(is_free & series.repeated & is_unsighted & ~is_watched & (is_far | ~is_given & is_given.any()))


def _least_eigenvalues(weights: Array, tested: Array) -> Array:
    """Give the least eigenvalue of weight matrices over the `tested` axes: all, the horizontal ones, and up; or NaN."""
    heavier = 1 + weights.trace(axis1=-2, axis2=-1)[..., None, None]
    weights = weights * tested[..., None] * tested[..., None, :] + ~tested[..., None] * np.eye(3) * heavier
    least = [np.linalg.eigvalsh(weights)[..., 0], np.linalg.eigvalsh(weights[..., :2, :2])[..., 0], weights[..., 2, 2]]
    known = np.stack([tested.any(axis=-1), tested[..., 0], tested[..., 2]], axis=-1)
    return np.where(known, np.stack(least, axis=-1), np.nan)


def _detectable_at_stable_points(test: CongruenceTest, remeasured: Array) -> Array:
    """Give each stable point's minimal detectable displacement in one epoch; infinite where it is not tested."""
    stable = test.stable
    dof = test.point_tests.dof[stable]
    weights = _least_eigenvalues(test.point_tests.weights[:, stable], remeasured[:, stable])
    untested = (dof == 0) | (test.series.held[:, stable].sum(axis=0) > 1).any(axis=1)
    undetectable = weights < MIN_TESTED_WEIGHT * test.series.normal_diagonal[:, stable].min(axis=2, keepdims=True)
    undetectable |= ~np.isnan(weights) & untested[:, None]
    noncentrality = test.criteria.variance_factor * test.point_criteria.noncentrality(dof)[:, None]
    return np.where(undetectable, np.inf, np.sqrt(np.abs(noncentrality / np.where(undetectable, 1, weights))))


def _label_detectable(dims: str | tuple[str, ...], detectable: Array) -> Variables:
    directions = {"": "in any direction", "_horizontal": "in any horizontal direction", "_up": "up or down"}
    return {
        f"detectable{suffix}": described(dims, detectable[..., k], f"least displacement that is found, {words}", "m")
        for k, (suffix, words) in enumerate(directions.items())
    }


def detectable_variables(plan: Network, frame: FrameLike) -> Variables:
    """Sensitivity analysis: the minimal detectable displacements between two epochs of a plan, on stable candidates."""
    settings = plan.settings.updated({"scale": "apriori", "free_stations": []})
    keeps_frame = is_frame_stable(settings, [plan])
    epochs = [plan_epoch(release_control([plan], keeps_frame)[0], frame, keeps_frame)] * 2
    reference = frame_reference(epochs, settings) if keeps_frame else assume_reference(Series(epochs), settings)
    detectable = Displacements.of(reference, np.full(2, np.nan), settings).detectable[1]
    rows = reference.series.index.get_indexer(plan.points.index)
    variables = _label_detectable("point", np.where(rows[:, None] >= 0, detectable[rows], np.nan))
    return variables | {"stable": described("point", np.isin(rows, reference.candidates), "taken to stand still")}
