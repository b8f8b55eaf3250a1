"""An earlier result as weighted control for a new survey: a sequential adjustment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..._types import Array, Sparse
from ...adjustment import Fit, restored
from ...errors import Finding, InputError, listing, warn
from ...frames import is_dynamic, is_fixed_to_plate
from ...network import (
    MAX_CLUSTER_ROWS,
    MAX_QUIET_YEARS,
    Network,
    Observations,
    Points,
    System,
    as_network,
    describe_drift,
    label,
    labels,
    prior_velocities,
    shifted_points,
    with_epoch,
    without_user_variables,
)
from ...observations import VELOCITIES
from ..propagation import correlation_matrix

_MAX_GEOID_STEP = 0.002
"""Metres. A smaller step in N between the control and the new points is not worth a warning."""


def with_control(
    network: Network | xr.Dataset, result: xr.Dataset, points: Sequence[str] | None = None, *, name: str = "<control>"
) -> Network:
    """Tie a network to an earlier result, whose adjusted coordinates become observations with their full covariance.

    What was fixed there is fixed here. The covariance is the a priori one, on the same footing as the new weights, so
    that the two surveys together give what one adjustment of both would.

    Parameters
    ----------
    network
        The new survey, or a result that holds it.
    result
        From `adjust`, on the same datum. It goes to the network's epoch by its velocities, or else by the network's.
    points
        The ids to take over; any that the network lacks are added, and improve too. By default those in both.
    name
        What messages and the result's ``source_file`` call the earlier result.

    Examples
    --------
    >>> from geo3d import adjust
    >>> row = {"type": "height_difference", "station": "A", "target": "B", "value": 2.0, "sd": "3 mm"}
    >>> earlier = adjust(Network({"id": ["A"], "height": [10.0], "fix": ["all"]}, [row]))
    >>> later = Network(observations=[row | {"station": "B", "target": "C", "sd": "4 mm"}])
    >>> adjust(with_control(later, earlier)).sd_up.values.round(6).tolist()
    [0.003, 0.005]
    """
    network = as_network(network)
    fit = restored(result)
    earlier = fit.network
    _refuse_other_datum(network, earlier, name)
    network, fit, year = _at_one_epoch(network, fit, name)
    if points is None:
        determined = fit.model.roles.reach.any(axis=1) | earlier.points.fixed.any(axis=1)
        old = np.flatnonzero(earlier.points.index.isin(network.points.index) & determined)
    else:
        old = np.unique(earlier._point_numbers(points, name))
    result = without_user_variables(result)
    sideshots = earlier.points.ids[old[result["sideshot"].to_numpy()[old]]] if "sideshot" in result else ()
    if len(sideshots):
        raise InputError(
            f"{name}: {listing(sideshots)} was a sideshot, and so cannot be control; "
            "adjust the earlier survey with use = yes in its rows"
        )
    if not len(old):
        raise InputError(f"{name} has no point in common with the network; check the file, and how the ids are spelt")
    control = _control_points(network, earlier, old, name)
    control = _carried_points(control, network, fit, old, year, name)
    table, new = _merge_points(network, control, fit.model.roles.free[old], name)
    if earlier.settings.estimate_geoid and not network.settings.estimate_geoid:
        table = _with_estimated_geoid(network._replace(points=table), new, fit, old, name)
    axes = _coordinate_kinds(fit, old)
    point, axis = np.nonzero(axes != "")
    if len(point) > MAX_CLUSTER_ROWS:
        raise InputError(f"{name} gives {len(point):,} coordinates, but the limit is {MAX_CLUSTER_ROWS:,}; name fewer")
    if not len(point):
        return network._replace(points=table)
    kinds, codes = np.unique(axes[point, axis], return_inverse=True)
    parts = [fit.covariance.quantities(kind, old[point[codes == code]]) for code, kind in enumerate(kinds)]
    order = np.argsort(np.argsort(codes, kind="stable"))
    velocities, by_velocity = _velocity_rows(network._replace(points=table), fit, old, new, name)
    by_position = sparse.vstack([part.gradient for part in parts], format="csr")[order]
    covariance = fit.covariance.of(sparse.vstack([by_position, by_velocity], format="csr"))
    if np.linalg.eigvalsh(correlation_matrix(covariance))[0] < 1e-10:
        raise InputError(
            f"{name}: the covariance of {listing(table.ids[new])} is singular, because its datum or an exact "
            "constraint rests on them; take fewer points, or first move it with to_datum to fixed coordinates"
        )
    added = Observations.of(
        len(point),
        kind=labels(codes, kinds),
        station=new[point].astype(np.int32),
        value=np.concatenate([part.value for part in parts])[order],
        time=_dates_of_control(network, fit, year)[old[point]],
        group=label("control", len(point)),
        file=label(name, len(point)),
        line=(old[point] + 1).astype(np.int32),
    )
    joined = network._replace(points=table, observations=Observations.join([network.observations, added, velocities]))
    return joined.with_covariance(len(network.observations) + np.arange(len(covariance)), covariance)


def _at_one_epoch(network: Network, fit: Fit, name: str) -> tuple[Network, Fit, float]:
    """Give the network, the fit at its epoch, and NaN; or the fit as it is and its epoch, if it has no velocities.

    A network with no epoch takes that of its control, where that matters.
    """
    earlier = fit.model.participants.whole
    earth = network.site.earth
    if earlier.epoch is None:
        return network, fit, np.nan
    year = earlier.epoch + fit.years
    if not (earlier.has_velocities or network.has_velocities) and (earth is None or is_fixed_to_plate(earth)):
        return network, fit, np.nan
    epoch = network.epoch
    if epoch is None:
        return network._replace(site=with_epoch(network.site, year)), fit, np.nan
    if earlier.has_velocities:
        return network, replace(fit, years=epoch - earlier.epoch), np.nan
    if network.has_velocities:
        return network, fit, year
    if earth and abs(epoch - year) > MAX_QUIET_YEARS and not network.settings.one_epoch:
        statement = (
            f"{name} holds at the epoch {year:.2f} and the network at {epoch:.2f}, and neither has velocities, but in "
            f"{earth.datum_words} {describe_drift(epoch - year)}"
        )
        remedy = f"set plate or give velocities, or end crs in @{year:.4f} for coordinates of the earlier epoch"
        finding = Finding("no-velocity", statement, remedy, setting="plate")
        if is_dynamic(earth):
            raise InputError(finding)
        # WGS 84 and a bare ellipsoid often only lend their shape to a survey of its own datum.
        warn([finding], stacklevel=3)
        network = network._replace(warnings=(*network.warnings, finding.text))
    return network, fit, np.nan


def _carried_points(control: Points, network: Network, fit: Fit, old: Array, year: float, name: str) -> Points:
    """Give the control points at the network's epoch: by their own velocities, or else by the network's from `year`."""
    velocity = fit.at.geometry.velocity
    if velocity is not None:
        is_estimated = fit.model.velocity_columns[old] >= 0
        uncertain = control.ids[(is_estimated & control.fixed).any(axis=1)]
        if fit.years and len(uncertain):
            raise InputError(
                f"{name}: {listing(uncertain)} is fixed but has an estimated velocity, and so is not fixed at another "
                "epoch; give both surveys one epoch"
            )
        held = np.where(is_estimated | (not network.has_velocities), np.nan, velocity[old])
        # What the earlier survey took to stand still, for want of any velocity, says nothing of how it moves.
        held[np.isnan(control.velocity) & (held == 0)] = np.nan
        return replace(shifted_points(control, network.site, fit.years * velocity[old]), velocity=held)
    if np.isnan(year) or network.epoch is None:
        return control
    own = np.vstack([network.points.velocity, np.full(3, np.nan)])[network.points.index.get_indexer(control.index)]
    shifts = (network.epoch - year) * prior_velocities(replace(control, velocity=own), network.site)
    return shifted_points(control, network.site, shifts)


def _dates_of_control(network: Network, fit: Fit, year: float) -> Array:
    """Give the date at which each earlier point holds. One that had no velocity holds when it was seen."""
    years = np.full(len(fit.network.points), year)
    velocity = fit.at.geometry.velocity
    if velocity is None or not network.has_velocities:
        return years
    observations = fit.network.observations
    ends = np.concatenate([observations.station, observations.target, observations.backsight])
    seen = pd.Series(np.tile(observations.time, 3)).groupby(ends).mean().reindex(np.arange(len(years))).to_numpy()
    is_still = ~velocity.any(axis=1) & (fit.model.velocity_columns < 0).all(axis=1)
    return np.where(is_still, seen, years)


def _velocity_rows(network: Network, fit: Fit, old: Array, new: Array, name: str) -> tuple[Observations, Sparse]:
    """Give the estimated velocities as observations for a network whose points move, and their gradient."""
    velocity = fit.at.geometry.velocity
    if velocity is None or not network.has_velocities:
        return Observations.of(0), sparse.csr_array((0, fit.covariance.size))
    point, axis = np.nonzero((fit.model.velocity_columns[old] >= 0) & np.isnan(network.points.take(new).velocity))
    rows = Observations.of(
        len(point),
        kind=labels(axis, VELOCITIES),
        station=new[point].astype(np.int32),
        value=velocity[old[point], axis],
        group=label("control", len(point)),
        file=label(name, len(point)),
        line=(old[point] + 1).astype(np.int32),
    )
    return rows, fit.covariance.velocity_gradient(old, fit.covariance.geometry.horizon[old])[3 * point + axis]


def _refuse_other_datum(network: Network, earlier: Network, name: str) -> None:
    def in_words(one: Network) -> object:
        return one.settings.crs or f"a plane with {listing(one.site.axes[:2])}"

    here = network.site.earth
    there = earlier.site.earth
    if not (here.same_datum(there) if here and there else here is there and network.site.axes == earlier.site.axes):
        raise InputError(
            f"{name} is on {in_words(earlier)}, but the network on {in_words(network)}; put both on one datum"
        )


def _control_points(network: Network, earlier: Network, points: Array, name: str) -> Points:
    """Give some points of the earlier survey, in latitude and longitude if it has another map than `network`."""
    control = earlier.points.take(points)
    if network.site.grid == earlier.site.grid:
        return control
    held = control.ids[(control.fix_system == System.GRID) & control.fixed.any(axis=1)]
    if len(held):
        raise InputError(f"{name} holds {listing(held)} in its map; use its crs, {earlier.settings.crs}")
    on_map = control.system == System.GRID
    given = np.where(on_map[:, None], earlier.site.places(control), control.given)
    return replace(control, given=given, system=np.where(on_map, System.GEODETIC, control.system).astype(np.int8))


def _merge_points(network: Network, control: Points, free: Array, name: str) -> tuple[Points, Array]:
    """Give the network's points with what is known of the `control` points, and where those stand among them."""
    table = Points.join([network.points, Points.blank(control.ids[~control.index.isin(network.points.index)])])
    new = table.index.get_indexer(control.index)
    observations = network.observations
    weighted = np.isin(new, observations.station[observations.trait("is_coordinate")]) & free.any(axis=1)
    twice = new[weighted | (table.fixed[new] & ~control.fixed).any(axis=1)]
    if len(twice):
        raise InputError(
            f"{table.place(twice[0])}: {listing(table.ids[twice])} would be controlled twice, here and by {name}; "
            "empty the cells fix and sd_ here"
        )
    tolerance = np.where((control.system == System.GEODETIC)[:, None], [1e-11, 1e-11, 1e-4], 1e-4)
    differs = np.abs(table.given[new] - control.given) > tolerance
    clashing = new[(table.system[new] == control.system) & (differs & table.fixed[new]).any(axis=1)]
    if len(clashing):
        raise InputError(
            f"{table.place(clashing[0])}: {listing(table.ids[clashing])} is fixed at other coordinates in {name}; "
            "empty the cell fix here, or adjust the earlier survey again"
        )
    taken = control.fixed.any(axis=1) | ~(table.has_position | table.has_height)[new]
    columns = {key: np.array(getattr(table, key)) for key in ("system", "given", "orthometric", "fix_system", "fixed")}
    for key, column in columns.items():
        column[new[taken]] = getattr(control, key)[taken]
    keys = ["velocity", "geoid", "deflection"]
    if not np.isnan(table.gravity).all():  # Levelling takes gravity at all its marks, or at none.
        keys.append("gravity")
    for key in keys:
        column = columns[key] = np.array(getattr(table, key))
        column[new] = np.where(np.isnan(column[new]), getattr(control, key), column[new])
    return replace(table, **columns), new  # type: ignore[arg-type]


def _with_estimated_geoid(network: Network, new: Array, fit: Fit, old: Array, name: str) -> Points:
    """Give the control points N as it was estimated, so that they keep both their heights. Warn if others lack it."""
    points = network.points
    geometry = fit.at.geometry
    estimated = np.where(fit.model.roles.has_geoid[old], geometry.geoid[old], np.nan)
    given = network.site.geoid(points, geometry.geodetic[old], new)
    correction = np.nan_to_num(estimated - np.where(np.isnan(given), fit.at.state.geoid[old], given))
    largest = correction[np.abs(correction).argmax()]
    has_own = ~np.isnan(points.geoid) | (network.settings.geoid is not None)
    others = np.setdiff1d(np.flatnonzero(has_own), new)
    if len(others) and abs(largest) > _MAX_GEOID_STEP:
        statement = (
            f"{name} has estimated the geoid, and its points keep their corrections of up to {largest:+.3f} m, but "
            f"{listing(points.ids[others])} would take N as it is given"
        )
        remedy = "give the corrected N for all points, or set estimate_geoid here too"
        warn([Finding("uncorrected-geoid", statement, remedy, points=others, setting="estimate_geoid")], stacklevel=3)
    geoid = points.geoid.copy()
    geoid[new] = np.where(np.isnan(estimated), geoid[new], estimated)
    return replace(points, geoid=geoid)


def _coordinate_kinds(fit: Fit, points: Array) -> Array:
    """Name the kind of coordinate for each free axis of the points, shape (n, 3); blank for the others."""
    site = fit.network.site
    free = fit.model.roles.free[points]
    orthometric = fit.model.roles.orthometric[points]
    systems = np.where(free.all(axis=1) & ~orthometric, System.CARTESIAN, System.GEODETIC)
    systems = np.where(fit.model.unknowns.fixed_by_axis[points], fit.network.points.fix_system[points], systems)
    axes = np.empty(free.shape, dtype=object)
    for system in np.unique(systems):
        axes[systems == system] = site.axes if site.earth is None else site.frame(system).axes
    axes[(axes == "height") & orthometric[:, None]] = "orthometric_height"
    return np.where(free, axes, "")
