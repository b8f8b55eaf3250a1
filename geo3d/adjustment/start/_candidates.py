"""What every search for start values gives: one placement, its rivals, and the rule that chooses among them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array, Frozen
from ...frames import Earth

DECIDING_CHI_SQUARE = 16.0
"""The difference in χ² within which two placements fit equally. Noise favours the false one by more once in 30,000."""
_LIKELIER_SHARE = 0.25
"""The share of a deciding difference from which a placement is the likelier one."""
SHORTER_SIGHTS = 0.2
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
        return [*self.guessed, *self.mirrored, *dict(self.chosen)]

    def with_two_places(self, *others: "Doubts") -> "Doubts":
        """Give these doubts with the mirrored and the chosen points of the `others` in place of their own."""
        mirrored = {point for doubts in others for point in doubts.mirrored}
        chosen = dict(pair for doubts in others for pair in doubts.chosen)
        return self._replace(mirrored=tuple(sorted(mirrored)), chosen=tuple(chosen.items()))

    def without_two_places(self, points: Array) -> "Doubts":
        """Give these doubts with some `points` neither mirrored nor chosen, so that they can be judged anew."""
        own = set(points.tolist())
        mirrored = tuple(point for point in self.mirrored if point not in own)
        return self._replace(mirrored=mirrored, chosen=tuple(pair for pair in self.chosen if pair[0] not in own))


@dataclass(frozen=True)
class Ambiguity:
    """Several placements of some `points`, with `places` in metres, shape (placements, points, 3).

    Attributes
    ----------
    chi_square, departure, sight_sum
        For each placement: its χ² or an estimate, its squared distances from the rough coordinates, and its sights.
    rough_count
        How many rough coordinates each point has.
    """

    points: Array
    places: Array
    chi_square: Array
    departure: Array
    rough_count: Array
    sight_sum: Array

    def excess_departure(self, nearest: int) -> Array:
        """Give how much farther each placement is from the rough coordinates, where 1 is enough to rule it out.

        The variance of the rough coordinates comes from the `nearest` placement. Twelve times that is a likelihood
        ratio of 400; with only a few coordinates, twice the distance is enough.
        """
        deciding = self.departure[nearest] * min(3, 12 / max(self.rough_count.sum(), 1))
        return np.asarray((self.departure - self.departure[nearest]) / (deciding + 1e-6))

    def decide(self, margin: float = DECIDING_CHI_SQUARE, may_refuse: bool = True) -> tuple[int, Doubts]:
        """Take the least χ²; among equals the nearest to the rough coordinates; and then that with shorter sights."""
        excess = (self.chi_square - self.chi_square.min()) / margin
        equal = excess < 1
        farther = self.excess_departure(int(np.where(equal, self.departure, np.inf).argmin()))
        equal &= farther < 1
        best = int(np.lexsort((self.sight_sum, excess > _LIKELIER_SHARE, farther > _LIKELIER_SHARE / 10, ~equal))[0])
        apart = np.linalg.norm(np.nan_to_num(self.places - self.places[best]), axis=2)
        widest = apart.max(axis=1)
        # Points that merely follow the others by a little are not in doubt.
        apart[(apart < 0.02 * widest[:, None]) | ~equal[:, None]] = 0
        less_likely = (excess - excess[best] > _LIKELIER_SHARE) | (apart * self.rough_count).any(axis=1)
        less_likely |= self.sight_sum - self.sight_sum[best] > SHORTER_SIGHTS * widest
        mirrored = apart[~less_likely].any(axis=0) & may_refuse
        chosen = apart.any(axis=0) & ~mirrored
        pairs = zip(self.points[chosen].tolist(), apart.max(axis=0)[chosen].tolist(), strict=True)
        return best, Doubts(tuple(self.points[mirrored].tolist()), tuple(pairs))


@dataclass(frozen=True, eq=False)
class Start(Frozen):
    """Every point somewhere. One with no position, height or geoid height of its own borrows a neighbour's.

    Attributes
    ----------
    xyz, geoid
        Cartesian positions, and N.
    has_position, has_height, has_geoid
        Which points have a position, a height and a geoid height of their own.
    ambiguities
        The groups with several solutions, in Cartesian coordinates, for the adjustment to judge.
    by_trial
        The points that were placed by random trials, which another attempt may better.
    stored
        Whether the start is that of a saved result.
    """

    xyz: Array
    geoid: Array
    has_position: Array
    has_height: Array
    has_geoid: Array
    doubts: Doubts = Doubts()  # noqa: RUF009 (immutable)
    ambiguities: tuple[Ambiguity, ...] = ()
    by_trial: tuple[int, ...] = ()
    stored: bool = True

    @property
    def has_rivals(self) -> bool:
        """Whether some points fit in more than one place."""
        return bool(self.ambiguities or self.doubts.mirrored or self.doubts.chosen)


def mix_coordinates(earth: Earth | None, from_first: Array, first: Array, second: Array) -> Array:
    """Give Cartesian points with the position and the height of the `first` where a mask, shape (n, 2), says so."""
    axes = from_first[:, [0, 0, 1]]
    xyz = np.where(axes, first, second)
    split = from_first[:, 0] != from_first[:, 1]
    if earth is not None and split.any():
        xyz[split] = earth.to_ct(np.where(axes[split], earth.from_ct(first[split]), earth.from_ct(second[split])))
    return xyz
