"""Results for people to read: the summary, the listing, plots and the HTML report.

The writers in `io` share its ways of reading, placing and grading a result.
"""

from ._ellipses import Ellipses, beside, checked_exaggeration, point_ellipses, relative_ellipses, suitable_exaggeration
from ._findings import findings_text
from ._grades import ALARM_COLOUR, CALM_COLOUR, ELLIPSE_COLOUR, RELATIVE_COLOUR, Sights, grade_codes, grades
from ._html import html_report
from ._listing import listing, provenance, statistics
from ._observation_tables import components
from ._placement import Placement, place
from ._plot import plot, save_plot
from ._point_tables import axis_symbol
from ._summary import summary
from ._table import one_line
from ._units import Units, length_symbol
from ._verdict import verdict
from ._view import View

__all__ = [
    "ALARM_COLOUR",
    "CALM_COLOUR",
    "ELLIPSE_COLOUR",
    "RELATIVE_COLOUR",
    "Ellipses",
    "Placement",
    "Sights",
    "Units",
    "View",
    "axis_symbol",
    "beside",
    "checked_exaggeration",
    "components",
    "findings_text",
    "grade_codes",
    "grades",
    "html_report",
    "length_symbol",
    "listing",
    "one_line",
    "place",
    "plot",
    "point_ellipses",
    "provenance",
    "relative_ellipses",
    "save_plot",
    "statistics",
    "suitable_exaggeration",
    "summary",
    "verdict",
]
