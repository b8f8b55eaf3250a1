"""Systematic errors as unknowns, against independent dense adjustments, other programs, and networks worked by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.benchmarks import systematic
from tests.support import CASES, SHARED, needs_shared

NAMES = ["baselines", "geoid", "gyro", "setup-heights", "tracker-scale"]


def case(name, folder=CASES / "systematic"):
    return geo3d.read(folder / name / "network.toml"), json.loads((folder / name / "expected.json").read_text("utf-8"))


def made(maker, size=1, seed=2):
    return maker(np.random.default_rng(seed), size)


def edited(network, points=None, observations=None, **settings):
    tables = network.to_tables()
    return geo3d.Network(
        tables.points if points is None else points(tables.points),
        tables.observations if observations is None else observations(tables.observations),
        **(tables.settings | settings),
    )


def assert_parameters(result, expected):
    values, sd = np.array(list(expected["parameters"].values())).T
    found = result.sel(parameter=list(expected["parameters"]))
    assert np.abs((found["parameter_value"].values - values) / sd).max() < 0.002
    assert found["parameter_sd"].values == pytest.approx(sd, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "frame"),
    [(name, None) for name in NAMES] + [(name, frame) for name in NAMES[:2] for frame in ("utm", "local", "cartesian")],
)
def test_a_case_meets_its_figures(name, frame):
    network, expected = case(name)
    result = geo3d.adjust(network, frame)
    assert (int(result.dof), json.loads(result.warnings)) == (expected["dof"], [])
    assert float(result.chi_square) == pytest.approx(expected["chi_square"], rel=1e-4)
    assert_parameters(result, expected)
    for point, figures in expected["points"].items():
        assert {key: float(result[key].sel(point=point)) for key in figures} == pytest.approx(figures, abs=2e-6)


@pytest.mark.parametrize("name", NAMES)
def test_it_is_saved_converted_and_planned(name, tmp_path):
    network, expected = case(name)
    result = geo3d.adjust(network)
    geo3d.write(result, tmp_path / "r.nc")
    saved = geo3d.open_result(tmp_path / "r.nc")
    assert_parameters(geo3d.adjust(saved), expected)
    assert_parameters(geo3d.adjust(edited(network)), expected)
    labels = list(expected["parameters"])
    sd = np.array([sd for _, sd in expected["parameters"].values()]) / np.sqrt(expected["variance_factor"])
    cofactors = geo3d.matrices(saved)["cofactor"].sel(unknown=labels, unknown2=labels).values
    assert np.sqrt(cofactors.diagonal()) == pytest.approx(sd, rel=1e-3)
    assert geo3d.design(network)["parameter_sd"].sel(parameter=labels).values == pytest.approx(sd, rel=0.02)


def test_each_is_shown_in_its_usual_unit(tmp_path):
    shown = {}
    for name in NAMES:
        geo3d.write(geo3d.adjust(case(name)[0]), tmp_path / f"{name}.csv")
        table = pd.read_csv(tmp_path / f"{name}-parameters.csv")
        shown |= {row.parameter: (round(row.value, 2), row.unit) for row in table.itertuples()}
    assert shown["baseline_scale spring"] == (-2.17, "ppm")
    assert shown["baseline_rotation_x spring"][0] == -0.53
    assert shown["geoid_shift"] == (126.98, "mm")
    assert shown["geoid_slope_north"] == (-9.59, "ppm")
    assert shown["gyro G1"] == (4.18, "mgon")
    assert shown["setup_height pole"] == (1.68, "m")


@needs_shared
def test_the_frames_of_sessions_are_those_of_snap():
    network, expected = case("snap-session-frames", SHARED / "peers" / "surveys")
    result = geo3d.adjust(network)
    assert int(result.dof) == expected["dof"]
    assert result["parameter_value"].to_series().to_dict() == pytest.approx(expected["parameter_value"], abs=1e-9)


@needs_shared
def test_the_set_up_heights_at_warkworth_are_those_of_pyaxis():
    network, expected = case("warkworth-setups", SHARED / "peers" / "surveys")
    result = geo3d.adjust(network)
    assert int(result.dof) == 887
    found = result["parameter_value"].to_series()[list(expected["parameter_value"])]
    assert found.to_dict() == pytest.approx(expected["parameter_value"], abs=0.002)


@pytest.mark.parametrize(
    ("maker", "settings", "label"),
    [
        (systematic.baselines, {"estimate_baselines": ["rotation"]}, "baseline_rotation_x"),
        (systematic.geoid, {"estimate_geoid": "plane"}, "geoid_slope_north and geoid_slope_east"),
        (systematic.gyro, {"estimate_gyro": True}, "gyro 0"),
        (systematic.tracker, {"estimate_scale": "per set"}, "scale S0"),
    ],
)
def test_an_error_that_is_not_there_is_called_insignificant(maker, settings, label):
    said = geo3d.adjust(made(maker, 0), confidence=0.999, **settings).warnings
    assert "not significant" in said
    assert label in said


def test_a_rotation_is_tested_as_a_whole():
    """It is about Z alone, and no setting could leave the other two axes out."""

    def turned(rows):
        return rows.assign(dx=rows.dx - 1e-5 * rows.dy, dy=rows.dy + 1e-5 * rows.dx, group="")

    result = geo3d.adjust(edited(made(systematic.baselines, 0), None, turned), estimate_baselines="rotation")
    assert result["parameter_value"].values == pytest.approx([0, 0, 1e-5], abs=4 * float(result["parameter_sd"].max()))
    assert json.loads(result.warnings) == []


def only_first_fixed(points):
    return points.assign(fix=np.where(points.index == 0, "all", ""))


@pytest.mark.parametrize(
    ("name", "points", "label"),
    [
        ("baselines", only_first_fixed, "baseline_scale spring"),
        ("geoid", only_first_fixed, "geoid_shift"),
        ("gyro", lambda points: points.assign(fix=["all", *[""] * (len(points) - 1)]), "gyro G1"),
    ],
)
def test_what_the_network_cannot_fix_is_refused_by_name(name, points, label):
    def without_ties(rows):
        return rows[~rows["target"].isin(["A", "B"]) & (rows["type"] != "orthometric_height")]

    with pytest.raises(geo3d.NotSolvableError, match=f"{label} cannot be told apart from .*estimate_{name}"):
        geo3d.adjust(edited(case(name)[0], points, without_ties))


@pytest.mark.parametrize(
    ("maker", "settings", "added"),
    [
        (systematic.baselines, {"estimate_baselines": True}, 4),
        (systematic.gyro, {"estimate_gyro": True}, 1),
        (systematic.tracker, {"estimate_scale": "per set"}, 1),
    ],
)
def test_in_a_free_network_it_joins_the_defect(maker, settings, added):
    """The data have no such error, so χ² falls only by what the other unknowns of that kind take."""

    def without_reference_targets(rows):
        return rows[rows["target"].isin(rows["station"])] if maker is systematic.gyro else rows

    network = edited(made(maker, 0, 1), lambda points: points.assign(fix=""), without_reference_targets, datum="free")
    plain = geo3d.adjust(network)
    free = geo3d.adjust(network, **settings)
    assert int(free.defect) == int(plain.defect) + added
    assert int(plain.dof - free.dof) == free.sizes["parameter"] - plain.sizes["parameter"] - added
    assert 0 <= float(plain.chi_square - free.chi_square) + 1e-6 < 3 * int(plain.dof - free.dof) + 8


def test_the_slopes_of_the_geoid_do_not_depend_on_start_values():
    network, expected = case("geoid")
    points = pd.read_csv(CASES / "systematic" / "geoid" / "points.csv")
    points["lat"] += 0.002 * (points["fix"] != "all")
    result = geo3d.adjust(edited(network, lambda _: points, angle_unit="deg"))
    assert_parameters(result, expected)
    assert float(result.orthometric_height.sel(point="P4")) == pytest.approx(389.008202, abs=1e-6)


def test_a_benchmark_is_as_uncertain_above_the_ellipsoid_as_the_geoid_is():
    result = geo3d.adjust(made(systematic.geoid), estimate_geoid="shift")
    benchmark = result.point.values[-1]
    sd = float(result.parameter_sd.sel(parameter="geoid_shift"))
    assert float(result.sd_up.sel(point=benchmark)) == pytest.approx(sd, rel=1e-6)
    assert float(geo3d.covariance(result, [benchmark]).values.ravel()[-1]) == pytest.approx(sd**2, rel=1e-6)


def test_with_no_geoid_given_the_estimate_is_the_whole_of_it():
    network = made(systematic.geoid)
    with_model = geo3d.adjust(network, estimate_geoid="plane")
    alone = geo3d.adjust(edited(network, geoid=None, estimate_geoid="plane"))
    assert alone.parameter_value.values == pytest.approx(
        with_model.parameter_value.values + np.array([45, 0, 0]), abs=1e-7
    )
    assert alone.orthometric_height.values == pytest.approx(with_model.orthometric_height.values, abs=1e-6)
    assert "no geoid" not in alone.warnings


def test_a_sideshot_has_the_estimated_geoid_of_its_own_place():
    points, rows = (pd.read_csv(CASES / "systematic" / "geoid" / name) for name in ("points.csv", "observations.csv"))
    shot = pd.DataFrame({"type": ["azimuth", "horizontal_distance", "height_difference"], "value": [0, 3000, 10]})
    shot = shot.assign(station="P4", target="S", use="sideshot", sd=0.01)
    settings = {"crs": "EPSG:7912", "angle_unit": "deg", "geoid": 46.0, "estimate_geoid": "plane"}
    result = geo3d.adjust(geo3d.Network(points.drop(columns="geoid"), [rows, shot], **settings))
    geoid = result.height - result.orthometric_height
    rise = float(geoid.sel(point="S") - geoid.sel(point="P4"))
    assert rise == pytest.approx(3000 * float(result.parameter_value.sel(parameter="geoid_slope_north")), abs=1e-4)
    assert float(result.orthometric_height.sel(point="S")) == pytest.approx(389.008202 + 10, abs=1e-6)


SPUR = {"type": "height_difference", "station": "P2", "target": "L", "value": 1.0, "sd": 0.001}


@pytest.mark.parametrize("use", ["yes", "sideshot"])
def test_a_sloping_geoid_gives_no_ellipsoidal_height_without_a_position(use):
    network = edited(case("geoid")[0], None, lambda rows: [rows, pd.DataFrame([SPUR | {"use": use}])], geoid=46.0)
    sloping = geo3d.adjust(network)
    assert np.isnan(sloping.height.sel(point="L"))
    assert float(sloping.orthometric_height.sel(point="L") - sloping.orthometric_height[1]) == pytest.approx(1)
    assert np.isfinite(geo3d.adjust(network, estimate_geoid="shift").height.sel(point="L"))


def test_a_sloping_geoid_needs_a_position_where_both_heights_meet():
    mark = pd.DataFrame([{"id": "L", "ellipsoidal_height": 294.5, "geoid": 46.0, "fix": "height"}])
    network = edited(case("geoid")[0], lambda points: [points, mark], lambda rows: [rows, pd.DataFrame([SPUR])])
    with pytest.raises(geo3d.InputError, match="with no position, the sloping geoid has no height at L"):
        geo3d.adjust(network)


@pytest.mark.filterwarnings("error:.*has estimated the geoid")
def test_control_from_an_earlier_result_keeps_the_estimated_geoid(tmp_path):
    earlier = geo3d.adjust(case("geoid")[0])
    geo3d.write(earlier, tmp_path / "earlier.nc")
    saved = geo3d.open_result(tmp_path / "earlier.nc")
    mark = earlier.sel(point="P2")

    def tied(**settings):
        return geo3d.with_control(geo3d.Network(None, [SPUR], crs="EPSG:7912", **settings), saved)

    later = geo3d.adjust(tied())
    assert float(later.orthometric_height.sel(point="L")) == pytest.approx(float(mark.orthometric_height) + 1, abs=1e-6)
    with pytest.warns(geo3d.Geo3dWarning, match=r"corrections of up to \+0.104 m, but L would take N as it is given"):
        tied(geoid=46.078)
    tied(geoid=46.078, estimate_geoid="shift")


def test_a_plane_has_no_geoid():
    with pytest.raises(geo3d.InputError, match="estimate_geoid: a plane has no geoid; set crs"):
        geo3d.adjust(case("gyro")[0], estimate_geoid="shift")


BENCHMARKS = {"id": [*"AB"], "height": [10.0, 12.0], "fix": "height"}


def test_levelling_may_end_on_a_tripod():
    rows = {"type": "height_difference", "station": [*"AB"], "target": [*"BA"], "value": [3.502, -3.504], "sd": 0.001}
    rows |= {"ht_unknown": ["T", None], "hi_unknown": [None, "T"], "ht": [1.4, None]}
    result = geo3d.adjust(geo3d.Network(BENCHMARKS, rows))
    assert result["parameter_value"].to_series().to_dict() == pytest.approx({"setup_height T": 1.503})
    assert result["adjusted_marks"].values == pytest.approx([2, -2])
    assert "warning" not in geo3d.check(geo3d.Network(BENCHMARKS, rows))["severity"].values


@pytest.mark.parametrize(
    ("row", "error", "message"),
    [
        ({"target": "C"}, geo3d.NotSolvableError, "setup_height T cannot be told apart from the coordinates of C"),
        ({"target": "C", "use": "sideshot"}, geo3d.InputError, "row 2: a sideshot has the unknown height 'T'"),
        ({"ht_unknown": None, "ht": 1.5}, geo3d.InputError, "takes no hi or ht"),
        ({"type": "ellipsoid_arc"}, geo3d.InputError, "refers to the marks; empty ht_unknown"),
    ],
)
def test_a_height_that_nothing_fixes_is_refused(row, error, message):
    line = {"type": "height_difference", "station": "A", "target": "B", "value": 2.0, "sd": 0.001}
    with pytest.raises(error, match=message):
        geo3d.adjust(geo3d.Network(BENCHMARKS, pd.DataFrame([line, line | {"ht_unknown": "T"} | row])))


def test_in_a_field_book_the_name_holds_for_its_set_up_and_parts_the_rounds(tmp_path):
    """From A, level sights to marks 1.6 m and 1.7 m above it, in two set-ups whose hi was not measured."""
    (tmp_path / "book.csv").write_text(
        "station,hi_unknown,target,zenith,distance\nA,am,B,100,100\nA,,B,100,100\nA,pm,C,100,100\nA,,C,100,100\n"
    )
    points = {"id": [*"ABC"], "easting": [0, 100, 0], "northing": [0, 0, 100], "height": [0, 1.6, 1.7], "fix": "all"}
    instrument = {"zenith": "1 mgon", "distance": "1 mm"}
    book = pd.read_csv(tmp_path / "book.csv")
    result = geo3d.adjust(geo3d.Network(points, book, angle_unit="gon", instrument=instrument, earth_radius="flat"))
    found = result["parameter_value"].to_series().to_dict()
    assert found == pytest.approx({"setup_height am": 1.6, "setup_height pm": 1.7})
    assert float(result.chi_square) == pytest.approx(0, abs=1e-9)


def test_check_does_not_blame_levelling_for_heights_computed_with_a_blank_hi():
    def blank(rows):
        return rows.assign(
            hi=rows.hi.mask(rows.hi_unknown.fillna("") != ""), ht=rows.ht.mask(rows.ht_unknown.fillna("") != "")
        )

    network = edited(case("setup-heights")[0], lambda points: points[points.fix.fillna("") != ""], blank)
    assert "misses its start values" not in " ".join(geo3d.check(network)["message"])


def test_gama_cannot_hold_an_unknown_height(tmp_path):
    with pytest.raises(geo3d.InputError, match="no unknown hi or ht"):
        geo3d.convert(case("setup-heights")[0], tmp_path / "job.gkf")
