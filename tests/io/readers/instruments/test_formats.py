"""Each format gives back the survey that it was written from."""

import re
from itertools import combinations

import numpy as np
import pyproj
import pytest

import geo3d
from geo3d.errors import InputError
from geo3d.frames import horizon_axes
from geo3d.io.readers.instruments._survey import horizon_at
from tests.io.readers.instruments import samples
from tests.io.readers.instruments.samples import POINTS, QUIET, covariance, m5_line, m5_point, read, rows

SIGHTED = {
    "GSI-16 in gon": samples.gsi(),
    "GSI-8, sexagesimal, coded": samples.gsi(8, "4", coded=True),
    "GSI in degrees and feet": samples.gsi(16, "3", "7"),
    "GSI in mil": samples.gsi(16, "5", "8"),
    "M5": samples.m5(),
    "RW5 in US feet": samples.rw5(),
    "RW5 in gon, units in a comment": samples.rw5("1", gon=True).replace("MO,", "--MO,"),
    "JobXML": samples.jobxml(),
    "JobXML with its ppm applied": samples.jobxml(applies="false"),
}


@pytest.mark.parametrize("name", SIGHTED)
def test_sights_are_read_and_reduced(tmp_path, name):
    network = read(tmp_path, SIGHTED[name], **QUIET)
    found = rows(network).set_index(["kind", "station", "target"]).sort_index()
    assert (len(found), network.warnings) == (18, ())
    assert np.allclose(found[["hi", "ht", "pointings"]], [samples.HI, samples.HT, 2], atol=2e-5)
    for station in "AB":
        _, hz, v, slope = zip(*samples.sights(station)[:3], strict=True)
        assert np.allclose(found.loc["distance", station]["value"], slope, atol=6e-5, rtol=0)
        assert np.allclose(np.degrees(found.loc["zenith", station]["value"]), v, atol=2e-5, rtol=0)
        angles = np.diff(np.degrees(found.loc["direction", station]["value"].to_numpy()) - hz)
        assert np.allclose((angles + 180) % 360, 180, atol=4e-5, rtol=0)


def adjusted(network):
    return geo3d.adjust(network)[["easting", "northing", "height"]].to_dataframe().loc[list(POINTS)].to_numpy()


def test_a_file_adjusts_alone_in_its_own_coordinates(tmp_path):
    network = read(tmp_path, samples.gsi())
    assert np.allclose(adjusted(network), list(POINTS.values()), atol=1e-4, rtol=0)
    (warning,) = network.warnings
    assert "free datum" in warning and "typical standard deviations" in warning
    (tmp_path / "job.toml").write_text(warning.split("\n", 1)[1])
    confirmed = geo3d.read(tmp_path / "day.raw", tmp_path / "job.toml")
    assert (confirmed.warnings, confirmed.settings) == ((), network.settings)


def test_dummy_coordinates_do_no_harm(tmp_path):
    text = samples.rw5("1").replace("N 215.00000,E 160.00000,EL12.50000", "N 200.00000,E 100.00000,EL10.00000")
    found = adjusted(read(tmp_path, text))
    for (one, first), (other, second) in combinations(enumerate(POINTS.values()), 2):
        assert np.linalg.norm(found[one] - found[other]) == pytest.approx(
            np.linalg.norm(np.subtract(first, second)), abs=1e-4
        )


def test_control_in_a_table_replaces_the_files_coordinates(tmp_path):
    (tmp_path / "control.csv").write_text("id,easting,northing,height,fix\nA,1100,200,10,all\nC,1125,270,8.25,all\n")
    network = read(tmp_path, samples.gsi(), points=tmp_path / "control.csv", instrument=samples.PRECISION)
    assert network.warnings == ()
    assert np.allclose(adjusted(network) - [1000, 0, 0], list(POINTS.values()), atol=1e-4, rtol=0)


def test_sights_with_no_station_record_are_split_where_the_instrument_moved(tmp_path):
    text = ""
    for station in "AB":
        for target, hz, v, slope in samples.sights(station)[:3]:
            words = [("21.323", hz * 1e5), ("22.323", v * 1e5), ("31..06", slope * 1e4)]
            words += [(f"{81 + k}..06", value * 1e4) for k, value in enumerate(POINTS[target])]
            text += " ".join(samples.word(*each, 8) for each in [("110001", target), *words]) + "\n"
    network = read(tmp_path, text, **QUIET)
    assert list(rows(network)["station"].unique()) == ["station (day.raw:1)", "station (day.raw:4)"]
    assert [warning.split(":")[0] for warning in network.warnings] == ["day.raw, line 1", "day.raw, line 4"]
    assert (
        read(tmp_path, text, aliases={"station (day.raw:1)": "A", "station (day.raw:4)": "B"}, **QUIET).warnings == ()
    )


def test_an_offset_in_m5_is_applied_only_where_the_result_confirms_it(tmp_path):
    head = m5_point("S", ("Y", 0, "m"), ("X", 0, "m"), ("Z", 0, "m"), code="S") + m5_line("TI", "", ("Tr", 3, "m"))
    head += m5_point("tree", ("SD", 4, "m"), ("Hz", 0, "gon"), ("V1", 100, "gon"))
    found = rows(read(tmp_path, head + m5_point("tree", ("Y", 3, "m"), ("X", 4, "m"), ("Z", 0, "m"))))
    assert np.allclose(found["value"], [np.arctan2(3, 4), np.pi / 2, 5])
    network = read(tmp_path, head)
    assert network.observations.use.all() and "line 3: this sight has an offset" in network.warnings[0]


def test_a_traverse_in_rw5_with_no_shot_to_the_backsight_takes_the_back_circle(tmp_path):
    text = "MO,AD0,UN1\nOC,OP1\nBK,OP1,BP0,BC0.0\nTR,OP1,FP2,AR10.0,ZE90.0,SD100.0\nOC,OP2\nBK,OP2,BP1,BC5.0\n"
    network = read(tmp_path, text + "TR,OP2,FP3,AL265.0,ZE90.0,SD100.0\n")
    assert geo3d.inverse(geo3d.adjust(network), "1", "3")["distance"].item() == pytest.approx(100 * 2**0.5)


def test_level_lines_give_sections_between_marks(tmp_path):
    text = samples.gsi_level(
        samples.LOOP, [("TOP", 0.0), ("1", 0.5), ("END", 0.25)], [("END", 0.0), ("1", 1.0), ("END", 0.0)]
    )
    network = read(tmp_path, text, **QUIET)
    assert network.warnings == ()
    assert rows(network)[["station", "target", "value", "length"]].round(9).to_numpy().tolist() == [
        ["BM", "TOP", 2.0, 150],
        ["TOP", "BM", -2.0, 100],
        ["TOP", "END", 0.25, 100],
        ["END", "1 (day.raw:43)", 1.0, 50],
        ["1 (day.raw:43)", "END", -1.0, 50],
    ]
    heights = geo3d.adjust(read(tmp_path, text, rounds="each"))["height"].to_series()
    assert np.allclose(heights[["BM", "2", "TOP", "END", "1 (day.raw:31)"]], [5, 6.25, 7, 7.25, 7.5])


def test_a_number_within_lines_joins_them_only_as_a_benchmark(tmp_path):
    text = samples.gsi_level([("A", 0), ("500", 1), ("B", 2)], [("C", 0), ("500", 1), ("D", 3)], method="1")
    network = read(tmp_path, text, **QUIET)
    assert len(network.observations) == 2 and 'benchmarks = ["500"]' in network.warnings[0]
    network = read(tmp_path, text, benchmarks=["500"], **QUIET)
    assert (len(network.observations), network.warnings) == (4, ())


def test_heights_that_disagree_with_the_readings_are_named(tmp_path):
    text = samples.gsi_level([("A", 0), ("B", 1)]).replace("83..08+00100000", "83..08+00100500")
    network = read(tmp_path, text, **QUIET)
    assert network.observations.value[0] == pytest.approx(1)
    assert "line 7: the level's own height differs by 5.00 mm" in network.warnings[0]


@pytest.mark.parametrize("names", [("Rb", "Rf", "HD"), ("Lr", "Lv", "E")])
def test_dini(tmp_path, names):
    network = read(tmp_path, samples.dini(*names), **QUIET)
    found = rows(network).round(9)[["station", "target", "value", "length"]].to_numpy().tolist()
    assert found[:1] + sorted(found[1:]) == [
        ["BM1", "BM2", 0.75, 80],
        ["BM2", "BM3", -0.25, 40],
        ["BM2", "K", 0.6, found[1][3]],
    ]
    assert network.warnings == ()


def test_rtk_vectors_go_from_mark_to_mark(tmp_path):
    network = read(tmp_path, samples.RTK_RW5)
    assert np.allclose(network.observations.value, [2 + 1.5 - 2, 50, 100], atol=5e-5, rtol=0)
    assert np.allclose(covariance(network) * 1e5, [[40, 5, -2], [5, 10, 1], [-2, 1, 10]])
    element = samples.element
    book = element("PointRecord", "1", Name="base", WGS84=element("", Latitude=0, Longitude=90, Height=0))
    book += element("AntennaRecord", "2", ReducedHeight=1.5) + element("AntennaRecord", "3", ReducedHeight=2)
    book += element("ReferenceRecord", "4", PointName="base", AntennaID=2)
    vector = {
        "ECEFDeltas": element("", DeltaX=3, DeltaY=4, DeltaZ=5),
        "Precision": element("", Horizontal=0.02, Vertical=0.03),
    }
    book += element("PointRecord", "5", Name="rover", RTK_Base="base", ReferenceRecordID=4, AntennaID=3, **vector)
    network = read(tmp_path, f"<JOBFile><FieldBook>{book}</FieldBook></JOBFile>")
    assert np.allclose(network.observations.value, [3, 3.5, 5], atol=1e-5, rtol=0)
    assert np.allclose(covariance(network), np.diag([2e-4, 9e-4, 2e-4]))
    tilted = book.replace("<RTK_Base>", "<Method>GpsTiltCompensated</Method><RTK_Base>")
    (warning,) = read(tmp_path, f"<JOBFile><FieldBook>{tilted}</FieldBook></JOBFile>", datum="free").warnings
    assert warning.startswith("day.raw, line 5: the tilt of the pole is not read")


@pytest.mark.parametrize(
    ("lat", "lon", "height"), [(0, 0, 0), (47.3, 8.5, 8000), (-33.9, -170.2, -400), (89.99, 20, 0)]
)
def test_the_horizon_is_that_of_the_ellipsoid(lat, lon, height):
    xyz = pyproj.Transformer.from_crs(4979, 4978).transform(lat, lon, height)
    assert np.allclose(horizon_at(xyz), horizon_axes(*np.radians([lat, lon])), atol=1e-11, rtol=0)


@pytest.mark.parametrize(("form", "factor"), [("L COVA", 1), ("U COVA", 4), ("L CORR", 1), ("U INFO", 1)])
def test_sinex(tmp_path, form, factor):
    network = read(tmp_path, samples.sinex(form, factor))
    assert (list(network.points.ids), network.warnings) == (["ONE1", "TWO2"], ())
    assert np.allclose(network.observations.value, samples.XYZ.ravel(), atol=1e-6, rtol=0)
    assert np.allclose(covariance(network), samples.COVARIANCE, atol=1e-14)


@pytest.mark.parametrize("form", ["xyz", "enu", "dms"])
def test_rtklib(tmp_path, form):
    network = read(tmp_path, samples.pos(form))
    assert list(network.points.ids) == ["base", "ROVR"]
    assert np.allclose(network.observations.value, [5, 30, 40], atol=1e-4, rtol=0)
    assert np.allclose(covariance(network) * 1e6, [[9, 0, 0], [0, 1, -1], [0, -1, 4]], atol=1e-3)


def test_rtklib_takes_fixed_epochs_of_an_antenna_at_rest(tmp_path):
    network = read(tmp_path, samples.pos(epochs=[(1, 0), (2, 1.0)]), datum="free")
    assert (
        network.observations.value[0] == pytest.approx(5)
        and "line 9: the solution ends in float" in network.warnings[0]
    )
    network = read(tmp_path, samples.pos(mode="Kinematic", epochs=[(1, 0.01), (2, 1.0), (1, 0.03)]))
    assert network.observations.value[0] == pytest.approx(5.02)
    with pytest.raises(InputError, match="the antenna moves"):
        read(tmp_path, samples.pos(mode="Kinematic", epochs=[(1, 0), (1, 0), (1, 1.0)]))


def test_a_rover_that_rtklib_held_fixed_is_no_baseline(tmp_path):
    with pytest.raises(InputError, match="the mode 'fixed' holds the rover"):
        read(tmp_path, samples.pos(mode="Fixed"))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (samples.rw5() + "XQ,OPA,FPB,AR1.0\n", 23),
        (samples.rw5() + "FD,OPB,FPCK.,AR34.0000,ZE-61.5811,SD90.212,--771.2,--\n", 23),
        (samples.gsi() + "*110099+000000000000000C 35..00+0000000000001000\n", 15),
        (samples.m5() + samples.m5_line("TI", "INPUT", ("m", "0.999600", "")), 21),
        (samples.jobxml().replace("DirectReading", "DistanceOffset", 1), 6),
    ],
)
def test_a_record_that_is_not_understood_is_named(tmp_path, text, line):
    (warning,) = read(tmp_path, text, **QUIET).warnings
    assert warning.startswith(f"day.raw, line {line}: ") and warning.endswith(f'leave_out = ["day.raw:{line}"]')
    assert read(tmp_path, text, leave_out=[f"day.raw:{line}"], **QUIET).warnings == ()


def test_a_code_that_may_mark_stations_is_named_with_its_setting(tmp_path):
    text = re.sub(r" 43\S+", "", samples.gsi(8, coded=True)).replace("+00000021", "+00000STN")
    assert "lines 1 and 8: the code 'STN' is taken as a remark" in read(tmp_path, text).warnings[0]
    assert list(rows(read(tmp_path, text, station_code="STN"))["station"].unique()) == ["A", "B"]


def test_sights_of_a_free_stationing_in_m5_keep_their_own_orientation(tmp_path):
    text = m5_line("TI", "UN STAT", ("th", samples.HT, "m"))
    for code, (target, hz, v, slope) in zip("AB", samples.sights("A", 40), strict=False):
        text += m5_point(
            target, ("SD", f"{slope:.5f}", "m"), ("Hz", f"{hz:.6f}", "deg"), ("V1", f"{v:.6f}", "deg"), code=code
        )
    text += samples.m5().split("\n", 2)[2]
    found = rows(read(tmp_path, text, rounds="each"))
    assert set(found["hi"]) == {samples.HI} and found["set"].nunique() == 3
    assert np.allclose(adjusted(read(tmp_path, text)), list(POINTS.values()), atol=1e-4, rtol=0)
