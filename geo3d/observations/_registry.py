"""The kinds of observation by name, and which of them models each row."""

from collections import ChainMap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._columns import is_constant, labels, pair_keys
from .._types import Array
from ._angles import Angle, Azimuth, Direction, GeodeticAzimuth, GridAzimuth
from ._coordinates import AXES, AstronomicLatitude, AstronomicLongitude, Coordinate
from ._distances import Distance, EllipsoidArc, EllipsoidChord, HorizontalDistance, Offset, SeaLevelArc
from ._gnss import Baseline, Phase, Pseudorange
from ._heights import HeightDifference, VerticalAngle, VerticalDistance, Zenith
from ._kind import Kind
from ._own_axes import IN_OWN_AXES, LocalCoordinate, OwnAxes
from ._sections import IN_SECTION
from ._velocities import ObservedVelocity

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        Distance(),
        HorizontalDistance(),
        Direction(),
        Angle(),
        Azimuth(),
        Zenith(),
        VerticalAngle(),
        HeightDifference(),
        Baseline(),
        AstronomicLatitude(),
        AstronomicLongitude(),
        Pseudorange(),
        Phase(),
        GeodeticAzimuth(),
        EllipsoidChord(),
        EllipsoidArc(),
        SeaLevelArc(),
        Offset("north"),
        Offset("east"),
        *(LocalCoordinate(axis) for axis in "xyz"),
        *(Coordinate(axis) for axis in AXES),
        GridAzimuth(),
        VerticalDistance(),
        *(ObservedVelocity(axis) for axis in ("x", "y", "z", "north", "east", "up")),
    )
}

_OWN = IN_OWN_AXES | {name: kind for name, kind in KINDS.items() if isinstance(kind, OwnAxes)}
ROW_KINDS: Mapping[str, Kind] = ChainMap(
    KINDS,
    {f"levelled {name}": kind.levelled() for name, kind in _OWN.items()},
    {f"unlevelled {name}": kind for name, kind in _OWN.items()},
    {f"section {name}": kind for name, kind in IN_SECTION.items()},
)
"""The named kinds, and their counterparts in an instrument's own axes and in a vertical section."""


def row_kinds(
    kind: pd.Categorical, unlevelled: Array, station: Array, sets: pd.Categorical, section: Array | None = None
) -> pd.Categorical:
    """Give each row's key in `ROW_KINDS`.

    Angles are in the instrument's axes at an unlevelled station, and in a set that also has local coordinates.
    A network that has such rows has none with a `section`.
    """
    names = kind.categories.tolist()
    if section is not None and np.isfinite(section[:1] if is_constant(section) else section).any():
        return labels(kind.codes + len(names) * np.isfinite(section), names + [f"section {name}" for name in names])
    local = np.array([KINDS.get(name, Kind).in_own_axes for name in names], dtype=bool)
    if not local.any() and not (unlevelled[:1] if is_constant(unlevelled) else unlevelled).any():
        return kind
    keys = pair_keys(station, sets.codes)
    own = unlevelled | np.isin(keys, keys[local[kind.codes]])
    own &= np.array([name in _OWN for name in names], dtype=bool)[kind.codes]
    every = [prefix + name for prefix in ("", "levelled ", "unlevelled ") for name in names]
    return labels(kind.codes + len(names) * own * (1 + unlevelled), every)
