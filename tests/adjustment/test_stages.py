"""The stages change nothing that they are given, lose no finding, and share no memory with their result."""

import pickle
from dataclasses import FrozenInstanceError
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.adjustment import Fit, Solution, converge, label, set_up
from geo3d.analysis.quality import solve
from tests.support import ROOT

FAULTS = ROOT / "tests" / "faults" / "core"


def tables(case):
    return [pd.read_csv(FAULTS / case / f"{name}.csv") for name in ("points", "observations")]


def example(name, **settings):
    return geo3d.read(ROOT / "data" / name / "network.toml", **settings)


def spoil(result):
    for variable in result.data_vars.values():
        if variable.ndim and variable.dtype.kind == "f":
            variable.values[...] = 1e9


def test_changing_a_result_leaves_the_network_alone():
    """The loop misses by −3 mm, of which the line A to B takes 1/9, by its share of the variances 1 + 4 + 4 mm²."""
    network = geo3d.Network(*tables("result-shares-memory-with-network"))
    first = geo3d.adjust(network)
    first["observed"] *= 1000
    spoil(first)
    assert float(geo3d.adjust(network)["height"].sel(point="B")) == pytest.approx(11.2 + 0.003 / 9, abs=1e-9)


def test_changing_the_input_leaves_a_result_alone():
    network = geo3d.Network(*tables("result-shares-memory-with-network"))
    first = geo3d.adjust(network)
    second = geo3d.adjust(first)
    network.observations.sd[:] = network.points.given[:] = 7
    assert float(geo3d.adjust(first)["height"].sel(point="B")) == pytest.approx(11.2 + 0.003 / 9, abs=1e-9)
    spoil(first)
    assert float(geo3d.adjust(second)["height"].sel(point="B")) == pytest.approx(11.2 + 0.003 / 9, abs=1e-9)


@pytest.mark.parametrize("name", ["spatial", "bridge", "trackers", "satellites"])
def test_the_variables_of_a_result_are_apart(name):
    arrays = [variable.values for variable in geo3d.adjust(example(name), snoop=True).data_vars.values()]
    assert all(array.flags.writeable for array in arrays)
    assert not any(np.shares_memory(one, other) for one, other in combinations(arrays, 2))


@pytest.mark.parametrize("rough", [(260.05, 150.05), (261, 149), (270, 140)])
def test_an_unused_row_that_decides_a_point_is_named_whatever_the_start(rough):
    points, observations = tables("warning-lost-with-rough-start")
    points = points.astype({"easting": float, "northing": float})
    points.loc[points.id == "Q", ["easting", "northing"]] = rough
    network = geo3d.Network(points, observations)
    with pytest.warns(geo3d.Geo3dWarning) as caught:
        result = geo3d.adjust(network)
    (finding,) = (one.message.finding for one in caught if one.message.finding.code == "unused-rows-needed")
    assert finding.rows == (4,) and "horizontal_distance C → Q" in finding.text
    assert "C → Q" in result.warnings and geo3d.check(network).message.str.contains("C → Q.*not to be used").any()


def test_findings_count_rows_within_the_whole_network():
    rows = {"type": "horizontal_distance", "station": "A", "target": "B", "value": [10, 10, 11]}
    rows |= {"sd": [0.01, 0.01, "exact"], "use": ["no", "yes", "yes"]}
    points = {"id": [*"AB"], "easting": [0, 10], "northing": 0, "fix": "all"}
    with pytest.raises(geo3d.NotSolvableError) as caught:
        geo3d.adjust(geo3d.Network(points, rows))
    (finding,) = caught.value.findings
    assert (finding.code, finding.rows) == ("broken-constraint", (2,))
    assert str(caught.value) == f"{finding.statement}; {finding.remedy}"
    assert pickle.loads(pickle.dumps(caught.value)).findings == (finding,)


def test_a_problem_can_be_solved_twice():
    problem = set_up(example("mountains-given", snoop=True, variance_components=True), "ground")
    frame, start = problem.model.frame, problem.model.start
    (first, _), (second, _) = label(solve(problem)), label(solve(problem))
    assert first.identical(second)
    assert problem.model.frame is frame and problem.model.start is start and problem.model.sd_factor is None


def test_the_values_of_the_stages_are_read_only():
    fit = Fit.at_start(set_up(example("spatial"), None))
    before = fit.at.state.xyz.copy()
    solution = Solution.of(converge(fit))
    assert np.array_equal(fit.at.state.xyz, before) and not fit.iterations
    assert not np.array_equal(solution.fit.at.state.xyz, before)
    model = fit.model
    arrays = [model.network.observations.value, model.start.xyz, model.roles.free, model.parameters.start]
    arrays += [fit.at.misclosure, solution.reliability.redundancy, solution.tests.w, solution.precision.points]
    assert not any(array.flags.writeable for array in arrays)
    for value, name in ((fit.problem, "model"), (model, "start"), (fit, "iterations"), (solution, "fit")):
        with pytest.raises(FrozenInstanceError):
            setattr(value, name, None)
