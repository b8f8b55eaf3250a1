"""Maps and charts, drawn with matplotlib. A function ``draw_*`` gives the caption of what it drew."""

from ._axes import MAX_BARS, PLAIN_TEXT, Axes, Chart, PlotRequest, Style, add_grid, map_inches
