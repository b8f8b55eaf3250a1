"""The velocities of points: x(t) = x₀ + v·(t − t₀)."""

import numpy as np

from ..observations import VELOCITIES, Observations
from ._family import Block, Family, Role, Survey, Term


class Velocity(Family):
    """The whole velocity of a point in its north, east and up. It starts at the prior one."""

    name = "velocity"
    unit = "m/year"
    role = Role.SHAPE
    setting = "estimate_velocity"
    remedy = "observe the point fully on two dates, or list only the other points in estimate_velocity"

    def unknowns(self, survey: Survey) -> Block:
        prior = survey.geometry.velocity
        if survey.free_velocity is None or prior is None or not survey.free_velocity.any():
            return Block()
        points, axes = np.nonzero(survey.free_velocity)
        index = np.full((3, len(survey.ids)), -1)
        index[axes, points] = np.arange(len(points))
        labels = np.array(VELOCITIES, dtype=object)[axes] + " " + survey.ids[points]
        terms = [Term(name, own, replaces=True) for name, own in zip(VELOCITIES, index, strict=True)]
        return Block(labels.tolist(), points, terms, prior[points, axes])

    def uses_setting(self, block: Block, observations: Observations) -> bool:
        """The roles of the points say why one of them has no unknown."""
        return True
