"""The network as the search for levelled sights can use it."""

from dataclasses import replace

import numpy as np

from ...._types import Array
from ....linalg import components
from ....network import Network, Observations, System, label, labels
from ....observations import OwnSets, Reach, Readings
from .._start import Start
from ._block import Block
from ._plumb import Known

_NOMINAL_SD = 1e-3
"""Metres or radians, for rows that only serve to find start values."""


def levelled_part(network: Network, sets: OwnSets) -> Network:
    """Give the network without its unlevelled sights, and with the levelled sets in own axes as ordinary ones."""
    kept = np.ones(len(network.observations), dtype=bool)
    kept[sets.rows] = kept[sets.ranges[network.observations.unlevelled[sets.ranges]]] = False
    readings = Readings(*(column[~sets.unlevelled[sets.readings.set]] for column in sets.readings))
    return with_sets(network._take(np.flatnonzero(kept)), sets.station[readings.set], readings)


def with_block(network: Network, block: Block, axes: Array, number: int) -> Network:
    """Add a block whose plumb line is known, as the set `number` of a levelled instrument on its middle point.

    `axes` take the block's places to metres, with the third pointing up.
    """
    points, raised = np.array(list(block.places)), np.array(list(block.raised.values()))
    places = np.array(list(block.places.values())) @ axes.T
    middle = np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()
    others = np.arange(len(points)) != middle
    x, y, z = (places[others] - places[middle]).T
    across, same = np.hypot(x, y), np.ones(len(x), dtype=int)
    polar = np.arctan2(x, y), np.arctan2(across, z), np.hypot(across, z), across
    readings = Readings(number * same, points[others], *polar, raised[middle] * same, raised[others])
    return with_sets(network, points[middle] * same, readings)


def with_sets(network: Network, station: Array, readings: Readings) -> Network:
    """Add readings as the rows of levelled instruments."""
    kinds = ("direction", "zenith", "distance", "horizontal_distance")
    parts = [network.observations]
    for kind, values in zip(kinds, readings[2:6], strict=True):
        rows = np.flatnonzero(np.isfinite(values))
        numbers, codes = np.unique(readings.set[rows], return_inverse=True)
        columns = {name: getattr(readings, name)[rows] for name in ("target", "hi", "ht")}
        columns |= {"station": station[rows].astype(np.int32), "target": columns["target"].astype(np.int32)}
        columns |= {"kind": label(kind, len(rows)), "set": labels(codes, [f"\t{number}" for number in numbers])}
        parts.append(Observations.of(len(rows), value=values[rows], sd=np.full(len(rows), _NOMINAL_SD), **columns))
    return network._replace(observations=Observations.join(parts))


def with_places(network: Network, places: Array, changed: Array) -> Network:
    """Give the network with other positions and heights where `changed`, shape (n, 2), says so.

    `places` are as `Site.places` gives them, with ellipsoidal heights; NaN makes a coordinate blank.
    """
    points, site, rows = network.points, network.site, changed[:, 0] | changed[:, 1]
    new = np.where(changed[:, [0, 0, 1]], places, site.places(points))
    system = System.GRID if site.earth is None else System.GEODETIC
    if site.earth is None:
        new = np.where(np.isnan(new), np.nan, site.frame(system).from_ct(np.nan_to_num(new)))
    systems = np.where(rows, np.where(np.isnan(new[:, 0]), System.NONE, system), points.system).astype(np.int8)
    given, orthometric = np.where(rows[:, None], new, points.given), points.orthometric & ~changed[:, 1]
    return network._replace(points=replace(points, given=given, system=systems, orthometric=orthometric))


def known_of(network: Network, start: Start) -> Known:
    """Sort what the levelled search found. Group 0 is right as it stands; any other is right only in itself."""
    observations, earth, count = network.observations, network.site.earth, len(start.xyz)
    guessed = np.isin(np.arange(count), start.doubts.guessed)
    doubtful = np.isin(np.arange(count), [*start.doubts.mirrored, *(point for point, _ in start.doubts.chosen)])
    rows = observations.where(lambda kind: kind.is_line and kind.horizontal == Reach.STRONG)
    rows = rows[guessed[observations.station[rows]] & guessed[observations.target[rows]]]
    position = guessed * (1 + components(observations.station[rows], observations.target[rows], count))

    rows = observations.where(lambda kind: kind.is_line and kind.vertical == Reach.STRONG)
    piece = components(observations.station[rows], observations.target[rows], count)
    anchored = network.points.has_height | (np.bincount(piece)[piece] == 1)
    anchored[observations.station[observations.where(lambda kind: kind.is_coordinate and kind.vertical)]] = True
    height = ~np.isin(piece, piece[anchored]) * (1 + piece)

    places = start.xyz if earth is None else earth.from_ct(start.xyz)
    horizon = np.broadcast_to(np.eye(3)[[1, 0, 2]], (count, 3, 3)) if earth is None else earth.horizon(places)
    raised = start.has_height & (~doubtful | network.points.has_height)
    return Known(
        start.xyz,
        horizon,
        places[:, 2],
        np.where(start.has_position & ~doubtful, position, -1),
        np.where(raised, height, -1),
    )
