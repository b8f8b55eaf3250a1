"""The one similarity fit, against transformations that are made by hand and by SciPy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from geo3d._similarity import fit_plane_similarity, fit_similarity, fit_similarity_l1

POINTS = np.random.default_rng(0).normal(0, 50, (9, 3))
TURN = Rotation.from_rotvec([0.3, -2.0, 1.1])


def test_a_weighted_rotation_is_scipys():
    random = np.random.default_rng(1)
    target, weights = TURN.apply(POINTS) + random.normal(0, 2, POINTS.shape), random.uniform(1, 5, len(POINTS))
    centred = [points - np.average(points, 0, weights) for points in (target, POINTS)]
    expected = Rotation.align_vectors(*centred, weights)[0].as_matrix()
    np.testing.assert_allclose(fit_similarity(POINTS, target, weights, scale=1).rotation, expected, atol=1e-12)


def test_several_fits_at_once():
    targets = np.stack([2 * TURN.apply(POINTS) + 7, 0.5 * POINTS - 3])
    found = fit_similarity(np.stack([POINTS, POINTS]), targets)
    assert found.scale == pytest.approx([2, 0.5])
    np.testing.assert_allclose(found.shift, [[7, 7, 7], [-3, -3, -3]], atol=1e-10)
    np.testing.assert_allclose(found.apply(POINTS), targets, atol=1e-10)


def test_a_stray_point_does_not_sway_the_l1_fit():
    target = TURN.apply(POINTS) + 7
    spoilt = target + 30 * (np.arange(9) == 4)[:, None]
    np.testing.assert_allclose(fit_similarity_l1(POINTS, spoilt, 1e-3).apply(POINTS), target, atol=0.05)
    assert np.abs(fit_similarity(POINTS, spoilt).apply(POINTS) - target).max() > 3


def test_in_the_plane_it_is_linear_least_squares():
    source, target = POINTS[:, 0] + 1j * POINTS[:, 1], POINTS[:, 2] + 1j * POINTS[:, 0]
    expected = np.linalg.lstsq(np.column_stack([source, np.ones(9)]), target)[0]
    np.testing.assert_allclose(fit_plane_similarity(source, target), expected)
    assert fit_plane_similarity(source, target, 1.0)[0] == pytest.approx(expected[0] / abs(expected[0]))


def test_one_point_gives_a_shift():
    assert fit_plane_similarity(np.array([1 + 1j]), np.array([4 + 5j])) == pytest.approx((1, 3 + 4j))
