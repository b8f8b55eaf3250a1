"""Matrices and covariances on request, beyond those that a result holds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._variables import described
from ...adjustment import covariance_with_sideshots, restored
from ...errors import InputError, suggestion
from ...observations import KINDS
from ...units import wrap_positive

if TYPE_CHECKING:
    import xarray as xr

LARGEST = 12_000
"""The most rows of a dense matrix: 1.2 GB."""
_INVERSE = {name: name for name in ("distance", "horizontal_distance", "azimuth", "zenith", "height_difference")}
_ON_EARTH = {"geodetic_azimuth": "geodetic_azimuth", "ellipsoid_distance": "ellipsoid_arc"}


def _require_dense(rows: int) -> None:
    if rows > LARGEST:
        raise InputError(f"that takes a dense matrix of {rows:,} rows, but the limit is {LARGEST:,}; name fewer points")


def matrices(result: "xr.Dataset") -> "xr.Dataset":
    """Give the matrices of an adjustment, dense and labelled, for teaching and checking.

    Returns
    -------
    xarray.Dataset
        At the adjusted values, in metres and radians: ``design`` (A), ``weight`` (P), ``normal`` (AᵀPA),
        ``cofactor`` (Q) and ``covariance`` (Q as the result scales it). Along ``unknown`` the labels read like
        ``easting P1`` and ``orientation P1 1``. Rows that take no part in the adjustment are left out.
    """
    import xarray as xr

    fit = restored(result)
    count, unknowns = fit.at.design.shape
    if max(count, unknowns) > LARGEST:
        raise InputError(
            f"the network has {count:,} observations, but dense matrices are limited to {LARGEST:,}; "
            "use geo3d.covariance for chosen points"
        )
    weight = fit.weights.weigh(sparse.eye_array(count, format="csr"))
    labels, cofactor = fit.model.unknowns.labels(), fit.covariance.of_unknowns(np.arange(unknowns))
    square = ("unknown", "unknown2")
    rows = result.isel(observation=fit.model.participants.rows)
    return xr.Dataset(
        {
            "design": described(("observation", "unknown"), fit.at.design.toarray(), "design matrix"),
            "weight": described(("observation", "observation2"), weight.toarray(), "weight matrix"),
            "normal": described(square, (fit.at.design.T @ weight @ fit.at.design).toarray(), "normal matrix"),
            "cofactor": described(square, cofactor, "cofactor matrix of the unknowns"),
            "covariance": described(square, float(result["variance_scale"]) * cofactor, "covariance of the unknowns"),
        },
        {"unknown": labels, "unknown2": labels, **{name: rows[name] for name in ("kind", "station", "target")}},
    )


def covariance(result: "xr.Dataset", points: Sequence[str] | None = None, axes: str = "neu") -> "xr.DataArray":
    """Give the full covariance between points, in a network of any size.

    Parameters
    ----------
    result
        From `adjust` or `design`.
    points
        Their ids. By default all.
    axes
        ``"neu"`` for north, east and up in each point's horizon, or ``"xyz"`` for geocentric axes.

    Returns
    -------
    xarray.DataArray
        In m², along ``point``, ``axis``, ``point2`` and ``axis2``; NaN for a coordinate that a point does not have.
    """
    import xarray as xr

    fit = restored(result)
    network = fit.network
    if axes not in (choices := ["neu"] if network.site.earth is None else ["neu", "xyz"]):
        raise InputError(f"this network has no axes {axes!r}; {suggestion(axes, choices)}")
    numbers = network._point_numbers(network.points.ids if points is None else points, "points")
    count = len(numbers)
    _require_dense(3 * count)
    solved = covariance_with_sideshots(fit)
    along = solved.geometry.horizon[numbers] if axes == "neu" else np.eye(3)
    found = solved.of(solved.position_gradient(numbers, along))
    lacking = np.isnan(result["covariance_neu"].to_numpy()[numbers].diagonal(0, 1, 2))
    lacking = (lacking if axes == "neu" else lacking.any(axis=1).repeat(3)).ravel()
    found[lacking] = found[:, lacking] = np.nan
    ids, names = network.points.ids[numbers], ["north", "east", "up"] if axes == "neu" else list(axes)
    return xr.DataArray(
        float(result["variance_scale"]) * found.reshape(count, 3, count, 3),
        {"point": ids, "axis": names, "point2": ids, "axis2": names},
        name="covariance",
        attrs={"units": "m2"},
    )


def inverse(result: "xr.Dataset", start: str | Sequence[str], end: str | Sequence[str]) -> "xr.Dataset":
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
    """
    import xarray as xr

    fit = restored(result)
    network, scale = fit.network, float(result["variance_scale"])
    first, second = network._point_numbers(start, "start"), network._point_numbers(end, "end")
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise InputError(f"start names {len(first)} points and end {len(second)}; give equally many, or one")
    first, second = np.broadcast_arrays(first, second)
    ids = network.points.ids
    if (same := first == second).any():
        raise InputError(f"the line from {ids[first[same][0]]} ends where it starts; name two different points")
    known = ~np.isnan(np.stack([result["sd_north"], result["sd_up"]]))
    solved = covariance_with_sideshots(fit)
    placed, raised = (
        known[:, first] & known[:, second] & fit.problem.datum.are_tied(solved.anchor[first], solved.anchor[second])
    )
    line = solved.geometry.horizon[first] @ (solved.geometry.xyz[second] - solved.geometry.xyz[first])[:, :, None]
    apart = {"azimuth": line[:, :2], "geodetic_azimuth": line[:, :2], "zenith": line}
    variables = {"line_from": described("line", ids[first], "start"), "line_to": described("line", ids[second], "end")}
    kinds = _INVERSE | (_ON_EARTH if network.site.earth else {})
    quantities = [solved.quantities(kind_name, first, second) for kind_name in kinds.values()]
    cofactors = solved.blocks_of(*((gradient, 1) for _, gradient in quantities))
    for (name, kind_name), (value, _), cofactor in zip(kinds.items(), quantities, cofactors, strict=True):
        kind = KINDS[kind_name]
        valid = (placed | (not kind.horizontal)) & (raised | (not kind.vertical))
        if name in apart:  # A plumb line has no azimuth, and one of no length no zenith angle.
            valid &= np.linalg.norm(apart[name], axis=(1, 2)) > 1e-5
        sd = np.sqrt(scale * np.maximum(cofactor[:, 0, 0], 0))
        unit = "rad" if kind.quantity == "angle" else "m"
        value, meaning = wrap_positive(value) if kind.circular else value, name.replace("_", " ")
        variables[name] = described("line", np.where(valid, value, np.nan), meaning, unit)
        variables[f"sd_{name}"] = described("line", np.where(valid, sd, np.nan), f"sd of the {meaning}", unit)
    return xr.Dataset(variables)
