"""Deformation analysis: which points stood still through several epochs, and how far the others moved."""

from ._control import released
from ._dataset import labelled
from ._displacements import displacements
from ._epoch import adjusted_alone
from ._plan import detectable_variables
from ._reference import reference_of
from ._stored import restored_epochs
from ._timeline import Source, Timeline
