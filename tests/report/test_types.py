"""A new type of result takes one class and one line, and a new family of unknowns takes nothing here."""

import json
import sqlite3
from contextlib import closing

import ezdxf
import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.parameters import FAMILIES, Family, Role
from geo3d.report import RESULT_TYPES, Presentation
from geo3d.report.plots import Chart
from geo3d.results import Table, number_column, text_column
from tests.report.samples import sight, square


class Misfits(Presentation):
    name = "Report of a fit"
    companions = ("figures",)

    def tables(self, most=None):
        view = self.view
        points = [
            text_column("id", view["point"][:most]),
            number_column("misfit", view["misfit"][:most], view.units.small),
        ]
        figures = [text_column("name", np.array(["=<rms>"])), number_column("value", np.array([1 / 3]), 2)]
        return {"points": Table("Misfits", points), "figures": Table("Figures", figures)}

    def chart(self, request):
        def draw(ax):
            ax.plot(self.view["misfit"])
            return "The misfits."

        return Chart((4, 3), draw)


@pytest.fixture
def fit(monkeypatch):
    monkeypatch.setitem(RESULT_TYPES, "fit", Misfits)
    adjusted = sight("EPSG:4937", 9, 50, "utm")
    result = adjusted[["easting", "northing", "height", "lat", "lon", "axis"]].assign(
        misfit=("point", [0, 1e-3, 0.01234])
    )
    record = json.loads(result.attrs["input"]) | {"count": [3, 0]}
    return result.assign_attrs(result_type="fit", verdict="The fit is good.", input=json.dumps(record))


def test_a_new_type_reaches_every_output(fit, tmp_path):
    suffixes = ("nc", "csv", "xlsx", "gpkg", "geojson", "dxf", "html", "txt", "png")
    geo3d.io.write_all(fit, [tmp_path / f"r.{suffix}" for suffix in suffixes])
    assert {path.name for path in tmp_path.glob("*.csv")} == {"r.csv", "r-figures.csv", "r-about.csv"}
    summary = geo3d.summary(geo3d.open_result(tmp_path / "r.nc"))
    for text in (summary, (tmp_path / "r.txt").read_text("utf-8"), (tmp_path / "r.html").read_text("utf-8")):
        assert all(part in text for part in ("The fit is good.", "Misfits", "12.3", "0.33"))
    assert "=&lt;rms&gt;" in (tmp_path / "r.html").read_text("utf-8")
    features = json.loads((tmp_path / "r.geojson").read_text("utf-8"))["features"]
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None, engine="openpyxl")
    properties = pd.DataFrame(feature["properties"] for feature in features)
    for table in (pd.read_csv(tmp_path / "r.csv"), sheets["points"], properties, geo3d.to_geopandas(fit)):
        assert table["misfit (mm)"].tolist() == pytest.approx([0, 1, 12.34])
    assert sheets["figures"]["name"].tolist() == ["=<rms>"]
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as base:
        assert base.execute("SELECT name, value FROM figures").fetchall() == [("=<rms>", 1 / 3)]
        assert base.execute("SELECT value FROM about WHERE item = 'verdict'").fetchall() == [("The fit is good.",)]
    assert len(ezdxf.readfile(tmp_path / "r.dxf").modelspace().query("POINT")) == 3


@pytest.mark.parametrize(
    ("name", "unit", "role", "value", "shown", "in_summary"),
    [
        ("pole", "m", Role.ERROR, 0.0123, "12.3 mm 1.2 mm", True),
        ("mast", "m", Role.SHAPE, 1.23, "1.2300 m 0.1230 m", True),
        ("orientation_drift", "rad", Role.ERROR, np.radians(12 / 3600), "12.00 arcsec 1.20 arcsec", True),
        ("gyro", "rad", Role.ORIGIN, np.radians(1), "1 00 00.00 dms 360.00 arcsec", False),
        ("strain", "1", Role.ERROR, 1.23e-5, "0.0000123 0.0000012", True),
        ("creep", "m/day", Role.SHAPE, 0.0012, "0.00120 m/day 0.00012 m/day", True),
    ],
)
def test_a_parameter_is_shown_by_its_unit_and_role(monkeypatch, tmp_path, name, unit, role, value, shown, in_summary):
    family = type("Trial", (Family,), {"name": name, "unit": unit, "role": role, "unknowns": None})
    result = square().drop_dims("parameter").assign_coords(parameter=[f"{name} A"])
    values = {"parameter_value": value, "parameter_sd": value / 10, "parameter_unit": unit}
    result = result.assign({key: ("parameter", [item]) for key, item in values.items()})
    monkeypatch.setitem(FAMILIES, name, family())
    geo3d.io.write_all(result, [tmp_path / "r.txt", tmp_path / "r.csv"])
    assert f"{name} A {shown}" in " ".join((tmp_path / "r.txt").read_text("utf-8").split())
    assert (f"{name} A" in geo3d.summary(result)) == in_summary
    row = pd.read_csv(tmp_path / "r-parameters.csv", keep_default_na=False).iloc[0]
    assert row["sd_unit"] == ("" if unit == "1" else shown.split()[-1])
