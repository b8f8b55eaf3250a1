"""`deformation`: from the epochs of a network to what moved between them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ._progress import stage
from ._read import read_job
from .analysis.deformation import (
    Displacements,
    Source,
    Timeline,
    adjust_epoch,
    find_reference,
    label_deformation,
    release_control,
    stored_epochs,
)
from .errors import InputError
from .frames import FrameLike
from .io import open_result
from .network import Network, SettingsArguments, as_network, lists_settings

if TYPE_CHECKING:
    import xarray as xr

    EpochLike = str | os.PathLike[str] | Network | xr.Dataset

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_INHERITED_SETTINGS = ("crs", "length_unit", "angle_unit", "heights", "geoid", "dimension")
"""The settings that a bare table takes from the first epoch that has settings."""


@lists_settings
def deformation(
    epochs: "Sequence[EpochLike]", frame: FrameLike = None, **settings: Unpack[SettingsArguments]
) -> "xr.Dataset":
    """Find which points stood still through two or more epochs, and how far the others moved.

    Parameters
    ----------
    epochs
        Each is a job file or its folder, a saved result, a table of coordinates with standard deviations, a `Network`
        or a result. An earlier deformation analysis stands for all its epochs.
        The setting ``date`` orders and labels them; without dates, this order and the file names do.
    frame
        As for `adjust`.
    **settings
        Override those of every epoch: ``stable=["R1", "R2", "R4"]``, ``alarm={"horizontal": "10 mm"}``,
        ``snoop=True``, ``variance_components=True``, ``significance=0.01``...

    Returns
    -------
    xarray.Dataset
        Along ``epoch`` and ``point``: the figures of one adjustment of all epochs, in which a stable point is one
        point and any other has a position in each. The attribute ``verdict`` says what they come to.

    Raises
    ------
    NotSolvableError
        If an epoch cannot be adjusted, or shares too few points with the others.

    Examples
    --------
    >>> result = deformation(["data/dam/2024-04-15", "data/dam/2024-10-15", "data/dam/2025-04-15"])
    >>> result.point[result.candidate & ~result.stable].values.tolist()
    ['R3']
    """
    timeline, _ = read_epochs(epochs, settings)
    return analyse_epochs(timeline, frame)


def analyse_epochs(timeline: Timeline, frame: FrameLike) -> "xr.Dataset":
    """Do what `deformation` does, for epochs that are read."""
    networks = release_control(timeline.networks)
    epochs = [adjust_epoch(label, network, frame) for label, network in zip(timeline.labels, networks, strict=True)]
    reference = find_reference(epochs, timeline.settings)  # the stable points, and the joint adjustment on them
    displacements = Displacements.of(reference, timeline.years, timeline.settings)
    return label_deformation(timeline, reference, displacements, frame)


@stage("reading")
def read_epochs(epochs: "Sequence[EpochLike]", settings: Mapping[str, Any]) -> tuple[Timeline, list[Path]]:
    """Give the epochs in order, and every file that was read."""
    if isinstance(epochs, str | os.PathLike | Network | Mapping) or hasattr(epochs, "data_vars"):
        raise InputError("this takes a list of two epochs or more, like ['2024/network.toml', '2025/network.toml']")
    if "date" in settings:
        raise InputError("date: each epoch has its own; set it in their job files")
    given = [_job_path(epoch) if isinstance(epoch, str | os.PathLike) else epoch for epoch in epochs]
    is_table = [isinstance(epoch, Path) and epoch.suffix.lower() in _TABLE_SUFFIXES for epoch in given]
    sources = {}
    files = []
    inherited: dict[str, Any] = {}
    for number in sorted(range(len(given)), key=is_table.__getitem__):
        sources[number], read = _read_epoch(given[number], {**(inherited if is_table[number] else {}), **settings})
        files += read
        own = sources[number][0].network.settings.given
        inherited = inherited or {key: own[key] for key in _INHERITED_SETTINGS if key in own}
    return Timeline.of([source for number in sorted(sources) for source in sources[number]]), files


def _job_path(name: str | os.PathLike[str]) -> Path:
    return Path(name, "network.toml") if os.path.isdir(name) else Path(name)  # noqa: PTH112 (never raises)


def _read_epoch(epoch: "Path | Network | xr.Dataset", settings: Mapping[str, Any]) -> tuple[list[Source], list[Path]]:
    """Give one epoch, or all those of an earlier analysis, and the files that must not be written over."""
    path = epoch if isinstance(epoch, Path) else None
    if path and path.suffix.lower() != ".nc":
        try:
            network, files = read_job([path], settings)
        except InputError as error:  # The tables of all epochs are often named alike, so say whose they are.
            name = str(path)
            raise InputError(*(one if name in one.text else one.within(name) for one in error.findings)) from None
        return [Source(network, path)], files
    loaded = open_result(epoch) if isinstance(epoch, Path) else epoch
    if not isinstance(loaded, Network) and getattr(loaded, "attrs", {}).get("result_type") == "deformation":
        # An earlier analysis may be written over, since the new one holds all of it.
        return [Source(network.with_settings(**settings), file) for network, file in stored_epochs(loaded)], []
    return [Source(as_network(loaded).with_settings(**settings), path)], [path] if path else []
