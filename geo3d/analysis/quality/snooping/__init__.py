"""Iterated data snooping."""

from ._snooping import reject_outliers, snoop

__all__ = ["reject_outliers", "snoop"]
