"""The rows that take no part in the adjustment: the points that they place, their misfits and their precision."""

from ._covariance import covariance_with_sideshots
from ._solution import UnusedSolution
