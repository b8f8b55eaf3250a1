"""Naming the mistakes that would explain a misfit."""

from ._orientation import NEW_ORIENTATION
from ._search import Cause, Causes, likely_causes
