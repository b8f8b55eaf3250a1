"""The settings as keyword arguments: their types, for editors and for `help`."""

from __future__ import annotations

import datetime
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Protocol, TypeAlias, TypedDict, TypeVar, get_args

from ...frames import FrameLike

_Function = TypeVar("_Function", bound=Callable[..., object])


class CRS(Protocol):
    """A `pyproj.CRS`, or the like of another library."""

    def to_wkt(self) -> str: ...


class SettingsArguments(TypedDict, total=False):
    """The settings as a user passes them, for ``**settings: Unpack[SettingsArguments]``. None restores a default."""

    title: str | None
    angle_unit: Literal["dms", "deg", "gon", "ddd.mmss", "dddmmss", "rad"] | None
    length_unit: str | None
    baseline_axes: Literal["local", "geocentric"] | None
    one_epoch: bool | None
    crs: str | int | os.PathLike[str] | CRS | None
    realisation: str | None
    heights: Literal["ellipsoidal", "orthometric"] | None
    geoid: float | str | os.PathLike[str] | None
    deflection: Literal["geoid", "none"] | None
    gravity: Literal["none"] | None
    plate: str | None
    bearings: Literal["grid", "true"] | None
    earth_radius: float | str | None
    skip_reductions: Sequence[str] | None
    refraction: float | Literal["estimate", "estimate per station"] | None
    estimate_deflection: Sequence[str] | None
    estimate_scale: bool | Sequence[str] | Literal["per set"] | None
    estimate_gyro: bool | Sequence[str] | None
    estimate_baselines: bool | Sequence[Literal["scale", "rotation"]] | None
    estimate_geoid: Literal["shift", "plane"] | None
    estimate_constant: bool | Sequence[str] | None
    estimate_velocity: bool | Sequence[str] | None
    unlevelled: bool | Sequence[str] | None
    dimension: Literal[1, 2, 3] | None
    fix: Sequence[str] | Mapping[str, str] | None
    datum: Literal["free", "fixed"] | None
    instrument: Mapping[str, float | str] | None
    instruments: Mapping[str, Mapping[str, float | str]] | None
    centring: Literal["each", "setup"] | None
    add_centring: bool | None
    scale: Literal["aposteriori", "apriori", "if_failed"] | None
    confidence: float | None
    significance: float | None
    power: float | None
    snoop: bool | None
    robust: Literal["huber", "tukey"] | None
    variance_components: bool | None
    split_baselines: bool | None
    pairs: Sequence[Sequence[str]] | Literal["all"] | None
    date: datetime.date | str | float | None
    date_order: Literal["ymd", "dmy", "mdy"] | None
    stable: Sequence[str] | Literal["frame"] | None
    free_stations: Sequence[str] | None
    sd_coordinates: float | str | Mapping[str, float | str] | None
    alarm: float | str | Mapping[str, object] | Sequence[Mapping[str, object]] | None
    detectable: bool | None
    require: Mapping[str, float | str | Sequence[str]] | None
    optimise: Mapping[str, float | str | Sequence[str]] | None
    rounds: Literal["mean", "each"] | None
    aliases: Mapping[str, str] | None
    set_ups: Mapping[str, str] | None
    leave_out: Sequence[str] | None
    instrument_heights: Mapping[str, float | str] | None
    target_heights: Mapping[str, float | str] | None
    benchmarks: Sequence[str] | None
    station_code: str | None
    weather: Mapping[str, float | str] | None


class NetworkArguments(SettingsArguments, total=False):
    """The same with ``frame``, for a function that has no parameter of that name."""

    frame: FrameLike | None


FileEntry: TypeAlias = str | os.PathLike[str] | Mapping[str, object]
"""A path, or a dictionary of ``file`` and that file's own settings."""


class ReadArguments(NetworkArguments, total=False):
    """The same with the settings that name files, and say how they are read."""

    points: FileEntry | Sequence[FileEntry] | None
    observations: FileEntry | Sequence[FileEntry] | None
    correlations: FileEntry | Sequence[FileEntry] | None
    control: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    point_columns: str | None
    columns: Mapping[str, str | Sequence[str]] | None


def lists_settings(function: _Function) -> _Function:
    """Add to a docstring the names and types of the `TypedDict` that the parameter ``**settings`` unpacks."""
    (arguments,) = get_args(inspect.signature(function).parameters["settings"].annotation)
    lines = ["Other Parameters", "----------------"]
    for name, hint in arguments.__annotations__.items():
        written = getattr(hint, "__forward_arg__", None) or inspect.formatannotation(hint)
        lines.append(f"{name} : {written.removesuffix(' | None')}")
    text, heading, examples = inspect.cleandoc(function.__doc__ or "").partition("\n\nExamples\n")
    function.__doc__ = "\n".join([text, "", *lines]) + heading + examples
    return function
