"""The best places for the stations that may move."""

from dataclasses import replace

import numpy as np

from ...._progress import advance
from ...._types import Array
from ....adjustment import Fit
from ....errors import InputError, NotSolvableError, listing
from ....network import Network, System
from .._columns import radii_of
from .._requirement import Standing

_SURVEY = np.append(np.exp(2j * np.pi * np.arange(8) / 8), 0.5 * np.exp(2j * np.pi * (np.arange(4) + 0.25) / 4))
"""The places in the unit disc at which each station is tried first."""
_COMPASS = 1j ** np.arange(4)
_SHARPNESS = 40
"""The ratios are judged by their p-norm with this p: nearly their largest, but with no corners to stall at."""
_FINEST = 0.02
_WORK = 20_000
"""At effort 1, the search ends after about this many milliseconds' worth of operations."""


def movable(network: Network) -> Array:
    """Give the points that may move, refusing those that cannot."""
    points, observations = network.points, network.observations
    marked = np.flatnonzero(radii_of(network))
    if not len(marked):
        raise InputError(
            "no station is marked to move; add the column move to the table of points, with a radius like '25 m'"
        )
    measured = ~np.isnan(observations.value)
    tied = np.concatenate(
        [end[measured] for end in (observations.station, observations.target, observations.backsight)]
    )
    for bad, cause in (
        (marked[np.isin(marked, tied)], "measured rows or weighted coordinates refer to the place; empty move"),
        (marked[~points.has_position[marked]], "no position is given; add rough coordinates"),
    ):
        if len(bad):
            raise InputError(f"{points.place(bad[0])}: {listing(points.ids[bad])} cannot move, because {cause}")
    return marked


class Ground:
    """The discs in which stations may stand, around their places in `fit`. A shift is east + i·north, in metres."""

    def __init__(self, fit: Fit) -> None:
        network = fit.network
        self.points, self._xyz = movable(network), fit.at.state.xyz
        self._axes = fit.at.geometry.horizon[self.points]
        # A little is kept back for the scale of a map, and for coordinates that are rounded to the millimetre.
        self.radii = np.maximum(0.999 * radii_of(network)[self.points] - 0.001, 0)
        self._lines = fit.model.lines[np.isin(fit.model.lines, self.points).any(axis=1)]
        self._horizon = fit.at.geometry.horizon[self._lines[:, 0], :2]
        lengths, shortest = self._lengths(self._xyz), network.settings.optimise.shortest_sight
        self._shortest = lengths / 2 if shortest is None else np.minimum(lengths, shortest)

    def _lengths(self, xyz: Array) -> Array:
        sights = xyz[self._lines[:, 1]] - xyz[self._lines[:, 0]]
        return np.asarray(np.linalg.norm(np.einsum("nij,nj->ni", self._horizon, sights), axis=1))

    def xyz(self, shifts: Array) -> Array:
        """Give the Cartesian places of all points."""
        xyz = self._xyz.copy()
        xyz[self.points] += shifts.imag[:, None] * self._axes[:, 0] + shifts.real[:, None] * self._axes[:, 1]
        return xyz

    def allows(self, shifts: Array) -> bool:
        """Tell whether no line has become too short."""
        return bool(np.all(self._lengths(self.xyz(shifts)) >= self._shortest - 1e-9))

    def moved(self, network: Network, shifts: Array) -> Network:
        """Give the network with its stations shifted, at the heights that they had."""
        points, xyz, given = network.points, self.xyz(shifts), network.points.given.copy()
        for system in (System.GEODETIC, System.GRID, System.CARTESIAN):
            if len(some := self.points[(points.system[self.points] == system) & (shifts != 0)]):
                found, axes = network.site.frame(system).from_ct(xyz[some]), 3 if system == System.CARTESIAN else 2
                given[some, :axes] = (found if system == System.GEODETIC else found.round(3))[:, :axes]
        return network._replace(points=replace(points, given=given))


def best_shifts(ground: Ground, standing: Standing, shifts: Array, effort: float) -> Array:
    """Move one station at a time so as to lower the worst ratios: over its whole disc, then in ever finer steps.

    `standing` has the stations at `shifts`.
    """
    fit, model, state = standing.fit, standing.fit.model, standing.fit.at.state
    # No move gives redundancy to a row that has none, or a margin to a plan with no degrees of freedom.
    curable = np.concatenate(
        [check.achieved > 1e-5 if check.name == "redundancy" else check.achieved < np.inf for check in standing.checks]
    )
    budget, spent = _WORK * effort, 0.0

    def badness(trial: Array) -> float:
        nonlocal spent
        if not ground.allows(trial):
            return np.inf
        spent += 5 + 0.015 * len(fit.at.sd)
        advance(min(spent / budget, 1))
        try:
            at = model.linearise_at(ground.xyz(trial), state.geoid, state.parameters)
            ratios = Standing(fit.moved_to(at)).ratios()
        except NotSolvableError:
            return np.inf
        ratios = ratios[curable]
        top = float(ratios.max(initial=1e-30))
        return top * float(np.linalg.norm(ratios / top, _SHARPNESS))

    least = badness(shifts)

    def sweep(places: Array, step: float | None) -> bool:
        """Try each station at `places` in its disc, or so many `step` from where it is; tell whether any moved."""
        nonlocal shifts, least
        start = least
        for k in order:
            if spent >= budget:
                break
            here = 0 if step is None else shifts[k] / ground.radii[k]
            for place in here + (step or 1) * places:
                trial = shifts.copy()
                trial[k] = ground.radii[k] * place / max(abs(place), 1)
                elsewhere = abs(trial[k] - shifts[k]) > 0.1 * _FINEST * ground.radii[k]
                if elsewhere and (found := badness(trial)) < least * (1 - 1e-4):
                    shifts, least = trial, found
        return least < start

    step = 0.4
    weakness = np.nan_to_num(standing.variables["ellipse_major"][1][ground.points])
    order = [k for k in np.argsort(-weakness, kind="stable") if ground.radii[k]]
    for _ in range(3):
        if not sweep(_SURVEY, None) or len(order) == 1:
            break
    while step > _FINEST:
        if not sweep(_COMPASS, step):
            step /= 2
    return shifts
