"""The deflection of the vertical at each point: as given, or from the slope of the geoid.

The plumb line stands square to the geoid, so ξ = −∂N/∂north and η = −∂N/∂east (Heiskanen and Moritz, *Physical
Geodesy*, 1967, chapter 2). Where N varies and the plumb lines are left parallel to the normals, a zenith angle
gives a difference in H that is taken for one in h, and the slope counts twice.
"""

import numpy as np

from ..._types import Array
from ...errors import Finding, listing
from ...frames import Earth
from ...network import Network
from ...observations import Reach
from ._idle import IDLE_SETTING

_THIN = 0.05
"""Points whose spread across is less than this share of that along lie on a line, and tell no slope across it."""
_SHORTEST_SPREAD = 1.0
"""Metres. Over less, a difference in N is only its rounding."""
_POINTS_FOR_QUADRIC = 12
"""Points from which a curved surface is fitted: twice its six coefficients."""
_NOTICEABLE_SLOPE = 0.5
"""The share of a zenith angle's standard deviation from which a slope matters."""
_ROUNDING_OF_N = 0.002
"""Metres."""


def given_deflections(network: Network, xyz: Array, has_position: Array) -> tuple[Array, list[Finding]]:
    """Give ξ and η of the points, which stand at `xyz`; and tell of a slope that matters and is not used."""
    site = network.site
    points = network.points
    choice = network.settings.deflection
    given = np.nan_to_num(points.deflection)
    blank = np.isnan(points.deflection) & has_position[:, None]
    if choice == "none" or not blank.any():
        return given, []
    if site.earth is None or (site.geoid_grid is None and np.isnan(points.geoid).all()):
        statement = "deflection = 'geoid' has no slope to follow"
        remedy = "set crs, and give a geoid grid or fill in the geoid column, or remove the setting"
        return given, [Finding(IDLE_SETTING, statement, remedy, setting="deflection")] if choice == "geoid" else []
    if site.geoid_grid:
        slope = site.geoid_grid.slopes(site.earth, site.earth.from_ct(xyz))
    else:
        geoid = np.where(has_position, site.geoid(points, xyz), np.nan)
        if choice is None:
            return given, _unused_slope(network, xyz, geoid)
        slope = _slope_by_point(network, site.earth, xyz, geoid)
    return np.nan_to_num(np.where(blank, -slope, points.deflection)), []


def _unused_slope(network: Network, xyz: Array, geoid: Array) -> list[Finding]:
    observations = network.observations
    points = network.points
    zeniths = observations.where(lambda kind: kind.quantity == "angle" and kind.vertical == Reach.STRONG)
    station = observations.station[zeniths]
    target = observations.target[zeniths]
    undeflected = np.isnan(points.deflection).all(axis=1) & ~np.isin(points.ids, network.settings.estimate_deflection)
    rise = np.abs(geoid[target] - geoid[station])
    length = np.linalg.norm(xyz[target] - xyz[station], axis=1)
    sloping = undeflected[station] & (rise > _NOTICEABLE_SLOPE * observations.sd[zeniths] * length)
    span = np.ptp(geoid[[station[sloping], target[sloping]]]) if sloping.any() else 0.0
    if span <= _ROUNDING_OF_N:
        return []
    stations = np.unique(station[sloping])
    statement = (
        f"N changes by {1000 * span:,.0f} mm along the sights from {listing(points.ids[stations], 4)}, where no "
        "deflection is given, so the geoid's slope counts twice and heights can be off by that much"
    )
    remedy = "set deflection = 'geoid' to derive xi and eta from N, or give them, or set deflection = 'none'"
    return [Finding("unused-geoid-slope", statement, remedy, points=stations, setting="deflection")]


def _slope_by_point(network: Network, earth: Earth, xyz: Array, geoid: Array) -> Array:
    """Give ∂N/∂(north, east): that of a surface through all points, corrected to fit N along each point's sights."""
    known = ~np.isnan(geoid)
    if not known.any():
        return np.zeros((len(xyz), 2))
    horizon = earth.horizon(earth.from_ct(xyz))[:, :2]
    centre = xyz[known].mean(axis=0)
    axes = earth.horizon(earth.from_ct(centre))[:2]
    trend, gradient = _trend_surface((xyz - centre) @ axes.T, geoid, known)
    rest = geoid - trend

    observations = network.observations
    rows = observations.where(lambda kind: kind.quantity == "angle" and kind.is_line)
    ends = np.stack([observations.station[rows], observations.target[rows]])
    ends = ends[:, known[ends].all(axis=0)]
    here, there = np.hstack([ends, ends[::-1]])
    lines = np.einsum("nij,nj->ni", horizon[here], xyz[there] - xyz[here])
    moments = np.zeros((len(xyz), 2, 2))
    sums = np.zeros((len(xyz), 2))
    np.add.at(moments, here, lines[:, :, None] * lines[:, None])
    np.add.at(sums, here, lines * (rest[there] - rest[here])[:, None])
    spreads, directions = np.linalg.eigh(moments)
    along = np.einsum("nij,ni->nj", directions, sums) / np.where(_shows_slope(spreads), spreads, np.inf)
    return np.asarray(np.einsum("nij,nj->ni", horizon, gradient @ axes) + np.einsum("nij,nj->ni", directions, along))


def _shows_slope(spreads: Array) -> Array:
    """Tell the principal directions in which points spread enough to show a slope; the widest comes last."""
    return np.asarray(spreads > np.maximum(_THIN**2 * spreads[..., -1:], _SHORTEST_SPREAD**2))


def _trend_surface(plane: Array, geoid: Array, known: Array) -> tuple[Array, Array]:
    """Fit a plane to N, or a quadric where the points bear one; give its values and its gradients."""
    spreads, directions = np.linalg.eigh(plane[known].T @ plane[known] / known.sum())
    scaling = directions / np.sqrt(np.where(_shows_slope(spreads), spreads, np.inf))
    u, v = (plane @ scaling).T
    terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)
    singular = np.linalg.svd(terms[known], compute_uv=False)
    count = 6 if known.sum() >= _POINTS_FOR_QUADRIC and singular[-1] > _THIN * singular[0] else 3
    c = np.zeros(6)
    c[:count] = np.linalg.lstsq(terms[known, :count], geoid[known])[0]
    gradient = np.stack([c[1] + 2 * c[3] * u + c[4] * v, c[2] + c[4] * u + 2 * c[5] * v], axis=-1)
    return terms @ c, gradient @ scaling.T
