"""A result in another frame, or on another datum."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...adjustment import (
    MAP_VARIABLES,
    Solution,
    bound_frame,
    chosen_frame,
    converge,
    coordinate_variables,
    frame_attributes,
    label,
    stored_places,
    weighted_like,
    with_mapping,
)
from ...errors import Geo3dWarning, InputError
from ...frames import Grid, MapPlane, Projected
from ...network import stored_network
from ..reformulation._datums import refixed, released

if TYPE_CHECKING:
    import xarray as xr

_ESTIMATES = ("cause_", "group_", "robust_")
_TESTS = ("w", "tau", "blunder", "mdb", "outlier", "baseline_test")


def to_frame(result: "xr.Dataset", frame: Any) -> "xr.Dataset":
    """Express the coordinates of a result, and their covariance, in another frame. Nothing is adjusted again.

    Parameters
    ----------
    result
        From `adjust` or `design`.
    frame
        A `Frame`, a name such as ``"utm"``, or a projected CRS on the network's datum.
    """
    places, network = stored_places(result), stored_network(result)
    frame = bound_frame(network, chosen_frame(network, frame), places.xyz, places.has_position)
    if isinstance(frame, Grid | MapPlane):
        frame = Projected(frame.crs)
    adjusted_in = result.attrs.get("adjusted_in", result.attrs["frame_definition"])
    simplified = {"Grid": " (adjusted in grid)", "MapPlane": " (adjusted in plane)"}
    name = frame.name + "".join(words for kind, words in simplified.items() if f'"class": "{kind}"' in adjusted_in)
    attributes, mapping = frame_attributes(network, frame, name)
    lines = np.column_stack(
        [network.points.index.get_indexer(result[end].to_numpy()) for end in ("line_from", "line_to")]
    )
    variables = coordinate_variables(network, frame, places, result["covariance_neu"].to_numpy(), lines)
    bare = result.drop_vars(
        [*result["axis"].to_numpy(), "covariance", "axis", "axis2", *MAP_VARIABLES], errors="ignore"
    )
    return with_mapping(bare.assign(variables | mapping).assign_attrs(attributes, adjusted_in=adjusted_in))


def to_datum(
    result: "xr.Dataset", points: Sequence[str] | None = None, *, fix: Mapping[str, str] | None = None
) -> "xr.Dataset":
    """Move a free or minimally constrained result to another datum: an S-transformation.

    The shape of the network, the residuals and the tests stay; the coordinates and their covariance change.

    Parameters
    ----------
    result
        From `adjust` or `design`.
    points
        The ids that carry the inner constraints, about their given coordinates. By default all.
    fix
        Coordinates to hold at their given values, like ``{"A": "all", "B": "northing"}``. Inner constraints remove
        what defect they leave.

    Raises
    ------
    InputError
        If the old control or the new one is more than a datum, and so bends the network.
    """
    stored_places(result)
    network = stored_network(result)
    network, rows = released(
        network, network._point_numbers(network.points.ids if points is None else points, "points")
    )
    network = refixed(network, fix)[0] if fix else network
    fit, planned = weighted_like(result, network, rows), result.attrs["result_type"] == "plan"
    if (dof := fit.dof) != (before := int(result["dof"])):
        cause, remedy = "the result's control", "adjust it with fewer fixed points first, or use compare"
        if dof > before:
            cause, remedy = "fix", "hold fewer coordinates, or adjust again with them fixed"
        raise InputError(
            f"{cause} holds more than a datum (the degrees of freedom would go from {before} to {dof}), "
            f"and an S-transformation cannot change the shape of a network; {remedy}"
        )
    bias, robust = 1.0, "robust_weight" in result
    if not planned:
        fit = converge(fit)
        if robust and (squares := float(result["chi_square"])) > 0:
            bias = fit.weights.squares(fit.at.misclosure) / squares
    with warnings.catch_warnings(action="ignore", category=Geo3dWarning):  # The result keeps those that it had.
        moved = label(replace(Solution.of(fit, planned), chi_square_bias=bias or 1.0))
    kept = [name for name in map(str, result) if name.startswith(_ESTIMATES) or (robust and name in _TESTS)]
    if not robust and (result["rejected"].any() or "robust_variance_factor" in result):
        kept.append("outlier")  # Snooping has judged these.
    moved = moved.assign(result[kept].isel(observation=rows, missing_dims="ignore").data_vars)
    moved.attrs |= {key: result.attrs[key] for key in ("result_type", "method", "warnings") if key in result.attrs}
    if "requirement" in result.dims:  # The ellipses have changed.
        from ..planning import judged

        return judged(moved)
    return moved
