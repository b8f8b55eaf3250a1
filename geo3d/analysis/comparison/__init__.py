"""One set of observations in several frames and datums."""

from ._compare import compare
