"""The orientation of each set of directions."""

from dataclasses import replace

import numpy as np

from .._chunks import by_chunks
from .._types import Array
from ..units import wrap
from ._family import Block, Family, Role, Survey, shared_by_rows


class Orientation(Family):
    """The azimuth of the circle's zero, for each station and set. It starts at the median of azimuth − direction."""

    name = "orientation"
    unit = "rad"
    role = Role.ORIGIN
    circular = True

    def unknowns(self, survey: Survey) -> Block:
        observations = survey.observations
        rows = observations.taking(self.name)
        block = shared_by_rows(survey, self.name, rows, observations.station[rows], observations.set[rows])
        measured = rows[~np.isnan(observations.value[rows])]
        if not len(measured):
            return block
        zeros = wrap(_azimuths(survey, measured) - observations.value[measured])
        return replace(block, start=_circular_medians(zeros, block.terms[0].index[measured], len(block.labels)))


def _azimuths(survey: Survey, rows: Array) -> Array:
    observations = survey.observations

    def work(start: int, end: int) -> Array:
        some = rows[start:end]
        station = observations.station[some]
        sight = survey.geometry.sight(station, observations.target[some], observations.hi[some], observations.ht[some])
        return np.asarray(np.arctan2(sight.local[:, 1], sight.local[:, 0]))

    return np.concatenate(list(by_chunks(work, len(rows))))


def _circular_medians(angles: Array, group: Array, count: int) -> Array:
    """Give the median of each group's angles, counted from their mean direction; zero for an empty group."""
    sizes = np.bincount(group, minlength=count)
    mean = np.arctan2(np.bincount(group, np.sin(angles)), np.bincount(group, np.cos(angles)))
    # Departures from the mean lie within ±π, so one sort orders by group and then by departure.
    order = np.argsort(8.0 * group + wrap(angles - mean[group]))
    middle = np.cumsum(sizes) - (sizes + 1) // 2
    medians = np.zeros(count)
    medians[sizes > 0] = angles[order[middle[sizes > 0]]]
    return medians
