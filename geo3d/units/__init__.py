"""Angles, lengths and precision formulas. Inside geo3d everything is in radians and metres."""

from ._angles import ANGLE_UNITS, ARCSECOND, format_angle, parse_angle, small_angle_unit, wrap, wrap_positive
from ._lengths import LARGEST_NUMBER, LENGTH_UNITS, NUMBER, length_factor, parse_length, parse_number
from ._precision import Precision, parse_precision
