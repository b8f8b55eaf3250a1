"""Choosing among the placements of a group of points that its observations allow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array

EQUAL = 16.0
"""The difference in χ² within which two placements fit equally. Noise favours the false one by more once in 30,000."""
_LEANING = 0.25
"""The share of a deciding difference from which a placement is the likelier one."""
SHORTER = 0.2
"""Sights are clearly shorter if their sum is less by this share of the distance between the placements."""


class Doubts(NamedTuple):
    """What is in doubt about the placement of the points.

    Attributes
    ----------
    mirrored
        The observations fit these in two places, and nothing favours either.
    chosen
        The likelier of two places was taken. Each point has the distance (m) to the other.
    guessed
        Points that were set down in an arbitrary place, or in one that may not be the only one.
    unproven, reversible
        Those of the guessed points whose very figure is in doubt, and those whose mirror image would do as well.
    discarded, misleading
        Points whose given coordinates were not used, with how far (m) they are off; and whether they seemed to fit.
    """

    mirrored: tuple[int, ...] = ()
    chosen: tuple[tuple[int, float], ...] = ()
    guessed: tuple[int, ...] = ()
    unproven: tuple[int, ...] = ()
    reversible: tuple[int, ...] = ()
    discarded: tuple[tuple[int, float], ...] = ()
    misleading: bool = False

    @property
    def points(self) -> list[int]:
        """The points whose place is in doubt."""
        return [*self.guessed, *self.mirrored, *(point for point, _ in self.chosen)]


@dataclass(frozen=True)
class Ambiguity:
    """Several placements of some `points`.

    Attributes
    ----------
    places
        Shape (placements, points, 3), in metres.
    misfit
        The χ² of each placement, or an approximation to it.
    departure
        The sum of its squared distances from the rough coordinates.
    rough
        How many rough coordinates each point has.
    sights
        The sum of its sights.
    """

    points: Array
    places: Array
    misfit: Array
    departure: Array
    rough: Array
    sights: Array

    def farther(self, than: int) -> Array:
        """Give how much farther each placement is from the rough coordinates, where 1 is enough to rule it out.

        The variance of the rough coordinates comes from the nearer placement. Twelve times that is a likelihood ratio
        of 400; with only a few coordinates, twice the distance is enough.
        """
        deciding = self.departure[than] * min(3, 12 / max(self.rough.sum(), 1))
        return np.asarray((self.departure - self.departure[than]) / (deciding + 1e-6))

    def decide(self, margin: float = EQUAL) -> tuple[int, Doubts]:
        """Take the best fit; among equals the nearest to the rough coordinates; and then that with shorter sights."""
        excess = (self.misfit - self.misfit.min()) / margin
        equal = excess < 1
        farther = self.farther(int(np.where(equal, self.departure, np.inf).argmin()))
        equal &= farther < 1
        best = int(np.lexsort((self.sights, excess > _LEANING, farther > _LEANING / 10, ~equal))[0])
        apart = np.linalg.norm(np.nan_to_num(self.places - self.places[best]), axis=2)
        widest = apart.max(axis=1)
        # Points that merely follow the others by a little are not in doubt.
        apart[(apart < 0.02 * widest[:, None]) | ~equal[:, None]] = 0
        favoured = (excess - excess[best] > _LEANING) | (self.sights - self.sights[best] > SHORTER * widest)
        favoured |= (apart * self.rough).any(axis=1)
        mirrored = apart[~favoured].any(axis=0)
        chosen = apart.any(axis=0) & ~mirrored
        pairs = zip(self.points[chosen].tolist(), apart.max(axis=0)[chosen].tolist(), strict=True)
        return best, Doubts(tuple(self.points[mirrored].tolist()), tuple(pairs))
