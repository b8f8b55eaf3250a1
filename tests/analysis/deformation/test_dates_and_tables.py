"""Epochs as people have them: dates in names, one table or workbook for all, other spellings, and covariances."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.analysis.deformation.sites import Site, stable_of
from tests.support import ROOT

FAULTS = ROOT / "tests/faults/deformation"


def heights(step):
    """Give a list in which P has sunk by 10 mm for each step."""
    return pd.DataFrame({"id": ["A", "B", "P"], "height": [10, 11, 12 - 0.01 * step], "sd_up": 0.0005})


def named(folder, names, given=None, **settings):
    """Analyse tables whose names are in order of time. They are given in the order of the alphabet, or as `given`."""
    for step, name in enumerate(names):
        heights(step).to_csv(folder / f"{name}.csv", index=False)
    return geo3d.deformation([folder / f"{name}.csv" for name in given or sorted(names)], **settings)


def sank(result):
    return (-100 * result.displacement_up.sel(point="P").values).round(6).tolist()


def warned(result):
    return " ".join(json.loads(result.warnings))


def test_dates_in_names_order_the_epochs():
    result = geo3d.deformation(sorted(FAULTS.glob("dated-tables*/*.csv"), reverse=True)).sel(point="P")
    assert result.displacement_up.values[-1] == pytest.approx(-0.04, abs=0.003)
    assert result.velocity_up == pytest.approx(-0.02, abs=0.002)
    result = geo3d.deformation(sorted(FAULTS.glob("deform-dates-in-names/*.csv")))
    assert result.epoch.values.tolist() == ["20.11.2024", "15.01.2025", "14.03.2025"] and not warned(result)
    assert result.displacement_east.sel(point="M5").values == pytest.approx([0, 0.01, 0.02], abs=0.002)


@pytest.mark.parametrize(
    ("names", "days"),
    [
        (["z_20241120", "a_20250115"], 56),
        (["11-20-2024", "01-05-2025"], 46),
        (["20 Nov 2024", "15 Jan 2025"], 56),
        (["Nov2024", "Jan2025"], 61),
        (["14.03.2025 9.30", "14.03.2025 15.30"], 0.25),
    ],
)
def test_spellings(names, days, tmp_path):
    result = named(tmp_path, names)
    assert sank(result) == [0, 1] and result.years.values[1] == pytest.approx(days / 365.25) and not warned(result)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["03-04-2025", "01-05-2025"], "their order is in doubt"),
        (["survey2", "survey10"], "their names suggest survey2 and survey10"),
        (["spring2024", "autumn2024"], "their names suggest spring2024 and autumn2024"),
        (["jan", "feb", "mar"], "their names suggest jan, feb and mar"),
        (["2025-01-01b", "2025-01-01a"], "have the same date"),
    ],
)
def test_a_doubtful_order_is_named(names, words, tmp_path):
    result = named(tmp_path, names)
    assert words in warned(result) and result.years.isnull().all()


def test_the_remedies_silence_those_doubts(tmp_path):
    for result in (
        named(tmp_path, ["03-04-2025", "01-05-2025"], date_order="dmy"),
        named(tmp_path, ["s2", "s10"], ["s2", "s10"]),
    ):
        assert sank(result) == [0, 1] and not warned(result)


@pytest.mark.parametrize("names", [["dam_2024-05-01", "dam_2025-05-01"], ["20240501_1430", "20250501_0900"]])
def test_files_are_labelled_by_their_names(names, tmp_path):
    assert named(tmp_path, names, names[::-1]).epoch.values.tolist() == names


@pytest.mark.parametrize(("name", "label"), [("dam_2025-05-01_1430", "2025-05-01"), ("01.05.2025", "01.05.2025")])
def test_the_label_of_a_file_beside_a_dated_epoch(name, label, tmp_path):
    heights(1).to_csv(tmp_path / f"{name}.csv", index=False)
    result = geo3d.deformation([tmp_path / f"{name}.csv", geo3d.Network(heights(0), date="2024-05-01")])
    assert result.epoch.values.tolist() == ["2024-05-01", label]


def loop(step):
    sunk = 0.01 * step
    return pd.DataFrame({"from": [*"ABCP"], "to": [*"BCPA"], "dh": [1, 1, 1 - sunk, sunk - 3], "sd": 0.0005})


@pytest.mark.parametrize("table", [heights, loop])
def test_a_column_of_one_date_orders_the_files(table, tmp_path):
    for step, (name, date) in enumerate([("b", "20.11.2024"), ("a", "15.01.2025")]):
        table(step).assign(date=date).to_csv(tmp_path / f"{name}.csv", index=False)
    result = geo3d.deformation(sorted(tmp_path.iterdir()))
    assert result.epoch.values.tolist() == ["b", "a"] and sank(result) == [0, 1]
    assert result.years.values[1] == pytest.approx(56 / 365.25)
    assert geo3d.deformation([result]).years.equals(result.years)


def test_a_date_that_all_lists_share_is_not_that_of_an_epoch():
    result = geo3d.deformation([geo3d.Network(heights(step).assign(date="2019-05-31")) for step in range(2)])
    assert sank(result) == [0, 1] and not warned(result)


@pytest.mark.parametrize(("title", "cells"), [("time", ["09:00", "10:00"]), ("epoch", ["1", "2"])])
def test_the_rounds_of_one_job_among_several_stay_together(title, cells, tmp_path):
    for step, name in enumerate("ab"):
        pd.concat(loop(step).assign(**{title: cell}) for cell in cells).to_csv(tmp_path / f"{name}.csv", index=False)
    files = sorted(tmp_path.iterdir())
    result = geo3d.deformation(files)
    assert result.epoch.values.tolist() == ["a", "b"] and ("one_epoch = false" in warned(result)) == (title == "epoch")
    assert sank(geo3d.deformation(files, one_epoch=False)) == [0, 0, 1, 1]


def test_a_date_that_was_copied_with_its_job_file(tmp_path):
    for step, (name, date) in enumerate([("2024-05-01", "2024-05-01"), ("2025-05-01", "2023-05-01")]):
        heights(step).to_csv(tmp_path / f"{step}.csv", index=False)
        (tmp_path / f"{name}.toml").write_text(f'date = {date}\npoints = "{step}.csv"')
    assert "their names give the opposite order" in warned(geo3d.deformation(sorted(tmp_path.glob("*.toml"))))


def test_a_log_with_a_column_date_or_epoch(tmp_path):
    result = geo3d.deformation(FAULTS / "deform-log-with-dates/log.csv")
    assert result.epoch.values.tolist() == ["2025-01-10", "2025-02-10", "2025-03-10"] and not warned(result)
    assert result.displacement_east.sel(point="M5").values == pytest.approx([0, 0.0089, 0.0183], abs=1e-6)
    result = geo3d.deformation([FAULTS / "deform-epoch-column/job.toml"])
    assert result.displacement_north.sel(point="M4").values == pytest.approx([0, 0, -0.008], abs=0.002)
    assert not warned(result) and geo3d.deformation([result]).epoch.values.tolist() == ["1", "2", "3"]
    of_network = geo3d.deformation([geo3d.read(FAULTS / "deform-epoch-column/job.toml")])
    assert of_network.displacement.values == pytest.approx(result.displacement.values, abs=1e-7)


@pytest.mark.parametrize(
    ("title", "cells", "labels"),
    [
        ("Datum", ["20.11.2024", "05.01.2025"], ["2024-11-20", "2025-01-05"]),
        ("epoch", ["E9", "E10"], ["E9", "E10"]),
        ("Epoch", ["11/20/2024", "1/5/2025"], ["2024-11-20", "2025-01-05"]),
        ("time", ["2025-01-05 09:00", "2025-01-05 13:00"], ["2025-01-05T09:00:00", "2025-01-05T13:00:00"]),
        ("date", [[f"2025-01-0{k} 09:0{n}" for n in range(3)] for k in (5, 6)], ["2025-01-05", "2025-01-06"]),
        ("date", [["2025-01-05", "", ""], ["2025-01-06", "", ""]], ["2025-01-05", "2025-01-06"]),
    ],
)
def test_logs_with_the_newest_rows_first(title, cells, labels, tmp_path):
    pd.concat(heights(k).assign(**{title: cells[k]}) for k in (1, 0)).to_csv(tmp_path / "log.csv", index=False)
    result = geo3d.deformation([tmp_path / "log.csv"])
    assert result.epoch.values.tolist() == labels and sank(result) == [0, 1] and not warned(result)


@pytest.mark.parametrize(("cell", "words"), [("05/06/2025", "more than one way"), ("31.02.2025", "is not a date")])
def test_unclear_dates_in_a_log_are_refused(cell, words, tmp_path):
    first = "01/07/2025" if "/" in cell else "01.07.2025"
    pd.concat([heights(0).assign(date=first), heights(1).assign(date=cell)]).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(geo3d.InputError, match=words):
        geo3d.deformation([tmp_path / "log.csv"])


def test_workbooks(tmp_path):
    with pd.ExcelWriter(tmp_path / "sheets.xlsx") as book:
        heights(1).to_excel(book, sheet_name="15.01.2025", index=False)
        heights(0).to_excel(book, sheet_name="20.11.2024", index=False)
    dated = [
        heights(k).assign(Date=date) for k, date in enumerate([datetime.date(2024, 11, 20), datetime.date(2025, 1, 15)])
    ]
    pd.concat(dated).to_excel(tmp_path / "log.xlsx", index=False)
    for name, labels in (("sheets.xlsx", ["20.11.2024", "15.01.2025"]), ("log.xlsx", ["2024-11-20", "2025-01-15"])):
        result = geo3d.deformation([tmp_path / name])
        assert result.epoch.values.tolist() == labels and sank(result) == [0, 1]


def test_sheets_of_observations_share_their_points(tmp_path):
    site = Site.of(4, 1)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        site.points("fix").to_excel(book, sheet_name="points", index=False)
        for k, name in enumerate(("before", "after")):
            site.observed(k, {"P0": (0, 9 * k, 0)}).to_excel(book, sheet_name=name, index=False)
    result = geo3d.deformation([tmp_path / "book.xlsx"], angle_unit="rad", earth_radius="flat")
    assert result.displacement_east.sel(epoch="after", point="P0") == pytest.approx(0.009, abs=0.001)
    assert len(stable_of(result)) == 4


def test_the_days_of_one_survey_are_one_epoch(tmp_path):
    for k in range(2):
        rows = {"from": [*"ABCD"], "to": [*"BCDA"], "dh": [1, 1, 1, -3], "sd": 0.001}
        pd.DataFrame(rows).assign(date=np.repeat([f"202{k}-05-01", f"202{k}-05-02"], 2)).to_csv(
            tmp_path / f"{k}.csv", index=False
        )
    assert geo3d.deformation([tmp_path / "0.csv", tmp_path / "1.csv"]).epoch_dof.values.tolist() == [1, 1]


def test_a_respelt_point_is_named_until_an_alias_joins_it():
    files = sorted(FAULTS.glob("deform-respelt-point/*.csv"))
    result = geo3d.deformation(files, alarm="10 mm")
    assert 'aliases = { "t5" = "T5" }' in warned(result) and "could NOT be judged at T5 and t5" in result.verdict
    for epochs in (files, [geo3d.read(file) for file in files], [result]):
        joined = geo3d.deformation(epochs, aliases={"t5": "T5"})
        assert joined.displacement_east.sel(point="T5").values[1] == pytest.approx(0.02, abs=0.002) and not warned(
            joined
        )
    assert "no reading matches 't6'" in warned(geo3d.deformation(files, aliases={"t5": "T5", "t6": "T6"}))


@pytest.mark.parametrize(
    ("first", "second", "alike"), [("P1", "P-01", 1), ("7", "7.0", 1), ("P 10", "p1O", 1), ("P1.1", "P11", 0)]
)
def test_other_spellings(first, second, alike):
    epochs = [geo3d.Network(heights(0).replace("P", name)) for name in (first, second)]
    assert ("only in spelling" in warned(geo3d.deformation(epochs))) == alike


def test_aliases_rename_the_points_of_any_table(tmp_path):
    (tmp_path / "rows.csv").write_text("from,to,dh,sd\nbm,x,1,0.001\nx,y,1,0.001\ny,BM,-2,0.001\n")
    (tmp_path / "points.csv").write_text("id,height,fix\nbm,10,all\nB,,\nx2,,\n")
    network = geo3d.read(*tmp_path.iterdir(), aliases={"bm": "BM", "x": "B", "y@rows.csv": "x2", "z": "Z"})
    assert geo3d.adjust(network).height.to_series().to_dict() == pytest.approx({"BM": 10, "B": 11, "x2": 12})
    assert [text[:31] for text in network.warnings] == ["aliases: no reading matches 'z'"]
    assert geo3d.Network(heights(0), aliases={"A": "B", "B": "A"}).points.ids.tolist() == ["B", "A", "P"]


@pytest.mark.parametrize("crs", [None, "EPSG:25832"])
def test_a_default_precision(crs, tmp_path):
    table = pd.DataFrame(
        {"id": ["A", "B"], "easting": [5e5, 5.001e5], "northing": 5.5e6, "height": 9, "sd_up": [None, 0.01]}
    )
    for name in "ab":
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    precision = {"horizontal": "2 mm", "up": "5 mm"}
    result = geo3d.deformation(sorted(tmp_path.iterdir()), crs=crs, sd_coordinates=precision, stable="frame")
    assert result.sd_displacement_east.values[1] == pytest.approx(0.002 * np.sqrt(2), rel=1e-4)
    assert result.sd_displacement_up.values[1] == pytest.approx(np.array([0.005, 0.01]) * np.sqrt(2), rel=1e-4)


@pytest.mark.parametrize(
    ("axes", "place", "letters", "crs"),
    [
        (["easting", "northing", "height"], [100, 200, 30], "xyz", None),
        (["easting", "northing", "height"], [5e5, 5.5e6, 30], "enu", "EPSG:25832"),
        (["x", "y", "z"], [4.0e6, 0.7e6, 4.9e6], "xyz", "EPSG:4936"),
    ],
)
def test_a_covariance_matrix_for_each_point(axes, place, letters, crs, tmp_path):
    covariance = 1e-6 * np.array([[4, 3, 1], [3, 4, -1], [1, -1, 9]])
    shift = np.array([0.004, -0.004, 0.002])
    cells = {f"c{letters[i]}{letters[j]}": covariance[i, j] for i, j in zip(*np.triu_indices(3), strict=True)}
    for k in range(2):
        row = {"id": "A", **dict(zip(axes, place + k * shift, strict=True)), **cells}
        pd.DataFrame([row]).to_csv(tmp_path / f"{k}.csv", index=False)
    result = geo3d.deformation(sorted(tmp_path.iterdir()), crs=crs, stable="frame")
    assert result.test.values[1, 0] == pytest.approx(shift @ np.linalg.solve(2 * covariance, shift), rel=2e-3)
    assert not warned(result)


def test_a_covariance_matrix_across_points():
    """Errors that all points share cancel against a stable one."""
    covariance = 1e-4 + 1e-6 * np.eye(3)
    lists = [heights(k).assign(height=heights(k)["height"] + 0.012 * k) for k in range(2)]
    result = geo3d.deformation([geo3d.Network(one).with_covariance(range(3), covariance) for one in lists])
    assert stable_of(result) == ["A", "B"] and sank(result) == pytest.approx([0, 1], abs=0.01)
    assert result.sd_displacement_up.values[1, 2] == pytest.approx(0.001 * np.sqrt(3), rel=0.01)
