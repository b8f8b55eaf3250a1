"""Observed coordinates: weighted control, and the direction of the plumb line as the stars give it."""

import numpy as np

from ._kind import Kind, Linearised, Reach, Rows
from .geometry._geometry import Geometry, Partial

AXES = ("x", "y", "z", "lat", "lon", "easting", "northing", "westing", "southing", "height", "orthometric_height")


class Coordinate(Kind):
    """One coordinate of the station, in the axis that it names, whatever frame the adjustment runs in."""

    ends = ("station",)
    uses_hi_ht = False
    is_line = False
    is_coordinate = True

    def __init__(self, axis: str) -> None:
        self.name = axis
        geocentric = axis in ("x", "y", "z")
        geographic = axis in ("lat", "lon")
        height = axis.endswith("height")
        self.horizontal = Reach.NONE if height else Reach.STRONG
        self.vertical = Reach.STRONG if height or geocentric else Reach.NONE
        self.by_geoid = axis == "orthometric_height"
        self.needs_earth = geocentric or geographic
        if geographic:
            self.quantity = "angle"
            self.circular = axis == "lon"
            self.hemispheres, bound = ("NS", np.pi / 2) if axis == "lat" else ("EW", 2 * np.pi)
            self.limits = (-bound, bound)

    def evaluate(self, geometry: Geometry, rows: Rows) -> Linearised:
        value, gradient = geometry.coordinate(self.name, rows.station)
        by_geoid = np.full(len(value), -1.0) if self.by_geoid else None
        return Linearised(value, (Partial(gradient, geoid=by_geoid),))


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
