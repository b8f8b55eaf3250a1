"""The errors of a distance meter: observed = (1 + scale)·distance + constant."""

from .._types import Array
from ..observations import Observations
from ._family import PerInstrument


class Scale(PerInstrument):
    """The scale error. In a free network it follows a change of the network's size, which then joins the defect."""

    name = "scale"
    unit = "1"
    setting = "estimate_scale"
    remedy = "fix two points, add a baseline, or leave estimate_scale out"
    absorbs = "scale"

    def rows(self, observations: Observations) -> Array:
        return observations.taking(self.name)


class AdditiveConstant(PerInstrument):
    """The zero error of instrument and prism together."""

    name = "constant"
    unit = "m"
    setting = "estimate_constant"
    remedy = "measure lines of different lengths between known points, or leave estimate_constant out"

    def rows(self, observations: Observations) -> Array:
        return observations.taking(self.name)
