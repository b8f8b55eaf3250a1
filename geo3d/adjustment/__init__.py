"""The stages of an adjustment. Each gives a new, read-only value, and changes nothing that it is given.

problem = set_up(network, frame)
solution = Solution.of(best_fit(problem))
result = label(solution)
"""

from ._problem import Problem
from ._set_up import participants_of, set_up
from .iteration import Covariance, Fit, converge, descend, improve, iterate_cauchy_weights
from .model import (
    UNOBSERVED_POINTS,
    Inputs,
    Linearisation,
    Model,
    Places,
    bound_frame,
    chosen_frame,
    line_lengths,
    model_of_all_rows,
    relative_misclosure,
    start_model,
)
from .placement import best_fit, with_doubts_reported
from .result import (
    MAP_VARIABLES,
    coordinate_variables,
    frame_attributes,
    label,
    restored,
    stored_places,
    weighted_like,
    with_mapping,
)
from .start import Start, reach_of
from .statistics import (
    UNCHECKED,
    GlobalTest,
    ObservationTests,
    Reliability,
    Solution,
    critical_joint,
    critical_w,
    ellipses,
    outliers,
)
from .unused import covariance_with_sideshots

__all__ = [
    "MAP_VARIABLES",
    "UNCHECKED",
    "UNOBSERVED_POINTS",
    "Covariance",
    "Fit",
    "GlobalTest",
    "Inputs",
    "Linearisation",
    "Model",
    "ObservationTests",
    "Places",
    "Problem",
    "Reliability",
    "Solution",
    "Start",
    "best_fit",
    "bound_frame",
    "chosen_frame",
    "converge",
    "coordinate_variables",
    "covariance_with_sideshots",
    "critical_joint",
    "critical_w",
    "descend",
    "ellipses",
    "frame_attributes",
    "improve",
    "iterate_cauchy_weights",
    "label",
    "line_lengths",
    "model_of_all_rows",
    "outliers",
    "participants_of",
    "reach_of",
    "relative_misclosure",
    "restored",
    "set_up",
    "start_model",
    "stored_places",
    "weighted_like",
    "with_doubts_reported",
    "with_mapping",
]
