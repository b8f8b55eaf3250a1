"""The epochs as the user gave them: their order, labels and common settings, and the copy that a result keeps."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._dates import plain_letters
from ..._types import Array, Dataset
from ..._variables import Variables
from ...errors import Finding, InputError, counted
from ...network import (
    Correlations,
    Network,
    Observations,
    Points,
    Settings,
    Site,
    date_title,
    input_variables,
    stored_network,
    texts,
)
from ._order import Order

_COMMON_SETTINGS = ("title", "stable", "free_stations", "alarm", "scale", "confidence", "significance", "power")
"""The settings of the analysis as a whole. The latest epoch that gives one decides."""
_PREFIX = "input_epochs_"
_MAX_RESPELT = 8
"""Pairs of ids that one warning spells out."""


class Source(NamedTuple):
    """An epoch's network, the file that it came from, if any, and its `name` if that file holds several epochs."""

    network: Network
    path: Path | None = None
    name: str = ""


@dataclass(frozen=True)
class Timeline:
    """Epochs in order. `years` count from the first, and are NaN unless all have a date."""

    sources: list[Source]
    labels: list[str]
    years: Array
    settings: Settings
    findings: list[Finding]

    @staticmethod
    def of(sources: Sequence[Source]) -> "Timeline":
        """Order the epochs by their dates, and label them by the setting ``date``, or else by their names."""
        if len(sources) < 2:
            raise InputError(
                f"this takes two epochs or more, but got {len(sources)}; name a file for each, or tell them apart by a "
                "column date or epoch, or by a sheet for each"
            )
        names = _distinct_names(sources)
        folders = [source.path.absolute().parent.name if source.path else "" for source in sources]
        settings = [source.network.settings for source in sources]
        form = next((own.date_order for own in settings if own.date_order), None)
        cells = [_first_date_cell(source.network) for source in sources]
        order = Order.of(names, folders, cells, [own.date for own in settings], form)
        _check_networks(names, [source.network for source in sources])
        ordered = [sources[number] for number in order.numbers]
        networks = [source.network for source in ordered]
        findings = [*order.findings, *_respelt_ids(order.labels, networks)]
        return Timeline(ordered, order.labels, order.years, _common_settings(networks), findings)

    @property
    def networks(self) -> list[Network]:
        return [source.network for source in self.sources]

    def years_of(self, labels: Sequence[str]) -> Array:
        """Give the `years` of some epochs."""
        return np.asarray(self.years[np.isin(self.labels, labels)])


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
        files = [str(name or number) for number, name in enumerate(choice, 1)]
        alone = [source.name or file for source, file in zip(sources, files, strict=True)]
        with_file = [f"{file} {source.name}".strip() for source, file in zip(sources, files, strict=True)]
        for names in (alone, with_file):
            if len(set(names)) == len(names):
                return names
    twice = next(name for name in names if names.count(name) > 1)
    raise InputError(f"{twice} is named twice; give each epoch once")


def _first_date_cell(network: Network) -> str:
    """Give the first cell of a column ``date``: of the observations, or of the points if those are all there is."""
    observations = network.observations
    is_list = len(observations.having("is_coordinate")) == len(observations)
    records = network.points if is_list and date_title(network.points) else observations
    title = date_title(records)
    return next(filter(None, texts(records.extra[title])), "") if title else ""


def _respelt_ids(labels: list[str], networks: list[Network]) -> Iterator[Finding]:
    """Name the ids that differ only in spelling, like T5, t5 and T-05, where no epoch measures both."""
    measured = [network.points.ids[_is_measured(network)] for network in networks]
    table = pd.DataFrame({"id": np.concatenate(measured), "epoch": np.repeat(labels, list(map(len, measured)))})
    table = table[table.groupby("id")["id"].transform("size") < len(networks)]
    table["key"] = table["id"].map({name: _plain_id(name) for name in table["id"].unique()})
    table = table[~table["key"].isin(table["key"][table.duplicated(["key", "epoch"])])].drop_duplicates("id")
    pairs = table[table.duplicated("key")].merge(table.drop_duplicates("key"), on="key", suffixes=("", "_first"))
    if len(pairs):
        shown = pairs[:_MAX_RESPELT].to_dict("records")
        cases = [f"{one['id']!r} in {one['epoch']} and {one['id_first']!r} in {one['epoch_first']}" for one in shown]
        cases += [f"and {counted(len(pairs) - len(shown), 'more pair')}"] * (len(pairs) > len(shown))
        statement = f"ids that differ only in spelling are taken as two points, and not compared: {'; '.join(cases)}"
        entries = ", ".join(f"{json.dumps(one['id'])} = {json.dumps(one['id_first'])}" for one in shown)
        yield Finding("respelt-id", statement, f"if they are one, set aliases = {{ {entries} }}", setting="aliases")


def _is_measured(network: Network) -> Array:
    counts = network.observations.count_at_points(slice(None), len(network.points))
    return np.asarray((counts > 0) | bool(network.settings.sd_coordinates and not counts.any()))


def _plain_id(name: str) -> str:
    """Leave out case, accents, punctuation and leading zeros, and those that a spreadsheet drops or adds at the end."""
    name = re.sub(r"^(\d+)\.0+$|^(\d+\.\d*[1-9])0+$", r"\1\2", plain_letters(name))
    name = re.sub(r"(?<=\d)o|o(?=\d)", "0", name)
    letters_joined = re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", name)
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<!\d)0+(?=\d)", "", letters_joined))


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
        if not len(network.observations) and not network.settings.sd_coordinates:
            raise InputError(
                f"epoch {name} has neither observations nor standard deviations; give a list of coordinates the "
                'columns sd_north, sd_east and sd_up, or set a default like sd_coordinates = "2 mm"'
            )


def epoch_input_variables(sources: Sequence[Source]) -> tuple[Variables, dict[str, Any]]:
    """Give the variables that hold the epochs as one network, each with points of its own, and the record of them."""
    networks = [source.network for source in sources]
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
            "name": name,
        }
        for network, _, name in sources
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
        sources.append(Source(network, Path(file) if file else None, epoch.get("name", "")))
    return sources


def _renumber_points(observations: Observations, shift: int) -> Observations:
    ends = {end: getattr(observations, end) for end in ("station", "target", "backsight")}
    shifted: dict[str, Any] = {end: np.where(at < 0, at, at + shift).astype(np.int32) for end, at in ends.items()}
    return replace(observations, **shifted)
