"""The cheapest set of observations, against exhaustive search and against cases that can be worked by hand."""

import itertools
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geo3d
from geo3d import InputError, NotSolvableError, design, optimise
from geo3d._progress import listening
from geo3d.analysis.planning.optimisation._selection import Selection
from geo3d.analysis.planning.optimisation._selection_problem import SelectionProblem
from geo3d.analysis.planning.optimisation._trials import assess_plan
from tests.analysis.planning.helpers import QUICK, case, levelling, read_back, tables
from tests.analysis.planning.oracle import field, tiny

Z = 1.959964


def kept(plan):
    return (plan.observations.line - 1).tolist()


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 8])
def test_within_a_tenth_of_exhaustive_search(seed):
    plane, require, least = tiny(seed)
    plan, result = optimise(plane.network(require=require), "observations", optimise={"effort": 0.3})
    assert least <= result.cost <= 1.1 * least
    found = plane.assess(np.isin(np.arange(len(plane.rows)), kept(plan))[None].astype(float))
    assert result.achieved.values == approx([found[name][0] for name in require], rel=1e-6)
    assert result.requirement_met.all()


def test_updates_agree_with_a_dense_inverse():
    plane = field(12, 75)
    choice = Selection(
        SelectionProblem(
            assess_plan(plane.network(require={"major": "1 m", "redundancy": 0.01}), None), np.ones(75, bool)
        )
    )
    assert all(choice.toggle(row) for row in [3, 30, 55, 8, 30, 70, 3, 41])
    expected = plane.assess(choice.outcome.chosen[None].astype(float))
    assert np.flatnonzero(~choice.outcome.chosen).tolist() == [8, 41, 55, 70]
    assert np.sqrt((choice.outcome.variance / choice.outcome.max_variance).max()) == approx(
        expected["major"][0], rel=1e-6
    )
    assert choice.outcome.cofactors.redundancy[choice.outcome.chosen].min() == approx(expected["redundancy"][0])


def test_the_micro_network_needs_far_fewer(tmp_path):
    plan, result = optimise(case("plan-micro"), "observations", require={"major": "10 mm"}, optimise=QUICK)
    assert "set require.redundancy" in result.optimisation
    again = design(read_back(plan, tmp_path))
    assert len(plan.observations) <= 65
    assert 2.4477 * again.ellipse_major.max() <= 0.010
    assert np.all(again.sd_up[1:] > 0) and np.all(again.ellipse_major[1:] > 0)


def test_densifying_keeps_what_is_measured():
    # 1/2² from the measured row and 1/2² from the second candidate give 1.41 mm; the first is too dear.
    candidates = pd.DataFrame({"sd": [0.001, 0.002, 0.004], "cost": [9, 2, 1]})
    candidates[["type", "station", "target"]] = "height_difference", "A", "P"
    plan = levelling([{"sd": 0.002, "value": 1}], require={"up": 0.00142 * Z})
    result = optimise(plan, "observations", candidates=candidates, optimise=QUICK).result
    assert (result.sd.values.tolist(), result.observed[0], result.cost) == ([0.002, 0.002], 1, 2)
    assert "Added 1 of 3 candidates" in result.optimisation


def test_a_new_direction_needs_its_own_orientation():
    points = {"id": [*"ABP"], "easting": [0, 100, 0], "northing": [0, 0, 100], "fix": ["all", "all", None]}
    sights = [("direction", "B", 2), ("direction", "P", 2), ("horizontal_distance", "P", 0.001)]
    rows = pd.DataFrame(sights, columns=["type", "target", "sd"]).assign(station="A")
    plan = geo3d.Network(points, rows.assign(value=[90, 0, 100]), angle_unit="deg", require={"major": "3 mm"})
    plan = optimise(plan, "observations", candidates=rows[:2], optimise=QUICK).plan
    assert list(plan.observations.set) == ["", "", "", "new", "new"]


def test_a_station_that_is_only_a_means_may_go():
    rows = [{"sd": 0.002, "cost": 3}, {"target": "Q", "sd": 0.001}, {"station": "Q", "sd": 0.001}]
    require = {"up": 0.0021 * Z, "points": "P"}
    for setup, expected in ((0, [1, 2]), (5, [0])):
        found = optimise(levelling(rows), "observations", require=require, optimise=QUICK | {"setup_cost": setup})
        assert kept(found.plan) == expected
    everywhere = optimise(levelling(rows), "observations", require={"up": "1 m"}, optimise=QUICK | {"setup_cost": 5})
    assert kept(everywhere.plan) == [0, 1]


def test_a_line_that_loses_its_rows_stays_required(tmp_path):
    plan = optimise(case("plan-distances"), "observations", require={"relative_major": "1 m"}, optimise=QUICK).plan
    assert (len(plan.observations), design(read_back(plan, tmp_path)).sizes["line"]) == (2, 3)


def test_how_near_it_came():
    result = optimise(case("plan-distances"), "observations", require={"major": "2 mm"}, optimise=QUICK).result
    assert (result.requirement_met.item(), result.achieved.item()) == (False, approx(0.00260497, rel=2e-3))
    assert "It came this near: major is 2.61 mm at P, against 2 mm" in result.optimisation
    assert "heuristic" in result.optimisation


def by_preanalysis(points, rows, **settings):
    """The least cost of any subset, each set up from its tables with none of the search's code."""
    subsets = [list(some) for n in range(1, len(rows) + 1) for some in itertools.combinations(range(len(rows)), n)]
    for some in sorted(subsets, key=lambda some: rows.cost[some].sum()):
        if len(some) >= len(points) - 1 and {*rows.station[some], *rows.target[some]} == {*points.id}:
            with suppress(NotSolvableError):
                if design(geo3d.Network(points, rows.iloc[some], **settings)).requirement_met.all():
                    return rows.cost[some].sum()
    return np.inf


def test_baselines_in_a_free_datum(tmp_path):
    points = pd.DataFrame({"id": [*"ABC"], "lat": [50, 50.1, 50], "lon": [8, 8, 8.1], "height": 100})
    rows = pd.DataFrame({"station": [*"AABBC"], "target": [*"BCCAA"], "cost": [3, 4, 2, 5, 1], "type": "baseline"})
    for name, value in {"cxx": 9, "cxy": 2, "cxz": 5, "cyy": 4, "cyz": 1, "czz": 10}.items():
        rows[name] = 1e-6 * value * np.array([1, 0.5, 2, 1, 4])
    settings = {"crs": "EPSG:4979", "datum": "free", "require": {"up": "5.2 mm", "redundancy": 0.1}}
    found = optimise(geo3d.Network(points, rows, **settings), "observations", "utm", optimise={"effort": 0.05})
    assert found.result.cost == by_preanalysis(points, rows, **settings) < 15
    assert design(read_back(found.plan, tmp_path)).requirement_met.all()


def test_a_height_is_not_lost_to_save_a_row():
    # With the one steep distance gone, an adjustment would hold P's height, and its error would seem to be zero.
    points = pd.DataFrame({"id": [*"ABCDP"], "easting": [0, 200, 100, 90, 100], "northing": [0, 0, 200, 80, 70]})
    points["height"], points["fix"] = [0, 5, 5, 50, 0], ["all"] * 4 + [None]
    rows = pd.DataFrame({"station": [*"ABCD"], "target": "P", "type": "distance", "sd": 0.001, "cost": [1, 1, 1, 9]})
    plan, result = optimise(geo3d.Network(points, rows, require={"major": "50 mm"}), "observations", optimise=QUICK)
    assert 3 in kept(plan)
    assert result.sd_up.sel(point="P") > 0


def test_a_larger_search_shows_its_progress():
    class Log(list):
        begin = advance = list.append

        def end(self):
            self.append("end")

    plane = field(36, 360)
    limit = float(1.5 * plane.assess(np.ones((1, 360)))["major"][0])
    with listening(log := Log(["begun"])):
        plan = optimise(plane.network(require={"major": limit}), "observations", optimise=QUICK).plan
    shown = log[log.index("choosing observations") + 1 :]
    shown = shown[: shown.index("end")]
    assert len(shown) > 10 and shown == sorted(shown) and 0.9 < shown[-1] <= 1
    assert len(plan.observations) < 180
    assert plane.assess(np.isin(np.arange(360), kept(plan))[None].astype(float))["major"] <= limit


@pytest.mark.parametrize(
    ("change", "aims", "message"),
    [
        ({"value": "500"}, "observations", "row 1: a candidate has no value"),
        ({"sd": "exact"}, "observations", "cannot be exact"),
        ({"target": "X"}, "observations", "the candidates name X"),
        ({}, "precision", "only used by"),
    ],
)
def test_bad_candidates(change, aims, message):
    candidates = tables("plan-distances")[1].assign(**change)
    with pytest.raises(InputError, match=message):
        optimise(case("plan-distances"), aims, candidates=candidates, require={"major": "1 mm"})
