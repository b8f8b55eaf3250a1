"""Saved results, of today and of every released format."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geo3d
from tests.results import adjusted, assert_same, expected
from tests.sketch import listed, network, observed
from tests.support import ROOT

RELEASED = ROOT / "tests" / "io" / "released"
VERSION_1 = RELEASED / "version_1_adjustment.nc"
"""The case mountains-estimated, as the first release saved it. It must never be made again."""


@pytest.mark.parametrize("name", ["triangle", "mountains-estimated", "satellites"])
def test_a_result_opens_with_xarray_alone_and_adjusts_again(tmp_path, name):
    geo3d.write(adjusted(name), tmp_path / "result.nc")
    loaded = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_equal(loaded, adjusted(name))
    assert_same(geo3d.adjust(loaded), adjusted(name), 1e-9)
    xr.testing.assert_allclose(geo3d.covariance(loaded), geo3d.covariance(adjusted(name)), atol=1e-15)


@pytest.mark.parametrize("many", [2, 50_000])
def test_ids_stay_text(tmp_path, monkeypatch, many):
    monkeypatch.setattr("geo3d.io.writers._netcdf4._MAX_SINGLE_TEXTS", many)
    names = {"P": "007", "Q": "NA", "R": "Žižkov 1.10"}
    geo3d.write(geo3d.adjust(network(listed("A"), observed("h:A:PQR").replace(names))), tmp_path / "result.nc")
    loaded = xr.load_dataset(tmp_path / "result.nc")
    assert loaded["point"].values.tolist() == ["A", *names.values()]
    assert loaded["target"].values.tolist() == list(names.values())


def test_the_file_is_what_xarray_would_write(tmp_path):
    result = adjusted("mountains-estimated")
    geo3d.write(result, tmp_path / "ours.nc")
    result.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    xr.testing.assert_identical(*(xr.load_dataset(tmp_path / name) for name in ("ours.nc", "theirs.nc")))


def test_what_the_user_adds_is_saved_too(tmp_path):
    for more in ({"epoch": np.datetime64("2024-05-01", "ns")}, {"note": ("point", ["a", "b", "c"])}):
        result = adjusted("triangle").assign(more).assign_attrs(crew=["A", "B"], days=[1, 2])
        geo3d.write(result, tmp_path / "result.nc")
        xr.testing.assert_equal(loaded := xr.load_dataset(tmp_path / "result.nc"), result)
        assert (list(loaded.attrs["crew"]), list(loaded.attrs["days"])) == (["A", "B"], [1, 2])


@pytest.mark.skipif(not shutil.which("ncdump"), reason="the netCDF library's ncdump is not installed")
def test_the_netcdf_library_reads_it(tmp_path, monkeypatch):
    monkeypatch.setattr("geo3d.io.writers._netcdf4._MAX_SINGLE_TEXTS", 4)
    geo3d.write(adjusted("triangle"), tmp_path / "result.nc")
    text = subprocess.run(["ncdump", tmp_path / "result.nc"], capture_output=True, text=True, check=True).stdout
    for part in ("observation = 5 ;", "double covariance(point, axis, axis2)", 'point = "A", "B", "P"', '"angle",'):
        assert part in text


def test_format_version_1_opens_exports_and_adjusts_again(tmp_path):
    old, wanted = geo3d.open_result(VERSION_1), expected("mountains-estimated")
    assert old.attrs["format_version"] == 1
    for result in (old, geo3d.adjust(geo3d.read(VERSION_1)), geo3d.to_frame(old, "utm")):
        np.testing.assert_allclose(result["x"].sel(point="M06"), wanted["points"]["M06"]["x"], atol=2e-5, rtol=0)
        assert result["variance_factor"] == pytest.approx(wanted["variance_factor"], rel=2e-3)
    assert geo3d.covariance(old, ["M06"])[0, 2, 0, 2] ** 0.5 == pytest.approx(
        wanted["points"]["M06"]["sd_up"], rel=2e-3
    )
    for suffix in ("gpkg", "html", "xlsx"):
        geo3d.write(old, tmp_path / f"old.{suffix}")
    assert len(pd.read_excel(tmp_path / "old.xlsx", "points", engine="openpyxl")) == 16


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.nc")), ids=lambda path: path.stem)
def test_every_released_type_opens_whole_and_exports(tmp_path, path, monkeypatch):
    monkeypatch.setattr("geo3d.io._netcdf.is_whole", lambda _: True)
    old = geo3d.open_result(path)
    saved = xr.load_dataset(path)
    assert saved.attrs.items() <= old.attrs.items()
    for name, variable in saved.variables.items():
        xr.testing.assert_identical(old.variables[name], variable)
    for suffix in ("txt", "csv", "html") if "point" in old.dims else ("txt", "csv"):
        geo3d.write(old, tmp_path / f"old.{suffix}")
    assert geo3d.summary(old).splitlines()[1] in (tmp_path / "old.txt").read_text("utf-8")


def test_a_rearranged_result_is_never_misread():
    result = adjusted("mountains-estimated")
    for changed in (result.sortby("residual"), result.isel(observation=slice(9)), result.isel(point=[0, 1])):
        with pytest.raises(geo3d.InputError, match="taken out, or put in another order"):
            geo3d.adjust(changed)
    wanted = geo3d.covariance(result, ["M06", "M11"])
    for changed in (result.sortby("parameter"), result.sortby("height")):
        xr.testing.assert_allclose(geo3d.covariance(changed, ["M06", "M11"]), wanted, atol=1e-12)


def test_a_newer_format_is_refused(tmp_path):
    xr.load_dataset(VERSION_1).assign_attrs(format_version=99).to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    for opener in (geo3d.open_result, geo3d.read):
        with pytest.raises(geo3d.InputError, match=r"format_version 99.*upgrade"):
            opener(tmp_path / "new.nc")


def test_a_cut_file_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes(VERSION_1.read_bytes()[:20_000])
    with pytest.raises(geo3d.InputError, match="no whole netCDF"):
        geo3d.open_result(tmp_path / "cut.nc")
