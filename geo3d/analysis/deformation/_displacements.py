"""How far each point moved and how fast, how well that is known, and what would have been found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._progress import stage
from ..._types import Array
from ..._variables import described
from ...adjustment import ellipses
from ...network import Settings
from ._apart import Apart
from ._congruence import Changes, Congruence
from ._levels import Levels
from ._reference import Reference

NEU = ("north", "east", "up")
BOTH = ("epoch", "point")
_BLIND = 1e-7
"""A stable point whose weight in one direction is a smaller share of its stiffness could move that way unseen."""


@dataclass(frozen=True)
class Displacements:
    """The joint adjustment's positions, as offsets (epochs, points, 3), its χ² and dof, and the result's variables."""

    positions: Array
    chi_square: float
    dof: int
    levels: Levels
    variables: dict[str, Any]


@stage("displacements")
def displacements(reference: Reference, years: Array, settings: Settings) -> Displacements:
    """Give the figures of the joint adjustment. `years` are the times of the epochs, or NaN."""
    series, congruence = reference.series, reference.found.best
    adjustment = reference.joint or Apart(series, reference.candidates)
    chi_square = sum(epoch["chi_square"] for epoch in series.epochs) + adjustment.misfit
    dof = sum(epoch["dof"] for epoch in series.epochs) + (congruence.dof if congruence else 0)
    levels, each = Levels.of(settings, chi_square, dof), np.arange(len(series))
    free = np.setdiff1d(np.arange(len(series.ids)), adjustment.stable)
    values, cofactors = np.zeros(series.has.shape), np.zeros((*series.has.shape, 3))
    live = series.has & (series.has.cumsum(axis=0) > 1)
    trends = np.zeros((len(series.ids), 8))
    for block in adjustment.blocks(free):
        changes, shape = Changes.of(series, block), (len(block.points), len(series), 3)
        values[:, block.points] = changes.values.reshape(shape).transpose(1, 0, 2)
        cofactors[:, block.points] = changes.cofactors.reshape(*shape, *shape[1:])[:, each, :, each]
        if not np.isnan(years).any():
            trends[block.points] = _trends(changes, years[:, None, None] - years[series.has[:, block.points].argmax(0)])
    tested = live & np.isin(np.arange(len(series.ids)), free)[:, None]
    covariance = levels.factor * cofactors * tested[..., None] * tested[:, :, None]
    least = least_detectable(covariance, tested, levels)
    if congruence:
        least[:, congruence.stable] = _least_of_stable(congruence, live)
    variables = {
        **_displacement_variables(values, covariance, series.has),
        **_test_variables(values, covariance, tested, series.has, levels, settings.confidence),
        **detectable(BOTH, least),
        **_velocity_variables(trends, np.asarray(live.any(axis=0)) & ~np.isnan(years).any(), levels),
    }
    return Displacements(adjustment.positions, chi_square, dof, levels, variables)


def _displacement_variables(values: Array, covariance: Array, has: Array) -> dict[str, Any]:
    values, covariance = np.where(has, values, np.nan), np.where(has[..., None] & has[:, :, None], covariance, np.nan)
    found, sd = {}, np.sqrt(np.maximum(covariance.diagonal(0, 2, 3), 0))
    for k, name in enumerate(NEU):
        found[f"displacement_{name}"] = described(BOTH, values[..., k], f"{name} from the point's first epoch", "m")
        found[f"sd_displacement_{name}"] = described(BOTH, sd[..., k], "its standard deviation", "m")
    length = np.where(has.any(axis=2), np.sqrt(np.nansum(values**2, axis=2)), np.nan)
    return found | {
        "displacement": described(BOTH, length, "length of the displacement", "m"),
        "displacement_horizontal": described(BOTH, np.hypot(values[..., 0], values[..., 1]), "its length in plan", "m"),
        "displacement_covariance": described((*BOTH, "neu", "neu2"), covariance, "its covariance", "m2"),
    }


def _test_variables(
    values: Array, covariance: Array, tested: Array, has: Array, levels: Levels, confidence: float
) -> dict[str, Any]:
    ranks = tested.sum(axis=2)
    weighted = np.linalg.solve(covariance + ~tested[..., None] * np.eye(3), values[..., None])[..., 0]
    test, limit = np.where(ranks > 0, np.sum(values * weighted, axis=2), np.nan), levels.limit(ranks)
    major, minor, azimuth = (np.where(has[..., 0], part, np.nan) for part in ellipses(covariance))
    line, plane = np.sqrt(levels.limit([1, 2], 1 - confidence))
    up = np.where(has[..., 2], line * np.sqrt(np.maximum(covariance[..., 2, 2], 0)), np.nan)
    return {
        "test": described(BOTH, test, "test of the displacement d with the covariance C: dᵀC⁻¹d"),
        "critical_test": described(BOTH, limit, "largest test that is no movement"),
        "moved": described(BOTH, test > limit, "the displacement is significant"),
        "confidence_major": described(BOTH, plane * major, "semi-major axis of the confidence ellipse", "m"),
        "confidence_minor": described(BOTH, plane * minor, "semi-minor axis of the confidence ellipse", "m"),
        "confidence_azimuth": described(BOTH, azimuth, "azimuth of the major axis", "degree"),
        "confidence_up": described(BOTH, up, "half the confidence interval of the displacement up", "m"),
        "confidence_factor": described((), line, "what turns a standard deviation into half a confidence interval"),
    }


def least_detectable(covariance: Array, tested: Array, levels: Levels) -> Array:
    """Give the least displacement that the test finds with the power, whichever way it goes: in any direction, in
    the horizontal ones, and up, along a last axis. `tested` marks the axes that have a `covariance`."""
    weights = np.linalg.inv(covariance + ~tested[..., None] * np.eye(3))
    return np.asarray(np.sqrt(levels.noncentrality(tested.sum(axis=-1))[..., None] / _weakest(weights, tested)))


def _weakest(weights: Array, tested: Array) -> Array:
    """Give the least weight in any tested direction, in any horizontal one, and up; NaN where there is none."""
    idle = ~tested[..., None] * np.eye(3) * (1 + weights.trace(axis1=-2, axis2=-1))[..., None, None]
    weights = weights * tested[..., None] * tested[..., None, :] + idle
    least = [np.linalg.eigvalsh(weights)[..., 0], np.linalg.eigvalsh(weights[..., :2, :2])[..., 0], weights[..., 2, 2]]
    known = np.stack([tested.any(axis=-1), tested[..., 0], tested[..., 2]], axis=-1)
    return np.where(known, np.stack(least, axis=-1), np.nan)


def _least_of_stable(congruence: Congruence, live: Array) -> Array:
    """Give the least step in one epoch that would have cost each stable point its place; infinite if none would."""
    stable, levels = congruence.stable, congruence.point_levels
    _, ranks, weights = congruence.member_tests
    weakest = _weakest(weights[:, stable], live[:, stable])
    blind = (weakest < _BLIND * congruence.series.stiffness[:, stable].min(axis=2, keepdims=True)) | (
        ~np.isnan(weakest)
        & ((ranks[stable] == 0) | (congruence.series.held[:, stable].sum(axis=0) > 1).any(1))[:, None]
    )
    squares = levels.factor * levels.noncentrality(ranks[stable])[:, None] / np.where(blind, 1, weakest)
    return np.where(blind, np.inf, np.sqrt(np.abs(squares)))


def detectable(dimensions: Any, least: Array) -> dict[str, Any]:
    """Label what `least_detectable` gives."""
    ways = {"": "in any direction", "_horizontal": "in any horizontal direction", "_up": "up or down"}
    return {
        f"detectable{name}": described(dimensions, least[..., k], f"least displacement that is found, {way}", "m")
        for k, (name, way) in enumerate(ways.items())
    }


def _trends(changes: Changes, elapsed: Array) -> Array:
    """Fit a steady motion to each point's displacements, with their correlations.

    Give its three components, their cofactors, what it leaves of dᵀ·Q⁻¹·d, and the degrees of freedom of that.
    """
    design = (elapsed.transpose(1, 0, 2)[..., None] * np.eye(3)).reshape(*changes.live.shape, 3)
    both = np.concatenate([design * changes.live[..., None], changes.values[..., None]], axis=2)
    products = both.mT @ np.linalg.solve(changes.cofactors, both)
    known = np.asarray(both[:, :, :3].any(axis=1))
    cofactors = np.linalg.inv(products[:, :3, :3] + ~known[..., None] * np.eye(3))
    velocity = np.einsum("nij,nj->ni", cofactors, products[:, :3, 3])
    misfit = products[:, 3, 3] - np.sum(velocity * products[:, :3, 3], axis=1)
    return np.column_stack(
        [velocity, cofactors.diagonal(0, 1, 2), misfit, changes.live.sum(axis=1) - known.sum(axis=1)]
    )


def _velocity_variables(trends: Array, known: Array, levels: Levels) -> dict[str, Any]:
    velocity, sd = (np.where(known, part, np.nan) for part in (trends[:, :3], np.sqrt(levels.factor * trends[:, 3:6])))
    found = {}
    for k, name in enumerate(NEU):
        found[f"velocity_{name}"] = described("point", velocity[:, k], f"velocity {name}", "m year-1")
        found[f"sd_velocity_{name}"] = described("point", sd[:, k], "its standard deviation", "m year-1")
    uneven = trends[:, 6] / levels.factor > levels.limit(trends[:, 7].astype(int))
    return found | {"uneven": described("point", uneven, "one velocity does not fit the displacements")}
