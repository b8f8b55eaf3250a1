"""Velocities in the tables, on the map and in the layers."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.results import case, expected

WANTED = expected("time/velocities")["points"]


@pytest.fixture(scope="module")
def slope():
    return geo3d.adjust(case("time/velocities"), "utm", plate="EURA")


def against_plate(name):
    """Give north and east less ω × X, for the Eurasian plate of ITRF2020."""
    point = WANTED[name]
    xyz = np.array([point[axis] for axis in "xyz"])
    plate = np.cross(np.radians([-0.085, -0.519, 0.753]) / 3.6e6, xyz)
    east = np.cross([0, 0, 1], xyz) / np.hypot(*xyz[:2])
    north = np.cross(xyz, east) / np.linalg.norm(xyz)
    return np.array([point["velocity_north"] - plate @ north, point["velocity_east"] - plate @ east])


def test_the_tables_have_the_velocities(slope, tmp_path):
    assert re.search(r"S2 +-10.61 +28.39 +-14.23 +0.89 +0.73 +1.93 +-25.82", str(geo3d.summary(slope)))
    geo3d.write(slope, tmp_path / "slope.csv")
    row = pd.read_csv(tmp_path / "slope.csv", index_col="id").loc["S2"]
    for name in ("velocity_north", "velocity_up", "sd_velocity_east"):
        assert row[name] == pytest.approx(WANTED["S2"][name], abs=1e-6)


def test_an_arrow_shows_the_motion_against_the_plate_with_its_ellipse(slope):
    arrow = geo3d.to_geopandas(slope, "velocities", exaggeration=1000).set_index("id").loc["S2"]
    tail, tip = np.array(arrow.geometry.coords)
    north, east = against_plate("S2")
    turn = slope["convergence"].sel(point="S2").item()
    assert np.hypot(*(tip - tail)) == pytest.approx(1000 * np.hypot(north, east), rel=1e-3)
    assert np.arctan2(*(tip - tail)) == pytest.approx(np.arctan2(east, north) - turn, abs=1e-3)
    ellipses = geo3d.to_geopandas(slope, "velocity_ellipses", exaggeration=1000).set_index("id")
    assert "K1" not in ellipses.index
    ring = ellipses.geometry["S2"]
    assert ring.centroid.coords[0] == pytest.approx(tuple(tip), abs=1e-3)
    assert ring.area == pytest.approx(np.pi * 0.89066 * 0.73027, rel=0.01)


def test_the_page_and_the_plot_draw_them(slope, tmp_path):
    geo3d.write(slope, tmp_path / "slope.html")
    data = json.loads(
        re.search(r'id="map-data"[^>]*>(.*?)</script>', (tmp_path / "slope.html").read_text("utf-8"), re.S)[1]
    )
    row = data["points"]["id"].index("S2")
    size = np.hypot(data["velocities"]["x"][row], data["velocities"]["y"][row])
    assert size == pytest.approx(1000 * np.hypot(*against_plate("S2")), rel=2e-3)
    legend = geo3d.plot(slope).get_legend()
    assert "velocity against EURA" in [text.get_text() for text in legend.get_texts()]


def test_settlement_is_drawn_down_the_sheet():
    points = {"id": ["A", "B"], "easting": [0, 100], "northing": 0, "height": [10.0, None], "fix": ["all", None]}
    rows = {"type": "height_difference", "station": "A", "target": "B", "value": [1.5, 1.49], "sd": "1 mm"}
    job = geo3d.Network(points, rows | {"date": [2020.0, 2022.0]}, date=2020.0, estimate_velocity=True)
    arrows = geo3d.to_geopandas(geo3d.adjust(job), "velocities", exaggeration=1000)
    np.testing.assert_allclose(arrows.geometry[0].coords, [[100, 0], [100, -5]], atol=1e-3)
