import math

import numpy as np
import pytest

from geo3d import InputError
from geo3d.units import format_angle, parse_angle, wrap, wrap_positive

DEGREES = 89 + 53 / 60 + 10.5 / 3600


@pytest.mark.parametrize(
    "text",
    [
        *("89 53 10.5", "89-53-10.5", "89:53:10.5", "89°53′10.5″", "89° 53' 10.5\"", "89º53’10.5”", "89°53'10.5''"),
        *("89d53m10.5s", "89˚53´10.5´´", "+89 53 10.5", "089  53  10.50", "89 53.175", "89°53.175'", "89.88625 deg"),
        *("89.88625°", "89°53'10\".5", "89\u00a053\u00a010.5", "89–53–10.5"),
    ],
)
def test_spellings_need_no_unit(text):
    assert math.degrees(parse_angle(text, None)) == pytest.approx(DEGREES, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "hemispheres", "degrees"),
    [
        ("89.53105", "ddd.mmss", "", DEGREES),
        ("10.3", "ddd.mmss", "", 10.5),
        ("-0.0036", "ddd.mmss", "", -0.01),
        ("-0 00 36", "dms", "", -0.01),
        ("−0°30′", None, "", -0.5),
        ("50", "gon", "", 45),
        ("50 gon", "deg", "", 45),
        ("90", "dms", "", 90),
        ("10 30 00 S", None, "NS", -10.5),
        ("s10.5", "deg", "NS", -10.5),
        ("10d30m00s", None, "NS", 10.5),
        ("W 10°30'", None, "EW", -10.5),
        ("N10-30-00E", None, "NSEW", 10.5),
        ("S 10 30 00 E", None, "NSEW", 169.5),
        ("S10°30'W", None, "NSEW", 190.5),
        ("n10.5w", "deg", "NSEW", 349.5),
    ],
)
def test_units_signs_and_letters(text, unit, hemispheres, degrees):
    assert math.degrees(parse_angle(text, unit, hemispheres)) == pytest.approx(degrees, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "hemispheres", "cause"),
    [
        ("89.5310", None, "", "set angle_unit"),
        ("89.5310", "dms", "", "deg or ddd.mmss"),
        ("89.6310", "ddd.mmss", "", "60 or more"),
        ("89 53 61", None, "", "60 or more"),
        ("89 53 10", "gon", "", "angle_unit is gon"),
        ("N 95 E", "deg", "NSEW", "exceeds a right angle"),
        ("-10 30 00 S", None, "NS", "not an angle"),
        ("10 30 00 E", None, "NS", "not an angle"),
        ("10 -30 00", None, "", "not an angle"),
        ("nan", "deg", "", "not an angle"),
    ],
)
def test_doubtful_angles_are_refused(text, unit, hemispheres, cause):
    with pytest.raises(InputError, match=cause):
        parse_angle(text, unit, hemispheres)


def test_rounding_carries_into_the_minutes():
    assert format_angle(math.radians(10 + 59 / 60 + 59.999 / 3600), "dms") == "11 00 00.00"
    assert format_angle(math.radians(DEGREES), "ddd.mmss") == "89.531050"


def test_wrapping():
    assert wrap([0.1, 7.0, -4.0]) == pytest.approx([0.1, 7 - math.tau, math.tau - 4])
    assert np.array_equal(wrap_positive([-1e-20, math.tau, 1.0]), [0, 0, 1])
