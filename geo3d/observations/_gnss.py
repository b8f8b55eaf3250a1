"""GNSS: baselines, and ranges to satellites at given positions."""

import numpy as np

from .._types import Array
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial, reciprocal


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


class Pseudorange(Kind):
    """Range + clock, from the antenna `hi` above the mark."""

    name = "pseudorange"
    parameters: tuple[str, ...] = ("clock",)
    vertical = Reach.STRONG
    is_line = False
    to_satellite = True

    def _range(self, geometry: Geometry, rows: Rows) -> tuple[Array, Array]:
        """Give range + clock, and the unit vector to the satellite."""
        line = geometry.xyz[rows.target] - geometry.xyz[rows.station]
        line += (
            rows.ht[:, None] * geometry.horizon[rows.target, 2] - rows.hi[:, None] * geometry.horizon[rows.station, 2]
        )
        length = np.linalg.norm(line, axis=1)
        return length + rows.parameters["clock"], line * reciprocal(length)[:, None]

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        value, towards = self._range(geometry, rows)
        return Linearised(value, (Partial(-towards), Partial(towards)), {"clock": 1.0})


class Phase(Pseudorange):
    """(range + clock) / wavelength − ambiguity, in cycles."""

    name = "phase"
    quantity = "cycles"
    parameters = ("clock", "ambiguity")

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        value, towards = self._range(geometry, rows)
        towards /= rows.wavelength[:, None]
        by_parameter: dict[str, Array | float] = {"clock": 1 / rows.wavelength, "ambiguity": -1.0}
        cycles = value / rows.wavelength - rows.parameters["ambiguity"]
        return Linearised(cycles, (Partial(-towards), Partial(towards)), by_parameter)
