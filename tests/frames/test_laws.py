"""The laws that every frame obeys."""

import numpy as np
import pyproj
import pytest

import geo3d
from geo3d.frames import Earth

ORIGIN = (np.radians(47), np.radians(9), 400)
FRAMES = {
    "cartesian": (geo3d.Cartesian("EPSG:4258"), 47, 9),
    "geodetic": (geo3d.Geodetic("EPSG:4258"), 47, 9),
    "geodetic by the antimeridian": (geo3d.Geodetic("EPSG:4326"), -17, 180),
    "geodetic near a pole": (geo3d.Geodetic("EPSG:4326"), 89.4, 30),
    "geodetic from Paris": (geo3d.Geodetic("EPSG:4807"), 47, 2),
    "local": (geo3d.LocalAstronomic(ORIGIN, "EPSG:4258", (2e-5, -4e-5)), 47, 9),
    "horizon": (geo3d.LocalAstronomic(np.add(ORIGIN, np.linspace(0, 1e-3, 20)[:, None]), "EPSG:4258"), 47, 9),
    "utm": (geo3d.Projected("EPSG:25832"), 47, 11),
    "north and east": (geo3d.Projected("EPSG:31467"), 50, 9),
    "feet": (geo3d.Projected("EPSG:2263"), 40.8, -73.5),
    "south and west": (geo3d.Projected("EPSG:2053"), -26, 29),
    "equal area": (geo3d.Projected("EPSG:3035"), 62, 25),
    "polar": (geo3d.Projected("EPSG:3031"), -89.4, 100),
    "krovak": (geo3d.Projected("EPSG:5513"), 50, 15),
}


@pytest.fixture(params=[(name, seed) for name in FRAMES for seed in range(2)], ids=str)
def sample(request):
    """A frame, and random points near its place, in CT."""
    (frame, lat, lon), rng = FRAMES[request.param[0]], np.random.default_rng(request.param[1])
    geod = pyproj.CRS(frame.crs).get_geod()
    cartesian = pyproj.Transformer.from_pipeline(f"+proj=cart +a={geod.a} +b={geod.b}")
    spread = rng.uniform(-0.5, 0.5, (2, 20))
    return frame, np.stack(cartesian.transform(lon + spread[0], lat + spread[1], rng.uniform(-100, 4000, 20)), axis=-1)


def slopes(function, coords, steps):
    columns = [(function(coords + step) - function(coords - step)) / (2 * step.sum()) for step in np.diag(steps)]
    return np.stack(columns, axis=-1)


def steps_of(frame):
    return [1e-6, 1e-5, 5.0] if frame.axes[0] == "lat" else [5.0] * 3


def assert_columns_close(found, wanted):
    assert np.abs((found - wanted) / np.linalg.norm(wanted, axis=1, keepdims=True)).max() < 1e-7


def test_round_trip(sample):
    frame, xyz = sample
    np.testing.assert_allclose(frame.to_ct(frame.from_ct(xyz)), xyz, rtol=0, atol=1e-7)


def test_j_is_the_derivative_of_to_ct(sample):
    frame, xyz = sample
    coords = frame.from_ct(xyz)
    assert_columns_close(frame.J(coords), slopes(frame.to_ct, coords, steps_of(frame)))


def test_h_is_the_derivative_in_the_horizon(sample):
    frame, xyz = sample
    coords, geod = frame.from_ct(xyz), pyproj.CRS(frame.crs).get_geod()

    def north_east_up(moved):
        found = []
        for origin, point in zip(xyz.tolist(), frame.to_ct(moved), strict=True):
            pipeline = "+proj=topocentric +a={} +b={} +X_0={} +Y_0={} +Z_0={}".format(geod.a, geod.b, *origin)
            found.append(pyproj.Transformer.from_pipeline(pipeline).transform(*point))
        return np.array(found)[:, [1, 0, 2]]

    assert_columns_close(frame.H(coords), slopes(north_east_up, coords, steps_of(frame)))


@pytest.mark.parametrize("axes", [("easting", "northing", "height"), ("westing", "southing", "height")])
def test_the_plane_obeys_them_too(axes):
    frame, coords = geo3d.Plane(axes), np.random.default_rng(0).uniform(-1e3, 1e3, (5, 3))
    np.testing.assert_array_equal(frame.from_ct(frame.to_ct(coords)), coords)
    assert_columns_close(frame.J(coords), slopes(frame.to_ct, coords, [1.0] * 3))
    assert_columns_close(frame.H(coords), slopes(lambda moved: frame.to_ct(moved)[:, [1, 0, 2]], coords, [1.0] * 3))


@pytest.mark.parametrize(("code", "order"), [(25832, [0, 1]), (31467, [1, 0]), (2263, [0, 1]), (2053, [0, 1])])
def test_a_map_gives_the_numbers_of_pyproj_in_metres(code, order):
    crs = pyproj.CRS(code)
    lon, lat = np.reshape(crs.area_of_use.bounds, (2, 2)).mean(axis=0)
    wanted = np.array(pyproj.Transformer.from_crs(crs.geodetic_crs, crs).transform(lat, lon))[order]
    found = geo3d.Projected(code).from_ct(Earth.of(code).to_ct([[np.radians(lat), np.radians(lon), 7.0]]))[0]
    np.testing.assert_allclose(found, [*wanted * crs.axis_info[0].unit_conversion_factor, 7], rtol=0, atol=1e-6)


def test_frames_are_immutable():
    with pytest.raises(AttributeError):
        geo3d.Projected("EPSG:25832").crs = "EPSG:25833"
