"""The unknowns, the observation equations and their weights."""

from ._equations import Equations, Inputs, Linear
from ._idle import IDLE_SETTING
from ._model import Linearisation, Model, bound_frame, chosen_frame, height_findings, parameters_of
from ._motion import Motion, elapsed_years, plate_velocities
from ._participants import SET_ASIDE, Participants, height_network
from ._roles import UNOBSERVED_POINTS, Places, Roles
from ._rough import (
    LINEAR_RANGE,
    departures,
    farthest_off,
    model_of_all_rows,
    relative_misclosure,
    rough_coordinates,
    start_model,
)
from ._stochastic import StochasticModel, baseline_verticals, line_lengths, split_baselines
from ._unknowns import Columns, State, Unknowns
from ._weights import Weights, incidence, with_correlated_rows
