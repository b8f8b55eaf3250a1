"""The rows of a network that take part in its adjustment, and trigonometric levelling, which sets some aside."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._columns import is_constant
from ..._types import Array, Frozen
from ...errors import Finding
from ...network import Network
from ...observations import IN_SECTION, Reach, Use
from ..start import Sights

SET_ASIDE = np.inf
"""The `section` of a row that bears on positions alone, and so takes no part."""


@dataclass(frozen=True, eq=False)
class Participants(Frozen):
    """A `mask` on the rows of the `whole` network, and the `network` of those rows alone, with all the points.

    The stages of the adjustment count rows within `network`. Findings and results count them within `whole`.
    """

    whole: Network
    mask: Array
    network: Network
    findings: tuple[Finding, ...] = ()

    @staticmethod
    def of(whole: Network, mask: Array | None = None) -> "Participants":
        """Let the marked rows take part, whatever their `use`. By default all do."""
        whole = whole._read_only()
        if mask is None:
            return Participants(whole, np.broadcast_to(True, len(whole.observations)), whole)
        part = whole._take(np.flatnonzero(mask))
        in_use = replace(part.observations, use=np.zeros_like(part.observations.use))
        return Participants(whole, mask, part._replace(observations=in_use)._read_only())

    @cached_property
    def rows(self) -> Array:
        """The index of each participant in the whole network."""
        return np.flatnonzero(self.mask)

    def in_whole(self, findings: Iterable[Finding]) -> tuple[Finding, ...]:
        """Renumber the rows of findings that count within `network`."""
        return tuple(replace(one, rows=self.rows[list(one.rows)]) if one.rows else one for one in findings)


def height_network(network: Network) -> Network:
    """With ``dimension = 1``, make the length of each measured sight an unknown, in place of its points' positions.

    A line between two fixed positions keeps them. So does the whole network if it takes directions to find the length
    of some sight.
    """
    network = _without_sections(network)
    observations = network.observations
    if network.settings.dimension != 1 or len(observations.having("in_own_axes")):
        return network
    zeniths = observations.where(lambda kind: kind.quantity == "angle" and kind.vertical == Reach.STRONG)
    if not len(zeniths):
        return network

    ends = np.stack([observations.station, observations.target, observations.backsight])
    between_fixed = np.append(network.points.fixed[:, :2].all(axis=1), True)[ends].all(axis=0)
    between_given = np.append(network.points.has_position, True)[ends].all(axis=0)
    rows = observations.where(lambda kind: kind.name in IN_SECTION)
    section = np.full(len(observations), np.nan)
    section[rows] = _level_lengths(network, rows)
    section[between_fixed] = np.nan
    if np.isnan(section).all() or np.any(np.isnan(section[zeniths]) & ~between_given[zeniths]):
        return network

    aside = np.isnan(section) & ~between_fixed & (observations.use == Use.YES)
    aside &= (observations.trait("horizontal") == Reach.STRONG) & (observations.trait("vertical") == Reach.NONE)
    section[aside] = SET_ASIDE
    use = np.where(aside, Use.NO, observations.use).astype(observations.use.dtype)
    return network._replace(observations=replace(observations, section=section, use=use))


def _without_sections(network: Network) -> Network:
    """Undo an earlier run's marks, which a saved result keeps."""
    observations = network.observations
    if np.isnan(observations.section[:1] if is_constant(observations.section) else observations.section).all():
        return network
    use = np.where(observations.section == SET_ASIDE, Use.YES, observations.use).astype(observations.use.dtype)
    return network._replace(observations=replace(observations, section=np.full(len(use), np.nan), use=use))


def _level_lengths(network: Network, rows: Array) -> Array:
    """Give the level length of the line of each row, or NaN where its own observations do not tell it."""
    observations = network.observations
    count = len(network.points)
    found = Sights(network).lengths(np.full(count, np.nan), rough=True)
    low, high = np.sort([observations.station[rows], observations.target[rows]], axis=0).astype(np.int64)
    line = low * count + high
    lengths: Array = pd.Series(found.value, found.first * count + found.second).reindex(line).to_numpy()

    # A planned distance has no value, and the given positions say how long it will be.
    planned = np.isnan(observations.value[rows]) & observations.trait("is_distance")[rows]
    if not planned.any():
        return lengths
    earth = network.site.earth
    feet = np.nan_to_num(network.site.places(network.points) * [1, 1, 0])
    xyz = feet if earth is None else earth.to_ct(feet)
    xyz[~network.points.has_position] = np.nan
    planned = np.isin(line, line[planned]) & np.isnan(lengths)
    return np.where(planned, np.linalg.norm(xyz[high] - xyz[low], axis=1), lengths)
