"""Results for people to read: the summary, the listing, plots and the HTML report."""

from ._summary import summary
from ._view import View

__all__ = ["View", "summary"]
