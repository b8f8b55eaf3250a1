"""A deformation analysis as people see it: its view, its verdict, its tables, and its arrows on a map."""

from ._arrows import HEAVE_COLOURS, Arrows
from ._movements import COMPONENT_COLOURS, NEU, STABLE, STATES, Movements
from ._soundness import RARE
from ._tables import deformation_tables, movement_table
from ._verdict import deformation_extent, deformation_verdict
