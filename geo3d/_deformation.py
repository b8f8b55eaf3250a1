"""`deformation`: from the epochs of a network to what moved between them."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from ._progress import stage
from ._read import read_job_epochs
from .analysis.deformation import (
    AdjustedEpochs,
    Displacements,
    Source,
    Timeline,
    find_reference,
    frame_reference,
    is_frame_stable,
    label_deformation,
    release_control,
    stored_epochs,
)
from .errors import Finding, InputError, NotSolvableError
from .frames import FrameLike
from .io import open_result, split_network
from .network import Network, Settings, SettingsArguments, as_network, lists_settings, no_match

if TYPE_CHECKING:
    import xarray as xr

    EpochLike = str | os.PathLike[str] | Network | xr.Dataset

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_COORDINATE_SETTINGS = ("crs", "length_unit", "angle_unit", "heights", "geoid", "dimension")
_INHERITED_SETTINGS = (*_COORDINATE_SETTINGS, "sd_coordinates", "date_order", "aliases")
"""The settings that a bare table takes from the first epoch that has settings."""


@lists_settings
def deformation(
    epochs: "Sequence[EpochLike] | str | os.PathLike[str]",
    frame: FrameLike = None,
    **settings: Unpack[SettingsArguments],
) -> "xr.Dataset":
    """Find which points stood still through two or more epochs, and how far the others moved.

    Parameters
    ----------
    epochs
        Each is a job file or its folder, a saved result, a table of coordinates with standard deviations, a `Network`
        or a result. An earlier deformation analysis stands for all its epochs, and so does a table with a column
        ``date`` or ``epoch``, or a workbook with a sheet for each. The setting ``date``, or a date in the name or a
        column of a file, orders them; without dates, this order does. That setting, or else the name, labels them.
    frame
        As for `adjust`.
    **settings
        Override those of every epoch: ``stable=["R1", "R2", "R4"]`` or ``stable="frame"``,
        ``alarm={"horizontal": "10 mm"}``, ``sd_coordinates="2 mm"``, ``snoop=True``, ``significance=0.01``...

    Returns
    -------
    xarray.Dataset
        Along ``epoch`` and ``point``: the figures of one adjustment of all epochs, in which a stable point is one
        point and any other has a position in each. The attribute ``verdict`` says what they come to.

    Raises
    ------
    NotSolvableError
        If fewer than two epochs can be adjusted and brought onto one reference, or if their scale is arbitrary.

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
    settings = timeline.settings
    keeps_frame = is_frame_stable(settings, timeline.networks)
    networks = release_control(timeline.networks, keeps_frame)
    epochs = AdjustedEpochs.of(timeline.labels, networks, frame, keeps_frame)  # each alone
    try:  # the stable points, and the joint adjustment on them
        reference = (frame_reference if keeps_frame else find_reference)(epochs.adjusted, settings)
    except NotSolvableError as error:
        respelt = [finding for finding in timeline.findings if finding.code == "respelt-id"]
        raise NotSolvableError(*error.findings, *respelt) from None
    displacements = Displacements.of(reference, timeline.years_of(reference.series.labels), settings)
    return label_deformation(timeline, epochs, reference, displacements, frame)


@stage("reading")
def read_epochs(
    epochs: "Sequence[EpochLike] | str | os.PathLike[str]", settings: Mapping[str, Any]
) -> tuple[Timeline, list[Path]]:
    """Give the epochs in order, and every file that was read."""
    if isinstance(epochs, str | os.PathLike) and os.path.exists(epochs):  # noqa: PTH110 (never raises)
        epochs = [epochs]
    if isinstance(epochs, str | os.PathLike | Network | Mapping) or hasattr(epochs, "data_vars"):
        raise InputError("this takes a list of two epochs or more, like ['2024/network.toml', '2025/network.toml']")
    if "date" in settings:
        raise InputError("date: each epoch has its own; set it in their job files")
    given = [_job_path(epoch) if isinstance(epoch, str | os.PathLike) else epoch for epoch in epochs]
    is_table = [isinstance(epoch, Path) and epoch.suffix.lower() in _TABLE_SUFFIXES for epoch in given]
    readings = {}
    inherited: dict[str, Any] = {}
    for number in sorted(range(len(given)), key=is_table.__getitem__):
        changes = {**(inherited if is_table[number] else {}), **settings}
        readings[number] = _read_epoch(given[number], changes, is_alone=len(given) == 1)
        own = readings[number].sources[0].network.settings.given
        inherited = inherited or {key: own[key] for key in _INHERITED_SETTINGS if key in own}
    timeline = Timeline.of([source for number in sorted(readings) for source in readings[number].sources])
    used = {key for reading in readings.values() for key in reading.used_aliases}
    unused = dict.fromkeys(key for reading in readings.values() for key in reading.aliases if key not in used)
    findings = [Finding("idle-setting", no_match("aliases", unused), setting="aliases")] if unused else []
    files = [file for reading in readings.values() for file in reading.files]
    return replace(timeline, findings=timeline.findings + findings), files


def _job_path(name: str | os.PathLike[str]) -> Path:
    return Path(name, "network.toml") if os.path.isdir(name) else Path(name)  # noqa: PTH112 (never raises)


class _Reading(NamedTuple):
    """The epochs of one argument, the files that must not be written over, and the aliases that were tried and used."""

    sources: list[Source]
    files: list[Path]
    aliases: Collection[str]
    used_aliases: Collection[str]


def _read_epoch(epoch: "Path | Network | xr.Dataset", settings: Mapping[str, Any], is_alone: bool) -> _Reading:
    """Give one epoch, or all that a table or an earlier analysis holds."""
    path = epoch if isinstance(epoch, Path) else None
    if path and path.suffix.lower() != ".nc":
        try:
            networks, files, used = read_job_epochs(path, settings, is_alone)
        except InputError as error:  # The tables of all epochs are often named alike, so say whose they are.
            name = str(path)
            raise InputError(*(one if name in one.text else one.within(name) for one in error.findings)) from None
        sources = [Source(network, path, name) for name, network in networks]
        return _Reading(sources, files, sources[0].network.settings.aliases, used)
    loaded = open_result(epoch) if isinstance(epoch, Path) else epoch
    if not isinstance(loaded, Network) and getattr(loaded, "attrs", {}).get("result_type") == "deformation":
        sources = stored_epochs(loaded)
        files = []  # An earlier analysis may be written over, since the new one holds all of it.
    else:
        whole = as_network(loaded)
        own = whole.settings.updated({key: settings[key] for key in ("date_order", "one_epoch") if key in settings})
        is_one = own.given.get("one_epoch", not is_alone)
        parts = [] if is_one else split_network(whole, own.date_order)
        sources = [Source(network, path, name) for name, network in parts or [("", whole)]]
        files = [path] if path else []
    aliases = Settings.of({"aliases": settings.get("aliases")}).aliases
    used = {key for key in aliases for source in sources if key in source.network.points.index}
    others = {key: value for key, value in settings.items() if key != "aliases"}
    sources = [one._replace(network=_renamed(one.network, aliases).with_settings(**others)) for one in sources]
    return _Reading(sources, files, aliases, used)


def _renamed(network: Network, aliases: Mapping[str, str]) -> Network:
    """Apply the aliases that name a point to a network that is already made, unless it was read with them."""
    new = {key: alias.replace("*", key) for key, alias in aliases.items() if key not in network.settings.aliases}
    if not new:
        return network
    points = replace(network.points, ids=np.array([new.get(name, name) for name in network.points.ids], dtype=object))
    for name in points.ids[points.index.duplicated()][:1]:
        raise InputError(f"aliases: two points of one epoch would be called {name!r}; read its tables with the aliases")
    return network._replace(points=points)
