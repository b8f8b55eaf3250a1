"""Fitting a site grid to points that have local coordinates."""

from ._calibrate import calibrate
from ._calibration import Calibration, checked_output
