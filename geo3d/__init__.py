"""Least-squares adjustment of 3D geodetic networks, in any frame."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Geo3dError, Geo3dWarning, InputError, NotSolvableError

if TYPE_CHECKING:
    from .analysis import adjust
    from .frames import Cartesian, Frame, Geodetic, LocalAstronomic, Plane, Projected
    from .io import read, write
    from .network import Network

__version__ = "1.0.0"

__all__ = [
    "Cartesian",
    "Frame",
    "Geo3dError",
    "Geo3dWarning",
    "Geodetic",
    "InputError",
    "LocalAstronomic",
    "Network",
    "NotSolvableError",
    "Plane",
    "Projected",
    "adjust",
    "read",
    "write",
]

# Names load on first use, so that `geo3d --help` waits for none of the scientific libraries.
_HOMES = {
    "analysis": ("adjust",),
    "frames": ("Cartesian", "Frame", "Geodetic", "LocalAstronomic", "Plane", "Projected"),
    "io": ("read", "write"),
    "network": ("Network",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".{home}", __name__), name)
        raise AttributeError(f"module 'geo3d' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
