"""Points that move: given, observed and estimated velocities, their datum, and results at another epoch."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pyproj
import pytest

import geo3d
from tests.results import RIGOROUS, adjusted, assert_same, case, expected, places

NEU = ("north", "east", "up")
TO_CT = pyproj.Transformer.from_crs("EPSG:9989", "EPSG:9988", always_xy=True)
GEOD = pyproj.Geod(ellps="GRS80")
IDS = ["A", "B", "C", "D"]
LON_LAT_H = np.array([[11.0, 46.0, 500], [11.012, 46.001, 560], [11.01, 46.009, 480], [10.999, 46.008, 620]])
VELOCITY = np.array([[0.02, 0.01, 0.0], [0.01, 0.03, -0.004], [-0.09, 0.12, -0.05], [0.04, -0.07, 0.02]])
EPOCH = 2020.0
CRS = "EPSG:9989@2020.0"


def horizon(lon, lat):
    lon, lat = np.radians([lon, lat])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    return np.array([np.cross(up, east), east, up])


XYZ = np.array(TO_CT.transform(*LON_LAT_H.T)).T
XYZ_VELOCITY = np.array([v @ horizon(lon, lat) for v, (lon, lat, _) in zip(VELOCITY, LON_LAT_H, strict=True)])


def vectors(result, prefix):
    return np.stack([result[f"{prefix}_{axis}"].values for axis in NEU], axis=-1)


def warnings_of(result):
    return " ".join(json.loads(result.attrs["warnings"]))


def campaign(year, kinds, xyz=None, ids=IDS):
    """Give errorless rows between all points, worked out from where they stand in a year."""
    xyz = XYZ + (year - EPOCH) * XYZ_VELOCITY if xyz is None else xyz
    lon, lat, height = TO_CT.transform(*xyz.T, direction="INVERSE")
    rows = []
    for i, j in np.argwhere(~np.eye(len(ids), dtype=bool)):
        north, east, up = horizon(lon[i], lat[i]) @ (xyz[j] - xyz[i])
        azimuth = np.degrees(np.arctan2(east, north)) % 360
        values = {
            "distance": np.linalg.norm(xyz[j] - xyz[i]),
            "horizontal_distance": np.hypot(north, east),
            "azimuth": azimuth,
            "direction": (azimuth - 7 * year) % 360,
            "zenith": np.degrees(np.arctan2(np.hypot(north, east), up)),
            "height_difference": height[j] - height[i],
            "ellipsoid_arc": GEOD.inv(lon[i], lat[i], lon[j], lat[j])[2],
            "offset_north": north,
        }
        row = {"station": ids[i], "target": ids[j], "date": year}
        for kind in kinds:
            if kind == "baseline":
                rows.append(
                    row | {"type": kind, "sd": "2 mm"} | dict(zip(("dx", "dy", "dz"), xyz[j] - xyz[i], strict=True))
                )
            else:
                is_angle = kind in ("azimuth", "direction", "zenith")
                rows.append(row | {"type": kind, "value": values[kind], "sd": "1 arcsec" if is_angle else "1 mm"})
    return rows


def point_table(fixed="AB", moving="AB"):
    table = pd.DataFrame(LON_LAT_H, columns=["lon", "lat", "height"]).assign(id=IDS)
    table["fix"] = ["all" if name in fixed else None for name in IDS]
    for axis, values in zip(NEU, VELOCITY.T, strict=True):
        table[f"velocity_{axis}"] = np.where([name in moving for name in IDS], values, np.nan)
    return table


def network(rows, points=None, **settings):
    points = point_table() if points is None else points
    return geo3d.Network(points, rows, **{"crs": CRS, "angle_unit": "deg", "geoid": 0.0, **settings})


SIGHTS = ("direction", "zenith", "distance")
TWO_SURVEYS = campaign(2021.0, SIGHTS) + campaign(2025.5, SIGHTS)


def check_points(result, wanted):
    for name, point in wanted.items():
        for key, value in point.items():
            found = result[key].sel(point=name).item()
            tolerance = {"rel": 0.005} if key.startswith("sd_") else {"abs": 2e-5}
            assert found == pytest.approx(value, **tolerance), (name, key)


@pytest.mark.parametrize("frame", [*RIGOROUS, "ground"])
def test_the_sliding_slope_meets_its_figures(frame):
    result = adjusted("time/velocities", frame)
    wanted = expected("time/velocities")
    assert result["dof"] == wanted["dof"] and result.attrs["epoch"] == wanted["epoch"]
    assert result["chi_square"].item() == pytest.approx(wanted["chi_square"], rel=1e-4)
    check_points(result, wanted["points"])
    assert_same(result, adjusted("time/velocities", "cartesian"))
    later = geo3d.to_epoch(result, 2030.0)
    assert later.attrs["epoch"] == 2030.0
    check_points(later, wanted["to_epoch"]["points"])


@pytest.mark.parametrize("frame", ["cartesian", "utm"])
def test_every_kind_sees_the_points_of_its_date(frame):
    kinds = (
        *SIGHTS,
        "horizontal_distance",
        "azimuth",
        "height_difference",
        "ellipsoid_arc",
        "offset_north",
        "baseline",
    )
    rows = campaign(2012.25, kinds) + campaign(2031.0, kinds)
    rows.append(
        {"type": "z", "station": "C", "value": XYZ[2, 2] + 5 * XYZ_VELOCITY[2, 2], "sd": "1 mm", "date": 2025.0}
    )
    result = geo3d.adjust(network(rows, point_table("A", IDS)), frame)
    assert result["chi_square"] < 1e-6
    np.testing.assert_allclose(places(result), XYZ, rtol=0, atol=1e-6)
    assert not vectors(result, "sd_velocity").any() and "velocity" not in warnings_of(result)


def test_the_grid_estimates_velocities_too():
    result = geo3d.adjust(network(TWO_SURVEYS, estimate_velocity=True), "grid:utm")
    np.testing.assert_allclose(vectors(result, "velocity"), VELOCITY, rtol=0, atol=1e-6)


def test_a_job_with_no_velocities_has_none_in_its_result():
    result = geo3d.adjust(network(campaign(EPOCH, SIGHTS), point_table(moving="")))
    assert not [name for name in result.variables if "velocity" in name]
    with pytest.raises(geo3d.InputError, match=r"holds at 2020\.000, and has no velocities"):
        geo3d.to_epoch(result, 2030.0)


def test_levelling_gives_rates_of_settlement_with_the_variance_of_a_straight_line():
    years = np.array([2020.0, 2021.0, 2024.0])
    rows = {"type": "height_difference", "station": "A", "target": "B", "value": [1.5, 1.497, 1.481], "sd": "2 mm"}
    points = {"id": ["A", "B"], "height": [10.0, None], "fix": ["all", None]}
    job = geo3d.Network(points, rows | {"date": years}, date=2022.0, estimate_velocity=True, scale="apriori")
    (slope, height), cofactors = np.polyfit(years - 2022, rows["value"], 1, cov="unscaled")
    for result in (geo3d.adjust(job), geo3d.design(job)):
        assert result["sd_velocity_up"].values == pytest.approx([0, 0.002 * np.sqrt(cofactors[0, 0])], rel=1e-5)
        assert result["sd_velocity_north"].isnull().all()
    found = geo3d.adjust(job).sel(point="B")
    assert (found["height"], found["velocity_up"]) == pytest.approx((10 + height, slope), abs=1e-7)


@pytest.mark.parametrize(
    ("title", "cell"), [("", "20 mm/yr"), ("", "2 cm/a"), (" [mm/year]", 20), (" (mm)", 20), ("", 0.02)]
)
def test_units_of_velocity(title, cell):
    points = {"id": ["A"], "height": [10.0], f"velocity_up{title}": [cell]}
    job = geo3d.Network(points, length_unit="ft")
    assert job.points.velocity[0, 2] == pytest.approx(0.02) and not job.warnings


def test_doubtful_units_of_velocity():
    assert "velocity_up [mm/year]" in geo3d.Network({"id": ["A"], "velocity_up": [12]}).warnings[0]
    for points in ({"velocity_up": ["1 mm/day"]}, {"velocity_up [mm/day]": [1]}, {"sd_velocity_up": [0.001]}):
        with pytest.raises(geo3d.InputError, match="velocity_up"):
            geo3d.Network({"id": ["A"], **points}, date=2020.0)


@pytest.mark.parametrize(
    ("title", "cell", "dates"),
    [
        ("velocity_up", "slow", [None, None]),
        ("velocity_up [mm/day]", "2", ["2020-01-01"] * 2),
        ("sd_velocity_up", "0.1", [None, None]),
        ("velocity_up", "0.02", ["2020-01-01", "2024-01-01"]),
        ("velocity_up", "0.02", ["04/07/2023", "spring"]),
    ],
)
def test_a_job_with_no_epoch_carries_the_columns_that_cannot_move_its_points(title, cell, dates, tmp_path):
    points = {"id": ["A", "B"], "height": [10.0, None], "fix": ["all", None], title: [None, cell]}
    rows = {"type": "height_difference", "station": "A", "target": "B", "value": [1.5, 1.502], "sd": "1 mm"}
    job = geo3d.Network(points, rows | {"date": dates})
    assert len(job.warnings) == 1 and "only carried along" in job.warnings[0]
    geo3d.write(geo3d.adjust(job), tmp_path / "result.nc")
    result = geo3d.open_result(tmp_path / "result.nc")
    assert result.height.values == pytest.approx([10, 11.501])
    assert cell in result.data_vars[next(name for name in result.data_vars if "velocity_up" in name)].values


@pytest.mark.parametrize("as_files", [True, False])
def test_deformation_splits_a_job_that_estimates_velocities(as_files, tmp_path):
    days = {2021 + 0.5 / 365: "2021-01-01", 2025 + 0.5 / 365: "2025-01-01"}
    rows = pd.DataFrame([row | {"date": day} for year, day in days.items() for row in campaign(year, ["baseline"])])
    rows.to_csv(tmp_path / "rows.csv", index=False)
    point_table().to_csv(tmp_path / "points.csv", index=False)
    job = tmp_path / "job.toml"
    job.write_text(
        'points = "points.csv"\nobservations = "rows.csv"\ncrs = "EPSG:9989"\nangle_unit = "deg"\n'
        'date = 2020-01-01\nestimate_velocity = ["C", "D"]\nstable = ["A"]'
    )
    result = geo3d.deformation([job if as_files else geo3d.read(job)]).sel(point=IDS)
    east = horizon(*LON_LAT_H[2, :2])[1]
    assert result.displacement_east.values[-1, 2] == pytest.approx(
        4 * east @ (XYZ_VELOCITY[2] - XYZ_VELOCITY[0]), abs=1e-4
    )


def test_deformation_refuses_surveys_whose_velocities_have_no_datum():
    surveys = [campaign(year, ["baseline"]) + campaign(year + 1, ["baseline"]) for year in (2020.0, 2024.0)]
    with pytest.raises(geo3d.InputError, match="remove estimate_velocity"):
        geo3d.deformation([network(rows, estimate_velocity=True) for rows in surveys])


def test_velocities_survive_tables_and_files(tmp_path):
    points = point_table(moving="ABC").assign(sd_velocity_east=[None, None, "0.5 mm/year", None])
    job = network(TWO_SURVEYS, points, estimate_velocity=["D"], scale="apriori")
    result = geo3d.adjust(job)
    assert (vectors(result, "sd_velocity")[2] > 0).tolist() == [False, True, False]
    assert result["unit"].values[-1] == "m/year"
    *tables, settings = job.to_tables()
    geo3d.write(result, tmp_path / "result.nc")
    geo3d.convert(job, tmp_path / "job.toml")
    for again in (
        geo3d.Network(*tables, **settings),
        geo3d.open_result(tmp_path / "result.nc"),
        geo3d.read(tmp_path / "job.toml"),
    ):
        assert_same(geo3d.adjust(again), result, names=("covariance_neu", "velocity_east", "velocity_covariance_neu"))


def test_observed_velocities_carry_an_old_position_with_its_covariance():
    old = XYZ[0] - 10 * XYZ_VELOCITY[0]
    kinds = [*"xyz", *(f"velocity_{axis}" for axis in "xyz")]
    rows = {"type": kinds, "station": "A", "value": [*old, *XYZ_VELOCITY[0]], "sd": 1.0, "date": 2010.0}
    root = np.random.default_rng(0).normal(size=(6, 6)) * np.repeat([1e-3, 2e-4], 3)[:, None]
    job = geo3d.Network(None, rows, crs=CRS).with_covariance(np.arange(6), root @ root.T)
    result = geo3d.adjust(job)
    np.testing.assert_allclose(places(result), XYZ[:1], rtol=0, atol=1e-6)
    np.testing.assert_allclose(vectors(result, "velocity"), VELOCITY[:1], rtol=0, atol=1e-8)
    carried = np.block([[np.eye(3), 10 * np.eye(3)], [np.zeros((3, 3)), np.eye(3)]]) @ root
    found = geo3d.covariance(result, axes="xyz", velocities=True)
    np.testing.assert_allclose(found.values.reshape(6, 6), carried @ carried.T, rtol=1e-4, atol=1e-13)
    back = geo3d.covariance(geo3d.to_epoch(result, 2010.0), axes="xyz", velocities=True)
    np.testing.assert_allclose(back.values.reshape(6, 6), root @ root.T, rtol=1e-4, atol=1e-13)
    assert set(geo3d.check(job)["check"]) <= {"datum", "connectivity"}


@pytest.mark.parametrize(
    ("crs", "mas_a_year"),
    [
        ("EPSG:9989", (-0.085, -0.519, 0.753)),
        ("EPSG:7912", (-0.085, -0.531, 0.770)),
        ("EPSG:4979", (-0.085, -0.519, 0.753)),
    ],
)
def test_a_plate_moves_the_points_that_have_no_velocity(crs, mas_a_year):
    velocity = np.cross(np.radians(mas_a_year) / 3.6e6, XYZ)
    velocity[3] = XYZ_VELOCITY[3]
    rows = campaign(2030.0, ["baseline"], XYZ + 10 * velocity)
    result = geo3d.adjust(network(rows, point_table("A", "D"), crs=f"{crs}@2020", plate="eura"))
    np.testing.assert_allclose(places(result) - places(result)[0], XYZ - XYZ[0], rtol=0, atol=1e-6)
    later = geo3d.to_epoch(result, "2025-07-02")
    np.testing.assert_allclose(places(later) - places(result), 5.5 * velocity, rtol=0, atol=1e-6)
    assert (result["plate_velocity_east"] == result["velocity_east"]).values.tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("crs", "plate", "message"),
    [
        ("EPSG:25832", "EURA", "ETRS89 is fixed to a plate"),
        ("EPSG:7855", "AUST", "GDA2020 is fixed to a plate"),
        ("EPSG:9988", "AUS", "ARAB, AUST"),
        ("EPSG:9988", "AUST_T", "no such plate"),
        (None, "AUST", "set crs"),
    ],
)
def test_a_plate_needs_a_global_frame(crs, plate, message):
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.Network({"id": ["A"]}, crs=crs, plate=plate)


def test_a_point_of_one_date_keeps_its_prior_velocity():
    rows = [row for row in TWO_SURVEYS if row["date"] == 2025.5 or "D" not in (row["station"], row["target"])]
    job = network(rows, point_table(moving="ABD"), estimate_velocity=True)
    result = geo3d.adjust(job)
    assert "the prior one holds for D" in warnings_of(result)
    np.testing.assert_allclose(vectors(result, "velocity"), VELOCITY, rtol=0, atol=1e-7)
    assert result["unknowns"] == 6 + 3 + 7
    assert not warnings_of(geo3d.adjust(job, estimate_velocity=["C"]))
    with pytest.raises(geo3d.InputError, match="see D on one date"):
        geo3d.adjust(job, estimate_velocity=["C", "D"])
    with pytest.raises(geo3d.InputError, match="no point 'E'"):
        geo3d.adjust(job, estimate_velocity=["E"])


def test_a_fixed_point_that_is_listed_has_its_velocity_estimated():
    result = geo3d.adjust(network(campaign(2024.0, SIGHTS), point_table("ABCD", "ABC"), estimate_velocity=["D"]))
    np.testing.assert_allclose(vectors(result, "velocity"), VELOCITY, rtol=0, atol=1e-7)
    later = geo3d.to_epoch(geo3d.adjust(result, scale="apriori"), 2022.0)
    np.testing.assert_allclose(vectors(later, "sd"), 2 * vectors(later, "sd_velocity"), rtol=1e-6)
    assert later["sd_up"][3] > 0


def test_what_time_leaves_in_doubt_is_named():
    assert "with no velocity, C and D must be taken to stand still" in warnings_of(geo3d.adjust(network(TWO_SURVEYS)))
    close = campaign(2024.0, SIGHTS) + campaign(2024.01, SIGHTS)
    assert "extrapolated over 4.0 years" in warnings_of(geo3d.adjust(network(close, estimate_velocity=True)))
    undated = [row | {"date": None} for row in campaign(EPOCH, ["distance"])]
    result = geo3d.adjust(network(TWO_SURVEYS + undated, estimate_velocity=True))
    assert "row 73: the points move, but 12 observations with no date" in warnings_of(result)
    with pytest.raises(geo3d.InputError, match="nothing says when the coordinates hold"):
        geo3d.adjust(network(TWO_SURVEYS, crs="EPSG:9989", estimate_velocity=True))


def test_velocities_with_no_datum_are_refused():
    weighted = point_table(fixed="", moving="").assign(sd_north="1 mm", sd_east="1 mm", sd_up="1 mm")
    with pytest.raises(geo3d.NotSolvableError, match="the velocities of A, B, C and D have no datum"):
        geo3d.adjust(network(campaign(EPOCH, SIGHTS) + campaign(2024.0, SIGHTS), weighted, estimate_velocity=True))
    old = {"type": [*"xyz"] * 4, "station": np.repeat(IDS, 3), "value": XYZ.ravel(), "sd": "1 mm", "date": 2010.0}
    rows = [pd.DataFrame(old), pd.DataFrame(campaign(2024.0, ["baseline"]))]
    with pytest.raises(geo3d.NotSolvableError, match="observed coordinates do not say where they are at the epoch"):
        geo3d.adjust(network(rows, point_table("", ""), estimate_velocity=True))
    one_azimuth = campaign(EPOCH, [*SIGHTS, "azimuth"]) + campaign(2024.0, SIGHTS)
    with pytest.raises(geo3d.NotSolvableError, match="how their rotation may change"):
        geo3d.adjust(network(one_azimuth, point_table("A", "A"), estimate_velocity=True))
    one_distance = campaign(2021.0, SIGHTS) + campaign(2024.0, ["distance"])[:3]
    for datum in ("fixed", "free"):
        with pytest.raises(geo3d.NotSolvableError, match=r"velocity_\w+ D cannot be told apart"):
            geo3d.adjust(network(one_distance, point_table(moving="ABC"), estimate_velocity=["D"], datum=datum))


@pytest.mark.parametrize("frame", ["cartesian", "utm"])
def test_a_free_network_has_no_net_motion(frame):
    # D stands for the free stations, each of one date.
    rows = [
        row for year, name in ((2021.0, "D"), (2025.5, "E")) for row in campaign(year, ["baseline"], ids=[*"ABC", name])
    ]
    result = geo3d.adjust(network(rows, point_table("", ""), estimate_velocity=True, datum="free"), frame)
    assert result["defect"] == 6 and result["chi_square"] < 1e-6 and "rate of position" in result.attrs["datum"]
    found = np.array(
        [v @ horizon(*place[:2]) for v, place in zip(vectors(result, "velocity")[:3], LON_LAT_H, strict=False)]
    )
    np.testing.assert_allclose(found, XYZ_VELOCITY[:3] - XYZ_VELOCITY[:3].mean(axis=0), rtol=0, atol=2e-5)
    sights = geo3d.adjust(network(TWO_SURVEYS, point_table("", ""), estimate_velocity=True, datum="free"), frame)
    assert sights["defect"] == 8 and sights["chi_square"] < 1e-4


@cache
def with_sideshot():
    shot = [row for row in campaign(2024.0, SIGHTS) if row["station"] == "C"]
    shot = [row | {"use": "sideshot"} if row["target"] == "D" else row for row in shot]
    rows = [row for row in TWO_SURVEYS if "D" not in (row["station"], row["target"])] + shot
    return network(rows, point_table(moving="ABD"), estimate_velocity=["C"], scale="apriori")


def test_a_sideshot_is_what_the_adjustment_would_give():
    *tables, settings = with_sideshot().to_tables()
    whole = geo3d.adjust(geo3d.Network(tables[0], tables[1].drop(columns="use"), **settings))
    result = geo3d.adjust(with_sideshot())
    np.testing.assert_allclose(places(result), XYZ, rtol=0, atol=1e-6)
    assert_same(result, whole, names=["covariance_neu"])
    assert_same(geo3d.to_epoch(result, 2040.0), geo3d.to_epoch(whole, 2040.0), names=["covariance_neu"])


def test_another_epoch_is_the_adjustment_at_that_epoch(tmp_path):
    points = point_table()
    points[["lon", "lat", "height"]] = np.transpose(TO_CT.transform(*(XYZ + 15 * XYZ_VELOCITY).T, direction="INVERSE"))
    settings = {"estimate_velocity": True, "scale": "apriori"}
    direct = geo3d.adjust(network(TWO_SURVEYS, points, crs="EPSG:9989@2035.0", **settings), "utm")
    geo3d.write(geo3d.to_epoch(geo3d.adjust(network(TWO_SURVEYS, **settings), "utm"), 2000.0), tmp_path / "old.nc")
    carried = geo3d.to_epoch(geo3d.open_result(tmp_path / "old.nc"), 2035.0)
    assert_same(carried, direct, names=("covariance_neu", "covariance", "relative_major", "relative_up"))
    for name in ("easting", "orthometric_height", "grid_distance"):
        np.testing.assert_allclose(carried[name], direct[name], rtol=0, atol=1e-6)
    np.testing.assert_allclose(geo3d.covariance(carried), geo3d.covariance(direct), rtol=1e-4, atol=1e-9)
    lines = [geo3d.inverse(result, "C", "D")[["distance", "sd_distance"]].to_array() for result in (carried, direct)]
    np.testing.assert_allclose(*lines, rtol=0, atol=1e-6)
    assert_same(geo3d.to_frame(carried, "cartesian"), direct, names=["covariance_neu"])
    with pytest.raises(geo3d.InputError, match="is not an epoch"):
        geo3d.to_epoch(carried, 30)


def test_check_takes_motion_for_no_fault():
    kinds = (*SIGHTS, "baseline", "height_difference")
    rows = campaign(2010.0, kinds) + campaign(2030.0, kinds)
    for job in (network(rows, point_table(moving=IDS)), network(rows, estimate_velocity=True)):
        assert set(geo3d.check(job)["severity"]) == {"info"}
    next(row for row in rows if row["type"] == "baseline" and row["station"] == "C")["dx"] += 0.05
    table = geo3d.check(network(rows, estimate_velocity=True))
    assert abs(table.query("check == 'baseline loop'")["value"].iloc[0]) == pytest.approx(0.05, abs=1e-6)


def test_a_likely_cause_is_found_among_moving_points():
    *tables, settings = case("time/velocities").to_tables()
    rows = tables[1]
    rows.loc[(rows["station"] == "B") & (rows["date"] == "2025-09-09") & (rows["type"] != "baseline"), "hi"] += 0.1
    result = geo3d.adjust(geo3d.Network(*tables, **settings))
    assert result["cause_text"].values[0].startswith("The instrument height at B is 0.100 m too large")


def test_unlevelled_sets_and_sections_belong_to_their_dates():
    unlevelled = geo3d.adjust(network(TWO_SURVEYS, point_table("ABD", "ABD"), estimate_velocity=True, unlevelled=True))
    np.testing.assert_allclose(vectors(unlevelled, "velocity"), VELOCITY, rtol=0, atol=1e-6)
    rows = [row for row in TWO_SURVEYS if row["type"] != "direction"]
    heights = geo3d.adjust(network(rows, point_table("A", "A"), estimate_velocity=True, dimension=1))
    np.testing.assert_allclose(heights["velocity_up"], VELOCITY[:, 2], rtol=0, atol=1e-6)


def test_a_table_of_results_brings_its_velocities_along(tmp_path):
    result = geo3d.adjust(network(TWO_SURVEYS, estimate_velocity=True, scale="apriori"))
    geo3d.write(result, tmp_path / "first.csv")
    pd.DataFrame(campaign(2030.0, ["distance"])).to_csv(tmp_path / "later.csv", index=False)
    later = geo3d.adjust(geo3d.read(tmp_path / "first.csv", tmp_path / "later.csv", crs=CRS, scale="apriori"))
    assert later["chi_square"] < 1e-4
    assert 0 < later["sd_velocity_east"][2] < result["sd_velocity_east"][2]


def test_gama_has_no_velocities(tmp_path):
    rows = [{"type": "height_difference", "station": "A", "target": "B", "value": 1.5, "sd": "1 mm"}]
    job = geo3d.Network({"id": ["A"], "height": [10.0], "fix": ["all"], "velocity_up": [0.01]}, rows)
    with pytest.raises(geo3d.InputError, match="no velocities"):
        geo3d.convert(job, tmp_path / "job.gkf")


def test_control_with_velocities_gives_what_one_adjustment_would():
    settings = {"estimate_velocity": True, "scale": "apriori"}
    third = campaign(2029.0, SIGHTS)
    first = geo3d.adjust(network(TWO_SURVEYS, **settings))
    later = network(third, point_table("", ""), crs="EPSG:9989@2029.0", **settings)
    whole = geo3d.to_epoch(geo3d.adjust(network(TWO_SURVEYS + third, **settings)), 2029.0)
    names = ("covariance_neu", "velocity_east", "velocity_covariance_neu")
    assert_same(geo3d.adjust(geo3d.with_control(later, first)), whole, names=names)
