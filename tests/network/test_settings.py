"""The types of the settings as arguments."""

import inspect
from typing import Literal, get_args, get_origin, get_type_hints

import pytest

import geo3d
from geo3d.network import NetworkArguments, Settings
from geo3d.network.settings._settings import _CHECKS
from geo3d.units import ANGLE_UNITS

HINTS = get_type_hints(NetworkArguments)


def choices(name):
    return [word for part in get_args(HINTS[name]) if get_origin(part) is Literal for word in get_args(part)]


def test_every_setting_has_a_type_that_takes_none():
    assert HINTS.keys() == _CHECKS.keys()
    assert all(type(None) in get_args(hint) for hint in HINTS.values())


@pytest.mark.parametrize("name", HINTS)
def test_what_a_type_offers_passes_the_check(name):
    flags = [True, False] if bool in get_args(HINTS[name]) else []
    for value in [*choices(name), *flags, None]:
        Settings.of({"require": {"relative_major": "1 mm"}, name: value})


@pytest.mark.parametrize("name", [name for name in HINTS if choices(name)])
def test_a_type_offers_every_choice(name):
    offered = inspect.getclosurevars(_CHECKS[name]).nonlocals.get("choices", ())
    assert set(offered) <= set(choices(name))
    assert set(choices("angle_unit")) == set(ANGLE_UNITS)


@pytest.mark.parametrize("function", [geo3d.Network, geo3d.Network.with_settings])
def test_help_lists_the_settings_before_the_examples(function):
    text = inspect.getdoc(function)
    assert all(f"\n{name} : " in text for name in _CHECKS)
    assert text.index("\nsnoop : bool\nrobust : Literal[") < text.index("\nExamples\n")
