"""The rows of a network that take part in its adjustment."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._types import Array, Frozen
from ...errors import Finding
from ...network import Network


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
