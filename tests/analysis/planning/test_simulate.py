"""Simulated observations have the errors that the plan assumes."""

import numpy as np
import pytest
from pytest import approx

import geo3d
from geo3d import simulate
from tests.analysis.planning.helpers import case, levelling, read_back
from tests.sketch import listed, network, observed


def test_the_seed_decides():
    plan = case("plan-distances")
    first, again, other = (simulate(plan, seed).observations.value for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.all(first != other)
    assert simulate(plan, noise=0).observations.value == approx([565.685, 761.577, 500], abs=1e-3)


@pytest.mark.parametrize("name", ["plan-micro", "satellites", "spatial-z"])
def test_true_values_give_the_plan_back(name, tmp_path):
    result = geo3d.adjust(read_back(simulate(case(name), noise=0), tmp_path))
    assert result.chi_square < 1e-3
    assert np.nanmax(np.abs([result.shift_north, result.shift_east, result.shift_up])) < 1e-5


def test_errors_hold_ppm_centring_and_correlations():
    points = {"id": ["A", "B"], "x": [6378137, 6378137], "y": [0, 1000], "z": [0, 0], "fix": ["all", None]}
    covariance = {"cxx": 4e-6, "cxy": 3e-6, "cxz": 0, "cyy": 9e-6, "cyz": -2e-6, "czz": 1e-6}
    rows = [{"type": "baseline"} | covariance] * 4000 + [{"type": "distance"}] * 4000
    instrument = {"distance": "1 mm + 2 ppm", "centring_target": "4 mm"}
    rows = [{"station": "A", "target": "B"} | row for row in rows]
    value = simulate(geo3d.Network(points, rows, crs="EPSG:4978", instrument=instrument)).observations.value
    found = 1e6 * np.cov(value[:12000].reshape(-1, 3).T)
    assert found == approx(np.array([[4, 3, 0], [3, 9, -2], [0, -2, 1]]), rel=0.08, abs=0.1)
    assert (value[12000:].mean(), value[12000:].std()) == (approx(1000, abs=3e-4), approx(0.005, rel=0.04))


def test_adjusted_points_scatter_as_foreseen():
    plan = case("plan-micro")
    results = [geo3d.adjust(simulate(plan, seed)) for seed in range(12)]
    # The 396 degrees of freedom give the mean a standard deviation of 0.07; the rms of twelve errors has 20 %.
    assert np.mean([result.variance_factor for result in results]) == approx(1, abs=0.21)
    errors = [result.shift_east.sel(point="205") for result in results]
    assert np.sqrt(np.mean(np.square(errors))) == approx(0.0082 / 2.4477, rel=0.5)


def test_measured_and_exact_rows():
    plan = levelling([{"sd": "1 mm", "value": 1.25}, {"sd": "exact"}])
    assert simulate(plan, keep_measured=True).observations.value.tolist() == [1.25, 1]
    assert 0 < abs(simulate(plan).observations.value[0] - 1) < 0.005


@pytest.mark.parametrize("measured", [True, False])
def test_directions_that_a_height_network_sets_aside(measured):
    rows = observed("rsz:AP:ABPQ")
    plan = network(listed("AB", "PQ"), rows if measured else rows.drop(columns="value"), dimension=1)
    true = simulate(plan, noise=0)
    assert geo3d.adjust(true).height.sel(point=["P", "Q"]).values == approx([30, 42])
    assert geo3d.adjust(true, dimension=3).chi_square < 1e-9
    assert np.all(simulate(plan).observations.value != true.observations.value)
    with pytest.raises(geo3d.InputError, match="dimension = 1 sets this aside"):
        geo3d.optimise(plan, "precision", require={"up": "5 mm"})
