"""Least-squares adjustment of 3D geodetic networks, in any frame."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__
from .errors import Geo3dError, Geo3dWarning, InputError, NotSolvableError

if TYPE_CHECKING:
    from .analysis import (
        adjust,
        adjust_conditions,
        check,
        compare,
        covariance,
        derive_angles,
        inverse,
        matrices,
        read,
        to_datum,
        to_frame,
        with_control,
    )
    from .analysis.planning import budget, design, margin, optimise, propagate, simulate
    from .frames import Cartesian, Frame, Geodetic, LocalAstronomic, Plane, Projected
    from .io import convert, open_result, to_geopandas, write
    from .network import Network
    from .report import plot, summary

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
    "adjust_conditions",
    "budget",
    "check",
    "compare",
    "convert",
    "covariance",
    "derive_angles",
    "design",
    "inverse",
    "margin",
    "matrices",
    "open_result",
    "optimise",
    "plot",
    "propagate",
    "read",
    "simulate",
    "summary",
    "to_datum",
    "to_frame",
    "to_geopandas",
    "with_control",
    "write",
]

# Names load on first use, so that `geo3d --help` waits for none of the scientific libraries.
_HOMES = {
    "analysis": (
        "adjust",
        "adjust_conditions",
        "check",
        "compare",
        "covariance",
        "derive_angles",
        "inverse",
        "matrices",
        "read",
        "to_datum",
        "to_frame",
        "with_control",
    ),
    "analysis.planning": ("budget", "design", "margin", "optimise", "propagate", "simulate"),
    "frames": ("Cartesian", "Frame", "Geodetic", "LocalAstronomic", "Plane", "Projected"),
    "io": ("convert", "open_result", "to_geopandas", "write"),
    "network": ("Network",),
    "report": ("plot", "summary"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".{home}", __name__), name)
        raise AttributeError(f"module 'geo3d' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
