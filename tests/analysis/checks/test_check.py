import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.analysis.checks._loops import cycle_basis
from tests import simulation
from tests.results import case
from tests.sketch import SPOTS, listed, network, observed, sketch


def found(whole, check, severity="warning"):
    table = geo3d.check(whole)
    return table[(table["check"] == check) & (table["severity"] == severity)]


@pytest.mark.parametrize("name", ["mountains-given", "triangle", "satellites", "plan-micro"])
def test_a_clean_network_gets_no_warning(name):
    assert set(geo3d.check(case(name))["severity"]) == {"info"}


def test_the_textbook_triangle_closes_by_six_seconds():
    row = found(case("triangle"), "triangle", "info").dropna().iloc[0]
    assert np.degrees([row["value"], row["tolerance"]]) * 3600 == pytest.approx([6, 3.2905 * 6 * np.sqrt(3)], rel=1e-4)


@pytest.mark.parametrize(
    ("lines", "fixed", "error", "check", "size", "rows"),
    [
        ("h:A:P h:P:Q h:Q:A", "A", 0.02, "levelling loop", 0.001, 3),
        ("h:A:P h:Q:P h:Q:B", "AB", 0.02, "levelling loop", 0.001, 3),
        ("r:ABP:ABP", "AB", 0.01, "triangle", np.radians(2 / 3600), 6),
        ("s:P:A rsz:A:BP", "AB", 0.05, "reciprocal distances", 0.002, 2),
        ("z:P:A rsz:A:BP", "AB", 0.01, "reciprocal zenith angles", np.radians(2 / 3600), 2),
    ],
)
def test_a_misclosure_has_the_size_of_the_blunder(lines, fixed, error, check, size, rows):
    table = observed(lines)
    table.loc[0, "value"] += error
    row = found(network(listed(fixed), table), check).dropna().iloc[0]
    assert abs(row["value"]) == pytest.approx(np.radians(error) if size < 1e-4 else error, rel=1e-4)
    assert row["tolerance"] == pytest.approx(3.2905 * size * np.sqrt(rows), rel=1e-4)


def test_a_baseline_loop_names_its_component():
    vectors = pd.DataFrame({"type": "baseline", "station": [*"APQ"], "target": [*"PQA"], "sd": 0.003})
    vectors[["dx", "dy", "dz"]] = [[100, 0, 1], [0, 100, 1], [-100, -100.07, -2]]
    (message,) = found(network(listed("A"), vectors), "baseline loop").dropna()["message"]
    assert "in dy" in message
    assert "70.0 mm" in message


def test_the_curved_earth_causes_no_misclosure():
    table = geo3d.check(simulation.grid(16, noise=0, spacing=20_000).network()).dropna()
    assert {"triangle", "reciprocal zenith angles"} < set(table["check"])
    assert np.abs(table["value"] / table["tolerance"]).max() < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_the_loops_are_closed_independent_and_complete(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(0, 40, (2, 30 + 10 * seed))
    first, second, control = first[first != second], second[first != second], rng.choice(40, seed, replace=False)
    incidence = np.delete(np.eye(40)[second] - np.eye(40)[first], control, axis=1)
    matrix = cycle_basis(first, second, control).toarray()
    assert not (matrix @ incidence).any()
    assert len(matrix) == np.linalg.matrix_rank(matrix) == len(first) - np.linalg.matrix_rank(incidence)


def test_the_loops_of_a_lattice_are_its_meshes():
    nodes = np.arange(400).reshape(20, 20)
    matrix = cycle_basis(
        np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()], np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()], []
    )
    assert np.diff(matrix.indptr).tolist() == [4] * 19**2


def test_ids_and_pieces():
    spots = SPOTS | {"T": (150.005, 120, 30)}
    table = observed("rsz:A:BPT rsz:C:DQR", spots).replace({"target": {"Q": "TP 01", "R": "tp1"}})
    whole = network(listed("ABCD", "Q"), table)
    assert "'TP 01'" in found(whole, "similar ids")["message"].item()
    assert found(whole, "unused points")["message"].item().endswith("reaches Q")
    assert "2 pieces" in found(whole, "connectivity")["message"].item()
    assert found(whole, "coincident points")["message"].str.startswith("P and T are 5.0 mm apart").any()


def test_a_defect_is_an_error_and_the_loops_are_still_tested():
    whole = sketch("h:A:P h:P:Q h:Q:A", "", "APQ")
    assert "not tied to any control" in found(whole, "datum", "error")["message"].item()
    assert len(found(whole, "levelling loop", "info").dropna()) == 1


def test_an_observation_far_from_the_start_values():
    table = observed("rd:ABC:ABCP")
    table.loc[5, "value"] += 10
    row = found(network(listed("ABC", "P"), table), "start values").iloc[0]
    assert row["value"] == pytest.approx(10)
    assert "A → P" in row["message"]


@pytest.mark.parametrize("order", ["PQR", "RQP"])
def test_equal_misclosures_keep_the_order_of_the_input(order):
    table = observed(" ".join(f"s:A:{point} s:{point}:A" for point in order))
    table.loc[[0, 2, 4], "value"] += 0.05
    messages = found(network(listed("A", "PQR"), table), "reciprocal distances")["message"]
    assert "".join(messages.str.extract("of A and (.)")[0]) == order
