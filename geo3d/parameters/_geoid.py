"""A correction to the geoid: N = given N + shift + slope north·n + slope east·e.

n and e are a point's offsets from the mean of the adjusted points, in the horizon there. They follow the points as
these move, so start values have no say.
"""

from functools import partial

import numpy as np

from .._types import Array
from ..frames import FLAT_HORIZON, Earth
from ._family import Block, Family, Survey, Term


class GeoidShift(Family):
    """The offset between the geoid and the datum of the orthometric heights."""

    name = "geoid_shift"
    unit = "m"
    setting = "estimate_geoid"
    remedy = "hold or observe both an ellipsoidal and an orthometric height, or leave estimate_geoid out"

    def unknowns(self, survey: Survey) -> Block:
        if not survey.setting:
            return Block()
        return Block([self.name], np.array([-1]), [Term("geoid", np.zeros(len(survey.ids), dtype=int))])


class GeoidSlope(Family):
    """The rise of that offset towards north and towards east."""

    name = "geoid_slope"
    unit = "1"
    in_ppm = True
    setting = "estimate_geoid"
    remedy = "give both kinds of height to three points off one line, or set estimate_geoid = 'shift'"

    def unknowns(self, survey: Survey) -> Block:
        if survey.setting != "plane":
            return Block()
        terms = [
            Term("geoid", np.full(len(survey.ids), axis), partial(_offsets, survey.positioned, axis)) for axis in (0, 1)
        ]
        return Block([f"{self.name}_north", f"{self.name}_east"], np.full(2, -1), terms, tested_with=np.zeros(2, int))


def _offsets(among: Array, axis: int, xyz: Array, earth: Earth | None) -> Array:
    """Give how far north (`axis` 0) or east (1) all points lie from the mean of those `among` them."""
    middle = xyz[among].mean(axis=0) if among.any() else xyz[0]
    horizon = FLAT_HORIZON if earth is None else earth.horizon(earth.from_ct(middle))
    return np.asarray((xyz - middle) @ horizon[axis])
