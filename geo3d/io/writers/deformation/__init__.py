"""What the formats hold of a deformation analysis: its tables, its layers with their styles, and its drawing."""

from ._drawing import draw
from ._layers import LAYERS, exaggeration_of
from ._styles import styles
from ._tables import main_tables, small_tables
