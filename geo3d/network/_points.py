"""The points of a network, as arrays."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from .._columns import Columns, label
from .._types import Array


class System(IntEnum):
    """The sets of axes in which a point may be given or fixed."""

    NONE = 0
    GEODETIC = 1
    GRID = 2
    CARTESIAN = 3


@dataclass(frozen=True, eq=False)
class Points(Columns):
    """Points in radians and metres. NaN stands for a blank."""

    ids: Array
    system: Array
    """The `System` of `given`; NONE where there is at most a height."""
    given: Array
    """Shape (n, 3). The third is the height, except in CARTESIAN."""
    orthometric: Array
    """Whether the given height is above the geoid."""
    fix_system: Array
    fixed: Array
    """Shape (n, 3): which axes of `fix_system` are held."""
    datum: Array
    """Shape (n, 3): whether north, east and up define the datum of a free network."""
    geoid: Array
    deflection: Array
    """Shape (n, 2): ξ and η."""
    declared: Array
    """False for a point that only the observations name."""
    extra: dict[str, pd.Categorical]
    """The user's own columns, as text."""
    file: pd.Categorical
    line: Array

    @staticmethod
    def blank(ids: Array, file: pd.Categorical | None = None, line: Array | None = None) -> "Points":
        """Give points of which only the ids are known."""
        count = len(ids)
        return Points(
            ids=np.asarray(ids, dtype=object),
            system=np.zeros(count, dtype=np.int8),
            given=np.full((count, 3), np.nan),
            orthometric=np.zeros(count, dtype=bool),
            fix_system=np.zeros(count, dtype=np.int8),
            fixed=np.zeros((count, 3), dtype=bool),
            datum=np.zeros((count, 3), dtype=bool),
            geoid=np.full(count, np.nan),
            deflection=np.full((count, 2), np.nan),
            declared=np.zeros(count, dtype=bool),
            extra={},
            file=label("<points>", count) if file is None else file,
            line=np.zeros(count, dtype=np.int32) if line is None else line,
        )

    @cached_property
    def index(self) -> pd.Index:
        """The ids, for look-up."""
        return pd.Index(self.ids, dtype=object)

    @property
    def has_position(self) -> Array:
        """Whether a horizontal position is given."""
        return np.asarray(self.system != System.NONE)

    @property
    def has_height(self) -> Array:
        """Whether a height is given."""
        return np.asarray(~np.isnan(self.given[:, 2]))
