"""The saved result: netCDF-4, which opens with xarray alone."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..network import check_format

if TYPE_CHECKING:
    import xarray as xr

_MANY = 50_000
_WIDEST = 64


def write_netcdf(result: "xr.Dataset", path: Path) -> None:
    """Save a result whole."""
    import xarray as xr

    variables = {name: _stored(variable) for name, variable in result.variables.items()}
    # HDF5 gets a Python file, so that a full disk is an ordinary error and not a crash when the file closes.
    with path.open("wb+") as file:
        xr.Dataset(variables, attrs=result.attrs).to_netcdf(file, engine="h5netcdf")


def _stored(variable: "xr.Variable") -> Any:
    """Give a variable as it is saved. Long columns of short texts go as characters, which is ten times faster."""
    import xarray as xr

    values, attributes = variable.to_numpy(), dict(variable.attrs)
    if values.dtype == object and not values.size:
        values = values.astype(str)
    elif values.dtype == object and values.size > _MANY:
        codes, distinct = pd.factorize(values.ravel())
        encoded = [str(text).encode() for text in distinct]
        if max(map(len, encoded)) <= _WIDEST:
            values, attributes["_Encoding"] = np.array(encoded)[codes].reshape(values.shape), "utf-8"
    return xr.Variable(variable.dims, values, attributes, fastpath=bool(values.ndim))


def open_result(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Load a saved result, after checking that this version of geo3d can read it.

    Parameters
    ----------
    path
        A ``.nc`` file that `write` or ``-o`` made.
    """
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    try:
        result = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path}: this is no whole netCDF-4 file; give the .nc file that geo3d wrote") from None
    check_format(result, str(path))
    return result
