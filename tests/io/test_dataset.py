"""A result is a dataset by xarray's habits, and one that was edited is written as it stands or refused."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import xarray as xr

import geo3d
from geo3d.network import user_variables
from tests.results import adjusted, case
from tests.support import ROOT

GNSS = ROOT / "tests" / "faults" / "datasets" / "gnss" / "network.toml"
RELEASED = ROOT / "tests" / "io" / "released"
TYPES = ("adjustment", "plan", "comparison", "deformation")
CODES = ["007", "pillar", "", "bolt"]
LINES = ["AB", "BC", "AC", "AD", "BD", "CD"]


def plan(own=None, **settings):
    """Give the network that the saved results of format 2 hold too."""
    points = {
        "id": [*"ABCD"],
        "easting": [500000.0, 500300.0, 500150.0, 500100.0],
        "northing": [5400000.0, 5400020.0, 5400250.0, 5400100.0],
        "height": [300.0, 305.0, 310.0, 302.0],
        "fix": ["all", None, None, None],
        **(own or {"code": CODES, "residual": [*"abcd"]}),
    }
    rows = {"type": "baseline", "station": [a for a, _ in LINES], "target": [b for _, b in LINES], "sd": "3 mm"}
    rows |= {"group": ["day 1"] * 2 + [None] * 4, "code": LINES, "note": "windy"}
    return geo3d.Network(points, rows, **{"crs": "EPSG:25832"} | settings)


@cache
def made(result_type):
    if result_type == "deformation":
        return geo3d.deformation([geo3d.simulate(plan(date=f"202{k}-04-15"), k) for k in (4, 5)])
    if result_type == "comparison":
        return geo3d.compare(geo3d.simulate(plan()), ["utm", "geodetic"])
    return geo3d.design(plan()) if result_type == "plan" else geo3d.adjust(geo3d.simulate(plan()))


@pytest.fixture(params=[f"{age} {name}" for age in ("new", "saved", "format-2") for name in TYPES])
def any_result(request, tmp_path):
    age, result_type = request.param.split()
    if age == "format-2":
        return geo3d.open_result(RELEASED / f"version_2_{result_type}.nc")
    if age == "saved":
        geo3d.write(made(result_type), tmp_path / "saved.nc")
        return xr.load_dataset(tmp_path / "saved.nc")
    return made(result_type)


def table(result, tmp_path, name="", **options):
    geo3d.write(result, tmp_path / "r.csv", **options)
    return pd.read_csv(tmp_path / f"r{name and '-' + name}.csv", keep_default_na=False, na_values=["nan"])


def test_every_type_of_every_age_has_the_habits(any_result, tmp_path):
    result = any_result
    assert result["code"].values.tolist() == result["input_point_extra_0"].values.tolist() == CODES
    if "observation" in result.dims:
        assert {"kind", "station", "target", "observation_group", "unit"} <= set(result["sd"].coords)
        assert result["sd"].groupby("observation_group").count("observation").T.values.ravel()[0] == 12
        assert result["observation_code"].values.tolist() == np.repeat(LINES, 3).tolist()
        assert result["input_residual"].values.tolist() == [*"abcd"]
        assert set(result["note"].values) == {"windy"} and set(result["unit"].values) == {"m"}

    result = result.assign(cost=("point", [1.5, 2.5, np.nan, 4.0])).assign_coords(crew=("point", [*"xyzw"]))
    geo3d.write(result, tmp_path / "r.gpkg")
    for found in (table(result, tmp_path)[:4], pyogrio.read_dataframe(tmp_path / "r.gpkg", layer="points")):
        assert found["code"].tolist() == CODES and found["crew"].tolist() == [*"xyzw"]
        assert found["residual"].tolist() == [*"abcd"] and found["cost"].tolist()[::3] in ([1.5, 4], ["1.5", "4"])
        assert set(found["height_type"]) == {"ellipsoidal"}


def test_observations_group_by_kind_also_in_format_1():
    for result in (adjusted("mountains-estimated"), geo3d.open_result(RELEASED / "version_1_adjustment.nc")):
        given = case("mountains-estimated").to_tables().observations["type"].value_counts()
        counts = result.residual.groupby("kind").count()
        assert counts.sel(kind="zenith") == given["zenith"] and counts.sel(kind="baseline") == 3 * given["baseline"]
        units = dict(zip(result["kind"].values, result["unit"].values, strict=True))
        assert (units["zenith"], units["distance"]) == ("rad", "m")
        assert list(result[["kind", "station", "residual"]].to_dataframe()["kind"]) == list(result["kind"].values)


def test_the_group_of_an_observation_is_that_of_its_variance_component():
    result = geo3d.adjust(geo3d.simulate(plan()), variance_components=True)
    factors = result["group_factor"].sel(group=result["observation_group"])
    np.testing.assert_allclose(result["sd"], 0.003 * factors)


def test_no_variable_of_geo3d_passes_for_the_users():
    network = geo3d.simulate(plan({"code": CODES}, require={"relative_major": "1 mm"}))
    result = geo3d.adjust(network, variance_components=True, robust="huber")
    derived = (result, geo3d.to_frame(result, "ground"), geo3d.to_datum(result), geo3d.design(network, detectable=True))
    for each in (*derived, geo3d.compare(network, ["utm", "plane"])):
        assert sorted(user_variables(each)) == ["code", "note", "observation_code"]


@pytest.mark.parametrize("title", ["sideshot", "robust_weight", "convergence", "up", "a/b", "line", "unit", "frame"])
def test_a_column_named_like_one_of_geo3ds_stays_the_users(title, tmp_path):
    network = geo3d.simulate(plan({"code": CODES}))
    points = network.points
    network = network._replace(points=type(points)(**dict(points.items()) | {"extra": {title: points.extra["code"]}}))
    result = geo3d.adjust(network, "geodetic")
    plain = geo3d.adjust(geo3d.simulate(plan()), "geodetic")
    moved = [geo3d.to_frame(result, frame) for frame in ("utm", "local")]
    for each in (result, *moved, geo3d.to_datum(result), geo3d.compare(network, ["geodetic", "utm"])):
        geo3d.write(each, tmp_path / "r.nc")
        each = geo3d.open_result(tmp_path / "r.nc")
        (name,) = (name for name in user_variables(each) if each[name].dims == ("point",))
        assert each[name].values.tolist() == CODES and name.removeprefix("input_") == title.replace("/", "_")
        found = table(each, tmp_path)
        assert found[f"input_{title}" if f"input_{title}" in found else title].tolist()[:4] == CODES
    xr.testing.assert_allclose(geo3d.covariance(result), geo3d.covariance(plain))


def test_assigned_variables_of_any_type_reach_every_table(tmp_path):
    result = made("adjustment")
    days = pd.to_datetime(["2024-05-01", None, "2024-05-03", "2024-05-04"])
    result = result.assign(
        visited=("point", days),
        owner=("point", np.array(["=A1", None, 3, b"x"], dtype=object)),
        wall=("point", pd.Categorical([*"nnss"])),
        in_mm=1000 * result["residual"],
        steep=result["relative_up"] > 0,
        visits=("point", np.arange(4, dtype=np.uint8)),
        client="Canal Board",
        code=("point", [*"pqrs"]),
    ).drop_vars("note")
    for suffix in ("xlsx", "gpkg", "geojson", "html", "txt"):
        geo3d.write(result, tmp_path / f"r.{suffix}")
    sheets = pd.read_excel(tmp_path / "r.xlsx", None, keep_default_na=False, engine="openpyxl")
    assert sheets["points"]["visited"].tolist() == ["2024-05-01", "", "2024-05-03", "2024-05-04"]
    assert sheets["points"][["owner", "wall", "code"]].values.tolist()[::3] == [["=A1", "n", "p"], ["x", "s", "s"]]
    assert sheets["points"]["visits"].tolist() == [0, 1, 2, 3]
    assert ["client", "Canal Board"] in sheets["about"].values.tolist() and "note" not in sheets["observations"]
    layer = pyogrio.read_dataframe(tmp_path / "r.gpkg", layer="observations")
    np.testing.assert_allclose(layer["in_mm"], 1000 * layer["residual"])
    assert pyogrio.read_dataframe(tmp_path / "r.gpkg", layer="relative_ellipses")["steep"].all()
    assert json.loads((tmp_path / "r.geojson").read_text("utf-8"))["features"][0]["properties"]["wall"] == "n"
    assert "2024-05-03" in (tmp_path / "r.txt").read_text("utf-8")
    assert geo3d.adjust(result)["code"].values.tolist() == [*"pqrs"]
    assert geo3d.to_datum(result)["wall"].values.tolist() == [*"nnss"]
    with pytest.raises(geo3d.InputError, match="netCDF cannot hold"):
        geo3d.write(result, tmp_path / "r.nc")


def test_a_variable_by_frame_or_by_epoch_reaches_its_rows(tmp_path):
    compared = made("comparison")
    found = table(compared.assign(twice=2 * compared["sd_up"]), tmp_path)
    np.testing.assert_allclose(found["twice"], 2 * found["sd_up"])
    series = made("deformation")
    found = table(series.assign(twice=2 * series["displacement_up"].T), tmp_path, "displacements")
    np.testing.assert_allclose(found["twice"], 2 * found["displacement_up"])


def test_a_variable_that_fits_no_table_is_named(tmp_path):
    result = made("adjustment")
    with pytest.warns(geo3d.Geo3dWarning, match="no table has the dimensions of 'H'"):
        geo3d.write(result.assign(H=geo3d.jacobians(result)["H"]), tmp_path / "r.csv")


@cache
def joined():
    runs = [geo3d.adjust(geo3d.read(GNSS), frame) for frame in ("utm", "gauss-krueger")]
    return xr.concat(runs, xr.DataArray(["utm", "gk"], dims="run", name="run"))


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "html", "png"])
def test_joined_results_are_refused_with_the_dimension(tmp_path, suffix):
    with pytest.raises(geo3d.InputError, match=r"gained the dimension 'run'.*isel\(run=0\)"):
        geo3d.write(joined(), tmp_path / f"both.{suffix}")
    with pytest.raises(geo3d.InputError, match="variables of one result and the frame of another"):
        geo3d.write(joined().sel(run="gk"), tmp_path / f"gk.{suffix}")
    assert not list(tmp_path.iterdir())


def test_joined_results_are_saved_and_the_first_is_whole(tmp_path):
    geo3d.write(joined(), tmp_path / "both.nc")
    both = geo3d.open_result(tmp_path / "both.nc")
    xr.testing.assert_equal(both, joined())
    for result in (both.sel(run="utm"), geo3d.to_frame(both.sel(run="gk"), "gauss-krueger")):
        layer = geo3d.to_geopandas(result)
        np.testing.assert_allclose(layer.geometry.x, both["easting"].sel(run=result["run"]), rtol=0, atol=1e-6)
    with pytest.raises(geo3d.InputError, match="several along 'run'"):
        geo3d.covariance(both)


def test_a_result_never_takes_the_settings_of_another():
    both = xr.concat([adjusted("triangle"), geo3d.adjust(case("triangle"), confidence=0.99)], "run")
    for function in (geo3d.summary, geo3d.adjust):
        with pytest.raises(geo3d.InputError, match="the settings of another"):
            function(both.isel(run=1))


def test_the_first_of_joined_results_is_whole_though_it_has_fewer_parameters(tmp_path):
    runs = [geo3d.adjust(case("mountains-given"), estimate_scale=scale) for scale in (False, True)]
    found = table(xr.concat(runs, "run", join="outer").isel(run=0), tmp_path, "parameters").set_index("parameter")
    assert found.loc["scale", "value"] == ""
    assert len(found) == runs[1].sizes["parameter"]


def test_old_results_that_were_joined_are_refused_too():
    saved = xr.load_dataset(RELEASED / "version_2_plan.nc")
    with pytest.raises(geo3d.InputError, match="gained the dimension 'run'"):
        geo3d.summary(xr.concat([saved, saved], "run"))


@pytest.mark.parametrize(
    ("result_type", "edit", "message"),
    [
        *(
            (result_type, lambda r, axis=axis: r.assign({axis: r[axis] + 0.002}), "no longer fit the frame")
            for result_type in TYPES
            for axis in ("easting", "height", "lat", "z")
        ),
        ("adjustment", lambda r: r.assign_coords(point=[*"abcd"]), "'station' names A, B and C"),
        ("adjustment", lambda r: r.isel(point=[0, 0, 1]), "'A' stands twice"),
        ("adjustment", lambda r: r.assign(easting=r["easting"].where(r["point"] != "B")), "at B, 'easting' is blank"),
        ("adjustment", lambda r: r.swap_dims(point="code"), "'point' has been swapped"),
        ("adjustment", lambda r: r.rename(point="id"), "along 'id' in place of 'point'"),
        ("adjustment", lambda r: r.isel(line=0), "lost the dimension 'line'"),
        ("adjustment", lambda r: r.isel(axis=[1, 0, 2]), "labels along 'axis'"),
        ("adjustment", lambda r: r.where(r["w"] > 0), "spread along 'observation'"),
        ("adjustment", lambda r: xr.concat([r, r], "frame"), "gained the dimension 'frame'"),
        ("adjustment", lambda r: xr.concat([r, r], "observation", data_vars="minimal"), "36 entries"),
        ("comparison", lambda r: r.isel(frame=[1, 0]), "labels along 'frame'"),
        ("comparison", lambda r: r.isel(frame=1), "one frame cut out"),
        ("deformation", lambda r: r.isel(epoch=[1, 0]), "labels along 'epoch'"),
    ],
)
def test_an_edit_that_leaves_the_parts_in_disagreement_is_refused(tmp_path, result_type, edit, message):
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.write(edit(made(result_type)), tmp_path / "r.gpkg")


def test_an_orthometric_height_is_edited_with_the_other_or_not_at_all():
    result = geo3d.design(plan(geoid=46.0))
    with pytest.raises(geo3d.InputError, match=r"'orthometric_height' is up to 1\.000 m"):
        geo3d.to_geopandas(result.assign(orthometric_height=result["orthometric_height"] + 1))


def test_edits_that_leave_no_disagreement_are_written_as_they_stand(tmp_path):
    rounded = made("adjustment").assign(easting=made("adjustment")["easting"].round(3))
    moved = adjusted("triangle").assign(easting=adjusted("triangle")["easting"] + 1000)
    for result in (rounded, moved, rounded.sortby("height").sortby("w")):
        layer = geo3d.to_geopandas(result)
        assert layer.geometry.x.tolist() == layer["easting"].tolist() == result["easting"].values.tolist()
    series = made("deformation")
    expected = table(series, tmp_path, "displacements")
    pd.testing.assert_frame_equal(table(series.transpose(), tmp_path, "displacements"), expected)


class Cylindrical(geo3d.Frame):
    axes = ("radius", "turn", "along")
    units = ("m", "degree", "m")
    factors = (1.0, np.pi / 180, 1.0)

    def to_ct(self, coords):
        radius, turn, along = np.asarray(coords).T
        return np.stack([radius * np.cos(turn), radius * np.sin(turn), along], axis=-1)

    def from_ct(self, xyz):
        x, y, z = np.asarray(xyz).T
        return np.stack([np.hypot(x, y), np.arctan2(y, x), z], axis=-1)


def assert_jacobians_lead_to_the_horizon(result):
    h_matrices = geo3d.jacobians(result)["H"]
    assert h_matrices.dims == ("point", "neu", "axis")
    found = h_matrices.values @ result["covariance"].values @ h_matrices.values.mT
    np.testing.assert_allclose(found, result["covariance_neu"], rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "frame", ["cartesian", "geodetic", "local", "horizon", "utm", "ground", "grid", "plane", Cylindrical()]
)
def test_the_jacobians_lead_to_the_horizon_in_every_frame(tmp_path, frame):
    geo3d.write(geo3d.adjust(geo3d.simulate(plan(length_unit="ft")), frame), tmp_path / "r.nc")
    result = geo3d.open_result(tmp_path / "r.nc")
    assert_jacobians_lead_to_the_horizon(result)
    assert_jacobians_lead_to_the_horizon(geo3d.to_frame(result, "geodetic"))


def test_the_jacobians_of_a_plane_and_of_an_old_result():
    assert_jacobians_lead_to_the_horizon(geo3d.open_result(RELEASED / "version_2_adjustment.nc"))
    result = geo3d.adjust(geo3d.simulate(plan(crs=None, length_unit="ft")))
    assert_jacobians_lead_to_the_horizon(result)
    np.testing.assert_allclose(geo3d.jacobians(result)["J"][0], 0.3048 * np.eye(3))
    with pytest.raises(geo3d.InputError, match="'comparison'"):
        geo3d.jacobians(made("comparison"))


def test_j_is_what_proj_gives_for_a_step_of_one_unit():
    result = geo3d.adjust(geo3d.read(GNSS), "EPSG:25832")
    to_geocentric = pyproj.Transformer.from_crs(pyproj.CRS(25832).to_3d(), 4936)
    place = result[["easting", "northing", "height"]].sel(point="BBBB").to_array().values
    steps = [np.subtract(*(to_geocentric.transform(*place + s * axis) for s in (0.5, -0.5))) for axis in np.eye(3)]
    np.testing.assert_allclose(geo3d.jacobians(result)["J"].sel(point="BBBB"), np.transpose(steps), atol=1e-7)


def test_a_frame_with_a_vertical_crs_says_that_the_heights_stay():
    network = geo3d.read(GNSS)
    with pytest.warns(geo3d.Geo3dWarning, match="DHHN2016 height, but a frame changes no heights"):
        result = geo3d.adjust(network, "EPSG:25832+7837")
    with pytest.warns(geo3d.Geo3dWarning, match="DHHN2016 height, but a frame changes no heights"):
        geo3d.to_frame(result, "EPSG:25832+7837")
    assert "ellipsoidal" in geo3d.summary(geo3d.adjust(network, "utm"))
    with warnings.catch_warnings(action="error"):
        geo3d.design(plan({"code": CODES}, crs="EPSG:25832+7837", geoid=46.0))


def test_with_no_geoid_the_column_height_says_that_it_is_orthometric(tmp_path):
    result = geo3d.design(plan(heights="orthometric"))
    assert result["height"].attrs["long_name"].startswith("orthometric")
    assert "standard_name" not in result["height"].attrs
    old = result.assign(height=result["height"].assign_attrs(long_name="ellipsoidal height", standard_name="height"))
    del old.attrs["contents"]
    old.drop_vars("state_checksums").assign_attrs(format_version=2).to_netcdf(tmp_path / "old.nc", engine="h5netcdf")
    assert geo3d.open_result(tmp_path / "old.nc")["height"].attrs == result["height"].attrs
    assert set(table(result, tmp_path)["height_type"]) == {"orthometric"}
    assert set(table(geo3d.design(plan(heights="orthometric", geoid=46.0)), tmp_path)["height_type"]) == {"ellipsoidal"}
