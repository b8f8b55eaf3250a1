"""Nested dissection keeps the fronts of a mesh small."""

import numpy as np

from geo3d.linalg._ordering import dissect


def test_nodes_with_no_position_are_cut_with_their_neighbours():
    """Each station of a 45 × 45 grid has an unknown with no place, which its sights to four neighbours share."""
    side = 45
    places = np.argwhere(np.ones((side, side))).astype(float)
    count = len(places)
    near = np.argwhere(np.abs(places[:, None] - places).sum(axis=2) <= 1)
    lines = near[near[:, 0] < near[:, 1]]
    first, second = np.vstack([lines, near + np.array([0, count])]).astype(np.int32).T
    positions = np.vstack([places, np.full_like(places, np.nan)])
    order, starts = dissect(first, second, np.repeat([3, 1], count), positions)
    assert sorted(order) == list(range(2 * count))
    assert np.diff(starts).max() < 4 * side  # A straight cut takes one row of stations, and one of their unknowns.
