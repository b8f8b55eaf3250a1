"""Start values where instruments read in axes of their own."""

from ._search import unlevelled_start
