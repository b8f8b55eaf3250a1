"""Type aliases, and the base of the values that the stages of an adjustment hand on."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import numpy.typing as npt

if TYPE_CHECKING:
    import xarray

Array: TypeAlias = npt.NDArray[Any]
ArrayLike: TypeAlias = npt.ArrayLike
Dataset: TypeAlias = "xarray.Dataset"
"""In quotes, so that reading and checking a network do not wait for xarray."""
Sparse: TypeAlias = Any
"""A SciPy sparse array, as a rule in CSR form. SciPy ships no types."""


def read_only(array: Array) -> Array:
    """Give a view of an array that cannot be written to."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.flags.writeable = False
    return view


def freeze(value: object) -> None:
    """Make the arrays among the attributes of a value read-only."""
    attributes = vars(value)
    for name, item in attributes.items():
        if isinstance(item, np.ndarray):
            attributes[name] = read_only(item)


class Frozen:
    """Base of frozen dataclasses whose arrays are read-only too."""

    def __post_init__(self) -> None:
        freeze(self)
