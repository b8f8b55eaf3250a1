"""Geoid heights from a grid file."""

from pathlib import Path

import numpy as np

from .._types import Array
from ..errors import InputError
from ._earth import transform


class GeoidGrid:
    """A grid of geoid heights in a format that PROJ reads (GTX, GeoTIFF), by path or by PROJ's name for it."""

    def __init__(self, path: str) -> None:
        import pyproj

        self.path = path
        name = str(Path(path).resolve()) if Path(path).is_file() else path
        refusal = InputError(
            f"PROJ cannot open the geoid grid {path!r}; give the path of a GTX or GeoTIFF file, or a constant"
        )
        # To PROJ, a leading @ means zero where the grid is missing, and a comma starts another grid.
        if name.startswith("@") or name == "null" or "," in name or '"' in name:
            raise refusal
        try:
            self._shift = pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{name}" +multiplier=1')
        except pyproj.exceptions.ProjError:
            raise refusal from None

    def heights(self, lat: Array, lon: Array) -> Array:
        """Give N (m) at latitudes and Greenwich longitudes (rad); NaN outside the grid."""
        return transform(self._shift, lon, lat, np.zeros_like(lat), radians=True)[2]
