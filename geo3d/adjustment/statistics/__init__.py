"""The solution of a problem: its precision, its reliability and its tests."""

from ._precision import Precision, ellipses, in_horizon, relative_ellipses
from ._reliability import UNCHECKED, Reliability
from ._solution import Solution
from ._tests import GlobalTest, ObservationTests, critical_joint, critical_w, outliers, residual_variables
