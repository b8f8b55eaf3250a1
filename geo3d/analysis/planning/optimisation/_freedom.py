"""Which rows of a plan the search may change, and which of them change together."""

import numpy as np
import pandas as pd

from ...._types import Array
from ....adjustment import Fit
from ....errors import InputError, suggestion
from ....linalg import components
from ....network import Network, texts

_TIGHT = 1e-4
"""A row whose standard deviation, as a length, is this share of the usual one is meant as a constraint."""


def reach_in_metres(fit: Fit) -> Array:
    """Give how far a point must move to change each row by its standard deviation."""
    return np.asarray(fit.at.sd / np.maximum(fit.at.sensitivity.astype(float), 1e-30))


def bundles_of(network: Network) -> Array:
    """Number the rows that go together: the components of a baseline, and rows that are correlated."""
    later, pairs = np.flatnonzero(network.observations.component), network.correlations
    joined = components(np.append(later - 1, pairs.first), np.append(later, pairs.second), len(network.observations))
    return np.asarray(pd.factorize(joined)[0])


def kept_rows(network: Network) -> Array:
    """Tell which rows ``optimise.keep`` names, by their group or their type."""
    observations, names = network.observations, network.settings.optimise.keep
    known = [*filter(None, observations.group.categories), *(kind.name for kind, _ in observations.by_kind())]
    for name in names:
        if name not in known:
            raise InputError(f"optimise.keep: no row has the group or the type {name!r}; {suggestion(name, known)}")
    return np.asarray(observations.group.isin(names) | observations.kind.isin(names))


def open_rows(fit: Fit) -> Array:
    """Tell which rows may change: the planned ones, but for constraints, kept rows and whatever goes with those."""
    network, metres = fit.network, reach_in_metres(fit)
    observations, bundle = network.observations, bundles_of(network)
    usual = np.median(metres[metres > 0]) if metres.any() else 0.0
    closed = ~np.isnan(observations.value) | (metres <= _TIGHT * usual) | kept_rows(network)
    return np.asarray(~np.isin(bundle, bundle[closed]))


def groups_of(network: Network, rows: Array, apart: Array | None = None) -> tuple[Array, list[str]]:
    """Number and name the groups of `rows`, with −1 for any other row. Rows that differ in `apart` are kept apart."""
    observations = network.observations
    words = texts(observations.kind if network.settings.optimise.by == "type" else observations.group)
    keys = pd.DataFrame({"word": words, "apart": 0 if apart is None else apart}).iloc[rows]
    group = np.full(len(observations), -1)
    group[rows] = keys.groupby(["word", "apart"], sort=False).ngroup()
    return group, keys.drop_duplicates()["word"].tolist()
