"""GNSS: baselines, and ranges to satellites at given positions."""

import numpy as np

from .._types import Array
from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial, reciprocal

BASELINE_SCALE = "baseline_scale"
BASELINE_ROTATION = ("baseline_rotation_x", "baseline_rotation_y", "baseline_rotation_z")


class Baseline(Kind):
    """One component of (1 + m)·Rx·Ry·Rz·(target − station), mark to mark.

    It is in CT, or in east, north and up in a network with no CRS.
    """

    name = "baseline"
    parameters = (BASELINE_SCALE, *BASELINE_ROTATION)
    vertical = Reach.STRONG
    uses_hi_ht = False
    is_vector = True
    signed = True

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        line = geometry.xyz.take(rows.target, axis=0) - geometry.xyz.take(rows.station, axis=0)
        angles = [rows.parameters[name] for name in BASELINE_ROTATION]
        factor = 1 + rows.parameters[BASELINE_SCALE]
        # The row's axis is turned back, and the line forward, to where each rotation acts.
        axes = [np.eye(3)[rows.component]]
        for about in range(3):
            axes.append(_turned(axes[-1], about, -angles[about]))
        vector = line @ geometry.axes
        derivatives = dict[str, Array | float]()
        for about in reversed(range(3)):
            vector = _turned(vector, about, angles[about])
            first = (about + 1) % 3
            second = (about + 2) % 3
            moment = vector[:, first] * axes[about][:, second] - vector[:, second] * axes[about][:, first]
            derivatives[BASELINE_ROTATION[about]] = factor * moment
        component = np.einsum("ni,ni->n", axes[0], vector)
        gradient = factor[:, None] * axes[-1] @ geometry.axes.T
        ends = (Partial(-gradient), Partial(gradient))
        return Linearised(factor * component, ends, derivatives | {BASELINE_SCALE: component})


def _turned(vectors: Array, about: int, angles: Array) -> Array:
    """Turn vectors right-handedly about one of the axes."""
    if not angles.any():
        return vectors
    plane = [(about + 1) % 3, (about + 2) % 3]
    in_plane = (vectors[:, plane[0]] + 1j * vectors[:, plane[1]]) * np.exp(1j * angles)
    turned = vectors.copy()
    turned[:, plane] = np.column_stack([in_plane.real, in_plane.imag])
    return turned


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
