"""Misclosures of loops, triangles and reciprocal sights.

Each is a condition B·l, a signed sum of observations in which the coordinates cancel, with the variance B·C·Bᵀ. Summing
the misclosures of the model, and not the values, takes care of instrument heights, the curvature of the Earth,
refraction and the spherical excess.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import is_
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Array, Sparse
from ...adjustment import Linearisation, Model, critical_w, line_lengths
from ...errors import Finding, counted, listing
from ...network import COMPONENTS, Observations, day_names
from ...network.reduction import amount
from ...observations import EARTH_RADIUS, KINDS, Kind
from ...units import wrap, wrap_positive
from .._ranking import descending_order
from ._loops import cycle_basis

_REFRACTION_SD = 0.2
"""The standard deviation allowed to a refraction coefficient that is still to be estimated."""
MAX_LISTED = 200
"""The entries that one check lists; a further one counts the rest."""
TIED_RATIO = 1e-6
"""Ratios of value to tolerance that differ by less are equal but for the rounding of the coordinates."""


class Entry(NamedTuple):
    """A row of the table of `check`: a finding with its figures (m, rad). By default `check` is the finding's code."""

    severity: str
    finding: Finding
    value: float = float("nan")
    tolerance: float = float("nan")
    check: str = ""


def check_closures(model: Model, at: Linearisation, with_sights: bool) -> Iterator[Entry]:
    """Test the loops of levelling and of baselines; `with_sights`, also the triangles and the reciprocal sights."""
    network = model.network
    observations, points = _with_points_by_date(model)
    covariance = model.stochastic.correlations(at.geometry, at.state.parameters).covariance(at.sd)

    def measured(is_wanted: Callable[[Kind], object]) -> Array:
        rows = observations.where(is_wanted)
        return np.asarray(rows[~np.isnan(observations.value[rows])])

    def test(name: str, conditions: Sparse, extra_variance: Array | float = 0.0) -> Iterator[Entry]:
        variance = ((conditions @ covariance) * conditions).sum(axis=1) + extra_variance
        return _list_misclosures(model, name, conditions, conditions @ at.misclosure, np.sqrt(variance))

    fixed = np.append(network.points.fixed.all(axis=1), False)[points]
    bench_marks = fixed | np.append(network.points.fixed[:, 2] & ~model.unknowns.fixed_by_axis, False)[points]
    yield from test("levelling loop", _loops(observations, measured(lambda kind: kind.is_levelled)[None], bench_marks))
    baselines = measured(lambda kind: kind.is_vector).reshape(-1, 3)
    yield from test("baseline loop", _loops(observations, baselines.T, fixed))
    if not with_sights:
        return
    directions = measured(lambda kind: "orientation" in kind.parameters)
    yield from test("triangle", _triangles(observations, directions, measured(lambda kind: "backsight" in kind.ends)))
    distances = [measured(partial(is_, kind)) for kind in KINDS.values() if "constant" in kind.parameters]
    pairs = sparse.vstack([_reciprocal_pairs(observations, rows, -1) for rows in distances], format="csr")
    yield from test("reciprocal distances", pairs)
    zenith_angles = measured(lambda kind: "refraction" in kind.parameters and not kind.in_own_axes)
    pairs = _reciprocal_pairs(observations, zenith_angles, 1)
    lengths = abs(pairs) @ line_lengths(network, at.geometry, np.arange(len(observations))) / 2
    refraction_sd = _REFRACTION_SD if isinstance(network.settings.refraction, str) else 0.0
    yield from test("reciprocal zenith angles", pairs, (refraction_sd * lengths / EARTH_RADIUS) ** 2)


def _with_points_by_date(model: Model) -> tuple[Observations, Array]:
    """Count a point whose velocity is unknown as a new one on each date, since only then does it cancel in a sum.

    Also give the number that each point has in the network; −1 for a new one.
    """
    observations = model.network.observations
    count = len(model.network.points)
    motion = model.roles.motion
    if motion is None or not motion.free.any():
        return observations, np.arange(count)
    ends = np.stack([observations.station, observations.target, observations.backsight])
    moves = np.append(motion.free.any(axis=1), False)[ends]
    days = pd.factorize(day_names(observations.time))[0]
    numbers, keys = pd.factorize((days * count + ends)[moves])
    ends[moves] = count + numbers
    by_date = replace(observations, station=ends[0], target=ends[1], backsight=ends[2])
    return by_date, np.append(np.arange(count), np.full(len(keys), -1))


def _loops(observations: Observations, rows: Array, is_control: Array) -> Sparse:
    """Give the conditions of the loops, for each component in turn. `rows` has the shape (components, lines)."""
    if not rows.size:
        return sparse.csr_array((0, len(observations)))
    loops = cycle_basis(observations.station[rows[0]], observations.target[rows[0]], np.flatnonzero(is_control))
    shape = (loops.shape[0], len(observations))
    return sparse.vstack([sparse.csr_array((loops.data, own[loops.indices], loops.indptr), shape) for own in rows])


def _conditions(rows: Array, signs: Array, count: int) -> Sparse:
    """Give B from the `rows` and `signs` of each condition, over `count` observations. A zero sign marks no term."""
    terms = signs != 0
    return sparse.csr_array((signs[terms].astype(float), (np.nonzero(terms)[0], rows[terms])), (len(rows), count))


def _reciprocal_pairs(observations: Observations, rows: Array, sign: int) -> Sparse:
    """Pair each sight with the first one in the other direction, which counts with `sign`."""
    sights = pd.DataFrame({"a": observations.station[rows], "b": observations.target[rows], "row": rows})
    both = sights.merge(sights.drop_duplicates(["a", "b"]), left_on=["a", "b"], right_on=["b", "a"])
    pairs = np.unique(np.sort(both[["row_x", "row_y"]].to_numpy(), axis=1), axis=0)
    return _conditions(pairs, np.where(observations.trait("signed")[pairs], -1, 1) * [1, sign], len(observations))


def _triangles(observations: Observations, directions: Array, angles: Array) -> Sparse:
    """Find the triangles abc with an angle at each corner, measured as such or as two directions of one set."""
    ends = {"at": observations.station, "from": observations.backsight, "to": observations.target}
    table = pd.DataFrame(ends | {"set": observations.set.codes, "plus": np.arange(len(observations))})
    sets = table.take(directions).drop(columns="from").drop_duplicates(["at", "to", "set"])
    whole = table.take(angles).drop(columns="set").assign(minus=-1)
    whole = pd.concat([whole, whole.rename(columns={"from": "to", "to": "from", "plus": "minus", "minus": "plus"})])
    rays = pd.concat([sets, whole])[["at", "to"]].drop_duplicates().set_axis(["a", "b"], axis=1)
    sides = rays[rays["a"] < rays["b"]].merge(rays.rename(columns={"a": "b", "b": "a"}))
    triangles = sides.merge(sides.rename(columns={"a": "b", "b": "c"})).merge(sides.rename(columns={"b": "c"}))
    rows = np.full((len(triangles), 3, 2), -1)
    for k, names in enumerate(("abc", "bca", "cab")):
        corners = triangles[list(names)].set_axis(list(ends), axis=1).assign(triangle=np.arange(len(triangles)))
        by_sets = corners.merge(sets).merge(sets.rename(columns={"to": "from", "plus": "minus"}))
        chosen = pd.concat([corners.merge(whole), by_sets]).drop_duplicates("triangle")
        rows[chosen["triangle"].to_numpy(), k] = chosen[["plus", "minus"]].to_numpy()
    rows = rows[(rows.max(axis=2) >= 0).all(axis=1)].reshape(-1, 6)
    signs = np.where(rows >= 0, np.tile([1, -1], 3), 0)
    # Taken the other way round, the three are the outer angles, which sum to five half turns.
    outer = wrap_positive((signs * observations.value[rows]).reshape(-1, 3, 2).sum(axis=2)).sum(axis=1) > 3 * np.pi
    return _conditions(rows, np.where(outer[:, None], -signs, signs), len(observations))


def _list_misclosures(model: Model, name: str, conditions: Sparse, misclosures: Array, sd: Array) -> Iterator[Entry]:
    """List the worst misclosures of one check, whether or not they pass, and count them all."""
    if not len(misclosures):
        return
    observations = model.network.observations
    settings = model.network.settings
    code = name.replace(" ", "-")
    kind = KINDS[observations.kind[conditions.indices[0]]]
    angular = kind.quantity == "angle"
    values = -(wrap(misclosures) if angular else misclosures)
    tolerance = np.maximum(critical_w(settings) * sd, 1e-9)
    beyond = np.abs(values) > tolerance
    counts = f"{counted(len(values), 'misclosure')} tested, {np.count_nonzero(beyond) or 'none'} beyond the tolerance"
    yield Entry("info", Finding(code, f"{name}: {counts}"))
    for k in descending_order(np.abs(values) / tolerance, TIED_RATIO)[:MAX_LISTED]:
        rows = np.sort(conditions.indices[conditions.indptr[k] : conditions.indptr[k + 1]])
        ends = np.stack([observations.station[rows], observations.target[rows]], axis=-1).ravel()
        figure = f"{name} of"
        if (kind.is_levelled or kind.is_vector) and (np.unique(ends, return_counts=True)[1] % 2).any():
            figure = f"{'baseline' if kind.is_vector else 'levelling'} line between control points, through"
        place = observations.place(rows[0])
        file = str(observations.file[rows[0]])
        if len(rows) > 1 and len(set(observations.file[rows])) == 1:
            place = f"{file}, {'rows' if file.startswith('<') else 'lines'} {listing(observations.line[rows], 10)}"
        component = f" in {COMPONENTS[observations.component[rows[0]]]}" if kind.is_vector else ""
        statement = (
            f"the {figure} {listing(model.network.points.ids[pd.unique(ends)], 10)} ({place}): misclosure{component} "
            f"{amount(values[k], angular, settings)}, tolerance {amount(tolerance[k], angular, settings)}"
        )
        finding = model.finding(code, statement, rows=rows, points=pd.unique(ends))
        yield Entry("warning" if beyond[k] else "info", finding, values[k], tolerance[k])
