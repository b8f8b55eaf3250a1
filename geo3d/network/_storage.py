"""The whole input as variables of a result, and back."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import Columns, is_constant, labels, texts
from .._types import Array, Dataset
from .._variables import Variable, Variables
from ..errors import InputError
from ..observations import Observations
from ._contents import Contents, as_texts, refuse_foreign_attributes
from ._correlations import Correlations
from ._network import Network
from ._points import Points, Site
from .settings import Settings
from .tables.header._vocabulary import ENDS

FORMAT_VERSION = 3
"""What version 1 lacks is read as blank, which gives the same network; for its weights see `weighted_like`. What
versions 1 and 2 lack of xarray's habits, `migrated` adds."""

_PUBLIC_NAMES = {
    "point": {"ids": "point"},
    "observation": {"kind": "kind", "value": "observed", "file": "source_file", "line": "source_line"},
}
"""Columns that the result shows under a name of its own. The others are called ``input_<dimension>_<column>``."""
_CORRELATION_FIELDS = ("first", "second", "coefficient")
_SECOND_DIMENSION = {2: "input_pair", 3: "input_triple"}


def input_variables(network: Network) -> tuple[Variables, dict[str, Any]]:
    """Give the variables and the attributes that hold `network`. A column that is blank throughout is left out."""
    network = network._read_only()
    variables: Variables = {}
    own: dict[str, dict[str, str]] = {}
    ids = np.append(network.points.ids, "")
    blanks = {"point": Points.blank(np.zeros(1)), "observation": Observations.of(1)}
    tables: dict[str, Columns] = {"point": network.points, "observation": network.observations}
    for dimension, table in tables.items():
        for name, column in table.items():
            stored = _PUBLIC_NAMES[dimension].get(name, f"input_{dimension}_{name}")
            if name == "extra":
                own[dimension] = {f"{stored}_{number}": title for number, title in enumerate(column)}
                for key, title in own[dimension].items():
                    variables[key] = Variable(dimension, texts(column[title]), {"long_name": title})
            elif name in ENDS:
                variables[name] = Variable(dimension, ids[column], {})
            elif name in _PUBLIC_NAMES[dimension] or not _is_blank(column, getattr(blanks[dimension], name)):
                values = texts(column) if isinstance(column, pd.Categorical) else np.ascontiguousarray(column)
                dims = (dimension, *(_SECOND_DIMENSION[size] for size in values.shape[1:]))
                variables[stored] = Variable(dims, values, {})
    variables["input_row"] = Variable("observation", np.arange(len(network.observations), dtype=np.int32), {})
    for name in _CORRELATION_FIELDS if len(network.correlations) else ():
        variables[f"input_correlation_{name}"] = Variable("input_correlation", getattr(network.correlations, name), {})
    record: dict[str, object] = {
        "settings": network.settings.given,
        "implied": sorted(network.settings.implied),
        "axes": network.site.axes,
        "columns": own,
        "warnings": network.warnings,
        "count": [len(network.points), len(network.observations)],
    }
    if network.site.transformations:
        record |= {"transformations": network.site.transformations, "member": network.site.member}
    return variables, {"format_version": FORMAT_VERSION, "input": json.dumps(record, ensure_ascii=False)}


def _is_blank(column: Array | pd.Categorical, blank: Array | pd.Categorical) -> bool:
    if isinstance(column, pd.Categorical):
        return list(column.categories) == [blank[0]]
    values = column[:1] if is_constant(column) else column
    return np.array_equal(values, np.broadcast_to(blank[0], values.shape), equal_nan=values.dtype.kind == "f")


def check_format(result: Dataset, name: str = "the dataset") -> None:
    """Refuse a dataset that is not a result, or that a later geo3d wrote."""
    version = getattr(result, "attrs", {}).get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(
            f"{name} is not a result of geo3d: it has no format_version; give what adjust returned or wrote"
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format_version {version}, but this geo3d reads up to {FORMAT_VERSION}; upgrade geo3d"
        )


def as_network(given: "Network | Dataset") -> Network:
    """Give a network as it is, or the one that a result came from."""
    if isinstance(given, Network):
        return given
    if not hasattr(given, "data_vars"):
        raise InputError(f"this takes a Network or a result, not a {type(given).__name__}; load files with geo3d.read")
    return stored_network(given)


def stored_network(result: Dataset) -> Network:
    """Give the network that `result` came from."""
    check_format(result)
    refuse_foreign_attributes(result, ["input"])
    try:
        record = json.loads(result.attrs["input"])
        # Correlations and the components of baselines go by position.
        rows = np.atleast_1d(result["input_row"])
        if record["count"] != [result["point"].size, len(rows)] or np.any(np.diff(rows) != 1):
            raise LookupError("points or observations were taken out, or put in another order")
        points = Points.blank(result["point"].to_numpy().astype(object))
        points = Points(**(dict(points.items()) | _stored_columns(result, "point", points, record)))
        columns = _stored_columns(result, "observation", Observations.of(0), record)
        for end in ENDS:
            names = _as_labels(result[end].to_numpy())
            index = points.index.get_indexer(names.categories).astype(np.int32)
            if np.any((index < 0) & (names.categories != "")):
                raise LookupError("its points were renamed")
            columns[end] = index[names.codes]
        observations = Observations.of(result.sizes["observation"], **columns)
        correlations = Correlations.none()
        if "input_correlation" in result.dims:
            correlations = Correlations(*(np.array(result[f"input_correlation_{n}"]) for n in _CORRELATION_FIELDS))
    except (LookupError, ValueError) as error:
        cause = "it lacks some of its variables" if isinstance(error, KeyError) else error
        raise InputError(
            f"this dataset does not hold a whole network: {cause}; use the result as adjust gave it"
        ) from None
    settings = Settings.of(record["settings"]).stated_as({})  # An older result does not tell which the user wrote.
    settings = replace(settings, implied=frozenset(record.get("implied", settings.implied)))
    site = Site.of_record(settings, record)
    return Network._of(site, points, observations, correlations, tuple(record["warnings"]))


def _as_labels(values: Array) -> pd.Categorical:
    return labels(*pd.factorize(values.astype(object, copy=False)))


def _stored_columns(result: Dataset, dimension: str, blank: Columns, record: dict[str, Any]) -> dict[str, Any]:
    own = {title: key for key, title in record["columns"][dimension].items()}
    for name, title in Contents.of(result).titles.get(dimension, {}).items():  # The user may have edited these.
        if name in result.variables and result.variables[name].dims == (dimension,):
            own[title] = name
    found: dict[str, Any] = {"extra": {title: _as_labels(as_texts(result[key].values)) for title, key in own.items()}}
    for name, column in blank.items():
        stored = _PUBLIC_NAMES[dimension].get(name, f"input_{dimension}_{name}")
        if name != "ids" and (stored in result.variables or name in _PUBLIC_NAMES[dimension]):
            values = result[stored].to_numpy()
            found[name] = _as_labels(values) if isinstance(column, pd.Categorical) else values.astype(column.dtype)
    return found
