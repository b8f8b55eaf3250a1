"""pyproj, imported on first use, so that a network with no CRS does not wait for it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyproj
else:

    class _LazyPyproj:
        def __getattr__(self, name):
            return getattr(import_module("pyproj"), name)

    pyproj = _LazyPyproj()
