"""Shapes through the points of a result or a list."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial.transform import Rotation

import geo3d
from tests.analysis.fits.figures import CASES, assert_figures, expected

pytestmark = pytest.mark.filterwarnings("error")
SHAPES = ("plane", "line", "circle", "sphere", "cylinder")
SD = 0.0005
CENTRE = np.array([4e6, 1e6, 5e6])


@cache
def survey():
    return geo3d.adjust(geo3d.read(CASES / "shapes" / "network.toml"))


def listed(xyz, sd=SD):
    table = pd.DataFrame(xyz, columns=list("xyz")).assign(id=[f"P{k}" for k in range(len(xyz))])
    return table.assign(sd_x=sd, sd_y=sd, sd_z=sd) if sd else table


def on_shape(shape, rng, count=14, arc=2 * np.pi, length=3.0):
    """Give points on a shape of radius 2 at any attitude, with errors, and its axis."""
    angle = (rng.permutation(count) + rng.uniform(size=count)) / count * arc
    along = rng.uniform(-0.5, 0.5, count)
    ring = 2 * np.column_stack([np.cos(angle), np.sin(angle), np.zeros(count)])
    latitude = along[:, None] * min(arc, 3)
    points = {
        "plane": ring,
        "line": np.outer(along, [0, 0, length]),
        "circle": ring,
        "sphere": ring * np.cos(latitude) + [0, 0, 2] * np.sin(latitude),
        "cylinder": ring + np.outer(along, [0, 0, length]),
    }[shape]
    turn = Rotation.from_quat(rng.normal(size=4))
    return turn.apply(points) + CENTRE + rng.normal(0, SD, (count, 3)), turn.apply([0, 0, 1])


@pytest.mark.parametrize("shape", SHAPES)
def test_the_figures_of_an_independent_solver(shape):
    wanted = expected("shapes")["shapes"][shape]
    result = geo3d.fit(survey(), shape, wanted["points"])
    assert_figures(result, wanted)
    np.testing.assert_allclose(result["distance"], list(wanted["distance"].values()), atol=2e-5, rtol=0)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        *((shape, {}) for shape in SHAPES),
        ("circle", {"arc": 0.3}),
        ("sphere", {"arc": 0.3}),
        ("cylinder", {"arc": 0.5}),
        ("cylinder", {"arc": 1.0, "length": 100}),
        ("cylinder", {"length": 0.3}),
        ("cylinder", {"count": 8}),
    ],
)
def test_any_attitude_and_short_arcs(shape, options):
    rng = np.random.default_rng(3)
    for _ in range(2):
        points, axis = on_shape(shape, rng, **options)
        result = geo3d.fit(listed(points), shape, scale="apriori")
        values, sd = (result[name].to_series() for name in ("parameter_value", "parameter_sd"))
        truth = dict(zip(("axis_x", "axis_y", "axis_z"), axis * np.sign(axis[np.abs(axis).argmax()]), strict=True))
        assert ((values - pd.Series(truth | {"radius": 2})) / sd).abs().max() < 4
        assert result["variance_factor"] < 4


@pytest.mark.parametrize("error", [0.01, 30.0])
@pytest.mark.parametrize("shape", SHAPES)
def test_snooping_gives_the_fit_without_the_blunder(shape, error):
    rng = np.random.default_rng(5)
    points, axis = on_shape(shape, rng)
    outwards = points[6] - CENTRE
    points[6] += error * {"plane": axis, "line": np.cross(axis, [0.6, 0.8, 0])}.get(shape, outwards / 2)
    result = geo3d.fit(listed(points), shape, snoop=True)
    assert np.flatnonzero(result["rejected"]).tolist() == [6]
    without = geo3d.fit(listed(points).drop(6), shape)
    np.testing.assert_allclose(result["parameter_value"], without["parameter_value"], atol=1e-8, rtol=0)
    assert abs(result["distance"][6]) > error / 4


def test_a_remote_point_cannot_pull_a_short_arc_through_itself():
    points, _ = on_shape("circle", np.random.default_rng(2), arc=0.25)
    points[0] += 25 * (points[0] - CENTRE)
    assert np.flatnonzero(geo3d.fit(listed(points), "circle", snoop=True)["rejected"]).tolist() == [0]


@cache
def on_the_earth(frame):
    points, observations, _, settings = geo3d.read(CASES / "shapes" / "network.toml").to_tables()
    crs = "+proj=tmerc +lat_0=48 +lon_0=9 +k=1.000008 +datum=WGS84"
    return geo3d.adjust(geo3d.Network(points, observations, angle_unit=settings["angle_unit"], crs=crs), frame)


@pytest.mark.parametrize("frame", ["cartesian", "geodetic", "local", "utm", None])
def test_any_frame_gives_the_same_geocentric_shape(frame):
    wanted = expected("shapes")["shapes"]["cylinder"]
    result = geo3d.fit(on_the_earth(frame), "cylinder", "cylinder*")
    first = geo3d.fit(on_the_earth("cartesian"), "cylinder", wanted["points"])
    np.testing.assert_allclose(result["parameter_value"], first["parameter_value"], atol=2e-6, rtol=0)
    np.testing.assert_allclose(result["parameter_sd"], first["parameter_sd"], rtol=1e-3)
    east, north, up = (wanted["parameters"][f"axis_{x}"][0] for x in "xyz")
    assert (result["tilt"], result["tilt_azimuth"]) == pytest.approx(
        (np.arccos(up), np.arctan2(east, north) % (2 * np.pi)), abs=3e-4
    )
    assert result["sd_tilt"] == pytest.approx(wanted["parameters"]["axis_z"][1] / np.hypot(east, north), rel=0.1)
    if frame is None:
        np.testing.assert_allclose(result["centre"], [wanted["parameters"][f"centre_{x}"][0] for x in "xyz"], atol=1e-3)


def test_a_circle_in_the_plane_against_least_distances():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2, 9)
    points = 7 * np.column_stack([np.cos(angle), np.sin(angle)]) + rng.normal(0, SD, (9, 2)) + [100, 200]
    wanted = optimize.least_squares(lambda x: (np.hypot(*(points - x[:2]).T) - x[2]) / SD, [100, 200, 7], "3-point")
    table = listed(np.column_stack([points, angle]))
    for given, dimension in ((table.drop(columns=["z", "sd_z"]), None), (table, 2)):
        result = geo3d.fit(given, "circle", dimension=dimension, scale="apriori")
        assert result["parameter"].values.tolist() == ["centre_x", "centre_y", "radius"] and result["dof"] == 6
        np.testing.assert_allclose(result["parameter_value"], wanted.x, atol=1e-7, rtol=0)
        np.testing.assert_allclose(result["parameter_covariance"], np.linalg.inv(wanted.jac.T @ wanted.jac), rtol=1e-3)
        np.testing.assert_allclose(result["distance"], wanted.fun * SD, atol=1e-7)
    with pytest.raises(geo3d.InputError, match=r"lacks that for P2; .* or set dimension to 2"):
        geo3d.fit(table.assign(z=table.z.drop(2), sd_z=table.sd_z.drop(2)), "circle")


@pytest.mark.parametrize("crs", [None, "EPSG:25832"])
def test_a_line_through_a_result_with_no_heights(crs, tmp_path):
    along = np.array([-30.0, -10, 10, 30])
    right = np.array([1, -1, -1, 1]) * 0.002
    east = 500_000 + 0.6 * along + 0.8 * right
    north = 5_300_000 + 0.8 * along - 0.6 * right
    points = {"id": list("ABCD"), "easting": east, "northing": north, "sd_easting": 0.002, "sd_northing": 0.002}
    survey = geo3d.adjust(geo3d.Network(points, None, scale="apriori", **({"crs": crs} if crs else {})))
    result = geo3d.fit(survey, "line", scale="apriori")
    np.testing.assert_allclose(result["parameter_value"], [500_000, 5_300_000, 0.6, 0.8], atol=1e-7, rtol=0)
    np.testing.assert_allclose(result["distance"], right, atol=1e-7)
    assert result["axis_azimuth"] == pytest.approx(np.arctan2(3, 4))
    assert result["sd_axis_azimuth"] == pytest.approx(0.002 / np.linalg.norm(along), rel=1e-3)
    assert ("those of the map" in geo3d.summary(result)) == bool(crs)
    for suffix in ("nc", "csv", "html", "gpkg"):
        geo3d.write(result, tmp_path / f"line.{suffix}")
    if crs:
        on_ground = geo3d.fit(survey, "line", frame="local")
        np.testing.assert_allclose(on_ground["distance"], right / 0.9996, atol=1e-7)
        np.testing.assert_allclose(on_ground["centre"], [500_000, 5_300_000], atol=1e-5, rtol=0)
        assert "5300000.0000" in geo3d.summary(on_ground)


@pytest.mark.parametrize(("shape", "sd"), [("plane", SD), ("line", None), ("circle", None), ("sphere", SD)])
def test_blunders_that_hide_each_other(shape, sd):
    points, axis = on_shape(shape, np.random.default_rng(7), count=16)
    points[:3] += 20 * (axis + np.cross(axis, [0.6, 0.8, 0]))
    result = geo3d.fit(listed(points, sd), shape, snoop=True)
    assert np.flatnonzero(result["rejected"]).tolist() == [0, 1, 2]
    without = geo3d.fit(listed(points, sd)[3:], shape)
    np.testing.assert_allclose(result["parameter_value"], without["parameter_value"], atol=1e-8, rtol=0)


def test_hidden_blunders_are_named_without_snooping():
    points, axis = on_shape("plane", np.random.default_rng(7), count=16)
    points[:3] += 0.05 * axis
    with pytest.warns(geo3d.Geo3dWarning, match="far from P0, P1 and P2"):
        assert not geo3d.fit(listed(points, None), "plane")["rejected"].any()


def test_fixed_points_hold_a_line():
    result = geo3d.fit(survey(), "line", ["A", "B"])
    np.testing.assert_allclose(result["parameter_value"][:3], [502.5, 227.5, 55])
    assert result["dof"] == 0 and result["unchecked"].all()
    points, _ = on_shape("line", np.random.default_rng(0))
    held = listed(points)
    held.loc[:1, ["sd_x", "sd_y", "sd_z", "fix"]] = [np.nan, np.nan, np.nan, "all"]
    result = geo3d.fit(held, "line")
    np.testing.assert_allclose([*result["distance"][:2], *result["parameter_sd"]], 0, atol=1e-8)
    assert result["chi_square"] == pytest.approx(np.sum(result["distance"].values ** 2) / SD**2)


def test_a_plan_foresees_the_precision():
    wanted = expected("shapes")["shapes"]["sphere"]
    result = geo3d.fit(geo3d.design(survey()), "sphere", wanted["points"])
    adjusted = geo3d.fit(survey(), "sphere", wanted["points"], scale="apriori")
    assert result["global_test"] == "none" and result["variance_scale"] == 1
    np.testing.assert_allclose(
        result["parameter_sd"] * np.sqrt(survey()["variance_scale"]), adjusted["parameter_sd"], rtol=0.1
    )


@pytest.mark.parametrize(
    ("shape", "points", "message"),
    [
        ("plane", "line*", "lie on one line"),
        ("circle", "line*", "or fit a line"),
        ("sphere", "circle*", "lie in one plane"),
        ("cylinder", "circle*", "or fit a circle"),
        ("cylinder", ["A", "B", "S1", "S2"], "takes 5 points"),
        ("cone", None, "no shape 'cone'"),
        ("plane", ["plane1", "plan2"], "did you mean 'plane2'"),
    ],
)
def test_what_gives_no_shape_is_refused(shape, points, message):
    with pytest.raises(geo3d.Geo3dError, match=message):
        geo3d.fit(survey(), shape, points)


def test_weak_and_ambiguous_shapes_are_warned_of():
    with pytest.warns(geo3d.Geo3dWarning, match="hold the radius"):
        geo3d.fit(listed(on_shape("circle", np.random.default_rng(1), arc=0.12)[0]), "circle", scale="apriori")
    points, _ = on_shape("cylinder", np.random.default_rng(1), count=5)
    with pytest.warns(geo3d.Geo3dWarning, match="another cylinder fits as well"):
        geo3d.fit(listed(points), "cylinder")
