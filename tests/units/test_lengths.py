import pytest

from geo3d import InputError
from geo3d.units import parse_length, parse_number, parse_precision


@pytest.mark.parametrize(
    ("text", "metres"),
    [("3 mm", 0.003), ("1.2km", 1200), ("3937 usft", 1200), ("−2", -0.6096), ("1 000.5 m", 1000.5), ("1'000 m", 1000)],
)
def test_lengths_under_feet(text, metres):
    assert parse_length(text, 0.3048) == pytest.approx(metres, rel=1e-15)


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1_000", "1,5", "12 34", "0x10", "١٢", "1.2.3", ""])
def test_what_is_no_number(text):
    with pytest.raises(InputError, match="not a number"):
        parse_number(text)


@pytest.mark.parametrize(
    ("text", "quantity", "expected"),
    [
        ("2mm+2ppm", "length", (0.002, 2e-6)),
        ("±1e+1 mm", "length", (0.01, 0)),
        ("3", "length", (6, 0)),
        ("10 cc", "angle", (1.5707963267948966e-5, 0)),
        ("1″", "angle", (4.84813681109536e-6, 0)),
        ("Exact", "angle", (0, 0)),
    ],
)
def test_precisions(text, quantity, expected):
    assert parse_precision(text, quantity, 2.0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "quantity", "cause"),
    [
        ("0", "length", "zero"),
        ("-1", "length", "negative"),
        ("3 mm", "angle", "not suit"),
        ("3 gon", "length", "not suit"),
    ],
)
def test_bad_precisions(text, quantity, cause):
    with pytest.raises(InputError, match=cause):
        parse_precision(text, quantity, 1.0)
