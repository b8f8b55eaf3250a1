"""Readers make a `Network`; writers take a result."""

from ._read import read, read_with_sources
from .converters import convert, converted_paths

__all__ = ["convert", "converted_paths", "read", "read_with_sources"]
