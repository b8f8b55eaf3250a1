"""A result at another epoch."""

import datetime
from dataclasses import replace

import numpy as np
import xarray as xr

from ..._types import Array
from ..._variables import variables_of
from ...adjustment import (
    Covariance,
    Precision,
    carried_state_variables,
    coordinate_variables,
    covariance_with_sideshots,
    in_horizon,
    relative_ellipses,
    restored,
    stored_places,
    with_mapping,
)
from ...errors import Finding, InputError
from ...network import as_decimal_year, extended, migrated, user_variables
from ..planning import stored_lines, with_acceptance
from ._covariance import frame_of_axes


def to_epoch(result: xr.Dataset, epoch: float | str | datetime.date) -> xr.Dataset:
    """Carry the points of a result to another epoch, by their velocities. Nothing is adjusted again.

    After d years a point stands at x + v·d, with the covariance Cxx + d·(Cxv + Cvx) + d²·Cvv. The relative ellipses
    follow, and so do `covariance`, `inverse` and the exports of the new result.

    Parameters
    ----------
    result
        From `adjust` or `design`, of a network with velocities.
    epoch
        A decimal year, or a date.

    Raises
    ------
    InputError
        If the result has no epoch, or no velocities.

    Examples
    --------
    >>> from geo3d import Network, adjust
    >>> rows = {"type": "height_difference", "station": "A", "target": "B", "value": [1.5, 1.49], "sd": "1 mm"}
    >>> points = {"id": ["A", "B"], "height": [10.0, None], "fix": ["all", None]}
    >>> network = Network(points, rows | {"date": [2020.0, 2022.0]}, date=2020.0, estimate_velocity=True)
    >>> to_epoch(adjust(network), 2030.0).height.values.round(3).tolist()
    [10.0, 11.45]
    """
    places = stored_places(result)
    result = migrated(result)
    year = as_decimal_year(epoch)
    if year == result.attrs.get("epoch"):
        return result.copy(deep=True)
    fit = restored(result)
    network = fit.model.participants.whole
    if network.epoch is None:
        statement = f"the result has no epoch from which to go to {year:g}"
        raise InputError(Finding("no-epoch", statement, "set date, and adjust again", setting="date"))
    if not network.has_velocities:
        statement = f"the result holds at {network.epoch:.3f}, and has no velocities that carry it to {year:g}"
        remedy = "give the points velocities, or set plate or estimate_velocity, and adjust again"
        raise InputError(Finding("no-velocity", statement, remedy, setting="plate"))
    frame = frame_of_axes(result, network, places)
    fit = replace(fit, years=year - network.epoch)
    covariance = covariance_with_sideshots(fit)
    geometry = covariance.geometry
    assert geometry.velocity is not None
    # What has moved is no longer the given number, even if it was held.
    places = replace(places, xyz=geometry.xyz, free=places.free | geometry.velocity.any(axis=1, keepdims=True))
    precision = _precision(result, covariance, stored_lines(result, network))
    carried = {
        **coordinate_variables(network, frame, places, precision.points, precision.lines),
        **precision.point_variables(),
        **precision.line_variables(network.points.ids),
        **carried_state_variables(fit, places),
    }
    own = user_variables(result)
    rest = result.assign({name: result.variables[name].copy() for name in own if name not in result.xindexes})
    kept = variables_of(rest, (name for name in map(str, rest.variables) if name not in (*own, *rest.dims)))
    moved = with_mapping(extended(rest, kept | carried, epoch=year))
    return with_acceptance(moved) if "requirement" in result.dims else moved


def _precision(result: xr.Dataset, covariance: Covariance, lines: Array) -> Precision:
    """Propagate to the points and the lines, and leave blank what the result has no precision for."""
    horizon = covariance.geometry.horizon
    first, second = lines.T
    gradient = covariance.position_gradient
    of_points, of_lines = covariance.blocks_of(
        (gradient(np.arange(len(horizon)), horizon), 3),
        (gradient(second, horizon[first]) - gradient(first, horizon[first]), 3),
    )
    scale = float(result["variance_scale"])
    known = ~np.isnan(np.column_stack([result["sd_north"], result["sd_up"]]))
    relative = relative_ellipses(in_horizon(np.eye(3), of_lines, known[first] & known[second]), scale)
    return Precision(in_horizon(np.eye(3), scale * of_points, known), lines, relative)
