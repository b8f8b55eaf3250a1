"""A network as tables that make it again."""

import io

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d._columns import texts
from tests.io.converters.test_convert import PAIRS, POINTS, ROWS, assert_adjusts_alike
from tests.io.readers.programs import dna_samples as dna
from tests.network.helpers import assert_same, native, refused, saved
from tests.support import CASES, SHARED, needs_shared

INSTRUMENT = {"direction": 1, "zenith": 1, "distance": "1 mm + 1 ppm", "levelling": "1 mm", "centring_target": "1 mm"}
SQUARE = "id,easting,northing,fix\n007,0,0,all\n1.10,100,0,all\nNA,0,100,\n"
SIGHTS = """type,station,target,value,set
direction,007,1.10,100.0002,{0}
direction,007,NA,0.0005,{0}
horizontal_distance,007,NA,100.002,
horizontal_distance,1.10,NA,141.420,
"""


def rebuilt(network):
    *tables, settings = network.to_tables()
    return geo3d.Network(*tables, **settings)


def assert_rebuilds(network):
    copy = rebuilt(network)
    assert_same(copy, network)
    assert copy.points.ids.tolist() == network.points.ids.tolist()
    for name in ("use", "pointings", "length", "unlevelled"):
        found = getattr(copy.observations, name)
        np.testing.assert_allclose(found, getattr(network.observations, name), atol=1e-9, err_msg=name)
    for name in ("group", "instrument", "arc"):
        assert list(getattr(copy.observations, name)) == list(getattr(network.observations, name))
    return copy


def square(folder, *sets, **settings):
    files = {"points.csv": SQUARE} | {f"day{day}.csv": SIGHTS.format(name) for day, name in enumerate(sets)}
    return geo3d.read(*saved(folder, files), angle_unit="gon", instrument=INSTRUMENT, **settings)


@pytest.mark.parametrize("job", sorted(CASES.glob("*/network.toml")), ids=lambda path: path.parent.name)
def test_every_example_is_rebuilt(job):
    network = geo3d.read(job)
    copy = assert_rebuilds(network)
    assert copy.settings == network.settings
    assert_adjusts_alike(copy, network)


@needs_shared
@pytest.mark.parametrize("pattern", ["cases/urban/*.toml", "peers/gama/*.gkf", "peers/starnet/*.dat"])
def test_other_peoples_jobs_are_rebuilt(pattern):
    for path in sorted(SHARED.glob(pattern)):
        assert_rebuilds(geo3d.read(path))


@pytest.mark.parametrize(
    "settings",
    [{}, {"angle_unit": "gon", "length_unit": "us-ft"}, {"angle_unit": "rad", "heights": "orthometric"}],
    ids=str,
)
def test_every_kind_is_rebuilt_in_any_unit(tmp_path, settings):
    assert_rebuilds(geo3d.read(*saved(tmp_path, {"a.xml": dna.dynaml()}), **settings))


def test_correlations_and_covariances_are_rebuilt(tmp_path):
    files = saved(tmp_path, {"points.csv": POINTS, "rows.csv": ROWS, "pairs.csv": PAIRS})
    network = geo3d.read(*files, angle_unit="dms").with_covariance([1, 6], [[4e-6, 1e-6], [1e-6, 9e-6]])
    assert_adjusts_alike(assert_rebuilds(network), network)


def test_weighted_control_in_a_crs_that_counts_in_gon_is_rebuilt(tmp_path):
    points = "id,lat,lon,height,sd_north,sd_east,sd_up\nA,52.1,1.2,30,0.01,0.01,0.02\n"
    assert_rebuilds(native(tmp_path, points, crs="EPSG:4807", heights="orthometric", geoid=45.0))


def test_means_and_sideshots_are_rebuilt(tmp_path):
    shots = "direction,007,TREE,{0},1,ss\nhorizontal_distance,007,TREE,{0},,ss\n"
    rows = (
        SIGHTS.format(1).replace("set", "set,use") + "direction,007,NA,0.0007,1\n" + shots.format(20) + shots.format(30)
    )
    network = native(tmp_path, SQUARE, rows, angle_unit="gon", instrument=INSTRUMENT, rounds="mean")
    assert network.observations.pointings.max() == 2
    assert "TREE (2)" in network.points.ids
    assert_adjusts_alike(assert_rebuilds(network), network)


def test_set_ups_that_only_their_files_tell_apart_stay_apart(tmp_path):
    network = square(tmp_path, 1, 2, centring="setup")
    assert_adjusts_alike(assert_rebuilds(network), network)


def test_a_blank_set_does_not_join_the_one_above():
    rows = pd.read_csv(io.StringIO(SIGHTS.format("")), dtype=str, keep_default_na=False)
    assert_rebuilds(geo3d.Network(None, [rows[:1].assign(set="1"), rows], angle_unit="gon", instrument=INSTRUMENT))


def test_an_own_column_stays_the_users(tmp_path):
    book = "point,BS,FS,Satz\nA,1.5,,\nB,,1.0,007\n"
    copy = assert_rebuilds(native(tmp_path, None, book, instrument={"height_difference": "1 mm"}))
    assert texts(copy.observations.extra["my Satz"]).tolist() == ["007"]


@pytest.mark.parametrize("tables", [{}, {"points": {"id": ["A"]}}])
def test_empty_tables_are_rebuilt(tables):
    assert len(rebuilt(geo3d.Network(**tables)).observations) == 0


def test_edits_take_effect_in_the_new_network_alone(tmp_path):
    network = square(tmp_path, 1)
    points, observations, correlations, settings = network.to_tables()
    assert points["id"].tolist() == ["007", "1.10", "NA"]
    points.loc[1, "easting"] += 0.5
    observations.loc[2, "value"] += 0.01
    observations.loc[2, "sd"] = "5 mm"
    observations.loc[3, "use"] = "no"
    settings["instrument"]["direction"] = 2
    copy = geo3d.Network(points, observations, correlations, **settings)
    assert copy.points.given[1, 0] == 100.5
    assert copy.observations.value[2] == pytest.approx(100.012)
    assert copy.observations.sd[[0, 2]] == pytest.approx([2 * network.observations.sd[0], 0.005])
    assert copy.observations.use.tolist() == [0, 0, 0, 1]
    assert_same(rebuilt(network), square(tmp_path, 1))


def test_a_network_shares_no_memory_with_its_tables():
    value = np.array([1.5, 1.6])
    height = np.array([10.0, 11.0])
    ids = np.array(["A", "B"], dtype=object)
    rows = {"type": "height_difference", "station": "A", "target": "B", "value": value, "sd": value, "length": value}
    given = [pd.DataFrame(table, copy=False) for table in ({"id": ids, "height": height, "geoid": height}, rows)]
    matrix = np.array([[2.0, 1], [1, 2]])
    network = geo3d.Network(*given)
    outside = [value, height, ids, matrix]
    outside += [table[name].to_numpy() for table in (*given, *network.to_tables()[:3]) for name in table]
    for each in (network, network.with_covariance([0, 1], matrix)):
        parts = (each.points, each.observations, each.correlations)
        arrays = [item for part in parts for item in vars(part).values() if isinstance(item, np.ndarray)]
        assert not any(np.shares_memory(array, other) for array in arrays for other in outside)


def test_what_is_written_in_the_arrays_of_a_network_counts(tmp_path):
    network = native(
        tmp_path, SQUARE, SIGHTS.format(1), angle_unit="gon", instrument={"direction": 1, "distance": 0.001}
    )
    before = geo3d.adjust(network)
    network.observations.value[2] += 0.01
    network.observations.sd[3] *= 3
    network.points.given[1, 0] += 0.002
    assert geo3d.adjust(network).chi_square != before.chi_square
    assert_adjusts_alike(rebuilt(network), network)


def test_what_no_table_can_say_is_refused(tmp_path):
    rows = [{"type": "baseline", "station": "A", "target": "B", "dx": 1, "dy": 2, "dz": 3}]
    network = geo3d.Network(None, rows, instrument={"baseline": "5 mm"})
    with refused("only some components"):
        network.with_covariance([0], [[1e-6]]).to_tables()
    network = square(tmp_path, 1)
    network.observations.sd[0] *= 2
    with refused("an sd that was overwritten"):
        network.to_tables()


def test_the_length_of_a_planned_distance_does_not_become_its_value(tmp_path):
    assert_rebuilds(native(tmp_path, SQUARE, "type,station,target,value,sd,length\ndistance,007,NA,,0.001,100\n"))
