"""The date of each observation, and the epoch of a network, as decimal years."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns import constant, is_constant, labels, texts
from .._dates import Date, read_dates
from .._types import Array
from ..errors import Finding, InputError, Problems
from ..observations import IN_OWN_AXES, Observations
from ._points import Points
from .reduction._groups import first_rows, group_numbers
from .settings import Settings
from .settings import _checks as checks

DATE_TITLES = ("date", "datum", "fecha", "datetime", "date_time", "timestamp", "survey_date")
_DECIMAL_YEAR = re.compile(r"(18|19|20|21)\d\d(\.\d*)?")
_MIDNIGHT = re.compile(r"[ T]00:00:00(\.0*)?$")


def points_move(settings: Settings, points: Points, kinds: Collection[str]) -> bool:
    """Tell whether a job has velocities, so that every observation needs its date. `kinds` are those observed."""
    if settings.plate or settings.estimate_velocity or any(kind.startswith("velocity_") for kind in kinds):
        return True
    return not np.isnan(points.velocity).all()


def date_title(records: Observations | Points) -> str | None:
    """Give the title of the user's column that holds dates, if there is one."""
    return date_title_among(list(records.extra))


def date_title_among(titles: Sequence[str]) -> str | None:
    """Give the title that stands for dates, if one does."""
    by_word = {re.sub(r"\W+", "_", title.strip().lower()): title for title in reversed(titles)}
    return next((by_word[word] for word in DATE_TITLES if word in by_word), None)


def column_times(records: Observations | Points, settings: Settings, problems: Problems) -> Array:
    """Read the column ``date``, each file by itself. A blank gives NaN, and so does a fault, which is recorded."""
    title = date_title(records)
    if title is None:
        return constant(np.nan, len(records))
    column = records.extra[title]
    times = np.full(len(records), np.nan)
    for file in np.unique(records.file.codes):
        rows = np.flatnonzero((records.file.codes == file) & (column != ""))
        codes, first, which = np.unique(column.codes[rows], return_index=True, return_inverse=True)
        years, fault = _read_years(column.categories[codes].tolist(), settings.date_order)
        if fault:
            problems.add(records.place(rows[first[fault[0]]]), fault[1])
        else:
            times[rows] = years[which]
    return times


def _read_years(cells: list[str], order: str | None) -> tuple[Array, tuple[int, Finding] | None]:
    """Give the decimal years of some cells; or the first cell at fault, and the fault."""
    years = np.array([float(cell) if _DECIMAL_YEAR.fullmatch(cell) else np.nan for cell in cells])
    written = np.flatnonzero(np.isnan(years)).tolist()
    days = [cells[index] for index in written]
    # A spreadsheet gives every date the time of midnight.
    if all(_MIDNIGHT.search(day) for day in days):
        days = [_MIDNIGHT.sub("", day) for day in days]
    readings = read_dates(days, order)
    if not readings:
        statement = f"the dates, like {days[0]!r}, have no one order of day, month and year"
        return years, (written[0], Finding("ambiguous-dates", statement, "write them all like 2019-05-31"))
    for index, *dates in zip(written, *readings, strict=True):
        if len(set(dates)) > 1:
            statement = f"the date {cells[index]!r} can be read in more than one way"
            remedy = 'write it like 2019-05-31, or set date_order to "dmy", "mdy" or "ymd"'
            return years, (index, Finding("ambiguous-dates", statement, remedy, setting="date_order"))
        if dates[0] is None or dates[0].resolution == "month":
            return years, (index, Finding("bad-date", f"{cells[index]!r} is not a date", "write it like 2019-05-31"))
        years[index] = dates[0].decimal_year
    return years, None


def is_of_one_date(columns: Sequence[pd.Categorical], order: str | None) -> bool:
    """Tell whether some columns of dates can be read, and name one day at most."""
    cells = [[cell for cell in column.categories if cell] for column in columns]
    readings = [_read_years(some, order) for some in cells if some]
    if any(fault for _, fault in readings):
        return False
    return not readings or single_date(np.concatenate([years for years, _ in readings])) is not None


def first_known(*times: Array | float | None) -> Array:
    """Give for each row the first of some times that is not NaN or None. The first must be a column."""
    known = np.asarray(times[0])
    for other in times[1:]:
        if other is not None:
            known = np.where(np.isnan(known), other, known)
    return known


def dates_of(observations: Observations, settings: Settings) -> Array:
    """Give the date of each row as far as it can be read, whether or not anything needed it; else NaN."""
    return first_known(column_times(observations, settings, Problems()), observations.time, year_of(settings.date))


def with_dates(observations: Observations, settings: Settings, problems: Problems) -> Observations:
    """Date each row by its own cell, else by its file, else by the job; and let no set span dates."""
    times = first_known(column_times(observations, settings, problems), observations.time, year_of(settings.date))
    return with_sets_by_date(replace(observations, time=times))


def year_of(date: str | None) -> float | None:
    """Give the decimal year of a setting ``date``."""
    return None if date is None else Date.of_iso(date).decimal_year


def as_decimal_year(epoch: float | str | datetime.date) -> float:
    """Read an epoch as a user passes it: a decimal year, or a date."""
    text = str(epoch).strip()
    if _DECIMAL_YEAR.fullmatch(text):
        return float(text)
    try:
        return Date.of_iso(checks.date(text, {})).decimal_year
    except InputError:
        raise InputError(f"{epoch!r} is not an epoch; write it like 2030.0 or '2030-01-01'") from None


def day_names(times: Array) -> pd.Categorical:
    """Give the day of each decimal year in the form of ISO 8601; a blank for NaN."""
    if is_constant(times):
        return day_names(times[:1].copy())[np.zeros(len(times), dtype=int)]
    codes, years = pd.factorize(times)
    days = [Date.of_decimal_year(year).day.isoformat() for year in years]
    day_codes, names = pd.factorize(np.array([*days, ""], dtype=object))
    return labels(day_codes[codes], names)


def with_sets_by_date(observations: Observations) -> Observations:
    """Add the day to the name of each set that a station has on several dates, so that each has its own orientation."""
    rows = observations.where(lambda kind: "orientation" in kind.parameters or kind.in_own_axes)
    if is_constant(observations.time) or not len(rows):
        return observations
    days = day_names(observations.time)
    sets = group_numbers(observations.station, observations.set)
    one_a_day = rows[first_rows(group_numbers(sets[rows], days[rows]))]
    spanning = np.bincount(sets[one_a_day], minlength=sets.max() + 1)[sets] > 1
    if not spanning.any():
        return observations
    # The other rows of a named set stay with its directions, and so do the angles that an unlevelled set needs.
    is_member = np.isin(np.arange(len(sets)), rows) | observations.kind.isin(list(IN_OWN_AXES))
    renamed = spanning & (np.asarray(observations.set != "") | is_member)
    names = texts(observations.set)
    names[renamed] = pd.Series(names[renamed] + " " + texts(days)[renamed], dtype=object).str.strip()
    return replace(observations, set=labels(*pd.factorize(names)))


def single_date(times: Array) -> float | None:
    """Give the one date that some rows have, or None. Several times of one day give its noon."""
    known = pd.unique(times[:1] if is_constant(times) else times)
    known = known[~np.isnan(known)]
    if len(known) < 2:
        return float(known[0]) if len(known) else None
    first = Date.of_decimal_year(known.min()).day
    return first.decimal_year if first == Date.of_decimal_year(known.max()).day else None
