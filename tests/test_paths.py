"""A path means the file of that name, whatever a library would make of its characters."""

import shutil
import sqlite3
import sys
from pathlib import Path
from urllib.parse import quote, urlsplit

import pyarrow as pa
import pyogrio
import pytest
import shapely

import geo3d
from geo3d._paths import plain_path
from tests.results import adjusted
from tests.support import CASES

NAMES = ["new!site", "final!", "a;b", "lot #1", "100%25", "~", "a.zip!b"]
if sys.platform == "linux":
    NAMES += ["what?", "file:a", "zip::a", "a\\b", "a\tb", "caf\udce9"]


def add_layer(path, name="parcels"):
    table = pa.table({"owner": ["me"], "geom": [shapely.Point(1, 2).wkb]})
    pyogrio.write_arrow(table, path, layer=name, geometry_name="geom", geometry_type="Point", crs="EPSG:4326")


@pytest.mark.parametrize("name", NAMES)
def test_a_geopackage_goes_to_the_file_that_was_named(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    add_layer("site.gpkg")
    before = Path("site.gpkg").read_bytes()
    Path(name).mkdir()
    path = shutil.copy("site.gpkg", Path(name, f"{name}.gpkg"))
    geo3d.write(adjusted("triangle"), path)
    assert Path("site.gpkg").read_bytes() == before
    assert {each.name for each in Path().iterdir()} == {"site.gpkg", name}
    copy = shutil.copy(path, "copy.gpkg")
    assert [pyogrio.read_info(copy, layer=layer)["features"] for layer in ("points", "parcels")] == [3, 1]


@pytest.mark.parametrize("name", NAMES[:-1])
def test_tables_and_results_are_read_from_the_file_that_was_named(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(CASES / "triangle", name)
    geo3d.write(geo3d.adjust(geo3d.read(f"{name}/network.toml")), f"{name}/{name}.nc")
    assert geo3d.open_result(f"{name}/{name}.nc").sizes["point"] == 3


@pytest.mark.parametrize("links", [True, False])
def test_a_shapefile_is_read_with_its_side_files(tmp_path, monkeypatch, links):
    def refuse(*_):
        raise OSError("a required privilege is not held")

    add_layer(tmp_path / "a.shp")
    (tmp_path / "x!y").mkdir()
    for file in tmp_path.glob("a.*"):
        file.rename(tmp_path / "x!y" / f"b;c!d{file.suffix}")
    if not links:
        monkeypatch.setattr(Path, "symlink_to", refuse)
    with plain_path(tmp_path / "x!y" / "b;c!d.shp") as plain:
        found = pyogrio.read_info(plain)
    assert (found["crs"], list(found["fields"])) == ("EPSG:4326", ["owner"])
    assert not plain.parent.exists()


def test_sqlite_is_given_no_authority_for_a_share(tmp_path, monkeypatch):
    def strict(address, **options):
        assert not urlsplit(address).netloc
        return connect(address, **options)

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", strict)
    monkeypatch.setattr(Path, "as_uri", lambda path: "file:/" + quote(path.as_posix()))  # As for \\server\share.
    geo3d.write(adjusted("triangle"), tmp_path / "site.gpkg")
    assert pyogrio.read_info(tmp_path / "site.gpkg", layer="points")["features"] == 3
