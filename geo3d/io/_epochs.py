"""Telling apart the epochs that one job holds: by a column ``epoch`` or ``date``, or by the sheets of a workbook."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._dates import Date, read_dates
from .._types import Array
from ..errors import Finding, InputError
from ..network import DATE_TITLES, Network, Table, prior_velocities, shifted_points, texts, year_of
from ..network.tables import fold_word, stem
from .readers._records import Source

_EPOCH_TITLES = ("epoch", "epoche", "epoque", "epoca", "cycle", "campaign")
_TIME_TITLES = ("time", "zeit", "uhrzeit", "heure", "hora")
_MIN_REPEATED_SHARE = 0.5
"""Parts are epochs, and not the days of one survey, if this share of their points or lines is in another part too."""

Labeller = Callable[[Table], Array]
"""Gives the epoch of each row of a table, or blanks."""


class Part(NamedTuple):
    """The tables of one epoch, with the `name` that it has in its file, and its `date` if a column gives that."""

    name: str
    date: Date | None
    source: Source

    def dated(self, network: Network) -> Network:
        """Give the network of this part with its date as the setting. A month alone is read from the name."""
        date = self.date.isoformat() if self.date and self.date.resolution != "month" else None
        if self.date and network.has_velocities:
            network = _as_survey_of(network, self.date)
        return network.with_settings(date=date)


def _as_survey_of(network: Network, date: Date) -> Network:
    """Give part of a job whose points move as a job of one date, which estimates no velocities.

    Where the job's ``date`` was its epoch, the given coordinates are carried to the new one.
    """
    settings = network.settings
    points = network.points
    time = network.observations.time
    if settings.date:
        year = year_of(settings.date)
        assert year is not None
        time = np.where(time == year, date.decimal_year, time)
        if not settings.crs_epoch:
            time = np.where(np.isnan(time), year, time)
            shifts = (date.decimal_year - year) * prior_velocities(points, network.site)
            points = shifted_points(points, network.site, shifts)
        settings = settings.updated({"date": date.isoformat()})
    site = replace(network.site, settings=settings)
    network = network._replace(points=points, observations=replace(network.observations, time=time), site=site)
    return network.with_settings(estimate_velocity=None) if settings.estimate_velocity else network


def split_epochs(whole: Source, date_order: str | None, is_alone: bool) -> list[Part]:
    """Give a part for each epoch, or none if the tables are one survey. Points that name no epoch belong to each.

    Parts are epochs where they repeat each other's points or lines. A column ``epoch`` counts in any case if the job
    `is_alone`.
    """
    main = whole.observations or whole.points
    if not main or whole.last_steps or any(table.si or _has_satellites(table) for table in main):
        return []
    written = pd.unique(np.concatenate([_date_cells(table) for table in whole.observations + whole.points])).tolist()
    readings = read_dates(written, date_order)
    dates = dict(zip(written, readings[0], strict=True)) if readings else dict.fromkeys(written)
    items = np.concatenate([_items(table) for table in main])
    for label in _labellers(main, dates, items):
        labels = np.concatenate([label(table) for table in main])
        names = _in_order(pd.unique(labels[labels != ""]).tolist())
        if len(names) > 1 and (_repeat_each_other(labels, items) or (is_alone and label is _epoch_cells)):
            _check_dates(main, dates, len(readings))
            return _parts(whole, label, names, dates)
    return []


def split_network(network: Network, date_order: str | None) -> list[tuple[str, Network]]:
    """Give the epochs among the observations of a network that is already made, with their names; or none."""
    observations = network.observations
    ids = np.append(network.points.ids, "")
    cells = {title: texts(column) for title, column in observations.extra.items()}
    cells |= {
        "type": texts(observations.kind),
        "station": ids[observations.station],
        "target": ids[observations.target],
    }
    cells |= {"epoch": texts(observations.epoch)} if np.any(observations.epoch != "") else {}
    table = Table.of(cells, "<observations>")
    parts = split_epochs(Source([], [table]), date_order, True)
    return [(part.name, part.dated(network._take(part.source.observations[0].lines - 1))) for part in parts]


def _labellers(tables: Sequence[Table], dates: dict[str, Date | None], items: Array) -> Iterator[Labeller]:
    """Give the ways to tell epochs apart: by their column, by the time or else the day, and by the sheet."""

    def by_date(write: Callable[[Date], str]) -> Labeller:
        written = {text: write(date) if date else text for text, date in dates.items()}
        return lambda table: pd.Series(_date_cells(table)).map(written).to_numpy(dtype=object)

    yield _epoch_cells
    by_time = by_date(Date.isoformat)
    times = np.concatenate([by_time(table) for table in tables])
    # A time that only a few of the points have is that of a reading, and not of an epoch.
    if _are_whole(times, items):
        yield by_time
    yield by_date(lambda date: date.day.isoformat())
    titles = [_sheet_title(table) for table in tables]
    named = read_dates(titles, within=True)
    dated = [title for title, date in zip(titles, named[0], strict=True) if date] if named else []
    wanted = dated if len(dated) > 1 else titles
    yield lambda table: np.full(len(table), _sheet_title(table) if _sheet_title(table) in wanted else "", dtype=object)


def _parts(whole: Source, label: Labeller, names: list[str], dates: dict[str, Date | None]) -> list[Part]:
    sources = {name: replace(whole, points=[], observations=[]) for name in names}
    found: dict[str, list[Date]] = {name: [] for name in names}
    for role in ("points", "observations"):
        is_main = role == "observations" or not whole.observations
        for table in getattr(whole, role):
            labels = label(table)
            if not is_main and not (np.isin(labels, names).all() and len(set(labels)) > 1):
                labels = np.full(len(table), "", dtype=object)
            if role == "observations" and not labels.any():
                raise InputError(
                    f"{table.file}: the other tables name their epochs, but this does not; give it that column too"
                )
            cells = _date_cells(table)
            plain = _without_epoch_columns(table) if labels.any() else table
            for name, rows in pd.Series(labels).groupby(labels).indices.items():
                for source in [sources[str(name)]] if name else sources.values():
                    getattr(source, role).append(plain.take(rows))
                if name and is_main:
                    found[str(name)] += filter(None, map(dates.get, pd.unique(cells[rows])))
    earliest = {name: min(own, key=lambda date: date.utc, default=None) for name, own in found.items()}
    days = [date.day for date in earliest.values() if date]
    is_by_day = len(set(days)) == len(days) and any(len(set(own)) > 1 for own in found.values())
    return [Part(name, date.day if date and is_by_day else date, sources[name]) for name, date in earliest.items()]


def _titled(table: Table, words: Sequence[str]) -> list[str]:
    """Give the columns with some titles. ``datum`` is a date only where it does not mark the points of the datum."""
    titles = [name for name in table.columns if fold_word(stem(name)) in words]
    return [
        name for name in titles if name != "datum" or re.search(r"\d{4}|\d[./]\d", " ".join(_cells(table, name)[:1]))
    ]


def _cells(table: Table, *names: str) -> Array:
    """Join the texts of some columns. A blank cell repeats the one above it."""
    joined = np.full(len(table), "", dtype=object)
    for name in names:
        column = pc.fill_null(pc.fill_null_forward(pc.cast(table.columns[name], pa.string())), "")
        joined = joined + " " + column.to_numpy(zero_copy_only=False)
    return np.asarray(pd.Series(joined, dtype=object).str.strip(), dtype=object)


def _epoch_cells(table: Table) -> Array:
    return _cells(table, *_titled(table, _EPOCH_TITLES)[:1])


def _date_cells(table: Table) -> Array:
    """Give each row's date with its time, from columns of their own, or else from the column ``epoch``."""
    titles = [*_titled(table, DATE_TITLES)[:1], *_titled(table, _TIME_TITLES)[:1]]
    cells = pd.Series(_cells(table, *titles) if titles else _epoch_cells(table), dtype=object)
    # A spreadsheet gives every date the time of midnight.
    at_midnight = cells.str.contains(r"\d 00:00:00(?: |$)") | (cells == "")
    return np.asarray(cells.str.replace(" 00:00:00", "", n=1) if at_midnight.all() else cells, dtype=object)


def _without_epoch_columns(table: Table) -> Table:
    dropped = _titled(table, _EPOCH_TITLES + DATE_TITLES + _TIME_TITLES)
    columns = {name: column for name, column in table.columns.items() if name not in dropped}
    return replace(table, columns=columns, titles={key: table.titles[key] for key in table.titles if key in columns})


def _sheet_title(table: Table) -> str:
    match = re.search(r"\[(.*)\]$", table.file)
    return match[1] if match else ""


def _has_satellites(table: Table) -> bool:
    """Tell whether the column ``epoch`` numbers the clocks of a receiver."""
    return "type" in table.columns and any("range" in kind or "phase" in kind for kind in set(_cells(table, "type")))


def _items(table: Table) -> Array:
    """Give the point or the line of each row."""
    return _cells(table, *(name for name in ("id", "station", "target") if name in table.columns))


def _repeat_each_other(labels: Array, items: Array) -> bool:
    pairs = pd.DataFrame({"label": labels, "item": items})[labels != ""].drop_duplicates()
    return bool(pairs.duplicated("item", keep=False).mean() >= _MIN_REPEATED_SHARE)


def _are_whole(labels: Array, items: Array) -> bool:
    """Tell whether the usual part has most of the points or lines, as a whole survey does."""
    sizes = pd.Series(items).groupby(labels).nunique()
    return bool(sizes.median() > _MIN_REPEATED_SHARE * len(set(items)))


def _in_order(names: list[str]) -> list[str]:
    """Sort names that differ only in a number by that number. Others stay in the order of their rows."""
    if len({re.sub(r"\d+", "", name) for name in names}) > 1 or any(
        len(re.findall(r"\d+", name)) != 1 for name in names
    ):
        return names
    return sorted(names, key=lambda name: int(re.sub(r"\D", "", name)))


def _check_dates(tables: Sequence[Table], dates: dict[str, Date | None], readings: int) -> None:
    """Refuse a column of dates that has several readings, or none, or a cell that is no date among others that are."""
    for table in tables:
        cells = _date_cells(table)
        is_date = np.array([dates[text] is not None for text in cells], dtype=bool)
        if readings != 1 and cells.any():
            cause = "can be read in more than one way" if readings else "have no one order of day, month and year"
            statement = f"{table.place(0)}: the dates, like {cells[0]!r}, {cause}"
            remedy = 'set date_order to "dmy", "mdy" or "ymd"' if readings else "write them all like 2019-05-31"
            raise InputError(Finding("ambiguous-dates", statement, remedy, setting="date_order"))
        if is_date.any() and not is_date.all():
            row = int(is_date.argmin())
            raise InputError(f"{table.place(row)}: {cells[row]!r} is not a date; write it like 2019-05-31")
        if _epoch_cells(table).any() and not _epoch_cells(table).all():
            raise InputError(f"{table.place(0)}: the row names no epoch; fill it in")
