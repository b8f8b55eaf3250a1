"""Whole procedures: adjusting with the search for blunders, checking, comparing frames, and design."""

from ._adjust import adjust

__all__ = ["adjust"]
