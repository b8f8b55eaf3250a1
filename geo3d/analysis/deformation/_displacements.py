"""Displacements and velocities with their precision and tests, minimal detectable displacements, and alarms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._progress import stage
from ..._types import Array, Frozen
from ..._variables import NEU, Variables, described
from ...adjustment import GlobalTest, ellipses
from ...errors import InputError
from ...frames import FrameLike
from ...network import Alarm, Network, Settings
from ._congruence import MIN_TESTED_WEIGHT, CongruenceTest, Criteria, displacements_of, pooled_test, quadratic_form
from ._control import release_control
from ._epoch import plan_epoch
from ._joint import Histories, diagonal_blocks
from ._reference import Reference, assume_reference
from ._series import Series

EPOCH_POINT = ("epoch", "point")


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

    def variables(self, criteria: Criteria) -> Variables:
        sd = np.sqrt(criteria.variance_factor * self.cofactors)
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
    """

    series: Series
    global_test: GlobalTest
    criteria: Criteria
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
        criteria = Criteria.of(settings, global_test)
        count = len(series.ids)
        is_free = ~series.mask(adjustment.stable)
        is_dated = not np.isnan(years).any()
        values = np.zeros(series.has.shape)
        cofactors = np.zeros((*series.has.shape, 3))
        velocities = Velocities(np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count), np.zeros(count, dtype=int))
        for positions in adjustment.position_histories(np.flatnonzero(is_free)):
            points = positions.points
            displacements, exists = displacements_of(series, positions)
            values[:, points] = displacements.values.reshape(len(points), -1, 3).swapaxes(0, 1)
            cofactors[:, points] = diagonal_blocks(displacements.cofactors)
            if is_dated:
                elapsed = years[:, None, None] - years[series.has[:, points].argmax(axis=0)]
                for whole, part in zip(velocities, Velocities.of(displacements, exists, elapsed), strict=True):
                    whole[points] = part
        remeasured = series.has & (series.has.cumsum(axis=0) > 1)
        no_velocity = ~(remeasured.any(axis=0) & is_dated)
        velocities.values[no_velocity] = np.nan
        velocities.cofactors[no_velocity] = np.nan
        tested = remeasured & is_free[:, None]
        covariance = criteria.variance_factor * cofactors * tested[..., None] * tested[:, :, None]
        # The minimal detectable displacement is √(λ₀ / p), with the weight p of its weakest direction.
        weights = _least_eigenvalues(np.linalg.inv(covariance + ~tested[..., None] * np.eye(3)), tested)
        detectable = np.sqrt(criteria.noncentrality(tested.sum(axis=2))[..., None] / weights)
        if congruence:
            detectable[:, congruence.stable] = _detectable_at_stable_points(congruence, remeasured)
        return Displacements(series, global_test, criteria, values, covariance, tested, detectable, velocities)

    def variables(self, settings: Settings) -> Variables:
        """Give the displacements, their tests, the velocities and the alarms."""
        has = self.series.has
        values = np.where(has, self.values, np.nan)
        covariance = np.where(has[..., None] & has[:, :, None], self.covariance, np.nan)
        sd = np.sqrt(np.maximum(covariance.diagonal(0, 2, 3), 0))
        length = np.where(self.series.present, np.sqrt(np.nansum(values**2, axis=2)), np.nan)
        horizontal = np.hypot(values[..., 0], values[..., 1])
        variables = {}
        for k, name in enumerate(NEU):
            meaning = f"{name} from the point's first epoch"
            variables[f"displacement_{name}"] = described(EPOCH_POINT, values[..., k], meaning, "m")
            variables[f"sd_displacement_{name}"] = described(EPOCH_POINT, sd[..., k], "its standard deviation", "m")
        sizes = {"total": length, "horizontal": horizontal, "up": np.abs(values[..., 2])}
        return variables | {
            "displacement": described(EPOCH_POINT, length, "length of the displacement", "m"),
            "displacement_horizontal": described(EPOCH_POINT, horizontal, "its length in plan", "m"),
            "displacement_covariance": described((*EPOCH_POINT, "neu", "neu2"), covariance, "its covariance", "m2"),
            **self._test_variables(sd[..., 2], settings.confidence),
            **_label_detectable(EPOCH_POINT, self.detectable),
            **self.velocities.variables(self.criteria),
            **_alarm_variables(self.series, settings.alarm, sizes, self.velocities.values),
        }

    def _test_variables(self, sd_up: Array, confidence: float) -> Variables:
        ranks = self.tested.sum(axis=2)
        regular = self.covariance + ~self.tested[..., None] * np.eye(3)
        statistic = np.where(ranks > 0, quadratic_form(self.values, regular), np.nan)
        critical = self.criteria.critical_value(ranks)
        major, minor, azimuth = np.where(self.series.has[..., 0], ellipses(self.covariance), np.nan)
        k_1d, k_2d = np.sqrt(self.criteria.critical_value([1, 2], 1 - confidence))
        along = EPOCH_POINT
        return {
            "test": described(along, statistic, "test of the displacement d with the covariance C: dᵀC⁻¹d"),
            "critical_test": described(along, critical, "largest test that is no movement"),
            "moved": described(along, statistic > critical, "the displacement is significant"),
            "confidence_major": described(along, k_2d * major, "semi-major axis of the confidence ellipse", "m"),
            "confidence_minor": described(along, k_2d * minor, "semi-minor axis of the confidence ellipse", "m"),
            "confidence_azimuth": described(along, azimuth, "azimuth of the major axis", "degree"),
            "confidence_up": described(along, k_1d * sd_up, "half the confidence interval of the displacement up", "m"),
            "confidence_factor": described((), k_1d, "what turns a standard deviation into half a confidence interval"),
        }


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
    settings = plan.settings.updated({"scale": "apriori"})
    epoch = plan_epoch(release_control([plan])[0], frame)
    reference = assume_reference([epoch, epoch], settings)
    detectable = Displacements.of(reference, np.full(2, np.nan), settings).detectable[1]
    rows = reference.series.index.get_indexer(plan.points.index)
    variables = _label_detectable("point", np.where(rows[:, None] >= 0, detectable[rows], np.nan))
    return variables | {"stable": described("point", np.isin(rows, reference.candidates), "taken to stand still")}


def _alarm_variables(series: Series, alarms: Sequence[Alarm], lengths: dict[str, Array], velocity: Array) -> Variables:
    """Give each point's limits, and where they are exceeded. A later `Alarm` overrides an earlier one."""
    speed = np.where(np.isnan(velocity).all(axis=1), np.nan, np.sqrt(np.nansum(velocity**2, axis=1)))
    sizes = lengths | {"velocity": speed}
    limits = {name: np.full(len(series.ids), np.nan) for name in sizes}
    for alarm in alarms:
        points = series.indices_of(alarm.points, "alarm") if alarm.points else slice(None)
        for name, limit in limits.items():
            if getattr(alarm, name) is not None:
                limit[points] = getattr(alarm, name)
    variables = {}
    for name, limit in limits.items():
        if np.isnan(limit).all():
            continue
        if np.isnan(sizes[name]).all():
            remedy = "give each epoch a date, or remove it" if name == "velocity" else "remove it"
            raise InputError(f"alarm: the epochs give no figure to hold against the limit '{name}'; {remedy}")
        unit = "m year-1" if name == "velocity" else "m"
        variables[f"limit_{name}"] = described("point", limit, f"limit for alarm: {name}", unit)
    exceeded = np.any([lengths[name] > limits[name] for name in lengths], axis=0)
    return variables | {
        "alarm": described(EPOCH_POINT, exceeded, "the displacement exceeds a limit"),
        "velocity_alarm": described("point", speed > limits["velocity"], "the velocity exceeds its limit"),
    }
