import dataclasses
import os
import subprocess
import sys

import pytest

import geo3d
from geo3d._read import read_job as read_with_sources
from geo3d.network import Settings
from tests.network.helpers import refused, saved, warned
from tests.support import CASES

POINTS = "id,height,fix\nA,1,all\nB,2,\n"
LEVELS = "type,station,target,value\nheight_difference,A,B,1\n"
TOML = "title = 'Höhe'\npoints = 'in\\p.csv'\nobservations = ['in/o.csv']\n[instrument]\nheight_difference = '2 mm'\n"


@pytest.fixture
def job(tmp_path):
    return saved(tmp_path, {"job.toml": TOML, "in/p.csv": POINTS, "in/o.csv": LEVELS})


def test_every_file_read_is_named(job):
    network, sources = read_with_sources(job[:1], {})
    assert (sources, network.observations.sd.tolist()) == (job, [0.002])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_as_windows_saves_it(job, encoding):
    job[0].write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert geo3d.read(job[0]).settings.title == "Höhe"


def test_files_are_known_by_content(tmp_path):
    paths = saved(tmp_path, {"a.dat": LEVELS, "b.txt": "[instrument]\nheight_difference = 1\n", "c.xml": POINTS})
    network = geo3d.read(*paths)
    assert (len(network.points), network.observations.sd.tolist()) == (2, [1])


def test_keywords_override_key_by_key(job):
    settings = geo3d.read(job[0], title=None, instrument={"distance": "1 mm"}).settings
    assert (settings.title, set(settings.instruments[""].sd)) == ("", {"distance", "height_difference"})


def test_a_file_named_twice_counts_once(job):
    network = geo3d.read(job[0], job[2])
    assert len(network.observations) == 1
    assert warned(network, "read once")


def test_no_setting_passes_for_a_misspelt_key(job):
    names = [item.name for item in dataclasses.fields(Settings) if item.name != "given"]
    assert len(geo3d.read(job[0], **dict.fromkeys(names)).points) == 2


def test_a_geoid_grid_lies_beside_the_toml(tmp_path):
    paths = saved(tmp_path, {"a/job.toml": "geoid = 'n.gtx'\npoints = 'p.csv'", "a/p.csv": POINTS, "a/n.gtx": b"0"})
    network, sources = read_with_sources(paths[:1], {})
    assert (network.settings.geoid, sources) == (str(paths[2]), paths)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.toml": "angle_units = 'gon'\npoints = 'p.csv'"}, "a.toml: 'angle_units'.*did you mean 'angle_unit'"),
        ({"a.toml": "observation = 'p.csv'"}, "did you mean 'observations'"),
        ({"a.toml": "title = “x”"}, "curly quotes"),
        ({"a.toml": "points = 5"}, "name of a file"),
        ({"a.toml": "points = 'x.csv'\nobservations = 'y.csv'"}, "(?s)x.csv.*y.csv"),
        ({"a.toml": "title = 'x'"}, "only settings"),
        ({"a.toml": "encoding = 'x'\npoints = 'p.csv'"}, "not an encoding"),
        ({"a.toml": "points = 'b.toml'", "b.toml": "points = 'a.toml'"}, "a.toml → b.toml → a.toml"),
        ({f"{n}.toml": f"points = '{n + 1}.toml'" for n in range(20)}, "deeper than the limit"),
        ({"a.toml": "points = 'b.toml'", "b.toml": "crs = 25832\npoints = 'p.csv'"}, "differ in crs"),
        ({"a.toml": "points = '.'"}, "is a folder"),
        ({"a.bin": bytes(range(256))}, "no format that geo3d reads"),
    ],
)
def test_faults_are_named(tmp_path, files, cause):
    with refused(cause):
        geo3d.read(saved(tmp_path, files | {"p.csv": POINTS})[0])


@pytest.mark.skipif(os.name == "nt", reason="needs sparse files")
@pytest.mark.parametrize(("name", "start", "size"), [("a.csv", POINTS, 9e9), ("a.gkf", "<gama-local>", 6e8)])
def test_the_limits_on_size(tmp_path, name, start, size):
    (path,) = saved(tmp_path, {name: start})
    os.truncate(path, int(size))
    with refused("the limit for its format"):
        geo3d.read(path)


def test_plain_files_load_no_heavy_library():
    heavy = {"openpyxl", "pyproj", "xarray", "matplotlib"}
    code = f"import sys, geo3d; geo3d.read(sys.argv[1]); print(sorted({heavy} & set(sys.modules)))"
    path = CASES / "triangle" / "network.toml"
    assert subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True).stdout == "[]\n"
