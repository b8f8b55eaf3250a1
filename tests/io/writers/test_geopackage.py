"""GeoPackage and GeoDataFrames, read back by geopandas, by SQLite and by GDAL's own programs."""

import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

import geo3d
from geo3d import Geo3dWarning, InputError
from tests.report.samples import AWKWARD_IDS, awkward, case, comparison, levelling, sight, square

geopandas = pytest.importorskip("geopandas")
needs_gdal = pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL's programs (gdal-bin) are not installed")

P1 = -(127 + 23 / 60 + 56.95384 / 3600), 49 + 5 / 60 + 24.73726 / 3600
PLACES = {
    "far from the meridian": ("EPSG:25832", 11.9, 60.0),
    "north first": ("EPSG:31467", 9.5, 50.0),
    "feet": ("EPSG:2263", -73.5, 40.8),
    "westing and southing": ("EPSG:2053", 29.7, -26.0),
    "southing first": ("EPSG:5513", 14.4, 50.1),
    "not conformal": ("EPSG:3035", 25.0, 65.0),
    "polar": ("EPSG:3031", 100.0, -85.0),
    "geographic": ("EPSG:4326", 179.995, -17.0),
}


def test_coordinates_and_attributes_read_back_equal(tmp_path):
    result = case("mountains-given", frame="utm")
    geo3d.write(result, path := tmp_path / "r.gpkg")
    points, observations = (geopandas.read_file(path, layer=name) for name in ("points", "observations"))
    assert (
        [result.easting, result.northing, result.height] == points.get_coordinates(include_z=True).to_numpy().T
    ).all()
    assert points.crs.equals(pyproj.CRS(result["crs"].attrs["crs_wkt"]), ignore_axis_order=True)
    assert list(points["id"]) == list(result.point.values) and (points["sd_up"] == result.sd_up.values).all()
    assert np.array_equal(observations["w"], result.w, equal_nan=True)
    ends = observations.geometry[result.target.values != ""].get_coordinates().groupby(level=0).last()
    assert (ends["x"] == result.easting.sel(point=result.target.values[ends.index]).values).all()
    assert len(geopandas.read_file(path, layer="relative_ellipses")) == (result.relative_major > 0).sum()


@needs_gdal
@pytest.mark.parametrize("place", PLACES)
def test_gdal_finds_points_and_ellipses_where_they_are_on_the_earth(tmp_path, place):
    crs, lon, lat = PLACES[place]
    result = sight(crs, lon, lat, "geodetic" if crs == "EPSG:4326" else crs)
    geo3d.write(result, path := tmp_path / "r.gpkg", exaggeration=1000)
    geographic = ":".join(pyproj.CRS(crs).geodetic_crs.to_authority())
    query = "SELECT geom FROM points WHERE id = 'P' UNION ALL SELECT geom FROM ellipses"
    command = ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, "-t_srs", geographic, "-nlt", "GEOMETRY", "-sql", query]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    point, (ring,) = (feature["geometry"]["coordinates"] for feature in json.loads(run.stdout)["features"])
    assert not run.stderr and point[:2] == pytest.approx([result.lon[2].item(), result.lat[2].item()], abs=2e-8, rel=0)
    geod, ring = pyproj.CRS(crs).get_geod(), np.array(ring)
    azimuth, _, radius = geod.inv(*np.broadcast_arrays(point[0], point[1], ring[:, 0], ring[:, 1]))
    along = np.radians(azimuth - geod.inv(point[0], point[1], lon, lat)[0])
    assert np.hypot(radius * np.cos(along) / 1, radius * np.sin(along) / 10) == pytest.approx(1, abs=3e-3)


@needs_gdal
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("r.gpkg", ['ID["EPSG",4269]', "POINT Z (-127.39915", "Standard ellipses of the points, enlarged 5,000 times"]),
        ("r.geojson", ['"WGS 84"', "POINT Z (-127.39915"]),
        ("r.dxf", ["Text (String) = P1", f"POINT Z ({pyproj.Proj(26909)(*P1)[0]:.3f}"[:-1]]),
    ],
)
def test_ogrinfo_reads_every_gis_format(tmp_path, name, expected):
    geo3d.write(case("spatial-z"), tmp_path / name, exaggeration=5000)
    run = subprocess.run(["ogrinfo", "-al", tmp_path / name], capture_output=True, text=True, check=True)
    assert not run.stderr and [text for text in expected if text not in run.stdout] == []


def test_lines_cross_the_antimeridian_the_short_way_and_an_angle_has_both_arms():
    lines = geo3d.to_geopandas(sight("EPSG:4326", 179.995, -17.0, "geodetic"), "observations").geometry
    assert max(line.length for line in lines) < 0.02
    assert [len(line.coords) for line in lines] == [2, 2, 2, 3]


def test_to_crs_replaces_the_coordinates_and_records_the_change(tmp_path):
    result = sight("EPSG:28355", 145.0, -38.0, "cartesian")
    with pytest.warns(Geo3dWarning, match="GDA2020.*0.01 m"):
        geo3d.write(result, path := tmp_path / "r.gpkg", to_crs="EPSG:7855")
    points, about = (geopandas.read_file(path, layer=name) for name in ("points", "about"))
    direct = pyproj.Transformer.from_crs(4939, pyproj.CRS(7855).to_3d()).transform(
        result.lat, result.lon, result.height
    )
    assert points.crs.to_epsg() == 7855 and "lat" not in points
    assert pytest.approx(np.array(direct), abs=1e-6, rel=0) == points.get_coordinates(include_z=True).to_numpy().T
    assert (points["easting"] == points.geometry.x).all()
    assert "to about 0.01 m" in about.set_index("item").loc["transformation", "value"]


def test_a_crs_of_another_region_is_refused():
    with pytest.raises(InputError, match="far outside the area of EPSG:32632"):
        geo3d.to_geopandas(sight("EPSG:4326", 179.995, -17.0, "geodetic"), to_crs=32632)


def test_a_compound_crs_gets_orthometric_heights_and_a_plain_one_ellipsoidal():
    result = sight("EPSG:25832+7837", 9.0, 50.0, geoid=47.0)
    own, plain = geo3d.to_geopandas(result), geo3d.to_geopandas(result, to_crs=25832)
    assert own.crs.is_compound and own.geometry.z[0] == 10
    assert plain.geometry.z[0] == pytest.approx(57) and plain["orthometric_height"][0] == 10


def test_orthometric_heights_with_no_geoid_never_pass_for_ellipsoidal():
    result = sight("EPSG:25832", 9.0, 50.0, heights="orthometric")
    assert not geo3d.to_geopandas(result, to_crs=4937).has_z.any()
    assert list(geo3d.to_geopandas(result, to_crs=25833).columns[1:4]) == ["easting", "northing", "orthometric_height"]
    with pytest.raises(InputError, match="no ellipsoidal height"):
        geo3d.to_geopandas(result, to_crs=4936)


def test_a_local_plane_has_no_crs_and_north_up(tmp_path):
    geo3d.write(square(("westing", "southing")), path := tmp_path / "r.gpkg")
    points = geopandas.read_file(path, layer="points")
    assert points.crs is None and points.geometry[0].coords[0] == (-1000, -2000) and points["westing"][0] == 1000
    assert geopandas.read_file(path, layer="ellipses").geometry[0].exterior.is_ccw


def test_points_with_no_position_keep_their_rows(tmp_path):
    with pytest.warns(Geo3dWarning, match="only tables"):
        geo3d.write(levelling(), path := tmp_path / "r.gpkg")
    assert list(geopandas.read_file(path, layer="points")["height"]) == pytest.approx([100, 100.999, 103.001])
    placed = levelling(placed=True, crs="EPSG:25832")
    assert list(geo3d.to_geopandas(placed, "observations").geometry.isna()) == [False, True, True]


def test_texts_stay_and_every_layer_has_a_style_on_its_own_fields(tmp_path):
    geo3d.write(case("triangle"), path := tmp_path / "r.gpkg")
    geo3d.write(awkward(), path)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT id, input_FID FROM points").fetchall() == [
            *zip(AWKWARD_IDS, AWKWARD_IDS[::-1], strict=True)
        ]
        styles = dict(database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"))
        assert list(styles) == ["points", "observations", "ellipses", "relative_ellipses"]
        for layer, rows in (("points", 5), ("observations", 4)):
            filters = [rule.get("filter") for rule in ElementTree.fromstring(styles[layer]).iter("rule")]
            assert (
                sum(database.execute(f"SELECT count(*) FROM {layer} WHERE {f}").fetchone()[0] for f in filters) == rows
            )


def test_a_comparison_adds_its_differences_and_a_plan_has_no_residuals():
    differences = geo3d.to_geopandas(comparison(), "differences")
    assert list(differences["difference"]) == list(comparison().difference.values[1:].ravel())
    assert "residual" not in geo3d.to_geopandas(case("plan-micro"), "observations")
    with pytest.raises(InputError, match="did you mean 'ellipses'"):
        geo3d.to_geopandas(square(), "elipses")
