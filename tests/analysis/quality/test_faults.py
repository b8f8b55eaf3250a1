"""Jobs in which snooping or the likely causes could spoil, or blame, good data."""

import re

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.adjustment import set_up
from geo3d.analysis.quality import solve
from tests.benchmarks import blunders, traverse_nets
from tests.support import ROOT, SHARED, needs_shared

AXES = ["easting", "northing", "height"]


def job(name):
    return geo3d.read(ROOT / "tests" / "faults" / name / "network.toml")


def said(result):
    return " ".join(geo3d.summary(result).split())


@pytest.mark.parametrize("name", ["snoop-misplaces-point", "false-swapped-targets"])
def test_a_poor_start_gets_no_cause_and_no_rejection(name):
    result = geo3d.adjust(job(f"engine/{name}"), snoop=True)
    assert (result["rejected"].sum(), result["outlier"].sum(), result.sizes["cause"]) == (0, 0, 0)
    if name == "snoop-misplaces-point":
        np.testing.assert_allclose(result[AXES].sel(point="N1").to_array(), [12.89, 7.92, 1.49], atol=0.01)


def test_optimistic_baselines_call_for_variance_components():
    network = job("engine/snoop-optimistic-gnss")
    plain, snooped = geo3d.adjust(network), geo3d.adjust(network, snoop=True)
    assert "--variance-components" in said(plain)
    assert "--snoop" not in said(plain)
    assert snooped["rejected"].sum() <= 3
    assert not (snooped["outlier"] & ~snooped["rejected"]).any()
    np.testing.assert_allclose(np.sqrt(snooped["robust_variance_factor"]), 6, rtol=0.2)
    assert "robust variance factor" in snooped.attrs["warnings"]
    advised = geo3d.adjust(network, snoop=True, variance_components=True)
    assert "robust variance factor" not in said(advised)


def test_ground_coordinates_are_a_scale_and_no_row_is_rejected_for_it():
    result = geo3d.adjust(job("engine/scale-blamed-on-control"), snoop=True)
    assert result["cause_kind"].values.tolist() == ["scale error"]
    assert re.search(r"scale .* 32[34]\.\d ppm too far apart", result["cause_text"].item())
    assert not result["rejected"].any()


def test_of_two_control_points_only_the_shift_along_their_line_is_given():
    text = geo3d.adjust(job("engine/two-control-metres"))["cause_text"].item()
    north, east = map(float, re.search(r"point B has moved.*? (\S+) m north and (\S+) m east", text).groups())
    assert (north, east) == pytest.approx((-0.004, -0.030), abs=0.002)
    assert "point A has moved" in text


def test_a_reoriented_station_keeps_its_check_shot_and_its_points():
    folder, truth = ROOT / "tests" / "faults" / "input" / "reoriented-station", [[1190, 1120], [5160, 5210]]
    result = geo3d.adjust(geo3d.read(folder / "network.toml"), snoop=True)
    assert result["cause_kind"].values.tolist() == ["new orientation"]
    assert re.search(r"line 5\): the circle turned by 37\.000", result["cause_text"].item())
    assert "second orientation from b.csv, line 5" in result.attrs["warnings"]
    np.testing.assert_allclose(result[AXES[:2]].sel(point=["P1", "P2"]).to_array(), truth, atol=1e-3, rtol=0)
    book = pd.read_csv(folder / "b.csv").assign(set=[1, 1, 1, 2, 2, 2])
    instrument = {"direction": "2 arcsec", "zenith": "3 arcsec", "distance": "2 mm"}
    advised = geo3d.adjust(geo3d.Network(pd.read_csv(folder / "points.csv"), book, instrument=instrument))
    assert not advised["outlier"].any()


@needs_shared
def test_a_real_theodolite_survey_keeps_its_points():
    result = geo3d.adjust(geo3d.read(SHARED / "peers/surveys/comp3d-theodolites/network.toml"), snoop=True)
    np.testing.assert_allclose(result[AXES].sel(point="201").to_array(), [101.693, 103.024, 51.452], atol=0.005, rtol=0)
    assert not any("201" in text for text in result["cause_text"].values)


def test_a_wrong_instrument_height_is_named_with_its_rival_and_snooping_says_what_it_chose():
    clean = blunders.job(1)
    job = blunders.Job(clean.points, clean.table.assign(hi=0.937 * (clean.table["station"] == "P4")), clean.truth)
    result = job.adjusted(snoop=True)
    (cause,) = result["cause_text"].values
    assert cause.startswith("The instrument height at P4 is 0.93") and "as well that the target height at P4" in cause
    assert job.errors(result).max() < 0.02
    assert "it was wrong to move P4 by up to 0.4" in result.attrs["warnings"]


def test_of_two_causes_that_fit_alike_the_first_in_the_input_is_named_first():
    assert geo3d.adjust(job("engine/two-control-metres"))["cause_text"].item().startswith("Control point A has moved")


def test_a_cause_and_what_snooping_says_of_it_name_their_points_and_setting():
    network = job("engine/scale-blamed-on-control").with_settings(snoop=True)
    solution = solve(set_up(network, None))
    (cause,) = solution.causes
    (warning,) = (finding for finding in solution.findings if finding.code == "systematic-error")
    assert (cause.code, cause.setting) == ("scale-error", "crs")
    assert cause.points == tuple(np.flatnonzero(network.points.fixed.any(axis=1)))
    assert (warning.rows, warning.points, warning.setting) == (cause.rows, cause.points, "crs")


def test_two_gross_blunders_in_a_traverse_with_no_start_values():
    result = geo3d.adjust(job("systematic/snoop-traverse-two-blunders"), snoop=True)
    assert result["global_test"] == "passed"
    np.testing.assert_allclose(result[AXES[:2]].sel(point="T27").to_array(), [513.392, 1512.085], atol=0.02, rtol=0)


@pytest.mark.parametrize("seed", [19, 117, 130, 176])
def test_two_blunders_in_one_traverse_are_found_behind_good_rows_and_false_causes(seed):
    word, result = traverse_nets.outcome(seed, together=True)
    assert (word, result["rejected"].sum()) == ("right", 2)
    assert "second orientation" not in result.attrs["warnings"]
    assert result["cause_text"].values.tolist() == []


def test_another_pair_of_blunders_that_fits_as_well_is_named():
    _, result = traverse_nets.outcome(112)
    assert re.search("cannot be told apart from direction J10 → T26.*the two blunders may be", result.attrs["warnings"])


@pytest.mark.parametrize("seed", [73, 85])
def test_swapped_targets_stay_named_after_snooping_has_tried_other_pairs(seed):
    assert blunders.trial(seed, "swapped") == {"runs": 1, "found": 1, "named": 1}
