"""Before measuring: preanalysis, error budgets, the search for a plan, and simulation."""

from ._acceptance import judged
from ._budget import budget, propagate
from ._design import design
from ._margin import margin
from ._simulate import simulate
from .optimisation._optimise import Optimised, optimise
