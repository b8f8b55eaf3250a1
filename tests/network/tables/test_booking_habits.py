"""Marks, blocks, traverse sheets and other habits of booking. The figures are worked by hand, or are the truth."""

import shutil

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.units import parse_angle, parse_length
from tests.benchmarks.layouts import outcome
from tests.layouts import LAYOUTS
from tests.network.helpers import GON, assert_same, covariance, native, refused, warned
from tests.support import ROOT

INSTRUMENT = {"direction": "1 mgon", "zenith": "1 mgon", "azimuth": "1 mgon"}
INSTRUMENT |= {"distance": "1 mm", "height_difference": "1 mm"}
PLAIN = "Station,HI,Target,HT,Hz,V,SD\nA,1.5,B,1.3,10,99,100\nA,1.5,C,1.3,60,98,\nB,1.6,A,1.3,0,101,100\n"
POINTS = "id\n" + "\n".join("ABCRSKT")
NOT_READ = ("mils.csv",)


def book(folder, text, points=POINTS, **settings):
    return native(folder, points, text, **{"instrument": INSTRUMENT, "angle_unit": "gon"} | settings)


def listed(network):
    rows = network.observations
    ids = np.append(network.points.ids, "")
    values = np.where(rows.trait("quantity") == "angle", rows.value / GON, rows.value).round(6)
    return [
        f"{b}{s}{t} {v:g}"
        for b, s, t, v in zip(ids[rows.backsight], ids[rows.station], ids[rows.target], values, strict=True)
    ]


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.name)
def test_tables_laid_out_afresh(tmp_path, layout):
    verdict, said = outcome(layout, tmp_path)
    assert verdict in (["refused"] if layout.name in NOT_READ else ["as saved", "with settings"]), said


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace("98,", f"98,{mark}") for mark in ("-", "—", "n/a", "0", "0.000")),
        *(PLAIN.replace("A,1.5,C,1.3", f"{mark},{mark},C,{mark}") for mark in ('"', '""""', "〃", "do.", "Ditto")),
        "Station:,A\nHI:,1.5\nTarget,HT,Hz,V,SD\nB,1.3,10,99,100\nC,1.3,60,98,\nStation:,B\nHI:,1.6\nA,1.3,0,101,100\n",
        "Target,Hz,V,SD\n,gon,gon,m\nStation: A HI = 1500 mm HT: 1.3\nB,10,99,100\nC,60,98,\n"
        "Date: 2025-01-02 10:30\nStation,B,HI (cm),160,HT,1.3\nA,0,101,100\n",
        "Standpunkt: A;Instrumentenhöhe: 1,5\nZiel;HT;Hz;V;SD\nB;1,3;10;99;100\nC;1,3;60;98;\n"
        "Instrumentenhöhe: 1,6;Standpunkt: B\nZiel;HT;Hz;V;SD\nA;1,3;0;101;100\n",
        "Station: A\nHI: 1.5\nTarget HT Hz V SD\nB 1.3 10 99 100\nC 1.3 60 98 -\n"
        "Station: B\nHI: 1.6\nA 1.3 0 101 100\n",
    ],
)
def test_a_book_is_read_as_the_plain_one(tmp_path, text):
    network = book(tmp_path, text)
    assert_same(network, book(tmp_path, PLAIN))
    assert not network.warnings


def test_a_block_has_only_its_own_height_and_orientation(tmp_path):
    network = book(tmp_path, "Station: A\nHI: 1.5\nTarget,HT,Hz,V\nB,1,10,99\nStation: A\nB,1,110,99\n")
    assert network.observations.hi.tolist() == [1.5, 1.5, 0, 0]
    assert list(network.observations.set[::2]) == ["1", "2"]
    assert warned(network, "hi is blank")


def test_a_label_that_is_not_known_is_named(tmp_path):
    text = "Station: A\nAxis: 1.5\nDate: 14.05.2025\nTarget,Hz\nB,10\n"
    assert warned(book(tmp_path, text), "line 2: the value of 'Axis' is not read")
    assert not book(tmp_path, text, columns={"ignore": "Axis"}).warnings
    assert book(tmp_path, text, columns={"hi": "Axis"}).observations.hi.tolist() == [1.5]


def test_a_reading_to_the_backsight_is_no_second_face(tmp_path):
    assert listed(book(tmp_path, "Station,Backsight,Target,Hz\nA,B,C,200\nA,B,,0\n")) == ["AC 200", "AB 0"]


def test_a_height_above_a_table_of_several_stations_is_not_read(tmp_path):
    rows = "Station,Target,V,HT\nA,B,99,1\n"
    assert book(tmp_path, "HI: 1.5\n" + rows).observations.hi.tolist() == [1.5]
    assert warned(book(tmp_path, "HI: 1.5\n" + rows + "B,A,101,1\n"), "above the header and is not read")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Station,Target,Hz\nditto,B,10\n", "line 2: this says ditto under 'Station'"),
        ("Target,Hz\nB,10\nStation: A\nC,20\n", "line 2: no line like 'Station: A'"),
        ("Station,Target,Hz\nA,B,10\nA,,60\n", "line 3: the direction has no target"),
        ("Station,Target,HD\nA,B,0\n", "out of range"),
        ("Point,Angle,Distance\nA,10,5\nB,20,6\nC,30,7\n", "the angle in line 2 has no station before"),
        ("Point,Bearing,Distance\nA,,\nB,20,6\nC,30,7\n", "do not say between which points"),
        ("from,to,dx,dy,dz,sd_dx,sd_dy,sd_dz\nA,B,1,2,3,1 mm,,1 mm\n", "only some of sd_dx"),
        ("from,to,dx,dy,dz,sd_dx,sd_dy,sd_dz,corr_xy,corr_xz,corr_yz\nA,B,1,2,3,,,,0,0,0\n", "but no sd_dx"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with refused(cause):
        book(tmp_path, text)


def test_the_second_face_needs_no_target(tmp_path):
    network = book(tmp_path, "Station,HI,Target,HT,Hz,V\nA,1.5,B,1.3,10,99\n,,,,210.002,301\n")
    assert listed(network) == ["AB 10", "AB 99", "AB 10.002", "AB 99"]
    assert (set(network.observations.ht), network.warnings) == ({1.3}, ())


@pytest.mark.parametrize(
    "text",
    [
        "Station,Angle,Distance\nR,,\nA,100,30\nB,150,40\nC,50,\nS,,\n",
        "Station,Angle,Distance\nR,,\nA,100,\nB,150,30\nC,50,40\nS,,\nTotal,300,70\n",
        "Point,Horizontal angle,Length\nR,,\nA,100,\n,,30\nB,150,\n,,40\nC,50,\nS,,\n",
    ],
)
def test_a_traverse_sheet(tmp_path, text):
    network = book(tmp_path, text)
    assert listed(network) == ["RAB 100", "AB 30", "ABC 150", "BC 40", "BCS 50"]
    assert (set(network.observations.kind), network.warnings) == ({"angle", "horizontal_distance"}, ())


def test_a_closed_figure(tmp_path):
    text = "Station,Angle,Distance\nA,100,3\nB,40.9666,5\nC,59.0334,4\n"
    network = book(tmp_path, text)
    assert listed(network) == ["CAB 100", "AB 3", "ABC 40.9666", "BC 5", "BCA 59.0334", "CA 4"]
    assert warned(network, "each leg is taken to lead to the next station")
    back = book(tmp_path, text, columns={"distance from previous": "Distance"})
    assert (listed(back)[1::2], back.warnings) == (["AB 5", "BC 4", "CA 3"], ())
    again = book(tmp_path, text + "A,,\n")
    assert (listed(again), again.warnings) == (listed(network), ())


def test_a_traverse_by_bearings(tmp_path):
    network = book(tmp_path, "Station,Azimuth,Distance\nA,100,30\nB,150,40\nC,,\n")
    assert listed(network) == ["AB 100", "AB 30", "BC 150", "BC 40"]


@pytest.mark.parametrize(
    "text",
    [
        "Point,BS,IS,FS\nA,1.5,0,0\nK,0,1.2,0\nT,1.0,0,0.5\nB,0,0,2.5\n",
        "Point,BS,IS,FS\nA,1.5,,\nK,,-1.2,\nT,1.0,,-0.5\nB,,,-2.5\n",
        "Point,BS,IS,FS\nA,1.5,,\nK,,1.2,\nT,1.0,,-0.5\nB,,,-2.5\n",
        "From,To,BS,IS,FS\nA,K,1.5,-1.2,\nA,T,,,-0.5\nT,B,1.0,,-2.5\n",
    ],
)
def test_zeros_and_signs_in_a_level_book(tmp_path, text):
    assert listed(book(tmp_path, text)) == ["AK 0.3", "AT 1", "TB -1.5"]


def test_a_staff_on_the_roof_stays_inverted(tmp_path):
    assert listed(book(tmp_path, "Point,BS,FS\nA,1.5,\nT,-1.0,-0.5\nB,,-2.5\n")) == ["AT 2", "TB 1.5"]
    lines = "From,To,BS,FS\nA,R,1.5,-0.5\nB,S,1.0,-2.5\n"
    assert warned(book(tmp_path, lines), "read as inverted staffs")
    for key, expected in (("FS (+)", ["AR 2", "BS 3.5"]), ("FS (-)", ["AR 1", "BS -1.5"])):
        network = book(tmp_path, lines, columns={key: "FS"})
        assert (listed(network), network.warnings) == (expected, ())


def test_spellings_of_lengths_and_angles():
    assert parse_length("452.993'") == pytest.approx(452.993 * 0.3048, abs=1e-9)
    assert parse_length("452.993′", 1200 / 3937) == pytest.approx(452.993 * 1200 / 3937, abs=1e-9)
    assert parse_length("-5' 6\"") == pytest.approx(-1.6764)
    assert parse_angle("79g76c77cc", None) == pytest.approx(79.7677 * GON)
    for text, unit in (("71度47分27秒", "gon"), ("714727", "dddmmss"), ("0714727.0", "dddmmss")):
        assert np.degrees(parse_angle(text, unit)) == pytest.approx(71 + 47 / 60 + 27 / 3600)
    assert np.degrees(parse_angle("-3000", "dddmmss")) == pytest.approx(-0.5)


@pytest.mark.parametrize("frame", ["geodetic", "cartesian", "utm"])
def test_a_vertical_distance(tmp_path, frame):
    points = "id,easting,northing,height,fix\nA,500000,5400000,100,all\nB,,,,\n"
    text = "Station,Target,HI,HT,Azimuth,HD,Vertical distance\nA,B,1.5,1.8,50,200,2.5\n"
    result = geo3d.adjust(book(tmp_path, text, points, crs=25832), frame)
    assert float(result["height"].sel(point="B")) == pytest.approx(100 + 1.5 + 2.5 - 1.8, abs=1e-6)


def test_a_vertical_distance_with_no_heights_is_confirmed(tmp_path):
    text = "Station,Target,HD,Vertical distance\nA,B,50,0.1\n"
    assert warned(book(tmp_path, text), 'vertical_distance = "Vertical distance"')
    assert not book(tmp_path, text, columns={"vertical_distance": "Vertical distance"}).warnings


@pytest.mark.parametrize("line", ["HI: 1.5", "# HI: 1.5, HT: 1.3", "Backsight: C"])
def test_a_table_that_names_its_station_takes_no_lone_height_comment_or_backsight(tmp_path, line):
    rows = "Station,Target,Hz,V\nA,B,10,99\n"
    assert_same(book(tmp_path, f"{line}\n{rows}"), book(tmp_path, rows))


def test_a_lone_height_above_a_table_is_read_on_request(tmp_path):
    network = book(tmp_path, "HI: 1.5\nStation,Target,V\nA,B,99\n", columns={"hi": "HI"})
    assert network.observations.hi.tolist() == [1.5]


def test_a_vertical_distance_beside_its_zenith_angle_is_only_carried(tmp_path):
    assert listed(book(tmp_path, "Station,Target,Hz,V,SD,vertical_distance\nA,B,0,100,50,0.1\n")) == [
        "AB 0",
        "AB 100",
        "AB 50",
    ]


@pytest.mark.parametrize("start", ["", "baseline,"])
def test_a_baseline_by_its_standard_deviations_and_correlations(tmp_path, start):
    header = "type," * bool(start) + "from,to,dx,dy,dz,sd_dx [mm],sd_dy [mm],sd_dz [mm],corr_xy,corr_xz,corr_yz"
    network = book(tmp_path, f"{header}\n{start}A,B,1,2,3,4,2,5,0.5,-0.2,0.1\n")
    assert covariance(network) * 1e6 == pytest.approx(np.array([[16, 4, -4], [4, 4, 1], [-4, 1, 25]]))
    variances = book(tmp_path, "from,to,dx,dy,dz,cxx,cyy,czz\nA,B,1,2,3,16e-6,4e-6,25e-6\n")
    assert variances.observations.sd == pytest.approx([0.004, 0.002, 0.005])


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Give a function that goes into a copy of an input in tests/faults/tables, and reads some of its files."""

    def read(name, *files, **settings):
        shutil.copytree(ROOT / "tests" / "faults" / "tables" / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        return geo3d.read(*files or ["job.toml"], **settings)

    return read


def place(network, point):
    result = geo3d.adjust(network).sel(point=point)
    values = [float(result[axis]) for axis in ("easting", "northing", "height")]
    return [value for value in values if not np.isnan(value)]


@pytest.mark.parametrize(
    ("name", "settings", "point", "truth", "tolerance"),
    [
        ("both-faces-in-one-row", {}, "S3", [1098.554, 5149.310, 108.275], 0.003),
        ("own-column-taken-for-native", {}, "S3", [1098.554, 5149.310, 108.275], 0.003),
        ("title-remark-dropped", {}, "3", [2395.620, 3078.332], 0.003),
        ("dash-for-no-reading", {}, "TP1", [53.402], 1e-6),
        ("level-book-signed-readings", {}, "BM2", [52.508], 1e-6),
        ("included-job-weights-overwritten", {}, "B", [101.25002], 1e-5),
        ("delta-in-title", {"columns": {"length": "Distance"}}, "TP1", [53.402], 1e-6),
        (
            "prism-constant-added-in-silence",
            {"columns": {"ignore": "Prism Constant"}},
            "S3",
            [1098.554, 5149.310],
            0.003,
        ),
        ("plane-traverse-control-has-heights", {"columns": {"HD": "Distance"}}, "2", [2281.093, 3110.846], 0.003),
    ],
)
def test_a_case_gives_its_truth(case, name, settings, point, truth, tolerance):
    network = case(name, **settings)
    assert place(network, point)[: len(truth)] == pytest.approx(truth, abs=tolerance)
    assert not network.warnings


def test_cases_of_several_files(case):
    assert case("baseline-sd-of-each-axis").observations.sd[:3] == pytest.approx([0.004, 0.002, 0.005])
    assert place(case("face-as-float", "points.csv", "sights.csv", angle_unit="gon"), "C") == pytest.approx(
        [50, 0], abs=0.001
    )
    levels = case("level-book-sta", "points.csv", "levels.csv", length_unit="us-ft", instrument=INSTRUMENT)
    assert place(levels, "TP1") == pytest.approx([102.088])


def test_control_that_is_listed_twice_counts_once(case):
    files = ("control-monday.csv", "control-tuesday.csv", "levels.csv")
    result = geo3d.adjust(case("weighted-control-twice", *files))
    assert (int(result["dof"]), float(result["height"].sel(point="B"))) == (2, pytest.approx(102.00592, abs=1e-5))
    tables = [{"id": ["B"], "height": [1.0], "sd_up": [sd]} for sd in (0.005, 0.002)]
    assert warned(geo3d.Network([pd.DataFrame(table) for table in tables]), "counts twice")


def test_a_backsight_that_only_the_control_has(case):
    geo3d.write(geo3d.adjust(case("control-backsight-refused", "first.toml")), "first.nc")
    assert place(geo3d.read("second.toml"), "N1") == pytest.approx([1000, 4970], abs=0.002)


@pytest.mark.parametrize("settings", [{"crs": 25832}, {"crs": 25832, "frame": "cartesian"}, {"length_unit": "ft"}])
def test_the_table_of_a_result_as_points(case, settings):
    first = geo3d.adjust(case("own-points-csv-refused", "points.csv", "day1.csv", **settings))
    geo3d.write(first, "result.csv")
    network = geo3d.read("result.csv", "day2.csv", **settings)
    second = geo3d.adjust(network)
    axes = [axis for axis in ("easting", "northing", "x", "y", "z") if axis in first]
    for name in ("height", *axes):
        assert float(second[name].sel(point="B")) == pytest.approx(float(first[name].sel(point="B")), abs=1e-6)
    assert float(second["sd_up"].sel(point="B")) == pytest.approx(float(first["sd_up"].sel(point="B")))
    assert warned(network, "name its .nc file under control")


def test_traps_give_a_warning_that_its_remedy_silences(case):
    assert warned(case("prism-constant-added-in-silence"), "are added to the distances")
    assert not case("prism-constant-added-in-silence", columns={"prism_constant": "Prism Constant [m]"}).warnings
    assert warned(case("sd-in-mm-read-as-metres"), "standard deviation 2 m")
    network = case("sd-in-mm-read-as-metres", columns={"sd [mgon/mm]": "sd"})
    assert (network.observations.sd[2], network.warnings) == (0.002, ())


@pytest.mark.parametrize(
    ("name", "file", "cause"),
    [
        ("plane-traverse-control-has-heights", "job.toml", "nothing measures a height.*horizontal_distance"),
        ("plumbed-leg", "network.toml", "line 3: this sight is vertical.*offset_north"),
        ("delta-in-title", "job.toml", r"'Distance \(km\)' is ambiguous"),
    ],
)
def test_a_refusal_names_the_cause(case, name, file, cause):
    with pytest.raises(geo3d.Geo3dError, match=cause):
        geo3d.adjust(case(name, file))
