"""The summary for the terminal."""

from typing import TYPE_CHECKING

from ._view import View

if TYPE_CHECKING:
    import xarray as xr


def summary(result: "xr.Dataset") -> str:
    """Give the verdict."""
    view = View(result)
    test = f"Global test: {view.scalar('global_test')}; variance factor {view.scalar('variance_factor'):.3f}"
    return "\n".join([view.title, *view.lines("verdict"), test])
