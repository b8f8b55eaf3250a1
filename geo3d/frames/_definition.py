"""A bound frame as JSON, which is how a result remembers it."""

import json

import numpy as np

from ._ellipsoidal import Cartesian, Geodetic, LocalAstronomic
from ._frame import Frame
from ._plane import Grid, MapPlane, Plane
from ._projected import Ground, Projected
from .crs._earth import Earth, crs_text

_MAPS: dict[str, type[Projected]] = {kind.__name__: kind for kind in (Projected, MapPlane, Grid, Ground)}


def frame_definition(frame: Frame) -> str:
    """Describe a bound frame. Unless it `is_storable`, a name stands in: ``cartesian`` for a user's own class."""
    kind = type(frame)
    if kind in (Projected, MapPlane, Grid):
        return json.dumps({"class": kind.__name__, "crs": crs_text(frame.crs)})
    if isinstance(frame, Ground):
        return json.dumps({"class": "Ground", "crs": frame.crs, "origin": frame.origin})
    if isinstance(frame, LocalAstronomic) and np.ndim(frame.origin) == 1:
        deflection = np.ravel(frame.deflection).tolist()
        return json.dumps({"class": "LocalAstronomic", "origin": frame.origin.tolist(), "deflection": deflection})
    return json.dumps({"name": frame.name if kind in (Cartesian, Geodetic, Plane, LocalAstronomic) else "cartesian"})


def is_storable(frame: Frame) -> bool:
    """Tell whether the definition gives the same axes again. It cannot hold a user's class, or an origin per point."""
    if type(frame) is LocalAstronomic:
        return np.ndim(frame.origin) == 1
    return type(frame) in (Cartesian, Geodetic, Plane, *_MAPS.values())


def stored_frame(definition: str, earth: Earth | None) -> Frame | str:
    """Give the frame that `frame_definition` described, for a network on `earth`; or else the frame's name."""
    found = json.loads(definition)
    kind = found.pop("class", None)
    if kind == "LocalAstronomic":
        return LocalAstronomic(**found, crs=earth.text if earth else None)
    return _MAPS[kind](**found) if kind else str(found["name"])
