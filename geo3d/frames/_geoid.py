"""Geoid heights from a grid file."""

import weakref
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .._paths import plain_path
from .._types import Array
from ..errors import InputError
from .crs._earth import Earth, transform
from .crs._pyproj import pyproj

_SYNTAX = '#;,"'
"""Characters that PROJ takes for syntax even within a quoted path."""
_STEP = 50.0
"""Metres to each side for a slope: far below any grid's cell, and enough to round off the kink between two cells."""


class GeoidGrid:
    """A grid of geoid heights in a format that PROJ reads (GTX, GeoTIFF), by path or by PROJ's name for it."""

    def __init__(self, path: str) -> None:
        self.path = path
        links = ExitStack()
        weakref.finalize(self, links.close)  # PROJ opens the file again as it needs it.
        name = str(links.enter_context(plain_path(Path(path)))) if Path(path).is_file() else path
        refusal = InputError(
            f"PROJ cannot open the geoid grid {path!r}; give the path of a GTX or GeoTIFF file, or a constant"
        )
        # To PROJ, a leading @ means zero where the grid is missing, and a comma starts another grid.
        if name.startswith("@") or name == "null" or set(name) & set(_SYNTAX):
            raise refusal
        try:
            self._shift = pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{name}" +multiplier=1')
        except pyproj.exceptions.ProjError:
            raise refusal from None

    def heights(self, lat: Array, lon: Array) -> Array:
        """Give N (m) at latitudes and Greenwich longitudes (rad); NaN outside the grid."""
        return transform(self._shift, lon, lat, np.zeros_like(lat), radians=True)[2]

    def slopes(self, earth: Earth, geodetic: Array) -> Array:
        """Give ∂N/∂(north, east) at points: from one side at the edge of the grid, and NaN outside it."""
        feet = geodetic * [1, 1, 0]

        def heights_at(shift: Array) -> Array:
            places = earth.shifted(feet, shift) if shift.any() else feet
            return self.heights(places[:, 0], places[:, 1] + earth.prime_meridian)

        here = heights_at(np.zeros(3))
        steps = _STEP * np.eye(3)[:2]
        ahead = np.column_stack([heights_at(step) - here for step in steps])
        behind = np.column_stack([here - heights_at(-step) for step in steps])
        return np.asarray((np.fmin(ahead, behind) + np.fmax(ahead, behind)) / (2 * _STEP))
