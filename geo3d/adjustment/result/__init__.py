"""From a solution to the labelled dataset, and back."""

from ._coordinates import MAP_VARIABLES, coordinate_variables, frame_attributes, horizon_jacobians
from ._dataset import label, with_mapping
from ._state import carried_state_variables, restored, stored_places, weighted_like
