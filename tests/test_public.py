"""The public names, arguments, flags, settings and result variables. A release may add to them, and never take away."""

import inspect

import click
import pytest

import geo3d
from geo3d.cli._main import program
from geo3d.network.settings._settings import _CHECKS
from geo3d.observations import KINDS
from tests.results import adjusted

CALLS = {
    "Calibration": "",
    "Cartesian": "crs",
    "Frame": "",
    "Geo3dError": "",
    "Geo3dWarning": "",
    "Geodetic": "crs",
    "Ground": "",
    "InputError": "",
    "LocalAstronomic": "origin crs deflection per_point",
    "Network": "points observations correlations settings",
    "NotSolvableError": "",
    "Plane": "axes",
    "Projected": "crs",
    "adjust": "network frame settings",
    "adjust_conditions": "conditions observed sd covariance unknowns settings",
    "budget": "function at target known confidence dof",
    "calibrate": "result control",
    "check": "network frame settings",
    "compare": "network frames reductions settings",
    "convert": "network path",
    "covariance": "result points axes",
    "deformation": "epochs",
    "derive_angles": "network",
    "design": "plan frame settings",
    "fit": "result shape points snoop",
    "helmert": "source target parameters snoop",
    "inverse": "result start end",
    "jacobians": "result",
    "margin": "sd confidence dimension dof",
    "matrices": "result",
    "open_result": "path",
    "optimise": "plan aims frame candidates settings",
    "plot": "result kind ax exaggeration relative labels epoch point",
    "propagate": "function at sd covariance",
    "read": "paths settings",
    "simulate": "plan seed frame noise keep_measured",
    "summary": "result",
    "to_datum": "result points fix",
    "to_epoch": "result epoch",
    "to_frame": "result frame",
    "to_geopandas": "result layer to_crs exaggeration",
    "with_control": "network result points name",
    "write": "result path to_crs exaggeration",
}
FLAGS = {
    "adjust": "--frame --set -o --output --snoop --robust --variance-components "
    "--derive-angles --to-crs --exaggeration",
    "check": "--frame --set -o --output",
    "compare": "--frame --reductions --set -o --output --to-crs --exaggeration",
    "design": "--frame --set -o --output --optimise --optimize --candidates --save --simulate "
    "--seed --to-crs --exaggeration",
    "export": "-o --output --to-crs --exaggeration",
    "convert": "--frame --set -o --output",
    "example": "",
}
SETTINGS = """
title crs frame angle_unit length_unit heights geoid refraction estimate_deflection estimate_scale estimate_constant
earth_radius dimension datum scale confidence significance power snoop robust variance_components skip_reductions
pairs instrument instruments require optimise
"""
TYPES = """
distance horizontal_distance direction angle azimuth zenith vertical_angle height_difference baseline
astronomic_latitude astronomic_longitude pseudorange phase geodetic_azimuth ellipsoid_chord ellipsoid_arc
sea_level_arc offset_north offset_east x y z lat lon easting northing westing southing height orthometric_height
"""
VARIABLES = """
x y z lat lon height orthometric_height covariance axis axis2 sd_north sd_east sd_up ellipse_major ellipse_minor
ellipse_azimuth covariance_neu shift_north shift_east shift_up fixed dof chi_square variance_factor global_test
chi_square_lower chi_square_upper critical_w defect unknowns iterations variance_scale w tau critical_tau blunder mdb
outlier unchecked baseline_test adjusted adjusted_marks residual sd sd_adjusted redundancy mdb_shift rejected
parameter parameter_value parameter_sd parameter_unit line_from line_to relative_major relative_minor relative_azimuth
relative_up cause_kind cause_text cause_test crs point kind station target backsight observed source_file source_line
neu neu2
"""


def test_the_public_names_are_these():
    assert sorted(geo3d.__all__) == sorted(CALLS)


def test_the_path_that_an_earlier_manual_gave_works_after_a_bare_import():
    assert geo3d.__getattr__("io").convert is geo3d.convert


@pytest.mark.parametrize("name", CALLS)
def test_a_name_is_documented_and_keeps_its_arguments(name):
    public, pinned = getattr(geo3d, name), CALLS[name].split()
    assert inspect.getdoc(public)
    assert not pinned or [found for found in inspect.signature(public).parameters if found in pinned] == pinned


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name):
    options = [option for option in program.commands[name].params if isinstance(option, click.Option)]
    assert set(FLAGS[name].split()) <= {flag for option in options for flag in option.opts}


def test_the_settings_types_and_variables_stay():
    assert set(SETTINGS.split()) <= set(_CHECKS)
    assert set(TYPES.split()) <= set(KINDS)
    assert set(VARIABLES.split()) <= set(adjusted("mountains-estimated").variables)
