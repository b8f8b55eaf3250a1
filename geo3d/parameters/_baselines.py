"""The frame of each group of baselines against that of the control: observed = (1 + m)·Rx·Ry·Rz·b."""

from .._types import Array
from ..observations import BASELINE_ROTATION, BASELINE_SCALE, Observations
from ._family import Block, Family, Survey, joined, shared_by_rows


class BaselineScale(Family):
    """m, for each `group`."""

    name = BASELINE_SCALE
    unit = "1"
    in_ppm = True
    setting = "estimate_baselines"
    acts_upon = "a baseline"
    remedy = "fix two points that these baselines join, or take 'scale' out of estimate_baselines"
    absorbs = "scale"

    def unknowns(self, survey: Survey) -> Block:
        if "scale" not in survey.setting:
            return Block()
        rows = _measured_baselines(survey.observations)
        return shared_by_rows(survey, self.name, rows, tags=survey.observations.group[rows])


class BaselineRotation(Family):
    """Right-handed turns of the vectors about X, Y and Z, for each `group`: PROJ's ``position_vector``."""

    name = "baseline_rotation"
    unit = "rad"
    setting = "estimate_baselines"
    acts_upon = "a baseline"
    remedy = "fix three points that these baselines join, off one line, or take 'rotation' out of estimate_baselines"
    absorbs = "rotation"

    def unknowns(self, survey: Survey) -> Block:
        if "rotation" not in survey.setting:
            return Block()
        rows = _measured_baselines(survey.observations)
        groups = survey.observations.group[rows]
        return joined([shared_by_rows(survey, name, rows, tags=groups) for name in BASELINE_ROTATION])


def _measured_baselines(observations: Observations) -> Array:
    rows = observations.taking(BASELINE_SCALE)
    return rows[~observations.exact[rows]]
