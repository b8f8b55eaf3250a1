"""The direction of the plumb line, observed on the stars."""

import numpy as np

from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry


class AstronomicLatitude(Kind):
    """Φ = φ + ξ."""

    name = "astronomic_latitude"
    quantity = "angle"
    ends = ("station",)
    horizontal = Reach.WEAK
    hemispheres = "NS"
    limits = (-np.pi / 2, np.pi / 2)
    uses_hi_ht = False
    needs_earth = True
    is_line = False
    plumb_component = 0

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        value, partial = geometry.plumb_line(rows.station, self.plumb_component)
        return Linearised(value, (partial,))


class AstronomicLongitude(AstronomicLatitude):
    """Λ = λ + η / cos φ."""

    name = "astronomic_longitude"
    circular = True
    hemispheres = "EW"
    limits = (-2 * np.pi, 2 * np.pi)
    plumb_component = 1
