"""Helmert transformations between lists and results."""

from functools import cache

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from scipy import optimize
from scipy.spatial.transform import Rotation

import geo3d
from tests import simulation
from tests.analysis.fits.figures import CASES, assert_figures, expected

pytestmark = pytest.mark.filterwarnings("error")
ENH = ["easting", "northing", "height"]


def listed(xyz, sd=None, axes="xyz", ids=None):
    table = pd.DataFrame(xyz, columns=list(axes)[: xyz.shape[1]])
    if sd is not None:
        table[[f"sd_{axis}" for axis in table]] = np.broadcast_to(sd, xyz.shape)
    return table.assign(id=[f"P{k}" for k in range(len(xyz))] if ids is None else ids)


def through_proj(result, coords):
    return np.transpose(pyproj.Transformer.from_pipeline(result.attrs["pipeline"]).transform(*np.asarray(coords).T))


def cloud(count=8, seed=0):
    return np.random.default_rng(seed).uniform(-100, 100, (count, 3))


def noisy(xyz, sd, seed=1):
    return xyz + np.random.default_rng(seed).normal(size=xyz.shape) * sd


@pytest.mark.parametrize("snoop", [False, True])
@pytest.mark.parametrize("case", ["helmert-space", "helmert-plane"])
def test_the_figures_of_an_independent_solver(case, snoop):
    figures = expected(case)
    wanted = figures["snooped" if snoop else "all"]
    result = geo3d.helmert(CASES / case / "source.csv", CASES / case / "target.csv", figures["count"], snoop=snoop)
    assert_figures(result, wanted)
    sd = result["parameter_sd"].values
    np.testing.assert_allclose(result["parameter_covariance"] / np.outer(sd, sd), wanted["correlation"], atol=0.002)
    assert result["outlier"].sel(point=figures["wrong"])
    assert result["point"][result["rejected"]].values.tolist() == [figures["wrong"]] * snoop
    source = pd.read_csv(CASES / case / "source.csv", index_col="id").filter(regex="^(?!sd_)")
    ids = list(wanted["transformed"])
    for found in (through_proj(result, source.loc[ids]), result["transformed"].sel(source_point=ids)):
        np.testing.assert_allclose(found, list(wanted["transformed"].values()), atol=2e-5, rtol=0)


@pytest.mark.parametrize(
    ("dimension", "free"),
    [(2, [0, 1]), (2, [0, 1, 5]), (3, [0, 1, 2]), (3, [0, 1, 2, 5]), (3, [0, 1, 2, 3, 4, 5]), (3, [*range(7)])],
)
def test_each_model_against_a_fit_that_has_the_points_as_unknowns(dimension, free):
    def transform(values, points):
        seven = np.zeros(7)
        seven[free] = values
        matrix = Rotation.from_euler("XYZ", seven[3:6]).as_matrix()[:dimension, :dimension]
        return seven[:dimension] + (1 + seven[6]) * points @ matrix.T

    truth = np.array([500, -300, 40, 2.9, -1.2, -2.5, 3e-4])[free]
    points = cloud(6)[:, :dimension]
    sd = np.random.default_rng(2).uniform(0.002, 0.02, (2, 6, dimension))
    source, target = noisy(np.array([points, transform(truth, points)]), sd)

    def misfits(unknowns):
        true = unknowns[len(free) :].reshape(points.shape)
        return np.ravel([true - source, transform(unknowns[: len(free)], true) - target] / sd)

    wanted = optimize.least_squares(misfits, np.append(truth, points), "3-point", x_scale="jac", xtol=1e-14)
    cofactors = np.linalg.inv(wanted.jac.T @ wanted.jac)[: len(free), : len(free)]
    result = geo3d.helmert(listed(source, sd[0]), listed(target, sd[1]), len(free), scale="apriori")
    assert (result["dof"], result["chi_square"]) == (6 * dimension - len(free), pytest.approx(2 * wanted.cost))
    np.testing.assert_allclose(result["parameter_value"], wanted.x[: len(free)], atol=1e-7, rtol=0)
    scale = np.outer(*[np.sqrt(cofactors.diagonal())] * 2)
    np.testing.assert_allclose(result["parameter_covariance"] / scale, cofactors / scale, atol=1e-4)
    np.testing.assert_allclose(through_proj(result, source), transform(wanted.x[: len(free)], source), atol=1e-6)


def test_a_right_angle_about_y_still_gives_the_pipeline():
    source = cloud()
    target = Rotation.from_euler("XYZ", [0.3, np.pi / 2, -1]).apply(source)
    with pytest.warns(geo3d.Geo3dWarning, match="rotation_y is a right angle"):
        result = geo3d.helmert(listed(source), listed(target))
    np.testing.assert_allclose(through_proj(result, source), target, atol=1e-8)


def test_the_pipeline_takes_the_numbers_of_the_lists():
    source = cloud()
    target = Rotation.from_euler("z", 0.7).apply(source) + 1000
    turned = target * [-1, -1, 1]
    feet = listed(source / 0.3048, axes=[f"{axis} [ft]" for axis in "xyz"])
    result = geo3d.helmert(feet, listed(turned, axes=["westing", "southing", "height"]), 4)
    np.testing.assert_allclose(result["parameter_value"], [1000, 1000, 1000, 0.7])
    np.testing.assert_allclose(through_proj(result, source / 0.3048), turned)
    np.testing.assert_allclose(result["transformed"], turned)
    with pytest.warns(geo3d.Geo3dWarning, match="0.3048 times"):
        geo3d.helmert(listed(source / 0.3048), listed(target))


def test_lists_with_no_sd_are_tested_against_their_scatter():
    source = cloud(10)
    target = noisy(source, 0.003, 4)
    result = geo3d.helmert(listed(source), listed(target), 3)
    misses = target - source
    np.testing.assert_allclose(result["parameter_value"], misses.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(result["parameter_sd"], np.sqrt(misses.var(axis=0, ddof=1).mean() / 10))
    assert result["global_test"] == "none" and not result["outlier"].any()
    target[4, 1] += 0.04
    assert np.flatnonzero(geo3d.helmert(listed(source), listed(target), snoop=True)["rejected"]).tolist() == [4]


def test_two_exchanged_ids_are_both_rejected():
    source = cloud(10)
    target = noisy(Rotation.from_euler("x", 2).apply(source), 0.002)
    target[[2, 7]] = target[[7, 2]]
    sides = listed(source, 0.001), listed(target, 0.002)
    assert np.flatnonzero(geo3d.helmert(*sides, snoop=True)["rejected"]).tolist() == [2, 7]
    without = geo3d.helmert(*sides, points=xr.DataArray(sides[0].id.drop(2)))
    whole = geo3d.helmert(*sides)
    assert whole["point_test"][2] == pytest.approx(whole["chi_square"] - without["chi_square"])


def test_snooping_does_not_eat_points_whose_sd_is_too_small():
    source = cloud(12)
    target = noisy(source, 0.01)
    target[3] += 0.3
    with pytest.warns(geo3d.Geo3dWarning, match="against the scatter"):
        result = geo3d.helmert(listed(source), listed(target, 0.001), snoop=True)
    assert np.flatnonzero(result["rejected"]).tolist() == [3] and result["global_test"] == "too large"


def test_snooping_does_not_choose_between_two_points():
    source = cloud(2)
    with pytest.warns(geo3d.Geo3dWarning, match="P0 and P1 to tell which is wrong"):
        result = geo3d.helmert(listed(source), listed(source + np.eye(2, 3), 0.01), 3, snoop=True)
    assert result["outlier"].all() and not result["rejected"].any()


@cache
def levelled_network(seed, **settings):
    """Adjust all distances and height differences between six points, with the errors of one seed."""
    xyz = cloud(6) * [1, 1, 0.2]
    first, second = np.triu_indices(6, 1)
    values = np.append(np.linalg.norm(xyz[second] - xyz[first], axis=1), xyz[second, 2] - xyz[first, 2])
    ends = {name: [f"P{k}" for k in np.tile(rows, 2)] for name, rows in (("station", first), ("target", second))}
    rows = ends | {"type": np.repeat(["distance", "height_difference"], 15), "value": noisy(values, 0.002, seed)}
    points = listed(xyz, axes=ENH)
    if not settings:
        points["fix"] = ["all"] * 3 + [None] * 3
    return geo3d.adjust(geo3d.Network(points, rows | {"sd": 0.002}, earth_radius="flat", scale="apriori", **settings))


def congruence(first, second):
    """Give dᵀ·C⁺·d for the differences between two results, and the rank of C."""
    differences = (second[ENH] - first[ENH]).to_dataframe()[["northing", "easting", "height"]].values.ravel()
    covariance = (geo3d.covariance(first) + geo3d.covariance(second)).values.reshape(18, 18)
    return differences @ np.linalg.pinv(covariance, 1e-8) @ differences, np.linalg.matrix_rank(covariance, rtol=1e-8)


def test_free_networks_give_the_same_test_on_any_datum():
    first, second = (levelled_network(seed, datum="free") for seed in (1, 2))
    chi_square, rank = congruence(first, second)
    tests = []
    for other in (second, geo3d.to_datum(second, ["P0", "P3"]), geo3d.to_datum(second, fix={"P1": "all"})):
        result = geo3d.helmert(first, other, 4)
        assert (result["dof"], result["chi_square"]) == (rank, pytest.approx(chi_square, rel=1e-3))
        tests.append(result["point_test"].values)
    without = geo3d.helmert(first, second, 4, points=["P0", "P1", "P2", "P3", "P4"])
    assert tests[0][5] == pytest.approx(chi_square - without["chi_square"].item(), rel=1e-3)
    np.testing.assert_allclose(tests, [tests[0]] * 3, rtol=1e-3)
    shifts = geo3d.helmert(first, second, 3)
    assert (shifts["dof"], shifts["chi_square"]) == (rank, pytest.approx(chi_square, rel=1e-3))


def test_points_that_both_results_fix_hold_the_parameters():
    first, second = levelled_network(1), levelled_network(2)
    result = geo3d.helmert(first, second)
    chi_square, rank = congruence(first, second)
    assert (result["dof"], result["chi_square"]) == (rank, pytest.approx(chi_square))
    np.testing.assert_allclose([result["parameter_value"], result["parameter_sd"]], 0, atol=1e-10)
    assert not result["unchecked"].any()


def test_fixed_control_beside_a_list_with_no_sd_gives_equal_weights():
    result = levelled_network(1)
    source = result[ENH].to_dataframe().values
    target = noisy(source, 0.003)
    found = geo3d.helmert(result, listed(target, axes=ENH), 3)
    np.testing.assert_allclose(found["parameter_value"], (target - source).mean(axis=0), atol=1e-10)
    assert "the source fixes P0, P1 and P2, all points weigh the same" in " ".join(geo3d.summary(found).split())
    # Two fixed points would carry a similarity exactly, and claim that it has no error.
    found = geo3d.helmert(listed(target, axes=ENH), result, 4, dimension=2, points=["P0", "P1", "P3", "P4"])
    assert found.attrs["weights"] == "equal" and (found["parameter_sd"] > 0).all()
    found = geo3d.helmert(result, listed(target, axes=ENH), sd="3 mm")
    assert (found["dof"], found.attrs["weights"], found.attrs["assumption"]) == (11, "given", "")
    found = geo3d.helmert(levelled_network(1, datum="free"), listed(target, axes=ENH))
    assert found.attrs["weights"] == "given" and "counts as errorless" in found.attrs["assumption"]


def test_points_that_both_sides_fix_and_that_do_not_fit_are_named():
    result = levelled_network(1)
    target = listed(noisy(result[ENH].to_dataframe().values, 0.003), axes=ENH).assign(fix="all")
    with pytest.raises(geo3d.NotSolvableError, match=r"no transformation fits P0, P1 and P2, .* with sd"):
        geo3d.helmert(result, target)


@cache
def on_the_earth(frame):
    return geo3d.adjust(simulation.grid(9).network(), frame)


def test_results_are_geocentric_in_any_frame():
    xyz = on_the_earth("cartesian")[["x", "y", "z"]].to_dataframe()
    target = listed(noisy(xyz.values + 100, 0.005), 0.005, ids=xyz.index)
    first, *others = (geo3d.helmert(on_the_earth(frame), target, 3) for frame in ("cartesian", "utm", "geodetic"))
    covariance = geo3d.covariance(on_the_earth("cartesian"), axes="xyz").values.reshape(27, 27) + 0.005**2 * np.eye(27)
    design = np.tile(np.eye(3), (9, 1))
    weighted = np.linalg.solve(covariance, design).T
    shifts = np.linalg.solve(weighted @ design, weighted @ (target[["x", "y", "z"]].values - xyz.values).ravel())
    for result in (first, *others):
        np.testing.assert_allclose(result["parameter_value"], shifts, atol=2e-6, rtol=0)


@pytest.mark.parametrize(("frame", "axes"), [("utm", ENH), ("local", ["east", "north", "up"])])
def test_a_result_beside_a_map_list_counts_in_its_own_frame(frame, axes):
    result = on_the_earth(frame)
    coords = result[axes].to_dataframe()
    target = listed(coords.values + np.array([5, 7, 9]), 0.005, ENH, coords.index)
    np.testing.assert_allclose(geo3d.helmert(result, target, 3)["parameter_value"], [5, 7, 9], atol=1e-6)
    found = geo3d.helmert(on_the_earth("geodetic"), target, 4, dimension=2, frame=frame)
    np.testing.assert_allclose(
        through_proj(found, coords.values), target[ENH] - [0, 0, 9], atol=0.2 if frame == "local" else 1e-5, rtol=0
    )
    with pytest.raises(geo3d.InputError, match="name such a frame"):
        geo3d.helmert(on_the_earth("geodetic"), target, 2, frame="horizon")


def test_a_list_with_covariances():
    source = cloud(4)
    target = noisy(source, 0.01)
    first = np.array([[4, 3, 0], [3, 4, -1], [0, -1, 2]]) * 1e-4
    table = listed(target).assign(cxx=4e-4, cyy=4e-4, czz=2e-4, cxy=[3e-4, 0, 0, 0], cyz=[-1e-4, 0, 0, 0])
    weights = np.linalg.inv([first, *[np.diag(first.diagonal())] * 3])
    shifts = np.linalg.solve(weights.sum(axis=0), np.einsum("nij,nj->i", weights, target - source))
    np.testing.assert_allclose(geo3d.helmert(listed(source), table, 3)["parameter_value"], shifts, atol=1e-12)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": ["?"], "y": 0, "z": 0}, r"column x: '\?' is not a length"),
        ({"x": [0], "y": None, "z": 0}, "x and y belong together"),
        ({"x": [0], "y": 0, "z": None, "sd_z": 0.01}, "sd_z is filled in"),
        ({"x": 0, "y": 0, "z": 0, "sd_up": 0.01}, "sd_up cannot go with them"),
        ({"lat": 48, "lon": 9}, "adjust it with its crs first"),
    ],
)
def test_faults_of_a_list_are_named(columns, message):
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.helmert({"id": ["P0"]} | columns, listed(cloud()), 3)


def test_ids_that_do_not_match_are_named():
    source = listed(cloud(), 0.01)
    target = source.replace({"id": {"P3": "p3"}})
    with pytest.warns(geo3d.Geo3dWarning, match="only the source has P3, and only the target has p3"):
        geo3d.helmert(source, target)
    result = geo3d.helmert(source, source[:5])
    assert "not in the fit: P5, P6 and P7" in " ".join(geo3d.summary(result).split())
    assert result.sizes["point"] == 5 and result.sizes["source_point"] == 8


def test_blank_cells_are_named():
    source = listed(cloud(), 0.01)
    with pytest.warns(geo3d.Geo3dWarning, match="P2 has no standard deviation"):
        geo3d.helmert(source, source.assign(sd_y=source.sd_y.drop(2)))
    lacking = source.assign(z=source.z.drop(2), sd_z=source.sd_z.drop(2))
    with pytest.warns(geo3d.Geo3dWarning, match="lack of a coordinate on one side: P2"):
        assert geo3d.helmert(source, lacking)["dof"] == 14
    with pytest.warns(geo3d.Geo3dWarning, match="no height for P2, so the fit is in a plane"):
        assert "scale" in geo3d.helmert(source, lacking, 4)["parameter"]


LINE = np.outer(np.arange(6), [10.0, 20, 3])


@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        (cloud(2), cloud(2), {}, "share 2 points, but 7 parameters take 3"),
        (noisy(LINE, 0.003), noisy(LINE, 0.003, 2), {}, "P4 and P5 lie on one line"),
        (LINE * [0, 0, 1], LINE * [0, 0, 1], {"parameters": 4}, "one line along z"),
        (LINE[:, :2] * 0, LINE[:, :2], {"parameters": 3}, "in one place"),
        (cloud(), cloud()[:, [1, 0, 2]], {}, "mirror image"),
        (cloud()[:, :2], cloud()[:, [1, 0]], {"parameters": 4}, "mirror image"),
        (cloud()[:, :2], cloud(), {}, "fit 2, 3 or 4 parameters in a plane"),
        (cloud(), cloud(), {"parameters": 5}, "3, 4, 6 or 7 in space"),
        (cloud(), cloud(), {"points": ["P0", "Q"]}, "no point 'Q'"),
        (cloud(), cloud(), {"frame": "utm"}, "there is none here"),
        (cloud(), cloud(), {"robust": "huber"}, "no setting 'robust'"),
    ],
)
def test_what_gives_no_transformation_is_refused(source, target, options, message):
    with pytest.raises(geo3d.Geo3dError, match=message):
        geo3d.helmert(listed(source, 0.003), listed(target, 0.003), **options)


def test_a_long_list_needs_no_dense_matrix():
    source = cloud(20_000)
    result = geo3d.helmert(listed(source, 0.003), listed(noisy(source, 0.005), 0.004))
    assert result["variance_factor"] == pytest.approx(1, abs=0.02)
    assert result["point_test"].mean() == pytest.approx(3, abs=0.06)
