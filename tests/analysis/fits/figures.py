"""The figures of an independent solver, and how close a fit must come to them."""

import json
from pathlib import Path

import numpy as np
import pytest

CASES = Path(__file__).parent / "cases"


def expected(case):
    return json.loads((CASES / case / "expected.json").read_text("utf-8"))


def assert_figures(result, wanted):
    assert result["parameter"].values.tolist() == list(wanted["parameters"])
    values, sd = np.transpose(list(wanted["parameters"].values()))
    assert result["dof"] == wanted["dof"]
    assert result["chi_square"] == pytest.approx(wanted["chi_square"], rel=2e-3)
    np.testing.assert_allclose((result["parameter_value"] - values) / sd, 0, atol=0.02)
    np.testing.assert_allclose(result["parameter_sd"], sd, rtol=2e-3)
    tests = result["point_test"].sel(point=list(wanted["point_test"]))
    np.testing.assert_allclose(tests, list(wanted["point_test"].values()), rtol=0.01, atol=0.01)
