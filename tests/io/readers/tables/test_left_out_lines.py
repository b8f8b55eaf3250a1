"""``leave_out`` skips lines of a table, unless other rows depend on them."""

import shutil

import numpy as np
import openpyxl
import pytest

import geo3d
from tests.support import ROOT

POINTS = "id,height,fix\nA,10,all\nB,,\nC,,\n"
LINES = "from,to,dh,sd\nA,B,1.5,1 mm\nB,C,0.25,1 mm\nC,A,-1.75,1 mm\n"
BOOK = "station,hi,target,distance,sd_distance\nA,1.5,B,10,0.001\n,,C,20,0.001\nB,1.6,A,10,0.001\n,,C,15,0.001\n"


def read(folder, text, leave_out, name="book.csv", **settings):
    (folder / name).write_text(text, "utf-8")
    return geo3d.read(folder / name, leave_out=leave_out, **settings)


def test_a_row_of_totals_is_refused_with_the_setting_that_skips_it(tmp_path):
    (tmp_path / "points.csv").write_text(POINTS)
    text = f"{LINES}Total,,0.00,\n"
    with pytest.raises(geo3d.InputError, match=r'set leave_out = \["book.csv:5"\]'):
        read(tmp_path, text, None, points=tmp_path / "points.csv")
    network = read(tmp_path, text, ["book.csv:5"], points=tmp_path / "points.csv")
    assert network.warnings == ()
    np.testing.assert_allclose(geo3d.adjust(network)["height"], [10, 11.5, 11.75])


def test_any_line_may_go_and_the_others_keep_their_numbers(tmp_path):
    text = 'Run 1.5,2.5,3.5\nfrom,to,dh,sd\nA,B,1.5,1 mm\npage 2,"of,3,,,,,\nB,C,9,1 mm\nB,C,0.25,1 mm\n'
    network = read(tmp_path, text, ["Book.csv:1,4-5"])
    assert network.warnings == () and network.observations.line.tolist() == [3, 6]
    assert read(tmp_path, POINTS, ["p.csv:3"], "p.csv").points.ids.tolist() == ["A", "C"]


def test_a_sheet_is_named_unless_it_is_the_only_one(tmp_path):
    workbook = openpyxl.Workbook()
    for line in f"{LINES}Total,,0,".splitlines():
        workbook.active.append(line.split(","))
    workbook.save(path := tmp_path / "book.xlsx")
    for key in ("book.xlsx:5", "book.xlsx[Sheet]:5"):
        assert len(geo3d.read(path, leave_out=[key]).observations) == 3
    workbook.copy_worksheet(workbook.active).title = "Day 2"
    workbook.save(path)
    network = geo3d.read(path, leave_out=["book.xlsx[Sheet]:4-5", "book.xlsx[Day 2]:5", "book.xlsx:2"], one_epoch=True)
    assert len(network.observations) == 5
    assert [text[:41] for text in network.warnings] == ["leave_out: no row stands on 'book.xlsx:2'"]


def test_entries_that_do_nothing_are_named(tmp_path):
    assert "no row stands on 'book.csv:9'" in read(tmp_path, LINES, ["book.csv:9"]).warnings[0]
    assert "leave_out: not applied" in read(tmp_path, LINES, ["book.csv:2", "B"]).warnings[0]


def test_lines_of_a_table_and_of_an_instruments_file_together(tmp_path):
    shutil.copytree(ROOT / "tests" / "faults" / "input" / "unused-instrument-section", tmp_path, dirs_exist_ok=True)
    with (tmp_path / "points.csv").open("a") as file:
        file.write("2 points,,,checked\n")
    network = geo3d.read(tmp_path / "job.toml", leave_out=["points.csv:4", "day.rw5:21"])
    assert not any("leave_out" in text for text in network.warnings)
    assert sorted(network.points.ids) == [*"ABCD"] and set(network.observations.line[network.observations.use > 0]) == {
        21
    }


@pytest.mark.parametrize(
    ("text", "line", "cell"),
    [
        (BOOK, 4, "station"),
        ("station,target,distance\nA,B,10\nB,,\n,C,15\n", 3, "station"),
        (BOOK.replace(",,C,15", "B,,C,15"), 4, "hi"),
        ("from,to,dh,sd\nA,B,1.5,1 mm\nB,C,0.25,2 mm\nC,A,-1.75,do.\n", 3, "sd"),
        ("point,BS,FS\nA,1.5,\nB,1.2,0.5\nC,1.4,0.7\nD,,1.1\n", 3, "backsight"),
        ("station,angle,distance\nA,90 00 00,10\nB,90 00 00,10\nC,90 00 00,10\nD,90 00 00,10\n", 3, "station"),
        ("target,direction,distance\nStation: A\nB,0 00 00,10\nStation: B\nC,0 00 00,10\n", 4, "station"),
    ],
)
def test_a_line_that_the_next_depends_on_is_refused(tmp_path, text, line, cell):
    with pytest.raises(geo3d.InputError, match=f"line {line}: .* line {line + 1} depends on its {cell}"):
        read(tmp_path, text, [f"book.csv:{line}"])


def test_a_sight_or_a_whole_set_up_may_go(tmp_path):
    (tmp_path / "p.csv").write_text(POINTS)
    for lines, values in (("3", [10, 10, 15]), ("2-3", [10, 15])):
        assert (
            read(tmp_path, BOOK, [f"book.csv:{lines}"], points=tmp_path / "p.csv").observations.value.tolist() == values
        )
