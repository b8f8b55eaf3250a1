"""GeoJSON against RFC 7946, and DXF against the geometry that went in."""

import json

import ezdxf
import numpy as np
import pyproj
import pytest

import geo3d
from geo3d import Geo3dWarning, InputError
from tests.report.samples import awkward, case, levelling, sight, square


def features(result, path, **options):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    geo3d.write(result, path, **options)
    document, layers = json.loads(path.read_text("utf-8"), parse_constant=refuse), {}
    assert document["type"] == "FeatureCollection" and "crs" not in document
    for feature in document["features"]:
        layers.setdefault(feature["properties"]["layer"], []).append(feature)
    return layers


def drawing(result, path, **options):
    geo3d.write(result, path, **options)
    document = ezdxf.readfile(path)
    assert not document.audit().has_errors
    return document.modelspace()


def test_geojson_has_full_precision_and_rings_that_run_anticlockwise(tmp_path):
    result = sight("EPSG:4326", 8.0, 47.0, "geodetic")
    layers = features(result, tmp_path / "r.geojson")
    expected = np.array([result.lon, result.lat, result.height]).T
    found = np.array([point["geometry"]["coordinates"] for point in layers["points"]])
    assert found == pytest.approx(expected, abs=1e-13, rel=0)
    assert [line["properties"]["w"] for line in layers["observations"]][2] is None
    x, y = (np.array(layers["ellipses"][0]["geometry"]["coordinates"][0]) - expected[2, :2]).T
    assert (x[0], y[0]) == (x[-1], y[-1]) and np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) > 0


def test_geojson_is_in_wgs84_and_metres_whatever_the_network_has(tmp_path):
    result = sight("EPSG:31467", 9.5, 50.0, "EPSG:31467", length_unit="ft")
    with pytest.warns(Geo3dWarning) as caught:
        point = features(result, tmp_path / "r.geojson", to_crs=31468)["points"][0]
    direct = pyproj.Transformer.from_crs(pyproj.CRS(4314).to_3d(), 4979, always_xy=True).transform(9.5, 50.0, 3.048)
    assert point["geometry"]["coordinates"][:2] == pytest.approx(direct[:2], abs=3e-5, rel=0)
    assert point["geometry"]["coordinates"][2:] in ([], pytest.approx([direct[2]], abs=2))
    assert point["properties"]["easting"] > 4e6
    assert all(text in " ".join(str(each.message) for each in caught) for text in ("only on the properties", "about"))


def test_geojson_cuts_shapes_at_the_antimeridian(tmp_path):
    layers = features(sight("EPSG:4326", 179.995, -17.0, "geodetic"), tmp_path / "r.geojson", exaggeration=1e5)
    line, ellipse = layers["observations"][0]["geometry"], layers["ellipses"][0]["geometry"]
    (start, west), (east, end) = line["coordinates"]
    assert line["type"] == "MultiLineString" and (west[0], east[0], west[1:]) == (180, -180, east[1:])
    assert (west[1] - start[1]) / (180 - start[0]) == pytest.approx((end[1] - start[1]) / (end[0] + 360 - start[0]))
    rings = [np.array(ring) for (ring,) in ellipse["coordinates"]]
    assert ellipse["type"] == "MultiPolygon" and sorted(np.sign(ring[:, 0]).mean() for ring in rings) == [-1, 1]
    area = sum(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0] for ring in rings)
    assert area == pytest.approx(np.pi * 100 * 1000, rel=3e-3)


@pytest.mark.parametrize(
    ("result", "name", "options", "message"),
    [
        (square, "r.geojson", {}, "has no CRS"),
        (lambda: levelling(crs="EPSG:25832"), "r.geojson", {}, "no point has a position"),
        (levelling, "r.dxf", {}, "no point has a position"),
        (lambda: case("spatial-z"), "r.dxf", {"to_crs": 4269}, "needs a map"),
    ],
)
def test_refusals_name_the_lack(tmp_path, result, name, options, message):
    with pytest.raises(InputError, match=message):
        geo3d.write(result(), tmp_path / name, **options)


@pytest.mark.parametrize(("crs", "lon", "lat", "sign"), [("EPSG:2263", -72.0, 41.0, 1), ("EPSG:5513", 14.4, 50.1, -1)])
def test_dxf_has_north_up_one_unit_and_true_ellipses(tmp_path, crs, lon, lat, sign):
    result = sight(crs, lon, lat, crs, heights="orthometric", geoid=40.0)
    space = drawing(result, tmp_path / "r.dxf", exaggeration=1000)
    a, _, p = (point.dxf.location for point in space.query("POINT"))
    unit = pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    east, north = (sign * result[axis][0].item() for axis in result["axis"].values[:2])
    assert a.xyz == pytest.approx((east, north, 10 / unit), abs=1e-7, rel=0) and p.x > a.x and p.y > a.y
    (ellipse,) = space.query("ELLIPSE[layer=='ELLIPSES']")
    assert (ellipse.dxf.major_axis.magnitude * unit, ellipse.dxf.ratio) == pytest.approx((10, 0.1), rel=1e-3)
    assert ellipse.dxf.major_axis.vec2.normalize().dot((p - a).vec2.normalize()) == pytest.approx(0, abs=1e-4)
    assert space.doc.units == (6 if unit == 1 else 21) and len(space.query("LINE")) == 2


def test_dxf_disarms_control_codes(tmp_path):
    texts = [text.dxf.text for text in drawing(awkward(), tmp_path / "r.dxf").query("TEXT[layer=='POINT_IDS']")]
    assert texts[:2] == ["007", "=A1"] and texts[4] == "%%%%%%d ^ J Süd"
