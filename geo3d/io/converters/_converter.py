"""What a converter offers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...network import Network


@dataclass(frozen=True)
class Converter:
    """A format in which a network can be written."""

    paths: Callable[[Path], list[Path]]
    """Names the files, all in one folder, for the path that the user gave."""
    write: Callable[[Network, list[Path]], None]
