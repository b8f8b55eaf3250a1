"""The ``geo3d`` command, and how it ends."""

import signal
import sys
import warnings
from typing import Any

import click

from .._signals import terminations_raised
from .._version import __version__
from ..errors import Geo3dError, Geo3dWarning, NotSolvableError
from ._commands import adjust, calibrate, check, compare, convert, deform, design, example, export
from ._fits import fit, helmert
from ._process import guard_streams, lost_output, seldom_collecting

BAD_INPUT, NOT_SOLVABLE, SIGNALLED = 2, 3, 128
"""Exit statuses. The number of the signal is added to the last, as a shell does."""


class _Program(click.Group):
    """Turns geo3d's errors and warnings into lines on standard error."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                print(f"warning: {message}", file=sys.stderr)

        with warnings.catch_warnings():
            warnings.simplefilter("always", Geo3dWarning)
            warnings.showwarning = show
            try:
                with terminations_raised():
                    super().invoke(ctx)
                fault = lost_output()
                if not fault:
                    return
                status = BAD_INPUT
                message = f"cannot write to standard output: {fault.strerror}; the files are written"
            except Geo3dError as error:
                status = NOT_SOLVABLE if isinstance(error, NotSolvableError) else BAD_INPUT
                message = str(error)
            except MemoryError:
                status = NOT_SOLVABLE
                message = "the memory ran out; close other programs, or adjust the network in parts"
            except KeyboardInterrupt as stop:
                status = SIGNALLED + getattr(stop, "number", signal.SIGINT)
                message = "interrupted; no file was left half written"
        for line in message.splitlines():  # an indented line is there to be copied into a TOML file
            click.echo(line if line.startswith("    ") else f"error: {line}", err=True)
        raise click.exceptions.Exit(status)


@click.group(
    cls=_Program,
    commands=[adjust, check, compare, deform, design, calibrate, helmert, fit, export, convert, example],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, even if a statistical test fails; 2 bad input; 3 not solvable; 4 --fail-on-alarm.",
)
@click.version_option(__version__, prog_name="geo3d")
def program() -> None:
    """Least-squares adjustment of 3D geodetic networks, in any frame.

    To try it: geo3d example spatial job, then geo3d adjust job/network.toml
    """


def main() -> None:
    """Run the command line."""
    guard_streams()
    with seldom_collecting():
        program(prog_name="geo3d")
