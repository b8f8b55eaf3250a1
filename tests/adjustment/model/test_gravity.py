"""Levelling in geopotential numbers."""

import json

import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.support import CASES

FOLDER = CASES / "systematic" / "gravity"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
TRUTH = pd.DataFrame(EXPECTED["points"]).T


@pytest.fixture
def points():
    return pd.read_csv(FOLDER / "points.csv")


@pytest.fixture
def rows():
    return pd.read_csv(FOLDER / "observations.csv")


def assert_expected(result, name="height"):
    np.testing.assert_allclose(result[name].sel(point=TRUTH.index.to_numpy()), TRUTH["height"], atol=2e-5, rtol=0)


def warnings_of(result):
    return json.loads(result.attrs["warnings"])


def test_levelling_over_a_pass(tmp_path):
    result = geo3d.adjust(geo3d.read(FOLDER / "network.toml"))
    assert_expected(result)
    np.testing.assert_allclose(result["sd_up"].sel(point=TRUTH.index.to_numpy()), TRUTH["sd_up"], rtol=1e-5)
    assert (result["dof"], warnings_of(result)) == (EXPECTED["dof"], [])
    assert result["chi_square"] == pytest.approx(EXPECTED["chi_square"], rel=1e-6)
    assert result["geopotential_number"][0] == pytest.approx(494.197 * (9.80555 + 4.24e-7 * 494.197))

    geo3d.write(result, tmp_path / "saved.nc")
    saved = geo3d.open_result(tmp_path / "saved.nc")
    assert geo3d.inverse(saved, "B1", "B2")["height_difference"] == pytest.approx(result["adjusted"][0].item())
    geo3d.write(saved, tmp_path / "saved.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "saved.csv")["gravity"], result["gravity"], atol=1e-8, rtol=0)


@pytest.mark.parametrize("frame", ["cartesian", "geodetic", "utm"])
def test_in_any_frame_above_a_geoid(points, rows, frame):
    step = np.arange(len(points))
    placed = points.assign(lat=46.5 + step / 100, lon=8.5, geoid=50 + step / 10, fix=["all", *["horizontal"] * 11])
    result = geo3d.adjust(geo3d.Network(placed, rows, crs="EPSG:4258", heights="orthometric"), frame)
    assert_expected(result, "orthometric_height")


@pytest.mark.parametrize(("title", "factor"), [("gravity [mGal]", 1e5), ("Gravity (Gal)", 100), ("gravity_mgal", 1e5)])
def test_the_header_gives_the_unit(points, rows, title, factor):
    points[title] = points.pop("gravity") * factor
    assert_expected(geo3d.adjust(geo3d.Network(points, rows)))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("980.4791", r"row 2.*'gravity \[Gal\]'"),
        ("980479.1", r"'gravity \[mGal\]'"),
        ("-120.5", "not an anomaly"),
        ("9.8 m", "not a unit of gravity"),
        (None, "points that have gravity to B2"),
    ],
)
def test_bad_gravity_is_refused(points, rows, cell, message):
    points["gravity"] = [
        cell if name == "B2" else f"{g * 1e8:.0f} µGal" for name, g in points[["id", "gravity"]].values
    ]
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.adjust(geo3d.Network(points, rows))


@pytest.mark.parametrize("own", [lambda gravity: (gravity * 1e5).round(), lambda gravity: "measured"])
def test_a_column_that_cannot_be_gravity_in_si_is_carried_as_it_always_was(points, rows, own):
    network = geo3d.Network(points.assign(gravity=own(points["gravity"])), rows)
    assert "is not between 9.75 and 9.85 m/s², so the column is only carried along" in network.warnings[0]
    plain = geo3d.adjust(geo3d.Network(points.drop(columns="gravity"), rows))
    result = geo3d.adjust(network)
    np.testing.assert_allclose(result["height"], plain["height"], atol=1e-9, rtol=0)
    assert network.to_tables().points["my gravity"].tolist() == result["gravity"].values.tolist()


def test_a_mistyped_gravity_is_named(points, rows):
    points.loc[4, "gravity"] += 0.01
    (warning,) = warnings_of(geo3d.adjust(geo3d.Network(points, rows)))
    assert warning.startswith("the gravity of B5 differs")


def test_without_gravity_a_climb_gets_a_warning_that_the_setting_silences(points, rows):
    plain = geo3d.adjust(geo3d.Network(points.drop(columns="gravity"), rows))
    (warning,) = warnings_of(plain)
    assert "climbs 1,935 m from B1 to B6" in warning
    assert "column gravity" in warning
    confirmed = geo3d.adjust(geo3d.Network(points, rows), gravity="none")
    assert not warnings_of(confirmed)
    np.testing.assert_array_equal(confirmed["height"], plain["height"])
    for changed in (rows.assign(value=rows["value"] / 20), rows.assign(sd="200 mm")):
        assert not warnings_of(geo3d.adjust(geo3d.Network(points.drop(columns="gravity"), changed)))


def test_loops_close_and_start_values_fit_only_with_gravity():
    height = np.array([0.0, 2000, 4000, 2000])
    gravity = np.array([9.800, 9.7965, 9.792, 9.7955])
    number = height * (gravity + 4.24e-7 * height)
    levelled = (np.roll(number, -1) - number) / ((np.roll(gravity, -1) + gravity) / 2)
    marks = {"id": [*"ABCD"], "height": [0, None, 4000, None], "gravity": gravity, "fix": ["all", "", "all", ""]}
    loop = {"type": "height_difference", "station": [*"ABCD"], "target": [*"BCDA"], "value": levelled, "sd": 0.001}
    network = geo3d.Network(marks, loop)
    found = geo3d.check(network)
    assert set(found["severity"]) == {"info"}
    assert found["value"].abs().max() < 1e-6
    without = geo3d.check(network, gravity="none")
    assert {"levelling loop", "start values"} <= set(without["check"][without["severity"] == "warning"])


def test_a_free_network_has_the_same_residuals(points, rows):
    points["height"] = points["height"].fillna(points["id"].map(TRUTH["height"]).round())
    free = geo3d.adjust(geo3d.Network(points.drop(columns="fix"), rows), datum="free")
    assert free["chi_square"] == pytest.approx(EXPECTED["chi_square"], rel=1e-6)
    assert_expected(geo3d.to_datum(free, fix={"B1": "height"}))
    unknown = geo3d.adjust(geo3d.Network(points[["id", "gravity"]], rows), datum="free")
    assert "depend on the height above the sea" in unknown.attrs["warnings"]


def test_sideshots_take_gravity_where_they_have_it(points, rows):
    points.loc[len(points)] = {"id": "S", "gravity": 9.8050}
    shots = pd.DataFrame({"station": "B1", "target": ["S", "T"], "value": [300.0, 1.5], "use": "sideshot"})
    result = geo3d.adjust(geo3d.Network(points, pd.concat([rows, shots.assign(type="height_difference", sd=0.001)])))
    number = 494.197 * (9.80555 + 4.24e-7 * 494.197) + 300 * (9.80555 + 9.8050) / 2
    expected = [np.roots([4.24e-7, 9.8050, -number]).max(), 495.697]
    np.testing.assert_allclose(result["height"].sel(point=["S", "T"]), expected, atol=1e-6, rtol=0)


def test_a_plan_is_simulated_with_gravity(points, rows):
    points["height"] = points["height"].fillna(points["id"].map(TRUTH["height"]))
    plan = geo3d.Network(points, rows.drop(columns="value"))
    designed = geo3d.design(plan)
    expected = TRUTH["sd_up"] / np.sqrt(EXPECTED["variance_factor"])
    np.testing.assert_allclose(designed["sd_up"][1:], expected, rtol=1e-5)
    np.testing.assert_allclose(geo3d.simulate(plan, seed=1).observations.value, rows["value"], atol=0.008)


def test_gravity_goes_into_tables_but_not_to_gama(points, rows, tmp_path):
    network = geo3d.Network(points, rows)
    assert_expected(geo3d.adjust(geo3d.Network(*network.to_tables()[:2])))
    geo3d.convert(network, tmp_path / "native")
    assert_expected(geo3d.adjust(geo3d.read(tmp_path / "native" / "network.toml")))
    with pytest.raises(geo3d.InputError, match="without gravity"):
        geo3d.convert(network, tmp_path / "job.gkf")


def test_control_from_an_earlier_result_brings_its_gravity():
    marks = {"id": [*"AB"], "height": [500.0, None], "gravity": [9.8055, 9.8047], "fix": ["height", None]}
    climb = {"type": "height_difference", "station": "A", "target": "B", "value": 400.0, "sd": 0.001}
    earlier = geo3d.adjust(geo3d.Network(marks, [climb]))
    descent = climb | {"station": "B", "target": "C", "value": -400.0}
    later = geo3d.adjust(geo3d.with_control(geo3d.Network({"id": ["C"], "gravity": [9.8055]}, [descent]), earlier))
    assert float(later.height.sel(point="C")) == pytest.approx(500, abs=1e-6)
