"""A setting or a section that nothing uses is named, and one that something uses is not."""

import json
import warnings

import pytest

import geo3d
from geo3d.parameters import FAMILIES, PerInstrument
from tests.results import case
from tests.sketch import listed, network, observed, sketch
from tests.support import ROOT

FAULTS = ROOT / "tests" / "faults" / "input"
CENTRING = {"centring_instrument": "1 mm"}


def idle(function, *arguments, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **settings)
    findings = [each.message.finding for each in caught if each.category is geo3d.Geo3dWarning]
    found = [(finding.setting, finding.text) for finding in findings if finding.code == "idle-setting"]
    assert len(found) == len(dict(found))
    return dict(found)


def levelling(**settings):
    return sketch("h:AB:PQ", "A", "BPQ", **settings)


def test_a_scale_with_no_distance_is_named_by_every_verb():
    job = geo3d.read(FAULTS / "estimate-scale-ignored" / "network.toml")
    for verb in (geo3d.adjust, geo3d.design, lambda job: geo3d.compare(job, ["cartesian", "geodetic"])):
        assert idle(verb, job)["estimate_scale"].startswith("nothing uses estimate_scale: no row is a distance")
    assert geo3d.check(job)["message"].str.contains("nothing uses estimate_scale").sum() == 1
    assert "nothing uses estimate_scale" in json.loads(geo3d.adjust(job).attrs["warnings"])[0]
    assert not idle(geo3d.adjust, job, estimate_scale=None)


def test_a_section_that_no_row_names():
    found = idle(geo3d.adjust, geo3d.read(FAULTS / "unused-instrument-section" / "job.toml"))
    assert list(found) == ["instruments.day.rw5"]
    assert 'nothing uses [instruments."day.rw5"]: no row has that instrument' in found["instruments.day.rw5"]


@pytest.mark.parametrize(
    "settings",
    [
        {"estimate_constant": True},
        {"refraction": 0.13},
        {"refraction": "estimate"},
        {"earth_radius": "6371 km"},
        {"skip_reductions": ["height"]},
        {"heights": "orthometric"},
        {"bearings": "grid"},
        {"baseline_axes": "local"},
        {"unlevelled": True},
        {"unlevelled": ["A"]},
        {"add_centring": True},
        {"split_baselines": True},
        {"centring": "setup"},
        {"instrument": {"height_difference": "1 mm"}},
        {"instruments": {"DNA03": {"height_difference": "1 mm"}}},
    ],
    ids=str,
)
def test_a_levelling_network_has_no_use_for(settings):
    assert [key.partition(".")[0] for key in idle(geo3d.adjust, levelling(**settings))] == list(settings)


def test_a_value_that_asks_for_nothing_and_a_setting_of_another_command_pass():
    settings = {"earth_radius": "flat", "centring": "each", "refraction": 0, "estimate_scale": False, "stable": ["A"]}
    assert not idle(geo3d.adjust, levelling(**settings))


def test_centring_errors_beside_given_standard_deviations():
    rows = observed("d:AB:PQ h:A:PQ")
    rows.loc[rows["type"] == "height_difference", "sd"] = None
    instrument = {"height_difference": "1 mm", "distance": "2 mm"} | CENTRING
    found = idle(geo3d.adjust, network(listed("AB", "PQ"), rows, instrument=instrument))
    assert found["instrument"].startswith("nothing uses centring_instrument under [instrument]")
    blank = rows.assign(sd=None, instrument="TS")
    assert not idle(geo3d.adjust, network(listed("AB", "PQ"), blank, instrument=instrument, instruments={"TS": {}}))


def test_an_instrument_in_a_list_that_measured_no_distance():
    rows = observed("d:ABC:PQ h:A:PQ")
    rows["instrument"] = rows["type"].map({"height_difference": "level"}).fillna("EDM")
    job = network(listed("ABC", "PQ"), rows, estimate_scale=["EDM", "level"])
    assert idle(geo3d.adjust, job)["estimate_scale"].startswith("nothing uses estimate_scale for 'level':")


def test_a_comparison_uses_a_setting_if_one_of_its_frames_does():
    job = case("mountains-given").with_settings(earth_radius="6371 km")
    assert not idle(geo3d.compare, job, ["utm", "plane"])
    assert list(idle(geo3d.compare, job, ["utm", "geodetic"])) == ["earth_radius"]


def test_what_another_programs_file_implies_is_not_the_users():
    job = geo3d.read(ROOT / "tests" / "faults" / "starnet" / "level-turns" / "job.snproj")
    assert job.settings.given["instrument"] and not job.observations.default_sd.any()
    assert not idle(geo3d.adjust, job) and not idle(geo3d.adjust, geo3d.adjust(job))
    assert list(idle(geo3d.adjust, job, instrument={"levelling": "1 mm"})) == ["instrument"]


def test_a_new_family_joins_by_itself(monkeypatch):
    class IndexCorrection(PerInstrument):
        name = "index_error"
        unit = "rad"
        setting = "estimate_index"
        acts_on = "value"

        def rows(self, observations):
            return observations.rows("zenith")

    monkeypatch.setitem(FAMILIES, "index_error", IndexCorrection())
    assert list(idle(geo3d.adjust, levelling(estimate_index=True))) == ["estimate_index"]
    assert not idle(geo3d.adjust, sketch("zd:ABP:ABP", "AB", "P", estimate_index=True))
