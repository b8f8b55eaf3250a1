"""First-order design: the best places for the stations that may move, by a compass search."""

from dataclasses import replace

import numpy as np

from ...._progress import advance
from ...._types import Array
from ....adjustment import Fit
from ....errors import InputError, NotSolvableError, listing
from ....network import Network, System
from ....units import parse_length
from .._costs import read_column
from .._requirement import Preanalysis, horizontal_lengths

_COARSE_GRID = np.append(np.exp(2j * np.pi * np.arange(8) / 8), 0.5 * np.exp(2j * np.pi * (np.arange(4) + 0.25) / 4))
"""The positions in the unit disc at which each station is tried first."""
_COMPASS = 1j ** np.arange(4)
_NORM_ORDER = 40
"""The objective is this p-norm of the ratios to the limits: a smooth approximation of their maximum."""
_MIN_STEP = 0.02
"""The share of a station's radius at which the search ends."""
_WORK_BUDGET = 20_000
"""At effort 1, the search ends after about this many milliseconds' worth of operations."""


class StationDiscs:
    """The discs in which stations may stand, around their places in `fit`. A shift is east + i·north, in metres."""

    def __init__(self, fit: Fit) -> None:
        settings = fit.network.settings
        radii = read_column(fit.network.points, "move", lambda text: parse_length(text, settings.length_factor))
        self.points = np.flatnonzero(radii > 0)
        _refuse_immovable(fit.network, self.points)
        # A little is kept back for the scale of a map, and for coordinates that are rounded to the millimetre.
        self.radii = np.maximum(0.999 * radii[self.points] - 0.001, 0)
        self._fit = fit
        self._lines = fit.model.lines[np.isin(fit.model.lines, self.points).any(axis=1)]
        lengths = horizontal_lengths(fit.network, fit.at.state.xyz, *self._lines.T)
        shortest = settings.optimise.shortest_sight
        self._least_lengths = lengths / 2 if shortest is None else np.minimum(lengths, shortest)

    def xyz(self, shifts: Array) -> Array:
        """Give the Cartesian places of all points."""
        north, east, _ = self._fit.at.geometry.horizon[self.points].swapaxes(0, 1)
        xyz = self._fit.at.state.xyz.copy()
        xyz[self.points] += shifts.imag[:, None] * north + shifts.real[:, None] * east
        return xyz

    def allows(self, shifts: Array) -> bool:
        """Tell whether no line has become too short."""
        lengths = horizontal_lengths(self._fit.network, self.xyz(shifts), *self._lines.T)
        return bool(np.all(lengths >= self._least_lengths - 1e-9))

    def shift_stations(self, network: Network, shifts: Array) -> Network:
        """Give the network with its stations shifted, at the heights that they had."""
        given = network.points.given.copy()
        for system in (System.GEODETIC, System.GRID, System.CARTESIAN):
            points = self.points[(network.points.system[self.points] == system) & (shifts != 0)]
            if len(points):
                coords = network.site.frame(system).from_ct(self.xyz(shifts)[points])
                axes = 3 if system == System.CARTESIAN else 2
                given[points, :axes] = (coords if system == System.GEODETIC else coords.round(3))[:, :axes]
        return network._replace(points=replace(network.points, given=given))


def _refuse_immovable(network: Network, marked: Array) -> None:
    points = network.points
    if not len(marked):
        raise InputError(
            "no station is marked to move; add the column move to the table of points, with a radius like '25 m'"
        )
    measured = network.observations.count_at_points(~np.isnan(network.observations.value), len(points)) > 0
    for bad, cause in (
        (marked[measured[marked]], "measured rows or weighted coordinates refer to the place; empty move"),
        (marked[~points.has_position[marked]], "no position is given; add rough coordinates"),
    ):
        if len(bad):
            raise InputError(f"{points.place(bad[0])}: {listing(points.ids[bad])} cannot move, because {cause}")


def best_shifts(discs: StationDiscs, start: Preanalysis, shifts: Array, effort: float) -> Array:
    """Move one station at a time, the weakest first: over its whole disc, and then in ever finer steps.

    `start` has the stations at `shifts`.
    """
    fit = start.fit
    # No move gives redundancy to a row that has none, or a margin to a plan with no degrees of freedom.
    improvable = np.concatenate(
        [each.achieved > 1e-5 if each.name == "redundancy" else each.achieved < np.inf for each in start.criteria]
    )
    weakness = np.nan_to_num(start.figures.major[discs.points])
    order = [k for k in np.argsort(-weakness, kind="stable") if discs.radii[k]]
    budget = _WORK_BUDGET * effort
    work = 0.0

    def objective(trial: Array) -> float:
        nonlocal work
        if not discs.allows(trial):
            return np.inf
        work += 5 + 0.015 * len(fit.at.sd)
        advance(min(work / budget, 1))
        try:
            at = fit.model.linearise_at(discs.xyz(trial), fit.at.state.geoid, fit.at.state.parameters)
            ratios = Preanalysis.of(fit.moved_to(at)).ratios[improvable]
        except NotSolvableError:
            return np.inf
        largest = float(ratios.max(initial=1e-30))
        return largest * float(np.linalg.norm(ratios / largest, _NORM_ORDER))

    least = objective(shifts)

    def sweep(places: Array, relative: bool) -> bool:
        """Try each station at `places` in its unit disc, or so far from where it is; tell whether any moved."""
        nonlocal shifts, least
        before = least
        for k in order:
            if work >= budget:
                break
            radius = discs.radii[k]
            for place in shifts[k] / radius + places if relative else places:
                trial = shifts.copy()
                trial[k] = radius * place / max(abs(place), 1)
                value = objective(trial) if abs(trial[k] - shifts[k]) > 0.1 * _MIN_STEP * radius else np.inf
                if value < least * (1 - 1e-4):
                    shifts = trial
                    least = value
        return least < before

    for _ in range(3):
        if not sweep(_COARSE_GRID, relative=False) or len(order) == 1:
            break
    step = 0.4
    while step > _MIN_STEP:
        if not sweep(step * _COMPASS, relative=True):
            step /= 2
    return shifts
