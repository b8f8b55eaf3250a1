"""Holding a whole result against ``[require]``, be it an adjustment or a plan."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Array
from ..._variables import described, plain_variable
from ...adjustment import stored_places
from ...errors import counted
from ...network import Network, stored_network
from ._check import exceeds
from ._requirement import Judgement, expansion_of, horizontal_length, limits_of, wanted_lines, wanted_points

if TYPE_CHECKING:
    import xarray as xr

_LISTED = 100
"""The worst lines that a result keeps: enough to show where a network is weak."""


def judged(result: "xr.Dataset") -> "xr.Dataset":
    """Give a result with the variables along ``requirement`` and ``worst_line``, and the attribute ``verdict``."""
    network = stored_network(result)
    if not limits_of(network.settings):
        return result
    lines = np.column_stack(
        [network.points.index.get_indexer(result[end].to_numpy()) for end in ("line_from", "line_to")]
    )
    wanted, major, unlisted = wanted_lines(network, lines), result["relative_major"].to_numpy(), np.zeros(2, dtype=int)
    if network.settings.require.pairs == "all":
        named = wanted & ~wanted_points(network)[lines].all(axis=1)
        worst, sizes, unlisted = _worst_pairs(result, network)
        lines, major = np.vstack([lines[named], worst]), np.append(major[named], sizes)
        wanted = np.ones(len(lines), dtype=bool)

    def figures(name: str) -> Array:
        return major if name == "relative_major" else np.asarray(result[name].to_numpy())

    judgement = Judgement(network, figures, lines, wanted, stored_places(result).free)
    planned = result.attrs["result_type"] == "plan"
    verdict, variables = judgement.verdict("plan" if planned else "survey"), judgement.requirement_variables()
    for check in judgement.checks:
        if check.name == "relative_major":
            count, failed = unlisted + np.array([len(check.places), np.sum(exceeds(check.ratios))])
            order = np.argsort(-check.ratios, kind="stable")[:_LISTED]
            ends, length = network.points.ids[lines[check.places[order]]], judgement.lengths[check.places[order]]
            variables |= _line_variables(ends, length, check.limits[order], check.achieved[order], count, failed)
            if not planned or network.settings.require.pairs == "all":
                verdict += f" Beyond the limit: {failed:,} of {counted(count, 'line')}."
    labelled = {name: plain_variable(name, item) for name, item in variables.items()}
    return result.assign(labelled).assign_attrs(verdict=verdict + ("" if planned else _basis(result)))


def _worst_pairs(result: "xr.Dataset", network: Network) -> tuple[Array, Array, Array]:
    """Go through all pairs. Give the worst, their standard major axes, and how many others there are and fail."""
    from ..derived import pair_ellipses

    require, xyz = network.settings.require, result["state_xyz"].to_numpy()
    height = (network.site.earth.from_ct(xyz) if network.site.earth else xyz)[:, 2]
    margin = expansion_of(network.settings, "relative_major", int(result["dof"]))
    points = np.flatnonzero(wanted_points(network) & ~np.isnan(result["ellipse_major"].to_numpy()))
    lines, sizes, ratios, tally = np.zeros((0, 2), dtype=int), np.zeros(0), np.zeros(0), np.zeros(2, dtype=int)
    for first, second, major in pair_ellipses(result, points):
        length = horizontal_length(xyz[second] - xyz[first], height[second] - height[first])
        limit = (require.relative_major or 0) + require.relative_proportional * length
        ratio = major * np.where(major > 0, margin, 1) / limit
        tally += len(ratio), np.sum(exceeds(ratio))
        new = np.flatnonzero(ratio >= (ratios[-1] if len(ratios) == _LISTED else 0))
        kept = np.argsort(-(ratios := np.append(ratios, ratio[new])), kind="stable")[:_LISTED]
        lines = np.vstack([lines, np.column_stack([first[new], second[new]])])[kept]
        sizes, ratios = np.append(sizes, major[new])[kept], ratios[kept]
    return lines, sizes, tally - np.array([len(ratios), np.sum(exceeds(ratios))])


def _line_variables(
    ends: Array, length: Array, limit: Array, achieved: Array, count: int, failed: int
) -> dict[str, Any]:
    along = "worst_line"
    return {
        "worst_line_from": described(along, ends[:, 0], "first point"),
        "worst_line_to": described(along, ends[:, 1], "second point"),
        "worst_line_length": described(along, length, "horizontal length", "m"),
        "worst_line_required": described(along, limit, "limit of the relative ellipse", "m"),
        "worst_line_achieved": described(
            along, achieved, "semi-major axis of the relative ellipse, at the confidence", "m"
        ),
        "lines_judged": described((), int(count), "number of lines held against relative_major"),
        "lines_failed": described((), int(failed), "number of those that exceed it"),
    }


def _basis(result: "xr.Dataset") -> str:
    """Say what the ellipses of an adjustment rest on, since a pass is worth no more than that."""
    scale = float(result["variance_scale"])
    if scale != 1:
        return f" The ellipses are scaled by the variance factor {scale:.3g}, from {int(result['dof']):,} dof."
    doubt = ", which the residuals do not bear out" if result["global_test"].item() == "too large" else ""
    return f" The ellipses rest on the given standard deviations{doubt}."
