"""The one rule for a file that is in the way, through every command and every registered format."""

import re
import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

import geo3d
from geo3d.analysis.calibration._calibration import _SUFFIXES as SITE_GRID_SUFFIXES
from geo3d.cli._main import program
from geo3d.io import staged
from geo3d.io.converters import CONVERTERS
from geo3d.io.writers import FORMATS
from tests.cli.test_commands import run
from tests.support import CASES, ROOT


def outputs(suffixes):
    return " ".join(f"-o out/r{suffix}" for suffix in suffixes)


OF_ANY_RESULT = [suffix for suffix, chosen in FORMATS.items() if not chosen.write_estimates]
# Each command with all that it can write into out/, and the input that it must never write over.
COMMANDS = {
    "adjust": (f"adjust job/network.toml {outputs(FORMATS)}", "job/points.csv"),
    "compare": (f"compare job/network.toml --frame utm --frame geodetic {outputs(OF_ANY_RESULT)}", "job/points.csv"),
    "design": (f"design job/network.toml {outputs(FORMATS)}", "job/points.csv"),
    "deform": (f"deform a.nc b.nc {outputs(OF_ANY_RESULT)}", "a.nc"),
    "export": (f"export a.nc {outputs(FORMATS)}", "a.nc"),
    "helmert": (f"helmert a.nc control.csv {outputs(OF_ANY_RESULT)}", "control.csv"),
    "fit": (f"fit a.nc plane P1 P2 P3 {outputs(OF_ANY_RESULT)}", "a.nc"),
    "check": ("check job/network.toml -o out/r.csv", "job/points.csv"),
    "check as text": ("check job/network.toml -o out/r.txt", "job/points.csv"),
    "calibrate": (f"calibrate a.nc control.csv {outputs(SITE_GRID_SUFFIXES)}", "control.csv"),
    "convert": (f"convert flat/network.toml -o out {outputs(CONVERTERS)}", "flat/points.csv"),
    "design --simulate": ("design plan/network.toml --simulate out", "plan/points.csv"),
    "design --save": ("design plan/network.toml --optimise precision --set require.major=0.1 --save out", None),
    "example": ("example triangle out", None),
}
WRITE_INPUTS = ("convert", "design --simulate", "design --save", "example")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name, source in (("job", "spatial-height"), ("flat", "resection"), ("plan", "plan-distances")):
        shutil.copytree(CASES / source, folder / name)
    for name, date in (("a.nc", "2024-01-01"), ("b.nc", "2025-01-01")):
        result = geo3d.adjust(geo3d.read(folder / "job/network.toml", date=date), "utm")
        geo3d.write(result, folder / name)
    local = result[["easting", "northing", "height"]].to_dataframe() - [617_000, 5_438_000, 0]
    local.rename_axis("id").to_csv(folder / "control.csv")
    (folder / "out").mkdir()
    return folder


@pytest.fixture
def work(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


def contents(pattern):
    return {path.as_posix(): path.is_file() and path.read_bytes() for path in Path().glob(pattern)}


def backups_made_by(command):
    """Run a command, and give the backups by the files that they were, after checking their warnings."""
    done = run(*command.split())
    assert done.exit_code == 0, done.stderr
    backups = contents("out/*.bak")
    assert done.stderr.count("is kept as") == len(backups)
    for name in backups:
        assert f"is kept as {Path(name).name}" in done.stderr
        Path(name).unlink()
    return {name.removesuffix(".1.bak"): content for name, content in backups.items()}


def write_as_geo3d(names, text, is_input):
    with staged(Path("out"), "out", is_input=is_input) as scratch:
        for name in names:
            (scratch / Path(name).name).write_bytes(text)


def render_once(chosen):
    """Give a format that writes as it does the first time, and later repeats that with a change, which is quicker."""
    rendered = {}
    runs = count(1)

    def write(shown, path):
        if path.name not in rendered:
            (chosen.write or chosen.write_estimates)(shown, path)
            rendered[path.name] = {file.name: file.read_bytes() for file in path.parent.iterdir()}
        for name, content in rendered[path.name].items():
            path.with_name(name).write_bytes(content + b"\n" * next(runs))

    return replace(chosen, write=write) if chosen.write else replace(chosen, write_estimates=write)


def test_every_command_is_tried():
    assert {command.split()[0] for command in COMMANDS} == set(program.commands)


@pytest.mark.parametrize("name", COMMANDS)
def test_only_an_unchanged_output_is_replaced_in_silence(work, monkeypatch, name):
    for suffix, chosen in FORMATS.items():
        monkeypatch.setitem(FORMATS, suffix, render_once(chosen))
    command, source = COMMANDS[name]
    assert not backups_made_by(command)
    files = contents("out/[!.]*")
    assert files

    assert not backups_made_by(command), "unedited"

    edited = {file: content + b"mine" for file, content in contents("out/[!.]*").items()}
    for file, content in edited.items():
        Path(file).write_bytes(content)
    assert backups_made_by(command) == edited

    shutil.rmtree("out")
    Path("out").mkdir()
    for file in files:
        Path(file).write_bytes(b"a stranger's")
    assert backups_made_by(command) == dict.fromkeys(files, b"a stranger's")

    # What the command wrote is replaced in silence by any other output, unless it is an input.
    before = contents("out/[!.]*")
    write_as_geo3d(files, b"an input", is_input=True)
    kept = {file.removesuffix(".1.bak"): content for file, content in contents("out/*.bak").items()}
    if name in WRITE_INPUTS:
        assert kept == before
    else:
        assert not kept
    for backup in Path("out").glob("*.bak"):
        backup.unlink()
    assert backups_made_by(command) == dict.fromkeys(files, b"an input")

    for file in files if source else ():
        Path(file).unlink()
        Path(file).hardlink_to(source)
        before = contents("**/*")
        done = run(*command.split())
        assert (done.exit_code, "also an input" in done.stderr, contents("**/*")) == (2, True, before)
        Path(file).unlink()


@pytest.mark.parametrize("name", [*COMMANDS, "epochs of an example", "a plan with its outputs"])
def test_a_command_that_fails_at_its_last_file_changes_nothing(work, monkeypatch, name):
    def move(path, target):
        moved.append(target)
        if len(moved) == failing:
            raise PermissionError(13, "open in another program")
        return real_move(path, target)

    more = {
        "epochs of an example": "example dam out/new/dam",
        "a plan with its outputs": "design plan/network.toml --simulate out/new/job -o out/r.txt",
    }
    command = more.get(name) or re.sub(r"(-o out/r\.nc)( -o \S+)+", outputs([".csv", ".txt"]), COMMANDS[name][0])
    real_move = Path.replace
    monkeypatch.setattr(Path, "replace", move)
    moved = []
    failing = None
    assert run(*command.split()).exit_code == 0
    shutil.rmtree("out/new", ignore_errors=True)
    for file in contents("out/[!.]*"):
        Path(file).write_text("mine")
    before = contents("out/**/*")
    failing = 2 * len(moved)
    assert run(*command.split()).exit_code == 2
    assert contents("out/**/*") == before


@pytest.fixture
def sample(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/faults/saving/outputs-not-together", tmp_path / "job"))
    assert run("adjust", "network.toml", "-o", "r.nc").exit_code == 0


def test_an_export_keeps_the_input_of_a_converted_job(sample):
    run("convert", "network.toml", "-o", "job.toml")
    observations = Path("job-observations.csv").read_bytes()
    assert "kept as job-observations.csv.1.bak" in run("export", "r.nc", "-o", "job.csv").stderr
    Path("job-observations.csv.1.bak").replace("job-observations.csv")
    assert Path("job-observations.csv").read_bytes() == observations
    assert geo3d.adjust(geo3d.read("job.toml"))["height"].sel(point="C") == pytest.approx(103, abs=0.002)


@pytest.mark.parametrize(
    "command",
    [
        "calibrate r.nc control.csv --scale 1.0002 -o local.csv -o missing/site.txt",
        "convert network.toml --set snoop=true -o new -o b.gkf",
        "design network.toml --simulate new -o r.prj",
    ],
)
def test_a_later_output_that_cannot_be_made_holds_back_the_earlier(sample, command):
    assert run("calibrate", "r.nc", "control.csv", "-o", "local.csv").exit_code == 0
    before = contents("**/*")
    assert run(*command.split()).exit_code == 2
    assert contents("**/*") == before
