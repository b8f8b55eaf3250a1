"""Reading a job, with the earlier results that it names as control."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import io
from ..network import Network


def read(*paths: str | os.PathLike[str], **settings: Any) -> Network:
    """Read files into one network.

    Parameters
    ----------
    *paths
        Any mix of TOML settings, tables (CSV, TSV, xlsx), field books, and the files of GNU Gama, DynAdjust and
        STAR*NET; or a saved result. Each is recognised by its content.
    **settings
        As in the TOML file, whose values they override.

    Raises
    ------
    InputError
        With every fault found, each by its file and line.
    """
    return read_job(paths, settings)[0]


def read_job(paths: Sequence[str | os.PathLike[str]], settings: Mapping[str, Any]) -> tuple[Network, list[Path]]:
    """Do what `read` does, and also give every file that was read."""
    return io.read_with_sources(paths, settings, _tie)


def _tie(network: Network, path: Path) -> Network:
    from ._control import with_control

    return with_control(network, io.open_result(path), name=path.name)
