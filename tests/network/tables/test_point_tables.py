import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.network import System, texts
from tests.network.helpers import ARCSECOND, assert_same, native, refused, saved, warned

CLEAN = "id,easting,northing,height,fix,sd_height\nA,10,20,30,horizontal,0.002\n"


@pytest.mark.parametrize(
    "text",
    [
        "Point ID,Easting [m],NORTHING (m),Elevation,Fixed,Sigma H [mm]\nA,10,20,30,xy,2\n",
        "Name,N,E,Z,Fix,sd_z\nA,20,10,30,North East,2 mm\n",
        "PointNo,east_km,north_m,h,hold,height stdev\nA,0.01,20,30,easting+northing,0.002\n",
    ],
)
def test_other_headers(tmp_path, text):
    assert_same(native(tmp_path, text), native(tmp_path, CLEAN))


def test_ids_and_own_columns_stay_text(tmp_path):
    network = native(tmp_path, "id,height,code,name\n007,1,01,x\n1.10,2,1e3,\nNA,3,NA,\n1.1,4,,\nnull,5,TRUE,\n")
    assert network.points.ids.tolist() == ["007", "1.10", "NA", "1.1", "null"]
    assert texts(network.points.extra["code"]).tolist() == ["01", "1e3", "NA", "", "TRUE"]
    assert not network.warnings


def test_a_data_frame_reads_like_a_file(tmp_path):
    frame = pd.DataFrame(
        {"ID": ["A"], "E": [10], "N": [20.0], "height": ["30 m"], "fix": "horizontal", "sd_height": 0.002}
    )
    assert_same(geo3d.Network(points=frame), native(tmp_path, CLEAN))


def test_geodetic_rows_in_si_units(tmp_path):
    text = "id,lat,lon,height,geoid,xi,eta,fix\nA,10 30 00 S,-0 30 00,100,40,2,-3,lat height\n"
    points = native(tmp_path, text, crs="EPSG:4326", heights="orthometric", length_unit="ft").points
    assert points.given[0] == pytest.approx([np.radians(-10.5), np.radians(-0.5), 30.48])
    assert points.deflection[0] == pytest.approx([2 * ARCSECOND, -3 * ARCSECOND])
    assert (points.geoid[0], points.orthometric[0], points.fixed[0].tolist()) == (40, True, [True, False, True])


def test_a_crs_brings_its_own_unit(tmp_path):
    points = native(tmp_path, "id,easting,northing,height\nA,984250,196850,10\n", crs="EPSG:2263").points
    assert points.given[0] == pytest.approx([300_000, 60_000, 10])


def test_weighted_coordinates_become_observations(tmp_path):
    text = "id,lat,lon,height,sd_north,sd_lon,sd_z\nA,0,0,0,0.01,2,0.03\n"
    found = native(tmp_path, text, crs="EPSG:4326").observations
    assert list(found.kind) == ["lat", "lon", "z"]
    assert found.sd == pytest.approx([0.01 / 6_335_439.327, 2 * ARCSECOND, 0.03], rel=1e-8)


def test_tables_complete_each_other(tmp_path):
    files = {
        "a.csv": "id,easting,northing,fix,code\nA,500000,5000000,easting northing,\n",
        "b.csv": "id,orthometric_height,fix,code\nA,7,height,pillar\n",
    }
    points = geo3d.read(*saved(tmp_path, files), crs="EPSG:25832").points
    assert points.given.tolist() == [[5e5, 5e6, 7]]
    assert (points.fixed.all(), points.fix_system[0], points.orthometric[0]) == (True, System.GRID, True)
    assert points.extra["code"][0] == "pillar"


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("id,x,y\nA,1,2\n", {}, "easting, northing"),
        ("id,x,y,z\nA,500000,5000000,10\n", {"crs": 25832}, "easting, northing"),
        ("id,lat,lon\nA,1,2\n", {}, "set crs"),
        ("id,lat,lon\nA,120,20\n", {"crs": 4326}, "swapped"),
        ("id,easting,northing\nA,1,2\n", {"crs": 4326}, "not projected"),
        ("id,easting,northing\nA,1,\n", {}, "line 2.*belong together"),
        ("id,easting,northing,hieght\nA,1,2,3\n", {}, "misspelling of 'height'"),
        ("id,easting,northing,fxi\nA,1,2,all\n", {}, "misspelling of 'fix'"),
        ("id,height,elevation\nA,1,2\n", {}, "both mean height"),
        ("id,height,N\nA,1,2\n", {}, "northing or geoid"),
        ("id,height [gon]\nA,1\n", {}, "holds lengths"),
        ("id,height,fix\nA,1,hieght\n", {}, "did you mean 'height'"),
        ("id,height,fix\nA,1,horizontal\n", {}, "has no position"),
        ("id,height\nA,1\nA,2\n", {}, "line 3.*differs.*line 2"),
        ("id,height\n,1\n", {}, "no id"),
        ("id,height,sd_height\nA,,1\n", {}, "lacks that coordinate"),
        ("id,height,sd_height\nA,1,1 mm + 2 ppm\n", {}, "no ppm"),
    ],
)
def test_faults_are_named(tmp_path, text, settings, cause):
    with refused(cause):
        native(tmp_path, text, **settings)


@pytest.mark.parametrize(
    ("text", "crs", "remark"),
    [
        ("id,lat,lon\nA,9,50\n", 4258, "seem to be swapped"),
        ("id,easting,northing\nA,5500000,500000\n", 25832, "seem to be swapped"),
        ("id,easting,northing\nA,1000,2000\n", 25832, "outside the area of use"),
        ("id,lat,lon\nA,50.3015,9.1020\n", 4258, "read as decimal degrees"),
        ("id,lat,lon,Elevation\nA,50,9,100\n", 4258, "above the ellipsoid"),
        ("id,height,control\nA,1,yes\n", None, "'control'"),
    ],
)
def test_doubts_are_warned_of(tmp_path, text, crs, remark):
    assert warned(native(tmp_path, text, crs=crs), remark)


def test_the_limit_on_points(tmp_path, monkeypatch):
    monkeypatch.setattr("geo3d.network.tables._assemble._MAX_POINTS", 1)
    with refused("2 points, but the limit is 1"):
        native(tmp_path, "id,height\nA,1\nB,2\n")


def test_map_coordinates_as_large_as_the_earth_are_not_geocentric(tmp_path):
    with refused("name the columns easting, northing and height"):
        native(tmp_path, "id,x,y,z\nA,5500000,4500000,300\n", crs=31468)
    assert native(tmp_path, "id,x,y,z\nQuito,1272867,-6252772,-2380\n", crs=4326).points.given[0, 2] == -2380
