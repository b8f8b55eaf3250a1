"""No file of the user's is lost, and geo3d's own are replaced in silence."""

import json
import os
import shutil
import sqlite3
import sys
import warnings
from contextlib import closing

import pyarrow as pa
import pyogrio
import pytest
import shapely

import geo3d
from geo3d.io.saving._record import RECORD
from tests.results import adjusted, case

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has other links and permissions")


def save(path, text):
    with geo3d.io.staged(path.parent, path) as scratch:
        (scratch / path.name).write_text(text)


def backups(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.bak")}


def rows(path, query):
    with closing(sqlite3.connect(path)) as base, base:
        return base.execute(query).fetchall()


def add_layer(path, name):
    table = pa.table({"owner": ["me"], "geom": [shapely.Point(1, 2).wkb]})
    pyogrio.write_arrow(table, path, layer=name, geometry_name="geom", geometry_type="Point", crs="EPSG:4326")


def test_side_files_are_kept_under_the_next_free_number(tmp_path):
    for text in ("first", "second"):
        (tmp_path / "job-observations.csv").write_text(text)
        geo3d.write(adjusted("triangle"), tmp_path / "job.csv")
    assert backups(tmp_path) == {"job-observations.csv.1.bak": b"first", "job-observations.csv.2.bak": b"second"}


def test_a_table_of_results_that_is_read_as_observations_is_named(tmp_path):
    geo3d.write(adjusted("triangle"), tmp_path / "job.csv")
    files = tmp_path / "job.csv", tmp_path / "job-observations.csv"
    said = "job-observations.csv: this is the table of a result, which has lost hi, ht"
    assert any(said in warning for warning in geo3d.read(*files, angle_unit="deg").warnings)
    confirmed = geo3d.read(*files, angle_unit="deg", columns={"ignore": ["adjusted"]})
    assert not any(said in warning for warning in confirmed.warnings)


def test_the_record_goes_with_a_folder_but_not_with_a_file(tmp_path):
    (tmp_path / "job").mkdir()
    save(tmp_path / "job" / "r.txt", "first")
    copy = shutil.copytree(tmp_path / "job", tmp_path / "copy")
    moved = (tmp_path / "job").rename(tmp_path / "moved")
    shutil.copy(copy / "r.txt", copy / "final.txt")
    for path in (copy / "r.txt", copy / "final.txt", moved / "r.txt"):
        save(path, "second")
    assert (backups(copy), backups(moved)) == ({"final.txt.1.bak": b"first"}, {})


def test_an_earlier_output_that_was_put_back_is_the_users(tmp_path):
    for text in ("first", "second"):
        save(tmp_path / "r.txt", text)
    (tmp_path / "r.txt").write_text("first")
    save(tmp_path / "r.txt", "third")
    assert backups(tmp_path) == {"r.txt.1.bak": b"first"}


def test_an_edit_that_keeps_the_size_and_the_date_is_seen(tmp_path):
    path = tmp_path / "r.txt"
    save(path, "103.0")
    before = path.stat()
    path.write_text("103.5")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    save(path, "104.0")
    assert backups(tmp_path) == {"r.txt.1.bak": b"103.5"}


@pytest.mark.parametrize("earlier", ["", "same"])
def test_a_file_with_nothing_to_lose_gets_no_backup(tmp_path, earlier):
    (tmp_path / "r.txt").write_text(earlier)
    save(tmp_path / "r.txt", "same")
    assert not backups(tmp_path)


@pytest.mark.parametrize("damage", [b"", b'{"r.txt": "', b"\xff\xfe\x00", b"[1]", b"null", b'{"r.txt": []}'])
def test_a_damaged_record_costs_one_backup(tmp_path, damage):
    save(tmp_path / "r.txt", "first")
    (tmp_path / RECORD).write_bytes(damage)
    for text in ("second", "third"):
        save(tmp_path / "r.txt", text)
    assert backups(tmp_path) == {"r.txt.1.bak": b"first"}


def test_with_no_room_for_a_record_every_file_is_kept(tmp_path):
    (tmp_path / RECORD).mkdir()
    for text in ("first", "second"):
        save(tmp_path / "r.txt", text)
    assert backups(tmp_path) == {"r.txt.1.bak": b"first"}


def test_the_record_forgets_deleted_outputs(tmp_path):
    save(tmp_path / "a.txt", "a")
    (tmp_path / "a.txt").unlink()
    save(tmp_path / "b.txt", "abc")
    sha = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # The example of FIPS 180-2.
    assert json.loads((tmp_path / RECORD).read_text()) == {"b.txt": sha}


@posix
def test_a_link_is_followed_and_permissions_stay(tmp_path):
    real = tmp_path / "published" / "report.txt"
    real.parent.mkdir()
    link = tmp_path / "link.txt"
    link.symlink_to("published/report.txt")
    save(link, "Monday")
    real.chmod(0o600)
    os.utime(real, (0, 0))
    save(link, "Tuesday")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "Tuesday", 0o600)
    assert real.stat().st_mtime > 0
    real.write_text("mine")
    save(link, "Wednesday")
    assert (backups(tmp_path), backups(real.parent)) == ({}, {"report.txt.1.bak": b"mine"})
    assert not list(tmp_path.rglob(".geo3d-*"))


@posix
@pytest.mark.parametrize(
    ("named", "message"),
    [("pipe", "no ordinary file"), ("r.csv", "no ordinary file"), ("no/a", "no folder"), ("r-lines.csv", "twice")],
)
def test_a_link_that_leads_to_no_file_of_its_own_is_refused(tmp_path, named, message):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "r.csv").symlink_to(named)
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.write(adjusted("triangle"), tmp_path / "r.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["pipe", "r.csv"]


def test_a_geopackage_keeps_other_layers_and_styles_but_no_stale_result(tmp_path):
    add_layer(path := tmp_path / "site.gpkg", "parcels")
    geo3d.write(geo3d.compare(case("spatial-z"), ["geodetic", "utm"]), path)
    columns = "f_table_name, styleName, useAsDefault, description"
    rows(path, f"INSERT INTO layer_styles ({columns}) VALUES ('parcels', 'a', 1, ''), ('points', 'b', 1, 'mine')")
    geo3d.write(adjusted("spatial-z"), path)
    with warnings.catch_warnings(action="error"):
        geo3d.write(adjusted("spatial-z"), path)
    layers = set(pyogrio.list_layers(path)[:, 0])
    assert {"parcels", "points"} <= layers
    assert not {"differences", "frames"} & layers
    assert rows(path, "SELECT owner FROM parcels") == [("me",)]
    assert pyogrio.read_info(path, layer="points")["features"] == 3
    defaults = "SELECT styleName FROM layer_styles WHERE useAsDefault AND f_table_name IN ('parcels', 'points')"
    assert sorted(rows(path, defaults)) == [("a",), ("b",)]
    assert not rows(path, "SELECT name FROM sqlite_master WHERE name LIKE '%differences%'")
    assert sorted(backups(tmp_path)) == ["site.gpkg.1.bak", "site.gpkg.2.bak"]  # One for each change by the user.


def test_a_layer_that_was_carried_on_is_not_dropped_in_silence(tmp_path):
    path = tmp_path / "site.gpkg"
    add_layer(path, "differences")
    geo3d.write(adjusted("spatial-z"), path)
    (tmp_path / "site.gpkg.1.bak").unlink()
    geo3d.write(geo3d.compare(case("spatial-z"), ["geodetic", "utm"]), path)
    assert rows(tmp_path / "site.gpkg.1.bak", "SELECT owner FROM differences") == [("me",)]


def test_a_users_layer_whose_name_is_needed_lasts_in_a_backup(tmp_path):
    for name in ("Points", "parcels"):
        add_layer(tmp_path / "site.gpkg", name)
    before = (tmp_path / "site.gpkg").read_bytes()
    geo3d.write(adjusted("spatial-z"), tmp_path / "site.gpkg")
    assert backups(tmp_path) == {"site.gpkg.1.bak": before}
    assert {"parcels", "points"} <= set(pyogrio.list_layers(tmp_path / "site.gpkg")[:, 0])


def test_a_failed_publication_leaves_no_backup(tmp_path, monkeypatch):
    for name in ("r.csv", "r-lines.csv"):
        (tmp_path / name).write_text("mine")
    replace = type(tmp_path).replace

    def locked(source, target):
        if source.name == "r.csv":
            raise PermissionError(13, "")
        return replace(source, target)

    monkeypatch.setattr(type(tmp_path), "replace", locked)
    with pytest.raises(geo3d.InputError, match="cannot write"):
        geo3d.write(adjusted("triangle"), tmp_path / "r.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"r.csv": "mine", "r-lines.csv": "mine"}


def test_the_scratch_folder_has_the_usual_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with geo3d.io.staged(tmp_path, "x") as scratch:
        assert scratch.stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize(("name", "warned"), [("-A1", True), ("+1-2", True), ("@x", True), ("-1.5", False)])
def test_text_that_a_spreadsheet_would_run_is_named(tmp_path, name, warned):
    network = geo3d.Network(
        points=[{"id": name, "height": 1, "fix": "all"}, {"id": "B"}],
        observations=[{"type": "height_difference", "station": name, "target": "B", "value": 1, "sd": 0.001}],
    )
    result = geo3d.adjust(network)
    with warnings.catch_warnings(record=True, action="always") as caught:
        geo3d.write(result, tmp_path / "r.csv")
    assert any("formula" in str(each.message) for each in caught) == warned
