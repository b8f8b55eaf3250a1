"""Damaged files end in a clear error, and the way a file was saved changes nothing."""

import numpy as np
import pytest

import geo3d
from geo3d.errors import InputError
from tests.benchmarks.instrument_damage import FILES, failures
from tests.io.readers.instruments.samples import read


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_no_traceback(tmp_path, name):
    assert list(failures(name, FILES[name].encode(), tmp_path, 6)) == []


@pytest.mark.parametrize("name", FILES)
def test_line_ends_and_encodings_change_nothing(tmp_path, name):
    expected = read(tmp_path, FILES[name], rounds="each").observations
    for end, encoding in (("\r", "utf-16"), ("\r\n\r\n", "utf-8-sig")):
        (tmp_path / "other").write_bytes(FILES[name].replace("\n", end).encode(encoding))
        assert np.array_equal(geo3d.read(tmp_path / "other", rounds="each").observations.value, expected.value)


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("wide.gsi", "31..06+00000000"),
        ("wide.gsi", " 87..1"),
        ("level.gsi", "335.08+002"),
        ("station.m5", "|V1"),
        ("sets.rw5", ",SD20"),
        ("rtk.rw5", "G3"),
        ("job.jxl", "<EDMDistance>"),
        ("solution.snx", "-SOLUTION/MATRIX"),
        ("baseline.pos", " 0.0030"),
    ],
)
def test_a_cut_file_is_refused(tmp_path, name, last):
    cut = FILES[name].rindex(last) + (0 if last in (" 87..1", "G3") else len(last))
    with pytest.raises(InputError, match=r"^day\.raw"):
        read(tmp_path, FILES[name][:cut])


def test_a_damaged_line_can_be_left_out(tmp_path):
    text = FILES["wide.gsi"].replace("31..06+00", "31..06+0x", 1)
    with pytest.raises(InputError, match=r'day.raw, line 2: the word 31 .* set leave_out = \["day.raw:2"\]'):
        read(tmp_path, text)
    assert len(read(tmp_path, text, leave_out=["day.raw:2"], rounds="each").observations) == 33


def test_a_stray_byte_matters_only_in_a_name(tmp_path):
    for old, count in ((b"OLD PIN", 0), (b"000000D", 1)):
        (tmp_path / "day.gsi").write_bytes(FILES["wide.gsi"].encode().replace(old, b"0000\x81\xe4X"))
        assert sum("encoding" in each for each in geo3d.read(tmp_path / "day.gsi").warnings) == count


def test_the_limit_of_depth_applies(tmp_path):
    with pytest.raises(InputError, match="nest over 20 deep"):
        read(tmp_path, "<JOBFile>" + "<a>" * 30)
