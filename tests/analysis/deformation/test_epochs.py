"""How epochs are given, ordered and checked, and the limits for alarm."""

import json
from pathlib import Path

import numpy as np
import pytest

import geo3d
from tests.analysis.deformation.sites import AXES, FLAT, LEVELLED, SOLID, Site, computed, stable_of

SITE = Site.of(5, 3, LEVELLED)
MOVES = [{"P0": (0, 0, -4 * k), "P1": (0, 0, -2 * k)} for k in (1, 2)]


def test_saved_results_and_an_earlier_analysis_serve_as_epochs(tmp_path):
    networks = SITE.epochs(*MOVES, mark="fix")
    whole = geo3d.deformation(networks)
    geo3d.write(geo3d.adjust(networks[0]), tmp_path / "first.nc")
    geo3d.write(geo3d.deformation([networks[2], tmp_path / "first.nc"]), tmp_path / "earlier.nc")
    again = geo3d.deformation([tmp_path / "earlier.nc", networks[1]])
    assert again.epoch.values.tolist() == ["2020-06-01", "2021-06-01", "2022-06-01"]
    assert again.displacement_up.values == pytest.approx(whole.displacement_up.values, abs=1e-9)
    assert again.verdict == whole.verdict


def test_a_blunder_is_reported_and_snooping_keeps_it_from_passing_for_a_movement():
    table = SITE.observed(2)
    table.loc[table.query("target == 'P0'").index[0], "value"] += 0.02
    networks = [SITE.network(SITE.observed(1)), SITE.network(table)]
    plain = geo3d.deformation(networks, scale="apriori")
    assert plain.moved.sel(point="P0").any() and not plain.variances_agree
    assert "Epoch 2 has" in plain.verdict and "can pass for a movement, here of R0 and P0" in plain.verdict
    snooped = geo3d.deformation(networks, scale="apriori", snoop=True)
    assert not snooped.moved.any() and snooped.epoch_rejected.values.tolist() == [0, 1]
    assert stable_of(snooped) == SITE.ids[:5].tolist()


def test_variance_components_even_out_epochs_of_another_precision():
    networks = [SITE.network(SITE.observed(1)), SITE.network(SITE.observed(2, noise=4))]
    assert "variance factors DIFFER" in geo3d.deformation(networks).verdict
    result = geo3d.deformation(networks, variance_components=True)
    assert result.variances_agree and result.component_factor.values == pytest.approx([1, 4], rel=0.35)


def test_sideshots_move_too_and_unlevelled_epochs_join():
    site = Site.of(5, 1)
    site.lines = np.vstack([site.lines[(site.lines < 5).all(axis=1)], [0, 5]])
    tables = [site.observed(k, {"P0": (0, 9 * k, 0)}) for k in range(2)]
    shots = [table.assign(use=np.where(table["target"] == "P0", "sideshot", "")) for table in tables]
    result = geo3d.deformation([site.network(shots[0]), site.network(shots[1], unlevelled=True)])
    assert result.displacement_east.values[1] == pytest.approx([0] * 5 + [0.009], abs=0.003)
    assert result.congruence_dof == 3 * 5 - 6 and "P0: an observation is unchecked" in result.verdict


def test_limits_for_alarm():
    limits = [{"up": "6 mm", "velocity": "3 mm/year"}, {"points": ["P1"], "up": "3 mm"}]
    result = geo3d.deformation(SITE.epochs(*MOVES), alarm=limits)
    assert np.argwhere(result.alarm.values).tolist() == [[2, 5], [2, 6]]
    assert result.point.values[result.velocity_alarm.values].tolist() == ["P0"]
    assert "ALARM: the movement exceeds the up limit at P0 and P1" in result.verdict
    with pytest.raises(geo3d.InputError, match="no figure to hold against the limit 'horizontal'"):
        geo3d.deformation(SITE.epochs({}), alarm={"horizontal": "5 mm"})


def test_an_epoch_with_no_date_keeps_its_place():
    networks = SITE.epochs(*MOVES)
    with pytest.warns(geo3d.Geo3dWarning, match="1: no date"):
        result = geo3d.deformation([networks[0].with_settings(date=None), networks[2], networks[1]])
    assert result.epoch.values.tolist() == ["1", "2021-06-01", "2022-06-01"] and len(json.loads(result.warnings)) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda first, second: [first], "two epochs or more, but got 1"),
        (lambda first, second: "job.toml", "takes a list"),
        (lambda first, second: [first, first], "have the same date, 2020-06-01"),
        (lambda first, second: [first, second.with_settings(date="1.6.2021")], "year, month and day"),
        (lambda first, second: [first, geo3d.Network(SITE.points())], "neither observations nor standard deviations"),
        (lambda first, second: [first, SITE.network(SITE.observed(0).assign(value=None))], "the value is blank"),
        (lambda first, second: [first, geo3d.Network(None, SITE.observed(0), crs="EPSG:4258")], "on one datum"),
    ],
)
def test_bad_epochs_are_refused(change, message):
    with pytest.raises(geo3d.InputError, match=message):
        geo3d.deformation(change(*SITE.epochs({})))


def test_epochs_that_share_no_point_are_refused():
    other = Site("x" + SITE.ids, SITE.xyz, SITE.lines, LEVELLED)
    with pytest.raises(geo3d.NotSolvableError, match="shares 0 points with the others"):
        geo3d.deformation([site.network(site.observed(0)) for site in (SITE, other)])


@pytest.mark.parametrize("kinds", [SOLID, FLAT])
@pytest.mark.parametrize("rough", ["the same", "larger", "none"])
def test_a_scale_error_in_one_epoch_is_no_movement_once_it_is_estimated(kinds, rough):
    site = Site.of(kinds=kinds)
    first, sound = site.observed(1), site.observed(2, {"R1": (0, 12, 0)})
    is_distance = sound["type"].str.endswith("distance")
    stretched = sound.assign(value=sound["value"] * np.where(is_distance, 1 + 100e-6, 1))
    points = site.points()
    if rough == "larger":
        points[AXES] *= 1.02
    elif rough == "none":
        points = points.drop(columns=AXES)
    networks = [site.network(first), site.network(stretched, points=points)]
    assert len(stable_of(geo3d.deformation(networks))) < 5
    result = geo3d.deformation(networks, estimate_scale=True)
    assert stable_of(result) == ["R0", "R2", "R3", "R4", "R5"]
    assert result.point.values[result.moved.values[1]].tolist() == ["R1"]
    assert result.displacement_east.sel(point="R1").values[1] == pytest.approx(0.012, abs=0.001)
    assert "not significant" not in result.warnings

    # The scale costs one degree of freedom, and neither its size nor the rough coordinates change anything else.
    unstretched = [site.network(first), site.network(sound)]
    assert result.dof == geo3d.deformation(unstretched).dof - 1
    expected = geo3d.deformation(unstretched, estimate_scale=True)
    assert result.chi_square.item() == pytest.approx(expected.chi_square.item(), rel=1e-3)
    assert result.displacement.values == pytest.approx(expected.displacement.values, abs=1e-6)


def test_the_dam_keeps_its_stable_points_with_a_scale_for_each_epoch():
    epochs = sorted((Path(__file__).parents[3] / "data" / "dam").iterdir())
    plain, scaled = geo3d.deformation(epochs), geo3d.deformation(epochs, estimate_scale=True)
    assert stable_of(scaled) == stable_of(plain) and scaled.congruence_dof == plain.congruence_dof - 2
    assert scaled.displacement.values == pytest.approx(plain.displacement.values, abs=0.001, nan_ok=True)


def test_a_result_shares_no_memory_with_its_epochs():
    networks = SITE.epochs(*MOVES, mark="fix")
    adjusted = geo3d.adjust(networks[0])
    earlier = geo3d.deformation([adjusted, networks[1]])
    result = geo3d.deformation([earlier, networks[2]])
    arrays = [variable.values for one in (adjusted, earlier, result) for variable in one.data_vars.values()]
    assert all(array.flags.writeable for array in arrays if array.ndim)
    for network in networks:
        columns = [*network.points.items(), *network.observations.items()]
        arrays += [column for _, column in columns if isinstance(column, np.ndarray)]
    for name, variable in [*earlier.data_vars.items(), *result.data_vars.items()]:
        assert sum(np.shares_memory(variable.values, array) for array in arrays) <= 1, name


def test_a_warning_carries_its_finding_and_points_at_the_caller():
    with pytest.warns(geo3d.Geo3dWarning) as caught:
        geo3d.deformation(SITE.epochs(*MOVES), stable=["R0", "R1", "P0"])
    assert [(one.message.finding.code, one.message.finding.setting) for one in caught] == [("not-congruent", "stable")]
    assert caught[0].filename == __file__


def test_each_fault_in_a_table_names_its_epoch(tmp_path):
    (tmp_path / "network.toml").write_text('observations = "rows.csv"')
    (tmp_path / "rows.csv").write_text("type,station,target,value,sd\ndistance,A,B,x,1 mm\ndistance,B,C,y,1 mm\n")
    with pytest.raises(geo3d.InputError) as caught:
        geo3d.deformation([tmp_path, SITE.network(SITE.observed(0))])
    assert [one.text.startswith(str(tmp_path / "network.toml")) for one in caught.value.findings] == [True, True]


def test_the_distances_and_not_the_rough_coordinates_give_the_size_of_a_network_with_a_free_scale():
    """Instrument and target heights do not stretch with it, so a wrong size would pass for a change in height."""
    site = Site.of()
    tables = []
    for seed, move in enumerate([None, {"R1": (0, 12, 0)}]):
        hi, ht = np.random.default_rng(seed).uniform(0.2, 1.8, (2, len(site.ids)))
        station, target = site.lines.repeat(len(SOLID), axis=0).T
        line = site.xyz[target] - site.xyz[station]
        table = site.observed(seed, move).assign(hi=hi[station], ht=ht[target])
        raised = line + np.outer(table["ht"] - table["hi"], [0, 0, 1])
        table["value"] += computed(table["type"].values, raised) - computed(table["type"].values, line)
        tables.append(table)
    points = site.points()
    points[AXES] *= 1.01
    networks = [site.network(table, points=points) for table in tables]
    plain, result = geo3d.deformation(networks), geo3d.deformation(networks, estimate_scale=True)
    assert stable_of(result) == stable_of(plain) == ["R0", "R2", "R3", "R4", "R5"]
    assert result.displacement.values == pytest.approx(plain.displacement.values, abs=3e-4)
    assert np.ptp(result.easting.values[0]) == pytest.approx(np.ptp(site.xyz[:, 0]), abs=0.002)
