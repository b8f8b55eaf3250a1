"""The variables of a result before xarray labels them, and the one way from those to a dataset."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._types import Array, Dataset, read_only

OWN_UNIT = "m, rad or cycles, by kind"
NEU = ("north", "east", "up")


class Variable(NamedTuple):
    """Dimensions, values and CF attributes, in the order in which xarray takes them."""

    dims: str | tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


Variables: TypeAlias = dict[str, Variable]


def described(dims: str | tuple[str, ...], values: Any, meaning: str, units: str | None = None) -> Variable:
    """Give a variable with its ``long_name`` and ``units``."""
    if units == OWN_UNIT:
        return Variable(dims, values, {"long_name": meaning, "comment": f"in {units}"})
    return Variable(dims, values, {"long_name": meaning} | ({"units": units} if units else {}))


def along_neu(prefix: str, dimension: str, values: Array, meaning: str, units: str = "m") -> Variables:
    """Give the columns of `values` as variables, like ``sd_north``. `meaning` has a place for each one's name."""
    return {f"{prefix}_{x}": described(dimension, values[:, k], meaning.format(x), units) for k, x in enumerate(NEU)}


def labels_along(dimension: str, labels: Iterable[str] | Array) -> Variable:
    """Give the text labels of a dimension."""
    return Variable(dimension, np.array(labels, dtype=object), {})


def blank_of(values: Array) -> float | bool | str:
    """Give what stands for a missing entry among some values."""
    return {"f": np.nan, "b": False, "i": 0}.get(values.dtype.kind, "")


def owned(variables: Mapping[str, Variable]) -> dict[str, Any]:
    """Give xarray variables that a user may write in without changing anything else.

    Arrays that are read-only, as those of the stages are, or that occur twice, are copied.
    """
    import xarray as xr

    found = {}
    seen = set[int]()
    for name, (dims, values, attrs) in variables.items():
        if isinstance(values, np.ndarray):
            if id(values) in seen or not values.flags.writeable:
                values = values.copy()
            seen.add(id(values))
        # xarray would inspect an array of text cell by cell.
        is_text = isinstance(values, np.ndarray) and values.dtype == object
        found[name] = xr.Variable(dims, values, attrs, fastpath=is_text)
    return found


def variables_of(result: Dataset, names: Iterable[str]) -> Variables:
    """Give some variables of a result as read-only views, which `owned` will copy."""
    found = {name: result.variables[name] for name in names}
    return {name: Variable(tuple(map(str, one.dims)), read_only(one.data), one.attrs) for name, one in found.items()}
