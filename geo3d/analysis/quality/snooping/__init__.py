"""Iterated data snooping."""

from ._snooping import reject_outliers, snoop
