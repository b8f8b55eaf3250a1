"""The output formats. A new one is a module with a `Format`, and its entry in `FORMATS`."""

from .._netcdf import write_netcdf
from ._format import Export, Format

FORMATS = {
    ".nc": Format(lambda export, path: write_netcdf(export.view.result, path), needs_points=False),
}

__all__ = ["FORMATS", "Export", "Format"]
