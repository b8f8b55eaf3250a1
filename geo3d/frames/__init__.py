"""Frames give a point three coordinates. This is the only subpackage that calls pyproj."""

from ._cartesian import Cartesian
from ._export import Transformation, proj_version
from ._frame import Frame, Layout, unit_name
from ._geodetic import Geodetic
from ._geoid import GeoidGrid
from ._ground import Ground
from ._local import LocalAstronomic
from ._names import FRAME_NAMES, FrameLike, resolve_frame
from ._plane import FLAT_HORIZON, Grid, MapPlane, Plane
from ._projected import Projected
from .crs._definition import map_named, with_crs_file_read
from .crs._earth import Earth, crs_text, horizon_axes
from .crs._labels import cf_attributes
from .crs._site_grid import site_grid
