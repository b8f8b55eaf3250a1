"""Preanalyses by the hundred, which do not show as stages of their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

from threadpoolctl import threadpool_limits

from ...._progress import advance, listening
from ....adjustment import Fit, set_up
from ....network import Network
from .._requirement import Standing


class _Outermost:
    """Passes on the progress of the stage that was running when it was made, and hides any stage inside."""

    def __init__(self) -> None:
        self._outside, self._depth = copy_context(), 0

    def begin(self, name: str) -> None:
        self._depth += 1

    def advance(self, fraction: float) -> None:
        if not self._depth:
            self._outside.run(advance, fraction)

    def end(self) -> None:
        self._depth -= 1


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the stages inside the block, and run its small products on one thread, which is quicker."""
    with listening(_Outermost()), threadpool_limits(1, "blas"):
        yield


def assess(network: Network, frame: Any) -> Standing:
    """Set a plan up, and hold it against its requirement."""
    with listening(_Outermost()):
        return Standing(Fit.at_start(set_up(network, frame)))
