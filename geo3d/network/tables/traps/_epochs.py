"""Two surveys of one network that are read as one."""

import re

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import Problems
from ....observations import Observations, Use
from ..._points import Points
from ..header._titles import folded

ONE_EPOCH = "if they are epochs of one site, compare them with geo3d deform, and if not, set one_epoch = true"

_LEAST_LINES = 4
"""Fewer repeated lines are an ordinary check."""
_SHARED = 2 / 3
"""The share of its lines that an epoch has in common with another, though points get lost and added."""
_LARGE = 1 / 4
"""The share of all lines that an epoch's main table holds. Smaller parts that repeat each other are remeasurements."""


def warn_of_epochs(observations: Observations, points: Points, problems: Problems) -> None:
    """Warn if two files, or two dates in one, measure much the same lines."""
    labels = _labels(observations)
    if len(observations.file.categories) < 2 and not labels:
        return
    lines = observations.where(lambda kind: kind.is_line and not kind.to_satellite)
    lines = lines[~np.isnan(observations.value[lines]) & (observations.use[lines] == Use.YES)]
    part = observations.file.codes[lines].astype(np.int64)
    for codes, names in labels:
        part = pd.factorize(part * len(names) + codes[lines])[0]
    ends = observations.station[lines].astype(np.int64) * len(points) + observations.target[lines]
    line, distinct = pd.factorize(ends * len(observations.kind.categories) + observations.kind.codes[lines])
    first = np.flatnonzero(~pd.Index(part * len(distinct) + line).duplicated())
    sizes = np.bincount(part[first])
    large = np.flatnonzero(sizes >= max(_LARGE * len(distinct), _LEAST_LINES))
    for one, other in zip(*(large[side] for side in np.triu_indices(min(len(large), 8), 1)), strict=True):
        own, others = first[part[first] == one], first[part[first] == other]
        shared = own[np.isin(line[own], line[others])]
        if len(shared) >= _SHARED * max(len(own), len(others)) and len(np.unique(ends[shared])) >= _LEAST_LINES:
            one_name, other_name = (
                " ".join([str(observations.file[row]), *(f"({names[codes[row]]})" for codes, names in labels)])
                for row in (lines[own[0]], lines[others[0]])
            )
            problems.warn(
                f"{one_name} and {other_name} measure the same lines, and are adjusted together, as if no point had "
                f"moved; {ONE_EPOCH}"
            )
            return


def _labels(observations: Observations) -> list[tuple[Array, Array]]:
    """Give the codes and the texts of each column that tells days or epochs apart."""
    dates = [column for title, column in observations.extra.items() if folded(title) in ("date", "datum", "fecha")]
    found = []
    for column in (observations.epoch, *dates):
        days = [re.sub(r"[ T]\d\d?:\d\d.*", "", text) for text in column.categories]
        codes, names = pd.factorize(np.array(days, dtype=object))
        if np.count_nonzero(names != "") > 1:
            found.append((codes[column.codes], names))
    return found
