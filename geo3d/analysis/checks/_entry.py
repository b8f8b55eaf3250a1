"""A row of the table that `check` gives."""

from typing import NamedTuple

from ...errors import Finding

MAX_LISTED = 200
"""The entries that one check lists; a further one counts the rest."""
TIED_RATIO = 1e-6
"""Ratios of value to tolerance that differ by less are equal but for the rounding of the coordinates."""


class Entry(NamedTuple):
    """A finding with its figures, in metres or radians. By default its `check` is the finding's code, in words."""

    severity: str
    finding: Finding
    value: float = float("nan")
    tolerance: float = float("nan")
    check: str = ""
