"""Looking for faults before adjusting."""

from ._check import check
