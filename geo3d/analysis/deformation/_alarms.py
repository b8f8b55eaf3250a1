"""The limits for alarm, and where they are exceeded."""

from collections.abc import Sequence

import numpy as np

from ..._variables import NEU, Variables, described
from ...errors import InputError
from ...network import Alarm
from ...results.deformation import LIMITED_SIZES, vector_lengths
from ._displacements import EPOCH_POINT
from ._series import Series


def alarm_variables(series: Series, alarms: Sequence[Alarm], displacements: Variables) -> Variables:
    """Give each point's limits, and where they are exceeded. A later `Alarm` overrides an earlier one."""
    sizes = {name: np.abs(displacements[variable].values) for name, variable in LIMITED_SIZES.items()}
    sizes["velocity"] = vector_lengths(np.stack([displacements[f"velocity_{name}"].values for name in NEU], axis=-1))
    limits = {name: np.full(len(series.ids), np.nan) for name in sizes}
    for alarm in alarms:
        points = series.indices_of(alarm.points, "alarm") if alarm.points else slice(None)
        for name, limit in limits.items():
            if getattr(alarm, name) is not None:
                limit[points] = getattr(alarm, name)
    variables = {}
    for name, limit in limits.items():
        if np.isnan(limit).all():
            continue
        if np.isnan(sizes[name]).all():
            remedy = "give each epoch a date, or remove it" if name == "velocity" else "remove it"
            raise InputError(f"alarm: the epochs give no figure to hold against the limit '{name}'; {remedy}")
        unit = "m year-1" if name == "velocity" else "m"
        variables[f"limit_{name}"] = described("point", limit, f"limit for alarm: {name}", unit)
    too_fast = sizes["velocity"] > limits["velocity"]
    exceeded = {name: sizes[name] > limits[name] for name in LIMITED_SIZES}
    is_active = too_fast.copy()
    for name in LIMITED_SIZES:
        latest = len(series) - 1 - np.isnan(sizes[name][::-1]).argmin(axis=0)
        is_active |= exceeded[name][latest, np.arange(len(latest))]
    return variables | {
        "alarm": described(EPOCH_POINT, np.any(list(exceeded.values()), axis=0), "the displacement exceeds a limit"),
        "velocity_alarm": described("point", too_fast, "the velocity exceeds its limit"),
        "alarm_active": described("point", is_active, "a limit is exceeded where the point was last measured"),
    }
