"""The order in which the ways of finding coordinates are tried."""

import numpy as np

from ..._types import Array
from ...linalg import components
from ...network import Network
from ._chart import Chart
from ._links import Links
from ._pieces import Assembly
from ._sights import Edges, Sights
from ._space import locate_receivers, trilaterate
from ._spread import spread
from ._trials import settle


class Search:
    """Fills in `places`, whose heights are ellipsoidal, where a position or a height is `wanted`, shape (n, 2).

    `sure` marks the points whose position the adjustment will go on to improve.

    Attributes
    ----------
    guessed
        Points that are right among themselves, but were set down on the chart anyhow.
    mirrored
        Points that the observations fit in two places.
    chosen
        Points that they fit in two places of which one is likelier, with the distance (m) to the other.
    """

    def __init__(self, network: Network, places: Array, geoid: Array, wanted: Array, sure: Array) -> None:
        (horizontal, vertical), self._sure = wanted.T, sure
        self._places, self._geoid, self._horizontal, self._vertical = places, geoid, horizontal, vertical
        self._sights, earth = Sights(network), network.site.earth
        self.guessed: list[int] = []
        self.mirrored: list[int] = []
        self.chosen: dict[int, float] = {}
        if earth is not None:
            locate_receivers(earth, places, self._sights)
            self._follow_baselines(network)
        self._chart = Chart(earth if np.isfinite(places[:, 0]).any() else None, places)
        self._positions, self._heights = self._chart.positions(places), places[:, 2]
        self._find_heights()
        self._construct(rough=False)
        if not self._missing():
            return
        doubtful = np.isnan(places) & np.stack([horizontal, horizontal, vertical], axis=-1)
        assembly = self._construct(rough=True)
        if self._missing():
            if assembly is not None:
                self.chosen = assembly.choose()
                self.guessed, mirrored = assembly.guess()
                self.mirrored += [*mirrored, *assembly.main.undecided]
                self._take(assembly)
            self._float_heights()
        self._settle(doubtful)

    def _construct(self, rough: bool) -> Assembly | None:
        """Find positions and heights in turn, for as long as the one helps the other."""
        assembly = None
        for _ in range(10):
            if not (missing := self._missing()):
                break
            assembly = self._find_positions(rough)
            self._find_heights()
            if self._missing() == missing:
                break
        return assembly

    def _settle(self, doubtful: Array) -> None:
        """Put the coordinates that rest on rough lengths, a choice or a guess to the test of all their observations."""
        spots = np.stack([self._positions.real, self._positions.imag, self._heights], axis=-1)
        spots[np.isnan(self._positions), :2] = np.nan
        wild = (doubtful & np.isnan(spots)).any(axis=1)
        wild[self.guessed] = True
        for points, found, apart, shorter in settle(self._sights, self._chart, self._geoid, spots, doubtful, wild):
            moved = doubtful[points, 0]
            if not self._sure[points[moved]].all():
                continue
            self._positions[points[moved]] = found[moved, 0] + 1j * found[moved, 1]
            self._places[points[moved], :2], self._heights[points] = np.nan, found[:, 2]
            self._store_positions()
            if apart is None:
                flagged = {*self.guessed, *self.chosen}
                self.guessed += [point for point in points[wild[points]].tolist() if point not in flagged]
            else:
                done, rivalled = set(points.tolist()), points[apart > 0].tolist()
                likelier = shorter and set(rivalled) <= self.chosen.keys()  # That rule is for single points.
                undecided = [] if likelier else rivalled
                self.guessed = [point for point in self.guessed if point not in done] + undecided
                self.mirrored = [point for point in self.mirrored if point not in done] + undecided
                self.chosen = {point: far for point, far in self.chosen.items() if point not in done}
                self.chosen |= dict(zip(rivalled, apart[apart > 0].tolist(), strict=True)) if likelier else {}

    def _missing(self) -> int:
        return int(
            np.sum(self._horizontal & np.isnan(self._places[:, 0])) + np.sum(self._vertical & np.isnan(self._heights))
        )

    def _follow_baselines(self, network: Network) -> None:
        """Chain baselines in CT, where they are exact at any length."""
        earth, baselines, places = network.site.earth, self._sights.baselines, self._places
        if earth is not None and len(baselines.first):
            xyz = earth.to_ct(places).T
            xyz = np.stack([spread(xyz[k], baselines._replace(value=baselines.value[:, k])) for k in range(3)], axis=-1)
            np.copyto(places, earth.from_ct(xyz), where=np.isnan(places))

    def _find_positions(self, rough: bool) -> Assembly | None:
        if not np.any(self._horizontal & np.isnan(self._places[:, 0])):
            return None
        links = Links(self._sights, self._sights.lengths(self._heights, rough), self._sights.vectors(self._chart))
        assembly = Assembly(links, self._chart.north, self._positions)
        self._take(assembly)
        return assembly

    def _take(self, assembly: Assembly) -> None:
        self._positions[list(assembly.main.places)] = list(assembly.main.places.values())
        self._store_positions()

    def _store_positions(self) -> None:
        new = np.isnan(self._places[:, 0]) & ~np.isnan(self._positions)
        if new.any():
            self._places[new, :2] = self._chart.places(self._positions[new])

    def _rises(self) -> Edges:
        baselines = self._sights.baselines
        rises = self._chart.rise(baselines.value, self._places[baselines.first])
        return Edges.join(self._sights.rises(self._positions, self._geoid), baselines._replace(value=rises))

    def _find_heights(self) -> None:
        if np.any(self._vertical & np.isnan(self._heights)):
            self._heights[:] = spread(self._heights, self._rises())
            self._in_space()

    def _in_space(self) -> None:
        self.mirrored = trilaterate(self._positions, self._heights, self._sights.slopes())
        self._store_positions()

    def _float_heights(self) -> None:
        """Find the last heights. A piece that holds no known height starts from zero, or from the usual height."""
        rises = self._rises()
        self._heights[:] = spread(self._heights, rises)
        afloat = np.unique(rises.first[np.isnan(self._heights[rises.first]) & self._vertical[rises.first]])
        if len(afloat):
            piece = components(rises.first, rises.second, len(self._heights))
            known = self._heights[self._heights < 1e5]
            self._heights[afloat[np.unique(piece[afloat], return_index=True)[1]]] = (
                np.median(known) if len(known) else 0
            )
            self._heights[:] = spread(self._heights, rises)
