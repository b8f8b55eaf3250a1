"""Holding the displacements and the velocities against the limits for alarm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._variables import described
from ...errors import InputError
from ...network import Alarm
from ._displacements import BOTH, NEU
from ._reference import indices_of
from ._series import Series

_LIMITED = {"total": "displacement", "horizontal": "displacement_horizontal", "up": "displacement_up"}


def alarm_variables(series: Series, alarms: Sequence[Alarm], variables: dict[str, Any]) -> dict[str, Any]:
    """Give each point's limits, and where they are exceeded. A later `Alarm` overrides an earlier one."""
    limits = {name: np.full(len(series.ids), np.nan) for name in (*_LIMITED, "velocity")}
    for alarm in alarms:
        points = indices_of(series, alarm.points, "alarm") if alarm.points else slice(None)
        for name, column in limits.items():
            if (limit := getattr(alarm, name)) is not None:
                column[points] = limit
    velocity = np.array([variables[f"velocity_{name}"][1] for name in NEU])
    sizes = {name: np.abs(variables[variable][1]) for name, variable in _LIMITED.items()}
    sizes["velocity"] = np.where(np.isnan(velocity).all(axis=0), np.nan, np.sqrt(np.nansum(velocity**2, axis=0)))
    found = {}
    for name, column in limits.items():
        if not np.isnan(column).all():
            if np.isnan(sizes[name]).all():
                remedy = "give each epoch a date, or remove it" if name == "velocity" else "remove it"
                raise InputError(f"alarm: the epochs give no figure to hold against the limit '{name}'; {remedy}")
            unit = "m year-1" if name == "velocity" else "m"
            found[f"limit_{name}"] = described("point", column, f"limit for alarm: {name}", unit)
    beyond = np.any([sizes[name] > limits[name] for name in _LIMITED], axis=0)
    return found | {
        "alarm": described(BOTH, beyond, "the displacement exceeds a limit"),
        "velocity_alarm": described("point", sizes["velocity"] > limits["velocity"], "the velocity exceeds its limit"),
    }
