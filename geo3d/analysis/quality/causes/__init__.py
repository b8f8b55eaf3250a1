"""Naming the mistakes that would explain a misfit."""

from ._search import Cause, Diagnosis, likely_causes
from ._set_up import NEW_ORIENTATION
