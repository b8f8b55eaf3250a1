"""An adjustment held against [require]."""

import itertools

import numpy as np
import pytest
from scipy import stats

import geo3d
from tests import simulation


def levelled_line(count=5, **settings):
    """Give a straight traverse along the north axis, in which the errors along the line simply add up."""
    ids = [f"P{k}" for k in range(count)]
    points = {"id": ids, "easting": 0.0, "northing": 100.0 * np.arange(count), "fix": ["all"] + [None] * (count - 1)}
    rows = [
        {"type": kind, "station": a, "target": b, "value": value, "sd": sd}
        for a, b in itertools.pairwise(ids)
        for kind, value, sd in (("horizontal_distance", 100, "5 mm"), ("azimuth", "0 deg", "1 arcsec"))
    ]
    return geo3d.Network(points, rows, **settings)


MARGIN = np.sqrt(stats.chi2.ppf(0.95, 2))


@pytest.mark.parametrize("run", [geo3d.adjust, geo3d.design])
def test_all_pairs_find_the_line_that_nobody_observed(run):
    limit = {"relative_major": "10 mm + 30 ppm"}
    assert run(levelled_line(), require=limit)["requirement_met"].all()
    result = run(levelled_line(), require=limit | {"pairs": "all"})
    legs = np.array([4, 3, 2, 1])
    ratios = np.repeat(MARGIN * 0.005 * np.sqrt(legs) / (0.010 + 0.003 * legs), 5 - legs)
    np.testing.assert_allclose(result["worst_line_achieved"] / result["worst_line_required"], np.sort(ratios)[::-1])
    assert (result["lines_judged"], result["lines_failed"]) == (10, 6) and not result["requirement_met"].any()
    summary = geo3d.summary(result)
    assert "does not meet" in summary and "Worst lines" in summary


def test_all_pairs_agree_with_the_same_pairs_by_name(monkeypatch):
    monkeypatch.setattr("geo3d.analysis.planning._acceptance._CHUNK_PAIRS", 60)
    network, limit = simulation.grid(16).network(), {"relative_major": "2 mm + 1 ppm"}
    found = geo3d.adjust(network, require=limit, pairs="all")
    named = geo3d.adjust(network, require=limit, pairs=list(itertools.combinations(network.points.ids, 2)))
    assert found["lines_judged"] == 120 and found["lines_failed"] == named["lines_failed"]
    np.testing.assert_allclose(found["worst_line_achieved"], named["worst_line_achieved"], rtol=1e-7)


def test_what_cannot_be_judged_is_not_met_but_the_result_stands():
    result = geo3d.adjust(levelled_line(), require={"up": "5 mm", "major": "30 mm"})
    assert result["requirement_met"].values.tolist() == [True, False] and "up cannot be judged" in result.verdict
    assert result["achieved"][0] == pytest.approx(MARGIN * 0.010)


def test_the_search_follows_all_pairs_and_ppm():
    require = {"relative_major": "5 mm + 10 ppm", "pairs": "all"}
    plan = levelled_line(4)
    plan.observations.value[:] = np.nan
    found = geo3d.optimise(plan, "precision", require=require)
    assert found.plan.settings.pairs == () and found.result["lines_judged"] == 6
    assert 0.8 < float(found.result["achieved"][0] / found.result["required"][0]) <= 1


@pytest.mark.parametrize(
    ("require", "message"), [({"major": "5 mm + 2 ppm"}, "no length for the ppm"), ({"pairs": "all"}, "needs a limit")]
)
def test_a_requirement_that_means_nothing_is_refused(require, message):
    with pytest.raises(geo3d.InputError, match=message):
        levelled_line(require=require)
