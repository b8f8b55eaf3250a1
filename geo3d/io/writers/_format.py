"""What a format declares, and what its writer is given."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...report import View

if TYPE_CHECKING:
    import xarray as xr


class Export:
    """A result with the options of one call."""

    def __init__(self, result: "xr.Dataset", to_crs: Any = None, exaggeration: float | None = None) -> None:
        self.view, self.to_crs, self.exaggeration = View(result), to_crs, exaggeration


@dataclass(frozen=True)
class Format:
    """An output format. `write` imports its libraries itself, so that the other formats do not wait for them."""

    write: Callable[[Export, Path], None]
    needs_points: bool = True
    transforms: bool = False
    """It heeds ``--to-crs``."""
    companions: tuple[str, ...] = ()
    """Further files, each called ``<name>-<companion>.<extension>``."""

    def paths(self, path: Path) -> list[Path]:
        """Name the files of the output `path`."""
        return [path, *(path.with_stem(f"{path.stem}-{name}") for name in self.companions)]
