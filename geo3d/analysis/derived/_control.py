"""An earlier result as weighted control for a new survey."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._types import Array
from ...adjustment import Fit, restored
from ...errors import InputError, listing
from ...network import LARGEST_CLUSTER, Network, Observations, Points, System, as_network, label, labels

if TYPE_CHECKING:
    import xarray as xr


def with_control(
    network: "Network | xr.Dataset",
    result: "xr.Dataset",
    points: Sequence[str] | None = None,
    *,
    name: str = "<control>",
) -> Network:
    """Tie a network to an earlier result, whose adjusted coordinates become observations with their full covariance.

    What was fixed there is fixed here. The covariance is the a priori one, on the same footing as the new weights, so
    that the two surveys together give what one adjustment of both would.

    Parameters
    ----------
    network
        The new survey, or a result that holds it.
    result
        From `adjust`, on the same datum.
    points
        The ids to take over; any that the network lacks are added, and improve too. By default those in both.
    name
        What messages and the result's ``source_file`` call the earlier result.
    """
    network, fit = as_network(network), restored(result)
    earlier = fit.network
    _check_datum(network, earlier, name)
    if points is None:
        seen = fit.model.roles.reach.any(axis=1) | earlier.points.fixed.any(axis=1)
        old = np.flatnonzero(earlier.points.index.isin(network.points.index) & seen)
    else:
        old = np.unique(earlier._point_numbers(points, name))
    if "sideshot" in result and len(shots := old[result["sideshot"].to_numpy()[old]]):
        raise InputError(
            f"{name}: {listing(earlier.points.ids[shots])} was a sideshot, and so cannot be control; "
            "adjust the earlier survey with use = yes in its rows"
        )
    if not len(old):
        raise InputError(f"{name} has no point in common with the network; check the file, and how the ids are spelt")
    table, new = _merged_points(network, earlier, old, fit.model.roles.free[old], name)
    axes = _axes(fit, old)
    point, axis = np.nonzero(axes != "")
    if len(point) > LARGEST_CLUSTER:
        raise InputError(f"{name} gives {len(point):,} coordinates, but the limit is {LARGEST_CLUSTER:,}; name fewer")
    if not len(point):
        return network._replace(points=table)
    kinds, codes = np.unique(axes[point, axis], return_inverse=True)
    parts = [fit.covariance.quantities(kind, old[point[codes == code]]) for code, kind in enumerate(kinds)]
    order = np.argsort(np.argsort(codes, kind="stable"))
    covariance = fit.covariance.of(sparse.vstack([part.gradient for part in parts], format="csr")[order])
    sd = np.sqrt(np.abs(covariance.diagonal()))
    if not sd.all() or np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0] < 1e-10:
        raise InputError(
            f"{name}: the covariance of {listing(table.ids[new])} is singular, because its datum or an exact "
            "constraint rests on them; take fewer points, or first move it with to_datum to fixed coordinates"
        )
    added = Observations.of(
        len(point),
        kind=labels(codes, kinds),
        station=new[point].astype(np.int32),
        value=np.concatenate([part.value for part in parts])[order],
        sd=sd,
        group=label("control", len(point)),
        file=label(name, len(point)),
        line=(old[point] + 1).astype(np.int32),
    )
    joined = network._replace(points=table, observations=Observations.join([network.observations, added]))
    return joined.with_covariance(len(network.observations) + np.arange(len(point)), covariance)


def _check_datum(network: Network, earlier: Network, name: str) -> None:
    here, there = network.site.earth, earlier.site.earth
    if not (here.same_datum(there) if here and there else here is there and network.site.axes == earlier.site.axes):
        found, wanted = (one.settings.crs or f"a plane with {listing(one.site.axes[:2])}" for one in (earlier, network))
        raise InputError(f"{name} is on {found}, but the network on {wanted}; put both on one datum")


def _merged_points(network: Network, earlier: Network, old: Array, free: Array, name: str) -> tuple[Points, Array]:
    """Give the network's points with what the earlier survey knew of `old`, and where those stand among them."""
    given = earlier.points.take(old)
    own_map = network.site.grid == earlier.site.grid
    if not own_map and (mapped := (given.fix_system == System.GRID) & given.fixed.any(axis=1)).any():
        raise InputError(f"{name} holds {listing(given.ids[mapped])} in its map; use its crs, {earlier.settings.crs}")
    if not own_map and (mapped := given.system == System.GRID).any():
        places = np.where(mapped[:, None], earlier.site.places(given), given.given)
        given = replace(given, given=places, system=np.where(mapped, System.GEODETIC, given.system).astype(np.int8))
    table = Points.join([network.points, Points.blank(given.ids[~given.index.isin(network.points.index)])])
    table = table.take(np.arange(len(table)))  # A copy, to write in.
    new = table.index.get_indexer(given.index)
    observations = network.observations
    weighted = np.isin(new, observations.station[observations.trait("is_coordinate")]) & free.any(axis=1)
    if (twice := weighted | (table.fixed[new] & ~given.fixed).any(axis=1)).any():
        raise InputError(
            f"{table.place(new[twice][0])}: {listing(given.ids[twice])} would be controlled twice, here and by {name}; "
            "empty the cells fix and sd_ here"
        )
    taken = given.fixed.any(axis=1) | ~(table.has_position | table.has_height)[new]
    both = table.fixed[new].any(axis=1) & (table.system[new] == given.system)
    bounds = np.where((given.system == System.GEODETIC)[:, None], [1e-11, 1e-11, 1e-4], 1e-4)
    apart = np.abs(table.given[new] - given.given) > bounds
    if (clash := both & (apart & table.fixed[new]).any(axis=1)).any():
        raise InputError(
            f"{table.place(new[clash][0])}: {listing(given.ids[clash])} is fixed at other coordinates in {name}; "
            "empty the cell fix here, or adjust the earlier survey again"
        )
    columns = {key: np.array(getattr(table, key)) for key in ("system", "given", "orthometric", "fix_system", "fixed")}
    for key, column in columns.items():
        column[new[taken]] = getattr(given, key)[taken]
    for key in ("geoid", "deflection"):
        columns[key] = column = np.array(getattr(table, key))
        column[new] = np.where(np.isnan(column[new]), getattr(given, key), column[new])
    return replace(table, **columns), new  # type: ignore[arg-type]


def _axes(fit: Fit, points: Array) -> Array:
    """Name the kind of coordinate for each free axis of the points, shape (n, 3); blank for the others."""
    network, roles = fit.network, fit.model.roles
    site, free = network.site, roles.free[points]
    systems = np.where(free.all(axis=1) & ~roles.orthometric[points], System.CARTESIAN, System.GEODETIC)
    systems = np.where(fit.model.unknowns.fixed_by_axis[points], network.points.fix_system[points], systems)
    axes = np.empty(free.shape, dtype=object)
    for system in np.unique(systems):
        axes[systems == system] = site.axes if site.earth is None else site.frame(system).axes
    axes[(axes == "height") & roles.orthometric[points, None]] = "orthometric_height"
    return np.where(free, axes, "")
