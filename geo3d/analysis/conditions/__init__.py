"""Adjustment by condition equations, and the derivatives of a user's own functions."""

from ._conditions import adjust_conditions
