import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.results import adjusted, expected


def triangle(a, b, p, ap, bp):
    return [a + b + p - np.pi, ap * np.sin(p) - 100 * np.sin(b), bp * np.sin(p) - 100 * np.sin(a)]


@pytest.fixture(scope="module")
def given():
    result, names = adjusted("triangle"), ["a", "b", "p", "ap", "bp"]
    return {key: dict(zip(names, result[key].values, strict=True)) for key in ("observed", "sd")}


def test_the_triangle_by_conditions_equals_that_by_coordinates(given):
    result, wanted = geo3d.adjust_conditions(triangle, **given), expected("triangle")
    assert (result["dof"], result["variance_factor"]) == (3, pytest.approx(18.19 / 9, rel=1e-3))
    for name in ("residual", "sd_adjusted", "redundancy"):
        np.testing.assert_allclose(result[name], wanted[name], rtol=1e-4)
    for name in ("adjusted", "w", "tau", "mdb", "blunder", "chi_square"):
        np.testing.assert_allclose(result[name], adjusted("triangle")[name], rtol=1e-6)
    assert result["misclosure"][0] == pytest.approx(np.radians(6 / 3600))


def test_a_full_covariance_and_a_curved_condition():
    covariance = np.array([[4.0, 1.0], [1.0, 1.0]]) * 1e-2
    result = geo3d.adjust_conditions(lambda x, y: np.hypot(x, y) - 1, {"x": 1.0, "y": 0.8}, covariance=covariance)
    circle = np.exp(1j * np.linspace(0, 2, 400_001))
    misses = np.stack([circle.real - 1, circle.imag - 0.8])
    squares = np.sum(misses * np.linalg.solve(covariance, misses), axis=0)
    np.testing.assert_allclose(result["residual"], misses[:, squares.argmin()], atol=1e-5)
    assert result["chi_square"] == pytest.approx(squares.min())


@pytest.mark.parametrize(
    "fourth",
    [
        lambda a, b, p, ap, bp: 2 * (a + b + p - np.pi),
        lambda a, b, p, ap, bp: ap * np.sin(a) - bp * np.sin(b),
        lambda a, b, p, ap, bp: ap * np.cos(a) + bp * np.cos(b) - 100,
    ],
)
def test_dependent_conditions_are_named(given, fourth):
    with pytest.raises(geo3d.NotSolvableError, match="and 4 are dependent"):
        geo3d.adjust_conditions(lambda **values: [*triangle(**values), fourth(**values)], **given)


def test_conditions_that_nothing_meets_are_refused():
    with pytest.raises(geo3d.NotSolvableError):
        geo3d.adjust_conditions(lambda a: [a**2 + 1], {"a": 0.7}, {"a": 0.1})


def test_names_must_match():
    with pytest.raises(geo3d.InputError, match="same names"):
        geo3d.adjust_conditions(lambda a, b: [a - b], {"a": 1, "c": 1}, {"a": 1, "c": 1})


def test_series_are_matched_by_name():
    result = geo3d.adjust_conditions(lambda a, b: [a - b], pd.Series({"a": 1, "b": 1.5}), pd.Series({"b": 2, "a": 1}))
    np.testing.assert_allclose(result["residual"], [0.1, -0.4])


PEARSON_X = [0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4]
PEARSON_Y = [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5]
YORK_WEIGHTS = [1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1, 1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]


def pearson_york(conditions, unknowns):
    names = [f"{axis}{k}" for axis in "xy" for k in range(10)]

    def by_name(**values):
        x, y = np.reshape([values.pop(name) for name in names], (2, 10))
        return conditions(x, y, **values)

    observed = dict(zip(names, PEARSON_X + PEARSON_Y, strict=True))
    sd = dict(zip(names, np.power(YORK_WEIGHTS, -0.5), strict=True))
    return geo3d.adjust_conditions(by_name, observed, sd, unknowns=unknowns)


def test_yorks_line_through_pearsons_points(tmp_path):
    result = pearson_york(lambda x, y, a, b: a + b * x - y, {"a": 0, "b": 0})
    np.testing.assert_allclose(result["parameter_value"], [5.47991, -0.480533], atol=1e-5)
    np.testing.assert_allclose(result["parameter_sd"], [0.3592, 0.0706], atol=1e-4)
    assert (result["dof"], result["chi_square"]) == (8, pytest.approx(11.8664, abs=1e-4))
    assert result["redundancy"].sum() == pytest.approx(8)
    geo3d.io.write_all(result, [tmp_path / f"r.{suffix}" for suffix in ("nc", "csv", "xlsx", "txt")])
    assert "-0.480533" in geo3d.summary(geo3d.open_result(tmp_path / "r.nc"))
    assert pd.read_excel(tmp_path / "r.xlsx", "parameters", engine="openpyxl")["parameter_value"][0] == pytest.approx(
        5.47991
    )


def test_a_condition_among_the_unknowns_alone():
    result = pearson_york(lambda x, y, c, s, d: [*(c * x + s * y - d), c**2 + s**2 - 1], {"c": 0.7, "s": 0.7, "d": 3})
    c, s, d = result["parameter_value"].values
    assert (d / s, -c / s, c**2 + s**2, result["dof"]) == pytest.approx((5.47991, -0.480533, 1, 8), abs=1e-5)


def test_observation_equations_are_a_special_case():
    def sights(a, b, p, ap, bp, x, y):
        at_a, at_b = np.arctan2(y, x), np.arctan2(y, 100 - x)
        return [a - at_a, b - at_b, p - (np.pi - at_a - at_b), ap - np.hypot(x, y), bp - np.hypot(100 - x, y)]

    network = adjusted("triangle")
    given = {
        key: dict(zip(["a", "b", "p", "ap", "bp"], network[key].values, strict=True)) for key in ("observed", "sd")
    }
    result = geo3d.adjust_conditions(sights, **given, unknowns={"x": 40, "y": 60})
    for name in ("residual", "sd_adjusted", "redundancy"):
        np.testing.assert_allclose(result[name], expected("triangle")[name], rtol=1e-4)
    np.testing.assert_allclose(result["w"], network["w"], rtol=1e-5)


@pytest.mark.parametrize(
    ("conditions", "unknowns", "message"),
    [
        (lambda x, y, a, b, c: a + c + b * x - y, {"a": 0, "b": 0, "c": 0}, "do not determine a and c"),
        (lambda x, y, a, b: a - y, {"a": 0, "b": 0}, "do not determine b;"),
        (lambda x, y, a: [*(a - y), a - y[0]], {"a": 0}, "1 and 11 are dependent"),
        (lambda x, y, a: a - y, {"x1": 0}, "both observed and unknown"),
        (lambda x, y, a: a - y, ["a"], "start values by name"),
    ],
)
def test_faults_of_the_unknowns_are_named(conditions, unknowns, message):
    with pytest.raises(geo3d.Geo3dError, match=message):
        pearson_york(conditions, unknowns)
