"""What displacement a plan would detect: the analysis of two epochs that both follow it."""

from typing import Any

import numpy as np

from ..._types import Array
from ..._variables import described
from ...network import Network
from ._control import released
from ._displacements import displacements
from ._epoch import planned
from ._reference import assumed_reference


def detectable_variables(plan: Network, frame: Any) -> dict[str, Any]:
    """Give the least displacement of each point that a second epoch would show, if the candidates stay stable."""
    settings, epoch = plan.settings.updated({"scale": "apriori"}), planned(released([plan])[0], frame)
    reference = assumed_reference([epoch, epoch], settings)
    found, series = displacements(reference, np.full(2, np.nan), settings).variables, reference.series
    rows = series.index.get_indexer(plan.points.index)

    def by_point(values: Array, blank: Any) -> Array:
        return np.asarray(np.append(values, blank)[rows])

    names = [name for name in found if name.startswith("detectable")]
    stable = by_point(np.isin(np.arange(len(series.ids)), reference.candidates), False)
    return {name: ("point", by_point(found[name][1][1], np.nan), found[name][2]) for name in names} | {
        "stable": described("point", stable, "taken to stand still")
    }
