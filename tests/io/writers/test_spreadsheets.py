"""CSV and xlsx: numbers in the units of the input, and texts that stay texts."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pyarrow import csv

import geo3d
from geo3d import Geo3dWarning, InputError
from tests.report.samples import AWKWARD_IDS, awkward, case, comparison, conditions, square
from tests.support import CASES


def table(path):
    return csv.read_csv(path).to_pandas()


def test_csv_holds_the_result_to_the_last_bit_and_the_angles_as_they_were_given(tmp_path):
    result = case("triangle")
    geo3d.write(result, tmp_path / "r.csv")
    points, observations = table(tmp_path / "r.csv"), table(tmp_path / "r-observations.csv")
    assert all((points[name] == result[name].values).all() for name in ("easting", "northing", "ellipse_major"))
    given = pd.read_csv(CASES / "triangle" / "observations.csv")
    degrees, minutes, seconds = map(float, given["value"][0].split())
    first = observations.iloc[0]
    assert (first["observed"], first["unit"]) == (pytest.approx(degrees + minutes / 60 + seconds / 3600), "deg")
    assert (first["sd"], first["sd_unit"]) == (pytest.approx(6), "arcsec")
    assert first["residual"] == pytest.approx((first["adjusted"] - first["observed"]) * 3600)
    assert list(observations["source_line"]) == [2, 3, 4, 5, 6]


def test_feet_stay_feet(tmp_path):
    for name, result in (("m", square()), ("ft", square(length_unit="ft"))):
        geo3d.write(result, tmp_path / f"{name}.csv")
    for part, names in (
        ("", ["easting", "sd_north", "shift_east"]),
        ("-observations", ["observed", "residual", "mdb"]),
    ):
        metres, feet = table(tmp_path / f"m{part}.csv"), table(tmp_path / f"ft{part}.csv")
        assert feet[names].to_numpy() == pytest.approx(metres[names].to_numpy(), abs=1e-7)
        assert set(feet["sd_unit"]) == {"ft"}


def test_csv_quotes_ids_unchanged_and_warns_of_formulas(tmp_path):
    with pytest.warns(Geo3dWarning, match="'=A1'.*xlsx"):
        geo3d.write(awkward(), tmp_path / "r.csv")
    assert tuple(pd.read_csv(tmp_path / "r.csv", dtype=str)["id"]) == AWKWARD_IDS
    assert '\n"007",1000,' in (tmp_path / "r.csv").read_text("utf-8")


def test_xlsx_cells_are_text_or_number_but_never_a_formula(tmp_path):
    geo3d.write(awkward(), tmp_path / "r.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert workbook.sheetnames == ["points", "observations", "lines", "about"]
    assert tuple(cell.value for cell in workbook["points"]["A"][1:]) == AWKWARD_IDS
    assert workbook["points"]["B6"].value == pytest.approx(awkward().easting[4].item(), abs=1e-11, rel=0)
    kinds = {cell.data_type for sheet in workbook for row in sheet for cell in row}
    assert kinds == {"s", "n", "b"}


def test_a_result_too_long_for_a_sheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("geo3d.io.writers._xlsx._MAX_ROWS", 4)
    with pytest.raises(InputError, match=r"needs 5; write \.csv"):
        geo3d.write(square(), tmp_path / "r.xlsx")


def test_a_comparison_lists_every_frame(tmp_path):
    result = comparison()
    geo3d.write(result, tmp_path / "r.csv", to_crs="utm")
    points = table(tmp_path / "r.csv").set_index(["frame", "id"])
    assert np.array_equal(points.loc["plane", "difference"], result.difference.sel(frame="plane"))
    assert points.loc["geodetic", "easting"].to_numpy() == pytest.approx(
        result.easting.sel(frame="utm"), abs=1e-6, rel=0
    )
    assert "variance_factor [plane]" in set(table(tmp_path / "r-about.csv")["item"])


def test_conditions_give_their_observations(tmp_path):
    for name in ("r.csv", "r.xlsx", "r.txt", "r.nc"):
        geo3d.write(conditions(), tmp_path / name)
    for found in (table(tmp_path / "r.csv"), pd.read_excel(tmp_path / "r.xlsx", engine="openpyxl")):
        assert list(found["name"]) == ["a", "b"] and list(found["residual"]) == pytest.approx([-0.0024, -0.0006])
    assert "1.0006" in (tmp_path / "r.txt").read_text("utf-8")
    assert geo3d.summary(geo3d.open_result(tmp_path / "r.nc")) == geo3d.summary(conditions())
