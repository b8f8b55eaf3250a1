"""The gravity that levelling is adjusted with, and what its absence or a slip in it does to the heights."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Array
from ...errors import Finding, InputError, listing
from ...linalg import components
from ...network import Network, Use
from ...observations import BOUGUER_GRADIENT, HALF_PREY_GRADIENT
from ..start import Start

_CORRECTION_BY_SQUARED_HEIGHT = (BOUGUER_GRADIENT / 2 - HALF_PREY_GRADIENT) / 9.8
"""Where gravity falls by Bouguer's gradient, the orthometric correction from H₁ to H₂ is this times H₂² − H₁²."""
_MIN_CORRECTION = 0.01
_MIN_CORRECTION_IN_SD = 3.0
"""A neglected correction is worth a warning beyond a centimetre, and three standard deviations of the climb."""
_MAX_ANOMALY_STEP = 2e-3
"""In m/s². The Bouguer anomaly changes by less between the plain and the crest of the Alps."""


def check_gravity(network: Network, start: Start, heights: Array) -> Iterator[Finding]:
    """Refuse levelling that has gravity at only some of its marks, and name what else would spoil its heights.

    `heights` are the orthometric ones of the `start`.
    """
    observations = network.observations
    rows = observations.having("is_levelled")
    rows = rows[observations.use[rows] == Use.YES]
    if not len(rows) or network.settings.gravity == "none":
        return
    ends = np.stack([observations.station[rows], observations.target[rows]])
    has_gravity = ~np.isnan(network.points.gravity[ends])
    if np.any(has_gravity[0] != has_gravity[1]):
        raise InputError(_partial_gravity(network, ends))
    with_gravity = has_gravity[0]
    with_heights = start.has_height[ends].all(axis=0)
    yield from _neglected_correction(network, rows[with_heights & ~with_gravity], heights)
    yield from _gravity_steps(network, rows[with_heights & with_gravity], heights)
    is_height_observed = np.any(observations.trait("is_coordinate") & (observations.trait("vertical") > 0))
    is_measured = ~np.isnan(observations.value[rows])
    if np.any(with_gravity & is_measured) and not (network.points.has_height.any() or is_height_observed):
        statement = "with gravity, differences of height depend on the height above the sea, but no point has one"
        yield Finding("gravity-without-height", statement, "give one point its height, to a metre or so")


def _partial_gravity(network: Network, ends: Array) -> Finding:
    points = network.points
    piece = components(ends[0], ends[1], len(points))
    blank = np.isnan(points.gravity)
    lacking = np.flatnonzero(blank & np.isin(piece, piece[~blank]))
    statement = (
        f"{points.place(lacking[0])}: levelling joins points that have gravity to {listing(points.ids[lacking])}, "
        "with none"
    )
    remedy = (
        "fill in the column gravity, by interpolation if need be (it falls by 0.2 mGal for each metre of climb), "
        'or set gravity = "none"'
    )
    return Finding("partial-gravity", statement, remedy, points=lacking, setting="gravity")


def _neglected_correction(network: Network, rows: Array, heights: Array) -> Iterator[Finding]:
    """Estimate the orthometric correction from the lowest mark of each piece of levelling to its others."""
    observations = network.observations
    station = observations.station[rows]
    target = observations.target[rows]
    marks = np.union1d(station, target)
    correction = _CORRECTION_BY_SQUARED_HEIGHT * heights**2
    if not len(rows) or np.ptp(correction[marks]) < _MIN_CORRECTION:
        return
    count = len(heights)
    marks = marks[np.argsort(correction[marks], kind="stable")]
    lowest = marks[np.unique(components(station, target, count)[marks], return_index=True)[1]]
    # The best single path bounds the variance of a climb. Of repeated lines one stands for all.
    lines = np.unique(station.astype(np.int64) * count + target, return_index=True)[1]
    variance = np.nan_to_num(observations.sd[rows[lines]]) ** 2 + 1e-20
    graph = sparse.csr_array((variance, (station[lines], target[lines])), (count, count))
    of_path, _, foot = csgraph.dijkstra(graph, False, lowest, True, min_only=True)
    neglected = correction[marks] - correction[foot[marks]]
    matters = neglected > np.maximum(_MIN_CORRECTION, _MIN_CORRECTION_IN_SD * np.sqrt(of_path[marks]))
    if matters.any():
        top = marks[np.argmax(neglected * matters)]
        ids = network.points.ids
        statement = (
            f"the levelling climbs {abs(heights[top] - heights[foot[top]]):,.0f} m from {ids[foot[top]]} to "
            f"{ids[top]}, and without gravity the heights lack an orthometric correction of roughly "
            f"{1000 * neglected[matters].max():,.0f} mm"
        )
        remedy = (
            'give the points a column gravity, in m/s², or set gravity = "none" if the differences are corrected '
            "already or are to stay as levelled"
        )
        yield Finding("no-gravity", statement, remedy, points=[foot[top], top], setting="gravity")


def _gravity_steps(network: Network, rows: Array, heights: Array) -> Iterator[Finding]:
    """Name the lines along which gravity changes by more than any rock explains. No residual would show that slip."""
    observations = network.observations
    anomaly = network.points.gravity + BOUGUER_GRADIENT * heights
    ends = np.stack([observations.station[rows], observations.target[rows]])
    step = np.abs(anomaly[ends[1]] - anomaly[ends[0]])
    if step.max(initial=0) > _MAX_ANOMALY_STEP:
        points, counts = np.unique(ends[:, step > _MAX_ANOMALY_STEP], return_counts=True)
        points = points[counts == counts.max()]
        statement = (
            f"the gravity of {listing(network.points.ids[points])} differs from that of the next mark by up to "
            f"{1e5 * step.max():,.0f} mGal more than their heights explain, and 1 mGal is 1 mm in 1,000 m of height"
        )
        yield Finding("gravity-step", statement, "check the column gravity, and those heights", points=points)
