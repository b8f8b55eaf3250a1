"""Fitting a site grid."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from click.testing import CliRunner

import geo3d
from geo3d.cli._main import program
from tests import simulation

TURN = 1.0003 * np.exp(0.6j)


@cache
def survey():
    result = geo3d.adjust(simulation.grid(12).network(), "utm")
    on_map = result["easting"].values + 1j * result["northing"].values
    local = 1000 + 2000j + TURN * (on_map - on_map[0])
    height = result["height"].values - 400 + 2e-5 * local.real
    table = {"id": result["point"].values, "easting": local.real, "northing": local.imag, "height": height}
    return result, pd.DataFrame(table)


def test_the_fitted_file_returns_the_other_points(tmp_path):
    result, local = survey()
    geo3d.write(result, tmp_path / "r.nc")
    local.iloc[::3].to_csv(tmp_path / "control.csv", index=False)
    files = [str(tmp_path / name) for name in ("r.nc", "control.csv", "site.prj", "all.csv")]
    run = CliRunner().invoke(program, ["calibrate", *files[:2], "--heights", "plane", "-o", files[2], "-o", files[3]])
    assert run.exit_code == 0 and "cannot hold the height plane" in " ".join(run.output.split())
    columns = ["easting", "northing", "height"]
    np.testing.assert_allclose(pd.read_csv(files[3])[columns], local[columns], atol=1e-5)
    geo3d.write(result, tmp_path / "out.csv", to_crs=files[2])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")[columns[:2]], local[columns[:2]], atol=1e-5)
    way = pyproj.Transformer.from_crs(4258, (tmp_path / "site.prj").read_text(), always_xy=True)
    np.testing.assert_allclose(np.transpose(way.transform(result["lon"], result["lat"])), local[columns[:2]], atol=1e-5)


def test_the_parameters_and_a_held_scale():
    result, local = survey()
    free = geo3d.calibrate(result, local)
    assert (free.scale, free.rotation) == pytest.approx((1.0003, -0.6), abs=1e-9)
    held = geo3d.calibrate(result, local, scale=1, tolerance=1)
    assert (held.scale, held.rotation) == pytest.approx((1, -0.6), abs=1e-9)
    np.testing.assert_allclose(held.residuals["east"], -(local.easting - local.easting.mean()) * 3 / 10003, atol=1e-6)
    on_ground = geo3d.to_frame(result, geo3d.calibrate(result, local, scale="ground", tolerance=1))
    assert float(on_ground["combined_factor"].mean()) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(("count", "wrong"), [(4, [1]), (8, [2, 5])])
def test_points_that_do_not_fit_are_named_and_left_out(count, wrong):
    result, local = survey()
    control = local.iloc[[0, 2, 9, 11, 4, 5, 6, 7][:count], :3].reset_index(drop=True)
    control[["easting", "northing"]] += np.random.default_rng(0).normal(0, 0.003, (count, 2))
    with warnings.catch_warnings(action="error"):
        geo3d.calibrate(result, control)
    control.loc[wrong, "northing"] += 0.15
    with pytest.warns(geo3d.Geo3dWarning, match=f"position of .*{control.id[wrong[0]]} .* does not fit"):
        found = geo3d.calibrate(result, control)
    assert sorted(found.residuals.query("position_misfit").index) == sorted(control.id[wrong])
    np.testing.assert_allclose(found.points["northing"], local["northing"], atol=0.015)


def test_feet_and_axes_that_count_west_and_south():
    result, local = survey()
    control = pd.DataFrame({"id": local.id, "westing": -local.easting / 0.3048, "southing": -local.northing / 0.3048})
    moved = geo3d.to_frame(result, geo3d.calibrate(result, control, unit="ft"))
    np.testing.assert_allclose([moved["westing"], moved["southing"]], control[["westing", "southing"]].T, atol=1e-5)
    with pytest.warns(geo3d.Geo3dWarning, match="give their unit"):
        geo3d.calibrate(result, control)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table[["id", "height"]], {}, "share no point"),
        (lambda table: table.rename(columns={"easting": "northing", "northing": "easting"}), {}, "mirror image"),
        (lambda table: table[:2], {"heights": "plane"}, "a plane takes 3"),
        (lambda table: table, {"scale": "-1"}, "positive number"),
    ],
)
def test_control_that_gives_no_grid_is_refused(change, options, message):
    result, local = survey()
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.calibrate(result, change(local), **options)


def test_a_grid_that_is_all_but_the_map_itself():
    result, local = survey()
    near = (result["easting"] + 1j * result["northing"]).values * (1 + 6e-10j)
    site = geo3d.calibrate(result, {"id": local.id, "easting": near.real, "northing": near.imag})
    np.testing.assert_allclose(geo3d.to_frame(result, site)["easting"], near.real, atol=1e-5, rtol=0)


def test_a_grid_on_a_map_in_feet():
    result = geo3d.adjust(simulation.grid(9, centre=(39.0, -105.0), crs="EPSG:4269").network(), "EPSG:2232")
    local = 5000 + TURN * (result["easting"] + 1j * result["northing"]).values
    control = {"id": result["point"].values[:3], "easting": local.real[:3], "northing": local.imag[:3]}
    moved = geo3d.to_frame(result, geo3d.calibrate(result, control))
    np.testing.assert_allclose(moved["easting"], local.real, atol=1e-5, rtol=0)


def case(name, frame=None):
    folder = Path(__file__).parent / name
    with warnings.catch_warnings(action="ignore"):
        return geo3d.adjust(geo3d.read(folder / "network.toml"), frame), folder / "control.csv"


@pytest.mark.filterwarnings("error")
def test_control_with_standard_deviations():
    assert geo3d.calibrate(*case("control-with-sd", "utm"), heights="none").scale == pytest.approx(1, abs=1e-6)


def test_a_height_plane_that_its_points_cannot_carry():
    result, control = case("plane-tips")
    with pytest.warns(geo3d.Geo3dWarning, match=r"plane does not carry FAR, .* up to 0\.3\d\d m"):
        geo3d.calibrate(result, control, heights="plane")
    with warnings.catch_warnings(action="error"):
        assert geo3d.calibrate(result, control).points.height["FAR"] == pytest.approx(273, abs=0.01)
        geo3d.calibrate(result, control, heights="plane", tolerance=1)
        geo3d.calibrate(*survey(), heights="plane")


@pytest.mark.filterwarnings("error")
def test_the_site_grid_has_the_unit_in_the_titles_of_the_control():
    site = geo3d.calibrate(*case("unit-in-title"))
    np.testing.assert_allclose(site.points.loc["A"], [5000, 10000, 830.051], atol=0.01)
    found = pyproj.Transformer.from_crs(25832, site.crs).transform(500000, 5400000)
    np.testing.assert_allclose(found, [5000, 10000], atol=0.01)


@pytest.mark.filterwarnings("error")
def test_two_plain_lists(tmp_path):
    result, local = survey()
    result[["easting", "northing", "height"]].to_dataframe().rename_axis("id").to_csv(tmp_path / "map.csv")
    local.iloc[::3].to_csv(tmp_path / "control.csv", index=False)
    files = [str(tmp_path / name) for name in ("map.csv", "control.csv", "all.csv")]
    run = CliRunner().invoke(program, ["calibrate", *files[:2], "--heights", "plane", "-o", files[2]])
    assert run.exit_code == 0 and "the plane of map.csv" in run.output
    columns = ["easting", "northing", "height"]
    np.testing.assert_allclose(pd.read_csv(files[2])[columns], local[columns], atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [None, abs(TURN)])
def test_weights(scale):
    rng = np.random.default_rng(0)
    source = rng.uniform(0, 500, (6, 2)) @ [1, 1j]
    sd = np.array([0.002, 0.002, 0.003, 0.002, 0.004, 0.04])
    target = TURN * source + sd * (rng.normal(size=(6, 2)) @ [1, 1j])
    height = sd * rng.normal(size=6)
    ids = list("ABCDEF")
    control = {"id": ids, "easting": target.real, "northing": target.imag, "height": height}
    control |= dict.fromkeys(("sd_easting", "sd_northing", "sd_height"), sd)
    points = {"id": ids, "easting": source.real, "northing": source.imag, "height": 0.0}
    site = geo3d.calibrate(points, control, scale=scale, tolerance=0.2)
    factor = np.polyfit(source, target, 1, w=1 / sd)[0]
    assert (site.scale, site.rotation) == pytest.approx((scale or abs(factor), -np.angle(factor)), abs=1e-10)
    assert site.heights.shift == pytest.approx(np.average(height, weights=sd**-2))
    assert site.used.all()


@pytest.mark.filterwarnings("error")
def test_a_single_point_gives_a_shift():
    result, local = survey()
    site = geo3d.calibrate(result, local[:1])
    assert (site.scale, site.rotation) == (1, 0) and "One point gives only a shift" in " ".join(str(site).split())
    np.testing.assert_allclose(site.points.easting, result["easting"] - result["easting"][0] + 1000, atol=1e-6)
    on_ground = geo3d.to_frame(result, geo3d.calibrate(result, local[:1], scale="ground")).isel(point=0)
    assert (on_ground["combined_factor"], on_ground["northing"]) == pytest.approx((1, 2000), rel=1e-8)
