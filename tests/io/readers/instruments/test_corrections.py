"""Settings correct a raw file, and what was read survives `convert` and a saved result."""

import numpy as np
import pytest
from click.testing import CliRunner

import geo3d
from geo3d.cli._main import program
from geo3d.errors import InputError
from tests.io.readers.instruments import samples
from tests.io.readers.instruments.samples import QUIET, read, rows
from tests.support import ROOT

GSI = samples.gsi()
"""Station A on line 1 sights B, C, D, D, C, B; station B on line 8 sights A, C, D, D, C, A."""


def ends(network):
    return sorted({station + target for station, target in rows(network)[["station", "target"]].to_numpy()})


@pytest.mark.parametrize(
    ("aliases", "expected"),
    [
        ({"A": "B", "B": "A"}, "AB AC AD BA BC BD"),
        ({"C": "x", "C@day.raw:8-14": "y"}, "AB AD Ax BA BD By"),
        ({"day.raw:8": "x"}, "AB AC AD xA xC xD"),
        ({"DAY.RAW:10-13": "*2"}, "AB AC AD BA BC2 BD2"),
    ],
)
def test_aliases_rename_a_point_everywhere_or_on_some_lines(tmp_path, aliases, expected):
    assert ends(read(tmp_path, GSI, aliases=aliases)) == expected.split()


def test_a_point_that_is_left_out_goes_but_a_line_stays_unused(tmp_path):
    assert ends(read(tmp_path, GSI, leave_out=["D"])) == ["AB", "AC", "BA", "BC"]
    found = rows(read(tmp_path, GSI, leave_out=["day.raw:3,8"], rounds="each"))
    assert set(found["line"][found["use"] == 1]) == {3, *range(9, 15)}


def test_heights_are_corrected(tmp_path):
    heights = {"instrument_heights": {"B": "5 ft"}, "target_heights": {"C": 0, "day.raw:2,7": 2}}
    found = rows(read(tmp_path, GSI, **heights)).groupby(["station", "target"])[["hi", "ht"]].max()
    assert np.allclose(found, [[1.5, 2], [1.5, 0], [1.5, 1.25], [1.524, 1.25], [1.524, 0], [1.524, 1.25]])


def test_a_set_up_begins_where_its_record_is_missing(tmp_path):
    lines = GSI.splitlines(keepends=True)
    text = "".join(lines[:7] + lines[8:])
    settings = {"set_ups": {"day.raw:8": "B"}, **QUIET}
    network = read(tmp_path, text, **settings)
    assert np.array_equal(network.observations.value, read(tmp_path, GSI).observations.value)
    assert ends(network) == ["AB", "AC", "AD", "BA", "BC", "BD"]
    (warning,) = network.warnings
    assert "line 8: the set-up on 'B' has the instrument height of the one before" in warning
    network = read(tmp_path, text, instrument_heights={"B": 1.6}, leave_out=["day.raw:8"], rounds="each", **settings)
    found = rows(network)
    assert network.warnings == () and set(found["line"][found["use"] == 1]) == {8}
    assert set(found["hi"][found["station"] == "B"]) == {1.6}


def test_set_ups_name_the_stations_of_a_file_with_no_record(tmp_path):
    lines = GSI.splitlines(keepends=True)
    network = read(tmp_path, "".join(lines[1:7] + lines[8:]), set_ups={"day.raw:1": "A", "day.raw:7": "B"}, **QUIET)
    assert (ends(network), network.warnings) == (["AB", "AC", "AD", "BA", "BC", "BD"], ())
    assert "no sight stands on 'day.raw:99'" in read(tmp_path, GSI, set_ups={"day.raw:99": "E"}, **QUIET).warnings[0]
    with pytest.raises(InputError, match="'C' is not a line of a file"):
        read(tmp_path, GSI, set_ups={"C": "E"})


def test_an_entry_that_does_nothing_is_named(tmp_path):
    (warning,) = read(tmp_path, GSI, aliases={"E": "F", "day.raw:99": "G"}, **QUIET).warnings
    assert warning.startswith("aliases: no reading matches 'E' and 'day.raw:99'")
    table = "type,station,target,value,sd\nheight_difference,A,B,1,0.001\n"
    assert "leave_out: not applied" in read(tmp_path, table, leave_out=["A"]).warnings[-1]


def test_a_name_for_two_places_is_reported(tmp_path):
    lines = GSI.splitlines(keepends=True)
    text = "".join(lines[:9] + [lines[k].replace("000D 21", "000C 21") for k in (10, 11)] + lines[13:])
    (warning,) = read(tmp_path, text, **QUIET).warnings
    assert "'C' stands for two places" in warning and "49.24 m" in warning
    assert read(tmp_path, text, aliases={"C@day.raw:10-11": "D"}, **QUIET).warnings == ()
    assert "sights its own name" in read(tmp_path, GSI, aliases={"day.raw:8": "C"}).warnings[0]
    levels = samples.gsi_level([("A", 0), ("B", 1)], [("A", 0), ("B", 1.5)])
    assert "'B' stands for two places" in read(tmp_path, levels).warnings[0]


def test_the_weather_replaces_the_ppm_in_the_file(tmp_path):
    text = "410001+00000002 42....+00000008 43....+00000000\n"
    text += "110002+00000007 21.322+00000000 22.322+10000000 31..06+01014442 51..1.+0010+000\n"
    optics = {"wavelength": "658 nm", "reference_index": 1.000286338}
    weather = {"temperature": 14, "pressure": 922.8, "humidity": 49.5}
    assert read(tmp_path, text, instrument=optics, weather=weather).observations.value[2] == pytest.approx(
        101.4460, abs=5e-5
    )
    with pytest.raises(InputError, match="set wavelength and reference_index"):
        read(tmp_path, text, weather=weather)


def test_convert_and_a_saved_result_give_the_same_adjustment(tmp_path):
    source = ROOT / "data" / "bridge" / "day1.gsi"
    assert CliRunner().invoke(program, ["convert", str(source), "-o", str(tmp_path / "native")]).exit_code == 0
    assert (tmp_path / "native" / "observations.csv").read_text().startswith("type,station,target,value")
    first = geo3d.adjust(geo3d.read(source))
    geo3d.write(first, tmp_path / "result.nc")
    converted, saved = geo3d.read(tmp_path / "native" / "network.toml"), geo3d.read(tmp_path / "result.nc")
    assert [each for each in converted.warnings if "earth_radius" not in each] == []
    for again in map(geo3d.adjust, (converted, saved)):
        for name in ("easting", "height", "ellipse_major", "variance_factor"):
            assert np.allclose(again[name], first[name], atol=1e-7)
    geo3d.write(again, tmp_path / "listing.txt")
    assert all(
        part in (tmp_path / "listing.txt").read_text("utf-8") for part in ("Rounds of each set-up", "day1.gsi:10")
    )
    with pytest.raises(InputError, match="cannot change now"):
        geo3d.read(tmp_path / "result.nc", rounds="each")
