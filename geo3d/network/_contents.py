"""A result by xarray's habits: its coordinates, the user's columns by name, and the record of what geo3d put in it.

That record, the attribute ``contents``, tells geo3d's variables from those that the user has added since, and shows
whether the dataset has been reshaped, or joined with another.
"""

import json
import re
import zlib
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array, Dataset
from .._variables import Variables, owned
from ..errors import InputError, listing
from ..observations import KINDS, Kind

if TYPE_CHECKING:
    import xarray as xr

ORTHOMETRIC_STAND_IN = {"long_name": "orthometric height, since no geoid is given"}
"""The attributes of ``height`` where it only repeats ``orthometric_height``."""
_COORDINATES = ("kind", "station", "target", "observation_group", "unit")
_UNIT_OF_QUANTITY = {"length": "m", "angle": "rad", "cycles": "cycles", "velocity": "m/year"}
_ORDERED_DIMENSIONS = ("axis", "frame", "epoch")
"""Those along which a position has a meaning: the first frame is the reference, and the last epoch the latest."""
_CHECKSUMS = "state_checksums"
_DESCRIBING_ATTRIBUTES = {
    "input": "settings",
    "frame_definition": "frame",
    "warnings": "warnings",
    "verdict": "verdict",
}
"""Of several results, `xarray.concat` keeps the attributes of the first. Their checksums stand in a variable too."""
_PRINTED_FIRST = 6
"""xarray prints so many variables from either end."""


class Contents(NamedTuple):
    """What geo3d put in a result.

    Attributes
    ----------
    dims
        The dimensions of each of geo3d's variables. Any other variable is the user's.
    sizes, order
        The length of each dimension, and the labels of those whose order matters.
    titles
        For ``point`` and ``observation``, the title of each of the user's own columns, by the name of its variable.
    checksums
        Those of the attributes that describe the variables.
    """

    dims: dict[str, tuple[str, ...]]
    sizes: dict[str, int]
    order: dict[str, list[str]]
    titles: dict[str, dict[str, str]]
    checksums: list[str]

    @staticmethod
    def of(result: Dataset) -> "Contents":
        """Give the record of a result. One that was saved before format 3 has only geo3d's variables."""
        if "contents" not in result.attrs:
            return _contents(dict(result.variables.items()), result.attrs, {})
        record = json.loads(result.attrs["contents"])
        dims = {name: tuple(along.split()) for along, names in record.pop("variables").items() for name in names}
        return Contents(dims, **record)

    @property
    def text(self) -> str:
        """The record as JSON, with the variables grouped by their dimensions."""
        variables: dict[str, list[str]] = {}
        for name, dims in self.dims.items():
            variables.setdefault(" ".join(dims), []).append(name)
        rest = {key: value for key, value in self._asdict().items() if key != "dims"}
        return json.dumps({"variables": variables, **rest}, ensure_ascii=False)


def labelled(variables: Variables, attributes: Mapping[str, Any]) -> Dataset:
    """Give a new result of any type."""
    return _with_habits(owned(variables), attributes, ())


def migrated(result: Dataset) -> Dataset:
    """Give a result of format 1 or 2 the habits of format 3, and any other as it is. It loses no name or value.

    Its ``format_version`` stays, since that also tells how it was computed.
    """
    if "contents" in result.attrs:
        return result
    variables = {str(name): variable for name, variable in result.variables.items()}
    settings = json.loads(result.attrs.get("input", "{}")).get("settings", {})
    has_geoid = "geoid" in settings or "input_point_geoid" in variables
    if variables.keys() >= {"height", "orthometric_height", "input_point_orthometric"} and not has_geoid:
        height = variables["height"] = variables["height"].copy(deep=False)
        height.attrs = {
            key: text for key, text in height.attrs.items() if key != "standard_name"
        } | ORTHOMETRIC_STAND_IN
    return _with_habits(variables, result.attrs, list(map(str, result.coords)))


def extended(result: Dataset, variables: Variables, **attributes: str | float) -> Dataset:
    """Give a result with more of geo3d's variables and attributes. A variable of the user's makes way for them."""
    result = migrated(result)
    before = Contents.of(result)
    needed = {*variables, *(dim for variable in variables.values() for dim in np.atleast_1d(variable.dims))}
    taken = {*map(str, result.variables), *needed}
    renamed = {name: _free_name(name, taken) for name in user_variables(result) if name in needed}
    titles = {
        dimension: {renamed.get(name, name): title for name, title in by_name.items()}
        for dimension, by_name in before.titles.items()
    }
    result = result.rename_vars(renamed).assign(owned(variables)).assign_attrs(attributes)
    computed = {name: item for name, item in result.variables.items() if name in before.dims or name in variables}
    contents = _contents(computed, result.attrs, titles)
    return result.assign({_CHECKSUMS: " ".join(contents.checksums)}).assign_attrs(contents=contents.text)


def user_variables(result: Dataset) -> list[str]:
    """Name the user's own columns, and what the user has added. Labels of geo3d's dimensions are not among them."""
    contents = Contents.of(result)
    return [name for name in map(str, result.variables) if name not in contents.dims and name not in contents.sizes]


def without_user_variables(result: Dataset) -> Dataset:
    """Give only geo3d's part of a result. Ask this for an optional variable, whose name a user's column may have."""
    names = user_variables(result)
    return result.drop_vars(names) if names else result


def refuse_foreign_attributes(result: Dataset, attributes: Collection[str] = tuple(_DESCRIBING_ATTRIBUTES)) -> None:
    """Refuse a dataset whose variables came from one result, and some `attributes` from another."""
    stamp = result.variables.get(_CHECKSUMS)
    if stamp is None or stamp.ndim:
        return
    pairs = zip(_DESCRIBING_ATTRIBUTES, str(stamp.values).split(), Contents.of(result).checksums, strict=False)
    foreign = [_DESCRIBING_ATTRIBUTES[name] for name, own, other in pairs if name in attributes and own != other]
    if foreign:
        raise InputError(
            f"this dataset has the variables of one result and the {listing(foreign)} of another, since "
            "xarray.concat keeps only the first result's attributes; use the result as it was before they were joined"
        )


def as_texts(values: Array) -> Array:
    """Give values of any type as text, with a blank for those that are missing. Dates follow ISO 8601."""
    codes, distinct = pd.factorize(values.ravel())
    if values.dtype.kind == "M":
        distinct = np.datetime_as_string(distinct, unit="auto")
    words = [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in distinct]
    return np.asarray(np.array([*words, ""], dtype=object)[codes]).reshape(values.shape)


def _with_habits(
    variables: Mapping[str, "xr.Variable"], attributes: Mapping[str, Any], coordinates: Collection[str]
) -> Dataset:
    import xarray as xr

    computed = _observation_labels(variables) | dict(variables)
    columns, titles = _own_columns(computed, json.loads(attributes.get("input", "{}")).get("columns", {}))
    contents = _contents(computed, attributes, titles)
    dimensions = {dim for variable in computed.values() for dim in variable.dims}
    coords = {name: item for name, item in computed.items() if name in {*_COORDINATES, *coordinates, *dimensions}}
    data = [(name, item) for name, item in computed.items() if name not in coords]
    columns[_CHECKSUMS] = xr.Variable((), " ".join(contents.checksums))
    data[_PRINTED_FIRST:_PRINTED_FIRST] = columns.items()
    return xr.Dataset(dict(data), coords, {**attributes, "contents": contents.text})


def _observation_labels(variables: Mapping[str, "xr.Variable"]) -> dict[str, "xr.Variable"]:
    """Give ``observation_group`` and ``unit``, if the observations have kinds."""
    import xarray as xr

    if "kind" not in variables:
        return {}
    kind = variables["kind"]
    kinds = kind.to_numpy().astype(object)
    codes, names = pd.factorize(kinds.ravel())
    units = np.array([_UNIT_OF_QUANTITY[KINDS.get(name, Kind).quantity] for name in names], dtype=object)
    if "input_observation_group" in variables:
        groups = variables["input_observation_group"].to_numpy().astype(object, copy=False)
        kinds = np.where(groups == "", kinds, groups)
    group = {"long_name": "the column group, or else the kind"}
    unit = {"long_name": "unit of the value, the residual and the standard deviation"}
    return {
        "observation_group": xr.Variable(kind.dims, kinds, group, fastpath=True),
        "unit": xr.Variable(kind.dims, units[codes].reshape(kind.shape), unit, fastpath=True),
    }


def _own_columns(
    variables: Mapping[str, "xr.Variable"], stored: Mapping[str, Mapping[str, str]]
) -> tuple[dict[str, "xr.Variable"], dict[str, dict[str, str]]]:
    """Give the user's columns under their titles, and `Contents.titles`. `stored` has the titles by numbered names."""
    reserved = {_CHECKSUMS, *variables, *(str(dim) for variable in variables.values() for dim in variable.dims)}
    columns: dict[str, xr.Variable] = {}
    titles: dict[str, dict[str, str]] = {}
    for dimension, by_key in stored.items():
        titles[dimension] = {}
        for key, title in by_key.items():
            if key in variables:
                name = re.sub(r"[/\x00-\x1f\x7f]|^\.$", "_", title)  # netCDF has no such names.
                if name in columns and name not in titles[dimension]:
                    name = f"{dimension}_{name}"
                name = _free_name(name, {*reserved, *columns})
                titles[dimension][name] = title
                columns[name] = variables[key].copy(deep=False, data=variables[key].to_numpy().copy())
    return columns, titles


def _free_name(name: str, taken: Collection[str]) -> str:
    while not name or name in taken:
        name = f"input_{name}"
    return name


def _contents(
    variables: Mapping[Any, "xr.Variable"], attributes: Mapping[str, Any], titles: dict[str, dict[str, str]]
) -> Contents:
    # An older file may hold results that were joined. The dimension that did so shows in ``dof``.
    joining = set(variables["dof"].dims) if "dof" in variables else set()
    joining -= {"frame"} if attributes.get("result_type") == "comparison" else set()
    dims = {name: tuple(str(dim) for dim in item.dims if dim not in joining) for name, item in variables.items()}
    sizes = {dim: variables[name].sizes[dim] for name, along in dims.items() for dim in along}
    order = {dim: list(map(str, variables[dim].values)) for dim in _ORDERED_DIMENSIONS if dims.get(dim) == (dim,)}
    checksums = [f"{zlib.crc32(ascii(attributes.get(name)).encode()):08x}" for name in _DESCRIBING_ATTRIBUTES]
    computed = {name: along for name, along in dims.items() if name not in joining}
    return Contents(computed | {_CHECKSUMS: ()}, sizes, order, titles, checksums)
