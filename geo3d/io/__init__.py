"""Readers make a `Network`; writers take a result."""

from ._atomic import staged
from ._netcdf import open_result
from ._read import read_with_sources
from ._write import output_paths, write, write_all
from .converters import convert, converted_paths
from .writers import to_geopandas, write_findings

__all__ = [
    "convert",
    "converted_paths",
    "open_result",
    "output_paths",
    "read_with_sources",
    "staged",
    "to_geopandas",
    "write",
    "write_all",
    "write_findings",
]
