"""Opening a saved result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..network import check_format

if TYPE_CHECKING:
    import xarray as xr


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
