"""Readings of the weather, and the first velocity correction that they give to an electro-optical distance."""

import re
from typing import NamedTuple

import numpy as np

from .._types import Array, ArrayLike
from ..errors import InputError

_ZERO_CELSIUS = 273.15
_STANDARD_PRESSURE = 1013.25


class _Quantity(NamedTuple):
    unit: str
    limits: tuple[float, float]
    """What surveyors meet, from deep mines to high mountains. A value outside has another unit."""
    units: dict[str, tuple[float, float]]
    """The factor and the offset that lead to `unit`."""


WEATHER = {
    "temperature": _Quantity("°C", (-60, 60), {"c": (1, 0), "f": (5 / 9, -160 / 9), "k": (1, -273.15)}),
    "pressure": _Quantity(
        "hPa",
        (450, 1500),
        dict.fromkeys(("hpa", "mbar", "mb"), (1, 0))
        | dict.fromkeys(("mmhg", "torr"), (1013.25 / 760, 0))
        | {"kpa": (10, 0), "pa": (0.01, 0), "inhg": (25.4 * 1013.25 / 760, 0)},
    ),
    "humidity": _Quantity("%", (0, 100), {"%": (1, 0)}),
}


def parse_weather(name: str, text: str, unit: str = "") -> float:
    """Give a temperature in °C, a pressure in hPa or a relative humidity in per cent. `unit` is that of a bare number.

    >>> parse_weather("temperature", "68 °F"), parse_weather("pressure", "92,5", "kPa")
    (20.0, 925.0)
    """
    quantity = WEATHER[name]
    match = re.fullmatch(r"([-+]?[0-9]{1,9}(?:[.,][0-9]*)?)\s*(\D*)", text.strip().replace("−", "-"))
    word = re.sub(r"[\s°º]|deg", "", ((match and match[2]) or unit or quantity.unit).lower())
    if not match or word not in quantity.units:
        raise InputError(f"{f'{text} {unit}'.strip()!r} is not a {name}; write a number in {quantity.unit}")
    factor, offset = quantity.units[word]
    value = round(float(match[1].replace(",", ".")) * factor + offset, 9)
    if not quantity.limits[0] <= value <= quantity.limits[1]:
        raise InputError(f"a {name} of {value:g} {quantity.unit} is out of range; correct it, or write its unit")
    return value


def group_refractivity(wavelength: float, temperature: Array, pressure: Array, humidity: Array) -> Array:
    """Give N = (n − 1)·10⁶ for a carrier wavelength in µm, and weather in °C, hPa and per cent.

    This is the closed formula of IAG Resolution 3 (1999). The pressure of water vapour follows Buck (1981).
    """
    standard = 287.6155 + 4.8866 / wavelength**2 + 0.0680 / wavelength**4
    saturated = (1.0007 + 3.46e-6 * pressure) * 6.1121 * np.exp(17.502 * temperature / (240.97 + temperature))
    dry = _ZERO_CELSIUS / _STANDARD_PRESSURE * standard * pressure
    return np.asarray((dry - 11.27 * saturated * humidity / 100) / (_ZERO_CELSIUS + temperature))


def velocity_scale(wavelength: float, reference_index: float, weather: ArrayLike) -> Array:
    """Give n₀ / n, the factor of distances that were computed with the index n₀. `weather` has t, p and h as rows.

    >>> round(float(velocity_scale(0.658, 1.000286338, [14, 922.8, 49.5]) - 1) * 1e6, 2)
    27.38
    """
    return reference_index / (1 + 1e-6 * group_refractivity(wavelength, *np.asarray(weather, dtype=float)))
