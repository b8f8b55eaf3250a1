"""The covariances of a list of coordinates that is an epoch: columns like ``cxy``, ``cov_ne`` and ``corr_ne``."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from .._columns import texts
from .._types import Array
from ..errors import InputError, Problems
from ..network import Correlations, Network, Settings, Table
from ..network.tables import Cells, stem

_TITLE = r"(c|cov_?|corr_?)([xyz]{2}|[enu]{2})"
_LOCAL_AXES = {"x": "east", "y": "north", "z": "up", "e": "east", "n": "north", "u": "up"}
_KINDS = {
    "east": {"easting": 1, "westing": -1, "lon": 1},
    "north": {"northing": 1, "southing": -1, "lat": 1},
    "up": {"height": 1, "orthometric_height": 1},
    **{axis: {axis: 1} for axis in "xyz"},
}
"""The kinds of observation along each axis, with their signs."""


class AxisPair(NamedTuple):
    """The correlations, or else the covariances in m², of two axes at the points `ids`."""

    axes: tuple[str, str]
    ids: Array
    values: Array
    is_correlation: bool


def take_covariances(table: Table, settings: Settings) -> tuple[Table, list[AxisPair]]:
    """Turn a table's variances into ``sd_`` columns, and take the columns that relate two axes out of it.

    As with baselines, x, y and z are geocentric with a CRS, and east, north and up with none.
    """
    matches = {title: re.fullmatch(_TITLE, stem(title)) for title in table.columns if not table.si}
    found = {title: match for title, match in matches.items() if match}
    if not found:
        return table, []
    problems = Problems()
    stated = {title: unit for title in found for unit in re.findall(r"[\[(](.*)[\])]", title)}
    cells = Cells(replace(table, units={**table.units, **stated}), settings, problems)
    columns = {name: column for name, column in table.columns.items() if name not in found}
    units = dict(table.units)
    pairs = []
    for title, match in found.items():
        is_geocentric = settings.crs is not None and match[2][0] in "xyz"
        if is_geocentric and "x" not in columns:
            raise cells.error(
                f"with a crs {title} is geocentric, but the points are not; give cee, cen, ceu, cnn, cnu and cuu"
            )
        first, second = (letter if is_geocentric else _LOCAL_AXES[letter] for letter in match[2])
        is_correlation = match[1].startswith("corr")
        values = cells.number(title) if is_correlation else cells.variance(title, np.arange(len(table)))
        if first != second:
            pairs.append(AxisPair((first, second), texts(cells.text("id")), values, is_correlation))
        elif is_correlation or any(f"sd_{name}" in table.columns for name in (first, *_KINDS[first])):
            raise cells.error(f"{title} and a standard deviation both give the precision of {first}; keep one")
        else:
            cells.complain(
                values <= 0, f"column {title}: a variance is positive; to hold a coordinate, name it under fix"
            )
            columns[f"sd_{first}"] = pa.array(np.sqrt(np.abs(values)), from_pandas=True)
            units[f"sd_{first}"] = "m"
    problems.raise_any()
    return replace(table, columns=columns, units=units), pairs


def with_covariances(network: Network, pairs: list[AxisPair]) -> Network:
    """Correlate the observed coordinates of each point."""
    if not pairs:
        return network
    observations = network.observations
    parts = [network.correlations]
    for pair in pairs:
        points = network.points.index.get_indexer(pd.Index(pair.ids, dtype=object))
        (first, first_sd), (second, second_sd) = (_rows_along(network, axis)[:, points] for axis in pair.axes)
        coefficients = (
            pair.values * np.sign(first_sd * second_sd) if pair.is_correlation else pair.values / (first_sd * second_sd)
        )
        given = np.nan_to_num(pair.values) != 0
        for point in points[given & np.isnan(coefficients) & ~network.points.fixed[points].any(axis=1)][:1]:
            raise InputError(
                f"{network.points.place(point)}: {' and '.join(pair.axes)} are correlated, but one has no variance; "
                "give both a variance or a standard deviation"
            )
        given &= ~np.isnan(coefficients)
        parts.append(Correlations(first[given].astype(int), second[given].astype(int), coefficients[given]))
    correlations = Correlations.join(parts, [0] * len(parts))
    ends = np.sort([correlations.first, correlations.second], axis=0)
    problems = Problems()
    for row in ends[0, pd.Index(ends[0] * len(observations) + ends[1]).duplicated()][:1]:
        problems.add(observations.place(row), "a covariance is given twice; keep one triangle of the matrix")
    correlations.check(observations, problems)
    problems.raise_any()
    return network._replace(correlations=correlations)


def _rows_along(network: Network, axis: str) -> Array:
    """Give for each point the row that observes it along an axis, and its sd in metres with the sign of its kind."""
    observations = network.observations
    found = np.full((2, len(network.points)), np.nan)
    for kind, sign in _KINDS[axis].items():
        rows = observations.rows(kind)
        points = observations.station[rows]
        sd = sign * observations.sd[rows]
        if kind in ("lat", "lon") and network.site.earth:
            sd *= network.site.earth.radii(np.nan_to_num(network.site.places(network.points)[points]))[kind == "lon"]
        found[:, points] = [rows, sd]
    return found
