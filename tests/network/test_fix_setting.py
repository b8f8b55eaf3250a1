"""The setting ``fix`` does what the column does."""

import numpy as np
import pytest

import geo3d
from tests.results import assert_same, case
from tests.sketch import listed, network, observed

ROWS = observed("dh:AB:PQ d:P:Q d:C:PQ", seed=1)
POINTS = listed(given="ABCPQ").drop(columns="fix")


@pytest.mark.parametrize("fix", [["A", "B", "C"], {"A": "all", "B": "horizontal", "C": "height"}])
def test_the_setting_holds_what_the_column_would(fix, tmp_path):
    cells = fix if isinstance(fix, dict) else dict.fromkeys(fix, "all")
    expected = geo3d.adjust(network(listed(cells, "ABCPQ"), ROWS))
    for result in (geo3d.adjust(network(POINTS, ROWS, fix=fix)), geo3d.adjust(network(POINTS, ROWS), fix=fix)):
        assert_same(result, expected)
        assert result["fixed"].values.tolist() == expected["fixed"].values.tolist()
        geo3d.write(result, tmp_path / "r.nc")
        assert_same(geo3d.adjust(geo3d.read(tmp_path / "r.nc")), expected)


def test_on_the_ellipsoid_and_in_a_list_with_no_header(tmp_path):
    points, rows, pairs, settings = case("mountains-given").to_tables()
    cells = dict(points.dropna(subset="fix")[["id", "fix"]].values)
    result = geo3d.adjust(geo3d.Network(points.drop(columns="fix"), rows, pairs, fix=cells, **settings))
    assert_same(result, geo3d.adjust(case("mountains-given")))
    (tmp_path / "list.csv").write_text("1,100.0,200.0,10.0\n2,150.0,250.0,11.0\n")
    (tmp_path / "job.toml").write_text('points = "list.csv"\npoint_columns = "PNEZ"\nfix = [1]\n')
    assert geo3d.read(tmp_path / "job.toml").points.fixed.tolist() == [[True] * 3, [False] * 3]


def test_the_tables_of_a_network_hold_it_in_the_column_alone():
    points, _, _, settings = network(POINTS, ROWS, fix=["A"]).to_tables()
    assert "fix" not in settings and points["fix"].dropna().tolist() == ["all"]


def test_a_free_datum_lets_go_of_it():
    compared = geo3d.compare(network(POINTS, ROWS, fix=[*"ABC"]), ["plane", "datum=free"])
    assert np.all(compared["sd_north"].sel(point="A").values > [-1, 0])


def test_a_network_with_nothing_fixed_names_the_setting():
    with pytest.raises(geo3d.NotSolvableError, match=r'a setting like fix = \["A"\]'):
        geo3d.adjust(network(POINTS, ROWS))


def test_what_cannot_be_held_is_refused():
    with pytest.raises(geo3d.InputError, match="fix: there is no point 'a'"):
        network(POINTS, ROWS, fix=["a"])
    with pytest.raises(geo3d.InputError, match="fix P=all: the point has no such coordinate"):
        network(POINTS[:3], ROWS, fix=["P"])
    with pytest.raises(geo3d.InputError, match="fix: A was fixed in place of what its table says"):
        network(POINTS, ROWS, fix=["A"]).with_settings(fix=["B"])
    with pytest.raises(geo3d.InputError, match="fix: A is weighted control"):
        network(POINTS.assign(sd_height=0.01), ROWS).with_settings(fix=["A"])
