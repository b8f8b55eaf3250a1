"""Marking the rows of the stations that the setting ``unlevelled`` names."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns import constant
from .._types import Array
from ..errors import Problems, counted, suggestion
from ..observations import IN_OWN_AXES, Observations
from ._points import Points

_NO_MEANING = {
    "angle": "give the directions that it came from",
    "horizontal_distance": "give the slope distance, or local_x and local_y",
}
"""Kinds that an instrument works out as if it were levelled, each with its remedy."""


def with_unlevelled(observations: Observations, points: Points, names: bool | tuple[str, ...]) -> Observations:
    """Mark the rows at the stations `names`, or at all, and refuse those that take the instrument to be levelled."""
    if not names:
        return replace(observations, unlevelled=constant(False, len(observations)))
    problems = Problems()
    marked = np.isin(observations.station, _stations(observations, points, names, problems))
    for kind, rows in observations.by_kind():
        rows = rows[marked[rows]]
        if len(rows) and kind.name in _NO_MEANING:
            problems.add(
                observations.place(rows[0]),
                f"{points.ids[observations.station[rows[0]]]} is unlevelled, so it has no horizon for the "
                f"{kind.name}{_in_all(rows)}; {_NO_MEANING[kind.name]}",
            )
    if len(rows := np.flatnonzero(marked & (observations.hi != 0) & observations.trait("uses_hi_ht"))):
        problems.add(
            observations.place(rows[0]),
            f"{points.ids[observations.station[rows[0]]]} is unlevelled, so no plumb line leads from a mark up to the "
            f"instrument; empty hi{_in_all(rows)}, and let the station be a point of its own, the instrument's centre",
        )
    problems.raise_any()
    return replace(observations, unlevelled=marked)


def _stations(observations: Observations, points: Points, names: bool | tuple[str, ...], problems: Problems) -> Array:
    if isinstance(names, bool):
        rows = observations.where(lambda kind: kind.in_own_axes or kind.name in IN_OWN_AXES)
        return np.unique(observations.station[rows])
    found = points.index.get_indexer(pd.Index(names, dtype=object))
    for name in np.array(names, dtype=object)[found < 0].tolist():
        stations = points.ids[np.unique(observations.station)[:50_000]].tolist()
        hint = suggestion(name, stations)
        problems.add("unlevelled", f"there is no point {name!r}; {hint if len(hint) < 200 else 'correct the id'}")
    return np.asarray(found)


def _in_all(rows: Array) -> str:
    return f" ({counted(len(rows), 'row')} in all)" * (len(rows) > 1)
