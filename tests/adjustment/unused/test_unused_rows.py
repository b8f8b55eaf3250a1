"""Rows that take no part: against the same network without them, and sideshots against a joint adjustment."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import geo3d
from geo3d.adjustment.iteration import _covariance

PLACES = {"A": (0, 0, 100), "B": (300, 20, 110), "C": (140, 260, 95), "D": (-60, 180, 130)}
SHOTS = {"S": (40, -70, 90), "T": (310, 25, 160), "U": (90, -120, 95)}
SIGHTS = [(a, b) for a in PLACES for b in PLACES if a != b]
INSTRUMENT = {"direction": "2 arcsec", "zenith": "3 arcsec", "distance": "2 mm + 2 ppm", "height_difference": "1 mm"}
ORIGIN = np.array([500_000, 5_400_000, 0])


def polar(station, target, use="", name=None, seed=0):
    """Give the three rows of a sight on a plane, with some noise."""
    east, north, up = np.subtract((PLACES | SHOTS)[target], (PLACES | SHOTS)[station])
    noise = np.random.default_rng([seed, *map(ord, station + target)]).normal(size=3) * [1e-5, 1e-5, 2e-3]
    zenith, distance = math.atan2(math.hypot(east, north), up), math.hypot(east, north, up)
    values = np.array([(math.atan2(east, north) + 1) % math.tau, zenith, distance]) + noise
    return [
        {"type": kind, "station": station, "target": name or target, "value": value, "use": use}
        for kind, value in zip(("direction", "zenith", "distance"), values, strict=True)
    ]


def row(kind, station, target, value, use="no", **more):
    return {"type": kind, "station": station, "target": target, "value": value, "use": use, **more}


CORE = [one for station, target in SIGHTS for one in polar(station, target)]


def network(rows, fix=("A", "B"), new=(), given=(), **settings):
    listed = PLACES | {name: SHOTS[name] for name in given}
    points = pd.DataFrame(ORIGIN + list(listed.values()), columns=["easting", "northing", "height"])
    points = points.assign(id=list(listed), fix=["all" if name in fix else "" for name in listed])
    points = pd.concat([points, pd.DataFrame({"id": list(new)})]) if new else points
    return geo3d.Network(points, rows, angle_unit="rad", instrument=INSTRUMENT, **settings)


def assert_unchanged(result, plain):
    """Compare every number of the result without the extra rows."""
    for name, variable in plain.data_vars.items():
        if variable.dtype.kind in "fbi" and not name.startswith(("input_", "state_", "source_", "shift_")):
            parts = {"point": slice(len(PLACES)), "line": slice(plain.sizes["line"]), "observation": slice(len(CORE))}
            found, wanted = result[name].isel(parts, missing_dims="ignore"), variable
            wanted = wanted.isel(point=slice(len(PLACES)), missing_dims="ignore")
            np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    "settings",
    [{"fix": (), "datum": "free", "snoop": True}, {"variance_components": True}, {"robust": "huber"}],
    ids=str,
)
def test_they_change_nothing(settings):
    extra = [row("distance", "A", "C", 250.0), row("direction", "A", "D", 3.0), *polar("A", "S", "sideshot")]
    extra += [*polar("B", "C", "sideshot", seed=1), row("direction", "A", "SPIRE", 2.0)]
    result = geo3d.adjust(network(CORE + extra, new=["S", "SPIRE"], **settings))
    assert_unchanged(result, geo3d.adjust(network(CORE, **settings)))
    a, c = (result[["easting", "northing", "height"]].sel(point=name).to_array().values for name in "AC")
    assert result.residual[len(CORE)] == pytest.approx(math.dist(a, c) - 250, abs=1e-9)
    assert np.isnan(result.residual[-1])
    assert not result.outlier[len(CORE) :].any()
    assert list(result.use.values[len(CORE) - 1 : len(CORE) + 3]) == ["yes", "no", "no", "sideshot"]
    assert list(result.point[result.sideshot].values) == ["S", "C (2)"]


def chained(use):
    """Give shots from two stations, a steep one among them, and one from a shot."""
    onward = [row("azimuth", "S", "U", 2.356, use, sd="5 arcsec"), *polar("S", "U", use)[1:]]
    return CORE + onward + polar("A", "S", use) + polar("B", "T", use)


@pytest.mark.parametrize(
    ("settings", "frame", "room"),
    [({}, None, 0), ({"crs": "EPSG:32632", "estimate_scale": True, "refraction": 0.9}, "cartesian", 10**6)],
)
def test_a_sideshot_equals_the_same_rows_adjusted_with_the_rest(settings, frame, room, monkeypatch):
    monkeypatch.setattr(_covariance, "MAX_FUNCTIONS_BY_FACTOR", room)
    settings = settings | {"new": SHOTS, "pairs": [["T", "U"]]}
    with warnings.catch_warnings(action="ignore"):
        shot, joint = (geo3d.adjust(network(chained(use), **settings), frame) for use in ("sideshot", "yes"))
    assert shot.dof == joint.dof
    for name in (*shot.axis.values, "height", "adjusted", "adjusted_marks"):
        np.testing.assert_allclose(shot[name], joint[name], rtol=0, atol=1e-6, err_msg=name)
    for name in ("covariance", "covariance_neu", "ellipse_major", "sd_adjusted"):
        np.testing.assert_allclose(shot[name], joint[name], rtol=1e-4, atol=1e-11, err_msg=name)
    lines = [one.set_index(line=["line_from", "line_to"]).relative_major.to_series() for one in (shot, joint)]
    pd.testing.assert_series_equal(lines[0].sort_index(), lines[1].sort_index(), rtol=1e-4)
    np.testing.assert_allclose(geo3d.covariance(shot), geo3d.covariance(joint), rtol=1e-4, atol=1e-10)
    found, wanted = (geo3d.inverse(one, ["T", "C"], "U").drop_vars(["line_from", "line_to"]) for one in (shot, joint))
    np.testing.assert_allclose(found.to_array(), wanted.to_array(), rtol=1e-4)


@pytest.mark.parametrize("order", [range(6), [0, 3, 1, 4, 2, 5]])
def test_each_shot_stands_alone_where_a_name_recurs(order):
    shots = polar("A", "S", "sideshot", "TREE") + polar("A", "U", "sideshot", "TREE")
    result = geo3d.adjust(network(CORE + [shots[k] for k in order], new=["TREE"]))
    found = result[["easting", "northing", "height"]].sel(point=["TREE", "TREE (2)"]).to_array().values.T
    np.testing.assert_allclose(found - ORIGIN, [SHOTS["S"], SHOTS["U"]], atol=0.01)


def test_shots_with_unlike_readings_keep_apart():
    level = [polar("A", "S", "sideshot", "X")[0], row("horizontal_distance", "A", "X", 80.623, "sideshot", sd=0.002)]
    rise = row("height_difference", "B", "X", 1.5, "sideshot")
    result = geo3d.adjust(network([*CORE, *level, *polar("A", "U", "sideshot", "X"), rise], new=["X"]))
    found = result[["easting", "northing", "height"]].sel(point=["X", "X (2)", "X (3)"]).to_array().values.T
    np.testing.assert_allclose(found - ORIGIN, [(40, -70, np.nan), SHOTS["U"], (np.nan, np.nan, 111.5)], atol=0.01)
    assert result.sd_up[-1] == pytest.approx(0.001 * result.variance_factor**0.5)


@pytest.mark.parametrize("readings", [[0, 2], [0, 1]])
def test_an_incomplete_shot_is_named(readings):
    shot = [polar("A", "S", "sideshot")[k] for k in readings]
    with pytest.warns(geo3d.Geo3dWarning, match="row 37: 1 sideshot cannot be computed: S"):
        result = geo3d.adjust(network(CORE + shot, new=["S"]))
    assert np.isnan(result.easting.sel(point="S"))


def test_unused_rows_place_a_point_that_nothing_else_does():
    with pytest.warns(geo3d.Geo3dWarning, match="only rows that are not to be used give .* of S"):
        result = geo3d.adjust(network(CORE + polar("A", "S", "no"), fix=(), new=["S"], datum="free"))
    assert_unchanged(result, geo3d.adjust(network(CORE, fix=(), datum="free")))
    found = result[["easting", "northing", "height"]].sel(point="S").to_array()
    np.testing.assert_allclose(found - ORIGIN, SHOTS["S"], atol=0.01)
    assert np.isnan(result.sd_north.sel(point="S"))


def test_an_unused_row_joins_only_where_the_network_needs_it():
    direction, *others = polar("A", "S")
    rows = [*CORE, direction | {"use": "no"}, direction | {"use": "no"}, *others, row("distance", "A", "C", 250.0)]
    with pytest.warns(geo3d.Geo3dWarning) as caught:
        result = geo3d.adjust(network(rows, new=["S"]))
    assert any("without the direction A → S" in str(warning.message) for warning in caught)
    plain = geo3d.adjust(network(CORE))
    assert (result.dof, result.chi_square) == (plain.dof, pytest.approx(plain.chi_square))
    assert result.easting.sel(point="S") - ORIGIN[0] == pytest.approx(40, abs=0.01)
    assert result.ellipse_major.sel(point="S") > 0.5


def test_an_unused_row_tells_two_solutions_apart():
    lengths = [row("horizontal_distance", k, "S", math.dist(PLACES[k][:2], SHOTS["S"][:2]), "", sd=0.002) for k in "AC"]
    result = geo3d.adjust(network([*CORE, *lengths, polar("B", "S", "no")[0]], new=["S"]))
    assert result.northing.sel(point="S") - ORIGIN[1] == pytest.approx(-70, abs=0.01)
    assert result.dof == geo3d.adjust(network(CORE)).dof


def test_saved_moved_and_converted(tmp_path):
    rows = [*chained("sideshot"), *polar("A", "S", "sideshot", seed=2), row("distance", "A", "C", 250.0)]
    rows[5] = rows[5] | {"value": rows[5]["value"] + 0.1}
    free = network(rows, fix=(), new=SHOTS, datum="free", snoop=True)
    result = geo3d.adjust(free)
    geo3d.write(result, tmp_path / "result.nc")
    geo3d.convert(free, tmp_path / "copy")
    saved = geo3d.open_result(tmp_path / "result.nc")
    moved = geo3d.to_datum(saved)
    compared = geo3d.compare(free, ["plane"]).isel(frame=0)
    for other in (geo3d.adjust(saved), geo3d.adjust(geo3d.read(tmp_path / "copy" / "network.toml")), moved, compared):
        assert list(other.point.values) == [*PLACES, *SHOTS, "S (2)"]
        for name in ("easting", "height", "sd_north", "residual", "rejected"):
            np.testing.assert_allclose(other[name], result[name], rtol=0, atol=2e-6, err_msg=name)
    with pytest.raises(geo3d.InputError, match="U was a sideshot"):
        geo3d.with_control(free, saved, ["U"])
    own = geo3d.covariance(saved, ["U"]).values[0, :, 0]
    np.testing.assert_allclose(own, result.covariance_neu.sel(point="U"), rtol=1e-6)


def test_planned_sideshots():
    plans = ([one | {"value": None} for one in chained(use)] for use in ("sideshot", "yes"))
    shot, joint = (geo3d.design(network(rows, given=SHOTS)) for rows in plans)
    np.testing.assert_allclose(shot.covariance_neu, joint.covariance_neu, rtol=1e-6, atol=1e-12)


def test_a_job_of_sideshots_alone():
    angle = row("angle", "A", "S", math.pi / 2, "sideshot", backsight="B", sd="5 arcsec")
    rows = [angle, row("horizontal_distance", "A", "S", math.hypot(30, 2), "sideshot", sd=0.002)]
    result = geo3d.adjust(network(rows, fix=PLACES, new=["S"])).sel(point="S")
    assert [result.easting - ORIGIN[0], result.northing - ORIGIN[1]] == pytest.approx([2, -30], abs=1e-6)
    with pytest.raises(geo3d.InputError, match="every row has use = no"):
        geo3d.adjust(network([row("distance", "A", "B", 300.0)]))


@pytest.mark.parametrize("kinds", [("direction", "zenith", "distance"), ("local_x", "local_y", "local_z")])
def test_sideshots_from_a_station_on_its_side(kinds):
    rows, tilt = list(CORE), Rotation.from_rotvec([1.3, -0.4, 2.0]).inv()
    for name, place in (PLACES | SHOTS).items():
        x, y, z = tilt.apply(np.subtract(place, (100, 100, 120)))
        polar = math.atan2(x, y) % math.tau, math.atan2(math.hypot(x, y), z), math.hypot(x, y, z)
        readings = zip(kinds, polar if "zenith" in kinds else (x, y, z), strict=True)
        use = "sideshot" if name in SHOTS else "yes"
        rows += [row(kind, "X", name, value, use, sd=None if kind in INSTRUMENT else 0.002) for kind, value in readings]
    result = geo3d.adjust(network(rows, new=["X"], unlevelled=["X"]))
    found = result[["easting", "northing", "height"]].sel(point=list(SHOTS)).to_array().values.T
    np.testing.assert_allclose(found - ORIGIN, list(SHOTS.values()), atol=0.01)


def test_a_sideshot_in_trigonometric_levelling():
    points = {"id": list(PLACES), "height": [100, None, None, None], "fix": ["all", "", "", ""]}
    rows = [*CORE[:-1], CORE[-1] | {"use": "no"}, *polar("B", "T", "sideshot")]
    result = geo3d.adjust(geo3d.Network(points, rows, angle_unit="rad", instrument=INSTRUMENT, dimension=1))
    assert result.height.sel(point="T") == pytest.approx(160, abs=0.01)
    assert np.isnan(result.easting.sel(point="T"))
    assert abs(result.residual[len(CORE) - 1]) < 0.01
