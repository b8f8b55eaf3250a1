"""The observations of a network, as arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._columns import Columns, constant, label
from .._types import Array
from ._kind import Kind
from ._registry import KINDS, ROW_KINDS, row_kinds

UNKNOWN_HEIGHTS = {"hi": "hi_unknown", "ht": "ht_unknown"}
LABELS = ("set", "group", "instrument", "epoch", "arc", "name", *UNKNOWN_HEIGHTS.values())
COMPONENTS = ("dx", "dy", "dz")


class Use(IntEnum):
    """The part that an observation takes in the adjustment."""

    YES = 0
    NO = 1
    """It has no weight, but is compared with the adjusted points."""
    SIDESHOT = 2
    """It places its target after the adjustment."""


@dataclass(frozen=True, eq=False)
class Observations(Columns):
    """Scalar observations in radians, metres and cycles. A baseline is three consecutive rows."""

    kind: pd.Categorical
    station: Array
    """Index of the point; in `target` and `backsight`, −1 where there is none."""
    target: Array
    backsight: Array
    value: Array
    """NaN where the observation is only planned."""
    sd: Array
    """The constant part of the standard deviation. With `proportional` zero too, the row is an exact constraint."""
    proportional: Array
    """The part that grows with the length of the line."""
    default_sd: Array
    """Whether `sd` came from the instrument, so that its centring errors are still to be added."""
    component: Array
    """0, 1 or 2 in a baseline."""
    use: Array
    """The `Use` of each row."""
    unlevelled: Array
    """Whether the row's station is unlevelled."""
    hi: Array
    ht: Array
    length: Array
    section: Array
    """In trigonometric levelling, the rough level length of the sight, which is then an unknown; else NaN."""
    wavelength: Array
    pointings: Array
    """The single pointings that a mean of rounds is worth; the instrument's `sd` is divided by its root."""
    spread: Array
    """Of a mean, the range of its pointings once the error of the faces is out. Else NaN, as are the next four."""
    scatter: Array
    """The standard deviation of one pointing that they imply."""
    scatter_dof: Array
    face_error: Array
    """Half of face 1 − face 2: the collimation or index error."""
    departure: Array
    """Of a pointing that is kept out of its mean, how far it is from the others."""
    time: Array
    """The date as a decimal year. NaN where none is given or needed; the row is then of the network's epoch."""
    set: pd.Categorical
    group: pd.Categorical
    instrument: pd.Categorical
    epoch: pd.Categorical
    arc: pd.Categorical
    name: pd.Categorical
    hi_unknown: pd.Categorical
    """The name of an unknown height, of which `hi` is then only the start value; likewise the next."""
    ht_unknown: pd.Categorical
    extra: dict[str, pd.Categorical]
    """The user's own columns, as text."""
    file: pd.Categorical
    line: Array

    @staticmethod
    def of(count: int, **columns: Any) -> "Observations":
        """Give `count` observations, with every column blank that is not passed."""
        blank: dict[str, Any] = {
            **dict.fromkeys(("station", "target", "backsight"), constant(np.int32(-1), count)),
            **dict.fromkeys(("value", "sd", "length", "section", "wavelength", "time"), constant(np.nan, count)),
            **dict.fromkeys(("proportional", "hi", "ht"), constant(0.0, count)),
            **dict.fromkeys(("kind", *LABELS), label("", count)),
            **dict.fromkeys(("default_sd", "unlevelled"), constant(False, count)),
            **dict.fromkeys(("spread", "scatter", "scatter_dof", "face_error", "departure"), constant(np.nan, count)),
            "pointings": constant(1.0, count),
            **dict.fromkeys(("component", "use"), constant(np.int8(0), count)),
            "extra": {},
            "file": label("<observations>", count),
            "line": constant(np.int32(0), count),
        }
        return Observations(**(blank | columns))

    @cached_property
    def _keys(self) -> pd.Categorical:
        return row_kinds(self.kind, self.unlevelled, self.station, self.set, self.section)

    @cached_property
    def _rows(self) -> dict[str, Array]:
        found = {name: np.flatnonzero(self._keys.codes == code) for code, name in enumerate(self._keys.categories)}
        return {name: rows for name, rows in found.items() if len(rows)}

    def by_kind(self) -> Iterator[tuple[Kind, Array]]:
        """Give each kind that occurs, with the indices of its rows."""
        return ((ROW_KINDS[name], rows) for name, rows in self._rows.items())

    def rows(self, *kinds: str) -> Array:
        """Give the indices of the rows of some kinds, in order, but for angles in an instrument's own axes."""
        found = [self._rows[name] for name in kinds if name in self._rows]
        return found[0] if len(found) == 1 else np.sort(np.concatenate([np.zeros(0, dtype=int), *found]))

    def where(self, test: Callable[[Kind], object]) -> Array:
        """Give the indices of the rows whose kind passes a test, in order."""
        return self.rows(*(key for key in self._rows if test(ROW_KINDS[key])))

    def having(self, trait: str) -> Array:
        """Give the indices of the rows whose kind has a trait, such as ``is_vector``."""
        return self.where(lambda kind: getattr(kind, trait))

    def taking(self, parameter: str) -> Array:
        """Give the indices of the rows that depend on a family of parameters, such as ``orientation``."""
        return self.where(lambda kind: parameter in kind.parameters)

    def trait(self, attribute: str) -> Array:
        """Give an attribute of `Kind` for each row."""
        values = np.array([getattr(ROW_KINDS.get(name, Kind), attribute) for name in self._keys.categories.tolist()])
        return np.asarray(values[self._keys.codes])

    def lines(self, among: Array | bool = True) -> tuple[Array, Array]:
        """Give the two ends of each line of the marked rows, with repeats; an angle has two lines."""
        chosen = self.trait("is_line") & among
        angles = chosen & (self.backsight >= 0)
        first = np.append(self.station[chosen], self.station[angles])
        second = np.append(self.target[chosen], self.backsight[angles])
        return first, second

    def count_at_points(self, rows: Array | slice, points: int) -> Array:
        """Count, for each of so many points, those of some rows that name it."""
        ends = (self.station[rows], self.target[rows], self.backsight[rows])
        return np.asarray(sum(np.bincount(end + 1, minlength=points + 1)[1:] for end in ends))

    @property
    def exact(self) -> Array:
        """Which rows are exact constraints."""
        return np.asarray((self.sd == 0) & (self.proportional == 0))

    def describe(self, row: int | np.integer[Any], ids: Array) -> str:
        """Name an observation for a message, like ``distance A → B (job.csv, line 7)``."""
        kind = str(self.kind[row])
        if KINDS[kind].is_vector:
            kind += f" {COMPONENTS[self.component[row]]}"
        station = self.station[row]
        target = self.target[row]
        backsight = self.backsight[row]
        if backsight >= 0:
            return f"{kind} at {ids[station]} from {ids[backsight]} to {ids[target]} ({self.place(row)})"
        ends = f"of {ids[station]}" if target < 0 else f"{ids[station]} → {ids[target]}"
        return f"{kind} {ends} ({self.place(row)})"
