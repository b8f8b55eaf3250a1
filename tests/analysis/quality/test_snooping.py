"""What snooping must reject, and what it must leave."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.adjustment import set_up
from geo3d.analysis.quality import solve
from tests import simulation
from tests.benchmarks import blunders
from tests.sketch import SPOTS, assert_true_places, listed, network, observed


def test_a_baseline_that_fails_only_as_a_whole_is_rejected_whole():
    # Against the mean of five exact repeats, w = 0.0033 / (0.001·√1.2) = 3.01 in each component: χ² = 27 > 16.3.
    table = pd.DataFrame({"type": "baseline", "station": "A", "target": "P", "sd": [0.001] * 6})
    table[["dx", "dy", "dz"]] = np.subtract(SPOTS["P"], SPOTS["A"]) + 0.0033 * (np.arange(6) == 2)[:, None]
    result = geo3d.adjust(network(listed("A"), table), snoop=True)
    assert np.flatnonzero(result["rejected"]).tolist() == np.flatnonzero(result["outlier"]).tolist() == [6, 7, 8]
    assert_true_places(result, "P")


def test_blunders_are_found_beside_a_group_whose_weights_are_optimistic():
    survey = simulation.grid(16, noise=[1, 1, 6])
    survey.observations.loc[[90, 200], "value"] += [30 / 3600, 0.1]  # A direction by 30 sd, a distance by 8 true sd.
    result = geo3d.adjust(survey.network(), snoop=True)
    assert result["rejected"][[90, 200]].all()
    assert result["rejected"].sum() <= 5
    assert result["robust_variance_factor"][1] < 2
    assert np.sqrt(result["robust_variance_factor"][2]) == pytest.approx(6, rel=0.25)


@pytest.mark.parametrize("given", ["", "P"])
def test_a_gross_blunder_among_three_distances_goes_only_if_rough_coordinates_choose(given):
    table = observed("d:ABD:P d:ABCD:Q")
    table.loc[0, "value"] += 20
    result = geo3d.adjust(network(listed("ABCD", given), table), snoop=True)
    assert np.flatnonzero(result["rejected"]).tolist() == [0] * len(given)
    assert given or "would move P by up to" in result.attrs["warnings"]


def test_a_row_that_alone_determines_a_point_well_stays():
    # Without the distance, P hangs on two sights that meet at a quarter of a degree.
    spots = {"A": (0, 0, 0), "B": (50, 2, 0), "P": (500, 0.0, 0)}
    table = observed("a:AB:P a:AB:P d:A:P", spots)
    table.loc[[1, 3], "value"] += 8 / 3600
    result = geo3d.adjust(network(listed("AB", "P", spots), table), snoop=True)
    assert not result["rejected"][4]
    assert_true_places(result, "P", spots, axes=2, tolerance=0.03)


def test_a_set_with_points_on_both_orientations_is_left_whole():
    table = observed("rd:P:ABQCDR")
    table.loc[[6, 8, 10], "value"] += 20
    result = geo3d.adjust(network(listed("ABCD", "P"), table), snoop=True)
    assert result["cause_kind"][0] == "new orientation"
    assert not result["rejected"].any()
    assert "points rest on both parts" in result.attrs["warnings"]


@pytest.mark.parametrize("rounds", [2, 40])
def test_a_rejected_row_among_correlated_ones_keeps_the_test_it_had(rounds):
    # Neighbours are correlated: two rounds make a dense cluster, and forty a chain.
    whole = network(listed("ABCD"), observed("d:ABC:PQ " * rounds))
    count, value = len(whole.observations), whole.observations.value.copy()
    value[7] += 0.012
    pairs = type(whole.correlations)(np.arange(count - 1), np.arange(1, count), np.full(count - 1, 0.45))
    whole = whole._replace(observations=replace(whole.observations, value=value), correlations=pairs)
    plain, result = geo3d.adjust(whole), geo3d.adjust(whole, snoop=True)
    assert np.flatnonzero(result["rejected"]).tolist() == [7]
    assert result["w"][7] == pytest.approx(plain["w"][7].item(), rel=1e-3)
    assert result["blunder"][7] == pytest.approx(0.012, abs=1e-5)


@pytest.mark.parametrize(
    ("mistake", "seed"), [("three", 8), ("30000-sd", 18), ("wrong-id", 25), ("wrong-id", 3), ("turned", 35)]
)
def test_seeded_mistakes_cost_no_good_row(mistake, seed):
    named = {"named": 1} if blunders.MISTAKES[mistake][1] else {}
    assert blunders.trial(seed, mistake) == {"runs": 1, "found": 1, **named}


def test_many_groups_of_variance_components_settle():
    survey = simulation.grid(110, noise=2)
    survey.observations["group"] = survey.observations["station"]
    result = geo3d.adjust(survey.network(), variance_components=True)
    assert "still changing" not in result.attrs["warnings"]
    squares = ((result["residual"] / result["sd"]) ** 2).to_numpy().reshape(110, -1).sum(axis=1)
    np.testing.assert_allclose(squares, result["group_redundancy"], rtol=0.03)


def test_the_rows_of_a_finding_count_those_that_are_not_used():
    table = observed("d:A:Q d:ABD:P d:ABCD:Q").assign(use="yes")
    table.loc[0, "use"] = "no"
    table.loc[1, "value"] += 20
    whole = network(listed("ABCD"), table).with_settings(snoop=True)
    (finding,) = (one for one in solve(set_up(whole, None)).findings if one.code == "unlocated-blunder")
    assert set(finding.rows) <= {1, 2, 3}
    assert 1 in finding.rows
    assert whole.points.ids[list(finding.points)].tolist() == ["P"]
    assert finding.remedy.startswith("check them all")
