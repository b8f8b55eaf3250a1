"""The commands that read a network or a result."""

import os
from pathlib import Path
from typing import Any

import click

import geo3d

from ..errors import InputError, NotSolvableError
from . import _common as common
from ._process import working


@click.command()
@common.files_argument
@common.frame_option
@common.set_option
@common.output_option
@click.option("--snoop", is_flag=True, help="Reject blunders by iterated data snooping.")
@click.option("--robust", metavar="huber|tukey", help="Give large residuals less weight.")
@click.option("--variance-components", is_flag=True, help="Estimate a factor on the weights of each group.")
@click.option("--derive-angles", is_flag=True, help="Adjust angles formed from the sets of directions.")
@common.to_crs_option
@common.exaggeration_option
def adjust(
    files: tuple[Path, ...], frame: str | None, assignments: tuple[str, ...], outputs: tuple[Path, ...], **options: Any
) -> None:
    """Adjust the network in the files."""
    methods = {name: value for name in ("snoop", "robust", "variance_components") if (value := options.pop(name))}
    with working():
        network = common.load(files, common.parse_settings(assignments, frame) | methods, common.targets_of(outputs))

        network = geo3d.derive_angles(network) if options.pop("derive_angles") else network
        text = common.deliver(geo3d.adjust(network, frame), outputs, **options)
    click.echo(text)


@click.command()
@common.files_argument
@click.option(
    "--frame",
    "frames",
    multiple=True,
    metavar="F",
    help=f"{common.FRAMES}. Repeat it; the first is the reference. Add changes after semicolons, "
    "like 'grid; skip=height', 'utm; datum=free' or 'utm; fix P2=z'.",
)
@click.option("--reductions", is_flag=True, help="Also skip each reduction of the grid route in turn.")
@common.set_option
@common.output_option
@common.to_crs_option
@common.exaggeration_option
def compare(
    files: tuple[Path, ...],
    frames: tuple[str, ...],
    reductions: bool,
    assignments: tuple[str, ...],
    outputs: tuple[Path, ...],
    **options: Any,
) -> None:
    """Adjust in several frames or datums, and compare the points."""
    with working():
        network = common.load(files, common.parse_settings(assignments), common.targets_of(outputs))

        text = common.deliver(geo3d.compare(network, frames or None, reductions=reductions), outputs, **options)
    click.echo(text)


@click.command()
@common.files_argument
@common.frame_option
@common.set_option
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="OUT", help="Write all findings as .csv or .txt."
)
def check(files: tuple[Path, ...], frame: str | None, assignments: tuple[str, ...], output: Path | None) -> None:
    """Look for faults before adjusting: ids, datum, start values and misclosures."""
    with working():
        network = common.load(files, common.parse_settings(assignments, frame), [output] if output else [])
        from ..io import write_findings
        from ..report import findings_text

        findings = geo3d.check(network, frame)
        if output:
            write_findings(findings, output)
    click.echo(findings_text(findings))
    if (errors := findings[findings["severity"] == "error"]).size:
        raise NotSolvableError(f"the network cannot be adjusted as it is: {errors['message'].iloc[0]}")


@click.command()
@click.argument("epochs", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="EPOCH...")
@click.option(
    "--stable",
    multiple=True,
    metavar="ID,ID...",
    help="The points that stood still, which are then tested. By default they are searched for.",
)
@click.option("--alarm", metavar="LENGTH", help="Raise the alarm for a longer displacement, like 10mm.")
@click.option("--snoop", is_flag=True, help="Reject each epoch's blunders by iterated data snooping.")
@click.option("--variance-components", is_flag=True, help="Estimate a factor on the weights of each epoch's groups.")
@common.frame_option
@common.set_option
@common.output_option
@common.to_crs_option
@common.exaggeration_option
def deform(
    epochs: tuple[Path, ...],
    stable: tuple[str, ...],
    frame: str | None,
    assignments: tuple[str, ...],
    outputs: tuple[Path, ...],
    **options: Any,
) -> None:
    """Find which points moved between epochs.

    Each EPOCH is a job file or its folder, a saved result, or a table of coordinates with standard deviations.
    """
    settings = common.parse_settings(assignments, frame)
    settings |= {name: True for name in ("snoop", "variance_components") if options.pop(name)}
    if stable:
        settings["stable"] = [name.strip() for names in stable for name in names.split(",") if name.strip()]
    if limit := options.pop("alarm"):
        others = settings.get("alarm")
        settings["alarm"] = (others if isinstance(others, dict) else {}) | {"total": limit}
    with working():
        from .._deformation import analyse_epochs, read_epochs

        targets = common.targets_of(outputs, deformation=True)
        timeline, sources = read_epochs(epochs, settings)
        common.refuse_overwriting(targets, sources)
        text = common.deliver(analyse_epochs(timeline, frame), outputs, **options)
    click.echo(text)


@click.command()
@common.files_argument
@common.frame_option
@common.set_option
@common.output_option
@click.option(
    "--optimise",
    "--optimize",
    "aims",
    multiple=True,
    metavar="AIM",
    help="Search for a plan that meets [require]: precision, observations or positions. Repeat it, or use commas.",
)
@click.option(
    "--candidates",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A table of observations that --optimise observations may add. May be repeated.",
)
@click.option("--save", type=click.Path(path_type=Path), metavar="DIR", help="Write the new plan as native files.")
@click.option(
    "--simulate", type=click.Path(path_type=Path), metavar="DIR", help="Write the plan with values that have errors."
)
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Another seed than 0 for --simulate.")
@click.option("--detectable", is_flag=True, help="Say what displacement a second epoch would detect.")
@common.to_crs_option
@common.exaggeration_option
def design(
    files: tuple[Path, ...],
    frame: str | None,
    assignments: tuple[str, ...],
    outputs: tuple[Path, ...],
    aims: tuple[str, ...],
    candidates: tuple[Path, ...],
    save: Path | None,
    simulate: Path | None,
    seed: int | None,
    detectable: bool,
    **options: Any,
) -> None:
    """Foresee the precision of a planned network, or search for a better plan."""
    if save and not aims:
        raise InputError("--save writes the plan that a search finds; add --optimise, or use geo3d convert")
    if candidates and not aims:
        raise InputError("--candidates are only used by the search for observations; add --optimise observations")
    if seed is not None and not simulate:
        raise InputError("--seed is for the errors of a simulation; add --simulate DIR")
    with working():
        targets = _targets(outputs, [folder for folder in (save, simulate) if folder])
        settings = common.parse_settings(assignments, frame) | ({"detectable": True} if detectable else {})
        plan = common.load(files, settings, targets)
        common.refuse_overwriting(targets, candidates)
        from .. import io
        from ..analysis import planning
        from ..analysis.planning import optimisation

        if aims:
            plan, result = optimisation.optimise(plan, aims, candidates=candidates or None)
        else:
            result = planning.design(plan)
        if save:
            io.convert(plan, _as_folder(save))
        if simulate:
            io.convert(planning.simulate(plan, seed or 0), _as_folder(simulate))
        text = common.deliver(result, outputs, **options)
    click.echo(text)
    for folder, what in ((save, "the new plan"), (simulate, "simulated observations")):
        if folder:
            click.echo(f"Wrote {what} to {folder / 'network.toml'}", err=True)


def _as_folder(path: Path) -> str:
    """Mark a path as a folder, even if its name has a dot."""
    return f"{path}{os.sep}"


def _targets(outputs: tuple[Path, ...], folders: list[Path]) -> list[Path]:
    """Give every file that will be written, refusing clashes before any long work."""
    from ..io import converted_paths

    targets = common.targets_of(outputs)
    for folder in folders:
        if os.path.isfile(folder):  # noqa: PTH113 (never raises)
            raise InputError(f"{folder} is a file, but a plan is saved in a folder; choose another name")
        for path in converted_paths(_as_folder(folder)):
            if os.path.realpath(path) in map(os.path.realpath, targets):
                raise InputError(f"{path} would be written twice; choose another name or folder")
            # By its real name, lest new/../job pass for something else than job while new does not exist.
            targets.append(Path(os.path.realpath(path)) if ".." in path.parts else path)
    return targets


@click.command()
@click.argument("result", type=click.Path(path_type=Path), metavar="RESULT.nc")
@click.argument("control", type=click.Path(path_type=Path), metavar="CONTROL.csv")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="OUT",
    help="Write the CRS as .prj or .wkt, all points as .csv, or the account as .txt. May be repeated.",
)
@click.option("--scale", metavar="K|ground", help="Hold the scale: K times the map's, or that of the ground.")
@click.option(
    "--heights", default="shift", metavar="shift|plane|none", help="How heights are fitted; by default shift."
)
@click.option("--unit", metavar="UNIT", help="The unit of the local coordinates. By default that of the result's map.")
@click.option("--base", metavar="CRS", help="The projection to build on. By default the result's map.")
@click.option("--tolerance", default="50 mm", metavar="LENGTH", help="Warn of a larger residual; by default 50 mm.")
@click.option("--keep", is_flag=True, help="Keep points that do not fit the others.")
def calibrate(result: Path, control: Path, outputs: tuple[Path, ...], **options: Any) -> None:
    """Fit a site grid to points with local coordinates."""
    from ..analysis import calibration
    from ..io import open_result

    with working():
        common.refuse_overwriting(map(calibration.checked_output, outputs), [result, control])
        found = calibration.calibrate(open_result(result), control, **options)
        for output in outputs:
            found.write(output)
    click.echo(found)


@click.command()
@click.argument("result", type=click.Path(path_type=Path), metavar="RESULT.nc")
@common.output_option
@common.to_crs_option
@common.exaggeration_option
def export(result: Path, outputs: tuple[Path, ...], **options: Any) -> None:
    """Write a saved result in other formats, or show its summary."""
    from ..io import open_result

    with working():
        common.refuse_overwriting(common.targets_of(outputs), [result])
        text = common.deliver(open_result(result), outputs, **options)
    click.echo(f"Wrote {', '.join(map(str, outputs))}" if outputs else text)


@click.command()
@common.files_argument
@common.frame_option
@common.set_option
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    required=True,
    type=click.Path(path_type=Path),
    metavar="OUT",
    help="A .toml file or a folder for native files, or a .gkf or .xml file for GNU Gama.",
)
def convert(
    files: tuple[Path, ...], frame: str | None, assignments: tuple[str, ...], outputs: tuple[Path, ...]
) -> None:
    """Write any input as native files, or as GNU Gama's XML."""
    from .. import io

    targets = [path for output in outputs for path in io.converted_paths(output)]
    with working():
        network = common.load(files, common.parse_settings(assignments, frame), targets)
        for output in outputs:
            io.convert(network, output)
    click.echo(f"Wrote {', '.join(str(path) for path in targets if path.exists())}")
