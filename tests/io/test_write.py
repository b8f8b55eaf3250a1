"""Outputs appear whole and together, or not at all."""

import errno
import gc
import importlib
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import geo3d
from geo3d import InputError
from geo3d.io import output_paths, write_all, write_findings
from geo3d.io.writers import FORMATS, Format
from tests.report.samples import comparison, conditions, sight, square
from tests.support import ROOT


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("r.gpgk", r"did you mean '\.gpkg'"),
        ("result", "no extension"),
        ("absent/r.nc", "no folder"),
        ("folder.nc", "is a folder"),
        ("open.gpkg", "has it open"),
    ],
)
def test_bad_names_are_refused_beforehand(tmp_path, name, message):
    (tmp_path / "folder.nc").mkdir()
    (tmp_path / "open.gpkg-wal").write_text("log")
    with pytest.raises(InputError, match=message):
        output_paths(tmp_path / name)


def test_output_paths_names_all_that_is_written(tmp_path):
    outputs = [tmp_path / "r.CSV", tmp_path / "r.nc", tmp_path / "r.nc"]
    write_all(square(), outputs)
    assert set(tmp_path.glob("[!.]*")) == {path for output in outputs for path in output_paths(output)}
    assert tmp_path / "r-displacements.csv" in output_paths(tmp_path / "r.csv", deformation=True)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "r.nc").easting, square().easting)


def test_outputs_that_share_a_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="both"):
        write_all(square(), [tmp_path / "r.csv", tmp_path / "r-lines.csv"])


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_fault_in_the_last_output_leaves_all_earlier_files(tmp_path, monkeypatch, fault):
    def fail(export, path):
        path.write_text("half")
        raise fault

    monkeypatch.setitem(FORMATS, ".txt", Format(fail))
    (tmp_path / "other").mkdir()
    for name in ("r.dxf", "other/r.txt"):
        (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_all(square(), [tmp_path / "r.dxf", tmp_path / "r.csv", tmp_path / "other/r.txt"])
    assert contents(tmp_path) == {"r.dxf": b"earlier", "other/r.txt": b"earlier"}
    assert not list(tmp_path.rglob(".geo3d*"))


@pytest.mark.parametrize("links", [True, False])
def test_a_file_that_cannot_be_replaced_undoes_the_others(tmp_path, monkeypatch, links):
    replace = Path.replace

    def locked(path, target):
        if "z.txt" in (path.name, target.name):
            raise PermissionError(errno.EACCES, "open in another program")
        return replace(path, target)

    def no_link(*_, **__):
        raise OSError(errno.EPERM, "this file system has no links")

    for name in ("r.txt", "z.txt"):
        (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(Path, "replace", locked)
    if not links:
        monkeypatch.setattr("os.link", no_link)
    with pytest.raises(InputError, match=r"z\.txt.*has the file open"):
        write_all(square(), [tmp_path / "r.txt", tmp_path / "r.csv", tmp_path / "z.txt"])
    assert contents(tmp_path) == {"r.txt": b"earlier", "z.txt": b"earlier"}


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_disk_that_fills_up_is_an_ordinary_error_in_every_format(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource", reason="this system cannot limit the size of a file")
    result, limits = sight("EPSG:4326", 8.0, 47.0, "utm"), resource.getrlimit(resource.RLIMIT_FSIZE)
    # Nothing but the outputs may meet the limit: no bytecode, and no cache of fonts.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for library in ("matplotlib.font_manager", "ezdxf"):
        importlib.import_module(library)
    for suffix in ("nc", "gpkg", "geojson", "csv", "xlsx", "dxf", "html", "txt", "svg"):
        resource.setrlimit(resource.RLIMIT_FSIZE, ({"gpkg": 120_000, "nc": 20_000}.get(suffix, 1000), limits[1]))
        try:
            with pytest.raises(InputError, match="has room"):
                geo3d.write(result, tmp_path / f"r.{suffix}")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_an_interrupt_waits_until_hdf5_has_closed_its_file(tmp_path, monkeypatch):
    def interrupted(result, path):
        signal.raise_signal(signal.SIGINT)
        finished.append(path)

    finished = []
    monkeypatch.setattr("geo3d.io.writers._netcdf4.write_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        geo3d.write(square(), tmp_path / "r.nc")
    assert finished and not list(tmp_path.iterdir())


def test_the_summary_and_netcdf_load_no_heavy_library(tmp_path):
    script = """if True:
        import sys, geo3d
        result = geo3d.adjust(geo3d.read(sys.argv[1]))
        geo3d.write(result, sys.argv[2]), geo3d.summary(result)
        print(*{"matplotlib", "jinja2", "pyogrio", "rich", "ezdxf", "openpyxl", "geopandas"} & set(sys.modules))
    """
    arguments = [ROOT / "data" / "spatial" / "network.toml", tmp_path / "r.nc"]
    assert not subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).strip()


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".dxf", ".html", ".png"])
def test_conditions_are_refused_where_points_are_needed(tmp_path, suffix):
    with pytest.raises(InputError, match=r"needs points.*\.csv"):
        geo3d.write(conditions(), tmp_path / f"r{suffix}")


@pytest.mark.parametrize(
    ("result", "name", "options", "message"),
    [
        (square, "r.nc", {"to_crs": 4326}, "does not act on"),
        (square, "r.csv", {"to_crs": 4326}, "has no CRS"),
        (square, "r.gpkg", {"exaggeration": float("nan")}, "not a positive number"),
        (xr.Dataset, "r.csv", {}, "not a result"),
        (lambda: square().isel(point=[0, 4]), "r.html", {}, "only a part"),
        (lambda: comparison().sel(frame="utm"), "r.gpkg", {}, "cut out of a comparison"),
    ],
)
def test_what_would_mislead_is_refused(tmp_path, result, name, options, message):
    with pytest.raises(InputError, match=message):
        geo3d.write(result(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_findings_are_written_in_full(tmp_path):
    messages = [f'Loop {k} misses by 3 mm, says "A, B".' for k in range(9)]
    findings = pd.DataFrame({"severity": "warning", "check": "loop", "message": messages, "value": 0.003})
    for name in ("f.csv", "f.txt"):
        write_findings(findings, tmp_path / name)
    assert pd.read_csv(tmp_path / "f.csv").to_dict("list") == findings.to_dict("list")
    assert all(message in (tmp_path / "f.txt").read_text("utf-8") for message in messages)
    with pytest.raises(InputError, match=r"\.csv or \.txt"):
        write_findings(findings, tmp_path / "f.html")
