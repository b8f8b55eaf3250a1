"""A new family of unknowns takes one class and one line that registers it, and then works everywhere."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
from click.testing import CliRunner
from scipy.optimize import least_squares

import geo3d
from geo3d.cli._main import program
from geo3d.parameters import FAMILIES, Block, Family, PerInstrument, Role, Term


class IndexCorrection(PerInstrument):
    """The error in the zero of a vertical circle: observed = zenith angle + i."""

    name = "index_error"
    unit = "rad"
    setting = "estimate_index"
    remedy = "add reciprocal zenith angles, or leave estimate_index out"
    acts_on = "value"

    def rows(self, observations):
        return observations.rows("zenith")


class PoleHeight(Family):
    """One unknown height for all targets of the group ``pole``."""

    name = "pole"
    unit = "m"
    role = Role.SHAPE

    def unknowns(self, survey):
        on_pole = np.asarray(survey.observations.group == "pole")
        term = Term("ht", np.where(on_pole, 0, -1), replaces=True)
        return Block(["pole"], np.array([-1]), [term], survey.observations.ht[on_pole].mean())


class GeoidShift(Family):
    """A constant that is added to N."""

    name = "geoid_shift"
    unit = "m"

    def unknowns(self, survey):
        return Block([self.name], np.array([-1]), [Term("geoid", np.zeros(len(survey.ids), dtype=int))])


PLACES = {"A": (0, 0, 100), "B": (300, 20, 110), "C": (140, 260, 95), "D": (-60, 180, 130)}
SIGHTS = [(a, b) for a in PLACES for b in PLACES if a != b]
INSTRUMENT_AT = {"A": "T1", "B": "T1", "C": "T2", "D": "T2"}
INDEX = {"T1": 4e-5, "T2": -7e-5}
SD = {"azimuth": 1e-5, "zenith": 1e-5, "distance": 0.002}
LABELS = ["index_error T1", "index_error T2"]


def readings(places, index, ht=0.0):
    """Azimuth, zenith angle and distance of each sight, on a flat Earth."""
    found = []
    for station, target in SIGHTS:
        east, north, up = np.subtract(places[target], places[station]) + np.array([0, 0, ht])
        zenith = np.arctan2(np.hypot(east, north), up) + index[INSTRUMENT_AT[station]]
        found += [np.arctan2(east, north) % (2 * np.pi), zenith, np.linalg.norm([east, north, up])]
    return np.array(found)


def tables(values):
    rows = [(kind, a, b, sd, INSTRUMENT_AT[a]) for a, b in SIGHTS for kind, sd in SD.items()]
    observations = pd.DataFrame(rows, columns=["type", "station", "target", "sd", "instrument"]).assign(value=values)
    points = pd.DataFrame(PLACES, index=["easting", "northing", "height"]).T.rename_axis("id").reset_index()
    return points.assign(fix=["all", "", "", ""]), observations


NOISY = readings(PLACES, INDEX) + np.random.default_rng(3).normal(size=36) * np.tile(list(SD.values()), 12)
SETTINGS = {"angle_unit": "rad", "instruments": {"T1": {}, "T2": {}}}


@pytest.fixture
def network(monkeypatch):
    monkeypatch.setitem(FAMILIES, IndexCorrection.name, IndexCorrection())
    return geo3d.Network(*tables(NOISY), estimate_index=True, **SETTINGS)


@pytest.fixture(scope="module")
def expected():
    """The index errors, their cofactors and the heights, from SciPy's general least squares."""

    def misses(x):
        places = dict(zip(PLACES, [PLACES["A"], *x[:9].reshape(3, 3)], strict=True))
        return (readings(places, {"T1": x[9] * 1e-3, "T2": x[10] * 1e-3}) - NOISY) / np.tile(list(SD.values()), 12)

    fit = least_squares(misses, [*np.ravel(list(PLACES.values())[1:]), 0, 0], "3-point", method="lm", xtol=1e-15)
    return fit.x[9:] * 1e-3, 1e-3 * np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal()[9:]), fit.x[2:9:3]


def own(result, name):
    return result[name].sel(parameter=LABELS).values


def test_it_adjusts(network, expected):
    result = geo3d.adjust(network)
    assert own(result, "parameter_value") == pytest.approx(expected[0], abs=1e-9)
    assert own(result, "parameter_sd") == pytest.approx(expected[1] * np.sqrt(float(result.variance_scale)), rel=1e-4)
    assert result["height"].values[1:] == pytest.approx(expected[2], abs=1e-6)
    assert own(result, "parameter_unit").tolist() == ["rad", "rad"]
    zenith = result.isel(observation=1)
    assert float(zenith.adjusted - zenith.adjusted_marks) == pytest.approx(expected[0][0], abs=1e-9)


def test_it_is_planned(network, expected):
    points, observations = tables(np.nan)
    plan = geo3d.design(geo3d.Network(points, observations, estimate_index=True, **SETTINGS))
    assert own(plan, "parameter_sd") == pytest.approx(expected[1], rel=1e-3)


def test_it_works_in_a_free_network(network, expected):
    points, observations = tables(NOISY)
    free = geo3d.adjust(
        geo3d.Network(points.assign(fix=""), observations, estimate_index=True, datum="free", **SETTINGS)
    )
    assert free.defect == 3
    assert own(free, "parameter_value") == pytest.approx(expected[0], abs=1e-9)
    held = geo3d.to_datum(free, fix={"A": "all"})
    assert held["height"].values[1:] == pytest.approx(expected[2], abs=1e-6)


def test_its_setting_is_checked(network):
    assert geo3d.adjust(network, estimate_index=["T2"]).parameter.values.tolist() == ["index_error T2"]
    assert not geo3d.adjust(network, estimate_index=None).sizes["parameter"]
    with pytest.raises(geo3d.InputError, match="estimate_index: no observation has the instrument 'T3'"):
        geo3d.adjust(network, estimate_index=["T3"])


def test_it_is_tested_and_refused_by_name(network):
    points, observations = tables(readings(PLACES, {"T1": 0, "T2": 1e-4}) + NOISY - readings(PLACES, INDEX))
    result = geo3d.adjust(geo3d.Network(points, observations, estimate_index=True, **SETTINGS))
    assert "not significant at 95 %, and so perhaps better left out: index_error T1" in json.loads(result.warnings)
    one_way = geo3d.Network(points, observations[observations.station == "A"], estimate_index=True, **SETTINGS)
    with pytest.raises(geo3d.NotSolvableError, match=r"index_error T1 cannot be told apart.*add reciprocal zenith"):
        geo3d.adjust(one_way)


def test_a_sideshot_is_corrected(network, expected):
    points, observations = tables(NOISY)
    shot = {"type": list(SD), "station": "A", "target": "S", "value": [0.5, np.pi / 2, 400.0], "sd": list(SD.values())}
    every = [observations, pd.DataFrame(shot).assign(instrument="T1", use="sideshot")]
    result = geo3d.adjust(geo3d.Network(points, every, estimate_index=True, **SETTINGS)).sel(point="S")
    assert float(result.height) == pytest.approx(100 + 400 * expected[0][0], abs=1e-6)
    sd = 400 * np.hypot(SD["zenith"], expected[1][0]) * np.sqrt(float(result.variance_scale))
    assert float(result.sd_up) == pytest.approx(sd, rel=1e-3)


def test_it_is_saved_and_written(network, expected, tmp_path):
    for name, table in zip(("points", "observations"), tables(NOISY), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    job = "points = 'points.csv'\nobservations = 'observations.csv'\nangle_unit = 'rad'\n"
    job += "[instruments.T1]\n[instruments.T2]\n"
    (tmp_path / "job.toml").write_text(job)
    outputs = [f"-o{tmp_path}/r.{suffix}" for suffix in ("nc", "csv", "gpkg", "html", "txt")]
    done = CliRunner().invoke(program, ["adjust", f"{tmp_path}/job.toml", "--set", "estimate_index=true", *outputs])
    assert done.exit_code == 0, done.output
    saved = geo3d.open_result(tmp_path / "r.nc")
    assert own(geo3d.adjust(saved), "parameter_value") == pytest.approx(expected[0], abs=1e-9)
    cofactors = geo3d.matrices(saved)["cofactor"].sel(unknown=LABELS, unknown2=LABELS).values
    assert np.sqrt(cofactors.diagonal()) == pytest.approx(expected[1], rel=1e-4)
    assert all("index_error T2" in (tmp_path / f"r.{suffix}").read_text("utf-8") for suffix in ("html", "txt"))
    for table in (
        pd.read_csv(tmp_path / "r-parameters.csv"),
        pyogrio.read_dataframe(tmp_path / "r.gpkg", "parameters"),
    ):
        assert table["parameter"].tolist() == LABELS
        assert table["value"].tolist() == pytest.approx(expected[0], abs=1e-8)


def test_a_family_may_act_on_a_target_height(monkeypatch):
    monkeypatch.setitem(FAMILIES, PoleHeight.name, PoleHeight())
    points, observations = tables(readings(PLACES, {"T1": 0, "T2": 0}, ht=1.85))
    result = geo3d.adjust(geo3d.Network(points, observations.assign(ht=1.5, group="pole"), **SETTINGS))
    assert result.parameter_value.values == pytest.approx([1.85], abs=1e-7)
    assert result.height.values == pytest.approx([100, 110, 95, 130], abs=1e-7)
    marks = readings(PLACES, {"T1": 0, "T2": 0})
    assert result.adjusted_marks.values == pytest.approx(marks, abs=1e-7)


@pytest.mark.parametrize("frame", ["geodetic", "cartesian", "utm", "local"])
def test_a_family_may_act_on_the_geoid(monkeypatch, frame):
    """A has H = 100 m, and B is levelled 5 m above it. The two observed h say N = 48.110 and 48.130, ± 10 mm."""
    monkeypatch.setitem(FAMILIES, GeoidShift.name, GeoidShift())
    points = {
        "id": [*"AB"],
        "lat": [47, 47.01],
        "lon": 9,
        "orthometric_height": [100, None],
        "fix": ["all", "horizontal"],
    }
    rows = {"type": ["height_difference", "height", "height"], "station": [*"AAB"], "target": ["B", None, None]}
    rows |= {"value": [5, 148.11, 153.13], "sd": [1e-5, 0.01, 0.01]}
    result = geo3d.adjust(geo3d.Network(points, rows, crs="EPSG:4979", geoid=48.0), frame)
    assert result.parameter_value.values == pytest.approx([0.12], abs=1e-6)
    assert result.orthometric_height.values == pytest.approx([100, 105], abs=1e-6)
    assert result.height.values == pytest.approx([148.12, 153.12], abs=1e-6)
    cofactor = geo3d.matrices(result)["cofactor"].sel(unknown="geoid_shift", unknown2="geoid_shift")
    assert float(cofactor) == pytest.approx(0.01**2 / 2, rel=1e-4)
    assert geo3d.to_frame(result, "utm").orthometric_height.values == pytest.approx([100, 105], abs=1e-6)
