"""A record that bears on the result is used, or named. The inputs are in tests/faults/raw."""

import json
import re

import numpy as np
import pytest

import geo3d
from geo3d.errors import InputError
from tests.io.readers.instruments import samples
from tests.io.readers.instruments.samples import QUIET, covariance, m5_line, m5_point, read, rows
from tests.support import ROOT, SHARED, needs_shared

RAW = ROOT / "tests" / "faults" / "raw"
TO_101 = [-191.3556, 200.6548, 153.9181]
TO_102 = [36.5309, 309.8472, -76.5925]
"""From the base's mark to those of the rover, by PROJ."""


def case(name, **settings):
    return geo3d.read(*sorted((RAW / name).iterdir()), **(settings or {"instrument": samples.PRECISION}))


def text_of(name):
    return next(path for path in (RAW / name).iterdir() if path.suffix != ".csv").read_text()


def without(text, *starts):
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith(starts))


def point(network, name):
    return geo3d.adjust(network)[["easting", "northing", "height"]].sel(point=name).to_array().to_numpy()


def warned(network, part):
    return [warning for warning in network.warnings if part in warning]


def test_the_word_44_of_the_code_2_is_the_target_height():
    network = case("gsi-code-target-height")
    assert point(network, "2")[2] == pytest.approx(9.0, abs=1e-3) and network.warnings == ()


@pytest.mark.parametrize("change", [("44....+00001300", "44....+00000003"), ("410001+00000002", "410001+00000021")])
def test_a_word_44_that_may_be_something_else_is_named(tmp_path, change):
    text = text_of("gsi-code-target-height").replace(*change)
    (warning,) = read(tmp_path, text, **QUIET).warnings
    assert "line 1: the word 44" in warning
    assert read(tmp_path, text, target_heights={"day.raw": 1.3}, **QUIET).warnings == ()


@pytest.mark.parametrize("attribute", ["00000000", "0000WOOD"])
def test_a_feature_code_is_no_station(tmp_path, attribute):
    text = text_of("gsi-feature-code-as-station").replace("42....+00000000", f"42....+{attribute}")
    network = read(tmp_path, text)
    assert list(rows(network)["station"].unique()) == ["station (day.raw:2)", "station (day.raw:5)"]
    assert len(warned(network, "no record names the station")) == 2


def test_feature_codes_get_one_warning_at_most(tmp_path):
    assert not warned(case("gsi-feature-code-warnings"), "code")
    text = text_of("gsi-feature-code-warnings").replace("42....+00000000", "42....+0000WOOD")
    assert len(warned(read(tmp_path, text), "code")) == 1


def test_an_unusual_station_code_is_named(tmp_path):
    text = samples.gsi(8, coded=True).replace("+00000021", "+00000STN")
    assert 'station_code = "STN"' in read(tmp_path, text, **QUIET).warnings[0]
    assert read(tmp_path, text, station_code="STN", **QUIET).warnings == ()


def test_a_sight_keeps_its_readings_beside_a_code(tmp_path):
    network = read(tmp_path, re.sub(" 71.{21}", " 41....+000000000000TREE", samples.gsi()), **QUIET)
    assert (len(network.observations), network.warnings) == (18, ())


def test_instrument_heights_that_disagree_are_named(tmp_path):
    lines = samples.gsi(8, coded=True).splitlines()
    for index, part in ((1, "line 1: the sights of 1 station have another"), (3, "line 4: the height of the inst")):
        text = "\n".join([*lines[:index], lines[index] + "88..10+00001600", *lines[index + 1 :], ""])
        (warning,) = read(tmp_path, text, **QUIET).warnings
        assert part in warning
        assert read(tmp_path, text, instrument_heights={"day.raw:1": 1.5}, **QUIET).warnings == ()


PLAIN_GSI = "110001+0000000A 84..10+00100000 85..10+00200000 86..10+00010000 88..10+00001500\n"
PLAIN_GSI += "110002+0000000B 21.322+05000000 22.322+09900000 31..00+00030485 87..10+00001300 71....+00000PIN\n"


@pytest.mark.parametrize(
    "change",
    [
        ("86..10+", "86..+"),
        ("87..10+", "87...+"),
        ("31..00+", "31...00+"),
        ("22.322+", "22.32+"),
        ("22.322+", "22....+"),
        ("00030485", "0030.485"),
        ("05000000", "050.0000"),
        ("00030485", "   30485"),
        (" ", ""),
        (" ", "\t"),
        ("110", "*110"),
        ("PIN", "PIN 71....+00000OLD"),
    ],
)
def test_gsi_that_is_slightly_off_the_standard(tmp_path, change):
    found = rows(read(tmp_path, PLAIN_GSI.replace(*change)))
    assert np.allclose(found["value"], [np.pi / 4, 0.495 * np.pi, 30.485])
    assert np.allclose(found[["hi", "ht"]], [1.5, 1.3])


def test_an_odd_head_among_words_of_another_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match="leaves its unit in doubt"):
        read(tmp_path, PLAIN_GSI.replace("31..00+", "31..06+").replace("87..10+", "87..+"))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN_GSI.replace(".322+", "....+"),
        m5_point("B", ("SD", 30.485, "m"), ("Hz", "50.0000", ""), ("V1", "99.0000", "")),
        "OC,OPA\nSS,OPA,FPB,AR50.0000,ZE99.0000,SD30.485\n".replace("OC", "JB,NMX\nOC"),
    ],
)
def test_a_file_with_no_unit_of_angle_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="states no unit of angle; set angle_unit"):
        read(tmp_path, text)
    for unit, half_turn in (("gon", 200), ("deg", 180), ("ddd.mmss", 180)):
        network = read(tmp_path, text, angle_unit=unit, length_unit="m")
        assert np.allclose(network.observations.value[:2] * half_turn / np.pi, [50, 99])


def test_each_file_may_have_its_own_unit_of_angle(tmp_path):
    (tmp_path / "a.gsi").write_text(PLAIN_GSI.replace(".322+", "....+"))
    (tmp_path / "b.gsi").write_text(PLAIN_GSI.replace(".322+", "....+").replace("0B", "0C"))
    entries = '{ file = "a.gsi", angle_unit = "gon" }, { file = "b.gsi", angle_unit = "deg" }'
    (tmp_path / "job.toml").write_text(f"observations = [{entries}]")
    network = geo3d.read(tmp_path / "job.toml", **QUIET)
    assert np.allclose(np.degrees(network.observations.value[[0, 3]]), [45, 50]) and network.warnings == ()


def test_rw5_with_only_length_unit_keeps_its_reading_and_asks(tmp_path):
    network = read(tmp_path, without(samples.rw5("1"), "MO"), length_unit="m", **QUIET)
    assert np.array_equal(network.observations.value, read(tmp_path, samples.rw5("1")).observations.value)
    assert "set angle_unit" in network.warnings[0]


def test_numbered_marks_are_kept():
    heights = geo3d.adjust(case("level-numbered-marks", **QUIET))["height"].to_series()
    assert set(heights.index) == {"R1", *map(str, range(20, 28))}
    assert heights["22"] - heights["R1"] == pytest.approx(0.220, abs=1e-4)


def test_a_count_that_may_be_of_marks_is_named(tmp_path):
    text = samples.gsi_level([("A", 0), ("20", 1), ("21", 1.5), ("22", 1), ("B", 2)])
    (warning,) = read(tmp_path, text, **QUIET).warnings
    assert "20, 21 and 22 count on" in warning
    assert read(tmp_path, text, benchmarks=[], **QUIET).warnings == ()


def test_computed_and_nominal_records_of_m5_are_no_sights():
    found = rows(case("m5-connecting-distance"))
    assert list(found["target"][found["kind"] == "distance"]) == ["101", "102", "201", "202"]
    found = rows(case("m5-stake-out-nominal"))
    assert np.allclose(found["value"][found["target"] == "301"], [0.204833 * np.pi, 0.4955475 * np.pi, 25.022])


def m5_sight(name, direction, distance=100, code=""):
    return m5_point(name, ("SD", distance, "m"), ("Hz", direction, "gon"), ("V1", 100, "gon"), code=code)


def test_a_circle_that_is_set_anew_in_m5_begins_an_orientation(tmp_path):
    text = m5_sight("1", 0) + m5_sight("2", 50) + m5_line("TI", "HOLD", ("Hz", 0, "gon"))
    text += m5_sight("2", 0) + m5_sight("3", 50)
    assert geo3d.inverse(geo3d.adjust(read(tmp_path, text)), "1", "3")["distance"].item() == pytest.approx(100 * 2**0.5)


def traverse_in_m5():
    text = m5_point("1", ("Y", 0, "m"), ("X", 0, "m"), code="S") + m5_sight("2", 0) + m5_line("TI", "KN STAT")
    text += m5_point("1", ("Hz", 30, "gon"), ("V1", 100, "gon"), code="A")
    text += m5_point("2", ("Y", 0, "m"), ("X", 100, "m"), code="S") + m5_line("TI", "", ("Om", 170, "gon"))
    return text + m5_sight("3", 100)


def traverse_in_jobxml():
    element = samples.element
    book = ""
    for station, backsight, target, direction in (("1", "0", "2", 0), ("2", "1", "3", 90)):
        book += element("StationRecord", station, StationName=station)
        book += element("BackBearingRecord", f"b{station}", BackSight=backsight, Face1HorizontalCircle=180)
        circle = element("", HorizontalCircle=direction, VerticalCircle=90, EDMDistance=100)
        book += element("PointRecord", "p", Name=target, Circle=circle, StationID=station, BackBearingID=f"b{station}")
    return f"<JOBFile><FieldBook>\n{book}</FieldBook></JOBFile>"


@pytest.mark.parametrize("text", [traverse_in_m5(), traverse_in_jobxml()], ids=["M5", "JobXML"])
def test_a_stated_backsight_reading_ties_its_set_up(tmp_path, text):
    assert np.allclose(point(read(tmp_path, text), "3")[:2], [100, 100], atol=1e-6)


def test_a_resection_by_angles_in_m5_keeps_its_first_sight(tmp_path):
    text = m5_line("TI", "UN STAT")
    for code, direction in zip("ABC", (0, 100, 250), strict=True):
        text += m5_point(f"P{code}", ("Hz", direction, "gon"), ("V1", 100, "gon"), code=code)
    found = rows(read(tmp_path, text + m5_point("S", ("Y", 0, "m"), ("X", 0, "m"), code="S")))
    assert list(found["target"].unique()) == ["PA", "PB", "PC"]


def test_any_session_letter_of_rinex():
    network = case("rtklib-session-letter")
    assert sorted(network.points.ids) == ["aaaa", "bbbb", "cccc"] and len(network.observations) == 9


def test_an_empty_matrix_of_sinex():
    network = case("sinex-empty-matrix")
    assert np.allclose(covariance(network), 0.0015**2 * np.eye(6), atol=1e-12)
    assert warned(network, "no correlation is used")


@pytest.mark.parametrize("name", ["rw5-deleted-point", "rw5-tds-vectors", "rw5-vector-from-arp"])
def test_vectors_of_rw5(name):
    network = case(name, **QUIET)
    assert np.allclose(network.observations.value, TO_101 + TO_102, atol=2e-4, rtol=0) and network.warnings == ()
    assert np.allclose(covariance(network)[:3, :3] * 1e6, [[40, 5, 20], [5, 20, 4], [20, 4, 50]])


def test_the_positions_show_where_a_vector_starts(tmp_path):
    network = read(tmp_path, without(text_of("rw5-vector-from-arp"), "G4"))
    assert np.allclose(network.observations.value, TO_101 + TO_102, atol=2e-4, rtol=0)


def test_a_position_among_vectors_becomes_one(tmp_path):
    text = text_of("rw5-deleted-point")
    network = read(tmp_path, text[: text.rindex("G0")])
    assert np.allclose(network.observations.value, TO_101 + TO_102, atol=2e-4, rtol=0)


def test_antenna_heights_of_tds_are_applied_and_checked(tmp_path):
    text = text_of("rw5-tds-vectors").replace("DC2,MA0.000,ME2,RA0.000", "DC2,MA2.000,ME2,RA2.000")
    network = read(tmp_path, text, **QUIET)
    assert np.linalg.norm(network.observations.value[:3] - TO_101) == pytest.approx(2)
    assert "no position EP confirms it" in network.warnings[0]
    assert read(tmp_path, text.replace("HT405", "HT403").replace("HT398", "HT396"), **QUIET).warnings == ()
    assert list(rows(read(tmp_path, text.replace("CL1", "CL6", 2)))["target"].unique()) == ["102"]


@pytest.mark.parametrize(
    ("addition", "part"),
    [
        ("G4,BVAPC,RVARP", "the record G4 has RV"),
        ("G4,TX0.12", "the record G4 has TX"),
        ("--Shot 1:FP7,AR10.0000,ZE90.0000,SD5.0", "this note holds a reading"),
        ("--Renumbered Point R1 to R7", "this change of points"),
        ("GPS,PNR1,LA0.000325,LN0.000162,EL12.0", "its point has a vector"),
        ("EP,LA0.1,LN0.1,HT5.0", "a position EP with no vector"),
        ("BP,PNBASE,LA0.001,LN0.0,EL10.0\nG1,BPBASE,PNR2,DX1.0,DY5.0,DZ9.0", "'BASE' stands for two places"),
    ],
)
def test_what_rw5_does_not_apply_is_named(tmp_path, addition, part):
    assert warned(read(tmp_path, f"{samples.RTK_RW5}{addition}\n"), part)


def test_a_file_with_nothing_to_read_names_what_it_skipped(tmp_path):
    with pytest.raises(InputError, match="line 2: the record BT is not understood"):
        read(tmp_path, "JB,NMX\nBT,PN1,EL1.0\n")


def test_deleted_sights(tmp_path):
    shots = "".join(f"SS,OPB,FP{name},AR{name}.0000,ZE90.0000,SD10.0\n" for name in range(101, 106))
    text = samples.rw5() + shots + "--Deleted Point ID(s): 101-102,104 from the coordinate file\nDP,PN105\n"
    network = read(tmp_path, text, **QUIET)
    assert (list(network.points.ids), network.warnings) == ([*"ABCD", "103"], ())
    network = read(tmp_path, samples.rw5() + "DP,PNB\n", **QUIET)
    assert len(network.observations) == 18 and "has served as a station" in network.warnings[0]


def test_a_deletion_touches_no_other_point(tmp_path):
    shots = "".join(f"SS,OPB,FP{name},AR1.0000,ZE90.0000,SD10.0\n" for name in ("CP 1", "1"))
    network = read(tmp_path, samples.rw5() + shots + "--Deleted Point ID(s): CP 1 from the coordinate file\n")
    assert list(network.points.ids) == [*"ABCD1"]
    network = read(tmp_path, text_of("rw5-resection-readings") + "DP,PNCP3\n")
    assert "CP3" in network.points.ids and warned(network, "the deleted point 'CP3'")


def test_positions_need_no_base(tmp_path):
    network = read(tmp_path, samples.POSITIONS_RW5.replace("LS,", "BP,PN,LA,LN,EL,AG0.0,PA0.0,--\nLS,"))
    assert (len(network.observations), network.warnings) == (6, ())


def test_the_readings_of_a_resection(tmp_path):
    network = case("rw5-resection-readings")
    assert np.allclose(point(network, "101"), [1010, 2035, 50.2], atol=2e-4, rtol=0) and network.warnings == ()
    text = text_of("rw5-resection-readings").replace("Yes, Used Z: Yes", "No, Used Z: No", 1)
    found = rows(read(tmp_path, text, points=RAW / "rw5-resection-readings" / "control.csv"))
    assert set(found["line"][found["use"] == 1]) == {7}


def test_positions_with_their_precision(tmp_path):
    network = read(tmp_path, samples.POSITIONS_RW5)
    assert (list(network.points.ids), network.warnings) == (["1", "2"], ())
    assert np.allclose(network.observations.value, [6378147, 0, 0, 0, 6378157, 0], atol=1e-6, rtol=0)
    variances = np.array([0.2**2, 0.1**2 / 2, 0.1**2 / 2, 0.05**2 / 2, 0.3**2, 0.05**2 / 2])
    assert np.allclose(covariance(network), np.diag(variances) * 0.3048**2, atol=1e-12)
    corrected = read(tmp_path, samples.POSITIONS_RW5, target_heights={"1": 0}, aliases={"1": "A"}, leave_out=["2"])
    assert (list(corrected.points.ids), corrected.observations.value[0]) == (["A"], pytest.approx(6378150.048))


def test_what_a_position_lacks_is_named(tmp_path):
    network = read(tmp_path, without(samples.POSITIONS_RW5, "--", "LS"))
    assert warned(network, "height of the antenna is missing") and warned(network, 'x = "20 mm"')
    assert warned(read(tmp_path, samples.POSITIONS_RW5.replace("PN2", "PN1")), "'1' stands for two places")


def test_positions_place_the_sights_of_their_file(tmp_path):
    # On the equator 1″ of latitude is 30.7151 m.
    text = "MO,AD0,UN1\nLS,HR0.0\nGPS,PN1,LA0.0000,LN0.0000,EL0.0\nGPS,PN2,LA0.0001,LN0.0000,EL0.0\n"
    text += "OC,OP1\nSS,OP1,FP2,AR0.0,ZE90.0,SD30.7151\nSS,OP1,FP3,AR90.0,ZE90.0,SD50.0\n"
    result = geo3d.adjust(read(tmp_path, text), "cartesian").sel(point="3")
    assert np.allclose([result[axis] for axis in "xyz"], [6378137, 50, 0], atol=1e-3, rtol=0)
    network = read(tmp_path, text.replace("PN2", "PN9"))
    assert network.settings.crs is None and warned(network, "lines 3 and 4: a GNSS position is skipped")


@needs_shared
def test_real_positions():
    folder = SHARED / "peers" / "instruments"
    name = "rw5/gps-short-stats.test.rw5"
    expected = json.loads((folder / "expected-more.json").read_text("utf-8"))[name]
    network = geo3d.read(folder / name)
    result = geo3d.adjust(network, "geodetic")
    assert (len(network.points), network.warnings) == (expected["positions"], ())
    assert result["height"].sum() == pytest.approx(expected["sum_of_heights"], abs=1e-3)
    for example in expected["examples"]:
        found = result.sel(point=example["point"])
        assert np.allclose([found["lat"], found["lon"]], [example["lat"], example["lon"]], atol=1e-9, rtol=0)
        assert np.hypot(found["sd_north"], found["sd_east"]) == pytest.approx(example["sd_horizontal"])
        assert found["sd_up"] == pytest.approx(example["sd_up"])
    notes = re.findall(r"--GS,PN(\d+),N (\S+),E (\S+),EL([^,]+),", (folder / name).read_text("latin-1"))
    on_grid = geo3d.adjust(geo3d.read(folder / name, crs="EPSG:2953"))
    found = on_grid[["northing", "easting", "height"]].to_dataframe().loc[[note[0] for note in notes]]
    # The notes are rounded by 0.05 mm, and GRS 80 departs from WGS 84 by 0.1 mm.
    assert np.allclose(found, np.array(notes, dtype=float)[:, 1:], atol=1.6e-4, rtol=0)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("LandXML", '<?xml version="1.0"?>\n<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2"/>\n'),
        ("Trimble DC", "00NMSC V10-70       03-Jan-20 10:00 113111\n10NMJOB             121111\n"),
        ("Leica SKI ASCII", "@%Unit: m\n@%Coordinate type: Cartesian\n@#P1 4000000.0 1000000.0 4850000.0 MEAS\n"),
        ("Zeiss REC 500", "   1 Start-Line   BF   1\n   2      BM1         1   Rb      1.50000 HD       20.000\n"),
        ("Zeiss REC 500", "   7      101     D       21.213 Hz     350.0000 V1  100.1501\n"),
    ],
)
@pytest.mark.parametrize("file", ["job.dat", "job.csv"])
def test_a_format_that_is_not_read_is_called_by_its_name(tmp_path, name, text, file):
    with pytest.raises(InputError, match=f"^{file} is {name}, which geo3d does not read; export"):
        read(tmp_path, text, file)
