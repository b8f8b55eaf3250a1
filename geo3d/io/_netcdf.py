"""Opening a saved result."""

import os
from pathlib import Path

from .._types import Dataset
from ..errors import InputError
from ..network import check_format, migrated
from .saving import is_whole


def open_result(path: str | os.PathLike[str]) -> Dataset:
    """Load a saved result, after checking that this version of geo3d can read it.

    One from an earlier release gains the coordinates and the named columns of today's results.

    Parameters
    ----------
    path
        A ``.nc`` file that `write` or ``-o`` made.

    Examples
    --------
    >>> import geo3d, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     geo3d.write(geo3d.adjust(geo3d.read("data/triangle/network.toml")), f"{folder}/result.nc")
    ...     geo3d.open_result(f"{folder}/result.nc").attrs["result_type"]
    'adjustment'
    """
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    try:
        file = Path(path).resolve()  # xarray would take a name like a::b.nc for a URL, and expand a leading ~.
        result = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False) if is_whole(file) else None
    except (MemoryError, ImportError):
        raise
    except Exception:  # The libraries fail on a damaged file in any manner.
        result = None
    if result is None:
        raise InputError(
            f"{path}: this is no whole netCDF-4 file; give the .nc file that geo3d wrote, or if this is that one, "
            "copy it again or adjust again, since it is damaged"
        )
    check_format(result, str(path))
    return migrated(result)
