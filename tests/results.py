"""Loading the cases, and comparing results."""

import json
from functools import cache

import numpy as np

import geo3d
from tests.support import CASES, SHARED

RIGOROUS = ("cartesian", "geodetic", "local", "horizon", "utm", "gauss-krueger")


def folder(name):
    return (SHARED / "cases" if name == "urban" else CASES) / name


@cache
def case(name):
    return geo3d.read(folder(name) / "network.toml")


@cache
def adjusted(name, frame=None):
    return geo3d.adjust(case(name), frame)


def expected(name):
    return json.loads((folder(name) / "expected.json").read_text())


def places(result):
    """Give the points in Cartesian axes, shape (n, 3), with zero for what they lack."""
    names = ["x", "y", "z"] if "x" in result else list(result["axis"].values)
    return np.nan_to_num(result[names].to_array().values.T)


def assert_same(result, other, tolerance=1e-6, names=("residual", "sd_adjusted", "redundancy", "covariance_neu")):
    """Check that two results have the same points and statistics."""
    np.testing.assert_allclose(places(result), places(other.sel(point=result["point"])), rtol=0, atol=tolerance)
    for name in names:
        scale = np.nanmax(np.abs(other[name].values))
        np.testing.assert_allclose(result[name], other[name], rtol=1e-4, atol=1e-4 * scale, err_msg=name)
