"""Writing a result in the format that the extension names."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ._atomic import staged
from ._netcdf import write_netcdf

if TYPE_CHECKING:
    import xarray as xr


def write(result: "xr.Dataset", path: str | os.PathLike[str]) -> None:
    """Save a result."""
    path = Path(path)
    with staged(path.parent, path) as scratch:
        write_netcdf(result, scratch / path.name)
