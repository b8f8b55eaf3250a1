"""Error budgets and margins, against the worked examples of the textbook and its errata."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geo3d import InputError, NotSolvableError, budget, margin, propagate
from tests.analysis.planning.oracle import ARCSECOND

STATION = {"hi": 1.6, "d": 200.0, "z": np.radians(100), "hr": 1.6}


def rise(hi, d, z, hr):
    return hi + d * np.cos(z) - hr


def by_name(result):
    return result.sd.to_series().to_dict()


def test_ten_tape_lengths():
    found = budget(lambda **lengths: sum(lengths.values()), {f"d{k}": 50 for k in range(10)}, 0.016)
    assert found.sd.values == approx([0.00506] * 10, abs=5e-6)
    assert found.share.values == approx([0.1] * 10)


def test_pressure_for_a_refractive_index():
    def index(t, p):
        return 1 + 0.269578 * 0.000294497 * p / (273.15 + t)

    found = budget(index, {"t": 30, "p": 950}, 2e-6, known={"t": 1.0})
    assert by_name(found) == approx({"t": 1, "p": 6.96}, abs=0.005)
    assert found.sensitivity.values == approx([-8.2067987e-7, 2.618833e-7], rel=1e-6)
    assert found.known.values.tolist() == [True, False]


def test_leapfrog_levelling():
    def leap(s, z, dk):
        return 2 * s * np.cos(z) - dk * (s * np.sin(z)) ** 2 / (2 * 6_371_000)

    sd = by_name(budget(leap, {"s": 250, "z": np.radians(80), "dk": 0.3}, 0.002))
    assert (round(sd["s"], 4), round(sd["z"] / ARCSECOND, 2), round(sd["dk"], 3)) == (0.0033, 0.48, 0.243)


def test_height_from_distance_and_zenith_angle():
    found = budget(lambda d, z: d * np.cos(z), at={"d": 500, "z": np.radians(60)}, target=0.005)
    assert by_name(found) == approx({"d": np.sqrt(50) / 1000, "z": 8.165e-6}, rel=1e-4)


def test_total_station_in_equal_shares():
    expected = {"hi": 0.0025, "d": 0.005 / (2 * 0.17365), "z": 1.2692833e-5, "hr": 0.0025}
    assert by_name(budget(rise, STATION, 0.005)) == approx(expected, rel=1e-4)
    assert by_name(budget(rise, STATION, 0.015, confidence=0.9973)) == approx(expected, rel=1e-4)


def test_total_station_around_what_is_known():
    heights = by_name(budget(rise, STATION, 0.005, {"d": 0.0035, "z": 2 * ARCSECOND}))
    assert [heights["hi"], heights["hr"]] == approx([np.sqrt(1.049165726e-5)] * 2, rel=1e-5)
    zenith = by_name(budget(rise, STATION, 0.005, {"d": 0.0035, "hi": 0.003, "hr": 0.003}))["z"]
    assert zenith == approx(1.307361e-5, rel=1e-5)


def test_two_layouts_of_one_point():
    upper = np.array(
        [[5.134, -0.784, 0.928, 0.166], [0, 12.179, 0.121, 0.959], [0, 0, 11.096, -1.603], [0, 0, 0, 8.22]]
    )
    names = ["y1", "x1", "y2", "x2"]
    covariance = pd.DataFrame(1e-5 * (upper + np.triu(upper, 1).T), names, names)
    found = propagate(
        lambda x1, y1, x2, y2: {"dx": x2 - x1, "dy": y2 - y1}, dict.fromkeys(sorted(names), 5e3), covariance=covariance
    )
    assert found.covariance.values == approx(np.array([[1.8481e-4, -2.674e-5], [-2.674e-5, 1.4374e-4]]), rel=1e-6)
    # The book's 27.4 mm comes from a standard deviation rounded to 14 mm.
    assert margin(found.sd).sel(quantity=["dx", "dy"]).values == approx([1.96 * 0.013594, 0.0235], abs=1e-5)
    axes = margin(np.sqrt(np.linalg.eigvalsh(found.covariance)), dimension=2)
    assert axes == approx([0.0280, 0.0344], abs=5e-5)


@pytest.mark.parametrize(
    ("options", "table"),
    [
        ({"confidence": 0.9}, 1.6449),
        ({"dof": 2}, 4.303),
        ({"dimension": 2}, np.sqrt(5.991)),
        ({"dimension": 3}, np.sqrt(7.815)),
        ({"dimension": 2, "dof": 10}, np.sqrt(2 * 4.103)),
    ],
)
def test_margins_agree_with_printed_tables(options, table):
    assert margin(2.0, **options) == approx(2 * table, rel=1e-4)


def test_known_errors_beyond_the_target_are_named():
    with pytest.raises(NotSolvableError, match=r"alone give 0.005, which exceeds the target of 0.004.*hr \(0.004\)"):
        budget(rise, STATION, 0.004, {"hi": 0.003, "hr": 0.004})
    with pytest.raises(NotSolvableError, match="uses up"):
        budget(rise, STATION, 0.005, {"hi": 0.003, "hr": 0.004})


def test_an_argument_with_no_effect_takes_no_share():
    found = budget(lambda d, z: d * np.cos(z), {"d": 100, "z": np.pi / 2}, 0.001)
    assert by_name(found) == approx({"d": np.inf, "z": 1e-5})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: budget(rise, STATION, 0.005, {"hii": 0.001}), "did you mean 'hi'"),
        (lambda: budget(rise, STATION, "5 mm"), "positive number"),
        (lambda: budget(rise, STATION, 0.005, {"hi": -1}), "no standard deviation"),
        (lambda: budget(rise, STATION, 0.005, dof=3), "confidence"),
        (lambda: budget(lambda a: [a, a], {"a": 1}, 0.005), "2 numbers"),
        (lambda: margin(1.0, 95), "probability"),
        (lambda: margin(1.0, dof=0), "cannot be estimated"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
