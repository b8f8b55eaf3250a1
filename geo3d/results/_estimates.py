"""A result as other adjustments take it: geocentric estimates with their joint covariance."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..frames import Earth


@dataclass(frozen=True, eq=False)
class Estimates:
    """The points of a result that have all three coordinates.

    Attributes
    ----------
    values
        X, Y and Z of each point in metres, and after them its velocity in metres a year if the points move.
    covariance
        Of the values, point by point, as the result scales it.
    epoch, span
        The decimal year at which the values hold, and those of the first and the last observation.
    statistics
        Figures of the adjustment, by SINEX's names for them.
    """

    title: str
    software: str
    earth: Earth
    ids: list[str]
    values: Array
    covariance: Array
    epoch: float | None
    span: tuple[float | None, float | None]
    statistics: dict[str, str]

    @property
    def is_held(self) -> Array:
        """Which values have no variance."""
        return np.asarray(np.diagonal(self.covariance) == 0)
