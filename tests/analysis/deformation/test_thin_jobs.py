"""The simplest jobs: the variance factor, the frame as reference, and alarms. Most are in tests/faults/deformation."""

import json
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import stats

import geo3d
from geo3d.cli._main import program
from tests.analysis.deformation.sites import LEVELLED, Site, joint_adjustment, stable_of
from tests.analysis.deformation.thin_designs import DESIGNS
from tests.benchmarks.deformation import thin_trial
from tests.simulation import Ground
from tests.support import ROOT, SHARED, needs_shared

FAULTS = ROOT / "tests/faults/deformation"


def tables_of(case):
    return sorted((FAULTS / case).glob("*.csv"))


def heights(*rows, **settings):
    """Give lists of the heights of A, B, C... in millimetres, a year apart."""
    lists = [{"id": [*"ABCDEF"][: len(row)], "height": np.array(row) / 1000} for row in rows]
    return [
        geo3d.Network(one, date=f"{2020 + k}-01-01", sd_coordinates="0.5 mm", **settings) for k, one in enumerate(lists)
    ]


@pytest.mark.parametrize("stable", [None, ["BM"], "frame"])
def test_settlements_of_57_to_170_sigma(stable):
    result = geo3d.deformation(tables_of("settlement-called-not-significant"), stable=stable)
    assert result.moved.values[1].tolist() == [False, True, True, True]
    assert result.displacement_up.values[1, 1:] == pytest.approx([-0.04, -0.08, -0.12], abs=1e-9)
    assert result.sd_displacement_up.values[1, 1:] == pytest.approx(0.0005 * np.sqrt(2))
    assert "a priori" in result.verdict


def test_a_single_loop():
    epochs = sorted((FAULTS / "deform-single-loop").iterdir())
    result = geo3d.deformation(epochs, alarm="10 mm")
    assert result.displacement_up.sel(point="E").values[1] == pytest.approx(-0.0205, abs=1e-4)
    assert result.point.values[result.alarm_active].tolist() == ["E"]
    blunt = geo3d.deformation(epochs, alarm="10 mm", scale="aposteriori")
    assert "a posteriori" in blunt.verdict and "FAILS its global test" in blunt.verdict
    assert "could go unseen at A, B, C, D, E and F" in blunt.verdict


def test_copied_references_leave_the_stated_precision():
    result = geo3d.deformation(tables_of("copied-references-false-movement"), stable=["R1", "R2", "R3"])
    assert not result.moved.any() and result.test.max() == pytest.approx(21 / 8)
    assert "R1, R2 and R3 repeat to the digit" in result.verdict


def test_detectable_has_no_cap():
    result = geo3d.deformation(tables_of("detectable-capped"), stable=["BM"], scale="aposteriori").sel(point="P")
    assert result.detectable.values[1] == pytest.approx(1.142, abs=0.001)


def test_the_epochs_own_factor_counts_where_it_fails_and_no_movement_inflates_it():
    site = Site.of(5, 3, LEVELLED)
    tables = [site.observed(k, {"R1": (0, 0, 50 * k)}, noise=3) for k in range(2)]
    own = [geo3d.adjust(site.network(table), datum="free") for table in tables]
    dof = sum(one.dof.item() for one in own)
    factor = sum(one.chi_square.item() for one in own) / dof
    for stable in (None, ["R0", "R1", "R2"]):
        result = geo3d.deformation([site.network(table) for table in tables], stable=stable)
        limit = result.critical_test.sel(point="P0").values[1] * result.variance_scale
        assert limit == pytest.approx(factor * stats.f.isf(0.001, 1, dof))
        assert f"own variance factor {factor:.3g}" in result.verdict and "FAILS" in result.verdict
    assert result.variance_scale == pytest.approx(factor) and result.variance_factor > 10 * factor


@pytest.mark.parametrize("style", DESIGNS)
def test_thin_designs_keep_their_word(style):
    """The benchmark has the long run."""
    counts = thin_trial(style, seed=1)
    assert (counts["found"], counts["modest"], counts["false at 0.1 %"]) == (1, 1, 0)


@needs_shared
def test_the_gorica_dam():
    folder = SHARED / "peers/surveys/gorica-dam"
    expected = json.loads((folder / "expected.json").read_text())
    result = geo3d.deformation([folder / "zero", folder / "2019-04"])
    assert sorted(stable_of(result)) == expected["stable"] and result.moved.sel(point="5").any()
    assert (result.dof, result.chi_square) == (expected["dof"], pytest.approx(expected["chi_square"], rel=1e-3))
    for name, shift in expected["displacements"].items():
        found = result.sel(epoch="2019-04", point=name)
        assert {axis: found[f"displacement_{axis}"].item() for axis in shift} == pytest.approx(shift, abs=1e-4)


def test_directions_alone_need_coordinates_in_some_epoch():
    with pytest.raises(geo3d.NotSolvableError, match="the scale is arbitrary"):
        geo3d.deformation(sorted((FAULTS / "angles-only-arbitrary-scale").iterdir()), alarm="20 mm")
    site = Site.of(kinds=("direction",), neighbours=8)
    blank = site.network(site.observed(1), points=site.points()[["id", "datum"]])
    result = geo3d.deformation([blank, site.network(site.observed(2, {"P0": (0, 10, 0)}))])
    assert result.displacement_east.sel(point="P0").values[1] == pytest.approx(0.010, abs=0.001)


def test_a_stable_point_has_the_misfit_that_it_would_move_by():
    site = Site.of()
    tables = [site.observed(k) for k in range(3)]
    result = geo3d.deformation([site.network(table) for table in tables])
    expected = joint_adjustment(site, tables, ["R0", "R1", "R3", "R4", "R5"])[2]
    for epoch in (1, 2):
        found = [result[f"misfit_{name}"].sel(point="R2").values[epoch] for name in ("north", "east", "up")]
        assert found == pytest.approx(expected[epoch, "R2"][0], abs=1e-6)
    assert result.misfit.sel(point="P0").isnull().all() and "largest misfit of a stable point" in result.verdict


def test_the_frame_as_reference_on_a_landslide():
    epochs = heights([0, 0, 0], [-10, -20, 0.3], [-20, -40, -0.2])
    result = geo3d.deformation(epochs, stable="frame")
    assert result.stability == "frame" and json.loads(result.warnings) == [] and not result.stable.any()
    assert result.moved.values[2].tolist() == [True, True, False]
    assert result.velocity_up.values == pytest.approx([-0.01, -0.02, -0.0001], abs=2e-5)
    assert result.sd_velocity_up.values == pytest.approx(0.0005 / np.sqrt(2), rel=2e-3)
    with pytest.raises(geo3d.NotSolvableError, match="nothing fixes the height"):
        geo3d.deformation(Site.of(kinds=LEVELLED).epochs({}), stable="frame")


@pytest.mark.parametrize("frame", [None, "cartesian", "utm"])
def test_the_frame_of_a_fixed_base(frame, tmp_path):
    rng = np.random.default_rng(3)
    ground, networks = Ground(*rng.uniform(0, 900, (2, 5)), rng), []
    for _ in range(2):
        networks.append(ground.survey([0], ground.baselines(*ground.neighbours(4))).network())
        ground.xyz[1:] += 0.1 * ground.northward[1:]
    result = geo3d.deformation(networks, frame, stable="frame")
    first, second = (geo3d.adjust(network, scale="apriori") for network in networks)
    assert stable_of(result) == ["P0"] and result.moved.values[1, 1:].all()
    assert result.displacement_north.values[1, 1:] == pytest.approx(0.1, abs=0.02)
    spread = np.hypot(first.sd_north, second.sd_north).values[1:] * np.sqrt(result.variance_scale.item())
    assert result.sd_displacement_north.values[1, 1:] == pytest.approx(spread, rel=1e-3)
    geo3d.io.write_all(result, [tmp_path / f"result.{suffix}" for suffix in ("html", "csv", "txt")])


def test_an_alarm_has_its_history():
    rows = [0, 0, 0, 0, 0], [0, 9, 9, 9, 0], [0, 9, 0, 9, 0], [0, 9, 0]
    result = geo3d.deformation(heights(*rows), stable="frame", alarm="5 mm")
    assert result.alarm_active.values.tolist() == [False, True, False, True, False]
    assert "At B it was raised in epoch 2021-01-01, and still holds." in result.verdict
    assert "At C it was raised in epoch 2021-01-01, and no longer holds since 2022-01-01." in result.verdict
    assert "At D it was raised in epoch 2021-01-01, and still held when last measured, in 2022-01-01." in result.verdict
    assert "could NOT be judged at E" in result.verdict


@pytest.mark.parametrize(("last", "status"), [(9, 4), (0, 0)])
def test_the_exit_status_tells_whether_an_alarm_holds(last, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(f"epoch,id,height,sd_up\n1,A,5,0.001\n2,A,5.009,0.001\n3,A,5.00{last},0.001\n")
    words = ["deform", "log.csv", "--stable", "frame", "--alarm", "5mm", "-o", "r.nc"]
    done = CliRunner().invoke(program, [*words, "--fail-on-alarm"])
    assert done.exit_code == status and "ALARM" in done.output and (tmp_path / "r.nc").exists()
    assert CliRunner().invoke(program, words).exit_code == 0
    assert CliRunner().invoke(program, ["deform", "log.csv", "--fail-on-alarm"]).exit_code == 2


def test_the_labels_of_hourly_epochs_do_not_overlap():
    epochs = heights(*([0, k] for k in range(16)))
    epochs = [network.with_settings(date=f"2025-03-01T{k:02}:00:00") for k, network in enumerate(epochs)]
    figure = Figure((8, 4.2))
    ax = geo3d.plot(geo3d.deformation(epochs, stable="frame"), "series", point="B", ax=figure.add_subplot())
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 3 and not any(box.overlaps(other) for box, other in pairwise(boxes))


def test_the_only_reference_of_a_list_has_moved():
    lists = [{"id": ["A", "B"], "height": [1 + shift, 2], "sd_up": 0.001, "datum": ["all", ""]} for shift in (0, 0.02)]
    result = geo3d.deformation([geo3d.Network(one) for one in lists])
    assert result.stability == "none" and result.moved.values[1].tolist() == [True, False]
