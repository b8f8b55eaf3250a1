"""Real files of Sokkia, Topcon, Nikon and others, against an independent reading and the instruments' own results."""

import json
import re
from functools import cache

import numpy as np
import pytest

import geo3d
from geo3d.errors import NotSolvableError
from tests.io.readers.instruments.samples import covariance, rows
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
FOLDER = SHARED / "peers" / "instruments"
EXPECTED = json.loads((FOLDER / "expected-more.json").read_text("utf-8")) if FOLDER.is_dir() else {}
SURVEYS = [name for name, figures in EXPECTED.items() if "sights" in figures and isinstance(figures, dict)]
TIES = {"sdr/1.sdr": 1, "nikon/nikon_dtm.tops": 2}
"""Stated readings to a backsight, which become directions but are no sights."""


@cache
def network_of(name, rounds="each"):
    return geo3d.read(FOLDER / name, rounds=rounds, **EXPECTED[name].get("settings", {}))


def text_of(name):
    return (FOLDER / name).read_text("latin-1")


@pytest.mark.parametrize("name", SURVEYS)
def test_counts_and_sums(name):
    expected, found = EXPECTED[name], rows(network_of(name))
    kinds = ("direction", "zenith", "distance", "horizontal_distance")
    directions, zeniths, slopes, levels = (found[found["kind"] == kind] for kind in kinds)
    assert len(directions) == expected["sights"] + TIES.get(name, 0)
    assert (directions["set"].nunique(), found["station"].nunique()) == (
        expected["setups_with_sights"],
        expected["stations"],
    )
    assert (len(slopes), len(levels)) == (expected["sights_with_distance"], expected["horizontal_distances"])
    assert slopes["value"].sum() == pytest.approx(expected["sum_of_slope_distances"], abs=1e-4)
    assert levels["value"].sum() == pytest.approx(expected["sum_of_horizontal_distances"], abs=1e-4)
    assert (slopes["hi"] - slopes["ht"]).sum() == pytest.approx(expected["sum_of_hi_minus_ht"], abs=1e-4)
    zeniths = zeniths.merge(slopes[["station", "target"]].drop_duplicates())
    assert len(zeniths) == expected["zeniths"]
    assert np.degrees(zeniths["value"].sum()) == pytest.approx(expected["sum_of_zeniths"], abs=1e-5)


@pytest.mark.parametrize("name", SURVEYS)
def test_angles_and_examples(name):
    found = rows(network_of(name))
    directions = found[found["kind"] == "direction"]
    for angle in EXPECTED[name]["angles"]:
        at = directions[directions["station"] == (angle["station"] or directions["station"].iloc[0])]
        means = {key: np.exp(1j * each.to_numpy()).mean() for key, each in at.groupby(["set", "target"])["value"]}
        turns = [
            means[each, angle["to"]] / means[each, angle["from"]] / np.exp(1j * np.radians(angle["angle"]))
            for each in at["set"].unique()
            if {(each, angle["to"]), (each, angle["from"])} <= means.keys()
        ]
        assert np.abs(np.angle(turns, deg=True)).min() < 0.003
    for example in EXPECTED[name]["examples"]:
        sight = found[found["target"] == example["target"]]
        sight = sight[sight["line"] == example["line"]] if example["line"] else sight
        second = example.get("face") == 2 or (example["zenith"] or 0) > 180
        direction = np.radians((example["direction"] + example.get("turn", 0) - 180 * second) % 360)
        line = sight["line"][np.isclose(sight["value"], direction, atol=1e-8, rtol=0)].iloc[0]
        sight = sight[sight["line"] == line]
        assert np.allclose(sight[["hi", "ht"]], [example["hi"] or 0, example["ht"] or 0])
        if example["slope"]:
            assert sight["value"].iloc[-1] == pytest.approx(example["slope"])


@pytest.mark.parametrize("name", SURVEYS)
def test_a_survey_adjusts_or_says_why_not(name):
    if EXPECTED[name]["adjusts"]:
        assert np.isfinite(geo3d.adjust(network_of(name, None))["easting"]).sum() > 2
    else:
        with pytest.raises(NotSolvableError):
            geo3d.adjust(network_of(name, None))


def steps(name):
    """Give east, north and up from mark to mark for each sight with a distance, in the order of the file."""
    sights = rows(network_of(name)).pivot(index=["line", "station", "hi", "ht"], columns="kind", values="value")
    sights = sights.dropna().reset_index()
    level = sights["distance"] * np.sin(sights["zenith"])
    rise = sights["distance"] * np.cos(sights["zenith"]) + sights["hi"] - sights["ht"]
    return sights, np.stack([level * np.sin(sights["direction"]), level * np.cos(sights["direction"]), rise], axis=1)


def test_the_coordinates_in_sdr():
    lines = [line for line in text_of("sdr/sokkia_sdr33_polar.tops").splitlines() if line.startswith("08TP")]
    stored = [[float(line[start : start + 16]) for start in (36, 20, 52)] for line in lines]
    assert np.allclose(steps("sdr/sokkia_sdr33_polar.tops")[1], stored, atol=5e-4, rtol=0)


def test_the_coordinates_in_geodimeter():
    text = text_of("geodimeter/BSG-08-11-19.are")
    sights, found = steps("geodimeter/BSG-08-11-19.are")
    place = r"37=(\S+)\s+38=(\S+)\s+39=(\S+)"
    stations = {name: xyz for name, *xyz in re.findall(rf"\n2=(\S+)\s+{place}", text)}
    stored = np.array(re.findall(rf"\n9=\S+\s+{place}", text), float)
    stored -= np.array([stations[name] for name in sights["station"]], float)
    assert np.allclose(found, stored[:, [1, 0, 2]], atol=1.4e-3, rtol=0)


def test_the_coordinates_in_idex():
    stored = re.findall(r'",\s+(-?[0-9.]+),\s+(-?[0-9.]+),\s+(-?[0-9.]+),.*MEAS', text_of("idex/maga0921.idx"))
    stored, found = np.array(stored, float), steps("idex/maga0921.idx")[1]
    # A set-up that began in the second face has its points turned by half a circle.
    assert np.allclose(np.abs(found[:, :2]), np.abs(stored[:, :2]), atol=3.5e-3, rtol=0)
    assert np.allclose(found[:, 2], stored[:, 2], atol=3.5e-3, rtol=0)


def test_the_horizontal_distances_in_gts6_and_fbk():
    stored = np.array(re.findall(r"d\+([0-9]{8})t", text_of("gts6/minta.210")), float) / 1000
    assert np.allclose(np.hypot(*steps("gts6/minta.210")[1].T[:2]), stored, atol=1e-3, rtol=0)
    sights, found = steps("fbk/Site01-152.fbk")
    firsts = [sights.index[sights["station"] == station][0] for station in ("0104", "0105")]
    assert np.allclose(np.hypot(*found[firsts].T[:2]) * 0.99993938, [24.067, 28.145], atol=7e-4, rtol=0)


def test_the_vectors_of_tdef():
    expected, network = EXPECTED["tdef/tdef_example.asc"], network_of("tdef/tdef_example.asc")
    vectors, (example,) = network.observations.value.reshape(-1, 3), expected["examples"]
    assert (len(vectors), len(network.points)) == (expected["vectors"], expected["points"])
    assert np.linalg.norm(vectors, axis=1).sum() == pytest.approx(expected["sum_of_lengths"], abs=1e-4)
    entries = [example[key] for key in ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")]
    assert np.allclose(covariance(network)[np.triu_indices(3)], entries, rtol=1e-9, atol=0)
    result = geo3d.adjust(network)
    assert result["dof"] == expected["free_adjustment"]["dof"]
    assert result["chi_square"].item() == pytest.approx(expected["free_adjustment"]["chi_square"], abs=1e-3)
