"""One observation for each set-up, target and type, from pointings in both faces and several rounds."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Array
from ...observations import Observations, Use
from ...units import wrap_positive
from ..settings import Settings
from ._account import ROUND_COLUMNS
from ._groups import counts, firsts, means, numbered, quantiles, ranges
from ._orientations import with_one_orientation
from ._pointings import Pointings
from ._strays import judged

_SWEEPS = 30
"""Of fitting targets and rounds in turn. Complete rounds need one; with gaps the error shrinks severalfold in each."""


def mean_rounds(read: Observations, set_up: Array, faces: Array, settings: Settings) -> tuple[Observations, Array]:
    """Give the observations with each mean in the place of its first pointing, and the rows that remain.

    The values must already be in the first face, and `faces` says where they were read. A stray pointing remains as a
    row that is not used. Pointings of which no majority agrees all remain, for the adjustment to judge.
    """
    read, rounds = with_one_orientation(read, set_up)
    if (pointings := Pointings.of(read, set_up, faces, rounds, settings)) is None:
        return read, np.arange(len(read))
    face_error, departure, stray, discordant = judged(pointings)
    # Sideshots that share a name but not a place are different points.
    shots = (read.use[pointings.row] == Use.SIDESHOT) & (np.bincount(pointings.sight, stray | discordant) > 0)[
        pointings.sight
    ]
    apart, good = (stray | discordant) & ~shots, ~(stray | discordant | shots)
    names = ("value", "sd", "proportional", "use", "departure", *ROUND_COLUMNS)
    columns: dict[str, Any] = {name: np.array(getattr(read, name)) for name in names}
    columns["departure"][pointings.row[apart]] = departure[apart]
    columns["use"][pointings.row[stray & apart]] = Use.NO
    kept = np.ones(len(read), dtype=bool)
    if good.any():
        some = pointings.take(good)
        leading = some.row[firsts(some.group)]
        # Where strays were all that one face had, the set-up's error stands in for that face.
        for name, values in _means(some, (face_error * pointings.in_both_faces)[good], read).items():
            columns[name][leading] = values
        kept[some.row], kept[leading] = False, True
    return replace(read, **columns).take(np.flatnonzero(kept)), np.flatnonzero(kept)


def _means(pointings: Pointings, face_error: Array, read: Observations) -> dict[str, Array]:
    """Give the columns of each group's mean."""
    rows, group, side, both = pointings.row, pointings.group, pointings.side, pointings.in_both_faces
    first, face = firsts(group), numbered(group, side)
    # Each face has half of the weight, so that its error cancels however many pointings it has.
    weight = np.where(np.isnan(read.sd[rows]) | (pointings.sd == 0), 1.0, pointings.sd) ** -2.0
    share = weight / np.bincount(face, weight)[face] / np.where(both, 2, 1)
    offset, turns = _with_rounds_fitted(pointings.offset - side * face_error, pointings)
    mean, half = np.bincount(group, share * offset), np.bincount(group, share * side * (offset + side * face_error))
    half = np.where(both[first], half, np.nan)
    value = read.value[rows[first]] - pointings.offset[first] + mean
    moved = read.trait("circular")[rows[first]] & (value != read.value[rows[first]])
    residual = offset + side * face_error * both - mean[group]
    return {
        "value": np.where(moved, wrap_positive(value), value),
        "sd": np.sqrt(np.bincount(group, (share * read.sd[rows]) ** 2)),
        "proportional": np.sqrt(np.bincount(group, (share * read.proportional[rows]) ** 2)),
        "pointings": np.round(1 / np.bincount(group, share**2), 9),
        "face_error": half,
        **_scatter(residual, pointings, half, turns),
    }


def _with_rounds_fitted(offset: Array, pointings: Pointings) -> tuple[Array, Array]:
    """Take out each round's orientation by least squares. Also give the number of these in each series."""
    group, rounds = pointings.group, pointings.round
    # Each round counts from the first one that has one of its targets.
    earliest = quantiles(rounds.astype(float), group, 0)[group]
    base = quantiles(earliest, rounds, 0).astype(int)
    turned = base != np.arange(len(base))
    for _ in range(_SWEEPS if turned.any() else 0):
        turn = means(offset - means(offset, group)[group], rounds)
        offset = offset - (turn - turn[base])[rounds]
    return offset, np.bincount(pointings.series[firsts(rounds)], turned)


def _scatter(residual: Array, pointings: Pointings, half: Array, turns: Array) -> dict[str, Array]:
    """Give each mean the spread of its pointings, and the standard deviation of one that they imply.

    With several rounds each face is compared with itself. A single pair has only the set-up's face error to go by.
    """
    group, series = pointings.group, pointings.series[firsts(pointings.group)]
    count, both = np.bincount(group), ~np.isnan(half)
    pair = both & (count == 2)
    residual = residual - pointings.side * np.nan_to_num(np.where(pair, means(half, series)[series], half))[group]
    dof = np.where(pair, 1 - 1 / np.maximum(counts(half, series)[series], 1), count - 1 - both)
    # The fitted orientations take their degrees of freedom from all targets alike.
    total = np.bincount(series, dof)[series]
    dof = dof * np.maximum(total - turns[series], 0) / np.where(total > 0, total, 1)
    dof = np.where(dof > 0, dof, np.nan)
    return {
        "spread": np.where(np.isnan(dof), np.nan, ranges(residual, group)),
        "scatter": np.sqrt(np.bincount(group, residual**2) / dof),
        "scatter_dof": dof,
    }
