"""STAR*NET's project keys and rules of weighting. The figures are worked out by hand, or with pyproj."""

import json
import math

import numpy as np
import pyproj
import pytest

import geo3d
from geo3d.io.readers.programs.starnet._project import crs_of
from tests.network.helpers import ARCSECOND, refused, saved, warned
from tests.support import ROOT

JOBS = ROOT / "tests" / "faults" / "starnet"
GRID = {"crs": "EPSG:26913"}
N, E, H = "northing", "easting", "height"
VECTOR = {N: 4_400_400, E: 512_300, H: 1610}

CASES = {
    "deflection/job.snproj": (GRID, {H: -0.0294}, "20″ to the north"),
    "ellipse-azimuth/job.snproj": (GRID, {"ellipse_azimuth": 31.790}, ""),
    "free-observation/job.snproj": ({}, {N: 2000, E: 3059.9178, H: 53.1404, "dof": 2}, "without the zenith"),
    "gps-project-options/job.snproj": (GRID, VECTOR | {"dof": 3, "chi_square": 0.5}, "multiplied by 5"),
    "gps-project-options/defaults.snproj": (GRID, VECTOR | {"dof": 3, "chi_square": 0.5}, "get 0.01 m"),
    "gps-project-options/hiht.gps": (GRID | {"geoid": 0}, VECTOR, "named only once"),
    "instrument-library/job.snproj": ({}, {E: 3080.00071, "dof": 2, "chi_square": 4.4083}, ""),
    "level-std-err/job.snproj": ({}, {H: 20.999077, "chi_square": 1.7308, "sd_up": 0.0010525}, ""),
    "level-turns/job.snproj": ({}, {H: 20.999077, "chi_square": 0.6923}, "1 mm for one"),
    "longitude-convention/job.snproj": (GRID, {N: 4400129.7792 + 99.9633, E: 542835.1881}, "negative in the west"),
    "project-elevation/job.snproj": (GRID, {N: 4400999.3190, E: 512000}, ""),
    "project-noise/job.snproj": ({}, {E: 512079.9681}, ""),
    "project-noise/v6.dat": ({}, {N: 2000, E: 3080}, "v6.prj beside it"),
    "project-noise/lev.snproj": ({}, {H: 21.5}, "named only once"),
    "refused-options/3reduce.dat": ({}, {E: 3098.4808, H: 62, "dof": 0}, ""),
    "refused-options/prism.dat": ({}, {E: 3080, "chi_square": 0}, "-30 mm to add"),
    "refused-options/edm.dat": ({}, {"chi_square": 2}, ""),
    "refused-options/addcentering.dat": ({}, {"chi_square": 2}, ""),
    "refused-options/anglecalc.dat": ({}, {N: 2000, E: 3080}, ""),
    "refused-options/refraction.dat": ({}, {H: 50.0675}, ""),
    "scale-factor/job.snproj": ({}, {E: 3499.8}, "multiplied by 0.9996"),
    "scale-factor/slope.dat": ({}, {E: 3098.4414, H: 67.3655}, ""),
    "sd-scaling/small.dat": ({}, {"sd_up": 0.0014142}, ""),
    "sd-scaling/passes.dat": ({}, {"sd_up": 0.0014142, "chi_square": 0.125}, ""),
    "sd-scaling/fails.dat": ({}, {"sd_up": 0.006, "chi_square": 18}, ""),
    "sideshots/job.snproj": ({}, {N: 2000, E: 3080.002, "dof": 1, "chi_square": 0.8889}, ""),
}


def adjusted(name, **settings):
    path = JOBS / name
    return geo3d.adjust(geo3d.read(path, *JOBS.glob(str(path.relative_to(JOBS).with_suffix(".toml"))), **settings))


@pytest.mark.parametrize("name", CASES)
def test_each_job_gives_its_figures_and_says_what_it_inferred(name):
    settings, figures, remark = CASES[name]
    result = adjusted(name, **settings).sel(point="COB")
    for key, value in figures.items():
        assert float(result[key]) == pytest.approx(value, abs=1e-7 if key == "sd_up" else 4e-4), key
    remarks = json.loads(result.attrs["warnings"])
    assert remark in remarks[0] if remark else not remarks


def test_every_sideshot_is_listed_with_its_precision():
    shots = (result := adjusted("sideshots/job.snproj")).isel(point=result.sideshot)
    found = dict(zip(shots.point.values, np.transpose([shots.northing, shots.easting]).round(4).tolist(), strict=True))
    assert found == {"COB (2)": [2000, 3080.25], "TREE": [1970, 3000], "TREE (2)": [2120, 3000]}
    tree = shots.sel(point="TREE")
    assert [tree.sd_north, tree.sd_east] == pytest.approx([0.003, 30 * 3 * ARCSECOND])


def test_what_the_cases_leave_over():
    assert adjusted("refused-options/refraction.dat").height.sel(point="DAM") == pytest.approx(50.0392, abs=1e-4)
    assert adjusted("free-observation/job.snproj").sd_up.sel(point="COB") > 1
    on_grid = adjusted("ellipse-azimuth/job.snproj", **GRID).covariance.sel(point="COB", axis=N, axis2=N)
    assert math.sqrt(on_grid) == pytest.approx(0.01732, abs=1e-5)
    assert adjusted("project-noise/job.snproj").attrs["crs"] == "EPSG:26913"


ZONES = {
    "UTM83-19": 26919,
    "UTM83/CSRS-11N": 2955,
    "NewBrunswick83": 2953,
    "UTM84-55S": 32755,
    "UTM27-10": 26710,
    "MGA-55": 28355,
    "CA83-III": 26943,
    "CA83IIIF": 2227,
    "CA-III": 26743,
    "TX83-NCF": 2276,
    "NY83-LIF": 2263,
    "AZ83-CIF": 2223,
    "NC83F": 2264,
    "MA83": 26986,
    "AK83-4": 26934,
    "NSRS11.CO-CF": 6428,
    "COHP-C": 2773,
}


@pytest.mark.parametrize("name", ZONES)
def test_zones(name):
    unit = {1: "m", 0.3048: "ft"}.get(pyproj.CRS(ZONES[name]).axis_info[0].unit_conversion_factor, "us-ft")
    assert crs_of(name, unit) == f"EPSG:{ZONES[name]}"


def job(folder, keys, data, errors="distance_std_err 0.003\nangle_std_err 3\nzenith_std_err 5", **settings):
    project = f"*STAR*NET 3\n[Adjustment]\nlinear_units Meters\n{keys}\n[Instrument]\n{errors}\n"
    return geo3d.read(*saved(folder, {"job.snproj": project, "job.dat": data}), **settings)


GRID_JOB = "local_or_grid_adjustment 1\ncoordinate_system_name UTM83-13\ngeoid_height 0\n"
LOCAL = "C A 0 0 0 !!!\nC B 100 0 0 !!!\n"


def test_a_zone_counts_in_the_unit_of_the_project(tmp_path):
    data = "C A 14000000 1640416.667 !!\nB A-B 0-0-0 !\nD A-B 1000 0.01"
    network = job(tmp_path, GRID_JOB + "adjustment_type 2D\nlinear_units FeetUS", data)
    assert geo3d.adjust(network).northing.sel(point="B") == pytest.approx(14_000_999.6, abs=1e-3)
    assert not network.warnings


@pytest.mark.parametrize("name", ["Custom", "CO83-X", "CO83", "UTM83-99", "UTM-13"])
def test_an_unknown_zone_is_not_guessed(tmp_path, name):
    with refused(f"does not know the zone '{name}'"):
        job(tmp_path, f"local_or_grid_adjustment 1\ncoordinate_system_name {name}", LOCAL)


def test_only_keys_that_act_are_named(tmp_path):
    keys = "adjustment_type 3D\ngps_centering 0\ngps_centering_horiz 0.002\ngps_solve_scale 1\n" + GRID_JOB
    data = "C A 4400000 500000 0 !!!\nC B 4400100 500000 0\n"
    assert not job(tmp_path, keys + "longitude_convention 1\ngps_factor 1\ngps_factor_horiz 2", data).warnings
    vector = job(tmp_path, keys, data + "G1 A-B 1 2 3\nG2 1 1 1\nG3 0 0 0")
    assert warned(vector, "does not apply gps_solve_scale;")
    assert warned(job(tmp_path, "local_default_datum 0", LOCAL), "common elevation")


def test_an_option_confirms_an_inferred_key(tmp_path):
    network = job(tmp_path, "adjustment_type 2D\nscale_factor 0.5", LOCAL + ".SCALE 0.25\nD A-B 400")
    assert (network.observations.value[0], network.warnings) == (100, ())


def test_a_prj_that_holds_a_crs_is_no_project(tmp_path):
    data, _ = saved(tmp_path, {"a.dat": ".UNITS Meters\n" + LOCAL, "a.prj": pyproj.CRS(26913).to_wkt()})
    assert not geo3d.read(data).warnings


def test_levelling_is_for_a_metre_also_in_feet(tmp_path):
    network = job(tmp_path, "linear_units FeetInt", "E A 0 !\nE B 1\nL A-B 1 10000", "level_std_err 0.0001")
    assert network.observations.sd[0] == pytest.approx(0.0001 * math.sqrt(3048))


def test_centring_beside_explicit_and_propagated_errors(tmp_path):
    errors = "distance_std_err 0.003\nedm_ppm 40\ntarget_centering_error 0.002\nvertical_centering_error 0.001"
    data = LOCAL + "C C 0 86.6025 50\n.ADDC ON\n.EDM PROP\nM A-B-C 90-0-0 100 60-0-0 4 & 5"
    sd = geo3d.design(job(tmp_path, "adjustment_type 3D", data, errors)).sd
    angle = (4 * ARCSECOND) ** 2 + 0.002**2 * (100**-2 + 86.6025**-2)
    distance = 0.003**2 + 0.004**2 + 0.75 * 0.002**2 + 2 * 0.25 * 0.001**2
    zenith = (5 * ARCSECOND) ** 2 + (0.25 * 0.002**2 + 2 * 0.75 * 0.001**2) / 100**2
    np.testing.assert_allclose(sd**2, [angle, distance, zenith], rtol=1e-5)


def test_antenna_heights_come_off_a_vector(tmp_path):
    data = ".UNITS Meters\nPH A 0-0-0 0-0-0 0 !!!\nG1 A-B 1 0 10 2.0/1.5\nG2 1 1 1\nG3 0 0 0"
    network = geo3d.read(*saved(tmp_path, {"a.dat": data}), crs=4326)
    assert network.observations.value == pytest.approx([1.5, 0, 10], abs=1e-5)
    assert warned(network, "antenna heights")


def test_scale_and_refraction_find_the_line_of_a_lone_reading(tmp_path):
    data = LOCAL + "V A-B 90-0-0\nV A-B 90-0-0\n.SCALE 0.5\nD A-C 100\nV C-A 120-0-0\n.SCALE\n.REF 0.57\nV A-B 270-0-0"
    values = job(tmp_path, "adjustment_type 3D", data).observations.value
    level, rise = 50 * math.sqrt(3) / 2, 50
    assert values[2:] == pytest.approx(
        [math.hypot(level, rise), math.atan2(level, -rise), math.pi / 2 + 50 / 6_371_000]
    )


def test_sideshots_keep_their_descriptions_and_may_go_to_the_backsight(tmp_path):
    data = LOCAL + "D A-B 100\nSS A-B-T 90-0-0 5 'oak\nSS A-B-T 180-0-0 6 'elm\nSS A-B-B 0-0-0 100.02 'check"
    network = job(tmp_path, "adjustment_type 2D", data)
    named = dict(zip(network.points.ids, network.points.extra["description"], strict=True))
    assert named == {"A": "", "B": "", "T": "oak", "T (2)": "elm", "B (2)": "check"}
    assert geo3d.adjust(network).shift_north.sel(point="B (2)") == pytest.approx(0.02)
