"""The observations of a network as the columns of the native tables."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Array
from ...errors import InputError
from ...network import COMPONENTS, COVARIANCES, Network, Observations, Site, Use, texts
from ...observations import Kind
from ...units import small_angle_unit
from ._text import decimals, joined, labels, sexagesimal, significant, words

_RADIANS = {"deg": np.pi / 180, "gon": np.pi / 200, "rad": 1.0}


def observation_columns(network: Network) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the table of observations, in which a baseline is one row, and the table of the other correlations."""
    scalars, site, unit = network.observations, network.site, network.settings.length_factor
    triples = baseline_rows(scalars)
    firsts = np.flatnonzero(scalars.component == 0)
    rows = scalars.take(firsts) if len(triples) else scalars
    owner = np.cumsum(scalars.component == 0) - 1
    vectors = owner[triples[:, 0]]

    def spread(values: Array) -> Array:
        column = np.full(len(rows), np.nan)
        column[vectors] = values
        return column

    covariance, apart = _covariances(network, triples, owner)
    kinds = ["ellipsoidal_height" if k == "height" and site.orthometric else k for k in rows.kind.categories]
    ids = pa.array(network.points.ids, pa.string())
    columns = {"type": words(rows.kind.codes, kinds)}
    for end in ("station", "backsight", "target"):
        index = np.ascontiguousarray(getattr(rows, end))
        columns[end] = ids.take(pa.array(index, mask=index < 0))
    columns["value"] = _by_kind(rows, lambda kind, some: _values(kind, rows.value[some], site))
    sd = _by_kind(rows, lambda kind, some: _precisions(kind, rows.sd[some], rows.proportional[some], site))
    columns["sd"] = pc.if_else(rows.default_sd | ~np.isnan(spread(covariance[:, 0])), None, sd)
    # Beside filled cells a blank would look forgotten.
    raised = rows.trait("uses_hi_ht") & (rows.hi.any() or rows.ht.any())
    for name in ("hi", "ht"):
        columns[name] = decimals(np.where(raised | (getattr(rows, name) != 0), getattr(rows, name), np.nan) / unit)
    columns["length"] = decimals(np.where(rows.length == 0, np.nan, rows.length) / unit)
    columns["pointings"] = significant(np.where(rows.pointings == 1, np.nan, rows.pointings))
    use = np.where(np.isinf(rows.section), Use.YES, rows.use)  # A result marks what dimension = 1 set aside.
    columns["use"] = words(use, [member.name.lower() if member else "" for member in Use])
    columns["wavelength"] = significant(rows.wavelength)
    columns |= {name: labels(getattr(rows, name)) for name in ("set", "group", "instrument", "epoch", "arc", "name")}
    if len(triples):
        titles = [name if unit == 1 else f"{name} [{site.settings.length_unit}]" for name in COMPONENTS]
        columns |= {name: decimals(spread(scalars.value[triples[:, i]]) / unit) for i, name in enumerate(titles)}
        columns |= {name: significant(spread(covariance[:, i])) for i, name in enumerate(COVARIANCES)}
    pairs = {"first": network.correlations.first[apart], "second": network.correlations.second[apart]}
    correlations = dict(pairs)
    if apart.any():
        columns["name"] = _distinct_names(rows, np.unique(owner[np.concatenate(list(pairs.values()))]))
        suffix = np.where(scalars.kind == "baseline", scalars.component + 1, 0)
        suffixes = pa.array(["", *(f".{axis}" for axis in COMPONENTS)])
        correlations = {
            key: joined(columns["name"].take(owner[i]), suffixes.take(suffix[i])) for key, i in pairs.items()
        }
        correlations["correlation"] = pc.cast(pa.array(network.correlations.coefficient[apart]), pa.string())
    return columns | {name: labels(column) for name, column in rows.extra.items()}, correlations


def baseline_rows(observations: Observations) -> Array:
    """Give the three rows of each baseline."""
    rows = observations.rows("baseline")
    if len(rows) % 3 or np.any(observations.component[rows].reshape(-1, 3) != np.arange(3)):
        raise InputError(
            "a baseline lacks a component, which no input file can say; convert the network as it was read"
        )
    return rows.reshape(-1, 3)


def _covariances(network: Network, triples: Array, owner: Array) -> tuple[Array, Array]:
    """Give each baseline's six covariances, NaN where one sd says it all, and which correlations remain."""
    scalars, pairs = network.observations, network.correlations
    inner = owner[pairs.first] == owner[pairs.second]
    matrices = np.tile(np.eye(3), (len(triples), 1, 1))
    vector = np.searchsorted(triples[:, 0], pairs.first[inner], side="right") - 1
    i, j = scalars.component[pairs.first[inner]], scalars.component[pairs.second[inner]]
    matrices[vector, i, j] = matrices[vector, j, i] = pairs.coefficient[inner]
    sd = scalars.sd[triples]
    plain = np.all(matrices == np.eye(3), axis=(1, 2)) & np.all(sd == sd[:, :1], axis=1)
    # The size of a default or a proportional sd is not known yet, so its correlations go into their own table.
    plain |= np.any(scalars.default_sd[triples] | (scalars.proportional[triples] != 0), axis=1)
    entries = (matrices * sd[:, :, None] * sd[:, None, :])[:, *np.triu_indices(3)]
    entries[plain] = np.nan
    inner[inner] = ~plain[vector]
    return entries, ~inner


def _by_kind(rows: Observations, write: Any) -> Any:
    parts = [(write(kind, some), some) for kind, some in rows.by_kind()]
    order = np.argsort(np.concatenate([np.zeros(0, dtype=int), *(some for _, some in parts)]))
    return pa.chunked_array([text for text, _ in parts], pa.string()).take(order)


def _values(kind: Kind, values: Array, site: Site) -> Any:
    unit = site.settings.angle_unit
    if kind.name == "baseline":
        return pa.nulls(len(values), pa.string())
    if kind.quantity != "angle":
        return decimals(values / (1.0 if kind.quantity == "cycles" else site.value_factor(kind.name)))
    if unit not in _RADIANS:
        return sexagesimal(values)
    if kind.name in ("lat", "lon"):
        return joined(decimals(np.degrees(values), 13), " deg")
    return decimals(values / _RADIANS[unit], 15 if unit == "rad" else 12)


def _precisions(kind: Kind, constant: Array, proportional: Array, site: Site) -> Any:
    factors = {"length": site.settings.length_factor, "angle": small_angle_unit(site.settings.angle_unit)[1]}
    text = significant(constant / factors.get(kind.quantity, 1.0))
    if proportional.any():
        text = pc.if_else(proportional != 0, joined(text, " + ", significant(proportional * 1e6), " ppm"), text)
    return pc.if_else((constant == 0) & (proportional == 0), "exact", text)


def _distinct_names(rows: Observations, needed: Array) -> Any:
    """Give the names, with a new one for each row in `needed` whose own is blank or shared."""
    names = texts(rows.name)
    unfit = needed[(pd.Index(names).duplicated(keep=False) | (names == ""))[needed]]
    prefix = "row"
    while any(prefix in name for name in rows.name.categories):
        prefix += "_"
    names[unfit] = [f"{names[row]} {prefix}{row + 1}".strip() for row in unfit]
    return words(np.arange(len(names)), names)
