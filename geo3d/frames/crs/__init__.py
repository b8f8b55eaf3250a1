"""What a CRS says, as PROJ computes it: the ellipsoid, the datum, the axes, and new definitions."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyproj
else:

    class _LazyPyproj:
        """Stands for pyproj, and imports it on first use, so that a network with no CRS does not wait for it."""

        def __getattr__(self, name):
            return getattr(import_module("pyproj"), name)

    pyproj = _LazyPyproj()
