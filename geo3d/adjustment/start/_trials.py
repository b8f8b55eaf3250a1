"""Finding the placements of a small group of points by a beam search from random starts.

A construction uses a few observations at a time. Here many trial figures grow together, a point at a time. The new
point starts from random places in each, and all the rows so far are solved from there. Figures that no longer fit
drop out, and those that fit in several ways branch. That finds a solution that no construction leads to, and shows
a second one.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ._figure import Figure, FigureEquations, Quantity

_MAX_FIGURES = 48
"""The figures that are carried from one point to the next: enough for five mirror images in a row."""
_MAX_WORK = 6e6
"""Figures times rows times unknowns squared, which is the cost of a step. A larger group has fewer figures."""
_STARTS_PER_POINT = 4, 16
"""The least and the most random starts of a new point in one figure. Over half of them reach a solution."""
_MAX_GROWTHS = 5
"""Growths, each in another order, for a group whose first points have too few observations to stand still."""
_SAFE_REDUNDANCY = 4
"""Redundant rows from which a false figure is most unlikely to fit by chance."""
_SAME_SOLUTION = 2e-3
"""The share of the figure's size within which two trials are one solution."""


class Solutions(NamedTuple):
    """The distinct placements that fit, best first, with their sums of squares and the sums of their sights."""

    places: Array
    chi_square: Array
    sight_sum: Array
    fits: bool
    """False if none fits, and the one that is given is only the least bad."""
    is_complete: bool
    """Whether the search is likely to have found them all."""


class Trials:
    """The search for the `unknown` ones among `places`, shape (n, 3), which the rows of `figure` join."""

    def __init__(
        self, figure: Figure, places: Array, unknown: Array, rough: Array, curvature: float, seed: int
    ) -> None:
        self._figure = figure
        self._present = places
        self._unknown = unknown
        self._rough = rough
        self._curvature = curvature
        self._rng = np.random.default_rng(seed)
        self._has_height = ~np.isnan(places[:, 2]) | unknown[:, 2]
        known = np.where(unknown, np.nan, places)
        self._centre = np.nansum(known, axis=0) / np.isfinite(known).sum(axis=0).clip(1)
        self._known = np.where(np.isnan(known), self._centre, known)
        self._is_distance = np.isin(figure.quantity, (Quantity.LEVEL, Quantity.SLOPE))
        lengths = np.abs(figure.value[figure.quantity <= Quantity.SLOPE])
        self.size = max(float(np.ptp(self._known, axis=0).max()), lengths.max(initial=0))
        if np.ptp(self._known[:, :2], axis=0).max() == 0 and not self._is_distance.any():
            self.size = max(10 * self.size, 30.0)  # Only heights give the scale, and a site is wider than it is high.
        self._whole = self._equations(np.zeros(len(places)), unknown)
        affordable = _MAX_WORK / max(len(self._whole) * self._whole.unknowns**2, 1)
        self._beam_width = int(np.clip(affordable, _MAX_FIGURES // 4, _MAX_FIGURES))

    def rank_defect(self) -> int:
        """Count the motions that no row resists, at random places."""
        trial = self._known + self._unknown * self._rng.normal(0, self.size, self._known.shape)
        return self._whole.unknowns - int(np.linalg.matrix_rank(self._whole.jacobian(trial[None])[0], rtol=1e-9))

    def solutions(self, thorough: bool) -> Solutions:
        """Search, also from the present and the rough places. Unless `thorough`, give up soon if nothing fits."""
        whole = self._whole
        scatter = self._unknown * (self._rng.normal(0, self.size / 2, self._known.shape) * [1, 1, 0.3])
        present = np.where(np.isnan(self._present), self._known + scatter, self._present)
        starts = np.stack([present, np.where(np.isfinite(self._rough), self._rough, present)])
        found, fits = self._distinct(whole, whole.levenberg_marquardt(starts, 60, 1e-5))
        for growth in range(_MAX_GROWTHS):
            new, is_rigid = self._grow_figures()
            new, new_fits = self._distinct(whole, whole.levenberg_marquardt(new, 60, 1e-5))
            before = len(found) if fits else 0
            found, fits = self._distinct(whole, np.vstack([found, new]))
            # Two growths in a row that agree on the solutions are taken to have found them all.
            agrees = growth > 0 and len(found) == before
            is_complete = new_fits and (is_rigid or agrees or len(found) >= self._beam_width // 2)
            if is_complete or not (fits or (thorough and not is_rigid)):
                break
        # A solution that is hard to find, but fits with rows to spare, hardly has a twin.
        is_complete |= len(whole) - whole.unknowns >= _SAFE_REDUNDANCY
        if fits and len(found) > 1:
            found = self._distinct(whole, whole.gauss_newton(found))[0]
        found = found if fits else found[:1]
        return Solutions(found, whole.chi_squares(found)[0], whole.sight_sums(found), fits, is_complete)

    def _equations(self, rank: Array, unknown: Array) -> FigureEquations:
        return FigureEquations(self._figure, rank, unknown, self._has_height, self.size, self._curvature)

    def _grow_figures(self) -> tuple[Array, bool]:
        """Grow the figures to the last point. Also tell whether each point had enough rows when its turn came."""
        rank = np.where(self._unknown.any(axis=1), np.inf, 0.0)
        trials = self._known[None]
        is_rigid = True
        while np.isinf(rank).any():
            point = self._next_point(np.isfinite(rank))
            starts = int(np.clip(3 * self._beam_width // len(trials), *_STARTS_PER_POINT))
            trials = self._random_starts(trials, starts, point, np.isfinite(rank))
            rank[point] = rank[np.isfinite(rank)].max(initial=0) + 1
            alone = self._equations(rank, self._unknown & (np.arange(len(rank)) == point)[:, None])
            together = self._equations(rank, self._unknown & np.isfinite(rank)[:, None])
            trials = alone.levenberg_marquardt(trials, 12)
            if not is_rigid and len(alone) <= alone.unknowns and len(together) < together.unknowns:
                trials = self._rng.permutation(trials)  # Each fits after its own fashion, so none is the better.
            trials = self._distinct(together, trials, keep_misfits=not is_rigid)[0]
            trials, fits = self._distinct(together, together.levenberg_marquardt(trials, 8 if is_rigid else 25))
            if is_rigid and len(trials):
                design = together.jacobian(trials[:1])[0]
                # The weakest motion must show above the noise when it has moved the points by a tenth of the size.
                is_rigid = len(design) >= together.unknowns and np.linalg.svd(design, compute_uv=False)[-1] > 10
            trials = trials if fits else trials[: self._beam_width // 6]
        return trials, is_rigid

    def _next_point(self, is_placed: Array) -> int:
        """Choose the point that most rows tie to those placed, for the coordinates that it needs."""
        figure = self._figure
        at_station = is_placed[figure.station]
        at_target = is_placed[figure.target]
        seen = np.bincount(figure.bundle + 1, at_target)[figure.bundle + 1]
        worth = np.where(figure.bundle >= 0, np.where(at_station, seen > 0, 1 - 1 / seen.clip(1)), 1.0)
        new_end = np.where(at_station, figure.target, figure.station)
        ties = np.bincount(new_end, worth * (at_station ^ at_target), len(is_placed))
        merit = ties - self._unknown.sum(axis=1) + 9 * (ties > 0) + self._rng.uniform(0, 0.9, len(is_placed))
        return int(np.where(is_placed, -np.inf, merit).argmax())

    def _random_starts(self, figures: Array, copies: int, point: int, is_placed: Array) -> Array:
        """Copy each figure with `point` at random beside a placed neighbour, at the measured length if there is one."""
        figure = self._figure
        trials = figures.repeat(copies, axis=0)
        count = len(trials)
        other = figure.station + figure.target - point
        rows = np.flatnonzero((figure.station == point) | (figure.target == point))
        rows = rows[is_placed[other[rows]] & (figure.quantity[rows] != Quantity.RISE)]
        if self._is_distance[rows].any():
            chosen = self._rng.choice(rows[self._is_distance[rows]], count)
            origin = trials[np.arange(count), other[chosen]]
            length = figure.value[chosen]
        else:
            origin = trials[np.arange(count), self._rng.choice(other[rows], count)] if len(rows) else self._centre
            length = self.size * self._rng.lognormal(-0.7, 0.8, count)
        heading = self._rng.normal(size=(count, 3)) * [1, 1, 0.5 * self._unknown[point, 2]]
        places = origin + heading * (length / np.linalg.norm(heading, axis=1))[:, None]
        trials[:, point] = np.where(self._unknown[point], places, trials[:, point])
        return trials

    def _distinct(self, equations: FigureEquations, trials: Array, keep_misfits: bool = False) -> tuple[Array, bool]:
        """Keep the best trials, each solution once, and tell whether they fit."""
        squares, fits = equations.chi_squares(trials)
        order = np.argsort(np.where(fits, 0, squares) if keep_misfits else squares, kind="stable")
        order = order[fits[order]] if fits.any() and not keep_misfits else order
        flat = (trials[order] - self._known).reshape(len(order), -1)
        products = flat @ flat.T
        apart = products.diagonal() + products.diagonal()[:, None] - 2 * products
        order = order[~np.tril(apart < (_SAME_SOLUTION * self.size) ** 2, -1).any(axis=1)]
        if len(order) > self._beam_width and not keep_misfits and np.isfinite(self._rough).any():
            order = order[np.argsort(np.nansum((trials[order] - self._rough) ** 2, axis=(1, 2)))]
        return trials[order[: self._beam_width]], bool(fits.any())
