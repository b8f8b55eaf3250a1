"""The commands that fit a transformation or a shape to points."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import _common as common
from ._common import PATH
from ._process import working

if TYPE_CHECKING:
    import xarray as xr

_SETTINGS = ("title", "scale", "confidence", "significance")

_dimension_option = click.option(
    "--dimension", type=int, metavar="2|3", help="Fit in a plane or in space. By default as the points allow."
)
_sd_option = click.option("--sd", metavar="LENGTH", help="The standard deviation of coordinates that have none.")
_snoop_option = click.option("--snoop", is_flag=True, help="Reject the points that do not fit, one by one.")
_set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help=f"Set {', '.join(_SETTINGS[:-1])} or {_SETTINGS[-1]}.",
)


def _ids(words: Sequence[str]) -> list[str] | None:
    return [name.strip() for word in words for name in word.split(",") if name.strip()] or None


def _run(verb: Callable[..., "xr.Dataset"], result_type: str, inputs: Sequence[Path], options: dict[str, Any]) -> None:
    """Check the outputs, call the verb with the other options, and deliver its result."""
    from ..io import result_paths

    outputs = options.pop("outputs")
    to_crs = options.pop("to_crs")
    settings = common.parse_settings(options.pop("assignments"))
    for key in settings.keys() - _SETTINGS:
        raise InputError(f"--set {key}: a fit has no such setting; use one of: {', '.join(_SETTINGS)}")
    with working():
        common.refuse_overwriting([path for output in outputs for path in result_paths(output, result_type)], inputs)
        text = common.deliver(verb(*inputs, **options, **settings), outputs, to_crs=to_crs)
    click.echo(text)


@click.command()
@click.argument("source", type=PATH)
@click.argument("target", type=PATH)
@click.option(
    "--parameters", type=int, default=7, metavar="N", help="3, 4, 6 or 7 in space; 2, 3 or 4 in a plane. By default 7."
)
@_dimension_option
@click.option("--points", multiple=True, metavar="ID,ID...", help="The points to fit. By default all common ones.")
@click.option("--frame", metavar="F", help="The axes of a result with a CRS: cartesian, local[:ID] or a map.")
@_sd_option
@_snoop_option
@_set_option
@common.output_option
@common.to_crs_option
def helmert(source: Path, target: Path, points: tuple[str, ...], **options: Any) -> None:
    """Estimate the transformation between two sets of points.

    SOURCE and TARGET are saved results, or lists of coordinates with any standard deviations.
    """
    from ..analysis import fits

    _run(fits.helmert, "helmert", [source, target], options | {"points": _ids(points)})


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.nc")
@click.argument("shape", metavar="SHAPE")
@click.argument("ids", nargs=-1, metavar="[ID...]")
@click.option("--points", multiple=True, metavar="ID,ID...", help="Further points to fit.")
@_dimension_option
@click.option("--frame", metavar="F", help="In a plane, the axes of a result with a CRS: local[:ID] or a map.")
@_sd_option
@_snoop_option
@_set_option
@common.output_option
@common.to_crs_option
def fit(result: Path, ids: tuple[str, ...], points: tuple[str, ...], **options: Any) -> None:
    """Fit a plane, line, circle, sphere or cylinder to points.

    Each ID is a point, or a pattern like 'rail*'; by default all points. A list may stand in place of the result.
    """
    from ..analysis import fits

    _run(fits.fit, "fit", [result], options | {"points": _ids(ids + points)})
