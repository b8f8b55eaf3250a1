"""A systematic error is named with the setting that estimates it, and snooping rejects nothing for it."""

import numpy as np
import pytest

import geo3d
from tests.benchmarks import systematic
from tests.support import ROOT


def job(name):
    return geo3d.read(next((ROOT / "tests" / "faults" / "systematic" / name).glob("*.toml")))


@pytest.mark.parametrize(
    ("name", "words", "setting"),
    [
        ("baseline-rotation-blamed-on-control", "a rotation of 0.2", "estimate_baselines"),
        ("geoid-bias-blamed-on-control", "geoid is 0.120 m too high", "estimate_geoid"),
        ("gyro-constant-snooped-away", "mgon too large", "estimate_gyro"),
    ],
)
def test_the_error_is_named_and_no_row_is_rejected(name, words, setting):
    result = geo3d.adjust(job(name), snoop=True)
    (text,) = result["cause_text"].values
    first = text.split("It fits as well")[0]
    assert words in first
    assert setting in first
    assert not result["rejected"].any()
    assert "snooping has not rejected" in result.warnings


def test_the_constant_of_the_gyro_brings_the_face_back():
    result = geo3d.adjust(job("gyro-constant-snooped-away"), estimate_gyro=True)
    assert float(result.northing.sel(point="T8")) == pytest.approx(3, abs=0.05)


def test_a_tracker_has_the_scale_that_the_steel_had():
    result = geo3d.adjust(job("tracker-scale-ignored"))
    assert float(result["parameter_value"].sel(parameter="scale warm")) == pytest.approx(60e-6, abs=3e-6)
    assert float(result["variance_factor"]) < 3


def test_a_baseline_to_a_witness_mark_is_off_to_one_side():
    result = geo3d.adjust(job("false-antenna-height"))
    assert result["cause_kind"].values.tolist() == ["antenna centring"]
    assert "is 1.99" in result["cause_text"].item()


@pytest.mark.parametrize("azimuth", np.radians(range(0, 180, 30)))
def test_a_horizontal_error_is_no_antenna_height_in_any_azimuth(azimuth):
    random = np.random.default_rng(0)
    points, _, lines = systematic.ground(random)
    rows = systematic.baseline_table(random, points, lines)
    lat, lon = np.radians(points.loc[lines[5, 1], ["lat", "lon"]].astype(float))
    north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    rows.loc[5, ["dx", "dy", "dz"]] += 0.5 * (np.cos(azimuth) * north + np.sin(azimuth) * east)
    result = geo3d.adjust(geo3d.Network(points, rows, crs="EPSG:4979", datum="free"))
    assert result["outlier"].values[15:18].any()
    assert "antenna height" not in " ".join(result["cause_text"].values)


@pytest.mark.parametrize(
    ("setting", "seed", "column", "line", "size", "row"),
    [
        ("estimate_baselines", 106, "dz", 29, 0.08, 89),
        ("estimate_geoid", 103, "dx", 6, 0.5, 18),
        ("estimate_geoid", 111, "dy", 1, 0.5, 4),
        ("estimate_scale", 105, "value", 35, 0.00075, 35),
    ],
)
def test_beside_a_blunder_the_error_is_named_and_only_the_blunder_rejected(setting, seed, column, line, size, row):
    tables = systematic.MAKERS[setting](np.random.default_rng(seed), 1).to_tables()
    tables.observations.loc[line, column] += size
    result = geo3d.adjust(geo3d.Network(tables.points, tables.observations, **tables.settings), snoop=True)
    assert setting in " ".join(result["cause_text"].values)
    assert np.flatnonzero(result["rejected"]).tolist() == [row]


def test_a_tilted_geoid_is_likelier_than_a_base_station_far_off():
    """The Earth is curved, so moving the one fixed point by 74 m would tilt the network alike."""
    result = geo3d.adjust(systematic.geoid(np.random.default_rng(1), 1))
    assert result["cause_text"].values[0].startswith("The geoid is tilted")


@pytest.mark.parametrize("setting", systematic.MAKERS)
@pytest.mark.parametrize("seed", range(2))
def test_a_seeded_error_gets_its_setting_and_clean_data_no_cause(setting, seed):
    assert setting in systematic.trial(setting, seed)[0][0]
    assert systematic.trial(setting, seed, size=0)[0] == []
