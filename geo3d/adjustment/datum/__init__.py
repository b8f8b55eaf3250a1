"""The datum defect, its inner constraints, and the tests that a network has one solution."""

from ._datum import Datum
from ._defect import Defect
from ._explanations import check_horizontal_sights, explain_motions, mirror_images
from ._rank import FlattenedModel, null_vectors, reference_diagonal, weakest_mode
