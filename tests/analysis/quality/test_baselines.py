"""GNSS baselines as they are judged: residuals in the horizon, centring, and a factor for plan and one for height."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy import linalg, optimize

import geo3d
from tests.support import SHARED, needs_shared

TO_XYZ = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
PARTS = ["baseline horizontal", "baseline vertical"]
CENTRING = {"centring_instrument": "2 mm", "centring_target": "1 mm", "centring_height": "4 mm"}


def horizon(xyz):
    lat, lon, _ = np.radians(TO_XYZ.transform(*xyz, direction="INVERSE"))
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    return np.array([np.cross(up, east), east, up])


class Survey:
    """Baselines between 8 points, with the errors D·C·Dᵀ, and a dense adjustment of them."""

    def __init__(self, pattern, count=36, factors=(2, 6)):
        rng = np.random.default_rng(4)
        self.xyz = np.transpose(
            TO_XYZ.transform(*(rng.uniform(0, 1, (3, 8)) * [[0.5], [0.5], [900]] + [[47], [8], [0]]))
        )
        self.ends = np.array([rng.choice(8, 2, replace=False) for _ in range(count)])
        self.horizons = np.array([horizon(self.xyz[ends].mean(axis=0)) for ends in self.ends])
        between = {
            "alone": np.eye(count),
            "sessions": np.kron(np.eye(count // 3), 0.6 * np.eye(3) + 0.4),
            "chain": np.eye(count) + 0.3 * (np.eye(count, k=1) + np.eye(count, k=-1)),
        }[pattern]
        within = np.diag([4.0, 2, 6]) if pattern == "alone" else np.array([[4.0, 1, 3], [1, 2, 0.5], [3, 0.5, 6]])
        self.covariance = 1e-6 * np.kron(between, within)
        self.design = np.kron(np.eye(8)[self.ends[:, 1]] - np.eye(8)[self.ends[:, 0]], np.eye(3))[:, 3:]
        self.errors = np.linalg.cholesky(self.scaled(factors)) @ rng.normal(size=3 * count)

    def scaled(self, factors):
        d = linalg.block_diag(*(axes.T @ np.diag(np.array(factors)[[0, 0, 1]]) @ axes for axes in self.horizons))
        return d @ self.covariance @ d.T

    def network(self, use="yes", **settings):
        points = pd.DataFrame(self.xyz, columns=[*"xyz"]).assign(id=[*"ABCDEFGH"], fix=["all", *[""] * 7])
        vectors = self.xyz[self.ends[:, 1]] - self.xyz[self.ends[:, 0]] + self.errors.reshape(-1, 3)
        station, target = points["id"].to_numpy()[self.ends.T]
        rows = pd.DataFrame(vectors, columns=["dx", "dy", "dz"])
        rows = rows.assign(type="baseline", station=station, target=target, sd=1.0, use=use)
        network = geo3d.Network(points, rows, crs="EPSG:4978", **settings)
        return network.with_covariance(np.arange(len(self.errors)), self.covariance)

    def adjusted(self, covariance):
        """Give the residuals, and −2·log of the restricted likelihood."""
        weight = np.linalg.inv(covariance)
        normal = self.design.T @ weight @ self.design
        residual = self.design @ np.linalg.solve(normal, self.design.T @ weight @ self.errors) - self.errors
        return residual, np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1] + residual @ weight @ residual


def neu(result):
    return np.column_stack([result[f"residual_{axis}"] for axis in ("north", "east", "up")])


@pytest.mark.parametrize("frame", ["cartesian", "utm"])
def test_each_row_has_the_residual_of_its_baseline_in_the_horizon(frame):
    survey = Survey("sessions", factors=(1, 1))
    residual, _ = survey.adjusted(survey.covariance)
    expected = np.einsum("nij,nj->ni", survey.horizons, residual.reshape(-1, 3))
    np.testing.assert_allclose(neu(geo3d.adjust(survey.network(), frame)), expected.repeat(3, axis=0), atol=1e-7)


def test_local_baselines_have_their_residuals_in_the_tables(tmp_path):
    points = {"id": ["A"], "easting": 0, "northing": 0, "height": 0, "fix": "all"}
    line = {"station": "A", "target": "B", "sd": 0.005}
    rows = [
        line | {"type": "baseline", "dx": 30.002, "dy": 40.004, "dz": 0.006},
        line | {"type": "baseline", "dx": 29.998, "dy": 39.996, "dz": -0.006},
        line | {"type": "baseline", "dx": 30.010, "dy": 40.020, "dz": 0.030, "use": "no"},
        line | {"type": "height_difference", "value": 0.0},
    ]
    result = geo3d.adjust(geo3d.Network(points, rows))
    expected = np.array([[-4, -2, -6], [4, 2, 6], [-20, -10, -30], [np.nan] * 3]).repeat(3, axis=0)[:10] / 1000
    np.testing.assert_allclose(neu(result), expected, atol=1e-9)
    for name in ("r.csv", "r.txt", "r.html"):
        geo3d.write(result, tmp_path / name)
    (table,) = tmp_path.glob("*observations.csv")
    np.testing.assert_allclose(pd.read_csv(table)["residual_up"], expected[:, 2], atol=1e-6)
    assert "Residuals of baselines" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "-20.0 -10.0 -30.0 22.4 not used" in " ".join((tmp_path / "r.txt").read_text(encoding="utf-8").split())


@pytest.mark.parametrize(("pattern", "count"), [("alone", 36), ("sessions", 36), ("chain", 72)])
def test_split_factors_maximise_the_restricted_likelihood(pattern, count, tmp_path):
    survey = Survey(pattern, count)
    network = survey.network(split_baselines=True)
    assert bool(network.correlations.parts[1]) == (pattern == "chain")
    best = optimize.minimize(lambda logs: survey.adjusted(survey.scaled(np.exp(logs)))[1], np.log([2, 6]), tol=1e-3)
    result = geo3d.adjust(network)
    factors = result["group_factor"].sel(group=PARTS).to_numpy()
    np.testing.assert_allclose(factors, np.exp(best.x), rtol=2e-3)
    assert result["group_redundancy"].sum() == pytest.approx(result["dof"].item())
    covariance = survey.scaled(factors)
    np.testing.assert_allclose(result["sd"], np.sqrt(covariance.diagonal()), rtol=1e-6)
    np.testing.assert_allclose(result["residual"], survey.adjusted(covariance)[0], atol=1e-7)

    geo3d.write(result, tmp_path / "saved.nc")
    weight = geo3d.matrices(geo3d.open_result(tmp_path / "saved.nc"))["weight"].to_numpy()
    np.testing.assert_allclose(weight @ covariance, np.eye(3 * count), atol=1e-5)


def test_an_unused_baseline_takes_both_factors():
    survey = Survey("sessions")
    result = geo3d.adjust(survey.network(use=["no", *["yes"] * 35], split_baselines=True))
    covariance = survey.scaled(result["group_factor"].sel(group=PARTS))
    np.testing.assert_allclose(result["sd"], np.sqrt(covariance.diagonal()), rtol=1e-6)


@pytest.mark.parametrize("method", [{"snoop": True}, {"robust": "tukey"}])
def test_a_blunder_stays_out_of_the_split_factors(method):
    survey = Survey("sessions", 72)
    clean = geo3d.adjust(survey.network(split_baselines=True))
    survey.errors[40] += 0.5
    result = geo3d.adjust(survey.network(split_baselines=True), **method)
    assert result["rejected"][40]
    np.testing.assert_allclose(result["group_factor"], clean["group_factor"], rtol=0.05)


@needs_shared
@pytest.mark.parametrize("snoop", [False, True])
def test_sessions_in_arizona_agree_with_adjust(snoop):
    folder = SHARED / "peers" / "surveys" / "ngs-arizona-sessions"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    points = pd.DataFrame(expected["points"]).T
    rows = pd.read_csv(folder / "observations.csv", dtype={"station": str, "target": str})
    dates = pd.to_datetime(rows.pop("date")).dt
    years = (dates.year + dates.day_of_year / 365.25).to_numpy()
    to_nad83 = pyproj.Transformer.from_pipeline("ITRF2008 to NAD83(2011) (1)").transform
    start = points.loc[rows["station"]].to_numpy()
    end = start + rows[["dx", "dy", "dz"]].to_numpy()
    rows[["dx", "dy", "dz"]] = np.subtract(to_nad83(*end.T, years), to_nad83(*start.T, years))[:3].T
    given = pd.read_csv(folder / "points.csv", dtype={"id": str})
    network = geo3d.Network(given, rows, pd.read_csv(folder / "correlations.csv"), crs="EPSG:6317")
    result = geo3d.adjust(network, split_baselines=True, snoop=snoop)
    assert result["dof"] == expected["dof"]
    factors = [expected["group_factor"][name] for name in PARTS]
    np.testing.assert_allclose(result["group_factor"].sel(group=PARTS), factors, rtol=0.02)
    np.testing.assert_allclose(result[[*"xyz"]].to_dataframe().loc[points.index], points, atol=5e-4, rtol=0)


@pytest.mark.parametrize("pattern", ["alone", "sessions"])
def test_centring_is_added_to_a_given_covariance(pattern):
    survey = Survey(pattern)

    def centring(point, level):
        axes = horizon(survey.xyz[point])
        return axes.T @ np.diag([level, level, 0.004]) ** 2 @ axes

    added = linalg.block_diag(*(centring(a, 0.002) + centring(b, 0.001) for a, b in survey.ends))
    network = survey.network(instrument=CENTRING)
    for setting, covariance in ((False, survey.covariance), (True, survey.covariance + added)):
        weight = geo3d.matrices(geo3d.adjust(network, add_centring=setting))["weight"].to_numpy()
        np.testing.assert_allclose(weight @ covariance, np.eye(len(weight)), atol=1e-6)
    points, rows, correlations, settings = network.with_settings(add_centring=True).to_tables()
    again = geo3d.adjust(geo3d.Network(points, rows, correlations, **settings))
    np.testing.assert_allclose(again["sd"], np.sqrt(covariance.diagonal()), rtol=1e-6)


def test_add_centring_with_nothing_to_add_is_named():
    assert "nothing uses add_centring" in geo3d.adjust(Survey("alone").network(add_centring=True)).attrs["warnings"]
