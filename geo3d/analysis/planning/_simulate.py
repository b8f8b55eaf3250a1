"""Observations as a plan might yield them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...adjustment import Fit, set_up, with_doubts_reported
from ...errors import InputError
from ...network import Network, as_network
from ...units import wrap, wrap_positive


def simulate(
    plan: Network, seed: int = 0, *, frame: Any = None, noise: float = 1.0, keep_measured: bool = False
) -> Network:
    """Give a network whose observations are those of a plan, with random errors.

    The plan's coordinates are the truth. Errors are normal, with the standard deviations and correlations that the
    adjustment will assume, ppm and centring included. Each set of directions gets a random orientation, and an exact
    constraint gets no error.

    Parameters
    ----------
    plan
        Planned rows, measured rows, or both.
    seed
        The same seed gives the same values.
    frame
        As for `adjust`. It matters only where it simplifies the geometry, as ``plane`` does.
    noise
        Multiplies the errors; 0 gives the true values.
    keep_measured
        Leave the rows that have a value as they are. By default they are drawn anew, weighted coordinates too, as a
        Monte Carlo check of `design` needs.
    """
    plan = as_network(plan)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r}: this takes a whole number that is not negative")
    if not 0 <= noise < np.inf:
        raise InputError(f"noise = {noise!r}: this takes a factor that is not negative, like 1")
    observations, random = plan.observations, np.random.default_rng(seed)
    every = replace(observations, use=np.zeros_like(observations.use), sd=np.nan_to_num(observations.sd))
    fit = with_doubts_reported(Fit.at_start(set_up(plan._replace(observations=every), frame)))
    kept = ~np.isnan(observations.value) & keep_measured
    value = fit.at.computed + noise * fit.weights.correlate(random.standard_normal(len(fit.at.sd))) * fit.at.sd
    rows = observations.taking("orientation")
    if len(rows):
        sets = fit.model.parameters.index("orientation", rows)
        turns = random.uniform(0, 2 * np.pi, sets.max() + 1)
        turns[sets[kept[rows]]] = 0  # Such a set has the orientation of its measured rows.
        value[rows] -= turns[sets]
    circular = observations.trait("circular")
    longitude = observations.trait("hemispheres")[circular] == "EW"
    value[circular] = np.where(longitude, wrap(value[circular]), wrap_positive(value[circular]))
    return plan._replace(observations=replace(observations, value=np.where(kept, observations.value, value)))
