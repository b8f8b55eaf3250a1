"""The command that assesses a plan."""

from pathlib import Path
from typing import Any

import click

from . import _common as common
from ._display import showing_progress


@click.command()
@common.files_argument
@common.frame_option
@common.set_option
@common.output_option
@common.to_crs_option
@common.exaggeration_option
def design(
    files: tuple[Path, ...], frame: str | None, assignments: tuple[str, ...], outputs: tuple[Path, ...], **options: Any
) -> None:
    """Foresee the precision of a planned network, or search for a better plan."""
    with showing_progress():
        network = common.load(files, common.parse_settings(assignments), common.targets_of(outputs))
        from ..analysis import planning

        text = common.deliver(planning.design(network, frame), outputs, **options)
    click.echo(text)
