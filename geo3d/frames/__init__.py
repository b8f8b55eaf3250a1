"""Frames give a point three coordinates. This is the only subpackage that calls pyproj."""

from collections.abc import Callable
from typing import Any, TypeAlias

from ..errors import InputError, suggestion
from ._definition import frame_definition, is_storable, stored_frame
from ._ellipsoidal import Cartesian, Geodetic, LocalAstronomic
from ._export import Transformation, proj_version, same_heights
from ._frame import Frame, Layout, unit_name
from ._geoid import GeoidGrid
from ._layers import layer_earth, layer_heights, layer_positions
from ._plane import FLAT_HORIZON, NORTH_FIRST, Grid, MapPlane, Plane
from ._plates import is_fixed_to_plate, plate_rotation, plate_velocity
from ._projected import Ground, Projected
from ._reference import (
    FRAME_NAME,
    Ensemble,
    FrameChange,
    as_itrf,
    check_realisation,
    dated_earth,
    is_dynamic,
    itrf_named,
)
from .crs._definition import map_named, split_epoch, with_crs_file_read
from .crs._earth import MAX_GROUND_HEIGHT, Earth, crs_text, horizon_axes
from .crs._labels import cf_attributes
from .crs._site_grid import site_grid

FrameLike: TypeAlias = Any
"""A `Frame`, a name such as ``"utm"``, anything that pyproj takes for a projected CRS, or None for the default."""
FRAME_NAMES: dict[str, Callable[[], Frame]] = {
    "cartesian": Cartesian,
    "geodetic": Geodetic,
    "local": LocalAstronomic,
    "horizon": lambda: LocalAstronomic(per_point=True),
    "utm": lambda: Projected("utm"),
    "gauss-krueger": lambda: Projected("gauss-krueger"),
    "ground": Ground,
    "plane": Plane,
    "grid": lambda: Grid(own_map=True),
}
_WITH_ARGUMENT: dict[str, Callable[[str], Frame]] = {"local": LocalAstronomic, "ground": Ground, "grid": Grid}


def resolve_frame(frame: FrameLike) -> Frame:
    """Give the frame for a name or a CRS; a `Frame` comes back as it is."""
    if isinstance(frame, Frame):
        return frame
    if isinstance(frame, type):
        raise InputError(f"{frame.__name__} is a class; pass an instance, like {frame.__name__}()")
    if isinstance(frame, str):
        name, colon, argument = frame.strip().partition(":")
        if not colon and name.lower() in FRAME_NAMES:
            return FRAME_NAMES[name.lower()]()
        if name.lower() in _WITH_ARGUMENT:
            return _WITH_ARGUMENT[name.lower()](argument)
        # PROJ matches any single word loosely against its names, which would turn a misspelling into a map.
        if name.replace("-", "").isalpha() and not colon:
            raise InputError(f"{frame!r} is not a frame; {suggestion(name, [*FRAME_NAMES, 'EPSG:CODE'])}")
    return Projected(frame)
