"""Matrices and covariances on request, beyond those that a result holds."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import sparse

from ..._variables import NEU, described, labels_along, owned
from ...adjustment import (
    Places,
    bound_frame,
    chosen_frame,
    covariance_with_sideshots,
    horizon_jacobians,
    restored,
    stored_places,
)
from ...errors import InputError, suggestion
from ...frames import FLAT_HORIZON, Frame, LocalAstronomic, Projected, stored_frame
from ...network import Network, refuse_foreign_attributes, stored_network
from ...observations import KINDS
from ...units import wrap_positive

_MAX_DENSE_ROWS = 12_000
"""Such a matrix takes 1.2 GB."""
_LINE_KINDS = {name: name for name in ("distance", "horizontal_distance", "azimuth", "zenith", "height_difference")}
_ELLIPSOIDAL_KINDS = {"geodetic_azimuth": "geodetic_azimuth", "ellipsoid_distance": "ellipsoid_arc"}
"""What `inverse` gives, each with the kind of observation that computes it."""


def matrices(result: xr.Dataset) -> xr.Dataset:
    """Give the matrices of an adjustment, dense and labelled, for teaching and checking.

    Returns
    -------
    xarray.Dataset
        At the adjusted values, in metres and radians: ``design`` (A), ``weight`` (P), ``normal`` (AᵀPA),
        ``cofactor`` (Q) and ``covariance`` (Q as the result scales it). Along ``unknown`` the labels read like
        ``easting P1`` and ``orientation P1 1``. Rows that take no part in the adjustment are left out.

    Examples
    --------
    >>> from geo3d import Network, design
    >>> rows = [{"type": "height_difference", "station": "A", "target": "B", "sd": "2 mm"}]
    >>> matrices(design(Network({"id": ["A", "B"], "height": [10.0, 12.0]}, rows, datum="free"))).design.values
    array([[-1.,  1.]])
    """
    fit = restored(result)
    count, unknowns = fit.at.design.shape
    if max(count, unknowns) > _MAX_DENSE_ROWS:
        raise InputError(
            f"the network has {count:,} observations, but dense matrices are limited to {_MAX_DENSE_ROWS:,}; "
            "use geo3d.covariance for chosen points"
        )
    weight = fit.weights.weigh(sparse.eye_array(count, format="csr"))
    cofactor = fit.covariance.of_unknowns(np.arange(unknowns))
    square = ("unknown", "unknown2")
    variables = {
        "design": described(("observation", "unknown"), fit.at.design.toarray(), "design matrix"),
        "weight": described(("observation", "observation2"), weight.toarray(), "weight matrix"),
        "normal": described(square, (fit.at.design.T @ weight @ fit.at.design).toarray(), "normal matrix"),
        "cofactor": described(square, cofactor, "cofactor matrix of the unknowns"),
        "covariance": described(square, float(result["variance_scale"]) * cofactor, "covariance of the unknowns"),
    }
    rows = {name: result.variables[name][fit.model.participants.rows] for name in ("kind", "station", "target")}
    return xr.Dataset(owned(variables), {**dict.fromkeys(square, fit.model.unknowns.labels()), **rows})


def jacobians(result: xr.Dataset) -> xr.Dataset:
    """Give the derivatives that lead from the frame's axes to geocentric ones, and to each point's horizon.

    H·covariance·Hᵀ is the result's ``covariance_neu``, and J·covariance·Jᵀ the covariance of ``x y z``.

    Parameters
    ----------
    result
        From `adjust`, `design` or `to_frame`.

    Returns
    -------
    xarray.Dataset
        ``J(point, xyz, axis)`` is ∂(x, y, z)/∂axis and ``H(point, neu, axis)`` is ∂(north, east, up)/∂axis, at the
        adjusted points, in metres per unit of the result's axes: per degree, say, or per foot. With no CRS, x, y and z
        run east, north and up. What depends on a position that a point lacks is NaN.

    Examples
    --------
    >>> from geo3d import Network, design
    >>> points = {"id": ["A", "B"], "lat": [0.0, 0.01], "lon": 3.0, "height": 0.0, "fix": ["all", None]}
    >>> rows = [{"type": "baseline", "station": "A", "target": "B", "sd": "5 mm"}]
    >>> jacobians(design(Network(points, rows, crs="EPSG:4979"))).H.sel(point="A", neu="east", axis="lon").item() // 1
    111319.0
    """
    places = stored_places(result)
    refuse_foreign_attributes(result, ["input", "frame_definition"])
    network = stored_network(result)
    earth = network.site.earth
    axes = result["axis"].to_numpy()
    if "state_horizon_jacobian" in result:
        h_matrices = np.array(result["state_horizon_jacobian"].transpose("point", "neu", "axis"))
    else:
        h_matrices = horizon_jacobians(network, frame_of_axes(result, network, places), places.xyz)
    horizon = earth.horizon(earth.from_ct(places.xyz)) if earth else FLAT_HORIZON
    j_matrices = horizon.mT @ h_matrices
    if earth:
        size = 2 if axes[2] == "height" else 3
        j_matrices[~places.has_position] = np.nan
        h_matrices[~places.has_position, :size, :size] = np.nan
    variables = {
        "J": described(("point", "xyz", "axis"), j_matrices, "∂(x, y, z)/∂axis, in m per unit of the axis"),
        "H": described(("point", "neu", "axis"), h_matrices, "∂(north, east, up)/∂axis, in m per unit of the axis"),
        "point": labels_along("point", network.points.ids),
        "xyz": labels_along("xyz", ("x", "y", "z")),
        "neu": labels_along("neu", NEU),
        "axis": labels_along("axis", axes),
    }
    return xr.Dataset(owned(variables))


def frame_of_axes(result: xr.Dataset, network: Network, places: Places) -> Frame:
    """Give the frame of a result's axes. Before format 3 a result held nothing of a user's own frame."""
    frame = chosen_frame(network, stored_frame(result.attrs["frame_definition"], network.site.earth))
    lacks_origins = isinstance(frame, LocalAstronomic) and frame.origin is None and not frame.per_point
    if lacks_origins or tuple(result["axis"].values) != frame.axes:
        raise InputError("this result does not hold the frame of its axes; pass it through to_frame with that frame")
    if isinstance(frame, Projected):
        return frame
    origins = places.xyz if "adjusted_in" in result.attrs else result["state_start"].to_numpy()
    return bound_frame(network, frame, origins, places.has_position)


def covariance(
    result: xr.Dataset, points: Sequence[str] | None = None, axes: str = "neu", *, velocities: bool = False
) -> xr.DataArray:
    """Give the full covariance between points, in a network of any size.

    Parameters
    ----------
    result
        From `adjust` or `design`.
    points
        Their ids. By default all.
    axes
        ``"neu"`` for north, east and up in each point's horizon, or ``"xyz"`` for geocentric axes.
    velocities
        Whether three more axes follow, like ``velocity_north`` or ``velocity_x``, which count in metres a year.

    Returns
    -------
    xarray.DataArray
        In m², along ``point``, ``axis``, ``point2`` and ``axis2``; NaN for a coordinate that a point does not have.

    Examples
    --------
    >>> from geo3d import Network, design
    >>> rows = [{"type": "height_difference", "station": "A", "target": "B", "sd": "2 mm"}]
    >>> free = design(Network({"id": ["A", "B"], "height": [10.0, 12.0]}, rows, datum="free"))
    >>> covariance(free).sel(point="A", axis="up", point2="B", axis2="up").round(12).item()
    -1e-06
    """
    fit = restored(result)
    network = fit.network
    choices = ["neu"] if network.site.earth is None else ["neu", "xyz"]
    if axes not in choices:
        raise InputError(f"this network has no axes {axes!r}; {suggestion(axes, choices)}")
    numbers = network._point_numbers(network.points.ids if points is None else points, "points")
    count = len(numbers)
    names = list(NEU if axes == "neu" else axes)
    names += [f"velocity_{name}" for name in names if velocities]
    size = len(names) * count
    if size > _MAX_DENSE_ROWS:
        raise InputError(
            f"that takes a dense matrix of {size:,} rows, but the limit is {_MAX_DENSE_ROWS:,}; name fewer points"
        )
    cofactors = covariance_with_sideshots(fit)
    directions = cofactors.geometry.horizon[numbers] if axes == "neu" else np.eye(3)
    gradient = cofactors.position_gradient(numbers, directions)
    if velocities:
        by_point = np.arange(size).reshape(2, count, 3).transpose(1, 0, 2).ravel()
        gradient = sparse.vstack([gradient, cofactors.velocity_gradient(numbers, directions)], format="csr")[by_point]
    matrix = cofactors.of(gradient)
    lacking = np.isnan(result["covariance_neu"].to_numpy()[numbers].diagonal(0, 1, 2))
    lacking = lacking if axes == "neu" else lacking.any(axis=1, keepdims=True).repeat(3, axis=1)
    lacking = np.tile(lacking, len(names) // 3).ravel()
    matrix[lacking] = matrix[:, lacking] = np.nan
    ids = network.points.ids[numbers]
    values = float(result["variance_scale"]) * matrix.reshape(count, len(names), count, len(names))
    labels = {"point": ids, "axis": names, "point2": ids, "axis2": names}
    return xr.DataArray(values, labels, name="covariance", attrs={"units": "m2"})


def inverse(result: xr.Dataset, start: str | Sequence[str], end: str | Sequence[str]) -> xr.Dataset:
    """Compute the lines between any adjusted points, from mark to mark, with their precision.

    Parameters
    ----------
    result
        From `adjust` or `design`.
    start, end
        An id or a list of ids. One id goes with each of the others.

    Returns
    -------
    xarray.Dataset
        Along ``line``, in metres and radians: ``distance``, ``horizontal_distance``, ``azimuth`` and ``zenith`` in the
        astronomic horizon of the start, and ``height_difference`` as levelling would give it; with a CRS also
        ``geodetic_azimuth`` and ``ellipsoid_distance``. Each has its ``sd_``. What the points do not determine is NaN,
        such as a line between two free pieces.

    Examples
    --------
    >>> from geo3d import Network, design
    >>> rows = {"type": "height_difference", "station": ["A", "B"], "target": ["B", "C"], "sd": ["3 mm", "4 mm"]}
    >>> free = design(Network({"id": ["A", "B", "C"], "height": [10.0, 12.0, 11.0]}, rows, datum="free"))
    >>> inverse(free, "A", "C").sd_height_difference.round(6).item()
    0.005
    """
    fit = restored(result)
    network = fit.network
    first = network._point_numbers(start, "start")
    second = network._point_numbers(end, "end")
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise InputError(f"start names {len(first)} points and end {len(second)}; give equally many, or one")
    first, second = np.broadcast_arrays(first, second)
    ids = network.points.ids
    closed = first[first == second]
    if len(closed):
        raise InputError(f"the line from {ids[closed[0]]} ends where it starts; name two different points")
    cofactors = covariance_with_sideshots(fit)
    known = ~np.isnan(np.stack([result["sd_north"], result["sd_up"]]))
    tied = fit.problem.datum.are_tied(cofactors.anchor[first], cofactors.anchor[second])
    has_position, has_height = known[:, first] & known[:, second] & tied
    xyz = cofactors.geometry.xyz
    line = cofactors.geometry.horizon[first] @ (xyz[second] - xyz[first])[:, :, None]
    arms = {"azimuth": line[:, :2], "geodetic_azimuth": line[:, :2], "zenith": line}
    kinds = _LINE_KINDS | (_ELLIPSOIDAL_KINDS if network.site.earth else {})
    quantities = [cofactors.quantities(kind_name, first, second) for kind_name in kinds.values()]
    variances = cofactors.blocks_of(*((quantity.gradient, 1) for quantity in quantities))
    variables = {"line_from": described("line", ids[first], "start"), "line_to": described("line", ids[second], "end")}
    for name, quantity, variance in zip(kinds, quantities, variances, strict=True):
        kind = KINDS[kinds[name]]
        valid = (has_position | (not kind.horizontal)) & (has_height | (not kind.vertical))
        if name in arms:  # A vertical line has no azimuth, and one of no length no zenith angle.
            valid &= np.linalg.norm(arms[name], axis=(1, 2)) > 1e-5
        value = wrap_positive(quantity.value) if kind.circular else quantity.value
        sd = np.sqrt(float(result["variance_scale"]) * np.maximum(variance[:, 0, 0], 0))
        unit = "rad" if kind.quantity == "angle" else "m"
        meaning = name.replace("_", " ")
        variables[name] = described("line", np.where(valid, value, np.nan), meaning, unit)
        variables[f"sd_{name}"] = described("line", np.where(valid, sd, np.nan), f"sd of the {meaning}", unit)
    return xr.Dataset(owned(variables))
