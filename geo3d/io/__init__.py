"""Readers make a `Network`; writers take a result."""

from ._atomic import staged
from ._netcdf import open_result
from ._read import read, read_with_sources
from ._write import output_paths, write, write_all
from .converters import convert, converted_paths

__all__ = [
    "convert",
    "converted_paths",
    "open_result",
    "output_paths",
    "read",
    "read_with_sources",
    "staged",
    "write",
    "write_all",
]
