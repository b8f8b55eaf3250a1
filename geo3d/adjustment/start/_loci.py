"""Placing one point where the loci of its observations meet, by sample consensus (Fischler and Bolles 1981)."""

import cmath
import math
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

MAX_MISFIT = 0.03
"""The misfit, in radians or as a share of a length, up to which two observations agree."""
DECIDING_SCORE = 3.0
"""The difference in Cauchy's loss that decides between two solutions: one misfit of four times the noise."""
CHART_NOISE = 3e-4
"""What the chart may add to a misfit, in the same measure: 2 km of height, or a minute of arc."""
_MIN_STRENGTH = 0.003
"""1 − cos of the least angle at which loci cut well, which is about 4°."""
_MAX_INTERSECTED = 4
"""Loci of each sort that are intersected; all of them vote."""


class Fix(NamedTuple):
    """The best position for a point, with its Cauchy loss."""

    position: complex
    score: float = 0.0
    is_reliable: bool = True
    """The loci cut well, and those that disagree are outvoted."""
    mirror: complex | None = None
    """Another position that fits as well, where no observation contradicts either."""
    is_unique: bool = True
    """No other position has as many loci that agree with it even roughly."""


class Loci(NamedTuple):
    """What placed points say about one that is not.

    `rays` have an origin and a unit direction, and `circles` a centre and a radius. `resections` are the point's own
    bundles: for each target its position, its reading as a unit number, and its length or 0.
    """

    rays: list[tuple[complex, complex]]
    circles: list[tuple[complex, float]]
    resections: list[list[tuple[complex, complex, float]]]

    def misfits(self, position: complex) -> list[float]:
        """Give how far each locus misses a position, relative to its length."""
        found = [abs(cmath.phase((position - origin) / unit)) for origin, unit in self.rays]
        found += [abs(abs(position - centre) - radius) / max(radius, 0.1) for centre, radius in self.circles]
        for bundle in self.resections:
            zeros = [(target - position) / reading for target, reading, _ in bundle]
            middle = median_direction(zeros)
            found += sorted(abs(cmath.phase(zero * middle.conjugate())) for zero in zeros)[1:]
        return found

    def score(self, position: complex) -> float:
        """Give Cauchy's loss Σ ln(1 + (misfit / noise)²), with each term capped."""
        return sum(math.log1p((min(misfit, 2 * MAX_MISFIT) / CHART_NOISE) ** 2) for misfit in self.misfits(position))

    def count_agreeing(self, position: complex) -> int:
        return sum(misfit < MAX_MISFIT for misfit in self.misfits(position))

    def fix(self) -> Fix | None:
        """Find the best position, if the loci meet at all."""
        anchors = [anchor for anchor, _ in (*self.rays, *self.circles)]
        anchors += [target for bundle in self.resections for target, _, _ in bundle]
        near = 1e-6 * max((abs(anchor - anchors[0]) for anchor in anchors), default=0.0)
        found = [position for position in self._intersections() if all(abs(position - one) > near for one in anchors)]
        ranked = sorted(((self.score(position), position) for position in found), key=lambda pair: pair[0])
        if not ranked:
            return None
        least, best = ranked[0]
        misfits = self.misfits(best)
        agreeing = sum(misfit < MAX_MISFIT for misfit in misfits)
        if agreeing < 2:
            return None
        shortest = min(abs(best - anchor) for anchor in anchors)
        others = [(score, other) for score, other in ranked[1:] if abs(other - best) > MAX_MISFIT * shortest]
        # A rival is a separate minimum, with more misfit half way to it. Along a weak intersection there is none.
        close = [(score, other) for score, other in others if score < least + DECIDING_SCORE]
        rivals = [other for score, other in close if self.score((other + best) / 2) > score + 0.1]
        is_unique = all(self.count_agreeing(other) < agreeing for _, other in others[:4])
        unanimous = agreeing == len(misfits)
        refined, strength = self._least_squares_step(best)
        is_reliable = strength > _MIN_STRENGTH and not rivals and (unanimous or agreeing > 2)
        return Fix(refined, least, is_reliable, rivals[0] if rivals and unanimous else None, is_unique)

    def _intersections(self) -> Iterator[complex]:
        rays = self.rays[:_MAX_INTERSECTED]
        circles = self.circles[:_MAX_INTERSECTED]
        for bundle in self.resections[:2]:
            for (a, to_a, length_a), (b, to_b, length_b) in pairwise(bundle[: _MAX_INTERSECTED + 1]):
                chord = length_b * to_b - length_a * to_a
                turn = (to_b / to_a) ** 2  # The chord subtends twice the angle at the centre of its circle.
                if length_a and length_b and chord:
                    yield a - length_a * to_a * (b - a) / chord
                elif abs(turn - 1) > 1e-4:
                    centre = (a * turn - b) / (turn - 1)
                    circles.append((centre, abs(a - centre)))
                elif a != b:
                    rays += [(a, (b - a) / abs(b - a)), (a, (a - b) / abs(b - a))]
        for (origin, unit), (other, other_unit) in combinations(rays, 2):
            sine = (unit / other_unit).imag
            if abs(sine) > 1e-4:
                yield origin + unit * ((other - origin) / other_unit).imag / sine
        for origin, unit in rays:
            for centre, radius in circles:
                foot = (centre - origin) / unit
                half = math.sqrt(max(radius**2 - foot.imag**2, 0))
                yield from (origin + unit * along for along in {foot.real - half, foot.real + half} if along > 0)
        for (centre, radius), (other, other_radius) in combinations(circles, 2):
            apart = abs(other - centre)
            if apart > 1e-4 * radius:
                along = (apart**2 + radius**2 - other_radius**2) / (2 * apart)
                half = math.sqrt(max(radius**2 - along**2, 0))
                yield from (centre + (other - centre) / apart * complex(along, side) for side in {half, -half})

    def _least_squares_step(self, start: complex) -> tuple[complex, float]:
        """Take one step on the loci that agree. Also give the least eigenvalue of its normal matrix.

        Each row has a gradient, a misfit in metres, and the length of its line.
        """
        rows = [(1j * unit, ((start - origin) / unit).imag, abs(start - origin)) for origin, unit in self.rays]
        rows += [((start - c) / abs(start - c), abs(start - c) - radius, radius) for c, radius in self.circles]
        rows = [row for row in rows if abs(row[1]) < MAX_MISFIT * row[2]]
        for bundle in self.resections:
            middle = median_direction([(target - start) / reading for target, reading, _ in bundle])
            turns = [(end - start, cmath.phase((end - start) / reading / middle)) for end, reading, _ in bundle]
            turns = [(line, turn) for line, turn in turns if abs(turn) < MAX_MISFIT]
            weight = sum(abs(line) ** 2 for line, _ in turns)
            mean_line = sum(line for line, _ in turns) / weight
            mean_turn = sum(turn * abs(line) ** 2 for line, turn in turns) / weight
            for line, turn in turns:
                length = abs(line)
                rows.append((-1j * (line / length - length * mean_line), length * (turn - mean_turn), length))
        trace = sum(abs(row[0]) ** 2 for row in rows)
        skew = sum(row[0] ** 2 for row in rows)
        gradient = sum(row[0] * row[1] for row in rows)
        strength = (trace - abs(skew)) / 2
        if strength < 1e-4:
            return start, strength
        return start - 2 * (trace * gradient - skew * gradient.conjugate()) / (trace**2 - abs(skew) ** 2), strength


def median_direction(directions: list[complex]) -> complex:
    """Give the median of some directions, as one of them."""
    mean = sum(direction / abs(direction) for direction in directions if direction).conjugate() or 1
    return sorted(directions, key=lambda direction: cmath.phase(direction * mean))[len(directions) // 2] or 1
