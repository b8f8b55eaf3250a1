"""The command line: what it prints, what it writes, and how it ends."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

from geo3d.cli._main import program
from tests import simulation
from tests.results import expected
from tests.support import CASES, ROOT


def run(*arguments):
    return CliRunner().invoke(program, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES / "resection", tmp_path / "job"))
    return tmp_path / "job"


def test_adjust_prints_in_the_users_unit_and_saves(job):
    done = run("adjust", "network.toml", "-o", "result.nc")
    wanted = expected("resection")["points"]["3"]
    assert (done.exit_code, done.stderr) == (0, "")
    assert f"{wanted['easting']:.4f}" in done.stdout
    assert "mgon" in done.stdout
    assert xr.load_dataset("result.nc")["northing"].sel(point="3") == pytest.approx(wanted["northing"], abs=2e-5)
    assert run("adjust", "result.nc").stdout == run("export", "result.nc").stdout == done.stdout


def test_bare_tables_take_their_settings_from_flags(job):
    refused = run("adjust", "points.csv", "observations.csv")
    assert refused.exit_code == 2
    assert "angle_unit" in refused.stderr
    done = run("adjust", "observations.csv", "points.csv", "--set", "angle_unit=gon", "--derive-angles", "-o", "r.nc")
    assert done.exit_code == 0
    assert xr.load_dataset("r.nc")["kind"].values.tolist() == ["angle"] * 4


def test_bad_input_names_its_place_and_leaves_the_output_whole(job):
    (job / "result.nc").write_text("earlier")
    table = job / "observations.csv"
    table.write_text(table.read_text().replace("46.5027", "46.5O27"))
    done = run("adjust", "network.toml", "-o", "result.nc")
    assert (done.exit_code, done.stdout, (job / "result.nc").read_text()) == (2, "", "earlier")
    assert done.stderr.startswith("error: observations.csv, line 3")
    assert "'46.5O27'" in done.stderr


@pytest.mark.parametrize("command", ["adjust", "check", "compare"])
def test_an_unsolvable_network_ends_with_status_3(job, command):
    (job / "points.csv").write_text((job / "points.csv").read_text().replace("all", ""))
    done = run(command, "network.toml")
    assert done.exit_code == 3
    assert "not tied to any control" in done.stderr


def test_a_failed_test_is_no_error():
    done = run("adjust", CASES / "trilateration" / "network.toml")
    assert done.exit_code == 0
    assert "75.5" in done.stdout


def test_an_input_is_never_overwritten(job):
    before = (job / "points.csv").read_bytes()
    assert run("adjust", "network.toml", "-o", "points.csv").exit_code == 2
    assert (job / "points.csv").read_bytes() == before


@pytest.mark.parametrize("flags", [["--snoop"], ["--robust", "tukey"], ["--snoop", "--variance-components"]])
def test_the_summary_gives_the_line_of_a_blunder(tmp_path, flags):
    survey, (row,) = simulation.grid(16).with_blunders(1, 20)
    assert f"observations.csv:{row + 2}" in run("adjust", survey.save(tmp_path), *flags).stdout


def test_check_writes_its_findings(tmp_path):
    done = run("check", CASES / "triangle" / "network.toml", "-o", tmp_path / "findings.csv")
    assert "triangle: 1 misclosure tested" in done.stdout
    assert pd.read_csv(tmp_path / "findings.csv")["message"].str.contains("misclosure 6.0″").any()


def test_compare_takes_repeated_frames(tmp_path):
    done = run("compare", CASES / "mountains-given" / "network.toml", "--frame", "utm", "--frame", "grid; skip=height")
    assert "without the height reduction is" in done.stdout


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "data").iterdir()))
def test_every_example_runs(tmp_path, name):
    assert name in run("example").stdout
    assert run(*run("example", name, tmp_path / "job").stderr.partition("Next: geo3d ")[2].split()).exit_code == 0


def test_an_example_keeps_the_users_files_and_takes_no_backup_of_itself(job):
    (job / "network.toml").write_text("mine")
    done = run("example", "spatial", job)
    assert (done.exit_code, (job / "network.toml.1.bak").read_text()) == (0, "mine")
    assert "kept as network.toml.1.bak" in done.stderr
    assert "warning" not in run("example", "spatial", job).stderr


def test_help_loads_no_scientific_library():
    code = "import sys, geo3d.cli._main as m; m.program(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "click" in loaded
    assert not {"numpy", "pandas", "pyproj", "rich"} & set(loaded)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_long_run_shows_its_stage_on_a_terminal(job):
    screen, terminal = os.openpty()
    code = "import geo3d.cli._process as process; process._PATIENCE = 0; import geo3d.cli; geo3d.cli.main()"
    command = [sys.executable, "-c", code, "adjust", "network.toml"]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True
    )
    shown = os.read(screen, 100_000)
    os.close(screen), os.close(terminal)
    assert b"reading" in shown or b"writing" in shown
    assert b"\x1b" not in done.stdout
