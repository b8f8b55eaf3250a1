"""The reference of the displacements: the stable set that the user names, or that the search finds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, NotSolvableError, listing, suggestion
from ...network import Settings
from ._alignment import aligned
from ._congruence import Congruence
from ._epoch import Epoch
from ._joint import Joint
from ._levels import Levels
from ._search import Found, search
from ._series import Series

_SEARCHES = 3
"""The epochs are laid on each other at the set that was found, and searched again if that moved them. Once is usual."""


class Reference(NamedTuple):
    """The epochs, the indices of the candidates, what was found among them, and the joint adjustment, if any."""

    series: Series
    candidates: Array
    found: Found
    joint: Joint | None
    named: bool
    notes: list[str]


def reference_of(epochs: Sequence[Epoch], settings: Settings) -> Reference:
    """Test the points that the setting ``stable`` names, or else search for the largest congruent set."""
    if settings.stable:
        return assumed_reference(epochs, settings)
    series, levels, notes = Series(epochs), _pooled(epochs, settings), list[str]()
    candidates = _candidates(series, notes)
    series = aligned(series, np.isin(np.arange(len(series.ids)), candidates))
    for turn in range(_SEARCHES):
        found = search(series, candidates, levels)
        if not found.best:
            notes.append("no set of candidates is congruent; name points that you trust under stable")
            return Reference(series, candidates, found, None, False, notes)
        marks = np.isin(np.arange(len(series.ids)), found.best.stable)
        if turn == _SEARCHES - 1 or series is (series := aligned(series, marks)):
            break
    assert found.best
    if found.rivals:
        notes.append("the choice of the stable points is in doubt; name those that you trust under stable")
    adjustment = found.best.adjustment
    joint = adjustment if isinstance(adjustment, Joint) else Joint(series, adjustment.stable)
    return Reference(series, candidates, found, joint, False, notes)


def assumed_reference(epochs: Sequence[Epoch], settings: Settings) -> Reference:
    """Join the epochs at the points that the setting ``stable`` names, or else at all the candidates."""
    series, notes = Series(epochs), list[str]()
    stable = _named(series, settings.stable) if settings.stable else _candidates(series, notes)
    series = aligned(series, np.isin(np.arange(len(series.ids)), stable))
    joint = Joint(series, stable)
    tests = Congruence(series, joint, stable, _pooled(epochs, settings))
    return Reference(series, stable, Found(tests, [], []), joint, True, notes)


def _pooled(epochs: Sequence[Epoch], settings: Settings) -> Levels:
    """Give the tests with the variance factor of the single epochs, which no movement can have swollen."""
    return Levels.of(settings, sum(epoch["chi_square"] for epoch in epochs), sum(epoch["dof"] for epoch in epochs))


def indices_of(series: Series, names: Sequence[str], setting: str) -> Array:
    """Look up the points that a setting names."""
    found = series.index.get_indexer(pd.Index(names, dtype=object))
    if (found < 0).any():
        name = names[int(np.argmin(found))]
        hint = suggestion(name, series.ids[:50_000].tolist())
        raise InputError(
            f"{setting}: no epoch determines a point {name!r}; {hint if len(hint) < 200 else 'correct it'}"
        )
    return np.sort(found)


def _named(series: Series, names: Sequence[str]) -> Array:
    stable = indices_of(series, names, "stable")
    stable = stable[series.repeated[stable]]
    if not series.joins(stable):
        raise NotSolvableError(
            f"stable: {listing(names)} cannot hold the {_defect(series)} of every epoch; name more points, of which "
            "each epoch has enough"
        )
    return np.asarray(stable)


def _candidates(series: Series, notes: list[str]) -> Array:
    """Give the points that were control or mark the datum, or else all; of those, the ones that were measured again."""
    marked = series.spread([epoch.candidates for epoch in series.epochs]).any(axis=0)
    candidates, repeated = np.flatnonzero(marked & series.repeated), np.flatnonzero(series.repeated)
    if series.joins(candidates):
        return candidates
    if not series.joins(repeated):
        raise NotSolvableError(
            f"the points that the epochs share cannot hold the {_defect(series)} of each; check how the ids are spelt"
        )
    if marked.any():
        notes.append(
            f"the points that are fixed or marked under datum ({listing(series.ids[marked])}) cannot hold the "
            f"{_defect(series)} of every epoch, so all points are candidates for reference; mark more under datum"
        )
    return repeated


def _defect(series: Series) -> str:
    defects = [defect for epoch in series.epochs for defect in epoch.fit.problem.datum.defects]
    return listing(dict.fromkeys(motion for defect in defects for motion in defect.motions)) or "datum"
