"""Stages of a long computation, announced to whoever listens."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Listener(Protocol):
    """Receives stages, which may nest, and the progress of the innermost one."""

    def begin(self, name: str) -> None: ...
    def advance(self, fraction: float) -> None: ...
    def end(self) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the stages inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Mark a block, or as a decorator a function, as one stage."""
    listener = _listener.get()
    if listener:
        listener.begin(name)
    try:
        yield
    finally:
        if listener:
            listener.end()


def advance(fraction: float) -> None:
    """Say how much of the current stage is done, from 0 to 1."""
    if listener := _listener.get():
        listener.advance(fraction)
