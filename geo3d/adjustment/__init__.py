"""The stages of an adjustment. Each gives a new, read-only value, and changes nothing that it is given.

problem = set_up(network, frame)
solution = Solution.of(best_fit(problem))
result, findings = label(solution)
"""

from ._problem import Problem
from ._set_up import participants_of, set_up
from .iteration import Covariance, Fit, converge, descend, improve, iterate_cauchy_weights
from .model import (
    IDLE_SETTING,
    UNOBSERVED_POINTS,
    Inputs,
    Linearisation,
    Model,
    Places,
    baseline_verticals,
    bound_frame,
    chosen_frame,
    height_findings,
    incidence,
    line_lengths,
    model_of_all_rows,
    relative_misclosure,
    split_baselines,
    start_model,
)
from .placement import best_fit, with_doubts_reported
from .result import (
    MAP_VARIABLES,
    carried_state_variables,
    coordinate_variables,
    frame_attributes,
    horizon_jacobians,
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
    Precision,
    Reliability,
    Solution,
    critical_joint,
    critical_w,
    ellipses,
    in_horizon,
    outliers,
    relative_ellipses,
    residual_variables,
)
from .unused import covariance_with_sideshots
