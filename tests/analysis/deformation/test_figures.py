"""The figures are those of one joint adjustment."""

import json

import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.analysis.deformation.sites import AXES, FLAT, LEVELLED, SOLID, Site, joint_adjustment, stable_of
from tests.simulation import Ground
from tests.support import ROOT, SHARED, needs_shared

NEU = ("north", "east", "up")


def vectors(result, prefix="displacement"):
    return np.stack([result[f"{prefix}_{name}"].values for name in NEU], axis=-1)


def assert_joint(result, site, tables):
    chi_square, dof, expected = joint_adjustment(site, tables, stable_of(result))
    assert (result.dof, result.chi_square) == (dof, pytest.approx(chi_square, rel=1e-4))
    assert len(expected) == result.test.count()
    for (epoch, name), (shift, cofactors) in expected.items():
        found = result.isel(epoch=epoch).sel(point=name)
        axes = ~np.isnan(vectors(found))
        covariance = cofactors[np.ix_(axes, axes)] * chi_square / dof
        assert vectors(found)[axes] == pytest.approx(shift[axes], abs=1e-6)
        assert vectors(found, "sd_displacement")[axes] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)
        assert found.test == pytest.approx(shift[axes] @ np.linalg.solve(covariance, shift[axes]), rel=2e-3, abs=2e-3)


@needs_shared
@pytest.mark.parametrize("case", ["dam", "dam-landslide"])
def test_the_dams(case):
    folder = SHARED / "cases" / case
    expected = json.loads((folder / "expected.json").read_text())
    result = geo3d.deformation(sorted(folder.glob("*/network.toml"), reverse=True))
    assert result.epoch.values.tolist() == ["2024-04-15", "2024-10-15", "2025-04-15"]
    assert (stable_of(result), result.dof, result.stability) == (expected["stable"], expected["dof"], "found")
    assert result.variance_factor == pytest.approx(expected["variance_factor"], abs=1e-5)
    for epoch, points in expected["displacement"].items():
        found, wanted = result.sel(epoch=epoch, point=list(points)), pd.DataFrame(points.values())
        assert vectors(found) == pytest.approx(np.stack(wanted["neu"]), abs=2e-5)
        assert vectors(found, "sd_displacement") == pytest.approx(np.stack(wanted["sd"]), rel=0.005)
        assert found.test.values == pytest.approx(wanted["test"].to_numpy(), abs=0.01)
    assert ("R4, R5, R6 and R7 kept their shape" in result.verdict) == (case == "dam-landslide")


def test_two_epochs_with_fixed_points_and_no_dates():
    result = geo3d.deformation(sorted((ROOT / "tests/faults/input/two-epochs-merged").glob("*/network.toml")))
    moved = result.sel(epoch="epoch2", point="C")
    assert abs(moved.displacement_east - 0.020) < 2 * moved.sd_displacement_east < 0.006
    assert result.moved.sum() == moved.moved == 1
    assert result.velocity_east.isnull().all()


@pytest.mark.parametrize("kinds", [SOLID, FLAT, LEVELLED, ("direction",)], ids=["3D", "2D", "1D", "no scale"])
def test_every_dimension_with_points_missing(kinds):
    site = Site.of(6, 3, kinds, neighbours=6)
    tables = [
        site.observed(1, missing=["P2"]),
        site.observed(2, {"R1": (6, -5, 4), "P0": (8, 0, -3)}, missing=["R0"]),
        site.observed(3, {"R1": (9, -7, 6), "P0": (16, 0, -6), "P2": (0, 7, 5)}, missing=["P1"]),
    ]
    result = geo3d.deformation([site.network(table, "fix") for table in tables])
    assert stable_of(result) == ["R0", "R2", "R3", "R4", "R5"]
    assert result.point.values[result.moved.any("epoch")].tolist() == ["R1", "P0", "P2"]
    assert np.isnan(result.height.sel(epoch="3", point="P1")) and json.loads(result.warnings) == []
    assert_joint(result, site, tables)


def test_an_old_list_of_coordinates(tmp_path):
    site, rng = Site.of(), np.random.default_rng(5)
    listed = site.points(None).assign(**dict.fromkeys(("sd_north", "sd_east", "sd_up"), 0.001))
    listed[AXES] += rng.normal(0, 0.001, (9, 3))
    listed.to_csv(tmp_path / "2010-03-01.csv", index=False)
    old = listed.melt("id", AXES, "type").rename(columns={"id": "station"}).assign(sd=0.001)
    new = site.observed(1, {"R2": (9, 9, 0), "P1": (0, -12, 0)})
    result = geo3d.deformation([site.network(new, date="2020-03-01"), tmp_path / "2010-03-01.csv"])
    assert result.epoch.values.tolist() == ["2010-03-01", "2020-03-01"]
    assert stable_of(result) == ["R0", "R1", "R3", "R4", "R5"]
    assert_joint(result, site, [old, new])


def test_other_rough_coordinates_and_a_pillar_that_moved_by_metres():
    site = Site.of()
    tables = [site.observed(1), site.observed(2, {"R0": (3000, 1000, -2000), "P0": (5, 5, 5)})]
    turned = site.points().assign(easting=5000 - site.xyz[:, 1], northing=site.xyz[:, 0], height=site.xyz[:, 2] + 50)
    result = geo3d.deformation([site.network(tables[0]), site.network(tables[1], points=turned)])
    assert stable_of(result) == ["R1", "R2", "R3", "R4", "R5"]
    assert vectors(result.sel(epoch="2", point="R0")) == pytest.approx([3, 1, -2], abs=0.002)
    assert result.chi_square == pytest.approx(joint_adjustment(site, tables, stable_of(result))[0], rel=1e-4)
    shifts = np.stack([result[axis].values[0] for axis in AXES], axis=-1)[1:6] - site.xyz[1:6]
    assert shifts.sum(axis=0) == pytest.approx(0, abs=1e-6)  # The stable points carry the datum.


def test_a_steady_motion_has_its_velocity():
    site = Site.of()
    moves = [{"P0": (4 * k, 0, -2 * k), "P1": (0, 9 * (k % 2), 0)} for k in (1, 2, 3)]
    result = geo3d.deformation(site.epochs(*moves))
    steady = result.sel(point="P0")
    # Epochs of one design are equally precise, so the line is that of plain regression.
    slopes = np.polyfit(result.years, vectors(steady), 1)[0]
    spread = vectors(steady, "sd_displacement")[1] / np.sqrt(
        2 * np.sum((result.years - result.years.mean()).values ** 2)
    )
    assert vectors(steady, "velocity") == pytest.approx(slopes, abs=1e-6)
    assert vectors(steady, "sd_velocity") == pytest.approx(spread, rel=1e-3)
    assert np.all(np.abs(slopes - [0.004, 0, -0.002]) < 3 * spread)
    assert result.point.values[result.uneven.values].tolist() == ["P1"]


def test_every_rigorous_frame_gives_the_same():
    rng = np.random.default_rng(3)
    ground, networks = Ground(*rng.uniform(0, 900, (2, 7)), rng), []
    for _ in range(2):
        survey = ground.survey(range(5), ground.sights(*ground.neighbours(4)))
        networks.append(survey.network())
        ground.xyz[[0, 6]] += 0.03 * ground.northward[[0, 6]]
    first = geo3d.deformation(networks)
    assert stable_of(first) == ["P1", "P2", "P3", "P4"]
    assert vectors(first.sel(epoch="2", point=["P0", "P6"])) == pytest.approx(np.array([[0.03, 0, 0]] * 2), abs=0.007)
    for frame in ("cartesian", "utm", "horizon"):
        other = geo3d.deformation(networks, frame)
        for name in ("displacement_north", "displacement_up", "sd_displacement_east", "x", "height", "detectable"):
            assert other[name].values == pytest.approx(first[name].values, abs=1e-6, nan_ok=True), (frame, name)


def test_the_sparse_way_gives_what_the_dense_one_does(monkeypatch):
    networks = Site.of(8, 4).epochs({"R0": (5, 5, 0), "P0": (0, 6, 0)}, {"R0": (9, 9, 0)})
    dense = geo3d.deformation(networks)
    for name in ("_joint._MAX_DENSE_UNKNOWNS", "_search._MAX_DENSE_CANDIDATES", "_joint._CHUNK_COORDINATES"):
        monkeypatch.setattr(f"geo3d.analysis.deformation.{name}", 0)
    monkeypatch.setattr("geo3d.analysis.deformation._joint._MAX_LINKS", 14)
    sparse = geo3d.deformation(networks)
    for name in ("displacement_north", "sd_displacement_east", "stable_test", "detectable", "sd_velocity_up", "height"):
        assert sparse[name].values == pytest.approx(dense[name].values, rel=1e-4, abs=1e-9, nan_ok=True), name
