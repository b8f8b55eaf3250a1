"""Angles from sets of directions."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Array
from ...adjustment import model_of_all_rows
from ...errors import Geo3dWarning, Problems
from ...network import Correlations, Network, Observations, Use, as_network, labels, texts
from ...units import wrap_positive

if TYPE_CHECKING:
    import xarray as xr


def derive_angles(network: "Network | xr.Dataset") -> Network:
    """Replace each set of directions by the angles between consecutive ones, with their propagated covariance.

    Neighbouring angles share a direction, and so are correlated. With that, they adjust to the same points as the
    directions do. A set with only one target has no angle, and stays; so does one with sideshots or
    rows that are not used, which need its orientation.
    """
    network = as_network(network)
    observations, count = network.observations, len(network.observations)
    back = _backsights(observations)
    angles = np.flatnonzero(back >= 0)
    if not len(angles):
        return network
    kept = np.flatnonzero((back >= 0) | ~np.isin(np.arange(count), back))
    model = model_of_all_rows(network)
    start = model.at_start
    given = model.stochastic.correlations(start.geometry, start.state.parameters).covariance(start.sd)
    differences = sparse.eye_array(count) - sparse.coo_array(
        (np.ones(len(angles)), (angles, back[angles])), (count,) * 2
    )
    differences = differences.tocsr()[kept]
    covariance = (differences @ given @ differences.T).tocsr()
    spread, pairs = np.sqrt(covariance.diagonal()), sparse.triu(covariance, 1, format="coo")
    first, second = pairs.row.astype(int), pairs.col.astype(int)
    old, derived, back = observations.take(kept), back[kept] >= 0, back[kept]
    new = replace(
        old,
        kind=labels(*pd.factorize(np.where(derived, "angle", texts(old.kind)))),
        set=labels(*pd.factorize(np.where(derived, "", texts(old.set)))),
        backsight=np.where(derived, observations.target[back], old.backsight),
        value=np.where(derived, wrap_positive(old.value - observations.value[back]), old.value),
        sd=np.where(derived, spread, old.sd),
        proportional=np.where(derived, 0.0, old.proportional),
        default_sd=old.default_sd & ~derived,
    )
    correlations, problems = Correlations(first, second, pairs.data / (spread[first] * spread[second])), Problems()
    correlations.check(new, problems)
    problems.raise_any()
    return network._replace(observations=new, correlations=correlations)


def _backsights(observations: Observations) -> Array:
    """Give for each direction the row that it is to be counted from, which has another target; −1 for the rest."""
    rows = observations.taking("orientation")
    sets = observations.station[rows].astype(np.int64) * 2**32 + observations.set.codes[rows]
    if (needed := np.isin(sets, sets[observations.use[rows] != Use.YES])).any():
        warnings.warn(
            f"{observations.place(rows[needed][0])}: this set stays as directions, since rows that take no part need "
            "its orientation; remove those rows to get angles",
            Geo3dWarning,
            stacklevel=3,
        )
        rows, sets = rows[~needed], sets[~needed]
    order = np.argsort(sets, kind="stable")
    rows, sets, back = rows[order], sets[order], np.full(len(observations), -1)
    # A run is consecutive readings to one target. Each run counts from the end of the run before it; the first run
    # of a set counts from the start of the second, but for its last reading, which the second counts from.
    begins = np.flatnonzero((np.diff(sets, prepend=-1) != 0) | (np.diff(observations.target[rows], prepend=-1) != 0))
    run = np.searchsorted(begins, np.arange(len(rows)), side="right") - 1
    before, after = begins[run] - 1, np.append(begins[1:], len(rows))[run]
    sets = np.append(sets, -1)
    later = sets[before] == sets[:-1]
    early = ~later & (sets[after] == sets[:-1]) & (np.arange(len(rows)) != after - 1)
    back[rows[later]], back[rows[early]] = rows[before[later]], rows[after[early]]
    return back
