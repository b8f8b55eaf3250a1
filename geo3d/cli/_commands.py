"""The commands."""

import os
import tomllib
from pathlib import Path
from typing import Any

import click

from ..errors import InputError, NotSolvableError, suggestion
from . import _common as common
from ._common import PATH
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
    """Adjust the network in the files.

    Each is recognised by its content: TOML settings; tables and field books (CSV, xlsx); the files of GNU Gama,
    DynAdjust and STAR*NET; and those of instruments: Leica GSI and IDEX, Trimble JobXML, M5 and TDEF, Carlson RW5,
    Sokkia SDR, Topcon and South GTS-6 and GTS-7, Nikon RAW, Geodimeter JOB, Autodesk FBK, SINEX and RTKLIB.
    """
    methods = {name: options.pop(name) for name in ("snoop", "robust", "variance_components")}
    settings = common.parse_settings(assignments, frame) | {name: value for name, value in methods.items() if value}
    with working():
        network = common.load(files, settings, common.targets_of(outputs))
        from .._adjust import adjust as adjust_network

        if options.pop("derive_angles"):
            from ..analysis.reformulation import derive_angles

            network = derive_angles(network)
        text = common.deliver(adjust_network(network, frame), outputs, **options)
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
        from ..analysis import comparison

        text = common.deliver(comparison.compare(network, frames or None, reductions=reductions), outputs, **options)
    click.echo(text)


@click.command()
@common.files_argument
@common.frame_option
@common.set_option
@click.option("-o", "--output", type=PATH, metavar="OUT", help="Write all findings as .csv or .txt.")
def check(files: tuple[Path, ...], frame: str | None, assignments: tuple[str, ...], output: Path | None) -> None:
    """Look for faults before adjusting: ids, datum, start values and misclosures."""
    with working():
        network = common.load(files, common.parse_settings(assignments, frame), [output] if output else [])
        from ..analysis import checks
        from ..io import write_findings
        from ..report import findings_text

        findings = checks.check(network, frame)
        if output:
            write_findings(findings, output)
    click.echo(findings_text(findings))
    errors = findings[findings["severity"] == "error"]
    if errors.size:
        raise NotSolvableError(f"the network cannot be adjusted as it is: {errors['message'].iloc[0]}")


@click.command()
@click.argument("epochs", nargs=-1, required=True, type=PATH, metavar="EPOCH...")
@click.option(
    "--stable",
    multiple=True,
    metavar="ID,ID...",
    help="The points that stood still, which are then tested. By default they are searched for. "
    "With 'frame', the coordinates are taken as they stand.",
)
@click.option("--alarm", metavar="LENGTH", help="Raise the alarm for a longer displacement, like 10mm.")
@click.option("--fail-on-alarm", is_flag=True, help="End with status 4 if an alarm still holds.")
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

    Each EPOCH is a job file or its folder, a saved result, or a table of coordinates with standard deviations. One
    table may hold several, told apart by a column date or epoch, or by a sheet for each.
    """
    settings = common.parse_settings(assignments, frame)
    settings |= {name: True for name in ("snoop", "variance_components") if options.pop(name)}
    if stable:
        settings["stable"] = [name.strip() for names in stable for name in names.split(",") if name.strip()]
    limit = options.pop("alarm")
    fails_on_alarm = options.pop("fail_on_alarm")
    if limit:
        others = settings.get("alarm")
        settings["alarm"] = (others if isinstance(others, dict) else {}) | {"total": limit}
    with working():
        from .._deformation import analyse_epochs, read_epochs

        targets = common.targets_of(outputs, deformation=True)
        timeline, sources = read_epochs(epochs, settings)
        common.refuse_overwriting(targets, sources)
        if fails_on_alarm and not timeline.settings.alarm:
            raise InputError("--fail-on-alarm needs a limit; add one, like --alarm 10mm")
        result = analyse_epochs(timeline, frame)
        text = common.deliver(result, outputs, **options)
    click.echo(text)
    if fails_on_alarm and result["alarm_active"].any():
        raise click.exceptions.Exit(common.ALARM)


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
    type=PATH,
    metavar="FILE",
    help="A table of observations that --optimise observations may add. May be repeated.",
)
@click.option("--save", type=PATH, metavar="DIR", help="Write the new plan as native files.")
@click.option("--simulate", type=PATH, metavar="DIR", help="Write the plan with values that have errors.")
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
        with io.together():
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
@click.argument("result", type=PATH, metavar="RESULT.nc")
@click.argument("control", type=PATH, metavar="CONTROL.csv")
@common.outputs_option("Write the CRS as .prj or .wkt, all points as .csv, or the account as .txt. May be repeated.")
@click.option("--scale", metavar="K|ground", help="Hold the scale: K times the map's, or that of the ground.")
@click.option(
    "--heights", default="shift", metavar="shift|plane|none", help="How heights are fitted; by default shift."
)
@click.option("--unit", metavar="UNIT", help="The unit of the local coordinates. By default their own, or the map's.")
@click.option("--base", metavar="CRS", help="The projection to build on. By default the result's map.")
@click.option("--tolerance", default="50 mm", metavar="LENGTH", help="Warn of a larger residual; by default 50 mm.")
@click.option("--keep", is_flag=True, help="Keep points that do not fit the others.")
def calibrate(result: Path, control: Path, outputs: tuple[Path, ...], **options: Any) -> None:
    """Fit a site grid to points with local coordinates.

    A plain list of points may stand in place of the result.
    """
    from ..analysis import calibration
    from ..io import together

    with working():
        common.refuse_overwriting(map(calibration.checked_output, outputs), [result, control])
        found = calibration.calibrate(result, control, **options)
        with together():
            for output in dict.fromkeys(outputs):
                found.write(output)
    click.echo(found)


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.nc")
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
@common.outputs_option("A .toml file or a folder for native files, or a .gkf or .xml file for GNU Gama.", required=True)
def convert(
    files: tuple[Path, ...], frame: str | None, assignments: tuple[str, ...], outputs: tuple[Path, ...]
) -> None:
    """Write any input as native files, or as GNU Gama's XML."""
    from .. import io

    targets = [path for output in outputs for path in io.converted_paths(output)]
    with working():
        network = common.load(files, common.parse_settings(assignments, frame), targets)
        with io.together():
            written = [path for output in dict.fromkeys(outputs) for path in io.convert(network, output)]
    click.echo(f"Wrote {', '.join(map(str, written))}")


def _examples() -> dict[str, list[Path]]:
    """Give the job files of each example, one for each epoch. They lie in an installed package, or beside it."""
    jobs = {folder.name: sorted(folder.rglob("network.toml")) for folder in sorted(_examples_folder().iterdir())}
    return {name: files for name, files in jobs.items() if files}


def _examples_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_data" if (package / "_data").is_dir() else package.parent / "data"


def _copy_examples(jobs: list[Path], folders: list[Path]) -> None:
    from ..io import make_folder, staged, together

    with together():
        for job, folder in zip(jobs, folders, strict=True):
            make_folder(folder)
            with staged(folder, folder, is_input=True) as scratch:
                for file in filter(Path.is_file, job.parent.glob("[!.]*")):
                    (scratch / file.name).write_bytes(file.read_bytes())


@click.command()
@click.argument("name", required=False)
@click.argument("folder", required=False, type=click.Path(path_type=Path), metavar="[DIR]")
def example(name: str | None, folder: Path | None) -> None:
    """List the example networks, or copy one into a folder."""
    examples = _examples()
    if name is None:
        for known, jobs in examples.items():
            click.echo(f"{known:22}{tomllib.loads(jobs[0].read_text('utf-8')).get('title', '')}")
        return
    if name not in examples:
        raise InputError(f"there is no example {name!r}; {suggestion(name, list(examples))}")
    folder = folder or Path(name)
    copies = [folder / job.parent.relative_to(_examples_folder() / name) for job in examples[name]]
    _copy_examples(examples[name], copies)
    if len(copies) > 1:
        command = f"deform {' '.join(map(str, copies))}"
    else:
        command = f"{'design' if name.startswith('plan') else 'adjust'} {folder / 'network.toml'}"
    click.echo(f"Wrote {folder}. Next: geo3d {command}", err=True)
