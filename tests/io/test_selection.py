"""A selection of a result goes to GIS and tables, and says that it is one."""

import pandas as pd
import pyogrio
import pytest

import geo3d
from tests.results import adjusted, case, expected


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "csv", "xlsx", "dxf"])
@pytest.mark.parametrize("ids", [["P3", "P1"], ["P2"]])
def test_each_format_holds_the_selected_points_alone(tmp_path, suffix, ids):
    geo3d.write(adjusted("spatial-z").sel(point=ids), path := tmp_path / f"r.{suffix}")
    if suffix in ("csv", "xlsx"):
        found = (pd.read_csv(path) if suffix == "csv" else pd.read_excel(path, engine="openpyxl"))["id"]
    elif suffix == "dxf":
        found = pyogrio.read_dataframe(path, where="Layer = 'POINT_IDS'")["Text"]
    else:
        found = pyogrio.read_dataframe(
            path, **({"layer": "points"} if suffix == "gpkg" else {"where": "layer = 'points'"})
        )["id"]
    assert found.tolist() == ids


def test_the_values_and_the_lines_are_those_of_the_points(tmp_path):
    geo3d.write(adjusted("spatial-z").sel(point=["P3", "P1"]), tmp_path / "r.csv")
    assert pd.read_csv(tmp_path / "r.csv")["x"][0] == pytest.approx(
        expected("spatial-z")["points"]["P3"]["x"], abs=2e-5
    )
    rows = pd.read_csv(tmp_path / "r-observations.csv")
    assert {*rows["station"], *rows["target"]} == {"P1", "P3"}
    assert "2 of 3 points" in (tmp_path / "r-about.csv").read_text("utf-8")


def test_a_selection_of_observations_or_of_a_comparison():
    assert len(geo3d.to_geopandas(adjusted("spatial-z").isel(observation=[0, 4]), "observations")) == 2
    compared = geo3d.compare(case("spatial-z"), ["geodetic", "utm"])
    assert geo3d.to_geopandas(compared.sel(point=["P2"]), "differences")["id"].tolist() == ["P2"]


@pytest.mark.parametrize("suffix", ["nc", "html", "txt", "png"])
def test_formats_that_describe_the_whole_refuse_a_part(tmp_path, suffix):
    with pytest.raises(geo3d.InputError, match="only a part"):
        geo3d.write(adjusted("spatial-z").sel(point=["P2"]), tmp_path / f"r.{suffix}")


def test_a_printed_result_shows_what_matters():
    text = repr(adjusted("spatial-z")).partition("Data variables")[2]
    assert all(f" {name} " in text for name in ("lat", "sd_up", "residual", "variance_factor"))
    assert not any(line.strip().startswith(("input_", "state_")) for line in text.splitlines())
