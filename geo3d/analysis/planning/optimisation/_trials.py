"""What all searches share: which rows may change, and repeated preanalyses that show no progress of their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ...._progress import advance, listening
from ...._types import Array
from ....adjustment import Fit, set_up
from ....errors import InputError, suggestion
from ....frames import FrameLike
from ....linalg import components
from ....network import Network
from .._requirement import Preanalysis

_MAX_CONSTRAINT_SD_RATIO = 1e-4
"""A row whose standard deviation, as a length, is this share of the usual one is meant as a constraint."""


def sd_in_metres(fit: Fit) -> Array:
    """Give how far a point must move to change each row by its standard deviation."""
    return np.asarray(fit.at.sd / np.maximum(fit.at.sensitivity.astype(float), 1e-30))


def row_clusters(network: Network) -> Array:
    """Number the rows that go together: the components of a baseline, and rows that are correlated."""
    later = np.flatnonzero(network.observations.component)
    pairs = network.correlations
    joined = components(np.append(later - 1, pairs.first), np.append(later, pairs.second), len(network.observations))
    return np.asarray(pd.factorize(joined)[0])


def changeable_rows(fit: Fit) -> Array:
    """Tell which rows may change: the planned ones, but for constraints, ``optimise.keep`` and their clusters."""
    observations = fit.network.observations
    keep = fit.network.settings.optimise.keep
    known = [*filter(None, observations.group.categories), *(kind.name for kind, _ in observations.by_kind())]
    for name in keep:
        if name not in known:
            raise InputError(f"optimise.keep: no row has the group or the type {name!r}; {suggestion(name, known)}")
    metres = sd_in_metres(fit)
    usual = np.median(metres[metres > 0]) if metres.any() else 0.0
    staying = ~np.isnan(observations.value) | (metres <= _MAX_CONSTRAINT_SD_RATIO * usual)
    staying |= observations.group.isin(keep) | observations.kind.isin(keep)
    cluster = row_clusters(fit.network)
    return np.asarray(~np.isin(cluster, cluster[staying]))


class _OuterProgress:
    """Passes on the progress of the stage that was running when it was made, and hides any stage inside."""

    def __init__(self) -> None:
        self._outside = copy_context()
        self._depth = 0

    def begin(self, name: str) -> None:
        self._depth += 1

    def advance(self, fraction: float) -> None:
        if not self._depth:
            self._outside.run(advance, fraction)

    def end(self) -> None:
        self._depth -= 1


@contextmanager
def inner_loop() -> Iterator[None]:
    """Hide the stages inside the block, and run its small products on one thread, which is quicker."""
    with listening(_OuterProgress()), threadpool_limits(1, "blas"):
        yield


def assess_plan(network: Network, frame: FrameLike) -> Preanalysis:
    """Set a plan up, and test it against its requirement."""
    with listening(_OuterProgress()):
        return Preanalysis.of(Fit.at_start(set_up(network, frame)))
