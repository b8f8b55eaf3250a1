"""The progress line on a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .._progress import listening
from ._startup import defer_unused_imports

_PATIENCE = 0.7
"""Seconds before the line appears, so that a short run shows none and loads nothing for it."""


class _Line:
    """Shows the present stage and how much of it is done."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._names, self._began = stack, list[str](), time.monotonic()
        self._bar: Any = None

    def begin(self, name: str) -> None:
        self._names.append(name)
        self._show(None)

    def advance(self, fraction: float) -> None:
        self._show(fraction)

    def end(self) -> None:
        self._names.pop()
        if self._names:
            self._show(None)

    def _show(self, fraction: float | None) -> None:
        if self._bar is None and time.monotonic() - self._began > _PATIENCE:
            from rich import progress
            from rich.console import Console

            columns = (
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
            )
            self._bar = progress.Progress(
                *columns, progress.TimeElapsedColumn(), console=Console(stderr=True), transient=True
            )
            self._bar.add_task("")
            self._stack.enter_context(self._bar)
        if self._bar is not None:
            self._bar.update(0, description=": ".join(self._names), completed=99.9 * (fraction or 0))


@contextmanager
def working() -> Iterator[None]:
    """Hold the work of a command, and show its stages on standard error if that is a terminal."""
    defer_unused_imports()
    with ExitStack() as stack:
        if sys.stderr.isatty():
            stack.enter_context(listening(_Line(stack)))
        yield
