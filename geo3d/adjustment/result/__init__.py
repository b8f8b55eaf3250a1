"""From a solution to the labelled dataset, and back."""

from ._coordinates import coordinate_variables, frame_attributes
from ._dataset import label, with_mapping
from ._map_factors import MAP_VARIABLES
from ._state import restored, stored_places, weighted_like
