"""The units in which the user counts, and the decimals that the network's precision earns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..network import Site
from ..observations import KINDS
from ..units import LENGTH_UNITS, parse_angle, small_angle_unit


class Unit(NamedTuple):
    """A symbol, its size in metres, radians or cycles, and the decimals to show."""

    symbol: str
    size: float
    digits: int


class RowUnits(NamedTuple):
    """A `Unit` for each row."""

    symbol: Array
    size: Array
    digits: Array


def row_units(pairs: Sequence[tuple[Unit, Unit]], codes: Array) -> tuple[RowUnits, RowUnits]:
    """Give each row the pair of units that its code picks: that of its value, and that of its standard deviation."""
    symbols, sizes, digits = np.array(pairs, dtype=object).reshape(-1, 2, 3).T
    by_row = (symbols[:, codes], sizes.astype(float)[:, codes], digits.astype(np.int64)[:, codes])
    return RowUnits(*(field[0] for field in by_row)), RowUnits(*(field[1] for field in by_row))


def length_symbol(metres: float) -> str:
    """Name a unit of length as the input does.

    >>> length_symbol(1200 / 3937)
    'us-ft'
    """
    return next((name for name, size in LENGTH_UNITS.items() if math.isclose(size, metres)), f"{metres:.9g} m")


class Units:
    """The units of a result. A value has one unit, and its residual or standard deviation a smaller one.

    Lengths are shown to a tenth of a millimetre, and `extra_digits` beyond.
    """

    def __init__(self, site: Site, angle: str, extra_digits: int) -> None:
        self._site = site
        self.angle = angle
        self.angle_text = {"dms": "° ′ ″", "dddmmss": "° ′ ″", "deg": "°"}.get(angle, angle)
        self.extra_digits = extra_digits
        self.length = self.of_length(site.settings.length_factor)
        self.small = self.length if self.length.symbol.endswith("ft") else Unit("mm", 1e-3, 1 + extra_digits)
        self.yearly = self.small._replace(symbol=f"{self.small.symbol}/year")
        self.velocity = self.yearly._replace(digits=self.yearly.digits + 1)
        symbol, size = small_angle_unit(angle)
        # In a column of units, ″ would read as "ditto".
        self.small_angle = Unit(symbol.replace("″", "arcsec"), size, 8 if symbol == "rad" else 2)
        name = angle if angle in ("gon", "rad") else "deg"
        self.whole_angle = Unit(name, parse_angle("1", name), 2 if name == "rad" else 0)
        self.azimuth = self.whole_angle._replace(symbol=name.replace("deg", "°"))

    def of_length(self, metres: float) -> Unit:
        """Give the unit of that size, with decimals down to a tenth of a millimetre or finer."""
        return Unit(length_symbol(metres), metres, max(4 + self.extra_digits + math.ceil(math.log10(metres) - 1e-9), 0))

    def of_kinds(self, kinds: Array) -> tuple[RowUnits, RowUnits]:
        """Give the units of each observation's value and of its residual."""
        codes, names = pd.factorize(kinds.astype(object, copy=False))
        return row_units([self._of_kind(name) for name in names], codes)

    def _of_kind(self, kind: str) -> tuple[Unit, Unit]:
        quantity = KINDS[kind].quantity if kind in KINDS else "length"
        if quantity == "angle":
            digits = self.small_angle.digits + (3 if KINDS[kind].is_coordinate else 0)
            return self.whole_angle, self.small_angle._replace(digits=digits)
        if quantity == "velocity":
            return self.velocity, self.velocity
        if quantity == "cycles":
            return Unit("cycles", 1.0, 4), Unit("cycles", 1.0, 4)
        return self.of_length(self._site.value_factor(kind)), self.small
