"""Readers make a `Network`; writers take a result."""

from ._read import read, read_with_sources

__all__ = ["read", "read_with_sources"]
