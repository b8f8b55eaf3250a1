"""The same survey put another way: with angles for its directions, or on another datum."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from .._columns import pair_keys
from .._types import Array, Dataset
from ..adjustment import model_of_all_rows
from ..errors import Finding, Problems, warn
from ..network import Correlations, Network, Observations, System, Use, as_network, labels, texts, with_fix_cells
from ..units import wrap_positive


def derive_angles(network: "Network | Dataset") -> Network:
    """Replace each set of directions by the angles between consecutive ones, with their propagated covariance.

    Neighbouring angles share a direction, and so are correlated. With that, they adjust to the same points as the
    directions do. A set with only one target has no angle, and stays; so does one with sideshots or
    rows that are not used, which need its orientation.

    Examples
    --------
    >>> points = {"id": ["A", "B", "C"], "easting": [0, 0, 100], "northing": [0, 100, 0], "fix": "all"}
    >>> rows = {"type": "direction", "station": "A", "target": ["B", "C"], "value": [10, 100], "sd": 2}
    >>> list(derive_angles(Network(points, rows, angle_unit="deg")).observations.kind)
    ['angle']
    """
    network = as_network(network)
    observations = network.observations
    count = len(observations)
    backsight = _backsight_rows(observations)
    angles = np.flatnonzero(backsight >= 0)
    if not len(angles):
        return network
    kept = np.flatnonzero((backsight >= 0) | ~np.isin(np.arange(count), backsight))
    model = model_of_all_rows(network.with_settings(dimension=None))  # dimension = 1 would set directions aside.
    start = model.at_start
    given = model.stochastic.correlations(start.geometry, start.state.parameters).covariance(start.sd)
    backsights = sparse.coo_array((np.ones(len(angles)), (angles, backsight[angles])), (count, count))
    differencing = (sparse.eye_array(count) - backsights).tocsr()[kept]
    covariance = (differencing @ given @ differencing.T).tocsr()
    sd = np.sqrt(covariance.diagonal())
    old = observations.take(kept)
    is_angle = backsight[kept] >= 0
    new = replace(
        old,
        kind=labels(*pd.factorize(np.where(is_angle, "angle", texts(old.kind)))),
        set=labels(*pd.factorize(np.where(is_angle, "", texts(old.set)))),
        backsight=np.where(is_angle, observations.target[backsight[kept]], old.backsight),
        value=np.where(is_angle, wrap_positive(old.value - observations.value[backsight[kept]]), old.value),
        sd=np.where(is_angle, sd, old.sd),
        proportional=np.where(is_angle, 0.0, old.proportional),
        default_sd=old.default_sd & ~is_angle,
    )
    pairs = sparse.triu(covariance, 1, format="coo")
    first, second = np.array(pairs.coords, dtype=int)
    correlations = Correlations(first, second, pairs.data / (sd[first] * sd[second]))
    problems = Problems()
    correlations.check(new, problems)
    problems.raise_any()
    return network._replace(observations=new, correlations=correlations)


def _backsight_rows(observations: Observations) -> Array:
    """Give for each direction the row that it is to be counted from, which has another target; −1 for the rest."""
    rows = observations.taking("orientation")
    sets = pair_keys(observations.station[rows], observations.set.codes[rows])
    staying = np.isin(sets, sets[observations.use[rows] != Use.YES])
    if staying.any():
        place = observations.place(rows[staying][0])
        statement = f"{place}: this set stays as directions, since rows that take no part need its orientation"
        warn([Finding("set-kept", statement, "remove those rows to get angles", rows[staying])], stacklevel=3)
    order = np.flatnonzero(~staying)[np.argsort(sets[~staying], kind="stable")]
    rows = rows[order]
    sets = sets[order]
    # A run is consecutive readings to one target. Each run counts from the end of the run before it; the first run
    # of a set counts from the start of the second, but for its last reading, which the second counts from.
    starts = np.flatnonzero((np.diff(sets, prepend=-1) != 0) | (np.diff(observations.target[rows], prepend=-1) != 0))
    run = np.searchsorted(starts, np.arange(len(rows)), side="right") - 1
    before = starts[run] - 1
    after = np.append(starts[1:], len(rows))[run]
    from_before = np.append(sets, -1)[before] == sets
    from_after = ~from_before & (np.append(sets, -1)[after] == sets) & (np.arange(len(rows)) != after - 1)
    backsight = np.full(len(observations), -1)
    backsight[rows[from_before]] = rows[before[from_before]]
    backsight[rows[from_after]] = rows[after[from_after]]
    return backsight


def as_free_network(network: Network, datum_points: Array | None = None) -> tuple[Network, Array]:
    """Give a network with no control but its satellites, on inner constraints, and the rows that stay.

    `datum_points` carry the constraints, in place of those that the network marks.
    """
    observations = network.observations
    on_ground = np.ones(len(network.points), dtype=bool)
    on_ground[observations.target[observations.having("to_satellite")]] = False
    network, rows = _without_control(network, on_ground)
    if datum_points is not None:
        datum = np.zeros_like(network.points.datum)
        datum[datum_points] = True
        network = network._replace(points=replace(network.points, datum=datum))
    return network.with_settings(datum="free"), rows


def with_fixed_coordinates(network: Network, fix: Mapping[str, str]) -> tuple[Network, Array]:
    """Give a network in which some points have other cells in the column ``fix``, and the rows that stay."""
    numbers = network._point_numbers(list(fix), "fix")
    network, rows = _without_control(network, np.isin(np.arange(len(network.points)), numbers))
    return network._replace(points=with_fix_cells(network.points, fix, network.site)), rows


def _without_control(network: Network, freed: Array) -> tuple[Network, Array]:
    """Free the marked points, and drop their observed coordinates. Also give the rows that stay."""
    points = network.points
    rows = np.flatnonzero(~(network.observations.trait("is_coordinate") & freed[network.observations.station]))
    fix_system = np.where(freed, System.NONE, points.fix_system).astype(points.fix_system.dtype)
    points = replace(points, fixed=points.fixed & ~freed[:, None], fix_system=fix_system)
    return network._take(rows)._replace(points=points), rows
