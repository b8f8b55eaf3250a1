"""The reference cases, and GNU Gama's test suite."""

import json

import numpy as np
import pytest

import geo3d
from tests.results import RIGOROUS, adjusted, assert_same, expected, places
from tests.support import CASES, SHARED, needs_shared

MEASURED = sorted(path.parent.name for path in CASES.glob("*/expected.json") if not path.parent.name.startswith("plan"))
GAMA = SHARED / "peers" / "gama"
GAMA_EXPECTED = json.loads((GAMA / "expected.json").read_text()) if GAMA.is_dir() else {}


@pytest.mark.parametrize("name", MEASURED)
def test_a_case_matches_the_independent_adjustment(name):
    result, wanted = adjusted(name), expected(name)
    assert result["dof"] == wanted["dof"]
    assert result["variance_factor"] == pytest.approx(wanted["variance_factor"], rel=2e-3)
    for point, values in wanted["points"].items():
        for key, value in values.items():
            bounds = {"rel": 2e-3, "abs": 1e-7} if key.startswith(("sd", "ellipse")) else {"abs": 2e-5}
            bounds = {"lat": {"abs": 2e-10}, "lon": {"abs": 2e-10}, "ellipse_azimuth": {"abs": 0.05}}.get(key, bounds)
            assert result[key].sel(point=point).item() == pytest.approx(value, **bounds), (point, key)
    assert np.abs((result["residual"] - wanted["residual"]) / result["sd"]).max() < 2e-3
    np.testing.assert_allclose(result["sd_adjusted"], wanted["sd_adjusted"], rtol=2e-3, atol=1e-9)
    np.testing.assert_allclose(result["redundancy"], wanted["redundancy"], atol=1e-4)
    for label, (value, sd) in wanted.get("parameters", {}).items():
        assert result["parameter_value"].sel(parameter=label) == pytest.approx(value, abs=2e-3 * sd)
        assert result["parameter_sd"].sel(parameter=label) == pytest.approx(sd, rel=2e-3)


def test_the_trilateration_fails_the_global_test():
    assert adjusted("trilateration")["global_test"] == "too large"


@pytest.mark.parametrize("frame", RIGOROUS)
@pytest.mark.parametrize("name", ["spatial-z", "spatial-height", "mountains-estimated", "satellites"])
def test_every_rigorous_frame_gives_the_same_result(name, frame):
    assert_same(adjusted(name, frame), adjusted(name))


@needs_shared
@pytest.mark.parametrize("frame", [None, *RIGOROUS])
def test_the_urban_survey_agrees_with_dynadjust(frame):
    result, wanted = adjusted("urban", frame), expected("urban")
    theirs = [[values[axis] for axis in "xyz"] for values in wanted["points"].values()]
    assert np.linalg.norm(places(result.sel(point=list(wanted["points"]))) - theirs, axis=1).max() < 3e-4
    assert (result["dof"], result["chi_square"]) == (wanted["dof"], pytest.approx(wanted["chi_square"], rel=1e-3))
    assert_same(result, adjusted("urban"))


@needs_shared
@pytest.mark.parametrize("name", GAMA_EXPECTED)
def test_a_gama_file_matches_gama(name):
    result, wanted = geo3d.adjust(geo3d.read(GAMA / name)), GAMA_EXPECTED[name]
    assert (result["dof"], result["defect"]) == (wanted["dof"], wanted["defect"])
    assert result["chi_square"] == pytest.approx(wanted["chi_square"], rel=1e-3, abs=1e-5)
    found = result[list(result["axis"].values)].to_dataframe()
    for opposite, axis in (("westing", "easting"), ("southing", "northing")):
        found[axis] = -found[opposite] if opposite in found else found[axis]
    for point, values in wanted["points"].items():
        assert found.loc[point, list(values)].tolist() == pytest.approx(list(values.values()), abs=1e-4), point


@needs_shared
@pytest.mark.parametrize("name", ["2019-08-20-knin_test.gkf", "tst-tetrahedron-1.gkf"])
def test_what_gama_drops_is_shown_as_an_outlier(name):
    result = geo3d.adjust(geo3d.read(GAMA / name))
    assert result["global_test"] == "too large"
    assert result["outlier"].any()
    assert not result["rejected"].any()
