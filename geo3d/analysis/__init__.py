"""Whole procedures: adjusting with the search for blunders, checking, comparing frames, and design."""

from ._adjust import adjust
from ._angles import derive_angles
from ._conditions import adjust_conditions
from ._control import with_control
from ._covariance import covariance, inverse, matrices
from ._read import read, read_job
from ._reframe import to_datum, to_frame
from .checks import check
from .comparison import compare

__all__ = [
    "adjust",
    "adjust_conditions",
    "check",
    "compare",
    "covariance",
    "derive_angles",
    "inverse",
    "matrices",
    "read",
    "read_job",
    "to_datum",
    "to_frame",
    "with_control",
]
