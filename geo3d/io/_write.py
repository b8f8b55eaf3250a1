"""Writing a result in the formats that the extensions name."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from .._types import Dataset
from ..errors import InputError, suggestion, warn
from ..frames import crs_text, split_epoch
from ..report import RESULT_TYPES, Presentation, present, presentation_type
from ..results import PART_REFUSED, Estimates, as_selection
from ..results.map import needs_carrying
from .saving import check_writable, staged, together
from .writers import FORMATS, Format, companion

_WITH_COVARIANCE = ("adjustment", "plan")


class Derivations(NamedTuple):
    """What some outputs need of the adjustment, which no writer knows: another epoch, and the full covariance."""

    to_epoch: Callable[[Dataset, float], Dataset]
    estimates: Callable[[Dataset], Estimates]


def write_all(
    result: Dataset,
    outputs: Iterable[str | os.PathLike[str]],
    to_crs: object = None,
    exaggeration: float | None = None,
    derive: Derivations | None = None,
) -> None:
    """Write the outputs that some paths name. Either all appear, each of them whole, or none does."""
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
    epoch = None if to_crs is None else split_epoch(crs_text(to_crs))[1]
    exported = shown
    if derive and epoch and needs_carrying(shown.view, epoch) and "selection" not in shown.view.attrs:
        exported = present(derive.to_epoch(result, epoch), to_crs, exaggeration)
        shown = present(result, None, exaggeration)
    with together():
        for path, chosen in zip(paths, formats, strict=True):
            with staged(path.parent, path, chosen.replaceable) as folder:
                if chosen.inherit and path.is_file():
                    chosen.inherit(path, folder / path.name)
                if chosen.write:
                    chosen.write(exported if chosen.transforms else shown, folder / path.name)
                elif chosen.write_estimates and derive and shown.view.type in _WITH_COVARIANCE:
                    chosen.write_estimates(derive.estimates(result), folder / path.name)
                else:
                    raise InputError(f"cannot write {path}: it takes an adjustment or a plan; write .csv or .nc")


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
