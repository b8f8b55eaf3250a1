"""The sets that are read in an instrument's own axes, and what each says of its targets."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._columns import pair_keys, texts
from .._types import Array
from ..units import wrap
from ._observations import Observations


class Readings(NamedTuple):
    """One entry for each set and target, sorted by set. Repeats count by their median; what is not known is NaN."""

    set: Array
    target: Array
    direction: Array
    zenith: Array
    distance: Array
    across: Array
    """The distance from the z axis."""
    hi: Array
    ht: Array

    @property
    def rays(self) -> Array:
        """Unit vectors in the instrument's axes."""
        sine = np.sin(self.zenith)
        rays = np.stack([sine * np.sin(self.direction), sine * np.cos(self.direction), np.cos(self.zenith)], axis=-1)
        return np.where(np.isnan(rays[:, :1]), np.nan, rays)


class OwnSets:
    """The sets with a rotation of their own.

    Attributes
    ----------
    rows, of_row, reading_of_row
        The observations in own axes, the set of each, and its entry in `readings`.
    first, station, unlevelled
        For each set: its first observation, its point, and whether it may be tilted.
    """

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.rows = rows = observations.having("in_own_axes")
        self.of_row = pd.factorize(pair_keys(observations.station[rows], observations.set.codes[rows]))[0]
        self.first = rows[np.unique(self.of_row, return_index=True)[1]]
        self.station = observations.station[self.first]
        self.unlevelled = observations.unlevelled[self.first]
        self.reading_of_row = np.unique(pair_keys(self.of_row, observations.target[rows]), return_inverse=True)[1]

    def __len__(self) -> int:
        return len(self.first)

    @property
    def tags(self) -> Array:
        """What the column ``set`` calls each set."""
        return texts(self.observations.set[self.first])

    @cached_property
    def points(self) -> Array:
        """The stations and the targets."""
        return np.union1d(self.station, self.observations.target[self.rows])

    @cached_property
    def ranges(self) -> Array:
        """The slope distances that run from a station to a target of one of its sets."""
        observations = self.observations
        rows = observations.rows("distance")
        sighted = pair_keys(observations.station[self.rows], observations.target[self.rows])
        return np.asarray(rows[np.isin(pair_keys(observations.station[rows], observations.target[rows]), sighted)])

    @cached_property
    def readings(self) -> Readings:
        """The polar form of what was read."""
        observations = self.observations
        rows = self.rows
        entry = self.reading_of_row
        first = np.unique(entry, return_index=True)[1]
        names = texts(observations.kind[rows])
        values = observations.value[rows]

        def median(name: str, circular: bool = False) -> Array:
            own = pd.Series(values[names == name], index=entry[names == name])
            zero = own.groupby(level=0).transform("first") if circular else 0.0
            near = pd.Series(zero + wrap((own - zero).to_numpy()), own.index) if circular else own
            return np.asarray(near.groupby(level=0).median().reindex(np.arange(len(first))))

        x, y, z = (median(f"local_{axis}") for axis in "xyz")
        across = np.hypot(x, y)
        line = pair_keys(observations.station, observations.target)
        distances = pd.Series(observations.value[self.ranges]).groupby(line[self.ranges]).median()
        distance = np.asarray(distances.reindex(line[rows[first]]))
        return Readings(
            self.of_row[first],
            observations.target[rows[first]],
            _first_known(np.arctan2(x, y), median("direction", circular=True)),
            _first_known(np.arctan2(across, z), median("zenith"), np.pi / 2 - median("vertical_angle")),
            _first_known(np.hypot(across, z), distance),
            across,
            observations.hi[rows[first]],
            observations.ht[rows[first]],
        )


def set_sums(values: Array, owner: Array, count: int) -> Array:
    """Sum vectors or matrices by their `owner`, one of `count` sets."""
    columns = values.reshape(len(owner), np.prod(values.shape[1:])).T
    sums = np.stack([np.bincount(owner, column, count) for column in columns], axis=-1)
    return sums.reshape(count, *values.shape[1:])


def _first_known(best: Array, *others: Array) -> Array:
    for other in others:
        best = np.where(np.isnan(best), other, best)
    return best
