"""The CRS of the output alone, as a ``.prj`` or ``.wkt`` file."""

from pathlib import Path

from ...errors import InputError
from ...report import Presentation
from ._format import Format


def _write(shown: Presentation, path: Path) -> None:
    transformation = shown.placement.transformation
    if transformation is None:
        raise InputError(f"cannot write {path.name}: the network has no CRS; set crs")
    path.write_text(transformation.older_wkt if path.suffix.lower() == ".prj" else transformation.wkt, "utf-8")


PRJ = Format(_write, transforms=True)
