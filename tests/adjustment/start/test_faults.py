"""Networks on which start values, or the datum check, are easily misled."""

import json

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.adjustment import best_fit, set_up
from tests.benchmarks import random_networks, shapes
from tests.sketch import SPOTS, assert_true_places, listed, network, observed, sketch
from tests.support import ROOT, SHARED, needs_shared

FAULTS = ROOT / "tests" / "faults"


def read(case):
    folder = FAULTS / case
    if (folder / "set.toml").exists():
        return geo3d.read(folder / "set.toml", folder / "points.csv", folder / "book.csv")
    return geo3d.read(*folder.glob("*.toml"))


def said(result):
    return json.loads(result.attrs["warnings"])


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("engine/mirror-silent", "P"),
        ("engine/mirrored-figure", "P2, P3"),
        ("reports/mirror-with-check-distance", "C"),
    ],
)
def test_a_mirror_image_is_refused(case, names):
    with pytest.raises(geo3d.NotSolvableError, match=rf"fit {names}.* in two places, which are mirror images"):
        geo3d.adjust(read(case))


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [
        ("false-minimum", 0.02),
        ("rough-coordinates-discarded", 0.1),
        ("rough-coordinates-refused", 0.5),
        ("rough-coordinates-rounding", 0.01),
        ("theodolite-blank-start", 0.01),
    ],
)
def test_the_true_points_are_found_without_a_word(case, tolerance):
    result, (file,) = geo3d.adjust(read(f"engine/{case}")), (FAULTS / "engine" / case).glob("truth.*")
    if file.suffix == ".csv":
        truth = pd.read_csv(file, index_col="id").loc[result["point"].values].to_numpy()
    else:
        truth = np.loadtxt(file)
    found = result[["easting", "northing", "height"][: truth.shape[1]]].to_array().T
    np.testing.assert_allclose(found, truth, rtol=0, atol=tolerance)
    assert not said(result)


def test_only_points_with_coordinates_are_blamed_for_them():
    (warning,) = said(geo3d.adjust(read("engine/blank-called-given")))
    assert "the given coordinates of B are" in warning


def test_rough_coordinates_between_two_places_get_a_warning():
    spots = {"A": (0, 0, 0), "B": (400, 0, 0), "P": (150, 120, 0)}
    result = geo3d.adjust(network(listed("AB", "P", spots | {"P": (150, 20, 0)}), observed("d:AB:P", spots)))
    assert_true_places(result, "P", spots, axes=2)
    assert "P equally in two places, 240.0 m apart, and the one nearer the given" in said(result)[0]


def test_a_slight_difference_in_fit_settles_a_mirror():
    spots = {"A": (0, 0, 0), "B": (1000, 0, 0), "C": (500, 0.05, 0), "P": (400, 600, 0)}
    result = geo3d.adjust(sketch("d:ABC:P", "ABC", spots=spots))
    assert_true_places(result, "P", spots, axes=2)
    assert "two places" not in result.attrs["warnings"]


def test_a_free_trilateration_may_be_its_mirror_image():
    result = geo3d.adjust(sketch("d:ABCD:ABCD", datum="free"))
    assert result["chi_square"] == pytest.approx(0, abs=1e-6)
    assert "mirror image" in said(result)[0]


def test_a_free_network_rests_on_its_rough_coordinates():
    points = listed("", "ABCDP")
    points[["easting", "northing"]] += np.random.default_rng(0).normal(0, 15, (5, 2))
    result = geo3d.adjust(network(points, observed("d:ABCDP:ABCDP"), datum="free"))
    np.testing.assert_allclose(
        result[["easting", "northing"]].mean().to_array(), points[["easting", "northing"]].mean()
    )
    assert not said(result)


def test_staff_sights_fix_a_distance_and_a_height():
    given = read("engine/staff-sights")
    blank = geo3d.Network(
        listed("A", spots={"A": (0, 0, 10)}),
        pd.read_csv(FAULTS / "engine/staff-sights/observations.csv"),
        angle_unit="deg",
    )
    for result in (geo3d.adjust(given), geo3d.adjust(blank)):
        assert_true_places(result, "B", {"B": (0, 10, 10.2)}, tolerance=1e-4)
        assert result["dof"] == 2


def test_heights_that_only_lift_the_points_fix_no_scale():
    lifted = {name: (east, north, up + 1.5 * (name in "PQ")) for name, (east, north, up) in SPOTS.items()}
    sights = observed("rz:PQ:ABCDR", lifted).assign(hi=1.5, ht=0.0)
    assert geo3d.adjust(network(listed("", "ABCDPQR"), sights, datum="free"))["defect"] == 5


def test_pieces_that_only_levelling_joins():
    with pytest.raises(geo3d.NotSolvableError, match="only levelling joins 3 points"):
        geo3d.adjust(sketch("rsz:ABC:ABC rsz:PQR:PQR h:A:P", given="ABCPQR", datum="free"))


@pytest.mark.parametrize("seed", range(55, 66, 2))
def test_random_networks(seed):
    found, words = random_networks.verdict(random_networks.trial(seed))
    assert not found.isupper(), words


def test_a_point_near_the_plane_of_its_stations_takes_the_twin_by_its_rough_height():
    found, words = random_networks.verdict(random_networks.trial(778))
    assert found == "right, with a warning of two places"
    assert "P5 equally in two places, 1.2 m apart" in words


def test_hansen_pairs_in_a_weak_figure_have_one_place(tmp_path):
    shapes.hansen(1000, tmp_path)
    table = pd.read_csv(tmp_path / "observations.csv")
    weak = table[table["station"].isin(["S749", "T749", "S859", "T859"])]
    weak.to_csv(tmp_path / "observations.csv", index=False)
    assert not [note for note in said(geo3d.adjust(geo3d.read(tmp_path / "network.toml"))) if "two places" in note]


@needs_shared
@pytest.mark.parametrize(
    ("name", "blank"),
    [("comp3d-topo", False), ("comp3d-egouts", False), ("comp3d-theodolites", True), ("linz-warkworth", False)],
)
def test_real_surveys(name, blank):
    folder = SHARED / "peers" / "surveys" / name
    survey, expected = geo3d.read(folder / "network.toml"), json.loads((folder / "expected.json").read_text())
    if blank:
        survey.points.given[1:], survey.points.system[1:] = np.nan, 0
    fit = best_fit(set_up(survey, None))
    wanted, tolerance = pd.DataFrame(expected["points"]).T, expected["tolerance"]
    xyz = fit.at.state.xyz[survey.points.index.get_indexer(wanted.index)]
    axes = ["x", "y", "z"] if "x" in wanted else ["easting", "northing", "height"]
    found = xyz if "x" in wanted else survey.site.grid.from_ct(xyz)
    np.testing.assert_allclose(found, wanted[axes], rtol=0, atol=tolerance["coordinates_m"])
    assert fit.dof == expected["dof"]
    assert fit.chi_square == pytest.approx(expected["chi_square"], rel=tolerance["chi_square_relative"])
