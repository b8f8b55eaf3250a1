"""Moving stations, against a dense scan of the disc."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from pytest import approx

import geo3d
from geo3d import InputError, design, optimise
from tests.analysis.planning.helpers import read_back
from tests.analysis.planning.oracle import ELLIPSE_95

ROWS = pd.DataFrame({"type": "horizontal_distance", "station": ["A", "B"], "target": "P", "sd": 0.001})


def plane(move, **settings):
    points = {"id": [*"ABP"], "easting": [-100, 100, 0], "northing": [0, 0, 30], "fix": ["all", "all", None]}
    return geo3d.Network(points | {"move": move}, ROWS, require={"major": "3 mm"}, **settings)


def major(east, north):
    """Two distances that meet at the angle γ give σ / √(1 − |cos γ|)."""
    angle = np.angle((east + 100 + 1j * north) / (east - 100 + 1j * north))
    return ELLIPSE_95 * 0.001 / np.sqrt(1 - np.abs(np.cos(angle)))


@pytest.mark.parametrize("radius", [20, 90])
def test_as_good_as_a_scan(radius, tmp_path):
    shifts = radius * np.linspace(0, 1, 100)[:, None] * np.exp(1j * np.linspace(0.01, np.pi - 0.01, 181))
    plan = read_back(optimise(plane([None, None, radius]), "positions").plan, tmp_path)
    east, north = plan.points.given[2, :2]
    assert np.hypot(east, north - 30) <= radius
    assert major(east, north) == approx(major(shifts.real, 30 + shifts.imag).min(), rel=0.005)
    assert design(plan).achieved.item() == approx(major(east, north))
    assert plan.points.given[:2, :2].tolist() == [[-100, 0], [100, 0]]
    assert "move" not in plan.points.extra


@pytest.mark.parametrize(("settings", "shortest"), [({}, 50), ({"shortest_sight": "80 m"}, 80)])
def test_a_sight_does_not_collapse(settings, shortest):
    points = {"id": [*"AP"], "easting": [0, 100], "northing": 0, "fix": ["all", None], "move": [None, 150]}
    rows = {"type": ["azimuth", "horizontal_distance"], "station": "A", "target": "P", "sd": ["10 arcsec", "0.1 mm"]}
    plan = optimise(geo3d.Network(points, rows, require={"major": "1 mm"}), "positions", optimise=settings).plan
    assert shortest - 0.001 <= np.hypot(*plan.points.given[1, :2]) < 1.1 * shortest


def test_on_the_ellipsoid(tmp_path):
    points = {"id": [*"ABP"], "lat": [50, 50, 50.0003], "lon": [7.998, 8.002, 8], "height": 400}
    points |= {"fix": ["all", "all", None], "move": [None, None, "25 m"]}
    found = optimise(geo3d.Network(points, ROWS, crs="EPSG:4979", require={"major": "3 mm"}), "positions", "cartesian")
    moved = design(read_back(found.plan, tmp_path)).sel(point="P")
    bearing, _, length = pyproj.Geod(ellps="WGS84").inv(8, 50.0003, moved.lon.item(), moved.lat.item())
    assert (bearing, moved.height.item()) == (approx(0, abs=3), approx(400))
    assert 24.9 < length <= 25


def test_a_measured_point_cannot_move():
    points = {
        "id": [*"ABP"],
        "easting": [0, 6, 3],
        "northing": [0, 0, 4],
        "fix": ["all", "all", None],
        "move": [1, 0, 0],
    }
    plan = geo3d.Network(points, ROWS.assign(value=[5, None]), require={"major": "3 mm"})
    with pytest.raises(InputError, match="row 1: A cannot move"):
        optimise(plan, "positions")
