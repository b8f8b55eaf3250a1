"""The section ``[columns]``, and readings side by side. The figures are worked by hand."""

import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import geo3d
from geo3d.cli._main import program
from tests.network.helpers import GON, assert_same, native, refused, saved, warned

INSTRUMENT = {"direction": "1 mgon", "zenith": "1 mgon", "distance": "1 mm", "height_difference": "1 mm"}
SETTINGS = {"instrument": INSTRUMENT, "angle_unit": "gon"}
POINTS = "id\n" + "\n".join("ABC")
ROWS = "A,B,10,100\nA,C,60,50\n"
PLAIN = "station,target,direction,horizontal_distance\n" + ROWS
STRANGE = "Occ. Mark,Seen,H. Circle Reading,Flat\n" + ROWS
COLUMNS = {"station": "Occ. Mark", "target": "Seen", "direction": "H. Circle Reading", "HD": "Flat"}


def book(folder, text, points=POINTS, **settings):
    return native(folder, points, text, **SETTINGS | settings)


def own(folder, text, columns):
    points, path = saved(folder, {"points.csv": POINTS, "book.csv": text})
    return geo3d.read(points, {"file": path, "columns": columns}, **SETTINGS)


def directions(network):
    rows = network.observations.rows("direction")
    return (network.observations.value[rows] / GON).round(6).tolist(), list(network.observations.set[rows])


@pytest.mark.parametrize("above", ["", "Bridge survey\nName,Meier,Date,today\n\n"])
def test_the_section_finds_the_header(tmp_path, above):
    network = book(tmp_path, above + STRANGE, columns=COLUMNS)
    assert_same(network, book(tmp_path, PLAIN))
    assert not network.warnings


def test_the_section_of_a_refusal_can_be_filled_in(tmp_path):
    with refused("does not know 'Occ. Mark'") as caught:
        book(tmp_path, STRANGE)
    assert caught.value.findings[-1].code == "columns"
    blank = str(caught.value)[str(caught.value).index("    [columns]") :]
    titles = {"station": "Occ. Mark", "target": "Seen", "direction": "H. Circle Reading", "horizontal_distance": "Flat"}
    for key, title in titles.items():
        blank = blank.replace(f'    {key} = ""', f'{key} = "{title}"')
    assert_same(book(tmp_path, STRANGE, **tomllib.loads(blank)), book(tmp_path, PLAIN))


def test_an_unknown_title_is_named_where_something_is_missing(tmp_path):
    with refused(r"(?s)no standard deviation.*does not know 'Genauigkeit'.*\[columns\]"):
        native(tmp_path, None, "from,to,dh,Genauigkeit\nA,B,1.5,0.001\n")


def test_data_frames(tmp_path):
    rows = {"Occ. Mark": ["A", "A"], "Seen": ["B", "C"], "H. Circle Reading": [10.0, 60.0], "Flat": [100.0, 50.0]}
    assert_same(geo3d.Network({"id": [*"ABC"]}, rows, columns=COLUMNS, **SETTINGS), book(tmp_path, PLAIN))


@pytest.mark.parametrize("text", [STRANGE, ROWS, ROWS.replace(",", " "), "Day 1\n" + ROWS, STRANGE.replace(",", ";")])
def test_positions(tmp_path, text):
    network = own(tmp_path, text, {"station": 1, "target": 2, "direction": 3, "HD": 4})
    assert_same(network, book(tmp_path, PLAIN))


def test_positions_in_a_list_of_points_with_decimal_commas(tmp_path):
    network = own(tmp_path, "N1;;;\n1;5,5;7,25;x\n2;6,5;8,25;y\n", {"id": 1, "N": 2, "E": 3, "ignore": 4})
    assert network.points.ids[3:].tolist() == ["N1", "1", "2"]
    assert network.points.given[4:, :2].tolist() == [[7.25, 5.5], [8.25, 6.5]]


def test_a_mapped_title_keeps_its_unit(tmp_path):
    text = "From,To,Kreis [deg],Weite_ft\nA,B,9,100\n"
    network = book(tmp_path, text, columns={"direction": "kreis", "HD": "Weite_ft"})
    assert network.observations.value == pytest.approx([10 * GON, 30.48])


@pytest.mark.parametrize(
    ("title", "metres"),
    [("平距（mm）", 0.1), ("Проложение, см", 1), ("Flat in feet", 30.48), ("FlatFt", 30.48), ("Flat D", 100)],
)
def test_a_unit_in_any_form_is_kept(tmp_path, title, metres):
    network = book(tmp_path, f"From;To;{title}\nA;B;100\n", columns={"HD": title})
    assert network.observations.value == pytest.approx([metres])


def test_a_mapped_staff_reading_keeps_its_unit(tmp_path):
    text = "Point,Plus (ft),Minus (ft)\nA,5,\nB,,4\n"
    assert book(tmp_path, text, columns={"BS": "Plus", "FS": "Minus"}).observations.value == pytest.approx([0.3048])


def test_one_section_serves_tables_of_all_kinds(tmp_path):
    files = {
        "p.csv": "Marke,Quer,Lang,Hub\nA,1,2,3\nB,4,5,6\n",
        "sights.csv": "Auf,Marke,Kreis\nA,B,10\n",
        "levels.csv": "Marke,Hinten,Vorn\nA,1.5,\nB,,0.5\n",
    }
    columns = {"id": "Marke", "target": "Marke", "E": "Quer", "N": "Lang", "height": "Hub", "station": "Auf"}
    columns |= {"direction": "Kreis", "BS": "Hinten", "FS": "Vorn"}
    network = geo3d.read(*saved(tmp_path, files), columns=columns, **SETTINGS)
    assert network.points.given.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert network.observations.value == pytest.approx([10 * GON, 1])
    assert not network.warnings


def test_an_included_job_keeps_its_section(tmp_path):
    files = {
        "job.toml": "observations = ['a.toml', 'b.toml']",
        "a.toml": "observations = 'a.csv'\ncolumns = { dh = 'One', ignore = 'Two' }",
        "b.toml": "observations = 'b.csv'\ncolumns = { dh = 'Two', ignore = 'One' }",
    }
    files |= dict.fromkeys(["a.csv", "b.csv"], "from,to,One,Two\nA,B,1,2\n")
    network = geo3d.read(saved(tmp_path, files)[0], **SETTINGS)
    assert (network.observations.value.tolist(), network.warnings) == ([1, 2], ())


def test_the_user_overrules_a_known_title(tmp_path):
    text = "Setup,Station,Target,Hz,Good,HD\n1,A,B,11,10,100\n1,A,C,61,60,50\n"
    network = book(tmp_path, text, columns={"direction": "Good", "ignore": ["Setup"]})
    assert_same(network, book(tmp_path, PLAIN))
    assert list(network.observations.extra) == ["my Hz"]


@pytest.mark.parametrize(
    "columns", [{"angle deg": "Deg"}, {"angle deg": "Deg", "angle min": "Min", "angle sec": "Sec"}]
)
def test_parts_of_an_angle(tmp_path, columns):
    network = book(tmp_path, "At,From,To,Deg,Min,Sec\nA,B,C,90,30,36\n", columns=columns)
    assert np.degrees(network.observations.value) == pytest.approx([90.51])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"directon": "Flat"}, "'directon' is not a title that geo3d reads; did you mean 'direction'"),
        ({"Flat": "HD"}, "write geo3d's title first"),
        (COLUMNS | {"hi": "Height"}, "no column for hi = 'Height'"),
        (COLUMNS | {"hi": 9}, "no column for hi = 9"),
        (COLUMNS | {"hi": "Flat"}, "'Flat' is both HD and hi"),
        (COLUMNS | {"station": ["Occ. Mark", "Seen"]}, "only a reading can have repeats"),
        ({"station": 0}, "position counted from 1"),
    ],
)
def test_faults_of_a_section(tmp_path, columns, cause):
    with refused(cause):
        own(tmp_path, STRANGE, columns)


def test_entries_of_the_job_that_do_nothing(tmp_path):
    assert warned(book(tmp_path, PLAIN, columns={"hi": "Height"}), "no table has a column for hi = 'Height'")
    with refused("a position holds for one file only"):
        book(tmp_path, PLAIN, columns={"hi": 3})


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"Station,Target,{titles}"
            for titles in ("Hz FL,Hz FR", "Hz I,Hz II", "Hz1,Hz2", "Hz (FL),Hz (FR)", "HzL,HzR")
        ),
        "Station,Target,Hz Lage 1 [gon],Hz Lage 2 [gon]",
        "Station,Target,FL Hz,FR Hz",
        "Station,Target,Hz,\n,,Face left,Face right",
        "Station,Target,Hz,Hz\n,,FL,FR\n,,gon,gon",
        ",,Hz,\nStation,Target,I,II",
    ],
)
def test_the_usual_titles_of_two_faces(tmp_path, header):
    network = book(tmp_path, f"{header}\nA,B,10.001,209.999\nA,C,260.001,59.999\n")
    assert directions(network) == ([10.001, 9.999, 260.001, 259.999], ["1"] * 4)
    assert not network.warnings


def test_faces_in_parts(tmp_path):
    header = "Station,Target,Hz FL deg,Hz FL min,Hz FL sec,Hz FR deg,Hz FR min,Hz FR sec"
    network = book(tmp_path, f"{header}\nA,B,9,0,0,189,0,32.4\n")
    assert directions(network) == ([10, 10.01], ["1", "1"])


def test_the_zenith_angle_says_which_face_is_which(tmp_path):
    network = book(tmp_path, "Station,Target,Hz1,Hz2,V1,V2,SD\nA,B,210,10,301,99,50\n")
    assert network.observations.value == pytest.approx([10 * GON, 99 * GON, 50, 10 * GON, 99 * GON])


def test_repeats_half_a_turn_apart_are_faces_and_others_sets(tmp_path):
    text = "From,To,a,b,c,d\nA,B,10,110,210,310\nA,C,60,160,,360\nB,A,0,200,50,\nB,C,30,230,80,\n"
    network = book(tmp_path, text, columns={"direction": ["a", "b", "c", "d"]})
    values, sets = directions(network)
    assert values == [10, 110, 10, 110, 60, 160, 160, 0, 0, 50, 30, 30, 80]
    assert [int(name[-1]) for name in sets] == [1, 2, 1, 2, 1, 2, 2, 1, 1, 2, 1, 1, 2]
    means = book(tmp_path, text, columns={"direction": ["a", "b", "c", "d"]}, rounds="mean").observations
    assert (means.value[1] - means.value[0]) / GON == pytest.approx(50)


def test_repeats_of_an_angle(tmp_path):
    network = book(tmp_path, "At,From,To,Angle 1,Angle 2\nA,B,C,50.001,250.003\n")
    assert network.observations.value / GON == pytest.approx([50.001, 50.003])


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Hz1,Hz2", "10,60"),  # to the backsight and the foresight
        ("v1,v2", "0.3,1.2"),  # residuals
        ("z1,z2", "100.0,103.2"),  # heights
        ("dist1,dist2", "100.1,100.1"),
        ("dh1,dh2", "1.5,-1.5"),
        ("Dist I,Dist II", "100.1,100.1"),
        ("VD", "1.5"),
        ("Δh", "1.5"),
    ],
)
def test_titles_that_may_mean_something_else_are_only_carried(tmp_path, titles, cells):
    network = book(tmp_path, f"Station,Target,HD,{titles}\nA,B,100,{cells}\n")
    assert network.observations.value.tolist() == [100]
    assert warned(network, "only carried along")


def test_faces_beside_their_angle_are_only_carried(tmp_path):
    network = book(tmp_path, "At,From,To,Hz FL,Hz FR,Angle\nA,B,C,60,260,50\n")
    assert network.observations.value / GON == pytest.approx([50])


def test_numbered_distances_follow_the_faces(tmp_path):
    network = book(tmp_path, "Station,Target,V1,V2,Dist1,Dist2\nA,B,99,301,50.001,50.003\n")
    assert network.observations.value == pytest.approx([99 * GON, 50.001, 99 * GON, 50.003])


def test_correlations_with_no_standard_deviations_are_only_carried(tmp_path):
    text = "type,station,target,dx,dy,dz,corr_xy,corr_xz,corr_yz\nbaseline,A,B,1,2,3,0.1,0.2,0.3\n"
    assert warned(book(tmp_path, text, instrument={"baseline": "5 mm"}), "only carried along")


def test_levelling_both_ways(tmp_path):
    text = "From,To,Out (mm),Home (mm)\nA,B,1501,-1503\nB,C,0.2,0.1\n"
    with refused('opposite signs.*"forward and back"'):
        book(tmp_path, text, columns={"height_difference": ["Out", "Home"]})
    network = book(tmp_path, text, columns={"forward and back": ["Out", "Home"]})
    assert network.observations.value == pytest.approx([1.501, 1.503, 0.0002, -0.0001])


def test_both_ends_in_one_cell(tmp_path):
    points = "id\nA\nB\nC-1"
    columns = {"station": "Line", "target": "Line"}
    network = book(tmp_path, "Line,HD\nA-B,10\nB - C-1,20\nC-1→A,25\nB to A,10\n", points, columns=columns)
    assert_same(network, book(tmp_path, "From,To,HD\nA,B,10\nB,C-1,20\nC-1,A,25\nB,A,10\n", points))
    with refused("line 2: 'B-C-1' does not name the two ends"):
        book(tmp_path, "Line,HD\nB-C-1,20\n", points, columns=columns)


def test_two_runs_of_a_level_book(tmp_path):
    text = "Point,B1,B2,F1,F2\nA,1.5,1.6,,\n,1.2,1.3,1.0,1.101\nB,,,0.2,0.3\n"
    network = book(tmp_path, text, columns={"BS": ["B1", "B2"], "FS": ["F1", "F2"]})
    assert network.observations.value == pytest.approx([1.5, 1.499])


@pytest.mark.parametrize(
    ("title", "cells", "columns"),
    [
        ("Bearing (magnetic)", "N 45 00 00 E", {}),
        ("Bearing (magnetic) deg,min,sec", "45,0,0", {}),
        ("Needle (magnetic)", "45°00'", {"azimuth": "Needle (magnetic)"}),
    ],
)
def test_a_remark_is_never_dropped(tmp_path, title, cells, columns):
    network = book(tmp_path, f"From,To,{title}\nA,B,{cells}\n", columns=columns, instrument={"azimuth": "1 deg"})
    assert warned(network, "the remark 'magnetic'")


def test_a_unit_in_the_key_confirms_a_remark(tmp_path):
    text = "From,To,Dist (corrected)\nA,B,100\n"
    with refused(r'"distance \[m\]" = "Dist \(corrected\)"'):
        book(tmp_path, text)
    network = book(tmp_path, text, columns={"distance [m]": "Dist (corrected)"})
    assert (network.observations.value.tolist(), network.warnings) == ([100], ())


@pytest.mark.parametrize("title", ["Hz (anticlockwise)", "Hz [gon] (CCW)", "Hz (counter-clockwise)"])
def test_anticlockwise(tmp_path, title):
    assert directions(book(tmp_path, f"From,To,{title}\nA,B,0\nA,C,60\n"))[0] == [0, 340]


def test_the_command_line_prints_a_section_that_can_be_pasted(tmp_path):
    done = CliRunner().invoke(program, ["adjust", str(saved(tmp_path, {"book.csv": STRANGE})[0])])
    assert tomllib.loads(done.stderr[done.stderr.index("    [columns]") :])["columns"]["direction"] == ""
