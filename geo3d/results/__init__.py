"""A result as people see it: the view, its units, its place on a map, and the tables that writers and reports share."""

from ._histogram import histogram
from ._selection import as_selection
from ._units import Units, length_symbol
from ._verdict import MOST_CAUSES, crs_name, extent, unchecked_rows, verdict
from ._view import PART_REFUSED, View, largest
from .map._ellipses import (
    Ellipses,
    beside,
    checked_exaggeration,
    point_ellipses,
    relative_ellipses,
    round_down,
    suitable_exaggeration,
)
from .map._grades import (
    ALARM_COLOUR,
    CALM_COLOUR,
    ELLIPSE_COLOUR,
    RELATIVE_COLOUR,
    Sights,
    grade_codes,
    grades,
    large_differences,
)
from .map._placement import Placement, place
from .map._scene import INK, MARKS, Scene
from .tables._analysis_tables import difference_table, frame_table, group_table, requirement_table
from .tables._observation_tables import (
    BRIEF,
    components,
    kind_table,
    observation_table,
    parameter_table,
    severity,
    worst_observations,
)
from .tables._point_tables import axis_symbol, geographic_table, line_table, point_table, weakest_points, weakness
from .tables._sections import sections
from .tables._table import WIDTH, Table, as_text, number_column, one_line, paragraph, text_column
