"""Derived angles, an earlier result as control, and inverse computations."""

import numpy as np
import pyproj
import pytest

import geo3d
from tests import simulation
from tests.results import adjusted, assert_same, case, places
from tests.sketch import listed, network, observed, sketch


@pytest.mark.parametrize("name", ["resection", "mountains-given"])
def test_derived_angles_equal_the_directions(name):
    result, plain = geo3d.adjust(geo3d.derive_angles(case(name))), adjusted(name)
    assert "direction" not in result["kind"].values
    assert_same(result, plain, 1e-4 if name != "resection" else 1e-8, ["covariance_neu", "chi_square", "dof"])


def test_repeated_targets_and_lone_directions():
    whole = network(listed("ABCD"), observed("r:P:AABCCDA r:B:P d:A:P", seed=1))
    result = geo3d.adjust(geo3d.derive_angles(whole))
    assert result["kind"].values.tolist() == ["angle"] * 6 + ["direction", "horizontal_distance"]
    assert_same(result, geo3d.adjust(whole), names=["covariance_neu", "chi_square", "dof"])


def halves(points, table, early, **settings):
    make = lambda points, table: geo3d.Network(points, table, scale="apriori", **settings)  # noqa: E731
    used = [points[points["id"].isin({*part["station"], *part["target"]})] for part in (table[early], table[~early])]
    return make(points, table), make(used[0], table[early]), make(used[1], table[~early])


@pytest.fixture(params=["ellipsoid", "plane", "levelling"])
def parts(request):
    if request.param == "ellipsoid":
        survey = simulation.grid(25)
        survey.points["fix"] = ["all", "", "", "", "horizontal", "z"] + [""] * 19
        return halves(
            survey.points, survey.observations, survey.observations["station"].cat.codes < 12, **survey.settings
        )
    table = observed("rd:AP:ABPQD rd:QR:PQRBC" if request.param == "plane" else "h:AP:BPQD h:QR:PRBC", seed=1)
    return halves(listed("AB", "CDPQR"), table, table["station"].isin(["A", "P"]), angle_unit="deg")


def test_two_halves_equal_the_whole(parts):
    whole, first = geo3d.adjust(parts[0]), geo3d.adjust(parts[1])
    for points in (None, first["point"].values):
        second = geo3d.adjust(geo3d.with_control(parts[2], first, points))
        assert_same(second, whole.sel(point=second["point"]), names=["covariance_neu"])
        assert first["chi_square"] + second["chi_square"] == pytest.approx(whole["chi_square"].item(), rel=1e-4)
        assert first["dof"] + second["dof"] == whole["dof"]
    assert second.sizes["point"] == whole.sizes["point"]


def test_control_is_a_setting_too(parts, tmp_path):
    geo3d.write(geo3d.adjust(parts[1]), tmp_path / "first.nc")
    geo3d.convert(parts[2], tmp_path / "second.toml")
    tied = geo3d.read(tmp_path / "second.toml", control=tmp_path / "first.nc")
    assert_same(geo3d.adjust(tied), geo3d.adjust(parts[0]), names=())
    geo3d.convert(tied, tmp_path / "tied.toml")
    assert_same(geo3d.adjust(geo3d.read(tmp_path / "tied.toml")), geo3d.adjust(parts[0]), names=())


def test_control_that_cannot_serve_is_refused():
    first = geo3d.adjust(sketch("d:ABPQ:ABPQ", "AB", "PQ", seed=1))
    with pytest.raises(geo3d.InputError, match="P would be controlled twice"):
        geo3d.with_control(sketch("d:PQ:R", "P", "QR"), first)
    with pytest.raises(geo3d.InputError, match="no point in common"):
        geo3d.with_control(sketch("d:C:R", "C", "R"), first)
    with pytest.raises(geo3d.InputError, match="one datum"):
        geo3d.with_control(case("spatial-z"), first)
    with pytest.raises(geo3d.InputError, match="singular"):
        geo3d.with_control(sketch("d:ABP:R", "", "ABPR"), geo3d.adjust(sketch("d:ABP:ABP", "", "ABP", datum="free")))


def test_the_inverse_of_an_observed_line_has_its_adjusted_precision():
    line, wanted = geo3d.inverse(adjusted("triangle"), ["A", "B"], "P"), adjusted("triangle").isel(observation=[3, 4])
    np.testing.assert_allclose(line["horizontal_distance"], wanted["adjusted"], atol=1e-9)
    np.testing.assert_allclose(line["sd_horizontal_distance"], 0.0025646, rtol=1e-4)
    assert line[["distance", "zenith", "sd_height_difference"]].to_array().isnull().all()


def test_the_inverse_on_the_ellipsoid():
    result = adjusted("mountains-estimated")
    ends, line = result.sel(point=["M06", "M16"]), geo3d.inverse(result, "M06", "M16").isel(line=0)
    azimuth, _, length = pyproj.Geod(ellps="GRS80").inv(*np.c_[ends["lon"], ends["lat"]].ravel())
    chord = np.diff(places(ends), axis=0)[0]
    assert line["distance"] == pytest.approx(np.linalg.norm(chord), abs=1e-7)
    assert line["ellipsoid_distance"] == pytest.approx(length, abs=1e-5)
    assert np.degrees(line["geodetic_azimuth"]) == pytest.approx(azimuth % 360, abs=0.3 / 3600)
    assert line["height_difference"] == pytest.approx(np.diff(ends["orthometric_height"])[0], abs=1e-7)
    gradient = np.append(-chord, chord) / np.linalg.norm(chord)
    variance = gradient @ geo3d.covariance(result, ["M06", "M16"], "xyz").values.reshape(6, 6) @ gradient
    assert line["sd_distance"] == pytest.approx(np.sqrt(variance), rel=1e-6)


def test_a_result_serves_as_its_network():
    first = geo3d.adjust(sketch("rsz:A:BPQ", "AB"))
    assert "angle" in geo3d.adjust(geo3d.derive_angles(first))["kind"].values
    later = geo3d.adjust(sketch("h:PQ:R", given="PQ", datum="free"))
    assert geo3d.adjust(geo3d.with_control(later, first))["height"].sel(point="R") == pytest.approx(18)


def test_an_inverse_between_free_pieces_is_not_determined():
    lines = geo3d.inverse(geo3d.adjust(sketch("h:A:B h:C:D", given="ABCD", datum="free")), "A", ["B", "C"])
    np.testing.assert_allclose(lines["height_difference"], [15, np.nan])


def test_a_plumb_line_has_no_azimuth():
    spots = {"A": (0, 0, 10), "B": (400, 30, 25), "S": (0, 0, -50)}
    line = geo3d.inverse(geo3d.adjust(sketch("rsz:B:AS", "AB", spots=spots)), "A", "S")
    np.testing.assert_allclose(line[["distance", "zenith", "azimuth"]].to_array().T, [[60, np.pi, np.nan]])


@pytest.mark.parametrize("lines", ["rsz:AP:ABPQ", "r:A:BC sz:A:P sz:P:Q sz:Q:B"])
def test_angles_in_a_height_network(lines):
    whole = sketch(lines, "ABC", seed=1, dimension=1)
    result = geo3d.adjust(geo3d.derive_angles(whole))
    assert "angle" in result["kind"].values
    np.testing.assert_allclose(result["height"], geo3d.adjust(whole)["height"], atol=1e-8)


def test_an_estimated_scale_is_part_of_the_datum():
    free = sketch("rd:ABCP:ABCP", given="ABCP", seed=1, datum="free", estimate_scale=True)
    held = sketch("rd:ABCP:ABCP", "AB", "CP", seed=1, estimate_scale=True)
    moved = geo3d.to_datum(geo3d.adjust(free), fix={"A": "all", "B": "all"})
    assert_same(moved, geo3d.adjust(held).sel(point=moved["point"]), names=["covariance_neu", "chi_square", "dof"])
    assert geo3d.design(free)["defect"] == 4
    assert geo3d.compare(held)["difference"].max() < 1e-6
