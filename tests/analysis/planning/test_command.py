"""``geo3d design`` as a user runs it."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from pytest import approx

import geo3d
from geo3d.cli._main import program
from tests.analysis.planning.oracle import ARCSECOND, Plane
from tests.support import CASES, ROOT

TEN = ("job/network.toml", "--set", "require.major=10 mm")


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(CASES / "plan-distances", tmp_path / "job")


def run(*arguments):
    return CliRunner().invoke(program, ["design", *map(str, arguments)])


def test_precision_is_saved():
    done = run(*TEN, "--optimise", "precision", "--save", "better.v2", "-o", "plan.nc")
    assert done.exit_code == 0
    assert "3.84 mm" in done.stdout and "heuristic" in done.stdout
    assert pd.read_csv("better.v2/observations.csv").sd.tolist() == [0.003838] * 3
    assert "The plan meets" in run("better.v2/network.toml").stdout
    with xr.open_dataset("plan.nc") as saved:
        assert saved.requirement_met.sel(requirement="major")


def test_candidates_from_a_file(tmp_path):
    (tmp_path / "more.csv").write_text(
        "type;station;target;sd;cost\nazimuth;3;P;0.1 arcsec;1\nazimuth;1;P;0.1 arcsec;7\n"
    )
    quick = ("--set", "require.major=2.5 mm", "--set", "optimise.effort=0.1")
    done = run("job/network.toml", *quick, "--optimise", "observations", "--candidates", "more.csv", "--save", "new")
    assert done.exit_code == 0
    assert pd.read_csv("new/observations.csv").type.tolist() == ["horizontal_distance", "azimuth"]


def test_simulated_values_adjust():
    assert run("job/network.toml", "--simulate", "trial", "--seed", "3").exit_code == 0
    point = geo3d.adjust(geo3d.read("trial/network.toml")).sel(point="P")
    assert 0 < np.hypot(point.easting - 200, point.northing - 400) < 0.005


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--optimise precision --save job", "also an input"),
        ("--optimise precision --save new/../job", "also an input"),
        ("--simulate job", "also an input"),
        ("--optimise observations --candidates other/observations.csv --save other", "also an input"),
        ("--optimise precision --save new --simulate new", "written twice"),
        ("--optimise precision --save job/points.csv", "is a file"),
        ("--save new", "add --optimise"),
        ("--seed 1", "add --simulate"),
        ("--optimise position", "did you mean 'positions'"),
    ],
)
def test_refusals_leave_every_file_alone(job, options, message):
    shutil.copytree(job, "other")
    before = {path: path.read_bytes() for path in job.parent.rglob("*.*")}
    done = run(*TEN, *options.split())
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert {path: path.read_bytes() for path in job.parent.rglob("*.*")} == before


def test_the_monitoring_network_in_one_command():
    source = ROOT / "data" / "plan-monitoring"
    aims = ("--optimise", "positions,observations", "--optimise", "precision", "--set", "optimise.effort=0.05")
    assert "does not meet" in run(source / "network.toml").stdout
    assert run(source / "network.toml", *aims, "--save", "best").exit_code == 0
    given, points, rows = (pd.read_csv(f) for f in (source / "points.csv", "best/points.csv", "best/observations.csv"))
    place, start = (table.set_index("id").easting + 1j * table.set_index("id").northing for table in (points, given))
    assert np.all(np.abs(place - start) <= [0, 0, 0, 25, 25])
    assert rows.rounds.sum() < 26
    # The instrument's errors, worked out anew from the rounds; then the ellipses, by the dense formulas.
    length, turned = np.abs(place[rows.target].to_numpy() - place[rows.station].to_numpy()), rows.type == "direction"
    own = np.where(turned, 3 * ARCSECOND * length, 0.002 + 2e-6 * length)
    sd = np.sqrt(own**2 / rows.rounds + 2 * 0.0002**2) / np.where(turned, length * ARCSECOND, 1)
    assert rows.sd.dropna().to_numpy() == approx(sd[rows.sd.notna()].to_numpy(), rel=1e-3)
    plane = Plane(points.assign(fix=given.fix), rows.assign(sd=sd))
    held = 1e7 * plane.difference(None, "RBR1408")[1]
    plane.design = np.vstack([plane.design, held])
    plane.lines = lambda: [(first, second) for first in points.id for second in points.id if first < second]
    assert 0.0035 < plane.assess(np.ones((1, len(rows) + 1)))["relative_major"] <= 0.004
