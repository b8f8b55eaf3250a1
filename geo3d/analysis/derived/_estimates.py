"""The geocentric positions and velocities of a result, with their joint covariance."""

import numpy as np
import xarray as xr
from scipy import sparse

from ...adjustment import covariance_with_sideshots, restored, stored_places
from ...errors import Finding, InputError, listing, warn
from ...network import MAX_CLUSTER_ROWS, dates_of
from ...results import Estimates

_MAX_HELD_SHARE = 1e-14
"""Of the largest variance, the share below which another is the rounding of zero."""


def joint_estimates(result: xr.Dataset) -> Estimates:
    """Give the points that have all three coordinates, at the result's epoch or else at its latest date."""
    fit = restored(result)
    network = fit.model.participants.whole
    earth = network.site.earth
    if earth is None:
        raise InputError("SINEX holds geocentric coordinates, but the network has no CRS; set crs, or write .csv")
    places = stored_places(result)
    variances = result["covariance_neu"].to_numpy().diagonal(0, 1, 2)
    is_whole = places.has_position & places.has_height & ~np.isnan(variances).any(axis=1)
    is_whole &= places.has_geoid | ~places.orthometric
    ids = network.points.ids
    points = np.flatnonzero(is_whole)
    lack = "an adjusted position or ellipsoidal height, which SINEX needs"
    if not len(points):
        raise InputError(f"every point lacks {lack}; adjust in three dimensions and with a geoid, or write .csv")
    if not is_whole.all():
        left_out = np.flatnonzero(~is_whole)
        warn([Finding("not-in-sinex", f"left out for want of {lack}: {listing(ids[left_out])}", points=left_out)], 2)
    cofactors = covariance_with_sideshots(fit)
    velocity = cofactors.geometry.velocity
    width = 3 if velocity is None else 6
    if width * len(points) > MAX_CLUSTER_ROWS:
        raise InputError(
            f"SINEX would hold {width * len(points):,} estimates with their full covariance, but the limit is "
            f"{MAX_CLUSTER_ROWS:,}; write .nc, and take geo3d.covariance of the points that you need"
        )
    values = places.xyz[points]
    gradient = cofactors.position_gradient(points, np.eye(3))
    if velocity is not None:
        values = np.hstack([values, np.einsum("nji,nj->ni", cofactors.geometry.horizon[points], velocity[points])])
        by_point = np.arange(6 * len(points)).reshape(2, -1, 3).swapaxes(0, 1).ravel()
        gradient = sparse.vstack([gradient, cofactors.velocity_gradient(points, np.eye(3))], format="csr")[by_point]
    scale = float(result["variance_scale"])
    covariance = scale * cofactors.of(gradient)
    variance = np.diagonal(covariance)
    is_held = variance <= _MAX_HELD_SHARE * variance.max()
    covariance[is_held] = 0.0
    covariance[:, is_held] = 0.0
    dates = dates_of(network.observations, network.settings)
    dates = dates[~np.isnan(dates)]
    epoch = result.attrs.get("epoch", network.epoch) or (float(dates.max()) if len(dates) else None)
    statistics = {
        "NUMBER OF OBSERVATIONS": str(len(fit.model.participants.rows)),
        "NUMBER OF UNKNOWNS": str(int(result["unknowns"])),
        "NUMBER OF DEGREES OF FREEDOM": str(int(result["dof"])),
        "VARIANCE FACTOR": f"{scale:.15E}",
    }
    span = (float(dates.min()), float(dates.max())) if len(dates) else (epoch, epoch)
    software = str(result.attrs["source"])
    title = network.settings.title
    return Estimates(title, software, earth, ids[points].tolist(), values, covariance, epoch, span, statistics)
