"""Finding what is wrong with the observations: blunders, wrong weights, and likely causes."""

from ._causes import Cause, cause_variables, likely_causes
from ._components import VarianceComponents
from ._robust import RobustFit
from ._snooping import snoop

__all__ = ["Cause", "RobustFit", "VarianceComponents", "cause_variables", "likely_causes", "snoop"]
