"""Snooping, robust weights and variance components."""

import json

import numpy as np
import pytest
from scipy import stats

import geo3d
from tests import simulation
from tests.results import assert_same, case, places
from tests.sketch import listed, network, observed
from tests.support import ROOT


def test_snooping_finds_twelve_blunders_and_few_good_observations():
    survey, rows = simulation.grid(300).with_blunders(12, 15)
    result = geo3d.adjust(survey.network(), snoop=True)
    assert result.sizes["observation"] == len(survey.observations)
    assert result["rejected"][rows].all()
    assert result["rejected"].sum() - 12 <= stats.binom.ppf(0.975, len(survey.observations), 0.001)
    assert np.all(np.abs(np.abs(result["residual"] / result["sd"])[rows] - 15) < 4)


@pytest.mark.parametrize("name", ["grid", "correlated"])
def test_snooping_equals_removing_the_worst_and_adjusting_again(name):
    whole = simulation.grid(16).with_blunders(5, 8, seed=3)[0].network() if name == "grid" else case("mountains-given")
    whole = whole.with_settings(significance=0.001 if name == "grid" else 0.03)
    kept = np.arange(len(whole.observations))
    if name != "grid":
        kept = kept[whole.observations.kind != "baseline"]
        whole = geo3d.derive_angles(whole._take(kept))
        kept = np.arange(len(whole.observations))
    while (plain := geo3d.adjust(whole._take(kept)))["outlier"].any():
        kept = np.delete(kept, np.nanargmax(np.abs(plain["w"].values)))
    result = geo3d.adjust(whole, snoop=True)
    assert len(kept) < len(whole.observations) - 3
    assert np.flatnonzero(~result["rejected"]).tolist() == kept.tolist()
    assert_same(result.isel(observation=kept), plain)


def test_twins_are_named_and_only_one_is_rejected():
    table = observed("h:A:P h:P:Q h:Q:B h:AB:R h:B:A", seed=1)
    table.loc[1, "value"] += 0.05
    result = geo3d.adjust(network(listed("AB"), table), snoop=True)
    assert result["rejected"][:3].sum() == result["rejected"].sum() == 1
    assert "cannot be told apart" in result.attrs["warnings"]


def test_the_last_degree_of_freedom_is_not_rejected():
    result = geo3d.adjust(case("trilateration"), snoop=True)
    assert (result["dof"], result["rejected"].sum()) == (1, 0)
    assert "cannot be told apart" in result.attrs["warnings"]


def test_huber_gives_the_textbook_location():
    # Four residuals of ±0.5 mm lie within the bound b = 1.5·σ·√r, and the fifth pulls with b: 4·x = b.
    table = observed("h:A:P " * 5).assign(value=20 + np.array([-0.5, 0.5, -0.5, 0.5, 50]) / 1000)
    result = geo3d.adjust(network(listed("A"), table), robust="huber")
    assert result["height"].sel(point="P") == pytest.approx(30 + 1.5e-3 * np.sqrt(0.8) / 4, abs=1e-6)
    assert result["w"][4] == pytest.approx(-50 * np.sqrt(0.8), rel=1e-3)
    np.testing.assert_array_equal(result["sd"], 0.001)


@pytest.mark.parametrize(("estimator", "bound"), [("huber", 1.5e-3), ("tukey", 1e-3)])
@pytest.mark.parametrize("size", [40, 40_000])
def test_robust_weights_resist_blunders(estimator, bound, size):
    clean = simulation.grid(36)
    survey, rows = clean.with_blunders(6, size)
    result = geo3d.adjust(survey.network(), robust=estimator)
    assert np.abs(places(result) - places(geo3d.adjust(clean.network()))).max() < bound
    assert result["robust_weight"][rows].max() < 0.05
    assert set(np.argsort(-np.abs(result["w"].values))[:6]) == set(rows)


@pytest.mark.parametrize("estimator", ["huber", "tukey"])
def test_robust_weights_leave_the_variance_factor_of_clean_data(estimator):
    clean = simulation.grid(100).network()
    plain = geo3d.adjust(clean)["variance_factor"].item()
    assert geo3d.adjust(clean, robust=estimator)["variance_factor"] == pytest.approx(plain, rel=0.03)


@pytest.mark.parametrize("more", [{}, {"snoop": True}, {"robust": "tukey"}])
def test_variance_components_recover_wrong_weights(more):
    survey, rows = simulation.grid(300, noise=[3, 1, 0.4]).with_blunders(12 if more else 0, 45)
    result = geo3d.adjust(survey.network(), variance_components=True, **more)
    np.testing.assert_allclose(result["group_factor"].sel(group=list(simulation.SD)), [3, 1, 0.4], rtol=0.08)
    np.testing.assert_allclose(result["sd"][2], 0.002 * result["group_factor"].sel(group="distance"))
    assert result["outlier"][rows].all()
    assert result["outlier"].sum() < len(rows) + 15
    assert more or not result.sizes["cause"]


def test_one_group_has_the_variance_factor_and_its_precision():
    survey = simulation.grid(25, noise=2)
    survey.observations["group"] = "all"
    plain, result = geo3d.adjust(survey.network()), geo3d.adjust(survey.network(), variance_components=True)
    factor = np.sqrt(plain["variance_factor"].item())
    assert result["group_factor"].item() == pytest.approx(factor, rel=1e-3)
    assert result["group_factor_sd"].item() == pytest.approx(factor / np.sqrt(2 * plain["dof"].item()), rel=2e-3)
    np.testing.assert_allclose(geo3d.covariance(result), geo3d.covariance(plain), atol=1e-12)


def test_a_group_with_no_redundancy_keeps_its_weights():
    result = geo3d.adjust(network(listed("ABCD"), observed("d:ABCD:PQ h:A:P", seed=1)), variance_components=True)
    assert result["group_factor"].sel(group="height_difference") == 1
    assert any("too little about the precision of height_difference" in n for n in json.loads(result.attrs["warnings"]))


def test_tukey_keeps_a_blunder_out_of_the_variance_factor():
    folder = ROOT / "tests" / "faults" / "systematic" / "tukey-keeps-blunder-in-variance"
    result = geo3d.adjust(geo3d.read(folder / "network.toml"), robust="tukey")
    assert result["variance_factor"] == pytest.approx(0.32, rel=0.15)  # Least squares of the other rows.
    blunder = result.isel(observation=int(np.abs(result["residual"]).argmax("observation")))
    assert (blunder["robust_weight"], blunder["rejected"], result["rejected"].sum()) == (0, True, 1)
    assert result["redundancy"].sum() == pytest.approx(result["dof"].item())


def test_tukey_keeps_the_rows_that_a_point_cannot_do_without():
    table = observed("h:A:P h:A:P h:A:Q h:A:Q h:A:Q", seed=1)
    table.loc[0, "value"] += 1.0
    result = geo3d.adjust(network(listed("A"), table), robust="tukey")
    assert not result["rejected"].any()
    assert result["outlier"][:2].all()
    assert result["sd_up"].sel(point="P") > 0.1
