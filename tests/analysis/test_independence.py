"""What starts from a network or a result shares no writable memory with it, and leaves it as it was."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import geo3d
from geo3d.analysis.reformulation import as_free_network
from tests.results import case

REQUIRE = {"major": "1 m"}


def overwrite(result):
    for variable in result.variables.values():
        variable.attrs["changed"] = True
        if not isinstance(variable, xr.IndexVariable) and variable.values.flags.writeable:
            variable.values[...] = "?" if variable.dtype.kind in "OU" else 7


def stored(network):
    return pickle.dumps([list(network.points.items()), list(network.observations.items()), network.settings.given])


@pytest.mark.parametrize(
    "procedure",
    [
        geo3d.design,
        lambda network: geo3d.compare(network, ["utm", "datum=free"]),
        lambda network: geo3d.optimise(network, "precision", require=REQUIRE).result,
    ],
)
def test_a_network_is_left_alone(procedure):
    network = case("spatial-z")
    value = np.where(np.arange(len(network.observations)) == 0, np.nan, network.observations.value)
    plan = network._replace(observations=replace(network.observations, value=value))
    before = stored(plan)
    overwrite(procedure(plan))
    assert stored(plan) == before


def test_a_measured_network_is_left_alone():
    network = case("spatial-z")
    before = stored(network)
    overwrite(geo3d.compare(network, ["utm", "datum=free"]))
    geo3d.simulate(geo3d.derive_angles(network))
    assert stored(network) == before


@pytest.mark.parametrize(
    "procedure",
    [
        lambda result: geo3d.to_frame(result, "utm"),
        lambda result: geo3d.compare(result, ["utm"]),
        lambda result: geo3d.covariance(result).to_dataset(),
        lambda result: geo3d.inverse(result, *result["point"].values[:2]),
        geo3d.to_datum,
        geo3d.matrices,
        geo3d.design,
    ],
)
def test_a_result_is_left_alone(procedure):
    result = geo3d.adjust(as_free_network(case("spatial-z"))[0], require=REQUIRE)
    before = result.copy(deep=True)
    overwrite(procedure(result))
    xr.testing.assert_identical(result, before)


def test_the_covariance_of_conditions_is_left_alone():
    covariance = np.diag([4e-6, 1e-6])
    overwrite(geo3d.adjust_conditions(lambda a, b: [a + b], {"a": 1.003, "b": -1.0}, covariance=covariance))
    assert covariance.tolist() == [[4e-6, 0], [0, 1e-6]]
