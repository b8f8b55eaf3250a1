"""Start values, datum, iteration, statistics and the dataset."""

from ._coordinates import coordinate_variables, frame_attributes
from ._dataset import Assessment, dataset, plain_variable, result_variables, with_mapping
from ._fit import Fit
from ._model import Linearisation, Model, bound_frame, chosen_frame
from ._problem import Problem, relative_misclosure, start_model
from ._reliability import UNCHECKED
from ._restart import restarted
from ._restore import restored, stored_places, weighted_like
from ._testing import OWN_UNIT, critical_w, degrees_of_freedom, described, global_variables, single_tests
from ._weights import line_lengths
from .start import Start

__all__ = [
    "OWN_UNIT",
    "UNCHECKED",
    "Assessment",
    "Fit",
    "Linearisation",
    "Model",
    "Problem",
    "Start",
    "bound_frame",
    "chosen_frame",
    "coordinate_variables",
    "critical_w",
    "dataset",
    "degrees_of_freedom",
    "described",
    "frame_attributes",
    "global_variables",
    "line_lengths",
    "plain_variable",
    "relative_misclosure",
    "restarted",
    "restored",
    "result_variables",
    "single_tests",
    "start_model",
    "stored_places",
    "weighted_like",
    "with_mapping",
]
