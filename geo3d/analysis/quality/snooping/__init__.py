"""Baarda's iterated data snooping."""

from ._snooping import Snooping
