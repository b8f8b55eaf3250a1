"""The rows that take no part in the adjustment: the points that they place, their misfits and their precision."""

from ._solution import UnusedSolution, covariance_with_sideshots
