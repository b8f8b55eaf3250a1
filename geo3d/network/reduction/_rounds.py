"""One observation for each set-up, target and type, from pointings in both faces and several rounds."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd

from ..._columns import labels
from ..._types import Array
from ...observations import KINDS, Observations, Use
from ...units import small_angle_unit, wrap_positive
from ..settings import Settings
from ._groups import counts, first_rows, group_numbers, means, quantiles, ranges
from ._pointings import Pointings, find_outliers

_ORIENTATION_ITERATIONS = 30
"""Of the station adjustment. Complete rounds need one; with gaps the error shrinks severalfold in each."""
Readings = dict[int, float]
SAME_READING = math.radians(0.1)
"""Two pointings at one target that differ by more were made with the circle set anew, or one is a blunder."""
_MAX_SIGHTS_AHEAD = 200
"""Sights within which a second target must confirm that the circle was turned: more than any round has."""
ROUND_COLUMNS = ("pointings", "spread", "scatter", "scatter_dof", "face_error")


def mean_rounds(read: Observations, set_up: Array, faces: Array, settings: Settings) -> tuple[Observations, Array]:
    """Give the observations with each mean in the place of its first pointing, and the rows that remain.

    The values must already be in the first face, and `faces` says where they were read. An outlier remains as a
    row that is not used. Pointings of which no majority agrees all remain, for the adjustment to judge.
    """
    read, rounds = _orient_rounds(read, set_up)
    pointings = Pointings.of(read, set_up, faces, rounds, settings)
    if pointings is None:
        return read, np.arange(len(read))
    face_error, departure, outvoted, discordant = find_outliers(pointings)
    off = outvoted | discordant
    # Sideshots that share a name but not a place are different points.
    shots = (read.use[pointings.row] == Use.SIDESHOT) & (np.bincount(pointings.sight, off) > 0)[pointings.sight]
    outlying = off & ~shots
    good = ~off & ~shots
    names = ("value", "sd", "proportional", "use", "departure", *ROUND_COLUMNS)
    columns = {name: getattr(read, name).copy() for name in names}
    columns["departure"][pointings.row[outlying]] = departure[outlying]
    columns["use"][pointings.row[outvoted & outlying]] = Use.NO
    kept = np.ones(len(read), dtype=bool)
    if good.any():
        some = pointings.take(good)
        leading = some.row[first_rows(some.group)]
        # Where one face had only outliers, the other is corrected by the set-up's collimation or index error.
        for name, values in _weighted_means(some, np.where(pointings.in_both_faces, face_error, 0)[good], read).items():
            columns[name][leading] = values
        kept[some.row] = False
        kept[leading] = True
    return replace(read, **columns).take(np.flatnonzero(kept)), np.flatnonzero(kept)


def _weighted_means(pointings: Pointings, face_error: Array, read: Observations) -> dict[str, Array]:
    """Give the columns of each group's mean."""
    rows = pointings.row
    group = pointings.group
    sign = pointings.sign
    both = pointings.in_both_faces
    first = first_rows(group)
    face = group_numbers(group, sign)
    # Each face has half of the weight, so that its error cancels however many pointings it has.
    weight = np.where(np.isnan(read.sd[rows]) | (pointings.sd == 0), 1.0, pointings.sd) ** -2.0
    share = weight / np.bincount(face, weight)[face] / np.where(both, 2, 1)
    offset, orientations = _remove_orientations(pointings.offset - sign * face_error, pointings)
    mean = np.bincount(group, share * offset)
    half = np.where(both[first], np.bincount(group, share * sign * (offset + sign * face_error)), np.nan)
    value = read.value[rows[first]] - pointings.offset[first] + mean
    moved = read.trait("circular")[rows[first]] & (value != read.value[rows[first]])
    residual = offset + np.where(both, sign * face_error, 0) - mean[group]
    return {
        "value": np.where(moved, wrap_positive(value), value),
        "sd": np.sqrt(np.bincount(group, (share * read.sd[rows]) ** 2)),
        "proportional": np.sqrt(np.bincount(group, (share * read.proportional[rows]) ** 2)),
        "pointings": np.round(1 / np.bincount(group, share**2), 9),
        "face_error": half,
        **_scatter(residual, pointings, half, orientations),
    }


def _remove_orientations(offset: Array, pointings: Pointings) -> tuple[Array, Array]:
    """Station adjustment: fit each round's orientation by alternating least squares. Count them by series too."""
    group = pointings.group
    rounds = pointings.round
    # Each round counts from the first one that has one of its targets.
    earliest = quantiles(rounds.astype(float), group, 0)[group]
    base = quantiles(earliest, rounds, 0).astype(int)
    turned = base != np.arange(len(base))
    for _ in range(_ORIENTATION_ITERATIONS if turned.any() else 0):
        turn = means(offset - means(offset, group)[group], rounds)
        offset = offset - (turn - turn[base])[rounds]
    return offset, np.bincount(pointings.series[first_rows(rounds)], turned)


def _scatter(residual: Array, pointings: Pointings, half: Array, orientations: Array) -> dict[str, Array]:
    """Give each mean the range of its pointings, and the sd of one. `half` is its (face I − face II) / 2.

    With several rounds each face is compared with itself. A single pair has only the set-up's face error to go by.
    """
    group = pointings.group
    series = pointings.series[first_rows(group)]
    count = np.bincount(group)
    both = ~np.isnan(half)
    pair = both & (count == 2)
    residual = residual - pointings.sign * np.nan_to_num(np.where(pair, means(half, series)[series], half))[group]
    dof = np.where(pair, 1 - 1 / np.maximum(counts(half, series)[series], 1), count - 1 - both)
    # The fitted orientations take their degrees of freedom from all targets alike.
    total = np.bincount(series, dof)[series]
    dof = dof * np.maximum(total - orientations[series], 0) / np.where(total > 0, total, 1)
    dof = np.where(dof > 0, dof, np.nan)
    return {
        "spread": np.where(np.isnan(dof), np.nan, ranges(residual, group)),
        "scatter": np.sqrt(np.bincount(group, residual**2) / dof),
        "scatter_dof": dof,
    }


def _orient_rounds(read: Observations, set_up: Array) -> tuple[Observations, Array]:
    """Turn each round of directions onto the first that has its targets, and give it that one's `set`.

    Also give each row's round. The turn is the median difference, which one bad pointing does not sway.
    """
    rounds = group_numbers(read.station, read.set)
    rows = read.taking("orientation")
    if not len(rows):
        return read, rounds
    own = group_numbers(rounds[rows])
    among = group_numbers(set_up[rows])
    # A set that several set-ups share ties them together, and must stay as it is.
    mergeable = (ranges(among.astype(float), own)[own] == 0) & (ranges(own.astype(float), among)[among] > 0)
    usable = rows[mergeable & (read.use[rows] == Use.YES) & ~np.isnan(read.value[rows])]
    if not len(usable):
        return read, rounds
    orientations = np.zeros(rounds.max() + 1)
    first_row = first_rows(rounds)
    bases: dict[int, list[tuple[int, Readings]]] = {}
    for (station, number), readings in _directions_by_round(read, usable, set_up, rounds).items():
        for base, known in bases.setdefault(station, []):
            if _is_same_round(readings, known):
                turn = _median_angle([known[target] - readings[target] for target in readings if target in known])
                known |= {target: angle + turn for target, angle in readings.items() if target not in known}
                orientations[number] = turn
                first_row[number] = first_row[base]
                break
        else:
            bases[station].append((number, readings))
    value = read.value.copy()
    turned = rows[orientations[rounds[rows]] != 0]
    value[turned] = wrap_positive(value[turned] + orientations[rounds[turned]])
    return replace(read, value=value, set=labels(read.set.codes[first_row[rounds]], read.set.categories)), rounds


def _directions_by_round(
    read: Observations, rows: Array, set_up: Array, rounds: Array
) -> dict[tuple[int, int], Readings]:
    """Give the direction to each target, by set-up and round."""
    found: dict[tuple[int, int], dict[int, list[float]]] = {}
    columns = (column[rows].tolist() for column in (set_up, rounds, read.target, read.value))
    for station, number, target, value in zip(*columns, strict=True):
        found.setdefault((station, number), {}).setdefault(target, []).append(value)
    return {key: {target: _median_angle(angles) for target, angles in each.items()} for key, each in found.items()}


def _median_angle(angles: list[float]) -> float:
    return angles[0] + median(math.remainder(angle - angles[0], math.tau) for angle in angles)


def _is_same_round(readings: Readings, known: Readings) -> bool:
    """Tell whether a set is another round of the same targets. A mean of sets that only overlap is not rigorous."""
    return len(readings.keys() & known.keys()) == min(len(readings), len(known)) > 1


def circle_turns(targets: Sequence[Hashable], directions: Sequence[float]) -> list[int]:
    """Find the sights at which the circle was turned: two successive targets shift alike. One alone may be a blunder.

    >>> circle_turns("ABABAB", [0.0, 1.0, 0.5, 1.5, 0.7, 1.5])
    [2]
    """
    found = []
    readings = dict[Hashable, float]()
    for index, (target, direction) in enumerate(zip(targets, directions, strict=True)):
        if math.isnan(direction) or _same_direction(direction, readings.setdefault(target, direction)):
            continue
        shift = direction - readings[target]
        later = range(index + 1, min(index + _MAX_SIGHTS_AHEAD, len(targets)))
        repeats = (k for k in later if targets[k] != target and targets[k] in readings)
        other = next((k for k in repeats if not math.isnan(directions[k])), None)
        if other is not None and _same_direction(directions[other] - readings[targets[other]], shift):
            found.append(index)
            readings = {target: direction}
    return found


def _same_direction(first: float, second: float) -> bool:
    """Tell whether readings agree, in one face or in both."""
    return abs(math.remainder(first - second, math.pi)) <= SAME_READING


def amount(value: float, angular: bool, settings: Settings, finer: int = 0) -> str:
    """Write a small angle or length in the user's units, with `finer` decimals more than a tenth of ″, mgon or mm."""
    if angular and abs(value) >= np.radians(1):
        return f"{value * 200 / np.pi:.4f} gon" if settings.angle_unit == "gon" else f"{np.degrees(value):.4f}°"
    if angular:
        name, size = small_angle_unit(settings.angle_unit)
        return f"{value / size:,.{1 + finer}f}{' ' if name.isalpha() else ''}{name}"
    if settings.length_factor != 1:
        return f"{value / settings.length_factor:,.4f} {settings.length_unit}"
    return f"{value:,.3f} m" if abs(value) >= 1 else f"{1000 * value:.{1 + finer}f} mm"


def face_error_name(kind: str) -> str:
    """Name the error that half the difference between the two faces measures."""
    return "collimation error" if KINDS[kind].circular else "index error"


def round_summary(keys: Mapping[str, Array], columns: Mapping[str, Array]) -> pd.DataFrame:
    """Sum up the means that share `keys`, from the `ROUND_COLUMNS` of all observations.

    Returns
    -------
    pandas.DataFrame
        The keys; the first ``row`` and the ``widest``; the counts ``means`` and ``pointings``; the largest ``spread``;
        the pooled ``scatter`` with its ``dof``; and the mean ``face_error``.
    """
    means = pd.DataFrame({**keys, **columns})
    means = means[means["pointings"] > 1].rename_axis("row").reset_index()
    means["squares"] = means["scatter"] ** 2 * means["scatter_dof"]
    groups = means.groupby(list(keys), sort=False)
    summary = groups.agg(
        row=("row", "first"),
        means=("row", "size"),
        pointings=("pointings", "sum"),
        spread=("spread", "max"),
        squares=("squares", "sum"),
        dof=("scatter_dof", "sum"),
        face_error=("face_error", "mean"),
    )
    widest = means["spread"].fillna(-1).groupby(groups.ngroup()).idxmax()
    scatter = np.sqrt(summary.pop("squares") / summary["dof"].where(summary["dof"] > 0))
    return summary.assign(scatter=scatter, widest=means["row"].to_numpy()[widest.to_numpy(dtype=int)]).reset_index()
