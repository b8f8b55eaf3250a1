"""The acceptance test of a whole result against ``[require]``, be it an adjustment or a plan."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..._types import Array
from ..._variables import Variables, described
from ...adjustment import covariance_with_sideshots, ellipses, restored, stored_places
from ...errors import counted
from ...network import Network, extended, stored_network
from . import _requirement as requirement
from ._requirement import MAX_RATIO, Assessment, Criterion, Figures, horizontal_lengths

_MAX_LISTED = 100
"""The worst lines that a result keeps: enough to show where a network is weak."""
_CHUNK_PAIRS = 500_000
"""Pairs that are worked on together, or unknowns times points if that is more: about 100 MB."""


def with_acceptance(result: xr.Dataset) -> xr.Dataset:
    """Give a result with the variables along ``requirement`` and ``worst_line``, and the attribute ``verdict``."""
    network = stored_network(result)
    if not requirement.required_limits(network.settings):
        return result
    figures = _stored_figures(result, network)
    unlisted = unlisted_failed = 0
    all_pairs = network.settings.require.pairs == "all"
    if all_pairs:
        figures, unlisted, unlisted_failed = _with_worst_pairs(figures, result, network)
    assessment = Assessment(network, figures)
    planned = result.attrs["result_type"] == "plan"
    verdict = assessment.verdict("plan" if planned else "survey")
    variables = assessment.variables()
    for criterion in assessment.criteria:
        if criterion.name == "relative_major":
            count = unlisted + len(criterion.places)
            failed = unlisted_failed + int(np.sum(criterion.ratios > MAX_RATIO))
            variables |= _worst_line_variables(network, figures, criterion)
            variables["lines_judged"] = described((), count, "number of lines held against relative_major")
            variables["lines_failed"] = described((), failed, "number of those that exceed it")
            if all_pairs or not planned:
                verdict += f" Beyond the limit: {failed:,} of {counted(count, 'line')}."
    verdict += "" if planned else _variance_factor_text(result)
    return extended(result, variables, verdict=verdict)


def stored_lines(result: xr.Dataset, network: Network) -> Array:
    """Give the pairs of points along a result's ``line``, shape (l, 2)."""
    return np.column_stack([network.points.index.get_indexer(result[end].values) for end in ("line_from", "line_to")])


def _stored_figures(result: xr.Dataset, network: Network) -> Figures:
    places = stored_places(result)
    lines = stored_lines(result, network)
    return Figures(
        dof=int(result["dof"]),
        xyz=places.xyz,
        free=places.free,
        major=result["ellipse_major"].to_numpy(),
        up=result["sd_up"].to_numpy(),
        redundancy=np.where(result["rejected"], np.nan, result["redundancy"]),
        lines=lines,
        relative_major=np.where(requirement.required_lines(network, lines), result["relative_major"], np.nan),
    )


def _with_worst_pairs(figures: Figures, result: xr.Dataset, network: Network) -> tuple[Figures, int, int]:
    """Put the worst of all pairs of required points in place of their observed lines; count the others and failures."""
    require = network.settings.require
    required = requirement.required_points(network)
    coverage = requirement.coverage_of(network.settings, "relative_major", figures.dof)
    lines = np.zeros((0, 2), dtype=int)
    majors = ratios = np.zeros(0)
    count = failed = 0
    for first, second, major in _all_relative_ellipses(result, np.flatnonzero(required & ~np.isnan(figures.major))):
        growth = require.relative_proportional * horizontal_lengths(network, figures.xyz, first, second)
        ratio = major * np.where(major > 0, coverage, 1) / ((require.relative_major or 0) + growth)
        count += len(ratio)
        failed += int(np.sum(ratio > MAX_RATIO))
        new = np.flatnonzero(ratio >= (ratios[-1] if len(ratios) == _MAX_LISTED else 0))
        ratios = np.append(ratios, ratio[new])
        worst = np.argsort(-ratios, kind="stable")[:_MAX_LISTED]
        lines = np.vstack([lines, np.column_stack([first[new], second[new]])])[worst]
        majors = np.append(majors, major[new])[worst]
        ratios = ratios[worst]
    outside = ~required[figures.lines].all(axis=1)
    lines = np.vstack([figures.lines[outside], lines])
    figures = figures._replace(lines=lines, relative_major=np.append(figures.relative_major[outside], majors))
    return figures, count - len(ratios), failed - int(np.sum(ratios > MAX_RATIO))


def _all_relative_ellipses(result: xr.Dataset, points: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Give chunks of first points, second points, and the semi-major axes of C₁₁ + C₂₂ − C₁₂ − C₂₁.

    An ellipse is in the horizon of the first point. It is infinite between two pieces that nothing ties together.
    """
    fit = restored(result)
    cofactors = covariance_with_sideshots(fit)
    horizon = cofactors.geometry.horizon[points]
    cartesian = horizon.mT @ np.nan_to_num(result["covariance_neu"].to_numpy()[points]) @ horizon
    in_space = cofactors.position_gradient(points, np.eye(3))
    level = float(result["variance_scale"]) * cofactors.position_gradient(points, horizon[:, :2])
    step = 1 + _CHUNK_PAIRS // max(len(points), cofactors.size // 3, 1)
    for start in range(0, len(points) - 1, step):
        axes = horizon[start : start + step, :2]
        count = len(axes)
        # Both `own` and `cross` are indexed by first point, two of its axes, and second point.
        own = np.einsum("fai,fbj->fabij", axes, axes).reshape(-1, 9) @ cartesian[start:].reshape(-1, 9).T
        own = own.reshape(count, 2, 2, -1)
        cross = cofactors.across(in_space[3 * start :], level[2 * start : 2 * (start + count)])
        cross = axes[:, None] @ cross.reshape(-1, 3, count, 2).transpose(2, 3, 1, 0)
        relative = np.einsum("fabf->fab", own[..., :count])[..., None] + own - cross - cross.swapaxes(1, 2)
        first, second = np.triu_indices(count, 1, len(points) - start)
        major = ellipses(relative[first, :, :, second])[0]
        first, second = points[start + np.stack([first, second])]
        tied = fit.problem.datum.are_tied(cofactors.anchor[first], cofactors.anchor[second])[0]
        yield first, second, np.where(tied, major, np.inf)


def _worst_line_variables(network: Network, figures: Figures, criterion: Criterion) -> Variables:
    worst = np.argsort(-criterion.ratios, kind="stable")[:_MAX_LISTED]
    first, second = figures.lines[criterion.places[worst]].T
    lengths = horizontal_lengths(network, figures.xyz, first, second)
    along = "worst_line"
    meaning = "semi-major axis of the relative ellipse, at the confidence"
    return {
        "worst_line_from": described(along, network.points.ids[first], "first point"),
        "worst_line_to": described(along, network.points.ids[second], "second point"),
        "worst_line_length": described(along, lengths, "horizontal length", "m"),
        "worst_line_required": described(along, criterion.limits[worst], "limit of the relative ellipse", "m"),
        "worst_line_achieved": described(along, criterion.achieved[worst], meaning, "m"),
    }


def _variance_factor_text(result: xr.Dataset) -> str:
    """Say which variance factor scales the ellipses of an adjustment, since the verdict depends on it."""
    scale = float(result["variance_scale"])
    if scale != 1:
        return f" The ellipses are scaled by the variance factor {scale:.3g}, from {int(result['dof']):,} dof."
    doubt = ", which the residuals do not bear out" if result["global_test"].item() == "too large" else ""
    return f" The ellipses rest on the given standard deviations{doubt}."
