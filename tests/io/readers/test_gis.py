"""Points from a GIS layer are those of a table. The layers are made with geopandas and PROJ."""

import json
import shutil
import warnings
from functools import cache

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geo3d
from tests.results import places
from tests.support import ROOT

GNSS = ROOT / "tests" / "faults" / "datasets" / "gnss"
UTM = "EPSG:25832"
POINTS = pd.DataFrame(
    {
        "id": ["007", "B", "C", "P"],
        "easting": [690000.123, 690900.456, 690400.789, 690500.0],
        "northing": [5336000.321, 5336100.654, 5336800.987, 5336300.0],
        "height": [560.1, 571.2, 555.3, 565.0],
        "fix": ["all", "all", "horizontal", None],
        "code": ["pillar", "bolt", None, "new"],
    }
)


@cache
def observations():
    rows = [
        {"type": kind, "station": station, "target": "P", "sd": sd}
        for station in ("007", "B", "C")
        for kind, sd in (("distance", "1 mm"), ("zenith", "1 arcsec"))
    ]
    return geo3d.simulate(geo3d.Network(POINTS, rows, crs=UTM)).to_tables().observations


@cache
def from_table():
    return geo3d.adjust(geo3d.Network(POINTS, observations(), crs=UTM))


def layer(crs=UTM, points=POINTS):
    x, y = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(points["easting"], points["northing"])
    attributes = points.drop(columns=["easting", "northing", "height"])
    return geopandas.GeoDataFrame(attributes, geometry=geopandas.points_from_xy(x, y, points["height"]), crs=crs)


def read(path, **settings):
    observations().to_csv(sights := path.with_name("sights.csv"), index=False)
    own = {key: settings.pop(key) for key in ("layer", "columns") if key in settings}
    return geo3d.read(points={"file": path, **own}, observations=sights, **settings)


def saved(frame, path, **options):
    with warnings.catch_warnings(action="ignore"):
        frame.to_file(path, **options)
    return path


def assert_same_points(network):
    result = geo3d.adjust(network)
    np.testing.assert_allclose(places(result), places(from_table()), rtol=0, atol=1e-6)
    assert result["point"].values.tolist() == POINTS["id"].tolist()
    assert result["code"].values.tolist() == ["pillar", "bolt", "", "new"]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
@pytest.mark.parametrize("crs", [UTM, "EPSG:25833", "EPSG:3034", "EPSG:3035", "EPSG:4258"])
def test_control_in_another_projection_gives_the_points_of_a_table(tmp_path, suffix, crs):
    network = read(saved(layer(crs), tmp_path / f"control.{suffix}"), crs=UTM)
    assert network.warnings == ()
    assert_same_points(network)


@pytest.mark.parametrize("crs", [UTM, "EPSG:3034", "EPSG:4937"])
def test_the_crs_of_a_layer_serves_as_the_networks(tmp_path, crs):
    for network in (read(saved(layer(crs), tmp_path / "c.gpkg")), geo3d.Network(layer(crs), observations())):
        assert pyproj.CRS(network.settings.crs) == pyproj.CRS(crs) and network.warnings == ()
        assert_same_points(network)


def test_geocentric_shapes_and_a_network_with_no_map():
    xyz = pyproj.Transformer.from_crs(pyproj.CRS(UTM).to_3d(), 4936).transform(*POINTS.iloc[:, 1:4].values.T)
    assert_same_points(geo3d.Network(layer().set_geometry(geopandas.points_from_xy(*xyz), crs=4936), observations()))
    assert_same_points(geo3d.Network([layer()[:2], layer("EPSG:3034")[2:]], observations(), crs="EPSG:4936"))


@pytest.mark.parametrize(
    ("crs", "geographic", "lon", "lat"),
    [(5513, 4156, 14.4, 50.1), (2053, 4148, 28.5, -26.1), (2263, 4269, -73.9, 40.7), (27572, 4807, 0.2, 54.2)],
)
def test_axes_and_units_are_those_of_a_gis(tmp_path, crs, geographic, lon, lat):
    frame = geopandas.GeoDataFrame({"id": ["A"]}, geometry=[shapely.Point(lon, lat)], crs=geographic)
    network = geo3d.read(saved(frame.to_crs(crs), tmp_path / "c.gpkg"), crs=geographic)
    unit = pyproj.CRS(geographic).axis_info[0].unit_conversion_factor
    np.testing.assert_allclose(network.points.given[0, :2] / unit, [lat, lon], rtol=0, atol=1e-10)
    on_map = geo3d.Network(frame, crs=crs)
    np.testing.assert_allclose(on_map.points.given, geo3d.read(tmp_path / "c.gpkg").points.given, rtol=0, atol=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:31468", "EPSG:4326"])
def test_another_datum_is_refused_with_the_name_of_the_file(tmp_path, crs):
    with pytest.raises(geo3d.InputError, match=r"^control.gpkg: the layer is on the datum of .*ETRS89"):
        read(saved(layer(crs), tmp_path / "control.gpkg"), crs=UTM)


def test_of_several_layers_none_is_guessed(tmp_path):
    path = saved(layer()[:2], tmp_path / "site.gpkg", layer="old")
    saved(layer()[2:], path, layer="new")
    with pytest.raises(geo3d.InputError, match="this GeoPackage has the layers 'old' and 'new'; name the one"):
        read(path)
    with pytest.raises(geo3d.InputError, match="no layer 'nwe'"):
        read(path, layer="nwe")
    both = geo3d.read(points=[{"file": path, "layer": name} for name in ("old", "new")])
    assert [both.points.place(k) for k in (1, 2)] == ["site.gpkg[old], line 2", "site.gpkg[new], line 1"]


@pytest.mark.parametrize("suffix", ["gpkg", "geojson"])
def test_the_points_that_geo3d_wrote_are_read_back(tmp_path, suffix):
    crs = "EPSG:4936" if suffix == "gpkg" else "EPSG:4978"
    result = geo3d.adjust(geo3d.read(GNSS / "network.toml", crs=crs))
    geo3d.write(result, path := tmp_path / f"control.{suffix}")
    with pytest.raises(geo3d.InputError, match="has the layers 'points', 'observations'"):
        geo3d.read(path, GNSS / "baselines.csv", crs=crs)
    network = geo3d.read({"file": path, "layer": "points"}, GNSS / "baselines.csv", crs=crs)
    np.testing.assert_allclose(places(geo3d.adjust(network)), places(result), rtol=0, atol=1e-6)
    with pytest.raises(geo3d.InputError, match=r"\[observations\], line 1: this feature is not one point"):
        geo3d.read({"file": path, "layer": "observations"})


def test_a_layer_with_no_crs_is_in_that_of_the_network(tmp_path):
    path = saved(layer().set_crs(None, allow_override=True), tmp_path / "c.shp")
    assert_same_points(read(path, crs=UTM))
    assert read(path).settings.crs is None
    np.testing.assert_array_equal(read(path).points.given, POINTS.iloc[:, 1:4])


def test_the_crs_says_which_height_z_is():
    compound = layer().set_crs("EPSG:25832+7837", allow_override=True)
    assert geo3d.Network(compound, crs=UTM).points.orthometric.all()
    assert geo3d.Network(layer(), heights="orthometric").points.orthometric.all()
    assert not geo3d.Network(layer("EPSG:4937"), heights="orthometric").points.orthometric.any()
    with pytest.raises(geo3d.InputError, match="<points>: its heights are DHHN2016 height, but"):
        geo3d.Network(compound, crs="EPSG:25832+5783")
    feet = geopandas.GeoDataFrame({"id": ["A"]}, geometry=[shapely.Point(1e6, 2e5, 3937)], crs="EPSG:2263+6360")
    assert geo3d.Network(feet, crs="EPSG:26918").points.given[0, 2] == pytest.approx(1200, abs=1e-9)
    (warning,) = geo3d.Network(feet.set_crs(2263, allow_override=True), crs=26918).warnings
    assert "its z is read in metres" in warning


def test_heights_may_be_an_attribute():
    flat = layer().set_geometry(layer().force_2d()).assign(elevation=POINTS["height"])
    assert_same_points(geo3d.Network(flat, observations()))
    assert_same_points(geo3d.Network(flat.set_geometry(flat.force_3d()), observations()))
    draped = geo3d.Network(flat.set_geometry(flat.force_3d(500)), observations(), heights="ellipsoidal")
    assert "taken from 'elevation', though the z of the shapes differs" in draped.warnings[0]
    assert_same_points(draped)
    assert "every z is 0" in geo3d.Network(flat.drop(columns="elevation").set_geometry(flat.force_3d())).warnings[0]


def test_attributes_that_repeat_the_position_are_checked(tmp_path):
    flat = layer().set_geometry(layer().force_2d())
    repeated = flat.assign(X=POINTS["easting"], Y=POINTS["northing"], Z=POINTS["height"])
    network = read(saved(repeated, tmp_path / "a.gpkg"), heights="ellipsoidal")
    assert network.warnings == ()
    assert_same_points(network)
    stale = read(
        saved(layer().assign(easting=POINTS["easting"] + 0.01, northing=POINTS["northing"]), tmp_path / "b.shp")
    )
    assert "b.shp: the shapes are used, and 'easting' only carried along" in stale.warnings[0]
    assert_same_points(stale)


def test_a_geodataframe_with_coordinate_columns_is_read_by_those():
    network = geo3d.Network(geopandas.GeoDataFrame(POINTS, geometry=layer("EPSG:4258").geometry))
    assert network.settings.crs is None and "not used to adjust: 'geometry'" in network.warnings[0]
    np.testing.assert_array_equal(network.points.given, POINTS.iloc[:, 1:4])


def test_missing_shapes_single_multipoints_and_numbered_ids(tmp_path):
    shapes = [shapely.MultiPoint([(1, 2)]), None, shapely.MultiPoint([(3, 4)])]
    frame = geopandas.GeoDataFrame({"id": [7, 8, 9]}, geometry=shapes)
    for network in (geo3d.Network(frame), geo3d.read(saved(frame, tmp_path / "c.gpkg", FID="id"))):
        assert network.points.ids.tolist() == ["7", "8", "9"] and not network.points.extra
        np.testing.assert_array_equal(network.points.given[:, :2], [[1, 2], [np.nan, np.nan], [3, 4]])


def test_any_name_of_a_file_is_taken_literally(tmp_path):
    saved(layer(), tmp_path / "c.shp")
    (folder := tmp_path / "lot #1!").mkdir()
    for file in tmp_path.glob("c.*"):
        shutil.copy(file, folder / f"a;b{file.suffix}")
    assert_same_points(read(folder / "a;b.shp"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c.gpkg", b"<OGRVRTDataSource/>", "no GeoPackage, shapefile or GeoJSON"),
        ("c.gpkg", b"SQLite format 3\0" + bytes(52) + b"GPKG" + bytes(99), "this GeoPackage cannot be read"),
        ("c.shp", b"\0\0\x27\x0a" + bytes(96), "keep its .shx"),
        ("c.json", b'{"type": "FeatureCollection", "features": [', "not valid GeoJSON"),
        ("c.json", b'{"type": "FeatureCollection", "features": [3]}', "not valid GeoJSON"),
        ("c.json", b'{"type": "FeatureCollection", "features": []}', "no layer with shapes"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(geo3d.InputError, match=f"^{name}.*{message}"):
        geo3d.read(tmp_path / name)


@pytest.mark.parametrize("position", [[690000, 5336000], [np.inf, 48.1, 560.0]])
def test_what_is_no_longitude_and_latitude_in_plain_geojson_is_refused(tmp_path, position):
    feature = {"type": "Feature", "id": "A", "geometry": {"type": "Point", "coordinates": position}}
    (tmp_path / "c.geojson").write_text(json.dumps(feature))
    with pytest.raises(geo3d.InputError, match=r"c.geojson, line 1: this shape is no place in WGS 84"):
        geo3d.read(tmp_path / "c.geojson")


def test_columns_names_the_attributes(tmp_path):
    frame = layer().rename(columns={"id": "MARKE", "fix": "STATUS"})
    path = saved(frame, tmp_path / "c.shp")
    titles = {"id": "MARKE", "fix": "STATUS"}
    for network in (read(path, columns=titles), geo3d.Network(frame, observations(), columns=titles)):
        assert network.warnings == ()
        assert_same_points(network)
    assert geo3d.read(path, columns=titles).warnings == ()
    with pytest.raises(geo3d.InputError, match="the file has no column for id = 'NR'"):
        read(path, columns={"id": "NR"})


def test_aliases_rename_the_points_of_a_layer(tmp_path):
    frame = layer().replace("B", "b")
    for network in (
        read(saved(frame, tmp_path / "c.gpkg"), aliases={"b": "B"}),
        geo3d.Network(frame, observations(), aliases={"b": "B"}),
    ):
        assert_same_points(network)


def test_layers_are_epochs_of_a_deformation(tmp_path):
    points = layer().drop(columns="fix").assign(sd_north=0.001, sd_east=0.001, sd_up=0.001)
    moved = points.set_geometry(points.translate(zoff=0.05).where(points["id"] == "P", points.geometry))
    series = geo3d.deformation([saved(points, tmp_path / "1.gpkg"), saved(moved, tmp_path / "2.gpkg")])
    np.testing.assert_allclose(series["displacement_up"][1], [0, 0, 0, 0.05], rtol=0, atol=1e-6)


def test_the_remedies_silence_the_warnings(tmp_path):
    path = saved(layer().assign(X=1.0, Y=2.0, elevation=3.0), tmp_path / "c.gpkg")
    assert len(read(path, heights="ellipsoidal").warnings) == 2
    network = read(path, columns={"ignore": ["X", "Y", "elevation"]})
    assert network.warnings == ()
    assert_same_points(network)
