"""A deformation analysis as people see it: its view, its verdict, its tables, and its arrows on a map."""

from ._movements import (
    COMPONENT_COLOURS,
    HEAVE_COLOURS,
    LIMITED_SIZES,
    STABLE,
    STATES,
    Arrows,
    Movements,
    vector_lengths,
)
from ._verdict import RARE, deformation_verdict
