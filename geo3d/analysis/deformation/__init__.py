"""Deformation analysis: which points stood still through several epochs, and how far the others moved."""

from ._control import release_control
from ._dataset import label_deformation
from ._displacements import Displacements, detectable_variables
from ._epoch import AdjustedEpochs
from ._reference import find_reference, frame_reference, is_frame_stable
from ._timeline import Source, Timeline, stored_epochs
