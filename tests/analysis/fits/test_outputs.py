"""The commands, and the files of a fit."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from click.testing import CliRunner

import geo3d
from geo3d.cli._main import program
from tests.analysis.fits.figures import CASES, assert_figures, expected
from tests.analysis.fits.test_shapes import on_the_earth

SUFFIXES = ("nc", "csv", "xlsx", "gpkg", "dxf", "html", "txt", "svg")


def run(*words):
    return CliRunner().invoke(program, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize("case", ["helmert-space", "helmert-plane"])
def test_helmert_writes_every_format(case, tmp_path):
    figures = expected(case)
    lists = [CASES / case / f"{side}.csv" for side in ("source", "target")]
    outputs = [word for suffix in SUFFIXES for word in ("-o", tmp_path / f"r.{suffix}")]
    done = run("helmert", *lists, "--parameters", figures["count"], "--snoop", *outputs)
    assert (done.exit_code, done.stderr) == (0, "")
    saved = geo3d.open_result(tmp_path / "r.nc")
    assert_figures(saved, figures["snooped"])
    xr.testing.assert_equal(saved, geo3d.helmert(*lists, figures["count"], snoop=True))
    assert run("export", tmp_path / "r.nc").output == done.output
    for text in (done.output, *((tmp_path / name).read_text("utf-8") for name in ("r.txt", "r.html", "r-about.csv"))):
        assert f"left out of the fit: {figures['wrong']}" in text and "+proj=helmert" in text
    assert pd.read_csv(tmp_path / "r.csv").query("rejected").id.tolist() == [figures["wrong"]]
    wanted = figures["snooped"]["transformed"]
    transformed = pd.read_csv(tmp_path / "r-transformed.csv", index_col="id").loc[list(wanted)]
    np.testing.assert_allclose(transformed, list(wanted.values()), atol=2e-5, rtol=0)


def test_a_shape_goes_on_the_map(tmp_path):
    result = on_the_earth("utm")
    geo3d.write(result, tmp_path / "survey.nc")
    outputs = [word for suffix in (*SUFFIXES, "geojson") for word in ("-o", tmp_path / f"r.{suffix}")]
    done = run("fit", tmp_path / "survey.nc", "sphere", "sphere*", *outputs)
    assert done.exit_code == 0 and "radius 2.1824" in " ".join(done.output.split())
    point = result.sel(point="sphere1")
    feature = json.loads((tmp_path / "r.geojson").read_text("utf-8"))["features"][0]
    assert feature["geometry"]["coordinates"][:2] == pytest.approx([point["lon"].item(), point["lat"].item()], abs=1e-8)
    wanted = expected("shapes")["shapes"]["sphere"]["distance"]["sphere1"]
    assert feature["properties"]["distance"] == pytest.approx(wanted, abs=2e-5)
    assert run("export", tmp_path / "r.nc", "--to-crs", "EPSG:32633", "-o", tmp_path / "moved.csv").exit_code == 0
    east, _ = pyproj.Proj("EPSG:32633")(point["lon"].item(), point["lat"].item())
    assert pd.read_csv(tmp_path / "moved.csv").easting[0] == pytest.approx(east, abs=1e-3)


def test_faults_end_the_commands_with_their_status(tmp_path):
    text = "id,x,y,z\nA,0,0,0\nB,1,1,1\nC,2,2,2\n"
    line = tmp_path / "r-transformed.csv"
    line.write_text(text)
    assert run("fit", line, "plane").exit_code == 3
    assert "no such setting" in run("fit", line, "line", "--set", "snoop=true").stderr
    done = run("helmert", line, line, "--parameters", 3, "-o", tmp_path / "r.csv")
    assert done.exit_code == 2 and "also an input" in done.stderr and line.read_text() == text
