"""The process that runs a command: a quick start, a progress line, and standard streams that cannot stop the work.

Most of a small run is spent on imports. Only the command shortens them, never the library.
"""

import gc
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import util
from typing import Any

from .._progress import listening

_UNUSED_NUMPY = ("f2py", "testing", "polynomial")
"""Parts of NumPy that load on first use, but that importing SciPy would load."""
_PATIENCE = 0.7
"""Seconds before the line appears, so that a short run shows none and loads nothing for it."""


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Spare the search for garbage among the objects of the imports, as they come and again at the end."""
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        gc.freeze()


def defer_unused_imports() -> None:
    """Import NumPy, and keep its unused parts from loading until something looks into them."""
    # By default idle BLAS threads spin for a tenth of a second after each call, on the cores that the rows could use.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    import numpy as np

    for part in _UNUSED_NUMPY:
        name = f"numpy.{part}"
        spec = None if name in sys.modules else util.find_spec(name)
        if spec and spec.loader:
            spec.loader = util.LazyLoader(spec.loader)
            sys.modules[name] = util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
            setattr(np, part, sys.modules[name])


class _ProgressLine:
    """Shows the present stage and how much of it is done."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._names: list[str] = []
        self._began = time.monotonic()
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

            text = progress.TextColumn("{task.description}", markup=False)
            columns = (progress.SpinnerColumn(), text, progress.BarColumn(), progress.TimeElapsedColumn())
            self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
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
            stack.enter_context(listening(_ProgressLine(stack)))
        yield


class _ForgivingStream(io.RawIOBase):
    """A standard stream that drops all from its first fault on, and remembers that fault."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.fault: OSError | None = None

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def isatty(self) -> bool:
        return bool(self._raw.isatty())

    def write(self, data: Any) -> int:
        if self.fault is None:
            try:
                return int(self._raw.write(data) or 0)
            except OSError as fault:
                self.fault = fault
        return len(data)


def guard_streams() -> None:
    """Make both streams forgiving, and UTF-8: a redirected one on Windows has a code page with no room for σ or →."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            # Taking the free descriptor also keeps a library's messages out of an output file that would get it.
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115 (open until the end)
        elif stream is getattr(sys, f"__{name}__"):
            raw = io.BufferedWriter(_ForgivingStream(getattr(stream.buffer, "raw", stream.buffer)))
            setattr(sys, name, io.TextIOWrapper(raw, "utf-8", "replace", line_buffering=True))


def lost_output() -> OSError | None:
    """Give the fault by which standard output lost text, unless its reader had merely seen enough."""
    sys.stdout.flush()
    fault = getattr(getattr(getattr(sys.stdout, "buffer", None), "raw", None), "fault", None)
    return None if isinstance(fault, BrokenPipeError) else fault
