"""The epoch of a result in exports, as control, and through SINEX."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyproj
import pytest

import geo3d
from tests.network.test_frames import AUSTRALIA, CAMPAIGNS, FAULTS, MELBOURNE, xyz
from tests.support import CASES

OLD = FAULTS / "control-of-another-epoch"
NEW_IN_2025 = [-4467046.0767, 2684652.2087, -3665527.1028]
VELOCITIES = CASES / "time" / "velocities"
MODELS_DIFFER = 0.003
"""Metres in nine years, between ITRF2014's Australian plate and that of EPSG:8049."""


def exported(result, path, crs):
    geo3d.write(result, path, to_crs=crs)
    return pd.read_csv(path).loc[0, list("xyz")].to_numpy(dtype=float)


def test_an_export_to_another_epoch_needs_velocities(tmp_path):
    job = FAULTS / "export-epoch-ignored" / "old.toml"
    still = geo3d.adjust(geo3d.read(job))
    with pytest.raises(geo3d.InputError, match=r"epoch 2016\.299, not at 2025\.6.*0\.19 to 0\.65 m"):
        geo3d.write(still, tmp_path / "a.csv", to_crs="EPSG:7789@2025.6")
    assert exported(still, tmp_path / "a.csv", "EPSG:7789@2016.3") == pytest.approx(xyz(still, "AAAA"), abs=1e-6)
    moving = geo3d.adjust(geo3d.read(job, plate="AUST"))
    assert exported(moving, tmp_path / "b.csv", "EPSG:7789@2025.6") == pytest.approx(MELBOURNE, abs=MODELS_DIFFER)


def test_an_export_takes_the_epoch_of_the_result(tmp_path):
    result = geo3d.adjust(geo3d.read(OLD / "old.toml"))
    in_gda2020 = [-4467345.8710, 2684252.2054, -3665427.3559]
    assert exported(result, tmp_path / "a.csv", "EPSG:7842") == pytest.approx(in_gda2020, abs=1e-4)
    assert "Epoch 2016.299" in " ".join(geo3d.summary(result).split())


def test_points_on_a_plate_stand_still_for_any_epoch(tmp_path):
    result = geo3d.adjust(geo3d.read(FAULTS / "sinex-on-national-datum" / "network.toml"))
    place = xyz(result, "AAAA")
    expected = place + 10 * np.cross(AUSTRALIA, place)
    assert exported(result, tmp_path / "a.csv", "EPSG:7789@2030") == pytest.approx(expected, abs=1e-5)


def test_a_geopackage_has_the_coordinate_epoch(tmp_path):
    geo3d.write(geo3d.adjust(geo3d.read(OLD / "old.toml")), tmp_path / "r.gpkg")
    query = "SELECT epoch FROM gpkg_spatial_ref_sys JOIN gpkg_contents USING (srs_id) WHERE table_name = 'points'"
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as base:
        assert base.execute(query).fetchone()[0] == pytest.approx(2016 + 109.5 / 366, abs=1e-5)


def test_a_shift_to_wgs84_beside_another_meridian(tmp_path):
    result = geo3d.adjust(geo3d.read(FAULTS / "towgs84-other-meridian" / "network.toml"))
    geo3d.write(result, tmp_path / "p.csv", to_crs="EPSG:4326")
    found = pd.read_csv(tmp_path / "p.csv").loc[0, ["lon", "lat"]].tolist()
    assert found == pytest.approx([8.9996493, 45.1533023], abs=1e-7)


@pytest.mark.parametrize(("old", "new"), [("AUST", None), (None, "AUST"), ("AUST", "AUST")])
def test_control_of_another_epoch_goes_with_the_plate(tmp_path, old, new):
    shutil.copytree(OLD, tmp_path, dirs_exist_ok=True)
    geo3d.write(geo3d.adjust(geo3d.read(OLD / "old.toml", plate=old)), tmp_path / "old.nc")
    result = geo3d.adjust(geo3d.read(tmp_path / "new.toml", plate=new))
    assert xyz(result, "NEW") == pytest.approx(NEW_IN_2025, abs=MODELS_DIFFER)
    assert result["chi_square"] < 0.01


def test_control_of_another_epoch_needs_velocities():
    earlier = geo3d.adjust(geo3d.read(OLD / "old.toml"))
    with pytest.raises(geo3d.InputError, match=r"epoch 2016\.30 and the network at 2025\.60"):
        geo3d.with_control(geo3d.read(OLD / "new.csv", OLD / "old.csv", crs="EPSG:7789", date="2025-08-07"), earlier)
    undated = geo3d.read(OLD / "new.csv", OLD / "old.csv", crs="EPSG:7789")
    assert geo3d.with_control(undated, earlier).epoch == earlier.attrs["epoch"]


def test_control_with_velocities_is_a_sequential_adjustment():
    *tables, settings = geo3d.read(VELOCITIES / "network.toml", scale="apriori").to_tables()
    points, rows, _ = tables
    is_late = rows["date"] > "2024"
    at_2026 = settings | {"crs": "EPSG:9989@2026.0"}
    earlier = geo3d.adjust(geo3d.Network(points, rows[~is_late], **settings))
    later = geo3d.Network(points[["id"]], rows[is_late], **at_2026)
    found = geo3d.adjust(geo3d.with_control(later, earlier))
    whole = geo3d.to_epoch(geo3d.adjust(geo3d.Network(points, rows, **settings)), 2026.0)
    for name in ("x", "y", "z", "sd_up", "velocity_north", "sd_velocity_east"):
        assert found[name].values == pytest.approx(whole[name].values, abs=1e-6), name


def test_the_velocities_of_a_sinex_are_used():
    result = geo3d.adjust(geo3d.read(FAULTS / "sinex-velocities-ignored" / "network.toml"))
    assert xyz(result, "NEW") == pytest.approx(NEW_IN_2025, abs=2e-4)


def test_a_loose_sinex_does_not_shrink_the_standard_deviations():
    job = FAULTS / "loose-sinex-shrinks-sd" / "network.toml"
    network = geo3d.read(job)
    assert "loosely constrained, by about 10 m" in network.warnings[0]
    assert geo3d.adjust(network)["sd_up"].sel(point="BBBB") == pytest.approx(0.002 * np.sqrt(2), rel=1e-3)
    assert not geo3d.read(job, scale="apriori").warnings


def round_trip(result, path, rel=1e-4):
    geo3d.write(result, path)
    assert max(map(len, path.read_text(encoding="ascii").splitlines())) <= 80
    network = geo3d.read(path)
    again = geo3d.adjust(network)
    assert not network.warnings
    assert list(again["point"]) == list(result["point"])
    assert list(again["fixed"]) == list(result["fixed"])
    for axis in "xyz":
        assert again[axis].values == pytest.approx(result[axis].values, abs=1e-6, rel=0)
    before = geo3d.covariance(result).values
    assert geo3d.covariance(again).values == pytest.approx(before, abs=rel * before.max())
    return again


def test_two_campaigns_through_sinex(tmp_path):
    again = round_trip(geo3d.adjust(geo3d.read(CAMPAIGNS / "network.toml")), tmp_path / "r.snx")
    assert again.attrs["epoch"] == pytest.approx(2025 + 218.5 / 365, abs=1e-7)
    assert "7855" in again.attrs["input"]


@pytest.mark.parametrize("epoch", [2023.0, 2030.0])
def test_velocities_through_sinex(tmp_path, epoch):
    result = geo3d.adjust(geo3d.read(VELOCITIES / "network.toml"))
    again = round_trip(geo3d.to_epoch(result, epoch), tmp_path / "r.snx")
    assert again.attrs["epoch"] == epoch
    later = geo3d.to_epoch(again, 2040.0)
    expected = geo3d.to_epoch(result, 2040.0)
    for name in ("z", "sd_north", "velocity_east", "velocity_up", "sd_velocity_up"):
        assert later[name].values == pytest.approx(expected[name].values, abs=1e-6, rel=0), name


def triangle(ids, fix=None, **settings):
    points = {"id": ids, "lat": [47.0, 47.01, 47.0], "lon": [-8.0, -8.0, -8.01], "height": 500.0, "fix": fix}
    places = np.transpose(pyproj.Transformer.from_crs(9989, 9988).transform(points["lat"], points["lon"], [500] * 3))
    steps = np.roll(places, -1, axis=0) - places + 0.001
    rows = {"station": ids, "target": np.roll(ids, -1), "dx": steps[:, 0], "dy": steps[:, 1], "dz": steps[:, 2]}
    return geo3d.adjust(geo3d.Network(points, rows | {"sd": 0.003}, crs="EPSG:9989", **settings))


def test_a_free_network_and_long_ids_through_sinex(tmp_path):
    ids = ["pillar 1", "pillar 2", 'Großglockner, "Gipfelkreuz" ' * 4 + "\\"]
    again = round_trip(triangle(ids, datum="free"), tmp_path / "r.snx")
    assert "epoch" not in again.attrs
    assert " PIL1  A --------- C pillar 2 " in (tmp_path / "r.snx").read_text()


@pytest.mark.parametrize("fix", [["horizontal", "height", None], ["geocentric x y", "geocentric z", None]])
def test_partly_held_points_through_sinex(tmp_path, fix):
    round_trip(triangle(["A", "B", "C"], fix), tmp_path / "r.snx")


def test_a_held_site_that_is_fixed_elsewhere(tmp_path):
    geo3d.write(triangle(["A", "B", "C"], ["all", None, None]), tmp_path / "r.snx")
    for height in (500.0, 500.1):
        (tmp_path / f"{height}.csv").write_text(f"id,lat,lon,height,fix\nA,47,-8,{height},all\n")
    assert len(geo3d.read(tmp_path / "r.snx", tmp_path / "500.0.csv").observations) == 6
    with pytest.raises(geo3d.InputError, match=r"also fixed 0\.1000 m away"):
        geo3d.read(tmp_path / "r.snx", tmp_path / "500.1.csv")


def test_sinex_needs_a_crs(tmp_path):
    rows = [{"type": "height_difference", "station": "A", "target": "B", "value": 1.0, "sd": 0.001}]
    with pytest.raises(geo3d.InputError, match="has no CRS"):
        geo3d.write(geo3d.adjust(geo3d.Network(observations=rows, datum="free")), tmp_path / "r.snx")
    assert not list(tmp_path.glob("*.snx"))
