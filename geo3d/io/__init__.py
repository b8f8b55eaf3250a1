"""Readers make a `Network`; writers take a result."""

from ._read import read

__all__ = ["read"]
