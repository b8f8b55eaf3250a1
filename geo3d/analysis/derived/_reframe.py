"""A result in another frame, or on another datum."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import xarray as xr

from ..._variables import variables_of
from ...adjustment import (
    MAP_VARIABLES,
    Solution,
    bound_frame,
    chosen_frame,
    converge,
    coordinate_variables,
    frame_attributes,
    height_findings,
    label,
    stored_places,
    weighted_like,
    with_mapping,
)
from ...errors import InputError, warn
from ...frames import FrameLike, Grid, MapPlane, Projected
from ...network import extended, migrated, stored_network, user_variables, without_user_variables
from ..planning import stored_lines, with_acceptance
from ..reformulation import as_free_network, with_fixed_coordinates
from ._epoch import to_epoch

_SIMPLIFIED_FRAME_SUFFIXES = {"Grid": " (adjusted in grid)", "MapPlane": " (adjusted in plane)"}
_DIAGNOSTIC_PREFIXES = ("cause_", "group_", "robust_")
_KEPT_DIMENSIONS = {"point", "observation"}
"""Those along which the user's variables still hold on another datum."""
_TESTS = ("w", "tau", "blunder", "mdb", "outlier", "baseline_test")


def to_frame(result: xr.Dataset, frame: FrameLike) -> xr.Dataset:
    """Express the coordinates of a result, and their covariance, in another frame. Nothing is adjusted again.

    Parameters
    ----------
    result
        From `adjust` or `design`.
    frame
        A `Frame`, a name such as ``"utm"``, or a projected CRS on the network's datum.

    Examples
    --------
    >>> from geo3d import Network, design
    >>> points = {"id": ["A", "B"], "lat": [0.0, 0.01], "lon": 3.0, "height": 0.0, "fix": ["all", None]}
    >>> rows = [{"type": "baseline", "station": "A", "target": "B", "sd": "5 mm"}]
    >>> to_frame(design(Network(points, rows, crs="EPSG:4979")), "utm").northing.values.round(1).tolist()
    [0.0, 1105.3]
    """
    places = stored_places(result)
    result = migrated(result)
    network = stored_network(result)
    frame = bound_frame(network, chosen_frame(network, frame), places.xyz, places.has_position)
    if isinstance(frame, Grid | MapPlane):
        frame = Projected(frame.crs)
    adjusted_in = result.attrs.get("adjusted_in", result.attrs["frame_definition"])
    name = frame.name + _SIMPLIFIED_FRAME_SUFFIXES.get(json.loads(adjusted_in).get("class"), "")
    attributes, mapping = frame_attributes(network, frame, name)
    lines = stored_lines(result, network)
    coordinates = coordinate_variables(network, frame, places, result["covariance_neu"].to_numpy(), lines)
    outdated = {*result["axis"].values, "covariance", "axis", "axis2", "state_horizon_jacobian", *MAP_VARIABLES}
    own = user_variables(result)
    rest = result.drop_vars(outdated - set(own), errors="ignore")
    rest = rest.assign({name: rest.variables[name].copy() for name in own if name not in rest.xindexes})
    kept = variables_of(rest, (name for name in map(str, rest.variables) if name not in (*own, *rest.dims)))
    warn(height_findings(network, frame), stacklevel=2)
    return with_mapping(extended(rest, kept | coordinates | mapping, **attributes, adjusted_in=adjusted_in))


def to_datum(
    result: xr.Dataset, points: Sequence[str] | None = None, *, fix: Mapping[str, str] | None = None
) -> xr.Dataset:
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

    Examples
    --------
    >>> from geo3d import Network, design
    >>> rows = [{"type": "height_difference", "station": "A", "target": "B", "sd": "2 mm"}]
    >>> free = design(Network({"id": ["A", "B"], "height": [10.0, 12.0]}, rows, datum="free"))
    >>> free.sd_up.values.round(4).tolist(), to_datum(free, fix={"A": "all"}).sd_up.values.round(4).tolist()
    ([0.001, 0.001], [0.0, 0.002])
    """
    # Solving again under the new constraints is x' = S·x and Q' = S·Q·Sᵀ, with no dense S and no small angles.
    stored_places(result)  # Refuses what is not a whole result.
    network = stored_network(result)
    own = {name: result.variables[name] for name in user_variables(result)}
    result = without_user_variables(result)
    datum_points = network._point_numbers(network.points.ids if points is None else points, "points")
    network, rows = as_free_network(network, datum_points)
    if fix:
        network, _ = with_fixed_coordinates(network, fix)
    fit = weighted_like(result, network, rows)
    _refuse_change_of_shape(int(result["dof"]), fit.dof)
    planned = result.attrs["result_type"] == "plan"
    robust = "robust_weight" in result
    bias = 1.0
    if not planned:
        fit = converge(fit)
        if robust and result["chi_square"] > 0:
            bias = fit.weights.squares(fit.at.misclosure) / float(result["chi_square"])
    moved, _ = label(replace(Solution.of(fit, planned), chi_square_bias=bias or 1.0))
    kept = [name for name in map(str, result) if name.startswith(_DIAGNOSTIC_PREFIXES) or (robust and name in _TESTS)]
    if not robust and (result["rejected"].any() or "robust_variance_factor" in result):
        kept.append("outlier")  # Snooping has decided these.
    diagnostics = result[kept].isel(observation=rows, missing_dims="ignore")
    carried = variables_of(diagnostics, [*kept, *(name for name in map(str, diagnostics.dims) if name in diagnostics)])
    added = {name: item for name, item in own.items() if name not in moved and set(item.dims) <= _KEPT_DIMENSIONS}
    for name, item in added.items():
        moved[name] = item.isel(observation=rows, missing_dims="ignore").copy()
    attributes = {key: result.attrs[key] for key in ("result_type", "method", "warnings") if key in result.attrs}
    moved = extended(moved, carried, **attributes)
    if "state_years" in result:
        moved = to_epoch(moved, result.attrs["epoch"])
    return with_acceptance(moved) if "requirement" in result.dims else moved


def _refuse_change_of_shape(old_dof: int, new_dof: int) -> None:
    reason = (
        f"holds more than a datum (the degrees of freedom would go from {old_dof} to {new_dof}), "
        "and an S-transformation cannot change the shape of a network"
    )
    if new_dof > old_dof:
        raise InputError(f"fix {reason}; hold fewer coordinates, or adjust again with them fixed")
    if new_dof < old_dof:
        raise InputError(f"the result's control {reason}; adjust it with fewer fixed points first, or use compare")
