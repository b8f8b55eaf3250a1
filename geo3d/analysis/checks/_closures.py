"""Misclosures of loops, triangles and reciprocal sights.

Each is a signed sum of observations in which the coordinates cancel. Summing the misclosures of the model, and not the
values, takes care of instrument heights, the curvature of the Earth, refraction and the spherical excess.
"""

from collections.abc import Callable, Iterator
from functools import partial
from operator import is_
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Array
from ...adjustment import Linearisation, Model, critical_w, line_lengths
from ...errors import counted, listing
from ...network import COMPONENTS, Network, Observations
from ...network.reduction import amount
from ...observations import EARTH_RADIUS, KINDS, Kind
from ...units import wrap, wrap_positive
from ._findings import MOST, Finding
from ._loops import loops

_REFRACTION_DOUBT = 0.2
"""The standard deviation allowed to a refraction coefficient that is still to be estimated."""


def closure_findings(model: Model, at: Linearisation, sights: bool) -> Iterator[Finding]:
    """Test the loops, and with `sights` also the triangles and the reciprocal sights."""
    network = model.network
    observations, measured = network.observations, ~np.isnan(network.observations.value)
    covariance = model.stochastic.correlations(at.geometry, at.state.parameters).covariance(at.sd)

    def rows_of(test: Callable[[Kind], object]) -> Array:
        return (rows := observations.where(test))[measured[rows]]

    def judge(check: str, sums: Any, extra: Any = 0.0) -> Iterator[Finding]:
        variance = ((sums @ covariance) * sums).sum(axis=1) + extra
        return _findings(network, check, sums, sums @ at.misclosure, np.sqrt(variance))

    fixed, skewed, count = network.points.fixed, model.unknowns.fixed_by_axis, len(observations)
    if len(rows := rows_of(lambda kind: kind.is_levelled)):
        control = np.flatnonzero(fixed[:, 2] & (~skewed | fixed.all(axis=1)))
        yield from judge(
            "levelling loop",
            _on_rows(loops(observations.station[rows], observations.target[rows], control), rows, count),
        )
    if len(rows := rows_of(lambda kind: kind.is_vector)[::3]):
        found = loops(observations.station[rows], observations.target[rows], np.flatnonzero(fixed.all(axis=1)))
        yield from judge(
            "baseline loop", sparse.vstack([_on_rows(found, rows + k, count) for k in range(3)], format="csr")
        )
    if not sights:
        return
    directions = rows_of(lambda kind: "orientation" in kind.parameters)
    yield from judge("triangle", _triangles(observations, directions, rows_of(lambda kind: "backsight" in kind.ends)))
    distances = [kind for kind in KINDS.values() if "scale" in kind.parameters]
    pairs = [_reciprocal(observations, rows_of(partial(is_, kind)), -1) for kind in distances]
    yield from judge("reciprocal distances", sparse.vstack(pairs, format="csr"))
    sums = _reciprocal(observations, rows_of(lambda kind: "refraction" in kind.parameters and not kind.in_own_axes), 1)
    lengths = abs(sums) @ line_lengths(network, at.geometry, np.arange(count)) / 2
    doubt = _REFRACTION_DOUBT * isinstance(network.settings.refraction, str) * lengths / EARTH_RADIUS
    yield from judge("reciprocal zenith angles", sums, doubt**2)


def _on_rows(matrix: Any, rows: Array, count: int) -> Any:
    return sparse.csr_array((matrix.data, rows[matrix.indices], matrix.indptr), shape=(matrix.shape[0], count))


def _sums(rows: Array, signs: Array, count: int) -> Any:
    """Give a matrix with a row for each row of `rows`."""
    places = (np.arange(len(rows)).repeat(rows.shape[1]), rows.ravel())
    sums = sparse.csr_array((np.broadcast_to(signs, rows.shape).ravel().astype(float), places), (len(rows), count))
    sums.eliminate_zeros()
    return sums


def _reciprocal(observations: Observations, rows: Array, sign: int) -> Any:
    """Pair each sight with one in the other direction, taking repeats in turn."""
    table = pd.DataFrame({"a": observations.station[rows], "b": observations.target[rows], "row": rows})
    table["turn"] = table.groupby(["a", "b"]).cumcount()
    back = table.rename(columns={"a": "b", "b": "a"})
    both = table.merge(back[back["turn"] == 0].drop(columns="turn"), on=["a", "b"])
    pairs = np.unique(np.sort(both[["row_x", "row_y"]].to_numpy(), axis=1), axis=0)
    signs = np.where(observations.trait("signed")[pairs], -1, 1) * [1, sign]
    return _sums(pairs, signs, len(observations))


def _triangles(observations: Observations, directions: Array, angles: Array) -> Any:
    """Find the triangles with an angle at each corner, measured as such or as two directions of one set."""
    station, target, back = observations.station, observations.target, observations.backsight
    rays = pd.DataFrame(
        {"a": station[np.r_[directions, angles, angles]], "b": np.r_[target[directions], target[angles], back[angles]]}
    )
    rays = rays.drop_duplicates()
    sides = rays[rays["a"] < rays["b"]].merge(rays.rename(columns={"a": "b", "b": "a"}))
    found = sides.merge(sides.rename(columns={"a": "b", "b": "c"})).merge(sides.rename(columns={"b": "c"}))
    sets = pd.DataFrame(
        {"at": station[directions], "to": target[directions], "set": observations.set.codes[directions]}
    )
    sets = sets.assign(plus=directions).drop_duplicates(["at", "to", "set"])
    whole = pd.DataFrame(
        {"at": station[angles], "from": back[angles], "to": target[angles], "plus": angles, "minus": -1}
    )
    whole = pd.concat([whole, whole.rename(columns={"from": "to", "to": "from", "plus": "minus", "minus": "plus"})])
    rows = np.full((len(found), 3, 2), -1)
    for k, names in enumerate(("abc", "bca", "cab")):
        corners = found[list(names)].set_axis(["at", "from", "to"], axis=1).assign(triangle=np.arange(len(found)))
        by_sets = corners.merge(sets).merge(sets.rename(columns={"to": "from", "plus": "minus"}))
        chosen = pd.concat([corners.merge(whole), by_sets]).drop_duplicates("triangle")
        rows[chosen["triangle"].to_numpy(), k] = chosen[["plus", "minus"]].to_numpy()
    rows = rows[(rows.max(axis=2) >= 0).all(axis=1)].reshape(-1, 6)
    signs = np.tile([1, -1], 3) * (rows >= 0)
    # Taken the other way round, the three are the outer angles, which sum to five half turns.
    outer = wrap_positive((signs * observations.value[rows]).reshape(-1, 3, 2).sum(axis=2)).sum(axis=1) > 3 * np.pi
    return _sums(np.maximum(rows, 0), np.where(outer[:, None], -signs, signs), len(observations))


def _findings(network: Network, check: str, sums: Any, values: Array, sd: Array) -> Iterator[Finding]:
    """List the worst misclosures of one check, whether or not they pass, and count them all."""
    if not len(values):
        return
    observations, settings, angular = network.observations, network.settings, check == "triangle" or "zenith" in check
    values, tolerance = -(wrap(values) if angular else values), np.maximum(critical_w(settings) * sd, 1e-9)
    beyond = np.abs(values) > tolerance
    text = f"{counted(len(values), 'misclosure')} tested, {np.count_nonzero(beyond) or 'none'} beyond the tolerance"
    yield Finding("info", check, f"{check}: {text}")
    for k in np.argsort(-np.abs(values) / tolerance)[:MOST]:
        rows = np.sort(sums.indices[sums.indptr[k] : sums.indptr[k + 1]])
        ends = np.stack([observations.station[rows], observations.target[rows]], axis=-1).ravel()
        names = listing(network.points.ids[pd.unique(ends)], 10)
        part = f" in {COMPONENTS[observations.component[rows[0]]]}" if check == "baseline loop" else ""
        tied = check.endswith("loop") and (np.unique(ends, return_counts=True)[1] % 2).any()
        what = f"{check.replace('loop', 'line')} between control points, through" if tied else f"{check} of"
        where = observations.place(rows[0])
        if len(set(observations.file[rows])) == 1 and len(rows) > 1:
            start, word, _ = where.rsplit(" ", 2)
            where = f"{start} {word}s {listing(observations.line[rows], 10)}"
        yield Finding(
            "warning" if beyond[k] else "info",
            check,
            f"the {what} {names} ({where}): misclosure{part} {amount(values[k], angular, settings)}, "
            f"tolerance {amount(tolerance[k], angular, settings)}",
            values[k],
            tolerance[k],
        )
