"""The options and the steps that several commands share."""

import tomllib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._progress import stage
from ..errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from ..network import Network

FRAMES = (
    "cartesian, geodetic, local[:ID], horizon, utm, gauss-krueger, ground[:ID], plane, grid[:CRS], "
    "or a projected CRS (a code, WKT, or a .prj file)"
)
_TEXTS = ("title", "crs", "frame", "angle_unit")

ALARM = 4
"""The exit status while an alarm holds."""
PATH = click.Path(path_type=Path)


def outputs_option(help: str, **options: Any) -> Callable[[Any], Any]:
    """Give the option -o, which may be repeated."""
    return click.option("-o", "--output", "outputs", multiple=True, type=PATH, metavar="OUT", help=help, **options)


output_option = outputs_option(
    "Write a file: .nc .gpkg .geojson .csv .xlsx .dxf .prj .html .txt .png .svg .pdf. May be repeated."
)
files_argument = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
frame_option = click.option("--frame", metavar="F", help=f"{FRAMES}. By default that of the points.")
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a setting, like angle_unit=gon."
)

to_crs_option = click.option("--to-crs", metavar="CRS", help="Transform the GIS and table outputs to this CRS.")
exaggeration_option = click.option(
    "--exaggeration", type=click.FloatRange(min=0, min_open=True), metavar="N", help="Draw ellipses N times enlarged."
)


def parse_settings(assignments: Iterable[str], frame: str | None = None) -> dict[str, Any]:
    """Read ``KEY=VALUE`` pairs. A value is TOML where that reads, else text; dots in a key make tables.

    `frame` becomes a setting too, since what some formats mean depends on it.

    >>> parse_settings(["refraction=0.13", "require.major=10 mm"])
    {'refraction': 0.13, 'require': {'major': '10 mm'}}
    """
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key or not text:
            raise InputError(f"--set {assignment}: this takes KEY=VALUE, like --set angle_unit=gon")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        *tables, last = key.split(".")
        table = settings
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {assignment}: {name} was already set to one value; keep one of the two")
        table[last] = text if key in _TEXTS and not isinstance(value, str) else value
    return settings | ({"frame": frame} if frame else {})


def refuse_overwriting(targets: Iterable[Path], sources: Sequence[Path]) -> None:
    """Refuse to write over a file that was read."""
    for target in targets:
        if target.exists() and any(source.exists() and target.samefile(source) for source in sources):
            raise InputError(f"the output {target} is also an input, and would be lost; choose another name or folder")


def load(files: Sequence[Path], settings: dict[str, Any], targets: Iterable[Path] = ()) -> "Network":
    """Read the network, and check that none of the files `targets` is among its inputs."""
    with stage("reading"):
        from .._read import read_job

        network, sources = read_job(files, settings)
    refuse_overwriting(targets, sources)
    return network


def targets_of(outputs: Sequence[Path], deformation: bool = False) -> list[Path]:
    """Give the files that `outputs` will write, refusing bad names before any long work."""
    from ..io import output_paths

    return [path for output in outputs for path in output_paths(output, deformation)]


def deliver(result: "xr.Dataset", outputs: Sequence[Path], **options: Any) -> str:
    """Write the outputs, and give the summary to show."""
    from .._write import write_outputs
    from ..report import summary

    if options.get("to_crs") and not outputs:
        raise InputError("--to-crs acts on output files, but none is named; add -o, like -o result.gpkg")
    with stage("writing"):
        write_outputs(result, outputs, **options)
    return summary(result)
