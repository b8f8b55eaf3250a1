"""One poor epoch, sight or sideshot spoils only itself, and a free station is no moving point."""

import json

import numpy as np
import pandas as pd
import pytest

import geo3d
from tests.analysis.deformation.sites import LEVELLED, Site, stable_of
from tests.support import ROOT

FAULTS = ROOT / "tests/faults/deformation"
WALL = ["P0", "P1", "P2"]
SLIDE = dict.fromkeys(WALL, (-10, 0, 0))


def polar(references=5, seed=0):
    """Give a site in which the station TS sights every other point."""
    site = Site.of(references, 4, seed=seed)
    site.ids[-1] = "TS"
    site.lines = np.array([[len(site.ids) - 1, k] for k in range(len(site.ids) - 1)])
    return site


def spoilt(table, target, kind="distance", by=0.03):
    return table.assign(value=table["value"] + by * ((table["target"] == target) & (table["type"] == kind)))


def analysed(site, tables, mark="fix", **settings):
    return geo3d.deformation([site.network(table, mark) for table in tables], **settings)


def assert_only_the_wall_slid(result):
    assert result.point.values[result.moved.any("epoch")].tolist() == WALL
    assert result.displacement_north.sel(point=WALL).values[-1] == pytest.approx(-0.01, abs=0.004)


def test_a_foggy_cycle(tmp_path):
    with pytest.warns(geo3d.Geo3dWarning, match="epoch 2025-03-01T01:00:00 gives no displacements: it sees only R1"):
        result = geo3d.deformation(sorted(FAULTS.glob("deform-foggy*/*.toml")), alarm="5 mm")
    assert result.epoch_compared.values.tolist() == [True, False, True] and result.displacement[1].isnull().all()
    assert result.displacement_north.sel(point="M4").values[2] == pytest.approx(-0.008, abs=0.001)
    assert result.point.values[result.alarm_active].tolist() == [f"M{k}" for k in range(1, 9)]
    geo3d.io.write_all(result, [tmp_path / f"r.{suffix}" for suffix in ("nc", "html", "csv", "txt", "gpkg", "dxf")])
    assert geo3d.deformation([tmp_path / "r.nc"]).verdict == result.verdict
    with pytest.raises(geo3d.NotSolvableError, match="epoch 2025-03-01T01:00:00 cannot be compared"):
        geo3d.deformation(sorted(FAULTS.glob("deform-foggy*/*.toml"))[1:])


@pytest.mark.parametrize("has_references", [(1, 0), (1, 1, 0), (0, 1, 1)])
def test_a_list_of_coordinates_needs_no_references(has_references):
    table = pd.DataFrame({"id": [*"ABPQ"], "sd_up": 0.001, "datum": ["all", "all", "", ""]})
    lists = [table.assign(height=[10, 11, 12 - 0.02 * k, 13])[2 - 2 * has :] for k, has in enumerate(has_references)]
    result = geo3d.deformation([geo3d.Network(one) for one in lists])
    assert result.displacement_up.sel(point="P").values == pytest.approx(-0.02 * np.arange(len(lists)))
    assert result.point.values[result.moved.any("epoch")].tolist() == ["P"]


@pytest.mark.parametrize("stable", [None, ["R0", "R1", "R2", "R3"]])
@pytest.mark.parametrize("foggy", [0, 2])
def test_fog_hides_all_references(foggy, stable):
    site = polar()
    tables = [site.observed(k, SLIDE if k == 3 else {}, site.ids[:5] if k == foggy else ()) for k in range(4)]
    result = analysed(site, tables, stable=stable)
    assert_only_the_wall_slid(result)
    assert f"NOT compared, being too poor: epoch {foggy + 1}" in result.verdict


def test_a_foggy_last_epoch_does_not_reassure():
    site = polar()
    result = analysed(site, [site.observed(0), site.observed(1), site.observed(2, SLIDE, site.ids[:4])], alarm="5 mm")
    assert "The latest figures are those of 2" in result.verdict and "could NOT be judged at" in result.verdict


def test_an_epoch_that_rests_on_a_reference_that_moved():
    site = polar()
    moves = {"R0": (0, 20, 0)}
    tables = [site.observed(0), site.observed(1, moves, site.ids[2:5]), site.observed(2, moves | SLIDE)]
    result = analysed(site, tables)
    assert stable_of(result) == ["R1", "R2", "R3", "R4"] and result.epoch_compared.values.tolist() == [1, 0, 1]


def test_a_foggy_epoch_among_stray_sights():
    site = polar(4)
    tables = [site.observed(k, SLIDE if k == 4 else {}, ["R1", "R3"] if k == 2 else ()) for k in range(5)]
    tables[1] = spoilt(tables[1], "R3", by=5)
    tables[3] = spoilt(tables[3], "R0")
    result = analysed(site, tables)
    assert_only_the_wall_slid(result)
    assert len(stable_of(result)) == 4


def test_four_stray_sights():
    with pytest.warns(geo3d.Geo3dWarning, match=r"check the distance TS → R1 \(c1.csv, line 2\)"):
        result = geo3d.deformation(sorted(FAULTS.glob("deform-stray*/*.toml")), snoop=True, alarm="5 mm")
    assert len(stable_of(result)) == 5 and not result.alarm.any() and result.displacement.max() < 0.003
    assert result.misfit.values[result.stray.values] == pytest.approx([0.03] * 4, abs=0.001)


@pytest.mark.parametrize(
    ("references", "kind", "by"), [(3, "distance", 0.03), (4, "direction", 3e-4), (6, "zenith", 0.02)]
)
def test_stray_sights_of_any_kind_and_size(references, kind, by):
    site = polar(references, seed=references)
    tables = [site.observed(k, SLIDE if k == 5 else {}) for k in range(6)]
    for epoch, target in ((1, "R0"), (2, "R1"), (4, "R0")):
        tables[epoch] = spoilt(tables[epoch], target, kind, by)
    result = analysed(site, tables)
    assert_only_the_wall_slid(result)
    assert np.argwhere(result.stray.values).tolist() == [[1, 0], [2, 1], [4, 0]]


def test_a_reference_that_stays_away_has_moved_and_so_has_a_wall_that_comes_back():
    site = polar()
    tables = [site.observed(k, {"R2": (0, 20 * (k > 1), 0), "P0": (20 * (k == 2), 0, 0)}) for k in range(5)]
    tables[1] = spoilt(tables[1], "R0")
    result = analysed(site, tables)
    assert stable_of(result) == ["R0", "R1", "R3", "R4"] and result.stray.sum() == 1
    assert result.moved.sel(point=["R2", "P0"]).values.T.tolist() == [[0, 0, 1, 1, 1], [0, 0, 1, 0, 0]]
    assert analysed(site, tables, mark=None).moved.sel(point="P0").values[2]


def test_a_cycle_in_which_the_instrument_was_knocked():
    site = polar()
    tables = [site.observed(k, SLIDE if k == 3 else {}) for k in range(4)]
    tables[1] = tables[1].assign(value=tables[1]["value"] * np.where(tables[1]["type"] == "distance", 1.0002, 1))
    result = analysed(site, tables)
    assert_only_the_wall_slid(result)
    assert len(stable_of(result)) == 5 and result.epoch_compared.values.tolist() == [1, 0, 1, 1]


def test_a_blunder_in_one_epoch_does_not_blunt_the_others():
    site = Site.of(5, 3, LEVELLED)
    tables = [site.observed(k, {"P0": (0, 0, -2 * (k == 3))}) for k in range(4)]
    tables[1].loc[tables[1].query("target == 'R1'").index[0], "value"] += 0.1
    with pytest.warns(geo3d.Geo3dWarning, match="epoch 2 fits far worse"):
        result = analysed(site, tables)
    assert len(stable_of(result)) == 5 and result.moved.sel(point="P0").values.tolist() == [0, 0, 0, 1]


def test_a_target_that_gave_no_distance_or_no_zenith_angle():
    site = polar()
    tables = [site.observed(k, SLIDE if k == 2 else {}) for k in range(3)]
    tables[1] = tables[1].query("not (target == 'P1' and type == 'distance' or target == 'R1' and type == 'zenith')")
    result = analysed(site, tables)
    assert_only_the_wall_slid(result)
    assert result.point.values[result.displacement[1].isnull()].tolist() == ["R1", "P1"]
    assert len(stable_of(result)) == 5 and len(json.loads(result.warnings)) == 2


@pytest.mark.parametrize(
    ("case", "shift", "warning"),
    [
        ("deform-far-point", [15, 30], None),
        ("deform-loose-sideshot", [0, 0.02], "SPIRE has one direction"),
        ("deform-sideshot-without-zenith", [np.nan, np.nan], "P1 has no zenith angle"),
    ],
)
def test_a_sideshot_stays_a_sideshot(case, shift, warning):
    result = geo3d.deformation([FAULTS / case / "spring.toml", FAULTS / case / "autumn.toml"])
    shot = result.sel(epoch="autumn", point="P1")
    assert stable_of(result) == ["R1", "R2", "R3", "R4"]
    assert [shot.displacement_north, shot.displacement_east] == pytest.approx(shift, abs=0.005, nan_ok=True)
    assert [warning in text for text in json.loads(result.warnings)] == [True] * bool(warning)


@pytest.mark.parametrize("mark", ["fix", None])
@pytest.mark.parametrize("metres", [3, 3000])
def test_far_sideshots_do_not_bear_on_the_pillars(mark, metres):
    site = Site.of(4, 6)
    site.lines = np.array([[j, k] for j in range(4) for k in range(10) if j != k and (k < 4 or j == 0)])
    moves = dict.fromkeys(site.ids[4:], (1000 * metres, 0, 0))
    tables = [site.observed(k, moves if k else {}) for k in range(2)]
    tables = [table.assign(use=np.where(table["target"].str.startswith("P"), "sideshot", "")) for table in tables]
    result = geo3d.deformation([site.network(table, points=site.points(mark)[:4]) for table in tables])
    assert stable_of(result) == ["R0", "R1", "R2", "R3"] and result.candidate.sum() == 4
    assert result.displacement_north.values[1, 4:] == pytest.approx(metres, abs=0.02)


@pytest.mark.parametrize("mark", ["fix", None])
def test_a_free_station_is_no_moving_point(mark, tmp_path):
    site = polar()
    tables = [site.observed(k, {"TS": (4000 * k, -700 * k, 90 * k), "P0": (9 * k, 0, 0)}) for k in range(3)]
    networks = [site.network(table, mark, date=f"202{k}-01-01") for k, table in enumerate(tables)]
    result = geo3d.deformation(networks, alarm="8 mm")
    assert result.point.values[result.moved.any("epoch") | result.alarm_active].tolist() == ["P0"]
    assert "free station, and so not compared: TS" in result.verdict and result.velocity_north.sel(point="TS").isnull()
    geo3d.io.write_all(result, [tmp_path / f"r.{suffix}" for suffix in ("html", "csv", "txt", "gpkg", "png")])
    assert geo3d.deformation(networks, free_stations=[]).moved.sel(point="TS").any()


def test_a_pillar_that_nobody_sights_still_moves():
    site = polar()
    tables = [site.observed(k, {"TS": (8 * k, 0, 0)}) for k in range(2)]
    assert analysed(site, tables).moved.sel(point="TS").any()
    assert not analysed(site, tables, free_stations=["TS"]).moved.any()
