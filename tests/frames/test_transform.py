"""Transformation for export, against Helmert's formula worked by hand and against pyproj's direct route."""

import struct

import numpy as np
import pyproj
import pytest

from geo3d import InputError
from geo3d.frames import Earth, Transformation

MAS = np.pi / 648_000_000


def transformed(source, target, lon, lat, height=100.0):
    geodetic = np.array([[np.radians(lat), np.radians(lon), height]])
    transformation = Transformation.between(Earth.of(source), target, geodetic)
    return transformation, geodetic, transformation.apply(geodetic)[0]


def geocentric(lon, lat, ellipsoid="GRS80"):
    return np.array(pyproj.Transformer.from_pipeline(f"+proj=cart +ellps={ellipsoid}").transform(lon, lat, 100.0))


def test_a_change_of_datum_follows_the_published_parameters_and_states_its_accuracy():
    transformation, _, found = transformed("EPSG:28355", "EPSG:7842", 145, -38)
    xyz, turn = geocentric(145, -38), np.array([-39.4924, -32.7221, -32.8979]) * MAS
    expected = np.array([0.06155, -0.01087, -0.04019]) + (1 - 9.994e-9) * xyz - np.cross(turn, xyz)
    assert found == pytest.approx(expected, abs=1e-5, rel=0)
    assert transformation.notes == [
        "The datum was changed from GDA94 to GDA2020 by 'GDA94 to GDA2020 (1)', to about 0.01 m."
    ]


def test_heights_follow_the_datum_though_the_target_is_2d():
    source = "+proj=longlat +ellps=bessel +towgs84=590,70,410 +type=crs"
    _, _, found = transformed(source, "EPSG:4326", 9, 50)
    cartesian = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    expected = cartesian.transform(*(geocentric(9, 50, "bessel") + np.array([590, 70, 410])), direction="INVERSE")
    assert found[:2] == pytest.approx(expected[:2], abs=1e-10, rel=0)
    assert found[2] == pytest.approx(expected[2], abs=1e-4) and abs(found[2] - 100) > 5


def test_a_towgs84_counts_even_on_the_same_ellipsoid():
    _, _, found = transformed("+proj=longlat +ellps=WGS84 +towgs84=0,0,200 +type=crs", "EPSG:4978", 9, 50)
    assert found - geocentric(9, 50, "WGS84") == pytest.approx([0, 0, 200], abs=1e-6)


def test_a_towgs84_shifts_nothing_within_its_own_datum():
    transformation, _, found = transformed("+proj=longlat +ellps=bessel +towgs84=590,70,410 +type=crs", "utm", 9, 50)
    assert not transformation.notes and found[[0, 2]] == pytest.approx([500_000, 100], abs=1e-6)


def test_moving_datums_need_an_epoch():
    with pytest.raises(InputError, match=r"depends on time.*@"):
        transformed("EPSG:9000", "EPSG:8401", 11, 47)
    transformation, _, found = transformed("EPSG:9000", "EPSG:8401@2024", 11, 47)
    xyz, turn = geocentric(11, 47), np.array([0.085, 0.531, -0.770]) * MAS * (2024 - 1989)
    assert found == pytest.approx(xyz + np.cross(turn, xyz), abs=1e-5, rel=0)
    assert "epoch 2024" in transformation.notes[0]


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("EPSG:28355", "EPSG:25832", "knows no change from GDA94 to ETRS89"),
        ("+proj=longlat +ellps=bessel +type=crs", "EPSG:4326", "a guess could be"),
        ("EPSG:4326", "+proj=longlat +datum=WGS84 +geoidgrids=absent.gtx +type=crs", r"absent\.gtx.*not installed"),
        ("EPSG:4326", "umt", "not a CRS"),
    ],
)
def test_nothing_is_guessed(source, target, message):
    with pytest.raises(InputError, match=message):
        transformed(source, target, 145, -38)


def test_a_compound_target_subtracts_the_geoid(tmp_path):
    grid = tmp_path / "flat.gtx"
    grid.write_bytes(struct.pack(">4d2i4f", 49, 8, 2, 2, 2, 2, *[47.0] * 4))
    target = f"+proj=utm +zone=32 +datum=WGS84 +geoidgrids={grid.as_posix()} +vunits=ft +type=crs"
    transformation, _, found = transformed("EPSG:4326", target, 9, 50)
    assert found[[0, 2]] == pytest.approx([500_000, 53], abs=1e-6)
    assert transformation.height_size == 0.3048


@pytest.mark.parametrize(
    ("source", "target", "lon", "lat"),
    [("EPSG:4269", "EPSG:2263", -74, 40.7), ("EPSG:4314", "EPSG:31467", 9.5, 50), ("EPSG:4275", "EPSG:27572", 3, 47)],
)
def test_maps_agree_with_pyproj(source, target, lon, lat):
    transformation, geodetic, found = transformed(source, target, lon, lat, 0.0)
    direct = pyproj.Transformer.from_crs(source, target, always_xy=True)
    assert found[:2] == pytest.approx(direct.transform(lon, lat), abs=1e-5, rel=0)
    for column, azimuth in enumerate((0, 90)):
        step = np.array(direct.transform(*pyproj.CRS(source).get_geod().fwd(lon, lat, azimuth, 1)[:2])) - found[:2]
        assert transformation.slopes(geodetic)[0, :2, column] == pytest.approx(step, abs=1e-4)


def test_utm_finds_its_zone_and_its_code():
    transformation, _, _ = transformed("EPSG:4269", "utm", -127.4, 49.1)
    assert transformation.definition == "EPSG:26909" and not transformation.notes


def test_a_bare_ellipsoid_is_said_to_be_assumed():
    transformation, _, _ = transformed("+proj=longlat +ellps=GRS80 +type=crs", "EPSG:25832", 9, 50)
    assert "names no datum" in transformation.notes[0]
