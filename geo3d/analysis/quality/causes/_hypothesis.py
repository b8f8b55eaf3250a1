"""A mistake as an alternative hypothesis, and the means to work out what it does to the observations."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....adjustment import Fit, Inputs
from ....observations import Geometry, Kind, Linearised, Rows
from ....units import small_angle_unit, wrap

PLAIN_DOUBT = 3.0
"""The doubt of a plain blunder: a mistake that fits as well, and tells the user more, is preferred."""
RARE_DOUBT = 3.5
"""The doubt of a mistake that is named only if it fits better than a plain blunder."""
DEFINITE_DOUBT = -8.0
"""The doubt of a mistake that foretells the size of the misfit, which chance seldom matches."""


class Hypothesis(NamedTuple):
    """A mistake whose mending adds `offset` + `slopes`·amounts to the misclosures of `rows`.

    Attributes
    ----------
    text
        Gives the words, from the amounts and from the directions in which they can be estimated (as columns).
    doubt
        By how much more than others it must lower χ² to be believed.
    exact
        Gives the change at some amounts, in metres, where it is not linear in them.
    spoilt
        Sets of rows, of which any one could be left out to be rid of the mistake; the likeliest first.
    subject
        Tells apart mistakes of one kind that bear on the same rows.
    systematic
        It is an error of a whole group of rows, none of which is a blunder.
    """

    kind: str
    rows: Array
    slopes: Array
    text: Callable[[Array, Array], str]
    doubt: float = 0.0
    offset: Array | float = 0.0
    exact: Callable[[Array], Array] | None = None
    spoilt: tuple[Array, ...] = ()
    subject: int = -1
    systematic: bool = False


def definite(kind: str, rows: Array, change: Array, text: str, doubt: float = DEFINITE_DOUBT) -> Hypothesis:
    """Give a mistake that has no unknown amount."""
    return Hypothesis(kind, rows, np.zeros((len(rows), 0)), lambda *_: text, doubt, change, spoilt=(rows,))


class Evidence:
    """The observations of a fit, as they would be computed if something had been otherwise.

    `tested` is the variance of each weighted residual, and 0 for a row that is unchecked or has no weight.
    """

    def __init__(self, fit: Fit, tested: Array) -> None:
        self.fit, self.network = fit, fit.network
        self.tested = np.where(np.isfinite(fit.weights.sd), np.nan_to_num(tested), 0)
        self.observations, self.ids = self.network.observations, self.network.points.ids
        self.usable = np.isfinite(fit.weights.sd) & ~self.observations.exact
        self._kinds, self._code = list[Kind](), np.zeros(len(self.usable), dtype=np.int8)
        for kind, rows in self.observations.by_kind():
            self._code[rows] = len(self._kinds)
            self._kinds.append(kind)

    def kind(self, row: int) -> Kind:
        """Give the kind of one row."""
        return self._kinds[int(self._code[row])]

    def trait(self, name: str, rows: Array) -> Array:
        """Give an attribute of `Kind` for some rows."""
        return np.asarray(np.array([getattr(kind, name) for kind in self._kinds])[self._code[rows]])

    def touching(self, points: Array | int) -> Array:
        """Give the usable rows that name any of some points."""
        marked, o = np.zeros(len(self.ids) + 1, dtype=bool), self.observations
        marked[points] = True
        return np.flatnonzero((marked[o.station] | marked[o.target] | marked[o.backsight]) & self.usable)

    def _evaluated(
        self, rows: Array, geometry: Geometry, **columns: Array
    ) -> Iterator[tuple[Kind, Array, Rows, Linearised]]:
        codes = self._code[rows]
        inputs = Inputs(self.fit.at.state.parameters)
        for code in np.unique(codes):
            kind, some = self._kinds[code], codes == code
            changed = {name: values[some] for name, values in columns.items()}
            yield kind, some, *self.fit.model.equations.evaluate(kind, rows[some], geometry, inputs, **changed)

    def change(self, rows: Array, geometry: Geometry | None = None, **columns: Array) -> Array:
        """Give how the computed values of `rows` change with another geometry, or other values in some columns."""
        change, at = np.empty(len(rows)), self.fit.at
        for kind, some, _, found in self._evaluated(rows, geometry or at.geometry, **columns):
            difference = found.value - at.computed[rows[some]]
            change[some] = wrap(difference) if kind.circular else difference
        return change

    def misclosure(self, rows: Array, **columns: Array) -> Array:
        """Give the misclosures of `rows` with other values in some columns."""
        misclosure = self.fit.at.misclosure[rows] + self.change(rows, None, **columns)
        return np.where(self.trait("circular", rows), wrap(misclosure), misclosure)

    def gradient(self, rows: Array, motion: Callable[[Array], Array]) -> Array:
        """Give the derivatives of `rows` by k motions. `motion` gives those of some points, shape (n, k, 3)."""
        slopes = np.zeros((len(rows), motion(np.zeros(0, dtype=int)).shape[1]))
        for kind, some, given, found in self._evaluated(rows, self.fit.at.geometry):
            for end, partial in zip(kind.ends, found.ends, strict=True):
                slopes[some] += np.einsum("ni,nki->nk", partial.position, motion(getattr(given, end)))
        return slopes

    def where(self, rows: Array) -> str:
        """Name the place of some rows in the input."""
        lines = len(np.unique(self.observations.line[rows]))
        return f"({self.observations.place(rows.min())}{f' and {lines - 1:,} more' if lines > 1 else ''})"

    def length(self, metres: float, sign: str = "", error: float | None = None) -> str:
        """Write a length in the user's unit, to a thousandth, or to two digits of an `error` (by default itself)."""
        settings = self.network.settings
        size = abs(metres if error is None else error) / settings.length_factor
        digits = int(np.clip(1 - np.floor(np.log10(max(size, 1e-9))), 3, 7))
        return f"{metres / settings.length_factor:{sign}.{digits}f} {settings.length_unit or 'm'}"

    def angle(self, radians: float) -> str:
        """Write the size of an angle in the user's unit."""
        unit, size = self.network.settings.angle_unit, abs(float(wrap(radians)))
        symbol, small = small_angle_unit(unit)
        if unit == "rad" or size < 100 * small:
            return f"{size / small:.3g} {symbol}".replace(" ″", "″")
        return f"{size * 200 / np.pi:.4f} gon" if unit == "gon" else f"{np.degrees(size):.4f}°"
