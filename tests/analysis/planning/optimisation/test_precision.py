"""The loosest standard deviations, and the fewest rounds."""

import itertools

import numpy as np
import pytest
from pytest import approx

import geo3d
from geo3d import InputError, design, optimise
from tests.analysis.planning.helpers import case, levelling, read_back, tables
from tests.analysis.planning.oracle import ARCSECOND, field

Z = 1.959964


@pytest.mark.parametrize(
    ("name", "require", "unit", "expected"),
    [
        ("plan-distances", {"major": "10 mm"}, 1e-3, [3.84] * 3),
        ("plan-angles", {"major": "10 mm"}, ARCSECOND, [1.52] * 3),
        ("plan-levelling", {"up": "8.6 mm", "variance_factor": "estimated"}, 1e-3, [6.63, 6.63, 2.21]),
    ],
)
def test_worked_examples(name, require, unit, expected, tmp_path):
    again = design(read_back(optimise(case(name), "precision", require=require).plan, tmp_path))
    assert again.sd.values / unit == approx(expected, abs=0.005)
    assert again.requirement_met.all()


def test_groups_share_the_error_by_their_cost():
    # In a chain, Σ cost/σ² is least for a given Σ σ² where σ² goes with √cost.
    rows = [{"sd": 0.001, "group": "near"}, {"station": "P", "target": "Q", "sd": 0.001, "group": "far", "cost": 16}]
    result = optimise(levelling(rows), "precision", require={"up": 0.005 * Z}).result
    assert result.sd.values == approx(np.sqrt([5e-6, 20e-6]), rel=2e-3)


def test_measured_and_kept_rows_stay():
    rows = [{"sd": 0.006, "value": 1}, {"sd": 0.006, "group": "given"}, {"sd": 0.001}]
    result = optimise(levelling(rows), "precision", require={"up": 0.003 * Z}, optimise={"keep": "given"}).result
    assert result.sd.values == approx([0.006, 0.006, np.sqrt(18e-6)], rel=3e-4)


def test_redundancy_of_a_measured_row_bounds_the_looseness():
    # The measured row's redundancy is 1 / (1 + (σ/2 mm)²), which is 0.2 at 4 mm.
    plan = levelling([{"sd": 0.002, "value": 1}, {"sd": 0.001}], require={"up": "1 m", "redundancy": 0.2})
    assert optimise(plan, "precision").result.sd.values == approx([0.002, 0.004], rel=3e-4)


def test_centring_does_not_shrink(tmp_path):
    points, rows = tables("plan-distances")
    plan = geo3d.Network(points, rows.drop(columns="sd"), instrument={"distance": "1 mm", "centring_target": "3 mm"})
    found = optimise(plan, "precision", require={"major": "10 mm"})
    assert "1 mm → 2.39 mm, plus centring" in found.result.optimisation  # √(3.838² − 3²)
    assert design(read_back(found.plan, tmp_path)).sd.values == approx([0.003838] * 3)
    result = optimise(plan, "precision", require={"major": "5 mm"}).result
    assert not result.requirement_met.item()
    assert result.achieved.item() == approx(2.60497 * 0.003, rel=0.012)
    assert "It came this near: major is 7.89 mm at P" in result.optimisation


def test_rounds_are_whole(tmp_path):
    # Two rounds give 3 mm, so 1.5 mm takes eight, and a little less takes nine.
    found = optimise(levelling([{"sd": 0.003, "rounds": 2}]), "precision", require={"up": 0.00149 * Z})
    again = read_back(found.plan, tmp_path).observations
    assert (again.extra["rounds"][0], again.sd[0]) == ("9", approx(0.003 * np.sqrt(2 / 9), rel=3e-4))
    assert (found.result.cost_before, found.result.cost) == (2, 9)


def test_a_hopeless_limit_does_not_spoil_another():
    plan = levelling([{"sd": 0.003, "rounds": 1}], require={"up": 0.00151 * Z, "redundancy": 0.2})
    result = optimise(plan, "precision").result
    assert (result.cost, result.requirement_met.values.tolist()) == (4, [True, False])


def test_rounds_by_type_are_the_fewest_of_all():
    plane = field(9, 45)
    plane.rows["rounds"], turned = 1, (plane.rows.type == "direction").to_numpy()
    weights = np.array([np.where(turned, *pair) for pair in itertools.product(range(1, 13), repeat=2)])
    major = plane.assess(weights)["major"]
    limit = float(0.55 * major[0])
    result = optimise(plane.network(require={"major": limit}), "precision", optimise={"by": "type"}).result
    assert result.cost == weights.sum(axis=1)[major <= limit].min()


@pytest.mark.parametrize(
    ("row", "aims", "settings", "message"),
    [
        ({}, "precision", {"require": {}}, "needs a requirement"),
        ({}, "precison", {}, "did you mean 'precision'"),
        ({}, "precision", {"require": {"redundancy": 0.1}}, "no bound"),
        ({}, "precision", {"optimise": {"keep": "height_diference"}}, "did you mean 'height_difference'"),
        ({}, "positions", {}, "no station is marked"),
        ({"value": 1}, "precision", {}, "no standard deviation can change"),
        ({"value": 1}, "observations", {}, "nothing to choose"),
        ({"rounds": 1.5}, "precision", {}, "row 1: column rounds"),
        ({"cost": -1}, "observations", {}, "row 1: column cost"),
        ({"move": 5}, "observations", {}, "belongs in the table of points"),
    ],
)
def test_bad_requests(row, aims, settings, message):
    with pytest.raises(InputError, match=message):
        optimise(levelling([{"sd": 0.001} | row], require={"up": "1 mm"}), aims, **settings)
