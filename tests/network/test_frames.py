"""Inputs in other reference frames and at other dates than the network's."""

import json
import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest

import geo3d
from tests.support import CASES, ROOT, SHARED, needs_shared

FAULTS = ROOT / "tests" / "faults" / "epochs"
CAMPAIGNS = CASES / "time" / "two-campaigns"
MELBOURNE = np.array([-4467346.0767, 2684252.2087, -3665427.1028])
MUNICH = np.array([4177000.0, 855000.0, 4728000.0])
AUSTRALIA = np.radians(np.array([1.50379, 1.18346, 1.20716]) / 3.6e6)
"""The plate's rotation in a year, from EPSG:8049."""


def xyz(result, point):
    return np.array([result[axis].sel(point=point).item() for axis in "xyz"])


def positions(place, name="A", **cells):
    return [{"type": a, "station": name, "value": v, "sd": 0.002, **cells} for a, v in zip("xyz", place, strict=True)]


def to_gda2020(place, year):
    return place + (2020 - year) * np.cross(AUSTRALIA, place)


def assert_expected(result, expected, metres):
    assert result["dof"] == expected["dof"]
    for name, point in expected["points"].items():
        assert xyz(result, name) == pytest.approx([point[axis] for axis in "xyz"], abs=metres)
        for key in point.keys() - set("xyz"):
            assert result[key].sel(point=name).item() == pytest.approx(point[key], rel=0.005, abs=1e-9)


@pytest.mark.parametrize("frame", [None, "cartesian", "geodetic", "local", "horizon", "utm"])
def test_two_campaigns(frame):
    expected = json.loads((CAMPAIGNS / "expected.json").read_text())
    network = geo3d.read(CAMPAIGNS / "network.toml")
    result = geo3d.adjust(network, frame)
    assert_expected(result, expected, 5e-5)
    assert result["chi_square"] == pytest.approx(expected["chi_square"], rel=0.001)
    assert not network.warnings
    assert "epoch" not in result.attrs


def test_the_result_names_each_transformation(tmp_path):
    geo3d.write(geo3d.adjust(geo3d.read(CAMPAIGNS / "network.toml")), tmp_path / "r.nc")
    again = geo3d.adjust(geo3d.read(tmp_path / "r.nc"))
    summary = " ".join(geo3d.summary(again).split())
    assert (
        "campaign.snx went from ITRF2014 to GDA2020 at epoch 2016.299 by 'ITRF2014 to GDA2020 (1)', to about 0.03 m"
        in summary
    )
    assert "baselines.csv went from ITRF2020 to GDA2020 at epoch 2025.599" in summary


def test_tables_of_a_transformed_network_are_not_transformed_again():
    network = geo3d.read(CAMPAIGNS / "network.toml")
    *tables, settings = network.to_tables()
    again = geo3d.Network(*tables, **settings)
    assert again.observations.value == pytest.approx(network.observations.value, abs=1e-8)


@needs_shared
def test_victoria_agrees_with_dynadjust():
    folder = SHARED / "peers" / "surveys" / "victoria-gnss-frames"
    expected = json.loads((folder / "expected.json").read_text())
    result = geo3d.adjust(geo3d.read(folder / "network.toml"))
    assert_expected(result, expected, 2e-4)
    assert result["chi_square"] == pytest.approx(expected["chi_square"], rel=0.0025)


def test_a_sinex_brings_its_frame_and_epoch():
    result = geo3d.adjust(geo3d.read(FAULTS / "sinex-on-national-datum" / "network.toml"))
    assert xyz(result, "AAAA") == pytest.approx([-4467345.8710, 2684252.2054, -3665427.3559], abs=1e-4)
    assert result.attrs["epoch"] == pytest.approx(2025 + 218.5 / 365)
    assert result.attrs["warnings"] == "[]"


@pytest.mark.parametrize("description", ["Weekly solution", "Antenna model igs14.atx", "ITRF2014 or ITRF2020"])
def test_a_sinex_that_names_no_frame_is_warned_of(tmp_path, description):
    text = (FAULTS / "sinex-on-national-datum" / "week.snx").read_text()
    path = tmp_path / "week.snx"
    path.write_text(text.replace("Weekly solution in ITRF2014", description))
    (warning,) = geo3d.read(path, crs="EPSG:7855").warnings
    assert "names no reference frame" in warning
    assert "0.32 m" in warning
    assert not geo3d.read({"file": path, "crs": "GDA2020"}, crs="EPSG:7855").warnings
    assert not geo3d.read(path, crs="EPSG:7789").warnings


@pytest.mark.parametrize("crs", ["EPSG:7789", "ITRF2014", "IGb14", "IGS14", "EPSG:9018", 9000])
def test_the_names_of_a_frame(crs):
    network = geo3d.Network(observations=positions(MELBOURNE, crs=crs, date="2030-07-02"), crs="EPSG:7855")
    assert network.observations.value == pytest.approx(to_gda2020(MELBOURNE, 2030.5), abs=1e-5)


def test_a_row_comes_before_its_file_and_that_before_the_job(tmp_path):
    rows = [*positions(MELBOURNE, date="2010.0"), *positions(MELBOURNE, "B")]
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame(positions(MELBOURNE, "C")).to_csv(tmp_path / "b.csv", index=False)
    files = [{"file": tmp_path / "a.csv", "crs": "ITRF2014", "date": 2015.0}, {"file": tmp_path / "b.csv", "crs": 7789}]
    network = geo3d.read(*files, crs="EPSG:7844", date="2024-04-19")
    expected = [to_gda2020(MELBOURNE, year) for year in (2010, 2015, 2024 + 109.5 / 366)]
    assert network.observations.value == pytest.approx(np.ravel(expected), abs=1e-5)


def test_included_jobs_keep_their_dates(tmp_path):
    for name, year in (("A", 2010.0), ("B", 2030.0)):
        rows = pd.DataFrame(positions(MELBOURNE, name, frame="ITRF2014"))
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
        text = f'date = {year}\nobservations = "{name}.csv"\ncolumns = {{ crs = "frame" }}'
        (tmp_path / f"{name}.toml").write_text(text)
    (tmp_path / "all.toml").write_text('crs = "EPSG:7844"\nobservations = ["A.toml", "B.toml"]')
    expected = [to_gda2020(MELBOURNE, year) for year in (2010, 2030)]
    assert geo3d.read(tmp_path / "all.toml").observations.value == pytest.approx(np.ravel(expected), abs=1e-5)


@pytest.mark.parametrize(
    ("cells", "crs", "cause"),
    [
        ({"crs": "ITRF2014"}, "EPSG:7855", "depends on time"),
        ({"crs": "ITRF2014", "date": "04/07/2023"}, "EPSG:7855", "row 1: the date '04/07/2023' can be read in more"),
        ({"crs": "ITRF2014", "date": "soon"}, "EPSG:7855", "'soon' is not a date"),
        ({"crs": "ITRF2014", "date": "2023-07-04"}, "EPSG:4230", "PROJ knows no change"),
    ],
)
def test_refusals(cells, crs, cause):
    with pytest.raises(geo3d.InputError, match=cause):
        geo3d.Network(observations=positions(MELBOURNE, **cells), crs=crs)


def test_a_lone_coordinate_cannot_change_its_frame():
    with pytest.raises(geo3d.InputError, match="the other components"):
        geo3d.Network(observations=positions(MELBOURNE, crs="GDA94")[:2], crs="EPSG:7855")


@pytest.mark.parametrize(("own", "crs"), [("GDA94", "EPSG:7855"), ("GDA2020", "EPSG:7855"), (None, "EPSG:7789")])
def test_a_date_that_nothing_needs_is_only_carried(own, crs):
    network = geo3d.Network(observations=positions(MELBOURNE, crs=own, date="04/07/2023"), crs=crs)
    assert network.epoch is None
    assert list(network.observations.extra) == ["date"]


def test_a_column_crs_of_other_words_stays_the_users():
    network = geo3d.Network(observations=positions(MELBOURNE, crs="site"), crs="EPSG:7855")
    assert "only carried along" in network.warnings[0]


def test_an_ensemble_is_one_member_for_all_inputs(tmp_path):
    rows = [*positions(MUNICH, crs="ITRF2014"), *positions(MUNICH, "B", crs="ITRF2020")]
    network = geo3d.Network(observations=rows, crs="EPSG:25832", date=2024.0)
    ways = [pyproj.Transformer.from_crs(code, 7930) for code in (7789, 9988)]
    assert network.observations.value == pytest.approx(
        np.ravel([w.transform(*MUNICH, 2024)[:3] for w in ways]), abs=1e-5
    )
    (warning,) = network.warnings
    assert "taken as ETRF2000" in warning
    assert "in ETRF2020 the points would lie 0.09 m away" in warning
    geo3d.write(geo3d.adjust(network), tmp_path / "back.csv", to_crs="EPSG:7789")
    assert pd.read_csv(tmp_path / "back.csv").loc[0, list("xyz")].tolist() == pytest.approx(MUNICH, abs=1e-5)
    named = geo3d.Network(observations=rows[:3], crs="EPSG:25832", date=2024.0, realisation="ETRF2014")
    assert not named.warnings
    in_2014 = pyproj.Transformer.from_crs(7789, 8401).transform(*MUNICH, 2024)[:3]
    assert named.observations.value == pytest.approx(in_2014, abs=1e-5)


def test_wgs84_is_not_relabelled():
    network = geo3d.Network(observations=positions(MELBOURNE, crs="EPSG:4978"), crs="EPSG:7855", date=2030.0)
    assert network.observations.value == pytest.approx(to_gda2020(MELBOURNE, 2030), abs=0.01)
    assert "taken as WGS 84 (G" in " ".join(network.warnings)


def test_points_and_coordinates_on_another_map():
    points = {"id": ["A"], "easting": 5e5, "northing": 59e5, "height": 100.0, "fix": "all", "crs": "EPSG:28355"}
    rows = {"type": ["easting", "northing"], "station": "B", "value": [5e5, 59e5], "sd": [0.01, 0.02], "crs": 28355}
    result = geo3d.adjust(geo3d.Network(points, rows, crs="EPSG:7855", dimension=2))
    way = pyproj.Transformer.from_crs(pyproj.CRS(28355).to_3d(), pyproj.CRS(7855).to_3d())
    east, north, height = way.transform(5e5, 59e5, 100.0)
    assert result["easting"].values == pytest.approx([east] * 2, abs=1e-4)
    assert result["northing"].values == pytest.approx([north] * 2, abs=1e-4)
    assert result["height"][0] == pytest.approx(height, abs=1e-5)
    assert [result["sd_east"][1], result["sd_north"][1]] == pytest.approx([0.01 / 0.9996, 0.02 / 0.9996], rel=1e-4)


def test_a_covariance_turns_with_its_baseline():
    angle = np.radians(100 / 3600)
    row = {"station": "A", "target": "B", "dx": 1000.0, "dy": 0.0, "dz": 0.0, "cxx": 9.0, "cyy": 1.0, "czz": 1.0}
    row["crs"] = "+proj=longlat +ellps=GRS80 +towgs84=0,0,0,0,0,100,0"
    network = geo3d.Network({"id": ["A"], "lat": 10.0, "lon": 10.0}, [row], crs="EPSG:4979")
    assert network.observations.value == pytest.approx([1000, 1000 * angle, 0], abs=1e-6)
    covariance = network.correlations.covariance(network.observations.sd).toarray()
    assert covariance[0, 1] == pytest.approx(8 * angle, rel=1e-5)


def test_velocities_change_their_frame():
    folder = FAULTS / "sinex-velocities-ignored"
    result = geo3d.adjust(geo3d.read({"file": folder / "cumulative.snx", "crs": "ITRF2014"}, crs="EPSG:7855"))
    assert xyz(result, "AAAA") == pytest.approx([-4467345.8710, 2684252.2054, -3665427.3559], abs=1e-4)
    assert np.abs([result["velocity_north"], result["velocity_east"], result["velocity_up"]]).max() < 1e-6
    assert result["sd_velocity_up"].values == pytest.approx(1e-4)


def test_fixed_points_of_another_epoch_go_with_the_plate():
    points = {"id": ["A"], **dict(zip("xyz", MELBOURNE, strict=True)), "fix": "all", "crs": "EPSG:7789@2010"}
    moved = geo3d.Network(points, crs="EPSG:7789@2020", plate="AUST")
    assert moved.points.given[0] == pytest.approx(to_gda2020(MELBOURNE, 2010), abs=0.003)
    assert "0.2 to 0.7 m" in geo3d.Network(points, crs="EPSG:7789@2020").warnings[0]
    assert geo3d.Network(points, crs="EPSG:7789").epoch == 2010


def test_the_epoch_of_a_network():
    rows = positions(MELBOURNE, date="2016-04-19")
    assert geo3d.Network(observations=rows, crs="EPSG:9988@2016.3", date="2016-04-20").epoch == 2016.3
    assert geo3d.Network(observations=rows, crs="EPSG:9988", date="2016-04-20").epoch == 2016 + 110.5 / 366
    assert geo3d.Network(observations=rows, crs="EPSG:9988").epoch == 2016 + 109.5 / 366


def test_dates_that_matter_are_warned_of():
    rows = [*positions(MELBOURNE, date="2016-01-01"), *positions(MELBOURNE, "B", date="2026-01-01")]
    assert "0.2 to 0.7 m" in geo3d.Network(observations=rows, crs="EPSG:9988").warnings[0]
    for settings in ({"crs": "EPSG:7855"}, {"crs": "EPSG:9988", "one_epoch": True}):
        assert not geo3d.Network(observations=rows, **settings).warnings
    line = {"station": "A", "target": "B", "dy": 0.0, "dz": 0.0, "sd": 0.003, "date": "2016-01-01"}
    assert "12.0 mm" in geo3d.Network(observations=[line | {"dx": 1e5}], crs="EPSG:9988@2026").warnings[0]
    assert not geo3d.Network(observations=[line | {"dx": 1e3}], crs="EPSG:9988@2026").warnings


def test_a_local_survey_sees_nothing():
    rows = {"type": "height_difference", "station": "A", "target": "B", "value": [1, 1.001], "sd": 0.001}
    network = geo3d.Network(observations=rows | {"date": ["04/07/2023", "x"]}, date="2023-07-04", datum="free")
    with warnings.catch_warnings(action="error"):
        result = geo3d.adjust(network)
    assert not {"epoch", "transformations"} & {*result.attrs}
    assert "input_observation_time" not in result


def test_rounds_and_orientations_never_span_dates():
    rows = {"type": "direction", "station": "A", "target": ["B", "C"] * 2, "value": [0, 90, 0, 90.001], "sd": 1}
    rows["date"] = ["2020-05-01"] * 2 + ["2021-05-01"] * 2
    points = {"id": ["A", "B", "C"], "easting": [0, 0, 9], "northing": [0, 9, 0]}
    settings = {"angle_unit": "deg", "rounds": "mean", "date": 2020.0}
    assert len(geo3d.Network(points, rows, **settings).observations) == 2
    moving = geo3d.Network(points | {"velocity_east": 0.01}, rows, **settings).observations
    assert list(moving.set) == rows["date"]
    in_own_frame = geo3d.Network(None, rows | {"crs": "ITRF2014"}, crs="EPSG:7855", **settings).observations
    assert list(in_own_frame.set) == rows["date"]


@pytest.mark.parametrize("is_set_later", [False, True])
def test_weighted_control_holds_at_the_epoch_whatever_the_date(is_set_later):
    points = {"id": ["A"], **dict(zip("xyz", MELBOURNE, strict=True)), "sd_x": 0.01, "sd_y": 0.01, "sd_z": 0.01}
    line = {"station": "A", "target": "B", "dx": 1.0, "dy": 1.0, "dz": 1.0, "sd": 0.001}
    network = geo3d.Network(points, [line], crs="EPSG:9988@2020", date=2025.0, plate=None if is_set_later else "AUST")
    network = network.with_settings(plate="AUST", confidence=0.9)
    *tables, settings = network.to_tables()
    for one in (network, geo3d.Network(*tables, **settings)):
        assert xyz(geo3d.adjust(one), "A") == pytest.approx(MELBOURNE, abs=1e-6)


def test_a_datum_to_which_proj_has_only_a_way_that_it_cannot_take_is_refused():
    sao_paulo = np.array([4005000.0, -4243000.0, -2534000.0])
    with pytest.raises(geo3d.InputError, match="no change from ITRF2020 to SIRGAS 2000"):
        geo3d.Network(None, positions(sao_paulo, crs="ITRF2020", date=2024.5), crs="EPSG:31983")


def test_a_column_crs_that_cannot_be_that_of_the_eastings_is_the_users_own():
    points = {"id": ["A"], "easting": [500000.0], "northing": [5800000.0], "crs": ["EPSG:4326"]}
    network = geo3d.Network(points, crs="EPSG:25832")
    assert network.points.given[0, :2].tolist() == [500000.0, 5800000.0]
    assert "only carried along" in network.warnings[0]


def test_a_column_crs_that_repeats_the_jobs_leaves_a_set_whole():
    rows = {"type": "direction", "station": "A", "target": ["B", "C"], "value": [0, 90], "sd": "1 arcsec"}
    rows |= {"date": ["2020-01-01", "2020-01-02"], "crs": "EPSG:25832"}
    network = geo3d.Network({"id": ["A", "B", "C"]}, rows, crs="EPSG:25832", angle_unit="deg")
    assert len(set(network.observations.set)) == 1
