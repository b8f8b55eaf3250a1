"""What the verdict says of the limits for alarm: where and since when they are exceeded, and what they cannot judge."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...errors import counted, listing
from ..wording import Statement
from ._movements import ALARM, LIMITED_SIZES, Movements

_MAX_NAMES = 12
_MAX_HISTORIES = 6
"""Groups of points whose alarms are dated; the tables have the others."""


def alarm_statements(view: Movements) -> Iterator[Statement]:
    """Give the alarms, or say that there are none; and name the points that a limit could not judge."""
    limits = {name: view[f"limit_{name}"] for name in (*LIMITED_SIZES, "velocity") if f"limit_{name}" in view}
    doubts = list(_doubts(view, limits))
    parts = []
    for name, limit in limits.items():
        size = np.fmax.reduce(np.abs(view[LIMITED_SIZES[name]]), axis=0) if name in LIMITED_SIZES else view.speed
        if np.any(size > limit):
            worst = int(np.nanargmax(size / limit))
            rate = "" if name in LIMITED_SIZES else "/year"
            figures = f"{view.format_length(size[worst])}{rate} against {view.format_length(limit[worst])}{rate}"
            which = f"{view.ids[worst]}: " if np.sum(size > limit) > 1 else ""
            parts.append(f"the {name} limit at {_names(view, size > limit)} ({which}{figures})")
    if parts:
        is_active = view.active_alarms.any()
        text = "ALARM: the movement exceeds" if is_active else "Past ALARM: the movement exceeded"
        noise = _names(view, (view.states == ALARM) & ~view.ever_moved)
        doubt = [f"The displacement of {noise} is not significant."] if noise else []
        yield Statement(
            "bad" if is_active else "care", " ".join([f"{text} {'; and '.join(parts)}.", *_histories(view), *doubt])
        )
    elif limits:
        yield Statement("plain" if doubts else "good", "No limit for alarm is exceeded.")
    yield from doubts


def _names(view: Movements, among: Array) -> str:
    return listing(view.ids[among], _MAX_NAMES)


def _histories(view: Movements) -> list[str]:
    """Say in which epoch each alarm was raised, and whether it still holds. Points with one history go together."""
    groups: dict[str, list[str]] = {}
    points = np.flatnonzero(view["alarm"].any(axis=0))
    for point in points[np.argsort(~view.active_alarms[points], kind="stable")]:
        groups.setdefault(_history(view, point), []).append(view.ids[point])
    texts = [f"At {listing(names)} it was {history}." for history, names in groups.items()]
    if len(groups) == 1 and not view["velocity_alarm"].any():
        return [f"It was {next(iter(groups))}."]
    rest = sum(map(len, list(groups.values())[_MAX_HISTORIES:]))
    texts[_MAX_HISTORIES:] = [f"The tables have {counted(rest, 'more point')}."] if rest else []
    if view["velocity_alarm"].any():
        texts.append(f"The velocities are those up to {view.epochs[view.compared][-1]}, so their alarm still holds.")
    return texts


def _history(view: Movements, point: int) -> str:
    epochs = np.flatnonzero(view.repeated[:, point])
    alarms = view["alarm"][epochs, point]
    raised = view.epochs[epochs[alarms & ~np.append(False, alarms[:-1])]]
    text = f"raised in epoch {raised[0]}" + (f", last in {raised[-1]}" if len(raised) > 1 else "")
    last = epochs[alarms][-1]
    if last == len(view.epochs) - 1:
        return f"{text}, and still holds"
    if alarms[-1] or (view.active_alarms[point] and not view["velocity_alarm"][point]):
        return f"{text}, and still held when last measured, in {view.epochs[last]}"
    return f"{text}, and no longer holds since {view.epochs[epochs[epochs > last][0]]}"


def _doubts(view: Movements, limits: dict[str, Array]) -> Iterator[Statement]:
    """Name the points with a limit that the last epoch gives no figure for, or too coarse a one."""
    lacking = np.zeros(len(view.ids), dtype=bool)
    coarse = np.zeros(len(view.ids), dtype=bool)
    for name, limit in limits.items():
        if name not in LIMITED_SIZES:
            lacking |= ~np.isnan(limit) & np.isnan(view.speed)
            continue
        known = ~np.isnan(view[LIMITED_SIZES[name]])
        lacking |= ~np.isnan(limit) & ~(known[-1] & known[:-1].any(axis=0))
        detectable = view.at(LIMITED_SIZES[name].replace("displacement", "detectable"), view.latest)
        coarse |= (detectable > limit) & ~view.ever_moved
    lacking &= ~view.flag("free_station") & ~view.active_alarms
    if lacking.any():
        text = f"An alarm could NOT be judged at {_names(view, lacking)}: epoch {view.epochs[-1]} gives no displacement"
        yield Statement("care", f"{text} there to hold against the limit.")
    coarse &= (view.states != ALARM) & ~lacking
    if coarse.any():
        yield Statement("care", f"A movement as large as the limit could go unseen at {_names(view, coarse)}.")
