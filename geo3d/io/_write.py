"""Writing a result in the formats that the extensions name."""

import os
from collections.abc import Iterable
from pathlib import Path

from .._types import Dataset
from ..errors import InputError, suggestion, warn
from ..report import RESULT_TYPES, Presentation, present, presentation_type
from ..results import PART_REFUSED, as_selection
from .saving import check_writable, staged, together
from .writers import FORMATS, Format, companion


def write(
    result: Dataset, path: str | os.PathLike[str], *, to_crs: object = None, exaggeration: float | None = None
) -> None:
    """Write a result in the format that the extension of `path` names.

    Parameters
    ----------
    result
        An adjustment, a plan, a comparison or a deformation analysis. GIS files and tables also take a selection,
        like ``result.sel(point=["A", "B"])``.
    path
        Ends in ``.nc``, ``.gpkg``, ``.geojson``, ``.csv``, ``.xlsx``, ``.dxf``, ``.prj``, ``.html``, ``.txt``,
        ``.png``, ``.svg`` or ``.pdf``. ``NAME.csv`` holds the points, with the other tables beside it. Any file
        but geo3d's last output, unchanged, is kept as a numbered backup, with a warning. A GeoPackage also keeps its
        other layers.
    to_crs
        Another CRS for the coordinates in ``.gpkg``, ``.csv``, ``.xlsx`` and ``.dxf``: whatever pyproj takes, or
        ``"utm"``. Add the epoch of the survey, like ``"EPSG:7931@2024.5"``, where the datums move against each other.
    exaggeration
        How many times the ellipses are enlarged. By default a round number that suits the network.

    Raises
    ------
    InputError
        If the format cannot hold the result, or the file cannot be written. An earlier file stays whole then.

    Examples
    --------
    >>> import geo3d, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     geo3d.write(geo3d.adjust(geo3d.read("data/triangle/network.toml")), f"{folder}/result.xlsx")
    """
    write_all(result, [path], to_crs, exaggeration)


def write_all(
    result: Dataset,
    outputs: Iterable[str | os.PathLike[str]],
    to_crs: object = None,
    exaggeration: float | None = None,
) -> None:
    """Write several outputs as `write` does. Either all appear, each of them whole, or none does."""
    result = as_selection(result)
    paths = _distinct_outputs(outputs, presentation_type(result))
    formats = [_format(path) for path in paths]
    is_verbatim = all(chosen.is_verbatim for chosen in formats)
    shown = (presentation_type(result) if is_verbatim else present)(result, to_crs, exaggeration)
    if not is_verbatim:
        warn(shown.view.unwritten(), stacklevel=3)
    for path, chosen in zip(paths, formats, strict=True):
        if "selection" in shown.view.attrs and not chosen.takes_parts:
            raise InputError(f"cannot write {path}: {PART_REFUSED}")
        if chosen.needs_points:
            shown.view.require_points(str(path))
    if to_crs is not None and paths and not any(chosen.transforms for chosen in formats):
        able = ", ".join(suffix for suffix, chosen in FORMATS.items() if chosen.transforms)
        raise InputError(f"--to-crs does not act on {paths[0]}; leave it out, or add an output that ends in {able}")
    with together():
        for path, chosen in zip(paths, formats, strict=True):
            with staged(path.parent, path, chosen.replaceable) as folder:
                if chosen.inherit and path.is_file():
                    chosen.inherit(path, folder / path.name)
                chosen.write(shown, folder / path.name)


def output_paths(output: str | os.PathLike[str], deformation: bool = False) -> list[Path]:
    """Name the files that an output writes, after checking that its format is known and that they can be written."""
    return result_paths(output, "deformation" if deformation else "adjustment")


def result_paths(output: str | os.PathLike[str], result_type: str) -> list[Path]:
    """Do what `output_paths` does, for any type of result."""
    return _files(Path(output), RESULT_TYPES[result_type])


def _files(output: Path, result_type: type[Presentation]) -> list[Path]:
    names = (*result_type.companions, "about") if _format(output).has_companions else ()
    paths = [output, *(companion(output, name) for name in names)]
    for path in paths:
        check_writable(path)
    return paths


def _format(path: Path) -> Format:
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        cause = f"there is no format {suffix!r}" if suffix else "the name has no extension to pick the format"
        raise InputError(f"cannot write {path}: {cause}; {suggestion(suffix, list(FORMATS))}")
    return FORMATS[suffix]


def _distinct_outputs(outputs: Iterable[str | os.PathLike[str]], result_type: type[Presentation]) -> list[Path]:
    """Drop repeated outputs, and refuse two that would write the same file."""
    paths = list({Path(output).parent.resolve() / Path(output).name: Path(output) for output in outputs}.values())
    owners: dict[Path, Path] = {}
    for path in paths:
        for file in _files(path, result_type):
            owner = owners.setdefault(file.parent.resolve() / file.name, path)
            if owner != path:
                raise InputError(f"both {owner} and {path} would write {file}; rename one of them")
    return paths
