"""GNSS baselines."""

import numpy as np

from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial


class Baseline(Kind):
    """One component of target − station, mark to mark: in CT, or east, north and up in a network with no CRS."""

    name = "baseline"
    vertical = Reach.STRONG
    uses_hi_ht = False
    is_vector = True
    signed = True

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        gradient = np.eye(3)[rows.component]
        value = geometry.xyz[rows.target, rows.component] - geometry.xyz[rows.station, rows.component]
        return Linearised(value, (Partial(-gradient), Partial(gradient)))
