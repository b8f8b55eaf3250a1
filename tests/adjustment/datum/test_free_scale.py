"""In a free network an estimated scale joins the datum defect."""

import numpy as np
import pandas as pd
import pytest

import geo3d

PLACES = {"A": (0, 0, 100), "B": (300, 20, 110), "C": (140, 260, 95), "D": (-60, 180, 130), "E": (120, 90, 160)}
SIGHTS = [(a, b) for a in PLACES for b in PLACES if a != b]
SETTINGS = {"angle_unit": "rad", "datum": "free", "estimate_scale": True, "instruments": {"one": {}, "two": {}}}


def survey(kinds, scales=(30e-6, 30e-6), ht=0.0, suffix="", east=0):
    """Give error-free tables on a flat Earth. A and B have the first instrument, and the others the second."""
    rows = []
    for station, target in SIGHTS:
        e, n, u = np.subtract(PLACES[target], PLACES[station]) + np.array([0, 0, ht])
        second = station not in "AB"
        values = {
            "direction": np.arctan2(e, n) % (2 * np.pi),
            "zenith": np.arctan2(np.hypot(e, n), u),
            "distance": np.linalg.norm([e, n, u]) * (1 + scales[second]),
            "horizontal_distance": np.hypot(e, n) * (1 + scales[second]),
            "height_difference": u,
        }
        for kind in kinds:
            sd = 1e-5 if kind in ("direction", "zenith") else 0.001
            name = ("one", "two")[second and scales[0] != scales[1]]
            rows.append((kind, station + suffix, target + suffix, values[kind], sd, name, ht))
    points = pd.DataFrame([(name + suffix, e + east, n, u) for name, (e, n, u) in PLACES.items()])
    columns = ["type", "station", "target", "value", "sd", "instrument", "ht"]
    return points.set_axis(["id", "easting", "northing", "height"], axis=1), pd.DataFrame(rows, columns=columns)


def scales_of(result):
    return [float(result.parameter_value.sel(parameter=name)) for name in result.parameter.values if "scale" in name]


@pytest.mark.parametrize(
    ("kinds", "ht", "defect"),
    [
        (["horizontal_distance"], 0, 4),
        (["direction", "horizontal_distance"], 0, 4),
        (["direction", "horizontal_distance", "height_difference"], 0, 5),
        (["direction", "zenith", "distance"], 0, 5),
        (["direction", "zenith", "distance"], 1.6, 5),
    ],
)
def test_the_start_values_give_the_size(kinds, ht, defect):
    points, observations = survey(kinds, ht=ht)
    result = geo3d.adjust(geo3d.Network(points, observations, **SETTINGS))
    assert result.defect == defect and "scale" in result.datum
    assert result.dof == len(observations) - result.unknowns + defect
    assert float(result.redundancy.sum()) == pytest.approx(int(result.dof), abs=1e-6)
    assert scales_of(result) == pytest.approx([30e-6], abs=1e-10)
    np.testing.assert_allclose(result.easting, points.easting, atol=1e-7)


def test_the_covariance_is_the_pseudoinverse():
    """With the scale eliminated, N⁺ is the cofactor matrix of the coordinates under inner constraints."""
    points, observations = survey(["horizontal_distance"], (0, 0))
    plan = points[["easting", "northing"]].to_numpy(float)
    design = np.zeros((len(SIGHTS), 5, 2))
    lengths = observations.value.to_numpy()
    for row, ends in enumerate(SIGHTS):
        first, second = ("ABCDE".index(end) for end in ends)
        design[row, second] = (plan[second] - plan[first]) / lengths[row]
        design[row, first] = -design[row, second]
    design = design.reshape(-1, 10)
    reduced = design - np.outer(lengths, lengths @ design) / (lengths @ lengths)
    expected = 1e-6 * np.linalg.pinv(reduced.T @ reduced, 1e-10)
    result = geo3d.design(geo3d.Network(points, observations, **SETTINGS))
    found = geo3d.covariance(result).sel(axis=["east", "north"], axis2=["east", "north"])
    np.testing.assert_allclose(found.values.reshape(10, 10), expected, atol=1e-13)


def test_two_instruments_add_one_defect():
    result = geo3d.adjust(geo3d.Network(*survey(["direction", "horizontal_distance"], (30e-6, -10e-6)), **SETTINGS))
    assert result.defect == 4
    assert scales_of(result) == pytest.approx([30e-6, -10e-6], abs=1e-10)


def test_two_pieces_share_one_scale():
    pieces = survey(["horizontal_distance"]), survey(["horizontal_distance"], suffix="2", east=1000)
    result = geo3d.adjust(geo3d.Network(*map(list, zip(*pieces, strict=True)), **SETTINGS))
    assert result.defect == 7
    assert scales_of(result) == pytest.approx([30e-6], abs=1e-10)


@pytest.mark.parametrize(
    ("kinds", "settings", "defect"),
    [
        (["direction", "zenith", "distance", "height_difference"], {}, 4),
        (["direction", "horizontal_distance"], {"estimate_scale": ["two"]}, 3),
    ],
)
def test_other_lengths_fix_the_scale(kinds, settings, defect):
    result = geo3d.adjust(geo3d.Network(*survey(kinds, (0, 25e-6)), **SETTINGS | settings))
    assert result.defect == defect
    assert scales_of(result)[-1] == pytest.approx(25e-6, abs=1e-9)


def test_the_datum_points_give_the_size():
    """A and B are given 100 ppm too far apart, so the distances are that much shorter than the network."""
    points, observations = survey(["direction", "horizontal_distance"], (0, 0))
    points = points.astype({"easting": float, "northing": float}).assign(datum=["yes", "yes", "", "", ""])
    points.loc[1, ["easting", "northing"]] *= 1.0001
    result = geo3d.adjust(geo3d.Network(points, observations, **SETTINGS))
    assert scales_of(result) == pytest.approx([1 / 1.0001 - 1], abs=1e-10)
    assert float(result.easting.sel(point="C")) == pytest.approx(140.014, abs=1e-7)


@pytest.mark.parametrize(
    ("stretch", "ht", "warned"), [(1.01, 1.6, True), (1.01, 0, False), (1.0001, 1.6, False), (1, 1.6, False)]
)
def test_rough_datum_points_are_named_where_heights_do_not_follow(stretch, ht, warned):
    """1 % of a target height of 1.6 m is 16 mm, where a zenith angle sees 1.5 mm."""
    points, observations = survey(["direction", "zenith", "distance"], (0, 0), ht=ht)
    points[["easting", "northing", "height"]] = stretch * points[["easting", "northing", "height"]]
    result = geo3d.adjust(geo3d.Network(points, observations, **SETTINGS))
    assert ("give the datum points better coordinates" in result.warnings) == warned
    assert (result.chi_square > 1) == warned
    assert "not significant" not in result.warnings


def test_one_datum_point_cannot_hold_the_scale():
    points, observations = survey(["direction", "horizontal_distance"])
    observations["type"] = observations["type"].replace("direction", "azimuth")
    with pytest.raises(geo3d.NotSolvableError, match="the points marked as the datum cannot hold the scale of 5"):
        geo3d.adjust(geo3d.Network(points.assign(datum=["yes", "", "", "", ""]), observations, **SETTINGS))


def test_a_fixed_datum_still_names_the_scale():
    points, observations = survey(["direction", "horizontal_distance"])
    observations["type"] = observations["type"].replace("direction", "azimuth")
    network = geo3d.Network(points.assign(fix=["all", "", "", "", ""]), observations, **SETTINGS)
    with pytest.raises(geo3d.NotSolvableError, match="scale one cannot be told apart from the coordinates of B"):
        geo3d.adjust(network, datum="fixed")
    assert scales_of(geo3d.adjust(network)) == pytest.approx([30e-6], abs=1e-10)


def test_it_is_the_same_in_every_frame():
    points, observations = survey(["direction", "zenith", "distance"])
    points = points.assign(easting=points.easting + 500_000, northing=points.northing + 5_400_000)
    network = geo3d.simulate(geo3d.Network(points, observations, crs="EPSG:32632", **SETTINGS), seed=1)
    first, *others = (geo3d.adjust(network, frame) for frame in ("utm", "cartesian", "geodetic", "local"))
    for other in others:
        assert other.defect == 5 and scales_of(other) == pytest.approx(scales_of(first), abs=1e-9)
        for name in ("x", "y", "z", "ellipse_major"):
            np.testing.assert_allclose(other[name], first[name], rtol=0, atol=1e-6)
