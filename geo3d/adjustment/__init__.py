"""Start values, datum, iteration, statistics and the dataset."""

from ._dataset import Assessment, dataset, result_variables
from ._fit import Fit
from ._testing import critical_w, degrees_of_freedom, described, single_tests

__all__ = [
    "Assessment",
    "Fit",
    "critical_w",
    "dataset",
    "degrees_of_freedom",
    "described",
    "result_variables",
    "single_tests",
]
