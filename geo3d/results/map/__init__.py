"""Points, ellipses and sights in the axes of a map, whoever draws or writes them."""

from ._arrows import VELOCITY_COLOUR, ArrowSheet, VelocityArrows
from ._layers import Drawing, Layer, Strokes, Symbol, ellipse_layer, line_layer, point_layer
from ._placement import Placement, needs_carrying, place
from ._scene import ELLIPSE_COLOUR, INK, MARKS, RELATIVE_COLOUR, Ellipses, Scene, Sheet, round_down
