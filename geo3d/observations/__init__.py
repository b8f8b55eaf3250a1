"""The table of observations, and one vectorised class for each kind: its value and its partial derivatives."""

from ._coordinates import AXES
from ._gnss import BASELINE_ROTATION, BASELINE_SCALE
from ._gravity import BOUGUER_GRADIENT, HALF_PREY_GRADIENT, geopotential_number, levelled_difference
from ._heights import EARTH_RADIUS
from ._kind import Kind, Linearised, Reach, Rows
from ._observations import COMPONENTS, LABELS, UNKNOWN_HEIGHTS, Observations, Use
from ._own_axes import IN_OWN_AXES, ROTATION, OwnAxes
from ._own_sets import OwnSets, Readings, set_sums
from ._registry import KINDS
from ._sections import IN_SECTION
from ._velocities import VELOCITIES
from .geometry._curved import CurvedGeometry
from .geometry._flat import FlatGeometry, FlattenedGeometry
from .geometry._geometry import Geometry, Partial, gathered, rotate, rotate_back
from .geometry._grid import REDUCTIONS, GridGeometry, MapGeometry
from .geometry._rotation import rotation_jacobians, rotation_matrices, scattered_rotations
