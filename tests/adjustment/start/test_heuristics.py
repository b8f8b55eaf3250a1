"""Each heuristic of the search is needed: a network comes out right with it, and worse without it."""

import re
import warnings

import numpy as np
import pytest

import geo3d
from geo3d.adjustment.placement import _best
from geo3d.adjustment.start import _figure, _links, _pieces, _search, _sights
from geo3d.adjustment.start.unlevelled import _blocks
from geo3d.adjustment.start.unlevelled import _search as _unlevelled
from tests.benchmarks import random_networks
from tests.halls import READS, hall
from tests.sketch import SPOTS, listed, network, observed, sketch

WITHOUT = {
    "twins": (_best, "weakest_axes", lambda fit: []),
    "rivals": (_best, "_choose_among_rivals", lambda fit: fit),
    "retrials": (_best, "_choose_among_retrials", lambda first, fit: fit),
    "control alone": (_best, "_fit_from_control", lambda fit: None),
    "undamped steps": (_figure.FigureEquations, "gauss_newton", lambda self, trials: trials),
    "look-ahead": (_pieces, "_MAX_FOLLOWED", (0, 0, 0)),
    "choice of mirrors": (_pieces.Assembly, "choose_mirrors", lambda *_: {}),
    "trilateration": (_search, "trilaterate", lambda positions, heights, *_: (positions, heights, [])),
    "relative orientation": (_links, "_relative_orientation", lambda *_: None),
    "staff sights": (_sights.Sights, "_staff_lengths", lambda self: _sights.NO_EDGES),
    "joining blocks": (_blocks.Blocks, "_join_loose", lambda self: None),
    "guessed piece": (_unlevelled._Search, "_enter_guess", lambda *_: False),
    "given datum": (_unlevelled, "_on_given_datum", lambda network, fresh, *_: fresh),
}


def outcome(survey):
    """Give "refused", "misfit", "warned" of the placement, or "clean"."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geo3d.Geo3dWarning)
        try:
            result = geo3d.adjust(survey)
        except geo3d.NotSolvableError:
            return "refused"
    if result["chi_square"] > 3 * result["dof"] + 10:
        return "misfit"
    return "warned" if re.search("two places|arbitrary|given coordinates", result.attrs["warnings"]) else "clean"


@pytest.mark.parametrize(
    ("heuristic", "seed", "with_it", "without_it"),
    [
        ("twins", 40, "the other place, with a warning", "the other place, which the rough coordinates choose"),
        ("rivals", 293, "right", "refused as a mirror image"),
        ("retrials", 1769, "the other place, with a warning", "WRONG WITHOUT A WORD"),
        ("control alone", 65, "right", "right, with a warning of two places"),
        ("undamped steps", 1238, "right", "right, with a warning of two places"),
    ],
)
def test_a_random_network_needs(heuristic, seed, with_it, without_it, monkeypatch):
    trial = random_networks.trial(seed)
    assert random_networks.verdict(trial)[0] == with_it
    monkeypatch.setattr(*WITHOUT[heuristic])
    assert random_networks.verdict(trial)[0] == without_it


def between_two_places():
    spots = {"A": (0, 0, 0), "B": (400, 0, 0), "P": (150, 120, 0)}
    return network(listed("AB", "P", spots | {"P": (150, 20, 0)}), observed("d:AB:P", spots))


def staff():
    top = observed("z:A:P", SPOTS | {"P": (150, 120, 33)}).assign(ht=3.0)
    rows = observed("r:A:BP z:A:P").assign(ht=0.0)
    rows.loc[len(rows)] = top.iloc[0]
    return network(listed("AB"), rows)


@pytest.mark.parametrize(
    ("heuristic", "make", "with_it"),
    [
        ("look-ahead", lambda: sketch("d:AB:P d:CD:Q d:P:Q", "ABCD"), "clean"),
        ("choice of mirrors", between_two_places, "warned"),
        ("trilateration", lambda: sketch("s:ABCD:P", "ABCD"), "clean"),
        ("relative orientation", lambda: sketch("rz:PQ:ABCDR", "AB"), "clean"),
        ("staff sights", staff, "clean"),
    ],
)
def test_a_network_too_large_for_trials_needs(heuristic, make, with_it, monkeypatch):
    monkeypatch.setattr(_search, "_MAX_POINTS_BY_TRIAL", 0)
    monkeypatch.setattr(_best, "weakest_axes", lambda fit: [])
    assert outcome(make()) == with_it
    monkeypatch.setattr(*WITHOUT[heuristic])
    assert outcome(make()) != with_it


def long_hall():
    made = hall(1, stations=6)
    made.fix(["N0", "N13", "N26"])
    return made.network()


def camera_on_a_free_survey():
    made = hall(1, stations=0)
    made.truth = {f"N{k}": place for k, place in enumerate(made.random.uniform(0, 10, (6, 3)))}
    nests = list(made.truth)
    made.truth |= {"S": np.array([5, -3, 2.0]), "C": np.array([-4, 5, 6.0])}
    made.measure("S", nests, READS["tracker"])
    made.measure("C", nests, READS["camera"], made.attitude())
    return made.network(datum="free")


def rough_hall_with_two_tilts():
    made = hall(2, stations=2)
    made.fix(["N0", "N9"])
    made.level(["N0", "N1"])
    made.sketch(error=0.3)
    return made.network()


@pytest.mark.parametrize(
    ("heuristic", "make", "with_it"),
    [
        ("joining blocks", long_hall, "clean"),
        ("guessed piece", camera_on_a_free_survey, "warned"),
        ("given datum", rough_hall_with_two_tilts, "clean"),
    ],
)
def test_an_unlevelled_network_needs(heuristic, make, with_it, monkeypatch):
    monkeypatch.setattr(_blocks, "_MAX_FIRST_SETS", 2)  # Six stations then make several blocks.
    assert outcome(make()) == with_it
    monkeypatch.setattr(*WITHOUT[heuristic])
    assert outcome(make()) != with_it
