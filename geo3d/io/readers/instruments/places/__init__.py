"""A rough layout of a survey from its readings alone.

It shows the names that stand for two places, and which of the files' coordinates are real and not dummies.
"""

from ._clashes import APART
from ._start_values import StartValues, start_values
