"""One observation set in any frame, anywhere on Earth."""

from dataclasses import dataclass

import numpy as np
import pyproj
import pytest

import geo3d
from tests import simulation
from tests.results import adjusted, assert_same, case, places


@pytest.mark.parametrize(
    ("centre", "crs", "maps"),
    [
        ((-17, 180), "EPSG:4326", ["utm", "gauss-krueger", "EPSG:3832"]),
        ((89.999, 40), "EPSG:4326", ["utm", "EPSG:3413"]),
        ((-89.98, -170), "EPSG:4326", ["EPSG:3031"]),
        ((50, 9.5), "EPSG:4314", ["EPSG:31467"]),
        ((40.8, -73.5), "EPSG:4269", ["EPSG:2263"]),
        ((-26, 29.3), "EPSG:4148", ["EPSG:2053"]),
        ((62, 25), "EPSG:4258", ["EPSG:3035"]),
    ],
)
def test_frames_agree_to_a_micrometre(centre, crs, maps):
    survey = simulation.grid(16, centre=centre, crs=crs)
    first = geo3d.adjust(network := survey.network(), "cartesian")
    assert np.abs(places(first) - survey.truth).max() < 0.005
    for frame in ["geodetic", "local", "local:P7", "horizon", *maps]:
        assert_same(result := geo3d.adjust(network, frame), first)
        if frame.startswith("EPSG"):
            wanted = pyproj.Transformer.from_crs(crs, frame).transform(first["lat"].values, first["lon"].values)
            found = [result[axis] for axis in result["axis"].values[:2]]
            np.testing.assert_allclose(
                found, wanted[:: -1 if frame in ("EPSG:31467", "EPSG:3035") else 1], rtol=0, atol=1e-5
            )


@dataclass(frozen=True)
class Cylindrical(geo3d.Frame):
    axes = ("radius", "turn", "along")

    def to_ct(self, coords):
        radius, turn, along = np.asarray(coords).T
        return np.stack([radius * np.cos(turn), radius * np.sin(turn), along], axis=-1)

    def from_ct(self, xyz):
        x, y, z = np.asarray(xyz).T
        return np.stack([np.hypot(x, y), np.arctan2(y, x), z], axis=-1)


def test_a_users_own_frame_carries_the_unknowns():
    result, plain = geo3d.adjust(case("mountains-given"), Cylindrical()), adjusted("mountains-given", "cartesian")
    assert_same(result, plain)
    np.testing.assert_allclose(result["radius"], np.hypot(plain["x"], plain["y"]), rtol=0, atol=1e-6)
    np.testing.assert_allclose(result["covariance"][:, 2, 2], plain["covariance"][:, 2, 2], rtol=1e-5)


@pytest.mark.parametrize(("frame", "first"), [("cartesian", "x"), ("geodetic", "lat"), ("utm", "easting")])
def test_the_unknowns_are_the_frames_own(frame, first):
    assert geo3d.matrices(adjusted("spatial-z", frame))["unknown"][0] == f"{first} P2"


def test_a_frame_on_another_datum_points_to_export():
    with pytest.raises(geo3d.InputError, match="--to-crs"):
        geo3d.adjust(case("mountains-given"), "EPSG:31467")


@pytest.mark.parametrize("frame", ["cartesian", "geodetic", "local", "horizon", "utm"])
def test_to_frame_equals_adjusting_there(frame):
    moved, direct = (
        geo3d.to_frame(adjusted("mountains-given", "gauss-krueger"), frame),
        adjusted("mountains-given", frame),
    )
    assert list(moved["axis"]) == list(direct["axis"])
    assert set(moved) == set(direct)
    sd = np.sqrt(direct["covariance"].values.diagonal(0, 1, 2))
    assert np.all(
        np.abs(moved["covariance"] - direct["covariance"]).values
        <= 1e-4 * sd[:, None] * sd[:, :, None] + 1e-12 * sd.max() ** 2 + 1e-11 * (frame == "horizon")
    )
    if frame != "horizon":  # Its origins are the start values in one, and the adjusted points in the other.
        for axis in direct["axis"].values:
            np.testing.assert_allclose(
                moved[axis], direct[axis], rtol=0, atol=1e-11 if axis in ("lat", "lon") else 1e-6
            )


def test_to_frame_does_not_hide_a_flat_adjustment():
    flat = geo3d.adjust(case("spatial-z"), "plane")
    moved = geo3d.to_frame(flat, "geodetic")
    assert moved.attrs["frame"] == "geodetic (adjusted in plane)"
    np.testing.assert_allclose(geo3d.matrices(moved)["design"], geo3d.matrices(flat)["design"])
