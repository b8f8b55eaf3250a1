"""The epochs as the user gave them: their order, labels and common settings, and the copy that a result keeps."""

import datetime
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Dataset
from ..._variables import Variables
from ...errors import Finding, InputError, counted, listing
from ...network import Correlations, Network, Observations, Points, Settings, Site, input_variables, stored_network

_COMMON_SETTINGS = ("title", "stable", "alarm", "scale", "confidence", "significance", "power")
"""The settings of the analysis as a whole. The latest epoch that gives one decides."""
_YEAR = datetime.timedelta(days=365.25)
_PREFIX = "input_epochs_"


class Source(NamedTuple):
    """An epoch's network, and the file that it came from, if any."""

    network: Network
    path: Path | None = None


@dataclass(frozen=True)
class Timeline:
    """Epochs in order. `years` count from the first, and are NaN unless all have a date."""

    networks: list[Network]
    labels: list[str]
    files: list[str]
    years: Array
    settings: Settings
    findings: list[Finding]

    @staticmethod
    def of(sources: Sequence[Source]) -> "Timeline":
        """Order and label the epochs by their dates. One with no date keeps its place, and is labelled by its file."""
        if len(sources) < 2:
            raise InputError(f"this takes two epochs or more, but got {len(sources)}; name a file for each")
        names = _distinct_names(sources)
        dates = [source.network.settings.date for source in sources]
        if any(dates):  # A bare list of coordinates has no settings, but its name may be its date.
            dates = [date or _date_in(name) for date, name in zip(dates, names, strict=True)]
        times = {number: _parse_time(date) for number, date in enumerate(dates) if date}
        _check_distinct_times(names, times)
        _check_networks(names, [source.network for source in sources])
        by_date = iter(sorted(times, key=times.__getitem__))
        order = [next(by_date) if date else number for number, date in enumerate(dates)]
        years = np.full(len(order), np.nan)
        findings = []
        if all(dates):
            years = np.array([(times[number] - times[order[0]]) / _YEAR for number in order])
        elif times:
            undated = listing(name for name, date in zip(names, dates, strict=True) if not date)
            statement = f"{undated}: no date, so the place in the given order counts, and there are no velocities"
            remedy = "set date in a job file, or name the file like 2019-05-31.csv"
            findings.append(Finding("undated-epoch", statement, remedy, setting="date"))
        networks = [sources[number].network for number in order]
        labels = [dates[number] or names[number] for number in order]
        files = [str(sources[number].path or "") for number in order]
        return Timeline(networks, labels, files, years, _common_settings(networks), findings)


def _common_settings(networks: list[Network]) -> Settings:
    """Give the first epoch's settings with the common ones. A limit for alarm keeps the unit of its own epoch."""
    settings = [network.settings for network in networks]
    common = {key: own.given[key] for own in settings for key in _COMMON_SETTINGS if key in own.given}
    with_alarm = [own for own in settings if own.alarm]
    if any(own.length_factor != settings[0].length_factor for own in with_alarm):
        common["alarm"] = [
            {key: list(value) if key == "points" else f"{value} m" for key, value in vars(alarm).items() if value}
            for alarm in with_alarm[-1].alarm
        ]
    return settings[0].updated(common | {"date": None})


def _distinct_names(sources: Sequence[Source]) -> list[str]:
    """Give the shortest names that tell the epochs apart: of their files, of their folders, or their numbers."""
    paths = [source.path and source.path.absolute() for source in sources]
    folders = [path and path.parent.name for path in paths]
    # A job is commonly called network.toml, and then its folder has the telling name.
    stems = [path and (path.parent.name if path.stem == "network" else path.stem) for path in paths]
    for choice in (stems, folders, [source.path and str(source.path) for source in sources]):
        names = [str(name or number) for number, name in enumerate(choice, 1)]
        if len(set(names)) == len(names):
            return names
    twice = next(name for name in names if names.count(name) > 1)
    raise InputError(f"{twice} is named twice; give each epoch once")


def _date_in(name: str) -> str | None:
    match = re.search(r"(?<!\d)\d{4}-\d\d-\d\d(?!\d)", name)
    try:
        return datetime.date.fromisoformat(match[0]).isoformat() if match else None
    except ValueError:
        return None


def _parse_time(date: str) -> datetime.datetime:
    time = datetime.datetime.fromisoformat(date)
    return time if time.tzinfo else time.replace(tzinfo=datetime.UTC)


def _check_distinct_times(names: list[str], times: dict[int, datetime.datetime]) -> None:
    first_at: dict[datetime.datetime, int] = {}
    for number, time in times.items():
        if first_at.setdefault(time, number) != number:
            raise InputError(
                f"{names[first_at[time]]} and {names[number]} have the same date, {time.date()}; correct one, or add "
                f"the time of day, like date = {time.date()}T14:30:00"
            )


def _check_networks(names: list[str], networks: list[Network]) -> None:
    """Refuse epochs on other geodetic datums, with rows that are only planned, or with no rows."""
    first_earth = networks[0].site.earth
    for name, network in zip(names, networks, strict=True):
        earth = network.site.earth
        if not (earth.same_datum(first_earth) if earth and first_earth else earth is first_earth):
            raise InputError(
                f"{name} is on {network.settings.crs or 'a local plane'}, but {names[0]} on "
                f"{networks[0].settings.crs or 'a local plane'}; put all epochs on one datum"
            )
        planned = np.flatnonzero(np.isnan(network.observations.value))
        if len(planned):
            raise InputError(
                f"epoch {name}: {network.observations.place(planned[0])}: the value is blank, which makes the row a "
                f"planned one ({counted(len(planned), 'observation')} in all); fill it in, or remove the row"
            )
        if not len(network.observations):
            raise InputError(
                f"epoch {name} has neither observations nor standard deviations; give a list of coordinates the "
                "columns sd_north, sd_east and sd_up"
            )


def epoch_input_variables(networks: Sequence[Network]) -> tuple[Variables, dict[str, Any]]:
    """Give the variables that hold the epochs as one network, each with points of its own, and the record of them."""
    point_starts = np.cumsum([0, *(len(network.points) for network in networks)]).tolist()
    row_starts = np.cumsum([0, *(len(network.observations) for network in networks)])
    points = [replace(network.points, ids=f"{k} " + network.points.ids) for k, network in enumerate(networks)]
    observations = [_renumber_points(network.observations, point_starts[k]) for k, network in enumerate(networks)]
    whole = networks[0]._replace(
        points=Points.join(points),
        observations=Observations.join(observations),
        correlations=Correlations.join([network.correlations for network in networks], row_starts),
    )
    variables, attributes = input_variables(whole)
    epochs = [
        {
            "settings": network.settings.given,
            "axes": network.site.axes,
            "warnings": network.warnings,
            "columns": [*network.points.extra],
        }
        for network in networks
    ]
    prefixed = {
        _PREFIX + name: variable._replace(dims=tuple(_PREFIX + dimension for dimension in np.atleast_1d(variable.dims)))
        for name, variable in variables.items()
    }
    record = {"whole": attributes["input"], "epochs": epochs, "points": point_starts, "rows": row_starts.tolist()}
    return prefixed, record


def stored_epochs(result: Dataset) -> list[Source]:
    """Give the epochs that a deformation analysis was made of, so that later ones can be added."""
    record = json.loads(result.attrs["input"])["stored"]
    if result.sizes.get("epoch") != len(record["epochs"]) or f"{_PREFIX}point" not in result.variables:
        raise InputError("this is only a part of a deformation analysis; use the result as geo3d gave it")
    stored = result[[name for name in map(str, result.data_vars) if name.startswith(_PREFIX)]]
    stored = stored.rename({name: name.removeprefix(_PREFIX) for name in map(str, {*stored.variables, *stored.dims})})
    whole = stored_network(stored.assign_attrs(input=record["whole"]))
    sources = []
    for number, epoch in enumerate(record["epochs"]):
        points = whole.points.take(np.arange(*record["points"][number : number + 2]))
        part = whole._take(np.arange(*record["rows"][number : number + 2]))
        ids = np.array([name.partition(" ")[2] for name in points.ids], dtype=object)
        network = Network._of(
            Site(Settings.of(epoch["settings"]), tuple(epoch["axes"])),
            replace(points, ids=ids, extra={title: points.extra[title] for title in epoch["columns"]}),
            _renumber_points(part.observations, -record["points"][number]),
            part.correlations,
            tuple(epoch["warnings"]),
        )
        file = str(result["epoch_file"].values[number])
        sources.append(Source(network, Path(file) if file else None))
    return sources


def _renumber_points(observations: Observations, shift: int) -> Observations:
    ends = {end: getattr(observations, end) for end in ("station", "target", "backsight")}
    shifted: dict[str, Any] = {end: np.where(at < 0, at, at + shift).astype(np.int32) for end, at in ends.items()}
    return replace(observations, **shifted)
