"""Settings of a file's own, and what an included job keeps. The figures are worked by hand."""

import numpy as np
import openpyxl
import pytest

import geo3d
from tests.network.helpers import ARCSECOND, GON, refused, saved, warned

POINTS = "id,easting,northing,height,fix\nA,0,0,100,all\nB,0,100,101,\n"
SIGHT = "station,target,azimuth,horizontal_distance\nA,B,50,100\n"
LEVELS = "type,station,target,value,length\nheight_difference,A,B,1.25,1000\n"
INSTRUMENT = {"azimuth": "1 arcsec", "distance": "2 mm"}
RW5 = "MO,AD0,UN1,SF1.00000000,EC0,EO0.0,AU0\nOC,OPA\nLS,HI1.5,HR1.5\nSS,OPA,FPB,AR0.0000,ZE90.0000,SD100.0000\n"


def read(folder, files, **settings):
    return geo3d.read(saved(folder, files | {"p.csv": POINTS})[0], **settings)


def test_each_file_has_its_units(tmp_path):
    job = """points = "p.csv"
    angle_unit = "deg"
    observations = ["a.csv", { file = "b.csv", angle_unit = "gon", length_unit = "ft" }]"""
    network = read(tmp_path, {"job.toml": job, "a.csv": SIGHT, "b.csv": SIGHT}, instrument=INSTRUMENT)
    assert network.observations.value == pytest.approx([np.radians(50), 100, 50 * GON, 30.48])
    assert (network.settings.angle_unit, network.warnings) == ("deg", ())


def test_from_python(tmp_path):
    points, sight = saved(tmp_path, {"p.csv": POINTS, "b.csv": SIGHT})
    entry = {"file": sight, "angle_unit": "gon"}
    for network in (
        geo3d.read({"file": points, "length_unit": "ft"}, entry, instrument=INSTRUMENT),
        geo3d.read(points={"file": points, "length_unit": "ft"}, observations=[entry], instrument=INSTRUMENT),
    ):
        assert network.observations.value == pytest.approx([50 * GON, 100])
        assert network.points.given[1] == pytest.approx([0, 30.48, 30.7848])


def test_a_raw_file_has_its_instrument(tmp_path):
    job = """points = "p.csv"
    observations = { file = "day.rw5", instrument = "TS06" }
    instruments.TS06 = { direction = "6 arcsec", zenith = "7 arcsec", distance = "1 mm" }"""
    network = read(tmp_path, {"job.toml": job, "day.rw5": RW5})
    assert network.observations.sd == pytest.approx([6 * ARCSECOND, 7 * ARCSECOND, 0.001])
    assert not warned(network, "typical")


def test_a_row_names_its_instrument_before_its_file(tmp_path):
    rows = "from,to,dh,instrument\nA,B,1,\nA,B,1,fine\n"
    instruments = {"rough": {"height_difference": "5 mm"}, "fine": {"height_difference": "1 mm"}}
    entry = {"file": saved(tmp_path, {"a.csv": rows})[0], "instrument": "rough"}
    assert geo3d.read(entry, instruments=instruments).observations.sd.tolist() == [0.005, 0.001]


def test_sheets_of_one_workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, text in {"Points": POINTS, "Day 1": SIGHT, "Day 2": SIGHT}.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    path = tmp_path / "book.xlsx"
    book.save(path)
    second = {"file": path, "sheet": "Day 2", "angle_unit": "gon"}
    assert geo3d.read(second, instrument=INSTRUMENT).observations.value == pytest.approx([50 * GON, 100])
    whole = geo3d.read(path, second, angle_unit="deg", instrument=INSTRUMENT)
    assert whole.observations.value == pytest.approx([np.radians(50), 100, 50 * GON, 100])
    with refused("no sheet 'Day 3'.*'Day 1'"):
        geo3d.read(second | {"sheet": "Day 3"})


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("{ angle_unit = 'gon' }", "observations takes the name of a file"),
        ("{ file = 'a.csv', angle_units = 'gon' }", "job.toml: a.csv: 'angle_units'.*did you mean 'angle_unit'"),
        ("{ file = 'a.csv', angle_unit = 'turn' }", "a.csv: angle_unit: there is no such choice"),
        ("{ file = 'a.csv', instrument = 'TS' }", r"a.csv: the instrument 'TS' is not defined; add \[instruments.TS\]"),
        ("{ file = 'a.csv', sheet = 'Day' }", "a.csv is no workbook"),
        ("['a.csv', { file = 'a.csv', angle_unit = 'gon' }]", "named twice, with different angle_unit"),
    ],
)
def test_faulty_entries(tmp_path, entry, cause):
    with refused(cause):
        read(tmp_path, {"job.toml": f"observations = {entry}", "a.csv": SIGHT})


def test_a_key_that_the_format_has_no_use_for(tmp_path):
    network = read(tmp_path, {"job.toml": "observations = { file = 'a.rw5', decimal = ',' }", "a.rw5": RW5})
    assert warned(network, "a.rw5: decimal has no effect")


def crews(first, second, rows=LEVELS, outer=""):
    return {
        "job.toml": f"points = 'p.csv'\nobservations = ['a.toml', 'b.toml']\n{outer}",
        "a.toml": f"observations = 'a.csv'\n{first}",
        "b.toml": f"observations = 'b.csv'\n{second}",
        "a.csv": rows,
        "b.csv": rows,
    }


@pytest.mark.parametrize(
    ("first", "second", "outer", "sd"),
    [
        ("instrument.levelling = '0.5 mm'", "instrument.levelling = '10 mm'", "", [0.0005, 0.01]),
        ("instrument.levelling = '0.5 mm'", "instrument.height_difference = '10 mm'", "", [0.0005, 0.01]),
        ("instrument.levelling = '0.5 mm'", "", "instrument.levelling = '3 mm'", [0.0005, 0.003]),
        ("instrument.levelling = '0.5 mm'", "", "", [0.0005, 0.0005]),
    ],
)
def test_an_included_job_keeps_its_instrument(tmp_path, first, second, outer, sd):
    network = read(tmp_path, crews(first, second, outer=outer))
    assert network.observations.sd == pytest.approx(sd)
    again = network.to_tables()
    assert geo3d.Network(*again[:3], **again.settings).observations.sd == pytest.approx(sd)


def test_a_keyword_overrides_every_job(tmp_path):
    files = crews("instrument.levelling = '0.5 mm'", "instrument.levelling = '10 mm'")
    assert read(tmp_path, files, instrument={"levelling": "2 mm"}).observations.sd == pytest.approx([0.002, 0.002])


@pytest.mark.parametrize("side_by_side", [False, True])
def test_a_job_keeps_its_units(tmp_path, side_by_side):
    bare = "\n[instrument]\nazimuth = 2\ndistance = '0.01 + 3 ppm'"
    files = crews(f"angle_unit = 'gon'\nlength_unit = 'ft'{bare}", f"angle_unit = 'deg'{bare}", SIGHT)
    paths = saved(tmp_path, files | {"p.csv": POINTS})
    rows = geo3d.read(*(paths[1:3] if side_by_side else paths[:1])).observations
    assert rows.value == pytest.approx([50 * GON, 30.48, np.radians(50), 100])
    assert rows.sd == pytest.approx([0.002 * GON, 0.003048, 2 * ARCSECOND, 0.01])
    assert rows.proportional == pytest.approx([0, 3e-6, 0, 3e-6])


def test_an_included_job_that_states_no_unit(tmp_path):
    files = crews("length_unit = 'm'", "", outer="length_unit = 'ft'\ninstrument.height_difference = '1 mm'")
    network = read(tmp_path, files)
    assert network.observations.value == pytest.approx([1.25, 0.381])
    assert warned(network, "b.toml states no length_unit, so its files are read in ft")


def test_jobs_that_define_one_name_differently(tmp_path):
    files = crews(*(f"instruments.L.levelling = '{sd} mm'" for sd in (1, 2)), outer="instrument.levelling = '1 mm'")
    assert warned(read(tmp_path, files), "a.toml and b.toml differ in [instruments.L]")
