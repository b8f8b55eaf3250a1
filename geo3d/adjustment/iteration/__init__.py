"""From the start values to the nearest least-squares solution, and its covariance."""

from ._covariance import Covariance, Quantities
from ._fit import Fit
from ._gauss_newton import converge, converge_from, descend, improve, iterate_cauchy_weights, try_corrections
