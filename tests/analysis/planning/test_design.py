"""Preanalysis, against the independent figures of the cases and those that the textbook prints."""

import json

import numpy as np
import pytest
from pytest import approx

import geo3d
from geo3d import Geo3dWarning, InputError, design
from tests.analysis.planning.helpers import case, levelling, tables
from tests.support import CASES, SHARED, needs_shared

PLANS = sorted(path.name for path in CASES.glob("plan-*"))


@pytest.mark.parametrize("name", PLANS)
def test_cases(name):
    expected = json.loads((CASES / name / "expected.json").read_text())
    result = design(case(name), pairs=[ends.split() for ends in expected.get("relative_ellipses", {})])
    assert (result.dof, result.variance_factor, result.result_type) == (expected["dof"], 1, "plan")
    for point, figures in expected["points"].items():
        for key, value in figures.items():
            found = result[key].sel(point=point).item()
            if key == "ellipse_azimuth":
                assert (found - value + 90) % 180 == approx(90, abs=0.01)
            else:
                assert found == (approx(value, abs=2e-5) if value > 1 else approx(value, rel=2e-3))
    assert not result.residual.any()
    assert result.sd_adjusted.values == approx(expected["sd_adjusted"], rel=2e-3, abs=1e-11)
    assert result.redundancy.values == approx(expected["redundancy"], abs=1e-5)
    lines = [{*ends} for ends in zip(result.line_from.values, result.line_to.values, strict=True)]
    for ends, figures in expected.get("relative_ellipses", {}).items():
        line = result.isel(line=lines.index(set(ends.split())))
        assert [line.relative_major, line.relative_minor, line.relative_azimuth] == approx(figures, rel=2e-3)


@needs_shared
def test_the_cases_are_the_shared_ones():
    shared = sorted((SHARED / "cases").glob("plan-*/*"))
    assert {path.parent.name for path in shared} == set(PLANS)
    assert all(path.read_text() == (CASES / path.parent.name / path.name).read_text() for path in shared)


@pytest.mark.parametrize(
    ("name", "major", "minor", "azimuth"),
    [
        ("option-a", 7.8, 3.0, 141 + 20 / 60),
        ("option-b", 8.8, 4.1, 90),
        ("option-c", 5.3, 4.2, 90),
        ("option-d", 3.4, 2.7, 0),
        ("option-ac", 4.0, 2.5, 135 + 9 / 60),
        ("angles", 5.4, 4.1, 83.495),
    ],
)
def test_printed_ellipses(name, major, minor, azimuth):
    point = design(case(f"plan-{name}")).isel(point=-1)
    assert [1000 * point.ellipse_major, 1000 * point.ellipse_minor] == approx([major, minor], abs=0.05)
    assert point.ellipse_azimuth == approx(azimuth, abs=1 / 60)


def test_a_weighted_station_gives_what_its_observations_gave():
    points, rows = tables("plan-option-a")
    points["sd_easting"], points["sd_northing"] = ([None, None, np.sqrt(v)] for v in (0.277811e-4, 0.177799e-4))
    found = design(geo3d.Network(points, rows, angle_unit="dms")).covariance_neu.sel(point="R").values[:2, :2]
    assert 1e4 * found == approx(np.array([[0.1106, -0.0462], [-0.0462, 0.1101]]), abs=1e-4)


def test_three_angles_miss_ten_millimetres():
    result = design(case("plan-angles"), require={"major": "10 mm"})
    assert result.verdict == "The plan does not meet the requirement at 95 %: major is 13.2 mm at P, against 10 mm."
    assert not result.requirement_met.sel(requirement="major")


def test_the_micro_network_names_its_worst_point_and_line():
    result = design(case("plan-micro"), require={"major": "10 mm", "relative_major": "8.4 mm", "redundancy": 0.1})
    assert result.dof == 33
    assert result.achieved.values == approx([0.0082, 0.0085, 0], abs=5e-5)
    assert result.requirement_met.values.tolist() == [True, False, False]
    assert [text[:13] for text in result.requirement_worst.values] == ["205", "2–205", "azimuth 1 → 2"]
    assert result.ellipse_azimuth.sel(point="205") == approx(88 + 33 / 60, abs=1 / 60)


@pytest.mark.parametrize(
    ("name", "limit", "factor", "expected"),
    [
        ("plan-levelling", "up", "known", 1.96 * 0.003 / np.sqrt(11)),
        ("plan-levelling", "up", "estimated", 4.303 * 0.003 / np.sqrt(11)),
        ("plan-distances", "major", "estimated", np.sqrt(2 * 199.5 * 1.132862e-6)),
        ("plan-option-a", "major", "estimated", np.inf),
    ],
)
def test_distributions(name, limit, factor, expected):
    result = design(case(name), require={limit: "1 m", "variance_factor": factor})
    assert result.achieved.item() == approx(expected, rel=1e-4)


def test_measured_values_do_not_count():
    result = design(levelling([{"sd": 0.003, "value": 1.5}, {"sd": 0.004}]))
    assert (result.sd_up.sel(point="P"), result.height.sel(point="P")) == (approx(0.0024), 11)
    assert "requirement" not in result.dims


def test_a_free_datum_shares_the_error():
    plan = geo3d.Network(
        {"id": ["A", "B"], "height": [1, 2]}, [{"type": "levelling", "station": "A", "target": "B", "sd": 0.004}]
    )
    assert design(plan, datum="free").sd_up.values == approx([0.002, 0.002])


@pytest.mark.parametrize("frame", ["cartesian", "geodetic", "utm"])
def test_the_frame_changes_nothing(frame):
    expected = json.loads((CASES / "spatial-z" / "expected.json").read_text())
    worst = max(point["ellipse_major"] for point in expected["points"].values()) / np.sqrt(expected["variance_factor"])
    result = design(case("spatial-z"), frame, require={"major": "1 m"})
    assert result.achieved.item() == approx(2.4477 * worst, rel=2e-3)


def test_a_point_without_observations_is_not_passed_over():
    points, rows = tables("plan-distances")
    points.loc[4] = ["X", "0", "0", None]
    plan = geo3d.Network(points, rows, require={"major": "10 mm"})
    assert design(plan).verdict.endswith("It does not determine the position of X.")
    named = design(plan, require={"major": "10 mm", "points": ["P", "X"]})
    assert (named.requirement_met.item(), named.requirement_worst.item()) == (False, "X")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"require": {"up": "1 mm"}}, "require.up: the plan determines the height of none"),
        ({"require": {"mayor": "1 mm"}}, "did you mean 'major'"),
        ({"require": {"major": 0}}, "positive length"),
        ({"require": {"major": "1 mm", "points": ["PP"]}}, "no point 'PP'"),
        ({"optimise": {"setup_costs": 1}}, "did you mean 'setup_cost'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        design(case("plan-distances"), **settings)


def test_hopeful_assumptions_are_told():
    with pytest.warns(Geo3dWarning, match="mean of all the rounds"):
        design(levelling([{"rounds": 4}], instrument={"height_difference": "1 mm"}))
    points, rows = tables("resection")
    rows.loc[0, "value"] = None
    with pytest.warns(Geo3dWarning, match="planned directions share a set"):
        design(geo3d.Network(points, rows, **case("resection").settings.given))
