"""Figures as the verdict and the account of a search show them."""

import numpy as np

from ...network import Settings
from ...units import small_angle_unit


def number_text(value: float, digits: int = 3) -> str:
    """Write a number to some significant digits, with no exponent.

    >>> number_text(3.8382), number_text(12345.0), number_text(0.00002)
    ('3.84', '12300', '0.00002')
    """
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def length_text(metres: float, digits: int = 3) -> str:
    """Write a small length.

    >>> length_text(0.0038382), length_text(2.5), length_text(np.inf)
    ('3.84 mm', '2.5 m', 'unbounded')
    """
    if np.isinf(metres):
        return "unbounded"
    return f"{number_text(1000 * metres, digits)} mm" if metres < 1 else f"{number_text(metres, digits)} m"


def precision_text(constant: float, proportional: float, quantity: str, settings: Settings) -> str:
    """Write a standard deviation of a length, an angle or cycles."""
    if quantity == "length":
        return length_text(constant) + (f" + {number_text(1e6 * proportional)} ppm" if proportional else "")
    symbol, size = small_angle_unit(settings.angle_unit) if quantity == "angle" else ("cycles", 1.0)
    return f"{number_text(constant / size)}{'' if symbol == '″' else ' '}{symbol}"
