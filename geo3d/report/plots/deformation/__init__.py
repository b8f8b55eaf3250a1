"""Plots of a deformation analysis."""

from ._plot import drawn
